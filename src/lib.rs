#![doc = include_str!("../docs/library.md")]
#![allow(dead_code, unused_imports)]

mod api;
mod builtin;
mod control;
mod deduction;
mod error;
mod general;
mod grammar;
mod kernel;
mod lower;
mod maintain;
mod memory;
mod model;
mod program;
mod proof;
mod rule;
mod settings;
mod solve;
mod souffle;
mod source;
mod sql;
mod sqlite;
mod stats;
mod step;
mod store;
mod syntax;
mod table;
mod tabular;
mod term;

pub use api::*;
pub use error::{Diagnostic, Error, Result, Stop};
pub use grammar::{Form, NoParse, Strategy, Tree, TreeNode};
pub use maintain::Method;
pub use proof::{Count, Explanation, ProofStep, Reason};
pub use settings::{Check, Engine};
pub use source::Span;
pub use stats::{Batches, Stats};
pub use syntax::Extent;
pub use tabular::{ColumnType, Encoding, Format, TableOptions};
