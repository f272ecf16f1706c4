//! What a comparison says of one of its arguments, so that an index can pass over the others.

use super::{Builtin, Comparison, Expr, Function};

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
            isolate(side.clone(), arg, Bound { is_upper, value })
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
        expr.is_sum().then_some(())?;
        let is_word = expr.is_total_on_words();
        let side = if is_word { expr.uncut() } else { expr.clone() };
        let (is_upper, value) = (true, Expr::Arg(arg));
        let Bound { mut value, .. } = isolate(side, arg, Bound { is_upper, value })?;
        if is_word {
            value = Expr::Apply(Function::Int32, vec![value]);
        }
        Some(Inverse {
            builtin: Builtin::Is(value),
            needs_integers: !is_word,
        })
    }
}

/// Turns a bound on a sum or a difference into one on the argument in it, which occurs once.
fn isolate(
    mut side: Expr,
    arg: usize,
    Bound {
        mut is_upper,
        mut value,
    }: Bound,
) -> Option<Bound> {
    use Function::{Add, Subtract};
    while let Expr::Apply(function, operands) = side {
        let [a, b] = <[Expr; 2]>::try_from(operands).ok()?;
        (side, value) = match (function, a.reads(arg)) {
            (Add, true) => (a, Expr::Apply(Subtract, vec![value, b])),
            (Add, false) => (b, Expr::Apply(Subtract, vec![value, a])),
            (Subtract, true) => (a, Expr::Apply(Add, vec![value, b])),
            (Subtract, false) => {
                is_upper = !is_upper;
                (b, Expr::Apply(Subtract, vec![a, value]))
            }
            _ => return None,
        };
    }
    Some(Bound { is_upper, value })
}

impl Expr {
    fn is_sum(&self) -> bool {
        match self {
            Expr::Arg(_) => true,
            Expr::Apply(function, operands) => {
                matches!(
                    function,
                    Function::Add | Function::Subtract | Function::Int32
                ) && operands.iter().all(Expr::is_sum)
            }
        }
    }

    /// The expression with no step cut to 32 bits. Cutting a sum once at its end gives the same.
    fn uncut(&self) -> Expr {
        match self {
            Expr::Arg(_) => self.clone(),
            Expr::Apply(Function::Int32, cut) => cut[0].uncut(),
            Expr::Apply(function, operands) => {
                Expr::Apply(*function, operands.iter().map(Expr::uncut).collect())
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
