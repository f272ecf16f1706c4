//! Sets of ids that are quick at every density.
//!
//! A set is a collection of 32-bit blocks. It starts as one block with no allocation, becomes a
//! hash table of blocks, and turns into a bitmap once its blocks lie close together. Neighbouring
//! ids move 32 at a time in any form, so a few strays cost little; two bitmaps meet in vectors.

mod algebra;
mod repr;
#[cfg(test)]
mod tests;

use std::ops::Range;

pub(crate) use repr::Set;
use repr::{Block, Form, FormMut};

use super::simd::Vectors;

/// A hash table becomes a bitmap when that takes at most this many words for each block...
const WORDS_TO_BECOME_DENSE: usize = 8;
/// ...and a bitmap stays one up to this many. The gap keeps a set from changing back and forth.
const WORDS_TO_STAY_DENSE: usize = 24;

impl Set {
    #[inline]
    pub const fn of(value: u32) -> Set {
        Set::inline(Block::new(value / 32, 1 << (value % 32)))
    }

    /// These members, and those of these blocks, each a number and bits that are not all zero.
    #[cfg(feature = "cluster")]
    #[inline]
    pub fn of_all(members: &[u32], blocks: &[(u32, u32)]) -> Set {
        let singles = members.iter().map(|&it| (it / 32, 1 << (it % 32)));
        let all = singles.chain(blocks.iter().copied());
        let widen = |(start, end): (u32, u32), (at, _)| (start.min(at), end.max(at + 1));
        let mut set = match all.clone().fold((u32::MAX, 0), widen) {
            (start, end) if end <= start.saturating_add(1) => Set::default(),
            (start, end) => Set::with_room(members.len() + blocks.len(), start..end),
        };
        all.for_each(|(number, bits)| _ = set.add(number, bits));
        set
    }

    #[inline]
    pub fn insert(&mut self, value: u32) {
        self.add(value / 32, 1 << (value % 32));
    }

    #[inline]
    pub fn contains(&self, value: u32) -> bool {
        self.bits(value / 32) >> (value % 32) & 1 != 0
    }

    /// Every operation leaves an empty set inline.
    #[inline]
    pub fn is_empty(&self) -> bool {
        matches!(self.form(), Form::Inline(block) if block.bits == 0)
    }

    /// The sole member, if there is just one and it is inline.
    #[inline]
    pub fn single(&self) -> Option<u32> {
        match self.form() {
            Form::Inline(block) if block.bits.is_power_of_two() => {
                Some(block.number() * 32 + block.bits.trailing_zeros())
            }
            _ => None,
        }
    }

    #[inline]
    pub fn len(&self) -> u64 {
        u64::from(self.census().0)
    }

    /// The number of members, and of blocks that have any.
    #[inline]
    fn census(&self) -> (u32, u32) {
        match self.form() {
            Form::Inline(block) => (block.bits.count_ones(), u32::from(block.bits != 0)),
            Form::Dense(_, words) => Vectors::widest().census(words),
            Form::Hashed(slots) => slots.iter().fold((0, 0), |(members, blocks), block| {
                (
                    members + block.bits.count_ones(),
                    blocks + u32::from(block.bits != 0),
                )
            }),
        }
    }

    /// Visits the members, in no particular order.
    #[inline]
    pub fn each(&self, mut visit: impl FnMut(u32)) {
        self.each_block(|number, mut bits| {
            while bits != 0 {
                visit(number * 32 + bits.trailing_zeros());
                bits &= bits - 1;
            }
        });
    }

    /// Visits parts of the set, each of one block, so that a loop over it can be shared.
    pub fn each_part(&self, mut visit: impl FnMut(Set)) {
        self.each_block(|number, bits| visit(Set::inline(Block::new(number, bits))));
    }

    /// Visits the blocks that have members.
    #[inline(always)]
    pub fn each_block(&self, mut visit: impl FnMut(u32, u32)) {
        match self.form() {
            Form::Inline(block) if block.bits == 0 => {}
            Form::Inline(block) => visit(block.number(), block.bits),
            Form::Hashed(slots) => {
                each_marked(
                    slots,
                    |block| block.bits,
                    |at| visit(slots[at].number(), slots[at].bits),
                );
            }
            Form::Dense(first, words) => {
                each_marked(
                    words,
                    |&word| word,
                    |at| visit(first + at as u32, words[at]),
                );
            }
        }
    }

    /// The members in one block.
    #[inline(always)]
    fn bits(&self, number: u32) -> u32 {
        let tag = number + 1;
        match self.form() {
            Form::Inline(block) => block.bits * u32::from(block.tag == tag),
            Form::Dense(first, words) => word(first, words, number),
            Form::Hashed(slots) => slots[slot(slots, self.home(tag), tag)].bits,
        }
    }

