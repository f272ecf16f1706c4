//! Demand by budget.
//!
//! A few bound calls do far less work than one free call; many do more, and either may never end. So
//! they take turns. Each time that the work of the bound calls has doubled, the strata that they reach
//! are *attempted* whole, lowest first, for a multiple of that work. An attempt is a run of its own. If
//! it finishes, its predicates are complete, and their callers are made again. If not, it waits for its
//! next turn, and is thrown away at the end. Which of the two is the favourite is a guess, but a wrong
//! one costs only that multiple.

use std::collections::BTreeMap;

use ahash::{AHashMap, AHashSet};

use super::state::{Deduction, FIRST_TURN, Run};
use crate::base::error::Result;
use crate::base::settings::Switch;
use crate::engine::model::Watch;
use crate::plan::step::TableId;
use crate::rules::{PredId, Special, Stratum};

/// The share of an attempt that is the favourite, and of one that is not.
const FAVOURITE: f64 = 16.0;
const OUTSIDER: f64 = 0.125;
/// The bound calls are taken to have made this many probes for each fact that a favourite reads.
const HEAD_START: f64 = 4.0;
/// A bound call costs about as much as this many facts do in a free one.
const FACTS_PER_CALL: u64 = 16;
/// Memory is at stake too, so beyond this much work no attempt has more than a small multiple.
const LARGE: f64 = (1 << 25) as f64;
const MOST_WHEN_LARGE: f64 = 4.0;

/// The attempts that one run has caused.
#[derive(Default)]
struct Attempts {
    unfinished: AHashMap<Stratum, Run>,
    /// The work of those that finished.
    spent: u64,
}

impl Deduction {
    /// Finishes the run.
    pub(super) fn take_turns(&mut self, watch: Watch) -> Result<()> {
        let first = self
            .settings
            .sabotage
            .map_or(FIRST_TURN, |seed| seed % 64 + 1);
        (self.run.work.until, self.run.demand.until) = (first, first);
        if self.drive()? {
            return Ok(());
        }
        let mut attempts = Attempts::default();
        loop {
            if self.run.demand.left() == 0 {
                self.give_turns(&mut attempts)?;
                self.run.demand.until = first.max(2 * self.run.demand.spent);
            }
            if self.run.work.left() == 0 {
                if self.suspects()? || self.settings.is_watched {
                    watch()?;
                }
                self.run.work.until = 2 * self.run.work.spent;
            }
            if self.drive()? {
                return attempts
                    .unfinished
                    .into_values()
                    .try_for_each(|run| self.discard(run));
            }
        }
    }

    fn give_turns(&mut self, attempts: &mut Attempts) -> Result<()> {
        let strata = self.by_stratum(self.run.wanted.iter().copied().collect());
        let mut shares: AHashMap<Stratum, f64> = AHashMap::new();
        let raise = |shares: &mut AHashMap<_, _>, pred: PredId, share: f64| {
            let known = shares.entry(self.rules[pred].stratum).or_insert(share);
            *known = share.max(*known);
        };
        (self.run.wanted.iter()).for_each(|&pred| raise(&mut shares, pred, self.share(pred)));
        for (stratum, members) in strata.iter().rev() {
            // What cannot be attempted gives no reason to read all that is below it.
            let is_possible = members.iter().all(|&pred| self.may_attempt(pred));
            let (share, callees) = (
                if is_possible { shares[stratum] } else { 0.0 },
                members.iter().flat_map(|&it| self.rules.callees(it)),
            );
            callees.for_each(|callee| raise(&mut shares, callee, share));
        }
        let (mut unfinished, mut failures, mut is_hopeless) = (AHashSet::new(), 0, true);
        for (stratum, members) in strata {
            let waits = |callee: PredId| unfinished.contains(&self.rules[callee].stratum);
            let is_blocked = members
                .iter()
                .any(|&pred| self.rules.callees(pred).any(waits));
            let is_asked = |pred: &PredId| {
                !self.rules[*pred].declared.is_inline || self.run.wanted.contains(pred)
            };
            let is_whole = |&pred: &PredId| {
                self.modes.is_plain(pred) && !self.rules[pred].buries_texts
                    || self.rules[pred].rules.is_empty()
            };
            let preds: Vec<_> = members
                .iter()
                .copied()
                .filter(is_whole)
                .filter(is_asked)
                .collect();
            if is_blocked || preds.iter().any(|&pred| !self.may_attempt(pred)) {
                unfinished.insert(stratum);
            } else if !preds.is_empty() {
                let demand = self.run.demand.spent as f64;
                // Many calls will read the facts in any case, so a favourite need not wait for that.
                let (share, base) = (
                    shares[&stratum],
                    self.outlooks[preds[0].index()].base as f64,
                );
                let start = if share == FAVOURITE {
                    HEAD_START * base
                } else {
                    0.0
                };
                let total = (share * (demand + start)).min(LARGE + MOST_WHEN_LARGE * demand) as u64;
                let allowance = total.saturating_sub(attempts.spent) / (1 + failures);
                is_hopeless = false;
                if !self.attempt(attempts, &preds, allowance)? {
                    unfinished.insert(stratum);
                    failures += 1;
                }
            }
        }
        if is_hopeless {
            self.run.wanted.clear();
        }
        Ok(())
    }

