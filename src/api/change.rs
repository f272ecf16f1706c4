//! The one way in which a database changes, with transactions that stay open, and undoing.

use std::collections::VecDeque;
use std::sync::Arc;

use parking_lot::Mutex;

use super::{Database, Handle, Options, Update};
use crate::base::error::{Diagnostic, Result};
use crate::maintain::{Outcome, maintain};
use crate::program::{Definitions, Predicate};
use crate::store::{Edit, Effect, Snapshot, Transaction};

/// How many changes can be undone.
const MOST_REMEMBERED: usize = 100;

/// The edits of each change, in parts, the last one last. `None` for one that had too many.
type Past = VecDeque<Option<Vec<Arc<Vec<Edit>>>>>;

/// What a database knows of its own changes.
#[derive(Default)]
pub(super) struct Changes {
    open: Option<Transaction>,
    past: Past,
    /// How many of those were made since a transaction was last opened.
    since: usize,
    effect: Effect,
    /// The places of the included layers that have been stored, and are no longer looked at.
    absorbed: Vec<usize>,
}

impl Changes {
    /// That of the open transaction.
    pub fn snapshot(&self) -> Option<Snapshot> {
        self.open.as_ref().map(|open| open.snapshot().clone())
    }
}

/// A transaction that stays open across calls: see [`Database::begin`]. If it is dropped, it is rolled back.
#[must_use]
pub struct OpenTransaction {
    changes: Arc<Mutex<Changes>>,
    handle: Handle,
    /// What could be undone before it, until it has committed.
    past: Option<Past>,
}

impl OpenTransaction {
    /// Keeps all the changes since it began. They are then undone as one.
    pub fn commit(mut self) -> Result<()> {
        let open = self.changes.lock().open.take();
        let open = open.ok_or_else(|| Diagnostic::new("the transaction is no longer open"))?;
        self.handle.watch(&Options::new(), || open.commit())?;
        self.past = None;
        let mut changes = self.changes.lock();
        if changes.since > 0 {
            let first = changes.past.len().checked_sub(changes.since);
            let parts: Option<Vec<_>> = changes.past.drain(first.unwrap_or(0)..).collect();
            changes
                .past
                .push_back(first.and(parts).map(|parts| parts.concat()));
        }
        Ok(())
    }

    /// Takes them all back.
    pub fn rollback(self) {}
}

impl Drop for OpenTransaction {
    fn drop(&mut self) {
        if let Some(past) = self.past.take() {
            let mut changes = self.changes.lock();
            (changes.open, changes.past) = (None, past);
            changes.absorbed.clear();
        }
    }
}

impl std::fmt::Debug for OpenTransaction {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("OpenTransaction").finish_non_exhaustive()
    }
}

impl Database {
    /// Opens a transaction. Until it commits, this database's calls see their own changes, and nobody else does;
    /// other writers wait. A call that fails takes back only its own.
    ///
    /// ```
    /// # let mut database = earlog::Database::in_memory();
    /// database.add("stock(pen, 3).")?;
    /// let trial = database.begin()?;
    /// database.add("stock(ink, 0).")?;
    /// assert_eq!(database.count("stock(Item, _)")?, 2);
    /// trial.rollback();
    /// assert_eq!(database.count("stock(Item, _)")?, 1);
    /// # Ok::<(), earlog::Error>(())
    /// ```
    pub fn begin(&mut self) -> Result<OpenTransaction> {
        self.refuse_if_open("another transaction")?;
        self.take_in(false)?;
        let open = self.work(|_| self.home.begin(self.options.wait))?;
        let mut changes = self.home.changes.lock();
        (changes.open, changes.since) = (Some(open), 0);
        let past = Some(changes.past.clone());
        drop(changes);
        let token = OpenTransaction {
            changes: Arc::clone(&self.home.changes),
            handle: self.handle(),
            past,
        };
        // This finishes any migration.
        self.transact(false, |_, _| Ok(())).map(|_| token)
    }

    /// How many clauses the last change added and removed.
    pub fn effect(&self) -> Effect {
        self.home.changes.lock().effect
    }

    /// Takes back this database's last change, by a new one, if [`Options::undoable`] was set for it. Again, it
    /// takes back the one before. `None` if there is none left.
    pub fn undo(&mut self) -> Result<Option<Update>> {
        let Some(edits) = self.home.changes.lock().past.back().cloned() else {
            return Ok(None);
        };
        let edits =
            edits.ok_or_else(|| Diagnostic::new("the last change was too large to be undone"))?;
        let ((), outcomes) = self.transact(false, |transaction, _| {
            edits
                .iter()
                .rev()
                .try_for_each(|part| transaction.undo(part))
        })?;
        let mut changes = self.home.changes.lock();
        changes.past.pop_back();
        changes.since = changes.since.saturating_sub(1);
        drop(changes);
        Ok(Some(Update::new(
            self,
            outcomes,
            self.work(|_| self.schema())?,
        )))
    }

    pub(super) fn is_in_transaction(&self) -> bool {
        self.home.changes.lock().open.is_some()
    }

    pub(super) fn refuse_if_open(&self, what: &str) -> Result<()> {
        if self.is_in_transaction() {
            let message = format!("{what} must wait until the open transaction has ended");
            return Err(Diagnostic::new(message).into());
        }
        Ok(())
    }

    /// Makes a change of the user's, and tells what became of the stored answers.
    pub(super) fn write<T>(
        &mut self,
        change: impl FnOnce(&Database, &mut Transaction, &mut Vec<Diagnostic>) -> Result<T>,
    ) -> Result<(T, Vec<Outcome>)> {
        self.take_in(false)?;
        self.transact(self.options.is_undoable, |transaction, warnings| {
            let result = change(self, transaction, warnings)?;
            self.doubt_new_names(transaction, warnings).map(|()| result)
        })
    }

