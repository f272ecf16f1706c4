//! A list of what is to be read.

use std::path::{Path, PathBuf};

use crate::base::error::Result;
use crate::syntax::tables::{Encoding, Input, TableOptions};

/// Files and texts to be read together. Nothing is read until a [`Database`](super::Database) is
/// given them.
///
/// ```
/// # use earlog::{Sources, TableOptions};
/// let sources = Sources::new()
///     .file("rules.dl")
///     .table("employee", "exports/staff 2024.csv")
///     .text("extra", "manager(ann).")
///     .table_options(TableOptions::new().header(true));
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Sources {
    pub(super) items: Vec<Item>,
    pub(super) folders: Vec<PathBuf>,
    pub(super) tables: TableOptions,
    pub(super) souffle: super::souffle::Settings,
}

/// A file's text, decoded as sources are: by its byte-order mark, by `encoding`, or by what its
/// bytes look like. `-` is standard input.
pub fn read_text(path: impl AsRef<Path>, encoding: Option<Encoding>) -> Result<String> {
    Input::open(path.as_ref())?.text(encoding)
}

#[derive(Clone, Debug)]
pub(super) enum Item {
    File(PathBuf),
    Text { name: String, text: String },
    Table { name: String, path: PathBuf },
}

impl Sources {
    /// An empty list.
    pub fn new() -> Sources {
        Sources::default()
    }

    /// Adds a file. A database is known by its content, and a table by the extension `.facts`,
    /// `.csv`, `.tsv`, `.json`, `.jsonl`, `.ndjson` or `.parquet`, with or without `.gz`; its name names the predicate. A `.cfg` file is a grammar in NLTK's
    /// notation. Anything else is a program, and `-` is one on standard input.
    pub fn file(mut self, path: impl Into<PathBuf>) -> Sources {
        self.items.push(Item::File(path.into()));
        self
    }

    /// Adds a program's text. Messages call it `name`.
    pub fn text(mut self, name: impl Into<String>, text: impl Into<String>) -> Sources {
        let (name, text) = (name.into(), text.into());
        self.items.push(Item::Text { name, text });
        self
    }

    /// Adds a table as the facts of the predicate `name`.
    pub fn table(mut self, name: impl Into<String>, path: impl Into<PathBuf>) -> Sources {
        let (name, path) = (name.into(), path.into());
        self.items.push(Item::Table { name, path });
        self
    }

    /// Adds the tables in a folder. When included, each is read only once a goal needs it.
    pub fn folder(mut self, path: impl Into<PathBuf>) -> Sources {
        self.folders.push(path.into());
        self
    }

    pub(super) fn files(&self) -> impl Iterator<Item = &PathBuf> {
        self.items.iter().filter_map(|item| match item {
            Item::File(path) => Some(path),
            _ => None,
        })
    }

    pub(super) fn text_names(&self) -> impl Iterator<Item = &String> {
        self.items.iter().filter_map(|item| match item {
            Item::Text { name, .. } => Some(name),
            _ => None,
        })
    }

    /// Says how all the tables are to be read.
    pub fn table_options(mut self, options: TableOptions) -> Sources {
        self.tables = options;
        self
    }
}
