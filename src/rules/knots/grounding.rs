//! The rules that derive all that a knot may hold, as far as the goals need it, and record its instances.

use std::sync::Arc;

use ahash::{AHashMap, AHashSet};

use super::erasure::{Erasure, mentions};
use super::{Knot, Untying, is_opaque};
use crate::base::error::{Diagnostic, Result};
use crate::base::term::{Const, Term, Var};
use crate::program::Keep;
use crate::rules::lower::assign_strata;
use crate::rules::{Answer, Kind, Literal, Lookup, Pred, PredId, Rule, RuleSet, Stratum};

/// What stands in an erased column.
const ERASED: Term = Term::Const(Const::NIL);

pub(crate) struct Grounding {
    pub rules: RuleSet,
    /// What kind of knots it is for.
    pub knot: Knot,
    pub records: Vec<Record>,
    /// For each negation in those knots, or each aggregate's predicate, the predicate whose atoms stand for it.
    pub negations: Vec<(Lookup, PredId)>,
    pub aggregates: Vec<(PredId, PredId)>,
    /// The stratum of the original, for each predicate that has atoms.
    pub strata: AHashMap<PredId, Stratum>,
    pub erased: AHashSet<(PredId, usize)>,
}

/// The instances of one rule are the units of `pred`. Variable `n` of the atoms is its column `n`.
pub(crate) struct Record {
    pub pred: PredId,
    pub head: (PredId, Vec<Term>),
    /// Each with whether it is negated or aggregated.
    pub body: Vec<(PredId, Vec<Term>, bool)>,
}

impl Untying<'_> {
    /// That for the next knots that can be untied, which then count as such.
    pub fn grounding(&mut self) -> Result<Option<Grounding>> {
        let rules = self.rules;
        if self.knots.is_empty() {
            return Ok(None);
        }
        let tied = rules.reaching(|pred| self.knots.contains_key(&rules[pred].stratum));
        let cone = std::iter::zip(&tied, self.three_valued()).map(|(tied, open)| *tied || open);
        let erasure = Erasure::new(rules, cone.collect());
        let (knot, stage) = self.stage(&erasure, &tied)?;
        let members = rules
            .ids()
            .filter(|&pred| stage.contains(&rules[pred].stratum));
        let recorded = match knot {
            Knot::Negation => rules
                .reached(members)
                .filter(|it| erasure.cone[it.index()])
                .collect(),
            _ => members.collect(),
        };
        let mut builder = Builder {
            source: rules,
            erasure,
            recorded,
            stage: &stage,
            copies: AHashMap::new(),
            lookups: AHashMap::new(),
            pending: Vec::new(),
            done: Grounding {
                rules: self.untied().0,
                knot,
                records: Vec::new(),
                negations: Vec::new(),
                aggregates: Vec::new(),
                strata: AHashMap::new(),
                erased: AHashSet::new(),
            },
        };
        builder.build();
        let grounding = builder.done;
        self.knots.retain(|stratum, _| !stage.contains(stratum));
        Ok(Some(grounding))
    }

    /// All the negations that wait for no value, or else the lowest such aggregate.
    fn stage(&self, erasure: &Erasure, tied: &[bool]) -> Result<(Knot, AHashSet<Stratum>)> {
        let rules = self.rules;
        let lacks = |pred: PredId, columns: usize| {
            (0..columns).any(|column| erasure.is_erased(pred, column))
        };
        let waits = rules.reaching(|pred| {
            tied[pred.index()] && is_opaque(&rules[pred]) || lacks(pred, rules[pred].arity)
        });
        let mut stage = AHashSet::from_iter(
            self.knots
                .iter()
                .filter(|it| *it.1 == Knot::Negation)
                .map(|it| *it.0),
        );
        rules
            .ids()
            .filter(|pred| waits[pred.index()])
            .for_each(|pred| _ = stage.remove(&rules[pred].stratum));
        if !stage.is_empty() {
            return Ok((Knot::Negation, stage));
        }
        let is_keyless = |pred: PredId| rules[pred].folds() && lacks(pred, rules[pred].arity - 1);
        let is_ready = |stratum: Stratum| {
            let members =
                Vec::from_iter(rules.ids().filter(|&pred| rules[pred].stratum == stratum));
            let is_tied = |pred: PredId| rules[pred].stratum != stratum && tied[pred.index()];
            !members
                .iter()
                .any(|&pred| is_keyless(pred) || rules.callees(pred).any(is_tied))
        };
        if let Some((&stratum, _)) = self
            .knots
            .iter()
            .find(|it| *it.1 == Knot::Aggregate && is_ready(*it.0))
        {
            return Ok((Knot::Aggregate, [stratum].into()));
        }
        let lowest = self.knots.keys().next().copied();
        let members = rules
            .preds
            .iter()
            .filter(|pred| Some(pred.stratum) == lowest);
        let place = members
            .flat_map(Pred::literals)
            .find(|it| it.kind.lookup().is_some());
        let fault = Diagnostic::new(
            "which groups this recursion has depends on the results of an aggregate over it",
        );
        let help = "group by values that come from the data, or keep a best value with `:- table p(_, min).`";
        Err(fault
            .at(place.and_then(|it| it.span.clone()))
            .help(help)
            .into())
    }
}

