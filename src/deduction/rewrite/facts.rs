//! Leaves every predicate with either rules, or facts in memory, or facts to fetch.

use std::sync::Arc;

use super::{call, variables};
use crate::program::{Atom, Clause, Goal, Keep};
use crate::rule::{PredId, Rule, RuleSet};
use crate::term::Const;

/// Moves the facts of a mixed predicate to predicates of their own, which it then calls.
pub(super) fn set_apart(rules: &mut RuleSet, id: PredId) {
    let pred = &mut rules.preds[id.index()];
    pred.facts
        .retain(|facts| facts.resident().is_none_or(|rows| !rows.is_empty()));
    let resident = pred
        .facts
        .iter()
        .filter(|facts| facts.resident().is_some())
        .count();
    let alike = resident == 0 || resident == pred.facts.len();
    if alike && pred.rules.is_empty() && pred.keep == Keep::All && !pred.ground_only {
        return;
    }
    let arity = pred.arity;
    let (resident, stored): (Vec<_>, Vec<_>) = pred
        .facts
        .drain(..)
        .partition(|facts| facts.resident().is_some());
    for facts in [resident, stored]
        .into_iter()
        .filter(|facts| !facts.is_empty())
    {
        let mut table = rules.auxiliary(id, "facts", arity);
        table.facts = facts;
        let table = rules.push(table);
        rules.preds[id.index()].rules.push(Rule {
            head: variables(0..arity),
            body: vec![call(table, variables(0..arity))],
            variables: arity as u32,
            origin: unwritten(),
        });
    }
}

/// The origin of a rule that nobody wrote, and that raises no error.
fn unwritten() -> Arc<Clause> {
    Arc::new(Clause {
        head: Atom {
            name: Const::NIL,
            args: Vec::new(),
            span: None,
        },
        body: Goal::And(Vec::new()),
        variables: Vec::new(),
        span: None,
        grammar: None,
    })
}
