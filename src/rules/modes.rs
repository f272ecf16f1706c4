//! Which literals can run, given which variables are ground.
//!
//! A predicate's *mode* for a call says whether its rules can be put in an order that binds every
//! input of a built-in, and which arguments are then sure to be ground in an answer. Modes are the
//! greatest fixpoint over the rules: assume the best of each call, and lower what proves wrong.

use std::collections::VecDeque;

use ahash::AHashMap;

use super::{Kind, Literal, PredId, Rule, RuleSet};
use crate::program::builtin::Builtin;
use crate::program::{Keep, Slot};

/// For each argument, whether it is ground.
pub(crate) type Pattern = Vec<bool>;

/// The modes of the calls asked about so far, and of those that they lead to.
pub(crate) struct Modes {
    index: AHashMap<(PredId, Pattern), usize>,
    calls: Vec<Call>,
    /// Those of each predicate.
    known: Vec<Vec<usize>>,
    /// The calls to revise, each once and oldest first, so that one revision sees many changes.
    unsettled: VecDeque<usize>,
    /// Whether a call of each predicate can reach a built-in that raises errors.
    raises: Vec<bool>,
    /// Whether each predicate runs with nothing bound and gives ground answers, as most do.
    plain: Vec<bool>,
}

struct Call {
    pred: PredId,
    pattern: Pattern,
    /// The arguments that are ground in every answer, or `None` if the call cannot run.
    answer: Option<Pattern>,
    /// The calls whose modes were worked out from this one's.
    callers: Vec<usize>,
    is_unsettled: bool,
}

/// After this many patterns of one predicate, a new call takes the mode of a known one that binds less. A wide
/// predicate could otherwise be tried with exponentially many.
const MANY_PATTERNS: usize = 32;
/// After this many it does so even if that one cannot run.
const MOST_PATTERNS: usize = 128;

impl Call {
    /// For a call that binds at least as much.
    fn answer_to(&self, pattern: &[bool]) -> Option<Pattern> {
        Some(
            self.answer
                .as_ref()?
                .iter()
                .zip(pattern)
                .map(|(a, b)| a | b)
                .collect(),
        )
    }
}

impl Modes {
    pub fn new(rules: &RuleSet) -> Modes {
        let raises = rules.reaching(|id| {
            let mut literals = rules[id].literals();
            literals.any(|literal| literal.kind.can_raise())
        });
        let mut modes = Modes {
            index: AHashMap::new(),
            calls: Vec::new(),
            known: vec![Vec::new(); rules.preds.len()],
            unsettled: VecDeque::new(),
            raises,
            plain: vec![false; rules.preds.len()],
        };
        let mut ids: Vec<_> = rules.ids().collect();
        ids.sort_by_key(|&id| rules[id].stratum);
        for id in ids {
            let answer = modes.answer(rules, id, &vec![false; rules[id].arity]);
            modes.plain[id.index()] = answer.is_some_and(|ground| ground.iter().all(|&g| g));
        }
        modes
    }

    /// The arguments that are ground in every answer to a call, or `None` if it cannot run.
    pub fn answer(&mut self, rules: &RuleSet, pred: PredId, pattern: &[bool]) -> Option<Pattern> {
        let call = self.call(rules, pred, pattern.to_vec());
        while let Some(next) = self.unsettled.pop_front() {
            self.calls[next].is_unsettled = false;
            self.revise(rules, next);
        }
        self.calls[call].answer_to(pattern)
    }

    /// Whether the predicate runs with nothing bound, and then gives only ground answers.
    pub fn is_plain(&self, pred: PredId) -> bool {
        self.plain[pred.index()]
    }

    /// Whether a call of the predicate can end in an error.
    fn raises(&self, pred: PredId) -> bool {
        self.raises[pred.index()]
    }

