//! Proofs: how many there are, and what they look like.
//!
//! No engine knows of proofs, so a goal that asks for none pays nothing. One that asks is rewritten
//! to record the instances of its rules as units (`record`). Those are read as a shared forest
//! (`derivations`), in which counting (`forest`) and finding a lowest tree (`height`) are linear.

mod count;
mod derivations;
mod explanation;
mod extract;
mod failure;
mod forest;
mod height;
mod print;
mod record;
mod terms;
#[cfg(test)]
mod tests;
mod tree;
mod wording;

pub use count::Count;
pub use explanation::{Explanation, ProofStep, Reason};
pub(crate) use forest::{Forest, Growth, NodeId};

use crate::base::error::Result;
use crate::base::settings::Settings;
use crate::base::stats::Stats;
use crate::base::term::Rows;
use crate::engine::Context;
use crate::plan::eligible::runs_on_steps;
use crate::rules::{Rule, RuleSet};
use derivations::{Derivations, Search};

/// How many clauses a search that may never end derives in looking for a lower proof.
const PATIENCE: u64 = 1 << 20;
/// The same where terms hold variables, and each clause may cost more than the last: so many, and
/// [`EFFORT`] times what the answers took.
const PATIENCE_ON_TERMS: u64 = 256;
const EFFORT: u64 = 4;

/// A goal's answers, each with its number of proofs.
pub(crate) struct Counted {
    pub answers: Rows,
    pub counts: Vec<Count>,
    pub stats: Stats,
}

/// Counts the proofs of a goal that was [flattened](crate::rules::lower::flatten).
pub(crate) fn count(rules: &RuleSet, context: &Context, settings: &Settings) -> Result<Counted> {
    let derivations = Derivations::find(rules, context, settings, Search::Exhaustive)?;
    Ok(Counted {
        counts: derivations.forest.counts_below_root(&context.control)?,
        answers: derivations.answers,
        stats: derivations.stats,
    })
}

/// Proves each answer of a goal that was [flattened](crate::rules::lower::flatten), or says why it fails.
pub(crate) fn explain(
    rules: &RuleSet,
    context: &Context,
    settings: &Settings,
) -> Result<Explanation> {
    let find = |context: &Context, search| Derivations::find(rules, context, settings, search);
    // Wherever the answers alone would come to an end, so must their explanation.
    let stops_early = settings.limit.is_some() || rules.goals[0].variables.is_empty();
    let exhaust_within = |clauses| {
        let rationed = Context {
            control: context.control.allow(clauses).into(),
            ..context.clone()
        };
        find(&rationed, Search::Exhaustive)
    };
    let may_not_end = (rules.preds.iter().flat_map(|pred| &pred.rules)).any(Rule::creates_values);
    let derivations = if !stops_early || !may_not_end {
        find(context, Search::Exhaustive)?
    } else if runs_on_steps(
        rules,
        &Settings {
            keeps_units: true,
            ..settings.clone()
        },
    ) {
        exhaust_within(PATIENCE).or_else(|_| find(context, Search::Sufficient))?
    } else {
        let before = context.control.progress();
        let sufficient = find(context, Search::Sufficient)?;
        let taken = context.control.progress().saturating_sub(before);
        exhaust_within(PATIENCE_ON_TERMS + EFFORT * taken).unwrap_or(sufficient)
    };
    if derivations.answers.is_empty() && settings.limit != Some(0) {
        failure::refute(rules, context, settings)
    } else {
        tree::prove(rules, &derivations, context)
    }
}
