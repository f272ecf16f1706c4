//! The rewriting that makes a program record its own inferences.
//!
//! A rule `Head :- Body` becomes `Head :- record(Variables)` and `record(Variables) :- Body`. Any
//! engine then derives the rule's instances as ordinary units, as goal-directed as ever. Negations
//! and aggregates go on calling the predicates as they were, and record nothing.

use std::collections::BTreeMap;
use std::sync::Arc;

use ahash::AHashMap;

use super::extract::{Extract, Known, table_of, variables_of};
use crate::base::term::{Term, Var};
use crate::program::{Declared, Keep};
use crate::rules::{Kind, Literal, Pred, PredId, Rule, RuleSet};

/// One way to conclude an atom of `pred`: by a rule, or by its facts of one format.
pub(super) struct Inference {
    pub pred: PredId,
    /// The position of the rule among the predicate's.
    pub rule: Option<usize>,
    /// The predicate whose units are the instances. It has a column for each of `variables`.
    pub record: PredId,
    pub variables: Vec<Var>,
    /// Variable `n` stands for column `n` here, and in the premises.
    pub head: Vec<Term>,
    /// The calls in the body that [`have proofs`](has_proofs).
    pub premises: Vec<(PredId, Vec<Term>)>,
}

/// Whether the atoms of a predicate need proofs. Ground facts and aggregates just hold, once.
pub(super) fn has_proofs(pred: &Pred) -> bool {
    let is_table = pred.rules.is_empty() && pred.facts.iter().all(|f| f.format().is_ground());
    !is_table && !pred.sums_up()
}

/// Whether the predicate drops some of what its rules derive.
pub(super) fn selects(pred: &Pred) -> bool {
    let mut literals = pred.literals();
    pred.keep != Keep::All || literals.any(|literal| matches!(literal.kind, Kind::Unless(_)))
}

/// The recording form of a goal.
pub(super) struct Recording<'a> {
    pub extract: Extract<'a>,
    pub inferences: Vec<Inference>,
    /// For each of the source's predicates, the one that records how it is concluded.
    pub preds: AHashMap<PredId, PredId>,
}

/// That of the source's first goal. If the `derived` units are given, premises are looked up among those,
/// and so a call records only its own instances.
pub(super) fn rewrite<'a>(
    source: &'a RuleSet,
    complete: &'a Known,
    derived: Option<&'a Known>,
) -> Recording<'a> {
    let mut rewriting = Rewriting {
        source,
        derived,
        extract: Extract::of(source, complete),
        recording: AHashMap::new(),
        tables: AHashMap::new(),
        pending: Vec::new(),
        inferences: Vec::new(),
    };
    rewriting.recording(source.goals[0].pred, None);
    while let Some((id, caller)) = rewriting.pending.pop() {
        rewriting.predicate(id, caller);
    }
    Recording {
        extract: rewriting.extract,
        inferences: rewriting.inferences,
        preds: rewriting.recording,
    }
}

struct Rewriting<'a> {
    source: &'a RuleSet,
    extract: Extract<'a>,
    derived: Option<&'a Known>,
    recording: AHashMap<PredId, PredId>,
    /// The predicates that hold the derived units.
    tables: AHashMap<PredId, PredId>,
    /// Each predicate that is not yet rewritten, and a rule that calls it.
    pending: Vec<(PredId, Option<&'a Rule>)>,
    inferences: Vec<Inference>,
}

impl<'a> Rewriting<'a> {
    /// The predicate that has the same answers as this one, and records how it got them.
    fn recording(&mut self, id: PredId, caller: Option<&'a Rule>) -> PredId {
        *self.recording.entry(id).or_insert_with(|| {
            let pred = &self.source[id];
            self.pending.push((id, caller));
            self.extract.rules.push(Pred {
                buries_texts: pred.buries_texts,
                declared: Declared {
                    limit: None,
                    ..pred.declared
                },
                ..Pred::new(pred.name.clone(), pred.arity, pred.owner)
            })
        })
    }

