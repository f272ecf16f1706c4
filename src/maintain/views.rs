//! The rules behind the materialized predicates, in the form that delta rules are made from.

use std::collections::BTreeMap;
use std::sync::Arc;

use ahash::AHashMap;

use super::rows::resident;
use super::{Changes, Delta};
use crate::base::error::Result;
use crate::base::term::{Dictionary, Rows, Term};
use crate::program::{Clause, Definition, Definitions, Predicate, Query};
use crate::rules::knots::{self, Knot};
use crate::rules::lower::{assign_strata, lower};
use crate::rules::{Pred, PredId, Rule, RuleSet, Stratum};

/// Besides the stored predicates there are *virtual* ones: all the others that they call. Those
/// are derived on demand, in the old state of the program or in the new.
pub(super) struct Views<'a> {
    /// A stored predicate has only rules here. Its own facts are a virtual predicate that it calls.
    pub rules: RuleSet,
    stored: AHashMap<PredId, Stored>,
    changes: &'a Changes,
    creates_values: Vec<bool>,
    redefined: Vec<bool>,
    /// Stored answers are the true ones, so those of such a predicate cannot stand in for it.
    pub may_be_undefined: Vec<bool>,
    pub knots: BTreeMap<Stratum, Knot>,
}

struct Stored {
    predicate: Predicate,
    is_support: bool,
    /// For each rule, a virtual predicate that holds its instances: the head, then the other
    /// variables.
    instances: Vec<PredId>,
}

impl<'a> Views<'a> {
    pub fn new(
        definitions: &dyn Definitions,
        materialized: &[Predicate],
        changes: &'a Changes,
        is_migration: bool,
        dictionary: &Dictionary,
    ) -> Result<Views<'a>> {
        let program = Tabled {
            definitions,
            changes,
        };
        let queries: Vec<_> = materialized
            .iter()
            .map(|&predicate| Query::all(predicate, None))
            .collect();
        let mut rules = lower(&program, &queries, dictionary, &mut Vec::new())?;
        let mut stored = AHashMap::new();
        for (goal, &predicate) in std::mem::take(&mut rules.goals).iter().zip(materialized) {
            let origin = Arc::clone(&rules[goal.pred].rules[0].origin);
            let callee = rules.callees(goal.pred).next();
            if let Some(pred) = callee {
                separate_facts(&mut rules, pred, origin);
                let instances =
                    (0..rules[pred].rules.len()).map(|rule| instances(&mut rules, pred, rule));
                stored.insert(
                    pred,
                    Stored {
                        predicate,
                        is_support: false,
                        instances: instances.collect(),
                    },
                );
            }
        }
        assign_strata(&mut rules);
        let is_redefined = |owner| changes.redefined.contains(&owner);
        Ok(Views {
            creates_values: rules
                .reaching(|pred| rules[pred].rules.iter().any(Rule::creates_values)),
            redefined: rules.reaching(|pred| {
                rules[pred].owner.is_some_and(is_redefined)
                    || is_migration && rules[pred].was_corrected()
            }),
            may_be_undefined: knots::may_be_undefined(&rules),
            knots: knots::find(&rules),
            rules,
            stored,
            changes,
        })
    }

    /// The stored predicates of each stratum that has any, lowest first.
    pub fn strata(&self) -> Vec<Vec<PredId>> {
        let mut strata = BTreeMap::<_, Vec<_>>::new();
        for pred in self.rules.ids().filter(|&pred| self.is_stored(pred)) {
            strata
                .entry(self.rules[pred].stratum)
                .or_default()
                .push(pred);
        }
        strata.into_values().collect()
    }

    pub fn is_stored(&self, pred: PredId) -> bool {
        self.stored.contains_key(&pred)
    }

    pub fn is_support(&self, pred: PredId) -> bool {
        self.stored.get(&pred).is_some_and(|it| it.is_support)
    }

    pub fn is_materialized(&self, pred: PredId) -> bool {
        self.stored.get(&pred).is_some_and(|it| !it.is_support)
    }

    /// Has these predicates of the program, which have rules, be stored as supports.
    pub fn adopt(&mut self, supports: &[(PredId, Predicate)]) {
        for &(pred, predicate) in supports {
            if !self.rules[pred].facts.is_empty() {
                let origin = Arc::clone(&self.rules[pred].rules[0].origin);
                separate_facts(&mut self.rules, pred, origin);
                self.creates_values.push(false);
                self.redefined.push(false);
                self.may_be_undefined.push(false);
            }
            let stored = Stored {
                predicate,
                is_support: true,
                instances: Vec::new(),
            };
            self.stored.insert(pred, stored);
        }
        assign_strata(&mut self.rules);
        self.knots = knots::find(&self.rules);
    }

    /// Makes a support virtual. What calls it is then recomputed, since its changes are not known.
    pub fn give_up(&mut self, pred: PredId) {
        self.stored.remove(&pred);
        self.redefined = (self.rules).reaching(|it| it == pred || self.redefined[it.index()]);
    }

    /// The program's name for a stored predicate.
    pub fn predicate(&self, pred: PredId) -> Predicate {
        self.stored[&pred].predicate
    }

    pub fn instances(&self, pred: PredId) -> &[PredId] {
        self.stored.get(&pred).map_or(&[], |it| &it.instances)
    }

    /// How the predicate's own facts changed.
    pub fn facts_delta(&self, pred: PredId) -> Option<&'a Delta> {
        let Pred { owner, facts, .. } = &self.rules[pred];
        self.changes
            .facts
            .get(&(*owner)?)
            .filter(|_| !facts.is_empty())
    }

    /// Whether the predicate can reach a rule that makes values which no clause holds.
    pub fn creates_values(&self, pred: PredId) -> bool {
        self.creates_values[pred.index()]
    }

    /// Whether the predicate can reach one whose definition changed in more than its ground facts.
    pub fn is_redefined(&self, pred: PredId) -> bool {
        self.redefined[pred.index()]
    }
}

