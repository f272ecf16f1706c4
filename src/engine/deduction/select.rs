//! The selection rule: tests first, then the join with the fewest results for each tuple, and a
//! cross product only when nothing else is left.

use super::Deduction;
use super::shape::Remainder;
use crate::base::error::Result;
use crate::base::term::{Term, Var};
use crate::plan::step::TableId;
use crate::program::Slot;
use crate::program::builtin::Builtin;
use crate::rules::{Kind, Literal, PredId};

/// Costs are expected results for each tuple. These stand in where no sizes are known.
const TEST: f64 = 0.0;
const NEGATION: f64 = 0.5;
const RECURSION_FIRST: f64 = 0.9;
const BOUND_CALL: f64 = 1.0;
const PARTLY_BOUND_CALL: f64 = 4.0;
/// A call that only constants bind has the same answers for every tuple, and so crosses them.
const CONSTANT_CALL: f64 = 1024.0;
const GENERATOR: f64 = 64.0;
/// The factor against a literal that shares no variable with what is bound.
const CROSS_PRODUCT: f64 = 1e9;

impl Deduction {
    /// The position of the selected literal, unless none can run.
    pub(super) fn select(&mut self, clause: &Remainder) -> Result<Option<usize>> {
        let ready = self
            .modes
            .selectable(&self.rules, &clause.body, &clause.bound);
        if ready.is_empty() || !self.settings.optimisations.reorder {
            return Ok(ready.first().copied());
        }
        let hoisted = self.hoisted(clause, &ready);
        if ready.len() == 1 && hoisted.is_none() {
            return Ok(Some(ready[0]));
        }
        let mut best = (f64::INFINITY, ready[0]);
        for at in ready {
            let cost = self.cost(clause, at)?;
            if cost < best.0 {
                best = (cost, at);
            }
            if cost == TEST {
                break;
            }
        }
        let hoisted = hoisted.filter(|_| best.0 > NEGATION);
        self.has_hoisted |= hoisted.is_some();
        Ok(hoisted.or(Some(best.1)))
    }

    /// A built-in that is held back only for fear of an error, and would thin out a join or give it
    /// a key. No new value may reach a call, where it could start a search that never ends.
    fn hoisted(&self, clause: &Remainder, ready: &[usize]) -> Option<usize> {
        let calls = || {
            clause
                .body
                .iter()
                .filter_map(|literal| Some((literal.kind.pred()?, literal)))
        };
        let helps = |&at: &usize| {
            let Literal {
                kind: Kind::Builtin(builtin),
                args,
                ..
            } = &clause.body[at]
            else {
                return false;
            };
            let bound: Vec<bool> = args.iter().map(|arg| clause.is_bound(arg)).collect();
            let is_key =
                |arg| !clause.is_bound(arg) && calls().any(|(_, call)| call.args.contains(arg));
            let gives_key =
                || args.iter().any(is_key) && calls().all(|(pred, _)| self.pred(pred).complete);
            builtin.can_run(&bound)
                && builtin.is_deterministic(&bound)
                && !ready.contains(&at)
                && (!bound.contains(&false) || gives_key())
        };
        let may = self.settings.optimisations.speculate;
        (0..clause.body.len()).filter(|_| may).find(helps)
    }

