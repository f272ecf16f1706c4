//! The Prolog-like language, read and written.
//!
//! Text goes through three stages. The `lexer` cuts it into tokens, the `parser` arranges one
//! statement's tokens into a `tree` by operator precedence, and the `reader` says what that tree
//! means: a clause, a grammar rule, a query or a directive. The `writer` is their inverse.
//!
//! No stage recurses on a term, so a ground term may be as deep as memory allows. The limits
//! on a program bound everything else, which lets the rest of the crate recurse on goals and on terms with
//! variables.

mod body;
mod dcg;
mod directive;
mod edit;
mod files;
mod lexer;
mod literal;
mod named;
mod operator;
mod parser;
mod reader;
mod refused;
mod statement;
#[cfg(test)]
mod tests;
mod tree;
mod writer;

pub(crate) use body::{AGGREGATES, read_term_as_goal, reserved};
pub(crate) use dcg::translate_grammar_rule;
pub(crate) use directive::{indicator_text, materialize_text, note_text, write_declaration};
pub(crate) use edit::{Edit, read_edits};
pub(crate) use literal::{write_float, write_symbol};
pub(crate) use named::{Names, check_types, has_names, heading_texts};
pub(crate) use operator::Operators;
pub use reader::Extent;
pub(crate) use reader::{
    read_clause, read_constant, read_indicator, read_prepared, read_program, read_program_with,
    read_query,
};
pub(crate) use refused::{is_standard, refusal};
pub(crate) use statement::{clause_text, query_text};
pub(crate) use writer::{LONGEST_TEXT, Writer, check_length, constant_text};

/// The result of reading one piece of text. The fault is boxed to keep the usual result small.
type Read<T> = Result<T, Box<crate::base::error::Diagnostic>>;