    /// Adds members of one block, at least one, and returns those that were new.
    #[inline(always)]
    fn add(&mut self, number: u32, bits: u32) -> u32 {
        let tag = number + 1;
        let home = self.home(tag);
        let word = match self.form_mut() {
            FormMut::Inline(block) if block.bits == 0 || block.tag == tag => {
                block.tag = tag;
                &mut block.bits
            }
            FormMut::Dense(first, words) if (number.wrapping_sub(first) as usize) < words.len() => {
                &mut words[(number - first) as usize]
            }
            FormMut::Hashed(slots, used) => {
                let at = slot(slots, home, tag);
                let fresh = u32::from(slots[at].tag == 0);
                if (*used + fresh) as usize > room(slots.len()) {
                    return self.grow_and_add(number, bits);
                }
                *used += fresh;
                slots[at].tag = tag;
                &mut slots[at].bits
            }
            _ => return self.grow_and_add(number, bits),
        };
        let new = bits & !*word;
        *word |= bits;
        new
    }

    #[inline(never)]
    fn grow_and_add(&mut self, number: u32, bits: u32) -> u32 {
        self.reshape(1, number..number + 1);
        self.add(number, bits)
    }

    /// The block numbers from the first to the last, or those that a bitmap has room for.
    fn span(&self) -> Range<u32> {
        let slots = match self.form() {
            Form::Dense(first, words) => return first..first + words.len() as u32,
            Form::Inline(block) => std::slice::from_ref(block),
            Form::Hashed(slots) => slots,
        };
        // An unused slot has the greatest number and the least tag.
        let widen = |(start, end): (u32, u32), block: &Block| {
            (start.min(block.number()), end.max(block.tag))
        };
        let (start, end) = slots.iter().fold((u32::MAX, 0), widen);
        start..end
    }

    /// Moves to the form that suits this set and `more` blocks that lie within `coming`.
    fn reshape(&mut self, more: usize, coming: Range<u32>) {
        let own = self.span();
        let span = own.start.min(coming.start)..own.end.max(coming.end);
        let old = std::mem::take(self);
        if let Form::Dense(first, words) = old.form() {
            let blocks = old.census().1 as usize + more;
            if span.len() <= blocks * WORDS_TO_STAY_DENSE {
                // Slack on the side that grew makes growth in one direction linear.
                let slack = |grew: bool| u32::from(grew) * (span.len() as u32 / 128 * 16);
                let start = span.start.saturating_sub(slack(span.start < own.start));
                *self = Set::dense(start..span.end + slack(span.end > own.end));
                if let FormMut::Dense(start, into) = self.form_mut() {
                    into[(first - start) as usize..][..words.len()].copy_from_slice(words);
                }
                return;
            }
            *self = Set::with_room(blocks, span);
        } else {
            *self = Set::with_room(old.extent() + more, span);
        }
        old.each_block(|number, bits| _ = self.add(number, bits));
    }

    /// An empty set that will take this many blocks within `span` without growing.
    fn with_room(blocks: usize, span: Range<u32>) -> Set {
        if blocks > room(4) && span.len() <= blocks * WORDS_TO_BECOME_DENSE {
            return Set::dense(span);
        }
        let size = (blocks * 4)
            .div_ceil(3)
            .next_power_of_two()
            .clamp(4, 1 << 28);
        Set::hashed(size, span.start ^ span.end.rotate_left(16) ^ blocks as u32)
    }
}

/// The members in one block of a bitmap.
#[inline(always)]
fn word(first: u32, words: &[u32], number: u32) -> u32 {
    *words.get(number.wrapping_sub(first) as usize).unwrap_or(&0)
}

/// How many slots of a hash table may be used.
#[inline]
fn room(size: usize) -> usize {
    size / 4 * 3
}

/// The slot that holds `tag`, or the unused one where it would go.
#[inline]
fn slot(slots: &[Block], mut at: usize, tag: u32) -> usize {
    while slots[at].tag != tag && slots[at].tag != 0 {
        at = (at + 1) & (slots.len() - 1);
    }
    at
}

/// Visits the positions of the items whose word is not zero. Gathering them in a mask first spares
/// a branch on each item, which no processor could predict.
#[inline(always)]
fn each_marked<T>(items: &[T], word: impl Fn(&T) -> u32, mut visit: impl FnMut(usize)) {
    for (chunk, items) in items.chunks(32).enumerate() {
        let mark = |mask, (at, item)| mask | u32::from(word(item) != 0) << at;
        let mut mask = match <&[T; 32]>::try_from(items) {
            Ok(items) => items.iter().enumerate().fold(0, mark),
            Err(_) => items.iter().enumerate().fold(0, mark),
        };
        while mask != 0 {
            visit(chunk * 32 + mask.trailing_zeros() as usize);
            mask &= mask - 1;
        }
    }
}
