//! Keeps the stored answers of materialized predicates current.
//!
//! The stored predicates are brought up to date one stratum at a time, lowest first. Each stratum
//! sees exactly which facts its inputs lost and gained, and works out the same for itself:
//!
//! - by `counting` the derivations of each fact, where they cannot be cyclic;
//! - by deleting and rederiving (`rederive`), in a recursion or for a best value;
//! - by recomputing, where a rule changed, or where that is cheaper.
//!
//! What a recomputation had to derive whole is stored as well (`supports`), so that the next change need not.
//!
//! Nothing here evaluates a rule. Each method states its question as `delta` rules and gives those
//! to a solver, which reads only the stored rows that its calls ask for.

mod counting;
mod delta;
mod rederive;
mod rows;
mod scope;
mod shortcut;
mod supports;
#[cfg(test)]
mod tests;
mod views;

use std::cell::RefCell;

use ahash::AHashMap;

pub(crate) use shortcut::Shortcut;

use crate::base::error::{Diagnostic, Error, Result};
use crate::base::settings::Settings;
use crate::base::term::Rows;
use crate::engine::Context;
use crate::program::{Format, Predicate};
use crate::rules::PredId;
use crate::store::{Changes, Delta, Transaction};
use counting::Tally;
use delta::{DeltaRules, Phase, State};
use scope::Scope;
use supports::Derived;
use views::Views;

/// How a predicate's answers were brought up to date.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Method {
    /// The derivations that came and went were counted.
    Counting,
    /// The facts that may have gone were deleted, and derived again where they could be.
    Rederiving,
    /// All the answers were computed afresh.
    Recomputing,
}

impl std::fmt::Display for Method {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Method::Counting => "counting",
            Method::Rederiving => "deleting and rederiving",
            Method::Recomputing => "recomputing",
        })
    }
}

/// What became of one predicate's stored answers.
pub(crate) struct Outcome {
    pub predicate: Predicate,
    pub method: Method,
    pub delta: Delta,
}

/// Brings the stored answers in line with the changes of a settled transaction. Predicates that the
/// changes cannot reach have no outcome.
pub(crate) fn maintain(
    transaction: &mut Transaction,
    changes: &Changes,
    context: &Context,
    settings: &Settings,
) -> Result<Vec<Outcome>> {
    let materialized = transaction.snapshot().materialized()?;
    let is_idle = changes.facts.is_empty() && changes.redefined.is_empty();
    if is_idle && !transaction.is_migration {
        return Ok(Vec::new());
    } else if materialized.is_empty() {
        let mut supports = transaction.supports()?.into_iter();
        supports.try_for_each(|predicate| transaction.set_support(predicate, false))?;
        return Ok(Vec::new());
    }
    let mut maintenance = Maintenance {
        views: Views::new(
            &transaction.definitions(),
            &materialized,
            changes,
            transaction.is_migration,
            &context.dictionary,
        )?,
        context,
        settings,
        settled: AHashMap::new(),
        derived: RefCell::default(),
    };
    maintenance.adopt_supports(transaction)?;
    let mut methods = Vec::new();
    for stratum in maintenance.views.strata() {
        let Some((scope, method, revisions)) = maintenance.revise_stratum(transaction, stratum)?
        else {
            continue;
        };
        for (&pred, revision) in scope.current.iter().zip(revisions) {
            let delta = revision.write(transaction, maintenance.views.predicate(pred))?;
            maintenance.settled.insert(pred, delta);
            methods.extend((!maintenance.views.is_support(pred)).then_some((pred, method)));
        }
        // The next stratum needs the new answers indexed.
        transaction.settle(&mut Vec::new())?;
    }
    maintenance.review_supports(transaction)?;
    let outcome = |(pred, method)| {
        Some(Outcome {
            predicate: maintenance.views.predicate(pred),
            method,
            delta: maintenance.settled.remove(&pred)?,
        })
    };
    Ok(methods.into_iter().filter_map(outcome).collect())
}

struct Maintenance<'a> {
    views: Views<'a>,
    context: &'a Context,
    settings: &'a Settings,
    /// The changes to the stored predicates of lower strata, which are written already.
    settled: AHashMap<PredId, Delta>,
    derived: RefCell<Derived>,
}

/// What is to be done to one predicate's stored answers.
enum Revision {
    Facts(Delta),
    /// Add to the counters of these facts.
    Counters(Tally),
    /// Replace everything by these facts and counters, which makes this difference.
    Recount(Tally, Delta),
}

