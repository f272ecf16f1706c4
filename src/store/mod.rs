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
mod compact;
mod constants;
mod dump;
pub(crate) mod exchange;
mod file;
mod foreign;
mod log;
mod mathematics;
mod origin;
mod rules;
mod snapshot;
mod sorter;
mod structure;
mod symbols;
mod table;
#[cfg(test)]
mod tests;
mod transaction;
mod tuples;

use std::path::Path;

pub(crate) use changes::{Changes, Delta};
pub(crate) use file::{FORMAT_VERSION, WriteOptions};
pub(crate) use foreign::Foreign;
pub(crate) use log::Edit;
pub use log::Effect;
pub(crate) use snapshot::{Snapshot, Stamp};
pub(crate) use transaction::Transaction;

use crate::base::error::Result;
use crate::engine::Context;

/// An SQLite file that is being read.
pub(crate) enum Opened {
    Database(Snapshot),
    Foreign(Foreign),
}

/// Opens a file if it is SQLite's, whatever it is called.
pub(crate) fn open(path: &Path, context: &Context) -> Result<Option<Opened>> {
    Ok(match file::read(path, &context.control)? {
        file::Found::Database(link) => Some(Opened::Database(Snapshot::over(link, context))),
        file::Found::Foreign(link) => Some(Opened::Foreign(Foreign::over(link, context)?)),
        file::Found::Nothing | file::Found::Other => None,
    })
}
