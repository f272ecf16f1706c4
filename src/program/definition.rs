//! The view that deduction has of a program: one predicate at a time, on demand.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::builtin::UserFunction;
use super::{Clause, FactTable, GrammarRule, Heading, Predicate};
use crate::base::error::Result;

/// Anything that defines predicates: a program in memory, a database, or one laid over another.
/// It is asked only for what a goal can reach.
pub(crate) trait Definitions {
    /// `None` if the predicate has neither clauses nor a declaration.
    fn definition(&self, predicate: Predicate) -> Result<Option<Definition>>;

    /// Every predicate that has a definition.
    fn predicates(&self) -> Result<Vec<Predicate>>;

    /// The grammar rule that was written first, whose head is the start symbol.
    fn first_grammar_rule(&self) -> Result<Option<Arc<GrammarRule>>> {
        Ok(None)
    }

    /// All the predicate's answers under these definitions alone, if they are stored.
    fn stored_answers(&self, _: Predicate) -> Result<Option<Vec<Arc<dyn FactTable>>>> {
        Ok(None)
    }

    /// True only if it has no clauses.
    fn is_empty(&self) -> bool {
        false
    }

    /// False only if no rule has a built-in whose texts match numbers, or a negation that may be undefined.
    fn may_need_rules(&self) -> Result<bool> {
        Ok(true)
    }

    /// Whether those answers were stored by the first release.
    fn is_of_version_1(&self) -> Result<bool> {
        Ok(false)
    }

    /// What is known of the columns of the predicates of a name: at most one heading for each arity.
    fn headings(&self, _name: &str) -> Result<Vec<Heading>> {
        Ok(Vec::new())
    }

    /// See [`Program::notes`](super::Program::notes).
    fn notes(&self) -> Result<BTreeMap<String, String>> {
        Ok(BTreeMap::new())
    }
}

/// What a front end with declarations said of a predicate. It lies in a note, so databases keep it.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Declared {
    /// Its compound terms are records: always ground, in rules that end with no pattern to guide them.
    pub has_records: bool,
    /// Its author does not want it derived whole.
    pub is_inline: bool,
    /// Its recursion ends with the first round that leaves it this many facts.
    pub limit: Option<u64>,
}

impl Declared {
    pub const INLINE: &str = " inline";

    /// The helpers of a relation `R` are called `R$role`, and are declared with it.
    pub fn find(notes: &BTreeMap<String, String>, name: &str) -> Declared {
        let (relation, role) = name.split_once('$').unwrap_or((name, ""));
        let note = notes.get(&format!("souffle relation {relation}"));
        let limit = note.and_then(|_| notes.get(&format!("souffle limit {relation}")));
        let limit = limit.and_then(|text| text.strip_suffix(')')?.rsplit_once('=')?.1.parse().ok());
        Declared {
            limit: limit.filter(|_| matches!(role, "" | "given")),
            has_records: note.is_some(),
            is_inline: role.is_empty() && note.is_some_and(|text| text.ends_with(Declared::INLINE)),
        }
    }
}

/// One set of definitions laid over another: a predicate of the upper hides that of the lower.
pub(crate) struct Overlay<'a> {
    upper: &'a dyn Definitions,
    lower: &'a dyn Definitions,
}

impl<'a> Overlay<'a> {
    pub fn new(upper: &'a dyn Definitions, lower: &'a dyn Definitions) -> Overlay<'a> {
        Overlay { upper, lower }
    }
}

impl Definitions for Overlay<'_> {
    fn definition(&self, predicate: Predicate) -> Result<Option<Definition>> {
        match self.upper.definition(predicate)? {
            None => self.lower.definition(predicate),
            found => Ok(found),
        }
    }

    fn predicates(&self) -> Result<Vec<Predicate>> {
        let mut predicates = self.upper.predicates()?;
        predicates.extend(self.lower.predicates()?);
        let mut seen = ahash::AHashSet::new();
        predicates.retain(|&predicate| seen.insert(predicate));
        Ok(predicates)
    }
}

/// The clauses of one predicate.
#[derive(Clone, Default)]
pub(crate) struct Definition {
    /// Clauses with a body, and facts with a compound term that holds a variable.
    pub rules: Vec<Arc<Clause>>,
    /// The other facts. Tables may share a format, and may repeat rows.
    pub facts: Vec<Arc<dyn FactTable>>,
    pub keep: Keep,
    /// If the facts are stored answers: the columns that may hold texts which built-ins have made.
    pub texts: Vec<usize>,
    /// What computes it, if it has no clauses.
    pub function: Option<UserFunction>,
}

/// Which of a predicate's derived facts are kept.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) enum Keep {
    #[default]
    All,
    /// Among facts that agree in all other columns, the best in this one, by the standard order.
    Best { column: usize, extreme: Extreme },
    /// A fact is refused if an earlier one agrees with it on any one of these sets of columns.
    /// Facts that arrive together are taken in the standard order.
    Choice(Vec<Vec<usize>>),
    /// The last column counts the facts from 0, in that same order. Rules give it any one constant.
    Numbered,
}

impl Keep {
    /// Whether facts are offered during a round, and admitted at its end.
    pub fn goes_by_rounds(&self) -> bool {
        matches!(self, Keep::Choice(_) | Keep::Numbered)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Extreme {
    Min,
    Max,
}

impl Extreme {
    /// How a better value compares with a worse one.
    pub fn better(self) -> std::cmp::Ordering {
        match self {
            Extreme::Min => std::cmp::Ordering::Less,
            Extreme::Max => std::cmp::Ordering::Greater,
        }
    }
}
