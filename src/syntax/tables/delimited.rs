//! Text with a separator between its cells, read a block at a time.

use std::ops::ControlFlow;

use super::column::Column;
use super::decode::{Block, Blocks, Encoding, Flaw};
use super::input::Input;
use super::number::Mark;
use super::piece::{Harvest, Known, Pass, Piece, Wanted, in_pieces};
use super::records::{Cell, Punctuation, Records, next_line};
use super::survey::{Survey, decide, see_row, unescape};
use super::{Pace, plain};
use crate::base::error::Result;
use crate::base::term::{Dictionary, Value};
use crate::base::threads::Crew;
use crate::program::NULL;

/// All that must be known to read such a table.
#[derive(Clone)]
pub(crate) struct Layout {
    pub punctuation: Punctuation,
    /// At least one.
    pub columns: Vec<Column>,
    /// `None` to detect it.
    pub encoding: Option<Encoding>,
    /// The number of records before the first fact.
    pub skip: usize,
    /// Whether `\t`, `\n`, `\r` and `\\` in a cell are escapes.
    pub escapes: bool,
    /// Whether a row may have more cells than there are columns.
    pub surplus: bool,
    /// Whether a line that starts with `#` and does not fit the table is skipped.
    pub comments: bool,
    /// The cells that are read as `null`.
    pub nulls: Vec<String>,
    pub skips_bad_rows: bool,
}

impl Layout {
    pub fn new(punctuation: Punctuation, columns: Vec<Column>) -> Layout {
        Layout {
            punctuation,
            columns,
            encoding: None,
            skip: 0,
            escapes: false,
            surplus: false,
            comments: false,
            nulls: Vec::new(),
            skips_bad_rows: false,
        }
    }

    /// Whether a row of empty cells is a fact.
    pub(super) fn has_empty_rows(&self) -> bool {
        self.punctuation.blanks
            && self
                .kept()
                .all(|(_, column)| matches!(column, Column::Symbol))
    }

    /// The columns that are part of the facts, each with its place in a record.
    pub(super) fn kept(&self) -> impl Iterator<Item = (usize, &Column)> {
        let columns = self.columns.iter().enumerate();
        columns.filter(|(_, column)| !matches!(column, Column::Ignored))
    }

    pub(super) fn pass<'a>(&self, input: &'a Input, pace: Pace<'a>) -> Result<impl Pass + use<'a>> {
        Ok(Lines {
            input,
            layout: self.clone(),
            above: self.skip,
            blocks: input.blocks(self.encoding, input.block())?,
            remarks: Vec::new(),
            pace,
            crew: pace.crew(),
        })
    }
}

struct Lines<'a> {
    input: &'a Input,
    /// The table's, with `skip` counting down and undecided columns settled.
    layout: Layout,
    /// What `skip` was at first.
    above: usize,
    blocks: Blocks<'a>,
    remarks: Vec<String>,
    pace: Pace<'a>,
    crew: Crew,
}

impl Pass for Lines<'_> {
    fn step(
        &mut self,
        wanted: &Wanted,
        dictionary: &Dictionary,
        into: &mut Harvest,
    ) -> Result<bool> {
        let Some(block) = self.blocks.next()? else {
            return Ok(false);
        };
        block.foresee(dictionary);
        let (layout, before) = (&mut self.layout, into.cells.len());
        if wanted.is_whole() {
            if plain::read(
                block.text,
                layout,
                dictionary,
                self.pace.parallel,
                &mut into.cells,
            )
            .is_some()
            {
                into.rows += (into.cells.len() - before) / wanted.columns.len();
                return Ok(true);
            }
            into.cells.truncate(before);
        }
        loop {
            // A parser interns as it goes.
            let has_parser = layout.columns.iter().any(|it| it.parser().is_some());
            let (symbols, mut skip) = ((!has_parser).then(|| dictionary.interner()), layout.skip);
            let known = Known {
                dictionary,
                symbols: symbols.as_ref(),
            };
            let between = (self.pace.parallel && !has_parser).then_some(0);
            let scan =
                |block: Block, from, skip: &mut _| scan(block, from, skip, layout, wanted, known);
            let (pieces, end) = in_pieces(&self.crew, block, &mut skip, between, next_line, scan)?;
            drop(symbols);
            if let Some(pieces) = pieces.into_iter().collect() {
                into.add(pieces, wanted, dictionary);
                layout.skip = skip;
                let rest = block.text.len() - end;
                self.blocks.put_back(rest);
                return Ok(true);
            }
            (self.remarks).extend(settle(self.input, layout, self.above, self.pace)?);
        }
    }

    fn remarks(&self) -> Vec<String> {
        let encoding = self
            .blocks
            .remark()
            .filter(|_| self.layout.encoding.is_none());
        encoding.into_iter().chain(self.remarks.clone()).collect()
    }
}

