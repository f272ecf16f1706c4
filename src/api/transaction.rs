//! Adding and removing clauses: all of the changes, or none.

use std::sync::Arc;

use super::headings::{first_look, with_names};
use super::souffle::in_souffle;
use super::{Database, Row, Update};
use crate::base::error::{Diagnostic, Result};
use crate::base::source::Source;
use crate::base::term::{Const, Dictionary, Rows};
use crate::maintain::Outcome;
use crate::program::{
    Atom, Clause, Definitions, Format, Goal, Heading, Keep, MAX_ARITY, Predicate, Program,
};
use crate::store;
use crate::syntax::prolog::{self, Edit, Extent};
use crate::syntax::souffle::{self, Schema, Transfer};

/// The rows that are held in memory at once on their way into a file.
const BATCH: usize = 1 << 16;

impl Database {
    /// Makes several changes as one, and tells what became of the materialized predicates. If
    /// `changes` fails, or any call that it makes, nothing is changed.
    ///
    /// ```
    /// # let mut database = earlog::Database::in_memory();
    /// database.insert("stock", [("pen", 3), ("ink", 0)])?;
    /// database.transaction(|changes| {
    ///     changes.remove("stock", [("pen", 3)])?;
    ///     changes.insert("stock", [("pen", 0)])?;
    ///     changes.add("sold_out(Item) :- stock(Item, 0).")
    /// })?;
    /// assert_eq!(database.count("sold_out(Item)")?, 2);
    /// # Ok::<(), earlog::Error>(())
    /// ```
    pub fn transaction(
        &mut self,
        changes: impl FnOnce(&mut Transaction) -> Result<()>,
    ) -> Result<Update> {
        let (schema, outcomes) = self.change(|transaction| {
            changes(transaction)?;
            Ok(transaction
                .schema
                .clone()
                .filter(|_| !transaction.read_prolog))
        })?;
        Ok(Update::new(self, outcomes, schema))
    }

    /// [`Transaction::add`], as a transaction of its own.
    pub fn add(&mut self, clauses: &str) -> Result<()> {
        self.change(|transaction| transaction.add(clauses))
            .map(drop)
    }

    /// [`Transaction::insert`], as a transaction of its own.
    pub fn insert(&mut self, name: &str, rows: impl IntoIterator<Item = impl Row>) -> Result<()> {
        self.change(|transaction| transaction.insert(name, rows))
            .map(drop)
    }

    /// [`Transaction::retract`], as a transaction of its own.
    pub fn retract(&mut self, clauses: &str) -> Result<usize> {
        Ok(self.change(|transaction| transaction.retract(clauses))?.0)
    }

    fn change<T>(
        &mut self,
        change: impl FnOnce(&mut Transaction) -> Result<T>,
    ) -> Result<(T, Vec<Outcome>)> {
        self.write(|database, store, warnings| {
            let mut transaction = Transaction {
                database,
                schema: database.schema()?,
                store,
                warnings,
                additions: Program::default(),
                read_prolog: false,
                failed: false,
            };
            let result = change(&mut transaction)?;
            transaction.attempt(Transaction::flush).map(|()| result)
        })
    }
}

/// The changes of one [`Database::transaction`]. They apply in the order in which they are made, and
/// the program is checked once, at the end.
pub struct Transaction<'a> {
    database: &'a Database,
    schema: Option<Arc<Schema>>,
    store: &'a mut store::Transaction,
    warnings: &'a mut Vec<Diagnostic>,
    /// What was added since the last removal. Storing it together is much quicker.
    additions: Program,
    /// Whether any text was in Prolog's language. The effects are then shown in it too.
    read_prolog: bool,
    failed: bool,
}

