//! Finds the steps of a table when it first has candidates.
//!
//! A clause goes on within one step for as long as its selected literal can meet all its partners
//! at once: a built-in, or a predicate that is complete. It is stored only where it must wait, or
//! where removing duplicates will save work.

use std::sync::Arc;

use super::agenda::Hold;
use super::draft::{Draft, Meeting};
use super::shape::{Remainder, Shape};
use super::subsumption::sieve;
use super::{Action, Deduction, Reaction, StepState, TableState, When};
use crate::base::error::{Error, Result};
use crate::base::settings::Check;
use crate::base::term::{Const, Term};
use crate::plan::step::{Input, Layout, Step, StepId, TableId};
use crate::program::builtin::Builtin;
use crate::program::{Format, Keep};
use crate::rules::{Kind, PredId, faults};

/// The most ops in one step.
const MOST_FUSED: usize = 12;
/// Duplicates are removed before a join with at least this many results for each tuple. The table
/// then costs less than the join, even if there are none.
const WORTH_A_TABLE: f64 = 2.0;

/// The new tuples that make a step run.
#[derive(Clone, Copy)]
enum Trigger {
    Source(TableId, When),
    /// Either those of the waiting clauses, or those of the units that they are reduced by.
    Pair(TableId, TableId),
}

impl Deduction {
    /// The table of a shape, made if need be.
    pub(super) fn table(&mut self, shape: Shape, carried: Option<usize>) -> Result<TableId> {
        if let Some(&table) = self.shapes.get(&shape) {
            return Ok(table);
        }
        let best = match (&shape, &self.rules[shape.owner()].keep) {
            (Shape::Unit(_, format), Keep::Best { extreme, .. }) if format.is_ground() => {
                Some(*extreme)
            }
            _ => None,
        };
        let carried = carried.filter(|_| self.settings.optimisations.sets || best.is_some());
        let width = shape.width();
        let table = self.chart.add_table(Layout {
            width,
            carried,
            best,
        })?;
        self.shapes.insert(shape.clone(), table);
        self.tables.push(TableState {
            owner: shape.owner(),
            shape,
            carried,
            hold: None,
            reactions: None,
            sieves: Vec::new(),
            len: 0,
            queued: false,
            touched: false,
        });
        Ok(table)
    }

    /// Returns false, having only made free calls, if the table should first wait for those.
    pub(super) fn discover(&mut self, table: TableId) -> Result<bool> {
        let shape = self.tables[table.0].shape.clone();
        if self.should_wait(table, &shape)? {
            return Ok(false);
        }
        self.tables[table.0].reactions = Some(Vec::new());
        self.discover_steps(table, &shape).map(|()| true)
    }

    fn should_wait(&mut self, table: TableId, shape: &Shape) -> Result<bool> {
        let mut waits = false;
        match shape {
            Shape::Call(pred, pattern) => {
                let calls = self.demand(table)?;
                for rule in self.pred(*pred).rules.clone() {
                    let (ground, demand) = (rule.ground_in(pattern), calls.of_rule(&rule, pattern));
                    waits |= self.widen_ahead(*pred, &rule.body, &ground, &demand)?;
                }
            }
            Shape::Waiting(clause) => {
                let demand = self.demand(table)?;
                waits = self.widen_ahead(clause.pred, &clause.body, &clause.bound, &demand)?
                    || self.widen_selected(clause, &demand)?;
            }
            _ => {}
        }
        Ok(waits)
    }

    fn discover_steps(&mut self, table: TableId, shape: &Shape) -> Result<()> {
        let trigger = Trigger::Source(table, When::Always);
        match shape {
            Shape::Call(pred, _) if self.rules[*pred].rules.is_empty() => {
                self.on_new(table, Action::Fetch, When::Always);
            }
            Shape::Call(pred, pattern) => {
                for rule in self.pred(*pred).rules.clone() {
                    self.advance(Draft::instance(table, *pred, pattern, &rule), trigger)?;
                }
            }
            Shape::Waiting(clause) => self.discover_waiting(table, clause)?,
            Shape::Held(clause, at) => {
                return self.meet_all(Draft::waiting(table, clause), *at, trigger);
            }
            Shape::Unit(pred, format) => {
                if self.rules[*pred].ground_only && !format.is_ground() {
                    return Err(faults::not_ground(&self.rules[*pred], &self.dictionary));
                }
                self.pred_mut(*pred).units.push(table);
                for (waiter, at) in self.pred(*pred).waiters.clone() {
                    self.pair(waiter, at, table, format)?;
                }
            }
        }
        self.discover_sieves(table, shape)
    }

    fn discover_sieves(&mut self, table: TableId, shape: &Shape) -> Result<()> {
        if self.settings.check == Check::Equality {
            return Ok(());
        }
        for other in self.families.enter(table, shape) {
            for (general, specific) in [(table, other), (other, table)] {
                let shape = |table: TableId| (table, &self.tables[table.0].shape);
                if let Some(step) = sieve(shape(general), shape(specific)) {
                    let step = self.add_step(step)?;
                    self.tables[specific.0].sieves.push((step, general));
                }
            }
        }
        Ok(())
    }

