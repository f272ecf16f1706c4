//! The literals that compute functors.
//!
//! The usual arithmetic becomes one `is`, with each step cut to a word, which kernels compute in
//! line. Every other functor is a built-in relation of its own.

use super::emit::Emission;
use super::{Form, Node, NodeId};
use crate::base::term::Term;
use crate::program::builtin::{
    Domain, Function, Functor, Operator, USER_PREFIX, WordSize, WordType,
};
use crate::syntax::souffle::ast::{Constant, Intrinsic};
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
        let sorts = [Some(&id), args.first()].map(|id| self.rule.sorts[id?.0]);
        if self.arithmetic(id).is_some() {
            let expression = self.expression(id)?;
            self.add("is", vec![result.clone(), expression], place);
        } else if let Form::Aggregate(aggregator, body) = form {
            self.aggregate(id, *aggregator, body, result.clone())?;
        } else {
            let (args, result) = (self.terms(args)?, result.clone());
            let with_result = |args: Vec<Term>| [args, vec![result.clone()]].concat();
            match form {
                Form::Intrinsic(intrinsic) => {
                    self.intrinsic(*intrinsic, sorts, args, result, place)
                }
                Form::Foreign(it) => self.add(
                    &format!("{USER_PREFIX}{}", it.name),
                    with_result(args),
                    place,
                ),
                Form::Fold(it) => self.add(
                    &format!("{USER_PREFIX}@{}", it.name),
                    with_result(args),
                    place,
                ),
                Form::Counter(counter) => self.add(counter.name(), vec![result], place),
                _ => self.cast(sorts, args, result, place)?,
            }
        }
        self.terms[id.0] = Some(result);
        Ok(())
    }

    pub fn word(&self, domain: Domain) -> WordType {
        domain.of(self.rule.schema.size)
    }

    /// The operator that a node applies to integers, if an `is` is to compute it. With 32 bits that is
    /// so for fewer, since a rule must translate as it did when a database stored it.
    fn arithmetic(&self, id: NodeId) -> Option<(Operator, WordType)> {
        let integers = |id: NodeId| match self.rule.sorts[id.0] {
            Some(Sort::Numeric(domain)) if domain != Domain::Float => Some(self.word(domain)),
            _ => None,
        };
        let (node, of) = (&self.rule[id], integers(id)?);
        let operator = match node.form {
            Form::Intrinsic(Intrinsic::Operator(operator)) if node.args.len() == 2 => operator,
            Form::Intrinsic(Intrinsic::Negate) => Operator::Negate,
            Form::Cast(_) | Form::Intrinsic(Intrinsic::Convert(_) | Intrinsic::Ord) => {
                integers(node.args[0]).map(|_| Operator::Cast)?
            }
            _ => return None,
        };
        let is_new = matches!(
            operator,
            Operator::ShiftLeft | Operator::ShiftRight | Operator::Cast
        );
        let is_function = operator == Operator::Cast || Function::wrapped_as(operator).is_some();
        (is_function && (of.size == WordSize::Bits64 || of == WordType::I32 && !is_new))
            .then_some((operator, of))
    }

    fn expression(&mut self, id: NodeId) -> Checked<Term> {
        let Some((operator, of)) = self.arithmetic(id) else {
            return self.term(id);
        };
        self.raises |= Functor::Binary(operator, of).can_raise();
        let args = &self.rule[id].args;
        let mut operands = args
            .iter()
            .map(|&arg| self.expression(arg))
            .collect::<Checked<Vec<_>>>()?;
        match Function::wrapped_as(operator) {
            Some(function) => operands = vec![self.emitter.compound(function.name(), operands)],
            None if self.rule.sorts[id.0] == self.rule.sorts[args[0].0]
                && self.arithmetic(args[0]).is_some() =>
            {
                return Ok(operands.remove(0));
            }
            None => {}
        }
        Ok(self
            .emitter
            .compound(Function::Word(Operator::Cast, of).name(), operands))
    }

    pub fn call(&mut self, functor: Functor, mut args: Vec<Term>, result: Term, place: Place) {
        self.raises |= functor.can_raise();
        args.push(result);
        self.add(functor.name(), args, place);
    }

    /// `as`, between two sorts. The number of a value is its `ord`.
    fn cast(
        &mut self,
        sorts: [Option<Sort>; 2],
        mut args: Vec<Term>,
        result: Term,
        place: Place,
    ) -> Checked<()> {
        let is_integer =
            |sort| matches!(sort, Some(Sort::Numeric(Domain::Number | Domain::Unsigned)));
        let functor = match sorts {
            [Some(Sort::Numeric(to)), Some(Sort::Numeric(_))] => {
                Functor::Reinterpret(self.word(to))
            }
            [to, from] if is_integer(to) => {
                self.numbering(from, [Functor::Ord, Functor::Position], &mut args)
            }
            [to, from] if is_integer(from) => {
                self.numbering(to, [Functor::WithOrd, Functor::AtPosition], &mut args)
            }
            [Some(Sort::Record(_)), Some(Sort::Record(_))] => {
                self.add("=", vec![result, args.remove(0)], place);
                return Ok(());
            }
            _ => {
                let error = unsupported("a cast between these types", place);
                return Err(
                    error.help("convert with to_number, to_unsigned, to_float or to_string")
                );
            }
        };
        self.call(functor, args, result, place);
        Ok(())
    }

    /// The second functor if the sort is an enumeration, whose list of branches is then its first argument.
    fn numbering(
        &self,
        sort: Option<Sort>,
        [any, listed]: [Functor; 2],
        args: &mut Vec<Term>,
    ) -> Functor {
        let Some(names) = sort.and_then(|sort| self.rule.schema.types.enumeration(sort)) else {
            return any;
        };
        let dictionary = self.emitter.dictionary;
        let names = names.into_iter().map(|name| dictionary.symbol(name));
        args.insert(0, Term::Const(dictionary.list(names)));
        listed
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
            Some(Sort::Numeric(domain)) => Some(self.word(domain)),
            _ => None,
        };
        let mut with = |operator, constant, domain| {
            args.push(self.constant(&Constant::Integer(constant), sort));
            Functor::Binary(operator, domain)
        };
        let functor = match (intrinsic, domain) {
            (Intrinsic::Convert(_) | Intrinsic::ToString | Intrinsic::Ord, _) if sort == from => {
                return self.add("=", vec![result, args.remove(0)], place);
            }
            (Intrinsic::Operator(operator), Some(domain)) => Functor::Binary(operator, domain),
            (Intrinsic::Operator(Operator::Min), None) => Functor::First,
            (Intrinsic::Operator(Operator::Max), None) => Functor::Last,
            (Intrinsic::Negate, Some(domain)) => with(Operator::Multiply, -1, domain),
            (Intrinsic::BitNot, Some(domain)) => with(Operator::BitXor, -1, domain),
            (Intrinsic::Not, Some(domain)) => with(Operator::Xor, 1, domain),
            (Intrinsic::Range, Some(domain)) if args.len() == 2 => Functor::UnitRange(domain),
            (Intrinsic::Range, Some(domain)) => Functor::Range(domain),
            (Intrinsic::Convert(_), Some(domain)) if from == Some(Sort::Symbol) => {
                Functor::Parse(domain)
            }
            (Intrinsic::Convert(_), Some(domain)) => Functor::Convert(domain),
            (Intrinsic::ToString, _) => Functor::ToString,
            (Intrinsic::Strlen, _) => Functor::Strlen,
            (Intrinsic::Substr, _) => Functor::Substr,
            (Intrinsic::Ord, _) if matches!(from, Some(Sort::Numeric(_))) => {
                Functor::Reinterpret(self.word(Domain::Number))
            }
            (Intrinsic::Ord, _) => {
                self.numbering(from, [Functor::Ord, Functor::Position], &mut args)
            }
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
}
