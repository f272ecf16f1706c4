//! A file of rows, read a block at a time.

use std::ops::{ControlFlow, RangeInclusive};

use super::column::Column;
use super::decode::{Block, Blocks, Encoding, Input};
use super::guess::{Guesser, clip};
use super::number::Mark;
use super::options::TableOptions;
use super::plain;
use super::records::{Cell, Punctuation, Records};
use super::repeats::Repeats;
use super::survey::{Survey, decide, see_row, unescape};
use crate::base::control::Control;
use crate::base::error::{Diagnostic, Result};
use crate::base::term::{Const, Dictionary, Rows, Value};
use crate::program::MAX_ARITY;

/// A block gives a column's new symbols a long run of ids. A small one stays in the cache and needs
/// little fresh memory, and a large one can be shared among cores.
const BLOCKS: RangeInclusive<usize> = 1 << 18..=1 << 21;

/// All that must be known to read a table.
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
    /// Whether a first column is added, which numbers the rows.
    pub row_numbers: bool,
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
            row_numbers: false,
        }
    }

    /// Whether a row of empty cells is a fact.
    pub(super) fn has_empty_rows(&self) -> bool {
        self.punctuation.blanks
            && self
                .kept()
                .all(|(_, column)| matches!(column, Column::Symbol))
    }

    fn width(&self) -> usize {
        self.kept().count() + usize::from(self.row_numbers)
    }

    /// The columns that are part of the facts, each with its place in a record.
    fn kept(&self) -> impl Iterator<Item = (usize, &Column)> {
        let columns = self.columns.iter().enumerate();
        columns.filter(|(_, column)| !matches!(column, Column::Ignored))
    }
}

/// A file and its layout.
pub(crate) struct Table {
    input: Input,
    layout: Layout,
    remarks: Vec<String>,
}

impl Table {
    /// A table whose layout is known.
    pub fn declared(input: Input, layout: Layout) -> Table {
        Table {
            input,
            layout,
            remarks: Vec::new(),
        }
    }

    /// Works out the layout, from the extension and the text. `None` if there is not a single row.
    pub fn open(input: Input, options: &TableOptions, control: &Control) -> Result<Option<Table>> {
        let mut guesser = Guesser {
            input: &input,
            options,
            control,
            remarks: Vec::new(),
        };
        let extension = input.path().extension().unwrap_or_default();
        let layout = match extension.to_ascii_lowercase().to_str() {
            Some("facts") => guesser.facts()?,
            Some("tsv") => guesser.saved('\t')?,
            _ => guesser.saved(',')?,
        };
        let remarks = guesser.remarks;
        let layout = layout.map(|layout| Layout {
            encoding: options.encoding,
            nulls: options.nulls.clone(),
            row_numbers: options.row_numbers,
            ..layout
        });
        match layout {
            Some(layout) if layout.width() > MAX_ARITY => {
                let message = format!("{}:1: more than {MAX_ARITY} columns", input.name());
                Err(Diagnostic::new(message).help("split the table").into())
            }
            layout => Ok(layout.map(|layout| Table {
                input,
                layout,
                remarks,
            })),
        }
    }

    /// Whether it is a table as people save them, and no `.facts` file.
    pub fn is_saved(&self) -> bool {
        self.layout.comments
    }

    /// The arity of the facts.
    pub fn width(&self) -> usize {
        self.layout.width()
    }

    fn block(&self) -> usize {
        (self.input.size() as usize / 8).clamp(*BLOCKS.start(), *BLOCKS.end())
    }

    /// Starts reading. `parallel` allows, but does not oblige, the use of other threads.
    pub fn reader<'a>(&'a self, control: &'a Control, parallel: bool) -> Result<Reader<'a>> {
        Ok(Reader {
            table: self,
            layout: self.layout.clone(),
            remarks: self.remarks.clone(),
            blocks: self.input.blocks(self.layout.encoding, self.block())?,
            control,
            rows: 0,
            repeats: None,
            parallel: parallel && self.input.size() > plain::WORTH_THREADS,
        })
    }
}

