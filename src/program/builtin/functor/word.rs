//! Numbers of 32 bits: signed and unsigned integers, which wrap around, and floats.

use std::fmt;

use crate::base::term::Value;
use crate::program::builtin::{Cause, Fault};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Domain {
    Number,
    Unsigned,
    Float,
}

impl Domain {
    pub const ALL: [Domain; 3] = [Domain::Number, Domain::Unsigned, Domain::Float];

    /// The integer as a member of this domain, if it is within its range.
    pub fn admit(self, n: i64) -> Option<Word> {
        let word = Word::Integer(n).convert(self);
        (self == Domain::Float || word == Word::Integer(n)).then_some(word)
    }
}

impl fmt::Display for Domain {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(["number", "unsigned", "float"][*self as usize])
    }
}

/// A member of a [`Domain`]. As a constant it is the integer or the double of the same value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Word {
    Integer(i64),
    Float(f32),
}

impl Word {
    pub fn of(value: Value) -> Option<Word> {
        match value {
            Value::Int(n) => Some(Word::Integer(n)),
            Value::Float(x) => Some(Word::Float(x as f32)),
            _ => None,
        }
    }

    pub fn value(self) -> Value<'static> {
        match self {
            Word::Integer(n) => Value::Int(n),
            Word::Float(x) if x.is_nan() => Value::Float(f64::NAN),
            Word::Float(x) => Value::Float(x.into()),
        }
    }

    /// The number that is the whole text.
    pub fn parse(domain: Domain, text: &str) -> Option<Word> {
        match domain {
            Domain::Number => domain.admit(parse_integer(text)?),
            Domain::Unsigned => {
                domain.admit(parse_integer(text.strip_suffix('u').unwrap_or(text))?)
            }
            Domain::Float => text.parse().ok().map(Word::Float),
        }
    }

    /// The longest number with which the text starts, after any spaces.
    pub(super) fn parse_start(domain: Domain, text: &str) -> Option<Word> {
        const LONGEST: usize = 128;
        let text = text.trim_start();
        let mut starts = (1..=text.len().min(LONGEST))
            .rev()
            .filter_map(|end| text.get(..end));
        let longest = starts.find(|start| match domain {
            Domain::Float => start.parse::<f32>().is_ok(),
            _ => parse_integer(start).is_some(),
        });
        Word::parse(domain, longest?)
    }

    pub(super) fn bits(self) -> u32 {
        match self {
            Word::Integer(n) => n as u32,
            Word::Float(x) => x.to_bits(),
        }
    }

    pub(super) fn from_bits(domain: Domain, bits: u32) -> Word {
        match domain {
            Domain::Number => Word::Integer(bits.cast_signed().into()),
            Domain::Unsigned => Word::Integer(bits.into()),
            Domain::Float => Word::Float(f32::from_bits(bits)),
        }
    }

    pub(super) fn convert(self, domain: Domain) -> Word {
        match domain {
            Domain::Float => Word::Float(self.float()),
            _ => Word::from_bits(domain, self.integer() as u32),
        }
    }

    fn integer(self) -> i64 {
        match self {
            Word::Integer(n) => n,
            Word::Float(x) => x as i64,
        }
    }

    pub(super) fn float(self) -> f32 {
        match self {
            Word::Integer(n) => n as f32,
            Word::Float(x) => x,
        }
    }
}

/// A decimal, hexadecimal (`0x`) or binary (`0b`) integer, with or without a sign.
pub(crate) fn parse_integer(text: &str) -> Option<i64> {
    text.parse().ok().filter(|&n| n != i64::MIN).or_else(|| {
        let (sign, digits) = text
            .strip_prefix('-')
            .map_or((1, text), |digits| (-1, digits));
        let radix = match digits.get(..2)? {
            "0x" | "0X" => 16,
            "0b" | "0B" => 2,
            _ => return None,
        };
        Some(sign * i64::try_from(u64::from_str_radix(&digits[2..], radix).ok()?).ok()?)
    })
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Power,
    Min,
    Max,
    BitAnd,
    BitOr,
    BitXor,
    ShiftLeft,
    ShiftRight,
    ShiftRightUnsigned,
    /// The logical operators take 0 as false, and give 0 or 1.
    And,
    Or,
    Xor,
}

