//! Which variables and columns hold texts that built-ins make.

use ahash::AHashMap;

use crate::base::term::{Term, Var};
use crate::program::builtin::Builtin;
use crate::rules::{Kind, Literal, Modes, Pred, PredId, Rule, RuleSet};

/// What gives a variable its value, other than a text that is made.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Source {
    /// It can as well test a value of any kind, so the text may come first.
    Table,
    /// It might raise an error on a symbol, so it comes first.
    Other,
}

pub(super) struct Texts {
    /// The rules as they were lowered, with their equations solved and their columns of texts marked.
    pub rules: RuleSet,
    pub modes: Modes,
    /// The columns that always have values: a goal's parameters, and the keys of a nested goal.
    given: AHashMap<PredId, Vec<usize>>,
    /// The columns in which made texts cannot be matched afterwards, since they lie inside terms or are
    /// computed with. Such a rule must be given the values that its caller has for them.
    buried: AHashMap<PredId, Vec<usize>>,
}

pub(super) fn has_any(arg: &Term, variables: &[Var]) -> bool {
    let mut found = false;
    arg.each_var(&mut |var| found |= variables.contains(&var));
    found
}

fn made_by(literal: &Literal) -> &'static [usize] {
    match literal.kind {
        Kind::Builtin(Builtin::Library(relation)) => relation.two_way_texts(),
        _ => &[],
    }
}

fn is_flat_equation(literal: &Literal) -> bool {
    literal.kind == Kind::Builtin(Builtin::Unify) && !literal.args.iter().any(Term::is_compound)
}

/// Replaces a variable that `=` ties to another or to a constant, everywhere but in that equation.
fn solve_equations(rule: &mut Rule) {
    for at in 0..rule.body.len() {
        let equation = rule.body[at].clone();
        let (var, value) = match &equation.args[..] {
            [value, Term::Var(var)] | [Term::Var(var), value] if is_flat_equation(&equation) => {
                (*var, value)
            }
            _ => continue,
        };
        let mut solved = |other: Var| {
            if other == var {
                value.clone()
            } else {
                Term::Var(other)
            }
        };
        let args = rule.body.iter_mut().flat_map(|literal| &mut literal.args);
        (args.chain(&mut rule.head)).for_each(|arg| *arg = arg.substitute(&mut solved));
        rule.body[at] = equation.clone();
    }
}

impl Texts {
    /// `None` if the rules have no such texts.
    pub fn find(rules: &RuleSet) -> Option<Texts> {
        let makes = |pred: &Pred| {
            !pred.texts.is_empty() || pred.literals().any(|it| !made_by(it).is_empty())
        };
        rules.preds.iter().any(makes).then_some(())?;
        let lookups = rules
            .preds
            .iter()
            .flat_map(Pred::literals)
            .filter_map(|it| it.kind.lookup());
        let lookups = lookups.filter(|over| rules[over.pred].auxiliary);
        let folds = rules.ids().filter(|&id| rules[id].folds());
        let given = (lookups.map(|over| (over.pred, over.columns.clone())))
            .chain(folds.map(|id| (id, (0..rules[id].arity - 1).collect())))
            .chain(
                rules
                    .goals
                    .iter()
                    .map(|goal| (goal.pred, (0..goal.parameters).collect())),
            );
        let mut texts = Texts {
            given: given.collect(),
            buried: AHashMap::new(),
            modes: Modes::new(rules),
            rules: rules.clone(),
        };
        let all = texts
            .rules
            .preds
            .iter_mut()
            .flat_map(|pred| &mut pred.rules);
        all.for_each(solve_equations);
        let mut ids = Vec::from_iter(rules.ids().filter(|&id| rules[id].owner.is_some()));
        ids.sort_by_key(|&id| rules[id].stratum);
        for stratum in ids.chunk_by(|&a, &b| rules[a].stratum == rules[b].stratum) {
            while stratum.iter().filter(|&&id| texts.mark(id)).count() > 0 {}
            while stratum.iter().filter(|&&id| texts.bury(id)).count() > 0 {}
        }
        Some(texts)
    }

    pub fn given(&self, id: PredId) -> &[usize] {
        self.given.get(&id).map_or(&[], Vec::as_slice)
    }

