//! Arithmetic expressions, in a literal or in a term.

use std::f64::consts;

use ahash::AHashMap;

use super::{Cause, Fault, Function, Number, Operator};
use crate::base::stack::deeper;
use crate::base::term::{Const, Dictionary, Value};

/// An expression over a literal's arguments. Its constants are arguments too, so that rules which
/// differ only in them have one shape.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Expr {
    Arg(usize),
    /// A function of one or two operands.
    Apply(Function, Vec<Expr>),
}

impl Expr {
    #[inline]
    pub fn evaluate(
        &self,
        dictionary: &Dictionary,
        arg: &impl Fn(usize) -> Const,
    ) -> Result<Number, Fault> {
        match self {
            Expr::Arg(at) => Number::of(dictionary, arg(*at)),
            Expr::Apply(function, operands) => evaluate_all(*function, operands, dictionary, arg),
        }
    }

    /// A function applied to operands. A cast takes in the function under it.
    pub fn of(function: Function, mut operands: Vec<Expr>) -> Expr {
        if let [Expr::Apply(inner, inner_operands)] = &mut operands[..]
            && let Some(both) = function.around(*inner)
        {
            return Expr::Apply(both, std::mem::take(inner_operands));
        }
        Expr::Apply(function, operands)
    }

    /// Whether every step is on words and none divides. Only the translation of a typed program
    /// writes that, and on its numbers it always has a value.
    pub(super) fn is_total_on_words(&self) -> bool {
        let Expr::Apply(Function::Word(operator, _), operands) = self else {
            return false;
        };
        let is_total =
            |operand: &Expr| matches!(operand, Expr::Arg(_)) || operand.is_total_on_words();
        !matches!(operator, Operator::Divide | Operator::Remainder) && operands.iter().all(is_total)
    }

    /// Whether it reads only these arguments.
    #[cfg(feature = "cluster")]
    pub(super) fn stays_in(&self, args: std::ops::Range<usize>) -> bool {
        match self {
            Expr::Arg(at) => args.contains(at),
            Expr::Apply(_, operands) => operands.iter().all(|it| it.stays_in(args.clone())),
        }
    }

    pub fn show(&self, args: &[String]) -> String {
        match self {
            Expr::Arg(at) => args[*at].clone(),
            Expr::Apply(function, operands) => {
                let show = |operand: &Expr| match operand {
                    Expr::Apply(inner, _) if inner.is_infix() && function.is_infix() => {
                        format!("({})", operand.show(args))
                    }
                    _ => operand.show(args),
                };
                function.show(&operands.iter().map(show).collect::<Vec<_>>())
            }
        }
    }
}

/// The recursion of [`Expr::evaluate`], kept apart so that a leaf costs no call.
fn evaluate_all(
    function: Function,
    operands: &[Expr],
    dictionary: &Dictionary,
    arg: &impl Fn(usize) -> Const,
) -> Result<Number, Fault> {
    apply(function, operands, |operand| {
        operand.evaluate(dictionary, arg)
    })
}

#[inline]
fn apply<T>(
    function: Function,
    operands: &[T],
    mut value: impl FnMut(&T) -> Result<Number, Fault>,
) -> Result<Number, Fault> {
    match operands {
        [x, y] => function.apply(&[value(x)?, value(y)?]),
        _ => function.apply(&[value(&operands[0])?]),
    }
}

impl Number {
    /// The value of a ground term. As in Prolog, `X = 1 + 2, Y is X` evaluates `X`.
    #[inline]
    pub fn of(dictionary: &Dictionary, id: Const) -> Result<Number, Fault> {
        match Number::in_constant(dictionary, id) {
            Some(number) => Ok(number),
            None => of_term(dictionary, id, &mut AHashMap::new()),
        }
    }
}

/// Interned terms share their parts, so `known` keeps the work linear in their stored size.
fn of_term(
    dictionary: &Dictionary,
    id: Const,
    known: &mut AHashMap<Const, Number>,
) -> Result<Number, Fault> {
    let fault = || Fault::on(Cause::Expected("a number"), dictionary, id, "arithmetic");
    match dictionary.value(id) {
        _ if let Some(number) = Number::in_constant(dictionary, id) => Ok(number),
        Value::Symbol(name) => constant(name).ok_or_else(fault),
        Value::Compound(..) if known.contains_key(&id) => Ok(known[&id]),
        Value::Compound(name, mut args) => {
            let named = |name, args: &[Const]| Function::named(dictionary.text(name), args.len());
            let mut function = named(name, args).ok_or_else(fault)?;
            if let Value::Compound(name, operands) = dictionary.value(args[0])
                && let Some(both) = named(name, operands).and_then(|inner| function.around(inner))
            {
                (function, args) = (both, operands);
            }
            let value = deeper(|| apply(function, args, |&arg| of_term(dictionary, arg, known)))?;
            known.insert(id, value);
            Ok(value)
        }
        _ => Err(Fault::unbound()),
    }
}

fn constant(name: &str) -> Option<Number> {
    Some(match name {
        "pi" => Number::Float(consts::PI),
        "e" => Number::Float(consts::E),
        "inf" => Number::Float(f64::INFINITY),
        "epsilon" => Number::Float(f64::EPSILON),
        "max_integer" => Number::Int(i64::MAX),
        "min_integer" => Number::Int(i64::MIN),
        _ => return None,
    })
}
