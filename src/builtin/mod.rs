//! The built-in relations, defined once on ground values for every engine.

use std::cmp::Ordering;

use crate::term::Const;

/// A relation over a literal's arguments that is computed, not looked up.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Builtin {
    /// `=`. It binds variables to each other too, so each engine does it by its own unification.
    Unify,
    /// Two ground terms in the standard order: `\=`, `==`, `@<` and their kin.
    Order(Comparison),
    /// Two expressions by value: `<`, `=:=` and their kin.
    Compare(Comparison, Expr, Expr),
    /// The first argument is the value of the expression.
    Is(Expr),
    /// The first argument is this name applied to the others. It builds or takes apart.
    Compound(Const),
    Between,
}

impl Builtin {
    /// Whether it can run when these arguments are ground. It then makes them all ground.
    pub fn can_run(&self, ground: &[bool]) -> bool {
        let all = |args: &[bool]| args.iter().all(|&bound| bound);
        match self {
            Builtin::Unify => ground.contains(&true),
            Builtin::Order(_) | Builtin::Compare(..) => all(ground),
            Builtin::Is(_) => all(&ground[1..]),
            Builtin::Compound(_) => ground[0] || all(&ground[1..]),
            Builtin::Between => all(&ground[..2]),
        }
    }

    /// Whether some values make it end in an error.
    pub fn can_raise(&self) -> bool {
        !matches!(
            self,
            Builtin::Unify | Builtin::Order(_) | Builtin::Compound(_)
        )
    }

    /// Whether it can give values that no clause holds, so that a recursion through it may not end.
    pub fn creates_values(&self) -> bool {
        !matches!(
            self,
            Builtin::Unify | Builtin::Order(_) | Builtin::Compare(..)
        )
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

impl Comparison {
    #[inline]
    pub fn holds(self, ordering: Ordering) -> bool {
        match self {
            Comparison::Equal => ordering.is_eq(),
            Comparison::NotEqual => ordering.is_ne(),
            Comparison::Less => ordering.is_lt(),
            Comparison::LessOrEqual => ordering.is_le(),
            Comparison::Greater => ordering.is_gt(),
            Comparison::GreaterOrEqual => ordering.is_ge(),
        }
    }
}

/// An expression over a literal's arguments. Its constants are arguments too, so that rules which
/// differ only in them have one shape.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Expr {
    Arg(usize),
    Apply(Function, Vec<Expr>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Function {
    Add,
    Subtract,
    Multiply,
    /// `//`, which rounds toward zero.
    Quotient,
    /// `mod`, with the sign of the divisor.
    Modulo,
    /// `rem`, with the sign of the dividend.
    Remainder,
    Negate,
    Abs,
    Min,
    Max,
    BitAnd,
    BitOr,
    BitXor,
    /// The low 32 bits of an integer, signed.
    Int32,
}