    fn cost(&mut self, clause: &Remainder, at: usize) -> Result<f64> {
        let literal = &clause.body[at];
        let bound: Vec<bool> = literal
            .args
            .iter()
            .map(|arg| clause.is_bound(arg))
            .collect();
        let pred = match &literal.kind {
            Kind::Call(pred) => *pred,
            Kind::Builtin(Builtin::Compound(_)) if !bound[0] => {
                return Ok(self.building_cost(clause, literal));
            }
            Kind::Builtin(builtin) if builtin.is_deterministic(&bound) => return Ok(TEST),
            Kind::Builtin(_) => return Ok(GENERATOR),
            Kind::Not(over) if self.is_complete(over.pred)? => return Ok(NEGATION),
            _ => return Ok(BOUND_CALL),
        };
        let starts = !clause
            .args()
            .any(|arg| arg.as_var().is_some() && clause.is_bound(arg));
        let recursive = self.rules[pred].stratum == self.rules[clause.pred].stratum;
        let crosses = !bound.is_empty() && !bound.contains(&true);
        let results = if self.is_complete(pred)? {
            self.fan_out(pred, &bound)
        } else if starts && recursive && self.is_called_free(clause, pred) {
            // Its new units then drive the rest of the body, and no clause waits in a table.
            return Ok(RECURSION_FIRST);
        } else if self.pred(pred).outlook.unbounded
            && !recursive
            && bound.contains(&false)
            && !crosses
        {
            // Each further argument that is bound may be the one that makes the call end.
            CROSS_PRODUCT
        } else if recursive && self.modes.is_plain(pred) && is_given_new_values(clause, at) {
            // The other literals keep such values within the facts.
            CONSTANT_CALL
        } else if crosses {
            self.pred(pred).outlook.base as f64 + 1.0
        } else if bound.contains(&false) {
            let is_tied = |arg: &Term| arg.as_var().is_some() && clause.is_bound(arg);
            if starts || literal.args.iter().any(is_tied) {
                PARTLY_BOUND_CALL
            } else {
                CONSTANT_CALL
            }
        } else {
            BOUND_CALL
        };
        // The head's carried column moves as a set only if it is bound last.
        let carried = self
            .pred(clause.pred)
            .outlook
            .carried
            .map(|column| &clause.head[column]);
        let early = carried.is_some_and(|arg| !clause.is_bound(arg) && literal.args.contains(arg));
        let factor = if crosses { CROSS_PRODUCT } else { 1.0 };
        Ok(results * factor * if early && crosses { 2.0 } else { 1.0 })
    }

    /// A term that only a recursive call needs is not built if the call can do without it: calls
    /// whose terms grow might never end, and the answers can be taken apart instead.
    fn building_cost(&self, clause: &Remainder, building: &Literal) -> f64 {
        let feeds = |literal: &Literal| match literal.kind {
            Kind::Call(pred) => {
                self.rules[pred].stratum == self.rules[clause.pred].stratum
                    && self.modes.is_plain(pred)
                    && literal.args.contains(&building.args[0])
            }
            _ => false,
        };
        if clause.body.iter().any(feeds) {
            f64::MAX
        } else {
            BOUND_CALL
        }
    }

    /// About how many units of a complete predicate match one value of the bound arguments.
    pub(super) fn fan_out(&mut self, pred: PredId, bound: &[bool]) -> f64 {
        let mut total = 0.0;
        for (table, format) in self.unit_tables(pred) {
            let size = self.tables[table.0].len as f64;
            let columns = format
                .0
                .iter()
                .zip(bound)
                .filter(|(slot, _)| **slot == Slot::Const);
            let keys = columns.enumerate().filter(|(_, (_, bound))| **bound);
            total += match bound.contains(&false) {
                true => {
                    size / keys
                        .map(|(at, _)| self.distinct(table, at))
                        .product::<f64>()
                        .clamp(1.0, size.max(1.0))
                }
                false => NEGATION,
            };
        }
        total
    }

    fn distinct(&mut self, table: TableId, column: usize) -> f64 {
        let guess = || (self.tables[table.0].len as f64).powf(0.8);
        self.chart
            .distinct(table, column)
            .map_or_else(guess, |values| values as f64)
    }

    /// The column that a table of waiting clauses carries: one that the selected literal leaves
    /// alone, and best the one that the head carries.
    pub(super) fn carried_by(&self, clause: &Remainder, selected: Option<usize>) -> Option<usize> {
        let head = self
            .pred(clause.pred)
            .outlook
            .carried
            .map(|column| &clause.head[column]);
        (0..clause.width()).max_by_key(|&column| {
            let var = Term::Var(Var(column as u32));
            let joins =
                |literal: &Literal| !literal.kind.subtracts() && literal.args.contains(&var);
            let passes = selected.is_none_or(|at| !joins(&clause.body[at]));
            (passes, head == Some(&var), !clause.body.iter().any(joins))
        })
    }
}

/// Whether a literal has a bound argument that a built-in of its rule makes.
fn is_given_new_values(clause: &Remainder, at: usize) -> bool {
    let made = |arg: &Term| {
        clause.rule.body.iter().any(|literal| match &literal.kind {
            Kind::Builtin(Builtin::Is(_) | Builtin::Compound(_)) => literal.args[0] == *arg,
            Kind::Builtin(builtin) => builtin.creates_values() && literal.args.last() == Some(arg),
            _ => false,
        })
    };
    let written = &clause.rule.body[clause.places[at]].args;
    let mut args = written.iter().zip(&clause.body[at].args);
    args.any(|(written, now)| written.as_var().is_some() && clause.is_bound(now) && made(written))
}
