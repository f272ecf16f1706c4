//! Differences between sets of rows, and tables seen without some of their rows.

use std::sync::Arc;

use crate::base::error::Result;
use crate::base::term::{RowSet, Rows, Sink};
use crate::program::{FactTable, Format, ResidentFacts};
use crate::store::Delta;

/// What turns a table into these rows, which are distinct.
pub(super) fn difference(old: &dyn FactTable, new: Rows) -> Result<Delta> {
    let mut delta = Delta::new(new.width());
    if old.resident().is_some_and(Rows::is_empty) {
        delta.added = new;
        return Ok(delta);
    }
    let new = RowSet::of(new);
    let mut kept = vec![false; new.rows.len()];
    old.scan(&mut |rows| {
        for row in rows.iter() {
            match new.position(row) {
                Some(position) => kept[position] = true,
                None => delta.removed.push(row.iter().copied()),
            }
        }
        Ok(())
    })?;
    for (row, _) in new.rows.iter().zip(kept).filter(|(_, kept)| !kept) {
        delta.added.push(row.iter().copied());
    }
    Ok(delta)
}

pub(super) fn resident(rows: &Rows) -> Arc<dyn FactTable> {
    ResidentFacts::ground(rows.clone())
}

/// The table as it would be without these rows.
pub(super) fn without(table: &Arc<dyn FactTable>, rows: &Rows) -> Arc<dyn FactTable> {
    if rows.is_empty() || !table.format().is_ground() {
        return Arc::clone(table);
    }
    Arc::new(Without {
        table: Arc::clone(table),
        hidden: RowSet::of(rows.clone()),
    })
}

/// A predicate's tables as they were before a change.
pub(super) fn before(tables: &[Arc<dyn FactTable>], delta: &Delta) -> Vec<Arc<dyn FactTable>> {
    let kept = tables.iter().map(|table| without(table, &delta.added));
    kept.chain((!delta.removed.is_empty()).then(|| resident(&delta.removed)))
        .collect()
}

struct Without {
    table: Arc<dyn FactTable>,
    hidden: RowSet,
}

impl FactTable for Without {
    fn format(&self) -> &Format {
        self.table.format()
    }

    fn size(&self) -> u64 {
        self.table.size()
    }

    fn scan(&self, sink: Sink) -> Result<()> {
        self.table
            .scan(&mut |rows| sink(&self.hidden.outside(rows)))
    }

    fn look_up(&self, columns: &[usize], keys: &Rows, sink: Sink) -> Result<()> {
        self.table
            .look_up(columns, keys, &mut |rows| sink(&self.hidden.outside(rows)))
    }

    fn has_index(&self, columns: &[usize]) -> bool {
        self.table.has_index(columns)
    }
}
