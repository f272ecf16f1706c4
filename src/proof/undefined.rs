//! Why an answer is undefined: an instance of a rule that does not fail, and the same for each of its literals that
//! does not hold either, until that comes round to an atom that was met before.

use super::explanation::{ProofStep, Reason};
use super::extract::Extract;
use super::failure::{Inquiry, Witness};
use crate::base::error::Result;
use crate::base::settings::Settings;
use crate::base::term::{Const, Term, Tuple, variable};
use crate::engine::Solver;
use crate::rules::{Literal, PredId, Rule};

/// Each atom takes a few runs, so only so many are followed.
const MOST_FOLLOWED: usize = 64;

impl<'a> Inquiry<'a> {
    /// Adds a root for each undefined answer of the goal.
    pub fn doubt(&mut self, settings: &Settings) -> Result<()> {
        let (source, nothing) = (self.source, Default::default());
        let (goal, mut extract) = (source.goals[0].pred, Extract::of(source, &nothing));
        let copy = extract.import(goal);
        extract.ask(copy);
        let answers = extract.solve(self.context, settings)?.undefined(0)?;
        for answer in answers
            .first(MOST_FOLLOWED, &[], &self.context.dictionary)
            .iter()
        {
            if let Some((_, premises)) = self.instance(goal, answer)? {
                let texts =
                    Vec::from_iter(premises.iter().map(|&at| &*self.explanation.steps[at].text));
                let step = ProofStep::new(texts.join(", "), Reason::Undefined);
                let root = match premises[..] {
                    [only] => only,
                    _ => self.explanation.push(ProofStep { premises, ..step }),
                };
                self.explanation.roots.push(root);
            }
        }
        Ok(())
    }

    /// The first rule that has an undefined instance for the atom, and a step for each literal of that.
    fn instance(&mut self, pred: PredId, atom: &[Const]) -> Result<Option<(&'a Rule, Vec<usize>)>> {
        for rule in &self.source[pred].rules {
            if let Some((probe, start)) = self.probe(rule, Some(atom))
                && let Some(witness) = self.least(&probe, probe.body.len(), Solver::undefined)?
            {
                let literals = probe.body[start..].iter().filter(|it| !it.is_spelling());
                let steps = literals.map(|literal| self.literal(rule, literal, &witness));
                return Ok(Some((rule, steps.collect::<Result<_>>()?)));
            }
        }
        Ok(None)
    }

    fn literal(&mut self, rule: &'a Rule, literal: &Literal, witness: &Witness) -> Result<usize> {
        let (source, dictionary) = (self.source, &*self.context.dictionary);
        let text = (self.wording).literal(rule, literal, &witness.variables, &witness.values);
        let args = witness
            .atom(dictionary, rule, literal)
            .into_iter()
            .map(Term::Const);
        let ground = Literal {
            args: args.collect(),
            ..literal.clone()
        };
        let alone = Rule {
            body: vec![ground.clone()],
            ..rule.clone()
        };
        let mut step = ProofStep::new(text, Reason::Holds);
        if let Some(pred) = literal.kind.pred()
            && self.witness(&alone, 1)?.is_none()
        {
            let cell = |(at, arg): (usize, Option<&Term>)| {
                arg.and_then(Term::as_const)
                    .unwrap_or_else(|| variable(dictionary, at))
            };
            let atom: Tuple = ground
                .spread(source[pred].arity)
                .into_iter()
                .enumerate()
                .map(cell)
                .collect();
            step.reason = Reason::Undefined;
            if self.followed.len() < MOST_FOLLOWED
                && self.followed.insert((pred, atom.clone()))
                && let Some((rule, premises)) = self.instance(pred, &atom)?
            {
                step.premises = premises;
                if !source[pred].auxiliary {
                    self.wording.cite(&mut step, rule);
                }
            }
        }
        Ok(self.explanation.push(step))
    }
}
