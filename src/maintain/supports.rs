//! Supports: predicates that are stored although nobody materialized them.
//!
//! A virtual predicate is derived on demand for every change, which can cost as much as deriving all of it. So
//! when a recomputation derives one whole, its answers are kept, and from then on it is maintained like any
//! other. They are only a cache: none is computed that was not needed, all together stay within a multiple of
//! what must be stored, and one that fails or grows too dear is given up.

use ahash::{AHashMap, AHashSet};

use super::scope::Scope;
use super::{Delta, Maintenance, Revision};
use crate::base::error::Result;
use crate::base::term::Rows;
use crate::engine::Solver;
use crate::program::{Keep, Predicate};
use crate::rules::{Kind, Modes, Pred, PredId, RuleSet, knots};
use crate::store::Transaction;

/// A recomputation of fewer clauses is as quick as following a change.
const FEW_CLAUSES: u64 = 1 << 16;
/// Supports are taken on up to so many rows for each fact and materialized answer, and given up at twice that.
const SHARE: u64 = 4;

/// What the recomputations of one change have derived.
#[derive(Default)]
pub(super) struct Derived {
    clauses: u64,
    /// The predicates that were derived whole, and their sizes.
    whole: AHashMap<PredId, u64>,
}

impl Derived {
    /// `sources` has the predicate that each of the solver's stands for.
    pub fn note(&mut self, solver: &Solver, sources: &AHashMap<PredId, PredId>) {
        self.clauses += solver.stats().derived;
        let whole = solver.completed().into_iter();
        (self.whole).extend(whole.filter_map(|(id, size)| Some((*sources.get(&id)?, size))));
    }
}

impl Maintenance<'_> {
    /// Takes up the supports that are still of use, and drops the others.
    pub(super) fn adopt_supports(&mut self, transaction: &mut Transaction) -> Result<()> {
        let listed = transaction.supports()?;
        if listed.is_empty() {
            return Ok(());
        }
        let (views, rules) = (&self.views, &self.views.rules);
        let own = rules.ids().filter(|&pred| !views.is_stored(pred));
        let own = own.filter_map(|pred| Some((written(&rules[pred])?, pred)));
        let own: AHashMap<_, _> = own.collect();
        let (mut fit, mut kept) = (None, Vec::new());
        for predicate in listed {
            let is_fit = |pred: &PredId| {
                !views.is_redefined(*pred)
                    || fit.get_or_insert_with(|| storable(rules)).contains(pred)
            };
            match own.get(&predicate).copied().filter(is_fit) {
                Some(pred) => kept.push((pred, predicate)),
                None => transaction.set_support(predicate, false)?,
            }
        }
        self.views.adopt(&kept);
        Ok(())
    }

    /// Drops the largest supports if they have outgrown their room, or else fills it with the smallest
    /// predicates that were derived whole. All stored answers must be current.
    pub(super) fn review_supports(&mut self, transaction: &mut Transaction) -> Result<()> {
        let (views, rules, derived) = (&self.views, &self.views.rules, self.derived.take());
        let is_dear = derived.clauses >= FEW_CLAUSES || self.settings.sabotage.is_some();
        let grew = |(&pred, delta): (&PredId, &Delta)| {
            views.is_support(pred) && delta.added.len() > delta.removed.len()
        };
        if !is_dear && !self.settled.iter().any(grew) {
            return Ok(());
        }
        let (mut needed, mut supports) = (0, Vec::new());
        for pred in rules.ids() {
            needed += rules[pred].facts.iter().map(|it| it.size()).sum::<u64>();
            if views.is_stored(pred) {
                let predicate = views.predicate(pred);
                let size = transaction.snapshot().summary(predicate)?.answers;
                match views.is_support(pred) {
                    true => supports.push((size, pred)),
                    false => needed += size,
                }
            }
        }
        let (room, mut used) = (SHARE * needed, supports.iter().map(|it| it.0).sum::<u64>());
        if used > 2 * room {
            supports.sort_unstable();
            while let Some((size, pred)) = supports.pop().filter(|_| used > room) {
                transaction.set_support(views.predicate(pred), false)?;
                used -= size;
            }
            return Ok(());
        } else if !is_dear {
            return Ok(());
        }
        let fit = storable(rules);
        let whole = derived.whole.into_iter().map(|(pred, size)| (size, pred));
        let mut whole =
            Vec::from_iter(whole.filter(|it| fit.contains(&it.1) && !views.is_stored(it.1)));
        whole.sort_unstable();
        let fits = |&(size, pred)| {
            used += size;
            (used <= room).then_some(pred)
        };
        let chosen = Vec::from_iter(whole.iter().map_while(fits));
        match chosen.is_empty() {
            true => Ok(()),
            false => self.store_supports(transaction, &chosen),
        }
    }

    fn store_supports(&self, transaction: &mut Transaction, chosen: &[PredId]) -> Result<()> {
        let scope = Scope::new(self, transaction.snapshot(), chosen)?;
        // As goals, they may meet an error that no materialized predicate depends on.
        let Ok(answers) = self.derive(&scope) else {
            return self.context.control.poll();
        };
        for (&pred, added) in chosen.iter().zip(answers) {
            if let Some(predicate) = self.views.rules[pred].owner {
                transaction.set_support(predicate, true)?;
                let removed = Rows::new(added.width());
                Revision::Facts(Delta { added, removed }).write(transaction, predicate)?;
            }
        }
        transaction.settle(&mut Vec::new()).map(drop)
    }
}

/// The program's predicate that this is, if it has rules.
fn written(pred: &Pred) -> Option<Predicate> {
    (pred.owner).filter(|_| !pred.auxiliary && !pred.rules.is_empty())
}

/// The program's predicates for which a table of answers can stand in, whoever calls them.
fn storable(rules: &RuleSet) -> AHashSet<PredId> {
    let (modes, may_be_undefined) = (Modes::new(rules), knots::may_be_undefined(rules));
    // What a recursion derives on the way to a best or a chosen value depends on the order.
    let depends_on_order = |&pred: &PredId| {
        rules[pred].keep != Keep::All && rules.is_recursive(pred)
            || (rules[pred].literals()).any(|it| matches!(it.kind, Kind::Unless(_)))
    };
    let unordered = rules.ids().filter(depends_on_order);
    let unordered = AHashSet::<_>::from_iter(unordered.map(|pred| rules[pred].stratum));
    let is_storable = |&pred: &PredId| {
        let source = &rules[pred];
        written(source).is_some()
            && !may_be_undefined[pred.index()]
            && modes.is_plain(pred)
            && !(source.buries_texts || source.declared.is_inline)
            && source.inputs.is_empty()
            && source.texts.is_empty()
            && !unordered.contains(&source.stratum)
    };
    rules.ids().filter(is_storable).collect()
}
