//! The stored tuples of one shape, as deduction reads them.

use std::sync::Arc;

use super::catalog::ShapeId;
use super::constants::{Absent, Cell};
use super::snapshot::Snapshot;
use super::tuples::Tuples;
use crate::base::error::Result;
use crate::base::sqlite::{Gathered, sort_rows};
use crate::base::term::{Dictionary, Rows, Sink};
use crate::program::{FactTable, Format};

/// Indexes are compared on this many keys of a look-up.
const SAMPLE: usize = 4;
/// An index that gives no more rows than this for a key is as good as any.
const FEW_ROWS: i64 = 8;

/// It reads within its snapshot, and so sees what a transaction has changed so far.
#[derive(Clone)]
pub(super) struct StoredTable {
    pub snapshot: Snapshot,
    pub tuples: Tuples,
    pub shape: ShapeId,
    pub format: Format,
    pub size: u64,
}

impl StoredTable {
    /// The column, among these, whose index gives the fewest rows for some of the keys. The indexes race under a
    /// limit that grows, so this costs a small multiple of the look-up that it chooses.
    fn narrowest(&self, columns: &[usize], keys: &[Cell]) -> Result<usize> {
        let leading = columns
            .iter()
            .zip(0..)
            .take_while(|&(&column, at)| column == at)
            .count();
        let (first, others) = ((leading > 0).then_some(0), &columns[leading..]);
        self.snapshot.link().run(|connection| {
            let mut candidates = Vec::from_iter(first);
            if let Some(&last) = others.last()
                && self.tuples.has_index(connection, last)?
            {
                candidates.splice(..0, others.iter().rev().copied());
            }
            let stride = (keys.len() / columns.len()).div_ceil(SAMPLE).max(1);
            let mut limit = FEW_ROWS;
            while candidates.len() > 1 {
                for &by in &candidates {
                    let used = self.tuples.searched(by, leading);
                    let (mut select, mut rows) =
                        (connection.prepare_cached(&self.tuples.count(&used, by))?, 0);
                    for key in keys.chunks(columns.len()).step_by(stride) {
                        let cells = columns.iter().zip(key).filter(|(at, _)| used.contains(at));
                        let values = [self.shape.0]
                            .into_iter()
                            .chain(cells.map(|it| *it.1))
                            .chain([limit]);
                        rows = rows.max(
                            select
                                .query_row(rusqlite::params_from_iter(values), |row| row.get(0))?,
                        );
                    }
                    if rows < limit {
                        return Ok(by);
                    }
                }
                limit *= 4;
            }
            Ok(candidates.first().copied().unwrap_or(0))
        })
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

    /// As it is now, since a prepared goal outlives changes.
    fn size(&self) -> u64 {
        let now = self
            .snapshot
            .with_catalog(|catalog| catalog.size(self.shape));
        now.unwrap_or(self.size)
    }

    fn in_dictionary(&self, fork: &Arc<Dictionary>) -> Option<Arc<dyn FactTable>> {
        let snapshot = self.snapshot.in_dictionary(fork);
        Some(Arc::new(StoredTable {
            snapshot,
            ..self.clone()
        }))
    }

    fn scan(&self, sink: Sink) -> Result<()> {
        self.read(&self.tuples.select(&[], 0), std::iter::once(&[][..]), sink)
    }

    fn look_up(&self, columns: &[usize], keys: &Rows, sink: Sink) -> Result<()> {
        if !self.has_index(columns) {
            return self.scan(sink);
        }
        // A key with a constant that the file lacks matches nothing.
        let (mut cells, _) = self.snapshot.cells(keys, Absent::Skip)?;
        sort_rows(&mut cells, columns.len());
        let by = match *columns {
            [only] => only,
            _ => self.narrowest(columns, &cells)?,
        };
        let sql = self.tuples.select(columns, by);
        self.read(&sql, cells.chunks(columns.len()), sink)
    }

    fn has_index(&self, columns: &[usize]) -> bool {
        let has = |column| {
            self.snapshot
                .link()
                .run(|connection| self.tuples.has_index(connection, column))
        };
        columns
            .first()
            .is_some_and(|&column| has(column).unwrap_or(false))
    }
}
