//! The fast way through a table with no quotes, eight bytes at a time.
//!
//! A block is cut into pieces, which cores scan at once. Small natural numbers need no dictionary
//! and are finished there. Every other cell is hashed and set aside; one thread then interns those
//! column by column, so that the ids are the same on every run and a column's new symbols are
//! neighbours. Anything odd makes it give up, and the careful reader says what is wrong.

use super::column::Column;
use super::map_all;
use super::table::Layout;
use crate::term::{Const, Dictionary};

/// The size of a file below which starting threads costs more than it saves.
pub(super) const WORTH_THREADS: u64 = 1 << 21;
const PIECE: usize = 1 << 16;

const ONES: u64 = u64::from_le_bytes([1; 8]);
const HIGH: u64 = ONES << 7;

/// Appends the constants of these lines, or gives up.
pub(super) fn read(
    text: &str,
    layout: &Layout,
    dictionary: &Dictionary,
    parallel: bool,
    out: &mut Vec<Const>,
) -> Option<()> {
    let punctuation = &layout.punctuation;
    let &[delimiter] = punctuation.delimiter.as_bytes() else {
        return None;
    };
    let bytes = text.as_bytes();
    let is_plain = layout.skip == 0
        && !layout.escapes
        && !delimiter.is_ascii_digit()
        && u32::try_from(bytes.len()).is_ok()
        && !(punctuation.quotes && memchr::memchr(b'"', bytes).is_some());
    is_plain.then_some(())?;

    let naturals: Vec<_> = layout.columns.iter().map(Column::keeps_naturals).collect();
    let scan = |text| Piece::scan(text, delimiter, &naturals, punctuation.trim);
    let pieces = map_all(parallel, pieces(text), scan);
    let mut pieces = pieces.into_iter().collect::<Option<Vec<_>>>()?;

    for (at, column) in layout.columns.iter().enumerate() {
        if let Some(parse) = column.parser() {
            (pieces.iter_mut()).try_for_each(|piece| piece.finish(at, |text| parse(text).ok()))?;
        } else {
            let mut interner = dictionary.interner();
            let mut intern = |text: &str| Some(interner.intern(column.value(text)?));
            (pieces.iter_mut()).try_for_each(|piece| piece.finish(at, &mut intern))?;
        }
    }
    for piece in pieces {
        out.extend_from_slice(&piece.cells);
    }
    Some(())
}

/// Cuts a text into runs of whole lines.
fn pieces(mut text: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        let beyond = text.as_bytes().get(PIECE..).unwrap_or_default();
        let end = memchr::memchr(b'\n', beyond).map_or(text.len(), |at| PIECE + at + 1);
        let piece;
        (piece, text) = text.split_at(end);
        (!piece.is_empty()).then_some(piece)
    })
}

/// Some lines, and their constants row by row.
struct Piece<'a> {
    text: &'a str,
    cells: Vec<Const>,
    /// For each column, the cells that are still to be interned.
    pending: Vec<Vec<Pending>>,
}

struct Pending {
    cell: u32,
    start: u32,
    end: u32,
}

impl<'a> Piece<'a> {
    fn scan(text: &'a str, delimiter: u8, naturals: &[bool], trim: bool) -> Option<Piece<'a>> {
        let bytes = text.as_bytes();
        let lines = memchr::memchr_iter(b'\n', bytes).count() + 1;
        let mut cells = Vec::with_capacity(bytes.len().min(lines * naturals.len()) + 1);
        let mut pending = Vec::from_iter(naturals.iter().map(|_| Vec::new()));
        let (mut at, mut column) = (0, 0);
        while at < bytes.len() || column > 0 {
            let is_last = column + 1 == naturals.len();
            let ending = if is_last { b'\n' } else { delimiter };
            if naturals[column]
                && let Some((id, digits)) = natural(word(bytes, at), ending)
            {
                cells.push(id);
                at += digits + 1;
            } else {
                let stop = cell_end(bytes, at, delimiter);
                let ends_line = bytes.get(stop) != Some(&delimiter);
                let mut cell = text.get(at..stop)?;
                if ends_line {
                    cell = cell.trim_end_matches('\r');
                }
                if ends_line && column == 0 && cell.is_empty() {
                    at = stop + 1;
                    continue;
                }
                let may_be_blank = column == 0 && cell.is_empty();
                if ends_line != is_last || may_be_blank || trim && cell.trim() != cell {
                    return None;
                }
                pending[column].push(Pending {
                    cell: cells.len() as u32,
                    start: at as u32,
                    end: (at + cell.len()) as u32,
                });
                cells.push(Const::NIL);
                at = stop + 1;
            }
            column = if is_last { 0 } else { column + 1 };
        }
        Some(Piece {
            text,
            cells,
            pending,
        })
    }

    fn finish(&mut self, column: usize, mut read: impl FnMut(&str) -> Option<Const>) -> Option<()> {
        for &Pending { cell, start, end } in &self.pending[column] {
            self.cells[cell as usize] = read(&self.text[start as usize..end as usize])?;
        }
        Some(())
    }
}

/// The eight bytes from `at` on, the first one lowest. Beyond the text there are line ends.
#[inline]
fn word(bytes: &[u8], at: usize) -> u64 {
    let rest = bytes.get(at..).unwrap_or_default();
    u64::from_le_bytes(rest.first_chunk().copied().unwrap_or_else(|| {
        let mut padded = [b'\n'; 8];
        padded[..rest.len()].copy_from_slice(rest);
        padded
    }))
}

/// The number that a word starts with and its digits, if `ending` follows and no zero leads.
#[inline]
fn natural(word: u64, ending: u8) -> Option<(Const, usize)> {
    let values = word ^ (ONES * u64::from(b'0'));
    // Adding 118 takes a byte to 128 or more just if it is no digit's value.
    let others = (values.wrapping_add(ONES * 118) | values) & HIGH;
    let digits = others.trailing_zeros() / 8;
    if !(1..8).contains(&digits)
        || (word >> (8 * digits)) as u8 != ending
        || (values as u8 == 0) & (digits > 1)
    {
        return None;
    }
    // Neighbours combine into pairs, fours, and all eight.
    let n = values << (64 - 8 * digits);
    let n = (n.wrapping_mul(10 << 8 | 1) >> 8) & 0x00FF_00FF_00FF_00FF;
    let n = (n.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_FFFF_0000_FFFF;
    let n = n.wrapping_mul(10_000 << 32 | 1) >> 32;
    Some((Const::small(n as i64)?, digits as usize))
}

/// The first delimiter or line end from `at` on.
#[inline]
fn cell_end(bytes: &[u8], mut at: usize, delimiter: u8) -> usize {
    let zeros = |word: u64| word.wrapping_sub(ONES) & !word & HIGH;
    loop {
        let word = word(bytes, at);
        let [a, b] = [delimiter, b'\n'].map(|byte| zeros(word ^ (ONES * u64::from(byte))));
        if a | b != 0 {
            return at + ((a | b).trailing_zeros() / 8) as usize;
        }
        at += 8;
    }
}
