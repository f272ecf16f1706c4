//! Parsing as deduction.
//!
//! A sentence is parsed in up to three steps, and the engine does the deducing in each.
//!
//! 1. The `recognizer` runs the grammar's context-free `skeleton`, by Earley's items or by an LALR
//!    `automaton`. The units are a `chart`, which is read as a shared forest.
//! 2. If `arguments` or goals can reject a parse, the grammar's own clauses run `guarded` by that
//!    forest, and `refine` keeps the parses that pass. A feature grammar's skeleton has too many parses for that, so
//!    it only restricts what is predicted in a chart with `unification`.
//! 3. The forest gives a count, single `tree`s, the `best` one or a `cyclic` term, or it guards the run that finds
//!    the answers.
//!
//! Apart from parsing, `datalog` and `transform` print a grammar in other forms, and `nltk` reads
//! one in NLTK's notation.

mod arguments;
mod automaton;
mod best;
mod chart;
mod cyclic;
mod datalog;
mod deduce;
mod failure;
mod guarded;
mod listing;
mod lookahead;
mod nltk;
mod parse;
mod parser;
mod production;
mod recognizer;
mod refine;
mod rulebook;
mod sentence;
mod simplify;
mod skeleton;
mod specialize;
mod terms;
#[cfg(test)]
mod tests;
mod transform;
mod tree;
mod trie;
mod unification;

pub(crate) use datalog::datalog_text;
pub use failure::NoParse;
pub(crate) use nltk::{Notation, read_nltk};
pub(crate) use parse::Parse;
pub(crate) use parser::Parser;
pub use recognizer::Strategy;
pub(crate) use rulebook::{Rulebook, Start};
pub use transform::Form;
pub(crate) use transform::{check, transform_text};
pub use tree::{Tree, TreeNode};