struct Builder<'a> {
    source: &'a RuleSet,
    erasure: Erasure<'a>,
    recorded: AHashSet<PredId>,
    stage: &'a AHashSet<Stratum>,
    copies: AHashMap<PredId, PredId>,
    /// For a look-up in a copy: the predicate that only makes its call, and the one that holds where it finds a unit.
    lookups: AHashMap<Lookup, [PredId; 2]>,
    /// The predicates whose copies have no rules yet, each with a rule that calls it.
    pending: Vec<(PredId, &'a Rule)>,
    done: Grounding,
}

impl<'a> Builder<'a> {
    fn build(&mut self) {
        let source = self.source;
        let mut goals = source.goals.clone();
        goals.retain(|goal| self.erasure.cone[goal.pred.index()]);
        for goal in &mut goals {
            goal.pred = self.copy(goal.pred, &source[goal.pred].rules[0]);
        }
        // A sole goal might stop at its first answer.
        let parameters = source.goals.first().map_or(0, |goal| goal.parameters);
        let idle = self
            .done
            .rules
            .push(Pred::new("ans".into(), parameters, None));
        goals.push(Answer {
            parameters,
            ..Answer::all(idle, Vec::new())
        });
        self.done.rules.goals = goals;
        while let Some((pred, caller)) = self.pending.pop() {
            self.define(pred, caller);
        }
        assign_strata(&mut self.done.rules);
    }

    fn copy(&mut self, pred: PredId, caller: &'a Rule) -> PredId {
        *self.copies.entry(pred).or_insert_with(|| {
            let source = &self.source[pred];
            self.pending.push((pred, caller));
            let copy = self.done.rules.push(Pred {
                rules: Vec::new(),
                facts: Vec::new(),
                keep: Keep::All,
                ground_only: false,
                inputs: source
                    .inputs
                    .iter()
                    .copied()
                    .filter(|&at| !self.erasure.is_erased(pred, at))
                    .collect(),
                ..source.clone()
            });
            self.done.strata.insert(copy, source.stratum);
            let erased = (0..source.arity).filter(|&at| self.erasure.is_erased(pred, at));
            self.done.erased.extend(erased.map(|at| (copy, at)));
            copy
        })
    }

    fn define(&mut self, pred: PredId, caller: &Rule) {
        let (source, copy) = (&self.source[pred], self.copies[&pred]);
        if source.folds() && self.stage.contains(&source.stratum) {
            self.done.aggregates.push((pred, copy));
        }
        if !source.facts.is_empty() {
            let facts = self.done.rules.push(Pred {
                facts: source.facts.clone(),
                ..self.source.auxiliary(pred, "facts", source.arity)
            });
            let mut rule = Rule::forward(facts, source.arity, &caller.origin);
            self.erase(pred, &mut rule.head);
            self.add(copy, rule, self.recorded.contains(&pred).then(Vec::new));
        }
        for written in &source.rules {
            let (unknown, mut atoms) = (self.erasure.unknown(pred, written), Vec::new());
            let mut rule = Rule {
                body: Vec::new(),
                ..written.clone()
            };
            self.erase(pred, &mut rule.head);
            for literal in &written.body {
                let Some(callee) = self.erasure.callee(literal) else {
                    rule.body
                        .extend((!self.erasure.drops(literal, &unknown)).then(|| literal.clone()));
                    continue;
                };
                let ([called, atom], args) = self.call(pred, written, literal, &unknown);
                if self.recorded.contains(&callee) {
                    atoms.push((atom, args.clone(), literal.kind.lookup().is_some()));
                }
                rule.body
                    .push(Literal::new(Kind::Call(called), args, literal.span.clone()));
            }
            self.add(copy, rule, self.recorded.contains(&pred).then_some(atoms));
        }
    }

