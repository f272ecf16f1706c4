//! The stored tuples of one shape, as deduction reads them.

use super::catalog::ShapeId;
use super::constants::{Absent, Cell};
use super::snapshot::Snapshot;
use super::tuples::Tuples;
use crate::base::error::Result;
use crate::base::sqlite::{Gathered, sort_rows};
use crate::base::term::{Rows, Sink};
use crate::program::{FactTable, Format};

/// It reads within its snapshot, and so sees what a transaction has changed so far.
pub(super) struct StoredTable {
    pub snapshot: Snapshot,
    pub tuples: Tuples,
    pub shape: ShapeId,
    pub format: Format,
    pub size: u64,
}

impl StoredTable {
    /// The column, among these, whose index to use.
    fn index_for(&self, columns: &[usize]) -> Option<usize> {
        match *columns {
            [] => None,
            [0, ..] => Some(0),
            [.., last] => {
                let link = self.snapshot.link();
                let found = link.run(|connection| self.tuples.has_index(connection, last));
                found.is_ok_and(|found| found).then_some(last)
            }
        }
    }

    /// Runs a gathering statement once for each list of parameters after the shape.
    fn read<'a>(
        &self,
        sql: &str,
        keys: impl Iterator<Item = &'a [Cell]>,
        sink: Sink,
    ) -> Result<()> {
        self.snapshot.link().run(|connection| {
            let mut gathered = Gathered::by(|cells| {
                let rows = self.snapshot.rows(connection, self.tuples.width, cells)?;
                Ok(sink(&rows)?)
            });
            let mut select = connection.prepare_cached(sql)?;
            select.raw_bind_parameter(1, self.shape.0)?;
            for key in keys {
                for (at, cell) in key.iter().enumerate() {
                    select.raw_bind_parameter(at + 2, cell)?;
                }
                gathered.run(&mut select)?;
            }
            gathered.flush()
        })
    }
}

impl FactTable for StoredTable {
    fn format(&self) -> &Format {
        &self.format
    }

    fn size(&self) -> u64 {
        self.size
    }

    fn scan(&self, sink: Sink) -> Result<()> {
        self.read(&self.tuples.select(&[], 0), std::iter::once(&[][..]), sink)
    }

    fn look_up(&self, columns: &[usize], keys: &Rows, sink: Sink) -> Result<()> {
        let Some(index) = self.index_for(columns) else {
            return self.scan(sink);
        };
        // A key with a constant that the file lacks matches nothing.
        let (mut cells, _) = self.snapshot.cells(keys, Absent::Skip)?;
        sort_rows(&mut cells, columns.len());
        let sql = self.tuples.select(columns, index);
        self.read(&sql, cells.chunks(columns.len()), sink)
    }

    fn has_index(&self, columns: &[usize]) -> bool {
        self.index_for(columns).is_some()
    }
}
