//! Tables of tuples in memory, kept as *key → set of one column*.
//!
//! Clauses of one shape differ only in their constants, so a step that passes a column through
//! untouched can move all of its values at once. That column is the *carried* one. A [`Set`] holds
//! its values for one key, [`Groups`] maps keys to sets, a [`View`] is a whole table arranged
//! around one carried column, and a [`Table`] adds the candidates and the check.

mod best;
mod groups;
mod ordered;
mod parking;
mod runs;
mod set;
mod simd;
mod tuples;
mod view;

pub(crate) use best::Best;
pub(crate) use groups::{Batch, Groups, RawGroups};
pub(crate) use ordered::Ordered;
pub(crate) use runs::{RawRuns, Runs};
pub(crate) use set::Set;
pub(crate) use tuples::Table;
pub(crate) use view::{IndexId, View, count_values};
