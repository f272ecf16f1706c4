//! Keeps beaten values out of sight.
//!
//! While a recursion improves a `min` or `max`, an ordinary predicate in it collects facts from
//! values that are later beaten. They do no harm there, since values are used monotonically. A
//! reader outside the recursion gets a copy of that predicate, which lies above the recursion and
//! so is derived from the final values alone.

use ahash::{AHashMap, AHashSet};

use crate::program::Keep;
use crate::rules::{PredId, RuleSet};

/// Returns whether it changed anything.
pub(super) fn separate_readers(rules: &mut RuleSet) -> bool {
    let best = rules
        .preds
        .iter()
        .filter(|pred| matches!(pred.keep, Keep::Best { .. }));
    let improving: AHashSet<_> = best.map(|pred| pred.stratum).collect();
    if improving.is_empty() {
        return false;
    }
    let originals = rules.preds.len();
    // A copy is taken from the rules as they were, before any call in them was redirected.
    let before = rules.clone();
    let mut copies = AHashMap::<PredId, PredId>::new();
    let mut reader = 0;
    while reader < rules.preds.len() {
        let home = (reader < originals).then_some(rules.preds[reader].stratum);
        let mut callees: Vec<_> = rules.callees(PredId(reader as u32)).collect();
        for callee in &mut callees {
            let pred = &rules[*callee];
            if pred.keep == Keep::All
                && improving.contains(&pred.stratum)
                && home != Some(pred.stratum)
            {
                let copy = copies.entry(*callee);
                *callee = *copy.or_insert_with(|| rules.push(before[*callee].clone()));
            }
        }
        let literals = rules.preds[reader]
            .rules
            .iter_mut()
            .flat_map(|rule| &mut rule.body);
        let calls = literals.filter_map(|literal| literal.kind.pred_mut());
        calls.zip(callees).for_each(|(call, callee)| *call = callee);
        reader += 1;
    }
    for &original in copies.keys() {
        let pred = &mut rules.preds[original.index()];
        pred.name += "$so_far";
        pred.auxiliary = true;
    }
    !copies.is_empty()
}
