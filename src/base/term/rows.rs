//! Tuples of one width, stored flat.

use super::Const;
use crate::base::error::Result;

/// The receiver of tuples, a batch at a time.
pub(crate) type Sink<'a> = &'a mut dyn FnMut(&Rows) -> Result<()>;

/// A batch of tuples. The count is kept apart because a tuple may have no columns.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Rows {
    width: usize,
    len: usize,
    cells: Vec<Const>,
}

impl Rows {
    pub fn new(width: usize) -> Rows {
        Rows {
            width,
            ..Rows::default()
        }
    }

    pub fn with_capacity(width: usize, rows: usize) -> Rows {
        Rows {
            cells: Vec::with_capacity(width * rows),
            ..Rows::new(width)
        }
    }

    /// `cells` holds whole rows, and `width` is not zero.
    pub fn from_cells(width: usize, cells: Vec<Const>) -> Rows {
        debug_assert!(cells.len().is_multiple_of(width));
        Rows {
            width,
            len: cells.len() / width,
            cells,
        }
    }

    pub fn width(&self) -> usize {
        self.width
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    pub fn cells(&self) -> &[Const] {
        &self.cells
    }

    pub fn into_cells(self) -> Vec<Const> {
        self.cells
    }

    pub fn cells_mut(&mut self) -> &mut [Const] {
        &mut self.cells
    }

    #[inline]
    pub fn row(&self, index: usize) -> &[Const] {
        &self.cells[index * self.width..][..self.width]
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[Const]> + Clone {
        (0..self.len).map(|index| self.row(index))
    }

    #[inline]
    pub fn push(&mut self, row: impl IntoIterator<Item = Const>) {
        self.cells.extend(row);
        self.len += 1;
        debug_assert_eq!(self.cells.len(), self.len * self.width);
    }

    pub fn append(&mut self, other: &Rows) {
        self.extend(&other.cells, other.len);
    }

    /// Adds `len` rows, given flat.
    pub fn extend(&mut self, cells: &[Const], len: usize) {
        debug_assert_eq!(cells.len(), len * self.width);
        self.cells.extend_from_slice(cells);
        self.len += len;
    }

    /// Copies of the rows, at most so many at a time.
    pub fn pieces(&self, most: usize) -> impl Iterator<Item = Rows> {
        (0..self.len()).step_by(most).map(move |first| {
            let (mut piece, len) = (Rows::new(self.width), most.min(self.len() - first));
            piece.extend(&self.cells[first * self.width..][..len * self.width], len);
            piece
        })
    }

    /// Drops each row that equals the one before. There must be a column.
    pub fn dedup(&mut self) {
        let mut kept = self.len.min(1);
        for at in 1..self.len {
            if self
                .row(at)
                .iter()
                .zip(self.row(kept - 1))
                .any(|(a, b)| a != b)
            {
                if kept < at {
                    self.cells
                        .copy_within(at * self.width..(at + 1) * self.width, kept * self.width);
                }
                kept += 1;
            }
        }
        self.truncate(kept);
    }

    pub fn truncate(&mut self, len: usize) {
        self.len = self.len.min(len);
        self.cells.truncate(self.len * self.width);
    }

    pub fn clear(&mut self) {
        self.truncate(0);
    }
}
