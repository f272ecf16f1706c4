//! From a program as written to the flat rules that the engines run.
//!
//! Lowering starts at the queries and asks for a definition only when a goal names it. Goals that take goals
//! are spelt out (`expand`). Each body then becomes flat rules (`body`, `nested`, `expression`), whose inputs are checked (`inputs`). The
//! predicates are then put in strata (`strata`), and the rules that would depend on the order of
//! evaluation are mended (`spelling`, `limits`, `guards`, `best`, `refine`). Every pass is linear in the program, and none recurses
//! along its calls. See [`crate::rules`] for what the result guarantees.

mod best;
mod body;
mod expand;
mod expression;
mod guards;
mod inputs;
mod lattice;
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
use crate::rules::{Answer, Pred, PredId, RuleSet, Selection};
use body::Body;
use expand::{Call, Instances};

/// The rules that these queries can reach. Fails with every error that they hold.
pub(crate) fn lower(
    definitions: &dyn Definitions,
    queries: &[Query],
    dictionary: &Dictionary,
    warnings: &mut Vec<Diagnostic>,
) -> Result<RuleSet> {
    let start = |lowering: &mut Lowering| {
        queries
            .iter()
            .try_for_each(|query| lowering.query(query, true))
    };
    checked(definitions, dictionary, warnings, &start)
        .map(|rules| spell(rules, dictionary))
        .map(mend)
}

/// The first half of [`lower`]: rules that still follow the program, literal for literal. They can
/// be rewritten, and run once they have been through [`complete`].
pub(crate) fn flatten(
    definitions: &dyn Definitions,
    queries: &[Query],
    dictionary: &Dictionary,
    warnings: &mut Vec<Diagnostic>,
) -> Result<RuleSet> {
    let start = |lowering: &mut Lowering| {
        queries
            .iter()
            .try_for_each(|query| lowering.query(query, false))
    };
    checked(definitions, dictionary, warnings, &start).map(|rules| spell(rules, dictionary))
}

fn spell(mut rules: RuleSet, dictionary: &Dictionary) -> RuleSet {
    if spelling::spell_numbers(&mut rules, dictionary) {
        strata::assign(&mut rules);
    }
    limits::limit_recursions(&mut rules);
    rules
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
    checked(definitions, dictionary, warnings, &|it| it.reach_all()).map(drop)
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
    Lowering::from(definitions, dictionary, &|it| it.reach_all()).map(|lowering| lowering.rules)
}

/// Names what is to be lowered.
type Start<'s> = &'s dyn Fn(&mut Lowering) -> Result<()>;

fn checked(
    definitions: &dyn Definitions,
    dictionary: &Dictionary,
    warnings: &mut Vec<Diagnostic>,
    start: Start,
) -> Result<RuleSet> {
    let mut lowering = Lowering::from(definitions, dictionary, start)?;
    warnings.append(&mut lowering.warnings);
    lowering.finish()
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
    pending: Vec<(PredId, Call, Vec<Arc<Clause>>)>,
    instances: Instances,
    /// Whether every predicate is lowered, for any caller.
    is_whole: bool,
    /// The undefined predicates that were reported.
    reported: AHashSet<Predicate>,
    errors: Vec<Diagnostic>,
    warnings: Vec<Diagnostic>,
}

impl<'a> Lowering<'a> {
    /// Lowers all that is reached. A pass that learns that a predicate depends on its caller is made again.
    fn from(
        definitions: &'a dyn Definitions,
        dictionary: &'a Dictionary,
        start: Start,
    ) -> Result<Lowering<'a>> {
        let mut instances = Instances::default();
        loop {
            let mut lowering = Lowering {
                definitions,
                dictionary,
                rules: RuleSet::default(),
                given: Vec::new(),
                callees: AHashMap::new(),
                notes: None,
                pending: Vec::new(),
                instances,
                is_whole: false,
                reported: AHashSet::new(),
                errors: Vec::new(),
                warnings: Vec::new(),
            };
            start(&mut lowering)?;
            lowering.lower_pending()?;
            if !lowering.instances.start_again() {
                return Ok(lowering);
            }
            instances = lowering.instances;
        }
    }

    /// Lowers `ans(Parameters, Variables) :- Goal`. If it `selects`, the solver applies a limit on the whole goal.
    fn query(&mut self, query: &Query, selects: bool) -> Result<()> {
        let (query, limit) = self.expand_query(query, selects)?;
        let variables = query.answer_variables();
        let args = query.parameters.iter().chain(&variables);
        let head = Atom::new(
            self.dictionary.symbol("ans"),
            args.copied().map(Term::Var).collect(),
        );
        let pred = self.add(Pred::new("ans".into(), head.args.len(), None));
        self.given[pred.index()] = query.parameters.len();
        let names = variables
            .iter()
            .map(|var| query.variables[var.index()].clone());
        let position = |&(var, descending): &(_, bool)| {
            Some((variables.binary_search(&var).ok()?, descending))
        };
        let order = query.order.iter().map_while(position).collect();
        self.rules.goals.push(Answer {
            pred,
            parameters: query.parameters.len(),
            variables: names.collect(),
            selection: Selection { order, limit },
        });
        let clause = Clause {
            head,
            body: query.goal,
            variables: query.variables,
            span: query.span,
            grammar: None,
            orders: Vec::new(),
        };
        Body::lower(self, pred, &Arc::new(clause))
    }

    fn add(&mut self, pred: Pred) -> PredId {
        self.given.push(pred.arity);
        self.rules.push(pred)
    }

    fn reach_all(&mut self) -> Result<()> {
        self.is_whole = true;
        let mut predicates = self.definitions.predicates()?.into_iter();
        predicates.try_for_each(|predicate| self.resolve(predicate).map(drop))
    }

    fn lower_pending(&mut self) -> Result<()> {
        while let Some((pred, call, clauses)) = self.pending.pop() {
            for clause in &clauses {
                let expanded = self.expand(clause, &call)?;
                Body::lower(self, pred, expanded.as_ref().unwrap_or(clause))?;
            }
        }
        strata::assign(&mut self.rules);
        Ok(())
    }

    fn finish(self) -> Result<RuleSet> {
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