impl Revision {
    /// Gives the facts that went and came.
    fn write(self, transaction: &mut Transaction, predicate: Predicate) -> Result<Delta> {
        let format = Format::ground(predicate.arity);
        let add = |transaction: &mut Transaction, rows: &Rows| {
            let mut loader = transaction.load_answers(predicate, &format);
            loader.push(rows)?;
            loader.finish()
        };
        match self {
            Revision::Facts(delta) => {
                transaction.remove_answers(predicate, &format, &delta.removed)?;
                add(transaction, &delta.added)?;
                Ok(delta)
            }
            Revision::Counters(tally) => tally.add_to(transaction, predicate),
            Revision::Recount(tally, delta) => {
                transaction.clear_answers(predicate)?;
                add(transaction, tally.facts())?;
                tally.beyond_first().add_to(transaction, predicate)?;
                Ok(delta)
            }
        }
    }
}

impl Maintenance<'_> {
    /// `None` if the changes cannot reach it. Nobody asked for a support, so one that fails is given up.
    fn revise_stratum(
        &mut self,
        transaction: &mut Transaction,
        mut stratum: Vec<PredId>,
    ) -> Result<Option<(Scope, Method, Vec<Revision>)>> {
        while !stratum.is_empty() {
            let scope = Scope::new(self, transaction.snapshot(), &stratum)?;
            if !scope.is_affected() {
                break;
            }
            match self.revise(&scope) {
                Ok((method, revisions)) => return Ok(Some((scope, method, revisions))),
                Err(_) if scope.is_optional && self.context.control.poll().is_ok() => {}
                Err(error) => return Err(error),
            }
            let supports = stratum.extract_if(.., |pred| self.views.is_support(*pred));
            for pred in Vec::from_iter(supports) {
                transaction.set_support(self.views.predicate(pred), false)?;
                self.views.give_up(pred);
            }
        }
        Ok(None)
    }

    /// Works out the revision of each stored predicate of a stratum.
    fn revise(&self, scope: &Scope) -> Result<(Method, Vec<Revision>)> {
        let counted = counting::applies(self, scope);
        let (method, attempt) = if scope.needs_recomputing() {
            (Method::Recomputing, Ok(None))
        } else if counted {
            (Method::Counting, counting::adjust(self, scope))
        } else {
            (Method::Rederiving, rederive::revise(self, scope))
        };
        let attempt = attempt.or_else(|error| match error {
            Error::Stopped { .. } if self.context.control.poll().is_ok() => Ok(None),
            error => Err(error),
        });
        match attempt {
            Ok(Some(revisions)) => Ok((method, revisions)),
            // A delta rule may try values that the program's own order would have kept from a
            // built-in. If the error is real, recomputing meets it again.
            Ok(None) | Err(Error::Evaluation(_)) => {
                Ok((Method::Recomputing, self.recompute(scope, counted)?))
            }
            Err(error) => Err(error),
        }
    }

    fn recompute(&self, scope: &Scope, counted: bool) -> Result<Vec<Revision>> {
        let delta = |pred: PredId, answers: Rows| match self.is_ground(&answers) {
            true => rows::difference(&*scope.tables[&pred], answers),
            false => Err(self.not_storable(pred)),
        };
        if counted {
            let tally = counting::count(self, scope)?;
            let delta = delta(scope.current[0], tally.facts().clone())?;
            return Ok(vec![Revision::Recount(tally, delta)]);
        }
        let answers = scope.current.iter().zip(self.derive(scope)?);
        answers
            .map(|(&pred, answers)| delta(pred, answers).map(Revision::Facts))
            .collect()
    }

    /// All the answers of the current predicates.
    fn derive(&self, scope: &Scope) -> Result<Vec<Rows>> {
        let mut rules = DeltaRules::new(self, scope, Phase::Recompute);
        let current = scope.current.iter();
        let goals = Vec::from_iter(current.map(|&pred| rules.state(pred, State::New)));
        rules.solve(&goals)
    }

    fn is_ground(&self, rows: &Rows) -> bool {
        rows.cells()
            .iter()
            .all(|&id| self.context.dictionary.is_ground(id))
    }

    fn not_storable(&self, pred: PredId) -> Error {
        let name = self
            .views
            .predicate(pred)
            .indicator(&self.context.dictionary);
        let message = format!("`{name}` cannot be materialized: it has an answer with a variable");
        let help = "bind every argument in each of its clauses, or do not materialize it";
        Diagnostic::new(message).help(help).into()
    }
}