/// One pass over a table.
pub(crate) struct Reader<'a> {
    table: &'a Table,
    /// The table's, with `skip` counting down and undecided columns settled.
    layout: Layout,
    remarks: Vec<String>,
    blocks: Blocks<'a>,
    control: &'a Control,
    /// How many have been read.
    rows: i64,
    repeats: Option<Repeats>,
    parallel: bool,
}

impl Reader<'_> {
    /// Has the [guess](Reader::guess) tell of rows that repeat.
    pub fn count_repeats(&mut self) {
        self.repeats = (!self.layout.row_numbers).then(|| Repeats::among_first(Repeats::MOST));
    }

    /// All the rows that are left.
    pub fn rest(&mut self, dictionary: &Dictionary) -> Result<Rows> {
        let mut cells = Vec::new();
        if self.append(dictionary, &mut cells)? {
            let blocks = self.table.input.size() as usize / self.table.block();
            // A guess that is too large costs only address space, and one that fails nothing.
            _ = cells.try_reserve(cells.len() * (blocks + blocks / 8));
            while self.append(dictionary, &mut cells)? {}
        }
        Ok(Rows::from_cells(self.table.width(), cells))
    }

    /// The rows of the next block. With a new dictionary for each, memory stays bounded.
    pub fn batch(&mut self, dictionary: &Dictionary) -> Result<Option<Rows>> {
        let mut cells = Vec::new();
        let more = self.append(dictionary, &mut cells)?;
        Ok(more.then(|| Rows::from_cells(self.table.width(), cells)))
    }

    /// One line that says what was guessed, once all is read.
    pub fn guess(self) -> Option<String> {
        let encoding = self.blocks.unusual_encoding();
        let encoding = encoding.filter(|_| self.layout.encoding.is_none());
        let encoding = encoding.map(|name| format!("read as {name} (--encoding)"));
        let repeats = self.repeats.and_then(Repeats::remark);
        let repeats = repeats.map(|remark| remark + " (--row-numbers)");
        let remarks = Vec::from_iter(encoding.into_iter().chain(self.remarks).chain(repeats));
        let name = self.table.input.name();
        (!remarks.is_empty()).then(|| format!("{name}: {}", remarks.join("; ")))
    }

    fn append(&mut self, dictionary: &Dictionary, out: &mut Vec<Const>) -> Result<bool> {
        self.control.poll()?;
        let Some(block) = self.blocks.next()? else {
            return Ok(false);
        };
        let (layout, before) = (&mut self.layout, out.len());
        let cells = block.text.split(|c: char| c != '-' && !c.is_alphanumeric());
        dictionary.foresee(
            cells
                .take(Dictionary::SAMPLE)
                .filter_map(|cell| cell.parse().ok()),
        );
        if plain::read(block.text, layout, dictionary, self.parallel, out).is_none() {
            out.truncate(before);
            let punctuation = layout.punctuation.clone();
            let mut records = Records::new(block, &punctuation);
            let cells = gather(block, &mut records, layout)?;
            if layout.is_undecided_on(&cells) {
                self.remarks
                    .extend(self.table.settle(layout, self.control)?);
            }
            convert(block, &cells, layout, dictionary, out)?;
            let rest = records.rest().len();
            self.blocks.put_back(rest);
        }
        if self.layout.row_numbers {
            for row in out.split_off(before).chunks(self.table.width() - 1) {
                self.rows += 1;
                out.push(dictionary.int(self.rows));
                out.extend_from_slice(row);
            }
        }
        if let Some(repeats) = &mut self.repeats {
            repeats.see(&out[before..], self.table.width(), dictionary);
        }
        let rows = (out.len() - before) / self.table.width();
        self.control.advance(rows as u64);
        Ok(true)
    }
}

impl Layout {
    fn is_undecided_on(&self, cells: &[Cell]) -> bool {
        (cells.iter().zip(self.columns.iter().cycle())).any(|(cell, column)| {
            matches!(column, Column::Undecided) && column.value(&cell.text).is_none()
        })
    }
}

