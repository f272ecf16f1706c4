//! SWI-Prolog's arithmetic functions, on 64-bit integers and doubles. Overflow is an error.

use serde::{Deserialize, Serialize};

use super::Number::{self, Float, Int};
use super::{Cause, Fault, Operator, WordType};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Function {
    Add,
    Subtract,
    Multiply,
    /// `/`, which gives an integer only where integers divide exactly.
    Divide,
    /// `//`, which rounds toward zero.
    Quotient,
    /// `div`, which rounds down.
    FloorQuotient,
    /// `mod`, with the sign of the divisor.
    Modulo,
    /// `rem`, with the sign of the dividend.
    Remainder,
    /// `**` and `^`, which give a float for a negative power of an integer.
    Power,
    Negate,
    Plus,
    Abs,
    Sign,
    Min,
    Max,
    Gcd,
    Succ,
    BitAnd,
    BitOr,
    BitXor,
    BitNot,
    ShiftLeft,
    ShiftRight,
    Msb,
    Truncate,
    Round,
    Floor,
    Ceiling,
    ToFloat,
    IntegerPart,
    FractionalPart,
    Sqrt,
    Exp,
    Log,
    Log2,
    Log10,
    LogBase,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Atan2,
    Sinh,
    Cosh,
    Tanh,
    Asinh,
    Acosh,
    Atanh,
    CopySign,
    /// An operator on integers that wrap around. It is written as a cast around a function:
    /// `'$int32'(X + 1)`.
    Word(Operator, WordType),
    /// One constant for all the numbers that are equal by value. No program can write it.
    Key,
}

use Function::*;

/// Each function's names and arity. The first name is the one that is shown.
#[rustfmt::skip]
const NAMES: &[(&str, usize, Function)] = &[
    ("+", 2, Add), ("-", 2, Subtract), ("*", 2, Multiply), ("/", 2, Divide), ("//", 2, Quotient),
    ("div", 2, FloorQuotient), ("mod", 2, Modulo), ("rem", 2, Remainder), ("**", 2, Power),
    ("^", 2, Power), ("-", 1, Negate), ("+", 1, Plus), ("abs", 1, Abs), ("sign", 1, Sign),
    ("min", 2, Min), ("max", 2, Max), ("gcd", 2, Gcd), ("succ", 1, Succ), ("plus", 2, Add),
    ("/\\", 2, BitAnd), ("\\/", 2, BitOr), ("xor", 2, BitXor), ("\\", 1, BitNot),
    ("<<", 2, ShiftLeft), (">>", 2, ShiftRight), ("msb", 1, Msb),
    ("truncate", 1, Truncate), ("round", 1, Round), ("integer", 1, Round), ("floor", 1, Floor),
    ("ceiling", 1, Ceiling), ("float", 1, ToFloat), ("float_integer_part", 1, IntegerPart),
    ("float_fractional_part", 1, FractionalPart), ("copysign", 2, CopySign),
    ("sqrt", 1, Sqrt), ("exp", 1, Exp), ("log", 1, Log), ("log2", 1, Log2), ("log10", 1, Log10),
    ("log", 2, LogBase), ("sin", 1, Sin), ("cos", 1, Cos), ("tan", 1, Tan), ("asin", 1, Asin),
    ("acos", 1, Acos), ("atan", 1, Atan), ("atan2", 2, Atan2), ("atan", 2, Atan2),
    ("sinh", 1, Sinh), ("cosh", 1, Cosh), ("tanh", 1, Tanh), ("asinh", 1, Asinh),
    ("acosh", 1, Acosh), ("atanh", 1, Atanh), ("trunc", 1, Truncate),
    ("$int32", 1, Word(Operator::Cast, WordType::I32)), ("$uint32", 1, Word(Operator::Cast, WordType::U32)),
    ("$int64", 1, Word(Operator::Cast, WordType::I64)), ("$uint64", 1, Word(Operator::Cast, WordType::U64)),
];

