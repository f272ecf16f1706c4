//! Loading sources into a database for good.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use ahash::{AHashMap, AHashSet};

use super::headings::headings;
use super::reading::Reading;
use super::{Database, Notice, Sources};
use crate::base::error::Result;
use crate::base::term::{Const, Dictionary};
use crate::program::{Clause, Definitions, Format, Heading, Keep, Predicate, Program};
use crate::store::Transaction;
use crate::syntax::souffle::Schema;
use crate::syntax::tables::{Repeats, Table};

impl Database {
    /// Adds the sources' clauses for good, and checks them together with those already there.
    /// Tables are streamed, so they may be larger than memory. Queries are not kept.
    ///
    /// For a database in memory, this is [`Database::include`], unless it may have to be taken back.
    pub fn load(&mut self, sources: &Sources) -> Result<()> {
        match self.includes_what_it_loads() {
            true => self.include(sources),
            false => self.store(sources, false),
        }
    }

    pub(super) fn includes_what_it_loads(&self) -> bool {
        self.home.path.is_none() && !self.options.is_undoable && !self.is_in_transaction()
    }

    /// Like [`Database::load`], but first removes the old clauses of each predicate that the sources give clauses or a
    /// table for, and the rules that the same files gave before. It is one transaction.
    pub fn replace(&mut self, sources: &Sources) -> Result<()> {
        self.take_in(true)?;
        self.store(sources, true)
    }

    fn store(&mut self, sources: &Sources, replaces: bool) -> Result<()> {
        let (program, reading) = self.work(|warnings| {
            let mut program = Program::default();
            let reading = Reading::of(self, sources, &mut program, warnings)?;
            for foreign in &reading.foreign {
                for table in foreign.tables()? {
                    match table {
                        Ok(table) => {
                            for facts in foreign.definition(table)?.unwrap_or_default().facts {
                                self.count_repeats(&*facts, Repeats::MOST)?;
                            }
                        }
                        Err(left_out) => warnings.push(left_out),
                    }
                }
            }
            for snapshot in &reading.stored {
                let notes = snapshot.notes()?.into_iter();
                // Headings come with their predicates.
                (program.notes)
                    .extend(notes.filter(|it| Heading::from_note(&it.0, &it.1).is_none()));
                program.materialized.extend(snapshot.materialized()?);
            }
            Ok((program, reading))
        })?;
        let outcome = self.write(|this, transaction, _| {
            let files = this.givers(sources, &program);
            let bereft = match replaces {
                true => this.make_way(transaction, &files, &program, &reading)?,
                false => Vec::new(),
            };
            for snapshot in &reading.stored {
                for rule in snapshot.grammar()? {
                    transaction.add(&rule)?;
                }
            }
            for database in &reading.databases {
                transaction.add_definitions(&**database)?;
            }
            transaction.add_program(&program)?;
            for rule in program.entries().iter().flat_map(|entry| &entry.rules) {
                let file = rule.span.as_ref().and_then(|span| files.get(span.file()));
                file.map(|file| transaction.note_giver(rule, file))
                    .transpose()?;
            }
            let mut empty = Vec::new();
            let schema = this.schema()?;
            for file in reading.tables.iter().chain(&reading.found) {
                let known = headings(transaction.snapshot(), schema.as_ref(), &file.name)?;
                let name = this.context.dictionary.symbol(&file.name);
                match file.open(&known, this.pace()) {
                    Ok(Some(table)) => this.load_table(transaction, name, &table)?,
                    Ok(None) => empty.push(name),
                    Err(error) => this.notify(Notice::Guess(file.excuse(error)?)),
                }
            }
            for predicate in bereft {
                if program.definition(predicate)?.is_none() && transaction.is_bare(predicate)? {
                    this.forget(predicate, transaction)?;
                }
            }
            declare_as_called(transaction, &empty)
        });
        outcome.map(drop)
    }

    /// For each name of a file or a text that is read, one that stays the same from any folder. Standard input has none.
    fn givers(&self, sources: &Sources, program: &Program) -> AHashMap<String, String> {
        let rules = program.entries().iter().flat_map(|entry| &entry.rules);
        let names = AHashSet::from_iter(rules.filter_map(|rule| Some(rule.span.as_ref()?.file())));
        let files = names
            .into_iter()
            .map(PathBuf::from)
            .chain(sources.files().cloned());
        let files = files
            .filter_map(|path| Some((path.display().to_string(), self.path_from_home(&path)?)));
        files
            .chain(
                sources
                    .text_names()
                    .map(|name| (name.clone(), format!("text {name}"))),
            )
            .collect()
    }

