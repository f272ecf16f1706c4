//! Divides a very long rule into a chain of short ones. Selecting a literal looks at the whole
//! body, which would make such a rule quadratic.

use std::collections::BTreeSet;

use crate::builtin::Builtin;
use crate::rule::{Kind, Literal, Modes, PredId, Rule, RuleSet};
use crate::term::{Term, Var};

/// Rules up to this long are left whole, so that any of their literals can be selected first.
const LONGEST: usize = 128;
const PIECE: usize = 16;

pub(super) fn divide_long_rules(rules: &mut RuleSet) {
    let is_long = |rule: &Rule| rule.body.len() > LONGEST;
    let ids: Vec<PredId> = rules
        .ids()
        .filter(|&id| rules[id].rules.iter().any(is_long))
        .collect();
    if ids.is_empty() {
        return;
    }
    let modes = Modes::new(rules);
    for id in ids {
        let mut own = std::mem::take(&mut rules.preds[id.index()].rules);
        for rule in own
            .iter_mut()
            .filter(|rule| is_long(rule) && runs_as_written(rule, &modes))
        {
            divide(rules, id, rule);
        }
        rules.preds[id.index()].rules = own;
    }
}

/// Whether no literal needs a value from a later one, so that each piece can run by itself.
fn runs_as_written(rule: &Rule, modes: &Modes) -> bool {
    // A variable that no literal could bind comes from the call, which reaches every piece.
    let mut ground = vec![true; rule.variables as usize];
    for literal in &rule.body {
        let outputs = match literal.kind {
            Kind::Builtin(Builtin::Is(_)) => &literal.args[..1],
            Kind::Builtin(Builtin::Compare(..) | Builtin::Order(_)) | Kind::Not(_) => &[],
            _ => &literal.args[..],
        };
        outputs
            .iter()
            .filter_map(Term::as_var)
            .for_each(|var| ground[var.index()] = false);
    }
    rule.body.iter().all(|literal| {
        let is_ground = |arg: &Term| arg.as_var().is_none_or(|var| ground[var.index()]);
        let pattern: Vec<bool> = literal.args.iter().map(is_ground).collect();
        literal
            .args
            .iter()
            .filter_map(Term::as_var)
            .for_each(|var| ground[var.index()] = true);
        match &literal.kind {
            Kind::Call(pred) => modes.is_plain(*pred),
            Kind::Builtin(builtin) => builtin.can_run(&pattern),
            _ => !pattern.contains(&false),
        }
    })
}

/// Each piece calls the one before it, with the variables that are still needed.
fn divide(rules: &mut RuleSet, id: PredId, rule: &mut Rule) {
    let mut last_use = vec![0; rule.variables as usize];
    let uses = rule
        .body
        .iter()
        .map(|literal| &literal.args)
        .chain([&rule.head]);
    for (at, args) in uses.enumerate() {
        args.iter()
            .filter_map(Term::as_var)
            .for_each(|var| last_use[var.index()] = at);
    }
    let mut live: BTreeSet<Var> = BTreeSet::new();
    for (at, literal) in std::mem::take(&mut rule.body).into_iter().enumerate() {
        if rule.body.len() == PIECE {
            live.retain(|var| last_use[var.index()] >= at);
            let head: Vec<Term> = live.iter().copied().map(Term::Var).collect();
            let mut piece = rules.auxiliary(id, "piece", head.len());
            piece.stratum = rules[id].stratum;
            piece.rules.push(Rule {
                head: head.clone(),
                body: std::mem::take(&mut rule.body),
                variables: rule.variables,
                origin: rule.origin.clone(),
            });
            rule.body.push(Literal::call(rules.push(piece), head));
        }
        live.extend(literal.args.iter().filter_map(Term::as_var));
        rule.body.push(literal);
    }
}
