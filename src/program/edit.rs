//! Changing a program in memory, clause by clause.

use std::sync::Arc;

use ahash::AHashMap;

use super::{Atom, Clause, Entry, Format, Keep, Predicate, Program};
use crate::base::term::{Const, Rows, Term, Var};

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
        let predicate = clause.head.predicate();
        if let Some((format, row)) = clause.as_row() {
            return self.remove_facts(predicate, &format, &row) > 0;
        }
        let Some(entry) = self.known_entry(predicate) else {
            return false;
        };
        let removed: Vec<_> = entry.rules.extract_if(.., |rule| is_same(rule)).collect();
        for written in removed.iter().filter_map(|rule| rule.grammar.as_ref()) {
            self.grammar.retain(|other| !Arc::ptr_eq(other, written));
        }
        !removed.is_empty()
    }

    /// Tells how many of these facts were there.
    pub fn remove_facts(
        &mut self,
        predicate: Predicate,
        format: &Format,
        unwanted: &Rows,
    ) -> usize {
        let Some(entry) = self.known_entry(predicate) else {
            return 0;
        };
        let mut found: AHashMap<_, _> = unwanted.iter().map(|row| (row, false)).collect();
        let rows = entry.rows(format);
        for row in std::mem::replace(rows, Rows::new(format.width())).iter() {
            match found.get_mut(row) {
                Some(found) => *found = true,
                None => rows.push(row.iter().copied()),
            }
        }
        entry.facts.retain(|facts| !facts.rows.is_empty());
        found.into_values().filter(|&found| found).count()
    }

    /// Has a predicate keep all its facts again, if this is what it keeps now.
    pub fn undeclare(&mut self, predicate: Predicate, keep: &Keep) {
        if let Some(entry) = self
            .known_entry(predicate)
            .filter(|entry| entry.keep == *keep)
        {
            entry.keep = Keep::All;
        }
    }

    fn known_entry(&mut self, predicate: Predicate) -> Option<&mut Entry> {
        Some(&mut self.entries[*self.positions.get(&predicate)?])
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
