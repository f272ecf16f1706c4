//! The view that deduction has of a program: one predicate at a time, on demand.

use std::sync::Arc;

use super::{Clause, FactTable, Predicate};
use crate::error::Result;

/// Anything that defines predicates: a program in memory, a database, or one laid over another.
/// It is asked only for what a goal can reach.
pub(crate) trait Definitions {
    /// `None` if the predicate has neither clauses nor a declaration.
    fn definition(&self, predicate: Predicate) -> Result<Option<Definition>>;

    /// Every predicate that has a definition.
    fn predicates(&self) -> Result<Vec<Predicate>>;
}

/// The clauses of one predicate.
#[derive(Clone, Default)]
pub(crate) struct Definition {
    /// Clauses with a body, and facts with a compound term that holds a variable.
    pub rules: Vec<Arc<Clause>>,
    /// The other facts. Tables may share a format, and may repeat rows.
    pub facts: Vec<Arc<dyn FactTable>>,
    pub keep: Keep,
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
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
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
