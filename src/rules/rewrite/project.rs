//! Takes out of a recursion the columns that it only passes on, for a literal that ignores them.
//! `path(_, Y)` then has a unit for each node, and not for each pair.

use ahash::{AHashMap, AHashSet};

use crate::base::settings::Settings;
use crate::base::term::{Term, Var};
use crate::rules::{Kind, Literal, PredId, Rule, RuleSet};

/// The most projections for each predicate, on average. A wide one has exponentially many.
const GROWTH: usize = 4;

/// In a whole model, a recursion that is derived in any case is read as it is.
pub(super) fn project(rules: &mut RuleSet, settings: &Settings) {
    let original = settings.free_calls.then(|| rules.clone());
    let projected = project_all(rules, &AHashSet::new());
    let derived: AHashSet<_> = rules
        .reached(rules.goals.iter().map(|goal| goal.pred))
        .collect();
    if let Some(original) = original.filter(|_| projected.iter().any(|it| derived.contains(it))) {
        *rules = original;
        project_all(rules, &derived);
    }
}

/// Returns the predicates that have projections.
fn project_all(rules: &mut RuleSet, spared: &AHashSet<PredId>) -> Vec<PredId> {
    let (mut made, most) = (AHashMap::new(), GROWTH * rules.preds.len());
    // Projections are visited too: they ignore more of what they call.
    let mut next = 0;
    while next < rules.preds.len() && made.len() < most {
        let mut own = std::mem::take(&mut rules.preds[next].rules);
        for rule in &mut own {
            let uses = uses(rule);
            for literal in &mut rule.body {
                let stratum = rules.preds[next].stratum;
                if let Some(callee) = literal
                    .kind
                    .pred()
                    .filter(|&id| rules[id].stratum < stratum && !spared.contains(&id))
                    && let Some(kept) = needed(literal, &uses, rules[callee].arity)
                    && let Some((pred, kept)) = made
                        .entry((callee, kept))
                        .or_insert_with_key(|(_, kept)| projection(rules, callee, kept.clone()))
                {
                    redirect(literal, *pred, kept);
                }
            }
        }
        rules.preds[next].rules = own;
        next += 1;
    }
    made.into_iter()
        .filter_map(|((pred, _), projection)| projection.map(|_| pred))
        .collect()
}

/// How often each variable occurs. The rule is flat.
fn uses(rule: &Rule) -> Vec<usize> {
    let mut uses = vec![0; rule.variables as usize];
    let vars = rule.args().filter_map(Term::as_var);
    vars.for_each(|var| uses[var.index()] += 1);
    uses
}

/// For each column, whether the literal looks at it; unless it looks at all.
fn needed(literal: &Literal, uses: &[usize], arity: usize) -> Option<Vec<bool>> {
    let is_needed = |arg: &Term| arg.as_var().is_none_or(|var| uses[var.index()] > 1);
    let needed: Vec<bool> = match &literal.kind {
        Kind::Call(_) => literal.args.iter().map(is_needed).collect(),
        Kind::Not(over) => (0..arity).map(|at| over.columns.contains(&at)).collect(),
        _ => return None,
    };
    needed.contains(&false).then_some(needed)
}

/// A copy of a recursion with only the columns that are `kept` or that it joins on, and those columns.
fn projection(rules: &mut RuleSet, id: PredId, mut kept: Vec<bool>) -> Option<(PredId, Vec<bool>)> {
    let pred = &rules[id];
    if !rules.is_recursive(id) || !pred.keeps_all() || pred.ground_only {
        return None;
    }
    let is_recursive = |literal: &Literal| {
        literal
            .kind
            .pred()
            .is_some_and(|callee| rules[callee].stratum == pred.stratum)
    };
    for rule in &pred.rules {
        let uses = uses(rule);
        for literal in rule.body.iter().filter(|literal| is_recursive(literal)) {
            if literal.kind != Kind::Call(id) {
                return None;
            }
            for ((kept, arg), head) in kept.iter_mut().zip(&literal.args).zip(&rule.head) {
                let only_passes = |var: Var| uses[var.index()] == 1 + usize::from(arg == head);
                *kept |= !arg.as_var().is_some_and(only_passes);
            }
        }
    }
    let arity = kept.iter().filter(|&&kept| kept).count();
    if arity == pred.arity {
        return None;
    }
    let mut copy = rules.auxiliary(id, "some", arity);
    (copy.stratum, copy.rules) = (pred.stratum, pred.rules.clone());
    let new = rules.push(copy);
    for rule in &mut rules.preds[new.index()].rules {
        keep(&mut rule.head, &kept);
        let recursive = rule
            .body
            .iter_mut()
            .filter(|literal| literal.kind == Kind::Call(id));
        recursive.for_each(|literal| redirect(literal, new, &kept));
    }
    Some((new, kept))
}

fn redirect(literal: &mut Literal, pred: PredId, kept: &[bool]) {
    if let Kind::Not(over) = &mut literal.kind {
        over.pred = pred;
        for column in &mut over.columns {
            *column = kept[..*column].iter().filter(|&&kept| kept).count();
        }
    } else {
        literal.kind = Kind::Call(pred);
        keep(&mut literal.args, kept);
    }
}

fn keep(args: &mut Vec<Term>, kept: &[bool]) {
    let mut kept = kept.iter();
    args.retain(|_| kept.next() == Some(&true));
}
