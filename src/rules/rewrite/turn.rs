//! Writes a least or greatest sum along paths from its other end too. A call that binds only the end
//! which the recursion changes would derive every pair on its way. The twin passes that end on.

use ahash::AHashSet;

use crate::base::term::Term;
use crate::program::Keep;
use crate::program::builtin::{Builtin, Expr, Function, Operator};
use crate::rules::{Kind, Literal, PredId, Rule, RuleSet, Special, Turned};

pub(super) fn add_twin(rules: &mut RuleSet, id: PredId) {
    let twin = PredId(rules.preds.len() as u32);
    let [first, second] = &rules[id].rules[..] else {
        return;
    };
    let found =
        turn(rules, id, twin, first, second).or_else(|| turn(rules, id, twin, second, first));
    if let Some((turned, own)) = found {
        let mut pred = rules.auxiliary(id, "turned", 3);
        (pred.stratum, pred.keep) = (rules[id].stratum, rules[id].keep.clone());
        (pred.rules, pred.ground_only) = (own, true);
        rules.push(pred);
        rules.preds[id.index()].special = Special::Turned(turned);
    }
}

/// Recognises `p(A, B, F) :- leg(A, B, F)` and `p(A, C, D) :- p(A, B, E), leg(B, C, F), D is E + F`,
/// with the columns in any order. `F` may be a constant.
fn turn(
    rules: &RuleSet,
    id: PredId,
    twin: PredId,
    base: &Rule,
    step: &Rule,
) -> Option<(Turned, Vec<Rule>)> {
    let (&Keep::Best { column: value, .. }, 3) = (&rules[id].keep, rules[id].arity) else {
        return None;
    };
    let ([leg], 3) = (&base.body[..], step.body.len()) else {
        return None;
    };
    let Kind::Call(legs) = leg.kind else {
        return None;
    };
    let find = |wanted: &dyn Fn(&Kind) -> bool| step.body.iter().find(|it| wanted(&it.kind));
    let path = find(&|kind| *kind == Kind::Call(id))?;
    let next = find(&|kind| *kind == leg.kind)?;
    let sum = find(&|kind| matches!(kind, Kind::Builtin(Builtin::Is(expr)) if adds(expr)))?;
    let ends = || (0..3).filter(|&column| column != value);
    let passed = ends().find(|&column| path.args[column] == step.head[column])?;
    let changed = ends().find(|&column| column != passed)?;
    let summand = &sum.args[if sum.args[1] == path.args[value] {
        2
    } else {
        1
    }];
    let [a, b, c] = [&step.head[passed], &path.args[changed], &step.head[changed]];
    let leg_between = |from: &Term, to: &Term| {
        let arg = |arg: &Term| match base.head.iter().position(|column| column == arg) {
            _ if arg.as_const().is_some() => Some(arg.clone()),
            Some(column) if column == passed => Some(from.clone()),
            Some(column) if column == changed => Some(to.clone()),
            column => column.map(|_| summand.clone()),
        };
        leg.args.iter().map(arg).collect::<Option<Vec<_>>>()
    };
    let column = |of: usize| leg.args.iter().position(|arg| *arg == base.head[of]);
    let summands = match base.head[value].as_const() {
        Some(constant) => {
            (constant.as_small().and(summand.as_const())? == constant).then_some(None)?
        }
        None => Some((legs, column(value)?)),
    };
    let variables = [a, b, c, &path.args[value], &step.head[value], summand];
    let variables: AHashSet<_> = variables.iter().filter_map(|arg| arg.as_var()).collect();
    let is_path = rules[legs].stratum < rules[id].stratum
        && variables.len() == 5 + usize::from(summands.is_some())
        && ends().all(|end| base.head[end].as_var().and(column(end)).is_some())
        && base.head[passed] != base.head[changed]
        && (sum.args[0] == step.head[value] && sum.args[1..].contains(&path.args[value]))
        && leg_between(b, c)? == next.args;
    let mut rest = path.args.clone();
    (rest[passed], rest[changed]) = (b.clone(), c.clone());
    let body = vec![
        Literal::call(twin, rest),
        Literal::call(legs, leg_between(a, b)?),
        sum.clone(),
    ];
    let turned = Turned {
        twin,
        passed,
        changed,
        summands,
    };
    is_path.then(|| {
        (
            turned,
            vec![
                base.clone(),
                Rule {
                    body,
                    ..step.clone()
                },
            ],
        )
    })
}

fn adds(expr: &Expr) -> bool {
    matches!(expr, Expr::Apply(Function::Add | Function::Word(Operator::Add, _), operands) if *operands == [Expr::Arg(1), Expr::Arg(2)])
}
