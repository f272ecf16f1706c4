//! When calls are widened.
//!
//! A call may be more general than its literal, since reduction filters the answers. Few bound
//! calls do far less work than one free call; many do more, but by a small factor. So a predicate is
//! called free once its calls are, or are about to be, many beside the facts that it reads.
//!
//! A wrong guess is dear if the free call has far more answers than there are facts. Calls of such
//! a predicate are counted where they can be, not estimated; and those that pick pairs out of a large
//! join are never widened, since no number of them need come near all the pairs.

use super::Deduction;
use super::outlook::{Outlook, calls, driver, spreads};
use super::shape::{Remainder, Shape};
use crate::error::Result;
use crate::program::Keep;
use crate::rule::{Kind, Literal, PredId, Rule};
use crate::step::TableId;
use crate::term::Term;

/// Fewer calls than this are never widened.
const FEW_CALLS: u64 = 32;
/// Stored tables this small are read whole.
const SMALL_TABLE: u64 = 64;
/// A bound call, or a look-up in a database, costs about as much as this many facts do in a free one.
const FACTS_PER_CALL: u64 = 16;
/// A join is large if it has this many times the rows of its tables.
const LARGE_JOIN: f64 = 4.0;

impl Deduction {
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
        if bound == 0 || self.pred(pred).calls < most || !self.gains_by_widening(pred, bound) {
            return Ok(true);
        }
        self.open(pred).map(|()| false)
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
        // A recursion's first batch says nothing of those to come, so there the estimate must do.
        let mut is_recursive = false;
        for pred in body.iter().filter_map(|literal| literal.kind.pred()) {
            self.is_complete(pred)?;
            is_recursive |= self.rules[pred].stratum == self.rules[owner].stratum;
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
            let is_joined = |arg: &&Term| {
                let mut others = body[..at].iter().chain(&body[at + 1..]);
                others.any(|other| matches!(other.kind, Kind::Call(_)) && other.args.contains(arg))
            };
            let bound = literal.args.iter().filter(is_joined).count();
            let Outlook {
                spreads, recurs, ..
            } = self.pred(pred).outlook;
            let may_guess = is_recursive || !(spreads || recurs);
            if self.pred(pred).opened
                || self.must_widen(pred)
                || (may_guess && self.are_many(pred, literal, bound, rows))
            {
                self.open(pred)?;
                waits |= !self.is_complete(pred)?;
            }
        }
        Ok(waits)
    }

    /// The same for the literal that so many waiting clauses select.
    pub(super) fn widen_selected(&mut self, clause: &Remainder, rows: u64) -> Result<bool> {
        if !self.agenda.fair
            && let Some(literal) = self.select(clause)?.map(|at| &clause.body[at])
            && let Some(pred) = literal.kind.pred()
            && self.rules[pred].stratum < self.rules[clause.pred].stratum
            && !self.pred(pred).complete
        {
            let bound = self.call_of(clause, literal, pred, 0).1.len();
            if bound == 0 || self.are_many(pred, literal, bound, rows) {
                self.open(pred)?;
                return Ok(!self.is_complete(pred)?);
            }
        }
        Ok(false)
    }

    /// Whether so many calls that have a constant, and bind so many more arguments, had better be the
    /// one call with the constants alone.
    pub(super) fn keeps_constants_only(&mut self, pred: PredId, bound: usize, rows: u64) -> bool {
        let is_derived = !self.rules[pred].rules.is_empty();
        rows >= FEW_CALLS && is_derived && self.gains_by_widening(pred, bound)
    }

    /// Whether the free call is better than so many calls of a literal, each with `bound` arguments.
    fn are_many(&mut self, pred: PredId, literal: &Literal, bound: usize, rows: u64) -> bool {
        let has_constant = literal.args.iter().any(|arg| arg.as_const().is_some());
        let break_even = self.break_even(pred);
        let many = break_even == 0 || (rows >= break_even && !has_constant);
        many && self.gains_by_widening(pred, bound)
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

    /// Whether enough calls that bind so many arguments would cost more than the free one.
    fn gains_by_widening(&mut self, pred: PredId, bound: usize) -> bool {
        let may_pick_pairs =
            bound > 1 && self.pred(pred).outlook.spreads && !self.rules.is_recursive(pred);
        self.may_widen(pred) && !(may_pick_pairs && self.reaches_large_join(pred))
    }

    fn reaches_large_join(&mut self, pred: PredId) -> bool {
        let below = self
            .rules
            .below(pred)
            .filter(|&id| !self.rules.is_recursive(id));
        let rules = below.flat_map(|id| self.pred(id).rules.iter().filter(|rule| spreads(rule)));
        let joins: Vec<_> = rules.cloned().collect();
        joins.iter().any(|rule| self.may_be_large(rule))
    }

    /// Tables that are not at hand cannot show that they are joined on their keys.
    fn may_be_large(&mut self, rule: &Rule) -> bool {
        let (mut ground, mut results, mut read) = (vec![false; rule.variables as usize], 1.0, 0);
        for literal in calls(rule) {
            let Some(pred) = literal
                .kind
                .pred()
                .filter(|&pred| matches!(self.is_complete(pred), Ok(true)))
            else {
                return true;
            };
            let bound: Vec<_> = literal
                .args
                .iter()
                .map(|arg| arg.is_bound(&ground))
                .collect();
            results *= self.fan_out(pred, &bound);
            read += self.size(pred);
            literal
                .args
                .iter()
                .for_each(|arg| arg.each_var(&mut |var| ground[var.index()] = true));
        }
        results > LARGE_JOIN * read as f64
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
