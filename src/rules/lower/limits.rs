//! Recursions with a size limit.
//!
//! What such a recursion has derived when it is cut short must not depend on the plan. So all its
//! predicates admit their facts by rounds, which are then the iterations of semi-naive evaluation.

use crate::program::Keep;
use crate::rules::RuleSet;

pub(super) fn limit_recursions(rules: &mut RuleSet) {
    let limited = rules
        .ids()
        .filter_map(|id| Some((id, rules[id].declared.limit?.max(1))));
    rules.limits = limited.filter(|&(id, _)| rules.is_recursive(id)).collect();
    let strata = Vec::from_iter(rules.limits.iter().map(|&(id, _)| rules[id].stratum));
    for pred in rules
        .preds
        .iter_mut()
        .filter(|pred| strata.contains(&pred.stratum))
    {
        if pred.keep == Keep::All && !pred.auxiliary && !pred.declared.is_inline {
            (pred.keep, pred.ground_only) = (Keep::Choice(vec![(0..pred.arity).collect()]), true);
        }
    }
}
