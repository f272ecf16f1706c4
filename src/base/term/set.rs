//! A set of rows.

use hashbrown::HashTable;

use super::{Const, Rows};

/// Distinct rows, each found by its cells.
pub(crate) struct RowSet {
    pub rows: Rows,
    positions: HashTable<usize>,
    hasher: ahash::RandomState,
}

impl RowSet {
    /// The rows must be distinct.
    pub fn of(rows: Rows) -> RowSet {
        let (mut positions, hasher) = (
            HashTable::with_capacity(rows.len()),
            ahash::RandomState::new(),
        );
        let hash = |&position: &usize| hasher.hash_one(rows.row(position));
        (0..rows.len())
            .for_each(|position| _ = positions.insert_unique(hash(&position), position, hash));
        RowSet {
            rows,
            positions,
            hasher,
        }
    }

    pub fn position(&self, row: &[Const]) -> Option<usize> {
        let is_row = |&position: &usize| self.rows.row(position) == row;
        self.positions
            .find(self.hasher.hash_one(row), is_row)
            .copied()
    }

    /// The row's position, which is the last if it is new.
    pub fn insert(&mut self, row: &[Const]) -> usize {
        self.position(row).unwrap_or_else(|| {
            let position = self.rows.len();
            self.rows.push(row.iter().copied());
            let hash = |&position: &usize| self.hasher.hash_one(self.rows.row(position));
            self.positions
                .insert_unique(hash(&position), position, hash);
            position
        })
    }

    /// Those of some rows that are not in this set.
    pub fn outside(&self, rows: &Rows) -> Rows {
        let mut outside = Rows::new(rows.width());
        for row in rows.iter().filter(|row| self.position(row).is_none()) {
            outside.push(row.iter().copied());
        }
        outside
    }
}
