//! Changing a program in memory, clause by clause.

use std::sync::Arc;

use super::{Atom, Clause, Entry, Format, Keep, Program};
use crate::term::{Const, Rows, Term, Var};

impl Program {
    /// Adds all that another program says.
    pub fn append(&mut self, other: Program) {
        for more in other.entries {
            let entry = self.entry(more.predicate);
            entry.rules.extend(more.rules);
            for facts in more.facts {
                entry.rows(&facts.format).append(&facts.rows);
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

    /// Removes every copy of a clause, and tells whether there was one. `is_same` tells whether a
    /// rule is such a copy.
    pub fn remove(&mut self, clause: &Clause, is_same: impl Fn(&Clause) -> bool) -> bool {
        let Some(&position) = self.positions.get(&clause.head.predicate()) else {
            return false;
        };
        let entry = &mut self.entries[position];
        if let Some((format, unwanted)) = clause.as_row() {
            let Some(facts) = entry.facts.iter_mut().find(|facts| facts.format == format) else {
                return false;
            };
            let mut kept = Rows::new(format.width());
            for row in facts.rows.iter().filter(|&row| row != unwanted.cells()) {
                kept.push(row.iter().copied());
            }
            let removed = kept.len() < facts.rows.len();
            Arc::make_mut(facts).rows = kept;
            entry.facts.retain(|facts| !facts.rows.is_empty());
            return removed;
        }
        let removed: Vec<_> = entry.rules.extract_if(.., |rule| is_same(rule)).collect();
        for written in removed.iter().filter_map(|rule| rule.grammar.as_ref()) {
            self.grammar.retain(|other| !Arc::ptr_eq(other, written));
        }
        !removed.is_empty()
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
