//! The bounds that every reader keeps, so that later passes may recurse on clauses.

/// How deep parentheses, goals, and terms with a variable in them may nest.
pub(crate) const MAX_NESTING: usize = 1_000;
/// The most literals in one clause.
pub(crate) const MAX_LITERALS: usize = 10_000;
/// The most arguments of a predicate. SQLite passes a function no more.
pub(crate) const MAX_ARITY: usize = 1_000;
