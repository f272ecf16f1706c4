//! When calls are widened.
//!
//! A call may be more general than its literal, since reduction filters the answers. Few bound
//! calls do far less work than one free call; many do more, but by a small factor. So a predicate is
//! called free once its calls are, or are about to be, many beside the facts that it reads.
//!
//! A wrong guess is dear if the free call has far more answers than there are facts. Behind a test,
//! calls of such a predicate are counted and not estimated. Those that pick pairs out of a join are
//! widened only if the join is about as small as they are many.

use std::sync::Arc;

use ahash::AHashSet;

use super::Deduction;
use super::outlook::{Outlook, calls, driver, spreads};
use super::shape::{Remainder, Shape};
use crate::base::error::Result;
use crate::base::term::Term;
use crate::plan::step::TableId;
use crate::program::Keep;
use crate::program::builtin::Builtin;
use crate::rules::{Kind, Literal, PredId, Rule};

/// Fewer calls than this are never widened.
const FEW_CALLS: u64 = 32;
/// Stored tables this small are read whole.
const SMALL_TABLE: u64 = 64;
/// A bound call, or a look-up in a database, costs about as much as this many facts do in a free one.
const FACTS_PER_CALL: u64 = 16;
/// A join is large if it has this many times the rows of its tables and its calls.
const LARGE_JOIN: u64 = 4;

/// A column with this many values or fewer is as good as a constant.
const FEW_VALUES: u64 = 4;

/// The clauses that are about to run a body.
#[derive(Default)]
pub(super) struct Demand {
    /// How many they are; `None` if they bind nothing.
    pub rows: Option<u64>,
    /// For each column of their table, or each variable of the body, whether it has few values.
    pub fixed: Vec<bool>,
}

impl Demand {
    /// The same for the rule that calls of this pattern instantiate.
    pub fn of_rule(&self, rule: &Rule, pattern: &[bool]) -> Demand {
        let mut columns = self.fixed.iter();
        let fixed = pattern
            .iter()
            .map(|&bound| bound && columns.next() == Some(&true));
        Demand {
            rows: self.rows,
            fixed: rule.ground_in(&Vec::from_iter(fixed)),
        }
    }

    pub fn fixes(&self, arg: &Term) -> bool {
        arg.as_var()
            .is_none_or(|var| self.fixed.get(var.index()) == Some(&true))
    }
}

impl Deduction {
    pub(super) fn demand(&mut self, table: TableId) -> Result<Demand> {
        let width = self.tables[table.0].shape.width();
        let rows = (width > 0).then(|| self.chart.backlog(table)).transpose()?;
        let is_fixed = |column| {
            rows >= Some(FEW_CALLS) && self.chart.has_few_values(table, column, FEW_VALUES)
        };
        let fixed = (0..width).map(is_fixed).collect();
        Ok(Demand { rows, fixed })
    }

    /// Counts a table's new tuples if they are calls, and widens them if they have grown many.
    /// Returns whether they are still to be acted on.
    pub(super) fn count_calls(&mut self, table: TableId, added: u64) -> Result<bool> {
        let Shape::Call(pred, ref pattern) = self.tables[table.0].shape else {
            return Ok(true);
        };
        let bound = pattern.iter().filter(|&&bound| bound).count();
        self.pred_mut(pred).calls += added;
        // A search may rightly call a predicate once for each fact, and have few answers.
        let most = match self.rules[pred].rules.is_empty() {
            true => self.break_even(pred),
            false => FEW_CALLS.max(self.pred(pred).outlook.base.saturating_mul(2)),
        };
        let calls = self.pred(pred).calls;
        if bound == 0 || calls < most || !self.gains_by_widening(pred, bound, calls) {
            return Ok(true);
        }
        self.open(pred).map(|()| false)
    }

