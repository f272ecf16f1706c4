//! Text in and out: the two languages, and tables.

pub(crate) mod prolog;
pub(crate) mod souffle;
pub(crate) mod tables;
