//! Makes a transitive rule linear. `p(X, Z) :- p(X, Y), p(Y, Z)` says that `p` is the closure of
//! its other rules, so one of its two literals may read just those. If `p` is symmetric too, it is
//! the closure of those and their mirror images.

use ahash::AHashSet;

use crate::rules::{Kind, PredId, Rule, RuleSet, Stratum};

pub(super) fn make_linear(rules: &mut RuleSet, id: PredId) {
    let pred = &rules[id];
    let mut ends = pred
        .rules
        .iter()
        .map(|rule| transitive_ends(rule, id))
        .enumerate();
    let Some((at, ends)) = ends.find_map(|(at, ends)| Some((at, ends?))) else {
        return;
    };
    let is_symmetric = |rule: &Rule| swaps(rule, id, ends);
    let symmetries = pred.rules.iter().filter(|rule| is_symmetric(rule)).count();
    let recursive = rules
        .callees(id)
        .filter(|&callee| rules[callee].stratum == pred.stratum);
    if recursive.count() > 2 + symmetries || !pred.keeps_all() {
        return;
    }
    let mut base = rules.auxiliary(id, "base", pred.arity);
    base.stratum = Stratum(pred.stratum.0 - 1);
    base.rules = std::mem::take(&mut rules.preds[id.index()].rules);
    let mut step = base.rules.remove(at);
    base.rules.retain(|rule| !is_symmetric(rule));
    if symmetries > 0 {
        let mut mirrored = base.rules.clone();
        mirrored
            .iter_mut()
            .for_each(|rule| rule.head.swap(ends.0, ends.1));
        base.rules.append(&mut mirrored);
    }
    let arity = base.arity;
    let base = base.repeats().unwrap_or_else(|| rules.push(base));
    step.body[1].kind = Kind::Call(base);
    let start = Rule::forward(base, arity, &step.origin);
    rules.preds[id.index()].rules = vec![start, step];
}

/// Whether the rule is `p(X, Y) :- p(Y, X)` in these two columns.
fn swaps(rule: &Rule, id: PredId, (start, end): (usize, usize)) -> bool {
    let mut swapped = rule.head.clone();
    swapped.swap(start, end);
    let distinct: AHashSet<_> = swapped.iter().filter_map(|arg| arg.as_var()).collect();
    matches!(&rule.body[..], [only] if only.kind == Kind::Call(id) && only.args == swapped)
        && distinct.len() == swapped.len()
}

/// The two columns in which a rule is transitive. Any further ones, such as a label, must be the
/// same variable in all three literals.
fn transitive_ends(rule: &Rule, id: PredId) -> Option<(usize, usize)> {
    let [left, right] = &rule.body[..] else {
        return None;
    };
    if left.kind != Kind::Call(id) || right.kind != Kind::Call(id) {
        return None;
    }
    let (head, left, right) = (&rule.head, &left.args, &right.args);
    let differing = |side: &[_]| {
        (0..head.len())
            .filter(|&c| side[c] != head[c])
            .collect::<Vec<_>>()
    };
    let (&[end], &[start]) = (&differing(left)[..], &differing(right)[..]) else {
        return None;
    };
    let all = head.iter().chain([&left[end]]);
    let distinct: AHashSet<_> = all.filter_map(|arg| arg.as_var()).collect();
    (start != end && left[end] == right[start] && distinct.len() == head.len() + 1)
        .then_some((start, end))
}
