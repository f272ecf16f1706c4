//! Constants and terms.
//!
//! Every ground term is a [`Const`], a 32-bit id given out by the [`Dictionary`], so that equality
//! of ground terms is equality of integers. A [`Term`] is a tree only where it holds a variable.

mod bytes;
mod constant;
mod dictionary;
mod inline;
mod list;
mod open;
mod order;
mod ordinals;
mod rows;
mod set;
mod tree;

pub(crate) use bytes::{bytes_of, text_of_bytes, write_hex};
pub(crate) use constant::Const;
pub(crate) use dictionary::{Dictionary, Exclusive, Interner, Value};
pub(crate) use open::{Tuple, instantiate, matches, normalize, substitute, variable};
pub(crate) use rows::{Rows, Sink};
pub(crate) use set::RowSet;
pub(crate) use tree::{Term, Var, variable_name};
