//! Some rows on their way to being constants, whatever format they came in.
//!
//! Cores fill pieces at once, with the ids that need no new entry. One thread then interns the rest, column by column,
//! so that the ids are the same on every run and a column's new symbols are neighbours.

use std::hash::{BuildHasher, Hash, Hasher};
use std::ops::Range;

use fixedbitset::FixedBitSet;

use super::column::Column;
use super::decode::{Block, Flaw};
use super::fit::Origin;
use super::guess::clip;
use super::share;
use crate::base::error::Result;
use crate::base::term::{Const, Dictionary, Interner, Value};
use crate::base::threads::Crew;
use crate::program::NULL;

/// How deep lists and objects may lie in each other.
pub(super) const MAX_DEPTH: usize = 100;
/// The bytes of a text that one core takes at a time.
const PIECE: usize = 1 << 16;
/// The bytes of a text that is worth copying only once.
const LONG: usize = 64;
/// The bad rows that a note names.
const MOST_NAMED: usize = 5;

/// A value with parts. An object is a list of pairs, `Key-Value`.
#[derive(Hash)]
pub(super) enum Datum {
    Int(i64),
    /// Its bits.
    Float(u64),
    Symbol(Box<str>),
    List(Vec<Datum>),
    Pair(Box<[Datum; 2]>),
}

impl Datum {
    pub fn of(value: Value) -> Datum {
        match value {
            Value::Int(n) => Datum::Int(n),
            Value::Float(x) => Datum::Float(x.to_bits()),
            Value::Symbol(text) => Datum::Symbol(text.into()),
            Value::Compound(..) | Value::Var(_) => Datum::Symbol(NULL.into()),
        }
    }

    /// Its pairs are in the order of their keys, so that equal objects are equal terms.
    pub fn object(mut members: Vec<(Box<str>, Datum)>) -> Datum {
        members.sort_by(|a, b| a.0.cmp(&b.0));
        let pair = |(key, value)| Datum::Pair([Datum::Symbol(key), value].into());
        Datum::List(members.into_iter().map(pair).collect())
    }

    fn intern(&self, to: &mut Interner) -> Const {
        match self {
            Datum::Int(n) => to.intern(Value::Int(*n)),
            Datum::Float(bits) => to.intern(Value::Float(f64::from_bits(*bits))),
            Datum::Symbol(text) => to.intern(Value::Symbol(text)),
            Datum::List(items) => {
                let items = Vec::from_iter(items.iter().map(|item| item.intern(to)));
                let cons = |tail, &head| to.intern(Value::Compound(Const::CONS, &[head, tail]));
                items.iter().rev().fold(Const::NIL, cons)
            }
            Datum::Pair(parts) => {
                let parts = parts.each_ref().map(|part| part.intern(to));
                let name = to.intern(Value::Symbol("-"));
                to.intern(Value::Compound(name, &parts))
            }
        }
    }
}

/// What a pass over a file is to give.
pub(super) struct Wanted {
    /// For each column of the result.
    pub origins: Vec<Origin>,
    /// For each of the file's columns, whether it is among those.
    pub columns: Vec<bool>,
    /// The number of the row before the first.
    pub numbered: i64,
    /// The columns that give each row a mark: a number that is the same for equal rows, so that rows are distinct if
    /// their marks are. It is a sum of hashes. But one integer is its own, so that a sorted key shows at a glance.
    marked: Vec<bool>,
    /// How many those are.
    pub marks: usize,
    /// If only some rows matter, their numbers from 0. The cells of the others may be anything.
    pub rows: Option<FixedBitSet>,
    hasher: ahash::RandomState,
}

impl Wanted {
    pub fn new(origins: Vec<Origin>, width: usize, numbered: i64) -> Wanted {
        Wanted {
            columns: (0..width)
                .map(|at| origins.contains(&Origin::Column(at)))
                .collect(),
            origins,
            numbered,
            marked: vec![false; width],
            marks: 0,
            rows: None,
            hasher: ahash::RandomState::new(),
        }
    }

    /// Has marks made of these columns, or with none, of all.
    pub fn mark_by(&mut self, key: &[usize]) {
        self.marked = (0..self.columns.len())
            .map(|at| key.is_empty() || key.contains(&at))
            .collect();
        self.marks = self.marked.iter().filter(|&&it| it).count();
    }

    /// Whether it is all of the file's columns as they are, and nothing else.
    pub fn is_whole(&self) -> bool {
        let own = (0..self.columns.len()).map(Origin::Column);
        self.marks == 0 && self.rows.is_none() && own.eq(self.origins.iter().copied())
    }

