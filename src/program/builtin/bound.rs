//! What a comparison says of one of its arguments, so that an index can pass over the others.

use super::{Builtin, Comparison, Expr, Function, Operator};

/// An integer that passes a comparison is at most, or else at least, this expression's value, if that
/// is an integer too.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Bound {
    pub is_upper: bool,
    pub value: Expr,
}

impl Builtin {
    /// The bounds on one argument, in terms of the others.
    pub fn bounds(&self, arg: usize) -> Vec<Bound> {
        let (comparison, left, right) = match self {
            Builtin::Order(comparison) => (comparison, &Expr::Arg(0), &Expr::Arg(1)),
            Builtin::Compare(comparison, left, right) => (comparison, left, right),
            _ => return Vec::new(),
        };
        let on_left: &[bool] = match comparison {
            Comparison::Less | Comparison::LessOrEqual => &[true],
            Comparison::Greater | Comparison::GreaterOrEqual => &[false],
            Comparison::Equal => &[true, false],
            Comparison::NotEqual => &[],
        };
        let is_left = left.reads(arg);
        let (side, other) = if is_left {
            (left, right)
        } else {
            (right, left)
        };
        let bound = |&is_upper: &bool| {
            let (is_upper, value) = (is_upper == is_left, other.clone());
            isolate(
                side.clone(),
                arg,
                [Function::Add, Function::Subtract],
                Bound { is_upper, value },
            )
        };
        on_left.iter().filter_map(bound).collect()
    }
}

/// An `is` that was solved for one of its operands.
pub(crate) struct Inverse {
    /// It takes the same arguments, with the result and that operand swapped.
    pub builtin: Builtin,
    /// Whether it holds only where all the arguments are integers. Words always are.
    pub needs_integers: bool,
}

impl Builtin {
    /// This `is` run backwards to an argument, if it only adds and subtracts.
    pub fn inverse(&self, arg: usize) -> Option<Inverse> {
        let Builtin::Is(expr) = self else { return None };
        let sums = match *expr {
            Expr::Apply(Function::Word(_, of), _) => {
                [Operator::Add, Operator::Subtract].map(|it| Function::Word(it, of))
            }
            _ => [Function::Add, Function::Subtract],
        };
        expr.has_only(sums).then_some(())?;
        let (is_upper, value) = (true, Expr::Arg(arg));
        let Bound { value, .. } = isolate(expr.clone(), arg, sums, Bound { is_upper, value })?;
        Some(Inverse {
            builtin: Builtin::Is(value),
            needs_integers: !expr.is_total_on_words(),
        })
    }
}

/// Turns a bound on a sum or a difference into one on the argument in it, which occurs once.
fn isolate(
    mut side: Expr,
    arg: usize,
    [add, subtract]: [Function; 2],
    Bound {
        mut is_upper,
        mut value,
    }: Bound,
) -> Option<Bound> {
    while let Expr::Apply(function, operands) = side {
        let [a, b] = <[Expr; 2]>::try_from(operands).ok()?;
        (side, value) = match (function == add, a.reads(arg)) {
            _ if function != add && function != subtract => return None,
            (true, true) => (a, Expr::Apply(subtract, vec![value, b])),
            (true, false) => (b, Expr::Apply(subtract, vec![value, a])),
            (false, true) => (a, Expr::Apply(add, vec![value, b])),
            (false, false) => {
                is_upper = !is_upper;
                (b, Expr::Apply(subtract, vec![a, value]))
            }
        };
    }
    Some(Bound { is_upper, value })
}

impl Expr {
    fn has_only(&self, functions: [Function; 2]) -> bool {
        match self {
            Expr::Arg(_) => true,
            Expr::Apply(function, operands) => {
                functions.contains(function) && operands.iter().all(|it| it.has_only(functions))
            }
        }
    }

    /// The same expression, with its arguments numbered anew in the order of reading.
    pub fn renumbered(&self, number: &mut impl FnMut(usize) -> usize) -> Expr {
        match self {
            Expr::Arg(at) => Expr::Arg(number(*at)),
            Expr::Apply(function, operands) => Expr::Apply(
                *function,
                operands
                    .iter()
                    .map(|operand| operand.renumbered(number))
                    .collect(),
            ),
        }
    }

    fn reads(&self, arg: usize) -> bool {
        match self {
            Expr::Arg(at) => *at == arg,
            Expr::Apply(_, operands) => operands.iter().any(|operand| operand.reads(arg)),
        }
    }
}
