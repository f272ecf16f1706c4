//! Sorts rows in bounded memory. A tree takes rows in order several times faster than at random,
//! and touches each of its pages once.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Seek, Write};

use super::constants::Cell;
use crate::base::error::{Error, Result};
use crate::base::sqlite::sort_rows;

/// The cells that are sorted in memory at once: 32 MB.
const RUN: usize = 1 << 22;
/// The cells that a merge hands over at once.
const BATCH: usize = 1 << 15;
/// This many runs are merged into one, so that few files are open.
const MOST_RUNS: usize = 128;

/// Rows on their way to being sorted: sorted runs in temporary files, and the rest in memory.
pub(super) struct Sorter {
    width: usize,
    capacity: usize,
    cells: Vec<Cell>,
    runs: Vec<File>,
}

impl Sorter {
    pub fn new(width: usize) -> Sorter {
        Sorter::with_capacity(width, RUN)
    }

    pub fn with_capacity(width: usize, capacity: usize) -> Sorter {
        Sorter {
            width,
            capacity,
            cells: Vec::new(),
            runs: Vec::new(),
        }
    }

    pub fn push(&mut self, rows: &[Cell]) -> Result<()> {
        if self.cells.len() + rows.len() > self.capacity {
            self.spill()?;
        }
        self.cells.extend_from_slice(rows);
        Ok(())
    }

    fn spill(&mut self) -> Result<()> {
        sort_rows(&mut self.cells, self.width);
        self.runs.push(write_run(|sink| sink(&self.cells))?);
        self.cells.clear();
        if self.runs.len() == MOST_RUNS {
            let runs = std::mem::take(&mut self.runs);
            self.runs = vec![write_run(|sink| merge(runs, self.width, sink))?];
        }
        Ok(())
    }

    /// Hands over all the rows in order, in batches.
    pub fn drain(mut self, sink: Sink) -> Result<()> {
        if self.runs.is_empty() {
            sort_rows(&mut self.cells, self.width);
            return self
                .cells
                .chunks(BATCH * self.width.max(1))
                .try_for_each(sink);
        }
        self.spill()?;
        drop(self.cells);
        merge(self.runs, self.width, sink)
    }
}

type Sink<'a> = &'a mut dyn FnMut(&[Cell]) -> Result<()>;

fn write_run(produce: impl FnOnce(Sink) -> Result<()>) -> Result<File> {
    let mut file = tempfile::tempfile().map_err(temporary)?;
    let mut out = BufWriter::with_capacity(1 << 16, &file);
    produce(&mut |cells| {
        let write = |cell: &Cell| out.write_all(&cell.to_ne_bytes());
        cells.iter().try_for_each(write).map_err(temporary)
    })?;
    out.flush().map_err(temporary)?;
    drop(out);
    file.rewind().map_err(temporary)?;
    Ok(file)
}

fn merge(runs: Vec<File>, width: usize, sink: Sink) -> Result<()> {
    let reader = |run| BufReader::with_capacity(1 << 16, run);
    let mut runs: Vec<_> = runs.into_iter().map(reader).collect();
    let mut heads = BinaryHeap::new();
    for (number, run) in runs.iter_mut().enumerate() {
        let mut row = vec![0; width];
        if read_row(run, &mut row).map_err(temporary)? {
            heads.push(Reverse((row, number)));
        }
    }
    let mut batch = Vec::new();
    while let Some(mut least) = heads.peek_mut() {
        let Reverse((row, number)) = &mut *least;
        batch.extend_from_slice(row);
        if !read_row(&mut runs[*number], row).map_err(temporary)? {
            PeekMut::pop(least);
        }
        if batch.len() >= BATCH {
            sink(&batch)?;
            batch.clear();
        }
    }
    sink(&batch)
}

/// False at the end of the run.
fn read_row(run: &mut BufReader<File>, row: &mut [Cell]) -> io::Result<bool> {
    if run.fill_buf()?.is_empty() {
        return Ok(false);
    }
    for cell in row {
        let mut bytes = [0; size_of::<Cell>()];
        run.read_exact(&mut bytes)?;
        *cell = Cell::from_ne_bytes(bytes);
    }
    Ok(true)
}

fn temporary(source: io::Error) -> Error {
    let path = std::env::temp_dir();
    Error::Io { path, source }
}