impl Transaction<'_> {
    /// Adds the clauses and directives in a text. The last full stop is optional.
    pub fn add(&mut self, clauses: &str) -> Result<()> {
        self.attempt(|this| {
            let more = this.read(clauses)?;
            this.database.doubt_question(
                &more,
                this.store.snapshot(),
                &this.additions,
                this.warnings,
            )?;
            this.additions.append(more);
            Ok(())
        })
    }

    /// Removes the clauses in a text, and tells how many were there. Each of the others gets a
    /// warning. A clause matches only itself, with any names for its variables: `p(_)` does not remove
    /// `p(1)`. A directive such as `:- table p(_, min).` is undone.
    pub fn retract(&mut self, clauses: &str) -> Result<usize> {
        self.attempt(|this| {
            let before = this.warnings.len();
            let unwanted = this.read(clauses)?;
            this.warnings.truncate(before);
            this.undeclare(&unwanted)?;
            let clauses = unwanted.entries().iter().flat_map(|entry| entry.clauses());
            clauses
                .map(|clause| this.delete(&clause).map(usize::from))
                .sum()
        })
    }

    /// Removes every fact that is an instance of a pattern, such as `link(a, _)`, and tells how many there were.
    pub fn retract_all(&mut self, pattern: &str) -> Result<usize> {
        self.attempt(|this| {
            let query = this.database.read_goal(pattern)?;
            let mut parts = query
                .goal
                .parts()
                .filter(|part| !matches!(part, Goal::And(_)));
            let (Some(Goal::Atom(atom)), None) = (parts.next(), parts.next()) else {
                return Err(
                    Diagnostic::new("a pattern is one literal, such as `link(a, _)`")
                        .at(query.span.clone())
                        .into(),
                );
            };
            this.flush()?;
            let atom = Atom {
                name: this.given(atom.predicate()).name,
                ..atom.clone()
            };
            this.database.absorb(this.store, Some(atom.predicate()))?;
            let removed = this.store.remove_matching(&atom, query.variables.len())?;
            let warning = || Diagnostic::new("no stored fact matches this").at(query.span.clone());
            this.warnings.extend((removed == 0).then(warning));
            Ok(removed as usize)
        })
    }

    /// Adds a fact of the predicate `name` for each row. All must have the same length. Those of a relation in
    /// Soufflé's language are taken by its declared types, so a list is a record.
    pub fn insert(&mut self, name: &str, rows: impl IntoIterator<Item = impl Row>) -> Result<()> {
        let (mut rows, dictionary) = (
            rows.into_iter().peekable(),
            &self.database.context.dictionary,
        );
        let Some(arity) = rows.peek().map(|row| row.values().count()) else {
            return Ok(());
        };
        let predicate = Predicate::new(dictionary.symbol(name), arity);
        let (relation, predicate) = (self.relation(predicate), self.given(predicate));
        self.attempt(|this| {
            // They may declare its types.
            if !this.additions.notes.is_empty() {
                this.flush()?;
            }
            let mut loader = this.store.load_facts(predicate, &Format::ground(arity))?;
            while rows.peek().is_some() {
                let dictionary = Dictionary::default();
                let batch = intern(
                    rows.by_ref().take(BATCH),
                    arity,
                    relation.as_ref(),
                    &dictionary,
                )?;
                loader.push_from(&dictionary, &batch)?;
            }
            loader.finish().map(drop)
        })
    }

    /// Removes the fact of the predicate `name` for each row, and tells how many were there.
    pub fn remove(
        &mut self,
        name: &str,
        rows: impl IntoIterator<Item = impl Row>,
    ) -> Result<usize> {
        let (mut rows, dictionary) = (
            rows.into_iter().peekable(),
            &self.database.context.dictionary,
        );
        let Some(arity) = rows.peek().map(|row| row.values().count()) else {
            return Ok(0);
        };
        let predicate = Predicate::new(dictionary.symbol(name), arity);
        let (relation, predicate) = (self.relation(predicate), self.given(predicate));
        self.attempt(|this| {
            let rows = intern(rows, arity, relation.as_ref(), dictionary)?;
            this.flush()?;
            this.database.absorb(this.store, Some(predicate))?;
            Ok(this
                .store
                .remove_facts(predicate, &Format::ground(arity), &rows)? as usize)
        })
    }

    /// Applies the lines `+ clause.` and `- clause.` in order. Messages call the text `name`.
    pub fn apply(&mut self, name: &str, lines: &str) -> Result<()> {
        let (lines, dictionary) = (Source::new(name, lines), &self.database.context.dictionary);
        self.attempt(|this| {
            let read = |schema: &_| souffle::read_edits(&lines, schema, dictionary, this.warnings);
            let edits = in_souffle(this.schema.as_deref(), &lines, read)?;
            this.read_prolog |= edits.is_none();
            let (database, additions) = (this.database, &this.additions);
            let as_prolog = || {
                with_names(
                    &database.operators()?,
                    |name| known(database, &[additions], name).map(Some),
                    |names| prolog::read_edits(&lines, dictionary, names, this.warnings),
                )
            };
            for edit in edits.map_or_else(as_prolog, Ok)? {
                match edit {
                    Edit::Add(clause) => this.additions.add(clause),
                    Edit::Remove(clause) => _ = this.delete(&clause)?,
                }
            }
            Ok(())
        })
    }

    /// Makes the additions, which must come before a removal does.
    fn flush(&mut self) -> Result<()> {
        self.store.add_program(&std::mem::take(&mut self.additions))
    }

    fn given(&self, predicate: Predicate) -> Predicate {
        let dictionary = &self.database.context.dictionary;
        (self.schema.as_ref()).map_or(predicate, |schema| schema.given(predicate, dictionary))
    }

    fn relation(&self, predicate: Predicate) -> Option<Transfer> {
        Transfer::of(
            self.schema.as_ref()?,
            predicate,
            &self.database.context.dictionary,
        )
    }

    /// A change that fails may be half made, so nothing may follow it, even if the caller goes on.
    fn attempt<T>(&mut self, change: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.failed {
            return Err(Diagnostic::new("an earlier change in this transaction failed").into());
        }
        change(self).inspect_err(|_| self.failed = true)
    }

    fn read(&mut self, text: &str) -> Result<Program> {
        let (mut program, dictionary) = (Program::default(), &self.database.context.dictionary);
        let source = Source::new("clause", text);
        let read = |schema: &_| souffle::read_clauses(&source, schema, dictionary, self.warnings);
        if let Some(clauses) = in_souffle(self.schema.as_deref(), &source, read)? {
            clauses.into_iter().for_each(|clause| program.add(clause));
        } else {
            self.read_prolog = true;
            let source = Source::new("clause", with_full_stop(text));
            let before = self.warnings.len();
            let mut operators = self.database.operators()?;
            operators.extend(&self.additions.notes);
            match first_look(&source, dictionary, &operators, &mut program, self.warnings) {
                (outcome, false) => outcome?,
                (_, true) => {
                    self.warnings.truncate(before);
                    let first = std::mem::take(&mut program);
                    with_names(
                        &operators,
                        |name| known(self.database, &[&self.additions, &first], name).map(Some),
                        |names| {
                            prolog::read_program_with(
                                &source,
                                dictionary,
                                names,
                                &mut program,
                                self.warnings,
                            )
                        },
                    )?;
                }
            }
        }
        if let Some((_, span)) = program.includes.pop() {
            return Err(Diagnostic::new("only a source can include a file")
                .at(span)
                .help("load the file")
                .into());
        }
        match program.queries.first() {
            Some(query) => {
                let fault = Diagnostic::new("a query is no clause").at(query.span.clone());
                Err(fault.help("leave out the `?-`").into())
            }
            None => Ok(program),
        }
    }

    /// Undoes a program's directives.
    fn undeclare(&mut self, program: &Program) -> Result<()> {
        self.flush()?;
        for &predicate in &program.materialized {
            self.store.set_materialized(predicate, false)?;
        }
        for (name, heading) in program
            .notes
            .iter()
            .filter_map(|it| Heading::from_note(it.0, it.1))
        {
            let name = self.database.context.dictionary.symbol(name);
            let predicate = Predicate::new(name, heading.arity());
            let stored = self.store.heading(predicate)?.unwrap_or_default();
            if stored.names().eq(heading.names()) {
                self.store.set_heading(predicate, None)?;
            }
        }
        let mut declared = program
            .entries()
            .iter()
            .filter(|entry| entry.keep != Keep::All);
        declared.try_for_each(|entry| self.store.undeclare(entry.predicate, &entry.keep))
    }

    /// Tells whether the clause was there, and warns if not.
    fn delete(&mut self, clause: &Clause) -> Result<bool> {
        let dictionary = &self.database.context.dictionary;
        self.flush()?;
        self.database
            .absorb(self.store, Some(clause.head.predicate()))?;
        let found = self.store.retract(clause)?;
        if !found {
            let text = prolog::clause_text(dictionary, clause);
            let warning =
                Diagnostic::new(format!("no such clause: {text}")).at(clause.span.clone());
            self.warnings.push(
                warning.help("a clause must match exactly, but for the names of its variables"),
            );
        }
        Ok(found)
    }
}

