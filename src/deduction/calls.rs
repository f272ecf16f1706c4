//! Calls, and when they are widened.
//!
//! A call may be more general than its literal, since reduction filters the answers. Few bound
//! calls do far less work than one free call; many do more. So a predicate is called free once its
//! calls are, or are about to be, many beside the facts that it reads.

use super::Deduction;
use super::outlook::{Outlook, driver};
use super::shape::{Remainder, Shape};
use crate::error::Result;
use crate::program::Keep;
use crate::rule::{Answer, Kind, Literal, PredId, RuleSet};
use crate::step::TableId;
use crate::term::{Const, Rows, Term};

/// Last calls are resolved in place while the predicate has at most this many calls.
pub(super) const FEW_HEADS: u64 = 32;
/// Fewer calls than this are never widened.
const FEW_CALLS: u64 = 32;
/// Stored tables this small are read whole.
const SMALL_TABLE: u64 = 64;
/// A bound call, or a look-up in a database, costs about as much as this many facts do in a free one.
const FACTS_PER_CALL: u64 = 16;

pub(super) fn goal_pattern(rules: &RuleSet, goal: &Answer) -> Vec<bool> {
    (0..rules[goal.pred].arity)
        .map(|at| at < goal.parameters)
        .collect()
}

impl Deduction {
    pub(super) fn call_table(&mut self, pred: PredId, pattern: Vec<bool>) -> Result<TableId> {
        let shape = Shape::Call(pred, pattern);
        let carried = shape.width().checked_sub(1);
        self.table(shape, carried)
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
        if !self.pred(pred).complete && self.rules[pred].rules.is_empty() {
            self.load(pred)?;
        }
        if self.pred(pred).complete || std::mem::replace(&mut self.pred_mut(pred).opened, true) {
            return Ok(());
        }
        self.call(pred, vec![false; self.rules[pred].arity], &[])
    }

    /// Whether every unit of the predicate is in the chart, so that no clause need wait for it.
    pub(super) fn is_complete(&mut self, pred: PredId) -> Result<bool> {
        let definition = &self.rules[pred];
        if self.pred(pred).complete {
            return Ok(true);
        }
        if definition.rules.is_empty()
            && definition
                .facts
                .iter()
                .all(|facts| facts.resident().is_some())
        {
            self.load(pred)?;
        } else if self.pred(pred).opened && self.agenda.is_past(pred) {
            let below = |current: PredId| definition.stratum < self.rules[current].stratum;
            if self.current.is_some_and(below) {
                let state = &mut self.preds[pred.index()];
                state.complete = true;
                state
                    .units
                    .iter()
                    .for_each(|&table| self.chart.complete(table));
            }
        }
        Ok(self.pred(pred).complete)
    }

    /// Whether a table's candidates are calls that the free call has made needless.
    pub(super) fn is_redundant_call(&self, table: TableId) -> bool {
        let Shape::Call(pred, pattern) = &self.tables[table.0].shape else {
            return false;
        };
        self.pred(*pred).complete || (self.pred(*pred).opened && pattern.contains(&true))
    }

    /// Counts a table's new tuples if they are calls, and widens them if they have grown many.
    /// Returns whether they are still to be acted on.
    pub(super) fn count_calls(&mut self, table: TableId, added: u64) -> Result<bool> {
        let Shape::Call(pred, ref pattern) = self.tables[table.0].shape else {
            return Ok(true);
        };
        let is_free = !pattern.contains(&true);
        self.pred_mut(pred).calls += added;
        // A search may rightly call a predicate once for each fact, and have few answers.
        let most = match self.rules[pred].rules.is_empty() {
            true => self.break_even(pred, false),
            false => FEW_CALLS.max(self.pred(pred).outlook.base.saturating_mul(2)),
        };
        if is_free || self.pred(pred).calls < most || !self.may_widen(pred) {
            return Ok(true);
        }
        self.open(pred).map(|()| false)
    }

    /// Whether a free call ends, and gives the answers of every bound one. It may raise an error that
    /// none of those would only if the run is speculative.
    pub(super) fn may_widen(&self, pred: PredId) -> bool {
        let outlook = &self.pred(pred).outlook;
        let may_raise = self.modes.raises(pred) && !self.settings.optimisations.speculate;
        let safe = !(may_raise || outlook.unbounded || outlook.crosses || outlook.enumerates);
        let stored = self.rules[pred].rules.is_empty();
        stored
            || self.must_widen(pred)
            || (self.settings.optimisations.widen && safe && self.modes.is_plain(pred))
    }

