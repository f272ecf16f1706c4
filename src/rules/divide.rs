//! Divides a very long rule into a chain of short ones. Selecting a literal looks at the whole
//! body, which would make such a rule quadratic.

use std::collections::BTreeSet;

use super::{Kind, Literal, Modes, PredId, Rule, RuleSet};
use crate::base::term::{Term, Var};
use crate::program::builtin::Builtin;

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
                gather(rule, &modes);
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

/// Moves each literal that raises no error up to where it first joins or tests what is bound, as
/// selection would. The others keep their place behind all that was written before them.
fn gather(rule: &mut Rule, modes: &Modes) {
    let mut users = vec![Vec::new(); rule.variables as usize];
    for (at, literal) in rule.body.iter().enumerate() {
        (literal.args.iter()).for_each(|arg| arg.each_var(&mut |var| users[var.index()].push(at)));
    }
    let mut rest: Vec<_> = std::mem::take(&mut rule.body)
        .into_iter()
        .map(Some)
        .collect();
    let mut ground = vec![false; users.len()];
    // Tests go before joins, and joins before literals that are only next.
    let (test, join, next) = (0, 1, 2);
    let mut queue: BTreeSet<_> = (0..rest.len()).map(|at| (next, at)).collect();
    while let Some((_, at)) = queue.pop_first() {
        let Some(literal) = rest[at].take() else {
            continue;
        };
        let mut reached = Vec::new();
        for arg in &literal.args {
            arg.each_var(&mut |var| {
                ground[var.index()] = true;
                reached.append(&mut users[var.index()]);
            });
        }
        for at in reached {
            match &rest[at] {
                Some(user) if modes.can_raise(user) => {}
                Some(user) if user.args.iter().all(|arg| arg.is_bound(&ground)) => {
                    _ = queue.insert((test, at))
                }
                Some(Literal {
                    kind: Kind::Call(_),
                    ..
                }) => _ = queue.insert((join, at)),
                _ => {}
            }
        }
        rule.body.push(literal);
    }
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
