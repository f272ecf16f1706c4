//! Calls, and the life of the tables that answer them: made, completed, or dropped as needless.

use super::agenda::{Agenda, JoinId};
use super::state::{Deduction, FIRST_TURN, InstanceId, Life, PredState, Run, TableState};
use crate::base::error::Result;
use crate::base::settings::Switch;
use crate::base::term::{Const, Rows};
use crate::plan::shape::Shape;
use crate::plan::step::{Layout, TableId};
use crate::program::Keep;
use crate::rules::{PredId, Special, Stratum};

impl Deduction {
    /// The table of a shape in this run, made if need be.
    pub(super) fn table(
        &mut self,
        instance: Option<InstanceId>,
        shape: Shape,
        carried: Option<usize>,
    ) -> Result<TableId> {
        let key = (instance, shape);
        if let Some(&table) = self.run.shapes.get(&key) {
            return Ok(table);
        }
        let table = self.add_table(instance, key.1.clone(), carried)?;
        if instance.is_none() {
            self.state(key.1.owner()).tables.push(table);
        }
        self.run.shapes.insert(key, table);
        Ok(table)
    }

    pub(super) fn add_table(
        &mut self,
        instance: Option<InstanceId>,
        shape: Shape,
        carried: Option<usize>,
    ) -> Result<TableId> {
        let best = match (&shape, &self.rules[shape.owner()].keep) {
            (Shape::Unit(_, format), Keep::Best { extreme, .. }) if format.is_ground() => {
                Some(*extreme)
            }
            _ => None,
        };
        let table = self.chart.add_table(Layout {
            width: shape.width(),
            carried: carried.filter(|_| self.settings.is_on(Switch::Sets) || best.is_some()),
            best,
        })?;
        self.tables.push(TableState {
            owner: shape.owner(),
            shape,
            instance,
            life: Life::Fresh,
            hold: None,
            reactions: Vec::new(),
            subsumptions: Vec::new(),
            producers: None,
            len: 0,
            last: (0, 0),
            is_queued: false,
            is_touched: false,
        });
        instance.inspect(|instance| self.instances[instance.0].tables.push(table));
        Ok(table)
    }

    pub(super) fn call_table(&mut self, pred: PredId, pattern: Vec<bool>) -> Result<TableId> {
        let shape = Shape::Call(pred, pattern);
        let carried = shape.width().checked_sub(1);
        self.table(None, shape, carried)
    }

    pub(super) fn call(
        &mut self,
        pred: PredId,
        pattern: Vec<bool>,
        values: &[Const],
    ) -> Result<()> {
        let table = self.call_table(pred, pattern)?;
        let mut row = Rows::new(values.len());
        row.push(values.iter().copied());
        self.chart.offer(table, &row)?;
        self.schedule(table);
        Ok(())
    }

    /// Makes the predicate's free call, which subsumes all its others.
    pub(super) fn open(&mut self, pred: PredId) -> Result<()> {
        if self.is_complete(pred) || self.is_open(pred) {
            return Ok(());
        } else if self.rules[pred].rules.is_empty() {
            return self.load(pred);
        }
        // The choices of one recursion start together, whichever is called first.
        for pred in self.rules.choosing_with(pred) {
            if !std::mem::replace(&mut self.state(pred).is_open, true) {
                self.run.open.insert((self.rules[pred].stratum, pred));
                self.run.newly_open.push(pred);
                self.run.wanted.remove(&pred);
                self.call(pred, vec![false; self.rules[pred].arity], &[])?;
            }
        }
        Ok(())
    }

    /// Notes that an instance has clauses that call a predicate, perhaps one call each in `callers`.
    pub(super) fn await_pred(
        &mut self,
        pred: PredId,
        instance: InstanceId,
        callers: Option<TableId>,
    ) {
        let state = self.run.preds.entry(pred).or_default();
        state.readers.push(instance);
        state.callers.extend(callers);
        if !(state.is_open || self.run.is_attempt) {
            // Its recursion is needed whole, so its free call is the favourite from the start.
            if self.run.wanted.insert(pred)
                && self.has_open(self.rules[pred].stratum)
                && self.run.demand.spent < FIRST_TURN
            {
                self.run.demand.until = 0;
            }
        }
    }

    pub(super) fn answers_bound_calls(&self, instance: InstanceId) -> bool {
        let calls = self.instances[instance.0].calls;
        self.tables[calls.0].shape.width() > 0
    }

    pub(super) fn has_open(&self, stratum: Stratum) -> bool {
        let first = self.run.open.range((stratum, PredId(0))..).next();
        first.is_some_and(|open| open.0 == stratum)
    }

    /// The predicate to call in place of this one: its twin, if the call binds only the end that
    /// the recursion changes.
    pub(super) fn turned(&mut self, pred: PredId, pattern: &[bool]) -> Result<PredId> {
        let Special::Turned(turned) = self.rules[pred].special else {
            return Ok(pred);
        };
        if !pattern[turned.changed] || pattern[turned.passed] || self.is_open(pred) {
            return Ok(pred);
        }
        let is_associative = match turned.summands {
            None => true,
            Some((legs, _)) if !self.load_if_cheap(legs)? => {
                self.state(legs).dependants.push(pred);
                false
            }
            Some((legs, column)) => (self.unit_tables(legs).iter()).all(|(table, format)| {
                format.is_ground() && self.chart.is_integral(*table, column)
            }),
        };
        Ok(if is_associative { turned.twin } else { pred })
    }

