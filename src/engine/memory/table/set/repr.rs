//! The sixteen bytes of a set, and the memory that they own. Native kernels read this layout.

#![allow(unsafe_code)]

use std::mem::offset_of;
use std::ptr::slice_from_raw_parts_mut;

use crate::engine::memory::table::simd::Line;

/// Thirty-two neighbouring values: those whose quotient by 32 is `number`, a bit for each.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C, align(8))]
pub(super) struct Block {
    pub bits: u32,
    /// The number plus one, so that zero marks an unused slot. A used one may have lost its bits.
    pub tag: u32,
}

impl Block {
    #[inline]
    pub const fn new(number: u32, bits: u32) -> Block {
        Block {
            bits,
            tag: number + 1,
        }
    }

    #[inline]
    pub fn number(self) -> u32 {
        self.tag.wrapping_sub(1)
    }
}

/// A set of 32-bit values, in one of three forms that `form` tells apart:
///
/// - zero: one block, inline;
/// - below [`Set::DENSE`]: blocks in a hash table with linear probing and at least one unused slot.
///   The low five bits of `form` are 32 minus the logarithm of its size, the others are a seed, and
///   `extra` counts the used slots;
/// - otherwise a bitmap of `form - DENSE` words, the first being block number `extra`. Both are
///   multiples of [`Line::WORDS`].
#[repr(C)]
pub(crate) struct Set {
    data: Data,
    extra: u32,
    form: u32,
}

#[derive(Clone, Copy)]
#[repr(C)]
union Data {
    inline: Block,
    slots: *mut Block,
    lines: *mut Line,
}

// SAFETY: a set owns what it points to, as a `Box` does, and has no interior mutability.
unsafe impl Send for Set {}
// SAFETY: as above.
unsafe impl Sync for Set {}

pub(super) enum Form<'a> {
    Inline(&'a Block),
    Hashed(&'a [Block]),
    Dense(u32, &'a [u32]),
}

pub(super) enum FormMut<'a> {
    Inline(&'a mut Block),
    /// The slots, and how many are used.
    Hashed(&'a mut [Block], &'a mut u32),
    Dense(u32, &'a mut [u32]),
}

impl Set {
    pub const DENSE: u32 = 1 << 31;
    pub const MULTIPLIER: u32 = 0x9E37_79B1;
    pub const DATA_OFFSET: usize = offset_of!(Set, data);
    pub const EXTRA_OFFSET: usize = offset_of!(Set, extra);
    pub const FORM_OFFSET: usize = offset_of!(Set, form);
    pub const TAG_OFFSET: usize = offset_of!(Block, tag);

    #[inline]
    pub(super) const fn inline(inline: Block) -> Set {
        Set {
            data: Data { inline },
            extra: 0,
            form: 0,
        }
    }

    /// An empty hash table of `size` slots, a power of two from 4 to 2^28.
    ///
    /// Tables differ in their seeds, because filling one in the order of another with the same
    /// hash function piles every block into one cluster.
    pub(super) fn hashed(size: usize, seed: u32) -> Set {
        assert!(size.is_power_of_two() && (4..=1 << 28).contains(&size));
        let slots = Box::into_raw(vec![Block::default(); size].into_boxed_slice()).cast();
        Set {
            data: Data { slots },
            extra: 0,
            form: (seed.wrapping_mul(Set::MULTIPLIER) >> 6 << 5) | (32 - size.ilog2()),
        }
    }

    /// An empty bitmap that covers at least these block numbers.
    pub(super) fn dense(blocks: std::ops::Range<u32>) -> Set {
        let line = Line::WORDS as u32;
        let (first, end) = (blocks.start / line, blocks.end.div_ceil(line));
        Set::from_lines(
            first * line,
            vec![Line::default(); (end - first) as usize].into(),
        )
    }

    fn from_lines(first: u32, lines: Box<[Line]>) -> Set {
        Set {
            extra: first,
            form: Set::DENSE + (lines.len() * Line::WORDS) as u32,
            data: Data {
                lines: Box::into_raw(lines).cast(),
            },
        }
    }

    /// The slot at which the search for a block starts, if the set is hashed.
    #[inline]
    pub(super) fn home(&self, tag: u32) -> usize {
        (tag ^ self.form)
            .wrapping_mul(Set::MULTIPLIER)
            .wrapping_shr(self.form) as usize
    }

    /// The work of going through the set: no fewer than its blocks.
    #[inline]
    pub fn extent(&self) -> usize {
        match self.form {
            0 => 1,
            Set::DENSE.. => (self.form - Set::DENSE) as usize,
            _ => self.extra as usize,
        }
    }

    /// The memory that it owns.
    pub fn bytes(&self) -> usize {
        match self.form() {
            Form::Inline(_) => 0,
            Form::Hashed(slots) => size_of_val(slots),
            Form::Dense(_, words) => size_of_val(words),
        }
    }

    /// Where the set's blocks begin.
    #[inline]
    pub(in crate::engine::memory::table) fn address(&self) -> *const u8 {
        match self.form {
            0 => std::ptr::from_ref(self).cast(),
            // SAFETY: both other forms hold a pointer.
            _ => unsafe { self.data.slots }.cast(),
        }
    }

    #[inline]
    fn slots(&self) -> *mut [Block] {
        slice_from_raw_parts_mut(
            self.address().cast_mut().cast(),
            1 << (32 - (self.form & 31)),
        )
    }

    #[inline]
    fn words(&self) -> *mut [u32] {
        slice_from_raw_parts_mut(self.address().cast_mut().cast(), self.extent())
    }

    fn lines(&self) -> *mut [Line] {
        slice_from_raw_parts_mut(self.words().cast(), self.extent() / Line::WORDS)
    }

    #[inline]
    pub(super) fn form(&self) -> Form<'_> {
        // SAFETY: the constructors pair each `form` with its field and its allocation's size.
        unsafe {
            match self.form {
                0 => Form::Inline(&self.data.inline),
                Set::DENSE.. => Form::Dense(self.extra, &*self.words()),
                _ => Form::Hashed(&*self.slots()),
            }
        }
    }

    #[inline]
    pub(super) fn form_mut(&mut self) -> FormMut<'_> {
        // SAFETY: as in `form`, and the allocation is this set's alone.
        unsafe {
            match self.form {
                0 => FormMut::Inline(&mut self.data.inline),
                Set::DENSE.. => FormMut::Dense(self.extra, &mut *self.words()),
                _ => FormMut::Hashed(&mut *self.slots(), &mut self.extra),
            }
        }
    }
}

impl Default for Set {
    #[inline]
    fn default() -> Set {
        Set::inline(Block::default())
    }
}

impl Clone for Set {
    #[inline]
    fn clone(&self) -> Set {
        match self.form() {
            Form::Inline(block) => Set::inline(*block),
            // SAFETY: a dense set owns these lines.
            Form::Dense(first, _) => Set::from_lines(first, unsafe { &*self.lines() }.into()),
            Form::Hashed(slots) => Set {
                data: Data {
                    slots: Box::into_raw(Box::<[Block]>::from(slots)).cast(),
                },
                extra: self.extra,
                form: self.form,
            },
        }
    }
}

impl Drop for Set {
    #[inline]
    fn drop(&mut self) {
        match self.form {
            0 => {}
            // SAFETY: this is the box that the constructor took apart.
            Set::DENSE.. => drop(unsafe { Box::from_raw(self.lines()) }),
            // SAFETY: as above.
            _ => drop(unsafe { Box::from_raw(self.slots()) }),
        }
    }
}
