//! The changes that depend on which predicates are *plain*: able to run with nothing bound, and
//! then giving only ground answers. That is known only once all the rules are there.

use std::sync::Arc;

use crate::base::term::Term;
use crate::program::Keep;
use crate::rules::{Kind, Literal, Modes, Pred, PredId, Rule, RuleSet};

/// Returns whether it added predicates.
pub(super) fn refine(rules: &mut RuleSet) -> bool {
    let affected = |literal: &Literal| matches!(literal.kind, Kind::Not(_) | Kind::Fold { .. });
    if !rules.preds.iter().flat_map(Pred::literals).any(affected) {
        return false;
    }
    let modes = Modes::new(rules);
    let before = rules.preds.len();
    for id in rules.ids() {
        let mut own = std::mem::take(&mut rules.preds[id.index()].rules);
        for rule in &mut own {
            (0..rule.body.len()).for_each(|at| screen(rules, &modes, id, rule, at));
        }
        rules.preds[id.index()].rules = own;
    }
    rules.preds.len() > before
}

/// A look-up compares constants. Where a unit could hold a variable, or the key holds a best
/// value, it is made through an auxiliary predicate, whose rule unifies.
fn screen(rules: &mut RuleSet, modes: &Modes, parent: PredId, rule: &mut Rule, at: usize) {
    let Literal { kind, span, .. } = &mut rule.body[at];
    let (over, folded) = match kind {
        Kind::Not(over) => (over, false),
        Kind::Fold { over, .. } => (over, true),
        _ => return,
    };
    let target = &rules[over.pred];
    let keyed_by_value =
        matches!(&target.keep, Keep::Best { column, .. } if over.columns.contains(column));
    let is_screen =
        target.auxiliary && (target.ground_only || over.columns.len() == target.arity && !folded);
    if !keyed_by_value && (modes.is_plain(over.pred) || is_screen) {
        return;
    }
    let variables = rule.variables + target.arity as u32;
    let args = Term::variables(rule.variables as usize..variables as usize);
    let (role, head) = if folded {
        ("all", args.clone())
    } else {
        let key = over
            .columns
            .iter()
            .map(|&column| args[column].clone())
            .collect::<Vec<_>>();
        over.columns = (0..key.len()).collect();
        ("not", key)
    };
    let call = Literal::new(Kind::Call(over.pred), args, span.clone());
    let pred = rules.auxiliary(parent, role, head.len());
    over.pred = rules.push(Pred {
        rules: vec![Rule {
            head,
            body: vec![call],
            variables,
            origin: Arc::clone(&rule.origin),
        }],
        ground_only: folded,
        ..pred
    });
}
