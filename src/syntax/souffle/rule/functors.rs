//! The literals that compute functors and aggregates.
//!
//! The usual arithmetic on `number` becomes one `is`, with each step cut to 32 bits, which kernels
//! compute in line. Every other functor is a built-in relation of its own.

use super::emit::Emission;
use super::{Form, Literal, Node, NodeId};
use crate::base::term::Term;
use crate::program::builtin::{Domain, Functor, Operator};
use crate::program::{Atom, Fold, Goal};
use crate::syntax::souffle::ast::{Aggregator, Constant, Intrinsic};
use crate::syntax::souffle::token::Place;
use crate::syntax::souffle::types::Sort;
use crate::syntax::souffle::{Checked, unsupported};

impl Emission<'_, '_> {
    /// Adds the goals that make `result` the value of a node.
    pub fn compute(&mut self, id: NodeId, result: Term) -> Checked<()> {
        let &Node {
            ref form,
            ref args,
            place,
        } = &self.rule[id];
        let (sort, from) = (
            self.rule.sorts[id.0],
            args.first().and_then(|arg| self.rule.sorts[arg.0]),
        );
        if self.arithmetic(id).is_some() {
            let expression = self.expression(id)?;
            self.add("is", vec![result.clone(), expression], place);
        } else if let Form::Aggregate(aggregator, body) = form {
            self.aggregate(id, *aggregator, body, result.clone())?;
        } else {
            let args = self.terms(args)?;
            match (form, sort, from) {
                (Form::Intrinsic(intrinsic), ..) => {
                    self.intrinsic(*intrinsic, [sort, from], args, result.clone(), place)
                }
                (_, Some(Sort::Numeric(to)), Some(Sort::Numeric(_))) => {
                    self.call(Functor::Reinterpret(to), args, result.clone(), place);
                }
                (_, Some(Sort::Numeric(Domain::Number | Domain::Unsigned)), _) => {
                    self.call(Functor::Ord, args, result.clone(), place);
                }
                _ => {
                    let error = unsupported("a cast between these types", place);
                    return Err(
                        error.help("convert with to_number, to_unsigned, to_float or to_string")
                    );
                }
            }
        }
        self.terms[id.0] = Some(result);
        Ok(())
    }

