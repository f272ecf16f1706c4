//! Constants to cells and back.
//!
//! A cell of zero or more is that integer, and a cell `-n` is row `n` of the table `constants`.
//! A compound term is the list of its parts' cells. Its parts are stored before it, so no term can
//! contain itself, and both directions work through a term of any depth with a stack of their own.

use ahash::AHashMap;
use rusqlite::Connection;
use rusqlite::types::ValueRef;

use super::codec;
use crate::base::sqlite::{Fault, Outcome};
use crate::base::term::{Const, Dictionary, Rows, Value};

pub(super) type Cell = i64;

/// SQLite has no such float, and no other constant is stored as an integer that is not negative.
const MINUS_NAN: ValueRef = ValueRef::Integer(0);

/// Ids this close are fetched in one range, with those between them.
const NEAR: i64 = 4;

/// What to do about a constant that the file does not have.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Absent {
    Add,
    Skip,
}

/// The cells of one [`Dictionary`]'s constants, as far as they have been needed.
#[derive(Default)]
pub(super) struct Cells {
    constants: AHashMap<Cell, Const>,
    /// By [`Const::index`], with 0 for one not known.
    cells: Vec<Cell>,
    /// The negative integers that are too small to have an index.
    negatives: AHashMap<Const, Cell>,
}

/// [`Cells`] at work.
pub(super) struct Translator<'a> {
    pub connection: &'a Connection,
    pub dictionary: &'a Dictionary,
    pub known: &'a mut Cells,
}

