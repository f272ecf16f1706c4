//! Changing a database: all at once, or not at all.

mod answers;
mod units;

use std::fs;
use std::path::Path;
use std::sync::Arc;

use ahash::AHashSet;

pub(crate) use units::Loader;

use super::catalog::ShapeId;
use super::changes::{Changes, Journal};
use super::file::{self, WriteOptions};
use super::snapshot::Snapshot;
use super::tuples::Tuples;
use crate::base::error::{Diagnostic, Result};
use crate::engine::Context;
use crate::program::{Clause, Definitions, Functions, Keep, Layers, Predicate, Program};
use crate::rules::lower;

/// The sole writer of a database. Make the changes, [`settle`](Transaction::settle), bring stored
/// answers up to date, and [`commit`](Transaction::commit). If it is dropped instead, as it must be
/// after any error, nothing has happened.
pub(crate) struct Transaction {
    snapshot: Snapshot,
    functions: Arc<Functions>,
    journal: Journal,
    /// The tables that may be due for indexes.
    grown: AHashSet<Tuples>,
    /// The shapes that may have no tuples left. They stay until the end, so that no other shape
    /// takes the id of one while a table of it is still being read.
    shrunk: AHashSet<(Tuples, ShapeId)>,
    /// Whether the program has changed in a way that could make it invalid.
    unchecked: bool,
    /// Whether the file should go again if nothing is committed.
    created: bool,
    /// Whether the file was of format version 1.
    pub is_migration: bool,
}

impl Transaction {
    pub fn begin(path: &Path, context: &Context, options: WriteOptions) -> Result<Transaction> {
        let created = fs::symlink_metadata(path).is_err();
        let (link, version) = file::write(path, options, &context.control)?;
        let snapshot = Snapshot::over(link, context);
        Ok(Transaction {
            journal: Journal::new(!snapshot.materialized()?.is_empty()),
            snapshot,
            functions: Arc::clone(&context.functions),
            grown: AHashSet::new(),
            shrunk: AHashSet::new(),
            unchecked: false,
            created,
            is_migration: version == 1,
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
        self.snapshot.link().run(|connection| {
            for note in &program.notes {
                connection.execute("INSERT OR REPLACE INTO notes VALUES (?, ?)", note)?;
            }
            Ok(())
        })
    }

    /// Adds all the clauses of another source, streaming its facts.
    pub fn add_definitions(&mut self, source: &dyn Definitions) -> Result<()> {
        for predicate in source.predicates()? {
            let definition = source.definition(predicate)?.unwrap_or_default();
            self.declare(predicate, &definition.keep)?;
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
        self.unchecked |= is_new;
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
            None | Some(Keep::All) => {
                self.redefine(predicate);
                (self.snapshot).with_catalog(|catalog| catalog.set_keep(predicate, keep))
            }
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
            self.redefine(predicate);
            (self.snapshot).with_catalog(|catalog| catalog.set_keep(predicate, &Keep::All))?;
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
            self.redefine(predicate);
        }
        Ok(added)
    }

    fn redefine(&mut self, predicate: Predicate) {
        self.unchecked = true;
        self.journal.redefine(predicate);
    }

    /// Checks the program as it now stands, makes the indexes that are due, and tells what has
    /// changed since the last time.
    pub fn settle(&mut self, warnings: &mut Vec<Diagnostic>) -> Result<Changes> {
        if self.unchecked {
            lower::validate(&self.definitions(), self.snapshot.dictionary(), warnings)?;
            self.unchecked = false;
        }
        for tuples in self.grown.drain() {
            (self.snapshot.link()).run(|connection| tuples.add_indexes(connection))?;
        }
        self.journal.take(&self.snapshot)
    }

    pub fn commit(mut self) -> Result<()> {
        self.settle(&mut Vec::new())?;
        for (tuples, shape) in &self.shrunk {
            (self.snapshot).with_catalog(|catalog| catalog.prune(*shape, &tuples.to_string()))?;
        }
        let link = self.snapshot.link();
        link.control().poll()?;
        link.run(|connection| {
            connection.execute_batch("COMMIT")?;
            file::use_log(connection);
            Ok(())
        })?;
        self.created = false;
        Ok(())
    }
}

impl Drop for Transaction {
    fn drop(&mut self) {
        // Tables that were read from the snapshot may keep the connection open.
        let link = self.snapshot.link();
        _ = link.run(|connection| Ok(connection.execute_batch("ROLLBACK")?));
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
