//! Numbers of trees.

use std::fmt;

use num_bigint::BigUint;

/// How many parse trees a sentence has: a number of any size, or infinitely many if a derivation can
/// contain itself. It displays as its digits, or as `infinite`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Count(pub(super) Option<BigUint>);

impl Count {
    /// Whether it is a number.
    pub fn is_finite(&self) -> bool {
        self.0.is_some()
    }

    /// The number, if it fits.
    pub fn to_u64(&self) -> Option<u64> {
        self.0.as_ref()?.try_into().ok()
    }
}

impl From<u64> for Count {
    fn from(count: u64) -> Count {
        Count(Some(count.into()))
    }
}

impl fmt::Display for Count {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Some(count) => count.fmt(f),
            None => f.pad("infinite"),
        }
    }
}
