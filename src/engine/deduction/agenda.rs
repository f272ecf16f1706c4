//! Which table is checked next.
//!
//! A *staged* agenda finishes lower strata first, so that they can be joined like facts. A *fair* one
//! takes the oldest work first across all strata, so that answers come while a search still runs: it
//! serves goals that may stop early.
//!
//! A held table goes on once nothing that it awaits has work left. For units that compete, that is
//! the end of a *round*: all that follows from the earlier winners has been derived, by whatever plan.
//! An endless search could keep a held table waiting for ever. So a fair agenda takes turns between
//! one job of any kind and ever more jobs of only the work that is awaited.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use ahash::AHashSet;

use crate::plan::step::TableId;
use crate::rules::{PredId, RuleSet, Stratum};

/// How many jobs longer each turn of the awaited work is than the one before.
const RUSH: u64 = 16;

/// Joins are numbered from 0 in the order found.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct JoinId(pub usize);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Job {
    /// Check a table's candidates, and run its joins on the new ones.
    Check(TableId),
    /// Run a join on all its tuples. Under a fair agenda it gives way after so many probes.
    Whole(JoinId, u64),
}

/// Why a table is held. Those held for one stratum go on in this order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Hold {
    /// Its units compete.
    Round,
    /// Its clauses ask what the predicate has so far, perhaps from inside its recursion.
    SoFar,
    /// They need all the answers to their calls.
    Complete,
}

pub(super) enum Work {
    Job(Job),
    /// The end of a round, with all the tables of one stratum whose units compete.
    Round(Vec<TableId>),
}

/// By level, then by age. Level 0 is urgent.
type Entry = Reverse<(u32, u64, Job, PredId)>;

#[derive(Default)]
pub(super) struct Agenda {
    pub is_fair: bool,
    queue: BinaryHeap<Entry>,
    held: BTreeMap<(Stratum, Hold, PredId), Vec<TableId>>,
    age: u64,
    /// That of the last job of a staged agenda.
    level: u32,
    /// While only awaited work is done: its predicates, and the jobs passed over.
    focus: Option<AHashSet<PredId>>,
    deferred: Vec<Entry>,
    /// The jobs left in this turn, and the number of turns since a table last went on.
    left: u64,
    turns: u64,
}

impl Agenda {
    pub fn new(is_fair: bool) -> Agenda {
        Agenda {
            is_fair,
            ..Agenda::default()
        }
    }

    #[inline]
    pub fn push(&mut self, rules: &RuleSet, job: Job, owner: PredId, is_urgent: bool) {
        let level = match (is_urgent, self.is_fair) {
            (true, _) => 0,
            (_, true) => 1,
            _ => rules[owner].stratum.0 + 1,
        };
        self.age += 1;
        self.queue.push(Reverse((level, self.age, job, owner)));
    }

    pub fn hold(&mut self, rules: &RuleSet, table: TableId, hold: Hold, awaited: PredId) {
        let group = (rules[awaited].stratum, hold, awaited);
        self.held.entry(group).or_default().push(table);
    }

    #[inline]
    pub fn next(&mut self, rules: &RuleSet) -> Option<Work> {
        match self.held.keys().next() {
            None => {}
            Some(_) if self.is_fair => return self.next_in_turn(rules),
            Some(&group) if !self.is_queued(group.0) => return Some(self.release(group)),
            Some(_) => {}
        }
        let Reverse((level, _, job, _)) = self.queue.pop()?;
        self.level = level;
        Some(Work::Job(job))
    }

    /// The next job, if it passes a test and has the same level as the last.
    pub fn next_if(&mut self, test: impl FnOnce(Job) -> bool) -> Option<Job> {
        let Reverse((level, _, job, _)) = *self.queue.peek()?;
        (level == self.level && test(job)).then(|| self.queue.pop().map(|_| job))?
    }

    fn next_in_turn(&mut self, rules: &RuleSet) -> Option<Work> {
        if self.left == 0 {
            self.turns += u64::from(self.focus.is_none());
            let awaited = self
                .held
                .keys()
                .nth(self.turns as usize % self.held.len())?
                .2;
            let focus = self.focus.is_none().then(|| rules.below(awaited).collect());
            self.left = if focus.is_some() {
                RUSH * self.turns
            } else {
                1
            };
            self.set_focus(focus);
        }
        self.left -= 1;
        let is_in = |pred: PredId| {
            self.focus
                .as_ref()
                .is_none_or(|focus| focus.contains(&pred))
        };
        while let Some(entry @ Reverse((level, _, job, owner))) = self.queue.pop() {
            if level == 0 || is_in(owner) {
                return Some(Work::Job(job));
            }
            self.deferred.push(entry);
        }
        let group = *self.held.keys().find(|group| is_in(group.2))?;
        self.set_focus(None);
        (self.left, self.turns) = (1, self.turns % self.held.len() as u64);
        Some(self.release(group))
    }

    fn set_focus(&mut self, focus: Option<AHashSet<PredId>>) {
        self.focus = focus;
        self.queue.extend(self.deferred.drain(..));
    }

    fn release(&mut self, group: (Stratum, Hold, PredId)) -> Work {
        if group.1 == Hold::Round {
            let rivals = self
                .held
                .extract_if(.., |other, _| (other.0, other.1) == (group.0, group.1));
            return Work::Round(rivals.flat_map(|(_, tables)| tables).collect());
        }
        let mut tables = self.held.remove(&group).unwrap_or_default();
        let first = tables.remove(0);
        self.held
            .extend((!tables.is_empty()).then_some((group, tables)));
        Work::Job(Job::Check(first))
    }

    fn is_queued(&self, stratum: Stratum) -> bool {
        let first = self.queue.peek();
        first.is_some_and(|Reverse((level, ..))| self.is_fair || *level <= stratum.0 + 1)
    }

    /// Whether this stratum and those below it have no work left.
    #[inline]
    pub fn is_past(&self, stratum: Stratum) -> bool {
        !self.is_queued(stratum)
            && (self.held.keys().next()).is_none_or(|group| !self.is_fair && group.0 > stratum)
    }

    /// Drops what an early stop left.
    pub fn clear(&mut self) {
        self.set_focus(None);
        self.queue.clear();
        self.held.clear();
        (self.left, self.turns) = (0, 0);
    }
}
