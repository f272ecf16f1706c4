//! Union, intersection and difference. Each costs about the size of its smaller or newer side.

use super::repr::{Block, Form, FormMut, Set};
use super::{WORDS_TO_STAY_DENSE, each_marked, room, word};
use crate::engine::memory::table::simd::Vectors;

impl Set {
    #[inline]
    pub fn union(&mut self, other: &Set) {
        match other.form() {
            Form::Inline(block) if block.bits == 0 => {}
            Form::Inline(block) => _ = self.add(block.number(), block.bits),
            Form::Dense(first, from) if let Some(into) = self.window(first, from.len()) => {
                Vectors::widest().or(into, from);
            }
            _ if self.is_empty() => *self = other.clone(),
            _ => self.union_many(other),
        }
    }

    /// These words of its bitmap, if it is one and has them.
    #[inline]
    fn window(&mut self, first: u32, len: usize) -> Option<&mut [u32]> {
        let FormMut::Dense(start, words) = self.form_mut() else {
            return None;
        };
        words
            .get_mut(first.checked_sub(start)? as usize..)?
            .get_mut(..len)
    }

    fn union_many(&mut self, other: &Set) {
        if let (Form::Dense(first, from), Some(into)) = (other.form(), self.make_room(other)) {
            return Vectors::widest().or(&mut into.1[(first - into.0) as usize..], from);
        }
        other.each_block(|number, bits| _ = self.add(number, bits));
    }

    /// Adds `other`, leaves in it only the members that were new, and counts them.
    #[inline]
    pub fn absorb(&mut self, other: &mut Set) -> u64 {
        if let FormMut::Inline(block) = other.form_mut() {
            if block.bits != 0 {
                block.bits = self.add(block.number(), block.bits);
            }
            return u64::from(block.bits.count_ones());
        }
        self.absorb_many(other)
    }

    fn absorb_many(&mut self, other: &mut Set) -> u64 {
        if self.is_empty() {
            *self = other.clone();
            return other.len();
        }
        match (self.make_room(other), other.form_mut()) {
            (Some((start, into)), FormMut::Dense(first, from)) => {
                Vectors::widest().absorb(&mut into[(first - start) as usize..], from);
            }
            _ => other.update(|number, bits| self.add(number, bits)),
        }
        other.settle()
    }

    pub fn intersection(&self, other: &Set) -> Set {
        let (small, large) = match self.extent() <= other.extent() {
            true => (self, other),
            false => (other, self),
        };
        let mut both = Set::default();
        if let (Form::Dense(..), Form::Dense(first, words)) = (small.form(), large.form()) {
            both = small.clone();
            if let FormMut::Dense(start, into) = both.form_mut() {
                let (before, into, after, from) = overlap(start, into, first, words);
                before.fill(0);
                after.fill(0);
                Vectors::widest().and(into, from);
            }
            both.settle();
            return both;
        }
        let mut keep = |number, common| {
            if common != 0 {
                both.add(number, common);
            }
        };
        // The form is told apart once, not for every block.
        match large.form() {
            Form::Dense(first, words) => {
                small.each_block(|number, bits| keep(number, bits & word(first, words, number)))
            }
            Form::Hashed(slots) if slots.len() <= 16 => {
                small.each_block(|number, bits| keep(number, bits & among(slots, number)))
            }
            _ => small.each_block(|number, bits| keep(number, bits & large.bits(number))),
        }
        both
    }

    pub fn difference(&self, other: &Set) -> Set {
        let mut rest = self.clone();
        match (rest.form_mut(), other.form()) {
            (FormMut::Dense(start, into), Form::Dense(first, words)) => {
                let (_, into, _, from) = overlap(start, into, first, words);
                Vectors::widest().and_not(into, from);
            }
            (FormMut::Dense(start, into), _) if other.extent() <= self.extent() => {
                other.each_block(|number, bits| {
                    if let Some(word) = into.get_mut(number.wrapping_sub(start) as usize) {
                        *word &= !bits;
                    }
                });
            }
            _ => rest.update(|number, bits| bits & !other.bits(number)),
        }
        rest.settle();
        rest
    }

