//! Finds the joins of a table when it first has candidates.
//!
//! A clause goes on within one join for as long as its selected literal is at hand: a built-in, a
//! predicate that is complete, or one of its own recursion that was called free. It is stored only
//! where it must make a call.

use std::sync::Arc;

use super::agenda::Hold;
use super::state::{Action, Deduction, Instance, InstanceId, Life};
use crate::base::error::{Error, Result};
use crate::base::settings::{Check, Switch};
use crate::base::term::Term;
use crate::plan::draft::Draft;
use crate::plan::join::{Atom, Relation};
use crate::plan::shape::{Remainder, Shape};
use crate::plan::step::TableId;
use crate::plan::subsumption::subsumption;
use crate::program::builtin::Builtin;
use crate::program::{Format, Keep};
use crate::rules::{Kind, Literal, PredId, Rule, Special, faults};

/// Where a draft comes from: its instance, and its [condition](super::state::JoinState::for_few_calls).
#[derive(Clone, Copy)]
pub(super) struct Origin(pub InstanceId, pub Option<bool>);

impl Deduction {
    /// Returns false, having only made a free call, if the table should first wait for that.
    pub(super) fn discover(&mut self, table: TableId) -> Result<bool> {
        let shape = self.tables[table.0].shape.clone();
        match (&shape, self.tables[table.0].instance) {
            (Shape::Call(pred, _), _) if self.rules[*pred].rules.is_empty() => {
                self.tables[table.0].reactions.push(Action::Fetch);
            }
            (Shape::Call(pred, _), _) => {
                let mut rules = self.shared[pred.index()].clone().into_iter();
                rules.try_for_each(|rule| self.instantiate(table, rule))?;
            }
            (Shape::Waiting(clause), Some(instance)) => {
                let is_ready = self.discover_waiting(table, clause, Origin(instance, None))?;
                if !is_ready {
                    return Ok(false);
                }
            }
            (Shape::Held(clause, at), Some(instance)) => {
                self.meet_all(Draft::waiting(table, clause), *at, Origin(instance, None))?;
            }
            (Shape::Unit(pred, format), _) => {
                if self.rules[*pred].ground_only && !format.is_ground() {
                    return Err(faults::not_ground(&self.rules[*pred], &self.dictionary));
                }
                self.state(*pred).units.push(table);
                for (waiter, at) in self.state(*pred).waiters.clone() {
                    self.pair(waiter, at, table, format)?;
                }
            }
            _ => {}
        }
        self.tables[table.0].life = Life::Discovered;
        let may_be_subsumed =
            matches!(shape, Shape::Call(..) | Shape::Waiting(_) | Shape::Unit(..));
        if may_be_subsumed && self.settings.check != Check::Equality {
            self.discover_subsumptions(table, &shape)?;
        }
        Ok(true)
    }

    pub(super) fn instantiate(&mut self, calls: TableId, rule: Arc<Rule>) -> Result<()> {
        let Shape::Call(pred, pattern) = &self.tables[calls.0].shape else {
            return Ok(());
        };
        let (pred, draft) = (*pred, Draft::instance(calls, *pred, pattern, &rule));
        let instance = InstanceId(self.instances.len());
        self.instances.push(Instance {
            calls,
            rule,
            is_live: true,
            has_outgrown: false,
            tables: Vec::new(),
            joins: Vec::new(),
            sorted: None,
        });
        self.state(pred).instances.push(instance);
        match self.rules[pred].folds() && self.prepare_seek(pred, instance)? {
            true => Ok(()),
            false => self.advance(draft, Origin(instance, None)),
        }
    }

    fn discover_subsumptions(&mut self, table: TableId, shape: &Shape) -> Result<()> {
        let mut others = self.run.families.enter(table, shape);
        others.retain(|other| self.tables[other.0].life == Life::Discovered);
        for (general, specific) in others
            .into_iter()
            .flat_map(|other| [(table, other), (other, table)])
        {
            let shape = |table: TableId| (table, &self.tables[table.0].shape);
            // The clauses of bound calls go once the free call is made, so its own must not rely on them.
            let is_bound = |table: TableId| {
                let instance = self.tables[table.0].instance;
                instance.is_some_and(|instance| self.answers_bound_calls(instance))
            };
            if (is_bound(specific) || !is_bound(general))
                && let Some(step) = subsumption(shape(general), shape(specific))
            {
                let step = self.chart.add_step(Arc::new(step))?;
                self.tables[specific.0].subsumptions.push((step, general));
            }
        }
        Ok(())
    }

