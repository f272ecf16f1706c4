//! A database at one moment.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use parking_lot::Mutex;
use rusqlite::Connection;

use super::catalog::{Catalog, Kind};
use super::constants::{Absent, Cell, Cells, Translator};
use super::file::{self, Found};
use super::rules::Rules;
use super::symbols::Symbols;
use super::table::StoredTable;
use super::tuples::Tuples;
use crate::base::error::Result;
use crate::base::sqlite::{Link, Outcome};
use crate::base::term::{Dictionary, Rows};
use crate::engine::Context;
use crate::program::builtin::Library;
use crate::program::{Clause, Definition, Definitions, FactTable, GrammarRule, Heading, Predicate};

/// A database as it was when it was opened, whatever other connections do later. The moment lasts
/// until the last clone, and the last table that came from one, is dropped.
#[derive(Clone)]
pub(crate) struct Snapshot(Arc<Shared>);

struct Shared {
    link: Arc<Link>,
    /// That of the file when it was opened.
    identity: Option<u64>,
    /// Counts the changes that were made through it and then taken back.
    rollbacks: AtomicU64,
    dictionary: Arc<Dictionary>,
    /// Locked only while the link is held.
    cells: Mutex<Cells>,
    _symbols: Arc<Symbols>,
}

/// Tells the states of a database apart, as one snapshot sees them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Stamp {
    /// It stays the same while only tuples come and go.
    pub edition: (i64, u64),
    pub tuples: (i64, u64),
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

    /// An empty database in no file. It has no moments: it always shows its latest state.
    pub fn in_memory(context: &Context) -> Result<Snapshot> {
        Ok(Snapshot::over(file::in_memory(&context.control)?, context))
    }

    pub(super) fn over(link: Link, context: &Context) -> Snapshot {
        Snapshot::sharing(
            file::identity(link.path()),
            Arc::new(link),
            &context.dictionary,
        )
    }

    fn sharing(identity: Option<u64>, link: Arc<Link>, dictionary: &Arc<Dictionary>) -> Snapshot {
        Snapshot(Arc::new(Shared {
            _symbols: Symbols::announce(&link, dictionary),
            link,
            identity,
            rollbacks: 0.into(),
            dictionary: Arc::clone(dictionary),
            cells: Mutex::default(),
        }))
    }

    pub(super) fn in_dictionary(&self, dictionary: &Arc<Dictionary>) -> Snapshot {
        Snapshot::sharing(self.0.identity, Arc::clone(&self.0.link), dictionary)
    }

    pub fn is(&self, other: &Snapshot) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    /// Ends its moment, and gives up its lock.
    pub fn pause(&self) {
        _ = self
            .link()
            .run(|connection| Ok(connection.prepare_cached("COMMIT")?.execute([])?));
    }

    /// Starts a later moment, unless the file must be opened afresh for that.
    pub fn resume(&self) -> bool {
        let link = self.link();
        let begin = |connection: &Connection| Ok(connection.prepare_cached("BEGIN")?.execute([])?);
        link.has_locks()
            && file::identity(link.path()) == self.0.identity
            && link.run(begin).is_ok()
    }

    /// `last` is an earlier stamp of this snapshot.
    pub fn stamp(&self, last: Option<Stamp>) -> Result<Stamp> {
        self.link().run(|connection| {
            let number = |sql| {
                connection
                    .prepare_cached(sql)?
                    .query_row([], |row| row.get::<_, i64>(0))
            };
            let (commits, rollbacks) = (
                number("PRAGMA data_version")?,
                self.0.rollbacks.load(Relaxed),
            );
            let tuples = (commits, connection.total_changes());
            if let Some(last) =
                last.filter(|last| (last.tuples, last.edition.1) == (tuples, rollbacks))
            {
                return Ok(last);
            }
            let edition = match file::version(connection)? {
                Some(2..) => (number("SELECT number FROM edition")?, rollbacks),
                _ => (commits, rollbacks),
            };
            if last.is_some_and(|last| last.edition != edition) {
                // Constants may have gone, and others have their cells.
                *self.0.cells.lock() = Cells::default();
            }
            Ok(Stamp { edition, tuples })
        })
    }

    pub(super) fn note_rollback(&self) {
        self.0.rollbacks.fetch_add(1, Relaxed);
        *self.0.cells.lock() = Cells::default();
    }

    /// Whether any rule may call a predicate: surely not, if this is false.
    pub fn may_call(&self, name: &str, arity: usize) -> Result<bool> {
        self.link().run(|connection| {
            let sql = "SELECT 1 FROM shapes WHERE kind = 'rules' AND instr('-' || key || '-', ?)";
            Ok(connection
                .prepare_cached(sql)?
                .exists([format!("-{name}-{arity}-")])?)
        })
    }

    /// Likewise, whether any may have a name anywhere, as in a goal that is a term.
    fn may_mention(&self, name: &str) -> Result<bool> {
        self.link().run(|connection| {
            let sql = "SELECT 1 FROM constants WHERE value = ?1
                       UNION ALL SELECT 1 FROM shapes WHERE kind = 'rules' AND instr(structure, CAST(?1 AS BLOB))";
            Ok(connection.prepare_cached(sql)?.exists([name])?)
        })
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
            let mut select = connection.prepare_cached("SELECT name, text FROM notes")?;
            let notes = select.query_map([], |row| row.try_into())?;
            Ok(notes.collect::<rusqlite::Result<_>>()?)
        })
    }

    fn headings(&self, name: &str) -> Result<Vec<Heading>> {
        let notes = self.link().run(|connection| {
            // The prefix goes on with digits, which come just before the colon.
            let sql = "SELECT name, text FROM notes WHERE name BETWEEN ?1 AND ?1 || ':'";
            let mut select = connection.prepare_cached(sql)?;
            let notes = select.query_map([Heading::note_prefix(name)], |row| row.try_into())?;
            Ok(notes.collect::<rusqlite::Result<_>>()?)
        })?;
        Ok(Heading::all_in(&notes, name))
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

    fn may_need_rules(&self) -> Result<bool> {
        let delays = ["tnot", "not_exists", "undefined", "forall", "->"];
        (Library::making_texts().chain(delays))
            .try_fold(false, |found, name| Ok(found || self.may_mention(name)?))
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
