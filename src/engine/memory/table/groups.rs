//! A hash table from keys to sets, laid out so that native kernels can probe it.

use smallvec::SmallVec;

use super::Set;
use super::simd::prefetch;
use crate::base::term::{Const, Rows};

/// Keys of one width, each with a set, or else with none: they are then flat rows. Groups are numbered in the order in which they came.
#[derive(Clone, Default)]
pub(crate) struct Groups {
    width: usize,
    len: usize,
    has_sets: bool,
    keys: Vec<Const>,
    sets: Vec<Set>,
    /// Linear probing from the top bits of the hash. Empty, or a power of two with an unused slot.
    slots: Vec<Slot>,
}

#[derive(Clone, Copy, Default)]
#[repr(C)]
pub(crate) struct Slot {
    /// The group's number plus one; zero if the slot is unused.
    group: u32,
    hash: u32,
}

/// A [`Groups`] as native kernels see it. It is valid while the groups are not changed.
#[derive(Clone, Copy)]
#[repr(C)]
pub(crate) struct RawGroups {
    pub slots: *const Slot,
    pub keys: *const Const,
    pub sets: *const Set,
    /// The number of slots, less one.
    pub mask: u32,
    /// How far a hash is shifted right to give its first slot.
    pub shift: u32,
}

/// Tuples for a kernel to run over: keys, each with a set of the carried column if there is one.
#[derive(Clone, Copy)]
pub(crate) struct Batch<'a> {
    pub len: usize,
    pub width: usize,
    pub keys: &'a [Const],
    /// Empty for plain rows.
    pub sets: &'a [Set],
}

impl<'a> Batch<'a> {
    pub fn of(rows: &'a Rows) -> Batch<'a> {
        Batch {
            len: rows.len(),
            width: rows.width(),
            keys: rows.cells(),
            sets: &[],
        }
    }

    #[inline]
    pub fn key(&self, group: usize) -> &'a [Const] {
        &self.keys[group * self.width..][..self.width]
    }

    pub fn tuples(&self) -> u64 {
        match self.sets {
            [] => self.len as u64,
            sets => sets.iter().map(Set::len).sum(),
        }
    }

    #[inline]
    pub fn slice(&self, groups: std::ops::Range<usize>) -> Batch<'a> {
        Batch {
            len: groups.len(),
            width: self.width,
            keys: &self.keys[groups.start * self.width..groups.end * self.width],
            sets: self.sets.get(groups).unwrap_or(&[]),
        }
    }

    /// This many parts, with about as many tuples in each.
    pub fn split(self, parts: usize) -> impl ExactSizeIterator<Item = Batch<'a>> {
        let share = if parts > 1 {
            self.tuples() / parts as u64
        } else {
            0
        };
        let mut end = 0;
        (0..parts).map(move |part| {
            let (start, mut tuples) = (end, 0);
            while end < self.len && tuples < share {
                tuples += self.sets.get(end).map_or(1, Set::len);
                end += 1;
            }
            self.slice(start..if part + 1 == parts { self.len } else { end })
        })
    }
}

impl Groups {
    /// How many keys [`Groups::locate`] takes at once: enough to hide the latency of memory.
    pub const STRIDE: usize = 128;
    pub const MULTIPLIER: u32 = 0x9E37_79B1;
    pub const ROTATION: u32 = 15;
    pub const GROUP_OFFSET: usize = std::mem::offset_of!(Slot, group);
    pub const HASH_OFFSET: usize = std::mem::offset_of!(Slot, hash);

    pub fn new(width: usize) -> Groups {
        Groups {
            has_sets: true,
            ..Groups::flat(width)
        }
    }

    pub fn flat(width: usize) -> Groups {
        Groups {
            width,
            ..Groups::default()
        }
    }

    /// For tuples of this width.
    pub fn for_table(width: usize, carried: Option<usize>) -> Groups {
        carried.map_or(Groups::flat(width), |_| Groups::new(width - 1))
    }

    /// Empty groups of the same kind.
    pub fn fresh(&self) -> Groups {
        Groups {
            has_sets: self.has_sets,
            ..Groups::flat(self.width)
        }
    }

    /// The keys.
    pub fn into_rows(mut self) -> Rows {
        self.keys.shrink_to_fit();
        let mut rows = Rows::new(self.width);
        match self.width {
            0 => rows.extend(&[], self.len),
            width => rows = Rows::from_cells(width, self.keys),
        }
        rows
    }

    pub fn bytes(&self) -> usize {
        self.rough_bytes() + self.sets.iter().map(Set::bytes).sum::<usize>()
    }

