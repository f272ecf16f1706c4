//! Adding and removing the tuples of facts and answers.

use super::Transaction;
use crate::base::error::Result;
use crate::base::sqlite::sort_rows;
use crate::base::term::{Dictionary, Rows};
use crate::program::{Format, Heading, Keep, Predicate};
use crate::store::catalog::{Kind, ShapeId};
use crate::store::constants::{Absent, Cell, Cells, Translator};
use crate::store::log::Edit;
use crate::store::sorter::Sorter;
use crate::store::tuples::Tuples;
use crate::syntax::prolog::check_types;

/// Building an index afresh costs about as much as adding this fraction of its rows one by one.
const REBUILD_SHARE: i64 = 4;
/// Fewer rows than this are never worth a rebuild.
const FEW: u64 = 50_000;
/// How many rows are turned into cells between two looks at the limits.
const PIECE: usize = 1 << 16;

/// Any number of tuples of one shape, on their way into a database in bounded memory.
pub(crate) struct Loader<'a> {
    transaction: &'a mut Transaction,
    predicate: Predicate,
    kind: Kind,
    format: Format,
    /// That of the facts, which they are held to and add to.
    heading: Option<Heading>,
    sorter: Sorter,
    rows: u64,
}

impl Loader<'_> {
    pub fn push(&mut self, rows: &Rows) -> Result<()> {
        self.examine(self.transaction.snapshot.clone().dictionary(), rows)?;
        rows.pieces(PIECE).try_for_each(|rows| {
            let (cells, count) = self.transaction.snapshot.cells(&rows, Absent::Add)?;
            self.accept(&cells, count)
        })
    }

    /// Takes rows whose ids are those of another dictionary, which need not outlive them.
    pub fn push_from(&mut self, dictionary: &Dictionary, rows: &Rows) -> Result<()> {
        self.examine(dictionary, rows)?;
        let (cells, count) = self.transaction.snapshot.link().run(|connection| {
            let known = &mut Cells::default();
            let mut translator = Translator {
                connection,
                dictionary,
                known,
            };
            translator.encode_rows(rows, Absent::Add)
        })?;
        self.accept(&cells, count)
    }

    /// Has the database remember how these facts were read, even if their columns have no names.
    pub fn remember(&mut self, heading: &Heading) {
        self.heading = Some(heading.clone().or(&self.heading.take().unwrap_or_default()));
    }

    fn examine(&mut self, dictionary: &Dictionary, rows: &Rows) -> Result<()> {
        if let Some(heading) = &mut self.heading {
            let name = self
                .transaction
                .snapshot
                .dictionary()
                .text(self.predicate.name);
            check_types((name, heading), &self.format, rows, dictionary)?;
            if self.format.is_ground() {
                heading.learn(rows, dictionary);
            }
        }
        Ok(())
    }

    fn accept(&mut self, cells: &[Cell], count: usize) -> Result<()> {
        self.transaction.snapshot.link().control().poll()?;
        self.rows += count as u64;
        self.sorter.push(cells)
    }

    /// Stores the tuples, and tells how many were new.
    pub fn finish(self) -> Result<u64> {
        Ok(self.finish_counting()?.0)
    }

    /// The same, and then how many repeated another of those that it was given.
    pub fn finish_counting(self) -> Result<(u64, u64)> {
        let Loader {
            transaction,
            predicate,
            kind,
            format,
            heading,
            sorter,
            rows,
        } = self;
        if heading.is_some() {
            transaction.set_heading(predicate, heading)?;
        }
        if rows == 0 {
            return Ok((0, 0));
        }
        let (tuples, shape) = transaction.table(predicate, kind, &format)?;
        let follow = transaction.follows(predicate, kind, &format, rows);
        let (lists, mut listed) = (
            kind == Kind::Facts && transaction.log.lists(rows),
            Vec::new(),
        );
        let Transaction {
            snapshot, journal, ..
        } = transaction;
        let link = snapshot.link();
        link.run(|connection| {
            if rows > FEW && !tuples.has_at_least(connection, REBUILD_SHARE * rows as i64)? {
                tuples.drop_indexes(connection)?;
            }
            Ok(())
        })?;
        let (mut added, mut repeats, mut last) = (0, 0, Vec::new());
        let mut store = |cells: &[Cell]| {
            let sorted = cells.chunks(tuples.width.max(1));
            let before = [&last[..]].into_iter().chain(sorted.clone());
            repeats += before.zip(sorted.clone()).filter(|(a, b)| a == b).count() as u64;
            sorted.last().inspect(|row| (*row).clone_into(&mut last));
            let new = link.run(|connection| tuples.insert(connection, shape, cells))?;
            if follow && new > 0 {
                journal.fact(predicate, cells, true);
            }
            if lists && new > 0 {
                listed.extend_from_slice(cells);
            }
            added += new;
            link.control().advance(new);
            link.control().poll()
        };
        match tuples.width {
            0 => store(&[])?,
            width if follow || lists => {
                sorter.drain(&mut |cells| cells.chunks(width).try_for_each(&mut store))?
            }
            _ => sorter.drain(&mut store)?,
        }
        snapshot.with_catalog(|catalog| catalog.resize(shape, added as i64))?;
        if added > 0 && !follow {
            transaction.lose_track(predicate, kind, &format);
        }
        if kind == Kind::Facts {
            transaction.log_facts(predicate, &format, added, listed, true)?;
        }
        Ok((added, repeats))
    }
}

