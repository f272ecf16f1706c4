//! From columns of values to rows of ids.
//!
//! Cores fill pieces at once, with the ids that need no new entry. One thread then interns the rest, column by column,
//! so that the ids are the same on every run and a column's new constants are neighbours.

use std::ops::Range;

use super::{Column, Value};
use crate::base::error::{Diagnostic, Result};
use crate::base::term::{self, Const, Dictionary, Interner, Rows};
use crate::syntax::tables::Pace;

/// The cells that a core takes at a time. They stay in its cache while it goes through the columns.
const PIECE: usize = 1 << 15;
const PIECES_AT_ONCE: usize = 8;

struct Piece<'c, 'v> {
    first_row: usize,
    cells: &'c mut [Const],
    /// For each column, the values that have no id yet, each with its place in `cells` and a symbol with its hash.
    pending: Vec<Vec<(u32, u32, Value<'v>)>>,
    is_whole: bool,
}

pub(super) fn intern(
    columns: &[&impl Column],
    rows: Range<usize>,
    dictionary: &Dictionary,
    pace: Pace,
) -> Result<Rows> {
    let (width, crew) = (columns.len(), pace.crew());
    foresee(columns, &rows, dictionary);
    let (mut cells, mut first_row) = (Vec::with_capacity(rows.len() * width), rows.start);
    let rows_a_piece = PIECE.div_ceil(width);
    while first_row < rows.end {
        pace.control.poll()?;
        let (start, count) = (
            cells.len(),
            (rows.end - first_row).min(rows_a_piece * PIECES_AT_ONCE),
        );
        cells.resize(start + count * width, Const::NIL);
        let parts = cells[start..].chunks_mut(rows_a_piece * width).enumerate();
        let mut pieces = Vec::from_iter(parts.map(|(nth, cells)| Piece {
            first_row: first_row + nth * rows_a_piece,
            cells,
            pending: Vec::new(),
            is_whole: true,
        }));
        let symbols = dictionary.interner();
        crew.each(pieces.iter_mut(), |it| {
            it.fill(columns, dictionary, &symbols)
        });
        drop(symbols);
        if pieces.iter().any(|it| !it.is_whole) {
            return Err(Diagnostic::new(
                "a column gave more or fewer values than it was asked for",
            )
            .into());
        }
        for at in 0..width {
            pieces
                .iter_mut()
                .try_for_each(|it| it.finish(at, dictionary))?;
        }
        pace.control.advance(count as u64);
        first_row += count;
    }
    Ok(Rows::from_cells(width, cells))
}

fn foresee(columns: &[&impl Column], rows: &Range<usize>, dictionary: &Dictionary) {
    let end = rows
        .end
        .min(rows.start + Dictionary::SAMPLE.div_ceil(columns.len()));
    let mut integers = Vec::new();
    for column in columns {
        column.read(rows.start..end, |value| {
            if let Value::Int(n) = value {
                integers.push(n);
            }
        });
    }
    dictionary.foresee(integers.into_iter());
}

impl<'v> Piece<'_, 'v> {
    fn fill(&mut self, columns: &[&'v impl Column], dictionary: &Dictionary, symbols: &Interner) {
        let (width, small) = (columns.len(), dictionary.all_small());
        let rows = self.first_row..self.first_row + self.cells.len() / width;
        for (at, column) in columns.iter().enumerate() {
            let (mut place, mut pending) = (at, Vec::new());
            column.read(rows.clone(), |value| {
                let (id, hash) = match value {
                    Value::Int(n) => (small(n), 0),
                    Value::Symbol(text) => {
                        let hash = dictionary.hash(term::Value::Symbol(text));
                        (symbols.find(hash, text), hash)
                    }
                    _ => (None, 0),
                };
                match (id, self.cells.get_mut(place)) {
                    (Some(id), Some(cell)) => *cell = id,
                    _ => pending.push((place as u32, hash, value)),
                }
                place += width;
            });
            self.is_whole &= place == self.cells.len() + at;
            self.pending.push(pending);
        }
    }

    fn finish(&mut self, column: usize, dictionary: &Dictionary) -> Result<()> {
        for batch in self.pending[column].chunks(Interner::BATCH) {
            let mut symbols = dictionary.interner();
            symbols.warm(batch.iter().map(|it| it.1));
            for &(place, hash, value) in batch {
                if let Value::Symbol(text) = value {
                    self.cells[place as usize] = symbols.insert(hash, text);
                }
            }
            // A compound term has symbols in it.
            drop(symbols);
            for &(place, _, value) in batch.iter().filter(|it| !matches!(it.2, Value::Symbol(_))) {
                self.cells[place as usize] = value.intern(dictionary)?;
            }
        }
        Ok(())
    }
}