/// The functions that a cast turns into operators on words.
#[rustfmt::skip]
const WRAPPED: [(Function, Operator); 13] = [
    (Add, Operator::Add), (Subtract, Operator::Subtract), (Multiply, Operator::Multiply),
    (Quotient, Operator::Divide), (Remainder, Operator::Remainder), (Negate, Operator::Negate),
    (Min, Operator::Min), (Max, Operator::Max),
    (BitAnd, Operator::BitAnd), (BitOr, Operator::BitOr), (BitXor, Operator::BitXor),
    (ShiftLeft, Operator::ShiftLeft), (ShiftRight, Operator::ShiftRight),
];

impl Function {
    pub fn named(name: &str, arity: usize) -> Option<Function> {
        let entry = NAMES
            .iter()
            .find(|entry| entry.0 == name && entry.1 == arity);
        entry.map(|entry| entry.2)
    }

    /// The one function that this cast and the function under it make together, if they do.
    pub fn around(self, inner: Function) -> Option<Function> {
        let Word(Operator::Cast, of) = self else {
            return None;
        };
        let wrapped = WRAPPED.into_iter().find(|pair| pair.0 == inner);
        wrapped.map(|(_, operator)| Word(operator, of))
    }

    /// The function that stands for an operator under a cast.
    pub fn wrapped_as(operator: Operator) -> Option<Function> {
        WRAPPED
            .into_iter()
            .find(|pair| pair.1 == operator)
            .map(|pair| pair.0)
    }

