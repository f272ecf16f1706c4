//! Goals that are kept ready, with their lowered rules, plans and kernels, until the rules change.
//!
//! A goal is kept from the second time that one of its shape is asked, so a process that asks once pays nothing. Its
//! constants are then parameters. A dictionary never shrinks, so a goal that has met many values goes on in a fork.

use std::collections::VecDeque;
use std::ops::{Deref, DerefMut};
use std::sync::{Arc, Weak};

use parking_lot::{Mutex, MutexGuard};

use super::direct::Direct;
use super::goal::Attribute;
use super::home::View;
use crate::base::error::{Diagnostic, Result};
use crate::base::settings::Settings;
use crate::base::term::{Const, Dictionary, Term, Var};
use crate::engine::{Context, Solver};
use crate::program::builtin::WordSize;
use crate::program::{Goal, Query};
use crate::rules::RuleSet;
use crate::rules::lower::built_in;
use crate::store::{Snapshot, Stamp};
use crate::syntax::prolog::{Operators, query_text};

const MOST_GOALS: usize = 64;
/// A goal keeps more clauses than this only until another is asked.
const FEW_CLAUSES: u64 = 1 << 16;
/// How many constants a goal may leave in a dictionary, besides what its size and the goal's own model allow.
const FEW_CONSTANTS: usize = 1 << 13;

/// A goal that can run.
pub(super) struct Ready {
    pub solver: Solver,
    pub columns: Arc<[String]>,
    /// If answers may hold the records or the words of Soufflé's language, the size of those.
    pub presented: Option<WordSize>,
    pub operators: Arc<Operators>,
    pub warnings: Vec<Diagnostic>,
    pub direct: Option<Direct>,
    /// How it was last asked for, if it is kept.
    pub asked: Option<Arc<Asked>>,
    /// In the database's own dictionary.
    rules: Arc<RuleSet>,
    /// The size of the solver's dictionary at first, and the most that one run has added.
    constants: (usize, usize),
    derived: u64,
    stamp: Stamp,
}

/// A goal as it was read. The same text need not be read again until the rules change.
pub(super) struct Asked {
    pub goal: super::Goal,
    pub query: Query,
    /// Where each parameter stands, if that has a declared type.
    pub attributes: Vec<Option<Attribute>>,
    /// Those of the goal that have become further parameters.
    pub constants: Vec<Const>,
}

impl Ready {
    pub fn new(
        rules: RuleSet,
        presented: Option<WordSize>,
        warnings: Vec<Diagnostic>,
        context: &Context,
        settings: &Settings,
    ) -> Result<Ready> {
        let rules = Arc::new(rules);
        Ok(Ready {
            solver: Solver::new(Arc::clone(&rules), context, settings)?,
            columns: rules.goals[0].variables.as_slice().into(),
            presented,
            operators: Arc::default(),
            warnings,
            direct: None,
            asked: None,
            rules,
            constants: (context.dictionary.len(), 0),
            derived: 0,
            stamp: Stamp::default(),
        })
    }

    pub fn dictionary(&self) -> &Dictionary {
        &self.solver.context().dictionary
    }

    pub fn run(&mut self, parameters: &[Const]) -> Result<()> {
        let outcome = self.growing(|this| this.solver.run(parameters));
        self.derived = self.derived.max(self.solver.context().control.progress());
        outcome
    }

    /// Notes how many constants a run adds.
    pub fn growing<T>(&mut self, run: impl FnOnce(&mut Ready) -> T) -> T {
        let before = self.dictionary().len();
        let outcome = run(self);
        self.constants.1 = self.constants.1.max(self.dictionary().len() - before);
        outcome
    }

    /// Starts afresh in a fork of the database's dictionary, if its runs have left too much in the one that it has.
    pub fn renew(&mut self, base: &Context, settings: &Settings) -> Result<()> {
        let (at_first, most) = self.constants;
        if self.dictionary().len() - at_first > FEW_CONSTANTS + at_first / 2 + 4 * most {
            let context = Context {
                dictionary: Arc::new(base.dictionary.fork()),
                ..base.clone()
            };
            let mut rules = RuleSet::clone(&self.rules);
            for table in rules.preds.iter_mut().flat_map(|pred| &mut pred.facts) {
                *table = table
                    .in_dictionary(&context.dictionary)
                    .unwrap_or_else(|| Arc::clone(table));
            }
            self.solver = Solver::new(Arc::new(rules), &context, settings)?;
            self.constants.0 = context.dictionary.len();
        }
        Ok(())
    }

    fn forget(&mut self) -> Result<()> {
        self.derived = 0;
        self.solver.forget()
    }
}

#[derive(Default)]
pub(super) struct Cache(Arc<Mutex<Kept>>);

#[derive(Default)]
struct Kept {
    /// What the goals were made for.
    state: Option<(Snapshot, Stamp)>,
    /// Counts the times that they were all thrown away.
    generation: u64,
    /// The last used is last.
    goals: VecDeque<(String, Box<Ready>)>,
    asked: VecDeque<String>,
}

impl Kept {
    fn clear(&mut self) {
        self.goals.clear();
        self.generation += 1;
    }

