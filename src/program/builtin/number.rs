//! The values of arithmetic, and their text.

use std::cmp::Ordering;
use std::fmt;

use super::fault::Cause;
use crate::base::term::{Const, Dictionary, Value};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Number {
    Int(i64),
    Float(f64),
    /// From 2^63 on. Only the functions on words make one.
    Unsigned(u64),
}

impl Number {
    #[inline]
    pub fn intern(self, dictionary: &Dictionary) -> Const {
        match self {
            Number::Int(n) => dictionary.int(n),
            Number::Float(x) => dictionary.intern(Value::Float(x)),
            Number::Unsigned(n) => dictionary.unsigned(n),
        }
    }

    /// The number that a constant is, if it is one.
    #[inline]
    pub fn in_constant(dictionary: &Dictionary, id: Const) -> Option<Number> {
        match dictionary.value(id) {
            Value::Int(n) => Some(Number::Int(n)),
            Value::Float(x) => Some(Number::Float(x)),
            _ => dictionary
                .word(id)
                .map(|n| Number::Unsigned(n.cast_unsigned())),
        }
    }

    /// The integer, or the whole part of the float.
    #[inline]
    pub fn whole(self) -> i128 {
        match self {
            Number::Int(n) => n.into(),
            Number::Float(x) => x as i128,
            Number::Unsigned(n) => n.into(),
        }
    }

    #[inline]
    pub fn float(self) -> f64 {
        match self {
            Number::Int(n) => n as f64,
            Number::Float(x) => x,
            Number::Unsigned(n) => n as f64,
        }
    }

    /// By value, and exactly, although not every integer is a float.
    #[inline]
    pub fn compare(self, other: Number) -> Ordering {
        if let (Number::Int(m), Number::Int(n)) = (self, other) {
            return m.cmp(&n);
        }
        // Adding zero makes the two zeros one.
        let (x, y) = (self.float() + 0.0, other.float() + 0.0);
        x.total_cmp(&y)
            .then_with(|| self.whole().cmp(&other.whole()))
    }

    /// The number that a text spells, if it is in range.
    pub fn parse(text: &str) -> Option<Number> {
        Number::spelt(text)?.ok()
    }

    /// `None` if the text spells no number, as `atom_number` reads it.
    pub fn spelt(text: &str) -> Option<Result<Number, Cause>> {
        let digits = text.strip_prefix(['+', '-']).unwrap_or(text);
        let radix = match digits.get(..2) {
            Some("0x") => 16,
            Some("0o") => 8,
            Some("0b") => 2,
            _ => 10,
        };
        let digits = if radix == 10 { digits } else { &digits[2..] };
        if !digits.is_empty() && digits.chars().all(|c| c.is_digit(radix)) {
            let size = i128::from_str_radix(digits, radix).unwrap_or(i128::MAX);
            let signed = if text.starts_with('-') { -size } else { size };
            return Some(
                signed
                    .try_into()
                    .map(Number::Int)
                    .or(Err(Cause::IntegerOverflow)),
            );
        }
        // Rust also reads `inf`, `.5` and `5.`, which Prolog does not.
        let mantissa = digits.split(['e', 'E']).next()?;
        let decimal = |part: &str| !part.is_empty() && part.bytes().all(|b| b.is_ascii_digit());
        let x: f64 = text.parse().ok()?;
        let number = x
            .is_finite()
            .then_some(Number::Float(x))
            .ok_or(Cause::FloatOverflow);
        mantissa.split('.').all(decimal).then_some(number)
    }
}

/// A float has the fewest digits that read back as it, and always a decimal point.
impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Number::Int(n) => write!(f, "{n}"),
            Number::Unsigned(n) => write!(f, "{n}"),
            Number::Float(x) => {
                let text = format!("{x:?}");
                match text.split_once('e') {
                    Some((whole, power)) if !whole.contains('.') => write!(f, "{whole}.0e{power}"),
                    _ => f.write_str(&text),
                }
            }
        }
    }
}
