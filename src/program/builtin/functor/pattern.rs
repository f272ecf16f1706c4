//! The regular expressions of `match`, which are written in ECMAScript's notation.

use std::cell::RefCell;

use ahash::AHashMap;
use regex::Regex;

use crate::program::builtin::{Cause, Fault};

/// Patterns may be computed, so the cache is emptied when it reaches this size.
const MOST_CACHED: usize = 1024;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum BadPattern {
    Malformed,
    /// It looks ahead, refers back, or is too large for an automaton.
    Unsupported,
}

thread_local! {
    static CACHE: RefCell<AHashMap<String, Result<Regex, BadPattern>>> = RefCell::default();
}

pub(crate) fn check_pattern(pattern: &str) -> Result<(), BadPattern> {
    with_regex(pattern, |_| ())
}

/// Whether the pattern matches the whole text; `None` if it is malformed.
pub(super) fn matches(pattern: &str, text: &str) -> Result<Option<bool>, Fault> {
    match with_regex(pattern, |regex| regex.is_match(text)) {
        Err(BadPattern::Unsupported) => Err(Fault::new(
            Cause::Expected("a pattern of modest size, with no look-ahead or back-reference"),
            format!("match, which was given {pattern:?}"),
        )),
        outcome => Ok(outcome.ok()),
    }
}

fn with_regex<T>(pattern: &str, task: impl FnOnce(&Regex) -> T) -> Result<T, BadPattern> {
    CACHE.with_borrow_mut(|cache| {
        if !cache.contains_key(pattern) {
            if cache.len() >= MOST_CACHED {
                cache.clear();
            }
            cache.insert(pattern.into(), compile(pattern));
        }
        cache[pattern].as_ref().map(task).map_err(|bad| *bad)
    })
}

/// Rewrites what the two notations read differently, and anchors the whole.
fn compile(pattern: &str) -> Result<Regex, BadPattern> {
    let mut out = String::from("^(?:");
    let (mut chars, mut in_class) = (pattern.chars(), false);
    while let Some(c) = chars.next() {
        let rest = chars.as_str();
        match c {
            '\\' => match chars.next().ok_or(BadPattern::Malformed)? {
                '1'..='9' if !in_class => return Err(BadPattern::Unsupported),
                'd' => out.push_str("[0-9]"),
                'D' => out.push_str("[^0-9]"),
                'w' => out.push_str("[[:word:]]"),
                'W' => out.push_str("[[:^word:]]"),
                c if "bBfnrsStuvx".contains(c) => out.extend(['\\', c]),
                c => out.push_str(&regex::escape(c.encode_utf8(&mut [0; 4]))),
            },
            '(' if !in_class && (rest.starts_with("?=") || rest.starts_with("?!")) => {
                return Err(BadPattern::Unsupported);
            }
            '[' if in_class
                && rest.starts_with(':')
                && let Some((name, later)) = rest.split_once(']') =>
            {
                out.extend(["[", name, "]"]);
                chars = later.chars();
            }
            '[' | '&' | '~' if in_class => out.extend(['\\', c]),
            '[' | ']' => {
                in_class = c == '[';
                out.push(c);
            }
            _ => out.push(c),
        }
    }
    Regex::new(&(out + ")$")).map_err(|error| match error {
        regex::Error::Syntax(_) => BadPattern::Malformed,
        _ => BadPattern::Unsupported,
    })
}
