//! The regular expressions of `match`: ECMAScript's notation on bytes, as C++'s `std::regex` reads it.
//!
//! Each byte is taken for the character of that number, in the pattern and in the text alike.

use std::borrow::Cow;
use std::cell::RefCell;
use std::fmt::Write;

use ahash::AHashMap;

use crate::program::builtin::{Cause, Fault};

/// Patterns may be computed, so the cache is emptied when it reaches this size.
const MOST_CACHED: usize = 1024;

const WORD: &str = "[0-9A-Za-z_]";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum BadPattern {
    Malformed,
    TooLarge,
}

enum Matcher {
    Automaton(regex::Regex),
    /// For a pattern that looks ahead or refers back.
    Backtracking(fancy_regex::Regex),
}

thread_local! {
    static CACHE: RefCell<AHashMap<Vec<u8>, Result<Matcher, BadPattern>>> = RefCell::default();
}

pub(crate) fn check_pattern(pattern: &[u8]) -> Result<(), BadPattern> {
    with_matcher(pattern, |_| Ok(()))
}

/// Whether the pattern matches the whole text; `None` if it is malformed.
pub(super) fn matches(pattern: &[u8], text: &[u8]) -> Result<Option<bool>, Fault> {
    let text = characters(text);
    let outcome = with_matcher(pattern, |matcher| match matcher {
        Matcher::Automaton(regex) => Ok(regex.is_match(&text)),
        Matcher::Backtracking(regex) => regex.is_match(&*text).or(Err(BadPattern::TooLarge)),
    });
    match outcome {
        Err(BadPattern::TooLarge) => Err(Fault::new(
            Cause::Expected("a pattern of modest size, which backtracks at most 1,000,000 times"),
            format!(
                "match, which was given {:?}",
                String::from_utf8_lossy(pattern)
            ),
        )),
        outcome => Ok(outcome.ok()),
    }
}

fn characters(bytes: &[u8]) -> Cow<'_, str> {
    match bytes.is_ascii() {
        true => String::from_utf8_lossy(bytes),
        false => bytes.iter().copied().map(char::from).collect(),
    }
}

fn with_matcher<T>(
    pattern: &[u8],
    task: impl FnOnce(&Matcher) -> Result<T, BadPattern>,
) -> Result<T, BadPattern> {
    CACHE.with_borrow_mut(|cache| {
        if !cache.contains_key(pattern) {
            if cache.len() >= MOST_CACHED {
                cache.clear();
            }
            cache.insert(pattern.into(), compile(&characters(pattern)));
        }
        cache[pattern].as_ref().map_err(|bad| *bad).and_then(task)
    })
}

fn compile(pattern: &str) -> Result<Matcher, BadPattern> {
    let edges = [r"(?-u:\b)", r"(?-u:\B)"];
    match regex::Regex::new(&rewrite(pattern, edges)?) {
        Ok(regex) => Ok(Matcher::Automaton(regex)),
        Err(regex::Error::Syntax(_)) if backtracks(pattern) => {
            let edge = format!("(?:(?<={WORD})(?!{WORD})|(?<!{WORD})(?={WORD}))");
            let regex =
                fancy_regex::Regex::new(&rewrite(pattern, [&edge, &format!("(?!{edge})")])?);
            regex
                .map(Matcher::Backtracking)
                .or(Err(BadPattern::Malformed))
        }
        Err(regex::Error::Syntax(_)) => Err(BadPattern::Malformed),
        Err(_) => Err(BadPattern::TooLarge),
    }
}

fn backtracks(pattern: &str) -> bool {
    let refers_back = |pair: &[u8]| matches!(pair, [b'\\', b'1'..=b'9']);
    pattern.contains("(?=")
        || pattern.contains("(?!")
        || pattern.as_bytes().windows(2).any(refers_back)
}

/// Rewrites what the two notations read differently, and anchors the whole. The `edges` stand for `\b`
/// and `\B`.
fn rewrite(pattern: &str, edges: [&str; 2]) -> Result<String, BadPattern> {
    let mut out = String::from("^(?:");
    let (mut chars, mut in_class, mut depth) = (pattern.chars(), false, 0usize);
    while let Some(c) = chars.next() {
        let rest = chars.as_str();
        match c {
            '\\' => match chars.next().ok_or(BadPattern::Malformed)? {
                'd' => out.push_str("[0-9]"),
                'D' => out.push_str("[^0-9]"),
                'w' => out.push_str(WORD),
                'W' => out.push_str("[^0-9A-Za-z_]"),
                's' => out.push_str(r"[ \t-\r]"),
                'S' => out.push_str(r"[^ \t-\r]"),
                'b' if in_class => out.push_str(r"\x08"),
                c @ ('b' | 'B') => out.push_str(edges[usize::from(c == 'B')]),
                '0' => out.push_str(r"\x00"),
                c @ '1'..='9' if !in_class => out.extend(['\\', c]),
                c if "fnrtuvx".contains(c) => out.extend(['\\', c]),
                c => _ = write!(out, r"\x{:02X}", u32::from(c)),
            },
            '[' if in_class
                && rest.starts_with([':', '.', '='])
                && let Some((name, later)) = rest.split_once(']') =>
            {
                match name.as_bytes() {
                    b":w:" => out.push_str(WORD),
                    b":d:" => out.push_str("[0-9]"),
                    b":s:" => out.push_str("[:space:]"),
                    &[b'.' | b'=', byte, _] => _ = write!(out, r"\x{byte:02X}"),
                    _ => out.extend(["[", name, "]"]),
                }
                chars = later.chars();
            }
            '[' | '&' | '~' if in_class => out.extend(['\\', c]),
            '-' if in_class
                && (out.ends_with('-') || rest.starts_with('-') && out.ends_with(['[', '^'])) =>
            {
                out.push_str(r"\x2D");
            }
            // The class of no character, and that of all.
            '[' if let Some(later) = rest.strip_prefix(']').or(rest.strip_prefix("^]")) => {
                out.push_str(if rest.starts_with('^') {
                    r"[\x00-\xFF]"
                } else {
                    r"[\u0100]"
                });
                chars = later.chars();
            }
            '[' | ']' => {
                in_class = c == '[';
                out.push(c);
            }
            _ if in_class => out.push(c),
            '(' if rest
                .strip_prefix('?')
                .is_some_and(|it| !it.starts_with([':', '=', '!'])) =>
            {
                return Err(BadPattern::Malformed);
            }
            '.' => out.push_str(r"[^\n\r]"),
            _ => {
                let change = isize::from(c == '(') - isize::from(c == ')');
                depth = depth
                    .checked_add_signed(change)
                    .ok_or(BadPattern::Malformed)?;
                out.push(c);
            }
        }
    }
    Ok(out + ")$")
}