    /// Completes the lowest predicate that was called free, if nothing can add to it any more.
    #[inline]
    pub(super) fn complete_lowest(&mut self) -> Result<bool> {
        let lowest = self.run.open.first().copied();
        let Some((stratum, _)) = lowest.filter(|&(stratum, _)| self.run.agenda.is_past(stratum))
        else {
            return Ok(false);
        };
        while let Some(&(_, pred)) = self.run.open.first().filter(|open| open.0 == stratum) {
            self.run.open.pop_first();
            let mut units = self.state(pred).units.clone();
            units.retain(|table| self.tables[table.0].len > 0);
            self.mark_complete(pred, units);
        }
        Ok(true)
    }

    pub(super) fn mark_complete(&mut self, pred: PredId, units: Vec<TableId>) {
        for &id in &units {
            self.chart.complete(id);
            let table = &mut self.tables[id.0];
            (table.life, table.reactions) = (Life::Complete, Vec::new());
        }
        self.complete[pred.index()] = Some(units);
        self.completed.push(pred);
    }

    /// Drops the clauses that free calls have made needless, and makes their readers again.
    #[inline]
    pub(super) fn take_notice(&mut self) -> Result<()> {
        if self.run.noticed == self.completed.len() && self.run.newly_open.is_empty() {
            return Ok(());
        }
        self.suspects()?;
        // The bound calls may be what makes a fair search end.
        let newly_open = std::mem::take(&mut self.run.newly_open);
        for pred in newly_open
            .into_iter()
            .filter(|_| !self.run.agenda.is_fair)
            .collect::<Vec<_>>()
        {
            for instance in self.state(pred).instances.clone() {
                if self.answers_bound_calls(instance) {
                    self.drop_instance(instance)?;
                }
            }
        }
        let first = std::mem::replace(&mut self.run.noticed, self.completed.len());
        let (mut stale, mut readers) = (self.completed[first..].to_vec(), Vec::new());
        while let Some(pred) = stale.pop() {
            if !self.is_complete(pred) && self.is_open(pred) {
                continue;
            }
            self.run.wanted.remove(&pred);
            self.run.open.remove(&(self.rules[pred].stratum, pred));
            if let Some(mut state) = self.run.preds.remove(&pred) {
                stale.append(&mut state.dependants);
                readers.append(&mut state.readers);
                self.forget(state)?;
            }
        }
        for reader in readers {
            let instance = &self.instances[reader.0];
            if instance.is_live {
                let (calls, rule) = (instance.calls, instance.rule.clone());
                self.drop_instance(reader)?;
                self.instantiate(calls, rule)?;
            }
        }
        self.take_notice()
    }

    pub(super) fn new_run(&self, is_fair: bool) -> Run {
        Run {
            agenda: Agenda::new(is_fair),
            noticed: self.completed.len(),
            ..Run::default()
        }
    }

    /// Frees all that a run has, but for the predicates that it completed.
    pub(super) fn discard(&mut self, run: Run) -> Result<()> {
        let current = std::mem::take(&mut self.run.shapes);
        let dropped = run
            .preds
            .into_values()
            .try_for_each(|state| self.forget(state));
        self.run.shapes = current;
        dropped
    }

    fn forget(&mut self, state: PredState) -> Result<()> {
        (state.instances.iter()).try_for_each(|&instance| self.drop_instance(instance))?;
        for table in state.units {
            let pred = self.tables[table.0].owner;
            if self.settings.keeps_units && !self.is_complete(pred) && self.rules[pred].keeps_all()
            {
                self.keep_units(table)?;
            }
        }
        for table in state.tables {
            self.run
                .shapes
                .remove(&(None, self.tables[table.0].shape.clone()));
            if self.tables[table.0].life != Life::Complete {
                self.drop_table(table)?;
            }
        }
        Ok(())
    }

    fn drop_instance(&mut self, id: InstanceId) -> Result<()> {
        let instance = &mut self.instances[id.0];
        (instance.is_live, instance.sorted) = (false, None);
        let (joins, tables) = (
            std::mem::take(&mut instance.joins),
            std::mem::take(&mut instance.tables),
        );
        joins
            .into_iter()
            .try_for_each(|join| self.drop_join(join))?;
        tables
            .into_iter()
            .try_for_each(|table| self.drop_table(table))
    }

    pub(super) fn drop_join(&mut self, id: JoinId) -> Result<()> {
        let state = &mut self.joins[id.0];
        state.is_live = false;
        let producers = self.tables[state.join.target.0].producers.iter_mut();
        producers.for_each(|producers| producers.retain(|&other| other != id));
        (0..state.plans.len()).try_for_each(|plan| self.drop_plan(id, plan))
    }

    pub(super) fn drop_table(&mut self, id: TableId) -> Result<()> {
        let table = &mut self.tables[id.0];
        if std::mem::replace(&mut table.life, Life::Dropped) == Life::Dropped {
            return Ok(());
        }
        let bytes = if self.settings.profile {
            self.chart.bytes(id)
        } else {
            0
        };
        table.last = (std::mem::take(&mut table.len), bytes);
        (table.reactions, table.producers) = (Vec::new(), None);
        (table.subsumptions.drain(..)).for_each(|(step, _)| self.chart.drop_step(step));
        if table.instance.is_some() {
            self.run
                .shapes
                .remove(&(table.instance, table.shape.clone()));
        }
        self.chart.drop_table(id)
    }
}
