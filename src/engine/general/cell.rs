//! The terms of derived clauses.

use crate::base::term::{Const, Dictionary, Term, Value};

/// An argument of a literal. Compound terms are interned whether they are ground or not, so that a
/// term of any depth is copied, compared and dropped in one step.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Cell {
    /// Numbered within its clause, in the order of first occurrence.
    Var(u32),
    Ground(Const),
    /// A compound term with a [`Value::Var`] in it.
    Open(Const),
}

impl Cell {
    pub fn of(dictionary: &Dictionary, id: Const) -> Cell {
        match dictionary.value(id) {
            Value::Var(number) => Cell::Var(number),
            Value::Compound(..) if !dictionary.is_ground(id) => Cell::Open(id),
            _ => Cell::Ground(id),
        }
    }

    pub fn of_term(dictionary: &Dictionary, term: &Term) -> Cell {
        match term {
            Term::Var(var) => Cell::Var(var.0),
            Term::Const(id) => Cell::Ground(*id),
            Term::Compound(name, args) => {
                let id = |arg| Cell::of_term(dictionary, arg).id(dictionary);
                Cell::Open(dictionary.compound(*name, &args.iter().map(id).collect::<Vec<_>>()))
            }
        }
    }

    pub fn id(self, dictionary: &Dictionary) -> Const {
        match self {
            Cell::Var(number) => dictionary.intern(Value::Var(number)),
            Cell::Ground(id) | Cell::Open(id) => id,
        }
    }

    pub fn is_ground(&self) -> bool {
        matches!(self, Cell::Ground(_))
    }

    pub fn ground(self) -> Option<Const> {
        match self {
            Cell::Ground(id) => Some(id),
            _ => None,
        }
    }

    /// The name and arguments of a compound term.
    pub fn compound(self, dictionary: &Dictionary) -> Option<(Const, &[Const])> {
        let (Cell::Ground(id) | Cell::Open(id)) = self else {
            return None;
        };
        match dictionary.value(id) {
            Value::Compound(name, args) => Some((name, args)),
            _ => None,
        }
    }

    /// The pairs of arguments of two compound terms, if their names and arities agree.
    pub fn zip(
        self,
        other: Cell,
        dictionary: &Dictionary,
    ) -> Option<impl Iterator<Item = (Cell, Cell)>> {
        let ((f, xs), (g, ys)) = (self.compound(dictionary)?, other.compound(dictionary)?);
        let pair = |(&x, &y)| (Cell::of(dictionary, x), Cell::of(dictionary, y));
        (f == g && xs.len() == ys.len()).then(|| xs.iter().zip(ys).map(pair))
    }

    /// The variables in the term, perhaps with repeats.
    pub fn variables(self, dictionary: &Dictionary) -> Vec<u32> {
        let (mut variables, mut pending) = (Vec::new(), vec![self]);
        let mut seen = ahash::AHashSet::new();
        while let Some(cell) = pending.pop() {
            match cell {
                Cell::Var(number) => variables.push(number),
                Cell::Open(id) if seen.insert(id) => pending.extend(cell.arguments(dictionary)),
                _ => {}
            }
        }
        variables
    }

    pub fn arguments(self, dictionary: &Dictionary) -> impl DoubleEndedIterator<Item = Cell> {
        let args = self.compound(dictionary).map_or(&[][..], |(_, args)| args);
        args.iter().map(|&arg| Cell::of(dictionary, arg))
    }
}
