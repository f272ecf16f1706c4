//! A database at one moment.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use parking_lot::Mutex;
use rusqlite::Connection;

use super::catalog::{Catalog, Kind};
use super::constants::{Absent, Cell, Cells, Translator};
use super::file::{self, Found};
use super::rules::Rules;
use super::table::StoredTable;
use super::tuples::Tuples;
use crate::base::error::Result;
use crate::base::sqlite::{Link, Outcome};
use crate::base::term::{Dictionary, Rows};
use crate::engine::Context;
use crate::program::{Clause, Definition, Definitions, FactTable, GrammarRule, Predicate};

/// A database as it was when it was opened, whatever other connections do later. The moment lasts
/// until the last clone, and the last table that came from one, is dropped.
#[derive(Clone)]
pub(crate) struct Snapshot(Arc<Shared>);

struct Shared {
    link: Link,
    dictionary: Arc<Dictionary>,
    /// Locked only while the link is held.
    cells: Mutex<Cells>,
}

/// How much is stored of one predicate.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Summary {
    pub facts: u64,
    pub rules: u64,
    pub answers: u64,
}

impl Snapshot {
    /// Opens a database to read it. Only its header and its schema are read now.
    pub fn open(path: &Path, context: &Context) -> Result<Snapshot> {
        let link = file::read(path, &context.control)?.database(path)?;
        Ok(Snapshot::over(link, context))
    }

    /// `None` if there is no file, or nothing in it.
    pub fn open_if_made(path: &Path, context: &Context) -> Result<Option<Snapshot>> {
        match file::read(path, &context.control)? {
            Found::Nothing => Ok(None),
            found => Ok(Some(Snapshot::over(found.database(path)?, context))),
        }
    }

    pub(super) fn over(link: Link, context: &Context) -> Snapshot {
        Snapshot(Arc::new(Shared {
            link,
            dictionary: Arc::clone(&context.dictionary),
            cells: Mutex::default(),
        }))
    }

    /// The version of the file's format.
    pub fn version(&self) -> Result<usize> {
        Ok(self.link().run(file::version)?.unwrap_or(0))
    }

    /// The predicates whose answers are stored, by name and arity.
    pub fn materialized(&self) -> Result<Vec<Predicate>> {
        self.with_catalog(|catalog| catalog.predicates("SELECT * FROM materialized ORDER BY 1, 2"))
    }

    /// A predicate's stored answers: a table for each format that has any.
    pub fn answers(&self, predicate: Predicate) -> Result<Vec<Arc<dyn FactTable>>> {
        self.with_catalog(|catalog| self.tables(catalog, predicate, Kind::Answers))
    }

    /// The translations of the grammar rules, in the order in which they were added.
    pub fn grammar(&self) -> Result<Vec<Arc<Clause>>> {
        self.link()
            .run(|connection| self.rules(connection).of_grammar())
    }

    pub fn summary(&self, predicate: Predicate) -> Result<Summary> {
        self.with_catalog(|catalog| {
            let sql = "SELECT total(size) FROM shapes WHERE name = ? AND arity = ? AND kind = ?";
            let mut select = catalog.connection.prepare_cached(sql)?;
            let (name, arity) = catalog.identity(predicate);
            let mut count = |kind: Kind| {
                let total = select.query_row((name, arity, kind.name()), |row| row.get(0));
                total.map(|total: f64| total as u64)
            };
            Ok(Summary {
                facts: count(Kind::Facts)?,
                rules: count(Kind::Rules)?,
                answers: count(Kind::Answers)?,
            })
        })
    }

    pub fn dictionary(&self) -> &Dictionary {
        &self.0.dictionary
    }

    pub(super) fn link(&self) -> &Link {
        &self.0.link
    }

    pub(super) fn catalog<'a>(&'a self, connection: &'a Connection) -> Catalog<'a> {
        Catalog {
            connection,
            dictionary: self.dictionary(),
        }
    }

