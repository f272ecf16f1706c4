//! Finds the inputs that nothing can bind, however a rule is called.
//!
//! The test hopes for the best of the head and of every call, so what it reports is certain. An
//! input that only some goals leave unbound is found when such a goal runs.

use crate::base::error::Diagnostic;
use crate::base::term::Term;
use crate::program::builtin::{Builtin, Library};
use crate::rules::{Kind, Literal, Rule, RuleSet, faults};

/// An error for each rule that can never run. A call can bind the first `given` arguments.
pub(super) fn unbound(rules: &RuleSet, given: &[usize]) -> impl Iterator<Item = Diagnostic> {
    rules
        .preds
        .iter()
        .zip(given)
        .flat_map(move |(pred, &given)| {
            let check = move |rule| check(rules, rule, given);
            pred.rules.iter().filter_map(check)
        })
}

fn check(rules: &RuleSet, rule: &Rule, given: usize) -> Option<Diagnostic> {
    let is_free =
        |literal: &Literal| matches!(literal.kind, Kind::Call(_)) && !folds(rules, literal);
    if rule.body.iter().all(is_free) {
        return None;
    }
    let mut bound = vec![false; rule.variables as usize];
    for arg in &rule.head[..given] {
        arg.each_var(&mut |var| bound[var.index()] = true);
    }
    let mut users = vec![Vec::new(); bound.len()];
    for (at, literal) in rule.body.iter().enumerate() {
        for arg in &literal.args {
            arg.each_var(&mut |var| users[var.index()].push(at));
        }
    }
    let mut ran = vec![false; rule.body.len()];
    let mut agenda: Vec<usize> = (0..ran.len()).collect();
    while let Some(at) = agenda.pop() {
        if ran[at] || !can_run(rules, &rule.body[at], &bound) {
            continue;
        }
        ran[at] = true;
        for arg in &rule.body[at].args {
            arg.each_var(&mut |var| {
                bound[var.index()] = true;
                agenda.append(&mut users[var.index()]);
            });
        }
    }
    // `=` needs no values. Of the others, blame one that is not merely waiting for another.
    let mut stuck: Vec<&Literal> = (rule.body.iter().zip(ran))
        .filter(|(literal, ran)| !ran && literal.kind != Kind::Builtin(Builtin::Unify))
        .map(|(literal, _)| literal)
        .collect();
    let mut promised = bound.clone();
    for literal in &stuck {
        let result = match literal.kind {
            Kind::Builtin(Builtin::Is(_)) => literal.args.first(),
            Kind::Builtin(Builtin::Between) | Kind::Call(_) => literal.args.last(),
            _ => None,
        };
        result.inspect(|result| result.each_var(&mut |var| promised[var.index()] = true));
    }
    stuck.sort_by_key(|literal| can_run(rules, literal, &promised));
    let mut blamed = (*stuck.first()?).clone();
    if !can_run(rules, &blamed, &promised) {
        bound = promised;
    }
    if folds(rules, &blamed) {
        blamed.args.pop();
    }
    Some(faults::unbound_input(rule, &blamed, |var| {
        bound[var.index()]
    }))
}

/// Whether the literal calls an aggregate's predicate: its group, then its result.
fn folds(rules: &RuleSet, literal: &Literal) -> bool {
    matches!(literal.kind, Kind::Call(pred) if rules[pred].folds())
}

fn can_run(rules: &RuleSet, literal: &Literal, bound: &[bool]) -> bool {
    let is_ground = |term: &Term| term.is_bound(bound);
    let args = &literal.args;
    match &literal.kind {
        Kind::Call(_) if folds(rules, literal) => args[..args.len() - 1].iter().all(is_ground),
        Kind::Call(_) => true,
        // Two terms that both hold variables can still bind each other's.
        Kind::Builtin(Builtin::Unify) if args.iter().any(Term::is_compound) => true,
        // These can make a term of variables, or look into one.
        Kind::Builtin(Builtin::Library(Library::Length | Library::Functor))
            if args[1..].iter().all(is_ground) =>
        {
            true
        }
        Kind::Builtin(Builtin::Library(relation))
            if relation.inspects().iter().any(|&at| args[at].is_compound()) =>
        {
            true
        }
        Kind::Builtin(builtin) => builtin.can_run(&args.iter().map(is_ground).collect::<Vec<_>>()),
        Kind::Not(_) | Kind::Unless(_) | Kind::Fold { .. } => {
            literal.inputs().iter().all(is_ground)
        }
    }
}
