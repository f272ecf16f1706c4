//! Which values are not known until a knot is untied: the results of aggregates over it, and all that is made of them.

use ahash::AHashSet;

use crate::base::term::{Term, Var};
use crate::program::Keep;
use crate::program::builtin::Builtin;
use crate::rules::{Kind, Literal, Modes, PredId, Rule, RuleSet};

pub(super) struct Erasure<'a> {
    rules: &'a RuleSet,
    modes: Modes,
    /// The predicates that get an erased copy.
    pub cone: Vec<bool>,
    columns: AHashSet<(PredId, usize)>,
}

impl<'a> Erasure<'a> {
    pub fn new(rules: &'a RuleSet, cone: Vec<bool>) -> Erasure<'a> {
        let mut members = Vec::from_iter(rules.ids().filter(|pred| cone[pred.index()]));
        members.sort_by_key(|&pred| rules[pred].stratum);
        let result = |&pred: &PredId| match rules[pred].keep {
            Keep::Best { column, .. } => Some((pred, column)),
            ref keep => (*keep == Keep::Numbered || rules[pred].folds())
                .then(|| (pred, rules[pred].arity - 1)),
        };
        let mut erasure = Erasure {
            rules,
            modes: Modes::new(rules),
            columns: members.iter().filter_map(result).collect(),
            cone,
        };
        let mut known = 0;
        while std::mem::replace(&mut known, erasure.columns.len()) < known {
            for &pred in &members {
                rules[pred]
                    .rules
                    .iter()
                    .for_each(|rule| erasure.spread(pred, rule));
            }
        }
        erasure
    }

    pub fn is_erased(&self, pred: PredId, column: usize) -> bool {
        self.columns.contains(&(pred, column))
    }

    /// Erases the columns of the head that a rule cannot fill, and those of callees that it cannot bind.
    fn spread(&mut self, pred: PredId, rule: &Rule) {
        let unknown = self.unknown(pred, rule);
        let columns = (0..rule.head.len()).filter(|&at| mentions(&rule.head[at], &unknown));
        self.columns.extend(columns.map(|column| (pred, column)));
        for literal in &rule.body {
            if let Some(callee) = self.callee(literal).filter(|&it| !self.modes.is_plain(it)) {
                let args = literal
                    .spread(self.rules[callee].arity)
                    .into_iter()
                    .enumerate();
                let columns =
                    args.filter(|(_, arg)| arg.is_some_and(|arg| mentions(arg, &unknown)));
                self.columns
                    .extend(columns.map(|(column, _)| (callee, column)));
            }
        }
    }

    /// The predicate that a literal calls, if that has an erased copy.
    pub fn callee(&self, literal: &Literal) -> Option<PredId> {
        literal.kind.pred().filter(|pred| self.cone[pred.index()])
    }

    /// The variables of a rule that get no values.
    pub fn unknown(&self, pred: PredId, rule: &Rule) -> AHashSet<Var> {
        let is_kept = |literal: &Literal, at| !matches!(literal.kind, Kind::Call(callee) if self.is_erased(callee, at));
        let (mut in_tables, mut unknown) = (AHashSet::new(), AHashSet::new());
        for literal in rule
            .calls()
            .filter(|it| it.kind.pred().is_some_and(|it| self.modes.is_plain(it)))
        {
            let kept = literal
                .args
                .iter()
                .enumerate()
                .filter(|&(at, _)| is_kept(literal, at));
            kept.for_each(|(_, arg)| arg.each_var(&mut |var| _ = in_tables.insert(var)));
        }
        for (_, arg) in rule
            .head
            .iter()
            .enumerate()
            .filter(|&(at, _)| self.is_erased(pred, at))
        {
            arg.each_var(&mut |var| unknown.extend((!in_tables.contains(&var)).then_some(var)));
        }
        loop {
            let (before, mut known) = (unknown.len(), in_tables.clone());
            for literal in &rule.body {
                let is_dropped = self.drops(literal, &unknown);
                let results = match &literal.kind {
                    Kind::Builtin(Builtin::Is(_)) => 1,
                    Kind::Builtin(builtin) if !builtin.is_computed() => literal.args.len(),
                    Kind::Call(_) => literal.args.len(),
                    _ => 0,
                };
                for (at, arg) in literal.args.iter().enumerate() {
                    arg.each_var(&mut |var| match is_dropped || !is_kept(literal, at) {
                        true => {
                            unknown.extend((at < results && !known.contains(&var)).then_some(var))
                        }
                        false => known.extend((!unknown.contains(&var)).then_some(var)),
                    });
                }
            }
            if unknown.len() == before {
                return unknown;
            }
        }
    }

    /// Whether a literal must be taken to hold.
    pub fn drops(&self, literal: &Literal, unknown: &AHashSet<Var>) -> bool {
        matches!(literal.kind, Kind::Unless(_))
            || self.callee(literal).is_none()
                && literal.args.iter().any(|arg| mentions(arg, unknown))
    }
}

pub(super) fn mentions(term: &Term, variables: &AHashSet<Var>) -> bool {
    let mut found = false;
    term.each_var(&mut |var| found |= variables.contains(&var));
    found
}
