//! Arithmetic goals. The leaves of an expression become the arguments of its literal.

use super::body::Body;
use crate::base::error::Diagnostic;
use crate::base::source::Span;
use crate::base::stack::deeper;
use crate::base::term::Term;
use crate::program::Atom;
use crate::program::builtin::{Builtin, Cause, Comparison, Expr, Function, Functor, Number};
use crate::rules::{Kind, Literal};

impl Body<'_, '_> {
    pub fn is(&mut self, result: &Term, value: &Term, span: &Option<Span>) -> Literal {
        let mut args = vec![result.clone()];
        let value = self.expression(value, &mut args, span);
        Literal::new(Kind::Builtin(Builtin::Is(value)), args, span.clone())
    }

    /// A functor that kernels can compute in line, as an `is`.
    pub fn in_line(functor: Functor, atom: &Atom) -> Option<Literal> {
        let Functor::Binary(operator, of) = functor else {
            return None;
        };
        Function::wrapped_as(operator).filter(|_| of.is_integer())?;
        let value = Expr::Apply(
            Function::Word(operator, of),
            vec![Expr::Arg(1), Expr::Arg(2)],
        );
        let mut args = atom.args.clone();
        args.rotate_right(1);
        Some(Literal::new(
            Kind::Builtin(Builtin::Is(value)),
            args,
            atom.span.clone(),
        ))
    }

    pub fn compare(&mut self, comparison: Comparison, atom: &Atom) -> Literal {
        let mut args = Vec::new();
        let [left, right] = [0, 1].map(|at| self.expression(&atom.args[at], &mut args, &atom.span));
        Literal::new(
            Kind::Builtin(Builtin::Compare(comparison, left, right)),
            args,
            atom.span.clone(),
        )
    }

    fn expression(&mut self, term: &Term, args: &mut Vec<Term>, span: &Option<Span>) -> Expr {
        let dictionary = self.lowering.dictionary;
        let mut value = None;
        match term {
            Term::Var(_) => {}
            Term::Const(id) => match Number::of(dictionary, *id) {
                Ok(number) => value = Some(number.intern(dictionary)),
                Err(fault) if fault.cause() == Cause::Expected("a number") => {
                    let help = match term.functor(dictionary) {
                        Some((_, operands)) if !operands.is_empty() => {
                            "check the names of the functions and their operands; to build a term use `=`"
                        }
                        _ => "symbols are compared with `=`, `\\=` and `@<`",
                    };
                    let error = Diagnostic::new(fault.to_string()).help(help);
                    self.lowering.errors.push(error.at(span.clone()));
                }
                // `1 // 0` is an error only if it is reached.
                Err(_) => {}
            },
            Term::Compound(name, operands) => {
                let (name, arity) = (dictionary.text(*name), operands.len());
                if let Some(function) = Function::named(name, arity) {
                    let operands = operands
                        .iter()
                        .map(|operand| deeper(|| self.expression(operand, args, span)));
                    return Expr::of(function, operands.collect());
                }
                let error =
                    Diagnostic::new(format!("unknown arithmetic function `{name}/{arity}`"))
                        .help("to build a term use `=`; to use a predicate, call it as a goal");
                self.lowering.errors.push(error.at(span.clone()));
            }
        }
        args.push(value.map_or_else(|| term.clone(), Term::Const));
        Expr::Arg(args.len() - 1)
    }
}
