//! Tables as the definitions of predicates, each read when a goal first reaches it, and a large one only as far as it
//! is needed.

use std::borrow::Cow;
use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::Mutex;

use super::file::Kind;
use super::{Pace, Spool, Table, TableFile};
use crate::base::control::Control;
use crate::base::error::Result;
use crate::base::term::{Dictionary, Rows, Sink};
use crate::program::{
    Definition, Definitions, FactTable, Format, Heading, Narrowed, Predicate, Unread,
};

/// A file with fewer bytes is read whole, and at once.
const WORTH_WAITING: u64 = 1 << 20;

/// Tables by name. One with no rows defines its name, as empty, at every arity.
pub(crate) struct Shelf {
    tables: BTreeMap<String, Vec<Shelved>>,
    means: Arc<Means>,
}

/// What it takes to read a table.
struct Means {
    dictionary: Arc<Dictionary>,
    control: Arc<Control>,
    parallel: bool,
    /// The most cells of one table that stay in memory.
    room: usize,
    /// Is told what was guessed about each table.
    tell: Box<dyn Fn(String) + Send + Sync>,
}

struct Shelved {
    file: TableFile,
    /// What other sources say of the predicates of its name.
    known: Vec<Heading>,
    content: OnceCell<Content>,
    /// With all that its values show.
    heading: OnceCell<Heading>,
}

enum Content {
    NoRows,
    LeftOut,
    Read(Arc<Table>, Arc<TableFacts>),
    Waiting(Arc<Waiting>),
}

struct TableFacts {
    facts: Spool<'static>,
    unchecked: Option<String>,
    is_distinct: bool,
}

impl FactTable for TableFacts {
    fn format(&self) -> &Format {
        self.facts.format()
    }

    fn size(&self) -> u64 {
        self.facts.size()
    }

    fn resident(&self) -> Option<&Rows> {
        self.facts.resident()
    }

    fn scan(&self, sink: Sink) -> Result<()> {
        self.facts.scan(sink)
    }

    fn is_distinct(&self) -> bool {
        self.is_distinct
    }

    fn may_repeat_rows(&self) -> Option<(String, &'static str)> {
        let name = self.unchecked.clone()?;
        Some((name, "--row-numbers"))
    }
}

impl TableFacts {
    fn new(
        mut facts: Spool<'static>,
        unchecked: Option<String>,
        is_distinct: bool,
    ) -> Result<Arc<TableFacts>> {
        facts.finish()?;
        Ok(Arc::new(TableFacts {
            facts,
            unchecked,
            is_distinct,
        }))
    }
}

impl Means {
    fn pace(&self) -> Pace<'_> {
        Pace {
            control: &self.control,
            parallel: self.parallel,
        }
    }

    fn read(&self, table: &Table) -> Result<(Arc<TableFacts>, Option<String>)> {
        let (mut reader, is_checked) = (table.reader(self.pace())?, table.kind() != Kind::Facts);
        if is_checked {
            reader.count_repeats();
        }
        let mut rows = Spool::unsorted(table.width(), self.room);
        reader.drain(&self.dictionary, rows.is_boundless(), |batch| {
            rows.push(Cow::Owned(batch))
        })?;
        let unchecked = (!is_checked).then(|| table.input().name());
        Ok((
            TableFacts::new(rows, unchecked, table.is_numbered())?,
            reader.guess(0),
        ))
    }
}

/// A table that waits to hear which of its columns matter.
struct Waiting {
    table: Arc<Table>,
    format: Format,
    means: Arc<Means>,
    /// What was read for the goals so far, and the last guess that was told.
    last: Mutex<(Option<Narrowed>, Option<String>)>,
}

impl FactTable for Waiting {
    fn format(&self) -> &Format {
        &self.format
    }

    fn size(&self) -> u64 {
        self.table.rows()
    }

    fn scan(&self, sink: Sink) -> Result<()> {
        let whole = self.narrow(&vec![true; self.table.width()], false)?;
        whole.facts.scan(sink)
    }

    fn unread(&self) -> Option<&dyn Unread> {
        Some(self)
    }
}

impl Unread for Waiting {
    fn narrow(&self, needed: &[bool], mut counts: bool) -> Result<Narrowed> {
        let ((last, told), means) = (&mut *self.last.lock(), &self.means);
        let (mut needed, width) = (needed.to_vec(), self.table.width());
        if let Some(last) = last.iter().next() {
            last.columns.iter().for_each(|&at| needed[at] = true);
            let kept = needed.iter().filter(|&&it| it).count();
            if kept == last.columns.len() && (kept == width || last.is_numbered || !counts) {
                return Ok(last.clone());
            }
            counts |= last.is_numbered;
        }
        needed[0] |= !counts && !needed.contains(&true);
        let columns = Vec::from_iter((0..width).filter(|&at| needed[at]));
        let is_numbered = counts && columns.len() < width;
        let (facts, guess) = match columns.len() < width {
            true => {
                let read =
                    (self.table).narrowed(&columns, counts, &means.dictionary, means.pace())?;
                let mut rows = Spool::unsorted(read.0.width(), means.room);
                rows.push(Cow::Owned(read.0))?;
                (TableFacts::new(rows, None, counts)?, read.1)
            }
            false => means.read(&self.table)?,
        };
        if let Some(guess) = guess.filter(|guess| Some(guess) != told.as_ref()) {
            (means.tell)(told.insert(guess).clone());
        }
        let narrowed = Narrowed {
            columns,
            is_numbered,
            facts,
        };
        Ok(last.insert(narrowed).clone())
    }
}

