//! Counter maintenance, after Dahl, Tarau and Huang.
//!
//! A fact's counter is the number of rule instances that derive it, and the fact holds while that
//! is positive. A change adds and removes instances, and nothing is ever derived a second time. On
//! a cycle a fact would keep its own counter up, so this is only for predicates outside recursions.

use super::delta::{Change, DeltaRules, Phase, State};
use super::scope::Scope;
use super::{Delta, Maintenance, Revision};
use crate::base::error::Result;
use crate::base::term::{RowSet, Rows, Term};
use crate::program::{Keep, Predicate};
use crate::rules::{Kind, Literal, Lookup, Modes, PredId, Rule};
use crate::store::Transaction;

/// Whether the stratum has counters. That depends on its rules alone, and it is recomputed whenever
/// they change. Instances with variables in them could not be counted.
pub(super) fn applies(maintenance: &Maintenance, scope: &Scope) -> bool {
    let pred = scope.current[0];
    if scope.is_recursive || scope.is_optional || maintenance.views.rules[pred].keep != Keep::All {
        return false;
    }
    let (rules, instances) = new_instances(maintenance, scope);
    let modes = Modes::new(&rules.finish());
    instances
        .into_iter()
        .all(|instances| modes.is_plain(instances))
}

fn new_instances<'a>(
    maintenance: &'a Maintenance,
    scope: &'a Scope,
) -> (DeltaRules<'a>, Vec<PredId>) {
    let mut rules = DeltaRules::new(maintenance, scope, Phase::Recompute);
    let instances = maintenance.views.instances(scope.current[0]).iter();
    let instances = instances
        .map(|&pred| rules.state(pred, State::New))
        .collect();
    (rules, instances)
}

/// A number for each of some facts.
pub(super) struct Tally {
    facts: RowSet,
    numbers: Vec<i64>,
}

impl Tally {
    fn new(arity: usize) -> Tally {
        Tally {
            facts: RowSet::of(Rows::new(arity)),
            numbers: Vec::new(),
        }
    }

    pub fn facts(&self) -> &Rows {
        &self.facts.rows
    }

    /// Each number less one.
    pub fn beyond_first(mut self) -> Tally {
        self.numbers.iter_mut().for_each(|number| *number -= 1);
        self
    }

    /// Adds the numbers to the stored counters, and gives the facts that came and went.
    pub fn add_to(self, transaction: &mut Transaction, predicate: Predicate) -> Result<Delta> {
        let (mut facts, mut steps) = (Rows::new(predicate.arity), Vec::new());
        for (fact, &step) in self
            .facts()
            .iter()
            .zip(&self.numbers)
            .filter(|(_, step)| **step != 0)
        {
            facts.push(fact.iter().copied());
            steps.push(step);
        }
        let sums = transaction.count_derivations(predicate, &facts, &steps)?;
        let mut delta = Delta::new(predicate.arity);
        for ((fact, step), sum) in facts.iter().zip(steps).zip(sums) {
            if sum == 0 {
                delta.removed.push(fact.iter().copied());
            } else if sum == step {
                delta.added.push(fact.iter().copied());
            }
        }
        Ok(delta)
    }

    /// Adds to the number of each instance's head.
    fn add(&mut self, instances: &Rows, step: i64) {
        for instance in instances.iter() {
            let position = self.facts.insert(&instance[..self.facts.rows.width()]);
            self.numbers.resize(self.facts.rows.len(), 0);
            self.numbers[position] += step;
        }
    }
}

/// All the answers and their counters, from scratch.
pub(super) fn count(maintenance: &Maintenance, scope: &Scope) -> Result<Tally> {
    let (rules, instances) = new_instances(maintenance, scope);
    let mut tally = Tally::new(maintenance.views.rules[scope.current[0]].arity);
    for instances in rules.solve(&instances)? {
        tally.add(&instances, 1);
    }
    Ok(tally)
}

/// Counts the instances that went and came.
pub(super) fn adjust(maintenance: &Maintenance, scope: &Scope) -> Result<Option<Vec<Revision>>> {
    let pred = scope.current[0];
    let arity = maintenance.views.rules[pred].arity;
    let mut rules = DeltaRules::new(maintenance, scope, Phase::Revise);
    let (mut goals, mut steps) = (Vec::new(), Vec::new());
    for &instances in maintenance.views.instances(pred) {
        for (change, step) in [(Change::Lost, -1), (Change::Gained, 1)] {
            if scope.is_possible(instances, change) {
                goals.push(exactly(maintenance, &mut rules, instances, change));
                steps.push(step);
            }
        }
    }
    let mut tally = Tally::new(arity);
    for (instances, step) in rules.solve(&goals)?.iter().zip(steps) {
        if !maintenance.is_ground(instances) {
            return Ok(None);
        }
        tally.add(instances, step);
    }
    Ok(Some(vec![Revision::Counters(tally)]))
}

/// A predicate for just the instances that changed. The delta rules find a few more where a virtual
/// predicate lost one derivation of a fact and has another.
fn exactly(
    maintenance: &Maintenance,
    rules: &mut DeltaRules,
    instances: PredId,
    change: Change,
) -> PredId {
    let views = &maintenance.views;
    let suspects = rules.change(instances, change);
    let is_exact = |pred: PredId| {
        let source = &views.rules[pred];
        views.is_stored(pred)
            || source.rules.is_empty()
                && source.facts.iter().all(|table| table.format().is_ground())
    };
    let mut literals = views.rules[instances].literals();
    if literals.all(|literal| !matches!(literal.kind, Kind::Call(pred) if !is_exact(pred))) {
        return suspects;
    }
    let other = match change {
        Change::Lost => State::New,
        Change::Gained => State::Old,
    };
    let arity = views.rules[instances].arity;
    let mut rule = Rule::forward(suspects, arity, rules.origin());
    let over = Lookup {
        pred: rules.state(instances, other),
        columns: (0..arity).collect(),
    };
    rule.body.push(Literal::new(
        Kind::Not(over),
        Term::variables(0..arity),
        None,
    ));
    let exact = rules.helper(instances, "exact", arity);
    rules.pred(exact).rules.push(rule);
    exact
}
