//! Recursions with a size limit.
//!
//! What such a recursion has derived when it is cut short must not depend on the plan. So all its
//! predicates admit their facts by rounds, which are then the iterations of semi-naive evaluation.

use crate::program::Keep;
use crate::rules::{Pred, RuleSet};

/// The rules must have their strata.
pub(crate) fn find_limits(rules: &mut RuleSet) {
    let limited = rules
        .ids()
        .filter_map(|id| Some((id, rules[id].declared.limit?.max(1))));
    rules.limits = limited.filter(|&(id, _)| rules.is_recursive(id)).collect();
}

pub(super) fn limit_recursions(rules: &mut RuleSet) {
    find_limits(rules);
    let strata = Vec::from_iter(rules.limits.iter().map(|&(id, _)| rules[id].stratum));
    // The rules that close, prune or join a relation's given tuples always run to their end.
    let given = rules
        .preds
        .iter()
        .filter_map(|pred| pred.name.strip_suffix("$given"));
    let derived = Vec::from_iter(given.filter(|_| !strata.is_empty()).map(str::to_owned));
    let is_derived = |pred: &Pred| {
        !pred.name.ends_with("$given")
            && derived
                .iter()
                .any(|it| pred.name.split('$').next() == Some(it))
    };
    for pred in rules
        .preds
        .iter_mut()
        .filter(|pred| strata.contains(&pred.stratum))
    {
        if pred.keep == Keep::All
            && !pred.auxiliary
            && !pred.declared.is_inline
            && !is_derived(pred)
        {
            (pred.keep, pred.ground_only) = (Keep::Choice(vec![(0..pred.arity).collect()]), true);
        }
    }
}
