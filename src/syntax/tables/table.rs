//! A file of rows in any format, as the facts of a predicate.

use super::delimited::Layout;
use super::file::Kind;
use super::fit::{Fit, Opening, Origin};
use super::piece::{Harvest, Pass, Wanted};
use super::repeats::{Repeats, merged};
use super::{Input, Pace, TableOptions, guess, json, parquet, plain};
use crate::base::error::Result;
use crate::base::term::{Dictionary, Rows};
use crate::program::Heading;

/// What opening a file has found out, by its format.
pub(super) enum Body {
    Delimited(Layout),
    Json(json::Shape),
    #[cfg(feature = "parquet")]
    Parquet(parquet::File),
}

/// What a format makes of a file that has rows.
pub(super) struct Opened {
    pub body: Body,
    pub fit: Fit,
    /// About how many rows there are, if that is known.
    pub rows: u64,
}

pub(crate) struct Table {
    input: Input,
    kind: Kind,
    body: Body,
    heading: Heading,
    origins: Vec<Origin>,
    /// The number of the file's own columns.
    columns: usize,
    rows: u64,
    remarks: Vec<String>,
}

impl Table {
    /// A table whose layout is known.
    pub fn declared(input: Input, layout: Layout) -> Table {
        let columns = layout.kept().count();
        Table {
            input,
            kind: Kind::Facts,
            body: Body::Delimited(layout),
            heading: Heading::unnamed(columns),
            origins: (0..columns).map(Origin::Column).collect(),
            columns,
            rows: 0,
            remarks: Vec::new(),
        }
    }

    /// Works out how to read a file, given the `known` headings of its name. `None` if it has no rows, and so no arity.
    pub fn open(
        input: Input,
        options: &TableOptions,
        known: &[Heading],
        pace: Pace,
    ) -> Result<Option<Table>> {
        let (kind, pace) = (Kind::of(&input), pace.for_input(&input));
        let mut opening = Opening {
            input: &input,
            options,
            known,
            remarks: Vec::new(),
        };
        let opened = match kind {
            Kind::Facts => guess::facts(&mut opening, pace),
            Kind::Saved(expected) => guess::saved(&mut opening, expected, pace),
            Kind::Json | Kind::JsonLines => json::open(&mut opening, kind == Kind::JsonLines, pace),
            Kind::Parquet => parquet::open(&mut opening),
        };
        let remarks = opening.remarks;
        Ok(opened?.map(|Opened { body, fit, rows }| Table {
            input,
            kind,
            body,
            heading: fit.heading,
            origins: fit.origins,
            columns: fit.columns.len(),
            rows,
            remarks,
        }))
    }

    pub fn kind(&self) -> Kind {
        self.kind
    }

    pub fn input(&self) -> &Input {
        &self.input
    }

    pub fn heading(&self) -> &Heading {
        &self.heading
    }

    /// The arity of the facts.
    pub fn width(&self) -> usize {
        self.origins.len()
    }

    pub(super) fn rows(&self) -> u64 {
        self.rows
    }

    pub(super) fn is_numbered(&self) -> bool {
        self.origins.contains(&Origin::RowNumber)
    }

    /// Some of the file's columns that may well tell any two rows apart, or none. A wrong guess costs a text another
    /// pass, so there it takes a column of integers that starts out ascending.
    pub(super) fn likely_key(&self, pace: Pace) -> Result<Vec<usize>> {
        #[cfg(feature = "parquet")]
        if let Body::Parquet(file) = &self.body {
            return Ok(file.likely_key(self.rows));
        }
        let scratch = Dictionary::default();
        let rows = self.reader(pace)?.batch(&scratch)?;
        let ascends = |at: usize| {
            let numbers = rows
                .iter()
                .flat_map(Rows::iter)
                .map(|row| scratch.integer(row[at]));
            numbers.is_sorted_by(|a, b| a.is_some() && a < b)
        };
        let mut origins = self.origins.iter().enumerate();
        Ok(Vec::from_iter(origins.find_map(
            |(at, origin)| match *origin {
                Origin::Column(column) if ascends(at) => Some(column),
                _ => None,
            },
        )))
    }

    /// Starts reading all the columns.
    pub fn reader<'a>(&'a self, pace: Pace<'a>) -> Result<Reader<'a>> {
        self.reader_of(&Vec::from_iter(0..self.width()), false, pace)
    }

