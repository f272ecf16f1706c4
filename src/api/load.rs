//! Loading sources into a database for good.

use std::collections::BTreeSet;

use super::reading::Reading;
use super::{Database, Notice, Sources};
use crate::base::error::Result;
use crate::base::term::{Const, Dictionary};
use crate::program::{Definitions, Format, Keep, Predicate, Program};
use crate::store::Transaction;
use crate::syntax::tables::{Repeats, TableFile};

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
        reader.count_repeats();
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
