//! Calls of goals that are terms, and conditions.

use super::instances::Interest;
use super::scope::{Scope, variables};
use super::{Expansion, expanded};
use crate::base::error::{Diagnostic, Error, Result};
use crate::base::term::Term;
use crate::program::builtin::Builtin;
use crate::program::{Atom, Goal};
use crate::rules::lower::Callee;
use crate::rules::lower::names::evaluated;

impl Expansion<'_, '_> {
    pub(super) fn control(&mut self, name: &str, atom: &Atom) -> Result<Goal> {
        let (args, span) = (&atom.args, &atom.span);
        let meaning = match name {
            "forall" => {
                let (condition, action) = (self.read(&args[0], span)?, self.read(&args[1], span)?);
                let before = self.scope.clone();
                let (condition, action) = (self.goal(&condition)?, self.goal(&action)?);
                self.scope = before;
                Goal::Not(Goal::And(vec![condition, tabled_negation(action)]).into())
            }
            "tnot" | "not_exists" => {
                let goal = self.read(&args[0], span)?;
                Goal::Not(self.apart(&goal)?.into())
            }
            "^" => {
                let goal = self.read(&args[1], span)?;
                self.goal(&goal)?
            }
            // The library's choice between two ways to the same answers.
            "$bound" => match self.unbound(variables(args)).is_empty() {
                true => Goal::And(Vec::new()),
                false => Goal::Or(Vec::new()),
            },
            _ => {
                let was_in_library = std::mem::replace(&mut self.is_in_library, false);
                let called = self.call(name, atom);
                self.is_in_library = was_in_library;
                called?
            }
        };
        Ok(expanded(Goal::Atom(atom.clone()), meaning, None))
    }

    fn call(&mut self, name: &str, atom: &Atom) -> Result<Goal> {
        let (closure, more) = (self.known(&atom.args[0]), &atom.args[1..]);
        if let Some(var) = closure.as_var() {
            if self.ask_caller(var, Interest::Goal).is_some() && self.lowering.is_whole {
                self.pass(atom);
                return Ok(Goal::Or(Vec::new()));
            }
            return Err(self.unknown_goal(atom));
        }
        let (functor, mut args) = self.parts(&closure);
        let term = match (name, &*functor, &args[..]) {
            ("phrase", ..) => self.term(name, [&[closure], more].concat()),
            (_, ":", [_, inner]) => self.term(name, [std::slice::from_ref(inner), more].concat()),
            (_, ">>", [_, _]) => self.lambda(&closure, more),
            (_, "", _) => closure,
            _ => {
                args.extend_from_slice(more);
                self.term(&functor, args)
            }
        };
        let goal = self.read(&term, &atom.span)?;
        self.goal(&goal)
    }

    pub(super) fn unknown_goal(&self, atom: &Atom) -> Error {
        let name = self.lowering.dictionary.text(atom.name);
        let message = format!("`{name}` needs a goal that is known from the text of the program");
        let help = "write the goal in place, or pass it from a caller that does";
        Diagnostic::new(message)
            .at(atom.span.clone())
            .help(help)
            .into()
    }

    /// `Parameters>>Body` on some arguments. Each call has its own copy of the variables that are not bound.
    fn lambda(&mut self, lambda: &Term, more: &[Term]) -> Term {
        let mut own = self.unbound(variables([lambda]));
        let (slash, sides) = self.parts(&self.parts(lambda).1[0]);
        let is_shared = slash == "/" && sides.len() == 2;
        own.retain(|var| !(is_shared && variables([&sides[0]]).contains(var)));
        let renaming = self.renaming(&own);
        let parts = self.parts(&self.instance_of(lambda, &renaming)).1;
        let list = if is_shared {
            self.parts(&parts[0]).1.swap_remove(1)
        } else {
            parts[0].clone()
        };
        let parameters = self.elements(&list).unwrap_or_default();
        let rest = more.get(parameters.len()..).unwrap_or_default();
        let body = self.term("call", [&parts[1..], rest].concat());
        let equations = parameters
            .into_iter()
            .zip(more)
            .map(|(own, given)| self.term("=", vec![own, given.clone()]));
        equations.rfold(body, |rest, equation| self.term(",", vec![equation, rest]))
    }

    pub(super) fn disjunction(&mut self, branches: &[Goal]) -> Result<Goal> {
        let (before, mut ends, mut all) = (self.scope.clone(), Vec::new(), Vec::new());
        for branch in branches {
            all.push(self.goal(branch)?);
            ends.push((branch, std::mem::replace(&mut self.scope, before.clone())));
        }
        self.join(ends);
        Ok(Goal::Or(all))
    }

    /// Goes on with what every branch has bound.
    fn join(&mut self, mut ends: Vec<(&Goal, Scope)>) {
        ends.retain(|end| !matches!(end.0, Goal::Or(none) if none.is_empty()));
        let Some((first, _)) = ends.first() else {
            return;
        };
        let mut bound = first.outer_variables();
        for (_, end) in ends {
            let before = std::mem::replace(&mut self.scope, end);
            let mut equated = self.scope.equations[before.equations.len()..].iter();
            let equated = variables(equated.by_ref().map(|it| &it.0));
            bound.retain(|var| self.scope.bound.contains(var) || equated.contains(var));
            self.scope = before;
        }
        self.scope.bound.extend(bound);
    }

    /// `( If, Then ; \+ If, Else )`. A variable that both `If` and `Else` would bind is a result of each, and so
    /// the negation has its own.
    pub(super) fn conditional(&mut self, [condition, then, otherwise]: &[Goal; 3]) -> Result<Goal> {
        let (later, mut results) = (otherwise.outer_variables(), Vec::new());
        let dictionary = self.lowering.dictionary;
        condition.each_atom(&mut |atom| match evaluated(atom.predicate(), dictionary) {
            Some(Callee::Compare(_) | Callee::Builtin(Builtin::Order(_))) => {}
            Some(Callee::Is) => results.extend(variables(&atom.args[..1])),
            _ => results.extend(variables(&atom.args)),
        });
        results.retain(|var| later.binary_search(var).is_ok());
        let results = self.unbound(results);

        let before = self.scope.clone();
        let test = self.goal(condition)?;
        let is = |truth: bool| match &test {
            Goal::Expanded(test) => match &test.meaning {
                Goal::And(none) => truth && none.is_empty(),
                Goal::Or(none) => !truth && none.is_empty(),
                _ => false,
            },
            _ => false,
        };
        if is(true) || is(false) {
            return self.goal(if is(true) { then } else { otherwise });
        }
        let renaming = self.renaming(&results);
        let negation = tabled_negation(self.renamed(&test, &renaming)?);
        let first = Goal::And(vec![test, self.goal(then)?]);
        let end = std::mem::replace(&mut self.scope, before.clone());
        let second = Goal::And(vec![negation, self.goal(otherwise)?]);
        let ends = vec![
            (&first, end),
            (otherwise, std::mem::replace(&mut self.scope, before)),
        ];
        self.join(ends);
        Ok(match otherwise {
            Goal::Or(none) if none.is_empty() => first,
            _ => Goal::Or(vec![first, second]),
        })
    }
}

fn tabled_negation(goal: Goal) -> Goal {
    let written = Goal::Not(goal.written().clone().into());
    expanded(written, Goal::Not(goal.into()), None)
}
