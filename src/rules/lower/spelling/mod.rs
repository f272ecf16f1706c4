//! One meaning of equality for the texts that built-ins make.
//!
//! Such a built-in takes a number for its text, but makes only symbols: `atom_concat(1, 2, T)` holds for
//! `T = 12`, yet gives `T = '12'`. Left so, the order of the literals would decide the answers. The rule
//! is that a made text matches the number that it spells, wherever it goes. `texts` finds where that
//! is, and here each match becomes a literal of its own, which holds in any order. Where a callee buries
//! the text, the match is made inside a copy of the callee.

mod texts;

use ahash::AHashMap;

use crate::base::stack::deeper;
use crate::base::term::{Dictionary, Term, Value, Var};
use crate::program::builtin::{Builtin, Library};
use crate::rules::{Kind, Literal, Lookup, Pred, PredId, Rule, RuleSet};
use texts::{Source, Texts, has_any};

struct Speller<'a> {
    texts: Texts,
    rules: &'a mut RuleSet,
    dictionary: &'a Dictionary,
    copies: AHashMap<Use, PredId>,
}

/// A use of a predicate that needs a copy of it.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Use {
    pred: PredId,
    /// The columns of a nested goal that are given made texts.
    are_made: Vec<usize>,
    /// For each rule, the buried texts for which the caller has values.
    are_matched: Vec<Vec<Var>>,
}

/// Returns whether it added predicates.
pub(super) fn spell_numbers(rules: &mut RuleSet, dictionary: &Dictionary) -> bool {
    let Some(texts) = Texts::find(rules) else {
        return false;
    };
    let (ids, known) = (rules.ids(), rules.preds.len());
    let mut speller = Speller {
        texts,
        rules,
        dictionary,
        copies: AHashMap::new(),
    };
    for id in ids {
        let mut own = speller.texts.rules[id].rules.clone();
        let given = speller.texts.given(id).to_vec();
        (own.iter_mut()).for_each(|rule| speller.rewrite(id, rule, &given, &[], &[]));
        let pred = &mut speller.rules.preds[id.index()];
        (pred.rules, pred.texts) = (own, speller.texts.rules[id].texts.clone());
        pred.buries_texts = !speller.texts.buried(id).is_empty();
    }
    rules.preds.len() > known
}

/// Relates a value to its text, for the sake of a literal. See [`Library::Spelling`].
fn spelling(args: [Term; 2], keeps_value: bool, source: Source, served: &Literal) -> Literal {
    let relation = Library::Spelling {
        keeps_value,
        is_two_way: source == Source::Table,
    };
    Literal {
        part: served.part,
        ..Literal::new(
            Kind::Builtin(Builtin::Library(relation)),
            args.into(),
            served.span.clone(),
        )
    }
}

