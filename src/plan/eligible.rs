//! Which programs can run on steps: those whose compound terms are always ground when they are
//! built or taken apart. The others need unification on terms.

use ahash::{AHashMap, AHashSet};

use super::outlook::outlooks;
use crate::base::settings::Settings;
use crate::base::term::{Term, Var};
use crate::program::builtin::{Builtin, Expr};
use crate::rules::rewrite::rewrite;
use crate::rules::{Kind, Literal, Modes, Pred, PredId, Rule, RuleSet};

/// A model of typed rules is ground: one rule that the modes cannot follow is no reason to run all the
/// others on terms.
pub(crate) fn is_typed(rules: &RuleSet) -> bool {
    let is_typed =
        |pred: &Pred| pred.owner.is_none() || pred.rules.is_empty() || pred.declared.has_records;
    rules.preds.iter().all(is_typed)
}

pub(crate) fn runs_on_steps(rules: &RuleSet, settings: &Settings) -> bool {
    let has_terms = |id: PredId| {
        let mut args = rules[id].rules.iter().flat_map(Rule::args);
        args.any(Term::is_compound)
    };
    if settings.free_calls && is_typed(rules) || !rules.ids().any(has_terms) {
        return true;
    }
    let mut guarded = rules.clone();
    let builds = rules.reaching(|id| !rules[id].declared.has_records && has_terms(id));
    if !settings.free_calls && builds.contains(&true) {
        let endless = rules.reaching(|id| builds[id.index()] && rules.is_recursive(id));
        let flat = rewrite(rules, settings);
        let outlooks = outlooks(&flat, &Modes::new(&flat));
        let mut columns = structured_columns(rules);
        columns.retain(|(pred, _)| endless[pred.index()] && outlooks[pred.index()].is_endless);
        for pred in &mut guarded.preds {
            let bounds = |callee: PredId, column| {
                rules[callee].stratum < pred.stratum && columns.contains(&(callee, column))
            };
            pred.rules
                .iter_mut()
                .for_each(|rule| require_patterns(rule, bounds));
        }
    }
    let flat = rewrite(&guarded, settings);
    let mut modes = Modes::new(&flat);
    flat.goals
        .iter()
        .all(|goal| modes.answer(&flat, goal.pred, &goal.pattern()).is_some())
}

/// A step calls with an argument either ground or free, so it would lose a pattern like `[the, N]`.
/// Where that pattern may be all that keeps a call finite, this makes the rule need it ground.
fn require_patterns(rule: &mut Rule, bounds: impl Fn(PredId, usize) -> bool) {
    let wholes = wholes(rule);
    let mut guards = Vec::new();
    for literal in &mut rule.body {
        let Kind::Call(callee) = literal.kind else {
            continue;
        };
        for (column, arg) in literal.args.iter_mut().enumerate() {
            if is_structured(arg, &wholes) && bounds(callee, column) {
                let copy = Term::Var(Var(rule.variables));
                rule.variables += 1;
                // Only the modes are asked for, and `is` has the one that is wanted.
                let args = vec![copy.clone(), std::mem::replace(arg, copy)];
                guards.push(Literal::new(
                    Kind::Builtin(Builtin::Is(Expr::Arg(1))),
                    args,
                    None,
                ));
            }
        }
    }
    rule.body.append(&mut guards);
}

/// The columns in which a rule can put a compound term that it, or one that it calls, spells out.
fn structured_columns(rules: &RuleSet) -> AHashSet<(PredId, usize)> {
    let mut passed_to: AHashMap<_, Vec<_>> = AHashMap::new();
    let mut open = Vec::new();
    for (id, rule) in rules
        .ids()
        .flat_map(|id| rules[id].rules.iter().map(move |rule| (id, rule)))
    {
        let wholes = wholes(rule);
        let columns: AHashMap<&Term, usize> = rule.head.iter().zip(0..).collect();
        let structured = (0..rule.head.len()).filter(|&at| is_structured(&rule.head[at], &wholes));
        open.extend(structured.map(|column| (id, column)));
        for literal in &rule.body {
            for (from, arg) in literal.args.iter().enumerate() {
                if let (Kind::Call(callee), Some(&to)) = (&literal.kind, columns.get(arg)) {
                    passed_to.entry((*callee, from)).or_default().push((id, to));
                }
            }
        }
    }
    let mut structured = AHashSet::new();
    while let Some(column) = open.pop() {
        structured.insert(column);
        open.extend(passed_to.remove(&column).unwrap_or_default());
    }
    structured
}

/// The variables that the rule unifies with a compound term.
fn wholes(rule: &Rule) -> AHashSet<Var> {
    let unified = rule
        .body
        .iter()
        .filter(|literal| literal.kind == Kind::Builtin(Builtin::Unify));
    let whole = |literal: &Literal| match literal.args[..] {
        [Term::Var(var), Term::Compound(..)] | [Term::Compound(..), Term::Var(var)] => Some(var),
        _ => None,
    };
    unified.filter_map(whole).collect()
}

fn is_structured(arg: &Term, wholes: &AHashSet<Var>) -> bool {
    match arg {
        Term::Var(var) => wholes.contains(var),
        Term::Const(_) => false,
        Term::Compound(..) => true,
    }
}