    /// Marks the columns in which a rule gives out a made text, if all can take one. Says whether any is new.
    fn mark(&mut self, id: PredId) -> bool {
        if !self.rules[id].rules.iter().any(|rule| self.concerns(rule)) {
            return false;
        }
        let Pred {
            rules,
            mut texts,
            arity,
            ..
        } = self.rules[id].clone();
        let known = texts.len();
        for column in 0..arity {
            let (mut is_made, mut is_safe) = (false, !self.given(id).contains(&column));
            for rule in &rules {
                let arg = &rule.head[column];
                if arg.as_var().is_some() && self.source(rule, arg, &[]).is_none() {
                    is_made |= self.is_text(rule, arg);
                    is_safe &= self.takes_symbol(id, rule, arg);
                }
            }
            texts.extend((is_made && is_safe && !texts.contains(&column)).then_some(column));
        }
        self.rules.preds[id.index()].texts = texts;
        self.rules[id].texts.len() > known
    }

    /// Marks the columns that hold a rule's [buried texts](Texts::buried_in). Says whether any is new.
    fn bury(&mut self, id: PredId) -> bool {
        let (known, mut rules) = (self.buried(id).len(), self.rules[id].rules.clone());
        rules.retain(|rule| self.concerns(rule));
        for rule in &rules {
            let variables = self.buried_in(id, rule);
            let holds = |&column: &usize| has_any(&rule.head[column], &variables);
            let columns = self.buried.entry(id).or_default();
            columns.extend((0..rule.head.len()).filter(holds));
            columns.sort_unstable();
            columns.dedup();
        }
        self.buried(id).len() > known
    }

    pub fn buried(&self, id: PredId) -> &[usize] {
        self.buried.get(&id).map_or(&[], Vec::as_slice)
    }

    /// The variables of the head that may be made texts, but that no column of texts gives out.
    pub fn buried_in(&mut self, id: PredId, rule: &Rule) -> Vec<Var> {
        let (given, mut variables) = (self.given(id).to_vec(), Vec::new());
        for literal in &rule.body {
            let texts = self.places(literal).into_iter();
            variables.extend(texts.filter_map(|at| literal.args[at].as_var()));
            for &at in self.buried_places(literal) {
                literal.args[at].each_var(&mut |var| variables.push(var));
            }
        }
        let made = self.made(id, rule, &given);
        variables.retain(|&var| {
            rule.head.iter().any(|arg| has_any(arg, &[var]))
                && !made.contains(&var)
                && !self.is_at_hand(rule, var, &given)
        });
        variables
    }

    pub fn buried_places(&self, literal: &Literal) -> &[usize] {
        match literal.kind {
            Kind::Call(pred) => self.buried(pred),
            _ => &[],
        }
    }

    /// Whether a variable has a source besides the calls that bury it.
    pub fn is_at_hand(&mut self, rule: &Rule, var: Var, given: &[usize]) -> bool {
        let mut rest = rule.clone();
        rest.body.retain(|literal| {
            let mut places = self.buried_places(literal).iter();
            !places.any(|&at| has_any(&literal.args[at], &[var]))
        });
        self.source(&rest, &Term::Var(var), given).is_some()
    }

    /// Whether a rule does with a number's text what it would do with the number, or else could never
    /// tell: a free call gives the text.
    fn takes_symbol(&self, id: PredId, rule: &Rule, var: &Term) -> bool {
        let is_inside = |arg: &Term| arg.is_compound() && has_any(arg, var.as_var().as_slice());
        let is_safe = |literal: &Literal| match &literal.kind {
            _ if !literal.args.contains(var) || self.has_text(literal, var) => true,
            Kind::Builtin(Builtin::Library(relation)) => relation.reads_text(),
            Kind::Builtin(Builtin::Compare(..) | Builtin::Is(_) | Builtin::Between) => false,
            Kind::Not(_) => true,
            _ => {
                self.modes.is_plain(id) || literal.negates_unification || is_flat_equation(literal)
            }
        };
        rule.body.iter().all(is_safe) && (self.modes.is_plain(id) || !rule.args().any(is_inside))
    }

    /// Whether a rule has a literal that makes texts, or that looks at a column that may hold them.
    pub fn concerns(&self, rule: &Rule) -> bool {
        let has_texts =
            |pred: PredId| !(self.rules[pred].texts.is_empty() && self.buried(pred).is_empty());
        (rule.body.iter())
            .any(|it| !made_by(it).is_empty() || it.kind.pred().is_some_and(has_texts))
    }