    /// Whether every call is free: what is chosen must not depend on what was asked.
    fn must_widen(&self, pred: PredId) -> bool {
        let definition = &self.rules[pred];
        let whole = self.settings.free_calls && !definition.auxiliary;
        self.modes.is_plain(pred) && (whole || matches!(definition.keep, Keep::Choice(_)))
    }

    /// The number of bound calls that cost as much as the free one. A `test` is a call that asks
    /// for no new values.
    fn break_even(&self, pred: PredId, test: bool) -> u64 {
        let Outlook { base, spreads, .. } = self.pred(pred).outlook;
        if self.rules[pred].rules.is_empty()
            && base <= SMALL_TABLE
            && self.settings.optimisations.widen
        {
            return 0;
        }
        FEW_CALLS.max(if test && spreads {
            base
        } else {
            base / FACTS_PER_CALL
        })
    }

    /// Makes the free calls that a body had better wait for, given about how many bindings will
    /// reach it (`None` for a free call's rule). Returns whether it must now wait.
    pub(super) fn widen_ahead(
        &mut self,
        owner: PredId,
        body: &[Literal],
        rows: Option<u64>,
    ) -> Result<bool> {
        if self.agenda.fair {
            return Ok(false);
        }
        for pred in body.iter().filter_map(|literal| literal.kind.pred()) {
            self.is_complete(pred)?;
        }
        let rows = rows.unwrap_or_else(|| driver(body, |pred| self.size(pred)));
        let mut waits = false;
        for (at, literal) in body.iter().enumerate() {
            let Some(pred) = literal.kind.pred() else {
                continue;
            };
            if self.rules[pred].stratum >= self.rules[owner].stratum || self.pred(pred).complete {
                continue;
            }
            let has_constant = literal.args.iter().any(|arg| arg.as_const().is_some());
            let shared = |arg: &Term| {
                (0..body.len()).any(|other| {
                    other != at
                        && matches!(body[other].kind, Kind::Call(_))
                        && body[other].args.contains(arg)
                })
            };
            let test = !matches!(literal.kind, Kind::Call(_)) || literal.args.iter().all(shared);
            let break_even = self.break_even(pred, test && literal.args.len() > 1);
            let many = break_even == 0 || (rows >= break_even && !has_constant);
            if self.pred(pred).opened || self.must_widen(pred) || (many && self.may_widen(pred)) {
                self.open(pred)?;
                waits |= !self.is_complete(pred)?;
            }
        }
        Ok(waits)
    }

    /// About how many units a predicate has or starts with.
    pub(super) fn size(&self, pred: PredId) -> u64 {
        match self.pred(pred) {
            state if state.complete => state
                .units
                .iter()
                .map(|table| self.tables[table.0].len)
                .sum(),
            state => state.outlook.seed,
        }
    }

    /// Whether any call of `pred` from this clause is the free one.
    pub(super) fn is_called_free(&self, clause: &Remainder, pred: PredId) -> bool {
        let together = self.rules[pred].stratum == self.rules[clause.pred].stratum;
        self.pred(pred).opened
            || self.must_widen(pred)
            || (together && self.pred(clause.pred).opened && self.may_widen(pred))
    }

    /// The call that a literal makes in about `rows` clauses: which arguments it binds, and to what.
    pub(super) fn call_of(
        &self,
        clause: &Remainder,
        literal: &Literal,
        pred: PredId,
        rows: u64,
    ) -> (Vec<bool>, Vec<Term>) {
        let mut args = vec![None; self.rules[pred].arity];
        match &literal.kind {
            _ if self.is_called_free(clause, pred) => {}
            Kind::Not(over) | Kind::Unless(over) | Kind::Fold { over, .. } => {
                over.columns
                    .iter()
                    .zip(&literal.args)
                    .for_each(|(&at, arg)| args[at] = Some(arg));
            }
            _ => {
                args = literal
                    .args
                    .iter()
                    .map(|arg| clause.is_bound(arg).then_some(arg))
                    .collect()
            }
        }
        if let Keep::Best { column, .. } = self.rules[pred].keep {
            args[column] = None;
        }
        // Many calls that share a constant are widened to the one call with that constant alone.
        let is_constant = |arg: &Option<&Term>| arg.is_some_and(|arg| arg.as_const().is_some());
        let derived = !self.rules[pred].rules.is_empty();
        if rows >= FEW_CALLS && derived && self.may_widen(pred) && args.iter().any(is_constant) {
            args.iter_mut()
                .filter(|arg| !is_constant(arg))
                .for_each(|arg| *arg = None);
        }
        let pattern = args.iter().map(Option::is_some).collect();
        (pattern, args.into_iter().flatten().cloned().collect())
    }
}
