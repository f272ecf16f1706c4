//! Turns `f(A) =:= g(B)` into two computations of one key, so that an index can join on it.

use crate::base::term::Term;
use crate::program::builtin::{Builtin, Comparison, Expr, Function};
use crate::rules::{Kind, Literal, Rule, RuleSet};

/// The rules with their equations split, if they have any. Faults are noted by built-in, so every
/// engine must run the same ones: this comes before any engine is chosen.
pub(crate) fn split_equations(rules: &RuleSet) -> Option<RuleSet> {
    let splits = |rule: &Rule| {
        rule.body.iter().any(|literal| sides(literal).is_some()) && rule.calls().count() > 1
    };
    let mut all = rules.preds.iter().flat_map(|pred| &pred.rules);
    let mut rules = all.any(splits).then(|| rules.clone())?;
    let all = rules.preds.iter_mut().flat_map(|pred| &mut pred.rules);
    for rule in all.filter(|rule| splits(rule)) {
        for literal in std::mem::take(&mut rule.body) {
            let Some(sides) = sides(&literal) else {
                rule.body.push(literal);
                continue;
            };
            let key = rule.fresh();
            rule.body.extend(sides.map(|(expr, operands)| Literal {
                kind: Kind::Builtin(Builtin::Is(Expr::Apply(Function::Key, vec![expr]))),
                args: [vec![key.clone()], operands].concat(),
                ..literal.clone()
            }));
        }
    }
    Some(rules)
}

/// The sides of an equation with variables in both, each over its own operands, numbered from 1.
fn sides(literal: &Literal) -> Option<[(Expr, Vec<Term>); 2]> {
    let Kind::Builtin(Builtin::Compare(Comparison::Equal, left, right)) = &literal.kind else {
        return None;
    };
    let sides = [left, right].map(|side| {
        let mut operands = Vec::new();
        let expr = side.renumbered(&mut |at| {
            operands.push(literal.args[at].clone());
            operands.len()
        });
        (expr, operands)
    });
    let varies = |operands: &[Term]| operands.iter().any(|arg| arg.as_var().is_some());
    (varies(&sides[0].1) && varies(&sides[1].1)).then_some(sides)
}
