//! From columns of values to rows of ids.
//!
//! Cores fill pieces at once, with the ids that need no new entry. One thread then interns the rest, column by column,
//! so that the ids are the same on every run and a column's new constants are neighbours.

use std::ops::Range;

use super::{Column, Value};
use crate::base::error::{Diagnostic, Result};
use crate::base::term::{self, Const, Dictionary, Exclusive, Interner, Rows};
use crate::syntax::tables::Pace;

/// The cells that a core takes at a time. They stay in its cache while it goes through the columns.
const PIECE: usize = 1 << 15;
const PIECES_AT_ONCE: usize = 8;
const FEW: usize = 64;

/// The numbers and symbols that have no id yet, each with its place among a piece's cells, and its hash.
type Pending<'v> = Vec<(u32, u32, term::Value<'v>)>;

struct Piece<'c, 'v> {
    first_row: usize,
    cells: &'c mut [Const],
    /// For each column.
    pending: Vec<Pending<'v>>,
    others: Vec<(usize, Value<'v>)>,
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
            others: Vec::new(),
            is_whole: true,
        }));
        let mut known = dictionary.exclusive();
        crew.each(pieces.iter_mut(), |it| it.fill(columns, dictionary, &known));
        if pieces.iter().any(|it| !it.is_whole) {
            return Err(Diagnostic::new(
                "a column gave more or fewer values than it was asked for",
            )
            .into());
        }
        (0..width).for_each(|at| pieces.iter_mut().for_each(|it| it.finish(at, &mut known)));
        drop(known);
        for piece in pieces {
            for (place, value) in piece.others {
                piece.cells[place] = value.intern(dictionary)?;
            }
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
    fn fill(&mut self, columns: &[&'v impl Column], dictionary: &Dictionary, known: &Exclusive) {
        let (width, small) = (columns.len(), dictionary.all_small());
        let rows = self.first_row..self.first_row + self.cells.len() / width;
        for (at, column) in columns.iter().enumerate() {
            let (mut place, mut pending) = (at, Vec::new());
            let (cells, others) = (&mut *self.cells, &mut self.others);
            column.read(
                rows.clone(),
                #[inline(always)]
                |value| {
                    let id = match value {
                        Value::Int(n) => small(n).or_else(|| {
                            look_up(term::Value::Int(n), place, width, known, &mut pending)
                        }),
                        Value::Float(x) => {
                            look_up(term::Value::Float(x), place, width, known, &mut pending)
                        }
                        Value::Symbol(text) => {
                            look_up(term::Value::Symbol(text), place, width, known, &mut pending)
                        }
                        _ => {
                            others.push((place, value));
                            None
                        }
                    };
                    if let Some((id, cell)) = id.zip(cells.get_mut(place)) {
                        *cell = id;
                    }
                    place += width;
                },
            );
            self.is_whole &= place == self.cells.len() + at;
            self.pending.push(pending);
        }
    }

    fn finish(&mut self, column: usize, known: &mut Exclusive) {
        for batch in self.pending[column].chunks(Interner::BATCH) {
            known.warm(batch.iter().map(|it| (it.1, it.2)));
            for &(place, hash, value) in batch {
                self.cells[place as usize] = known.insert(hash, value);
            }
        }
    }
}

#[inline(always)]
fn look_up<'v>(
    value: term::Value<'v>,
    place: usize,
    width: usize,
    known: &Exclusive,
    pending: &mut Pending<'v>,
) -> Option<Const> {
    // Where most values are new, looking each up twice would only double the misses.
    let seems_new = pending.len() > FEW && pending.len() * width * 8 > place * 7;
    let hash = known.hash(value);
    let id = if seems_new {
        None
    } else {
        known.find(hash, value)
    };
    if id.is_none() {
        pending.push((place as u32, hash, value));
    }
    id
}
