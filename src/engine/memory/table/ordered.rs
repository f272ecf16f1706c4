//! An index for joins by inequality: [`Runs`] in which each run ascends by one column of integers.

use std::ops::RangeInclusive;

use super::{Batch, Runs};
use crate::base::term::{Const, Dictionary, Rows};

pub(crate) struct Ordered {
    pub runs: Runs,
    pub column: usize,
    /// That column's value in each of the rows.
    integers: Vec<i64>,
}

impl Ordered {
    /// `None` unless the column, which is among `values`, holds only integers.
    pub(super) fn new(
        rows: &Rows,
        key: Vec<usize>,
        values: Vec<usize>,
        column: usize,
        dictionary: &Dictionary,
    ) -> Option<Ordered> {
        // No bound lies beyond the signed integers, so those that do can share one place.
        let integer = |id| {
            dictionary
                .integer(id)
                .or_else(|| dictionary.word(id).map(|_| i64::MAX))
        };
        let numbered = rows.iter().map(|row| Some((integer(row[column])?, row)));
        let mut order: Vec<_> = numbered.collect::<Option<_>>()?;
        order.sort_unstable_by_key(|&(n, _)| n);
        let sorted = order.into_iter().flat_map(|(_, row)| row).copied();
        let sorted = Rows::from_cells(rows.width(), sorted.collect());
        // Runs keep the order of their rows.
        let runs = Runs::new(Batch::of(&sorted), key, values, 0);
        let position = runs.values.iter().position(|&kept| kept == column)?;
        let cells = runs
            .cells()
            .iter()
            .skip(position)
            .step_by(runs.values.len());
        let integers = cells.filter_map(|&id| integer(id)).collect();
        Some(Ordered {
            runs,
            column,
            integers,
        })
    }

    /// The kept columns of the rows that have this key and a value within these bounds, flat.
    pub fn rows(&self, key: &[Const], bounds: RangeInclusive<i64>) -> &[Const] {
        let (run, width) = (self.runs.run(key), self.runs.values.len());
        let integers = &self.integers[run.clone()];
        let skipped = integers.partition_point(|n| n < bounds.start());
        let taken = integers[skipped..].partition_point(|n| n <= bounds.end());
        &self.runs.cells()[(run.start + skipped) * width..][..taken * width]
    }
}