    /// The other goals give up what they have derived, if that is much.
    fn take(
        &mut self,
        is_it: impl Fn(&(String, Box<Ready>)) -> bool,
    ) -> Result<Option<(String, Box<Ready>)>> {
        let mut found = self
            .goals
            .iter()
            .rposition(is_it)
            .and_then(|at| self.goals.remove(at));
        let large = self
            .goals
            .iter_mut()
            .filter(|it| it.1.derived > FEW_CLAUSES);
        let stamp = self.state.as_ref().map(|state| state.1).unwrap_or_default();
        let stale = found.iter_mut().filter(|it| it.1.stamp != stamp);
        large.chain(stale).try_for_each(|it| it.1.forget())?;
        Ok(found)
    }
}

/// What the cache knows of a goal's shape.
pub(super) enum Found {
    Nothing,
    Asked,
    Ready(Box<Ready>),
}

impl Cache {
    pub fn clear(&self) {
        self.0.lock().clear();
    }

    /// Drops whatever the database's changes have made stale.
    fn refresh(&self, view: Option<&View>) -> Result<MutexGuard<'_, Kept>> {
        let mut kept = self.0.lock();
        let (last, snapshot) = (kept.state.take(), view.map(|view| &view.snapshot));
        let is_same =
            |last: &&(Snapshot, Stamp)| snapshot.is_some_and(|snapshot| snapshot.is(&last.0));
        let before = last.as_ref().filter(is_same).map(|last| last.1);
        let stamp = snapshot
            .map(|snapshot| snapshot.stamp(before))
            .transpose()
            .inspect_err(|_| kept.clear())?;
        if stamp.map(|it| it.edition) != before.map(|it| it.edition)
            || last.is_some() && before.is_none()
        {
            kept.clear();
        }
        kept.state = snapshot.cloned().zip(stamp);
        Ok(kept)
    }

    /// Takes out the goal of a shape.
    pub fn take(&self, shape: &str, view: Option<&View>) -> Result<Found> {
        let mut kept = self.refresh(view)?;
        Ok(match kept.take(|known| known.0 == shape)? {
            Some((_, ready)) => Found::Ready(ready),
            None if kept.asked.iter().any(|known| known == shape) => Found::Asked,
            None => Found::Nothing,
        })
    }

    /// Lends the goal that was last asked for in just this way.
    pub fn again(&self, goal: &super::Goal, view: Option<&View>) -> Result<Option<Loan>> {
        let is_it = |known: &(String, Box<Ready>)| {
            known.1.asked.as_ref().is_some_and(|it| it.goal.is(goal))
        };
        if view.is_some_and(|view| !view.lasts) || !self.0.lock().goals.iter().rev().any(is_it) {
            return Ok(None);
        }
        let found = self.refresh(view)?.take(is_it)?;
        Ok(found.map(|(shape, ready)| self.lend(ready, Some(shape))))
    }

    pub fn note_asked(&self, shape: String) {
        let asked = &mut self.0.lock().asked;
        asked.truncate(MOST_GOALS);
        asked.push_front(shape);
    }

    /// With a shape, the goal comes back when the loan ends.
    pub fn lend(&self, ready: impl Into<Box<Ready>>, shape: Option<String>) -> Loan {
        let (mut ready, kept) = (ready.into(), self.0.lock());
        ready.stamp = kept.state.as_ref().map(|state| state.1).unwrap_or_default();
        Loan {
            ready: Some(ready),
            shape,
            kept: Arc::downgrade(&self.0),
            generation: kept.generation,
        }
    }
}

/// It borrows nothing, so that a prepared goal need not be dropped before its database changes.
pub(super) struct Loan {
    ready: Option<Box<Ready>>,
    shape: Option<String>,
    kept: Weak<Mutex<Kept>>,
    generation: u64,
}

impl Deref for Loan {
    type Target = Ready;

    fn deref(&self) -> &Ready {
        self.ready.as_ref().expect("it is taken only at the end")
    }
}

impl DerefMut for Loan {
    fn deref_mut(&mut self) -> &mut Ready {
        self.ready.as_mut().expect("it is taken only at the end")
    }
}

impl Drop for Loan {
    fn drop(&mut self) {
        if let (Some(goal), Some(kept)) = (
            self.shape.take().zip(self.ready.take()),
            self.kept.upgrade(),
        ) && let mut kept = kept.lock()
            && kept.generation == self.generation
        {
            kept.goals.push_back(goal);
            let surplus = kept.goals.len().saturating_sub(MOST_GOALS);
            kept.goals.drain(..surplus);
        }
    }
}

/// A goal with further parameters in place of its constants, those constants, and a text that tells its shape. One
/// with a built-in keeps them, since an error would point into it.
pub(super) fn generalize(query: &Query, dictionary: &Dictionary) -> (Query, Vec<Const>, String) {
    let (mut general, mut constants) = (query.clone(), Vec::new());
    let literals = match &mut general.goal {
        Goal::And(goals) => &mut goals[..],
        goal => std::slice::from_mut(goal),
    };
    if literals.iter().all(
        |it| matches!(it, Goal::Atom(atom) if built_in(atom.predicate(), dictionary).is_none()),
    ) {
        for literal in literals {
            let Goal::Atom(atom) = literal else { continue };
            for arg in &mut atom.args {
                let Some(constant) = arg.as_const() else {
                    continue;
                };
                let var = Var(general.variables.len() as u32);
                general.variables.push(format!("_Given{}", var.0));
                general.parameters.push(var);
                constants.push(constant);
                *arg = Term::Var(var);
            }
        }
    }
    let shape = format!(
        "{} {:?} {:?} {:?}",
        query_text(dictionary, &general),
        general.variables,
        general.parameters,
        general.order
    );
    (general, constants, shape)
}