/// A program in which every predicate whose facts changed has a table, also if the last one went.
struct Tabled<'a> {
    definitions: &'a dyn Definitions,
    changes: &'a Changes,
}

impl Definitions for Tabled<'_> {
    fn definition(&self, predicate: Predicate) -> Result<Option<Definition>> {
        let mut definition = self.definitions.definition(predicate)?;
        if let Some(Definition { facts, .. }) = &mut definition
            && facts.is_empty()
            && self.changes.facts.contains_key(&predicate)
        {
            facts.push(resident(&Rows::new(predicate.arity)));
        }
        Ok(definition)
    }

    fn predicates(&self) -> Result<Vec<Predicate>> {
        self.definitions.predicates()
    }

    fn notes(&self) -> Result<BTreeMap<String, String>> {
        self.definitions.notes()
    }
}

fn separate_facts(rules: &mut RuleSet, pred: PredId, origin: Arc<Clause>) {
    let arity = rules[pred].arity;
    let facts = std::mem::take(&mut rules.preds[pred.index()].facts);
    let own = rules.push(Pred {
        facts,
        ..rules.auxiliary(pred, "facts", arity)
    });
    rules.preds[pred.index()]
        .rules
        .push(Rule::forward(own, arity, &origin));
}

fn instances(rules: &mut RuleSet, pred: PredId, number: usize) -> PredId {
    let mut rule = rules[pred].rules[number].clone();
    let mut seen = vec![false; rule.variables as usize];
    rule.head
        .iter()
        .for_each(|arg| arg.each_var(&mut |var| seen[var.index()] = true));
    for arg in rule.body.iter().flat_map(|literal| &literal.args) {
        arg.each_var(&mut |var| {
            if !std::mem::replace(&mut seen[var.index()], true) {
                rule.head.push(Term::Var(var));
            }
        });
    }
    let instances = rules.auxiliary(pred, "instance", rule.head.len());
    rules.push(Pred {
        rules: vec![rule],
        ..instances
    })
}
