//! What the tables in memory tell the planner.

use super::MemoryChart;
use super::table::{matches, sample};
use crate::base::term::{Const, Rows};
use crate::plan::statistics::{Matches, Spread, Statistics};
use crate::plan::step::{Input, TableId};

impl Statistics for MemoryChart {
    fn size(&self, table: TableId) -> u64 {
        self.tables[table.0].len()
    }

    fn is_complete(&self, table: TableId) -> bool {
        self.tables[table.0].is_complete
    }

    fn spread(&self, table: TableId, columns: &[usize]) -> Spread {
        self.tables[table.0].spread(columns)
    }

    fn keys(&self, table: TableId, columns: &[usize]) -> f64 {
        self.tables[table.0].keys(columns)
    }

    fn selected(&self, table: TableId, columns: &[usize], values: &[Const]) -> f64 {
        self.tables[table.0].selected(columns, values)
    }

    fn carried(&self, table: TableId) -> Option<(usize, f64)> {
        let table = &self.tables[table.0];
        let (batch, carried) = table.contents();
        Some((carried?, (table.len() as f64 / batch.len as f64).max(1.0)))
    }

    fn carried_by_new(&self, table: TableId) -> Option<(usize, f64)> {
        let (column, size) = self.carried(table)?;
        Some((
            column,
            self.tables[table.0]
                .new_set_size()
                .map_or(size, |new| new.min(size)),
        ))
    }

    fn is_key(&self, table: TableId, column: usize) -> bool {
        let layout = self.tables[table.0].layout;
        layout.best.is_none() || layout.carried != Some(column)
    }

    fn index_cost(&self, table: TableId, columns: &[usize]) -> f64 {
        self.tables[table.0].index_cost(columns)
    }

    fn is_integral(&self, table: TableId, column: usize) -> bool {
        self.tables[table.0].is_integral(column, &self.dictionary)
    }

    fn sample(&self, table: TableId, input: Input, most: usize) -> Option<Rows> {
        let table = &self.tables[table.0];
        let (all, carried) = table.contents();
        let new = if input == Input::New {
            table.new_parts()
        } else {
            Default::default()
        };
        Some(match new.iter().map(|part| part.tuples()).sum() {
            0 => sample(&[all], carried, table.len(), most),
            tuples => sample(&new, carried, tuples, most),
        })
    }

    fn matches(
        &self,
        table: TableId,
        columns: &[usize],
        keys: &Rows,
        most: usize,
    ) -> Option<Matches> {
        let (batch, carried) = self.tables[table.0].contents();
        Some(matches(batch, carried, columns, keys, most))
    }
}