    /// The arguments that may give made texts.
    pub fn places(&self, literal: &Literal) -> Vec<usize> {
        match literal.kind {
            Kind::Call(pred) => self.rules[pred].texts.clone(),
            _ => made_by(literal).into(),
        }
    }

    fn has_text(&self, literal: &Literal, var: &Term) -> bool {
        self.places(literal)
            .iter()
            .any(|&at| literal.args[at] == *var)
    }

    fn is_text(&self, rule: &Rule, var: &Term) -> bool {
        rule.body.iter().any(|literal| self.has_text(literal, var))
    }

    /// Whether a variable is in one of the head's columns of texts.
    fn gives(&self, id: PredId, rule: &Rule, var: &Term) -> bool {
        let texts = self.rules[id].texts.iter();
        texts
            .filter_map(|&column| rule.head.get(column))
            .any(|arg| arg == var)
    }

    /// The variables whose values can only be made texts.
    pub fn made(&mut self, id: PredId, rule: &Rule, given: &[usize]) -> Vec<Var> {
        let places =
            |it: &Literal| Vec::from_iter(self.places(it).iter().map(|&at| it.args[at].clone()));
        let mut texts: Vec<Term> = rule.body.iter().flat_map(places).collect();
        let is_goal = self.rules.goals.iter().any(|goal| goal.pred == id);
        texts.retain(|arg| {
            is_goal
                || !rule
                    .head
                    .iter()
                    .any(|it| has_any(it, arg.as_var().as_slice()))
                || self.rules[id].auxiliary
                || self.gives(id, rule, arg)
        });
        texts.retain(|arg| self.source(rule, arg, given).is_none());
        texts.iter().filter_map(Term::as_var).collect()
    }

    /// The same as [`Texts::source`], but a column of texts counts too, since it may hold numbers.
    pub fn source_beside_built_ins(
        &mut self,
        rule: &Rule,
        var: &Term,
        given: &[usize],
    ) -> Option<Source> {
        let is_table =
            |it: &Literal| matches!(it.kind, Kind::Call(pred) if self.modes.is_plain(pred));
        match rule
            .body
            .iter()
            .any(|it| is_table(it) && it.args.contains(var))
        {
            true => Some(Source::Table),
            false => self.source(rule, var, given),
        }
    }

    pub fn source(&mut self, rule: &Rule, arg: &Term, given: &[usize]) -> Option<Source> {
        let Some(var) = arg.as_var() else {
            return Some(Source::Table);
        };
        let mut is_found = given.iter().any(|&column| rule.head[column] == *arg);
        for literal in &rule.body {
            let results = match literal.kind {
                Kind::Call(pred) if self.modes.is_plain(pred) => 0..literal.args.len(),
                Kind::Builtin(Builtin::Is(_)) => 0..1,
                Kind::Builtin(Builtin::Between) => 2..3,
                _ => 0..0,
            };
            let places = self.places(literal);
            for at in results.filter(|at| !places.contains(at)) {
                literal.args[at].each_var(&mut |other| is_found |= other == var);
            }
        }
        if is_found {
            return Some(Source::Table);
        }
        // A rule that needs inputs is taken to have those of its other arguments that it cannot do without.
        let mut runs = |inputs: &[bool]| {
            let mut all = rule.body.clone();
            (self.modes).keep_runnable(&self.rules, &mut all, &mut rule.ground_in(inputs));
            all.len() == rule.body.len()
        };
        let needs_inputs = !runs(&[]);
        let is_input =
            |column: usize| rule.head[column] != *arg && (needs_inputs || given.contains(&column));
        let mut inputs = Vec::from_iter((0..rule.head.len()).map(is_input));
        for column in (0..inputs.len())
            .rev()
            .filter(|it| needs_inputs && !given.contains(it))
        {
            inputs[column] = std::mem::take(&mut inputs[column]) && !runs(&inputs);
        }
        let mut ground = rule.ground_in(&inputs);
        ground[var.index()] = false;
        let mut others = rule.body.clone();
        others.retain(|literal| !self.has_text(literal, arg));
        (self.modes).keep_runnable(&self.rules, &mut others, &mut ground);
        ground[var.index()].then_some(Source::Other)
    }
}