    pub fn name(self) -> &'static str {
        let entry = NAMES.iter().find(|entry| entry.2 == self);
        entry.map_or("key", |entry| entry.0)
    }

    pub(super) fn is_infix(self) -> bool {
        matches!(
            self,
            Add | Subtract
                | Multiply
                | Divide
                | Quotient
                | FloorQuotient
                | Modulo
                | Remainder
                | Power
                | BitAnd
                | BitOr
                | BitXor
                | ShiftLeft
                | ShiftRight
        )
    }

    pub(super) fn show(self, operands: &[String]) -> String {
        if let Word(operator, of) = self
            && let Some(inner) = Function::wrapped_as(operator)
        {
            return Word(Operator::Cast, of).show(&[inner.show(operands)]);
        }
        let name = self.name();
        if self.is_infix() {
            operands.join(&format!(" {name} "))
        } else {
            format!("{name}({})", operands.join(", "))
        }
    }

    /// The value at one or two operands.
    #[inline]
    pub fn apply(self, operands: &[Number]) -> Result<Number, Fault> {
        let (x, y) = (operands[0], operands[operands.len() - 1]);
        let result = match (x, y) {
            (Float(f), _) if self == Key && Int(f as i64).compare(x).is_eq() => Ok(Int(f as i64)),
            _ if self == Key => Ok(x),
            (Float(_), _) | (_, Float(_)) if let Word(..) = self => {
                Err(Cause::Expected("an integer"))
            }
            _ if let Word(operator, of) = self => operator.apply(of, x, y),
            (Int(m), Int(n)) => self.on_integers(m, n),
            _ => self.on_floats(x, y),
        };
        result.map_err(|cause| {
            let operands: Vec<_> = operands.iter().map(Number::to_string).collect();
            let shown = match self {
                Word(operator, _) => Function::wrapped_as(operator),
                _ => None,
            };
            Fault::new(cause, shown.unwrap_or(self).show(&operands))
        })
    }

    /// Computes in 128 bits, so that one test at the end finds every overflow.
    #[inline]
    fn on_integers(self, a: i64, b: i64) -> Result<Number, Cause> {
        let (m, n) = (i128::from(a), i128::from(b));
        let wide = match self {
            Divide | Quotient | FloorQuotient | Modulo | Remainder if n == 0 => {
                return Err(Cause::ZeroDivisor);
            }
            Add => m + n,
            Subtract => m - n,
            Multiply => m * n,
            Divide if m % n == 0 => m / n,
            Quotient => m / n,
            FloorQuotient => (m - modulo(a, b)) / n,
            Modulo => modulo(a, b),
            Remainder => a.wrapping_rem(b).into(),
            Power if m.abs() == 1 => m.pow((n & 1) as u32),
            Power if m == 0 && n < 0 => return Err(Cause::ZeroDivisor),
            Power if n >= 0 => m.saturating_pow(n.min(128) as u32),
            Negate => -m,
            Plus | Truncate | Round | Floor | Ceiling | IntegerPart => m,
            FractionalPart => 0,
            Abs => m.abs(),
            Sign => m.signum(),
            Min => m.min(n),
            Max => m.max(n),
            Gcd => gcd(a.unsigned_abs(), b.unsigned_abs()).into(),
            Succ => m + 1,
            BitAnd => m & n,
            BitOr => m | n,
            BitXor => m ^ n,
            BitNot => !m,
            ShiftLeft => shift(m, n),
            ShiftRight => shift(m, -n),
            Msb => m.checked_ilog2().ok_or(Cause::Undefined)?.into(),
            _ => return self.on_floats(Int(a), Int(b)),
        };
        narrow(wide)
    }

    fn on_floats(self, a: Number, b: Number) -> Result<Number, Cause> {
        let (x, y) = (a.float(), b.float());
        let value = match self {
            Min => {
                return Ok(if a.compare(b).is_lt() || tie(a, b) {
                    a
                } else {
                    b
                });
            }
            Max => {
                return Ok(if a.compare(b).is_gt() || tie(a, b) {
                    a
                } else {
                    b
                });
            }
            Truncate => return narrow(x as i128),
            Round => return narrow(x.round() as i128),
            Floor => return narrow(x.floor() as i128),
            Ceiling => return narrow(x.ceil() as i128),
            Divide if y == 0.0 => return Err(Cause::ZeroDivisor),
            Power if x == 0.0 && y < 0.0 => return Err(Cause::ZeroDivisor),
            Log | Log2 | Log10 | LogBase if x <= 0.0 || y <= 0.0 => return Err(Cause::Undefined),
            Add => x + y,
            Subtract => x - y,
            Multiply => x * y,
            Divide => x / y,
            Power => x.powf(y),
            Negate => -x,
            Plus | ToFloat => x,
            Abs => x.abs(),
            Sign if x == 0.0 => x,
            Sign => x.signum(),
            IntegerPart => x.trunc(),
            FractionalPart => x.fract(),
            CopySign => x.copysign(y),
            Sqrt => x.sqrt(),
            Exp => x.exp(),
            Log => x.ln(),
            Log2 => x.log2(),
            Log10 => x.log10(),
            LogBase => y.ln() / x.ln(),
            Sin => x.sin(),
            Cos => x.cos(),
            Tan => x.tan(),
            Asin => x.asin(),
            Acos => x.acos(),
            Atan => x.atan(),
            Atan2 => x.atan2(y),
            Sinh => x.sinh(),
            Cosh => x.cosh(),
            Tanh => x.tanh(),
            // The standard library's formulas lose digits near 1, and overflow.
            Asinh => libm::asinh(x),
            Acosh => libm::acosh(x),
            Atanh => libm::atanh(x),
            _ => return Err(Cause::Expected("an integer")),
        };
        if value.is_nan() {
            Err(Cause::Undefined)
        } else if value.is_infinite() && x.is_finite() && y.is_finite() {
            Err(Cause::FloatOverflow)
        } else {
            Ok(Float(value))
        }
    }
}

/// Of an integer and a float that are equal, `min` and `max` both give the float.
fn tie(a: Number, b: Number) -> bool {
    a.compare(b).is_eq() && matches!(a, Float(_))
}

#[inline]
fn narrow(wide: i128) -> Result<Number, Cause> {
    wide.try_into().map(Int).or(Err(Cause::IntegerOverflow))
}

#[inline]
fn modulo(a: i64, b: i64) -> i128 {
    match a.wrapping_rem(b) {
        rest if rest != 0 && (rest < 0) != (b < 0) => (rest + b).into(),
        rest => rest.into(),
    }
}

fn shift(m: i128, left: i128) -> i128 {
    let distance = left.abs().min(64);
    if left < 0 {
        m >> distance
    } else {
        m << distance
    }
}

fn gcd(mut m: u64, mut n: u64) -> u64 {
    while n != 0 {
        (m, n) = (n, m % n);
    }
    m
}