    /// Makes the free calls that a body had better wait for, given its bound variables. Returns
    /// whether it must now wait.
    pub(super) fn widen_ahead(
        &mut self,
        owner: PredId,
        body: &[Literal],
        ground: &[bool],
        demand: &Demand,
    ) -> Result<bool> {
        if self.agenda.fair {
            return Ok(false);
        }
        // A recursion's first batch says nothing of those to come, so there the estimate must do.
        let mut is_recursive = false;
        for pred in body.iter().filter_map(|literal| literal.kind.pred()) {
            self.is_complete(pred)?;
            is_recursive |= self.rules[pred].stratum == self.rules[owner].stratum;
        }
        let rows = demand
            .rows
            .unwrap_or_else(|| driver(body, |pred| self.size(pred)));
        let mut waits = false;
        for (at, literal) in body.iter().enumerate() {
            let Some(pred) = literal.kind.pred() else {
                continue;
            };
            if self.rules[pred].stratum >= self.rules[owner].stratum || self.pred(pred).complete {
                continue;
            }
            let others = body[..at].iter().chain(&body[at + 1..]);
            let Outlook {
                spreads, recurs, ..
            } = self.pred(pred).outlook;
            let may_guess = is_recursive || !(spreads || recurs) || !self.may_thin(others.clone());
            let mut opens = self.pred(pred).opened || self.must_widen(pred);
            if may_guess && !opens && self.are_many(pred, literal, rows, demand) {
                let is_joined = |arg| calls(others.clone()).any(|other| other.args.contains(arg));
                let bound = literal
                    .args
                    .iter()
                    .filter(|arg| arg.is_bound(ground) || is_joined(arg));
                let bound = bound.count();
                let mut rows = rows;
                if self.picks_pairs(pred, bound) {
                    waits |= self.widen_below(pred, rows)?;
                    if demand.rows.is_none()
                        && let Some((results, _)) = self.join_size(others)
                    {
                        rows = rows.max(results);
                    }
                }
                opens = self.gains_by_widening(pred, bound, rows);
            }
            if opens {
                waits |= self.await_whole(pred)?;
            }
        }
        Ok(waits)
    }

    /// The same for the literal that so many waiting clauses select.
    pub(super) fn widen_selected(&mut self, clause: &Remainder, demand: &Demand) -> Result<bool> {
        if !self.agenda.fair
            && let Some(literal) = self.select(clause)?.map(|at| &clause.body[at])
            && let Some(pred) = literal.kind.pred()
            && self.rules[pred].stratum < self.rules[clause.pred].stratum
            && !self.pred(pred).complete
        {
            let bound = self
                .call_of(clause, literal, pred, &Demand::default())
                .1
                .len();
            let rows = demand.rows.unwrap_or(1);
            let many = self.are_many(pred, literal, rows, demand);
            if bound == 0 || (many && self.gains_by_widening(pred, bound, rows)) {
                return self.await_whole(pred);
            }
        }
        Ok(false)
    }

    /// The same for the tables of a predicate's joins, which its many calls would widen anyway. Their
    /// sizes then tell whether the joins are large.
    fn widen_below(&mut self, pred: PredId, rows: u64) -> Result<bool> {
        let mut waits = false;
        for rule in self.joins(pred) {
            for literal in calls(&rule.body) {
                if let Some(table) = literal.kind.pred()
                    && !self.pred(table).outlook.spreads
                    && self.are_many(table, literal, rows, &Demand::default())
                {
                    waits |= self.await_whole(table)?;
                }
            }
        }
        Ok(waits)
    }

    fn await_whole(&mut self, pred: PredId) -> Result<bool> {
        self.open(pred)?;
        Ok(!self.is_complete(pred)?)
    }

    /// Widens many calls that share their constants to the call with those alone. If that leaves one
    /// argument free, it has at most an answer for each value, and is worth it sooner.
    pub(super) fn keep_constants(
        &mut self,
        pred: PredId,
        args: &mut [Option<&Term>],
        demand: &Demand,
    ) {
        let fixed = args
            .iter()
            .flatten()
            .filter(|arg| demand.fixes(arg))
            .count();
        let (bound, rows) = (
            args.iter().flatten().count() - fixed,
            demand.rows.unwrap_or(1),
        );
        let is_best = matches!(self.rules[pred].keep, Keep::Best { .. });
        let least = match args.len() - usize::from(is_best) - fixed {
            1 => FEW_CALLS,
            _ => self.break_even(pred),
        };
        let is_derived = !self.rules[pred].rules.is_empty();
        if fixed > 0 && rows >= least && is_derived && self.gains_by_widening(pred, bound, rows) {
            args.iter_mut()
                .for_each(|arg| *arg = arg.filter(|arg| demand.fixes(arg)));
        }
    }

