//! Terms that may hold variables.

use std::ops::Range;

use super::{Const, Dictionary, Value};

/// A variable, numbered within its clause.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Var(pub u32);

impl Var {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// `A` to `Z`, then `A1` to `Z1`, and so on.
pub(crate) fn variable_name(number: u32) -> String {
    let letter = char::from(b'A' + (number % 26) as u8);
    match number / 26 {
        0 => letter.into(),
        round => format!("{letter}{round}"),
    }
}

/// An argument of a literal. Readers bound the depth of these trees, so that code may recurse on
/// them; a ground term of any depth is one `Const`.
#[derive(Clone, Debug, Eq, Hash)]
#[expect(
    clippy::derived_hash_with_manual_eq,
    reason = "it is the same equality"
)]
pub(crate) enum Term {
    Var(Var),
    Const(Const),
    /// A name and its arguments, with a variable somewhere among them. Build it with
    /// [`Term::compound`].
    Compound(Const, Vec<Term>),
}

/// Were it derived, the optimiser would test the arguments' length before it knew that a term has
/// any. That is harmless, but valgrind reports it.
impl PartialEq for Term {
    #[inline]
    fn eq(&self, other: &Term) -> bool {
        #[inline(never)]
        fn compounds(a: &Term, b: &Term) -> bool {
            matches!((a, b), (Term::Compound(f, x), Term::Compound(g, y)) if f == g && x == y)
        }
        match (self, other) {
            (Term::Var(a), Term::Var(b)) => a == b,
            (Term::Const(a), Term::Const(b)) => a == b,
            _ => compounds(self, other),
        }
    }
}

impl Term {
    /// `name(args...)`, interned if it is ground.
    pub fn compound(dictionary: &Dictionary, name: Const, args: Vec<Term>) -> Term {
        match args.iter().map(Term::as_const).collect::<Option<Vec<_>>>() {
            Some(ground) => Term::Const(dictionary.compound(name, &ground)),
            None => Term::Compound(name, args),
        }
    }

    /// The variables with these numbers.
    pub fn variables(numbers: Range<usize>) -> Vec<Term> {
        numbers
            .map(|number| Term::Var(Var(number as u32)))
            .collect()
    }

    pub fn is_compound(&self) -> bool {
        matches!(self, Term::Compound(..))
    }

    /// Whether `bound` marks each of its variables.
    pub fn is_bound(&self, bound: &[bool]) -> bool {
        let mut all = true;
        self.each_var(&mut |var| all &= bound[var.index()]);
        all
    }

    pub fn as_const(&self) -> Option<Const> {
        match self {
            Term::Const(id) => Some(*id),
            _ => None,
        }
    }

    pub fn as_var(&self) -> Option<Var> {
        match self {
            Term::Var(var) => Some(*var),
            _ => None,
        }
    }

    /// The name and arguments of a symbol or a compound term, ground or not.
    pub fn functor(&self, dictionary: &Dictionary) -> Option<(Const, Vec<Term>)> {
        match self {
            Term::Var(_) => None,
            Term::Compound(name, args) => Some((*name, args.clone())),
            Term::Const(id) => match dictionary.value(*id) {
                Value::Symbol(_) => Some((*id, Vec::new())),
                Value::Compound(name, args) => {
                    Some((name, args.iter().copied().map(Term::Const).collect()))
                }
                _ => None,
            },
        }
    }

    /// The term with another in place of each variable. What becomes ground is not interned.
    pub fn substitute(&self, value: &mut impl FnMut(Var) -> Term) -> Term {
        match self {
            Term::Var(var) => value(*var),
            Term::Const(_) => self.clone(),
            Term::Compound(name, args) => Term::Compound(
                *name,
                args.iter().map(|arg| arg.substitute(value)).collect(),
            ),
        }
    }

    /// Visits each occurrence of a variable, from left to right.
    pub fn each_var(&self, visit: &mut impl FnMut(Var)) {
        match self {
            Term::Var(var) => visit(*var),
            Term::Const(_) => {}
            Term::Compound(_, args) => args.iter().for_each(|arg| arg.each_var(visit)),
        }
    }
}
