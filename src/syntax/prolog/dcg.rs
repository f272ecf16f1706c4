//! Grammar rules as clauses over lists.
//!
//! A nonterminal gets two more arguments: the words from where it starts, and the words left after
//! it. `s --> [a], t.` becomes `s(S0, S) :- S0 = [a|S1], t(S1, S).` Each word is an equation of its
//! own, which merely takes a list cell apart when the sentence is ground.

use std::sync::Arc;

use crate::base::source::Span;
use crate::base::term::{Const, Dictionary, Term, Var};
use crate::program::{Atom, Clause, Goal, GrammarRule, Phrase};

/// The clause that a grammar rule stands for. The rule's variables keep their numbers.
pub(crate) fn translate_grammar_rule(rule: Arc<GrammarRule>, dictionary: &Dictionary) -> Clause {
    let mut variables = rule.variables.clone();
    let mut translation = Translation::new(dictionary, &mut variables, rule.span.clone());
    let (from, to) = (translation.position(), translation.position());
    let head = extended(&rule.head, from.clone(), to.clone());
    let mut goals = Vec::new();
    if rule.pushback.is_empty() {
        translation.span_with(&rule.body, from, to, &mut goals);
    } else {
        let rest = translation.read(&rule.body, from, None, &mut goals);
        translation.words(&rule.pushback, to, Some(rest), &mut goals);
    }
    Clause {
        head,
        body: conjunction(goals),
        variables,
        span: rule.span.clone(),
        grammar: Some(rule),
        orders: Vec::new(),
    }
}

pub(super) struct Translation<'a> {
    dictionary: &'a Dictionary,
    variables: &'a mut Vec<String>,
    span: Option<Span>,
}

impl<'a> Translation<'a> {
    pub fn new(
        dictionary: &'a Dictionary,
        variables: &'a mut Vec<String>,
        span: Option<Span>,
    ) -> Self {
        Translation {
            dictionary,
            variables,
            span,
        }
    }

    /// The goal that `phrase` reads the words of `from` up to `to`.
    pub fn goal(&mut self, phrase: &Phrase, from: Term, to: Term) -> Goal {
        let mut goals = Vec::new();
        self.span_with(phrase, from, to, &mut goals);
        conjunction(goals)
    }

    fn span_with(&mut self, phrase: &Phrase, from: Term, to: Term, goals: &mut Vec<Goal>) {
        let end = self.read(phrase, from, Some(to.clone()), goals);
        if end != to {
            goals.push(self.equation(end, to));
        }
    }

    /// Adds the goals that read a phrase, and gives the position after it. That is `to` if one is
    /// offered, unless the phrase reads nothing.
    fn read(
        &mut self,
        phrase: &Phrase,
        from: Term,
        to: Option<Term>,
        goals: &mut Vec<Goal>,
    ) -> Term {
        match phrase {
            Phrase::Words(words) => self.words(words, from, to, goals),
            Phrase::Nonterminal(atom) => {
                let to = to.unwrap_or_else(|| self.position());
                goals.push(Goal::Atom(extended(atom, from, to.clone())));
                to
            }
            Phrase::Sequence(members) => {
                let last = members.iter().rposition(reads_words);
                members.iter().enumerate().fold(from, |from, (at, member)| {
                    self.read(member, from, to.clone().filter(|_| Some(at) == last), goals)
                })
            }
            Phrase::Choice(members) => {
                let to = to.unwrap_or_else(|| self.position());
                let branch = |member| self.goal(member, from.clone(), to.clone());
                goals.push(Goal::Or(members.iter().map(branch).collect()));
                to
            }
            Phrase::If(parts) => {
                let ([condition, then, otherwise], mut tests) = (&**parts, Vec::new());
                let to = to.unwrap_or_else(|| self.position());
                let middle = self.read(condition, from.clone(), None, &mut tests);
                let (then, otherwise) = (
                    self.goal(then, middle, to.clone()),
                    self.goal(otherwise, from, to.clone()),
                );
                goals.push(Goal::If([conjunction(tests), then, otherwise].into()));
                to
            }
            Phrase::Not(phrase) => {
                let mut negated = Vec::new();
                self.read(phrase, from.clone(), None, &mut negated);
                goals.push(Goal::Not(conjunction(negated).into()));
                from
            }
            Phrase::Goal(goal) => {
                goals.push(goal.clone());
                from
            }
        }
    }

    fn words(
        &mut self,
        words: &[Term],
        mut from: Term,
        mut to: Option<Term>,
        goals: &mut Vec<Goal>,
    ) -> Term {
        for (at, word) in words.iter().enumerate() {
            let offered = to.take_if(|_| at + 1 == words.len());
            let rest = offered.unwrap_or_else(|| self.position());
            let cell = Term::compound(
                self.dictionary,
                Const::CONS,
                vec![word.clone(), rest.clone()],
            );
            goals.push(self.equation(std::mem::replace(&mut from, rest), cell));
        }
        from
    }

    /// A new variable. Its underscore keeps it out of a query's answers.
    fn position(&mut self) -> Term {
        let number = self.variables.len();
        self.variables.push(format!("_S{number}"));
        Term::Var(Var(number as u32))
    }

    fn equation(&self, left: Term, right: Term) -> Goal {
        Goal::Atom(Atom {
            name: self.dictionary.symbol("="),
            args: vec![left, right],
            span: self.span.clone(),
        })
    }
}

fn reads_words(phrase: &Phrase) -> bool {
    match phrase {
        Phrase::Words(words) => !words.is_empty(),
        Phrase::Not(_) | Phrase::Goal(_) => false,
        _ => true,
    }
}

fn extended(nonterminal: &Atom, from: Term, to: Term) -> Atom {
    let mut atom = nonterminal.clone();
    atom.args.extend([from, to]);
    atom
}

fn conjunction(mut goals: Vec<Goal>) -> Goal {
    match goals.len() {
        1 => goals.swap_remove(0),
        _ => Goal::And(goals),
    }
}
