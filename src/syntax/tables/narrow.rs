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
    // In buckets, so that the set of those seen stays in the cache.
    let mut buckets = vec![Vec::new(); (marks.len() >> 14).next_power_of_two()];
    for &mark in &marks {
        let at = (mark.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32) as usize & (buckets.len() - 1);
        buckets[at].push(mark);
    }
    let (mut seen, mut twice) = (AHashSet::new(), AHashSet::new());
    for bucket in buckets {
        seen.clear();
        twice.extend(bucket.into_iter().filter(|&mark| !seen.insert(mark)));
    }
    let rows = (0..marks.len()).take_while(|_| !twice.is_empty());
    rows.filter(|&row| twice.contains(&marks[row])).collect()
}