    /// Grows once ahead of a large union. Gives this set's bitmap if `other` lies wholly within it.
    #[inline]
    fn make_room(&mut self, other: &Set) -> Option<(u32, &mut [u32])> {
        let covers = |set: &Set| match (set.form(), other.form()) {
            (Form::Dense(start, own), Form::Dense(first, words)) => {
                start <= first && first as usize + words.len() <= start as usize + own.len()
            }
            _ => false,
        };
        let cramped = match (self.form(), other.form()) {
            (Form::Dense(..), Form::Dense(..)) => !covers(self),
            (Form::Dense(..), _) => false,
            (Form::Hashed(slots), Form::Dense(..)) => {
                other.census().1 as usize > room(slots.len()) / 2
            }
            (Form::Hashed(slots), _) => other.extent() > room(slots.len()),
            (Form::Inline(_), _) => true,
        };
        if cramped {
            self.reshape(other.census().1 as usize, other.span());
        }
        match (covers(self), self.form_mut()) {
            (true, FormMut::Dense(start, words)) => Some((start, words)),
            _ => None,
        }
    }

    /// Replaces each block's members by some of them. The set must then be settled.
    #[inline]
    fn update(&mut self, mut keep: impl FnMut(u32, u32) -> u32) {
        use std::cell::Cell;
        match self.form_mut() {
            FormMut::Inline(block) if block.bits == 0 => {}
            FormMut::Inline(block) => block.bits = keep(block.number(), block.bits),
            FormMut::Hashed(slots, _) => {
                let slots = Cell::from_mut(slots).as_slice_of_cells();
                each_marked(
                    slots,
                    |slot| slot.get().bits,
                    |at| {
                        let block = slots[at].get();
                        let bits = keep(block.number(), block.bits);
                        slots[at].set(Block { bits, ..block });
                    },
                );
            }
            FormMut::Dense(first, words) => {
                let words = Cell::from_mut(words).as_slice_of_cells();
                each_marked(words, Cell::get, |at| {
                    words[at].set(keep(first + at as u32, words[at].get()))
                });
            }
        }
    }

    /// After members were removed, moves to a smaller form if this one has become wasteful.
    /// Returns the number of members.
    #[inline]
    fn settle(&mut self) -> u64 {
        let (members, blocks) = self.census();
        let most_waste = match self.form() {
            Form::Inline(_) => return u64::from(members),
            Form::Hashed(_) => 2,
            Form::Dense(..) => WORDS_TO_STAY_DENSE,
        };
        if blocks <= 1 || self.extent() > blocks as usize * most_waste {
            let old = std::mem::take(self);
            if blocks > 0 {
                old.each_block(|number, bits| _ = self.add(number, bits));
            }
        }
        u64::from(members)
    }
}

/// Splits a bitmap into the words before, within and after another, and gives the other's words
/// from where they meet.
fn overlap<'a, 'b>(
    start: u32,
    own: &'a mut [u32],
    first: u32,
    words: &'b [u32],
) -> (&'a mut [u32], &'a mut [u32], &'a mut [u32], &'b [u32]) {
    let from = words
        .get(start.saturating_sub(first) as usize..)
        .unwrap_or(&[]);
    let (before, rest) = own.split_at_mut(own.len().min(first.saturating_sub(start) as usize));
    let (within, after) = rest.split_at_mut(rest.len().min(from.len()));
    (before, within, after, from)
}

/// The members in one block of a few slots. Comparing all of them takes no branch, as a probe does.
#[inline(always)]
fn among(slots: &[Block], number: u32) -> u32 {
    let of = |block: &Block| {
        if block.tag == number + 1 {
            block.bits
        } else {
            0
        }
    };
    slots.as_chunks::<4>().0.iter().fold(0, |bits, four| {
        bits | four.iter().map(of).fold(0, |a, b| a | b)
    })
}