    /// These predicates and all below them that are not complete.
    fn by_stratum(&self, mut open: Vec<PredId>) -> BTreeMap<Stratum, Vec<PredId>> {
        let (mut seen, mut strata) = (AHashSet::new(), BTreeMap::<_, Vec<_>>::new());
        while let Some(pred) = open.pop() {
            if !self.is_complete(pred) && seen.insert(pred) {
                strata
                    .entry(self.rules[pred].stratum)
                    .or_default()
                    .push(pred);
                open.extend(self.rules.callees(pred));
            }
        }
        strata
            .values_mut()
            .for_each(|members| members.sort_unstable());
        strata
    }

    fn may_attempt(&self, pred: PredId) -> bool {
        // A whole model is a run for each stratum already.
        let is_under_way = self.settings.free_calls && self.is_open(pred);
        let may_widen = self.settings.is_on(Switch::Widen) && !self.outlooks[pred.index()].swells;
        self.rules[pred].rules.is_empty() || may_widen && !is_under_way
    }

    /// How much work a predicate's free call gets, for each probe of the bound ones.
    fn share(&self, pred: PredId) -> f64 {
        let (outlook, stratum) = (&self.outlooks[pred.index()], self.rules[pred].stratum);
        let calls = self.run.preds.get(&pred).map_or(0, |state| {
            let size = |&table: &_| {
                self.chart.size(table) + self.chart.backlog(table).max(self.expected(table))
            };
            state.calls.max(state.callers.iter().map(size).sum())
        });
        let are_many = calls.saturating_mul(FACTS_PER_CALL)
            >= outlook.base.max(FACTS_PER_CALL * FACTS_PER_CALL);
        let is_risky =
            (outlook.is_endless || outlook.enumerates) && !self.rules[pred].declared.has_records;
        match are_many {
            _ if self.has_open(stratum) && !is_risky => FAVOURITE,
            true if !is_risky => FAVOURITE,
            false if self.run.demand.spent / FACTS_PER_CALL < outlook.base => OUTSIDER,
            _ => 1.0,
        }
    }

    /// The rows that the join which is under way is expected to add to a table.
    fn expected(&self, table: TableId) -> u64 {
        let batch = self.run.task.as_ref().and_then(|task| task.batch);
        let order = batch.and_then(|batch| {
            let state = &self.joins[batch.join.0];
            let plan = &state.plans[batch.plan];
            (state.join.target == table && plan.driver.is_none()).then_some(&plan.order)
        });
        order
            .and_then(|order| order.places.last())
            .map_or(0, |place| place.rows as u32)
            .into()
    }

