//! The operators on words.

use serde::{Deserialize, Serialize};

use super::{WordSize, WordType};
use crate::program::builtin::{Cause, Number};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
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
    /// These two look only at their first operand. A cast changes nothing but its type.
    Negate,
    Cast,
}

use Operator::*;

impl Operator {
    /// Those with two operands, and their names in functors.
    #[rustfmt::skip]
    pub const BINARY: [(Operator, &str); 17] = [
        (Add, "add"), (Subtract, "subtract"), (Multiply, "multiply"), (Divide, "divide"),
        (Remainder, "remainder"), (Power, "power"), (Min, "min"), (Max, "max"),
        (BitAnd, "band"), (BitOr, "bor"), (BitXor, "bxor"),
        (ShiftLeft, "bshl"), (ShiftRight, "bshr"), (ShiftRightUnsigned, "bshru"),
        (And, "land"), (Or, "lor"), (Xor, "lxor"),
    ];

    #[inline]
    pub fn apply(self, of: WordType, a: Number, b: Number) -> Result<Number, Cause> {
        if !of.is_integer()
            && let Some(result) = self.on_floats(of.size, a.float(), b.float())
        {
            return Ok(of.rounded(result));
        }
        let (x, y) = (a.whole(), b.whole());
        let (m, n) = (x as u64, y as u64);
        let places = n as u32 & (of.size.bits() - 1);
        let bits = match self {
            Divide | Remainder if y == 0 => return Err(Cause::ZeroDivisor),
            Add => m.wrapping_add(n),
            Subtract => m.wrapping_sub(n),
            Multiply => m.wrapping_mul(n),
            Divide => x.wrapping_div(y) as u64,
            Remainder => x.wrapping_rem(y) as u64,
            // Soufflé has no power of integers but that of doubles.
            Power => return Ok(of.convert(Number::Float(a.float().powf(b.float())))),
            Min => x.min(y) as u64,
            Max => x.max(y) as u64,
            BitAnd => m & n,
            BitOr => m | n,
            BitXor => m ^ n,
            ShiftLeft => m << places,
            ShiftRight => (x >> places) as u64,
            ShiftRightUnsigned => (m & u64::MAX >> (64 - of.size.bits())) >> places,
            And => (x != 0 && y != 0).into(),
            Or => (x != 0 || y != 0).into(),
            Xor => ((x != 0) != (y != 0)).into(),
            Negate => m.wrapping_neg(),
            Cast => m,
        };
        Ok(match of.is_integer() {
            true => of.with_bits(bits),
            false => of.convert(Number::Int(bits.cast_signed())),
        })
    }

    /// A double has digits enough that rounding its result again gives that of the smaller float.
    fn on_floats(self, size: WordSize, x: f64, y: f64) -> Option<f64> {
        Some(match self {
            Add => x + y,
            Subtract => x - y,
            Multiply => x * y,
            Divide => x / y,
            Power if size == WordSize::Bits32 => (x as f32).powf(y as f32).into(),
            Power => x.powf(y),
            Min if y < x => y,
            Max if x < y => y,
            Min | Max => x,
            _ => return None,
        })
    }
}
