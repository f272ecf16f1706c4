//! The plans of a join: one for the new tuples of each atom, and one for all the tuples. Each is made
//! when it is first needed, and again when one of its tables has grown severalfold.

use std::sync::Arc;

use super::agenda::JoinId;
use super::state::{Batch, Deduction, JoinState, Occasion, Plan};
use crate::base::error::Result;
use crate::base::stats::Stopwatch;
use crate::plan::order::{Request, order};
use crate::plan::pipeline;
use crate::plan::shape::Shape;
use crate::plan::step::Layout;

/// A plan's budget starts at about the cost of planning again.
const FIRST_CREDIT: u64 = 1 << 14;
const GROWTH: u64 = 4;
const FEW_TUPLES: u64 = 64;
/// What it costs to plan a join, in probes.
const COST_OF_PLAN: u64 = 512;

/// The position of a driver among its join's.
pub(super) fn slot(driver: Option<usize>) -> usize {
    driver.map_or(0, |atom| atom + 1)
}

impl Deduction {
    /// The plan that starts from the new tuples, unless it is cheaper to read all. That needs no index
    /// towards the other tables, which is bought once as much has been paid for going without.
    #[inline]
    pub(super) fn choose(&mut self, join: JoinId, new: Option<(usize, u64)>) -> Result<usize> {
        let state = &self.joins[join.0];
        let is_part = |&(atom, tuples): &(usize, u64)| {
            state.join.atoms[atom]
                .table()
                .is_some_and(|table| tuples < self.tables[table.0].len)
        };
        let Some((atom, tuples)) = new.filter(is_part) else {
            return self.current_plan(join, None);
        };
        let own = self.current_plan(join, Some(atom))?;
        let plan = &self.joins[join.0].plans[own];
        let (cost, indexing) = (plan.rate * tuples as f64, plan.indexing());
        if cost + indexing < COST_OF_PLAN as f64 {
            return Ok(own);
        }
        let whole = self.current_plan(join, None)?;
        let state = &mut self.joins[join.0];
        let (plan, rent) = (
            &state.plans[whole],
            &mut state.drivers[slot(Some(atom))].rent,
        );
        let sizes = state.tables.iter().zip(&plan.sizes);
        let growths = sizes.map(|(table, &size)| self.tables[table.0].len as f64 / size as f64);
        let other = plan.rate * growths.fold(1.0, f64::max) + plan.indexing();
        // Reading all also makes again what is known, which no estimate here counts.
        if 2.0 * other >= cost && 2.0 * (other + *rent) >= cost + indexing {
            return Ok(own);
        }
        *rent += (other - cost / 2.0).max(0.0);
        Ok(whole)
    }

    #[inline]
    fn current_plan(&mut self, join: JoinId, driver: Option<usize>) -> Result<usize> {
        let state = &self.joins[join.0];
        let Some(plan) = state.drivers[slot(driver)].plan else {
            return Ok(self.plan(join, driver, Occasion::First));
        };
        let mut sizes = state.tables.iter().zip(&state.plans[plan].sizes);
        let is_worn = |plan: &Plan| {
            let runs = state.drivers[0].seen.runs;
            driver.is_none()
                && plan.batches > GROWTH * runs
                && plan.work > COST_OF_PLAN * plan.batches
        };
        if !(sizes.any(|(table, size)| self.tables[table.0].len > GROWTH * size + FEW_TUPLES)
            || is_worn(&state.plans[plan]))
        {
            return Ok(plan);
        }
        if let Some(whole) = state.drivers[0].plan.filter(|_| driver.is_some()) {
            // It may never run again, but its indexes would be kept up.
            self.drop_plan(join, whole)?;
        }
        Ok(self.plan(join, driver, Occasion::Growth))
    }

