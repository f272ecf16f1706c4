//! The values of arithmetic, and their text.

use std::cmp::Ordering;
use std::fmt;

use super::fault::Cause;
use crate::base::term::{Const, Dictionary, Value};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Number {
    Int(i64),
    Float(f64),
}

impl Number {
    #[inline]
    pub fn intern(self, dictionary: &Dictionary) -> Const {
        dictionary.intern(match self {
            Number::Int(n) => Value::Int(n),
            Number::Float(x) => Value::Float(x),
        })
    }

    #[inline]
    pub fn float(self) -> f64 {
        match self {
            Number::Int(n) => n as f64,
            Number::Float(x) => x,
        }
    }

    /// By value, and exactly, although not every integer is a float.
    #[inline]
    pub fn compare(self, other: Number) -> Ordering {
        let whole = |number| match number {
            Number::Int(n) => i128::from(n),
            Number::Float(x) => x as i128,
        };
        if let (Number::Int(m), Number::Int(n)) = (self, other) {
            return m.cmp(&n);
        }
        // Adding zero makes the two zeros one.
        let (x, y) = (self.float() + 0.0, other.float() + 0.0);
        x.total_cmp(&y).then_with(|| whole(self).cmp(&whole(other)))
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