    /// The positions of the literals that may be selected next, ascending.
    ///
    /// Each can run with the variables that `ground` marks. One that can raise an error is held
    /// back while a literal written before it could run first. If no literal is sure to run, the
    /// positive calls are offered: they may yet fail, or bind more than can be proved.
    pub fn selectable(&mut self, rules: &RuleSet, body: &[Literal], ground: &[bool]) -> Vec<usize> {
        let mut answer =
            |modes: &mut Modes, pred, pattern: Pattern| modes.answer(rules, pred, &pattern);
        let mut ready: Vec<usize> = (0..body.len())
            .filter(|&at| self.binds(rules, &body[at], ground, &mut answer).is_some())
            .collect();
        // Values compete only if they are ground, so such a call waits while another literal can help.
        let mut is_sure = |&at: &usize| {
            !matches!(body[at].kind, Kind::Call(pred) if rules[pred].keep != Keep::All)
                || (self.binds(rules, &body[at], ground, &mut answer))
                    .is_some_and(|it| !it.contains(&false))
        };
        if ready.iter().any(&mut is_sure) {
            ready.retain(is_sure);
        }
        let Some(&first) = ready.first() else {
            let calls = (0..body.len()).filter(|&at| matches!(body[at].kind, Kind::Call(_)));
            return calls.take(1).collect();
        };
        ready.retain(|&at| at == first || !self.can_raise(&body[at]));
        if first > 0 && ready.len() > 1 && self.can_raise(&body[first]) {
            // An earlier literal is not ready, but the harmless ones may make it so.
            let harmless = |at: usize| at < first || !self.can_raise(&body[at]);
            let mut waiting: Vec<usize> = (0..body.len()).filter(|&at| harmless(at)).collect();
            self.saturate(rules, body, &mut waiting, &mut ground.to_vec(), &mut answer);
            if waiting.iter().filter(|&&at| at < first).count() < first {
                ready.remove(0);
            }
        }
        ready
    }

    /// Removes the literals that cannot run, and marks what the others make ground.
    pub fn keep_runnable(&mut self, rules: &RuleSet, body: &mut Vec<Literal>, ground: &mut [bool]) {
        let mut answer =
            |modes: &mut Modes, pred, pattern: Pattern| modes.answer(rules, pred, &pattern);
        let mut stuck = (0..body.len()).collect();
        self.saturate(rules, body, &mut stuck, ground, &mut answer);
        stuck.into_iter().rev().for_each(|at| _ = body.remove(at));
    }

    pub(super) fn can_raise(&self, literal: &Literal) -> bool {
        literal.kind.can_raise() || literal.kind.pred().is_some_and(|pred| self.raises(pred))
    }

    fn call(&mut self, rules: &RuleSet, pred: PredId, mut pattern: Pattern) -> usize {
        if self.plain[pred.index()] {
            pattern.fill(false);
        }
        if let Keep::Best { column, .. } = rules[pred].keep {
            pattern[column] = false;
        }
        let mut key = (pred, pattern);
        if let Some(&call) = self.index.get(&key) {
            return call;
        }
        let known = &self.known[pred.index()];
        if known.len() >= MANY_PATTERNS {
            let pattern = |call: &&usize| self.calls[**call].pattern.iter();
            let weaker = (known.iter()).filter(|it| pattern(it).zip(&key.1).all(|(a, b)| a <= b));
            match weaker.max_by_key(|it| pattern(it).filter(|bound| **bound).count()) {
                Some(&call) if known.len() >= MOST_PATTERNS => {
                    return *self.index.entry(key).or_insert(call);
                }
                // A call that cannot run tells nothing of one that binds more.
                Some(&call) if self.calls[call].answer.is_some() => return call,
                Some(_) => {}
                None => key.1.fill(false),
            }
        }
        let call = self.calls.len();
        self.known[pred.index()].push(call);
        self.unsettled.push_back(call);
        self.calls.push(Call {
            pred,
            pattern: key.1.clone(),
            answer: Some(vec![true; key.1.len()]),
            callers: Vec::new(),
            is_unsettled: true,
        });
        *self.index.entry(key).or_insert(call)
    }

    /// Works out one call's mode again from the present modes of the calls in its rules.
    fn revise(&mut self, rules: &RuleSet, call: usize) {
        let Call {
            pred,
            pattern,
            answer,
            ..
        } = &self.calls[call];
        let (pred, pattern, mut revised) = (&rules[*pred], pattern.clone(), answer.clone());
        revised.take_if(|_| pred.inputs.iter().any(|&column| !pattern[column]));
        let facts = pred
            .facts
            .iter()
            .map(|facts| Some(fact_answer(&facts.format().0, &pattern)));
        let derived = pred
            .rules
            .iter()
            .map(|rule| self.rule_answer(rules, rule, &pattern, call));
        for ground in facts.chain(derived) {
            revised = revised
                .zip(ground)
                .map(|(a, b)| a.iter().zip(b).map(|(a, b)| *a && b).collect());
        }
        if revised != self.calls[call].answer {
            self.calls[call].answer = revised;
            for caller in std::mem::take(&mut self.calls[call].callers) {
                if !std::mem::replace(&mut self.calls[caller].is_unsettled, true) {
                    self.unsettled.push_back(caller);
                }
            }
        }
    }

