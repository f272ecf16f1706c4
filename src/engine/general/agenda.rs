//! The order of work: oldest first, with clauses held back until a predicate is complete.
//!
//! A held clause may go on once no work is left for the predicate that it awaits, nor for any that
//! this one calls. Most often the whole queue runs dry, and the lowest stratum is released. But a
//! search that never ends must not starve the held clauses, nor may an endless predicate that they
//! await starve the rest. So the agenda alternates. Round *n* does *n* slices of any work, then up
//! to *n*² slices of only the work that one awaited predicate depends on, which catches up with any
//! finite backlog in the end.

use std::collections::{BTreeMap, VecDeque};

use ahash::AHashSet;

use super::deduction::ClauseId;
use crate::rules::{PredId, RuleSet, Stratum};

/// The number of tasks in a slice.
const SLICE: u64 = 256;

/// A clause to work on.
#[derive(Clone, Copy)]
pub(super) struct Task {
    pub clause: ClauseId,
    /// The predicate of its head.
    pub pred: PredId,
    /// How far a built-in has got in listing its solutions.
    pub cursor: u64,
}

/// Why clauses are held. Those held for one stratum are released in this order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Hold {
    /// They are units, to be chosen among.
    Choice,
    /// They ask what the predicate has so far, perhaps from inside its recursion.
    SoFar,
    /// They need all of the predicate's answers to their call.
    Complete,
}

pub(super) enum Work {
    Task(Task),
    Release(Hold, Vec<ClauseId>),
}

#[derive(Default)]
pub(super) struct Agenda {
    queue: VecDeque<Task>,
    held: BTreeMap<(Stratum, Hold, PredId), Vec<ClauseId>>,
    /// While catching up: the predicates that are worked on, and the tasks passed over.
    focus: Option<AHashSet<PredId>>,
    deferred: VecDeque<Task>,
    round: u64,
    /// The tasks left in this half of the round.
    budget: u64,
}

impl Agenda {
    pub fn push(&mut self, task: Task) {
        self.queue.push_back(task);
    }

    pub fn hold(&mut self, rules: &RuleSet, clause: ClauseId, hold: Hold, awaited: PredId) {
        let group = (rules[awaited].stratum, hold, awaited);
        self.held.entry(group).or_default().push(clause);
    }

    pub fn next(&mut self, rules: &RuleSet) -> Option<Work> {
        if self.budget == 0 {
            self.alternate(rules);
        }
        self.budget -= 1;
        loop {
            let in_focus = |pred: PredId| {
                self.focus
                    .as_ref()
                    .is_none_or(|focus| focus.contains(&pred))
            };
            while let Some(task) = self.queue.pop_front() {
                if in_focus(task.pred) {
                    return Some(Work::Task(task));
                }
                self.deferred.push_back(task);
            }
            if let Some(&group) = self.held.keys().find(|group| in_focus(group.2)) {
                // A round ends for all the choices of a stratum at once.
                let goes = |other: &(_, _, _)| {
                    *other == group || (other.0, other.1) == (group.0, Hold::Choice)
                };
                let released = self.held.extract_if(.., |other, _| goes(other));
                return Some(Work::Release(
                    group.1,
                    released.flat_map(|(_, clauses)| clauses).collect(),
                ));
            }
            self.focus.as_ref()?;
            self.alternate(rules);
        }
    }

    /// Begins the next half of a round.
    fn alternate(&mut self, rules: &RuleSet) {
        let turn = (self.round as usize).checked_rem(self.held.len());
        let awaited = turn.and_then(|turn| self.held.keys().nth(turn));
        if let (None, Some(&(_, _, awaited))) = (self.focus.take(), awaited) {
            self.focus = Some(rules.below(awaited).collect());
            // A given fact may be held for a choice before the first round.
            self.budget = SLICE * self.round.max(1).pow(2);
        } else {
            while let Some(task) = self.deferred.pop_back() {
                self.queue.push_front(task);
            }
            self.round += 1;
            self.budget = SLICE * self.round;
        }
    }
}
