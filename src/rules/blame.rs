//! Which faults are errors.
//!
//! A built-in that fails drops its binding, and the fault is noted. Whether it is met at all depends
//! on the plan, so a note alone means nothing. An instance of a rule is *at fault* if some of its
//! literals are, and every other literal that can run without those holds. A built-in is at fault on
//! its noted inputs, and a call if an instance of one of its rules is. A goal that is at fault is an
//! error. All that is a rule set again, which any engine can run.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use ahash::AHashMap;
use parking_lot::Mutex;

use super::{Answer, Kind, Literal, Modes, Pred, PredId, Rule, RuleSet, faults};
use crate::base::error::Error;
use crate::base::term::{Const, Dictionary, Rows, Term};
use crate::program::ResidentFacts;
use crate::program::builtin::{Builtin, Fault};

/// Beyond this many suspect literals in a rule, they are tried singly, in pairs and all together.
const MOST_COMBINED: usize = 6;

/// The arguments of a literal that were bound.
type Inputs = Vec<Option<Const>>;

/// The faults that runs have met, by built-in or fold.
#[derive(Default)]
pub(crate) struct Notes {
    faults: Mutex<AHashMap<Kind, AHashMap<Inputs, Fault>>>,
    len: AtomicU64,
}

impl Notes {
    #[cold]
    pub fn note(&self, kind: &Kind, mut inputs: Inputs, fault: Fault) {
        match kind {
            Kind::Builtin(Builtin::Is(_)) => inputs[0] = None,
            Kind::Builtin(Builtin::Between) => inputs[2] = None,
            Kind::Fold { over, .. } => inputs.truncate(over.columns.len()),
            _ => {}
        }
        let mut faults = self.faults.lock();
        let is_new = faults
            .entry(kind.clone())
            .or_default()
            .insert(inputs, fault)
            .is_none();
        self.len.fetch_add(is_new.into(), Relaxed);
    }

    #[inline]
    pub fn len(&self) -> u64 {
        self.len.load(Relaxed)
    }
}

/// Rules whose one goal takes the same parameters, and has an answer for each fault that counts.
pub(crate) struct Blame {
    pub rules: RuleSet,
    sites: Vec<(Rule, Literal)>,
    faults: Vec<Fault>,
}

/// A call, by the arguments that it binds, and whether only faults under a negation count.
type Suspect = (PredId, Vec<bool>, bool);

struct Inquiry<'a> {
    source: &'a RuleSet,
    dictionary: &'a Dictionary,
    modes: Modes,
    /// For each kind that has notes, their table and the arguments that are its first columns.
    noted: AHashMap<Kind, (PredId, Vec<usize>)>,
    reaches_note: Vec<bool>,
    suspects: AHashMap<Suspect, PredId>,
    undefined: Vec<(Suspect, PredId)>,
    blame: Blame,
}

impl Blame {
    /// A goal that `has_enough` answers needed no more, but those are wrong if a negation or an
    /// aggregate missed something. So then only such faults count.
    pub fn new(
        source: &RuleSet,
        notes: &Notes,
        has_enough: bool,
        dictionary: &Dictionary,
    ) -> Blame {
        let (mut rules, mut faults, mut noted) = (source.clone(), Vec::new(), AHashMap::new());
        for (kind, notes) in notes.faults.lock().iter() {
            let width = notes.keys().next().map_or(0, Vec::len);
            let is_bound = |&at: &usize| notes.keys().all(|inputs| inputs[at].is_some());
            let columns: Vec<usize> = (0..width).filter(is_bound).collect();
            let mut notes: Vec<_> = notes.iter().collect();
            notes.sort_unstable_by_key(|&(inputs, _)| inputs);
            let mut rows = Rows::new(columns.len() + 1);
            for (inputs, fault) in notes {
                let number = dictionary.int(faults.len() as i64);
                rows.push(columns.iter().filter_map(|&at| inputs[at]).chain([number]));
                faults.push(fault.clone());
            }
            let mut table = Pred::new("$noted".into(), rows.width(), None);
            table.facts.push(ResidentFacts::ground(rows));
            noted.insert(kind.clone(), (rules.push(table), columns));
        }
        let is_noted = |literal: &Literal| noted.contains_key(&literal.kind);
        let mut inquiry = Inquiry {
            source,
            dictionary,
            modes: Modes::new(source),
            reaches_note: source.reaching(|id| source[id].literals().any(is_noted)),
            noted,
            suspects: AHashMap::new(),
            undefined: Vec::new(),
            blame: Blame {
                rules,
                sites: Vec::new(),
                faults,
            },
        };
        inquiry.ask(has_enough);
        while let Some(((pred, pattern, is_negated_only), id)) = inquiry.undefined.pop() {
            for rule in &source[pred].rules {
                let mut own = inquiry.rules_for(rule, &pattern, is_negated_only);
                inquiry.blame.rules.preds[id.index()].rules.append(&mut own);
            }
        }
        super::lower::assign_strata(&mut inquiry.blame.rules);
        inquiry.blame
    }

    /// The error that an answer of the goal stands for.
    pub fn error(&self, answer: &[Const], dictionary: &Dictionary) -> Error {
        let number = |from_end: usize| dictionary.integer(answer[answer.len() - from_end]);
        let [site, fault] = [2, 1].map(|at| number(at).unwrap_or(0) as usize);
        let (rule, literal) = &self.sites[site];
        faults::failed(rule, literal, &self.faults[fault])
    }
}

