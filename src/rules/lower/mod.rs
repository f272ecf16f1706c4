//! From a program as written to the flat rules that the engines run.
//!
//! Lowering starts at the queries and asks for a definition only when a goal names it. Each body
//! becomes flat rules (`body`, `nested`, `expression`), whose inputs are checked (`inputs`). The
//! predicates are then put in strata (`strata`), and the rules that would depend on the order of
//! evaluation are mended (`spelling`, `limits`, `guards`, `best`, `refine`). Every pass is linear in the program, and none recurses
//! along its calls. See [`crate::rules`] for what the result guarantees.

mod best;
mod body;
mod expression;
mod guards;
mod inputs;
mod limits;
mod names;
mod nested;
mod refine;
mod show;
mod spelling;
mod strata;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::sync::Arc;

use ahash::{AHashMap, AHashSet};

pub(crate) use limits::find_limits;
pub(crate) use names::{Callee, built_in};
pub(crate) use strata::assign as assign_strata;

use crate::base::error::{Diagnostic, Error, MOST_FAULTS, Result};
use crate::base::term::{Dictionary, Term};
use crate::program::{Atom, Clause, Definitions, Predicate, Query};
use crate::rules::{Answer, Pred, PredId, RuleSet};
use body::Body;

/// The rules that these queries can reach. Fails with every error that they hold.
pub(crate) fn lower(
    definitions: &dyn Definitions,
    queries: &[Query],
    dictionary: &Dictionary,
    warnings: &mut Vec<Diagnostic>,
) -> Result<RuleSet> {
    flatten(definitions, queries, dictionary, warnings).map(mend)
}

/// The first half of [`lower`]: rules that still follow the program, literal for literal. They can
/// be rewritten, and run once they have been through [`complete`].
pub(crate) fn flatten(
    definitions: &dyn Definitions,
    queries: &[Query],
    dictionary: &Dictionary,
    warnings: &mut Vec<Diagnostic>,
) -> Result<RuleSet> {
    let mut lowering = Lowering::new(definitions, dictionary, warnings);
    queries.iter().try_for_each(|query| lowering.query(query))?;
    let mut rules = lowering.finish()?;
    if spelling::spell_numbers(&mut rules, dictionary) {
        strata::assign(&mut rules);
    }
    limits::limit_recursions(&mut rules);
    Ok(rules)
}

/// The second half of [`lower`], for rules that were rewritten. Predicates keep their numbers.
pub(crate) fn complete(mut rules: RuleSet) -> RuleSet {
    strata::assign(&mut rules);
    limits::limit_recursions(&mut rules);
    mend(rules)
}

fn mend(mut rules: RuleSet) -> RuleSet {
    if guards::guard_functions(&mut rules) {
        strata::assign(&mut rules);
    }
    if best::separate_readers(&mut rules) | refine::refine(&mut rules) {
        strata::assign(&mut rules);
    }
    rules
}

/// Finds the errors and warnings of a whole program, whatever is asked of it.
pub(crate) fn validate(
    definitions: &dyn Definitions,
    dictionary: &Dictionary,
    warnings: &mut Vec<Diagnostic>,
) -> Result<()> {
    let mut lowering = Lowering::new(definitions, dictionary, warnings);
    lowering.reach_all()?;
    lowering.finish().map(drop)
}

/// A program's cycles through negations and aggregates, whatever else is wrong with it.
pub(crate) fn cycles(definitions: &dyn Definitions, dictionary: &Dictionary) -> Vec<Diagnostic> {
    let rules = outline(definitions, dictionary).unwrap_or_default();
    strata::cycles(&rules, dictionary)
        .take(MOST_FAULTS)
        .collect()
}

/// All of a program's rules in their strata, whatever is wrong with them. They are not fit to run.
pub(crate) fn outline(definitions: &dyn Definitions, dictionary: &Dictionary) -> Result<RuleSet> {
    let mut unheard = Vec::new();
    let mut lowering = Lowering::new(definitions, dictionary, &mut unheard);
    lowering.reach_all()?;
    lowering.lower_pending().map(|()| lowering.rules)
}

struct Lowering<'a> {
    definitions: &'a dyn Definitions,
    dictionary: &'a Dictionary,
    rules: RuleSet,
    /// For each predicate, how many leading arguments a call could bind.
    given: Vec<usize>,
    callees: AHashMap<Predicate, Callee>,
    /// Read when the first rules are reached.
    notes: Option<BTreeMap<String, String>>,
    /// The clauses of each predicate that was reached but is not yet lowered.
    pending: Vec<(PredId, Vec<Arc<Clause>>)>,
    /// The undefined predicates that were reported.
    reported: AHashSet<Predicate>,
    errors: Vec<Diagnostic>,
    warnings: &'a mut Vec<Diagnostic>,
}

impl<'a> Lowering<'a> {
    fn new(
        definitions: &'a dyn Definitions,
        dictionary: &'a Dictionary,
        warnings: &'a mut Vec<Diagnostic>,
    ) -> Lowering<'a> {
        Lowering {
            definitions,
            dictionary,
            rules: RuleSet::default(),
            given: Vec::new(),
            callees: AHashMap::new(),
            notes: None,
            pending: Vec::new(),
            reported: AHashSet::new(),
            errors: Vec::new(),
            warnings,
        }
    }

    /// Lowers `ans(Parameters, Variables) :- Goal`.
    fn query(&mut self, query: &Query) -> Result<()> {
        let variables = query.answer_variables();
        let args = query.parameters.iter().chain(&variables);
        let clause = Clause {
            head: Atom::new(
                self.dictionary.symbol("ans"),
                args.copied().map(Term::Var).collect(),
            ),
            body: query.goal.clone(),
            variables: query.variables.clone(),
            span: query.span.clone(),
            grammar: None,
            orders: Vec::new(),
        };
        let pred = self.add(Pred::new("ans".into(), clause.head.args.len(), None));
        self.given[pred.index()] = query.parameters.len();
        let names = variables
            .iter()
            .map(|var| query.variables[var.index()].clone());
        self.rules.goals.push(Answer {
            pred,
            parameters: query.parameters.len(),
            variables: names.collect(),
        });
        Body::lower(self, pred, &Arc::new(clause))
    }

    fn add(&mut self, pred: Pred) -> PredId {
        self.given.push(pred.arity);
        self.rules.push(pred)
    }

    fn reach_all(&mut self) -> Result<()> {
        let mut predicates = self.definitions.predicates()?.into_iter();
        predicates.try_for_each(|predicate| self.resolve(predicate).map(drop))
    }

    fn lower_pending(&mut self) -> Result<()> {
        while let Some((pred, clauses)) = self.pending.pop() {
            for clause in &clauses {
                Body::lower(self, pred, clause)?;
            }
        }
        strata::assign(&mut self.rules);
        Ok(())
    }

    fn finish(mut self) -> Result<RuleSet> {
        self.lower_pending()?;
        let mut errors = self.errors;
        errors.extend(inputs::unbound(&self.rules, &self.given).take(MOST_FAULTS));
        errors.extend(strata::cycles(&self.rules, self.dictionary).take(MOST_FAULTS));
        if errors.is_empty() {
            return Ok(self.rules);
        }
        errors.truncate(MOST_FAULTS);
        errors.sort_by_cached_key(|error| {
            let place = error.span.as_ref();
            let place = place.map(|span| (span.file().to_owned(), span.line(), span.column()));
            (place, error.message.clone())
        });
        // The branches of a disjunction share the literals around it, and so their errors.
        errors.dedup_by_key(|error| error.to_string());
        Err(Error::Invalid(errors))
    }
}
