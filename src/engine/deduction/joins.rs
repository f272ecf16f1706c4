//! Runs joins on a budget.
//!
//! A plan may spend a multiple of what it was expected to. If it needs more, it is stopped, and the
//! join is planned again with what that showed and twice the budget. So a wrong estimate costs about
//! as much as the plan that it hid, and no more.

use std::sync::Arc;

use super::agenda::{Job, JoinId};
use super::discover::Origin;
use super::plans::slot;
use super::state::{Action, Batch, Deduction, Driver, JoinState, Life, Occasion};
use crate::base::error::Result;
use crate::base::stats::Stopwatch;
use crate::engine::chart::{End, Limit};
use crate::plan::join::{Join, Relation};
use crate::plan::shape::Shape;
use crate::plan::step::Input;
use crate::program::builtin::Builtin;

/// A plan's budget is this many times its estimate.
const SLACK: f64 = 8.0;
/// What it costs to find a join, in probes.
const COST_OF_JOIN: u64 = 128;
/// A cut is emptied whenever it has about this many keys.
const KEYS_IN_CUT: usize = 1 << 18;
/// Last calls are resolved in place while the predicate has at most this many calls.
const FEW_CALLS: u64 = 32;
/// Under a fair agenda a join gives way after this many probes, lest it hold back the answers. It is
/// redone with twice as many, which at most doubles its work.
const FIRST_SLICE: u64 = 1 << 16;
/// The same for a join through a range, whose later values tend to be far costlier to test.
const FIRST_RANGE: u64 = 1 << 7;

impl Deduction {
    /// Has a join run whenever it has new tuples to read.
    pub(super) fn add_join(
        &mut self,
        join: Join,
        Origin(instance, for_few_calls): Origin,
    ) -> Result<()> {
        let id = JoinId(self.joins.len());
        for (atom, table) in join.tables() {
            let table = &mut self.tables[table.0];
            (table.reactions)
                .extend((table.life != Life::Complete).then_some(Action::Join(id, atom)));
        }
        (self.tables[join.target.0].producers.iter_mut()).for_each(|all| all.push(id));
        self.instances[instance.0].joins.push(id);
        let tables: Vec<_> = join.tables().map(|(_, table)| table).collect();
        let owner = self.tables[self.instances[instance.0].calls.0].owner;
        let shapes = tables
            .iter()
            .chain([&join.target])
            .map(|table| &self.tables[table.0].shape);
        let waits = shapes
            .into_iter()
            .any(|shape| matches!(shape, Shape::Waiting(_) | Shape::Held(..)));
        let is_demand = waits || self.answers_bound_calls(instance);
        if tables.iter().all(|table| self.tables[table.0].len > 0) {
            self.run
                .agenda
                .push(&self.rules, Job::Whole(id, 0), owner, false);
            self.run
                .due
                .extend((!self.run.agenda.is_fair).then_some(id));
        }
        self.charge(COST_OF_JOIN, is_demand);
        self.joins.push(JoinState {
            drivers: (0..=join.atoms.len()).map(|_| Driver::default()).collect(),
            join: Arc::new(join),
            instance,
            owner,
            is_live: true,
            for_few_calls,
            is_demand,
            tables,
            plans: Vec::new(),
        });
        Ok(())
    }

    /// Readies a join to run on the `new` tuples of an atom, or on all. `None` if it has nothing to do.
    #[inline]
    pub(super) fn start(
        &mut self,
        join: JoinId,
        new: Option<(usize, u64)>,
        slice: u64,
    ) -> Result<Option<Batch>> {
        if new.is_none() {
            self.run.due.remove(&join);
        } else if self.run.covered == Some(join) || self.run.due.contains(&join) {
            return Ok(None);
        }
        let state = &self.joins[join.0];
        let has_few_calls = || self.run.preds[&state.owner].calls <= FEW_CALLS;
        if !state.is_live
            || state
                .tables
                .iter()
                .any(|table| self.tables[table.0].len == 0)
            || matches!(new, Some((0, _)))
                && state
                    .for_few_calls
                    .is_some_and(|few| few != has_few_calls())
        {
            return Ok(None);
        }
        // Calls are never cut short: a held clause relies on its call having been made.
        let gives_way = self.run.agenda.is_fair
            && !matches!(self.tables[state.join.target.0].shape, Shape::Call(..));
        let slice = gives_way.then(|| {
            let mut atoms = state.join.atoms.iter();
            let ranges =
                atoms.any(|atom| matches!(atom.relation, Relation::Builtin(Builtin::Between)));
            let first = if ranges { FIRST_RANGE } else { FIRST_SLICE };
            first
                .max(slice)
                .max(new.map_or(0, |(_, tuples)| 8 * tuples))
        });
        let plan = self.choose(join, new)?;
        self.begin(Batch {
            join,
            plan,
            new,
            from: 0,
            slice,
            ahead: None,
        })
    }

