//! Materialized predicates, and changes that report what became of them.

use std::fmt;
use std::sync::Arc;

use super::{Answers, Database};
use crate::base::error::{Diagnostic, Result};
use crate::base::source::Source;
use crate::base::term::variable_name;
use crate::maintain::{Method, Outcome};
use crate::syntax::prolog;
use crate::syntax::souffle::Schema;

/// What an update did to the materialized predicates. It displays as the lines `- fact.` and
/// `+ fact.`, which are an update in turn.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Update {
    /// One for each materialized predicate that the update could reach, by name and arity.
    pub changes: Vec<Change>,
    /// The declarations, if the update was in Soufflé's language.
    schema: Option<Arc<Schema>>,
}

/// What an update did to one materialized predicate.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Change {
    /// The predicate's name.
    pub name: String,
    /// The number of its arguments.
    pub arity: usize,
    /// The facts that went, with the columns `A`, `B` and so on.
    pub removed: Answers,
    /// The facts that came.
    pub added: Answers,
    /// How those were found.
    pub method: Method,
}

impl Database {
    /// Stores the answers of some predicates, each given as `name/arity` or as a name that only one has. Queries
    /// then read them, and every later change keeps them current.
    pub fn materialize(
        &mut self,
        predicates: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<()> {
        self.set_materialized(predicates, true)
    }

    /// Drops the stored answers of some predicates. Their clauses stay.
    pub fn dematerialize(
        &mut self,
        predicates: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<()> {
        self.set_materialized(predicates, false)
    }

    fn set_materialized(
        &mut self,
        predicates: impl IntoIterator<Item = impl AsRef<str>>,
        listed: bool,
    ) -> Result<()> {
        self.take_in(listed)?;
        let outcome = self.write(|this, transaction, _| {
            for text in predicates {
                // One that is only called may be listed too.
                let source = Source::new("predicate", text.as_ref());
                let named = this.sole(text.as_ref(), transaction.snapshot());
                let predicate = named.or_else(|error| {
                    prolog::read_indicator(&source, &this.context.dictionary).or(Err(error))
                })?;
                if !transaction.set_materialized(predicate, listed)? && !listed {
                    let message = format!("`{}` is not materialized", text.as_ref());
                    return Err(Diagnostic::new(message).into());
                }
            }
            Ok(())
        });
        outcome.map(drop)
    }

    /// [`Transaction::apply`](super::Transaction::apply), as a transaction of its own.
    ///
    /// ```
    /// # let folder = tempfile::tempdir().unwrap();
    /// let mut database = earlog::Database::create(folder.path().join("team.db"))?;
    /// database.add("staff(ann). staff(bo). away(bo). here(P) :- staff(P), \\+ away(P).")?;
    /// database.materialize(["here/1"])?;
    /// let update = database.update("+ away(ann).\n- away(bo).")?;
    /// assert_eq!(update.to_string(), "- here(ann).\n+ here(bo).\n");
    /// # Ok::<(), earlog::Error>(())
    /// ```
    pub fn update(&mut self, lines: &str) -> Result<Update> {
        self.transaction(|transaction| transaction.apply("update", lines))
    }
}

impl Update {
    pub(super) fn new(
        database: &Database,
        outcomes: Vec<Outcome>,
        schema: Option<Arc<Schema>>,
    ) -> Update {
        let change = |Outcome {
                          predicate,
                          method,
                          delta,
                      }| {
            let columns: Arc<[String]> = (0..predicate.arity as u32).map(variable_name).collect();
            Change {
                name: database.context.dictionary.text(predicate.name).into(),
                arity: predicate.arity,
                removed: database.answers(columns.clone(), delta.removed),
                added: database.answers(columns, delta.added),
                method,
            }
        };
        let mut changes: Vec<_> = outcomes.into_iter().map(change).collect();
        changes.sort_by(|a, b| (&a.name, a.arity).cmp(&(&b.name, b.arity)));
        Update { changes, schema }
    }
}

impl fmt::Display for Update {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut line = String::new();
        for change in &self.changes {
            for (sign, facts) in [("- ", &change.removed), ("+ ", &change.added)] {
                let (name, writer) = (
                    facts.dictionary.symbol(&change.name),
                    prolog::Writer::new(&facts.dictionary, &[]),
                );
                for fact in facts.rows.iter() {
                    line.replace_range(.., sign);
                    let schema = self.schema.as_ref();
                    match schema
                        .and_then(|schema| schema.fact(&change.name, fact, &facts.dictionary))
                    {
                        Some(text) => line.push_str(&text),
                        None => writer.fact(&mut line, name, fact),
                    }
                    writeln!(f, "{line}")?;
                }
            }
        }
        Ok(())
    }
}
