//! Changing a database: all at once, or not at all.

mod answers;
mod headings;
mod removal;
mod units;

use std::fs;
use std::path::Path;
use std::sync::Arc;

use ahash::AHashSet;
use rusqlite::OptionalExtension;

pub(crate) use units::Loader;

use super::catalog::ShapeId;
use super::changes::{Changes, Journal};
use super::file::{self, WriteOptions};
use super::log::{Edit, Log};
use super::snapshot::Snapshot;
use super::tuples::{Tuples, define_facts_view};
use crate::base::error::{Diagnostic, Result};
use crate::base::sqlite::Fault;
use crate::engine::Context;
use crate::program::{Clause, Definitions, Functions, Heading, Keep, Layers, Predicate, Program};
use crate::rules::lower;

/// The sole writer of a database. Make the changes, [`settle`](Transaction::settle), bring stored
/// answers up to date, and [`commit`](Transaction::commit). If it is dropped instead, as it must be
/// after any error, nothing has happened.
pub(crate) struct Transaction {
    snapshot: Snapshot,
    functions: Arc<Functions>,
    journal: Journal,
    pub log: Log,
    /// Whether more than tuples has changed, and whether there are new tables of facts.
    pub(super) is_new_edition: bool,
    has_new_tables: bool,
    /// The tables that may be due for indexes.
    grown: AHashSet<Tuples>,
    /// The shapes that may have no tuples left. They stay until the end, so that no other shape
    /// takes the id of one while a table of it is still being read.
    shrunk: AHashSet<(Tuples, ShapeId)>,
    /// Whether the program has changed in a way that could make it invalid.
    pub unchecked: bool,
    /// Whether the file should go again if nothing is committed.
    created: bool,
    is_committed: bool,
    /// Whether the file was of format version 1.
    pub is_migration: bool,
}

impl Transaction {
    pub fn begin(path: &Path, context: &Context, options: WriteOptions) -> Result<Transaction> {
        let created = fs::symlink_metadata(path).is_err();
        let (link, version) = file::write(path, options, &context.control)?;
        let mut transaction = Transaction::over(Snapshot::over(link, context), context)?;
        (transaction.created, transaction.is_migration) = (created, version == 1);
        Ok(transaction)
    }

    /// Begins to change a database in memory.
    pub fn in_place(snapshot: Snapshot, context: &Context) -> Result<Transaction> {
        snapshot
            .link()
            .run(|connection| Ok(connection.prepare_cached("BEGIN")?.execute([])?))?;
        Transaction::over(snapshot, context)
    }

    fn over(snapshot: Snapshot, context: &Context) -> Result<Transaction> {
        Ok(Transaction {
            log: Log::default(),
            is_new_edition: false,
            has_new_tables: false,
            journal: Journal::new(!snapshot.materialized()?.is_empty()),
            snapshot,
            functions: Arc::clone(&context.functions),
            grown: AHashSet::new(),
            shrunk: AHashSet::new(),
            unchecked: false,
            created: false,
            is_committed: false,
            is_migration: false,
        })
    }

    /// Makes some changes, which must end settled. If they fail, only they are taken back.
    pub fn attempt<T>(&mut self, change: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.execute("SAVEPOINT attempt")?;
        self.journal = Journal::new(!self.snapshot.materialized()?.is_empty());
        let shrunk = self.shrunk.clone();
        let outcome = change(self);
        if outcome.is_err() {
            _ = self.execute("ROLLBACK TO attempt");
            self.snapshot.note_rollback();
            (self.grown, self.shrunk, self.unchecked) = (AHashSet::new(), shrunk, false);
        }
        let released = self.execute("RELEASE attempt");
        outcome.and_then(|result| released.map(|()| result))
    }

    /// SQLite takes back the whole transaction if a write is interrupted, or the disk is full.
    fn execute(&self, sql: &str) -> Result<()> {
        self.snapshot
            .link()
            .run(|connection| match connection.is_autocommit() {
                true => Err(Fault::Refused(
                    "an earlier failure has rolled the whole transaction back".into(),
                )),
                false => Ok(connection.prepare_cached(sql)?.execute([]).map(drop)?),
            })
    }

    /// The database with the changes made so far, and any made later.
    pub fn snapshot(&self) -> &Snapshot {
        &self.snapshot
    }

