//! Why a goal fails: how far each rule that could have given it gets.
//!
//! A rule's literals are taken from the left, but each after those that bind its inputs. Each
//! prefix of that order is a goal of its own, and a binary search finds the longest that holds.

use std::sync::Arc;

use ahash::AHashSet;

use super::explanation::{Explanation, ProofStep, Reason};
use super::extract::{Extract, Known, variables_of};
use super::wording::Wording;
use crate::base::error::Result;
use crate::base::settings::Settings;
use crate::base::stack::deeper;
use crate::base::term::{Const, Dictionary, Rows, Term, Value, Var};
use crate::base::term::{Tuple, instantiate, normalize, variable};
use crate::engine::{Context, Solver};
use crate::program::MAX_NESTING;
use crate::program::builtin::Builtin;
use crate::rules::{Kind, Literal, Modes, Pred, PredId, Rule, RuleSet};

/// Of the ways in which a prefix holds, the least among this many is shown.
const WITNESSES: u64 = 1000;

/// Follows the failure `depth` levels of rules down.
pub(super) fn refute<'a>(
    source: &'a RuleSet,
    complete: &'a Known,
    depth: u32,
    wording: Wording<'a>,
    context: &'a Context,
    settings: &Settings,
) -> Result<Explanation> {
    let mut inquiry = Inquiry::new(source, complete, wording, context, settings);
    let goal = &source[source.goals[0].pred];
    let mut premises = Vec::new();
    for rule in &goal.rules {
        premises.extend(inquiry.attempt(rule, None, depth)?.into_iter().flatten());
    }
    let root = match (&premises[..], goal.rules.first()) {
        (&[only], Some(rule)) if rule.body.iter().filter(|it| !it.is_spelling()).count() == 1 => {
            only
        }
        (_, rule) => {
            let text = rule.map(|rule| inquiry.wording.goal(rule, &rule.origin.body, &[], &[]));
            let step = ProofStep::new(text.unwrap_or("fail".into()), Reason::Fails);
            inquiry.explanation.push(ProofStep { premises, ..step })
        }
    };
    inquiry.explanation.roots.push(root);
    Ok(inquiry.explanation)
}

pub(super) struct Inquiry<'a> {
    pub source: &'a RuleSet,
    complete: &'a Known,
    /// Each atom is followed once.
    pub followed: AHashSet<(PredId, Tuple)>,
    pub context: &'a Context,
    settings: Settings,
    modes: Modes,
    pub wording: Wording<'a>,
    pub explanation: Explanation,
}

/// Values under which a conjunction holds, for its variables in ascending order.
pub(super) struct Witness {
    pub variables: Vec<Var>,
    pub values: Tuple,
}

