//! Goals that the skeleton can see through.
//!
//! Two idioms would hide from a parser what a grammar plainly says. In `n --> [W], {noun(W)}` the
//! word is not any word but one of a list, and in `s(T) --> a(A), {T = s(A)}` nothing is tested.

use std::sync::Arc;

use ahash::{AHashMap, AHashSet};

use super::production::{Element, Grammar, Nonterminal, Production};
use super::rulebook::Rulebook;
use super::terms::Bindings;
use crate::base::error::Result;
use crate::base::term::{Const, Dictionary, Term};
use crate::program::{Atom, Definitions, Goal, Predicate};

/// Rewrites the productions, without changing their parses.
pub(super) fn simplify(
    grammar: &mut Grammar,
    rulebook: &Rulebook,
    dictionary: &Dictionary,
) -> Result<()> {
    let mut lexicon = Lexicon {
        rulebook,
        classes: AHashMap::new(),
    };
    for id in grammar.ids() {
        if grammar[id]
            .body
            .iter()
            .any(|e| matches!(e, Element::Goal(_)))
        {
            let mut production = solve_equations(&grammar[id], dictionary)?;
            lexicon.narrow_words(&mut production, grammar)?;
            grammar.productions[id.index()] = production;
        }
    }
    Ok(())
}

/// The production with a goal for each conjunct, and without the equations that unification solves.
fn solve_equations(production: &Production, dictionary: &Dictionary) -> Result<Production> {
    let variables = &production.rule.variables;
    let mut bindings = Bindings::new(variables.len(), dictionary);
    let mut pending: Vec<_> = production.body.iter().rev().cloned().collect();
    let mut body = Vec::new();
    while let Some(element) = pending.pop() {
        match element {
            Element::Goal(Goal::And(goals)) => {
                pending.extend(goals.into_iter().rev().map(Element::Goal));
            }
            Element::Goal(Goal::Atom(Atom { name, args, .. }))
                if dictionary.text(name) == "=" && args.len() == 2 =>
            {
                if !bindings.unify(&args[0], &args[1]) {
                    return Ok(production.clone());
                }
            }
            other => body.push(other),
        }
    }
    production.instance(body, &bindings, variables)
}

/// A goal's constants, and the position of the word among its arguments.
type Class = (Predicate, Vec<Option<Const>>, usize);

struct Lexicon<'a> {
    rulebook: &'a Rulebook,
    /// The nonterminal that has a production for each word of a class, if they can be listed.
    classes: AHashMap<Class, Option<Nonterminal>>,
}

impl Lexicon<'_> {
    /// Replaces each word that a goal looks up among facts by the class of the words it can find.
    fn narrow_words(&mut self, production: &mut Production, grammar: &mut Grammar) -> Result<()> {
        let goals = production.body.iter().filter_map(|element| match element {
            Element::Goal(Goal::Atom(atom)) => Some(atom.clone()),
            _ => None,
        });
        for goal in goals.collect::<Vec<_>>() {
            for at in 0..production.body.len() {
                if let Element::Word(word @ Term::Var(_)) = &production.body[at]
                    && let Some(column) = goal.args.iter().position(|arg| arg == word)
                    && let Some(class) = self.class(&goal, column, production, grammar)?
                {
                    production.body[at] = Element::Call(class, vec![word.clone()]);
                }
            }
        }
        Ok(())
    }

    fn class(
        &mut self,
        goal: &Atom,
        column: usize,
        user: &Production,
        grammar: &mut Grammar,
    ) -> Result<Option<Nonterminal>> {
        let constants = goal.args.iter().map(Term::as_const).collect();
        let class = (goal.predicate(), constants, column);
        if let Some(&known) = self.classes.get(&class) {
            return Ok(known);
        }
        let nonterminal = self.words(&class)?.map(|words| {
            let head = grammar.add(goal.name, 1, true);
            let production = |word| Production {
                head,
                args: vec![Term::Const(word)],
                body: vec![Element::Word(Term::Const(word))],
                probability: 1.0,
                rule: Arc::clone(&user.rule),
            };
            grammar
                .productions
                .extend(words.into_iter().map(production));
            head
        });
        self.classes.insert(class, nonterminal);
        Ok(nonterminal)
    }

    fn words(&self, (predicate, constants, column): &Class) -> Result<Option<Vec<Const>>> {
        let definition = self.rulebook.definition(*predicate)?;
        let Some(definition) = definition.filter(|definition| {
            definition.rules.is_empty() && definition.facts.iter().all(|t| t.format().is_ground())
        }) else {
            return Ok(None);
        };
        let (mut words, mut seen) = (Vec::new(), AHashSet::new());
        let fits = |row: &&[Const]| {
            let mut cells = constants.iter().zip(*row);
            cells.all(|(wanted, cell)| wanted.is_none_or(|wanted| wanted == *cell))
        };
        for table in &definition.facts {
            table.scan(&mut |rows| {
                let found = rows.iter().filter(fits).map(|row| row[*column]);
                words.extend(found.filter(|&word| seen.insert(word)));
                Ok(())
            })?;
        }
        Ok(Some(words))
    }
}