    fn discover_waiting(&mut self, table: TableId, clause: &Arc<Remainder>) -> Result<()> {
        let at = self.select(clause)?.ok_or_else(|| floundering(clause))?;
        let draft = Draft::waiting(table, clause);
        let always = Trigger::Source(table, When::Always);
        let Some(pred) = self.awaited(clause, at)? else {
            return self.meet_all(draft, at, always);
        };
        let literal = &clause.body[at];
        let demand = self.demand(table)?;
        let (pattern, values) = self.call_of(clause, literal, pred, &demand);
        let mut when = When::Always;
        if !values.is_empty() && self.is_last_call(clause, pred) {
            when = When::FewHeads(clause.pred, false);
            let in_place = Trigger::Source(table, When::FewHeads(clause.pred, true));
            for rule in self.pred(pred).rules.clone() {
                self.advance(draft.clone().resolve(&literal.args, &rule), in_place)?;
            }
        }
        if values.is_empty() {
            self.on_new(table, Action::Open(pred), when);
        } else {
            let calls = self.call_table(pred, pattern)?;
            self.emit(&draft, calls, &values, Trigger::Source(table, when))?;
        }
        let outside = self.rules[pred].stratum != self.rules[clause.pred].stratum;
        let hold = match literal.kind {
            Kind::Unless(_) => Hold::Own(pred),
            Kind::Call(_) if !(outside && matches!(self.rules[pred].keep, Keep::Best { .. })) => {
                self.pred_mut(pred).waiters.push((table, at));
                let mut units = self.unit_tables(pred).into_iter();
                return units.try_for_each(|(units, format)| self.pair(table, at, units, &format));
            }
            _ => Hold::Below(pred),
        };
        let held = self.table(
            Shape::Held(clause.clone(), at),
            self.tables[table.0].carried,
        )?;
        self.tables[held.0].hold = Some(hold);
        self.emit(&draft, held, &draft.remainder().1, always)
    }

    /// The predicate that a clause must wait for if it selects this literal.
    fn awaited(&mut self, clause: &Remainder, at: usize) -> Result<Option<PredId>> {
        match clause.body[at].kind.pred() {
            Some(pred) if !self.is_complete(pred)? => Ok(Some(pred)),
            _ => Ok(None),
        }
    }

    /// Whether the clause only copies the answers of a recursive call to its head.
    fn is_last_call(&self, clause: &Remainder, pred: PredId) -> bool {
        let (caller, callee) = (&self.rules[clause.pred], &self.rules[pred]);
        self.settings.optimisations.last_calls
            && clause.body.len() == 1
            && matches!(clause.body[0].kind, Kind::Call(_))
            && clause.head.iter().any(|arg| !clause.is_bound(arg))
            && caller.stratum == callee.stratum
            && !callee.rules.is_empty()
            && (&caller.keep, &callee.keep) == (&Keep::All, &Keep::All)
            && !callee.ground_only
    }

    /// Reduction of a table of waiting clauses by a table of units that is still growing.
    fn pair(&mut self, waiter: TableId, at: usize, units: TableId, format: &Format) -> Result<()> {
        let Shape::Waiting(clause) = &self.tables[waiter.0].shape else {
            return Ok(());
        };
        let draft = Draft::waiting(waiter, clause).reduce(at, units, format);
        self.advance(draft, Trigger::Pair(waiter, units))
    }

    /// Fuses literals into the step until the clause is a unit or had better be stored.
    fn advance(&mut self, draft: Option<Draft>, trigger: Trigger) -> Result<()> {
        let Some(mut draft) = draft else {
            return Ok(());
        };
        loop {
            if draft.clause.body.is_empty() {
                return self.emit_unit(&draft, trigger);
            }
            let selected = self.select(&draft.clause)?;
            let Some(at) = selected.filter(|_| self.settings.optimisations.fuse) else {
                return self.store(&draft, selected, trigger);
            };
            if self.awaited(&draft.clause, at)?.is_some() || !self.fuses(&draft, at) {
                return self.store(&draft, selected, trigger);
            }
            match self.meet(draft, at)?.pop() {
                Some(next) => draft = next,
                None => return Ok(()),
            }
        }
    }

    fn fuses(&mut self, draft: &Draft, at: usize) -> bool {
        let literal = &draft.clause.body[at];
        let Kind::Call(pred) = literal.kind else {
            return draft.ops() < MOST_FUSED;
        };
        let bound: Vec<bool> = literal
            .args
            .iter()
            .map(|arg| draft.clause.is_bound(arg))
            .collect();
        // Units of several formats lead to several steps. Those start from a table, since otherwise
        // their number could double at every literal.
        draft.ops() < MOST_FUSED
            && self.pred(pred).units.len() <= 1
            && !(draft.may_repeat() && self.fan_out(pred, &bound) >= WORTH_A_TABLE)
    }

