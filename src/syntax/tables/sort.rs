//! Rows in the standard order of terms.
//!
//! Only the distinct constants are compared as terms. That gives each a rank, a row becomes one
//! integer with its ranks packed side by side, and integers are sorted by their digits.

use rayon::prelude::*;

use super::domain::{Domain, WORTH_NUMBERING};
use super::map_all;
use crate::base::term::{Const, Dictionary, Rows};
use crate::base::threads::can_share;

/// The bits in one digit of the radix sort: its counters fit in the nearest cache.
const DIGIT: u32 = 11;
const WORTH_THREADS: usize = 1 << 16;
const ROWS_A_TASK: usize = 1 << 14;

pub(crate) fn sort_rows(rows: Rows, dictionary: &Dictionary, parallel: bool) -> Rows {
    let width = rows.width();
    if rows.len() < 2 || width == 0 {
        return rows;
    }
    if rows.cells().len() < WORTH_NUMBERING {
        let mut order: Vec<_> = rows.iter().collect();
        order.sort_unstable_by(|a, b| dictionary.compare_rows(a, b));
        return Rows::from_cells(width, order.concat());
    }
    let parallel = parallel && rows.len() > WORTH_THREADS && can_share();
    let ranking = Ranking::of(rows.cells(), dictionary, parallel);
    let cells = if width * ranking.bits as usize <= 64 {
        sort_packed(rows.into_cells(), width, &ranking, parallel)
    } else {
        sort_wide(&rows, &ranking, parallel)
    };
    Rows::from_cells(width, cells)
}

struct Ranking {
    domain: Domain,
    /// By number in the domain.
    ranks: Vec<u32>,
    /// By rank.
    sorted: Vec<Const>,
    /// Enough for any rank.
    bits: u32,
}

impl Ranking {
    fn of(cells: &[Const], dictionary: &Dictionary, parallel: bool) -> Ranking {
        let domain = Domain::of(cells);
        let mut sorted = Vec::from_iter(domain.members.iter().map(|&id| dictionary.comparable(id)));
        let compare = |a: &_, b: &_| dictionary.compare_at_hand(a, b);
        if parallel && sorted.len() > ROWS_A_TASK {
            sorted.par_sort_by(compare);
        } else {
            sorted.sort_by(compare);
        }
        let sorted = Vec::from_iter(sorted.iter().map(|it| it.0));
        let mut ranks = vec![0; sorted.len()];
        for (rank, &id) in sorted.iter().enumerate() {
            ranks[domain.number(id)] = rank as u32;
        }
        Ranking {
            bits: (sorted.len() - 1).max(1).ilog2() + 1,
            domain,
            ranks,
            sorted,
        }
    }

    #[inline]
    fn rank(&self, id: Const) -> u32 {
        self.ranks[self.domain.number(id)]
    }

    #[inline]
    fn pack(&self, cells: &[Const]) -> u64 {
        (cells.iter()).fold(0, |key, &id| key << self.bits | u64::from(self.rank(id)))
    }

    #[inline]
    fn unpack(&self, mut key: u64, cells: &mut [Const]) {
        for cell in cells.iter_mut().rev() {
            *cell = self.sorted[(key & ((1 << self.bits) - 1)) as usize];
            key >>= self.bits;
        }
    }
}

/// Each task deals its keys into buckets by their first digit. A bucket is then small enough to be
/// sorted within a cache, and goes straight to its place among the rows.
fn sort_packed(
    mut cells: Vec<Const>,
    width: usize,
    ranking: &Ranking,
    parallel: bool,
) -> Vec<Const> {
    let low_bits = (width as u32 * ranking.bits).saturating_sub(DIGIT);
    let task = (cells.len() / width / 16).max(ROWS_A_TASK);
    let dealt = map_all(parallel, cells.chunks(task * width), |cells| {
        let keys: Vec<_> = cells
            .chunks_exact(width)
            .map(|row| ranking.pack(row))
            .collect();
        let mut dealt = vec![0; keys.len()];
        let ends = deal(&keys, &mut dealt, low_bits, DIGIT);
        (dealt, ends)
    });
    let bucket = |digit: usize| {
        dealt.iter().map(move |(keys, ends)| {
            &keys[digit.checked_sub(1).map_or(0, |before| ends[before])..ends[digit]]
        })
    };
    let mut rest = &mut cells[..];
    let places = (0..1 << DIGIT).filter_map(|digit| {
        let size: usize = bucket(digit).map(<[u64]>::len).sum();
        Some((digit, rest.split_off_mut(..size * width)?))
    });
    map_all(parallel, places, |(digit, place)| {
        let mut keys = bucket(digit).collect::<Vec<_>>().concat();
        radix_sort(&mut keys, low_bits);
        let rows = place.chunks_exact_mut(width);
        rows.zip(keys)
            .for_each(|(row, key)| ranking.unpack(key, row));
    });
    cells
}

/// Sorts keys that differ only in their lowest `bits`.
fn radix_sort(keys: &mut Vec<u64>, bits: u32) {
    let passes = bits.div_ceil(DIGIT);
    if keys.len() < 256 * passes as usize {
        return keys.sort_unstable();
    }
    let mut spare = vec![0; keys.len()];
    for pass in 0..passes {
        let digit = bits.div_ceil(passes);
        deal(keys, &mut spare, pass * digit, digit);
        std::mem::swap(keys, &mut spare);
    }
}

/// Copies the keys in the order of one digit, stably. Gives the end of each digit's run.
fn deal(keys: &[u64], into: &mut [u64], shift: u32, bits: u32) -> Vec<usize> {
    let digit = |key: u64| (key >> shift) as usize & ((1 << bits) - 1);
    let mut next = vec![0; 1 << bits];
    keys.iter().for_each(|&key| next[digit(key)] += 1);
    let mut start = 0;
    for count in &mut next {
        start += std::mem::replace(count, start);
    }
    for &key in keys {
        let place = &mut next[digit(key)];
        into[*place] = key;
        *place += 1;
    }
    next
}

/// For rows too wide to pack: sorts by the columns that fit, and looks at the rest only on a tie.
fn sort_wide(rows: &Rows, ranking: &Ranking, parallel: bool) -> Vec<Const> {
    let packed = 64 / ranking.bits as usize;
    let keyed = rows.iter().map(|row| (ranking.pack(&row[..packed]), row));
    let mut order: Vec<_> = keyed.collect();
    let compare = |a: &(u64, &[Const]), b: &(u64, &[Const])| {
        let [rest_a, rest_b] = [a, b].map(|row| row.1[packed..].iter().map(|&id| ranking.rank(id)));
        a.0.cmp(&b.0).then_with(|| rest_a.cmp(rest_b))
    };
    if parallel {
        order.par_sort_unstable_by(compare);
    } else {
        order.sort_unstable_by(compare);
    }
    order.iter().flat_map(|(_, row)| *row).copied().collect()
}