    /// In memory there is no file to keep the included programs out of, so they become the database's own, and
    /// can be changed. Tables stay where they are, until stored answers depend on them or `all` is asked for.
    pub(super) fn take_in(&mut self, all: bool) -> Result<()> {
        let has_nothing = self.program.is_empty() && self.included.is_empty();
        if has_nothing || self.home.path.is_some() {
            return Ok(());
        } else if self.is_in_transaction() {
            let absorb = || self.transact(false, |transaction, _| self.absorb(transaction, None));
            return all.then(absorb).transpose().map(drop);
        }
        let (absorbed, mut places) = (std::mem::take(&mut self.home.changes.lock().absorbed), 0..);
        (self.included).retain(|_| places.next().is_some_and(|at| !absorbed.contains(&at)));
        let all = all || self.has_stored_answers()?;
        if all || !self.program.is_empty() {
            self.transact(false, |transaction, _| self.copy_included(transaction, all))?;
            self.program.keep_only_queries();
            self.cache.clear();
        }
        if all {
            (self.included, self.stored, self.foreign) = Default::default();
        }
        Ok(())
    }

    pub(super) fn has_stored_answers(&self) -> Result<bool> {
        let stored = self.work(|_| {
            self.home
                .snapshot()?
                .map(|it| it.materialized())
                .transpose()
        })?;
        Ok(stored.is_some_and(|it| !it.is_empty()))
    }

    /// The included tables and databases that goals see, each with its place.
    pub(super) fn layers(&self) -> impl Iterator<Item = (usize, &dyn Definitions)> {
        let absorbed = self.home.changes.lock().absorbed.clone();
        let all = self.included.iter().map(|layer| &**layer as _).enumerate();
        all.filter(move |it| !absorbed.contains(&it.0))
    }

    /// In memory, stores the included layers that define a predicate, or all, so that their facts can be removed. That
    /// is no change of the user's. The layers are kept in case the transaction is rolled back.
    pub(super) fn absorb(
        &self,
        transaction: &mut Transaction,
        only: Option<Predicate>,
    ) -> Result<()> {
        for (at, layer) in self.layers().filter(|_| self.home.path.is_none()) {
            if let Some(predicate) = only
                && layer.definition(predicate)?.is_none()
            {
                continue;
            }
            let log = std::mem::take(&mut transaction.log);
            copy_layer(layer, transaction)?;
            transaction.log = log;
            self.home.changes.lock().absorbed.push(at);
            self.cache.clear();
        }
        Ok(())
    }

    /// Takes a table that was included as the last change.
    pub(super) fn note_included(&self, facts_added: u64) {
        self.home.changes.lock().effect = Effect {
            facts_added,
            ..Effect::default()
        };
    }

    /// They were not checked as a whole when they were included, and are not now.
    pub(super) fn copy_included(&self, transaction: &mut Transaction, all: bool) -> Result<()> {
        (self.layers().filter(|_| all)).try_for_each(|it| copy_layer(it.1, transaction))?;
        let mut program = self.program.clone();
        program.materialized.clear();
        transaction.add_program(&program)?;
        transaction.unchecked = false;
        Ok(())
    }

    /// Every change comes through here, as a transaction or as a part of the open one.
    pub(super) fn transact<T>(
        &self,
        is_undoable: bool,
        change: impl FnOnce(&mut Transaction, &mut Vec<Diagnostic>) -> Result<T>,
    ) -> Result<(T, Vec<Outcome>)> {
        self.work(|warnings| {
            let whole = |transaction: &mut Transaction| {
                transaction.log = Default::default();
                transaction.log.edits = is_undoable.then(Vec::new);
                let result = change(transaction, warnings)?;
                let beside = self.layers().filter(|_| self.home.path.is_none());
                transaction.check(&Vec::from_iter(beside.map(|it| it.1)), warnings)?;
                let changes = transaction.settle(warnings)?;
                let outcomes = maintain(
                    transaction,
                    &changes,
                    &self.context,
                    &self.options.settings.without_workers(),
                )?;
                transaction.is_migration = false;
                Ok((result, outcomes, std::mem::take(&mut transaction.log)))
            };
            let open = self.home.changes.lock().open.take();
            let (is_open, absorbed) = (open.is_some(), self.home.changes.lock().absorbed.len());
            let mut transaction = open.map_or_else(|| self.home.begin(self.options.wait), Ok)?;
            self.home.look_at(Some(transaction.snapshot()));
            let outcome = if is_open {
                let outcome = transaction.attempt(whole);
                self.home.changes.lock().open = Some(transaction);
                outcome
            } else {
                whole(&mut transaction).and_then(|outcome| transaction.commit().map(|()| outcome))
            };
            self.home.look_at(None);
            let mut changes = self.home.changes.lock();
            let (result, outcomes, log) =
                outcome.inspect_err(|_| changes.absorbed.truncate(absorbed))?;
            changes.effect = log.effect;
            if is_undoable {
                changes
                    .past
                    .push_back(log.edits.map(|edits| vec![Arc::new(edits)]));
                changes.since += 1;
                let surplus = changes.past.len().saturating_sub(MOST_REMEMBERED);
                changes.past.drain(..surplus);
            }
            Ok((result, outcomes))
        })
    }
}

fn copy_layer(layer: &dyn Definitions, transaction: &mut Transaction) -> Result<()> {
    transaction.add_definitions(layer)?;
    (layer.notes()?.iter()).try_for_each(|(name, text)| transaction.set_note(name, Some(text)))
}
