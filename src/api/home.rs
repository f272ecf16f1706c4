//! Where a database keeps its own clauses: in SQLite, in a file or in memory.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Arc, Weak};
use std::time::Duration;

use parking_lot::Mutex;

use super::change::Changes;
use crate::base::error::Result;
use crate::engine::Context;
use crate::program::{Definition, Definitions, FactTable, GrammarRule, Heading, Predicate};
use crate::store::{Snapshot, Transaction, WriteOptions};

/// Each call to the library sees it as it is when the call first looks.
pub(super) struct Home {
    pub path: Option<PathBuf>,
    context: Context,
    /// Whether the file may be missing, to be made by the first change.
    create: bool,
    /// What the call under way sees.
    seen: RefCell<Option<View>>,
    /// The database in memory, from its first change on; or a reader of the file, kept for the next goal.
    lasting: RefCell<Option<(Snapshot, Weak<Moment>)>>,
    pub changes: Arc<Mutex<Changes>>,
}

#[derive(Clone)]
pub(super) struct View {
    pub snapshot: Snapshot,
    /// Whether the snapshot can be kept without keeping a lock.
    pub lasts: bool,
    _moment: Option<Arc<Moment>>,
}

/// While it lives, a lasting reader sees one state of the file.
struct Moment(Snapshot);

impl Drop for Moment {
    fn drop(&mut self) {
        self.0.pause();
    }
}

impl View {
    fn of(snapshot: Snapshot, lasts: bool) -> View {
        View {
            snapshot,
            lasts,
            _moment: None,
        }
    }
}

impl Home {
    pub fn new(path: Option<PathBuf>, create: bool, context: &Context) -> Home {
        Home {
            path,
            context: context.clone(),
            create,
            seen: RefCell::default(),
            lasting: RefCell::default(),
            changes: Arc::default(),
        }
    }

    /// `None` before the first change makes the database.
    pub fn snapshot(&self) -> Result<Option<Snapshot>> {
        Ok(self.view(false)?.map(|view| view.snapshot))
    }

    /// One who asks for a view that `lasts` must hold it for as long as it reads.
    pub fn view(&self, lasts: bool) -> Result<Option<View>> {
        let mut seen = self.seen.borrow_mut();
        if seen.is_none() {
            let open = self.changes.lock().snapshot();
            *seen = match (open, &self.path) {
                (Some(snapshot), _) => Some(View::of(snapshot, true)),
                (_, None) => self
                    .lasting
                    .borrow()
                    .as_ref()
                    .map(|it| View::of(it.0.clone(), true)),
                _ if lasts => self.next_moment()?,
                _ => self.open()?.map(|snapshot| View::of(snapshot, false)),
            };
        }
        Ok(seen.clone())
    }

    fn open(&self) -> Result<Option<Snapshot>> {
        match &self.path {
            Some(path) if self.create => Snapshot::open_if_made(path, &self.context),
            Some(path) => Snapshot::open(path, &self.context).map(Some),
            None => Ok(None),
        }
    }

    fn next_moment(&self) -> Result<Option<View>> {
        let idle = self
            .lasting
            .take()
            .filter(|(snapshot, moment)| moment.strong_count() == 0 && snapshot.resume());
        let Some(snapshot) = idle.map_or_else(|| self.open(), |idle| Ok(Some(idle.0)))? else {
            return Ok(None);
        };
        let moment = Arc::new(Moment(snapshot.clone()));
        self.lasting
            .replace(Some((snapshot.clone(), Arc::downgrade(&moment))));
        Ok(Some(View {
            snapshot,
            lasts: true,
            _moment: Some(moment),
        }))
    }

    /// Lets the next look see the database afresh, or as a transaction has it.
    pub fn look_at(&self, snapshot: Option<&Snapshot>) {
        self.seen
            .replace(snapshot.map(|snapshot| View::of(snapshot.clone(), false)));
    }

    pub fn begin(&self, wait: Option<Duration>) -> Result<Transaction> {
        self.look_at(None);
        if let Some(path) = &self.path {
            let usual = WriteOptions::default();
            let options = WriteOptions {
                create: self.create,
                wait: wait.unwrap_or(usual.wait),
            };
            return Transaction::begin(path, &self.context, options);
        }
        let known = self.lasting.take().map(|lasting| Ok(lasting.0));
        let snapshot = known.unwrap_or_else(|| Snapshot::in_memory(&self.context))?;
        self.lasting.replace(Some((snapshot.clone(), Weak::new())));
        Transaction::in_place(snapshot, &self.context)
    }

    fn ask<T: Default>(&self, question: impl FnOnce(&Snapshot) -> Result<T>) -> Result<T> {
        self.snapshot()?
            .as_ref()
            .map_or_else(|| Ok(T::default()), question)
    }
}

impl Definitions for Home {
    fn definition(&self, predicate: Predicate) -> Result<Option<Definition>> {
        self.ask(|snapshot| snapshot.definition(predicate))
    }

    fn notes(&self) -> Result<BTreeMap<String, String>> {
        self.ask(Snapshot::notes)
    }

    fn headings(&self, name: &str) -> Result<Vec<Heading>> {
        self.ask(|snapshot| snapshot.headings(name))
    }

    fn stored_answers(&self, predicate: Predicate) -> Result<Option<Vec<Arc<dyn FactTable>>>> {
        self.ask(|snapshot| snapshot.stored_answers(predicate))
    }

    fn is_empty(&self) -> bool {
        matches!(self.snapshot(), Ok(None))
    }

    fn may_need_rules(&self) -> Result<bool> {
        self.ask(Snapshot::may_need_rules)
    }

    fn is_of_version_1(&self) -> Result<bool> {
        self.ask(Snapshot::is_of_version_1)
    }

    fn predicates(&self) -> Result<Vec<Predicate>> {
        self.ask(Snapshot::predicates)
    }

    fn first_grammar_rule(&self) -> Result<Option<Arc<GrammarRule>>> {
        self.ask(Snapshot::first_grammar_rule)
    }
}