    fn premise(&mut self, id: PredId, caller: &'a Rule) -> PredId {
        let recording = self.recording(id, Some(caller));
        match self.derived.map(|derived| &derived[&id]) {
            None => recording,
            Some(_) if self.extract.is_complete(id) => self.extract.import(id),
            Some(units) => *(self.tables.entry(id))
                .or_insert_with(|| self.extract.rules.push(table_of(&self.source[id], units))),
        }
    }

    fn predicate(&mut self, id: PredId, caller: Option<&Rule>) {
        let pred = &self.source[id];
        // The predicate itself says what is kept, and only the instances that give that count.
        let kept = (selects(pred) && self.derived.is_none()).then(|| self.extract.import(id));
        for (position, rule) in pred.rules.iter().enumerate() {
            let mut rewritten = rule.clone();
            rewritten
                .body
                .retain(|literal| !matches!(literal.kind, Kind::Unless(_)));
            for literal in &mut rewritten.body {
                match &mut literal.kind {
                    Kind::Call(callee) if has_proofs(&self.source[*callee]) => {
                        *callee = self.premise(*callee, rule);
                    }
                    _ => self.extract.adopt(literal),
                }
            }
            rewritten
                .body
                .extend(kept.map(|kept| Literal::call(kept, rule.head.clone())));
            self.record(id, Some(position), rewritten);
        }
        let Some(caller) = caller else {
            return;
        };
        // An atom is an instance of at most one fact of each format.
        let mut formats = BTreeMap::<_, Vec<_>>::new();
        for table in &pred.facts {
            formats
                .entry(table.format())
                .or_default()
                .push(Arc::clone(table));
        }
        let passing = |callee| Rule::forward(callee, pred.arity, &caller.origin);
        for facts in formats.into_values() {
            let table = Pred {
                facts,
                ..Pred::new(pred.name.clone(), pred.arity, pred.owner)
            };
            let mut rule = passing(self.extract.rules.push(table));
            rule.body
                .extend(kept.map(|kept| Literal::call(kept, rule.head.clone())));
            self.record(id, None, rule);
        }
        let recording = self.recording[&id].index();
        self.extract.rules.preds[recording]
            .rules
            .extend(kept.map(passing));
    }

    fn record(&mut self, pred: PredId, position: Option<usize>, mut rule: Rule) {
        let args = rule.body.iter().flat_map(|literal| &literal.args);
        let variables = variables_of(rule.head.iter().chain(args));
        let columns: Vec<_> = variables.iter().copied().map(Term::Var).collect();
        let head = std::mem::replace(&mut rule.head, columns.clone());

        let written = position
            .iter()
            .flat_map(|&at| &self.source[pred].rules[at].body);
        let premises = written.filter_map(|literal| match literal.kind {
            Kind::Call(callee) if has_proofs(&self.source[callee]) => {
                Some((callee, by_column(&literal.args, &variables)))
            }
            _ => None,
        });
        let (rules, recording) = (&mut self.extract.rules, self.recording[&pred]);
        let (count, origin) = (rule.variables, Arc::clone(&rule.origin));
        let record = rules.auxiliary(recording, "record", columns.len());
        let record = rules.push(Pred {
            rules: vec![rule],
            buries_texts: self.source[pred].buries_texts,
            ..record
        });
        self.inferences.push(Inference {
            pred,
            rule: position,
            record,
            head: by_column(&head, &variables),
            premises: premises.collect(),
            variables,
        });
        let body = vec![Literal::call(record, columns)];
        rules.preds[recording.index()].rules.push(Rule {
            head,
            body,
            variables: count,
            origin,
        });
    }
}

fn by_column(args: &[Term], variables: &[Var]) -> Vec<Term> {
    let mut column = |var| Term::Var(Var(variables.partition_point(|&other| other < var) as u32));
    args.iter().map(|arg| arg.substitute(&mut column)).collect()
}
