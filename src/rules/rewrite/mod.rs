//! Rewrites that prepare a rule set for steps. Each keeps every predicate's id and its answers.

mod facts;
mod flatten;
mod group;
mod linear;
mod project;

use crate::base::settings::Optimisations;
use crate::base::term::Term;
use crate::rules::{Kind, Pred, PredId, RuleSet, Stratum};

pub(crate) fn rewrite(rules: &RuleSet, optimisations: Optimisations) -> RuleSet {
    let mut rules = rules.clone();
    for pred in &mut rules.preds {
        // Stratum 0 is for new tables of facts, and each odd one for the base of a closure.
        pred.stratum = Stratum(2 * pred.stratum.0 + 2);
        pred.rules.iter_mut().for_each(flatten::flatten);
    }
    for id in rules.ids() {
        facts::set_apart(&mut rules, id);
        group::group_by_shape(&mut rules, id);
        if optimisations.last_calls {
            linear::make_linear(&mut rules, id);
        }
    }
    if optimisations.last_calls {
        project::project(&mut rules);
    }
    rules.divide_long_rules();
    rules
}

/// The predicate that a goal merely repeats, as `ans(X, Y) :- path(X, Y)` does.
pub(crate) fn repeated_by(goal: &Pred) -> Option<PredId> {
    let [rule] = &goal.rules[..] else { return None };
    let [literal] = &rule.body[..] else {
        return None;
    };
    let distinct: ahash::AHashSet<_> = rule.head.iter().filter_map(Term::as_var).collect();
    match literal.kind {
        Kind::Call(pred) if literal.args == rule.head && distinct.len() == goal.arity => Some(pred),
        _ => None,
    }
}
