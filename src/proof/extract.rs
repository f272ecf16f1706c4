//! A new rule set, built on the part of an old one that it calls.

use std::sync::Arc;

use ahash::AHashMap;

use crate::base::error::Result;
use crate::base::settings::Settings;
use crate::base::term::{Term, Var};
use crate::engine::{Context, Solver};
use crate::program::ResidentFacts;
use crate::rules::lower::complete;
use crate::rules::{Answer, Literal, Pred, PredId, RuleSet};

/// For some predicates, by their numbers, units that an earlier run has derived.
pub(super) type Known = AHashMap<PredId, Arc<ResidentFacts>>;

pub(super) struct Extract<'a> {
    source: &'a RuleSet,
    /// The predicates that need not be derived again.
    complete: &'a Known,
    pub rules: RuleSet,
    copies: AHashMap<PredId, PredId>,
    /// The copies whose rules still call the source's predicates.
    pending: Vec<PredId>,
}

impl<'a> Extract<'a> {
    pub fn of(source: &'a RuleSet, complete: &'a Known) -> Extract<'a> {
        Extract {
            complete,
            source,
            rules: RuleSet::default(),
            copies: AHashMap::new(),
            pending: Vec::new(),
        }
    }

    pub fn is_complete(&self, id: PredId) -> bool {
        self.complete.contains_key(&id)
    }

    /// One of the source's predicates, as it is.
    pub fn import(&mut self, id: PredId) -> PredId {
        *self.copies.entry(id).or_insert_with(|| {
            let copy = self.rules.push(match self.complete.get(&id) {
                Some(units) => table_of(&self.source[id], units),
                None => self.source[id].clone(),
            });
            self.pending.push(copy);
            copy
        })
    }

    /// Makes one of the source's literals fit for the new rules.
    pub fn adopt(&mut self, literal: &mut Literal) {
        if let Some(callee) = literal.kind.pred_mut() {
            *callee = self.import(*callee);
        }
    }

    /// Adds a goal whose answers are the units of a predicate.
    pub fn ask(&mut self, pred: PredId) {
        let variables = vec![String::new(); self.rules[pred].arity];
        self.rules.goals.push(Answer::all(pred, variables));
    }

    /// Keeps the first goal from stopping at its first proof, as it would if it stood alone.
    pub fn exhaust(&mut self) {
        let idle = self.rules.push(Pred::new("ans".into(), 0, None));
        self.ask(idle);
    }

    pub fn solve(self, context: &Context, settings: &Settings) -> Result<Solver> {
        let mut solver = self.prepare(context, settings)?;
        solver.run(&[]).map(|()| solver)
    }

    pub fn prepare(mut self, context: &Context, settings: &Settings) -> Result<Solver> {
        while let Some(copy) = self.pending.pop() {
            let mut own = std::mem::take(&mut self.rules.preds[copy.index()].rules);
            own.iter_mut()
                .flat_map(|rule| &mut rule.body)
                .for_each(|literal| self.adopt(literal));
            self.rules.preds[copy.index()].rules = own;
        }
        Solver::new(Arc::new(complete(self.rules)), context, settings)
    }
}

/// A predicate that has just these units, in place of another.
pub(super) fn table_of(pred: &Pred, units: &Arc<ResidentFacts>) -> Pred {
    Pred {
        facts: vec![Arc::clone(units) as _],
        ..Pred::new(pred.name.clone(), pred.arity, pred.owner)
    }
}

/// The variables of these terms, ascending.
pub(super) fn variables_of<'a>(terms: impl IntoIterator<Item = &'a Term>) -> Vec<Var> {
    let mut variables = Vec::new();
    terms
        .into_iter()
        .for_each(|term| term.each_var(&mut |var| variables.push(var)));
    variables.sort_unstable();
    variables.dedup();
    variables
}
