//! Calls: the tables of selected literals, and when a predicate has answered all of them.

use super::Deduction;
use super::shape::{Remainder, Shape};
use super::widen::Demand;
use crate::base::error::Result;
use crate::base::term::{Const, Rows, Term};
use crate::plan::step::TableId;
use crate::program::Keep;
use crate::rules::{Answer, Kind, Literal, PredId, RuleSet};

/// Last calls are resolved in place while the predicate has at most this many calls.
pub(super) const FEW_HEADS: u64 = 32;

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

    /// The call that a literal makes in these clauses: which arguments it binds, and to what.
    pub(super) fn call_of(
        &mut self,
        clause: &Remainder,
        literal: &Literal,
        pred: PredId,
        demand: &Demand,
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
        self.keep_constants(pred, &mut args, demand);
        let pattern = args.iter().map(Option::is_some).collect();
        (pattern, args.into_iter().flatten().cloned().collect())
    }
}
