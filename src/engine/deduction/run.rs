//! The main loop: check a table's candidates, and run its steps on those that are new.

use std::time::{Duration, Instant};

use super::agenda::Job;
use super::calls::{FEW_HEADS, goal_pattern};
use super::shape::Shape;
use super::{Action, Deduction, When};
use crate::base::error::Result;
use crate::base::settings::Check;
use crate::base::stats::Stats;
use crate::base::term::{Const, Rows, Sink};
use crate::engine::model::Model;
use crate::plan::step::{Input, Op, StepId, TableId};
use crate::program::Keep;
use crate::program::builtin::Builtin;
use crate::rules::PredId;

/// Under a fair agenda a step gives up after this many candidates, lest one long step hold back the
/// answers. It is redone with twice the budget, which at most doubles its work.
const FIRST_BUDGET: u64 = 1 << 16;
/// The same for a step through a range, whose later values tend to be far costlier to test.
const FIRST_RANGE: u64 = 1 << 6;

impl Model for Deduction {
    fn run(&mut self, parameters: &[Const]) -> Result<()> {
        let start = Instant::now();
        let result = self.reset().and_then(|()| self.deduce(parameters));
        self.elapsed = start.elapsed();
        result.map_err(|error| error.with_growth(|| self.growth()))
    }

    fn has_speculated(&self) -> bool {
        let is_risky = |pred: PredId| {
            self.rules[pred].owner.is_some() && self.modes.raises(pred) && self.may_widen(pred)
        };
        self.settings.optimisations.speculate
            && (self.has_hoisted || self.rules.ids().any(is_risky))
    }

    fn count_ground(&mut self, pred: PredId) -> Result<Option<u64>> {
        self.count_ground_units(self.pred(pred).alias.unwrap_or(pred))
    }

    fn units(&mut self, pred: PredId, sink: Sink) -> Result<()> {
        self.read_units(self.pred(pred).alias.unwrap_or(pred), sink)
    }

    fn stats(&self) -> Stats {
        let derived = self.touched.iter().map(|table| self.tables[table.0].len);
        let mut stats = Stats {
            engine: self.settings.engine,
            derived: derived.sum(),
            shapes: self.touched.len() as u64,
            ..self.chart.stats()
        };
        stats.run_time = self.elapsed.saturating_sub(stats.compile_time);
        stats
    }

    fn plan(&self, native: bool) -> Option<String> {
        Some(self.describe(native))
    }
}

impl Deduction {
    /// Forgets the last run's clauses. Shapes, steps and complete predicates hold for every run.
    fn reset(&mut self) -> Result<()> {
        self.agenda.clear();
        self.current = None;
        while let Some(id) = self.touched.pop() {
            let table = &mut self.tables[id.0];
            let pred = &mut self.preds[table.owner.index()];
            (table.touched, table.queued, pred.opened, pred.calls) = (false, false, false, 0);
            if !(pred.complete && matches!(table.shape, Shape::Unit(..))) {
                table.len = 0;
                pred.chosen.clear();
                self.chart.clear(id)?;
            }
        }
        Ok(())
    }

    fn deduce(&mut self, parameters: &[Const]) -> Result<()> {
        for index in 0..self.rules.goals.len() {
            let goal = &self.rules.goals[index];
            match self.pred(goal.pred).alias {
                Some(pred) => self.open(pred)?,
                None => self.call(goal.pred, goal_pattern(&self.rules, goal), parameters)?,
            }
        }
        while !self.has_enough()
            && let Some((job, owner)) = self.agenda.pop()
        {
            self.control.poll()?;
            self.current = Some(owner);
            match job {
                Job::Redo(step, budget) => self.run_step(step, Input::All, Some(budget), 0)?,
                Job::Check(table) => {
                    let hold = self.tables[table.0].hold;
                    if hold.is_some_and(|hold| self.agenda.blocks(&self.rules, hold, job, owner)) {
                        continue;
                    }
                    self.tables[table.0].queued = false;
                    self.check(table)?;
                    self.schedule(table);
                }
            }
            self.agenda.finish(owner);
        }
        Ok(())
    }

    /// Units of one format cannot subsume each other, so each table's are distinct answers.
    fn has_enough(&self) -> bool {
        self.enough.is_some_and(|(goal, wanted)| {
            let counts = self
                .pred(goal)
                .units
                .iter()
                .map(|table| self.tables[table.0].len);
            counts.max().unwrap_or(0) >= wanted
        })
    }

    /// Puts a table on the agenda if it has candidates.
    pub(super) fn schedule(&mut self, id: TableId) {
        let table = &mut self.tables[id.0];
        if table.queued || !self.chart.has_candidates(id) {
            return;
        }
        table.queued = true;
        if !std::mem::replace(&mut table.touched, true) {
            self.touched.push(id);
        }
        let answers = self.enough.is_some_and(|(goal, _)| goal == table.owner);
        let urgent = answers && matches!(table.shape, Shape::Unit(..));
        self.agenda.push(Job::Check(id), table.owner, urgent);
    }

