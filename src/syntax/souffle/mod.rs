//! Soufflé's language, translated to an ordinary [`Program`](crate::program::Program).
//!
//! Text is cut into tokens (`token`), freed of macros and includes (`preprocess`), and parsed
//! (`parse`, `ast`). Components are instantiated (`component`), and the declarations gathered into
//! a [`Schema`] (`types`, `signature`, `schema`). Each clause is then checked and rewritten by itself (`rule`),
//! and `translate` adds the rules that `eqrel`, subsumption, lattices and counters stand for (`derived`).
//!
//! Nothing here opens a file. What `.input` and `.output` ask for is handed to the caller as
//! [`Transfer`]s, which know how a row is read (`cell`, `json`, `accept`) and written (`write`).

mod accept;
mod ast;
mod cell;
mod component;
mod derived;
mod doubts;
mod json;
mod parse;
mod preprocess;
mod rule;
mod schema;
mod show;
mod signature;
mod stored;
#[cfg(test)]
mod tests;
mod token;
mod transfer;
mod translate;
mod types;
mod write;

use std::sync::Arc;

pub(crate) use ast::Action;
pub(crate) use cell::CellKind;
pub(crate) use schema::Schema;
pub(crate) use signature::Signature;
pub(crate) use transfer::{Medium, Transfer};
pub(crate) use translate::{Flags, read_clauses, read_edits, read_program, read_query};
pub(crate) use types::{Field, Sort, TypeId};
pub(crate) use write::{Speller, present};

use crate::base::error::Diagnostic;
use crate::base::source::Source;
use crate::base::suggest::slips;
use ast::Name;
use token::Place;

/// The outcome of a step that stops at its first fault.
type Checked<T> = Result<T, Diagnostic>;

/// How deep expressions, macros, components and types may nest.
const DEEPEST: usize = 200;

/// The name of the term that a record is, and the symbol that `nil` is.
pub(crate) const RECORD: &str = "$record";
pub(crate) const NIL: &str = "nil";

/// Finds the files that a program includes.
pub(crate) trait Includes {
    /// The file that `name` means in the file `from`.
    fn open(&self, name: &str, from: &str) -> Result<Arc<Source>, Diagnostic>;

    /// A name that is the same for all the paths of one file.
    fn identity(&self, file: &str) -> String;
}

/// Whether a text is in Soufflé's language: whether it has a declaration, or an include that may
/// bring one, outside quotes and the comments of either language.
pub(crate) fn is_souffle(text: &str) -> bool {
    const SIGNS: [&str; 6] = [
        ".decl", ".type", ".comp", ".functor", ".include", "#include",
    ];
    if !SIGNS
        .iter()
        .any(|sign| memchr::memmem::find(text.as_bytes(), sign.as_bytes()).is_some())
    {
        return false;
    }
    let mut rest = text;
    while let Some(at) = rest.find(['.', '#', '%', '/', '"', '\'']) {
        rest = &rest[at..];
        let mut tails = SIGNS.iter().filter_map(|sign| rest.strip_prefix(sign));
        if tails.any(|tail| tail.starts_with(|c: char| c.is_whitespace() || "\"</".contains(c))) {
            return true;
        }
        let after = |end: &str| rest[1..].split_once(end).map_or("", |(_, after)| after);
        rest = match rest.as_bytes() {
            [b'%', ..] | [b'/', b'/', ..] => after("\n"),
            [b'/', b'*', ..] => after("*/"),
            &[quote @ (b'"' | b'\''), ref inside @ ..] => {
                let mut escaped = false;
                let length = inside.iter().position(|&byte| {
                    let ends = byte == b'\n' || byte == quote && !escaped;
                    escaped = byte == b'\\' && !escaped;
                    ends
                });
                length.map_or("", |length| &rest[length + 2..])
            }
            _ => &rest[1..],
        };
    }
    false
}

/// Whether a text with no declarations has what only Soufflé's language allows: a call of a name with a capital,
/// a negation by `!`, or a directive.
pub(crate) fn resembles_souffle(source: &Arc<Source>) -> bool {
    token::lex(source)
        .windows(2)
        .any(|pair| match (pair[0].text, pair[1].text) {
            _ if pair[1].spaced => false,
            (name, "(") => name.starts_with(char::is_uppercase),
            (".", name) => matches!(name, "input" | "output" | "printsize"),
            (mark, _) => mark == "!" && pair[1].kind == token::Kind::Name,
        })
}

fn unsupported(what: &str, place: Place) -> Diagnostic {
    place.error(format!("{what} is not supported"))
}

fn redeclared(kind: &str, name: &Name) -> Diagnostic {
    let error = name
        .place
        .error(format!("the {kind} `{}` is declared twice", name.text));
    error.help("remove or rename one of the two")
}

/// Adds a suggestion to an error, if a slip could have made `wanted` of a known name.
fn nearest<'n>(
    error: Diagnostic,
    wanted: &str,
    known: impl IntoIterator<Item = &'n str>,
) -> Diagnostic {
    let scored = known
        .into_iter()
        .filter_map(|name| Some((slips(wanted, name)?, name)));
    match scored.min() {
        Some((_, name)) => error.help(format!("did you mean `{name}`?")),
        None => error,
    }
}
