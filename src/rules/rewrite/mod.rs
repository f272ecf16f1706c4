//! Rewrites that prepare a rule set for steps. Each keeps every predicate's id, and the answers of
//! every goal.

mod classes;
mod facts;
mod flatten;
mod frontier;
mod group;
mod keys;
mod linear;
mod project;
mod turn;
mod unfold;

pub(crate) use keys::split_equations;

use crate::base::settings::{Settings, Switch};
use crate::rules::lower::assign_strata;
use crate::rules::{PredId, RuleSet, Stratum};

enum Pass {
    Whole(fn(&mut RuleSet)),
    WithSettings(fn(&mut RuleSet, &Settings)),
    EachPred(fn(&mut RuleSet, PredId)),
}

/// In the order in which they run. Steps cannot do without those that have no switch.
const PASSES: [(Option<Switch>, Pass); 12] = [
    (None, Pass::Whole(spread_strata)),
    (None, Pass::EachPred(flatten::flatten)),
    (Some(Switch::Classes), Pass::EachPred(classes::find_classes)),
    (None, Pass::EachPred(facts::set_apart)),
    (
        Some(Switch::Frontier),
        Pass::EachPred(frontier::find_frontier),
    ),
    (Some(Switch::Group), Pass::EachPred(group::group_by_shape)),
    (Some(Switch::Linear), Pass::EachPred(linear::make_linear)),
    (Some(Switch::Unfold), Pass::Whole(unfold::unfold)),
    (Some(Switch::Turn), Pass::EachPred(turn::add_twin)),
    (Some(Switch::Project), Pass::WithSettings(project::project)),
    (None, Pass::Whole(RuleSet::divide_long_rules)),
    (None, Pass::Whole(assign_strata)),
];

pub(crate) fn rewrite(rules: &RuleSet, settings: &Settings) -> RuleSet {
    let mut rules = rules.clone();
    for (switch, pass) in PASSES {
        match pass {
            _ if switch.is_some_and(|switch| !settings.is_on(switch)) => {}
            Pass::Whole(pass) => pass(&mut rules),
            Pass::WithSettings(pass) => pass(&mut rules, settings),
            Pass::EachPred(pass) => rules.ids().for_each(|id| pass(&mut rules, id)),
        }
    }
    rules
}

/// Stratum 0 is for new tables of facts, and each odd one for the base of a closure.
fn spread_strata(rules: &mut RuleSet) {
    for pred in &mut rules.preds {
        pred.stratum = Stratum(2 * pred.stratum.0 + 2);
    }
}
