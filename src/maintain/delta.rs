//! Delta rules: rules that derive what a predicate lost or gained.
//!
//! Each predicate gets up to four versions. `old p` and `new p` are `p` in the two states of the
//! program. A rule `h :- a, \+ b` gives one delta rule for each literal and each way to change:
//!
//! ```text
//! lost h   :- lost a, \+ old b.               gained h :- gained a, \+ new b.
//! lost h   :- gained b, old a, \+ old b.      gained h :- lost b, new a, \+ new b.
//! ```
//!
//! So `lost h` holds only old facts, and among them all that are gone; and likewise `gained h`. For
//! facts and for lower stored predicates, the two are exact. Versions are made on first mention.

use std::sync::Arc;

use ahash::AHashMap;

use super::rows::{before, resident};
use super::scope::{Scope, causes};
use super::{Delta, Maintenance};
use crate::base::error::Result;
use crate::base::settings::{Settings, Switch};
use crate::base::term::{Rows, Term, variable_name};
use crate::engine::Solver;
use crate::program::{Clause, FactTable};
use crate::rules::lower::{assign_strata, find_limits};
use crate::rules::{Answer, Kind, Literal, Pred, PredId, Rule, RuleSet};

/// Delta rules may make this many probes, and one for each row in their scope. Beyond that, recomputing is cheaper.
const LEAST_BUDGET: u64 = 1 << 20;
/// A support may take so many clauses for each row in its scope, and so many probes for each of those.
const SUPPORT_BUDGET: u64 = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum State {
    Old,
    New,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Change {
    Lost,
    Gained,
}

impl Change {
    pub const BOTH: [Change; 2] = [Change::Lost, Change::Gained];

    pub fn of(self, delta: &Delta) -> &Rows {
        match self {
            Change::Lost => &delta.removed,
            Change::Gained => &delta.added,
        }
    }

    /// The state in which the facts that changed so are true.
    pub fn state(self) -> State {
        match self {
            Change::Lost => State::Old,
            Change::Gained => State::New,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Version {
    State(State),
    Change(Change),
}

/// What the versions of the current stratum's stored predicates mean.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Phase {
    /// They are derived from their rules, like virtual predicates.
    Recompute,
    /// The old state is what is stored. The caller defines the other versions that it needs.
    Revise,
}

/// A rule set under construction.
pub(super) struct DeltaRules<'a> {
    pub rules: RuleSet,
    maintenance: &'a Maintenance<'a>,
    scope: &'a Scope,
    phase: Phase,
    versions: AHashMap<(PredId, Version), PredId>,
    undefined: Vec<(PredId, Version)>,
}

impl<'a> DeltaRules<'a> {
    pub fn new(maintenance: &'a Maintenance<'a>, scope: &'a Scope, phase: Phase) -> DeltaRules<'a> {
        DeltaRules {
            rules: RuleSet::default(),
            maintenance,
            scope,
            phase,
            versions: AHashMap::new(),
            undefined: Vec::new(),
        }
    }

    pub fn state(&mut self, pred: PredId, state: State) -> PredId {
        let may_differ = Change::BOTH
            .iter()
            .any(|&change| self.scope.is_possible(pred, change));
        self.version(
            pred,
            Version::State(if may_differ { state } else { State::New }),
        )
    }

    pub fn change(&mut self, pred: PredId, change: Change) -> PredId {
        self.version(pred, Version::Change(change))
    }

    fn version(&mut self, pred: PredId, version: Version) -> PredId {
        if let Some(&known) = self.versions.get(&(pred, version)) {
            return known;
        }
        let role = match version {
            Version::State(State::Old) => "old",
            Version::State(State::New) => "new",
            Version::Change(Change::Lost) => "lost",
            Version::Change(Change::Gained) => "gained",
        };
        let id = self.helper(pred, role, self.maintenance.views.rules[pred].arity);
        self.pred(id).is_change =
            matches!(version, Version::Change(_)) && !self.scope.is_unbounded(pred);
        self.undefined.push((pred, version));
        *self.versions.entry((pred, version)).or_insert(id)
    }

    /// A new predicate with no clauses, on behalf of one of the program's.
    pub fn helper(&mut self, pred: PredId, role: &str, arity: usize) -> PredId {
        self.rules
            .push(self.maintenance.views.rules.auxiliary(pred, role, arity))
    }

    /// A new predicate with the facts of this table.
    pub fn table(&mut self, pred: PredId, role: &str, table: Arc<dyn FactTable>) -> PredId {
        let id = self.helper(pred, role, table.format().0.len());
        self.pred(id).facts.push(table);
        id
    }

    pub fn pred(&mut self, id: PredId) -> &mut Pred {
        &mut self.rules.preds[id.index()]
    }

    /// The clause that errors in made-up rules point to.
    pub fn origin(&self) -> &'a Arc<Clause> {
        &self.maintenance.views.rules[self.scope.current[0]].rules[0].origin
    }

    /// Leaves a version's definition to the caller.
    pub fn reserve(&mut self, id: PredId) {
        self.undefined
            .retain(|version| self.versions[version] != id);
    }

    fn define(&mut self, pred: PredId, version: Version) {
        let views = &self.maintenance.views;
        let (id, source) = (self.versions[&(pred, version)], &views.rules[pred]);
        let is_current = self.scope.current.contains(&pred);
        let stored = self
            .scope
            .tables
            .get(&pred)
            .filter(|_| !is_current || self.phase == Phase::Revise);
        let (tables, delta) = match stored {
            Some(table) => (
                std::slice::from_ref(table),
                self.maintenance.settled.get(&pred),
            ),
            None => (&source.facts[..], views.facts_delta(pred)),
        };
        let facts = match (version, delta) {
            (Version::State(State::Old), Some(delta)) => before(tables, delta),
            (Version::State(_), _) => tables.to_vec(),
            (Version::Change(change), _) => delta
                .map(|delta| resident(change.of(delta)))
                .into_iter()
                .collect(),
        };
        self.pred(id).facts = facts;
        match version {
            _ if stored.is_some() => {}
            Version::State(state) => {
                let rules = source
                    .rules
                    .iter()
                    .map(|rule| self.in_state(rule, state))
                    .collect();
                let pred = self.pred(id);
                (pred.rules, pred.keep) = (rules, source.keep.clone());
                (pred.ground_only, pred.auxiliary) = (source.ground_only, source.auxiliary);
                (pred.declared, pred.inputs) = (source.declared, source.inputs.clone());
            }
            Version::Change(change) => self.pred(id).rules = self.delta_rules(pred, change),
        }
    }

    /// The rule with every predicate that it calls in one state.
    pub fn in_state(&mut self, rule: &Rule, state: State) -> Rule {
        let mut rule = rule.clone();
        for callee in rule
            .body
            .iter_mut()
            .filter_map(|literal| literal.kind.pred_mut())
        {
            *callee = self.state(*callee, state);
        }
        rule
    }

    pub fn delta_rules(&mut self, pred: PredId, change: Change) -> Vec<Rule> {
        let mut delta_rules = Vec::new();
        for rule in &self.maintenance.views.rules[pred].rules {
            for (at, Literal { kind, .. }) in rule.body.iter().enumerate() {
                for &cause in causes(kind, change) {
                    if let Some(callee) = kind
                        .pred()
                        .filter(|&callee| self.scope.is_possible(callee, cause))
                    {
                        let trigger = (self.change(callee, cause), self.scope.is_unbounded(callee));
                        delta_rules.push(self.delta_rule(pred, rule, at, trigger, change.state()));
                    }
                }
            }
        }
        delta_rules
    }

    /// The rule, limited to the instances in which one literal meets a changed fact. The call for
    /// those facts comes first, since they are few, unless it needs the other literals to end.
    fn delta_rule(
        &mut self,
        pred: PredId,
        rule: &Rule,
        at: usize,
        (changed, is_unbounded): (PredId, bool),
        state: State,
    ) -> Rule {
        let mut delta = self.in_state(rule, state);
        let source = &rule.body[at];
        let (args, late) = match &source.kind {
            Kind::Not(over) | Kind::Unless(over) | Kind::Fold { over, .. } => {
                let first = rule.variables as usize;
                let mut args = Term::variables(first..first + self.rules[changed].arity);
                delta.variables += args.len() as u32;
                for (&column, arg) in over.columns.iter().zip(&source.args) {
                    args[column] = arg.clone();
                }
                (args, delta.body.len())
            }
            _ => (delta.body.remove(at).args, at),
        };
        if let Kind::Fold { .. } = source.kind {
            // A fold must stay the whole body of its predicate.
            delta.body[at] = Literal::call(self.state(pred, state), rule.head.clone());
        }
        let position = if is_unbounded { late } else { 0 };
        delta.body.insert(position, Literal::call(changed, args));
        delta
    }

    /// The rule set, with every version defined.
    pub fn finish(self) -> RuleSet {
        self.finish_with_versions().0
    }

    fn finish_with_versions(mut self) -> (RuleSet, AHashMap<(PredId, Version), PredId>) {
        while let Some((pred, version)) = self.undefined.pop() {
            self.define(pred, version);
        }
        assign_strata(&mut self.rules);
        find_limits(&mut self.rules);
        (self.rules, self.versions)
    }

    /// All the facts of each of these predicates.
    pub fn solve(mut self, preds: &[PredId]) -> Result<Vec<Rows>> {
        for &pred in preds {
            let arity = self.rules[pred].arity;
            self.ask(vec![Rule::forward(pred, arity, self.origin())], arity);
        }
        let mut solver = self.run(None)?;
        (0..preds.len()).map(|goal| solver.answers(goal)).collect()
    }

    /// The same, unless there are more than `most` in all. A limit counts the answers of one goal,
    /// so this asks for them together, each padded and tagged with its predicate's number.
    pub fn solve_within(mut self, preds: &[PredId], most: u64) -> Result<Option<Vec<Rows>>> {
        let dictionary = &self.maintenance.context.dictionary;
        let mut tables: Vec<_> = preds
            .iter()
            .map(|&pred| Rows::new(self.rules[pred].arity))
            .collect();
        let width = tables.iter().map(Rows::width).max().unwrap_or(0) + 1;
        let tagged = |(number, &pred): (usize, &PredId)| {
            let mut head = Term::variables(0..tables[number].width());
            head.resize(width, Term::Const(dictionary.int(number as i64)));
            Rule {
                head,
                ..Rule::forward(pred, tables[number].width(), self.origin())
            }
        };
        self.ask(preds.iter().enumerate().map(tagged).collect(), width);
        let answers = self.run(Some(most + 1))?.answers(0)?;
        for answer in answers.iter() {
            let table = &mut tables[dictionary.integer(answer[width - 1]).unwrap_or(0) as usize];
            table.push(answer[..table.width()].iter().copied());
        }
        Ok((answers.len() as u64 <= most).then_some(tables))
    }

    fn ask(&mut self, rules: Vec<Rule>, arity: usize) {
        let pred = self.rules.push(Pred {
            rules,
            ..Pred::new("ans".into(), arity, None)
        });
        let variables = (0..arity as u32).map(variable_name).collect();
        self.rules.goals.push(Answer::all(pred, variables));
    }

    fn run(self, limit: Option<u64>) -> Result<Solver> {
        let (maintenance, phase) = (self.maintenance, self.phase);
        let mut context = maintenance.context.clone();
        let mut settings = Settings {
            limit,
            ..maintenance.settings.clone()
        };
        if self.scope.is_optional {
            let most = LEAST_BUDGET + SUPPORT_BUDGET * self.scope.size;
            context.control = Arc::new(context.control.allow(most));
            settings.most_work = Some(SUPPORT_BUDGET * most);
        }
        if phase == Phase::Revise {
            // A widened call of a predicate's old or new state would read all of it.
            settings.switches.turn_off(Switch::Widen);
            settings.free_calls = false;
            settings.most_work = Some(LEAST_BUDGET + self.scope.size);
        }
        let (rules, versions) = self.finish_with_versions();
        let mut solver = Solver::new(Arc::new(rules), &context, &settings)?;
        solver.run(&[])?;
        if phase == Phase::Recompute {
            let sources = versions.into_iter().map(|((pred, _), id)| (id, pred));
            (maintenance.derived.borrow_mut()).note(&solver, &sources.collect());
        }
        Ok(solver)
    }
}