    #[inline]
    pub fn is_marked(&self, column: usize) -> bool {
        self.marked[column]
    }

    /// Whether a column must be looked at. One with a type must, or the goal would decide which rows are bad.
    #[inline]
    pub fn reads(&self, at: usize, column: &Column) -> bool {
        self.columns[at] || self.is_marked(at) || column.is_strict()
    }

    /// A value's share of its row's mark. That of a missing one is 0.
    #[inline(always)]
    pub fn mark(&self, column: usize, value: Value) -> u64 {
        let mut hasher = self.hasher.build_hasher();
        hasher.write_usize(column);
        match value {
            _ if !self.is_marked(column) => return 0,
            Value::Int(n) if self.marks == 1 => return n.cast_unsigned() ^ 1 << 63,
            Value::Int(n) => hasher.write_i64(n),
            Value::Float(x) => hasher.write_u128(u128::from(x.to_bits()) | 1 << 64),
            Value::Symbol(text) if text != NULL => hasher.write(text.as_bytes()),
            _ => return 0,
        }
        hasher.finish()
    }

    pub fn mark_nested(&self, column: usize, datum: &Datum) -> u64 {
        match self.is_marked(column) {
            true => self.hasher.hash_one((column, datum)),
            false => 0,
        }
    }
}

/// What the cores may look up. Nothing can be interned while they have the `symbols`.
#[derive(Clone, Copy)]
pub(super) struct Known<'a> {
    pub dictionary: &'a Dictionary,
    pub symbols: Option<&'a Interner<'a>>,
}

/// One column of a piece.
#[derive(Default)]
pub(super) struct Cells {
    ids: Vec<Const>,
    /// Each with its place in `ids`.
    pending: Vec<(usize, Pending)>,
    texts: String,
    /// Where the long ones are, by hash. A small file can repeat one very often.
    long: ahash::AHashMap<u32, Range<usize>>,
    /// Unless it is empty, each row's place in `ids`, which then has each value once.
    pub picks: Vec<u32>,
    /// The first value that was not kept as it was written, with what became of it.
    pub doubt: Option<String>,
}

enum Pending {
    Symbol(Range<usize>, u32),
    Other(Datum),
}

impl Cells {
    pub fn len(&self) -> usize {
        self.ids.len()
    }

    #[cfg(feature = "parquet")]
    pub fn extend(&mut self, integers: &[impl Copy + Into<i64>], known: Known) {
        let small = known.dictionary.all_small();
        match integers.iter().all(|&n| small(n.into()).is_some()) {
            true => (self.ids).extend(
                integers
                    .iter()
                    .map(|&n| small(n.into()).unwrap_or(Const::NIL)),
            ),
            false => (integers.iter()).for_each(|&n| self.push(Value::Int(n.into()), known)),
        }
    }

    #[inline]
    pub fn push_id(&mut self, id: Const) {
        self.ids.push(id);
    }

    #[inline(always)]
    pub fn push(&mut self, value: Value, known: Known) {
        match value {
            Value::Int(n) if let Some(id) = known.dictionary.small(n) => self.ids.push(id),
            Value::Symbol(text) => self.push_symbol(text, known),
            _ => self.push_nested(Datum::of(value)),
        }
    }

    fn push_symbol(&mut self, text: &str, known: Known) {
        let hash = known.dictionary.hash(Value::Symbol(text));
        let found = known.symbols.and_then(|symbols| symbols.find(hash, text));
        if found.is_none() {
            let mut bytes = self.texts.len()..self.texts.len() + text.len();
            match (text.len() > LONG).then(|| self.long.entry(hash).or_insert(bytes.clone())) {
                Some(same) if self.texts.get(same.clone()) == Some(text) => bytes = same.clone(),
                _ => self.texts.push_str(text),
            }
            (self.pending).push((self.ids.len(), Pending::Symbol(bytes, hash)));
        }
        self.ids.push(found.unwrap_or(Const::NIL));
    }

    pub fn push_nested(&mut self, datum: Datum) {
        self.pending.push((self.ids.len(), Pending::Other(datum)));
        self.ids.push(Const::NIL);
    }