    /// The same with the functions that its rules may call.
    pub fn definitions(&self) -> Layers<'_> {
        Layers(vec![&*self.functions, &self.snapshot])
    }

    /// Adds a program's clauses, declarations and notes.
    pub fn add_program(&mut self, program: &Program) -> Result<()> {
        for (note, text) in &program.notes {
            match Heading::from_note(note, text) {
                Some((name, heading)) => {
                    let name = self.snapshot.dictionary().symbol(name);
                    self.declare_heading(Predicate::new(name, heading.arity()), heading)?;
                }
                None => self.set_note(note, Some(text))?,
            }
        }
        let mut rules = Vec::new();
        for entry in program.entries() {
            self.declare(entry.predicate, &entry.keep)?;
            for facts in &entry.facts {
                self.add_facts(entry.predicate, &facts.format, &facts.rows)?;
            }
            rules.extend(&entry.rules);
        }
        for &predicate in &program.materialized {
            self.set_materialized(predicate, true)?;
        }
        // The order of grammar rules is kept, since the first one names the start symbol.
        let order = program.grammar.iter().map(Arc::as_ptr).zip(0..);
        let order: ahash::AHashMap<_, usize> = order.collect();
        rules.sort_by_key(|rule| order.get(&Arc::as_ptr(rule.grammar.as_ref()?)));
        for rule in rules {
            self.add_rule(rule)?;
        }
        Ok(())
    }

    /// With `None`, removes the note.
    pub fn set_note(&mut self, name: &str, text: Option<&str>) -> Result<()> {
        let before = self.snapshot.link().run(|connection| {
            let mut delete =
                connection.prepare_cached("DELETE FROM notes WHERE name = ? RETURNING text")?;
            let before: Option<String> = delete.query_row([name], |row| row.get(0)).optional()?;
            if let Some(text) = text {
                connection
                    .prepare_cached("INSERT INTO notes VALUES (?, ?)")?
                    .execute([name, text])?;
            }
            Ok(before)
        })?;
        if before.as_deref() != text {
            self.is_new_edition = true;
            self.log.push(|| Edit::Note(name.into(), before));
        }
        Ok(())
    }

    /// Adds all the clauses of another source, streaming its facts.
    pub fn add_definitions(&mut self, source: &dyn Definitions) -> Result<()> {
        for predicate in source.predicates()? {
            let definition = source.definition(predicate)?.unwrap_or_default();
            self.declare(predicate, &definition.keep)?;
            let headings = source.headings(self.snapshot.dictionary().text(predicate.name))?;
            let mut own = headings.iter().filter(|it| it.arity() == predicate.arity);
            own.try_for_each(|heading| self.learn_heading(predicate, heading))?;
            for facts in &definition.facts {
                let mut loader = self.load_facts(predicate, facts.format())?;
                facts.scan(&mut |rows| loader.push(rows))?;
                loader.finish()?;
            }
            for rule in &definition.rules {
                self.add_rule(rule)?;
            }
        }
        Ok(())
    }

    /// Makes a predicate known. [`Keep::All`] leaves an earlier declaration in force.
    pub fn declare(&mut self, predicate: Predicate, keep: &Keep) -> Result<()> {
        let is_new = (self.snapshot).with_catalog(|catalog| catalog.declare(predicate))?;
        if is_new {
            (self.unchecked, self.is_new_edition) = (true, true);
            self.log.new.push(predicate);
            self.log.push(|| Edit::Known(predicate, true));
        }
        if is_new && lower::built_in(predicate, self.snapshot.dictionary()).is_some() {
            // Rules that called the built-in now call this.
            self.redefine(predicate);
        }
        if *keep == Keep::All {
            return Ok(());
        }
        match self
            .snapshot
            .with_catalog(|catalog| catalog.keep(predicate))?
        {
            Some(stored) if stored == *keep => Ok(()),
            None | Some(Keep::All) => self.set_keep(predicate, keep),
            Some(_) => {
                let name = predicate.indicator(self.snapshot.dictionary());
                let message = format!("the database already keeps other facts of {name}");
                let help = "retract the directive that says so first";
                Err(Diagnostic::new(message).help(help).into())
            }
        }
    }

    /// Has a predicate keep all its facts again, if this is what it keeps now.
    pub fn undeclare(&mut self, predicate: Predicate, keep: &Keep) -> Result<()> {
        if self
            .snapshot
            .with_catalog(|catalog| catalog.keep(predicate))?
            .as_ref()
            == Some(keep)
        {
            self.set_keep(predicate, &Keep::All)?;
        }
        Ok(())
    }

    pub fn set_keep(&mut self, predicate: Predicate, keep: &Keep) -> Result<()> {
        let before = self
            .snapshot
            .with_catalog(|catalog| catalog.keep(predicate))?;
        if let Some(before) = before.filter(|before| before != keep) {
            self.redefine(predicate);
            self.log.push(|| Edit::Keep(predicate, before));
            (self.snapshot).with_catalog(|catalog| catalog.set_keep(predicate, keep))?;
        }
        Ok(())
    }

    /// Adds a fact or a rule, and tells whether it is new.
    pub fn add(&mut self, clause: &Clause) -> Result<bool> {
        match clause.as_row() {
            Some((format, rows)) => {
                Ok(self.add_facts(clause.head.predicate(), &format, &rows)? > 0)
            }
            None => self.add_rule(clause),
        }
    }

    /// Removes a fact or a rule, whatever its variables are called, and tells whether it was there.
    /// Its predicate stays known.
    pub fn retract(&mut self, clause: &Clause) -> Result<bool> {
        let predicate = clause.head.predicate();
        if let Some((format, rows)) = clause.as_row() {
            return Ok(self.remove_facts(predicate, &format, &rows)? > 0);
        }
        let snapshot = &self.snapshot;
        let removed =
            (snapshot.link()).run(|connection| snapshot.rules(connection).delete(clause))?;
        if removed {
            self.log.rule(clause, false);
            self.redefine(predicate);
        }
        Ok(removed)
    }

    fn add_rule(&mut self, clause: &Clause) -> Result<bool> {
        let predicate = clause.head.predicate();
        self.declare(predicate, &Keep::All)?;
        let snapshot = &self.snapshot;
        let added =
            (snapshot.link()).run(|connection| snapshot.rules(connection).insert(clause))?;
        if added {
            self.log.rule(clause, true);
            self.redefine(predicate);
        }
        Ok(added)
    }

    fn redefine(&mut self, predicate: Predicate) {
        (self.unchecked, self.is_new_edition) = (true, true);
        self.journal.redefine(predicate);
    }

    /// Checks the program together with some more layers, if it could have become invalid.
    pub fn check(
        &mut self,
        more: &[&dyn Definitions],
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<()> {
        if std::mem::take(&mut self.unchecked) {
            let layers = Layers([&self.definitions().0, more].concat());
            lower::validate(&layers, self.snapshot.dictionary(), warnings)?;
        }
        Ok(())
    }

    /// Checks the program as it now stands, makes the indexes that are due, and tells what has
    /// changed since the last time.
    pub fn settle(&mut self, warnings: &mut Vec<Diagnostic>) -> Result<Changes> {
        self.check(&[], warnings)?;
        if std::mem::take(&mut self.has_new_tables) {
            self.snapshot.link().run(define_facts_view)?;
        }
        if std::mem::take(&mut self.is_new_edition) {
            self.execute("UPDATE edition SET number = random()")?;
        }
        for tuples in self.grown.drain() {
            (self.snapshot.link()).run(|connection| tuples.add_indexes(connection))?;
        }
        self.journal.take(&self.snapshot)
    }

    pub fn commit(mut self) -> Result<()> {
        for (tuples, shape) in &self.shrunk {
            self.is_new_edition |= (self.snapshot)
                .with_catalog(|catalog| catalog.prune(*shape, &tuples.to_string()))?;
        }
        self.settle(&mut Vec::new())?;
        let link = self.snapshot.link();
        link.control().poll()?;
        self.execute("COMMIT")?;
        link.run(|connection| {
            if connection.path() != Some("") {
                file::use_log(connection);
                file::empty_log(connection);
            }
            Ok(())
        })?;
        (self.created, self.is_committed) = (false, true);
        Ok(())
    }
}

impl Drop for Transaction {
    fn drop(&mut self) {
        // Tables that were read from the snapshot may keep the connection open.
        let link = self.snapshot.link();
        if !self.is_committed {
            _ = self.execute("ROLLBACK");
            self.snapshot.note_rollback();
        }
        if self.created && fs::metadata(link.path()).is_ok_and(|file| file.len() == 0) {
            // Under the lock, so that the file cannot go while another writer fills it. With no journal,
            // whose name may be another writer's by the time that it is removed.
            _ = link.run(|connection| {
                connection.execute_batch(
                    "PRAGMA busy_timeout = 0; PRAGMA journal_mode = MEMORY; BEGIN IMMEDIATE",
                )?;
                if fs::metadata(link.path()).is_ok_and(|file| file.len() == 0) {
                    _ = fs::remove_file(link.path());
                }
                Ok(connection.execute_batch("ROLLBACK")?)
            });
        }
    }
}
