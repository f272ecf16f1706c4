//! The selection rule. It decides only which calls are made, and what they bind.
//!
//! A literal whose tuples are *at hand* needs no call, and joins the others of its step in whatever
//! order is cheapest. So a clause takes in every such literal that can narrow a call, and then selects
//! the call that is likeliest to be narrow and to end. If that guess is bad, the calls are dear, and
//! the free call overtakes them.

use super::outlook::Outlook;
use super::shape::Remainder;
use crate::base::term::{Term, Var};
use crate::program::Keep;
use crate::program::builtin::Builtin;
use crate::rules::{Kind, Literal, Modes, PredId, RuleSet, Special};

/// Earlier ones are selected first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Urgency {
    Test,
    /// At hand, and tied to what is bound.
    Join,
    GroundCall,
    Building,
    TiedCall,
    Change,
    /// At hand, and narrowed only by constants; then a call that is.
    Selection,
    ConstantCall,
    Generator,
    /// Each further argument that is bound may be the one that makes the call end.
    EndlessCall,
    /// Bound to nothing, and about so large.
    Scan(u64),
    /// Calls whose terms grow might never end, and their answers can be taken apart instead.
    Growing,
}

pub(crate) struct Selector<'a> {
    pub rules: &'a RuleSet,
    pub outlooks: &'a [Outlook],
    pub modes: &'a mut Modes,
}

impl Selector<'_> {
    /// The position of the selected literal, unless none can run. `at_hand` gives, for each literal
    /// that calls a predicate, its number of units if it need not wait for any.
    pub fn select(&mut self, clause: &Remainder, at_hand: &[Option<u64>]) -> Option<usize> {
        let is_test = |literal: &Literal| {
            matches!(literal.kind, Kind::Builtin(_))
                && literal.args.iter().all(|arg| clause.is_bound(arg))
        };
        clause.body.iter().position(is_test).or_else(|| {
            let ready = self
                .modes
                .selectable(self.rules, &clause.body, &clause.bound);
            let urgencies = Vec::from_iter(
                ready
                    .into_iter()
                    .map(|at| (self.urgency(clause, at, at_hand[at]), at)),
            );
            let &(urgency, first) = urgencies.iter().min()?;
            // A constant may narrow a call little, and a small table that it joins with is cheap to go through.
            let narrows = |&&(other, at): &&(Urgency, usize)| {
                let (call, small) = (&clause.body[first], &clause.body[at]);
                let base = call
                    .kind
                    .pred()
                    .map_or(0, |pred| self.outlooks[pred.index()].base);
                matches!(other, Urgency::Scan(size) if size.saturating_mul(size) <= base)
                    && small
                        .args
                        .iter()
                        .any(|arg| arg.as_var().is_some() && call.args.contains(arg))
            };
            let small = urgencies
                .iter()
                .filter(|_| urgency == Urgency::ConstantCall)
                .filter(narrows)
                .min();
            Some(small.map_or(first, |small| small.1))
        })
    }

    fn urgency(&self, clause: &Remainder, at: usize, at_hand: Option<u64>) -> Urgency {
        let literal = &clause.body[at];
        let bound: Vec<bool> = literal
            .args
            .iter()
            .map(|arg| clause.is_bound(arg))
            .collect();
        let is_recursive =
            |pred: PredId| self.rules[pred].stratum == self.rules[clause.pred].stratum;
        let can_do_without = |pred: PredId| is_recursive(pred) && self.modes.is_plain(pred);
        let pred = match &literal.kind {
            Kind::Call(pred) => *pred,
            Kind::Builtin(Builtin::Compound(_)) if !bound[0] => {
                let feeds = |other: &Literal| {
                    matches!(other.kind, Kind::Call(pred) if can_do_without(pred))
                        && other.args.contains(&literal.args[0])
                };
                return if clause.body.iter().any(feeds) {
                    Urgency::Growing
                } else {
                    Urgency::Building
                };
            }
            Kind::Builtin(builtin) if builtin.is_deterministic(&bound) => return Urgency::Test,
            Kind::Builtin(_) => return Urgency::Generator,
            _ if at_hand.is_some() => return Urgency::Test,
            _ => return Urgency::GroundCall,
        };
        let is_tied =
            (literal.args.iter()).any(|arg| arg.as_var().is_some() && clause.is_bound(arg));
        let outlook = &self.outlooks[pred.index()];
        match (at_hand, bound.contains(&true), bound.contains(&false)) {
            (Some(_), _, false) => Urgency::Test,
            (Some(_), ..) if is_tied => Urgency::Join,
            _ if self.rules[pred].is_change && !is_tied => Urgency::Change,
            (Some(_), true, _) => Urgency::Selection,
            // What is bound already would be stored with each of its tuples.
            (Some(size), ..) if clause.bound.contains(&true) => {
                Urgency::Scan(size.saturating_mul(size))
            }
            (Some(size), ..) => Urgency::Scan(size),
            (None, false, true) => Urgency::Scan(outlook.base.saturating_add(1)),
            (None, _, true) if outlook.is_endless && !is_recursive(pred) => Urgency::EndlessCall,
            // The other literals keep such values within the facts.
            _ if can_do_without(pred) && is_given_new_values(clause, at) => Urgency::EndlessCall,
            (None, _, false) => Urgency::GroundCall,
            _ if is_tied => Urgency::TiedCall,
            _ => Urgency::ConstantCall,
        }
    }

    /// The call that a literal makes: for each argument, its value if it is bound. What competes with
    /// other units stays free, since the winner must not depend on who asks.
    pub fn call<'l>(
        &self,
        clause: &Remainder,
        literal: &'l Literal,
        pred: PredId,
    ) -> Vec<Option<&'l Term>> {
        let callee = &self.rules[pred];
        let competes = |column: usize| match (&callee.keep, &callee.special) {
            (Keep::Choice(_) | Keep::Numbered, _) | (_, Special::Classes) => {
                self.modes.is_plain(pred)
            }
            (Keep::Best { column: best, .. }, _) => column == *best,
            (_, Special::Frontier(dominance)) => !dominance.keys.contains(&column),
            _ => false,
        };
        let args = literal.spread(callee.arity).into_iter().enumerate();
        args.map(|(column, arg)| arg.filter(|arg| clause.is_bound(arg) && !competes(column)))
            .collect()
    }

    /// Whether the clause only copies the answers of a recursive call to its head.
    pub fn is_last_call(&self, clause: &Remainder, pred: PredId) -> bool {
        let (caller, callee) = (&self.rules[clause.pred], &self.rules[pred]);
        clause.body.len() == 1
            && matches!(clause.body[0].kind, Kind::Call(_))
            && clause.head.iter().any(|arg| !clause.is_bound(arg))
            && caller.stratum == callee.stratum
            && !callee.rules.is_empty()
            && caller.keeps_all()
            && callee.keeps_all()
            && !callee.ground_only
    }

    /// The column that a table of waiting clauses carries: one that the selected literal leaves
    /// alone, and best the one that the head carries.
    pub fn carried_by(&self, clause: &Remainder, selected: Option<usize>) -> Option<usize> {
        let head = self.outlooks[clause.pred.index()].carried;
        let head = head.map(|column| &clause.head[column]);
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
