//! Recursion through negation and aggregates, turned into rules that any engine can run.
//!
//! A *knot* is a stratum that negates or aggregates its own predicates. It is untied by the data. First a
//! `grounding` runs: the rules with their negations delayed and the results of their aggregates erased (`erasure`),
//! which derives all that may hold and records its instances. The solver finds from those the well-founded model, or
//! an order for the groups. `untied` then gives the rules that use the outcome, and these have no knot.

mod erasure;
mod grounding;
mod untied;

use std::collections::BTreeMap;
use std::sync::Arc;

use ahash::{AHashMap, AHashSet};

pub(crate) use grounding::Grounding;

use super::{Kind, Lookup, Pred, PredId, RuleSet, Stratum};
use crate::program::{Keep, ResidentFacts};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Knot {
    Negation,
    Aggregate,
    /// Through a negation that may not be delayed.
    Tight,
    /// Through more than one of those two and a choice among units.
    Mixed,
}

pub(crate) fn find(rules: &RuleSet) -> BTreeMap<Stratum, Knot> {
    let mut knots = BTreeMap::new();
    for pred in &rules.preds {
        for literal in pred.literals() {
            let knot = match &literal.kind {
                Kind::Not(over) | Kind::Fold { over, .. }
                    if rules[over.pred].stratum != pred.stratum =>
                {
                    continue;
                }
                Kind::Not(_) if literal.may_be_delayed => Knot::Negation,
                Kind::Not(_) => Knot::Tight,
                Kind::Fold { .. } => Knot::Aggregate,
                _ => continue,
            };
            let known = knots.entry(pred.stratum).or_insert(knot);
            if *known != knot && *known != Knot::Tight {
                *known = if knot == Knot::Tight {
                    knot
                } else {
                    Knot::Mixed
                };
            }
        }
    }
    for pred in rules.preds.iter().filter(|pred| chooses(pred)) {
        let known = knots.get_mut(&pred.stratum);
        known
            .into_iter()
            .filter(|it| **it != Knot::Tight)
            .for_each(|it| *it = Knot::Mixed);
    }
    knots
}

/// For each predicate, whether it may have answers that are neither true nor false.
pub(crate) fn may_be_undefined(rules: &RuleSet) -> Vec<bool> {
    let knots = find(rules);
    if knots.is_empty() {
        return vec![false; rules.preds.len()];
    }
    three_valued(rules, |pred| {
        knots.get(&rules[pred].stratum) == Some(&Knot::Negation)
    })
}

fn chooses(pred: &Pred) -> bool {
    pred.keep != Keep::All || pred.literals().any(|it| matches!(it.kind, Kind::Unless(_)))
}

/// Whether it is made from the true answers of what it calls, and from no others.
fn is_opaque(pred: &Pred) -> bool {
    pred.sums_up() || chooses(pred)
}

/// The predicates that reach one of these, but not by way of an opaque one.
fn three_valued(rules: &RuleSet, is_source: impl FnMut(PredId) -> bool) -> Vec<bool> {
    rules.reaching_through(is_source, |pred| !is_opaque(&rules[pred]))
}

/// What is known of the knots of some rules.
pub(crate) struct Untying<'a> {
    rules: &'a RuleSet,
    /// Those that are still tied.
    knots: BTreeMap<Stratum, Knot>,
    /// For each negation in a knot, the keys that it finds: surely, and possibly.
    pub truths: AHashMap<Lookup, [Arc<ResidentFacts>; 2]>,
    /// The strata that have undefined atoms.
    pub undefined: AHashSet<Stratum>,
    /// For each aggregate in a knot, rows of a level and a group. A group depends only on those of lower levels.
    pub levels: BTreeMap<PredId, Arc<ResidentFacts>>,
}

impl<'a> Untying<'a> {
    pub fn new(rules: &'a RuleSet) -> Untying<'a> {
        Untying {
            rules,
            knots: find(rules),
            truths: AHashMap::new(),
            undefined: AHashSet::new(),
            levels: BTreeMap::new(),
        }
    }
}
