//! The public library. It never prints and never exits.
//!
//! [`Database`] is the one main type, and each feature adds its methods in a file of its own. Such
//! a method does its work inside `Database::work`, which applies the limits and reports warnings.
//! It reads goals with `Database::read_goal`, and finds clauses through `Database::definitions`.

mod answers;
mod cache;
mod change;
mod columns;
mod database;
mod direct;
mod doubts;
mod file;
mod functions;
mod goal;
mod grammar;
mod graph;
mod headings;
mod home;
mod interning;
mod load;
mod modules;
mod narrow;
mod options;
mod prepared;
mod proofs;
mod reading;
mod slips;
mod souffle;
mod sources;
mod trace;
mod transaction;
mod update;
mod value;
mod watch;
#[cfg(feature = "cluster")]
mod worker;

pub use answers::{Answer, AnswerIter, Answers};
pub use change::OpenTransaction;
pub use columns::Column;
pub use database::{Database, Notice};
pub use file::{Info, PredicateInfo};
pub use goal::Goal;
pub use grammar::{Grammar, Parse, Parser};
pub use options::Options;
pub use prepared::Prepared;
pub use souffle::{Destination, Dialect, Output, Outputs};
pub use sources::{Sources, read_text};
pub use transaction::Transaction;
pub use update::{Change, Update};
pub use value::{Compound, Constant, FromValue, Row, ToValue, Value};
pub use watch::Handle;
#[cfg(feature = "cluster")]
pub use worker::Worker;