impl<'a> Inquiry<'a> {
    pub fn new(
        source: &'a RuleSet,
        complete: &'a Known,
        wording: Wording<'a>,
        context: &'a Context,
        settings: &Settings,
    ) -> Inquiry<'a> {
        Inquiry {
            complete,
            followed: AHashSet::new(),
            source,
            context,
            settings: Settings {
                limit: Some(WITNESSES),
                ..settings.clone()
            },
            modes: Modes::new(source),
            wording,
            explanation: Explanation::default(),
        }
    }

    /// Equations that tie a rule's head to an atom, and their number; then its literals in an order that can run.
    pub fn probe(&mut self, rule: &Rule, atom: Option<&[Const]>) -> Option<(Rule, usize)> {
        let dictionary = &*self.context.dictionary;
        let (mut probe, mut ground) = (rule.clone(), vec![false; rule.variables as usize]);
        probe.body.clear();
        for (arg, &given) in rule.head.iter().zip(atom.unwrap_or_default()) {
            let is_ground = dictionary.is_ground(given);
            if is_ground && arg.as_const().is_some_and(|own| own != given) {
                return None;
            }
            arg.each_var(&mut |var| ground[var.index()] |= is_ground);
            let given = as_term(dictionary, given, rule.variables, MAX_NESTING);
            given.each_var(&mut |var| probe.variables = probe.variables.max(var.0 + 1));
            probe.body.push(Literal::new(
                Kind::Builtin(Builtin::Unify),
                vec![arg.clone(), given],
                None,
            ));
        }
        let start = probe.body.len();
        probe.body.extend(self.order(rule, ground));
        Some((probe, start))
    }

    /// The steps for the literals that hold and the one that fails, or `None` if the rule's head
    /// does not unify with the atom. The goal's own rules have no atom to meet.
    fn attempt(
        &mut self,
        rule: &'a Rule,
        atom: Option<&[Const]>,
        depth: u32,
    ) -> Result<Option<Vec<usize>>> {
        let dictionary = &*self.context.dictionary;
        let Some((probe, start)) = self.probe(rule, atom) else {
            return Ok(None);
        };
        let Some(mut witness) = self.witness(&probe, start)? else {
            return Ok(None);
        };
        let (mut holding, mut failing) = (start, probe.body.len() + 1);
        while holding + 1 < failing {
            let middle = holding.midpoint(failing);
            match self.witness(&probe, middle)? {
                Some(found) => (holding, witness) = (middle, found),
                None => failing = middle,
            }
        }
        let mut steps = Vec::new();
        for (at, literal) in probe.body.iter().enumerate().take(failing).skip(start) {
            if literal.is_spelling() && at < holding {
                continue;
            }
            let text = self
                .wording
                .literal(rule, literal, &witness.variables, &witness.values);
            let mut step = ProofStep::new(
                text,
                if at < holding {
                    Reason::Holds
                } else {
                    Reason::Fails
                },
            );
            if let (Reason::Fails, &Kind::Call(callee), 1..) = (step.reason, &literal.kind, depth) {
                let failed = witness.atom(dictionary, rule, literal);
                if self.followed.insert((callee, failed.clone())) {
                    step.premises = deeper(|| self.attempts(callee, &failed, depth - 1))?;
                }
            }
            steps.push(self.explanation.push(step));
        }
        Ok(Some(steps))
    }

    /// A step for each rule that could have given the atom.
    fn attempts(&mut self, pred: PredId, atom: &[Const], depth: u32) -> Result<Vec<usize>> {
        let (pred, mut steps) = (&self.source[pred], Vec::new());
        for rule in pred.rules.iter().filter(|_| !pred.sums_up()) {
            let Some(premises) = self.attempt(rule, Some(atom), depth)? else {
                continue;
            };
            if pred.auxiliary {
                steps.extend(premises);
                continue;
            }
            let fails = premises
                .iter()
                .any(|&at| self.explanation.steps[at].reason == Reason::Fails);
            let reason = if fails { Reason::Tried } else { Reason::Beaten };
            let mut step = ProofStep {
                premises,
                ..ProofStep::new(self.wording.atom(pred, atom), reason)
            };
            self.wording.cite(&mut step, rule);
            steps.push(self.explanation.push(step));
        }
        Ok(steps)
    }

    fn order(&mut self, rule: &Rule, mut ground: Vec<bool>) -> Vec<Literal> {
        let (mut rest, mut order) = (rule.body.clone(), Vec::new());
        rest.retain(|literal| !matches!(literal.kind, Kind::Unless(_)));
        // A number that is given may stand for its text here.
        rest.retain(|literal| !(literal.is_spelling() && literal.args[0] == literal.args[1]));
        while !rest.is_empty() {
            let is_ground = |arg: &Term| arg.is_bound(&ground);
            // An `=` of two open terms binds nothing yet, so it goes after whatever does.
            let is_idle = |at: &usize| {
                rest[*at].kind == Kind::Builtin(Builtin::Unify)
                    && !rest[*at].args.iter().any(is_ground)
            };
            let active: Vec<_> = (0..rest.len()).filter(|at| !is_idle(at)).collect();
            let literals: Vec<_> = active.iter().map(|&at| rest[at].clone()).collect();
            let ready = self.modes.selectable(self.source, &literals, &ground);
            let spelling = ready.iter().find(|&&nth| literals[nth].is_spelling());
            let next = spelling.or(ready.first()).map(|&nth| active[nth]);
            let literal = rest.remove(next.or((0..rest.len()).find(is_idle)).unwrap_or(0));
            variables_of(&literal.args)
                .iter()
                .for_each(|var| ground[var.index()] = true);
            order.push(literal);
        }
        order
    }

    /// Values under which the first so many literals of a rule hold.
    pub fn witness(&self, rule: &Rule, literals: usize) -> Result<Option<Witness>> {
        self.least(rule, literals, Solver::answers)
    }

    /// The least of some answers to those literals.
    pub fn least(
        &self,
        rule: &Rule,
        literals: usize,
        answers: fn(&mut Solver, usize) -> Result<Rows>,
    ) -> Result<Option<Witness>> {
        let mut extract = Extract::of(self.source, self.complete);
        let mut body = rule.body[..literals].to_vec();
        body.iter_mut().for_each(|literal| extract.adopt(literal));
        let variables = variables_of(body.iter().flat_map(|literal| &literal.args));
        let head = variables.iter().copied().map(Term::Var).collect();
        let rules = vec![Rule {
            head,
            body,
            variables: rule.variables,
            origin: Arc::clone(&rule.origin),
        }];
        let goal = extract.rules.push(Pred {
            rules,
            ..Pred::new("ans".into(), variables.len(), None)
        });
        extract.ask(goal);
        let answers = answers(&mut extract.solve(self.context, &self.settings)?, 0)?;
        let least = answers
            .iter()
            .min_by(|a, b| self.context.dictionary.compare_rows(a, b));
        Ok(least.map(|values| Witness {
            variables,
            values: values.into(),
        }))
    }
}

impl Witness {
    /// The arguments of a literal under these values.
    pub fn atom(&self, dictionary: &Dictionary, rule: &Rule, literal: &Literal) -> Tuple {
        let taken = normalize(dictionary, &mut self.values.clone());
        let value = |var| match self.variables.binary_search(&Var(var)) {
            Ok(at) => self.values[at],
            Err(_) => variable(dictionary, taken + var as usize),
        };
        let values: Vec<_> = (0..rule.variables).map(value).collect();
        let mut args = instantiate(dictionary, &literal.args, &values);
        normalize(dictionary, &mut args);
        args
    }
}

/// An interned term as a rule would hold it, with its variables numbered from `first + 1`. What
/// lies deeper than a rule may nest is variable `first`.
fn as_term(dictionary: &Dictionary, id: Const, first: u32, depth: usize) -> Term {
    match dictionary.value(id) {
        _ if dictionary.is_ground(id) => Term::Const(id),
        Value::Var(number) => Term::Var(Var(first + 1 + number)),
        Value::Compound(name, args) if depth > 0 => Term::Compound(
            name,
            args.iter()
                .map(|&arg| as_term(dictionary, arg, first, depth - 1))
                .collect(),
        ),
        _ => Term::Var(Var(first)),
    }
}
