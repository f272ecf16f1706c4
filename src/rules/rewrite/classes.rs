//! Gives an equivalence relation a union-find. Two values are equivalent if they have ever had one
//! root, which stays true as classes merge. So the relation is a join, and need not be stored.

use crate::base::term::{Term, Var};
use crate::program::Keep;
use crate::rules::{Kind, Literal, PredId, Rule, RuleSet, Special};

/// Recognises the closure of `link`, which is `given` both ways: the rules that `eqrel` stands for.
pub(super) fn find_classes(rules: &mut RuleSet, id: PredId) {
    let callee = |id: PredId| rules[id].literals().next()?.kind.pred();
    let Some((link, given)) = callee(id).and_then(|link| Some((link, callee(link)?))) else {
        return;
    };
    let has_rules = |id: PredId, expected: [(&[u32], &[PredId]); 2]| {
        let pred = &rules[id];
        (pred.arity, pred.rules.len()) == (2, 2)
            && pred.facts.is_empty()
            && pred.keep == Keep::All
            && pred.declared.has_records
            && pred
                .rules
                .iter()
                .zip(expected)
                .all(|(rule, (args, calls))| {
                    let kinds = rule.body.iter().map(|literal| literal.kind.clone());
                    rule.args().cloned().eq(variables(args))
                        && kinds.eq(calls.iter().copied().map(Kind::Call))
                })
    };
    if !(has_rules(
        id,
        [(&[0, 0, 0, 1], &[link]), (&[0, 2, 0, 1, 1, 2], &[id, link])],
    ) && has_rules(link, [(&[0, 1, 0, 1], &[given]), (&[0, 1, 1, 0], &[given])]))
    {
        return;
    }
    let origin = rules[id].rules[0].origin.clone();
    let mut classes = rules.auxiliary(id, "classes", 2);
    (classes.stratum, classes.special) = (rules[link].stratum, Special::Classes);
    classes.rules.push(Rule::forward(given, 2, &origin));
    let classes = rules.push(classes);
    let member = |args: &[u32]| Literal::call(classes, variables(args).collect());
    let pred = &mut rules.preds[id.index()];
    pred.declared.is_inline = true;
    pred.rules = vec![Rule {
        head: Term::variables(0..2),
        body: vec![member(&[0, 2]), member(&[1, 2])],
        variables: 3,
        origin,
    }];
}

fn variables(numbers: &[u32]) -> impl Iterator<Item = Term> {
    numbers.iter().map(|&number| Term::Var(Var(number)))
}
