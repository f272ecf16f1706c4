//! Which faults are errors.
//!
//! A built-in that fails drops its binding, and the fault is noted. Whether it is met at all depends
//! on the plan, so a note alone means nothing. An instance of a rule is *at fault* if some of its
//! literals are, and every other literal that can run holds. A built-in is at fault on its noted
//! inputs. A call is if an instance of one of its rules is, and it then binds what that instance knows.
//! A goal that is at fault is an error. Every plan meets such a fault, since no literal is left that
//! could have rejected the instance first. All that is a rule set again, which any engine can run.

mod notes;
mod outline;

use std::collections::BTreeSet;

use ahash::AHashMap;

pub(crate) use notes::{Noted, Notes};

use super::{Answer, Kind, Literal, Modes, Pred, PredId, Rule, RuleSet, faults};
use crate::base::error::Error;
use crate::base::term::{Const, Dictionary, Rows, Term};
use crate::program::ResidentFacts;
use crate::program::builtin::{Builtin, Fault};
use outline::{Meeting, Outline};

/// Beyond this many suspect literals in a rule, they are tried singly, in pairs and all together.
const MOST_COMBINED: usize = 6;
/// An inquiry that needs more cases than this is made again coarsely: at most two literals are at fault
/// together, and an instance tells its caller nothing. That is all that a top-down search would know.
const MOST_CASES: usize = 10_000;

/// Rules whose one goal takes the same parameters, and has an answer for each fault that counts.
pub(crate) struct Blame {
    pub rules: RuleSet,
    sites: Vec<(Rule, Literal)>,
    faults: Vec<Fault>,
}

/// A call, by the arguments that it binds, and whether only faults under a negation count.
type Suspect = (PredId, Vec<bool>, bool);

/// The instances at fault that answer one suspect.
#[derive(Default)]
struct Findings {
    /// A predicate for each outline of the head. It holds the known parts, a site and a fault.
    preds: Vec<(Vec<Outline>, PredId)>,
    /// The suspects that have more rules if this has more outlines.
    callers: BTreeSet<Suspect>,
}

struct Inquiry<'a> {
    source: &'a RuleSet,
    dictionary: &'a Dictionary,
    modes: Modes,
    /// For each kind that has notes, their table and the arguments that are its first columns.
    noted: AHashMap<Kind, (PredId, Vec<usize>)>,
    reaches_note: Vec<bool>,
    findings: AHashMap<Suspect, Findings>,
    unsettled: BTreeSet<Suspect>,
    /// How many more cases it may pursue, unless it is coarse.
    allowance: Option<usize>,
    blame: Blame,
}

