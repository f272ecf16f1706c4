//! Adding and removing clauses, in a file or in memory. Each call does all its work or none.

use std::collections::BTreeSet;

use super::reading::Reading;
use super::souffle::in_souffle;
use super::{Database, Notice, Row, Sources};
use crate::error::{Diagnostic, Result};
use crate::lower;
use crate::program::{Clause, Definitions, Format, Keep, Layers, MAX_ARITY, Predicate, Program};
use crate::souffle;
use crate::source::Source;
use crate::store::{self, Transaction};
use crate::syntax::{self, Extent};
use crate::tabular::TableFile;
use crate::term::{Const, Dictionary, Rows};

/// The rows that [`Database::insert`] holds in memory at once.
const BATCH: usize = 1 << 16;

impl Database {
    /// Adds the sources' clauses for good, and checks them together with those already there.
    /// Tables are streamed, so they may be larger than memory. Queries are not kept.
    ///
    /// For a database in memory, this is [`Database::include`].
    pub fn load(&mut self, sources: &Sources) -> Result<()> {
        if self.file.is_none() {
            return self.include(sources);
        }
        self.work(|warnings| {
            let mut program = Program::default();
            let reading = Reading::of(self, sources, &mut program, warnings)?;
            for snapshot in &reading.stored {
                program.notes.extend(snapshot.notes()?);
                program.materialized.extend(snapshot.materialized()?);
            }
            self.write(|transaction, _| {
                for snapshot in &reading.stored {
                    for rule in snapshot.grammar()? {
                        transaction.add(&rule)?;
                    }
                }
                for database in &reading.databases {
                    transaction.add_definitions(&**database)?;
                }
                transaction.add_program(&program)?;
                let mut empty = Vec::new();
                for table in reading.tables.iter().chain(&reading.found) {
                    if !self.load_table(transaction, table)? {
                        empty.push(self.context.dictionary.symbol(&table.name));
                    }
                }
                declare_as_called(transaction, &empty)
            })
        })
    }

    /// False if the table has no rows, and so no arity.
    fn load_table(&self, transaction: &mut Transaction, file: &TableFile) -> Result<bool> {
        let control = &self.context.control;
        let Some(table) = file.open(control)? else {
            return Ok(false);
        };
        let predicate = Predicate::new(self.context.dictionary.symbol(&file.name), table.width());
        let mut loader = transaction.load_facts(predicate, &Format::ground(table.width()))?;
        let mut reader = table.reader(control, self.options.is_parallel())?;
        loop {
            let dictionary = Dictionary::default();
            match reader.batch(&dictionary)? {
                Some(rows) => loader.push_from(&dictionary, &rows)?,
                None => break,
            }
        }
        if let Some(guess) = reader.guess() {
            self.notify(Notice::Guess(guess));
        }
        loader.finish().map(|_| true)
    }

    /// Adds the clauses and directives in a text. The last full stop is optional.
    pub fn add(&mut self, clauses: &str) -> Result<()> {
        self.add_all([clauses])
    }

    /// [`Database::add`] for several texts at once.
    pub fn add_all(&mut self, texts: impl IntoIterator<Item = impl AsRef<str>>) -> Result<()> {
        let more = self.work(|warnings| self.read_clauses(texts, warnings))?;
        self.add_program(more)
    }

    /// Adds a fact of the predicate `name` for each row. All must have the same length.
    pub fn insert(&mut self, name: &str, rows: impl IntoIterator<Item = impl Row>) -> Result<()> {
        let mut rows = rows.into_iter().peekable();
        let Some(arity) = rows.peek().map(|row| row.values().count()) else {
            return Ok(());
        };
        if arity > MAX_ARITY {
            return Err(Diagnostic::new(format!("a row has more than {MAX_ARITY} values")).into());
        }
        let predicate = Predicate::new(self.context.dictionary.symbol(name), arity);
        if self.file.is_none() {
            let mut more = Program::default();
            more.add_rows(
                predicate.name,
                intern(rows, arity, &self.context.dictionary)?,
            );
            return self.add_program(more);
        }
        self.write(|transaction, _| {
            let mut loader = transaction.load_facts(predicate, &Format::ground(arity))?;
            while rows.peek().is_some() {
                let dictionary = Dictionary::default();
                let batch = intern(rows.by_ref().take(BATCH), arity, &dictionary)?;
                loader.push_from(&dictionary, &batch)?;
            }
            loader.finish().map(drop)
        })
    }

