//! The functors and constraints of Soufflé's language that Prolog's arithmetic lacks.
//!
//! Each is a relation whose last argument is the result: `'$cat'(a, b, ab)`. Programs that call
//! them have been type-checked, so only a division or a conversion of text can raise an error.

mod pattern;
#[cfg(test)]
mod tests;
mod word;

use std::sync::LazyLock;

use ahash::AHashMap;

pub(crate) use pattern::{BadPattern, check_pattern};
pub(crate) use word::{Domain, Operator, Word, parse_integer};

use super::{Cause, Comparison, Fault, Resume, Solutions};
use crate::base::term::{Const, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Functor {
    /// On two numbers of one domain.
    Operator(Operator, Domain),
    /// From a first number up to a second, which is left out, by a step.
    Range(Domain),
    /// The same by 1 or -1, whichever leads there.
    UnitRange(Domain),
    /// The nearest number in a domain.
    Convert(Domain),
    /// The number with the same 32 bits.
    Reinterpret(Domain),
    /// The number with which a symbol starts.
    Parse(Domain),
    ToString,
    Cat,
    /// In bytes, as are the positions of `Substr`.
    Strlen,
    Substr,
    /// The lesser or the greater of two symbols.
    First,
    Last,
    /// A number that only this constant has, counting in the order of first appearance.
    Ord,
    /// The tests have no result. Both `Match` and `Mismatch` fail on a malformed pattern.
    Match,
    Mismatch,
    Contains,
    Lacks,
    /// On two floats, by value. What is not a number is unequal to everything, and unordered.
    Compare(Comparison),
}

use Functor::*;

static NAMED: LazyLock<AHashMap<String, Functor>> = LazyLock::new(|| {
    let mut all = vec![
        ToString, Cat, Strlen, Substr, First, Last, Ord, Match, Mismatch, Contains, Lacks,
    ];
    all.extend(Comparison::ALL.map(Compare));
    for domain in Domain::ALL {
        all.extend(word::OPERATORS.map(|(operator, _)| Operator(operator, domain)));
        all.extend([Range, UnitRange, Convert, Reinterpret, Parse].map(|functor| functor(domain)));
    }
    all.into_iter()
        .map(|functor| (functor.name(), functor))
        .collect()
});

impl Functor {
    pub(super) fn named(name: &str, arity: usize) -> Option<Functor> {
        let functor = name.starts_with('$').then(|| NAMED.get(name))??;
        (functor.inputs() + usize::from(!functor.is_test()) == arity).then_some(*functor)
    }

    /// Databases hold these names in their rules, so none may ever change.
    pub fn name(self) -> String {
        match self {
            Operator(operator, domain) => format!("${}_{domain}", operator.name()),
            Range(domain) => format!("$step_{domain}"),
            UnitRange(domain) => format!("$range_{domain}"),
            Convert(domain) => format!("$to_{domain}"),
            Reinterpret(domain) => format!("$as_{domain}"),
            Parse(domain) => format!("$parse_{domain}"),
            Compare(comparison) => format!("$float_{comparison:?}").to_lowercase(),
            ToString => "$to_string".into(),
            plain => format!("${plain:?}").to_lowercase(),
        }
    }

    fn inputs(self) -> usize {
        match self {
            Convert(_) | Reinterpret(_) | Parse(_) | ToString | Strlen | Ord => 1,
            Range(_) | Substr => 3,
            _ => 2,
        }
    }

    pub(super) fn is_test(self) -> bool {
        matches!(self, Match | Mismatch | Contains | Lacks | Compare(_))
    }

    pub(super) fn can_run(self, ground: &[bool]) -> bool {
        !ground[..self.inputs()].contains(&false)
    }

    pub(super) fn is_deterministic(self) -> bool {
        !matches!(self, Range(_) | UnitRange(_))
    }

    /// Whether it can raise an error on arguments of the right types. A pattern that cannot be
    /// matched here is an error too, but a fault of the program that no test would guard against.
    pub fn can_raise(self) -> bool {
        match self {
            Operator(word::Operator::Divide | word::Operator::Remainder, domain) => {
                domain != Domain::Float
            }
            other => matches!(other, Parse(_)),
        }
    }

    pub(super) fn solve(self, mut call: Solutions) -> Resume {
        let (dictionary, args) = (call.dictionary, call.args);
        let input = |at: usize| args[at].ok_or_else(Fault::unbound);
        let wrong = |kind, id| Fault::on(Cause::Expected(kind), dictionary, id, &self.name());
        let word = |at| {
            input(at)
                .and_then(|id| Word::of(dictionary.value(id)).ok_or_else(|| wrong("a number", id)))
        };
        let text = |at| match dictionary.value(input(at)?) {
            Value::Symbol(text) => Ok(text),
            _ => Err(wrong("a symbol", input(at)?)),
        };
        let number = |word: Word| dictionary.intern(word.value());
        let result = match self {
            Match | Mismatch => {
                return call.test(pattern::matches(text(0)?, text(1)?)? == Some(self == Match));
            }
            Contains | Lacks => {
                return call.test(text(1)?.contains(text(0)?) == (self == Contains));
            }
            Compare(comparison) => {
                let order = word(0)?.float().partial_cmp(&word(1)?.float());
                return call.test(order.map_or(comparison == Comparison::NotEqual, |order| {
                    comparison.holds(order)
                }));
            }
            Range(domain) => {
                let given = [input(0)?, input(1)?, input(2)?];
                let members = word::range(domain, word(0)?, word(1)?, Some(word(2)?), call.from);
                return call
                    .each(members.map(|(at, n)| (at, [given[0], given[1], given[2], number(n)])));
            }
            UnitRange(domain) => {
                let (first, last) = (input(0)?, input(1)?);
                let members = word::range(domain, word(0)?, word(1)?, None, call.from);
                return call.each(members.map(|(at, n)| (at, [first, last, number(n)])));
            }
            Operator(operator, domain) => number(operator.apply(domain, word(0)?, word(1)?)?),
            Convert(domain) => number(word(0)?.convert(domain)),
            Reinterpret(domain) => number(Word::from_bits(domain, word(0)?.bits())),
            Parse(domain) => match Word::parse_start(domain, text(0)?) {
                Some(parsed) => number(parsed),
                None => return Err(wrong("the text of a 32-bit number", input(0)?)),
            },
            ToString => match word(0)? {
                Word::Integer(n) => dictionary.symbol(itoa::Buffer::new().format(n)),
                Word::Float(x) => dictionary.symbol(&format!("{x:.6}").to_lowercase()),
            },
            Cat => dictionary.symbol(&[text(0)?, text(1)?].concat()),
            Strlen => dictionary.int(text(0)?.len() as i64),
            Substr => {
                // A negative start lies past the end, and a negative length reaches it.
                let rest = text(0)?
                    .as_bytes()
                    .get(word(1)?.bits() as usize..)
                    .unwrap_or_default();
                let part = rest.get(..word(2)?.bits() as usize).unwrap_or(rest);
                dictionary.symbol(&String::from_utf8_lossy(part))
            }
            First | Last => input(usize::from((text(0)? < text(1)?) != (self == First)))?,
            Ord => dictionary.int(
                input(0)?
                    .bits()
                    .wrapping_sub(Const::INLINE)
                    .cast_signed()
                    .into(),
            ),
        };
        call.one(
            args[..self.inputs()]
                .iter()
                .flatten()
                .copied()
                .chain([result]),
        )
    }
}
