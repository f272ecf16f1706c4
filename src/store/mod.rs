//! The database: a program kept in one SQLite file, in Porter's form.
//!
//! Every clause is a row of its *shape* and its constants, and a constant is a *cell*: an integer
//! that stands for itself or for a row of the file's own dictionary. `schema/` is the definition of
//! the format. No in-memory id is ever stored.
//!
//! A [`Snapshot`] is the file at one moment, and reads only what it is asked for. A
//! [`Transaction`] is a snapshot that can be changed, all at once or not at all. [`Foreign`] reads
//! the tables of any other SQLite file.

mod catalog;
mod changes;
mod codec;
mod constants;
mod dump;
mod file;
mod foreign;
mod origin;
mod rules;
mod snapshot;
mod sorter;
mod structure;
mod table;
mod transaction;
mod tuples;

pub(crate) use changes::{Changes, Delta};
pub(crate) use file::{FORMAT_VERSION, FileKind, WriteOptions, identify};
pub(crate) use foreign::Foreign;
pub(crate) use snapshot::{Snapshot, Summary};
pub(crate) use transaction::{Loader, Transaction};
