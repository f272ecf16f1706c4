//! Makes a transitive rule linear. `p(X, Z) :- p(X, Y), p(Y, Z)` says that `p` is the closure of
//! its other rules, so one of its two literals may read just those.

use ahash::AHashSet;

use super::repeated_by;
use crate::program::Keep;
use crate::rule::{Kind, PredId, Rule, RuleSet, Stratum};

pub(super) fn make_linear(rules: &mut RuleSet, id: PredId) {
    let pred = &rules[id];
    let Some(at) = pred.rules.iter().position(|rule| is_transitive(rule, id)) else {
        return;
    };
    let recursive = rules
        .callees(id)
        .filter(|&callee| rules[callee].stratum == pred.stratum);
    if recursive.count() > 2 || pred.keep != Keep::All {
        return;
    }
    let mut base = rules.auxiliary(id, "base", pred.arity);
    base.stratum = Stratum(pred.stratum.0 - 1);
    base.rules = std::mem::take(&mut rules.preds[id.index()].rules);
    let mut step = base.rules.remove(at);
    let arity = base.arity;
    let base = repeated_by(&base).unwrap_or_else(|| rules.push(base));
    step.body[1].kind = Kind::Call(base);
    let start = Rule::forward(base, arity, &step.origin);
    rules.preds[id.index()].rules = vec![start, step];
}

/// Any further columns, such as a label, must be the same variable in all three literals.
fn is_transitive(rule: &Rule, id: PredId) -> bool {
    let [left, right] = &rule.body[..] else {
        return false;
    };
    if left.kind != Kind::Call(id) || right.kind != Kind::Call(id) {
        return false;
    }
    let (head, left, right) = (&rule.head, &left.args, &right.args);
    let differing = |side: &[_]| {
        (0..head.len())
            .filter(|&c| side[c] != head[c])
            .collect::<Vec<_>>()
    };
    let (&[end], &[start]) = (&differing(left)[..], &differing(right)[..]) else {
        return false;
    };
    let all = head.iter().chain([&left[end]]);
    let distinct: AHashSet<_> = all.filter_map(|arg| arg.as_var()).collect();
    start != end && left[end] == right[start] && distinct.len() == head.len() + 1
}
