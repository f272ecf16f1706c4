//! Unification with the occurs check, and matching.
//!
//! Nothing here recurses, and each walk visits a shared subterm once, so terms may grow without end
//! in depth or, through sharing, double in size at every step.

use ahash::{AHashMap, AHashSet};
use smallvec::SmallVec;

use super::cell::Cell;
use crate::base::term::{Const, Dictionary};

/// Which of two clauses a term comes from. It keeps their variables apart with no renaming.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Side {
    Left,
    Right,
}

type Sided = (Cell, Side);

/// A substitution for the variables of two clauses, and the numbering of those that it leaves free.
pub(crate) struct Unifier<'a> {
    dictionary: &'a Dictionary,
    bindings: Vec<Option<Sided>>,
    numbers: Vec<Option<u32>>,
    free: u32,
    pending: Vec<(Sided, Sided)>,
    unified: AHashSet<(Sided, Sided)>,
    instances: AHashMap<Sided, Cell>,
}

/// The entry for a variable in a table that grows as needed.
fn entry<T: Clone>(table: &mut Vec<Option<T>>, number: u32, side: Side) -> &mut Option<T> {
    let index = 2 * number as usize + side as usize;
    if table.len() <= index {
        table.resize(index + 1, None);
    }
    &mut table[index]
}

impl<'a> Unifier<'a> {
    pub fn new(dictionary: &'a Dictionary) -> Unifier<'a> {
        Unifier {
            dictionary,
            bindings: Vec::new(),
            numbers: Vec::new(),
            free: 0,
            pending: Vec::new(),
            unified: AHashSet::new(),
            instances: AHashMap::new(),
        }
    }

    /// Starts afresh, and unifies the left clause's `left` with the `right` of either clause.
    pub fn unify(&mut self, left: &[Cell], right: &[Cell], side: Side) -> bool {
        self.bindings.clear();
        self.numbers.clear();
        self.free = 0;
        self.pending.clear();
        // Clearing takes time by the capacity, which one large term may have raised.
        if self.unified.capacity() + self.instances.capacity() > 1 << 9 {
            (self.unified, self.instances) = Default::default();
        }
        self.unified.clear();
        self.instances.clear();
        if !left
            .iter()
            .zip(right)
            .all(|(&a, &b)| self.meet((a, Side::Left), (b, side)))
        {
            return false;
        }
        while let Some((a, b)) = self.pending.pop() {
            if !self.meet(a, b) {
                return false;
            }
        }
        true
    }

    /// Unifies the tops of two terms, and leaves their arguments pending.
    fn meet(&mut self, a: Sided, b: Sided) -> bool {
        match (self.follow(a), self.follow(b)) {
            ((Cell::Ground(a), _), (Cell::Ground(b), _)) => a == b,
            (a, b) if a == b => true,
            ((Cell::Var(number), side), term) | (term, (Cell::Var(number), side)) => {
                let cyclic =
                    matches!(term.0, Cell::Open(_)) && self.occurs((Cell::Var(number), side), term);
                *entry(&mut self.bindings, number, side) = Some(term);
                !cyclic
            }
            (a, b) => a.0.zip(b.0, self.dictionary).is_some_and(|pairs| {
                if self.unified.insert((a, b)) {
                    self.pending
                        .extend(pairs.map(|(x, y)| ((x, a.1), (y, b.1))));
                }
                true
            }),
        }
    }

    fn follow(&mut self, mut term: Sided) -> Sided {
        while let (Cell::Var(number), side) = term
            && let Some(value) = *entry(&mut self.bindings, number, side)
        {
            term = value;
        }
        term
    }

    fn occurs(&mut self, var: Sided, term: Sided) -> bool {
        let (mut pending, mut seen) = (vec![term], AHashSet::new());
        while let Some(next) = pending.pop() {
            match self.follow(next) {
                found if found == var => return true,
                (cell @ Cell::Open(_), side) if seen.insert((cell, side)) => {
                    pending.extend(cell.arguments(self.dictionary).map(|arg| (arg, side)));
                }
                _ => {}
            }
        }
        false
    }

    /// A term under the substitution. Free variables are numbered as they are first met, so
    /// clauses that differ only in the names of their variables come out equal.
    pub fn instance(&mut self, cell: Cell, side: Side) -> Cell {
        match self.follow((cell, side)) {
            (Cell::Var(number), side) => Cell::Var(
                *entry(&mut self.numbers, number, side).get_or_insert_with(|| {
                    self.free += 1;
                    self.free - 1
                }),
            ),
            (ground @ Cell::Ground(_), _) => ground,
            open => self.compound_instance(open),
        }
    }

    fn compound_instance(&mut self, term: Sided) -> Cell {
        let dictionary = self.dictionary;
        // The terms under construction, each with the arguments that it has so far.
        let mut stack = vec![(term, SmallVec::<[Const; 4]>::new())];
        while let Some((open @ (cell, side), mut done)) = stack.pop()
            && let Some((name, args)) = cell.compound(dictionary)
        {
            let Some(&arg) = args.get(done.len()) else {
                let instance = Cell::of(dictionary, dictionary.compound(name, &done));
                self.instances.insert(open, instance);
                continue;
            };
            let arg = self.follow((Cell::of(dictionary, arg), side));
            let instance = match arg.0 {
                Cell::Open(_) => self.instances.get(&arg).copied(),
                simple => Some(self.instance(simple, arg.1)),
            };
            done.extend(instance.map(|cell| cell.id(dictionary)));
            stack.push((open, done));
            if instance.is_none() {
                stack.push((arg, SmallVec::new()));
            }
        }
        self.instances[&term]
    }
}

/// Whether some substitution turns `general` into `special`.
pub(super) fn subsumes(dictionary: &Dictionary, general: &[Cell], special: &[Cell]) -> bool {
    let mut values = Vec::new();
    let mut seen = AHashSet::new();
    let mut pending: Vec<_> = general
        .iter()
        .copied()
        .zip(special.iter().copied())
        .collect();
    while let Some((pattern, term)) = pending.pop() {
        let matches = match pattern {
            Cell::Var(number) => {
                *entry(&mut values, number, Side::Left).get_or_insert(term) == term
            }
            Cell::Ground(_) => pattern == term,
            Cell::Open(_) if !seen.insert((pattern, term)) => true,
            Cell::Open(_) => pattern
                .zip(term, dictionary)
                .map(|pairs| pending.extend(pairs))
                .is_some(),
        };
        if !matches {
            return false;
        }
    }
    true
}