    /// Starts reading some arguments, and if `numbers`, then each row's number.
    pub(super) fn reader_of<'a>(
        &'a self,
        args: &[usize],
        numbers: bool,
        pace: Pace<'a>,
    ) -> Result<Reader<'a>> {
        let mut origins = Vec::from_iter(args.iter().map(|&at| self.origins[at]));
        origins.extend(numbers.then_some(Origin::RowNumber));
        let pace = pace.for_input(&self.input);
        Ok(Reader {
            table: self,
            pass: match &self.body {
                Body::Delimited(layout) => Box::new(layout.pass(&self.input, pace)?),
                Body::Json(shape) => Box::new(shape.pass(&self.input, pace)?),
                #[cfg(feature = "parquet")]
                Body::Parquet(file) => Box::new(file.pass(&self.input, pace)?),
            },
            wanted: Wanted::new(origins, self.columns, self.heading.rows),
            harvest: Harvest::default(),
            repeats: None,
            pace,
        })
    }
}

impl Pace<'_> {
    fn for_input(self, input: &Input) -> Self {
        Pace {
            parallel: self.parallel && input.size() > plain::WORTH_THREADS,
            ..self
        }
    }
}

/// One pass over a table.
pub(crate) struct Reader<'a> {
    table: &'a Table,
    pass: Box<dyn Pass + 'a>,
    pub(super) wanted: Wanted,
    pub(super) harvest: Harvest,
    repeats: Option<Repeats>,
    pace: Pace<'a>,
}

impl Reader<'_> {
    /// Has the [guess](Reader::guess) tell of rows that repeat.
    pub fn count_repeats(&mut self) {
        self.repeats = (!self.table.is_numbered()).then(|| Repeats::among_first(Repeats::MOST));
    }

    /// All the rows that are left.
    pub fn rest(&mut self, dictionary: &Dictionary) -> Result<Rows> {
        if self.step(dictionary)? {
            let (input, cells) = (&self.table.input, &mut self.harvest.cells);
            let blocks = input.size() as usize / input.block();
            // A guess that is too large costs only address space, and one that fails nothing.
            _ = cells.try_reserve(match self.table.rows {
                0 => cells.len() * (blocks + blocks / 8),
                rows => (rows.min(1 << 24) as usize) * self.wanted.origins.len(),
            });
            while self.step(dictionary)? {}
        }
        Ok(self.take())
    }

    /// The same in batches, or in one if they are wanted `whole`.
    pub fn drain(
        &mut self,
        dictionary: &Dictionary,
        whole: bool,
        mut sink: impl FnMut(Rows) -> Result<()>,
    ) -> Result<()> {
        if whole {
            return sink(self.rest(dictionary)?);
        }
        while let Some(rows) = self.batch(dictionary)? {
            sink(rows)?;
        }
        Ok(())
    }

    /// The rows of the next block. With a new dictionary for each, memory stays bounded.
    pub fn batch(&mut self, dictionary: &Dictionary) -> Result<Option<Rows>> {
        Ok(self.step(dictionary)?.then(|| self.take()))
    }

    /// One line that says what was guessed, once all is read. The caller may have found some rows that `repeat`.
    pub fn guess(self, repeat: usize) -> Option<String> {
        let Reader { table, harvest, .. } = self;
        let (encoding, others): (Vec<_>, _) =
            (self.pass.remarks().into_iter()).partition(|it| it.ends_with("(--encoding)"));
        let doubts = harvest.doubts.iter().map(|(&at, doubt)| {
            let place = table
                .origins
                .iter()
                .position(|&it| it == Origin::Column(at));
            match &*table.heading.fields[place.unwrap_or(0)].name {
                "" => format!("column {}: {doubt}", at + 1),
                name => format!("column `{}`: {doubt}", guess::clip(name)),
            }
        });
        let repeats = self.repeats.and_then(Repeats::remark).or(merged(repeat));
        let mut remarks = [encoding, table.remarks.clone(), others].concat();
        remarks.extend(doubts.chain(harvest.skipped.remark()));
        remarks.extend(repeats.map(|remark| remark + " (--row-numbers)"));
        let name = table.input.name();
        (!remarks.is_empty()).then(|| format!("{name}: {}", remarks.join("; ")))
    }

    fn take(&mut self) -> Rows {
        Rows::from_cells(
            self.wanted.origins.len(),
            std::mem::take(&mut self.harvest.cells),
        )
    }

    fn step(&mut self, dictionary: &Dictionary) -> Result<bool> {
        self.pace.control.poll()?;
        let (first, before) = (self.harvest.rows, self.harvest.cells.len());
        if !(self.pass).step(&self.wanted, dictionary, &mut self.harvest)? {
            return Ok(false);
        }
        if let Some(repeats) = &mut self.repeats {
            repeats.see(
                &self.harvest.cells[before..],
                self.wanted.origins.len(),
                dictionary,
            );
        }
        self.pace
            .control
            .advance((self.harvest.rows - first) as u64);
        Ok(true)
    }
}
