//! Gives a subsumptive relation a frontier, if its dominance is transitive. A tuple then needs to be
//! compared only with those that are not dominated yet, and one that loses is never stored.

use std::sync::Arc;

use ahash::AHashSet;

use crate::base::term::Term;
use crate::program::Keep;
use crate::program::builtin::Builtin;
use crate::rules::dominance::{ANY, EQUAL, Signs, mirrored, signs};
use crate::rules::{Dominance, Kind, Literal, PredId, Rule, RuleSet, Special};

/// Recognises `r(X) :- given(X), \+ dominated(X)`, and makes both predicates parts of one frontier.
pub(super) fn find_frontier(rules: &mut RuleSet, id: PredId) {
    let Some((given, dominated, dominance)) = recognise(rules, id) else {
        return;
    };
    let (arity, origin) = (rules[id].arity, rules[id].rules[0].origin.clone());
    let mut frontier = rules.auxiliary(id, "frontier", arity + 1);
    frontier.stratum = rules[given].stratum;
    frontier.special = Special::Frontier(Arc::new(dominance));
    frontier.rules = std::mem::take(&mut rules.preds[given.index()].rules);
    let has_only_facts = frontier.rules.is_empty();
    rules.preds[dominated.index()].rules.clear();
    let new = PredId(rules.preds.len() as u32);
    let own = frontier.rules.iter_mut();
    let all = own.chain(rules.preds.iter_mut().flat_map(|pred| &mut pred.rules));
    for Literal { kind, args, .. } in all.flat_map(|rule| &mut rule.body) {
        match kind {
            Kind::Call(pred) if *pred == given => {
                *pred = new;
                args.push(Term::Const(Dominance::ADMITTED));
            }
            Kind::Not(over) | Kind::Unless(over) if over.pred == dominated => {
                over.pred = new;
                over.columns.push(arity);
                args.push(Term::Const(Dominance::BEATEN));
            }
            _ => {}
        }
    }
    (frontier.rules).extend(has_only_facts.then(|| Rule::forward(given, arity, &origin)));
    for rule in &mut frontier.rules {
        rule.head.push(Term::Const(Dominance::ADMITTED));
    }
    rules.push(frontier);
}

fn recognise(rules: &RuleSet, id: PredId) -> Option<(PredId, PredId, Dominance)> {
    let [rule] = &rules[id].rules[..] else {
        return None;
    };
    let [kept, lost] = &rule.body[..] else {
        return None;
    };
    let (&Kind::Call(given), Kind::Not(over)) = (&kept.kind, &lost.kind) else {
        return None;
    };
    let dominated = over.pred;
    let is_usual = rules[id].declared.has_records
        && (&kept.args, &lost.args) == (&rule.head, &rule.head)
        && rules[given].keep == Keep::All
        && rules[dominated].facts.is_empty();
    is_usual.then_some(())?;
    let cases = rules[dominated].rules.iter().map(|rule| case(rule, given));
    let mut cases: Vec<_> = cases.collect::<Option<_>>()?;
    cases.retain(|case| !case.contains(&0));
    let dominance = Dominance::new(rules[id].arity, &cases).filter(|_| !cases.is_empty())?;
    // Nothing may look at the tuples that a frontier leaves out.
    let is_guard = |literal: &Literal| match &literal.kind {
        Kind::Not(over) | Kind::Unless(over) => over.pred == dominated,
        _ => false,
    };
    let sees_losers = |rule: &Rule| {
        rule.body.iter().any(|literal| {
            let is_paired = |other: &Literal| other.args == literal.args;
            let mut others = rule.body.iter().filter(|other| is_paired(other));
            match literal.kind.pred() {
                _ if literal.kind == Kind::Call(given) => !others.any(is_guard),
                _ if is_guard(literal) => !others.any(|other| other.kind == Kind::Call(given)),
                pred => pred == Some(given) || pred == Some(dominated),
            }
        })
    };
    let mut others = rules.ids().filter(|&other| other != dominated);
    let is_private = others.all(|other| !rules[other].rules.iter().any(sees_losers));
    is_private.then_some((given, dominated, dominance))
}

/// How each column may compare, if the rule does nothing but compare a tuple with another.
fn case(rule: &Rule, given: PredId) -> Option<Vec<Signs>> {
    let [worse, better, tests @ ..] = &rule.body[..] else {
        return None;
    };
    let is_tuple = |literal: &Literal| literal.kind == Kind::Call(given);
    (is_tuple(worse) && is_tuple(better) && worse.args == rule.head).then_some(())?;
    let pairs: Vec<_> = worse.args.iter().zip(&better.args).collect();
    let (mut seen, mut case) = (AHashSet::new(), Vec::new());
    for &(a, b) in &pairs {
        (seen.insert(a.as_var()?) && (a == b || seen.insert(b.as_var()?))).then_some(())?;
        case.push(if a == b { EQUAL } else { ANY });
    }
    for test in tests {
        let allowed = match test.kind {
            Kind::Builtin(Builtin::Order(comparison)) => signs(comparison),
            Kind::Builtin(Builtin::Unify) => EQUAL,
            _ => return None,
        };
        let column = |a: usize, b: usize| {
            let sides = (&test.args[a], &test.args[b]);
            pairs.iter().position(|&pair| pair == sides)
        };
        match column(0, 1) {
            Some(column) => case[column] &= allowed,
            None => case[column(1, 0)?] &= mirrored(allowed),
        }
    }
    Some(case)
}
