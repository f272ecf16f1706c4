//! An index on a complete table for joins that take one tuple at a time: the rows sorted by key, so
//! that those of one key are a run of neighbouring rows.

use std::ops::Range;

use super::simd::prefetch;
use super::view::project;
use super::{Batch, Groups, RawGroups};
use crate::base::term::Const;

pub(crate) struct Runs {
    pub key: Vec<usize>,
    /// The columns that are kept.
    pub values: Vec<usize>,
    /// Numbers the keys, unless they are ids close enough together to be their own numbers.
    numbers: Groups,
    /// In that case, the lowest.
    first: Option<u32>,
    /// Where each key's rows start, and where the last one's end.
    starts: Vec<u32>,
    cells: Vec<Const>,
}

/// [`Runs`] as native kernels see them.
#[derive(Clone, Copy)]
#[repr(C)]
pub(crate) struct RawRuns {
    pub numbers: RawGroups,
    pub starts: *const u32,
    pub cells: *const Const,
    pub first: u32,
    pub keys: u32,
}

/// Keys are their own numbers if that takes at most this many numbers for each row.
const MOST_SPREAD: usize = 8;

impl Runs {
    /// There must be fewer than 2^32 rows. `room` is the number of keys to expect.
    pub(super) fn new(rows: Batch<'_>, key: Vec<usize>, values: Vec<usize>, room: usize) -> Runs {
        let mut runs = Runs {
            numbers: Groups::flat(key.len()),
            key,
            values,
            first: None,
            starts: Vec::new(),
            cells: Vec::new(),
        };

        if let [column] = runs.key[..] {
            let ids = rows
                .keys
                .chunks_exact(rows.width)
                .map(|row| row[column].bits());
            let (low, high) = ids
                .clone()
                .fold((u32::MAX, 0), |(low, high), id| (low.min(id), high.max(id)));
            if low <= high && (high - low) as usize / MOST_SPREAD <= rows.len {
                runs.first = Some(low);
                runs.sort(rows, ids.map(|id| id - low), (high - low) as usize + 1);
                return runs;
            }
        }
        runs.numbers.reserve(room);
        let (mut numbers, mut keys) = (vec![0; rows.len], Vec::new());
        let strides = rows.keys.chunks(Groups::STRIDE * rows.width);
        for (numbers, cells) in numbers.chunks_mut(Groups::STRIDE).zip(strides) {
            keys.resize(numbers.len() * runs.key.len(), Const::NIL);
            project(cells, rows.width, &runs.key, &mut keys);
            runs.numbers.locate(&keys, numbers);
        }
        runs.sort(rows, numbers.iter().copied(), runs.numbers.len());
        runs
    }

    /// A counting sort of the rows by their keys' numbers.
    fn sort(&mut self, rows: Batch<'_>, numbers: impl Iterator<Item = u32> + Clone, keys: usize) {
        let mut starts = vec![0u32; keys + 2];
        numbers
            .clone()
            .for_each(|number| starts[number as usize + 2] += 1);
        let mut total = 0;
        for start in &mut starts {
            total += *start;
            *start = total;
        }
        let width = self.values.len();
        let mut cells = vec![Const::from_bits(0); rows.len * width];
        for (row, number) in rows.keys.chunks_exact(rows.width).zip(numbers) {
            let next = &mut starts[number as usize + 1];
            match self.values[..] {
                [column] => cells[*next as usize] = row[column],
                _ => {
                    let place = &mut cells[*next as usize * width..][..width];
                    place
                        .iter_mut()
                        .zip(&self.values)
                        .for_each(|(cell, &column)| *cell = row[column]);
                }
            }
            *next += 1;
        }
        starts.pop();
        (self.starts, self.cells) = (starts, cells);
    }

    pub(super) fn bytes(&self) -> usize {
        self.numbers.bytes() + size_of_val(&self.starts[..]) + size_of_val(&self.cells[..])
    }

    pub fn is_direct(&self) -> bool {
        self.first.is_some()
    }

    /// The numbers of the rows that have this key.
    #[inline]
    pub(super) fn run(&self, key: &[Const]) -> Range<usize> {
        let number = match self.first {
            Some(first) => Some(key[0].bits().wrapping_sub(first) as usize),
            None => self.numbers.position(key),
        };
        match number.and_then(|number| self.starts.get(number..number + 2)) {
            Some(&[start, end]) => start as usize..end as usize,
            _ => 0..0,
        }
    }

    /// The kept columns of all the rows, flat.
    pub(super) fn cells(&self) -> &[Const] {
        &self.cells
    }

    /// The kept columns of the rows that have this key, flat.
    #[inline]
    pub fn rows(&self, key: &[Const]) -> &[Const] {
        let (run, width) = (self.run(key), self.values.len());
        &self.cells[run.start * width..run.end * width]
    }

    pub fn keys(&self) -> usize {
        self.starts.len() - 1
    }

    /// Brings the first rows of these keys into the cache.
    pub fn warm(&self, keys: &[Const]) {
        let numbers = match self.first {
            Some(first) => keys
                .iter()
                .map(|key| key.bits().wrapping_sub(first))
                .collect(),
            None => self.numbers.likely(keys),
        };
        let starts = numbers
            .iter()
            .filter_map(|&number| self.starts.get(number as usize));
        starts.clone().for_each(|start| prefetch(start));
        starts
            .for_each(|&start| prefetch(self.cells[start as usize * self.values.len()..].as_ptr()));
    }

    pub fn batch(&self, key: &[Const]) -> Batch<'_> {
        let (keys, width) = (self.rows(key), self.values.len());
        Batch {
            len: keys.len() / width,
            width,
            keys,
            sets: &[],
        }
    }

    pub fn raw(&self) -> RawRuns {
        RawRuns {
            numbers: self.numbers.raw(),
            starts: self.starts.as_ptr(),
            cells: self.cells.as_ptr(),
            first: self.first.unwrap_or(0),
            keys: self.keys() as u32,
        }
    }
}
