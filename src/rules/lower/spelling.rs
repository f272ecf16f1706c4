//! One meaning of equality for the texts that built-ins make.
//!
//! Such a built-in takes a number for its text, but makes only symbols: `atom_concat(1, 2, T)` holds for
//! `T = 12`, yet gives `T = '12'`. Left so, the order of the literals would decide the answers. The rule
//! is that a made text also matches the number that it spells, in every literal of its own clause, and
//! that other clauses see the symbol. These rewrites make it so in any order.

use std::sync::Arc;

use ahash::{AHashMap, AHashSet};

use crate::base::term::{Term, Var};
use crate::program::builtin::{Builtin, Library};
use crate::rules::{Kind, Literal, Lookup, Modes, Pred, PredId, Rule, RuleSet};

type Column = (PredId, usize);

struct Speller {
    modes: Modes,
    /// The columns by which a negation or an aggregate looks into the goal that it was written with.
    keys: AHashSet<Column>,
    /// The columns that act as those of the built-ins: a helper only passes them on to one.
    helpers: AHashMap<PredId, Vec<usize>>,
    /// The keys that match a text by either of its forms already.
    spelt: AHashSet<Column>,
}

/// Returns whether it added predicates.
pub(super) fn spell_numbers(rules: &mut RuleSet) -> bool {
    let literals = || rules.preds.iter().flat_map(Pred::literals);
    if literals().all(|literal| own_texts(literal).is_empty()) {
        return false;
    }
    let lookups = literals().filter_map(|literal| literal.kind.lookup());
    let lookups = lookups.filter(|over| rules[over.pred].auxiliary);
    let keys = lookups.flat_map(|over| over.columns.iter().map(|&column| (over.pred, column)));
    let mut speller = Speller {
        keys: keys.collect(),
        modes: Modes::new(rules),
        helpers: AHashMap::new(),
        spelt: AHashSet::new(),
    };
    // The modes are those of the rules as they were.
    let (before, mut ids) = (rules.clone(), Vec::from_iter(rules.ids()));
    ids.sort_by_key(|&id| rules[id].stratum);
    for id in ids {
        let mut own = before[id].rules.clone();
        own.retain_mut(|rule| !speller.has_texts(rule) || solve_equations(rule));
        speller.find_helper(&before[id], id, &own);
        for rule in &mut own {
            if speller.has_texts(rule) {
                speller.rewrite(&before, rules, id, rule);
            }
        }
        rules.preds[id.index()].rules = own;
    }
    rules.preds.len() > before.preds.len()
}

fn own_texts(literal: &Literal) -> &'static [usize] {
    match literal.kind {
        Kind::Builtin(Builtin::Library(relation)) => relation.two_way_texts(),
        _ => &[],
    }
}

fn spelling(value: Term, text: Term) -> Literal {
    let kind = Kind::Builtin(Builtin::Library(Library::Spelling));
    Literal::new(kind, vec![value, text], None)
}

/// Puts each variable that `=` ties to a variable or a constant out of the rule. False if that fails.
fn solve_equations(rule: &mut Rule) -> bool {
    let is_flat = |it: &Literal| {
        it.kind == Kind::Builtin(Builtin::Unify) && !it.args.iter().any(Term::is_compound)
    };
    while let Some(at) = rule.body.iter().position(is_flat) {
        let (var, value) = match &rule.body.remove(at).args[..] {
            [value, Term::Var(var)] | [Term::Var(var), value] => (*var, value.clone()),
            [a, b] if a == b => continue,
            _ => return false,
        };
        let args = rule.body.iter_mut().flat_map(|literal| &mut literal.args);
        let mut solved = |other: Var| {
            if other == var {
                value.clone()
            } else {
                Term::Var(other)
            }
        };
        (args.chain(&mut rule.head)).for_each(|arg| *arg = arg.substitute(&mut solved));
    }
    true
}

impl Speller {
    /// The arguments that take a number for its text when bound, but get a symbol when free.
    fn texts(&self, literal: &Literal) -> &[usize] {
        match literal.kind {
            Kind::Call(pred) => self.helpers.get(&pred).map_or(&[], Vec::as_slice),
            _ => own_texts(literal),
        }
    }

    fn has_texts(&self, rule: &Rule) -> bool {
        rule.body.iter().any(|it| !self.texts(it).is_empty())
    }

    fn is_text_in(&self, literal: &Literal, var: &Term) -> bool {
        self.texts(literal)
            .iter()
            .any(|&at| literal.args[at] == *var)
    }

    /// A predicate that needs inputs is never called free, so it can go on taking numbers.
    fn find_helper(&mut self, pred: &Pred, id: PredId, rules: &[Rule]) {
        let passes_on = |rule: &Rule, column: usize| {
            let Some(var) = rule.head[column].as_var() else {
                return false;
            };
            let mut uses = 0;
            (rule.args())
                .for_each(|arg| arg.each_var(&mut |other| uses += usize::from(other == var)));
            let texts = rule
                .body
                .iter()
                .filter(|it| self.is_text_in(it, &rule.head[column]));
            uses > 1 && uses == 1 + texts.count()
        };
        if !pred.auxiliary && pred.facts.is_empty() && !self.modes.is_plain(id) {
            let is_text = |&column: &usize| rules.iter().all(|rule| passes_on(rule, column));
            let columns = (0..pred.arity).filter(is_text).collect();
            self.helpers.insert(id, columns);
        }
    }