    pub(super) fn with_catalog<T>(&self, work: impl FnOnce(Catalog) -> Outcome<T>) -> Result<T> {
        self.link().run(|connection| work(self.catalog(connection)))
    }

    pub(super) fn rules<'a>(&'a self, connection: &'a Connection) -> Rules<'a> {
        Rules {
            snapshot: self,
            connection,
        }
    }

    pub(super) fn translate<T>(
        &self,
        connection: &Connection,
        work: impl FnOnce(&mut Translator) -> T,
    ) -> T {
        work(&mut Translator {
            connection,
            dictionary: self.dictionary(),
            known: &mut self.0.cells.lock(),
        })
    }

    /// The cells of those rows whose constants are all present, and the number of such rows.
    pub(super) fn cells(&self, rows: &Rows, absent: Absent) -> Result<(Vec<Cell>, usize)> {
        self.link().run(|connection| {
            self.translate(connection, |translator| {
                translator.encode_rows(rows, absent)
            })
        })
    }

    /// The rows of these cells. A row of no columns is given as one cell.
    pub(super) fn rows(
        &self,
        connection: &Connection,
        width: usize,
        cells: &[Cell],
    ) -> Outcome<Rows> {
        if width == 0 {
            let mut rows = Rows::new(0);
            cells.iter().for_each(|_| rows.push([]));
            return Ok(rows);
        }
        let constants = self.translate(connection, |translator| translator.decode(cells))?;
        Ok(Rows::from_cells(width, constants))
    }

    fn tables(
        &self,
        catalog: Catalog,
        predicate: Predicate,
        kind: Kind,
    ) -> Outcome<Vec<Arc<dyn FactTable>>> {
        let shapes = catalog.unit_shapes(predicate, kind)?.into_iter();
        let tables = shapes.map(|(shape, format, size)| {
            let width = format.width();
            Arc::new(StoredTable {
                snapshot: self.clone(),
                tuples: Tuples { kind, width },
                shape,
                format,
                size,
            }) as _
        });
        Ok(tables.collect())
    }
}

/// The clauses as they were given. Stored answers are no part of them.
impl Definitions for Snapshot {
    fn notes(&self) -> Result<BTreeMap<String, String>> {
        self.link().run(|connection| {
            let mut select = connection.prepare("SELECT name, text FROM notes")?;
            let notes = select.query_map([], |row| row.try_into())?;
            Ok(notes.collect::<rusqlite::Result<_>>()?)
        })
    }

    fn definition(&self, predicate: Predicate) -> Result<Option<Definition>> {
        self.with_catalog(|catalog| {
            let Some(keep) = catalog.keep(predicate)? else {
                return Ok(None);
            };
            Ok(Some(Definition {
                rules: self.rules(catalog.connection).of(predicate)?,
                facts: self.tables(catalog, predicate, Kind::Facts)?,
                keep,
                ..Definition::default()
            }))
        })
    }

    fn predicates(&self) -> Result<Vec<Predicate>> {
        let sql = "SELECT name, arity FROM predicates ORDER BY 1, 2";
        self.with_catalog(|catalog| catalog.predicates(sql))
    }

    fn first_grammar_rule(&self) -> Result<Option<Arc<GrammarRule>>> {
        Ok(self
            .grammar()?
            .first()
            .and_then(|rule| rule.grammar.clone()))
    }

    fn is_of_version_1(&self) -> Result<bool> {
        Ok(self.version()? == 1)
    }

    fn stored_answers(&self, predicate: Predicate) -> Result<Option<Vec<Arc<dyn FactTable>>>> {
        let is_listed = self.with_catalog(|catalog| {
            let sql = "SELECT 1 FROM materialized WHERE name = ? AND arity = ?";
            Ok(catalog
                .connection
                .prepare_cached(sql)?
                .exists(catalog.identity(predicate))?)
        })?;
        is_listed.then(|| self.answers(predicate)).transpose()
    }
}
