//! Which integers are their own ids.
//!
//! Those up to about thirty million are, and need no dictionary. But of ids that are scattered over 32 bits,
//! one in a hundred is that small, and a few such strays keep every set from becoming a bitmap. So if such
//! ids come first, only tiny integers are inline. A dictionary chooses once, and no answer depends on it.

use std::ops::Range;

use super::{Const, Dictionary};

const NARROW: Range<i64> = -(1 << 10)..1 << 10;
const WIDE: Range<i64> = -Const::BIAS..Const::INLINE as i64 - Const::BIAS;
/// The widths of the ranges that leave a few strays.
const SCATTERED: Range<u64> = 1 << 27..1 << 40;

impl Dictionary {
    pub const SAMPLE: usize = 256;

    /// The integers that are inline.
    #[inline]
    pub fn inline(&self) -> Range<i64> {
        if *self.is_narrow.get_or_init(|| false) {
            NARROW
        } else {
            WIDE
        }
    }

    /// An empty dictionary in which the same integers are inline as in one with this [`Dictionary::inline`].
    #[cfg(feature = "cluster")]
    pub fn with_inline(inline: Range<i64>) -> Dictionary {
        let dictionary = Dictionary::default();
        _ = dictionary.is_narrow.set(inline == NARROW);
        dictionary
    }

    /// The id of `n`, if it needs no entry.
    #[inline]
    pub fn small(&self, n: i64) -> Option<Const> {
        Const::small(n).filter(|_| NARROW.contains(&n) || self.inline() == WIDE)
    }

    /// [`Dictionary::small`] for a loop over many integers. It settles the range.
    #[inline]
    pub fn all_small(&self) -> impl Fn(i64) -> Option<Const> {
        let inline = self.inline();
        move |n| Const::small(n).filter(|_| inline.contains(&n))
    }

    /// Looks at the first few integers of a table, before they are interned.
    pub fn foresee(&self, integers: impl Iterator<Item = i64>) {
        if self.is_narrow.get().is_some() {
            return;
        }
        let mut sample = Vec::from_iter(integers.take(Dictionary::SAMPLE));
        sample.sort_unstable();
        sample.dedup();
        let large = sample.iter().filter(|n| !WIDE.contains(n)).count();
        if let [least, .., most] = sample[..]
            && let width = most.abs_diff(least)
            && large >= 32.max(sample.len() / 4 * 3)
            && SCATTERED.contains(&width)
            && least.max(most.saturating_neg()) < (width / 4) as i64
        {
            _ = self.is_narrow.set(true);
        }
    }
}

#[test]
fn only_scattered_ids_that_come_first_narrow_the_range() {
    let spread = |start: i64, step: i64| (0..100).map(move |n| start + n * step);
    for (start, step, first, range) in [
        (0, 1 << 25, 7, NARROW),
        (-(1 << 31), 1 << 25, 7, NARROW),
        (0, 1 << 25, 70_000, WIDE),
        (0, 1 << 50, 7, WIDE),
        (1_700_000_000, 1 << 22, 7, WIDE),
        (0, 1000, 7, WIDE),
    ] {
        let dictionary = Dictionary::default();
        let id = dictionary.int(first);
        dictionary.foresee(spread(start, step));
        assert_eq!((dictionary.inline(), dictionary.int(first)), (range, id));
        assert!(spread(-5000, 999).all(|n| dictionary.integer(dictionary.int(n)) == Some(n)));
    }
}
