//! Rows of integers, in and out in bulk.
//!
//! Leaving and entering SQLite's virtual machine costs more than reading a row. So rows go in many
//! to a statement, and come out through a function in the `WHERE` clause: `gather(c1, c2)` appends
//! its arguments to a buffer, and holds only once that is full. `SELECT 1 ... WHERE gather(...)`
//! therefore yields once a batch. SQLite may call it before any test that an index does not make,
//! so it suits a statement on one table, and not a join.

use std::cell::RefCell;
use std::fmt::Display;

use rayon::slice::ParallelSliceMut;
use rusqlite::functions::FunctionFlags;
use rusqlite::{Connection, Statement};

use crate::base::threads::can_share;

use super::Outcome;

/// The cells in a full batch.
const BATCH: usize = 1 << 15;
/// About how many parameters one `INSERT` has.
const PARAMETERS: usize = 256;
/// Fewer rows are not worth starting threads for.
const PARALLEL: usize = 1 << 16;

thread_local! {
    /// A statement runs on the thread that steps it, so this needs no lock.
    static BUFFER: RefCell<Vec<i64>> = const { RefCell::new(Vec::new()) };
}

pub(super) fn register(connection: &Connection) -> rusqlite::Result<()> {
    let flags = FunctionFlags::SQLITE_UTF8 | FunctionFlags::SQLITE_DIRECTONLY;
    connection.create_scalar_function("gather", -1, flags, |call| {
        BUFFER.with_borrow_mut(|buffer| {
            for at in 0..call.len() {
                buffer.push(call.get_raw(at).as_i64()?);
            }
            Ok(buffer.len() >= BATCH)
        })
    })
}

/// The receiver of what statements `gather`. It gets whole rows, and may run statements itself.
pub(crate) struct Gathered<F>(F);

impl<F: FnMut(&[i64]) -> Outcome<()>> Gathered<F> {
    pub fn by(sink: F) -> Gathered<F> {
        // A statement that failed may have left some behind.
        BUFFER.with_borrow_mut(Vec::clear);
        Gathered(sink)
    }

    /// Runs a statement whose parameters are bound. Some of its rows may wait for the next.
    pub fn run(&mut self, statement: &mut Statement) -> Outcome<()> {
        let mut batches = statement.raw_query();
        while batches.next()?.is_some() {
            self.flush()?;
        }
        Ok(())
    }

    pub fn flush(&mut self) -> Outcome<()> {
        let mut cells = BUFFER.take();
        if !cells.is_empty() {
            (self.0)(&cells)?;
        }
        cells.clear();
        BUFFER.set(cells);
        Ok(())
    }
}

/// Runs `insert VALUES (shape, cells...)` for each row, and gives the number of rows changed.
/// `width` is not zero.
pub(crate) fn insert_rows(
    connection: &Connection,
    insert: &str,
    shape: i64,
    width: usize,
    cells: &[i64],
) -> Outcome<u64> {
    let row = format!("(?1{})", ", ?".repeat(width));
    let many = PARAMETERS.div_ceil(width);
    let (most, rest) = cells.split_at(cells.len() - cells.len() % (many * width));
    let mut changed = 0;
    for (cells, rows) in [(most, many), (rest, 1)] {
        if cells.is_empty() {
            continue;
        }
        let sql = format!("{insert} VALUES {}", list(std::iter::repeat_n(&row, rows)));
        let mut statement = connection.prepare_cached(&sql)?;
        statement.raw_bind_parameter(1, shape)?;
        for chunk in cells.chunks(rows * width) {
            for (at, cell) in chunk.iter().enumerate() {
                statement.raw_bind_parameter(at + 2, cell)?;
            }
            changed += statement.raw_execute()? as u64;
        }
    }
    Ok(changed)
}

/// Sorts the rows of a flat list, into the order of a table's key.
pub(crate) fn sort_rows(cells: &mut Vec<i64>, width: usize) {
    fn sort<T: Ord + Send>(rows: &mut [T]) {
        match rows.len() {
            PARALLEL.. if can_share() => rows.par_sort_unstable(),
            _ => rows.sort_unstable(),
        }
    }
    match width {
        0 | 1 => sort(cells),
        2 => sort(cells.as_chunks_mut::<2>().0),
        3 => sort(cells.as_chunks_mut::<3>().0),
        _ => {
            let mut rows: Vec<_> = cells.chunks(width).collect();
            sort(&mut rows);
            *cells = rows.concat();
        }
    }
}

/// The items, with commas between.
pub(crate) fn list(items: impl IntoIterator<Item = impl Display>) -> String {
    let items: Vec<_> = items.into_iter().map(|item| item.to_string()).collect();
    items.join(", ")
}

/// The names of these columns of a table of tuples: `c1` is column 0.
pub(crate) fn columns(positions: impl IntoIterator<Item = usize>) -> String {
    list(positions.into_iter().map(|at| format!("c{}", at + 1)))
}
