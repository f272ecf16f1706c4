//! What an instance that is at fault still tells of its head. Its caller may reject it by that.

use crate::base::term::{Const, Term, Var};
use crate::rules::Rule;

/// A term is outlined to this depth, so that a recursion has only so many outlines.
const DEPTH: usize = 2;

#[derive(Clone, PartialEq, Eq)]
pub(super) enum Outline {
    Known,
    Unknown,
    Compound(Const, Vec<Outline>),
}

impl Outline {
    /// The outlines of some arguments, and their known parts in order.
    pub fn of(args: &[Term], ground: &[bool]) -> (Vec<Outline>, Vec<Term>) {
        fn each(
            args: &[Term],
            ground: &[bool],
            depth: usize,
            known: &mut Vec<Term>,
        ) -> Vec<Outline> {
            let outline = |arg: &Term| match arg {
                _ if arg.is_bound(ground) => {
                    known.push(arg.clone());
                    Outline::Known
                }
                Term::Compound(name, args) if depth > 0 => {
                    Outline::Compound(*name, each(args, ground, depth - 1, known))
                }
                _ => Outline::Unknown,
            };
            args.iter().map(outline).collect()
        }
        let mut known = Vec::new();
        (each(args, ground, DEPTH, &mut known), known)
    }

    /// The same, if only those are known that a call binds.
    pub fn of_inputs(args: &[Term], pattern: &[bool]) -> (Vec<Outline>, Vec<Term>) {
        let outline = |&is_bound: &bool| {
            if is_bound {
                Outline::Known
            } else {
                Outline::Unknown
            }
        };
        let inputs = args.iter().zip(pattern).filter(|(_, is_bound)| **is_bound);
        (
            pattern.iter().map(outline).collect(),
            inputs.map(|(arg, _)| arg.clone()).collect(),
        )
    }
}

/// The arguments of a call, laid over the outlines of a head.
#[derive(Default)]
pub(super) struct Meeting {
    /// The caller's term for each known part.
    pub known: Vec<Term>,
    /// The caller's variables that turn out to be compound terms.
    compounds: Vec<(Var, Term)>,
}

impl Meeting {
    /// Fails if two names clash. New variables are the caller's.
    pub fn add(
        &mut self,
        outline: &Outline,
        arg: Option<&Term>,
        ground: &[bool],
        caller: &mut Rule,
    ) -> Option<()> {
        let Outline::Compound(name, parts) = outline else {
            let term = || arg.cloned().unwrap_or_else(|| caller.fresh());
            self.known.extend((*outline == Outline::Known).then(term));
            return Some(());
        };
        let is_open =
            |var: Var| ground.get(var.index()) != Some(&true) && self.value(var).is_none();
        let args = match arg {
            Some(Term::Compound(other, args)) => {
                ((other, args.len()) == (name, parts.len())).then(|| args.clone())?
            }
            Some(&Term::Var(var)) if is_open(var) => {
                let args = Vec::from_iter(parts.iter().map(|_| caller.fresh()));
                self.compounds
                    .push((var, Term::Compound(*name, args.clone())));
                args
            }
            _ => Vec::new(),
        };
        let mut parts = parts.iter().enumerate();
        parts.try_for_each(|(at, part)| self.add(part, args.get(at), ground, caller))
    }

    fn value(&self, var: Var) -> Option<&Term> {
        let found = self.compounds.iter().find(|(other, _)| *other == var);
        found.map(|(_, term)| term)
    }

    /// A term of the caller, with what has turned out.
    pub fn resolve(&self, term: &Term) -> Term {
        term.substitute(&mut |var| {
            self.value(var)
                .map_or(Term::Var(var), |it| self.resolve(it))
        })
    }
}
