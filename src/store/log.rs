//! What a change did to the clauses: in numbers, and if asked, in full so that it can be undone.

use std::fmt;

use crate::base::term::Rows;
use crate::program::{Clause, Format, Keep, Predicate};

/// A change to more facts than this cannot be undone.
const MOST_FACTS: u64 = 1 << 18;

/// How many clauses a change really added and removed. It displays as a phrase.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Effect {
    /// The facts that were new.
    pub facts_added: u64,
    /// The rules that were new.
    pub rules_added: u64,
    /// The facts that went.
    pub facts_removed: u64,
    /// The rules that went.
    pub rules_removed: u64,
}

impl fmt::Display for Effect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parts = [
            ("removed", self.facts_removed, "fact"),
            ("removed", self.rules_removed, "rule"),
            ("added", self.facts_added, "fact"),
            ("added", self.rules_added, "rule"),
        ];
        let phrase =
            |(verb, n, noun)| format!("{verb} {n} {noun}{}", if n == 1 { "" } else { "s" });
        match Vec::from_iter(parts.into_iter().filter(|part| part.1 > 0).map(phrase)) {
            phrases if phrases.is_empty() => f.write_str("changed no clause"),
            phrases => f.write_str(&phrases.join(", ")),
        }
    }
}

/// One thing that changed. A flag says whether it came, and any other value is the one from before.
pub(crate) enum Edit {
    Facts(Predicate, Format, Rows, bool),
    Rule(Box<Clause>, bool),
    Known(Predicate, bool),
    Materialized(Predicate, bool),
    Keep(Predicate, Keep),
    Note(String, Option<String>),
}

#[derive(Default)]
pub(crate) struct Log {
    pub effect: Effect,
    /// The predicates that were not known before.
    pub new: Vec<Predicate>,
    /// In order. `None` if they were not asked for, or are too many.
    pub edits: Option<Vec<Edit>>,
}

impl Log {
    pub(super) fn push(&mut self, edit: impl FnOnce() -> Edit) {
        if let Some(edits) = &mut self.edits {
            edits.push(edit());
        }
    }

    pub(super) fn rule(&mut self, clause: &Clause, came: bool) {
        let Effect {
            rules_added,
            rules_removed,
            ..
        } = &mut self.effect;
        *(if came { rules_added } else { rules_removed }) += 1;
        self.push(|| Edit::Rule(clause.clone().into(), came));
    }

    /// Whether so many more facts are to be listed. If not, none is any more.
    pub(super) fn lists(&mut self, facts: u64) -> bool {
        let total = self.effect.facts_added + self.effect.facts_removed + facts;
        self.edits.take_if(|_| total > MOST_FACTS);
        self.edits.is_some()
    }
}