    /// Without what the sets own.
    pub fn rough_bytes(&self) -> usize {
        size_of_val(&self.keys[..]) + size_of_val(&self.slots[..]) + size_of_val(&self.sets[..])
    }

    /// One-to-one on keys of up to one column, so those are never compared.
    #[inline]
    pub(super) fn hash(key: &[Const]) -> u32 {
        key.iter().fold(0, |hash: u32, cell| {
            (hash.rotate_left(Groups::ROTATION) ^ cell.bits()).wrapping_mul(Groups::MULTIPLIER)
        })
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    #[inline]
    pub fn key(&self, group: usize) -> &[Const] {
        &self.keys[group * self.width..][..self.width]
    }

    #[inline]
    pub fn sets(&self) -> &[Set] {
        &self.sets
    }

    /// A flat row has a set of one, whose member means nothing.
    #[inline]
    pub fn set(&self, group: usize) -> &Set {
        static ONE: Set = Set::of(0);
        self.sets.get(group).unwrap_or(&ONE)
    }

    #[inline]
    pub fn sets_mut(&mut self) -> &mut [Set] {
        &mut self.sets
    }

    #[inline]
    pub fn batch(&self) -> Batch<'_> {
        Batch {
            len: self.len(),
            width: self.width,
            keys: &self.keys,
            sets: &self.sets,
        }
    }

    pub fn raw(&self) -> RawGroups {
        const UNUSED: &[Slot] = &[Slot { group: 0, hash: 0 }; 2];
        let slots = if self.slots.is_empty() {
            UNUSED
        } else {
            &self.slots
        };
        RawGroups {
            slots: slots.as_ptr(),
            keys: self.keys.as_ptr(),
            sets: self.sets.as_ptr(),
            mask: (slots.len() - 1) as u32,
            shift: 32 - slots.len().ilog2(),
        }
    }

    #[inline]
    fn home(&self, hash: u32) -> usize {
        ((u64::from(hash) * self.slots.len() as u64) >> 32) as usize
    }

    /// The slot of the key, or the unused one where it would go.
    #[inline(always)]
    fn slot(&self, hash: u32, key: &[Const]) -> usize {
        let mut at = self.home(hash);
        loop {
            let slot = self.slots[at];
            let same = || {
                key.len() < 2
                    || self
                        .key(slot.group as usize - 1)
                        .iter()
                        .zip(key)
                        .all(|(a, b)| a == b)
            };
            if slot.group == 0 || (slot.hash == hash && same()) {
                return at;
            }
            at = (at + 1) & (self.slots.len() - 1);
        }
    }

    #[inline]
    pub fn position(&self, key: &[Const]) -> Option<usize> {
        if self.slots.is_empty() {
            return None;
        }
        (self.slots[self.slot(Groups::hash(key), key)].group as usize).checked_sub(1)
    }

    #[inline]
    pub fn find(&self, key: &[Const]) -> Option<&Set> {
        self.position(key).map(|group| self.set(group))
    }

    /// The groups that these keys, of at least one column, most likely have. Their keys are prefetched.
    pub fn likely(&self, keys: &[Const]) -> SmallVec<[u32; Groups::STRIDE]> {
        let mut found: SmallVec<_> = keys.chunks_exact(self.width).map(Groups::hash).collect();
        found
            .iter()
            .for_each(|&hash| prefetch(&self.slots[self.home(hash)]));
        found.retain(|found| {
            *found = self.slots[self.slot(*found, &[])].group.wrapping_sub(1);
            *found != u32::MAX
        });
        if self.width > 1 {
            found
                .iter()
                .for_each(|&group| prefetch(self.key(group as usize).as_ptr()));
        }
        found
    }

    /// Brings the sets of these keys into the cache.
    pub fn warm(&self, keys: &[Const]) {
        let groups = self.likely(keys);
        groups
            .iter()
            .for_each(|&group| prefetch(self.set(group as usize)));
        groups
            .iter()
            .for_each(|&group| prefetch(self.set(group as usize).address()));
    }

    /// Gives the group of each key, at most [`Groups::STRIDE`] of them, adding empty groups where
    /// need be. Each pass prefetches for the next, so that the cache misses overlap.
    #[inline]
    pub fn locate(&mut self, keys: &[Const], groups: &mut [u32]) {
        match self.width {
            1 => self.locate_keys(1, keys, groups),
            2 => self.locate_keys(2, keys, groups),
            3 => self.locate_keys(3, keys, groups),
            4 => self.locate_keys(4, keys, groups),
            width => self.locate_keys(width, keys, groups),
        }
    }