impl std::fmt::Debug for Transaction<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Transaction").finish_non_exhaustive()
    }
}

/// The headings of a name, with those of some programs that are not stored yet.
fn known(database: &Database, programs: &[&Program], name: &str) -> Result<Vec<Heading>> {
    let mut all = database.headings(name)?;
    for program in programs {
        (program.headings(name)?.into_iter()).for_each(|heading| heading.lay_over(&mut all));
    }
    Ok(all)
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
    relation: Option<&Transfer>,
    dictionary: &Dictionary,
) -> Result<Rows> {
    if arity > MAX_ARITY {
        return Err(Diagnostic::new(format!("a row has more than {MAX_ARITY} values")).into());
    }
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
        if let Some(relation) = relation {
            accept(relation, &mut tuple, dictionary)?;
        }
        interned.push(tuple.drain(..));
    }
    Ok(interned)
}

/// Takes a row's values by the types that a relation declares.
pub(super) fn accept(
    relation: &Transfer,
    row: &mut [Const],
    dictionary: &Dictionary,
) -> Result<()> {
    for ((at, value), name) in row.iter_mut().enumerate().zip(relation.attributes()) {
        let fault = |why| Diagnostic::new(format!("`{name}` of `{}`: {why}", relation.name()));
        *value = relation.accept(at, *value, dictionary).map_err(fault)?;
    }
    Ok(())
}
