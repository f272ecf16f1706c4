//! Leaves every predicate with either rules, or facts in memory, or facts to fetch.

use std::sync::Arc;

use crate::base::term::Const;
use crate::program::{Atom, Clause, Keep};
use crate::rules::{PredId, Rule, RuleSet};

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
        // Nobody wrote this rule, and it raises no error.
        let origin = Arc::new(Clause::fact(Atom::new(Const::NIL, Vec::new())));
        rules.preds[id.index()]
            .rules
            .push(Rule::forward(table, arity, &origin));
    }
}
