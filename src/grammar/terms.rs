//! Unification and substitution on the terms of rules.

use ahash::AHashMap;

use crate::base::error::{Diagnostic, Result};
use crate::base::term::{Const, Dictionary, Term, Value, Var};
use crate::program::{Atom, MAX_NESTING, Phrase};

/// Terms whose variables are numbered from 0 in the order of first occurrence, so that two lists
/// which differ only in their variables' names are equal.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Canonical {
    pub terms: Vec<Term>,
    pub variables: u32,
}

impl Canonical {
    /// The terms of part of a unit.
    pub fn of_row(row: &[Const], dictionary: &Dictionary) -> Result<Canonical> {
        let terms = row.iter().map(|&cell| Term::Const(cell));
        Bindings::new(0, dictionary).canonical(&terms.collect::<Vec<_>>())
    }

    pub fn is_ground(&self) -> bool {
        self.variables == 0
    }

    /// The most general common instance.
    pub fn meet(&self, other: &Canonical, dictionary: &Dictionary) -> Result<Option<Canonical>> {
        let mut bindings = Bindings::new(self.variables as usize, dictionary);
        let unified = bindings.unify_apart(&self.terms, other);
        unified.then(|| bindings.canonical(&self.terms)).transpose()
    }
}

/// A substitution.
#[derive(Clone)]
pub(super) struct Bindings<'a> {
    dictionary: &'a Dictionary,
    values: Vec<Option<Term>>,
}

impl<'a> Bindings<'a> {
    pub fn new(variables: usize, dictionary: &'a Dictionary) -> Bindings<'a> {
        let values = vec![None; variables];
        Bindings { dictionary, values }
    }

    /// Makes room for more variables, and gives the function that renames a term's to them.
    pub fn fresh(&mut self, variables: usize) -> impl Fn(&Term) -> Term + use<> {
        let offset = self.values.len();
        self.values.resize(offset + variables, None);
        move |term| term.substitute(&mut |var| Term::Var(Var(var.0 + offset as u32)))
    }

    /// Unifies terms with others whose variables are their own.
    pub fn unify_apart(&mut self, terms: &[Term], others: &Canonical) -> bool {
        let rename = self.fresh(others.variables as usize);
        let mut pairs = terms.iter().zip(&others.terms);
        pairs.all(|(term, other)| self.unify(term, &rename(other)))
    }

    /// With the occurs check. After a failure the bindings mean nothing.
    pub fn unify(&mut self, a: &Term, b: &Term) -> bool {
        let mut pairs = vec![(a.clone(), b.clone())];
        while let Some((a, b)) = pairs.pop() {
            match (self.walk(&a).clone(), self.walk(&b).clone()) {
                (a, b) if a == b => {}
                (term, Term::Var(var)) | (Term::Var(var), term) => {
                    if self.occurs(var, &term) {
                        return false;
                    }
                    self.values[var.index()] = Some(term);
                }
                (Term::Const(_), Term::Const(_)) => return false,
                (a, b) => match (a.functor(self.dictionary), b.functor(self.dictionary)) {
                    (Some((f, xs)), Some((g, ys))) if f == g && xs.len() == ys.len() => {
                        pairs.extend(xs.into_iter().zip(ys));
                    }
                    _ => return false,
                },
            }
        }
        true
    }

    fn walk<'t>(&'t self, mut term: &'t Term) -> &'t Term {
        while let Term::Var(var) = term
            && let Some(value) = &self.values[var.index()]
        {
            term = value;
        }
        term
    }

    fn occurs(&self, var: Var, term: &Term) -> bool {
        let mut pending = vec![term];
        while let Some(term) = pending.pop() {
            match self.walk(term) {
                Term::Var(other) if *other == var => return true,
                Term::Compound(_, args) => pending.extend(args),
                _ => {}
            }
        }
        false
    }

    /// The terms with their variables' values put in.
    pub fn canonical(&self, terms: &[Term]) -> Result<Canonical> {
        let mut numbers = Numbering::default();
        let terms = terms.iter().map(|term| self.apply(term, &mut numbers));
        Ok(Canonical {
            terms: terms.collect::<Result<_>>()?,
            variables: numbers.0.len() as u32,
        })
    }

    /// The term with its variables' values put in, and those that have none renumbered.
    pub fn apply(&self, term: &Term, numbers: &mut Numbering) -> Result<Term> {
        self.apply_within(term, numbers, MAX_NESTING)
    }

    fn apply_within(&self, term: &Term, numbers: &mut Numbering, depth: usize) -> Result<Term> {
        let mut compound = |name, args: &[Term]| {
            let Some(depth) = depth.checked_sub(1) else {
                let message = format!("a term with variables is more than {MAX_NESTING} deep");
                let help = "bind the variables in the rules that build it";
                return Err(Diagnostic::new(message).help(help).into());
            };
            let args = args
                .iter()
                .map(|arg| self.apply_within(arg, numbers, depth));
            let args = args.collect::<Result<_>>()?;
            Ok(Term::compound(self.dictionary, name, args))
        };
        match *self.walk(term) {
            Term::Compound(name, ref args) => compound(name, args),
            Term::Var(var) => Ok(numbers.of(var)),
            Term::Const(id) => match self.dictionary.value(id) {
                Value::Var(number) => Ok(numbers.of(Var(number))),
                Value::Compound(name, args) if !self.dictionary.is_ground(id) => {
                    compound(name, &Vec::from_iter(args.iter().copied().map(Term::Const)))
                }
                _ => Ok(Term::Const(id)),
            },
        }
    }
}

/// New numbers for variables, in the order met.
#[derive(Default)]
pub(super) struct Numbering(AHashMap<Var, Var>);

impl Numbering {
    fn of(&mut self, var: Var) -> Term {
        let next = Var(self.0.len() as u32);
        Term::Var(*self.0.entry(var).or_insert(next))
    }

    /// The old variables, in their new order.
    pub fn old(&self) -> Vec<Var> {
        let mut old: Vec<_> = self.0.keys().copied().collect();
        old.sort_unstable_by_key(|var| self.0[var]);
        old
    }
}

/// Visits the terms of a phrase, to change them.
pub(super) fn each_phrase_term(phrase: &mut Phrase, visit: &mut impl FnMut(&mut Term)) {
    match phrase {
        Phrase::Words(terms) | Phrase::Nonterminal(Atom { args: terms, .. }) => {
            terms.iter_mut().for_each(visit);
        }
        Phrase::Sequence(members) | Phrase::Choice(members) => {
            members.iter_mut().for_each(|m| each_phrase_term(m, visit));
        }
        Phrase::Not(phrase) => each_phrase_term(phrase, visit),
        Phrase::Goal(goal) => goal.each_term(visit),
        Phrase::If(parts) => parts.iter_mut().for_each(|it| each_phrase_term(it, visit)),
    }
}

pub(super) fn each_phrase_var(phrase: &Phrase, visit: &mut impl FnMut(Var)) {
    each_phrase_term(&mut phrase.clone(), &mut |term| term.each_var(visit));
}