    /// Orders a join, and keeps its steps if the order is the same as before.
    #[cold]
    pub(super) fn plan(
        &mut self,
        join: JoinId,
        driver: Option<usize>,
        occasion: Occasion,
    ) -> usize {
        let JoinState {
            join: atoms,
            drivers,
            plans,
            tables,
            ..
        } = &mut self.joins[join.0];
        let own = &mut drivers[slot(driver)];
        let earlier = plans.iter().filter(|it| it.driver == driver);
        own.seen.work = earlier.clone().map(|it| it.work as f64).sum();
        if driver.is_none() && occasion != Occasion::Overrun {
            own.seen.runs = 1 + earlier.map(|it| it.batches).sum::<u64>();
        }
        let watch = Stopwatch::start_if(self.settings.times_phases);
        let order = order(Request {
            join: atoms,
            driver,
            seen: &own.seen,
            statistics: &*self.chart,
            dictionary: &self.dictionary,
            settings: &self.settings,
        });
        watch.add_to(&mut self.planning);
        let table = driver.and_then(|atom| atoms.atoms[atom].table());
        let rate = order.cost / table.map_or(1, |table| self.chart.size(table).max(1)) as f64;
        let sizes = tables
            .iter()
            .map(|table| self.tables[table.0].len)
            .collect();
        let first = self
            .settings
            .sabotage
            .map_or(FIRST_CREDIT, |seed| seed % 8 + 1);
        let credit = first.saturating_mul(1 << own.overruns);
        match own.plan.map(|plan| &mut plans[plan]) {
            Some(plan) if plan.order.is_same(&order) => {
                (plan.order, plan.rate, plan.sizes, plan.credit) = (order, rate, sizes, credit);
                plan.is_untried = true;
            }
            _ => {
                own.plan = Some(plans.len());
                plans.push(Plan {
                    driver,
                    order,
                    occasion,
                    steps: Vec::new(),
                    cuts: Vec::new(),
                    sizes,
                    rate,
                    credit,
                    batches: 0,
                    tuples: 0,
                    work: 0,
                    elapsed: Default::default(),
                    former: Vec::new(),
                    is_untried: true,
                    ceiling: 0,
                });
            }
        }
        let plan = own.plan.unwrap_or(0);
        let patience = plans[plan]
            .order
            .worth_measuring
            .map_or(u64::MAX, |work| work.max(own.seen.work) as u64);
        plans[plan].ceiling = plans[plan].work.saturating_add(patience);
        self.charge(COST_OF_PLAN, self.joins[join.0].is_demand);
        plan
    }

    #[cold]
    pub(super) fn make_steps(&mut self, batch: Batch) -> Result<()> {
        let state = &self.joins[batch.join.0];
        let (join, order, owner) = (
            state.join.clone(),
            state.plans[batch.plan].order.clone(),
            state.owner,
        );
        let (carried, mut cuts) = (
            self.chart.carried(join.target).map(|(column, _)| column),
            Vec::new(),
        );
        let steps = pipeline::steps(
            &join,
            &order,
            carried,
            &mut |Layout { width, carried, .. }| {
                cuts.push(self.add_table(None, Shape::Cache(owner, width), carried)?);
                Ok(cuts[cuts.len() - 1])
            },
        )?;
        let steps = steps
            .into_iter()
            .map(Arc::new)
            .map(|step| Ok((self.chart.add_step(step.clone())?, step)));
        let steps: Vec<_> = steps.collect::<Result<_>>()?;
        let state = &mut self.joins[batch.join.0];
        let plan = &mut state.plans[batch.plan];
        (plan.steps, plan.cuts) = (steps.iter().map(|&(id, _)| id).collect(), cuts);
        plan.former.extend(steps);
        self.charge(
            order.indexing as u64 / 2,
            self.joins[batch.join.0].is_demand,
        );
        Ok(())
    }

    pub(super) fn drop_plan(&mut self, join: JoinId, plan: usize) -> Result<()> {
        let plan = &mut self.joins[join.0].plans[plan];
        plan.steps
            .drain(..)
            .for_each(|step| self.chart.drop_step(step));
        (std::mem::take(&mut plan.cuts).into_iter()).try_for_each(|cut| self.drop_table(cut))
    }

    /// Only now, so that the new plan has taken over the indexes that it shares with them.
    #[cold]
    pub(super) fn drop_older_plans(&mut self, batch: Batch) -> Result<()> {
        let plans = &self.joins[batch.join.0].plans;
        let older =
            (0..batch.plan).filter(|&other| plans[other].driver == plans[batch.plan].driver);
        (Vec::from_iter(older).into_iter()).try_for_each(|plan| self.drop_plan(batch.join, plan))
    }
}
