//! Reads only some of a table's columns.
//!
//! Facts are a set, so a count must know which rows are equal in all their columns, and those that were not read count
//! too. Each row gets a mark, from a likely key or else from all its values. Only those whose marks repeat are read again, whole, and compared.

use ahash::AHashSet;
use fixedbitset::FixedBitSet;

use super::{Pace, Table};
use crate::base::error::Result;
use crate::base::term::{Dictionary, Rows};

/// A guess is no key at all if it repeats in more than one row of so many.
const FEW: usize = 16;

impl Table {
    /// Some arguments of each fact, and what was guessed. If it `counts`, there is one row for each distinct fact, and a
    /// last column that tells them apart. The result has at least one column.
    pub(super) fn narrowed(
        &self,
        args: &[usize],
        counts: bool,
        dictionary: &Dictionary,
        pace: Pace,
    ) -> Result<(Rows, Option<String>)> {
        let mut reader = self.reader_of(args, counts, pace)?;
        if counts && !self.is_numbered() {
            reader.wanted.mark_by(&self.likely_key(pace)?);
        }
        let rows = reader.rest(dictionary)?;
        let mut suspects = repeating(std::mem::take(&mut reader.harvest.marks));
        if reader.wanted.marks < reader.wanted.columns.len()
            && suspects.count_ones(..) > rows.len() / FEW
        {
            let mut again = self.reader_of(&[], true, pace)?;
            again.wanted.mark_by(&[]);
            while again.batch(&Dictionary::default())?.is_some() {}
            suspects = repeating(again.harvest.marks);
        }
        if suspects.is_clear() {
            return Ok((rows, reader.guess(0)));
        }
        let repeats = self.repeats_among(suspects, pace)?;
        let mut distinct = Rows::with_capacity(rows.width(), rows.len());
        let kept = rows.iter().enumerate().filter(|it| !repeats.contains(it.0));
        kept.for_each(|(_, row)| distinct.push(row.iter().copied()));
        Ok((distinct, reader.guess(repeats.count_ones(..))))
    }

    /// Those of some rows that are equal to an earlier one.
    fn repeats_among(&self, suspects: FixedBitSet, pace: Pace) -> Result<FixedBitSet> {
        let (mut reader, scratch) = (self.reader(pace)?, Dictionary::default());
        reader.wanted.rows = Some(suspects.clone());
        let (mut whole, mut first) = (Rows::new(self.width()), 0);
        while let Some(batch) = reader.batch(&scratch)? {
            let own = batch
                .iter()
                .zip(first..)
                .filter(|it| suspects.contains(it.1));
            own.for_each(|(row, _)| whole.push(row.iter().copied()));
            first += batch.len();
        }
        let (mut seen, rows) = (AHashSet::new(), suspects.ones().zip(whole.iter()));
        Ok(rows
            .filter(|it| !seen.insert(it.1))
            .map(|it| it.0)
            .collect())
    }
}

/// The rows whose mark is also another's.
fn repeating(marks: Vec<u64>) -> FixedBitSet {
    if marks.is_sorted_by(|a, b| a < b) {
        return FixedBitSet::new();
    }
    // Two bitmaps with many more places than marks leave few to be sorted.
    let bits = marks.len().ilog2() + 5;
    let place = |mark: u64| (mark.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> (64 - bits)) as usize;
    let [mut once, mut again] = [(); 2].map(|()| FixedBitSet::with_capacity(1 << bits));
    let places = marks.iter().map(|&mark| place(mark));
    again.extend(places.filter(|&at| once.put(at)));
    let rows = marks
        .into_iter()
        .zip(0..)
        .filter(|it| again.contains(place(it.0)));
    let mut rows: Vec<(u64, usize)> = rows.collect();
    rows.sort_unstable();
    let equal = rows.chunk_by(|a, b| a.0 == b.0).filter(|run| run.len() > 1);
    equal.flatten().map(|it| it.1).collect()
}