    fn rewrite(&mut self, before: &RuleSet, rules: &mut RuleSet, id: PredId, rule: &mut Rule) {
        let results = rule.body.iter().flat_map(|literal| match literal.kind {
            Kind::Call(pred) if self.modes.is_plain(pred) => &literal.args[..],
            Kind::Builtin(Builtin::Is(_)) => &literal.args[..1],
            Kind::Builtin(Builtin::Between) => &literal.args[2..],
            _ => &[],
        });
        let mut joined: AHashSet<Term> = results.cloned().collect();
        let texts = rule
            .body
            .iter()
            .flat_map(|it| self.texts(it).iter().map(|&at| &it.args[at]));
        let mut made: Vec<Var> = texts
            .filter(|it| !joined.contains(it))
            .filter_map(Term::as_var)
            .collect();
        made.sort_unstable();
        made.dedup();
        made.retain(|&var| !self.has_other_source(before, rule, var));

        let parameters = before
            .goals
            .iter()
            .find(|goal| goal.pred == id)
            .map_or(0, |it| it.parameters);
        let mut ground = vec![false; rule.variables as usize];
        (self.modes).keep_runnable(before, &mut rule.body.clone(), &mut ground);
        for (column, arg) in rule.head.iter().enumerate() {
            let Some(at) = made.iter().position(|&var| arg.as_var() == Some(var)) else {
                continue;
            };
            let is_passed = self.helpers.get(&id).is_some_and(|it| it.contains(&column));
            if self.keys.contains(&(id, column)) || column < parameters {
                self.spelt.insert((id, column));
                joined.insert(Term::Var(made.remove(at)));
            } else if is_passed || !ground[made[at].index()] {
                made.remove(at);
            } else {
                // A caller's number must not pass for a symbol that the free call gives.
                rule.body.push(spelling(arg.clone(), arg.clone()));
            }
        }
        for mut literal in std::mem::take(&mut rule.body) {
            for &at in self.texts(&literal) {
                if literal.args[at].as_var().is_some() && joined.contains(&literal.args[at]) {
                    let text = rule.fresh();
                    let value = std::mem::replace(&mut literal.args[at], text.clone());
                    rule.body.push(spelling(value, text));
                }
            }
            let is_made = |arg: &Term| arg.as_var().is_some_and(|var| made.contains(&var));
            if literal.negates_unification && literal.args.iter().any(is_made) {
                for arg in literal.args.iter_mut().filter(|arg| !is_made(arg)) {
                    let text = rule.fresh();
                    rule.body
                        .push(spelling(std::mem::replace(arg, text.clone()), text));
                }
            }
            self.redirect(before, rules, id, &made, &mut literal, rule);
            rule.body.push(literal);
        }
    }

    /// Whether a literal could bind a variable without making a text of it.
    fn has_other_source(&mut self, rules: &RuleSet, rule: &Rule, var: Var) -> bool {
        let mut others = rule.body.clone();
        others.retain(|literal| !self.is_text_in(literal, &Term::Var(var)));
        let mut ground = vec![true; rule.variables as usize];
        ground[var.index()] = false;
        self.modes.keep_runnable(rules, &mut others, &mut ground);
        ground[var.index()]
    }

    /// Has a negation or an aggregate look a made text up by both of its forms.
    fn redirect(
        &mut self,
        before: &RuleSet,
        rules: &mut RuleSet,
        parent: PredId,
        made: &[Var],
        literal: &mut Literal,
        rule: &Rule,
    ) {
        let is_made = |arg: &Term| arg.as_var().is_some_and(|var| made.contains(&var));
        let given: Vec<bool> = literal.args.iter().map(is_made).collect();
        match &mut literal.kind {
            Kind::Not(over) => _ = self.respell(before, rules, parent, over, &given, rule),
            Kind::Call(pred) if before[*pred].folds() && given.contains(&true) => {
                let mut copy = before[*pred].clone();
                let Rule { head, body, .. } = &mut copy.rules[0];
                let is_given = |arg| head.iter().zip(&given).any(|(own, &is)| is && own == arg);
                let given: Vec<bool> = body[0].args.iter().map(is_given).collect();
                if let Kind::Fold { over, .. } = &mut body[0].kind
                    && self.respell(before, rules, parent, over, &given, rule)
                {
                    *pred = rules.push(copy);
                }
            }
            _ => {}
        }
    }

    /// Turns a look-up to a new predicate with these keys as texts, and what they stood for behind.
    /// Only a key that the goal could bind is joined: the others are merely tested. Says whether any was.
    fn respell(
        &mut self,
        before: &RuleSet,
        rules: &mut RuleSet,
        parent: PredId,
        over: &mut Lookup,
        is_made: &[bool],
        rule: &Rule,
    ) -> bool {
        let arity = before[over.pred].arity;
        let mut new = Rule::forward(over.pred, arity, &Arc::clone(&rule.origin));
        for (&column, _) in over.columns.iter().zip(is_made).filter(|(_, is)| **is) {
            let pattern = (0..arity).map(|other| other != column && over.columns.contains(&other));
            let answer = self
                .modes
                .answer(before, over.pred, &Vec::from_iter(pattern));
            let is_text = self.spelt.contains(&(over.pred, column))
                || self
                    .helpers
                    .get(&over.pred)
                    .is_some_and(|it| it.contains(&column));
            if answer.is_some_and(|ground| ground[column]) && !is_text {
                let text = new.fresh();
                let value = std::mem::replace(&mut new.head[column], text.clone());
                new.head.push(value.clone());
                new.body.insert(0, spelling(value, text));
            }
        }
        let is_needed = new.head.len() > arity;
        if is_needed {
            let pred = rules.auxiliary(parent, "spelt", new.head.len());
            let own = vec![new];
            over.pred = rules.push(Pred { rules: own, ..pred });
        }
        is_needed
    }
}