impl Shelf {
    pub fn new(
        dictionary: Arc<Dictionary>,
        control: Arc<Control>,
        parallel: bool,
        room: usize,
        tell: impl Fn(String) + Send + Sync + 'static,
    ) -> Shelf {
        Shelf {
            tables: BTreeMap::new(),
            means: Arc::new(Means {
                dictionary,
                control,
                parallel,
                room,
                tell: Box::new(tell),
            }),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.tables.is_empty()
    }

    /// Adds a table, to be read if it is needed, and made to fit the `known` headings of its name.
    pub fn add(&mut self, file: TableFile, known: Vec<Heading>) {
        let named = self.tables.entry(file.name.clone()).or_default();
        if named.iter().all(|known| known.file.path != file.path) {
            named.push(Shelved {
                file,
                known,
                content: OnceCell::new(),
                heading: OnceCell::new(),
            });
        }
    }

    /// Opens all the tables that are there so far, and reads those that do not wait.
    pub fn read_all(&self) -> Result<()> {
        let mut names = self.tables.keys();
        names.try_for_each(|name| self.contents(name).map(drop))
    }

    /// Those of a name. Each table follows the ones before it.
    fn contents(&self, name: &str) -> Result<Vec<&Content>> {
        let named = self.tables.get(name).map_or(&[][..], Vec::as_slice);
        for (at, shelved) in named.iter().enumerate() {
            if shelved.content.get().is_none() {
                let mut known = shelved.known.clone();
                let earlier = named[..at].iter().filter_map(|it| self.heading(it));
                earlier.for_each(|heading| heading.clone().lay_over(&mut known));
                let content = self.open(&shelved.file, &known, named.len() == 1)?;
                shelved.content.get_or_init(|| content);
            }
        }
        Ok(named.iter().filter_map(|it| it.content.get()).collect())
    }

    fn open(&self, file: &TableFile, known: &[Heading], may_wait: bool) -> Result<Content> {
        let table = match file.open(known, self.means.pace()) {
            Ok(Some(table)) => table,
            Ok(None) => return Ok(Content::NoRows),
            Err(error) => {
                return file
                    .excuse(error)
                    .map(&self.means.tell)
                    .map(|()| Content::LeftOut);
            }
        };
        let waits = match table.kind() {
            Kind::Facts => false,
            kind => kind == Kind::Parquet || file.options.on_demand,
        };
        // Some of a table's columns are read only into memory.
        if may_wait
            && waits
            && self.means.room == usize::MAX
            && table.input().size() >= WORTH_WAITING
        {
            return Ok(Content::Waiting(Arc::new(Waiting {
                format: Format::ground(table.width()),
                table,
                means: Arc::clone(&self.means),
                last: Mutex::default(),
            })));
        }
        let (facts, guess) = self.means.read(&table)?;
        guess.map(&self.means.tell);
        Ok(Content::Read(table, facts))
    }

    fn heading<'a>(&self, shelved: &'a Shelved) -> Option<&'a Heading> {
        match shelved.content.get()? {
            Content::NoRows | Content::LeftOut => None,
            Content::Waiting(waiting) => Some(waiting.table.heading()),
            Content::Read(table, facts) => Some(shelved.heading.get_or_init(|| {
                let mut heading = table.heading().clone();
                let pieces = facts.facts.pieces().map_while(Result::ok);
                pieces.for_each(|rows| heading.learn(&rows, &self.means.dictionary));
                heading
            })),
        }
    }

    /// A table that nothing needs must not make a query fail, so a faulty one just has no arity.
    fn arity(&self, shelved: &Shelved) -> Option<usize> {
        match shelved.content.get() {
            Some(Content::Read(table, _)) => Some(table.width()),
            _ => Some(
                shelved
                    .file
                    .open(&shelved.known, self.means.pace())
                    .ok()??
                    .width(),
            ),
        }
    }
}

impl Definitions for Shelf {
    fn definition(&self, predicate: Predicate) -> Result<Option<Definition>> {
        let mut definition: Option<Definition> = None;
        for content in self.contents(self.means.dictionary.text(predicate.name))? {
            let facts: Option<Arc<dyn FactTable>> = match content {
                Content::LeftOut => continue,
                Content::NoRows => None,
                Content::Read(_, facts) => Some(facts.clone()),
                Content::Waiting(waiting) => Some(waiting.clone()),
            };
            if facts
                .iter()
                .all(|it| it.format().width() == predicate.arity)
            {
                definition.get_or_insert_default().facts.extend(facts);
            }
        }
        Ok(definition)
    }

    fn headings(&self, name: &str) -> Result<Vec<Heading>> {
        let named = self.tables.get(name).map_or(&[][..], Vec::as_slice);
        let mut all = named.first().map(|it| it.known.clone()).unwrap_or_default();
        for shelved in named {
            match self.heading(shelved) {
                Some(heading) => heading.clone().lay_over(&mut all),
                None => shelved.file.add_heading(&mut all, self.means.pace())?,
            }
        }
        Ok(all)
    }

    fn predicates(&self) -> Result<Vec<Predicate>> {
        let predicate = |shelved: &Shelved| {
            let name = self.means.dictionary.symbol(&shelved.file.name);
            Some(Predicate::new(name, self.arity(shelved)?))
        };
        Ok(self
            .tables
            .values()
            .flatten()
            .filter_map(predicate)
            .collect())
    }
}
