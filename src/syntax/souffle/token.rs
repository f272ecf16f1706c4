//! Tokens, shared by the preprocessor and the parser.
//!
//! The lexer never fails: what it cannot read becomes a token that the parser will refuse, so that
//! a block which `#if` leaves out may hold anything.

use std::sync::Arc;

use crate::base::error::Diagnostic;
use crate::base::source::{Source, Span};

/// A stretch of a source. Unlike a [`Span`], it is free to copy.
#[derive(Clone, Copy, Debug)]
pub(super) struct Place<'a> {
    source: &'a Arc<Source>,
    start: usize,
    end: usize,
}

impl<'a> Place<'a> {
    pub fn span(self) -> Span {
        self.source.span(self.start..self.end)
    }

    pub fn error(self, message: impl Into<String>) -> Diagnostic {
        Diagnostic::new(message).at(self.span())
    }

    /// From here to the end of `last`, if that comes later in the same source.
    pub fn to(self, last: Place<'a>) -> Place<'a> {
        match Arc::ptr_eq(self.source, last.source) && last.end > self.end {
            true => Place {
                end: last.end,
                ..self
            },
            false => self,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Name,
    /// Anything that starts with a digit.
    Number,
    /// A string, with its quotes.
    Text,
    /// Punctuation, or any other character.
    Mark,
    OpenText,
    OpenComment,
    End,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Token<'a> {
    pub kind: Kind,
    pub text: &'a str,
    /// Where it stands or, if a macro made it, where the macro was used.
    pub place: Place<'a>,
    /// Whether white space or a comment comes just before it.
    pub spaced: bool,
    pub starts_line: bool,
    /// Whether it is the name of a macro that was met within its own expansion, and so stays for good.
    pub is_spent: bool,
}

impl Token<'_> {
    /// The characters that a string stands for. An unknown escape is kept, as a pattern needs it.
    pub fn unquoted(&self) -> String {
        let mut chars = self.text[1..self.text.len() - 1].chars();
        let mut text = String::with_capacity(self.text.len());
        while let Some(c) = chars.next() {
            if c != '\\' {
                text.push(c);
                continue;
            }
            match chars.next() {
                Some(c @ ('"' | '\'' | '\\')) => text.push(c),
                Some('a') => text.push('\x07'),
                Some('b') => text.push('\x08'),
                Some('f') => text.push('\x0c'),
                Some('n') => text.push('\n'),
                Some('r') => text.push('\r'),
                Some('t') => text.push('\t'),
                Some('v') => text.push('\x0b'),
                Some('\n') | None => {}
                Some(other) => text.extend(['\\', other]),
            }
        }
        text
    }
}

const LONG_MARKS: [&str; 13] = [
    "...", ":-", "<:", "<=", ">=", "!=", "==", "&&", "||", "<<", ">>", "##", "->",
];

/// The tokens of a source, the last being [`Kind::End`].
///
/// A `?` is a name by itself, as it is no part of a name to a C preprocessor: `?x` in a macro with
/// the parameter `x` is replaced. The pieces are joined once the macros are gone.
pub(super) fn lex(source: &Arc<Source>) -> Vec<Token<'_>> {
    let text = source.text();
    let mut tokens = Vec::with_capacity(text.len() / 4);
    let (mut start, mut spaced, mut starts_line) = (0, true, true);
    loop {
        let rest = &text[start..];
        if let Some(length) = blank(rest) {
            starts_line |= rest.starts_with('\n');
            (start, spaced) = (start + length, true);
            continue;
        }
        let (kind, length) = token(rest);
        let end = start + length;
        tokens.push(Token {
            kind,
            text: &rest[..length],
            place: Place { source, start, end },
            spaced,
            starts_line: starts_line || kind == Kind::End,
            is_spent: false,
        });
        if kind == Kind::End {
            return tokens;
        }
        (start, spaced, starts_line) = (end, false, false);
    }
}

/// The length of the white space, comment or escaped line end with which the text starts.
fn blank(text: &str) -> Option<usize> {
    match text.as_bytes() {
        [b'/', b'/', ..] => {
            let mut ends = text.match_indices('\n').map(|(at, _)| at);
            let is_escaped = |at: usize| text[..at].trim_end_matches('\r').ends_with('\\');
            Some(ends.find(|&at| !is_escaped(at)).unwrap_or(text.len()))
        }
        [b'/', b'*', ..] => text[2..].find("*/").map(|end| end + 4),
        [b'\\', ..] => {
            let rest = text[1..].trim_start_matches([' ', '\t', '\r']);
            Some(text.len() - rest.strip_prefix('\n')?.len())
        }
        _ => {
            let first = text.chars().next()?;
            (first.is_whitespace() || first == '\u{feff}').then_some(first.len_utf8())
        }
    }
}

fn token(text: &str) -> (Kind, usize) {
    let is_word = |c: char| c.is_alphanumeric() || c == '_';
    let word_end = |from: usize| {
        text[from..]
            .find(|c| !is_word(c))
            .map_or(text.len(), |n| from + n)
    };
    let bytes = text.as_bytes();
    match text.chars().next() {
        None => (Kind::End, 0),
        Some('?') => (Kind::Name, 1),
        Some('0'..='9') => {
            let mut end = word_end(0);
            loop {
                let exponent = !text.starts_with("0x") && matches!(bytes[end - 1], b'e' | b'E');
                match bytes[end..] {
                    [b'.', b'0'..=b'9', ..] => end = word_end(end + 1),
                    [b'+' | b'-', b'0'..=b'9', ..] if exponent => end = word_end(end + 1),
                    _ => return (Kind::Number, end),
                }
            }
        }
        Some('"') => {
            let mut end = 1;
            loop {
                match bytes.get(end) {
                    Some(b'"') => return (Kind::Text, end + 1),
                    Some(b'\\') => end += 2,
                    Some(b'\n') | None => return (Kind::OpenText, end.min(text.len())),
                    Some(_) => end += 1,
                }
            }
        }
        Some(c) if is_word(c) => (Kind::Name, word_end(0)),
        Some(_) if text.starts_with("/*") => (Kind::OpenComment, text.len()),
        Some(c) => {
            let long = LONG_MARKS.iter().find(|mark| text.starts_with(**mark));
            (Kind::Mark, long.map_or(c.len_utf8(), |mark| mark.len()))
        }
    }
}

/// The tokens as they were written, with one space for any white space between them.
pub(super) fn spelling(tokens: &[Token]) -> String {
    let mut text = String::new();
    for token in tokens {
        if token.spaced && !text.is_empty() {
            text.push(' ');
        }
        text.push_str(token.text);
    }
    text
}
