//! The literals that compute aggregates.

use super::emit::Emission;
use super::{Form, Literal, Node, NodeId};
use crate::base::term::Term;
use crate::program::builtin::{Domain, Functor, Operator, WordSize};
use crate::program::{Atom, Fold, Goal};
use crate::syntax::souffle::Checked;
use crate::syntax::souffle::ast::{Aggregator, Constant, Intrinsic};
use crate::syntax::souffle::token::Place;
use crate::syntax::souffle::types::Sort;

impl Emission<'_, '_> {
    pub fn aggregate(
        &mut self,
        id: NodeId,
        aggregator: Aggregator,
        body: &[Literal],
        result: Term,
    ) -> Checked<()> {
        let &Node {
            ref args, place, ..
        } = &self.rule[id];
        let sort = self.rule.sorts[id.0];
        let is_float = sort == Some(Sort::Numeric(Domain::Float));
        let fold = match aggregator {
            Aggregator::Count => Fold::Count,
            Aggregator::Min => Fold::Min,
            Aggregator::Max => Fold::Max,
            Aggregator::Bag => Fold::Bag,
            _ if is_float || self.rule.schema.size == WordSize::Bits64 => Fold::WordSum,
            _ => Fold::Sum,
        };
        let is_extreme = matches!(fold, Fold::Min | Fold::Max);
        let outer = (
            std::mem::take(&mut self.goals),
            std::mem::take(&mut self.raises),
        );
        let mut goals = self.conjunction(body, !is_extreme && self.is_join(body))?;
        let mut value = self.terms(args)?.pop();
        if let Some(float) = value.take_if(|_| is_extreme && is_float) {
            // Soufflé starts from the worst finite float, which what is not a number never replaces.
            let (operator, worst) = match fold {
                Fold::Min => (Operator::Min, Constant::Float(f32::MAX, f64::MAX)),
                _ => (Operator::Max, Constant::Float(f32::MIN, f64::MIN)),
            };
            let (args, number) = (
                vec![self.constant(&worst, sort), float],
                self.emitter.fresh(),
            );
            self.call(
                Functor::Binary(operator, self.word(Domain::Float)),
                args,
                number.clone(),
                place,
            );
            value = Some(number);
        }
        goals.append(&mut self.goals);
        (self.goals, self.raises) = outer;

        let (goal, span) = (Box::new(Goal::And(goals)), Some(place.span()));
        match (fold, sort) {
            (Fold::Sum | Fold::WordSum, Some(Sort::Numeric(domain))) => {
                let exact = self.emitter.fresh();
                self.goals.push(Goal::Aggregate {
                    fold,
                    value,
                    goal,
                    result: exact.clone(),
                    span,
                });
                self.call(
                    Functor::Convert(self.word(domain)),
                    vec![exact],
                    result,
                    place,
                );
            }
            _ => self.goals.push(Goal::Aggregate {
                fold,
                value,
                goal,
                result,
                span,
            }),
        }
        Ok(())
    }

    /// Soufflé ranges over the tuples of a lone atom, but over the named variables of anything more:
    /// several atoms, a variable that one has twice, a range or an inner aggregate.
    fn is_join(&self, body: &[Literal]) -> bool {
        let atoms = Vec::from_iter(body.iter().filter(|literal| literal.source().is_some()));
        let mut variables = self.parts(atoms.iter().copied());
        variables.retain(|&id| matches!(self.rule[id].form, Form::Variable { .. }));
        variables.sort_unstable_by_key(|id| id.0);
        let is_many = |id| {
            matches!(
                self.rule[id].form,
                Form::Aggregate(..) | Form::Intrinsic(Intrinsic::Range)
            )
        };
        atoms.len() > 1
            || variables.windows(2).any(|pair| pair[0] == pair[1])
            || self.parts(body.iter()).into_iter().any(is_many)
    }

    /// The arguments of some literals, and all their parts.
    fn parts<'l>(&self, literals: impl Iterator<Item = &'l Literal<'l>>) -> Vec<NodeId> {
        let (mut parts, mut next) = (Vec::from_iter(literals.flat_map(|it| &it.args).copied()), 0);
        while let Some(&id) = parts.get(next) {
            parts.extend(&self.rule[id].args);
            next += 1;
        }
        parts
    }

    /// Goals that let just one pass of an atom's tuples that differ only in its wildcards, those in records aside: the one
    /// with the least value for the first, of those the one with the least for the second, and so on.
    pub fn representative(&mut self, atom: &Atom, place: Place) -> Vec<Goal> {
        let variables = atom.args.iter().filter_map(Term::as_var);
        let wildcards = Vec::from_iter(variables.filter(|&var| self.emitter.is_wildcard(var)));
        atom.args
            .iter()
            .for_each(|arg| self.emitter.name_wildcards(arg));
        let least = (0..wildcards.len()).map(|first| {
            let others: Vec<_> = wildcards[first..]
                .iter()
                .map(|&var| (var, self.emitter.fresh()))
                .collect();
            let mut other = |var| {
                let found = others.iter().find(|(wildcard, _)| *wildcard == var);
                found.map_or(Term::Var(var), |(_, other)| other.clone())
            };
            let args = atom
                .args
                .iter()
                .map(|arg| arg.substitute(&mut other))
                .collect();
            Goal::Aggregate {
                fold: Fold::Min,
                value: Some(others[0].1.clone()),
                goal: Box::new(Goal::Atom(Atom {
                    args,
                    ..atom.clone()
                })),
                result: Term::Var(wildcards[first]),
                span: Some(place.span()),
            }
        });
        least.collect()
    }
}
