//! Puts the bodies of predicates that are no tables into their callers, where one plan covers both.

use crate::base::term::{Term, Var};
use crate::program::builtin::Builtin;
use crate::rules::{Kind, Literal, Modes, Pred, PredId, Rule, RuleSet};

/// The most rules that unfolding makes on the way from one. What is left is called as before.
const MOST_RULES: usize = 64;
const MOST_LITERALS: usize = 48;

pub(super) fn unfold(rules: &mut RuleSet) {
    let may_be = |pred: &Pred| pred.declared.is_inline || is_helper(pred);
    if !rules.preds.iter().any(may_be) {
        return;
    }
    let modes = Modes::new(rules);
    let unfolds = |id: PredId| {
        let pred = &rules[id];
        let is_needy = is_helper(pred) && !modes.is_plain(id) && !rules.is_recursive(id);
        (pred.declared.is_inline || is_needy)
            && (pred.keeps_all() && !pred.ground_only && pred.facts.is_empty())
            && rules.callees(id).all(|callee| callee != id)
    };
    let unfolds: Vec<bool> = rules.ids().map(unfolds).collect();
    for id in rules.ids() {
        // Where an input may stay unbound, the error must name it as the helper's own rule does.
        let is_wanted = |callee: PredId| {
            unfolds[callee.index()] && (modes.is_plain(id) || rules[callee].declared.is_inline)
        };
        if rules.callees(id).any(is_wanted) && !rules[id].folds() {
            let own = rules[id].rules.iter();
            let own = own.flat_map(|rule| unfolded(rules, rule, is_wanted));
            rules.preds[id.index()].rules = own.collect();
        }
    }
}

/// Whether it computes, with no search of its own whose results a table of its calls would share.
fn is_helper(pred: &Pred) -> bool {
    let computes = |literal: &Literal| matches!(literal.kind, Kind::Builtin(_));
    let is_direct = |rule: &Rule| {
        let is_outer = |arg: &Term| arg.as_var().is_none() || rule.head.contains(arg);
        rule.body.iter().all(|literal| match &literal.kind {
            Kind::Call(_) => literal.args.iter().all(is_outer),
            Kind::Builtin(builtin) => builtin.is_deterministic(&vec![false; literal.args.len()]),
            kind => matches!(kind, Kind::Not(_)),
        })
    };
    pred.literals().any(computes) && pred.rules.iter().all(is_direct)
}

fn unfolded(rules: &RuleSet, rule: &Rule, is_wanted: impl Fn(PredId) -> bool) -> Vec<Rule> {
    let (mut open, mut done, mut made) = (vec![rule.clone()], Vec::new(), 0);
    while let Some(rule) = open.pop() {
        let fits = |callee: &Pred| {
            let is_short = |inner: &Rule| rule.body.len() + inner.body.len() <= MOST_LITERALS;
            made + callee.rules.len() <= MOST_RULES && callee.rules.iter().all(is_short)
        };
        let next = rule
            .body
            .iter()
            .zip(0..)
            .find_map(|(literal, at)| match literal.kind {
                Kind::Call(id) if is_wanted(id) && fits(&rules[id]) => Some((at, &rules[id].rules)),
                _ => None,
            });
        let Some((at, inner)) = next else {
            done.push(rule);
            continue;
        };
        made += inner.len();
        open.extend(inner.iter().rev().map(|inner| resolved(&rule, at, inner)));
    }
    done
}

/// The rule with another's body in place of one literal. Both are flat.
fn resolved(rule: &Rule, at: usize, inner: &Rule) -> Rule {
    let renamed = |var: Var| Term::Var(Var(rule.variables + var.0));
    let mut values: Vec<Option<Term>> = vec![None; inner.variables as usize];
    let mut body = Vec::new();
    for (formal, actual) in inner.head.iter().zip(&rule.body[at].args) {
        let value = match formal {
            Term::Var(var) => values[var.index()].get_or_insert_with(|| actual.clone()),
            constant => constant,
        };
        if value != actual {
            let sides = vec![actual.clone(), value.clone()];
            body.push(Literal::new(Kind::Builtin(Builtin::Unify), sides, None));
        }
    }
    let mut value = |var: Var| values[var.index()].clone().unwrap_or_else(|| renamed(var));
    body.extend(inner.body.iter().map(|literal| Literal {
        args: Vec::from_iter(literal.args.iter().map(|arg| arg.substitute(&mut value))),
        span: inner.place(literal),
        ..Literal::new(literal.kind.clone(), Vec::new(), None)
    }));
    let mut rule = rule.clone();
    rule.body.splice(at..=at, body);
    rule.variables += inner.variables;
    rule
}