    fn check(&mut self, id: TableId) -> Result<()> {
        if self.is_redundant_call(id) {
            return self.chart.read(id, Input::Candidates, &mut |_| Ok(()));
        }
        if self.tables[id.0].reactions.is_none() && !self.discover(id)? {
            return Ok(());
        }
        self.sift(id)?;
        if let Shape::Unit(pred, _) = self.tables[id.0].shape
            && matches!(self.rules[pred].keep, Keep::Choice(_))
        {
            self.choose(pred, id)?;
        }
        let added = self.chart.check(id)?;
        if added > 0 {
            self.tables[id.0].len += added;
            self.control.advance(added);
            if self.count_calls(id, added)? {
                self.react(id, added)?;
            }
        }
        self.chart.retire(id);
        Ok(())
    }

    /// Drops the candidates that a clause of a more general shape subsumes.
    fn sift(&mut self, id: TableId) -> Result<()> {
        let table = &self.tables[id.0];
        let sieves = table
            .sieves
            .iter()
            .filter(|(_, general)| self.tables[general.0].len > 0);
        let sieves: Vec<StepId> = sieves.map(|&(step, _)| step).collect();
        let sift = |this: &mut Deduction| {
            sieves
                .iter()
                .try_for_each(|&step| this.execute(step, Input::Candidates, None, 0).map(drop))
        };
        if sieves.is_empty() || self.settings.check == Check::Batched {
            return sift(self);
        }
        let candidates = self.take_candidates(id)?;
        let (mut kept, mut one) = (Rows::new(candidates.width()), Rows::new(candidates.width()));
        for candidate in candidates.iter() {
            one.clear();
            one.push(candidate.iter().copied());
            self.chart.offer(id, &one)?;
            sift(self)?;
            kept.append(&self.take_candidates(id)?);
        }
        self.chart.offer(id, &kept)
    }

    pub(super) fn take_candidates(&mut self, id: TableId) -> Result<Rows> {
        let mut all = Rows::new(self.tables[id.0].shape.width());
        self.chart.read(id, Input::Candidates, &mut |rows| {
            all.append(rows);
            Ok(())
        })?;
        Ok(all)
    }

    fn react(&mut self, id: TableId, added: u64) -> Result<()> {
        let mut next = 0;
        while let Some(&reaction) = self.tables[id.0]
            .reactions
            .as_ref()
            .and_then(|all| all.get(next))
        {
            next += 1;
            let applies = match reaction.when {
                When::Always => true,
                When::Beside(other) => self.tables[other.0].len > 0,
                When::FewHeads(pred, few) => few == (self.pred(pred).calls <= FEW_HEADS),
            };
            match reaction.action {
                _ if !applies => {}
                Action::Run(step, input) => {
                    self.run_step(step, input, self.budget(step, added), added)?
                }
                Action::Open(pred) => self.open(pred)?,
                Action::Fetch => self.fetch(id)?,
            }
        }
        Ok(())
    }

    fn budget(&self, step: StepId, new: u64) -> Option<u64> {
        let ranges = |op: &Op| {
            matches!(
                op,
                Op::Builtin {
                    builtin: Builtin::Between,
                    ..
                }
            )
        };
        let first = || match self.steps[step.0].step.ops.iter().any(ranges) {
            true => FIRST_RANGE,
            false => FIRST_BUDGET,
        };
        self.agenda.fair.then(|| first().max(4 * new))
    }

    fn run_step(
        &mut self,
        step: StepId,
        input: Input,
        budget: Option<u64>,
        new: u64,
    ) -> Result<()> {
        let target = self.steps[step.0].step.target;
        // Calls are never cut short: a held clause relies on its call having been made.
        let budget = budget.filter(|_| !matches!(self.tables[target.0].shape, Shape::Call(..)));
        if !self.execute(step, input, budget, new)? {
            let again = Job::Redo(step, budget.unwrap_or(0).saturating_mul(2));
            self.schedule(target);
            self.agenda.push(again, self.tables[target.0].owner, false);
        }
        self.schedule(target);
        Ok(())
    }

    fn execute(
        &mut self,
        step: StepId,
        input: Input,
        budget: Option<u64>,
        new: u64,
    ) -> Result<bool> {
        let start = self.settings.profile.then(Instant::now);
        let finished = self.chart.run(step, input, budget)?;
        let state = &mut self.steps[step.0];
        state.batches += 1;
        state.elapsed += start.map_or(Duration::ZERO, |start| start.elapsed());
        state.tuples += match input {
            Input::All => self.tables[state.step.source.table.0].len,
            _ => new,
        };
        Ok(finished)
    }

    /// Candidates count too: one long step may have been stopped before any check.
    fn growth(&mut self) -> Vec<(String, u64)> {
        let tables = self
            .tables
            .iter()
            .enumerate()
            .filter(|(_, table)| self.rules[table.owner].facts.is_empty());
        let counts = tables.map(|(id, table)| {
            (
                table.owner,
                table.len + self.chart.backlog(TableId(id)).unwrap_or(0),
            )
        });
        self.rules.growth(&self.dictionary, counts)
    }
}
