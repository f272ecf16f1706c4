//! Proofs: how many there are, and what they look like.
//!
//! A goal that asks for no proofs pays nothing. One that asks is rewritten
//! to record the instances of its rules as units (`record`). Those are read as a shared forest
//! (`derivations`), in which counting (`forest`) and finding a lowest tree (`height`) are linear. Where
//! the instances are too many, a proof is found from the order in which the units came (`earliest`).

mod count;
mod derivations;
mod earliest;
mod explanation;
mod extract;
mod failure;
mod forest;
mod height;
mod print;
mod record;
#[cfg(test)]
mod tests;
mod tree;
mod undefined;
mod wording;

pub use count::Count;
pub use explanation::{Explanation, ProofStep, Reason};
pub(crate) use forest::{Forest, Growth, NodeId};

use crate::base::error::{Diagnostic, Error, Result};
use crate::base::settings::{Engine, Settings};
use crate::base::stats::Stats;
use crate::base::term::Rows;
use crate::engine::Context;
use crate::plan::eligible::runs_on_steps;
use crate::rules::{Rule, RuleSet, knots};
use crate::syntax::souffle::Schema;
use derivations::{Derivations, Search};
use earliest::Model;
use extract::Known;
use wording::Wording;

/// How many clauses a search that may never end derives in looking for a lower proof.
const PATIENCE: u64 = 1 << 20;
/// The probes that recording may take, for a proof of least height.
const MOST_WORK: u64 = 1 << 21;
/// A search that does not end goes on to this many times the wanted answers, to find their later proofs.
const MARGIN: u64 = 16;
/// The patience where terms hold variables, and each clause may cost more than the last: so many, and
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
pub(crate) fn count(
    rules: &RuleSet,
    context: &Context,
    settings: &Settings,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Counted> {
    let counted = |derivations: Derivations| {
        Ok(Counted {
            counts: derivations.forest.counts_below_root(&context.control)?,
            answers: derivations.answers,
            stats: derivations.stats,
        })
    };
    let find = |context: &Context, search| Derivations::find(rules, context, settings, search);
    let grows = |id| rules.is_recursive(id) && rules[id].rules.iter().any(Rule::creates_values);
    let enough = rules
        .enough(settings.limit)
        .filter(|_| settings.limit.is_some() && rules.ids().any(grows));
    let Some((_, wanted)) = enough else {
        return counted(find(context, Search::Exhaustive)?);
    };
    // No search can tell that an endless model has no later proof of an answer.
    let before = context.control.progress();
    let sufficient = counted(find(context, Search::Sufficient)?)?;
    let patience = patience(rules, settings, context.control.progress() - before);
    if let Some(all) = within(patience, context, |context| {
        find(context, Search::Exhaustive)
    })? {
        return counted(all);
    }
    let further = Search::Beyond(wanted.saturating_mul(MARGIN).max(MARGIN * MARGIN));
    let further = within(patience, context, |context| find(context, further))?;
    let warning = Diagnostic::new(
        "the derivations did not end, so only the proofs that were found are counted",
    );
    warnings.push(warning.help("a count may be too low; leave out --limit to count them all"));
    further.map_or(Ok(sufficient), counted)
}

/// How a goal is to be explained.
#[derive(Clone, Copy, Default)]
pub(crate) struct Manner<'a> {
    /// How many levels of rules a failure is followed down, if not one.
    pub depth: Option<u32>,
    pub schema: Option<&'a Schema>,
}

/// Proves each answer of a goal that was [flattened](crate::rules::lower::flatten), or says why it is undefined, or
/// why the goal fails.
pub(crate) fn explain(
    rules: &RuleSet,
    manner: Manner,
    context: &Context,
    settings: &Settings,
) -> Result<Explanation> {
    let decided = decide(rules, manner, context, settings)?;
    if !knots::may_be_undefined(rules)[rules.goals[0].pred.index()] {
        return Ok(decided);
    }
    let (nothing, wording) = (
        Known::new(),
        Wording::new(&context.dictionary, manner.schema),
    );
    let mut inquiry = failure::Inquiry::new(rules, &nothing, wording, context, settings);
    if decided.holds() {
        inquiry.explanation = decided.clone();
    }
    inquiry.doubt(settings)?;
    Ok(Some(inquiry.explanation)
        .filter(|it| !it.roots.is_empty())
        .unwrap_or(decided))
}

fn decide(
    rules: &RuleSet,
    manner: Manner,
    context: &Context,
    settings: &Settings,
) -> Result<Explanation> {
    let find = |context: &Context, search| Derivations::find(rules, context, settings, search);
    let refute = |complete: &Known| {
        let wording = Wording::new(&context.dictionary, manner.schema);
        failure::refute(
            rules,
            complete,
            manner.depth.unwrap_or(1),
            wording,
            context,
            settings,
        )
    };
    let fails = |answers: &Rows| answers.is_empty() && settings.limit != Some(0);
    let conclude = |derivations: Derivations| match fails(&derivations.answers) {
        true => refute(&Known::new()),
        false => tree::prove(rules, &derivations, context, manner.schema),
    };
    // Wherever the answers alone would come to an end, so must their explanation.
    let may_not_end = rules.enough(settings.limit).is_some()
        && (rules.preds.iter().flat_map(|pred| &pred.rules)).any(Rule::creates_values);
    if settings.engine != Engine::General && is_on_steps(rules, settings) {
        let most_work = Some(
            settings
                .sabotage
                .map_or(MOST_WORK, |seed| MOST_WORK * (seed % 4)),
        );
        let rationed = Settings {
            most_work,
            ..settings.clone()
        };
        match within(PATIENCE, context, |context| {
            Derivations::find(rules, context, &rationed, Search::Exhaustive)
        }) {
            Ok(Some(all)) => return conclude(all),
            Err(error) if !may_not_end => return Err(error),
            _ => {}
        }
        match Model::derive(rules, context, settings, !may_not_end)? {
            Some(model) if fails(&model.answers) => return refute(&model.complete),
            Some(model) => {
                if let Some(one) = model.derivations(rules, context, settings)? {
                    return conclude(one);
                }
            }
            None => {}
        }
    }
    if !may_not_end {
        return conclude(find(context, Search::Exhaustive)?);
    }
    let before = context.control.progress();
    let sufficient = find(context, Search::Sufficient)?;
    let patience = patience(rules, settings, context.control.progress() - before);
    let all = within(patience, context, |context| {
        find(context, Search::Exhaustive)
    });
    conclude(all.ok().flatten().unwrap_or(sufficient))
}

fn is_on_steps(rules: &RuleSet, settings: &Settings) -> bool {
    runs_on_steps(
        rules,
        &Settings {
            keeps_units: true,
            ..settings.clone()
        },
    )
}

/// The clauses to allow a search that may never end, where the answers alone have `taken` so many.
fn patience(rules: &RuleSet, settings: &Settings, taken: u64) -> u64 {
    EFFORT * taken
        + if is_on_steps(rules, settings) {
            PATIENCE
        } else {
            PATIENCE_ON_TERMS
        }
}

/// `None` if the work takes more clauses than this.
fn within<T>(
    clauses: u64,
    context: &Context,
    work: impl FnOnce(&Context) -> Result<T>,
) -> Result<Option<T>> {
    let control = context.control.allow(clauses).into();
    match work(&Context {
        control,
        ..context.clone()
    }) {
        Err(Error::Stopped { .. }) => context.control.poll().map(|()| None),
        outcome => outcome.map(Some),
    }
}
