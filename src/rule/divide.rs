//! Divides a very long rule into a chain of short ones. Selecting a literal looks at the whole
//! body, which would make such a rule quadratic.

use std::collections::BTreeSet;

use super::{Kind, Literal, Modes, PredId, Rule, RuleSet};
use crate::builtin::Builtin;
use crate::term::{Term, Var};

/// Rules up to this long are left whole, so that any of their literals can be selected first.
const LONGEST: usize = 128;
const PIECE: usize = 16;

impl RuleSet {
    pub fn has_long_rules(&self) -> bool {
        self.preds.iter().flat_map(|pred| &pred.rules).any(is_long)
    }

    pub fn divide_long_rules(&mut self) {
        if !self.has_long_rules() {
            return;
        }
        let modes = Modes::new(self);
        for id in self.ids() {
            let mut own = std::mem::take(&mut self.preds[id.index()].rules);
            for rule in own
                .iter_mut()
                .filter(|rule| is_long(rule) && runs_as_written(rule, &modes))
            {
                divide(self, id, rule);
            }
            self.preds[id.index()].rules = own;
        }
    }
}

fn is_long(rule: &Rule) -> bool {
    rule.body.len() > LONGEST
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
            .for_each(|arg| arg.each_var(&mut |var| ground[var.index()] = false));
    }
    rule.body.iter().all(|literal| {
        let pattern: Vec<bool> = literal
            .args
            .iter()
            .map(|arg| arg.is_bound(&ground))
            .collect();
        literal
            .args
            .iter()
            .for_each(|arg| arg.each_var(&mut |var| ground[var.index()] = true));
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
            .for_each(|arg| arg.each_var(&mut |var| last_use[var.index()] = at));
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
        (literal.args.iter()).for_each(|arg| arg.each_var(&mut |var| _ = live.insert(var)));
        rule.body.push(literal);
    }
}
