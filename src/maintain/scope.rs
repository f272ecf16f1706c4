//! What the changes can do to one stratum, as far as the rules alone tell.

use std::sync::Arc;

use ahash::{AHashMap, AHashSet};

use super::delta::Change;
use super::rows::resident;
use super::{Delta, Maintenance};
use crate::base::error::Result;
use crate::base::term::Rows;
use crate::program::{FactTable, Keep};
use crate::rules::{Kind, Pred, PredId};
use crate::store::Snapshot;

/// Changes of up to this many rows are always followed one by one.
pub(super) const FEW_ROWS: u64 = 256;
/// Recomputing is cheaper once more than one in this many of an input's rows have changed.
const INPUT_SHARE: u64 = 4;

/// A rule has a delta rule for each literal that can change, each as long as itself. Past this many literals in
/// all, making and planning them takes longer than recomputing does.
const MOST_LITERALS: usize = 2048;

/// A stratum's stored predicates, and all that they call, down to other stored predicates.
pub(super) struct Scope {
    pub current: Vec<PredId>,
    /// The stored answers of those, and of the lower ones that they call.
    pub tables: AHashMap<PredId, Arc<dyn FactTable>>,
    /// Whether the current predicates call themselves.
    pub is_recursive: bool,
    /// Whether any of them is a support, or is to be one.
    pub is_optional: bool,
    /// The rows that recomputing it would read or compare.
    pub size: u64,
    possible: AHashSet<(PredId, Change)>,
    /// The virtual predicates that may have infinitely many answers unless a call binds them.
    unbounded: AHashSet<PredId>,
    needs_recomputing: bool,
}

/// The changes to a literal's predicate that can make the literal change in one way.
pub(super) fn causes(kind: &Kind, change: Change) -> &'static [Change] {
    match (kind, change) {
        (Kind::Call(_), Change::Lost) | (Kind::Not(_), Change::Gained) => &[Change::Lost],
        (Kind::Call(_), Change::Gained) | (Kind::Not(_), Change::Lost) => &[Change::Gained],
        (Kind::Fold { .. } | Kind::Unless(_), _) => &Change::BOTH,
        (Kind::Builtin(_), _) => &[],
    }
}

