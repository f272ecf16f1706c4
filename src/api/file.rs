//! Opening a file, and what concerns all of a database's own clauses.

use std::io::{self, Write};
use std::path::Path;

use super::Database;
use super::headings::headings;
use super::home::Home;
use crate::base::error::{Diagnostic, Error, Result};
use crate::base::source::Source;
use crate::base::suggest::slips;
use crate::program::{ColumnType, Definitions, Predicate};
use crate::store::{self, Snapshot, WriteOptions};
use crate::syntax::prolog::{self, check_length, indicator_text};
use crate::syntax::souffle::Schema;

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
    /// The name and the declared type of each column, if they have names.
    pub columns: Vec<(String, ColumnType)>,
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
        database.home = Home::new(Some(path.into()), create, &database.context);
        database.work(|_| database.home.snapshot())?;
        Ok(database)
    }

    /// Writes the database as a program that loads back to the same database. What is only laid over a file is left out.
    pub fn dump(&self, out: impl Write) -> Result<()> {
        self.dump_only(out, [""; 0])
    }

    /// The same for some predicates, each given as `name` or `name/arity`. With none, for all.
    pub fn dump_only(
        &self,
        out: impl Write,
        predicates: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<()> {
        let mut out = io::BufWriter::with_capacity(1 << 16, out);
        self.with_own(|snapshot| {
            let mut only: Option<Vec<_>> = None;
            for text in predicates {
                for predicate in self.fitting(text.as_ref(), snapshot)? {
                    only.get_or_insert_default()
                        .extend(self.with_helpers(predicate, snapshot)?);
                }
            }
            snapshot.dump(only.as_deref(), &mut |line| {
                self.context.control.poll()?;
                check_length(line)
                    .and_then(|()| writeln!(out, "{line}"))
                    .map_err(Error::Output)
            })
        })?;
        out.flush().map_err(Error::Output)
    }

    /// Removes some predicates, with their clauses, declarations and stored answers. Each is given as `name/arity`, or
    /// as a name that only one has.
    pub fn drop_predicates(
        &mut self,
        predicates: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<()> {
        self.take_in(true)?;
        let outcome = self.write(|this, transaction, _| {
            let snapshot = transaction.snapshot().clone();
            let named = predicates
                .into_iter()
                .map(|text| this.sole(text.as_ref(), &snapshot));
            (named.collect::<Result<Vec<_>>>()?.into_iter())
                .try_for_each(|predicate| this.forget(predicate, transaction))
        });
        outcome.map(drop)
    }

    /// Gives back the space of the constants that nothing uses, and tells how many they were.
    pub fn compact(&mut self) -> Result<u64> {
        self.refuse_if_open("compacting")?;
        self.work(|_| {
            let (deleted, snapshot) = (self.transact(false, |it, _| {
                Ok((it.delete_unused_constants()?, it.snapshot().clone()))
            })?)
            .0;
            snapshot
                .vacuum(self.options.wait.unwrap_or(WriteOptions::default().wait))
                .map(|()| deleted)
        })
    }

    /// Describes the database, without reading its facts.
    pub fn info(&self) -> Result<Info> {
        let mut info = Info {
            format_version: store::FORMAT_VERSION,
            predicates: Vec::new(),
        };
        self.with_own(|snapshot| {
            info.format_version = snapshot.version()?;
            let materialized = snapshot.materialized()?;
            let schema = Schema::from_notes(&snapshot.notes()?)?;
            for predicate in snapshot.predicates()? {
                let summary = snapshot.summary(predicate)?;
                let name = self.context.dictionary.text(predicate.name);
                let own = headings(snapshot, schema.as_ref(), name)?.into_iter();
                let own = own.filter(|it| it.arity() == predicate.arity && it.is_named());
                info.predicates.push(PredicateInfo {
                    name: name.into(),
                    columns: own
                        .flat_map(|it| it.fields)
                        .map(|it| (it.name, it.declared))
                        .collect(),
                    arity: predicate.arity,
                    facts: summary.facts,
                    rules: summary.rules,
                    answers: materialized.contains(&predicate).then_some(summary.answers),
                });
            }
            Ok(())
        })?;
        Ok(info)
    }

    /// Reads the database's own clauses, if it has any. In memory, those are all that it has.
    fn with_own(&self, read: impl FnOnce(&Snapshot) -> Result<()>) -> Result<()> {
        self.work(|_| {
            if self.home.path.is_some() || self.is_in_transaction() {
                return self.home.snapshot()?.as_ref().map_or(Ok(()), read);
            }
            let mut trial = self.home.begin(None)?;
            self.copy_included(&mut trial, true)?;
            read(trial.snapshot())
        })
    }

    /// The stored predicates that `name` or `name/arity` means. There is at least one.
    fn fitting(&self, text: &str, snapshot: &Snapshot) -> Result<Vec<Predicate>> {
        let (dictionary, source) = (&self.context.dictionary, Source::new("predicate", text));
        let declared = self
            .schema()?
            .and_then(|schema| schema.predicate(text, dictionary));
        let exact = declared.or_else(|| prolog::read_indicator(&source, dictionary).ok());
        let (quoted, all) = (
            prolog::read_constant(&source, dictionary).ok(),
            snapshot.predicates()?,
        );
        let fits = |it: &&Predicate| {
            exact.map_or(
                dictionary.text(it.name) == text || Some(it.name) == quoted,
                |exact| exact == **it,
            )
        };
        let found = Vec::from_iter(all.iter().filter(fits).copied());
        if found.is_empty() {
            let name = exact.map_or(text, |exact| dictionary.text(exact.name));
            let scored = all
                .iter()
                .filter_map(|&it| Some((slips(name, dictionary.text(it.name))?, it)));
            let help = scored
                .min()
                .map(|(_, it)| format!("did you mean `{}`?", indicator_text(dictionary, it)));
            return Err(Diagnostic {
                help,
                ..Diagnostic::new(format!("unknown predicate `{text}`"))
            }
            .into());
        }
        Ok(found)
    }

    /// The one that it means.
    pub(super) fn sole(&self, text: &str, snapshot: &Snapshot) -> Result<Predicate> {
        match &self.fitting(text, snapshot)?[..] {
            &[only] => Ok(only),
            several => {
                let names = Vec::from_iter(
                    several
                        .iter()
                        .map(|&it| indicator_text(&self.context.dictionary, it)),
                );
                let error = Diagnostic::new(format!("`{text}` may be {}", names.join(" or ")));
                Err(error.help("give its arity too").into())
            }
        }
    }

    /// A predicate, and if it is a relation of Soufflé's language, those that were made to define it.
    fn with_helpers(&self, predicate: Predicate, snapshot: &Snapshot) -> Result<Vec<Predicate>> {
        let (dictionary, mut all) = (&self.context.dictionary, vec![predicate]);
        if let Some(relation) = self.relation(predicate)? {
            let helps = |it: &Predicate| {
                dictionary
                    .text(it.name)
                    .split_once('$')
                    .is_some_and(|it| it.0 == relation)
            };
            all.extend(snapshot.predicates()?.into_iter().filter(helps));
        }
        Ok(all)
    }

    fn relation(&self, predicate: Predicate) -> Result<Option<&str>> {
        let (dictionary, schema) = (&self.context.dictionary, self.schema()?);
        let name = dictionary.text(predicate.name).trim_end_matches('$');
        Ok(schema
            .is_some_and(|schema| schema.predicate(name, dictionary) == Some(predicate))
            .then_some(name))
    }

    pub(super) fn forget(
        &self,
        predicate: Predicate,
        transaction: &mut store::Transaction,
    ) -> Result<()> {
        let (all, notes) = (
            self.with_helpers(predicate, transaction.snapshot())?,
            self.relation(predicate)?.map(Schema::notes_of),
        );
        all.into_iter().try_for_each(|it| transaction.forget(it))?;
        notes
            .iter()
            .flatten()
            .try_for_each(|name| transaction.set_note(name, None))
    }
}