    fn rule_answer(
        &mut self,
        rules: &RuleSet,
        rule: &Rule,
        pattern: &[bool],
        caller: usize,
    ) -> Option<Pattern> {
        let mut ground = rule.ground_in(pattern);
        let mut waiting = (0..rule.body.len()).collect();
        self.saturate(
            rules,
            &rule.body,
            &mut waiting,
            &mut ground,
            &mut |modes, pred, pattern| {
                let call = modes.call(rules, pred, pattern.clone());
                let call = &mut modes.calls[call];
                if call.callers.last() != Some(&caller) {
                    call.callers.push(caller);
                }
                call.answer_to(&pattern)
            },
        );
        let answer = || rule.head.iter().map(|arg| arg.is_bound(&ground)).collect();
        waiting.is_empty().then(answer)
    }

    /// Runs every literal that comes to be able to, and leaves the others in `waiting`.
    fn saturate(
        &mut self,
        rules: &RuleSet,
        body: &[Literal],
        waiting: &mut Vec<usize>,
        ground: &mut [bool],
        answer: &mut impl FnMut(&mut Modes, PredId, Pattern) -> Option<Pattern>,
    ) {
        // A literal that left a variable open is tried again: `same(X, Y)` ties Y to a later X.
        let mut open = waiting.clone();
        let mut ran = vec![false; body.len()];
        let mut progress = true;
        while std::mem::take(&mut progress) {
            open.retain(|&at| {
                let Some(bound) = self.binds(rules, &body[at], ground, answer) else {
                    return true;
                };
                ran[at] = true;
                for (arg, _) in body[at]
                    .args
                    .iter()
                    .zip(&bound)
                    .filter(|(_, bound)| **bound)
                {
                    arg.each_var(&mut |var| {
                        progress |= !std::mem::replace(&mut ground[var.index()], true)
                    });
                }
                bound.contains(&false)
            });
            open.reverse();
        }
        waiting.retain(|&at| !ran[at]);
    }

    /// The literal's arguments that are ground after it has run, or `None` if it cannot run yet.
    fn binds(
        &mut self,
        rules: &RuleSet,
        literal: &Literal,
        ground: &[bool],
        answer: &mut impl FnMut(&mut Modes, PredId, Pattern) -> Option<Pattern>,
    ) -> Option<Pattern> {
        let mut pattern: Pattern = literal
            .args
            .iter()
            .map(|arg| arg.is_bound(ground))
            .collect();
        let runs = match &literal.kind {
            Kind::Call(pred) if self.is_plain(*pred) => true,
            Kind::Call(pred) => return answer(self, *pred, pattern),
            Kind::Builtin(Builtin::Unify) => return Some(vec![pattern.contains(&true); 2]),
            Kind::Builtin(builtin) => builtin.can_run(&pattern),
            Kind::Not(over) | Kind::Unless(over) | Kind::Fold { over, .. } => {
                let mut call = vec![false; rules[over.pred].arity];
                over.columns.iter().for_each(|&column| call[column] = true);
                pattern[..over.columns.len()].iter().all(|&bound| bound)
                    && (self.is_plain(over.pred) || answer(self, over.pred, call).is_some())
            }
        };
        pattern.fill(true);
        runs.then_some(pattern)
    }
}

/// A fact's variable is ground if the call binds it at any of its positions.
fn fact_answer(format: &[Slot], pattern: &[bool]) -> Pattern {
    let mut bound = vec![false; format.len()];
    for (slot, &ground) in format.iter().zip(pattern) {
        if let Slot::Var(n) = slot {
            bound[*n as usize] |= ground;
        }
    }
    let ground = |slot: &Slot| match slot {
        Slot::Const => true,
        Slot::Var(n) => bound[*n as usize],
    };
    format.iter().map(ground).collect()
}
