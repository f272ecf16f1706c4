//! Lowered rules and literals, in the words of the program that they came from.

use std::sync::Arc;

use ahash::AHashMap;

use super::explanation::ProofStep;
use super::terms::{substitute, variable};
use crate::base::stack::deeper;
use crate::base::term::{Const, Dictionary, Term, Var};
use crate::program::{Atom, Clause, Goal};
use crate::rules::{Literal, Pred, Rule};
use crate::syntax::prolog::{Writer, clause_text};

pub(super) struct Wording<'a> {
    dictionary: &'a Dictionary,
    /// The text and the parts of each clause met so far.
    clauses: AHashMap<*const Clause, (Arc<str>, Vec<&'a Goal>)>,
}

impl<'a> Wording<'a> {
    pub fn new(dictionary: &'a Dictionary) -> Wording<'a> {
        Wording {
            dictionary,
            clauses: AHashMap::new(),
        }
    }

    fn clause(&mut self, rule: &'a Rule) -> &(Arc<str>, Vec<&'a Goal>) {
        self.clauses
            .entry(Arc::as_ptr(&rule.origin))
            .or_insert_with(|| {
                (
                    clause_text(self.dictionary, &rule.origin).into(),
                    rule.origin.body.parts().collect(),
                )
            })
    }

    /// Names the rule's clause as the reason for a step.
    pub fn cite(&mut self, step: &mut ProofStep, rule: &'a Rule) {
        step.clause = Some(Arc::clone(&self.clause(rule).0));
        step.span = rule.origin.span.clone();
    }

    pub fn atom(&self, pred: &Pred, args: &[Const]) -> String {
        let args = args.iter().copied().map(Term::Const).collect();
        let atom = Atom::new(self.dictionary.symbol(&pred.name), args);
        let mut text = String::new();
        Writer::new(self.dictionary, &[]).atom(&mut text, &atom);
        text
    }

    /// The literal as it was written, with values in place of some variables, which are ascending.
    pub fn literal(
        &mut self,
        rule: &'a Rule,
        literal: &Literal,
        variables: &[Var],
        values: &[Const],
    ) -> String {
        let written = literal.part.map(|part| self.clause(rule).1[part as usize]);
        self.goal(
            rule,
            written.unwrap_or(&rule.origin.body),
            variables,
            values,
        )
    }

    pub fn goal(&self, rule: &Rule, goal: &Goal, variables: &[Var], values: &[Const]) -> String {
        let (dictionary, names) = (self.dictionary, &rule.origin.variables);
        // A variable in a value takes the name of one of the clause's that stands for it, if any.
        let mut rename = |number: u32| {
            let itself = variable(dictionary, number as usize);
            let named = values
                .iter()
                .position(|&value| value == itself)
                .map(|at| variables[at].index());
            variable(dictionary, named.unwrap_or(names.len() + number as usize))
        };
        let goal = with_values(goal, &mut |var| match variables.binary_search(&var) {
            Ok(at) => Term::Const(substitute(dictionary, values[at], &mut rename)),
            Err(_) => Term::Var(var),
        });
        let mut text = String::new();
        Writer::new(dictionary, names).goal(&mut text, &goal);
        text
    }
}

fn with_values(goal: &Goal, value: &mut impl FnMut(Var) -> Term) -> Goal {
    deeper(|| match goal {
        Goal::Atom(atom) => {
            let args = atom.args.iter().map(|arg| arg.substitute(value));
            Goal::Atom(Atom::new(atom.name, args.collect()))
        }
        Goal::And(goals) => Goal::And(goals.iter().map(|goal| with_values(goal, value)).collect()),
        Goal::Or(goals) => Goal::Or(goals.iter().map(|goal| with_values(goal, value)).collect()),
        Goal::Not(goal) => Goal::Not(with_values(goal, value).into()),
        Goal::Aggregate {
            fold,
            value: folded,
            goal,
            result,
            ..
        } => Goal::Aggregate {
            fold: *fold,
            value: folded.as_ref().map(|folded| folded.substitute(value)),
            goal: with_values(goal, value).into(),
            result: result.substitute(value),
            span: None,
        },
    })
}
