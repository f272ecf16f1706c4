//! Copies of a predicate, one for each way in which it is called.
//!
//! Some clauses mean nothing until their caller is known: `call(G, X)` needs the predicate that `G` names, and
//! `( lookup(K, V) -> true ; V = 0 )` needs to know whether `V` is given. Expanding such a clause notes an *interest*
//! in those columns of its head. Lowering then starts again, and each call gets a copy of the predicate for the
//! *outlines* of its arguments there. Only predicates with an interest are copied.

use std::sync::Arc;

use ahash::AHashMap;

use crate::base::term::{Const, Dictionary, Term, Var};
use crate::program::{Predicate, Program};

/// The most nodes in the outline of an argument, for each interest. A recursion may make ever larger ones.
const MOST_NODES: [usize; 3] = [16, 128, 128];
/// Past this many copies, arguments are taken to be bound and unknown.
const MOST_INSTANCES: usize = 1 << 14;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(in crate::rules::lower) struct Source {
    pub predicate: Predicate,
    pub in_library: bool,
}

/// What a predicate needs to know of an argument. Each includes those before it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Interest {
    /// Which parts of it are bound.
    Mode,
    /// The goal that it names.
    Goal,
    /// The goals that its own arguments name.
    InnerGoals,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Outline {
    /// A variable, numbered within the call.
    Leaf {
        number: usize,
        is_bound: bool,
    },
    Term(Const, Vec<Outline>),
}

/// A predicate, with the outlines of those arguments that it has an interest in.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(in crate::rules::lower) struct Call {
    pub callee: Source,
    pub(super) outlines: Vec<(usize, Outline)>,
}

type Column = (Source, usize);

#[derive(Default)]
pub(in crate::rules::lower) struct Instances {
    interests: AHashMap<Source, Vec<Option<Interest>>>,
    /// The columns whose interest has grown in this pass.
    raised: Vec<Column>,
    /// For a column, those of callers that pass it a variable of their heads, and whether that is the whole argument.
    flows: AHashMap<Column, Vec<(Column, bool)>>,
    /// The name under which each copy is called.
    pub(super) names: AHashMap<Call, Const>,
    /// Whether the program leaves a name to expansion.
    pub(super) expands: AHashMap<Predicate, bool>,
    pub(super) library: Option<Arc<Program>>,
}

impl Call {
    /// That of a caller who binds everything, and of whom nothing else is known.
    pub fn any(predicate: Predicate) -> Call {
        Call {
            callee: Source {
                predicate,
                in_library: false,
            },
            outlines: Vec::new(),
        }
    }
}

impl Instances {
    pub(super) fn has_interests(&self) -> bool {
        !self.interests.is_empty()
    }

    pub(super) fn interests(&self, source: Source) -> Vec<(usize, Interest)> {
        let known = self
            .interests
            .get(&source)
            .filter(|_| self.names.len() < MOST_INSTANCES);
        let columns = known.into_iter().flatten().enumerate();
        columns
            .filter_map(|(column, interest)| Some((column, (*interest)?)))
            .collect()
    }

    pub(super) fn raise(&mut self, (source, column): Column, interest: Interest) {
        let known = self.interests.entry(source);
        let known = &mut known.or_insert_with(|| vec![None; source.predicate.arity])[column];
        if *known < Some(interest) {
            *known = Some(interest);
            self.raised.push((source, column));
        }
    }

    pub(super) fn flow(&mut self, callee: Column, caller: Column, is_whole: bool) {
        self.flows
            .entry(callee)
            .or_default()
            .push((caller, is_whole));
    }

    /// Passes new interests on to all callers at once, and says whether there were any.
    pub fn start_again(&mut self) -> bool {
        let has_learnt = !self.raised.is_empty();
        let flows = std::mem::take(&mut self.flows);
        while let Some((source, column)) = self.raised.pop() {
            let interest = self.interests[&source][column].unwrap_or(Interest::Mode);
            for &(caller, is_whole) in flows.get(&(source, column)).into_iter().flatten() {
                self.raise(
                    caller,
                    if is_whole {
                        interest
                    } else {
                        interest.within()
                    },
                );
            }
        }
        self.names.clear();
        has_learnt
    }
}

impl Interest {
    /// That in a variable inside the argument.
    pub fn within(self) -> Interest {
        match self {
            Interest::InnerGoals => self,
            _ => Interest::Mode,
        }
    }
}

/// Draws the outlines of one call.
pub(super) struct Sketch<'a> {
    pub dictionary: &'a Dictionary,
    pub is_bound: &'a dyn Fn(Var) -> bool,
    pub leaves: Vec<Option<Var>>,
}

impl Sketch<'_> {
    pub fn outline(&mut self, term: &Term, interest: Interest) -> Outline {
        self.within(term, interest, &mut { MOST_NODES[interest as usize] })
    }

    fn within(&mut self, term: &Term, interest: Interest, room: &mut usize) -> Outline {
        let mut is_bound = true;
        term.each_var(&mut |var| is_bound &= (self.is_bound)(var));
        let is_told = interest > Interest::Mode || !is_bound;
        match term.functor(self.dictionary) {
            Some((name, args)) if is_told && args.len() < *room => {
                *room -= args.len() + 1;
                Outline::Term(
                    name,
                    args.iter()
                        .map(|arg| self.within(arg, interest, room))
                        .collect(),
                )
            }
            _ => {
                // A lambda's parameters must be known again in its body.
                let var = term.as_var().filter(|_| interest > Interest::Mode);
                let known = var.and_then(|_| self.leaves.iter().position(|&leaf| leaf == var));
                let number = known.unwrap_or(self.leaves.len());
                self.leaves.extend(known.is_none().then_some(var));
                Outline::Leaf { number, is_bound }
            }
        }
    }
}