    fn meet_all(&mut self, draft: Draft, at: usize, trigger: Trigger) -> Result<()> {
        let mut drafts = self.meet(draft, at)?.into_iter();
        drafts.try_for_each(|draft| self.advance(Some(draft), trigger))
    }

    /// Removes a literal whose partners are all at hand.
    fn meet(&mut self, mut draft: Draft, at: usize) -> Result<Vec<Draft>> {
        if let Kind::Call(pred) = draft.clause.body[at].kind {
            let mut tables = self.unit_tables(pred);
            if !self.pred(pred).complete {
                // A held clause's predicate may get its first units later. They will be ground.
                tables = vec![(
                    self.ground_table(pred)?,
                    Format::ground(self.rules[pred].arity),
                )];
            }
            let reduced = tables
                .iter()
                .filter_map(|(units, format)| draft.clone().reduce(at, *units, format));
            return Ok(reduced.collect());
        }
        let (literal, site) = draft.take(at);
        let width = literal.kind.pred().map_or(0, |pred| self.rules[pred].arity);
        let meeting = match literal.kind {
            Kind::Builtin(Builtin::Unify) | Kind::Call(_) => {
                let sides = (literal.args[0].clone(), literal.args[1].clone());
                return Ok(draft.unify([sides]).into_iter().collect());
            }
            Kind::Builtin(builtin) => Meeting::Builtin(builtin, site),
            Kind::Not(over) | Kind::Unless(over) => {
                Meeting::Absent(self.ground_table(over.pred)?, width, over.columns)
            }
            Kind::Fold { fold, over, value } => Meeting::Fold(
                self.ground_table(over.pred)?,
                width,
                over.columns,
                fold,
                value,
                site,
            ),
        };
        draft.meet(meeting, literal.args);
        Ok(vec![draft])
    }

    fn ground_table(&mut self, pred: PredId) -> Result<TableId> {
        self.unit_table(pred, Format::ground(self.rules[pred].arity))
    }

    fn emit_unit(&mut self, draft: &Draft, trigger: Trigger) -> Result<()> {
        let clause = &draft.clause;
        let values: Vec<Term> = clause
            .head
            .iter()
            .filter(|arg| clause.is_bound(arg))
            .cloned()
            .collect();
        let blank = |arg: &Term| {
            if clause.is_bound(arg) {
                Term::Const(Const::NIL)
            } else {
                arg.clone()
            }
        };
        let head: Vec<Term> = clause.head.iter().map(blank).collect();
        let format = Format::of(&head).unwrap_or(Format::ground(head.len()));
        let units = self.unit_table(clause.pred, format)?;
        self.emit(draft, units, &values, trigger)
    }

    fn store(&mut self, draft: &Draft, selected: Option<usize>, trigger: Trigger) -> Result<()> {
        let (clause, values) = draft.remainder();
        let carried = self.carried_by(&clause, selected);
        let table = self.table(Shape::Waiting(Arc::new(clause)), carried)?;
        self.emit(draft, table, &values, trigger)
    }

    /// Ends a draft with its recipe, and has the step run whenever it has new tuples to read.
    fn emit(
        &mut self,
        draft: &Draft,
        target: TableId,
        recipe: &[Term],
        trigger: Trigger,
    ) -> Result<()> {
        let (source, when) = match trigger {
            Trigger::Source(source, when) => (source, when),
            Trigger::Pair(waiter, units) => (waiter, When::Beside(units)),
        };
        // A source with no columns only says "now": the step then reads its first join whole.
        let whole = self.tables[source.0].shape.width() == 0 && draft.starts_with_join();
        let step = self.add_step(draft.step(target, recipe, whole))?;
        self.on_new(
            source,
            Action::Run(step, if whole { Input::All } else { Input::New }),
            when,
        );
        if let Trigger::Pair(waiter, units) = trigger {
            let step = if whole {
                step
            } else {
                self.add_step(draft.step(target, recipe, true))?
            };
            self.on_new(units, Action::Run(step, Input::New), When::Beside(waiter));
        }
        Ok(())
    }

    fn on_new(&mut self, table: TableId, action: Action, when: When) {
        self.tables[table.0]
            .reactions
            .get_or_insert_default()
            .push(Reaction { action, when });
    }

    fn add_step(&mut self, step: Step) -> Result<StepId> {
        let step = Arc::new(step);
        let id = self.chart.add_step(step.clone())?;
        self.steps.push(StepState {
            step,
            batches: 0,
            tuples: 0,
            elapsed: Default::default(),
        });
        Ok(id)
    }
}

/// The error for clauses in which no literal can run.
fn floundering(clause: &Remainder) -> Error {
    let (now, written) = (&clause.body[0], &clause.rule.body[clause.places[0]]);
    faults::unbound(&clause.rule, written, |var| {
        let mut args = written.args.iter().zip(&now.args);
        args.any(|(written, now)| written.as_var() == Some(var) && clause.is_bound(now))
    })
}
