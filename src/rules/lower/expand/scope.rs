//! What Prolog would have bound at each point of a clause, going from left to right.
//!
//! Only the goals that need it ask. It does not decide when a literal runs.

use ahash::{AHashMap, AHashSet};

use super::Expansion;
use super::instances::{Call, Interest, Outline};
use crate::base::stack::deeper;
use crate::base::term::{Term, Var};
use crate::program::{Atom, Clause, Goal};

#[derive(Clone, Default)]
pub(super) struct Scope {
    /// The variables of the goals so far.
    pub bound: AHashSet<Var>,
    /// Each way round, those equations of which neither side was bound.
    pub equations: Vec<(Term, Term)>,
}

/// A variable of the head.
#[derive(Default)]
pub(super) struct Parameter {
    pub columns: Vec<usize>,
    pub is_bound: bool,
    /// Whether it is only a part of an argument.
    pub is_inner: bool,
}

impl Expansion<'_, '_> {
    /// The head and the body of a clause, made as special as the call's outlines.
    pub(super) fn enter(&mut self, clause: &Clause, call: &Call) -> (Atom, Goal) {
        let mut meeting = Meeting::default();
        for (column, outline) in &call.outlines {
            self.meet(&clause.head.args[*column], outline, &mut meeting);
        }
        let (mut head, mut body) = (clause.head.clone(), clause.body.clone());
        head.args
            .iter_mut()
            .for_each(|arg| *arg = self.instance_of(arg, &meeting.values));
        body.each_term(&mut |term| *term = self.instance_of(term, &meeting.values));
        for (column, arg) in head.args.iter().enumerate() {
            let is_unknown = call.outlines.iter().all(|it| it.0 != column);
            arg.each_var(&mut |var| {
                let parameter = self.parameters.entry(var).or_default();
                parameter.columns.push(column);
                parameter.is_bound |= is_unknown || meeting.bound.contains(&var);
                parameter.is_inner |= arg.as_var().is_none();
            });
        }
        (head, body)
    }

    fn meet(&mut self, arg: &Term, outline: &Outline, meeting: &mut Meeting) {
        match (arg, outline) {
            (_, Outline::Leaf { is_bound, .. }) => {
                arg.each_var(&mut |var| meeting.bound.extend(is_bound.then_some(var)));
            }
            (Term::Var(var), _) if !meeting.values.contains_key(var) => {
                let value = self.fill(outline, meeting);
                meeting.values.insert(*var, value);
            }
            (Term::Compound(name, args), Outline::Term(other, outlines)) if name == other => {
                (args.iter().zip(outlines))
                    .for_each(|(arg, outline)| self.meet(arg, outline, meeting));
            }
            _ => {}
        }
    }

    fn fill(&mut self, outline: &Outline, meeting: &mut Meeting) -> Term {
        match outline {
            &Outline::Leaf { number, is_bound } => {
                let var = *meeting.leaves.entry(number).or_insert_with(|| self.fresh());
                meeting.bound.extend(is_bound.then_some(var));
                Term::Var(var)
            }
            Outline::Term(name, args) if args.is_empty() => Term::Const(*name),
            Outline::Term(name, args) => {
                let args = args.iter().map(|arg| self.fill(arg, meeting)).collect();
                Term::compound(self.lowering.dictionary, *name, args)
            }
        }
    }

    pub(super) fn instance_of(&self, term: &Term, values: &AHashMap<Var, Term>) -> Term {
        match term {
            Term::Var(var) => values.get(var).unwrap_or(term).clone(),
            Term::Const(_) => term.clone(),
            Term::Compound(name, args) => {
                let args = deeper(|| {
                    args.iter()
                        .map(|arg| self.instance_of(arg, values))
                        .collect()
                });
                Term::compound(self.lowering.dictionary, *name, args)
            }
        }
    }

    /// Notes that the answer to a question about a variable depends on the caller, if it does.
    pub(super) fn ask_caller(&mut self, var: Var, interest: Interest) -> Option<bool> {
        let parameter = self.parameters.get(&var)?;
        let interest = match interest {
            Interest::Goal if parameter.is_inner => Interest::InnerGoals,
            _ => interest,
        };
        for column in self
            .source
            .iter()
            .flat_map(|&source| parameter.columns.iter().map(move |&at| (source, at)))
        {
            self.lowering.instances.raise(column, interest);
        }
        Some(parameter.is_bound)
    }

    pub(super) fn is_bound(&mut self, var: Var) -> bool {
        self.follow(var, &mut AHashMap::new())
    }

    fn follow(&mut self, var: Var, seen: &mut AHashMap<Var, bool>) -> bool {
        if let Some(&known) = seen.get(&var) {
            return known;
        }
        seen.insert(var, false);
        let is_bound = self.scope.bound.contains(&var)
            || self.ask_caller(var, Interest::Mode) == Some(true)
            || (0..self.scope.equations.len()).any(|at| {
                let (own, other) = &self.scope.equations[at];
                variables([own]).contains(&var)
                    && variables([other])
                        .into_iter()
                        .all(|it| deeper(|| self.follow(it, seen)))
            });
        seen.insert(var, is_bound);
        is_bound
    }

    /// Those of some variables that are not bound.
    pub(super) fn unbound(&mut self, mut variables: Vec<Var>) -> Vec<Var> {
        variables.retain(|&var| !self.is_bound(var));
        variables
    }

    /// The term, or what an earlier `=` has made of it if it is a variable.
    pub(super) fn known(&self, term: &Term) -> Term {
        let mut equations = self
            .scope
            .equations
            .iter()
            .filter(|_| term.as_var().is_some());
        let value = equations.find(|(own, other)| own == term && other.as_var().is_none());
        value.map_or(term, |it| &it.1).clone()
    }

    /// Goes past a literal.
    pub(super) fn pass(&mut self, atom: &Atom) {
        match (self.lowering.dictionary.text(atom.name), &atom.args[..]) {
            ("=", [left, right]) => {
                let both = [(left.clone(), right.clone()), (right.clone(), left.clone())];
                self.scope.equations.extend(both);
            }
            ("\\=" | "dif", [_, _]) => {}
            (_, args) => self.scope.bound.extend(variables(args)),
        }
    }
}

/// What a head has taken from a call's outlines.
#[derive(Default)]
struct Meeting {
    values: AHashMap<Var, Term>,
    leaves: AHashMap<usize, Var>,
    bound: AHashSet<Var>,
}

/// Ascending.
pub(super) fn variables<'t>(terms: impl IntoIterator<Item = &'t Term>) -> Vec<Var> {
    let mut found = Vec::new();
    terms
        .into_iter()
        .for_each(|term| term.each_var(&mut |var| found.push(var)));
    found.sort_unstable();
    found.dedup();
    found
}