    fn path_from_home(&self, file: &Path) -> Option<String> {
        let file = fs::canonicalize(file).ok().filter(|file| file.is_file())?;
        let home = self
            .home
            .path
            .as_ref()
            .and_then(|path| fs::canonicalize(path).ok());
        let mut folders = home
            .iter()
            .flat_map(|home| home.ancestors().skip(1))
            .enumerate();
        let found = folders.find_map(|(up, folder)| Some((up, file.strip_prefix(folder).ok()?)));
        let (up, rest) = found.unwrap_or((0, &file));
        Some(format!("./{}{}", "../".repeat(up), rest.display()))
    }

    /// Removes what the sources replace. Gives the predicates that lost rules only because their files are read again.
    fn make_way(
        &self,
        transaction: &mut Transaction,
        files: &AHashMap<String, String>,
        program: &Program,
        reading: &Reading,
    ) -> Result<Vec<Predicate>> {
        let (stored, dictionary) = (
            transaction.snapshot().predicates()?,
            &self.context.dictionary,
        );
        for entry in program.entries() {
            let (predicate, has_rules) = (entry.predicate, !entry.rules.is_empty());
            if has_rules || !entry.facts.is_empty() {
                transaction.clear(predicate)?;
            }
            // In Soufflé's language, what a relation keeps goes with its declaration.
            let is_relation =
                Schema::is_declared_in(&program.notes, dictionary.text(predicate.name));
            if reading.declared.contains(&predicate)
                || !is_relation && (has_rules || entry.keep != Keep::All)
            {
                transaction.set_keep(predicate, &Keep::All)?;
            }
        }
        for database in &reading.databases {
            (database.predicates()?.into_iter())
                .try_for_each(|predicate| transaction.clear(predicate))?;
        }
        for file in reading.tables.iter().chain(&reading.found) {
            // A table with no rows has no arity.
            let width = match file.open(&reading.known(self, program, &file.name)?, self.pace()) {
                Ok(table) => table.map(|table| table.width()),
                Err(error) => {
                    file.excuse(error)?;
                    continue;
                }
            };
            let is_it = |it: &&Predicate| {
                dictionary.text(it.name) == file.name && width.is_none_or(|width| width == it.arity)
            };
            stored
                .iter()
                .filter(is_it)
                .try_for_each(|&predicate| transaction.clear(predicate))?;
        }
        let givers = AHashSet::from_iter(files.values().map(String::as_str));
        let seems_theirs = |rule: &Clause| {
            rule.span
                .as_ref()
                .is_some_and(|span| files.contains_key(span.file()))
        };
        let mut bereft = Vec::new();
        for predicate in stored {
            let has_lost =
                transaction.withdraw(predicate, |file| givers.contains(file), seems_theirs)?;
            bereft.extend(has_lost.then_some(predicate));
        }
        Ok(bereft)
    }

    fn load_table(&self, transaction: &mut Transaction, name: Const, table: &Table) -> Result<()> {
        let predicate = Predicate::new(name, table.width());
        let mut loader = transaction.load_facts(predicate, &Format::ground(table.width()))?;
        loader.remember(table.heading());
        let mut reader = table.reader(self.pace())?;
        loop {
            let dictionary = Dictionary::default();
            match reader.batch(&dictionary)? {
                Some(rows) => loader.push_from(&dictionary, &rows)?,
                None => break,
            }
        }
        let (_, repeats) = loader.finish_counting()?;
        if let Some(guess) = reader.guess(repeats as usize) {
            self.notify(Notice::Guess(guess));
        }
        Ok(())
    }
}

/// Declares these names with each arity that a rule calls them with.
fn declare_as_called(transaction: &mut Transaction, names: &[Const]) -> Result<()> {
    if names.is_empty() {
        return Ok(());
    }
    let (stored, mut called) = (transaction.snapshot(), BTreeSet::new());
    for predicate in stored.predicates()? {
        for rule in stored.definition(predicate)?.unwrap_or_default().rules {
            rule.body.each_atom(&mut |atom| {
                called.extend(names.contains(&atom.name).then(|| atom.predicate()));
            });
        }
    }
    (called.into_iter()).try_for_each(|predicate| transaction.declare(predicate, &Keep::All))
}