impl Translator<'_> {
    /// The cells of those rows whose constants are all present, and the number of such rows.
    pub fn encode_rows(&mut self, rows: &Rows, absent: Absent) -> Outcome<(Vec<Cell>, usize)> {
        let mut cells = Vec::with_capacity(rows.cells().len());
        let mut count = 0;
        for row in rows.iter() {
            count += usize::from(self.encode(row, absent, &mut cells)?);
        }
        Ok((cells, count))
    }

    /// Appends the cells of a row. If one is absent, appends none and gives false.
    pub fn encode(&mut self, row: &[Const], absent: Absent, out: &mut Vec<Cell>) -> Outcome<bool> {
        let start = out.len();
        for &id in row {
            let cell = match self.known_cell(id) {
                Some(cell) => Some(cell),
                None => self.find_term(id, absent)?,
            };
            let Some(cell) = cell else {
                out.truncate(start);
                return Ok(false);
            };
            out.push(cell);
        }
        Ok(true)
    }

    #[inline]
    fn known_cell(&self, id: Const) -> Option<Cell> {
        match (id.index(), id.as_small()) {
            (Some(index), _) => self
                .known
                .cells
                .get(index)
                .copied()
                .filter(|&cell| cell != 0),
            (_, Some(n @ 0..)) => Some(n),
            _ => self.known.negatives.get(&id).copied(),
        }
    }

    fn remember_cell(&mut self, id: Const, cell: Cell) {
        match id.index() {
            Some(index) => {
                if self.known.cells.len() <= index {
                    self.known.cells.resize(index + 1, 0);
                }
                self.known.cells[index] = cell;
            }
            None => _ = self.known.negatives.insert(id, cell),
        }
    }

    fn find_term(&mut self, term: Const, absent: Absent) -> Outcome<Option<Cell>> {
        let mut waiting = Vec::new();
        let mut next = Some(term);
        while let Some(id) = next.take().or_else(|| waiting.pop()) {
            if self.known_cell(id).is_some() {
                continue;
            }
            let cell = match self.dictionary.value(id) {
                Value::Int(n) if n >= 0 => Some(n),
                Value::Int(n) => self.find(ValueRef::Integer(n), absent)?,
                Value::Float(x) if x.is_nan() && x.is_sign_negative() => {
                    self.find(MINUS_NAN, absent)?
                }
                Value::Float(x) if x.is_nan() => self.find(ValueRef::Null, absent)?,
                Value::Float(x) => self.find(ValueRef::Real(x), absent)?,
                Value::Symbol(text) => self.find(text.into(), absent)?,
                Value::Compound(name, args) => {
                    let parts = || std::iter::once(name).chain(args.iter().copied());
                    let cells: Option<Vec<_>> = parts().map(|id| self.known_cell(id)).collect();
                    let Some(cells) = cells else {
                        waiting.push(id);
                        waiting.extend(parts());
                        continue;
                    };
                    self.find(ValueRef::Blob(&codec::encode(cells)?), absent)?
                }
                Value::Var(_) => {
                    let why = "cannot store an answer with a variable inside a compound term";
                    return Err(Fault::Refused(why.into()));
                }
            };
            let Some(cell) = cell else { return Ok(None) };
            self.remember_cell(id, cell);
        }
        Ok(self.known_cell(term))
    }

    fn find(&self, value: ValueRef, absent: Absent) -> Outcome<Option<Cell>> {
        let sql = "SELECT id, value FROM constants WHERE value IS ? AND id > 0";
        let mut select = self.connection.prepare_cached(sql)?;
        let mut equals = select.query([value])?;
        while let Some(row) = equals.next()? {
            let identical = match (value, row.get_ref(1)?) {
                (ValueRef::Real(x), ValueRef::Real(y)) => x.to_bits() == y.to_bits(),
                (wanted, found) => wanted == found,
            };
            if identical {
                return Ok(Some(-row.get::<_, i64>(0)?));
            }
        }
        if absent == Absent::Skip {
            return Ok(None);
        }
        let sql = "INSERT INTO constants (value) VALUES (?)";
        match self.connection.prepare_cached(sql)?.insert([value])? {
            id @ 1.. => Ok(Some(-id)),
            id => Err(unreadable(id)),
        }
    }

    /// The constants of these cells.
    pub fn decode(&mut self, cells: &[Cell]) -> Outcome<Vec<Const>> {
        let sample = cells.iter().take(Dictionary::SAMPLE);
        self.dictionary
            .foresee(sample.copied().filter(|&cell| cell >= 0));
        let mut missing = Vec::new();
        let known = |(at, &cell)| {
            self.known_constant(cell).unwrap_or_else(|| {
                missing.push((cell, at));
                Const::NIL
            })
        };
        let mut constants: Vec<_> = cells.iter().enumerate().map(known).collect();
        // In the order of their ids: neighbours share pages, and parts come before their terms.
        missing.sort_unstable_by_key(|&(cell, _)| std::cmp::Reverse(cell));
        for run in missing.chunk_by(|a, b| a.0 - b.0 <= NEAR) {
            self.fetch(run[0].0, run[run.len() - 1].0)?;
            for &(cell, at) in run {
                constants[at] = self.constant(cell)?;
            }
        }
        Ok(constants)
    }

    #[inline]
    fn known_constant(&self, cell: Cell) -> Option<Const> {
        match cell {
            0.. => Some(self.dictionary.int(cell)),
            _ => self.known.constants.get(&cell).copied(),
        }
    }

    fn constant(&mut self, cell: Cell) -> Outcome<Const> {
        let mut waiting = Vec::new();
        loop {
            let next = waiting.last().copied().unwrap_or(cell);
            match self.known_constant(next) {
                Some(id) if waiting.pop().is_none() => return Ok(id),
                Some(_) => {}
                None => {
                    let parts = self.fetch(next, next)?;
                    if parts.is_empty() && self.known_constant(next).is_none() {
                        return Err(unreadable(next.saturating_neg()));
                    }
                    waiting.extend(parts);
                }
            }
        }
    }

    /// Learns the constants from one cell down to another, but for the compound terms with parts
    /// not known yet. Gives those parts.
    fn fetch(&mut self, first: Cell, last: Cell) -> Outcome<Vec<Cell>> {
        let sql = "SELECT id, value FROM constants WHERE id BETWEEN ? AND ?";
        let mut select = self.connection.prepare_cached(sql)?;
        let mut rows = select.query([first.saturating_neg(), last.saturating_neg()])?;
        let mut unknown = Vec::new();
        while let Some(row) = rows.next()? {
            let id: i64 = row.get(0)?;
            let constant = match row.get_ref(1)? {
                ValueRef::Null => self.dictionary.intern(Value::Float(f64::NAN)),
                ValueRef::Real(x) => self.dictionary.intern(Value::Float(x)),
                ValueRef::Integer(n @ ..0) => self.dictionary.int(n),
                MINUS_NAN => self.dictionary.intern(Value::Float(-f64::NAN)),
                ValueRef::Integer(_) => return Err(unreadable(id)),
                ValueRef::Text(bytes) => {
                    let text = str::from_utf8(bytes).map_err(|_| unreadable(id))?;
                    self.dictionary.symbol(text)
                }
                ValueRef::Blob(bytes) => match self.compound(id, bytes, &mut unknown)? {
                    Some(term) => term,
                    None => continue,
                },
            };
            self.known.constants.insert(-id, constant);
            self.remember_cell(constant, -id);
        }
        Ok(unknown)
    }

    fn compound(&self, id: i64, bytes: &[u8], unknown: &mut Vec<Cell>) -> Outcome<Option<Const>> {
        let parts = codec::decode::<Vec<Cell>>(bytes)
            .filter(|parts| parts.len() > 1 && parts.iter().all(|&part| part > -id))
            .ok_or_else(|| unreadable(id))?;
        let known: Option<Vec<_>> = parts
            .iter()
            .map(|&part| self.known_constant(part))
            .collect();
        let Some(known) = known else {
            unknown.extend(parts);
            return Ok(None);
        };
        match self.dictionary.value(known[0]) {
            Value::Symbol(_) => Ok(Some(self.dictionary.compound(known[0], &known[1..]))),
            _ => Err(unreadable(id)),
        }
    }
}

fn unreadable(id: i64) -> Fault {
    Fault::damaged(format!("constant {id} is missing or malformed"))
}