use Operator::*;

#[rustfmt::skip]
pub(super) const OPERATORS: [(Operator, &str); 17] = [
    (Add, "add"), (Subtract, "subtract"), (Multiply, "multiply"), (Divide, "divide"),
    (Remainder, "remainder"), (Power, "power"), (Min, "min"), (Max, "max"),
    (BitAnd, "band"), (BitOr, "bor"), (BitXor, "bxor"),
    (ShiftLeft, "bshl"), (ShiftRight, "bshr"), (ShiftRightUnsigned, "bshru"),
    (And, "land"), (Or, "lor"), (Xor, "lxor"),
];

impl Operator {
    pub(super) fn name(self) -> &'static str {
        OPERATORS[self as usize].1
    }

    pub(super) fn apply(self, domain: Domain, a: Word, b: Word) -> Result<Word, Fault> {
        if domain == Domain::Float
            && let Some(result) = self.on_floats(a.float(), b.float())
        {
            return Ok(Word::Float(result));
        }
        let (a, b) = (a.integer(), b.integer());
        let by_zero = |sign| Fault::new(Cause::ZeroDivisor, format!("{a} {sign} {b}"));
        let places = (b & 31) as u32;
        let result = match self {
            Add => a.wrapping_add(b),
            Subtract => a.wrapping_sub(b),
            Multiply => a.wrapping_mul(b),
            Divide => a.checked_div(b).ok_or_else(|| by_zero('/'))?,
            Remainder => a.checked_rem(b).ok_or_else(|| by_zero('%'))?,
            Power if b < 0 => (a as f64).powf(b as f64) as i64,
            Power => a.wrapping_pow(b as u32),
            Min => a.min(b),
            Max => a.max(b),
            BitAnd => a & b,
            BitOr => a | b,
            BitXor => a ^ b,
            ShiftLeft => a << places,
            ShiftRight => a >> places,
            ShiftRightUnsigned => (a as u32 >> places).into(),
            And => (a != 0 && b != 0).into(),
            Or => (a != 0 || b != 0).into(),
            Xor => ((a != 0) != (b != 0)).into(),
        };
        Ok(Word::Integer(result).convert(domain))
    }

    fn on_floats(self, x: f32, y: f32) -> Option<f32> {
        Some(match self {
            Add => x + y,
            Subtract => x - y,
            Multiply => x * y,
            Divide => x / y,
            Power => x.powf(y),
            Min => x.min(y),
            Max => x.max(y),
            _ => return None,
        })
    }
}

/// The members of a range from a cursor on, each with its cursor. That of the first is 0, and that
/// of any other is its bits, marked: floats must be added up one by one, to round as they do.
pub(super) fn range(
    domain: Domain,
    first: Word,
    end: Word,
    step: Option<Word>,
    cursor: u64,
) -> impl Iterator<Item = (u64, Word)> {
    const MARK: u64 = 1 << 32;
    let exact = |word| match word {
        Word::Integer(n) => n as f64,
        Word::Float(x) => x.into(),
    };
    let step = step.map_or(
        if exact(first) <= exact(end) {
            1.0
        } else {
            -1.0
        },
        exact,
    );
    let inside = move |x: f64| match step {
        0.0 => x != exact(end),
        _ if step > 0.0 => x < exact(end),
        _ => x > exact(end),
    };
    let next = move |&member: &Word| {
        let next = match member {
            Word::Integer(n) => Word::Integer(n.saturating_add(step as i64)),
            Word::Float(x) => Word::Float(x + step as f32),
        };
        (next != member && !exact(next).is_nan()).then_some(next)
    };
    let start = if cursor == 0 {
        first
    } else {
        Word::from_bits(domain, cursor as u32)
    };
    let members = std::iter::successors(Some(start), next).take_while(move |&n| inside(exact(n)));
    members.map(|member| (MARK | u64::from(member.bits()), member))
}
