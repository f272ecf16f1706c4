//! The errors that running a rule can end in, worded once for every engine.

use super::{Literal, Pred, Rule, RuleSet};
use crate::base::error::{Diagnostic, Error};
use crate::base::term::{Dictionary, Var};
use crate::program::builtin::Fault;

/// A built-in or a fold has no value.
pub(crate) fn failed(rule: &Rule, literal: &Literal, fault: &Fault) -> Error {
    let diagnostic = Diagnostic::new(fault.to_string()).at(rule.place(literal));
    Error::Evaluation(diagnostic.help(fault.help()).into())
}

/// No literal is left that could bind an input of this one. `is_bound` tells of the rule's variables.
pub(crate) fn unbound(rule: &Rule, literal: &Literal, is_bound: impl Fn(Var) -> bool) -> Error {
    Error::Evaluation(unbound_input(rule, literal, is_bound).into())
}

/// What [`unbound`] says. Lowering says the same where it can see the error coming.
pub(crate) fn unbound_input(
    rule: &Rule,
    literal: &Literal,
    is_bound: impl Fn(Var) -> bool,
) -> Diagnostic {
    let mut names = Vec::new();
    for arg in literal.inputs() {
        arg.each_var(&mut |var| {
            let name = rule.origin.variables.get(var.index());
            let name = name.map(|name| format!("`{name}`"));
            names.extend(name.filter(|name| !is_bound(var) && !names.contains(name)));
        });
    }
    let message = match &names[..] {
        [] => "nothing binds an input of this literal".into(),
        [name] => format!("nothing binds the variable {name}"),
        _ => format!("nothing binds the variables {}", names.join(", ")),
    };
    Diagnostic::new(message).at(rule.place(literal)).help(
        "a built-in, a negation or an aggregate needs values for its inputs: \
         add a literal that gives them, or give them in the goal",
    )
}

/// A predicate that is [`Pred::ground_only`] got a unit with a variable in it.
pub(crate) fn not_ground(pred: &Pred, dictionary: &Dictionary) -> Error {
    let message = match pred.owner {
        Some(owner) if !pred.auxiliary => format!(
            "`{}` compares its answers, but has one with an unbound variable",
            owner.indicator(dictionary)
        ),
        _ => "an aggregate ranges over an answer with an unbound variable".into(),
    };
    let span = pred.rules.first().and_then(|rule| match &rule.body[..] {
        [first, ..] if pred.auxiliary => rule.place(first),
        _ => rule.origin.span.clone(),
    });
    let help = "such an answer stands for infinitely many: add a literal that binds every variable";
    Error::Evaluation(Diagnostic::new(message).at(span).help(help).into())
}

/// Fails if a rule calls a functor that nobody has supplied.
pub(crate) fn missing_functor(rules: &RuleSet) -> Result<(), Error> {
    let Some((function, place)) = rules.user_functions().find(|it| it.0.is_missing()) else {
        return Ok(());
    };
    let name = function.name().trim_start_matches('@');
    let error = Diagnostic::new(format!(
        "no library that was given has the functor `@{name}`"
    ));
    let help = "name its library with -l, and the library's folder with -L; in C++, declare it `extern \"C\"`";
    Err(error.at(place).help(help).into())
}