impl Transaction {
    /// Begins to add facts of one format.
    pub fn load_facts(&mut self, predicate: Predicate, format: &Format) -> Result<Loader<'_>> {
        self.declare(predicate, &Keep::All)?;
        Ok(Loader {
            heading: self.heading(predicate)?,
            ..self.loader(predicate, Kind::Facts, format)
        })
    }

    /// Tells how many of the facts were new.
    pub fn add_facts(&mut self, predicate: Predicate, format: &Format, rows: &Rows) -> Result<u64> {
        let mut loader = self.load_facts(predicate, format)?;
        loader.push(rows)?;
        loader.finish()
    }

    /// Tells how many of the facts were there.
    pub fn remove_facts(
        &mut self,
        predicate: Predicate,
        format: &Format,
        rows: &Rows,
    ) -> Result<u64> {
        self.delete(predicate, Kind::Facts, format, rows)
    }

    pub(super) fn loader(
        &mut self,
        predicate: Predicate,
        kind: Kind,
        format: &Format,
    ) -> Loader<'_> {
        Loader {
            transaction: self,
            predicate,
            kind,
            format: format.clone(),
            heading: None,
            sorter: Sorter::new(format.width()),
            rows: 0,
        }
    }

    /// Where tuples of this shape go. The table and the shape are made if need be.
    pub(super) fn table(
        &mut self,
        predicate: Predicate,
        kind: Kind,
        format: &Format,
    ) -> Result<(Tuples, ShapeId)> {
        let width = format.width();
        let tuples = Tuples { kind, width };
        let first = self.grown.insert(tuples);
        self.snapshot.with_catalog(|catalog| {
            let shape = catalog.unit_shape(predicate, kind, format);
            let known = catalog.find_shape(&shape)?;
            self.is_new_edition |= known.is_none();
            self.has_new_tables |=
                first && tuples.create(catalog.connection)? && kind == Kind::Facts;
            Ok((
                tuples,
                known.map_or_else(|| catalog.find_or_add_shape(&shape), Ok)?,
            ))
        })
    }

    /// Removes all of a shape's tuples unseen, and tells how many they were.
    pub(super) fn delete_shape(
        &mut self,
        shape: ShapeId,
        kind: Kind,
        format: &Format,
    ) -> Result<u64> {
        let tuples = Tuples {
            kind,
            width: format.width(),
        };
        self.shrunk.insert((tuples, shape));
        self.snapshot.with_catalog(|catalog| {
            let removed = catalog
                .connection
                .execute(&format!("DELETE FROM {tuples} WHERE shape = ?"), [shape.0])?;
            catalog.resize(shape, -(removed as i64))?;
            Ok(removed as u64)
        })
    }

    /// `cells` are those of the facts, if the log lists them.
    fn log_facts(
        &mut self,
        predicate: Predicate,
        format: &Format,
        count: u64,
        mut cells: Vec<Cell>,
        came: bool,
    ) -> Result<()> {
        let effect = &mut self.log.effect;
        *(if came {
            &mut effect.facts_added
        } else {
            &mut effect.facts_removed
        }) += count;
        if count > 0 && self.log.edits.is_some() {
            cells.extend(cells.is_empty().then_some(0));
            let rows = self
                .snapshot
                .link()
                .run(|connection| self.snapshot.rows(connection, format.width(), &cells))?;
            self.log
                .push(|| Edit::Facts(predicate, format.clone(), rows, came));
        }
        Ok(())
    }

    /// Tells how many of the tuples were there.
    pub(super) fn delete(
        &mut self,
        predicate: Predicate,
        kind: Kind,
        format: &Format,
        rows: &Rows,
    ) -> Result<u64> {
        let width = format.width();
        let tuples = Tuples { kind, width };
        let follow = self.follows(predicate, kind, format, rows.len() as u64);
        let (mut cells, count) = self.snapshot.cells(rows, Absent::Skip)?;
        sort_rows(&mut cells, width);
        let lists = kind == Kind::Facts && self.log.lists(count as u64);
        let (mut removed, mut listed) = (0, Vec::new());
        self.snapshot.with_catalog(|catalog| {
            let Some(shape) = catalog.find_shape(&catalog.unit_shape(predicate, kind, format))?
            else {
                return Ok(());
            };
            let rows = (0..count).map(|at| &cells[at * width..][..width]);
            tuples.delete(catalog.connection, shape, rows, |row| {
                removed += 1;
                listed.extend(row.iter().filter(|_| lists));
                if follow {
                    self.journal.fact(predicate, row, false);
                }
            })?;
            catalog.resize(shape, -(removed as i64))?;
            self.shrunk.insert((tuples, shape));
            Ok(())
        })?;
        if removed > 0 && !follow {
            self.lose_track(predicate, kind, format);
        }
        if kind == Kind::Facts {
            self.log_facts(predicate, format, removed, listed, false)?;
        }
        Ok(removed)
    }

    pub(super) fn follows(
        &self,
        predicate: Predicate,
        kind: Kind,
        format: &Format,
        rows: u64,
    ) -> bool {
        kind == Kind::Facts && format.is_ground() && self.journal.follows(predicate, rows)
    }

    /// Notes a change to tuples that were not followed one by one.
    pub(super) fn lose_track(&mut self, predicate: Predicate, kind: Kind, format: &Format) {
        match kind {
            Kind::Facts if format.is_ground() => self.journal.redefine(predicate),
            Kind::Facts => self.redefine(predicate),
            Kind::Answers | Kind::Rules => {}
        }
    }
}
