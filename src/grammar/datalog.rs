//! Datalog grammars (Dahl, Tarau and Huang): clauses over word positions.
//!
//! `s --> np, [flies].` becomes `s(P0, P2) :- np(P0, P1), 'D'(flies, P1, P2).`, and a sentence
//! becomes facts of `'D'`. With no lists, left recursion and empty rules end like any Datalog.

use std::sync::Arc;

use ahash::AHashSet;

use super::listing::{Helpers, write_clause};
use super::recognizer::Word;
use super::rulebook::{Rulebook, Start, each_leaf};
use super::sentence::read_words;
use crate::base::error::{Diagnostic, Result};
use crate::base::term::{Const, Dictionary, Term, Var};
use crate::program::{Atom, Clause, Goal, GrammarRule, Phrase, Query};
use crate::syntax::prolog::{query_text, reserved};

/// The predicate that connects two positions by a word.
const CONNECT: &str = "D";

/// The translation as a program; with a start symbol and a sentence, its facts and its query too.
pub(crate) fn datalog_text(
    rulebook: &Rulebook,
    start: Option<&Start>,
    sentence: Option<&str>,
    dictionary: &Dictionary,
) -> Result<String> {
    let rules = rulebook.used(start, dictionary)?;
    let helpers = Helpers::new(rulebook, &rules)?;
    if let Some(rule) = helpers.grammar_rule() {
        let message =
            "a goal calls this nonterminal on a list, which word positions cannot stand for";
        let fault = Diagnostic::new(message).at(rule.span.clone());
        return Err(fault
            .help("`earlog parse` and phrase/2 run this grammar")
            .into());
    }
    let mut out = format!(":- dynamic '{CONNECT}'/3.\n\n");
    for rule in &rules {
        for clause in translate(rule, Names::Written, dictionary) {
            write_clause(&mut out, &clause, dictionary);
        }
    }
    helpers.write(&mut out, dictionary)?;
    if let Some((start, sentence)) = start.zip(sentence) {
        let terminals = terminals(&rules);
        let words = read_words(sentence, |word| terminals.contains(&word), dictionary);
        out.push('\n');
        for fact in word_facts(&words, Names::Written, dictionary) {
            write_clause(&mut out, &fact, dictionary);
        }
        let mut atom = start.atom.clone();
        atom.name = Names::Written.nonterminal(&atom, dictionary);
        let ends = [0, words.len() as i64];
        atom.args
            .extend(ends.map(|at| Term::Const(dictionary.int(at))));
        let query = Query::of(atom, start.variables.clone());
        out.extend(["\n", &query_text(dictionary, &query), "\n"]);
    }
    Ok(out)
}

fn terminals(rules: &[&Arc<GrammarRule>]) -> AHashSet<Const> {
    let mut terminals = AHashSet::new();
    for rule in rules {
        each_leaf(&rule.body, &mut |leaf| {
            if let Phrase::Words(words) = leaf {
                terminals.extend(words.iter().filter_map(Term::as_const));
            }
        });
    }
    terminals
}

/// How the translation names its predicates.
#[derive(Clone, Copy)]
pub(super) enum Names {
    Written,
    /// Apart from those of the program, which holds the translation over lists.
    Hidden,
}

impl Names {
    fn of(self, name: &str, dictionary: &Dictionary) -> Const {
        match self {
            Names::Written => dictionary.symbol(name),
            Names::Hidden => dictionary.symbol(&format!("{name} over positions")),
        }
    }

    /// A nonterminal whose own name is taken at its new arity, as `is` would be, gets another.
    fn nonterminal(self, atom: &Atom, dictionary: &Dictionary) -> Const {
        let (name, arity) = (dictionary.text(atom.name), atom.args.len() + 2);
        match reserved(name, arity).is_some() || (name, arity) == (CONNECT, 3) {
            true => self.of(&format!("the nonterminal {name}"), dictionary),
            false => self.of(name, dictionary),
        }
    }
}

