//! The distinct constants of many rows, numbered without hashing.

use crate::base::term::Const;

/// Below this many cells, numbering the constants costs more than it saves.
pub(super) const WORTH_NUMBERING: usize = 1 << 12;

/// A bitmap over the range of the ids. A member's number is the count of the bits before its own.
pub(super) struct Domain {
    low: u32,
    /// Each word of the bitmap, with the count of the bits in earlier words.
    words: Vec<(u32, u32)>,
    /// In the order of their ids.
    pub members: Vec<Const>,
}

impl Domain {
    pub fn of(cells: &[Const]) -> Domain {
        let widen = |(low, high): (u32, u32), id: &Const| (low.min(id.bits()), high.max(id.bits()));
        let (low, high) = cells.iter().fold((u32::MAX, 0), widen);
        let mut words = vec![(0u32, 0u32); high.saturating_sub(low) as usize / 32 + 1];
        for id in cells {
            let offset = id.bits() - low;
            let (word, bit) = (&mut words[offset as usize / 32].0, 1 << (offset % 32));
            // Most cells are repeats, and a store would make each wait for the last.
            if *word & bit == 0 {
                *word |= bit;
            }
        }
        let mut members = Vec::new();
        for (at, (word, before)) in words.iter_mut().enumerate().filter(|(_, w)| w.0 != 0) {
            *before = members.len() as u32;
            let bits = (0..32).filter(|bit| *word >> bit & 1 == 1);
            members.extend(bits.map(|bit| Const::from_bits(low + 32 * at as u32 + bit)));
        }
        Domain {
            low,
            words,
            members,
        }
    }

    /// The position of a member in [`Domain::members`].
    #[inline]
    pub fn number(&self, id: Const) -> usize {
        let offset = id.bits() - self.low;
        match self.words[offset as usize / 32] {
            (u32::MAX, before) => (before + offset % 32) as usize,
            (word, before) => (before + (word & ((1 << (offset % 32)) - 1)).count_ones()) as usize,
        }
    }
}
