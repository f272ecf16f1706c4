//! Joins: clauses whose every literal has found its table. Their literals have no order.

use std::sync::Arc;

use super::step::{Inference, TableId};
use crate::base::term::{Term, Var};
use crate::program::builtin::Builtin;
use crate::rules::{Kind, Rule};

/// A set of a join's atoms, a bit for each.
pub(crate) type Atoms = u64;

/// The most atoms in a join. A longer clause is stored on the way.
pub(crate) const MOST_ATOMS: usize = 56;

#[derive(Clone)]
pub(crate) struct Join {
    pub inference: Inference,
    /// In an order that can run, which starts with a table.
    pub atoms: Vec<Atom>,
    pub target: TableId,
    /// A value for each column of the target.
    pub recipe: Vec<Term>,
    pub variables: usize,
    /// The rule that it does the work of.
    pub rule: Arc<Rule>,
}

#[derive(Clone)]
pub(crate) struct Atom {
    pub relation: Relation,
    pub args: Vec<Term>,
    /// Its place among the calls that the rule was written with, if it is one.
    pub rank: Option<usize>,
}

#[derive(Clone)]
pub(crate) enum Relation {
    Table(TableId),
    /// A negation or a fold, with the table that it looks up and the width of that.
    Lookup(Kind, TableId, usize),
    Builtin(Builtin),
}

impl Atom {
    pub fn new(relation: Relation, args: Vec<Term>) -> Atom {
        let rank = None;
        Atom {
            relation,
            args,
            rank,
        }
    }

    /// The table whose tuples it joins.
    pub fn table(&self) -> Option<TableId> {
        match self.relation {
            Relation::Table(table) => Some(table),
            _ => None,
        }
    }

    pub fn variables(&self) -> impl Iterator<Item = Var> + Clone {
        self.args.iter().filter_map(Term::as_var)
    }
}

pub(crate) fn members(mut atoms: Atoms) -> impl Iterator<Item = usize> + Clone {
    std::iter::from_fn(move || {
        let next = (atoms != 0).then(|| atoms.trailing_zeros() as usize);
        atoms &= atoms.wrapping_sub(1);
        next
    })
}

/// The substitution that makes each pair equal, unless two different constants meet.
pub(super) fn unifier(
    variables: usize,
    pairs: impl IntoIterator<Item = (Term, Term)>,
) -> Option<impl Fn(&Term) -> Term> {
    fn walk<'a>(values: &'a [Option<Term>], mut term: &'a Term) -> Term {
        while let Some(value) = term.as_var().and_then(|var| values[var.index()].as_ref()) {
            term = value;
        }
        term.clone()
    }
    let mut values = vec![None; variables];
    for (a, b) in pairs {
        match (walk(&values, &a), walk(&values, &b)) {
            (a, b) if a == b => {}
            (value, Term::Var(var)) | (Term::Var(var), value) => values[var.index()] = Some(value),
            _ => return None,
        }
    }
    Some(move |term: &Term| walk(&values, term))
}

impl Join {
    fn args_mut(&mut self) -> impl Iterator<Item = &mut Term> {
        let atoms = self.atoms.iter_mut().flat_map(|atom| &mut atom.args);
        atoms.chain(&mut self.recipe)
    }

    /// Numbers the variables from 0 with no gaps.
    pub(super) fn compact(mut self) -> Join {
        let mut numbers = ahash::AHashMap::new();
        for arg in self.args_mut() {
            if let Term::Var(var) = arg {
                let next = Var(numbers.len() as u32);
                *var = *numbers.entry(*var).or_insert(next);
            }
        }
        self.variables = numbers.len();
        self
    }

    /// The tables that it joins, each with its atom.
    pub fn tables(&self) -> impl Iterator<Item = (usize, TableId)> + Clone {
        let atoms = self.atoms.iter().enumerate();
        atoms.filter_map(|(at, atom)| Some((at, atom.table()?)))
    }

    /// For each variable, the atoms in which it occurs.
    pub(super) fn users(&self) -> Vec<Atoms> {
        let mut users = vec![0; self.variables];
        for (at, atom) in self.atoms.iter().enumerate() {
            atom.variables()
                .for_each(|var| users[var.index()] |= 1 << at);
        }
        users
    }

    /// The variables that these atoms bind, and that the others or the recipe need.
    pub fn interface(&self, part: Atoms) -> Vec<Term> {
        let users = self.users();
        let mut all = Term::variables(0..self.variables);
        let mut users = users.iter();
        all.retain(|var| {
            let users = users.next().copied().unwrap_or(0);
            users & part != 0 && (users & !part != 0 || self.recipe.contains(var))
        });
        all
    }

    /// The join that stores a part in `table`, and the one that reads it there.
    pub fn split(&self, part: Atoms, table: TableId) -> [Join; 2] {
        let interface = self.interface(part);
        let atoms = |part: Atoms| members(part).filter_map(|at| self.atoms.get(at).cloned());
        let stored = Atom::new(Relation::Table(table), interface.clone());
        let front = Join {
            atoms: atoms(part).collect(),
            target: table,
            recipe: interface,
            ..self.clone()
        };
        let back = Join {
            atoms: [stored].into_iter().chain(atoms(!part)).collect(),
            ..self.clone()
        };
        [front.compact(), back.compact()]
    }

    /// A join with no columns, of a table and of those of some atoms that can then run. It leaves out any that
    /// might not end, that needs its guards, or that only prunes a search.
    pub fn test(&self, first: Atom, mut others: Vec<&Atom>, target: TableId) -> Join {
        let (mut atoms, mut ground) = (Vec::new(), vec![false; self.variables]);
        let mut next = Some(first);
        while let Some(atom) = next {
            atom.variables().for_each(|var| ground[var.index()] = true);
            atoms.push(atom);
            let can_run = |atom: &&Atom| {
                let pattern = Vec::from_iter(atom.args.iter().map(|arg| arg.is_bound(&ground)));
                match &atom.relation {
                    Relation::Table(_) => true,
                    Relation::Lookup(Kind::Unless(_), ..) | Relation::Builtin(Builtin::User(_)) => {
                        false
                    }
                    Relation::Lookup(kind, ..) => kind
                        .lookup()
                        .is_some_and(|over| !pattern[..over.columns.len()].contains(&false)),
                    Relation::Builtin(builtin) => {
                        builtin.can_run(&pattern) && builtin.is_deterministic(&pattern)
                    }
                }
            };
            next = others
                .iter()
                .position(can_run)
                .map(|at| others.remove(at).clone());
        }
        Join {
            atoms,
            target,
            recipe: Vec::new(),
            ..self.clone()
        }
        .compact()
    }

    /// The reverse of a split: this join with the atoms of `front` in place of the table that `front` fills.
    pub fn unfold(&self, front: &Join) -> Option<Join> {
        let (at, _) = self.tables().find(|&(_, table)| table == front.target)?;
        let mut front = front.clone();
        for arg in front.args_mut() {
            *arg = arg.substitute(&mut |var| Term::Var(Var(var.0 + self.variables as u32)));
        }
        let mut whole = self.clone();
        let stored = whole.atoms.splice(at..=at, front.atoms).next()?;
        let pairs = stored.args.into_iter().zip(front.recipe);
        let value = unifier(self.variables + front.variables, pairs)?;
        whole.args_mut().for_each(|arg| *arg = value(arg));
        Some(whole.compact())
    }
}
