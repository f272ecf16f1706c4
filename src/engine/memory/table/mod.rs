//! Tables of tuples in memory, kept as *key → set of one column*, or else as flat rows.
//!
//! Clauses of one shape differ only in their constants, so a step that passes a column through
//! untouched can move all of its values at once. That column is the *carried* one. A [`Set`] holds
//! its values for one key, [`Groups`] maps keys to sets, a [`View`] is a table arranged around one
//! carried column or none, and a [`Table`] adds the candidates and the check.

mod best;
mod groups;
mod indexes;
mod lists;
mod ordered;
mod parking;
mod pool;
mod runs;
mod set;
mod simd;
mod survey;
mod tuples;
mod view;

pub(crate) use best::Best;
pub(crate) use groups::{Batch, Groups, RawGroups};
pub(crate) use indexes::IndexId;
pub(crate) use lists::{Lists, RawLists, Span};
pub(crate) use ordered::Ordered;
pub(crate) use runs::{RawRuns, Runs};
pub(crate) use set::Set;
pub(crate) use survey::{matches, sample};
pub(crate) use tuples::Table;
pub(crate) use view::View;
#[cfg(feature = "cluster")]
pub(crate) use {indexes::Bulk, survey::Survey};