    fn erase(&self, pred: PredId, args: &mut [Term]) {
        let erased = args
            .iter_mut()
            .enumerate()
            .filter(|&(at, _)| self.erasure.is_erased(pred, at));
        erased.for_each(|(_, arg)| *arg = ERASED);
    }

    /// The predicate to call for a literal, the one whose atom it depends on, and their arguments.
    fn call(
        &mut self,
        pred: PredId,
        rule: &'a Rule,
        literal: &Literal,
        unknown: &AHashSet<Var>,
    ) -> ([PredId; 2], Vec<Term>) {
        let callee = literal.kind.pred().unwrap_or(pred);
        let (copy, mut args) = (self.copy(callee, rule), literal.args.clone());
        let Some(over) = literal.kind.lookup() else {
            self.erase(callee, &mut args);
            return ([copy; 2], args);
        };
        let is_known = |(column, arg): &(usize, Term)| {
            !self.erasure.is_erased(callee, *column) && !mentions(arg, unknown)
        };
        let (columns, args) = over
            .columns
            .iter()
            .copied()
            .zip(args)
            .filter(is_known)
            .unzip();
        let preds = self.lookup(callee, columns, rule);
        let stratum = self.source[pred].stratum;
        if literal.kind.is_negation()
            && self.stage.contains(&stratum)
            && self.source[callee].stratum == stratum
        {
            self.done.negations.push((over.clone(), preds[1]));
        }
        (preds, args)
    }

    fn lookup(&mut self, callee: PredId, columns: Vec<usize>, rule: &Rule) -> [PredId; 2] {
        let (copy, arity, keys) = (
            self.copies[&callee],
            self.source[callee].arity,
            columns.len(),
        );
        let over = Lookup {
            pred: copy,
            columns,
        };
        if let Some(&known) = self.lookups.get(&over) {
            return known;
        }
        let mut found = copy;
        if keys < arity {
            found = self
                .done
                .rules
                .push(self.source.auxiliary(callee, "some", keys));
            self.done.strata.insert(found, self.source[callee].stratum);
            let mut some = Rule::forward(copy, arity, &rule.origin);
            let atoms = vec![(copy, some.head.clone(), false)];
            some.head = over
                .columns
                .iter()
                .map(|&column| some.head[column].clone())
                .collect();
            self.add(
                found,
                some,
                self.recorded.contains(&callee).then_some(atoms),
            );
        }
        let asks = Rule::forward(found, keys, &rule.origin);
        let holds = Rule {
            body: Vec::new(),
            ..asks.clone()
        };
        let asked = self.done.rules.push(Pred {
            rules: vec![holds, asks],
            inputs: (0..keys).collect(),
            ..self.source.auxiliary(callee, "asked", keys)
        });
        *self.lookups.entry(over).or_insert([asked, found])
    }

    /// Adds a rule. With the `atoms` of its body, it goes through a record of its instances.
    fn add(&mut self, pred: PredId, mut rule: Rule, atoms: Option<Vec<(PredId, Vec<Term>, bool)>>) {
        if let Some(mut body) = atoms {
            let mut variables = Vec::new();
            for arg in rule.head.iter().chain(body.iter().flat_map(|atom| &atom.1)) {
                arg.each_var(&mut |var| {
                    variables.extend((!variables.contains(&var)).then_some(var))
                });
            }
            let mut column = |var| {
                Term::Var(Var(
                    variables.iter().take_while(|&&it| it != var).count() as u32
                ))
            };
            let mut by_column =
                |args: &[Term]| Vec::from_iter(args.iter().map(|arg| arg.substitute(&mut column)));
            let head = by_column(&std::mem::replace(
                &mut rule.head,
                variables.iter().copied().map(Term::Var).collect(),
            ));
            body.iter_mut().for_each(|atom| atom.1 = by_column(&atom.1));
            let (width, origin) = (rule.head.len(), Arc::clone(&rule.origin));
            let record = self.done.rules.auxiliary(pred, "instance", width);
            let record = self.done.rules.push(Pred {
                rules: vec![rule],
                ..record
            });
            rule = Rule {
                head: head.clone(),
                ..Rule::forward(record, width, &origin)
            };
            self.done.records.push(Record {
                pred: record,
                head: (pred, head),
                body,
            });
        }
        self.done.rules.preds[pred.index()].rules.push(rule);
    }
}
