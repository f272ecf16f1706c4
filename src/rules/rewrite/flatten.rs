//! Makes a rule function-free: each compound term becomes a variable, tied to its parts by a
//! built-in that builds a ground term or takes one apart.

use crate::base::source::Span;
use crate::base::term::{Term, Var};
use crate::program::builtin::Builtin;
use crate::rules::{Kind, Literal, PredId, Rule, RuleSet};

pub(super) fn flatten(rules: &mut RuleSet, id: PredId) {
    rules.preds[id.index()]
        .rules
        .iter_mut()
        .for_each(flatten_rule);
}

fn flatten_rule(rule: &mut Rule) {
    let mut body = Vec::with_capacity(rule.body.len());
    for arg in &mut rule.head {
        name(arg, &None, &mut rule.variables, &mut body);
    }
    for mut literal in std::mem::take(&mut rule.body) {
        for arg in &mut literal.args {
            name(arg, &literal.span, &mut rule.variables, &mut body);
        }
        body.push(literal);
    }
    rule.body = body;
}

fn name(term: &mut Term, span: &Option<Span>, variables: &mut u32, body: &mut Vec<Literal>) {
    let Term::Compound(functor, parts) = term else {
        return;
    };
    let whole = Term::Var(Var(*variables));
    *variables += 1;
    for part in parts.iter_mut() {
        name(part, span, variables, body);
    }
    let args = std::iter::once(whole.clone()).chain(parts.drain(..));
    let kind = Kind::Builtin(Builtin::Compound(*functor));
    body.push(Literal::new(kind, args.collect(), span.clone()));
    *term = whole;
}
