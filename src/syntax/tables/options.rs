//! What a user may say about tables, in place of a guess.

use super::Encoding;
use crate::program::ColumnType;

/// How to read tables. Whatever is not set here is detected.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct TableOptions {
    pub(crate) header: Option<bool>,
    pub(super) delimiter: Option<char>,
    pub(super) types: Vec<ColumnType>,
    pub(super) verbatim: bool,
    pub(super) nulls: Vec<String>,
    pub(super) row_numbers: bool,
    pub(crate) skip_bad_rows: bool,
    pub(super) on_demand: bool,
    pub(crate) encoding: Option<Encoding>,
}

impl TableOptions {
    /// Options that leave everything to be detected.
    pub fn new() -> TableOptions {
        TableOptions::default()
    }

    /// Says whether the first row names the columns.
    pub fn header(mut self, header: impl Into<Option<bool>>) -> TableOptions {
        self.header = header.into();
        self
    }

    /// Sets the character between cells.
    pub fn delimiter(mut self, delimiter: impl Into<Option<char>>) -> TableOptions {
        self.delimiter = delimiter.into();
        self
    }

    /// Gives a type for each column, or one for all of them.
    pub fn types(mut self, types: impl IntoIterator<Item = ColumnType>) -> TableOptions {
        self.types = types.into_iter().collect();
        self
    }

    /// Keeps the spaces around cells, and the backslashes in tab-separated text.
    pub fn verbatim(mut self, verbatim: bool) -> TableOptions {
        self.verbatim = verbatim;
        self
    }

    /// Says which cells mean that a value is missing. Each is read as the symbol `null`.
    pub fn nulls(mut self, nulls: impl IntoIterator<Item = impl Into<String>>) -> TableOptions {
        self.nulls = nulls.into_iter().map(Into::into).collect();
        self
    }

    /// Adds a first column that numbers the rows from 1, so that equal rows stay apart.
    pub fn row_numbers(mut self, row_numbers: bool) -> TableOptions {
        self.row_numbers = row_numbers;
        self
    }

    /// Leaves out the rows that are ill-formed or break a type. A notice counts them, and names the first few.
    pub fn skip_bad_rows(mut self, skip: bool) -> TableOptions {
        self.skip_bad_rows = skip;
        self
    }

    /// Has a large text file that is included wait until a goal needs it, and then give only the columns that the goal
    /// can use. It must stay as it is meanwhile. Parquet files, and the tables in a folder, always do so.
    pub fn on_demand(mut self, on_demand: bool) -> TableOptions {
        self.on_demand = on_demand;
        self
    }

    /// Sets the encoding of files that have no byte-order mark, programs among them.
    pub fn encoding(mut self, encoding: impl Into<Option<Encoding>>) -> TableOptions {
        self.encoding = encoding.into();
        self
    }
}