    #[inline(always)]
    fn locate_keys(&mut self, width: usize, keys: &[Const], groups: &mut [u32]) {
        self.reserve(groups.len());
        let key = |row: usize| &keys[row * width..][..width];
        for (row, hash) in groups.iter_mut().enumerate() {
            *hash = Groups::hash(key(row));
            prefetch(&self.slots[self.home(*hash)]);
        }
        for (row, group) in groups.iter_mut().enumerate() {
            let (hash, at) = (*group, self.slot(*group, key(row)));
            if self.slots[at].group == 0 {
                self.keys.extend_from_slice(key(row));
                if self.has_sets {
                    self.sets.push(Set::default());
                }
                self.len += 1;
                let group = self.len as u32;
                self.slots[at] = Slot { group, hash };
            }
            *group = self.slots[at].group - 1;
            prefetch(self.sets.as_ptr().wrapping_add(*group as usize));
        }
    }

    /// Adds flat rows.
    pub fn insert(&mut self, rows: &[Const], len: usize) {
        let mut groups = [0; Groups::STRIDE];
        for start in (0..len).step_by(Groups::STRIDE) {
            let groups = &mut groups[..Groups::STRIDE.min(len - start)];
            self.locate(&rows[start * self.width..], groups);
        }
    }

    /// Moves to the front those of at most a stride of rows that are not here, and counts them.
    pub fn keep_unknown(&self, rows: &mut [Const], len: usize) -> usize {
        let (width, mut hashes, mut kept) = (self.width, [0; Groups::STRIDE], 0);
        if self.is_empty() {
            return len;
        }
        for (row, hash) in hashes[..len].iter_mut().enumerate() {
            *hash = Groups::hash(&rows[row * width..][..width]);
            prefetch(&self.slots[self.home(*hash)]);
        }
        for &hash in &hashes[..len] {
            let group = self.slots[self.slot(hash, &[])].group.saturating_sub(1);
            prefetch(self.keys.as_ptr().wrapping_add(group as usize * width));
        }
        for (row, &hash) in hashes[..len].iter().enumerate() {
            if self.slots[self.slot(hash, &rows[row * width..][..width])].group == 0 {
                rows.copy_within(row * width..(row + 1) * width, kept * width);
                kept += 1;
            }
        }
        kept
    }

    /// Calls `change` on the set of each of `len` keys, with the key's position among them.
    #[inline]
    pub fn update(&mut self, keys: &[Const], len: usize, mut change: impl FnMut(usize, &mut Set)) {
        let mut groups = [0; Groups::STRIDE];
        for start in (0..len).step_by(Groups::STRIDE) {
            let groups = &mut groups[..Groups::STRIDE.min(len - start)];
            self.locate(&keys[start * self.width..], groups);
            for &group in &*groups {
                prefetch(self.sets[group as usize].address());
            }
            for (row, &group) in groups.iter().enumerate() {
                change(start + row, &mut self.sets[group as usize]);
            }
        }
    }

    /// The keys beside the sets, to change the one while reading the other.
    pub fn split(&mut self) -> (&[Const], &mut [Set]) {
        (&self.keys, &mut self.sets)
    }

    /// Makes room for this many more keys.
    #[inline]
    pub fn reserve(&mut self, more: usize) {
        if (self.len() + more) * 8 > self.slots.len() * 5 {
            self.rehash(((self.len() + more) * 8).div_ceil(5).next_power_of_two());
        }
    }

    #[cold]
    fn rehash(&mut self, size: usize) {
        let old = std::mem::replace(&mut self.slots, vec![Slot::default(); size]);
        for slot in old.into_iter().filter(|slot| slot.group != 0) {
            let mut at = self.home(slot.hash);
            while self.slots[at].group != 0 {
                at = (at + 1) & (size - 1);
            }
            self.slots[at] = slot;
        }
    }

    /// Drops the groups whose sets are empty. The others can then be read in order, but not found.
    pub fn compact(&mut self) {
        let mut kept = 0;
        for group in 0..self.len() {
            if !self.sets[group].is_empty() {
                if kept < group {
                    self.sets.swap(kept, group);
                    let key = group * self.width..(group + 1) * self.width;
                    self.keys.copy_within(key, kept * self.width);
                }
                kept += 1;
            }
        }
        self.len = kept;
        self.sets.truncate(kept);
        self.keys.truncate(kept * self.width);
    }

    /// Takes time in proportion to the contents, and keeps the memory only if there is little.
    pub fn clear(&mut self) {
        if self.slots.len() > 4096.min(64 * (self.len() + 1)) {
            *self = self.fresh();
        }
        self.len = 0;
        self.keys.clear();
        self.sets.clear();
        self.slots.fill(Slot::default());
    }
}
