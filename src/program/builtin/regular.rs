//! Regular expressions in Perl's notation, on characters.

use std::cell::RefCell;
use std::rc::Rc;

use ahash::AHashMap;
use fancy_regex::{Captures, Regex};

use super::{Cause, Fault, Number, Resume, Solutions};
use crate::base::term::{Const, Value};

/// Patterns may be computed, so the cache is emptied when it reaches this size.
const MOST_CACHED: usize = 1024;

thread_local! {
    static CACHE: RefCell<AHashMap<String, Option<Rc<Regex>>>> = RefCell::default();
}

struct Pattern {
    regex: Rc<Regex>,
    is_global: bool,
}

impl Solutions<'_> {
    /// The first argument, which is a text or `Text/Flags`, under a list of options.
    fn pattern(&self, relation: &str, options: Option<Const>) -> Result<Pattern, Fault> {
        let (dictionary, given) = (self.dictionary, self.input(0)?);
        let (text, mut flags) = match dictionary.value(given) {
            Value::Compound(name, &[text, flags]) if dictionary.text(name) == "/" => (
                self.text(relation, text)?,
                self.text(relation, flags)?.into_owned(),
            ),
            _ => (self.text(relation, given)?, String::new()),
        };
        let options = options.unwrap_or(Const::NIL);
        for option in dictionary.items(options).unwrap_or(vec![options]) {
            let (name, value) = match dictionary.value(option) {
                Value::Compound(name, &[value]) => (dictionary.text(name), dictionary.value(value)),
                _ => ("", Value::Int(0)),
            };
            let known = ["caseless", "multiline", "dotall", "extended"]
                .into_iter()
                .zip("imsx".chars());
            match (known.into_iter().find(|it| it.0 == name), value) {
                (Some((_, flag)), Value::Symbol("true")) => flags.push(flag),
                (Some(_), Value::Symbol("false")) => {}
                _ => {
                    return Err(self.wrong(
                        relation,
                        "the option caseless, multiline, dotall or extended",
                        option,
                    ));
                }
            }
        }
        let is_global = flags.contains('g');
        flags.retain(|flag| flag != 'g');
        let text = if flags.is_empty() {
            text
        } else {
            format!("(?{flags}){text}").into()
        };
        let regex = CACHE.with_borrow_mut(|cache| {
            if let Some(known) = cache.get(&*text) {
                return known.clone();
            } else if cache.len() >= MOST_CACHED {
                cache.clear();
            }
            let regex = Regex::new(&text).ok().map(Rc::new);
            cache.entry(text.into()).or_insert(regex).clone()
        });
        let regex = regex.ok_or_else(|| self.wrong(relation, "a regular expression", given))?;
        Ok(Pattern { regex, is_global })
    }
}

fn backtracked(error: fancy_regex::Error) -> Fault {
    Fault::new(
        Cause::Expected("a pattern that backtracks at most 1,000,000 times"),
        error.to_string(),
    )
}

/// `re_match(Pattern, Text)`, perhaps with options.
pub(super) fn matches(mut call: Solutions) -> Resume {
    let pattern = call.pattern("re_match", call.args.get(2).copied().flatten())?;
    let text = call.text("re_match", call.input(1)?)?;
    call.test(pattern.regex.is_match(&*text).map_err(backtracked)?)
}

/// `re_matchsub(Pattern, Text, Groups, Options)`. A group whose name ends in `_I`, `_F` or `_N` is a number.
pub(super) fn captures(mut call: Solutions) -> Resume {
    let (dictionary, [given, whole, options]) =
        (call.dictionary, [0, 1, 3].map(|at| call.input(at)));
    let (given, whole, options) = (given?, whole?, options?);
    let (pattern, text) = (
        call.pattern("re_matchsub", Some(options))?,
        call.text("re_matchsub", whole)?,
    );
    let Some(found) = pattern.regex.captures(&*text).map_err(backtracked)? else {
        return Ok(None);
    };
    let pair = |(at, name): (usize, Option<&str>)| {
        let text = found.get(at).map_or("", |group| group.as_str());
        let (name, kind) = name.map(typed).unzip();
        let number = Number::spelt(text)
            .and_then(Result::ok)
            .filter(|_| matches!(kind, Some('I' | 'F' | 'N')));
        let key = name.map_or_else(|| dictionary.int(at as i64), |name| dictionary.symbol(name));
        let value = number.map_or_else(
            || dictionary.symbol(text),
            |number| number.intern(dictionary),
        );
        dictionary.compound(dictionary.symbol("-"), &[key, value])
    };
    let groups = dictionary.list(pattern.regex.capture_names().enumerate().map(pair));
    call.one([given, whole, groups, options])
}

/// A group's name without the suffix that gives its type, and that type.
fn typed(name: &str) -> (&str, char) {
    match name
        .rsplit_once('_')
        .map(|(name, kind)| (name, kind.parse()))
    {
        Some((name, Ok(kind @ ('S' | 'A' | 'I' | 'F' | 'N')))) => (name, kind),
        _ => (name, 'S'),
    }
}

/// `re_replace(Pattern, With, Text, New)`: the first match, or with the flag `g` all.
pub(super) fn replace(mut call: Solutions) -> Resume {
    let (pattern, inputs) = (
        call.pattern("re_replace", None)?,
        [call.input(0)?, call.input(1)?, call.input(2)?],
    );
    let (with, text) = (
        call.text("re_replace", inputs[1])?,
        call.text("re_replace", inputs[2])?,
    );
    let (mut new, mut done) = (String::new(), 0);
    for found in pattern
        .regex
        .captures_iter(&*text)
        .take(if pattern.is_global { usize::MAX } else { 1 })
    {
        let found = found.map_err(backtracked)?;
        let place = found.get(0).map_or(done..done, |whole| whole.range());
        new.push_str(text.get(done..place.start).unwrap_or(""));
        expand(&with, &found, &mut new).ok_or_else(|| {
            call.wrong("re_replace", "only groups that the pattern has", inputs[1])
        })?;
        done = place.end;
    }
    new.push_str(&text[done..]);
    call.one(inputs.into_iter().chain([call.dictionary.symbol(&new)]))
}

/// `$1`, `$name` and `${name}` are groups, as they are after a backslash. Either sign stands for itself if doubled.
fn expand(mut with: &str, found: &Captures<str>, out: &mut String) -> Option<()> {
    while let Some(at) = with.find(['$', '\\']) {
        let (sign, rest) = with[at..].split_at(1);
        out.push_str(&with[..at]);
        let is_number = rest.starts_with(|c: char| c.is_ascii_digit());
        let ends = |c: char| !(c.is_ascii_digit() || !is_number && (c.is_alphabetic() || c == '_'));
        let braced = rest.strip_prefix('{').and_then(|rest| rest.split_once('}'));
        let (name, after) =
            braced.unwrap_or_else(|| rest.split_at(rest.find(ends).unwrap_or(rest.len())));
        with = after;
        let group = match name.parse() {
            _ if name.is_empty() => {
                out.push_str(sign);
                with = with.strip_prefix(sign).unwrap_or(with);
                continue;
            }
            Ok(number) => (number < found.len()).then(|| found.get(number))?,
            Err(_) => found.name(name),
        };
        out.push_str(group.map_or("", |group| group.as_str()));
    }
    out.push_str(with);
    Some(())
}