    /// The name of the Prolog function that a node applies to numbers, if there is one.
    fn arithmetic(&self, id: NodeId) -> Option<&'static str> {
        let (Form::Intrinsic(intrinsic), Some(Sort::Numeric(Domain::Number))) =
            (&self.rule[id].form, self.rule.sorts[id.0])
        else {
            return None;
        };
        Some(match intrinsic {
            Intrinsic::Operator(Operator::Add) => "+",
            Intrinsic::Operator(Operator::Subtract) | Intrinsic::Negate => "-",
            Intrinsic::Operator(Operator::Multiply) => "*",
            Intrinsic::Operator(Operator::Divide) => "//",
            Intrinsic::Operator(Operator::Remainder) => "rem",
            Intrinsic::Operator(Operator::Min) if self.rule[id].args.len() == 2 => "min",
            Intrinsic::Operator(Operator::Max) if self.rule[id].args.len() == 2 => "max",
            Intrinsic::Operator(Operator::BitAnd) => "/\\",
            Intrinsic::Operator(Operator::BitOr) => "\\/",
            Intrinsic::Operator(Operator::BitXor) => "xor",
            _ => return None,
        })
    }

    fn expression(&mut self, id: NodeId) -> Checked<Term> {
        let Some(function) = self.arithmetic(id) else {
            return self.term(id);
        };
        self.raises |= matches!(function, "//" | "rem");
        let operands = self.rule[id]
            .args
            .iter()
            .map(|&arg| self.expression(arg))
            .collect::<Checked<_>>()?;
        Ok(self
            .emitter
            .compound("$int32", vec![self.emitter.compound(function, operands)]))
    }

    fn call(&mut self, functor: Functor, mut args: Vec<Term>, result: Term, place: Place) {
        self.raises |= functor.can_raise();
        args.push(result);
        self.add(&functor.name(), args, place);
    }

    /// `sort` is that of the result, and `from` that of the first argument.
    fn intrinsic(
        &mut self,
        intrinsic: Intrinsic,
        [sort, from]: [Option<Sort>; 2],
        mut args: Vec<Term>,
        result: Term,
        place: Place,
    ) {
        let domain = match sort {
            Some(Sort::Numeric(domain)) => Some(domain),
            _ => None,
        };
        let mut with = |operator, constant, domain| {
            args.push(self.constant(&Constant::Integer(constant), sort));
            Functor::Operator(operator, domain)
        };
        let functor = match (intrinsic, domain) {
            (Intrinsic::Convert(_) | Intrinsic::ToString | Intrinsic::Ord, _) if sort == from => {
                return self.add("=", vec![result, args.remove(0)], place);
            }
            (Intrinsic::Operator(operator), Some(domain)) => Functor::Operator(operator, domain),
            (Intrinsic::Operator(Operator::Min), None) => Functor::First,
            (Intrinsic::Operator(Operator::Max), None) => Functor::Last,
            (Intrinsic::Negate, Some(domain)) => with(Operator::Multiply, -1, domain),
            (Intrinsic::BitNot, Some(domain)) => with(Operator::BitXor, -1, domain),
            (Intrinsic::Not, Some(domain)) => with(Operator::Xor, 1, domain),
            (Intrinsic::Range, Some(domain)) if args.len() == 2 => Functor::UnitRange(domain),
            (Intrinsic::Range, Some(domain)) => Functor::Range(domain),
            (Intrinsic::Convert(domain), _) if from == Some(Sort::Symbol) => Functor::Parse(domain),
            (Intrinsic::Convert(domain), _) => Functor::Convert(domain),
            (Intrinsic::ToString, _) => Functor::ToString,
            (Intrinsic::Strlen, _) => Functor::Strlen,
            (Intrinsic::Substr, _) => Functor::Substr,
            (Intrinsic::Ord, _) if matches!(from, Some(Sort::Numeric(_))) => {
                Functor::Reinterpret(Domain::Number)
            }
            (Intrinsic::Ord, _) => Functor::Ord,
            _ if args.len() == 1 => return self.add("=", vec![result, args.remove(0)], place),
            _ => Functor::Cat,
        };
        if let Intrinsic::Operator(_) | Intrinsic::Cat = intrinsic {
            let mut left = args[0].clone();
            for right in args.drain(1..args.len() - 1) {
                let partial = self.emitter.fresh();
                self.call(functor, vec![left, right], partial.clone(), place);
                left = partial;
            }
            args[0] = left;
        }
        self.call(functor, args, result, place);
    }

    fn aggregate(
        &mut self,
        id: NodeId,
        aggregator: Aggregator,
        body: &[Literal],
        result: Term,
    ) -> Checked<()> {
        let &Node {
            ref args, place, ..
        } = &self.rule[id];
        let fold = match aggregator {
            Aggregator::Count => Fold::Count,
            Aggregator::Sum | Aggregator::Mean => Fold::Sum,
            Aggregator::Min => Fold::Min,
            Aggregator::Max => Fold::Max,
        };
        // Soufflé ranges over the tuples of a lone atom, but over the named variables of a join.
        let is_join = body
            .iter()
            .filter(|literal| literal.source().is_some())
            .count()
            > 1
            || body
                .iter()
                .flat_map(|literal| &literal.args)
                .any(|&arg| self.aggregates(arg));
        let outer = (
            std::mem::take(&mut self.goals),
            std::mem::take(&mut self.raises),
        );
        let mut goals =
            self.conjunction(body, is_join && matches!(fold, Fold::Count | Fold::Sum))?;
        let value = self.terms(args)?.pop();
        goals.append(&mut self.goals);
        (self.goals, self.raises) = outer;

        let (goal, span) = (Box::new(Goal::And(goals)), Some(place.span()));
        match (fold, self.rule.sorts[id.0]) {
            (Fold::Sum, Some(Sort::Numeric(domain))) => {
                let exact = self.emitter.fresh();
                self.goals.push(Goal::Aggregate {
                    fold,
                    value,
                    goal,
                    result: exact.clone(),
                    span,
                });
                self.call(Functor::Convert(domain), vec![exact], result, place);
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

    fn aggregates(&self, id: NodeId) -> bool {
        matches!(self.rule[id].form, Form::Aggregate(..))
            || self.rule[id].args.iter().any(|&arg| self.aggregates(arg))
    }

    /// Goals that let just one pass of an atom's tuples that differ only in its wildcards: the one
    /// with the least value for the first, of those the one with the least for the second, and so on.
    pub fn representative(&mut self, atom: &Atom, place: Place) -> Vec<Goal> {
        let mut wildcards = Vec::new();
        for arg in &atom.args {
            arg.each_var(&mut |var| wildcards.extend(self.emitter.is_wildcard(var).then_some(var)));
        }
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