    fn intern(&mut self, interner: &mut Interner, matters: impl Fn(usize) -> bool) {
        let hash = |it: &(usize, Pending)| match it.1 {
            Pending::Symbol(_, hash) => Some(hash),
            Pending::Other(_) => None,
        };
        if self.picks.is_empty() {
            self.pending.retain(|it| matters(it.0));
        }
        for batch in self.pending.chunks(Interner::BATCH) {
            interner.warm(batch.iter().filter_map(hash));
            for (at, pending) in batch {
                self.ids[*at] = match pending {
                    Pending::Symbol(bytes, hash) => {
                        interner.insert(*hash, &self.texts[bytes.clone()])
                    }
                    Pending::Other(datum) => datum.intern(interner),
                };
            }
        }
    }
}

/// The rows that were left out as faulty.
#[derive(Default)]
pub(super) struct Skipped {
    count: u64,
    /// Where the first few are, and what is wrong with the first.
    places: Vec<String>,
    why: String,
}

impl Skipped {
    pub fn add(&mut self, place: impl FnOnce() -> String, why: String) {
        self.places
            .extend((self.places.len() < MOST_NAMED).then(place));
        if self.count == 0 {
            self.why = why;
        }
        self.count += 1;
    }

    /// Notes a flaw if bad rows are skipped, and otherwise fails with it.
    pub fn pardon(&mut self, skips: bool, block: Block, flaw: Flaw) -> Result<()> {
        match skips {
            true => self.add(|| block.place(flaw.bytes.start), flaw.message),
            false => return Err(block.fault(flaw)),
        }
        Ok(())
    }

    fn append(&mut self, later: Skipped) {
        self.places.extend(later.places);
        self.places.truncate(MOST_NAMED);
        if self.count == 0 {
            self.why = later.why;
        }
        self.count += later.count;
    }

    pub fn remark(&self) -> Option<String> {
        let Skipped { count, places, why } = self;
        let s = if *count == 1 { "" } else { "s" };
        let more = if *count > places.len() as u64 {
            ", …"
        } else {
            ""
        };
        let (first, rest) = places.split_first()?;
        let rest = String::from_iter(rest.iter().flat_map(|place| [", ", place]));
        Some(format!(
            "{count} bad row{s} skipped: {first} ({why}){rest}{more}"
        ))
    }
}

pub(super) struct Piece {
    pub rows: usize,
    /// For each of the file's columns, with nothing in those that are not wanted.
    pub columns: Vec<Cells>,
    pub marks: Vec<u64>,
    pub skipped: Skipped,
}

impl Piece {
    pub fn new(wanted: &Wanted) -> Piece {
        Piece {
            rows: 0,
            columns: wanted.columns.iter().map(|_| Cells::default()).collect(),
            marks: Vec::new(),
            skipped: Skipped::default(),
        }
    }

    /// Counts the row whose cells were pushed.
    #[inline]
    pub fn end_row(&mut self, mark: u64, wanted: &Wanted) {
        self.rows += 1;
        self.marks.extend((wanted.marks > 0).then_some(mark));
    }

    /// Takes out some rows, given in order.
    #[cfg(feature = "parquet")]
    pub fn remove_rows(&mut self, rows: &[usize]) {
        let kept = (0..self.rows).filter(|row| rows.binary_search(row).is_err());
        let kept = Vec::from_iter(kept.take_while(|_| !rows.is_empty()));
        for cells in self
            .columns
            .iter_mut()
            .filter(|it| !rows.is_empty() && it.len() > 0)
        {
            let pick = |&row: &usize| cells.picks.get(row).copied().unwrap_or(row as u32);
            cells.picks = kept.iter().map(pick).collect();
        }
        if !(rows.is_empty() || self.marks.is_empty()) {
            self.marks = kept.iter().map(|&row| self.marks[row]).collect();
        }
        self.rows -= rows.len();
    }

    /// Takes back the cells of a row that was not ended.
    pub fn drop_row(&mut self) {
        for cells in &mut self.columns {
            cells.ids.truncate(self.rows);
            cells.pending.pop_if(|it| it.0 >= self.rows);
        }
    }
}

/// What a pass has given so far.
#[derive(Default)]
pub(super) struct Harvest {
    /// Those of the rows that nobody has taken yet.
    pub cells: Vec<Const>,
    /// The rest is about all the rows.
    pub rows: usize,
    pub marks: Vec<u64>,
    pub skipped: Skipped,
    /// The first for each column that has one.
    pub doubts: std::collections::BTreeMap<usize, String>,
}

