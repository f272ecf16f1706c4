//! The fast way through a table with no quotes, eight bytes at a time.
//!
//! A block is cut into pieces, which cores scan at once. Small natural numbers need no dictionary
//! and are finished there. Every other cell is hashed and set aside; one thread then interns those
//! column by column, so that the ids are the same on every run and a column's new symbols are
//! neighbours. Anything odd makes it give up, and the careful reader says what is wrong.

use super::column::{Column, Shortcuts};
use super::delimited::Layout;
use super::map_all;
use super::records::{ONES, first_of, non_digits, word};
use crate::base::term::{Const, Dictionary, Interner, Value};

/// The size of a file below which starting threads costs more than it saves.
pub(super) const WORTH_THREADS: u64 = 1 << 21;
const PIECE: usize = 1 << 16;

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
        && layout.nulls.is_empty()
        && !delimiter.is_ascii_digit()
        && u32::try_from(bytes.len()).is_ok()
        && !(punctuation.brackets && memchr::memchr(b'[', bytes).is_some())
        && !(punctuation.quotes && memchr::memchr(b'"', bytes).is_some());
    is_plain.then_some(())?;

    let mut pieces = {
        let known = dictionary.interner();
        let scanner = Scanner {
            delimiter,
            trim: punctuation.trim,
            has_empty_rows: layout.has_empty_rows(),
            columns: layout.columns.iter().map(Column::shortcuts).collect(),
            dictionary,
            known: parallel.then_some(&known),
        };
        let pieces = map_all(parallel, pieces(text), |text| scanner.scan(text));
        pieces.into_iter().collect::<Option<Vec<_>>>()?
    };
    for (at, column) in layout.columns.iter().enumerate() {
        if let Some(parse) = column.parser() {
            for Piece {
                text,
                cells,
                pending,
            } in &mut pieces
            {
                for pending in &pending[at] {
                    cells[pending.cell as usize] = parse(pending.text(text)).ok()?;
                }
            }
            continue;
        }
        let mut interner = dictionary.interner();
        let pending = pieces.iter().flat_map(|piece| &piece.pending[at]);
        interner.reserve(pending.filter(|pending| pending.hash.is_some()).count());
        for Piece {
            text,
            cells,
            pending,
        } in &mut pieces
        {
            for batch in pending[at].chunks(Interner::BATCH) {
                interner.warm(batch.iter().filter_map(|pending| pending.hash));
                for pending in batch {
                    cells[pending.cell as usize] = match pending.hash {
                        Some(hash) => interner.insert(hash, pending.text(text)),
                        None => interner.intern(column.value(pending.text(text))?),
                    };
                }
            }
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

#[derive(Clone, Copy)]
struct Pending {
    cell: u32,
    start: u32,
    end: u32,
    /// If it is sure to be a symbol.
    hash: Option<u32>,
}

impl Pending {
    #[inline]
    fn text<'a>(&self, piece: &'a str) -> &'a str {
        &piece[self.start as usize..self.end as usize]
    }
}

/// What the cores share.
struct Scanner<'a> {
    delimiter: u8,
    trim: bool,
    has_empty_rows: bool,
    columns: Vec<Shortcuts>,
    dictionary: &'a Dictionary,
    /// Where to look up the symbols of earlier blocks, if that takes work off the one thread.
    known: Option<&'a Interner<'a>>,
}

impl Scanner<'_> {
    fn scan<'t>(&self, text: &'t str) -> Option<Piece<'t>> {
        let (bytes, width) = (text.as_bytes(), self.columns.len());
        let lines = memchr::memchr_iter(b'\n', bytes).count() + 1;
        let mut piece = Piece {
            text,
            cells: Vec::with_capacity(bytes.len().min(lines * width) + 1),
            pending: self.columns.iter().map(|_| Vec::new()).collect(),
        };
        let (mut at, mut column) = (0, 0);
        while at < bytes.len() || column > 0 {
            let is_last = column + 1 == width;
            let ending = if is_last { b'\n' } else { self.delimiter };
            if self.columns[column].naturals
                && let Some((n, digits)) = natural(word(bytes, at), ending)
                && let Some(id) = self.dictionary.small(n)
            {
                piece.cells.push(id);
                at += digits + 1;
            } else {
                let start = at;
                let stop = first_of(bytes, start, [self.delimiter, b'\n']);
                at = stop + 1;
                let ends_line = bytes.get(stop) != Some(&self.delimiter);
                let mut cell = text.get(start..stop)?;
                while ends_line && let Some(shorter) = cell.strip_suffix('\r') {
                    cell = shorter;
                }
                match column == 0 && cell.is_empty() && !self.has_empty_rows {
                    true if ends_line => continue,
                    false if ends_line == is_last && !(self.trim && cell.trim() != cell) => {}
                    _ => return None,
                }
                self.add(&mut piece, column, start, cell);
            }
            column = if is_last { 0 } else { column + 1 };
        }
        self.known.inspect(|known| piece.look_up(known));
        Some(piece)
    }

    #[inline]
    fn add(&self, piece: &mut Piece, column: usize, start: usize, cell: &str) {
        let may_be_number = matches!(cell.as_bytes(), [b'+'..=b'9', ..]);
        let hash = (self.columns[column].words && !may_be_number)
            .then(|| self.dictionary.hash(Value::Symbol(cell)));
        let pending = &mut piece.pending[column];
        if pending.is_empty() {
            pending.reserve(piece.cells.capacity() / self.columns.len());
        }
        pending.push(Pending {
            cell: piece.cells.len() as u32,
            start: start as u32,
            end: (start + cell.len()) as u32,
            hash,
        });
        piece.cells.push(Const::NIL);
    }
}

impl Piece<'_> {
    /// Finishes the cells whose symbols are known.
    fn look_up(&mut self, known: &Interner) {
        for pending in &mut self.pending {
            let mut unknown = Vec::new();
            for batch in pending.chunks(Interner::BATCH) {
                known.warm(batch.iter().filter_map(|it| it.hash));
                for it in batch {
                    match it
                        .hash
                        .and_then(|hash| known.find(hash, it.text(self.text)))
                    {
                        Some(id) => self.cells[it.cell as usize] = id,
                        None => unknown.push(*it),
                    }
                }
            }
            *pending = unknown;
        }
    }
}

/// The number that a word starts with and its digits, if `ending` follows and no zero leads.
#[inline]
fn natural(word: u64, ending: u8) -> Option<(i64, usize)> {
    let values = word ^ (ONES * u64::from(b'0'));
    let digits = non_digits(word).trailing_zeros() / 8;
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
    Some((n as i64, digits as usize))
}