    fn discover_waiting(
        &mut self,
        table: TableId,
        clause: &Arc<Remainder>,
        origin: Origin,
    ) -> Result<bool> {
        let (at, awaited) = self.select(clause)?.ok_or_else(|| floundering(clause))?;
        let Some(pred) = awaited else {
            return self
                .meet_all(Draft::waiting(table, clause), at, origin)
                .map(|()| true);
        };
        let literal = &clause.body[at];
        let args = self.selector().call(clause, literal, pred);
        let pattern: Vec<bool> = args.iter().map(Option::is_some).collect();
        let values: Vec<Term> = args.into_iter().flatten().cloned().collect();
        let is_outside = self.rules[pred].stratum != self.rules[clause.pred].stratum;
        let pred = if is_outside {
            self.turned(pred, &pattern)?
        } else {
            pred
        };
        self.await_pred(pred, origin.0, None);
        let draft = Draft::waiting(table, clause);
        if values.is_empty() || self.is_open(pred) {
            self.open(pred)?;
            if is_outside && !self.run.agenda.is_fair || self.is_complete(pred) {
                return Ok(false);
            }
        } else {
            let is_last = self.is_last_call(clause, pred);
            for rule in self.shared[pred.index()].clone().iter().filter(|_| is_last) {
                let resolved = draft.clone().resolve(&literal.args, rule);
                self.advance(resolved, Origin(origin.0, Some(true)))?;
            }
            let calls = self.call_table(pred, pattern)?;
            self.add_join(
                draft.join(calls, &values),
                Origin(origin.0, is_last.then_some(false)),
            )?;
        }
        let hold = match literal.kind {
            Kind::Unless(_) => Hold::SoFar,
            Kind::Fold { .. } if !is_outside => Hold::SoFar,
            Kind::Call(_)
                if !(is_outside && matches!(self.rules[pred].keep, Keep::Best { .. })) =>
            {
                return self.await_units(table, at, pred).map(|()| true);
            }
            _ => Hold::Complete,
        };
        let mut held = Remainder::clone(clause);
        (held.body[at].kind.pred_mut().into_iter()).for_each(|callee| *callee = pred);
        let carried = self.chart.carried(table).map(|(column, _)| column);
        let held = self.table(Some(origin.0), Shape::Held(Arc::new(held), at), carried)?;
        self.tables[held.0].hold = Some((hold, pred));
        self.tables[table.0].producers = None;
        self.add_join(draft.join(held, &draft.remainder().1), origin)
            .map(|()| true)
    }

    fn is_last_call(&mut self, clause: &Remainder, pred: PredId) -> bool {
        self.settings.is_on(Switch::LastCalls) && self.selector().is_last_call(clause, pred)
    }

    /// Has a table of waiting clauses reduced by every table of units that a predicate will have.
    fn await_units(&mut self, waiter: TableId, at: usize, pred: PredId) -> Result<()> {
        if self.modes.is_plain(pred) {
            let units = self.ground_table(pred)?;
            return self.pair(waiter, at, units, &Format::ground(self.rules[pred].arity));
        }
        self.tables[waiter.0].producers = None;
        self.state(pred).waiters.push((waiter, at));
        let mut units = self.unit_tables(pred).into_iter();
        units.try_for_each(|(units, format)| self.pair(waiter, at, units, &format))
    }

    fn pair(&mut self, waiter: TableId, at: usize, units: TableId, format: &Format) -> Result<()> {
        let table = &self.tables[waiter.0];
        let (Shape::Waiting(clause), Some(instance), false) =
            (&table.shape, table.instance, table.life == Life::Dropped)
        else {
            return Ok(());
        };
        let draft = Draft::waiting(waiter, clause).reduce(at, units, format);
        self.advance(draft, Origin(instance, None))
    }

    /// The selected literal's position, and its predicate if that is not at hand.
    fn select(&mut self, clause: &Remainder) -> Result<Option<(usize, Option<PredId>)>> {
        let at_hand = clause
            .body
            .iter()
            .map(|literal| self.at_hand(clause.pred, literal));
        let at_hand = at_hand.collect::<Result<Vec<_>>>()?;
        let selected = self.selector().select(clause, &at_hand);
        Ok(selected.map(|at| {
            (
                at,
                clause.body[at]
                    .kind
                    .pred()
                    .filter(|_| at_hand[at].is_none()),
            )
        }))
    }

