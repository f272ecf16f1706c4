//! Rows that may be more than memory holds: sorted runs in a temporary file, which are merged as they are read.
//!
//! The merge goes by blocks. It takes from each run all that precedes the least of the last rows at hand, and sorts those
//! together. So it compares few terms, and the rest is the work of [`sort_rows`].

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;

use parking_lot::Mutex;

use super::sort_rows;
use crate::base::error::{Error, Result};
use crate::base::term::{Const, Dictionary, Rows, Sink};
use crate::program::{FactTable, Format};

/// In cells.
const BLOCK: usize = 1 << 14;

pub(crate) struct Spool<'a> {
    /// With none, the rows come back as they came.
    order: Option<&'a Dictionary>,
    parallel: bool,
    /// The most cells that it keeps in memory.
    room: usize,
    format: Format,
    rows: Rows,
    file: Option<Mutex<File>>,
    /// The numbers of each one's rows in the file.
    runs: Vec<Range<u64>>,
}

impl<'a> Spool<'a> {
    pub fn new(
        width: usize,
        room: usize,
        order: Option<&'a Dictionary>,
        parallel: bool,
    ) -> Spool<'a> {
        let rows = Rows::new(width);
        Spool {
            order,
            parallel,
            room,
            format: Format::ground(width),
            rows,
            file: None,
            runs: Vec::new(),
        }
    }

    pub fn unsorted(width: usize, room: usize) -> Spool<'a> {
        Spool::new(width, room, None, false)
    }

    pub fn push(&mut self, rows: Cow<'_, Rows>) -> Result<()> {
        if self.rows.cells().len() + rows.cells().len() > self.room {
            self.spill()?;
        }
        match self.rows.is_empty() {
            true => self.rows = rows.into_owned(),
            false => self.rows.append(&rows),
        }
        Ok(())
    }

    /// Readies it to be read.
    pub fn finish(&mut self) -> Result<()> {
        match self.file {
            Some(_) => self.spill()?,
            None => self.rows = self.take_sorted(),
        }
        Ok(())
    }

    fn take_sorted(&mut self) -> Rows {
        let empty = Rows::new(self.rows.width());
        let rows = std::mem::replace(&mut self.rows, empty);
        self.sorted(rows)
    }

    fn sorted(&self, rows: Rows) -> Rows {
        match self.order {
            Some(dictionary) => sort_rows(rows, dictionary, self.parallel),
            None => rows,
        }
    }

    fn spill(&mut self) -> Result<()> {
        if self.rows.is_empty() {
            return Ok(());
        } else if self.file.is_none() {
            self.file = Some(tempfile::tempfile().map_err(temporary)?.into());
        }
        let (rows, start) = (
            self.take_sorted(),
            self.runs.last().map_or(0, |run| run.end),
        );
        let joined = self.runs.pop_if(|_| self.order.is_none());
        self.runs
            .push(joined.map_or(start, |run| run.start)..start + rows.len() as u64);
        for (cells, file) in rows.cells().chunks(BLOCK).zip(self.file.iter().cycle()) {
            let bytes = Vec::from_iter(cells.iter().map(|id| id.bits().to_ne_bytes()));
            file.lock()
                .write_all(bytes.as_flattened())
                .map_err(temporary)?;
        }
        Ok(())
    }

    pub fn len(&self) -> u64 {
        self.runs.last().map_or(0, |run| run.end) + self.rows.len() as u64
    }

    /// Whether it keeps any number of rows in memory.
    pub fn is_boundless(&self) -> bool {
        self.room == usize::MAX
    }

    /// All the rows, in pieces. There is at least one.
    pub fn pieces(&self) -> impl Iterator<Item = io::Result<Cow<'_, Rows>>> {
        let mut runs = Vec::from_iter(
            self.runs
                .iter()
                .map(|run| (run.clone(), Rows::new(self.rows.width()))),
        );
        let merged = std::iter::from_fn(move || {
            let piece = self
                .merge(&mut self.file.as_ref()?.lock(), &mut runs)
                .transpose()?;
            Some(piece.map(Cow::Owned))
        });
        (self
            .file
            .is_none()
            .then_some(Ok(Cow::Borrowed(&self.rows)))
            .into_iter())
        .chain(merged)
    }

    /// Each run has the rows that are still in the file, and those at hand.
    fn merge(
        &self,
        file: &mut File,
        runs: &mut Vec<(Range<u64>, Rows)>,
    ) -> io::Result<Option<Rows>> {
        let width = self.rows.width();
        let share = (self.room / 4 / runs.len().max(1))
            .max(BLOCK.min(self.room))
            .div_ceil(width);
        for (rest, rows) in runs.iter_mut() {
            let len = (rest.end - rest.start).min(share.saturating_sub(rows.len()) as u64);
            let mut bytes = vec![[0; 4]; len as usize * width];
            file.seek(SeekFrom::Start(rest.start * 4 * width as u64))?;
            file.read_exact(bytes.as_flattened_mut())?;
            let cells = bytes
                .into_iter()
                .map(|it| Const::from_bits(u32::from_ne_bytes(it)));
            rows.extend(&Vec::from_iter(cells), len as usize);
            rest.start += len;
        }
        runs.retain(|(_, rows)| !rows.is_empty());
        let lasts = runs.iter().map(|(_, rows)| rows.row(rows.len() - 1));
        let bound = self.order.and_then(|order| {
            Some((
                order,
                lasts.min_by(|a, b| order.compare_rows(a, b))?.to_vec(),
            ))
        });
        let mut piece = Rows::new(width);
        for (_, rows) in runs.iter_mut() {
            let all = Vec::from_iter(rows.iter());
            let len = all.partition_point(|row| {
                bound
                    .as_ref()
                    .is_none_or(|(order, last)| order.compare_rows(row, last).is_le())
            });
            let (taken, left) = rows.cells().split_at(len * width);
            piece.extend(taken, len);
            *rows = Rows::from_cells(width, left.into());
        }
        Ok((!piece.is_empty()).then(|| self.sorted(piece)))
    }
}

