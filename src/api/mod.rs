//! The public library. It never prints and never exits.
//!
//! [`Database`] is the one main type, and each feature adds its methods in a file of its own. Such
//! a method does its work inside `Database::work`, which applies the limits and reports warnings.
//! It reads goals with `Database::read_goal`, and finds clauses through `Database::definitions`.

mod answers;
mod change;
mod database;
mod file;
mod goal;
mod grammar;
mod options;
mod prepared;
mod proofs;
mod reading;
mod souffle;
mod sources;
mod trace;
mod update;
mod value;
mod watch;

pub use answers::{Answer, Answers};
pub use database::{Database, Notice};
pub use file::{Info, PredicateInfo};
pub use goal::Goal;
pub use grammar::{Grammar, Parse, Parser, Readings};
pub use options::Options;
pub use prepared::Prepared;
pub use souffle::{Destination, Dialect, Output, Outputs};
pub use sources::{Sources, read_text};
pub use update::{Change, Update};
pub use value::{Compound, FromValue, Row, ToValue, Value};
pub use watch::Handle;