/// Decides the undecided columns, by a pass over the file. Gives remarks on them.
fn settle(input: &Input, layout: &mut Layout, mut skip: usize, pace: Pace) -> Result<Vec<String>> {
    let mut surveys = vec![Survey::default(); layout.columns.len()];
    let mut blocks = input.blocks(layout.encoding, input.block())?;
    let skips = layout.skips_bad_rows;
    (layout.punctuation).each_record(&mut blocks, pace.control, skips, |cells| {
        match skip {
            0 if skips && cells.len() != surveys.len() => {}
            0 => see_row(&mut surveys, cells, &layout.nulls, None),
            _ => skip -= 1,
        }
        ControlFlow::Continue(())
    })?;
    Ok(decide(&mut layout.columns, &surveys, Mark::Point))
}

/// The rows from a byte on. `None` if an undecided column must be settled first.
fn scan(
    block: Block,
    from: usize,
    skip: &mut usize,
    layout: &Layout,
    wanted: &Wanted,
    known: Known,
) -> Result<(Option<Piece>, usize)> {
    let has_empty_rows = layout.has_empty_rows();
    let needed = layout.kept().last().map_or(0, |(at, _)| at + 1);
    let kept = layout.kept().enumerate();
    let kept = Vec::from_iter(kept.filter(|&(place, (_, column))| wanted.reads(place, column)));
    let is_spare = |cell: &Cell| layout.punctuation.trim && cell.text.is_empty();
    let mut records = Records::new(block, from, &layout.punctuation);
    let (mut piece, mut record) = (Piece::new(wanted), Vec::new());
    loop {
        let flaw = match records.next(&mut record) {
            Ok(false) => return Ok((Some(piece), records.position())),
            Err(flaw) => flaw,
            _ if *skip > 0 => {
                *skip -= 1;
                continue;
            }
            _ if record.len() >= needed
                && (has_empty_rows || record.iter().any(Cell::is_filled))
                && (layout.surplus || record.iter().skip(layout.columns.len()).all(is_spare)) =>
            {
                match convert(&record, &kept, layout, wanted, known, &mut piece) {
                    Ok(()) => continue,
                    Err(Some(flaw)) => flaw,
                    Err(None) => return Ok((None, block.text.len())),
                }
            }
            _ if record.iter().all(|cell| cell.text.trim().is_empty()) => continue,
            _ if layout.comments && record[0].starts_comment() => continue,
            _ => {
                let (found, delimiter) =
                    (record.len(), layout.punctuation.delimiter.escape_default());
                let s = if found == 1 { "" } else { "s" };
                Flaw::new(
                    record[0].bytes.start..record[found - 1].bytes.end,
                    format!("this row has {found} cell{s}, but the table has {needed}"),
                    format!("give every row the same number of cells, separated by `{delimiter}`"),
                )
            }
        };
        piece.drop_row();
        piece.skipped.pardon(layout.skips_bad_rows, block, flaw)?;
    }
}

/// Adds a record's cells to a piece. It fails with no flaw on a decimal in an undecided column.
#[inline]
fn convert(
    record: &[Cell],
    kept: &[(usize, (usize, &Column))],
    layout: &Layout,
    wanted: &Wanted,
    known: Known,
    piece: &mut Piece,
) -> Result<(), Option<Flaw>> {
    let mut mark = 0u64;
    for &(place, (at, column)) in kept {
        let (cell, is_wanted) = (&record[at], wanted.columns[place]);
        let escaped = layout.escapes && cell.text.contains('\\');
        let unescaped = escaped.then(|| unescape(&cell.text)).flatten();
        let text = unescaped.as_deref().unwrap_or(&cell.text);
        if let Some(parse) = column.parser() {
            let help = "correct the cell, or the type of its column";
            let id = parse(text).map_err(|why| Flaw::new(cell.bytes.clone(), why, help))?;
            piece.columns[place].push_id(id);
            continue;
        }
        let value = match column {
            _ if layout.nulls.iter().any(|null| *null == cell.text) => Value::Symbol(NULL),
            // Its texts are equal just if its values are.
            Column::Mixed if !is_wanted && wanted.marks > 1 => Value::Symbol(text),
            _ if let Some(value) = column.value(text) => value,
            Column::Undecided => return Err(None),
            _ => return Err(Some(column.misfit(cell.bytes.clone(), text))),
        };
        mark = mark.wrapping_add(wanted.mark(place, value));
        if is_wanted {
            piece.columns[place].push(value, known);
        }
    }
    piece.end_row(mark, wanted);
    Ok(())
}