    /// Works on a stratum's free calls until they have had this much in all. Says whether they finished.
    fn attempt(
        &mut self,
        attempts: &mut Attempts,
        preds: &[PredId],
        allowance: u64,
    ) -> Result<bool> {
        let (stratum, base) = (
            self.rules[preds[0]].stratum,
            self.outlooks[preds[0].index()].base,
        );
        if self.rules[preds[0]].rules.is_empty() {
            if !self.load_if_cheap(preds[0])? && base <= allowance {
                self.load(preds[0])?;
                attempts.spent += base;
            }
            return Ok(self.is_complete(preds[0]));
        }
        let mut run = attempts
            .unfinished
            .remove(&stratum)
            .unwrap_or_else(|| self.new_run(false));
        (run.is_attempt, run.work.until) = (true, allowance);
        let (run, is_finished) = self.within(run, |this| {
            preds.iter().try_for_each(|&pred| this.open(pred))?;
            let is_finished = this.run.work.left() > 0 && this.drive()?;
            this.suspects().map(|_| is_finished)
        })?;
        match is_finished {
            true => attempts.spent += self.finish(run)?,
            false => _ = attempts.unfinished.insert(stratum, run),
        }
        Ok(is_finished)
    }

    fn within<T>(
        &mut self,
        run: Run,
        work: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<(Run, T)> {
        let outer = std::mem::replace(&mut self.run, run);
        let outcome = work(self);
        let run = std::mem::replace(&mut self.run, outer);
        Ok((run, outcome?))
    }

    /// Gives the run's work.
    fn finish(&mut self, run: Run) -> Result<u64> {
        let work = run.work.spent;
        self.derived = (
            self.derived.0 + run.derived,
            self.derived.1 + run.touched.len() as u64,
        );
        self.discard(run).map(|()| work)
    }

    /// Derives whole, stratum by stratum, all that some goals reach and that their author did not
    /// leave to its callers. Frees each predicate after the last stratum that reads it.
    pub(super) fn derive_all(&mut self, goals: Vec<PredId>, watch: Watch) -> Result<()> {
        let mut strata = self.by_stratum(goals.clone());
        let is_table =
            |pred: PredId| self.modes.is_plain(pred) && !self.rules[pred].declared.is_inline;
        let is_written = |&pred: &PredId| {
            let source = &self.rules[pred];
            is_table(pred)
                && (!source.auxiliary || matches!(source.special, Special::Guard))
                && source.owner.is_some()
                && !source.rules.is_empty()
        };
        let never = Stratum(u32::MAX);
        let mut last_read: AHashMap<_, _> = goals
            .iter()
            .map(|&it| (self.rules[it].stratum, never))
            .collect();
        for (stratum, members) in strata.iter().rev() {
            let is_finished =
                members.iter().any(is_written) && members.iter().all(|&it| is_table(it));
            let reader = if is_finished {
                *stratum
            } else {
                last_read[stratum]
            };
            for callee in members.iter().flat_map(|&pred| self.rules.callees(pred)) {
                let last = last_read
                    .entry(self.rules[callee].stratum)
                    .or_insert(reader);
                *last = reader.max(*last);
            }
        }
        let mut needless = BTreeMap::<_, Vec<PredId>>::new();
        for (stratum, members) in strata.iter().filter(|_| !self.settings.keeps_units) {
            needless
                .entry(last_read[stratum])
                .or_default()
                .extend(members);
        }
        strata.retain(|_, members| members.iter().any(is_written));
        (strata.values_mut()).for_each(|members| members.retain(|&pred| is_table(pred)));
        for (stratum, members) in strata {
            let (run, ()) = self.within(self.new_run(false), |this| {
                members.iter().try_for_each(|&pred| this.open(pred))?;
                this.take_turns(watch)?;
                this.acquit()
            })?;
            self.finish(run)?;
            for pred in needless.remove(&stratum).unwrap_or_default() {
                let mut tables = self.complete[pred.index()].take().into_iter().flatten();
                tables.try_for_each(|table| self.drop_table(table))?;
            }
        }
        self.run.noticed = self.run.noticed.max(self.completed.len());
        Ok(())
    }
}
