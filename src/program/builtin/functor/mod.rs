//! The functors and constraints of Soufflé's language that Prolog's arithmetic lacks.
//!
//! Each is a relation whose last argument is the result: `'$cat'(a, b, ab)`. Programs that call
//! them have been type-checked, so only a division or a conversion of text can raise an error.

mod pattern;
#[cfg(test)]
mod tests;

use std::sync::LazyLock;

use ahash::AHashMap;
use serde::{Deserialize, Serialize};

pub(crate) use pattern::{BadPattern, check_pattern};

use super::{Cause, Comparison, Fault, Number, Operator, Resume, Solutions, WordType};
use crate::base::term::{Value, bytes_of, text_of_bytes};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Functor {
    /// On two words of one type.
    Binary(Operator, WordType),
    /// From a first number up to a second, which is left out, by a step.
    Range(WordType),
    /// The same by 1 or -1, whichever leads there.
    UnitRange(WordType),
    /// The nearest number of a type.
    Convert(WordType),
    /// The number with the same bits.
    Reinterpret(WordType),
    /// The number with which a symbol starts.
    Parse(WordType),
    ToString,
    /// Texts are bytes to all of these.
    Cat,
    Strlen,
    Substr,
    /// The lesser or the greater of two symbols.
    First,
    Last,
    /// See [`Dictionary::ord`](crate::base::term::Dictionary::ord).
    Ord,
    WithOrd,
    /// The position of a value in a list, from 0, and the value at a position.
    Position,
    AtPosition,
    /// The tests have no result. Both `Match` and `Mismatch` fail on a malformed pattern.
    Match,
    Mismatch,
    Contains,
    Lacks,
    /// On two floats, by value. What is not a number is unequal to everything, and unordered.
    Compare(Comparison),
}

use Functor::*;

/// Databases hold these names in their rules, so none may ever change.
static NAMES: LazyLock<Vec<(String, Functor)>> = LazyLock::new(|| {
    #[rustfmt::skip]
    let plain = [
        ("to_string", ToString), ("cat", Cat), ("strlen", Strlen), ("substr", Substr),
        ("first", First), ("last", Last), ("ord", Ord), ("with_ord", WithOrd),
        ("position", Position), ("at_position", AtPosition),
        ("match", Match), ("mismatch", Mismatch), ("contains", Contains), ("lacks", Lacks),
    ];
    let mut all = Vec::from(plain.map(|(name, functor)| (format!("${name}"), functor)));
    let comparisons = [
        "equal",
        "notequal",
        "less",
        "lessorequal",
        "greater",
        "greaterorequal",
    ];
    let comparisons = comparisons.map(|name| format!("$float_{name}"));
    all.extend(comparisons.into_iter().zip(Comparison::ALL.map(Compare)));
    for of in WordType::ALL {
        let others = [
            ("step", Range(of)),
            ("range", UnitRange(of)),
            ("to", Convert(of)),
            ("as", Reinterpret(of)),
            ("parse", Parse(of)),
        ];
        let operators = Operator::BINARY.map(|(operator, name)| (name, Binary(operator, of)));
        let typed = operators.into_iter().chain(others);
        all.extend(typed.map(|(name, functor)| (format!("${name}_{of}"), functor)));
    }
    all
});

impl Functor {
    pub(super) fn named(name: &str, arity: usize) -> Option<Functor> {
        static NAMED: LazyLock<AHashMap<String, Functor>> =
            LazyLock::new(|| NAMES.iter().cloned().collect());
        let functor = name.starts_with('$').then(|| NAMED.get(name))??;
        (functor.inputs() + usize::from(!functor.is_test()) == arity).then_some(*functor)
    }

