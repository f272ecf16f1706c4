//! Warnings about facts that are stored as they were given, but were probably not meant so.

use ahash::AHashSet;

use super::Database;
use crate::base::error::{Diagnostic, Result};
use crate::base::suggest::slips;
use crate::program::{Definitions, Entry, Predicate, Program};
use crate::store::{Snapshot, Transaction};
use crate::syntax::prolog::{clause_text, indicator_text};
use crate::syntax::souffle::Schema;

/// Each looks at every name.
const MOST_DOUBTED: usize = 20;

impl Database {
    /// Facts under a new name that no rule calls, where a slip could have made that of an older one.
    pub(super) fn doubt_new_names(
        &self,
        transaction: &Transaction,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<()> {
        let (new, snapshot, dictionary) = (
            &transaction.log.new,
            transaction.snapshot(),
            &self.context.dictionary,
        );
        if self.listener.is_none() || !(1..=MOST_DOUBTED).contains(&new.len()) {
            return Ok(());
        }
        let (mut older, notes) = (snapshot.predicates()?, self.definitions().notes()?);
        let mut called = AHashSet::new();
        for rule in self.program.entries().iter().flat_map(|entry| &entry.rules) {
            rule.body
                .each_atom(&mut |atom| _ = called.insert(atom.predicate()));
        }
        older.extend(self.program.predicates()?);
        older.retain(|known| !new.contains(known));
        for &predicate in new {
            let (name, summary) = (
                dictionary.text(predicate.name),
                snapshot.summary(predicate)?,
            );
            let is_declared =
                Schema::is_declared_in(&notes, name.split('$').next().unwrap_or(name))
                    && older.iter().all(|it| it.name != predicate.name);
            if summary.facts == 0
                || summary.rules > 0
                || is_declared
                || called.contains(&predicate)
                || snapshot.may_call(name, predicate.arity)?
            {
                continue;
            }
            let distance = |known: &Predicate| {
                Some((
                    slips(name, dictionary.text(known.name))?,
                    known.arity.abs_diff(predicate.arity),
                    *known,
                ))
            };
            if let Some((.., nearest)) = older.iter().filter_map(distance).min() {
                let [own, nearest] = [predicate, nearest].map(|it| indicator_text(dictionary, it));
                let warning =
                    Diagnostic::new(format!("`{own}` is a new predicate, which no rule calls"));
                warnings.push(warning.help(format!("did you mean `{nearest}`?")));
            }
        }
        Ok(())
    }

    /// Facts that look like questions: a text is just one, and it has only rules, stored or `pending`.
    pub(super) fn doubt_question(
        &self,
        text: &Program,
        snapshot: &Snapshot,
        pending: &Program,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<()> {
        let [entry @ Entry { predicate, .. }] = text.entries() else {
            return Ok(());
        };
        let mut clauses = entry.clauses();
        let (Some(fact), None, true) = (
            clauses.next(),
            clauses.next(),
            self.listener.is_some() && entry.rules.is_empty(),
        ) else {
            return Ok(());
        };
        let (stored, pending) = (
            snapshot.summary(*predicate)?,
            pending.definition(*predicate)?.unwrap_or_default(),
        );
        let has_only_rules = stored.facts == 0
            && pending.facts.is_empty()
            && (stored.rules > 0 || !pending.rules.is_empty());
        let is_open =
            !entry.facts[0].format.is_ground() && (stored.facts > 0 || !pending.facts.is_empty());
        let dictionary = &self.context.dictionary;
        let (name, fact) = (indicator_text(dictionary, *predicate), || {
            clause_text(dictionary, &fact)
        });
        let message = match (has_only_rules, is_open) {
            (true, _) => format!("`{name}` had only rules, and now has a fact too"),
            (_, true) => format!("`{name}` now has a fact that holds for any value"),
            _ => return Ok(()),
        };
        warnings.push(Diagnostic::new(message).help(format!(
            "if that was a question, take it back and ask `?- {}`",
            fact()
        )));
        Ok(())
    }
}
