//! Which table is checked next.
//!
//! A *staged* agenda finishes lower strata first, so that they can be joined like facts. A *fair*
//! one takes the oldest work first across all strata, so that answers come while a search still
//! runs: it serves goals that may stop early. There, strata decide only when a held clause goes on.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::rule::{PredId, RuleSet};
use crate::step::{StepId, TableId};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Job {
    /// Check a table's candidates, and run its steps on the new ones.
    Check(TableId),
    /// Run a step again over its whole source, having given up at half this budget.
    Redo(StepId, u64),
}

/// What must have no work left before a held clause goes on.
#[derive(Clone, Copy)]
pub(super) enum Hold {
    /// The predicate, and all that it depends on.
    Below(PredId),
    /// The predicate's own clauses.
    Own(PredId),
}

pub(super) struct Agenda {
    pub fair: bool,
    /// By level, then by age.
    queue: BinaryHeap<Reverse<(u32, u64, Job, PredId)>>,
    age: u64,
    /// For each predicate, its jobs that are queued, blocked or running.
    busy: Vec<u32>,
    /// The jobs that wait for each predicate to have none.
    blocked: Vec<Vec<(Job, PredId)>>,
    levels: Vec<u32>,
}

impl Agenda {
    pub fn new(rules: &RuleSet, fair: bool) -> Agenda {
        let level = |id| if fair { 1 } else { rules[id].stratum.0 + 1 };
        Agenda {
            fair,
            queue: BinaryHeap::new(),
            age: 0,
            busy: vec![0; rules.preds.len()],
            blocked: vec![Vec::new(); rules.preds.len()],
            levels: rules.ids().map(level).collect(),
        }
    }

    /// Adds a job for a predicate. An urgent one goes ahead of all others.
    pub fn push(&mut self, job: Job, owner: PredId, urgent: bool) {
        self.busy[owner.index()] += 1;
        self.enqueue(
            job,
            owner,
            if urgent {
                0
            } else {
                self.levels[owner.index()]
            },
        );
    }

    fn enqueue(&mut self, job: Job, owner: PredId, level: u32) {
        self.age += 1;
        self.queue.push(Reverse((level, self.age, job, owner)));
    }

    /// The next job. It counts as work until it is finished.
    pub fn pop(&mut self) -> Option<(Job, PredId)> {
        self.queue
            .pop()
            .map(|Reverse((_, _, job, owner))| (job, owner))
    }

    pub fn finish(&mut self, owner: PredId) {
        self.busy[owner.index()] -= 1;
        if self.busy[owner.index()] == 0 {
            for (job, waiter) in std::mem::take(&mut self.blocked[owner.index()]) {
                self.enqueue(job, waiter, self.levels[waiter.index()]);
            }
        }
    }

    /// Sets the job just popped aside, unfinished, if what it holds for still has work.
    pub fn blocks(&mut self, rules: &RuleSet, hold: Hold, job: Job, owner: PredId) -> bool {
        let blocker = match hold {
            Hold::Own(pred) => {
                Some(pred).filter(|&pred| pred != owner && self.busy[pred.index()] > 0)
            }
            Hold::Below(pred) if self.fair => self.busy_below(rules, pred),
            Hold::Below(_) => None,
        };
        blocker
            .inspect(|pred| self.blocked[pred.index()].push((job, owner)))
            .is_some()
    }

    fn busy_below(&self, rules: &RuleSet, pred: PredId) -> Option<PredId> {
        let mut seen = ahash::AHashSet::from([pred]);
        let mut open = vec![pred];
        while let Some(next) = open.pop() {
            if self.busy[next.index()] > 0 {
                return Some(next);
            }
            open.extend(rules.callees(next).filter(|&callee| seen.insert(callee)));
        }
        None
    }

    /// Whether no job is queued in this predicate's stratum or below.
    pub fn is_past(&self, pred: PredId) -> bool {
        let level = self.levels[pred.index()];
        !self.fair
            && self
                .queue
                .peek()
                .is_none_or(|Reverse((first, ..))| *first > level)
    }

    /// Drops what an early stop or an error left.
    pub fn clear(&mut self) {
        if self.busy.iter().any(|&jobs| jobs > 0) {
            self.queue.clear();
            self.busy.fill(0);
            self.blocked.iter_mut().for_each(Vec::clear);
        }
    }
}