    /// The number of units of a literal's predicate, if the literal needs no call.
    fn at_hand(&mut self, owner: PredId, literal: &Literal) -> Result<Option<u64>> {
        let Some(pred) = literal.kind.pred() else {
            return Ok(None);
        };
        let is_complete = self.load_if_cheap(pred)?;
        let callee = &self.rules[pred];
        let is_inside = callee.stratum == self.rules[owner].stratum;
        let is_at_hand = match literal.kind {
            _ if is_complete => true,
            Kind::Unless(_) => matches!(callee.special, Special::Frontier(_)),
            Kind::Call(_) => {
                let may_grow = is_inside || self.run.agenda.is_fair && callee.keep == Keep::All;
                may_grow && self.modes.is_plain(pred) && self.is_open(pred)
            }
            _ => false,
        };
        Ok(is_at_hand.then(|| {
            self.units_of(pred)
                .iter()
                .map(|it| self.tables[it.0].len)
                .sum()
        }))
    }

    /// Takes literals into the join until the clause is a unit or must be stored.
    fn advance(&mut self, draft: Option<Draft>, origin: Origin) -> Result<()> {
        let mut next = draft;
        while let Some(draft) = next {
            if draft.clause.body.is_empty() {
                let (format, values) = draft.unit();
                let target = self.head_table(draft.clause.pred, format)?;
                return self.add_join(draft.join(target, &values), origin);
            }
            let selected = self.select(&draft.clause)?;
            // Units of several formats lead to several joins. Those start from a table, since otherwise
            // their number could double at every literal.
            let branches = |at: usize| matches!(draft.clause.body[at].kind, Kind::Call(pred) if self.units_of(pred).len() > 1);
            match selected {
                Some((at, None)) if !draft.is_full() && !branches(at) => {
                    next = self.meet(draft, at, origin.0)?.pop()
                }
                _ => return self.store(&draft, selected, origin),
            }
        }
        Ok(())
    }

    fn meet_all(&mut self, draft: Draft, at: usize, origin: Origin) -> Result<()> {
        let mut drafts = self.meet(draft, at, origin.0)?.into_iter();
        drafts.try_for_each(|draft| self.advance(Some(draft), origin))
    }

    /// Removes a literal whose partners are all at hand.
    fn meet(&mut self, mut draft: Draft, at: usize, instance: InstanceId) -> Result<Vec<Draft>> {
        let kind = draft.clause.body[at].kind.clone();
        if let Some(pred) = kind.pred().filter(|&pred| !self.is_complete(pred)) {
            self.state(pred).readers.push(instance);
        }
        let relation = match (kind.pred(), kind) {
            (_, Kind::Call(pred)) => {
                let tables = match self.is_complete(pred) {
                    true => self.unit_tables(pred),
                    false => vec![(
                        self.ground_table(pred)?,
                        Format::ground(self.rules[pred].arity),
                    )],
                };
                let reduce =
                    |(units, format): &(TableId, Format)| draft.clone().reduce(at, *units, format);
                return Ok(tables.iter().filter_map(reduce).collect());
            }
            (Some(pred), kind) => {
                Relation::Lookup(kind, self.ground_table(pred)?, self.rules[pred].arity)
            }
            (_, Kind::Builtin(builtin)) if builtin != Builtin::Unify => Relation::Builtin(builtin),
            _ => {
                let sides = draft.take(at).args;
                return Ok(Vec::from_iter(
                    draft.unify([(sides[0].clone(), sides[1].clone())]),
                ));
            }
        };
        let args = draft.take(at).args;
        draft.meet(Atom::new(relation, args));
        Ok(vec![draft])
    }

    fn store(
        &mut self,
        draft: &Draft,
        selected: Option<(usize, Option<PredId>)>,
        origin: Origin,
    ) -> Result<()> {
        let (clause, values) = draft.remainder();
        let carried = self
            .selector()
            .carried_by(&clause, selected.map(|(at, _)| at));
        let awaited = selected.and_then(|(_, awaited)| awaited);
        let makes_calls = awaited.is_some_and(|pred| !self.is_last_call(&clause, pred));
        let known = self.tables.len();
        let table = self.table(Some(origin.0), Shape::Waiting(Arc::new(clause)), carried)?;
        if let Some(pred) = awaited.filter(|_| table.0 >= known) {
            self.await_pred(pred, origin.0, makes_calls.then_some(table));
            self.tables[table.0].producers = makes_calls.then(Vec::new);
        }
        self.add_join(draft.join(table, &values), origin)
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