impl Harvest {
    pub fn add(&mut self, mut pieces: Vec<Piece>, wanted: &Wanted, dictionary: &Dictionary) {
        let columns = Vec::from_iter((0..wanted.columns.len()).filter(|&at| wanted.columns[at]));
        for &at in &columns {
            let (mut interner, mut first) = (dictionary.interner(), self.rows);
            for piece in &mut pieces {
                let matters = |row| {
                    wanted
                        .rows
                        .as_ref()
                        .is_none_or(|it| it.contains(first + row))
                };
                piece.columns[at].intern(&mut interner, matters);
                if let Some(doubt) = piece.columns[at].doubt.take() {
                    self.doubts.entry(at).or_insert(doubt);
                }
                first += piece.rows;
            }
        }
        for piece in pieces {
            let (start, width) = (self.cells.len(), wanted.origins.len());
            self.cells.resize(start + piece.rows * width, Const::NIL);
            for (place, &origin) in wanted.origins.iter().enumerate() {
                let rows = self.cells[start..].chunks_exact_mut(width);
                let cells = rows.map(|row| &mut row[place]);
                match origin {
                    Origin::Column(at) => match &piece.columns[at] {
                        Cells { ids, picks, .. } if picks.is_empty() => {
                            cells.zip(ids).for_each(|(cell, &id)| *cell = id)
                        }
                        Cells { ids, picks, .. } => cells
                            .zip(picks)
                            .for_each(|(cell, &at)| *cell = ids[at as usize]),
                    },
                    Origin::RowNumber => {
                        let (small, before) = (
                            dictionary.all_small(),
                            wanted.numbered.wrapping_add(self.rows as i64),
                        );
                        let numbers = (1..).map(|row| before.wrapping_add(row));
                        (cells.zip(numbers)).for_each(|(cell, n)| {
                            *cell = small(n).unwrap_or_else(|| dictionary.int(n))
                        });
                    }
                    Origin::Null => {
                        let null = dictionary.symbol(NULL);
                        cells.for_each(|cell| *cell = null);
                    }
                }
            }
            self.rows += piece.rows;
            self.marks.extend(piece.marks);
            self.skipped.append(piece.skipped);
        }
    }
}

/// One pass over a file.
pub(super) trait Pass {
    /// Reads some more, unless it is at the end.
    fn step(
        &mut self,
        wanted: &Wanted,
        dictionary: &Dictionary,
        into: &mut Harvest,
    ) -> Result<bool>;

    /// What it has found out on the way.
    fn remarks(&self) -> Vec<String>;
}

pub(super) fn rounded(text: &str) -> String {
    format!(
        "`{}` has more digits than a float keeps (--types)",
        clip(text)
    )
}

pub(super) fn too_large(text: &str) -> String {
    format!(
        "`{}` is too large for a number, and is kept as a symbol",
        clip(text)
    )
}

/// Scans a block in pieces, on all cores if there is a state `between` rows to start them in. `next_row` guesses where a
/// row starts. A guess is right if the piece before ends there in that state, and otherwise the rest is scanned again.
///
/// `scan` starts at a byte, and gives the first that it could not use yet. So does this.
pub(super) fn in_pieces<S: Copy + PartialEq + Send + Sync, T: Send>(
    crew: &Crew,
    block: Block,
    state: &mut S,
    between: Option<S>,
    next_row: impl Fn(&[u8]) -> Option<usize>,
    scan: impl Fn(Block, usize, &mut S) -> Result<(T, usize)> + Sync,
) -> Result<(Vec<T>, usize)> {
    let (bytes, mut parts) = (block.text.as_bytes(), vec![(0..block.text.len(), *state)]);
    while let Some(between) = between
        && let Some((last, _)) = parts.last_mut()
        && let Some(ahead) = bytes.get(last.start + PIECE..).and_then(&next_row)
    {
        last.end = last.start + PIECE + ahead;
        let rest = last.end..bytes.len();
        parts.push((rest, between));
    }
    let scanned = share(crew, &parts, |(part, state)| {
        let mut state = *state;
        scan(block.up_to(part.end), part.start, &mut state).map(|done| (done, state))
    });
    let (mut pieces, mut at) = (Vec::new(), 0);
    for ((part, assumed), scanned) in parts.iter().zip(scanned) {
        if (part.start, *assumed) != (at, *state) {
            let (piece, end) = scan(block, at, state)?;
            pieces.push(piece);
            return Ok((pieces, end));
        }
        let piece;
        ((piece, at), *state) = scanned?;
        pieces.push(piece);
    }
    Ok((pieces, at))
}
