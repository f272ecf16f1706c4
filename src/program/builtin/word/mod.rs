//! The numbers of Soufflé's language: signed and unsigned integers, which wrap around, and floats.
//!
//! A word is kept as the [`Number`] of the same value, so one order serves every type and size.

mod operator;
mod range;

use std::fmt;

pub(crate) use operator::Operator;

use super::Number::{self, Float, Int, Unsigned};

/// The width of `number`, `unsigned` and `float` in Soufflé's language.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum WordSize {
    /// That of Soufflé's default build.
    #[default]
    Bits32,
    /// That of a build with `SOUFFLE_DOMAIN_64BIT`.
    Bits64,
}

impl WordSize {
    pub(crate) fn bits(self) -> u32 {
        32 << self as u32
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Domain {
    Number,
    Unsigned,
    Float,
}

impl Domain {
    pub const ALL: [Domain; 3] = [Domain::Number, Domain::Unsigned, Domain::Float];

    pub const fn of(self, size: WordSize) -> WordType {
        WordType { domain: self, size }
    }
}

impl fmt::Display for Domain {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(["number", "unsigned", "float"][*self as usize])
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct WordType {
    pub domain: Domain,
    pub size: WordSize,
}

impl WordType {
    pub const I32: WordType = Domain::Number.of(WordSize::Bits32);
    pub const U32: WordType = Domain::Unsigned.of(WordSize::Bits32);
    pub const F32: WordType = Domain::Float.of(WordSize::Bits32);
    pub const I64: WordType = Domain::Number.of(WordSize::Bits64);
    pub const U64: WordType = Domain::Unsigned.of(WordSize::Bits64);
    pub const F64: WordType = Domain::Float.of(WordSize::Bits64);
    pub const ALL: [WordType; 6] = [
        Self::I32,
        Self::U32,
        Self::F32,
        Self::I64,
        Self::U64,
        Self::F64,
    ];

    pub fn is_integer(self) -> bool {
        self.domain != Domain::Float
    }

    /// The integer as a word of this type, if it is within its range.
    pub fn admit(self, n: i128) -> Option<Number> {
        match self {
            WordType::F32 => Some(Float((n as f32).into())),
            WordType::F64 => Some(Float(n as f64)),
            _ => Some(self.with_bits(n as u64)).filter(|word| word.whole() == n),
        }
    }

    /// The word with these low bits. Of what is not a number, only the sign is kept.
    #[inline]
    pub fn with_bits(self, bits: u64) -> Number {
        match self {
            WordType::I32 => Int((bits as i32).into()),
            WordType::U32 => Int((bits as u32).into()),
            WordType::F32 => self.rounded(f32::from_bits(bits as u32).into()),
            WordType::F64 => self.rounded(f64::from_bits(bits)),
            WordType::I64 => Int(bits.cast_signed()),
            WordType::U64 => bits.try_into().map_or(Unsigned(bits), Int),
        }
    }

    /// The bits of a word of this size, whatever its domain.
    #[inline]
    pub fn bits(self, word: Number) -> u64 {
        match (word, self.size) {
            (Float(x), WordSize::Bits32) => (x as f32).to_bits().into(),
            (Float(x), WordSize::Bits64) => x.to_bits(),
            _ => word.whole() as u64,
        }
    }

    /// The float of this size that is nearest.
    pub fn rounded(self, x: f64) -> Number {
        Float(match self.size {
            _ if x.is_nan() => f64::NAN.copysign(x),
            WordSize::Bits32 => (x as f32).into(),
            WordSize::Bits64 => x,
        })
    }

    /// As C casts a number to this type. A float that is out of range gives what x86-64 does.
    #[inline]
    pub fn convert(self, number: Number) -> Number {
        match (number, self) {
            (Float(x), WordType::F32 | WordType::F64) => self.rounded(x),
            (Float(x), _) => {
                let signed = if self == WordType::I32 {
                    self
                } else {
                    WordType::I64
                };
                let whole = number.whole();
                let fits = !x.is_nan() && (signed.admit(whole).or(self.admit(whole))).is_some();
                let lost = match self == WordType::U64 && x > 0.0 {
                    true => 0,
                    false => 1 << (signed.size.bits() - 1),
                };
                self.with_bits(if fits { whole as u64 } else { lost })
            }
            _ if self.is_integer() => self.with_bits(self.bits(number)),
            _ => self.admit(number.whole()).unwrap_or(number),
        }
    }

    /// The number that is the whole text.
    pub fn parse(self, text: &str) -> Option<Number> {
        match (self.domain, self.size) {
            (Domain::Number, _) => self.admit(parse_integer(text)?),
            (Domain::Unsigned, _) => {
                self.admit(parse_integer(text.strip_suffix('u').unwrap_or(text))?)
            }
            (_, WordSize::Bits32) => Some(self.rounded(text.parse::<f32>().ok()?.into())),
            (_, WordSize::Bits64) => Some(self.rounded(text.parse().ok()?)),
        }
    }

    /// The longest number with which the text starts, after any spaces.
    pub(super) fn parse_start(self, text: &str) -> Option<Number> {
        const LONGEST: usize = 512;
        let text = text.trim_start();
        let mut starts = (1..=text.len().min(LONGEST))
            .rev()
            .filter_map(|end| text.get(..end));
        let longest = starts.find(|start| match self.domain {
            Domain::Float => start.parse::<f64>().is_ok(),
            _ => parse_integer(start).is_some(),
        });
        self.parse(longest?)
    }
}

/// As it ends the name of a functor.
impl fmt::Display for WordType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.domain, ["", "64"][self.size as usize])
    }
}

/// A decimal, hexadecimal (`0x`) or binary (`0b`) integer, with or without a sign.
pub(crate) fn parse_integer(text: &str) -> Option<i128> {
    text.parse().ok().filter(|&n| n != i128::MIN).or_else(|| {
        let (sign, digits) = text
            .strip_prefix('-')
            .map_or((1, text), |digits| (-1, digits));
        let radix = match digits.get(..2)? {
            "0x" | "0X" => 16,
            "0b" | "0B" => 2,
            _ => return None,
        };
        Some(sign * i128::from(u64::from_str_radix(&digits[2..], radix).ok()?))
    })
}
