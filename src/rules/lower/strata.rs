//! Strata: the strongly connected components of the call graph, callees first.

use std::collections::VecDeque;

use ahash::{AHashMap, AHashSet};
use petgraph::graph::DiGraph;

use crate::base::error::Diagnostic;
use crate::base::term::Dictionary;
use crate::rules::knots::{self, Knot};
use crate::rules::{Kind, PredId, RuleSet, Stratum};

/// The most predicates of a cycle that a message lists.
const LONGEST_CYCLE: usize = 40;

pub(crate) fn assign(rules: &mut RuleSet) {
    let mut graph = DiGraph::<(), ()>::with_capacity(rules.preds.len(), rules.preds.len());
    rules.ids().for_each(|_| _ = graph.add_node(()));
    for id in rules.ids() {
        graph.extend_with_edges(rules.callees(id).map(|callee| (id.0, callee.0)));
    }
    for (stratum, members) in (0..).zip(petgraph::algo::kosaraju_scc(&graph)) {
        for member in members {
            rules.preds[member.index()].stratum = Stratum(stratum);
        }
    }
}

/// An error for each stratum that negates or aggregates one of its own predicates, unless that can be [untied](knots).
pub(super) fn cycles(rules: &RuleSet, dictionary: &Dictionary) -> impl Iterator<Item = Diagnostic> {
    let literals = rules.ids().flat_map(|id| {
        let literals = rules[id]
            .rules
            .iter()
            .flat_map(|rule| rule.body.iter().map(move |l| (rule, l)));
        literals.map(move |(rule, literal)| (id, rule, literal))
    });
    let (mut reported, knots) = (AHashSet::new(), knots::find(rules));
    literals.filter_map(move |(id, rule, literal)| {
        let (what, mark, callee) = match &literal.kind {
            Kind::Not(over) => ("a negation", "\\+", over.pred),
            Kind::Fold { fold, over, .. } => ("an aggregate", fold.name(), over.pred),
            _ => return None,
        };
        let is_to_blame = match knots.get(&rules[id].stratum) {
            Some(Knot::Tight) => literal.kind.is_negation() && !literal.may_be_delayed,
            knot => knot == Some(&Knot::Mixed),
        };
        if rules[callee].stratum != rules[id].stratum || !is_to_blame || !reported.insert(rules[id].stratum) {
            return None;
        }
        let name = |id: PredId| Some(rules[id].owner?.indicator(dictionary));
        let path = path(rules, callee, id).into_iter();
        let mut names: Vec<_> = path
            .filter(|&id| !rules[id].auxiliary)
            .filter_map(name)
            .collect();
        if names.len() > LONGEST_CYCLE {
            names.splice(
                LONGEST_CYCLE / 2..names.len() - LONGEST_CYCLE / 2,
                ["...".into()],
            );
        }
        let (name, names) = (name(id)?, names.join(" -> "));
        let help = match knots[&rules[id].stratum] {
            Knot::Tight if rules[id].declared.has_records => "what is negated must be complete first, so take it out of the recursion",
            Knot::Tight => "take it out of the recursion, or write `tnot(Goal)` for the well-founded semantics",
            _ => "one recursion may have `tnot`, aggregates, or best and chosen values, but only one of the three",
        };
        let message =
            format!("`{name}` depends on itself through {what}: {name} -> {mark} {names}");
        Some(Diagnostic::new(message).at(rule.place(literal)).help(help))
    })
}

/// A shortest chain of calls between two predicates of one stratum, both ends included.
fn path(rules: &RuleSet, from: PredId, to: PredId) -> Vec<PredId> {
    let mut callers = AHashMap::from([(from, None)]);
    let mut queue = VecDeque::from([from]);
    while let Some(id) = queue.pop_front() {
        for callee in rules
            .callees(id)
            .filter(|&callee| rules[callee].stratum == rules[to].stratum)
        {
            callers.entry(callee).or_insert_with(|| {
                queue.push_back(callee);
                Some(id)
            });
        }
    }
    let mut path: Vec<_> = std::iter::successors(Some(to), |id| callers[id]).collect();
    path.reverse();
    path
}