    fn add_program(&mut self, more: Program) -> Result<()> {
        if self.file.is_some() {
            return self.write(|transaction, _| transaction.add_program(&more));
        }
        self.work(|warnings| {
            let known = self.definitions();
            for entry in more.entries() {
                let is_plain = entry.rules.is_empty()
                    && entry.keep == Keep::All
                    && entry.facts.iter().all(|facts| facts.format.is_ground());
                if !is_plain || known.definition(entry.predicate)?.is_none() {
                    let whole = Layers(vec![&known, &more]);
                    return lower::validate(&whole, &self.context.dictionary, warnings);
                }
            }
            Ok(())
        })?;
        self.program.append(more);
        Ok(())
    }

    /// Removes the clauses in a text, and tells how many were there. Each of the others gets a
    /// warning. A clause matches only itself, with any names for its variables: `p(_)` does not
    /// remove `p(1)`. A directive such as `:- table p(_, min).` is undone.
    pub fn retract(&mut self, clauses: &str) -> Result<usize> {
        self.retract_all([clauses])
    }

    /// [`Database::retract`] for several texts at once.
    pub fn retract_all(
        &mut self,
        texts: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<usize> {
        let unwanted = self.work(|_| self.read_clauses(texts, &mut Vec::new()))?;
        let declared = (unwanted.entries().iter()).filter(|entry| entry.keep != Keep::All);
        let dictionary = &self.context.dictionary;
        if self.file.is_some() {
            return self.write(|transaction, warnings| {
                for &predicate in &unwanted.materialized {
                    transaction.set_materialized(predicate, false)?;
                }
                for entry in declared {
                    transaction.undeclare(entry.predicate, &entry.keep)?;
                }
                remove_each(&unwanted, dictionary, warnings, |clause| {
                    transaction.retract(clause)
                })
            });
        }
        let mut program = self.program.clone();
        for entry in declared {
            let keep = &mut program.entry(entry.predicate).keep;
            if *keep == entry.keep {
                *keep = Keep::All;
            }
        }
        let removed = self.work(|warnings| {
            remove_each(&unwanted, dictionary, warnings, |clause| {
                Ok(program.remove(clause, |rule| store::same_rule(rule, clause, dictionary)))
            })
        })?;
        self.program = program;
        Ok(removed)
    }

    fn read_clauses(
        &self,
        texts: impl IntoIterator<Item = impl AsRef<str>>,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Program> {
        let mut program = Program::default();
        let (schema, dictionary) = (self.schema()?, &self.context.dictionary);
        for text in texts {
            let source = Source::new("clause", text.as_ref());
            let read = |schema: &_| souffle::read_clauses(&source, schema, dictionary, warnings);
            match in_souffle(schema.as_deref(), &source, read)? {
                Some(clauses) => clauses.into_iter().for_each(|clause| program.add(clause)),
                None => {
                    let source = Source::new("clause", with_full_stop(text.as_ref()));
                    syntax::read_program(&source, dictionary, &mut program, warnings)?;
                }
            }
        }
        match program.queries.first() {
            Some(query) => {
                let fault = Diagnostic::new("a query is no clause").at(query.span.clone());
                Err(fault.help("leave out the `?-`").into())
            }
            None => Ok(program),
        }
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

fn remove_each(
    unwanted: &Program,
    dictionary: &Dictionary,
    warnings: &mut Vec<Diagnostic>,
    mut remove: impl FnMut(&Clause) -> Result<bool>,
) -> Result<usize> {
    let mut removed = 0;
    for clause in unwanted.entries().iter().flat_map(|entry| entry.clauses()) {
        if remove(&clause)? {
            removed += 1;
        } else {
            warnings.push(no_such_clause(dictionary, &clause));
        }
    }
    Ok(removed)
}

pub(super) fn no_such_clause(dictionary: &Dictionary, clause: &Clause) -> Diagnostic {
    let text = syntax::clause_text(dictionary, clause);
    Diagnostic::new(format!("no such clause: {text}"))
        .at(clause.span.clone())
        .help("a clause must match exactly, but for the names of its variables")
}

fn with_full_stop(text: &str) -> String {
    let mut rest = text;
    loop {
        match Extent::of(rest) {
            Extent::Complete(length) => rest = &rest[length..],
            Extent::Blank => return text.into(),
            // On a line of its own only if a comment might swallow it.
            Extent::Partial if rest.contains('%') => return format!("{text}\n."),
            Extent::Partial => return format!("{text} ."),
        }
    }
}

fn intern(
    rows: impl Iterator<Item = impl Row>,
    arity: usize,
    dictionary: &Dictionary,
) -> Result<Rows> {
    let (mut interned, mut tuple) = (Rows::new(arity), Vec::new());
    for row in rows {
        for value in row.values() {
            tuple.push(value.intern(dictionary)?);
        }
        if tuple.len() != arity {
            let message = format!(
                "a row has {} values, but the first has {arity}",
                tuple.len()
            );
            return Err(Diagnostic::new(message).into());
        }
        interned.push(tuple.drain(..));
    }
    Ok(interned)
}
