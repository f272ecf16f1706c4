//! Lowered rules and literals, in the words of the program that they came from.

use std::sync::Arc;

use ahash::AHashMap;

use super::explanation::ProofStep;
use crate::base::term::{Const, Dictionary, Term, Var};
use crate::base::term::{substitute, variable};
use crate::program::{Atom, Clause, Goal};
use crate::rules::{Literal, Pred, Rule};
use crate::syntax::prolog::{Writer, clause_text};
use crate::syntax::souffle::Schema;

pub(super) struct Wording<'a> {
    dictionary: &'a Dictionary,
    /// What is declared in Soufflé's language is shown in it.
    schema: Option<&'a Schema>,
    /// The text and the parts of each clause met so far.
    clauses: AHashMap<*const Clause, (Arc<str>, Vec<&'a Goal>)>,
}

impl<'a> Wording<'a> {
    pub fn new(dictionary: &'a Dictionary, schema: Option<&'a Schema>) -> Wording<'a> {
        Wording {
            schema,
            dictionary,
            clauses: AHashMap::new(),
        }
    }

    fn clause(&mut self, rule: &'a Rule) -> &(Arc<str>, Vec<&'a Goal>) {
        self.clauses
            .entry(Arc::as_ptr(&rule.origin))
            .or_insert_with(|| {
                let own = self
                    .schema
                    .and_then(|schema| schema.clause_text(&rule.origin, self.dictionary));
                (
                    own.unwrap_or_else(|| clause_text(self.dictionary, &rule.origin))
                        .into(),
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
        if let Some(text) = self
            .schema
            .and_then(|schema| schema.atom_text(&atom, &[], self.dictionary))
        {
            return text;
        }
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
        let mut value = |var| match variables.binary_search(&var) {
            Ok(at) => Term::Const(substitute(dictionary, values[at], &mut rename)),
            Err(_) => Term::Var(var),
        };
        if let Some(schema) = self
            .schema
            .filter(|schema| schema.has(&rule.origin, dictionary))
        {
            let values = Vec::from_iter((0..names.len() as u32).map(Var).map(value));
            return schema.goal_text(goal, &rule.origin, &values, dictionary);
        }
        let goal = goal.substitute(&mut value);
        let mut text = String::new();
        Writer::new(dictionary, names).goal(&mut text, &goal);
        text
    }
}