    pub fn name(self) -> &'static str {
        let named = NAMES.iter().find(|(_, functor)| *functor == self);
        named.map_or("a functor", |(name, _)| name)
    }

    fn inputs(self) -> usize {
        match self {
            Convert(_) | Reinterpret(_) | Parse(_) | ToString | Strlen | Ord | WithOrd => 1,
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
            Binary(Operator::Divide | Operator::Remainder, of) => of.is_integer(),
            other => matches!(other, Parse(_) | WithOrd | AtPosition),
        }
    }

    pub(super) fn solve(self, mut call: Solutions) -> Resume {
        let (dictionary, args) = (call.dictionary, call.args);
        let input = |at: usize| args[at].ok_or_else(Fault::unbound);
        let wrong = |kind, at| match input(at) {
            Ok(id) => Fault::on(Cause::Expected(kind), dictionary, id, self.name()),
            Err(fault) => fault,
        };
        let word =
            |at| Number::in_constant(dictionary, input(at)?).ok_or_else(|| wrong("a number", at));
        let bytes = |at| match dictionary.value(input(at)?) {
            Value::Symbol(text) => Ok(bytes_of(text)),
            _ => Err(wrong("a symbol", at)),
        };
        let list = || {
            dictionary
                .items(input(0)?)
                .ok_or_else(|| wrong("a list", 0))
        };
        let number = |word: Number| word.intern(dictionary);
        let symbol = |bytes: &[u8]| dictionary.symbol(&text_of_bytes(bytes));
        let result = match self {
            Match | Mismatch => {
                return call.test(pattern::matches(&bytes(0)?, &bytes(1)?)? == Some(self == Match));
            }
            Contains | Lacks => {
                let place = memchr::memmem::find(&bytes(1)?, &bytes(0)?);
                return call.test(place.is_some() == (self == Contains));
            }
            Compare(comparison) => {
                let order = word(0)?.float().partial_cmp(&word(1)?.float());
                return call.test(order.map_or(comparison == Comparison::NotEqual, |order| {
                    comparison.holds(order)
                }));
            }
            Range(of) => {
                let given = [input(0)?, input(1)?, input(2)?];
                let members = of.range([of.convert(word(0)?), word(1)?], Some(word(2)?), call.from);
                return call
                    .each(members.map(|(at, n)| (at, [given[0], given[1], given[2], number(n)])));
            }
            UnitRange(of) => {
                let (first, last) = (input(0)?, input(1)?);
                let members = of.range([of.convert(word(0)?), word(1)?], None, call.from);
                return call.each(members.map(|(at, n)| (at, [first, last, number(n)])));
            }
            Binary(operator, of) => {
                let (a, b) = (word(0)?, word(1)?);
                let fault = |cause| Fault::new(cause, format!("{}({a}, {b})", self.name()));
                number(operator.apply(of, a, b).map_err(fault)?)
            }
            Convert(of) => number(of.convert(word(0)?)),
            Reinterpret(of) => number(of.with_bits(of.bits(word(0)?))),
            Parse(of) => match of.parse_start(&text_of_bytes(&bytes(0)?)) {
                Some(parsed) => number(parsed),
                None if of.size.bits() == 32 => {
                    return Err(wrong("the text of a 32-bit number", 0));
                }
                None => return Err(wrong("the text of a 64-bit number", 0)),
            },
            ToString => dictionary.symbol(&match word(0)? {
                Number::Float(x) if x.is_nan() && x.is_sign_negative() => "-nan".into(),
                Number::Float(x) => format!("{x:.6}").to_lowercase(),
                integer => integer.to_string(),
            }),
            Cat => symbol(&[bytes(0)?, bytes(1)?].concat()),
            Strlen => dictionary.int(bytes(0)?.len() as i64),
            Substr => {
                // A negative start lies past the end, and a negative length reaches it.
                let whole = bytes(0)?;
                let rest = whole.get(word(1)?.whole() as usize..).unwrap_or_default();
                symbol(rest.get(..word(2)?.whole() as usize).unwrap_or(rest))
            }
            First | Last => input(usize::from((bytes(0)? < bytes(1)?) != (self == First)))?,
            Ord if !dictionary.can_number(input(0)?) => {
                return Err(Fault::worded(
                    "workers cannot take `ord` of a value that was made during the run",
                    "each would give it another number: run without --workers",
                ));
            }
            Ord => dictionary.int(dictionary.ord(input(0)?)),
            WithOrd => {
                let found = dictionary.with_ord(word(0)?.whole() as i64);
                found.ok_or_else(|| wrong("a number that `ord` has given", 0))?
            }
            Position => {
                let position = list()?.into_iter().position(|item| Some(item) == args[1]);
                dictionary.int(position.ok_or_else(|| wrong("a branch of its type", 1))? as i64)
            }
            AtPosition => {
                let found = list()?.get(word(1)?.whole() as usize).copied();
                found.ok_or_else(|| wrong("the number of a branch", 1))?
            }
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