    /// Gives a batch its plan's steps and its budget. `None` if the join has made way for others.
    #[inline]
    fn begin(&mut self, batch: Batch) -> Result<Option<Batch>> {
        if self.cache_part(batch)? {
            return Ok(None);
        }
        if self.joins[batch.join.0].plans[batch.plan].steps.is_empty() {
            self.make_steps(batch)?;
        }
        let state = &mut self.joins[batch.join.0];
        let plan = &mut state.plans[batch.plan];
        let tuples = batch
            .new
            .filter(|_| plan.driver.is_some())
            .map_or(1, |(_, tuples)| tuples);
        let slack = if self.settings.sabotage.is_some() {
            0.0
        } else {
            SLACK
        };
        let slack = slack * (1u64 << state.drivers[slot(plan.driver)].overruns) as f64;
        plan.credit = plan
            .credit
            .saturating_add((slack * plan.rate * tuples as f64) as u64);
        plan.batches += 1;
        plan.tuples += tuples;
        Ok(Some(batch))
    }

    /// The room in this turn and a batch's own credit, unless it is to wait for a later turn.
    #[inline]
    pub(super) fn allowance(&self, batch: Batch) -> Option<(u64, u64)> {
        let state = &self.joins[batch.join.0];
        let (plan, room) = (&state.plans[batch.plan], self.room(state.is_demand));
        let is_hopeless = self.run.is_attempt
            && plan.work == 0
            && plan.driver.is_none()
            && plan.rate > SLACK * room as f64;
        let credit = plan
            .credit
            .min(plan.ceiling.saturating_sub(plan.work).max(1));
        (room > 0 && !is_hopeless).then_some((room, credit))
    }

    /// Runs a batch, and gives back what is left of it if the turn ends first.
    #[inline]
    pub(super) fn run_batch(&mut self, mut batch: Batch) -> Result<Option<Batch>> {
        while self.joins[batch.join.0].is_live {
            if self.joins[batch.join.0].plans[batch.plan].steps.is_empty() {
                // Another batch of its wave has dropped them.
                (batch.from, batch.ahead) = (0, None);
                self.make_steps(batch)?;
            }
            let Some((room, credit)) = self.allowance(batch) else {
                return Ok(Some(batch));
            };
            let state = &self.joins[batch.join.0];
            let (plan, is_demand, target) =
                (&state.plans[batch.plan], state.is_demand, state.join.target);
            let (input, is_first) = (plan.input(), plan.work == 0);
            let (budget, mut work) = (room.min(credit).min(batch.slice.unwrap_or(u64::MAX)), 0);
            let watch = Stopwatch::start_if(self.settings.profile);
            let end = self.pump(batch, 0, input, budget, &mut work);
            let plan = &mut self.joins[batch.join.0].plans[batch.plan];
            watch.add_to(&mut plan.elapsed);
            plan.work += work;
            plan.credit = plan.credit.saturating_sub(work);
            let end = end?;
            batch.ahead = None;
            self.charge(work, is_demand);
            self.schedule(target);
            if is_first {
                self.drop_older_plans(batch)?;
            }
            match end {
                End::Done => {
                    self.run.covered = (input == Input::All).then_some(batch.join);
                    break;
                }
                End::Paused(from) => {
                    batch.from = from;
                    self.drop_waiting(target)?;
                }
                End::Stopped(from) if budget == credit => {
                    match self.overrun(Batch { from, ..batch })? {
                        Some(next) => batch = next,
                        None => break,
                    }
                }
                End::Stopped(from) if budget == room => return Ok(Some(Batch { from, ..batch })),
                End::Stopped(_) => {
                    let state = &self.joins[batch.join.0];
                    let again = Job::Whole(batch.join, 2 * budget);
                    self.run.agenda.push(&self.rules, again, state.owner, false);
                    break;
                }
            }
        }
        Ok(None)
    }