/// The tuples of a table that was read.
impl FactTable for Spool<'static> {
    fn format(&self) -> &Format {
        &self.format
    }

    fn size(&self) -> u64 {
        self.len()
    }

    fn resident(&self) -> Option<&Rows> {
        self.file.is_none().then_some(&self.rows)
    }

    fn scan(&self, sink: Sink) -> Result<()> {
        (self.pieces()).try_for_each(|piece| sink(&*piece.map_err(temporary)?))
    }
}

fn temporary(source: io::Error) -> Error {
    let path = std::env::temp_dir();
    Error::Io { path, source }
}

#[test]
fn merged_runs_are_in_the_order_of_one_sort() {
    let (dictionary, mut random) = (Dictionary::default(), fastrand::Rng::with_seed(3));
    for (width, room) in [(1, 1), (2, 64), (3, 1000), (2, 100_000)] {
        let (mut all, mut spool) = (
            Rows::new(width),
            Spool::new(width, room, Some(&dictionary), false),
        );
        for _ in 0..60 {
            let cells =
                (0..random.usize(..30) * width).map(|_| match random.i64(..40).rem_euclid(40) {
                    n @ ..20 => dictionary.int(n),
                    n => dictionary.symbol(&format!("s{n}")),
                });
            let rows = Rows::from_cells(width, cells.collect());
            all.append(&rows);
            spool.push(Cow::Owned(rows)).unwrap();
        }
        spool.finish().unwrap();
        let merged = Vec::from_iter(
            spool
                .pieces()
                .flat_map(|piece| piece.unwrap().cells().to_vec()),
        );
        assert_eq!(
            (spool.len(), spool.file.is_some()),
            (all.len() as u64, room < 100_000)
        );
        assert_eq!(merged, sort_rows(all, &dictionary, false).cells());
    }
}
