//! A database that is kept in a file.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::Database;
use crate::base::error::{Diagnostic, Error, Result};
use crate::engine::Context;
use crate::maintain::{Outcome, maintain};
use crate::program::{Definition, Definitions, FactTable, Predicate};
use crate::store::{self, Snapshot, Transaction, WriteOptions};
use crate::syntax::prolog::check_length;

/// A database's own file. Each call to the library sees it as it is when the call first looks.
pub(super) struct File {
    path: PathBuf,
    context: Context,
    /// Whether the file may be missing, to be made by the first change.
    create: bool,
    seen: RefCell<Option<Snapshot>>,
}

/// What a database's file holds.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Info {
    /// The version of the file's format.
    pub format_version: usize,
    /// Its predicates, by name and arity.
    pub predicates: Vec<PredicateInfo>,
}

/// What a database's file holds of one predicate.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PredicateInfo {
    /// The predicate's name.
    pub name: String,
    /// The number of its arguments.
    pub arity: usize,
    /// The number of its facts.
    pub facts: u64,
    /// The number of its rules.
    pub rules: u64,
    /// The number of its stored answers, if it is materialized.
    pub answers: Option<u64>,
}

impl Database {
    /// The database in a file. Each call sees the file as it is then, whoever has changed it, and
    /// each change is one transaction.
    pub fn open(path: impl AsRef<Path>) -> Result<Database> {
        Database::in_file(path.as_ref(), false)
    }

    /// Like [`Database::open`], but a missing file is an empty database, and the first change
    /// makes it.
    ///
    /// ```
    /// # use earlog::Database;
    /// # let folder = tempfile::tempdir().unwrap();
    /// # let path = folder.path().join("roads.db");
    /// let mut database = Database::create(&path)?;
    /// database.add("near(X, Y) :- road(X, Y, Km), Km < 50.")?;
    /// database.insert("road", [("rome", "tivoli", 33), ("rome", "milan", 573)])?;
    /// assert_eq!(Database::open(&path)?.count("near(rome, _)")?, 1);
    /// # Ok::<(), earlog::Error>(())
    /// ```
    pub fn create(path: impl AsRef<Path>) -> Result<Database> {
        Database::in_file(path.as_ref(), true)
    }

    fn in_file(path: &Path, create: bool) -> Result<Database> {
        let mut database = Database::in_memory();
        database.file = Some(File {
            path: path.into(),
            context: database.context.clone(),
            create,
            seen: RefCell::default(),
        });
        database.work(|_| database.file()?.snapshot())?;
        Ok(database)
    }

    /// Writes the database's file as a program that loads back to the same database.
    pub fn dump(&self, out: impl Write) -> Result<()> {
        let mut out = io::BufWriter::with_capacity(1 << 16, out);
        self.work(|_| match self.file()?.snapshot()? {
            Some(snapshot) => snapshot.dump(&mut |line| {
                self.context.control.poll()?;
                check_length(line)
                    .and_then(|()| writeln!(out, "{line}"))
                    .map_err(Error::Output)
            }),
            None => Ok(()),
        })?;
        out.flush().map_err(Error::Output)
    }

    /// Describes the database's file, without reading its facts.
    pub fn info(&self) -> Result<Info> {
        self.work(|_| {
            let (mut predicates, mut format_version) = (Vec::new(), store::FORMAT_VERSION);
            if let Some(snapshot) = self.file()?.snapshot()? {
                format_version = snapshot.version()?;
                let materialized = snapshot.materialized()?;
                for predicate in snapshot.predicates()? {
                    let summary = snapshot.summary(predicate)?;
                    predicates.push(PredicateInfo {
                        name: self.context.dictionary.text(predicate.name).into(),
                        arity: predicate.arity,
                        facts: summary.facts,
                        rules: summary.rules,
                        answers: materialized.contains(&predicate).then_some(summary.answers),
                    });
                }
            }
            Ok(Info {
                format_version,
                predicates,
            })
        })
    }

    /// The database's own file, for work that makes no sense without one.
    pub(super) fn file(&self) -> Result<&File> {
        let missing = || Diagnostic::new("this database is kept in no file").into();
        self.file.as_ref().ok_or_else(missing)
    }

    /// Changes the database's file in one transaction.
    pub(super) fn write<T>(
        &self,
        change: impl FnOnce(&mut Transaction, &mut Vec<Diagnostic>) -> Result<T>,
    ) -> Result<T> {
        Ok(self.transact(change)?.0)
    }

    /// The same, with what became of the stored answers. Every change comes through here.
    pub(super) fn transact<T>(
        &self,
        change: impl FnOnce(&mut Transaction, &mut Vec<Diagnostic>) -> Result<T>,
    ) -> Result<(T, Vec<Outcome>)> {
        self.work(|warnings| {
            let file = self.file()?;
            file.forget();
            let mut options = WriteOptions {
                create: file.create,
                ..WriteOptions::default()
            };
            options.wait = self.options.wait.unwrap_or(options.wait);
            let mut transaction = Transaction::begin(&file.path, &self.context, options)?;
            let result = change(&mut transaction, warnings)?;
            let changes = transaction.settle(warnings)?;
            let outcomes = maintain(
                &mut transaction,
                &changes,
                &self.context,
                &self.options.settings,
            )?;
            transaction.commit()?;
            Ok((result, outcomes))
        })
    }
}

impl File {
    /// `None` while the file is still to be made.
    fn snapshot(&self) -> Result<Option<Snapshot>> {
        let mut seen = self.seen.borrow_mut();
        if seen.is_none() {
            *seen = match self.create {
                true => Snapshot::open_if_made(&self.path, &self.context)?,
                false => Some(Snapshot::open(&self.path, &self.context)?),
            };
        }
        Ok(seen.clone())
    }

    /// Lets the next look see the file afresh.
    pub fn forget(&self) {
        self.seen.take();
    }
}

impl Definitions for File {
    fn definition(&self, predicate: Predicate) -> Result<Option<Definition>> {
        (self.snapshot()?).map_or(Ok(None), |snapshot| snapshot.definition(predicate))
    }

    fn notes(&self) -> Result<BTreeMap<String, String>> {
        (self.snapshot()?).map_or(Ok(BTreeMap::new()), |snapshot| snapshot.notes())
    }

    fn stored_answers(&self, predicate: Predicate) -> Result<Option<Vec<Arc<dyn FactTable>>>> {
        (self.snapshot()?).map_or(Ok(None), |snapshot| snapshot.stored_answers(predicate))
    }

    fn is_of_version_1(&self) -> Result<bool> {
        (self.snapshot()?).map_or(Ok(false), |snapshot| snapshot.is_of_version_1())
    }

    fn predicates(&self) -> Result<Vec<Predicate>> {
        (self.snapshot()?).map_or(Ok(Vec::new()), |snapshot| snapshot.predicates())
    }
}