impl Scope {
    pub fn new(
        maintenance: &Maintenance,
        snapshot: &Snapshot,
        current: &[PredId],
    ) -> Result<Scope> {
        let (views, rules) = (&maintenance.views, &maintenance.views.rules);
        let mut scope = Scope {
            current: current.to_vec(),
            tables: AHashMap::new(),
            is_recursive: false,
            is_optional: !current.iter().all(|&pred| views.is_materialized(pred)),
            size: 0,
            possible: AHashSet::new(),
            unbounded: AHashSet::new(),
            needs_recomputing: views.is_redefined(current[0]),
        };
        let mut callers = AHashMap::<PredId, Vec<(PredId, &Kind)>>::new();
        let mut pending: Vec<_> = current
            .iter()
            .flat_map(|&pred| views.instances(pred))
            .chain(current)
            .copied()
            .collect();
        let mut reached = AHashSet::new();
        let is_stored = |pred: PredId| {
            views.is_stored(pred)
                && (current.contains(&pred) || !views.may_be_undefined[pred.index()])
        };
        let (mut changed, mut unbounded) = (Vec::new(), Vec::new());
        while let Some(pred) = pending.pop() {
            if !reached.insert(pred) {
                continue;
            }
            let mut note = |delta: Option<&Delta>, tables: &[Arc<dyn FactTable>]| {
                let Some(delta) = delta else { return };
                let possible = Change::BOTH
                    .into_iter()
                    .filter(|change| !change.of(delta).is_empty());
                changed.extend(possible.map(|change| (pred, change)));
                let size: u64 = tables.iter().map(|table| table.size()).sum();
                scope.needs_recomputing |= (delta.added.len() + delta.removed.len()) as u64
                    > FEW_ROWS.max(size / INPUT_SHARE);
            };
            if is_stored(pred) {
                let table = snapshot.answers(views.predicate(pred))?.pop();
                let table = table.unwrap_or_else(|| resident(&Rows::new(rules[pred].arity)));
                note(maintenance.settled.get(&pred), std::slice::from_ref(&table));
                scope.size += table.size();
                scope.tables.insert(pred, table);
                if !current.contains(&pred) {
                    continue;
                }
            }
            note(views.facts_delta(pred), &rules[pred].facts);
            scope.size += rules[pred]
                .facts
                .iter()
                .map(|table| table.size())
                .sum::<u64>();
            let mut calls_itself = false;
            for literal in rules[pred].literals() {
                if let Some(callee) = literal.kind.pred() {
                    calls_itself |= rules[callee].stratum == rules[pred].stratum;
                    callers
                        .entry(callee)
                        .or_default()
                        .push((pred, &literal.kind));
                    pending.push(callee);
                }
            }
            if is_stored(pred) {
                scope.is_recursive |= calls_itself;
            } else if calls_itself
                && views.creates_values(pred)
                && !rules[pred].declared.has_records
            {
                unbounded.push(pred);
            }
        }

        let callers_of = |pred| callers.get(&pred).into_iter().flatten().copied();
        while let Some((pred, cause)) = changed.pop() {
            if scope.possible.insert((pred, cause)) {
                if !is_stored(pred) || current.contains(&pred) {
                    scope.needs_recomputing |= has_no_delta_rules(&rules[pred], is_stored(pred))
                        || views.may_be_undefined[pred.index()]
                        || views.knots.contains_key(&rules[pred].stratum);
                }
                for (caller, kind) in callers_of(pred) {
                    let effects = Change::BOTH
                        .into_iter()
                        .filter(|&effect| causes(kind, effect).contains(&cause));
                    changed.extend(effects.map(|effect| (caller, effect)));
                }
                // What is deleted may be derived again.
                changed.extend(current.contains(&pred).then_some((pred, Change::Gained)));
            }
        }
        let can_change = |pred| {
            Change::BOTH
                .iter()
                .any(|&change| scope.possible.contains(&(pred, change)))
        };
        let derived = reached
            .iter()
            .filter(|&pred| !views.is_stored(*pred) || current.contains(pred));
        scope.needs_recomputing |= derived.flat_map(|&pred| &rules[pred].rules).any(|rule| {
            let changing = rule
                .body
                .iter()
                .filter(|it| it.kind.pred().is_some_and(can_change));
            changing.count().saturating_sub(1) * rule.body.len() > MOST_LITERALS
        });
        while let Some(pred) = unbounded.pop() {
            if !views.is_stored(pred) && scope.unbounded.insert(pred) {
                unbounded.extend(callers_of(pred).map(|(caller, _)| caller));
            }
        }
        Ok(scope)
    }

    pub fn is_affected(&self) -> bool {
        self.needs_recomputing || !self.possible.is_empty()
    }

    pub fn needs_recomputing(&self) -> bool {
        self.needs_recomputing
    }

    pub fn is_possible(&self, pred: PredId, change: Change) -> bool {
        self.possible.contains(&(pred, change))
    }

    pub fn is_unbounded(&self, pred: PredId) -> bool {
        self.unbounded.contains(&pred)
    }
}

/// Whether delta rules cannot tell the predicate's changes: where answers depend on the order in
/// which they are found or on how it is called, and where a better value displaces one that is not stored.
fn has_no_delta_rules(pred: &Pred, is_stored: bool) -> bool {
    let mut literals = pred.literals();
    match pred.keep {
        _ if pred.buries_texts || !pred.inputs.is_empty() => true,
        Keep::Choice(_) | Keep::Numbered => true,
        Keep::Best { .. } if !is_stored => true,
        _ => literals.any(|literal| matches!(literal.kind, Kind::Unless(_))),
    }
}