    /// Plans again with what the stopped steps have seen.
    #[cold]
    fn overrun(&mut self, batch: Batch) -> Result<Option<Batch>> {
        let JoinState { plans, drivers, .. } = &mut self.joins[batch.join.0];
        let plan = &mut plans[batch.plan];
        let (driver, own) = (plan.driver, &mut drivers[slot(plan.driver)]);
        let ops = plan.steps.iter().map(|&step| self.chart.rows_seen(step));
        let ops = ops.flat_map(|rows| {
            rows.split_last()
                .map_or(Vec::new(), |(_, ops)| ops.to_vec())
        });
        for (place, rows) in plan.order.places[1..].iter().zip(ops) {
            let least = own.seen.rows.entry(place.done).or_default();
            *least = least.max(rows as f64 / plan.tuples as f64);
        }
        own.overruns = (own.overruns + 1).min(60);
        let tuples = plan.tuples;
        self.plan(batch.join, driver, Occasion::Overrun);
        let plan = self.choose(batch.join, batch.new)?;
        let from = if plan == batch.plan { batch.from } else { 0 };
        let next = self.begin(Batch {
            plan,
            from,
            ..batch
        })?;
        let stopped = &mut self.joins[batch.join.0].plans[batch.plan];
        (stopped.batches, stopped.tuples) = (
            stopped.batches - u64::from(plan == batch.plan && next.is_some()),
            tuples,
        );
        Ok(next)
    }

    /// The number of keys at which one of a plan's steps is to pause.
    #[inline]
    pub(super) fn most_keys(&self, batch: Batch, stage: usize) -> usize {
        let state = &self.joins[batch.join.0];
        match state.plans[batch.plan].cuts.get(stage) {
            Some(_) => self.settings.sabotage.map_or(KEYS_IN_CUT, |_| 2),
            None if stage == 0 => self.room_for_keys(state.join.target),
            None => usize::MAX,
        }
    }

    /// Runs a plan's steps from this one on. What one step has made goes through all the later ones
    /// before it makes more, so that the tables between them stay small.
    #[inline]
    fn pump(
        &mut self,
        batch: Batch,
        stage: usize,
        input: Input,
        budget: u64,
        work: &mut u64,
    ) -> Result<End> {
        let plan = &self.joins[batch.join.0].plans[batch.plan];
        let (step, cut) = (plan.steps[stage], plan.cuts.get(stage).copied());
        let keys = self.most_keys(batch, stage);
        let (mut from, mut ahead) = if stage == 0 {
            (batch.from, batch.ahead)
        } else {
            (0, None)
        };
        let before = *work;
        // Its share of the room may have been less than its budget.
        if let Some((End::Stopped(next), spent)) =
            ahead.take_if(|&mut (end, spent)| matches!(end, End::Stopped(_)) && spent < budget)
        {
            (from, *work) = (next, *work + spent);
        }
        loop {
            let left = budget.saturating_sub(*work - before);
            let limit = Limit {
                from,
                work: left,
                keys,
            };
            let (end, spent) = ahead
                .take()
                .map_or_else(|| self.chart.run(step, input, limit), Ok)?;
            *work += spent;
            let Some(cut) = cut else { return Ok(end) };
            // A stopped step's rows go on too, so that a fair search gets its answers.
            let rest = match self.chart.check(cut)? {
                0 => End::Done,
                _ => self.pump(batch, stage + 1, Input::New, left, work)?,
            };
            self.chart.clear(cut)?;
            match (end, rest) {
                (End::Paused(next), End::Done) => from = next,
                (end, End::Done) => return Ok(end),
                _ => return Ok(End::Stopped(from)),
            }
        }
    }
}