impl Speller<'_> {
    /// The head's `given` columns always have values. In those that `are_made`, these are made texts.
    /// The caller has values for the variables that `are_matched`.
    fn rewrite(
        &mut self,
        id: PredId,
        rule: &mut Rule,
        given: &[usize],
        are_made: &[usize],
        are_matched: &[Var],
    ) {
        if are_made.is_empty() && !self.texts.concerns(rule) {
            return;
        }
        let others = Vec::from_iter(given.iter().copied().filter(|it| !are_made.contains(it)));
        let given = [given, are_made].concat();
        let written = rule.clone();
        let mut made = self.texts.made(id, &written, &given);
        let mut added = Vec::new();
        for (&column, served) in are_made
            .iter()
            .zip(written.body.first().into_iter().cycle())
        {
            let arg = &written.head[column];
            match (self.texts.source(&written, arg, &others), arg.as_var()) {
                (None, var) => made.extend(var),
                (Some(source), _) => {
                    rule.head[column] = rule.fresh();
                    added.push(spelling(
                        [arg.clone(), rule.head[column].clone()],
                        true,
                        source,
                        served,
                    ));
                }
            }
        }
        for (at, literal) in written.body.iter().enumerate() {
            let is_call = literal.kind.pred().is_some();
            for place in self.texts.places(literal) {
                let arg = &literal.args[place];
                let source = match arg {
                    Term::Var(var) if are_matched.contains(var) => Some(Source::Table),
                    Term::Var(_) if is_call => self.texts.source(&written, arg, &given),
                    Term::Var(_) => self.texts.source_beside_built_ins(&written, arg, &given),
                    _ => (is_call && self.is_number(arg)).then_some(Source::Other),
                };
                if let Some(source) = source {
                    let text = rule.fresh();
                    rule.body[at].args[place] = text.clone();
                    added.push(spelling([arg.clone(), text], is_call, source, literal));
                } else if !is_call && has_any(arg, &made) {
                    // A number that some order gives it first must not pass for the symbol.
                    added.push(spelling(
                        [arg.clone(), arg.clone()],
                        false,
                        Source::Other,
                        literal,
                    ));
                }
            }
            let mut known = Vec::new();
            for &place in self.texts.buried_places(literal) {
                literal.args[place].each_var(&mut |var| known.push(var));
            }
            known.retain(|&var| {
                are_matched.contains(&var) || self.texts.is_at_hand(&written, var, &given)
            });
            self.enter(id, &written, &mut rule.body[at], &made, &known);
        }
        rule.body.append(&mut added);
    }

    fn is_number(&self, arg: &Term) -> bool {
        let value = arg.as_const().map(|id| self.dictionary.value(id));
        matches!(value, Some(Value::Int(_) | Value::Float(_)))
    }

    /// Has a negation, an aggregate or a disjunction match texts as the rule around it would, and any
    /// callee match its buried texts with constants and `known` variables.
    fn enter(
        &mut self,
        parent: PredId,
        rule: &Rule,
        literal: &mut Literal,
        made: &[Var],
        known: &[Var],
    ) {
        if literal.negates_unification && literal.args.iter().any(|arg| has_any(arg, made)) {
            return self.wrap(parent, rule, literal, made);
        }
        let Some(pred) = literal.kind.pred() else {
            return;
        };
        let callee = &self.texts.rules[pred];
        let args = literal.spread(callee.arity);
        let is_made = |&column: &usize| args[column].is_some_and(|arg| has_any(arg, made));
        let columns: Vec<usize> = (0..callee.arity).filter(is_made).collect();
        let mut texts = callee.texts.iter().chain(self.texts.buried(pred));
        let is_text = texts.any(|&column| args[column].is_some());
        if !callee.auxiliary && literal.kind.lookup().is_some() {
            if is_text || !columns.is_empty() {
                self.wrap(parent, rule, literal, made);
            }
            return;
        }
        let wanted = Use {
            pred,
            are_made: if callee.auxiliary {
                columns
            } else {
                Vec::new()
            },
            are_matched: self.matched(literal, known),
        };
        if !(wanted.are_made.is_empty() && wanted.are_matched.iter().all(Vec::is_empty)) {
            let copy = self.copy(wanted);
            (literal.kind.pred_mut().into_iter()).for_each(|pred| *pred = copy);
        }
    }

    /// For each rule of a callee, the buried texts that meet constants or `known` variables.
    fn matched(&mut self, call: &Literal, known: &[Var]) -> Vec<Vec<Var>> {
        let (Kind::Call(id), [_, ..]) = (&call.kind, self.texts.buried_places(call)) else {
            return Vec::new();
        };
        let (rules, dictionary) = (self.texts.rules[*id].rules.clone(), self.dictionary);
        let matched = |rule: &Rule| {
            let mut pairs = Vec::from_iter(call.args.iter().cloned().zip(&rule.head));
            let mut met = Vec::new();
            while let Some((actual, formal)) = pairs.pop() {
                let mut is_known = true;
                actual.each_var(&mut |var| is_known &= known.contains(&var));
                match (actual.functor(dictionary), formal) {
                    _ if is_known => formal.each_var(&mut |var| met.push(var)),
                    (Some((_, parts)), Term::Compound(_, formals)) => {
                        pairs.extend(parts.into_iter().zip(formals));
                    }
                    _ => {}
                }
            }
            let mut buried = self.texts.buried_in(*id, rule);
            buried.retain(|var| met.contains(var));
            buried
        };
        rules.iter().map(matched).collect()
    }

    fn copy(&mut self, wanted: Use) -> PredId {
        if let Some(&known) = self.copies.get(&wanted) {
            return known;
        }
        let id = wanted.pred;
        let (mut copy, given) = (self.texts.rules[id].clone(), self.texts.given(id).to_vec());
        let mut rules = std::mem::take(&mut copy.rules);
        copy.buries_texts = !self.texts.buried(id).is_empty();
        let copy = self.rules.push(copy);
        // It may call itself.
        self.copies.insert(wanted.clone(), copy);
        for (at, rule) in rules.iter_mut().enumerate() {
            let are_matched = wanted.are_matched.get(at).map_or(&[][..], Vec::as_slice);
            deeper(|| self.rewrite(id, rule, &given, &wanted.are_made, are_matched));
        }
        self.rules.preds[copy.index()].rules = rules;
        copy
    }

    /// Gives a look-up, or the negation of an equation, a rule of its own to look into. Its head is the
    /// variables of the key, and then the other columns.
    fn wrap(&mut self, parent: PredId, around: &Rule, literal: &mut Literal, made: &[Var]) {
        let (kind, keys, arity) = match literal.kind.lookup() {
            Some(over) => (
                Kind::Call(over.pred),
                over.columns.len(),
                self.texts.rules[over.pred].arity,
            ),
            None => (Kind::Builtin(Builtin::Unify), 2, 2),
        };
        let mut key = Vec::new();
        for arg in &literal.args[..keys] {
            arg.each_var(&mut |var| key.extend((!key.contains(&var)).then_some(var)));
        }
        let mut rule = Rule {
            head: key.iter().copied().map(Term::Var).collect(),
            body: Vec::new(),
            ..around.clone()
        };
        let mut args = Vec::new();
        for arg in literal.spread(arity) {
            args.push(arg.cloned().unwrap_or_else(|| rule.fresh()));
            rule.head
                .extend(args.last().filter(|_| arg.is_none()).cloned());
        }
        if let Kind::Fold {
            value: Some(value), ..
        } = &mut literal.kind
        {
            *value = rule
                .head
                .iter()
                .position(|arg| *arg == args[*value])
                .unwrap_or(*value);
        }
        literal.args.splice(..keys, rule.head[..key.len()].to_vec());
        rule.body
            .push(Literal::new(kind, args, literal.span.clone()));
        let columns = Vec::from_iter(0..key.len());
        let are_made = Vec::from_iter((0..key.len()).filter(|&at| made.contains(&key[at])));
        let pred = self.rules.auxiliary(parent, "spelt", rule.head.len());
        self.rewrite(parent, &mut rule, &columns, &are_made, &[]);
        let pred = self.rules.push(Pred {
            rules: vec![rule],
            ..pred
        });
        match &mut literal.kind {
            Kind::Not(over) | Kind::Unless(over) | Kind::Fold { over, .. } => {
                *over = Lookup { pred, columns }
            }
            kind => *kind = Kind::Not(Lookup { pred, columns }),
        }
    }
}