/// A clause for each alternative of a rule.
pub(super) fn translate(rule: &GrammarRule, names: Names, dictionary: &Dictionary) -> Vec<Clause> {
    let alternatives = match &rule.body {
        Phrase::Choice(members) => members,
        body => std::slice::from_ref(body),
    };
    let clause = |body| {
        let mut translation = Translation::new(rule, names, dictionary);
        let (from, mut goals) = (translation.position(), Vec::new());
        let to = translation.read(body, from.clone(), &mut goals);
        let name = names.nonterminal(&rule.head, dictionary);
        let head = translation.spanning(name, &rule.head.args, from, to);
        translation.finish(head, goals)
    };
    alternatives.iter().map(clause).collect()
}

/// An unknown word is a fact with a variable, which any word matches.
pub(super) fn word_facts(
    words: &[Word],
    names: Names,
    dictionary: &Dictionary,
) -> impl Iterator<Item = Clause> {
    let name = names.of(CONNECT, dictionary);
    (0..).zip(words).map(move |(at, word)| {
        let word = word.map_or(Term::Var(Var(0)), Term::Const);
        let [from, to] = [at, at + 1].map(|at| Term::Const(dictionary.int(at)));
        Clause::fact(Atom::new(name, vec![word, from, to]))
    })
}

/// A clause that is being made of a rule, whose variables keep their numbers.
pub(super) struct Translation<'a> {
    rule: &'a GrammarRule,
    names: Names,
    dictionary: &'a Dictionary,
    variables: Vec<String>,
}

impl<'a> Translation<'a> {
    pub fn new(rule: &'a GrammarRule, names: Names, dictionary: &'a Dictionary) -> Self {
        Translation {
            rule,
            names,
            dictionary,
            variables: rule.variables.clone(),
        }
    }

    /// A new variable.
    pub fn position(&mut self) -> Term {
        let number = self.variables.len();
        self.variables
            .push(format!("P{}", number - self.rule.variables.len()));
        Term::Var(Var(number as u32))
    }

    /// The goal that no `phrase` begins at a position.
    pub fn negation(&mut self, phrase: &Phrase, at: Term) -> Goal {
        let mut goals = Vec::new();
        self.read(phrase, at, &mut goals);
        Goal::Not(Box::new(Goal::And(goals)))
    }

    pub fn finish(self, head: Atom, goals: Vec<Goal>) -> Clause {
        Clause {
            head,
            body: Goal::And(goals),
            variables: self.variables,
            span: self.rule.span.clone(),
            grammar: None,
            orders: Vec::new(),
        }
    }

    /// Adds the goals that read a phrase, and gives the position after it.
    fn read(&mut self, phrase: &Phrase, from: Term, goals: &mut Vec<Goal>) -> Term {
        match phrase {
            Phrase::Words(words) => words.iter().fold(from, |from, word| {
                let name = self.names.of(CONNECT, self.dictionary);
                self.step(name, std::slice::from_ref(word), from, goals)
            }),
            Phrase::Nonterminal(atom) => {
                let name = self.names.nonterminal(atom, self.dictionary);
                self.step(name, &atom.args, from, goals)
            }
            Phrase::Sequence(members) => {
                let read = |from, member| self.read(member, from, goals);
                members.iter().fold(from, read)
            }
            Phrase::Choice(members) => {
                let to = self.position();
                let branch = |member| {
                    let mut branch = Vec::new();
                    let end = self.read(member, from.clone(), &mut branch);
                    branch.push(Goal::Atom(Atom {
                        name: self.dictionary.symbol("="),
                        args: vec![to.clone(), end],
                        span: self.rule.span.clone(),
                    }));
                    Goal::And(branch)
                };
                goals.push(Goal::Or(members.iter().map(branch).collect()));
                to
            }
            Phrase::If(parts) => self.read(&Phrase::choice(parts), from, goals),
            Phrase::Not(phrase) => {
                goals.push(self.negation(phrase, from.clone()));
                from
            }
            Phrase::Goal(goal) => {
                goals.push(goal.clone());
                from
            }
        }
    }

    fn step(&mut self, name: Const, args: &[Term], from: Term, goals: &mut Vec<Goal>) -> Term {
        let to = self.position();
        goals.push(Goal::Atom(self.spanning(name, args, from, to.clone())));
        to
    }

    fn spanning(&self, name: Const, args: &[Term], from: Term, to: Term) -> Atom {
        Atom {
            name,
            args: args.iter().cloned().chain([from, to]).collect(),
            span: self.rule.span.clone(),
        }
    }
}