/// A rule on its way to being one for its instances at fault.
#[derive(Clone)]
struct Case {
    /// Its body is the literals that must hold if they can run.
    rule: Rule,
    /// Those that are yet to be replaced by their faults, each with its place in the written rule.
    faulty: Vec<(Literal, usize)>,
    ground: Vec<bool>,
    /// The literals that find those faults.
    causes: Vec<Literal>,
    /// The site and the fault that the error is to name.
    blamed: Option<[Term; 2]>,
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
        let make = |allowance| Blame::within(allowance, source, notes, has_enough, dictionary);
        make(Some(MOST_CASES))
            .or_else(|| make(None))
            .expect("only an allowance ends an inquiry")
    }

    fn within(
        allowance: Option<usize>,
        source: &RuleSet,
        notes: &Notes,
        has_enough: bool,
        dictionary: &Dictionary,
    ) -> Option<Blame> {
        let (mut rules, mut faults, mut noted) = (source.clone(), Vec::new(), AHashMap::new());
        for (kind, own) in notes.all() {
            let mut rows = Rows::new(own.columns.len() + 1);
            for (inputs, fault) in own.inputs.iter().zip(own.faults) {
                rows.push(
                    inputs
                        .iter()
                        .copied()
                        .chain([dictionary.int(faults.len() as i64)]),
                );
                faults.push(fault);
            }
            let mut table = Pred::new("$noted".into(), rows.width(), None);
            table.facts.push(ResidentFacts::ground(rows));
            noted.insert(kind, (rules.push(table), own.columns));
        }
        let is_noted = |literal: &Literal| noted.contains_key(&literal.kind);
        let mut inquiry = Inquiry {
            source,
            dictionary,
            modes: Modes::new(source),
            reaches_note: source.reaching(|id| source[id].literals().any(is_noted)),
            noted,
            findings: AHashMap::new(),
            unsettled: BTreeSet::new(),
            allowance,
            blame: Blame {
                rules,
                sites: Vec::new(),
                faults,
            },
        };
        inquiry.ask(has_enough)?;
        super::lower::assign_strata(&mut inquiry.blame.rules);
        Some(inquiry.blame)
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
    fn ask(&mut self, is_negated_only: bool) -> Option<()> {
        let goals = self.source.goals.iter();
        let goals = Vec::from_iter(goals.map(|it| (it.pred, it.pattern(), is_negated_only)));
        self.unsettled.extend(goals.iter().cloned());
        while let Some(suspect) = self.unsettled.pop_first() {
            for &(_, pred) in &self.findings.entry(suspect.clone()).or_default().preds {
                self.blame.rules.preds[pred.index()].rules.clear();
            }
            let rules = self.source[suspect.0].rules.iter();
            rules.for_each(|rule| self.examine(&suspect, rule));
            (self.allowance != Some(0)).then_some(())?;
        }
        let parameters = self.source.goals[0].parameters;
        let mut any = Pred::new("ans".into(), parameters + 2, None);
        for &(_, id) in goals.iter().flat_map(|goal| &self.findings[goal].preds) {
            let pred = &self.blame.rules[id];
            let mut rule = Rule::forward(id, pred.arity, &pred.rules[0].origin);
            rule.head.drain(parameters..pred.arity - 2);
            any.rules.push(rule);
        }
        self.blame.rules.goals = vec![Answer {
            parameters,
            ..Answer::all(
                self.blame.rules.push(any),
                vec!["Site".into(), "Fault".into()],
            )
        }];
        Some(())
    }

    /// Adds rules for each set of literals that may be at fault together.
    fn examine(&mut self, suspect: &Suspect, rule: &Rule) {
        let is_suspect = |&at: &usize| {
            let kind = &rule.body[at].kind;
            let reaches = |pred: PredId| self.reaches_note[pred.index()];
            !matches!(kind, Kind::Unless(_))
                && (self.noted.contains_key(kind) || kind.pred().is_some_and(reaches))
        };
        let all: Vec<usize> = (0..rule.body.len()).filter(is_suspect).collect();
        let most = match all.len() {
            0..=MOST_COMBINED if self.allowance.is_some() => MOST_COMBINED,
            len => 1 + usize::from(len <= 4 * MOST_COMBINED),
        };
        let mut sets = vec![Vec::new()];
        for &at in &all {
            let open = sets.iter().filter(|set| set.len() < most);
            let grown: Vec<_> = open.map(|set| [&set[..], &[at]].concat()).collect();
            sets.extend(grown);
        }
        sets.extend((all.len() > most && self.allowance.is_some()).then_some(all));
        for set in &sets[1..] {
            let literals = rule.body.iter().cloned().zip(0..);
            let (faulty, rest): (Vec<_>, Vec<_>) = literals.partition(|(_, at)| set.contains(at));
            let rest = rest.into_iter().map(|(literal, _)| literal);
            let body = rest
                .filter(|it| !matches!(it.kind, Kind::Unless(_)))
                .collect();
            let case = Case {
                rule: Rule {
                    body,
                    ..rule.clone()
                },
                faulty,
                ground: rule.ground_in(&suspect.1),
                causes: Vec::new(),
                blamed: None,
            };
            self.pursue(suspect, rule, case);
        }
    }

    /// Replaces one more faulty literal, in each way in which it can be at fault.
    fn pursue(&mut self, suspect: &Suspect, written: &Rule, mut case: Case) {
        match &mut self.allowance {
            Some(0) => return,
            left => left.iter_mut().for_each(|left| *left -= 1),
        }
        let mut runnable = case.rule.body.clone();
        case.ground.resize(case.rule.variables as usize, false);
        (self.modes).keep_runnable(self.source, &mut runnable, &mut case.ground);
        if case.faulty.is_empty() {
            // An equation with a value that is missing would only send the rules to the general engine.
            let is_ground = |it: &Literal| it.args.iter().all(|arg| arg.is_bound(&case.ground));
            runnable.retain(|it| it.kind != Kind::Builtin(Builtin::Unify) || is_ground(it));
            case.rule.body = runnable;
            return self.conclude(suspect, case);
        }
        let next = case.faulty.iter().position(|(literal, _)| {
            let mut alone = vec![literal.clone()];
            (self.modes).keep_runnable(self.source, &mut alone, &mut case.ground.clone());
            !alone.is_empty()
        });
        let is_only = case.faulty.len() == 1 && case.causes.is_empty();
        let Some(next) = next.or(is_only.then_some(0)) else {
            return;
        };
        let (literal, at) = case.faulty.remove(next);
        let is_negated_only = suspect.2 && case.blamed.is_none();
        if let Some((table, columns)) = self.noted.get(&literal.kind) {
            let (mut case, sites) = (case.clone(), &mut self.blame.sites);
            let site = Term::Const(self.dictionary.int(sites.len() as i64));
            sites.push((written.clone(), written.body[at].clone()));
            let fault = case.rule.fresh();
            let inputs = columns.iter().map(|&at| literal.args[at].clone());
            let args = inputs.chain([fault.clone()]).collect();
            case.causes.push(Literal::call(*table, args));
            if !is_negated_only || literal.kind.pred().is_some() {
                case.blamed.get_or_insert([site, fault]);
            }
            self.pursue(suspect, written, case);
        }
        let callee = literal.kind.pred();
        let Some(pred) = callee.filter(|pred| self.reaches_note[pred.index()]) else {
            return;
        };
        let (mut args, is_call) = (
            literal.spread(self.source[pred].arity),
            matches!(literal.kind, Kind::Call(_)),
        );
        let is_bound = |arg: &Option<&Term>| arg.is_some_and(|arg| arg.is_bound(&case.ground));
        let callee = (
            pred,
            Vec::from_iter(args.iter().map(is_bound)),
            is_negated_only && is_call,
        );
        // A negation or a fold binds nothing of what it looks at.
        let hidden = args.iter_mut().filter(|arg| !is_call && !is_bound(arg));
        hidden.for_each(|arg| *arg = None);
        let findings = self.findings.entry(callee).or_insert_with_key(|callee| {
            self.unsettled.insert(callee.clone());
            Findings::default()
        });
        findings.callers.insert(suspect.clone());
        for (outlines, pred) in findings.preds.clone() {
            if let Some(case) = case.clone().meet(pred, &outlines, &args) {
                self.pursue(suspect, written, case);
            }
        }
    }

    fn conclude(&mut self, suspect: &Suspect, mut case: Case) {
        let Some(blamed) = case.blamed else { return };
        let (outlines, mut head) = match self.allowance {
            Some(_) => Outline::of(&case.rule.head, &case.ground),
            None => Outline::of_inputs(&case.rule.head, &suspect.1),
        };
        head.extend(blamed);
        let (rules, findings) = (
            &mut self.blame.rules,
            self.findings.entry(suspect.clone()).or_default(),
        );
        let known = findings.preds.iter().find(|(other, _)| *other == outlines);
        let pred = known.map(|&(_, pred)| pred).unwrap_or_else(|| {
            let pred = rules.push(rules.auxiliary(suspect.0, "fault", head.len()));
            findings.preds.push((outlines, pred));
            self.unsettled.extend(findings.callers.iter().cloned());
            pred
        });
        case.rule.body.splice(..0, case.causes);
        let rule = Rule { head, ..case.rule };
        rules.preds[pred.index()].rules.push(rule);
    }
}

impl Case {
    /// Adds a call for the faults that have these outlines, unless they cannot fit the arguments.
    fn meet(mut self, pred: PredId, outlines: &[Outline], args: &[Option<&Term>]) -> Option<Case> {
        let mut meeting = Meeting::default();
        for (outline, &arg) in outlines.iter().zip(args) {
            meeting.add(outline, arg, &self.ground, &mut self.rule)?;
        }
        let cause = [self.rule.fresh(), self.rule.fresh()];
        let known = meeting.known.iter().map(|arg| meeting.resolve(arg));
        let call = Literal::call(pred, known.chain(cause.clone()).collect());
        self.ground.resize(self.rule.variables as usize, false);
        for arg in &call.args {
            arg.each_var(&mut |var| self.ground[var.index()] = true);
        }
        self.causes.push(call);
        self.blamed.get_or_insert(cause);
        let faulty = self.faulty.iter_mut().map(|(literal, _)| literal);
        let args = self
            .rule
            .body
            .iter_mut()
            .chain(faulty)
            .flat_map(|it| &mut it.args);
        (args.chain(&mut self.rule.head)).for_each(|arg| *arg = meeting.resolve(arg));
        Some(self)
    }
}
