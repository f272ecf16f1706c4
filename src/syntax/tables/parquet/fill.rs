//! One column of a batch, from its leaves to the cells of a piece.

use parquet::errors::Result;

use super::leaf::{Leaf, Values};
use super::meaning::Meaning;
use super::nested::Assembly;
use super::pages::fault;
use super::{Field, File};
use crate::base::term::Value;
use crate::program::NULL;
use crate::syntax::tables::column::Column;
use crate::syntax::tables::number::is_rounded;
use crate::syntax::tables::piece::{Cells, Known, Wanted, rounded};

#[derive(Default)]
pub(super) struct Filled {
    pub cells: Cells,
    /// The column's share of each row's mark, if it has any.
    pub marks: Vec<u64>,
    /// The rows whose values break the column's type, each with how. They are filled as missing.
    pub misfits: Vec<(usize, String)>,
}

pub(super) struct Filling<'a> {
    field: &'a Field,
    nulls: &'a [String],
    at: usize,
    wanted: &'a Wanted,
    known: Known<'a>,
    filled: Filled,
    /// Room for a value that is a text, and for the spelling of any.
    texts: [String; 2],
}

impl<'a> Filling<'a> {
    pub fn new(file: &'a File, at: usize, wanted: &'a Wanted, known: Known<'a>) -> Filling<'a> {
        Filling {
            field: &file.fields[at],
            nulls: &file.nulls,
            at,
            wanted,
            known,
            filled: Filled::default(),
            texts: Default::default(),
        }
    }

    /// Reads the next rows.
    pub fn fill(mut self, leaves: &mut [Leaf], rows: usize) -> Result<Filled> {
        leaves.iter_mut().try_for_each(|leaf| leaf.read(rows))?;
        let is_whole = match &*leaves {
            [leaf] if self.field.node.is_flat() => self.flat(leaf, rows),
            _ => self.nested(leaves, rows),
        };
        is_whole.map_or_else(
            || fault("its levels do not fit its values, or its lists unpack to too much"),
            |()| Ok(self.filled),
        )
    }

    fn keeps_values(&self) -> bool {
        self.field.column.keeps_types() && self.nulls.is_empty()
    }

    fn nested(&mut self, leaves: &[Leaf], rows: usize) -> Option<()> {
        let (mut assembly, at, wanted) = (Assembly::new(leaves, self.nulls), self.at, self.wanted);
        for _ in 0..rows {
            let datum = assembly.read(&self.field.node)?;
            (self.filled.marks)
                .extend(wanted.is_marked(at).then(|| wanted.mark_nested(at, &datum)));
            wanted.columns[at].then(|| self.filled.cells.push_nested(datum));
        }
        self.filled.cells.doubt = assembly.doubt;
        Some(())
    }

    fn flat(&mut self, leaf: &Leaf, rows: usize) -> Option<()> {
        let is_plain = self.keeps_values() && leaf.meaning == Meaning::Plain;
        match &leaf.values {
            _ if let Some(indexes) = &leaf.indexes => self.indexed(leaf, rows, &indexes.1)?,
            Values::Int32(it) if is_plain && it.1.len() == rows => self.integers(&it.1),
            Values::Int64(it) if is_plain && it.1.len() == rows => self.integers(&it.1),
            _ => {
                for (row, at) in leaf.places(rows).enumerate() {
                    let mark = self.add(leaf, at, row)?;
                    (self.filled.marks).extend(self.wanted.is_marked(self.at).then_some(mark));
                }
            }
        }
        (self.filled.cells.doubt).take_if(|_| matches!(self.field.column, Column::Symbol));
        Some(())
    }

    /// With no gaps.
    fn integers(&mut self, all: &[impl Copy + Into<i64>]) {
        let values = all.iter().map(|&n| Value::Int(n.into()));
        if self.wanted.is_marked(self.at) {
            (self.filled.marks).extend(values.map(|it| self.wanted.mark(self.at, it)));
        }
        if self.wanted.columns[self.at] {
            self.filled.cells.extend(all, self.known);
        }
    }

    /// Adds each value of a dictionary once, and picks it for all the rows that have it.
    fn indexed(&mut self, leaf: &Leaf, rows: usize, indexes: &[i32]) -> Option<()> {
        const NEW: u32 = u32::MAX;
        // The first place is for a gap.
        let place = |at: Option<usize>| {
            at.and_then(|at| indexes.get(at))
                .map_or(0, |&it| it as u32 + 1)
        };
        let mut picks = match indexes.len() == rows {
            true => Vec::from_iter(indexes.iter().map(|&it| it as u32 + 1)),
            false => Vec::from_iter(leaf.places(rows).map(place)),
        };
        let mut made = vec![NEW; picks.iter().fold(0, |most, &it| it.max(most)) as usize + 1];
        let mut marks = Vec::new();
        for (row, pick) in picks.iter_mut().enumerate() {
            let place = *pick as usize;
            *pick = made[place];
            if *pick == NEW {
                let misfits = self.filled.misfits.len();
                *pick = marks.len() as u32;
                marks.push(self.add(leaf, place.checked_sub(1), row)?);
                made[place] = if misfits == self.filled.misfits.len() {
                    *pick
                } else {
                    NEW
                };
            }
        }
        if self.wanted.is_marked(self.at) {
            self.filled.marks = picks.iter().map(|&pick| marks[pick as usize]).collect();
        }
        self.filled.cells.picks = picks;
        Some(())
    }

    /// Adds one of the leaf's `values`, or a missing one. Gives its mark.
    fn add(&mut self, leaf: &Leaf, at: Option<usize>, row: usize) -> Option<u64> {
        let (keeps_values, [text, spelt]) = (self.keeps_values(), &mut self.texts);
        let (column, Filled { cells, misfits, .. }) = (&self.field.column, &mut self.filled);
        let mut value = Value::Symbol(NULL);
        if let Some(at) = at {
            let raw = leaf.values.get(at)?;
            let own = leaf.meaning.value(raw, text, &mut cells.doubt);
            (!keeps_values).then(|| leaf.meaning.spell(raw, spelt));
            match column.cast(own, spelt) {
                _ if self.nulls.contains(spelt) => {}
                Some(cast) => value = cast,
                None => misfits.push((row, column.misfit(0..0, spelt).message)),
            }
            if let (Value::Int(_), Value::Float(x), None) = (own, value, &cells.doubt) {
                cells.doubt = is_rounded(spelt, x).then(|| rounded(spelt));
            }
        }
        self.wanted.columns[self.at].then(|| cells.push(value, self.known));
        Some(self.wanted.mark(self.at, value))
    }
}