impl Inquiry<'_> {
    fn ask(&mut self, is_negated_only: bool) {
        let parameters = self.source.goals[0].parameters;
        let mut any = Pred::new("ans".into(), parameters + 2, None);
        for goal in &self.source.goals {
            let pred = &self.source[goal.pred];
            let suspect = self.suspect((goal.pred, goal.pattern(), is_negated_only));
            let origins = pred.rules.first().map(|rule| &rule.origin);
            (any.rules).extend(origins.map(|origin| Rule::forward(suspect, any.arity, origin)));
        }
        self.blame.rules.goals = vec![Answer {
            pred: self.blame.rules.push(any),
            parameters,
            variables: vec!["Site".into(), "Fault".into()],
        }];
    }

    /// The predicate of the call's faults: its bound arguments, a site and a fault.
    fn suspect(&mut self, suspect: Suspect) -> PredId {
        *self.suspects.entry(suspect).or_insert_with_key(|suspect| {
            let arity = suspect.1.iter().filter(|&&bound| bound).count() + 2;
            let pred = self.blame.rules.auxiliary(suspect.0, "fault", arity);
            let id = self.blame.rules.push(pred);
            self.undefined.push((suspect.clone(), id));
            id
        })
    }

    /// A rule for each set of literals that may be at fault together.
    fn rules_for(&mut self, rule: &Rule, pattern: &[bool], is_negated_only: bool) -> Vec<Rule> {
        let is_suspect = |&at: &usize| {
            let kind = &rule.body[at].kind;
            let reaches = |pred: PredId| self.reaches_note[pred.index()];
            !matches!(kind, Kind::Unless(_))
                && (self.noted.contains_key(kind) || kind.pred().is_some_and(reaches))
        };
        let all: Vec<usize> = (0..rule.body.len()).filter(is_suspect).collect();
        let most = match all.len() {
            0..=MOST_COMBINED => MOST_COMBINED,
            len => 1 + usize::from(len <= 4 * MOST_COMBINED),
        };
        let mut sets = vec![Vec::new()];
        for &at in &all {
            let open = sets.iter().filter(|set| set.len() < most);
            let grown: Vec<_> = open.map(|set| [&set[..], &[at]].concat()).collect();
            sets.extend(grown);
        }
        sets.extend((all.len() > most).then_some(all));
        let mut own = Vec::new();
        for set in &sets[1..] {
            // A fold may be at fault itself, or through what it folds.
            let folds = matches!(rule.body[set[0]].kind, Kind::Fold { .. });
            for is_own in [true, false].into_iter().take(1 + usize::from(folds)) {
                own.extend(self.at_fault(rule, pattern, set, is_own, is_negated_only));
            }
        }
        own
    }

    fn at_fault(
        &mut self,
        rule: &Rule,
        pattern: &[bool],
        faulty: &[usize],
        is_own: bool,
        is_negated_only: bool,
    ) -> Option<Rule> {
        let others = (0..rule.body.len()).filter(|at| !faulty.contains(at));
        let mut body: Vec<_> = others.map(|at| rule.body[at].clone()).collect();
        body.retain(|literal| !matches!(literal.kind, Kind::Unless(_)));
        let mut ground = rule.ground_in(pattern);
        self.modes
            .keep_runnable(self.source, &mut body, &mut ground);
        let bound = rule.head.iter().zip(pattern).filter(|(_, bound)| **bound);
        let mut new = Rule {
            head: bound.map(|(arg, _)| arg.clone()).collect(),
            body,
            variables: rule.variables,
            origin: Arc::clone(&rule.origin),
        };
        let mut blamed = None;
        for literal in faulty.iter().map(|&at| &rule.body[at]) {
            let mut alone = vec![literal.clone()];
            (self.modes).keep_runnable(self.source, &mut alone, &mut ground.clone());
            (faulty.len() == 1 || !alone.is_empty()).then_some(())?;
            let own = self.noted.get(&literal.kind).filter(|_| is_own);
            let counts = !is_negated_only || literal.kind.pred().is_some();
            let cause = match own {
                Some((table, columns)) => {
                    let site = self.dictionary.int(self.blame.sites.len() as i64);
                    self.blame.sites.push((rule.clone(), literal.clone()));
                    let fault = new.fresh();
                    let inputs = columns.iter().map(|&at| literal.args[at].clone());
                    let args = inputs.chain([fault.clone()]).collect();
                    new.body.insert(0, Literal::call(*table, args));
                    [Term::Const(site), fault]
                }
                None => {
                    let cause = [new.fresh(), new.fresh()];
                    let mut call =
                        self.call(literal, &ground, is_negated_only && blamed.is_none())?;
                    call.args.extend(cause.clone());
                    new.body.push(call);
                    cause
                }
            };
            blamed = blamed.or(counts.then_some(cause));
        }
        new.head.extend(blamed?);
        Some(new)
    }

    /// The call for the faults of a literal's predicate, with the arguments that are ground.
    fn call(
        &mut self,
        literal: &Literal,
        ground: &[bool],
        is_negated_only: bool,
    ) -> Option<Literal> {
        let pred = literal.kind.pred()?;
        let mut args = literal.spread(self.source[pred].arity);
        (args.iter_mut()).for_each(|arg| *arg = arg.filter(|arg| arg.is_bound(ground)));
        let pattern = args.iter().map(Option::is_some).collect();
        let is_negated_only = is_negated_only && matches!(literal.kind, Kind::Call(_));
        let suspect = self.suspect((pred, pattern, is_negated_only));
        Some(Literal::call(
            suspect,
            args.into_iter().flatten().cloned().collect(),
        ))
    }
}
