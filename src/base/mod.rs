//! What every stage shares: terms, spans, errors, settings, counters and SQLite connections.

pub(crate) mod control;
pub(crate) mod error;
pub(crate) mod native;
pub(crate) mod profile;
pub(crate) mod settings;
pub(crate) mod source;
pub(crate) mod sqlite;
pub(crate) mod stack;
pub(crate) mod stats;
pub(crate) mod suggest;
pub(crate) mod term;
pub(crate) mod threads;