impl Table {
    /// Decides the undecided columns, by a pass over the file. Gives remarks on them.
    fn settle(&self, layout: &mut Layout, control: &Control) -> Result<Vec<String>> {
        let mut surveys = vec![Survey::default(); layout.columns.len()];
        let mut blocks = self.input.blocks(layout.encoding, self.block())?;
        let mut skip = self.layout.skip;
        (layout.punctuation).each_record(&mut blocks, control, |cells| {
            match skip {
                0 => see_row(&mut surveys, cells, &self.layout.nulls),
                _ => skip -= 1,
            }
            ControlFlow::Continue(())
        })?;
        Ok(decide(&mut layout.columns, &surveys, Mark::Point))
    }
}

/// The cells of a block's facts, one for each column.
fn gather<'a>(
    block: Block,
    records: &mut Records<'a>,
    layout: &mut Layout,
) -> Result<Vec<Cell<'a>>> {
    let width = layout.columns.len();
    let needed = layout.kept().last().map_or(0, |(at, _)| at + 1);
    let (mut cells, mut start) = (Vec::new(), 0);
    while records.next(&mut cells)? {
        let record = &cells[start..];
        let is_spare = |cell: &Cell| layout.punctuation.trim && cell.text.is_empty();
        let is_blank = record.iter().all(|cell| cell.text.trim().is_empty());
        if layout.skip > 0 {
            layout.skip -= 1;
        } else if record.len() >= needed
            && (layout.has_empty_rows() || record.iter().any(Cell::is_filled))
            && (layout.surplus || record.iter().skip(width).all(is_spare))
        {
            start += width;
        } else if !(is_blank || layout.comments && record[0].starts_comment()) {
            let (found, bytes) = (
                record.len(),
                record[0].bytes.start..record[record.len() - 1].bytes.end,
            );
            let s = if found == 1 { "" } else { "s" };
            let delimiter = layout.punctuation.delimiter.escape_default();
            return Err(block.fault(
                bytes,
                format!("this row has {found} cell{s}, but the table has {needed}"),
                &format!("give every row the same number of cells, separated by `{delimiter}`"),
            ));
        }
        cells.resize_with(start, Cell::default);
    }
    Ok(cells)
}

/// Appends the cells' constants, interning column by column.
fn convert(
    block: Block,
    cells: &[Cell],
    layout: &Layout,
    dictionary: &Dictionary,
    out: &mut Vec<Const>,
) -> Result<()> {
    let (start, width) = (out.len(), layout.kept().count());
    out.resize(
        start + cells.len() / layout.columns.len() * width,
        Const::NIL,
    );
    for (place, (at, column)) in layout.kept().enumerate() {
        let mut interner = None;
        let rows = out[start..].chunks_mut(width);
        for (row, record) in rows.zip(cells.chunks(layout.columns.len())) {
            let cell = &record[at];
            let escaped = layout.escapes && cell.text.contains('\\');
            let unescaped = escaped.then(|| unescape(&cell.text)).flatten();
            let text = unescaped.as_deref().unwrap_or(&cell.text);
            let value = match layout.nulls.iter().any(|null| *null == cell.text) {
                true => Some(Value::Symbol("null")),
                false => column.value(text),
            };
            let read = match (column.parser(), value) {
                (Some(parse), _) => parse(text),
                (_, Some(value)) => {
                    Ok((interner.get_or_insert_with(|| dictionary.interner())).intern(value))
                }
                _ if matches!(column, Column::Integer) => {
                    Err(format!("`{}` is not a 64-bit integer", clip(text)))
                }
                _ => Err(format!("`{}` is not a number", clip(text))),
            };
            let help = match column.parser() {
                Some(_) => "correct the cell, or the type of its column",
                None => "correct the cell or the type of its column, or name it with --null",
            };
            row[place] = read.map_err(|message| block.fault(cell.bytes.clone(), message, help))?;
        }
    }
    Ok(())
}
