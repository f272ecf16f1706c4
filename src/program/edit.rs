//! Joining programs, and taking one apart into its clauses.

use std::sync::Arc;

use super::{Atom, Clause, Entry, Format, Keep, Program};
use crate::base::term::{Const, Term, Var};

impl Program {
    /// Drops all but its queries.
    pub fn keep_only_queries(&mut self) {
        *self = Program {
            queries: std::mem::take(&mut self.queries),
            ..Program::default()
        };
    }

    /// Adds all that another program says.
    pub fn append(&mut self, other: Program) {
        for more in other.entries {
            let entry = self.entry(more.predicate);
            entry.rules.extend(more.rules);
            for facts in more.facts {
                match entry.facts.iter().any(|known| known.format == facts.format) {
                    true => entry.rows(&facts.format).append(&facts.rows),
                    false => entry.facts.push(facts),
                }
            }
            if more.keep != Keep::All {
                entry.keep = more.keep;
            }
        }
        self.queries.extend(other.queries);
        self.grammar.extend(other.grammar);
        self.materialized.extend(other.materialized);
        self.notes.extend(other.notes);
    }
}

impl Entry {
    /// Its facts and then its rules, each as a clause.
    pub fn clauses(&self) -> impl Iterator<Item = Arc<Clause>> {
        let facts = (self.facts.iter())
            .flat_map(|facts| facts.rows.iter().map(|row| self.fact(&facts.format, row)));
        facts.map(Arc::new).chain(self.rules.iter().cloned())
    }

    fn fact(&self, format: &Format, tuple: &[Const]) -> Clause {
        let args = format.args(tuple.iter().copied().map(Term::Const), |number| {
            Term::Var(Var(number))
        });
        Clause::fact(Atom::new(self.predicate.name, args.collect()))
    }
}
