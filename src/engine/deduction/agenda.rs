//! Which table is checked next.
//!
//! A *staged* agenda finishes lower strata first, so that they can be joined like facts. A *fair*
//! one takes the oldest work first across all strata, so that answers come while a search still
//! runs: it serves goals that may stop early. There, strata decide only when a held clause goes on.
//!
//! An endless search could keep a held clause waiting for ever, by making new calls faster than the
//! old ones finish. So the work that is awaited is *rushed*: it takes several turns for each turn of
//! the rest, and more the longer it lasts. It never takes them all, as it may be endless itself.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use ahash::AHashSet;

use crate::plan::step::{StepId, TableId};
use crate::rules::{PredId, RuleSet};

/// How many turns longer each rush is than the one before.
const RUSH: u64 = 16;

/// By level, then by age. Level 0 is urgent.
type Queue = BinaryHeap<Reverse<(u32, u64, Job, PredId)>>;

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

/// The work that blocked jobs wait for, under a fair agenda.
#[derive(Default)]
struct Rush {
    /// How many jobs are blocked.
    waiters: usize,
    preds: AHashSet<PredId>,
    queue: Queue,
    /// The turns that this rush has left, and that it began with.
    left: u64,
    length: u64,
}

pub(super) struct Agenda {
    pub fair: bool,
    queue: Queue,
    rush: Rush,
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
            rush: Rush::default(),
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
        let queue = match level > 0 && self.rush.preds.contains(&owner) {
            true => &mut self.rush.queue,
            false => &mut self.queue,
        };
        queue.push(Reverse((level, self.age, job, owner)));
    }

    /// The next job. It counts as work until it is finished.
    pub fn pop(&mut self) -> Option<(Job, PredId)> {
        let rush = &mut self.rush;
        let first = self.queue.peek().map(|&Reverse((level, ..))| level);
        let queue = if rush.queue.is_empty() || first == Some(0) {
            &mut self.queue
        } else if rush.left > 0 || first.is_none() {
            rush.left = rush.left.saturating_sub(1);
            &mut rush.queue
        } else {
            rush.length += RUSH;
            rush.left = rush.length;
            &mut self.queue
        };
        queue.pop().map(|Reverse((_, _, job, owner))| (job, owner))
    }

    pub fn finish(&mut self, owner: PredId) {
        self.busy[owner.index()] -= 1;
        if self.busy[owner.index()] == 0 {
            for (job, waiter) in std::mem::take(&mut self.blocked[owner.index()]) {
                if self.fair {
                    // It must go on before anything makes new calls.
                    self.enqueue(job, waiter, 0);
                    self.release();
                } else {
                    self.enqueue(job, waiter, self.levels[waiter.index()]);
                }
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
        let Some(blocker) = blocker else {
            return false;
        };
        self.blocked[blocker.index()].push((job, owner));
        if self.fair {
            self.hurry(rules, hold);
        }
        true
    }

    fn busy_below(&self, rules: &RuleSet, pred: PredId) -> Option<PredId> {
        rules.below(pred).find(|pred| self.busy[pred.index()] > 0)
    }

    /// Rushes what one more blocked job waits for.
    fn hurry(&mut self, rules: &RuleSet, hold: Hold) {
        let rush = &mut self.rush;
        rush.waiters += 1;
        match hold {
            Hold::Own(pred) => rush.preds.extend([pred]),
            Hold::Below(pred) => rush.preds.extend(rules.below(pred)),
        }
        self.queue.retain(|&entry| {
            let Reverse((level, _, _, owner)) = entry;
            let is_awaited = level > 0 && rush.preds.contains(&owner);
            rush.queue.extend(is_awaited.then_some(entry));
            !is_awaited
        });
    }

    /// Ends the rush with the last job that was blocked.
    fn release(&mut self) {
        self.rush.waiters -= 1;
        if self.rush.waiters == 0 {
            self.queue.append(&mut std::mem::take(&mut self.rush).queue);
        }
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

    /// Drops what an early stop left.
    pub fn clear(&mut self) {
        if self.busy.iter().any(|&jobs| jobs > 0) {
            self.queue.clear();
            self.rush = Rush::default();
            self.busy.fill(0);
            self.blocked.iter_mut().for_each(Vec::clear);
        }
    }
}
