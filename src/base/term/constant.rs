//! The id of a ground term.

use serde::{Deserialize, Serialize};

/// A ground term. Ids below [`Const::INLINE`] are small integers, offset by [`Const::BIAS`]; the
/// rest count the dictionary's entries.
///
/// The inline range is narrow on purpose: numbers scattered over 32 or 64 bits are interned, which
/// gives them neighbouring ids, and sets of neighbours are bitmaps. The derived order is that of
/// the ids; the order of terms is [`Dictionary::compare`](super::Dictionary::compare).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[repr(transparent)]
pub(crate) struct Const(u32);

impl Const {
    pub const INLINE: u32 = 1 << 25;
    pub const BIAS: i64 = 1 << 22;
    pub const ZERO: Const = Const(Const::BIAS as u32);
    /// The empty list, `[]`.
    pub const NIL: Const = Const::entry(0);
    /// The name of a list cell, `'[|]'`.
    pub const CONS: Const = Const::entry(1);
    /// The name of the terms for unsigned integers of 2^63 and more: see
    /// [`Dictionary::unsigned`](super::Dictionary::unsigned).
    pub const UNSIGNED: Const = Const::entry(2);

    /// See [`Dictionary::small`](super::Dictionary::small).
    #[inline]
    pub(super) fn small(n: i64) -> Option<Const> {
        let id = n.wrapping_add(Const::BIAS) as u64;
        (id < u64::from(Const::INLINE)).then_some(Const(id as u32))
    }

    #[inline]
    pub fn as_small(self) -> Option<i64> {
        (self.0 < Const::INLINE).then(|| i64::from(self.0) - Const::BIAS)
    }

    #[inline]
    pub const fn bits(self) -> u32 {
        self.0
    }

    /// The inverse of [`Const::bits`]. Ids mean nothing outside their dictionary: never store one.
    #[inline]
    pub const fn from_bits(bits: u32) -> Const {
        Const(bits)
    }

    pub const fn entry(index: u32) -> Const {
        Const(Const::INLINE + index)
    }

    /// The position in the dictionary, unless this is a small integer.
    #[inline]
    pub fn index(self) -> Option<usize> {
        self.0.checked_sub(Const::INLINE).map(|i| i as usize)
    }
}