    /// Whether so many calls of a literal cost more than a free call that is not far larger.
    fn are_many(&self, pred: PredId, literal: &Literal, rows: u64, demand: &Demand) -> bool {
        let has_constant = literal.args.iter().any(|arg| demand.fixes(arg));
        let Outlook { base, spreads, .. } = self.pred(pred).outlook;
        let break_even = match literal.kind {
            // Bound calls bring each group's results together. A free one scatters them.
            Kind::Fold { .. } if spreads => FEW_CALLS.max(base),
            _ => self.break_even(pred),
        };
        (break_even == 0 || (rows >= break_even && !has_constant)) && self.may_widen(pred)
    }

    /// Whether these literals may leave far fewer bindings than their tables' sizes suggest, and can
    /// show it: by a test, or by a negation of what a table at hand gives.
    fn may_thin<'a>(&self, mut literals: impl Iterator<Item = &'a Literal> + Clone) -> bool {
        let is_complete = |call: &Literal| {
            call.kind
                .pred()
                .is_some_and(|pred| self.pred(pred).complete)
        };
        let has_table = calls(literals.clone()).any(is_complete);
        literals.any(|literal| match literal.kind {
            Kind::Builtin(Builtin::Unify | Builtin::Is(_) | Builtin::Compound(_)) => false,
            Kind::Builtin(_) => !literal.kind.subtracts(),
            Kind::Not(_) => has_table,
            _ => false,
        })
    }

    /// The number of bound calls that cost as much as the free one.
    fn break_even(&self, pred: PredId) -> u64 {
        let base = self.pred(pred).outlook.base;
        let is_small = self.rules[pred].rules.is_empty() && base <= SMALL_TABLE;
        match is_small && self.settings.optimisations.widen {
            true => 0,
            false => FEW_CALLS.max(base / FACTS_PER_CALL),
        }
    }

    /// Whether the free call can stand for so many calls, which are not few and bind so many arguments.
    fn gains_by_widening(&mut self, pred: PredId, bound: usize, rows: u64) -> bool {
        let is_small = |this: &mut Deduction, rule: &Rule| {
            let size = this.join_size(rule.body.iter());
            size.is_some_and(|(results, read)| results / LARGE_JOIN <= read.saturating_add(rows))
        };
        self.may_widen(pred)
            && (!self.picks_pairs(pred, bound)
                || self.joins(pred).iter().all(|rule| is_small(self, rule)))
    }

    fn picks_pairs(&self, pred: PredId, bound: usize) -> bool {
        bound > 1 && self.pred(pred).outlook.spreads && !self.rules.is_recursive(pred)
    }

    /// The rules that a predicate can reach, outside recursions, which may spread.
    fn joins(&self, pred: PredId) -> Vec<Arc<Rule>> {
        let below = self
            .rules
            .below(pred)
            .filter(|&id| !self.rules.is_recursive(id));
        let rules = below.flat_map(|id| &self.pred(id).rules);
        rules.filter(|rule| spreads(rule)).cloned().collect()
    }

    /// About how many results some literals' calls have and how many units they read, if those are
    /// all at hand.
    fn join_size<'a>(&mut self, literals: impl Iterator<Item = &'a Literal>) -> Option<(u64, u64)> {
        let (mut seen, mut results, mut read) = (AHashSet::new(), 1.0, 0);
        for literal in calls(literals) {
            let pred = literal.kind.pred()?;
            self.is_complete(pred).ok().filter(|&complete| complete)?;
            let is_bound = |arg| Term::as_const(arg).is_some() || !seen.insert(arg);
            results *= self.fan_out(pred, &Vec::from_iter(literal.args.iter().map(is_bound)));
            read += self.size(pred);
        }
        Some((results as u64, read))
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
    pub(super) fn must_widen(&self, pred: PredId) -> bool {
        let definition = &self.rules[pred];
        let whole = self.settings.free_calls && !definition.auxiliary;
        self.modes.is_plain(pred) && (whole || matches!(definition.keep, Keep::Choice(_)))
    }
}
