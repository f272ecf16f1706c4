//! The grammar rules of a program, with the clauses that their goals can call.

use std::sync::Arc;

use ahash::{AHashMap, AHashSet};

use crate::base::error::{Diagnostic, Result};
use crate::base::source::Source;
use crate::base::suggest::slips;
use crate::base::term::{Dictionary, Term, Var, variable_name};
use crate::program::{
    Atom, Definition, Definitions, Goal, GrammarRule, Keep, Phrase, Predicate, Query, START,
};
use crate::rules::lower::validate;
use crate::syntax::prolog::read_query;

/// A view of a program that threads can share. A nonterminal is named by a [`Predicate`] whose
/// arity leaves out the two arguments that a translation adds.
pub(crate) struct Rulebook {
    /// Those of one nonterminal are together, and the start symbol's come first.
    rules: Vec<Arc<GrammarRule>>,
    definitions: AHashMap<Predicate, Definition>,
}

/// The nonterminal that a sentence must be, with its arguments.
#[derive(Clone)]
pub(crate) struct Start {
    pub(super) atom: Atom,
    pub(super) variables: Vec<String>,
}

impl Rulebook {
    pub fn new(program: &dyn Definitions) -> Result<Rulebook> {
        let (mut rules, mut definitions) = (Vec::new(), AHashMap::new());
        for predicate in program.predicates()? {
            let definition = program.definition(predicate)?.unwrap_or_default();
            let written = definition.rules.iter();
            rules.extend(written.filter_map(|clause| clause.grammar.clone()));
            definitions.insert(predicate, definition);
        }
        if rules.is_empty() {
            let help = "write rules as `s --> np, [word].`, or give a .cfg, .pcfg or .fcfg file";
            return Err(Diagnostic::new("there are no grammar rules")
                .help(help)
                .into());
        }
        let first = program
            .first_grammar_rule()?
            .map(|rule| rule.head.predicate());
        rules.sort_by_key(|rule: &Arc<GrammarRule>| Some(rule.head.predicate()) != first);
        Ok(Rulebook { rules, definitions })
    }

    fn rules_of(&self, nonterminal: Predicate) -> impl Iterator<Item = &Arc<GrammarRule>> {
        let clauses = self.translation(nonterminal).into_iter();
        let clauses = clauses.flat_map(|definition| &definition.rules);
        clauses.filter_map(|clause| clause.grammar.as_ref())
    }

    /// Warns of calls that nothing defines. Errors wait until a parse runs into them.
    pub fn warn(&self, dictionary: &Dictionary, warnings: &mut Vec<Diagnostic>) {
        let mut is_suspect = false;
        for rule in &self.rules {
            each_leaf(&rule.body, &mut |leaf| match leaf {
                Phrase::Nonterminal(atom) => {
                    is_suspect |= self.translation(atom.predicate()).is_none()
                }
                leaf => {
                    is_suspect |=
                        matches!(leaf, Phrase::Goal(_)) && leaf.probability(dictionary).is_none()
                }
            });
        }
        if is_suspect {
            _ = validate(self, dictionary, warnings);
        }
    }

    fn translation(&self, nonterminal: Predicate) -> Option<&Definition> {
        let predicate = Predicate::new(nonterminal.name, nonterminal.arity + 2);
        self.definitions.get(&predicate)
    }

    /// Whether the rules were read as a feature grammar.
    pub fn has_features(&self, dictionary: &Dictionary) -> bool {
        dictionary.text(self.rules[0].head.name) == START
    }

    /// The first rule's nonterminal.
    pub fn first(&self) -> Start {
        Start::any(&self.rules[0])
    }

    /// The start symbol that `text` names. A bare name has a variable for each argument.
    pub fn start(&self, text: &str, dictionary: &Dictionary) -> Result<Start> {
        let named = |name| {
            let rules = self.rules.iter().filter(|rule| rule.head.name == name);
            rules.min_by_key(|rule| rule.head.args.len())
        };
        // The names in a .cfg file need no quotes, although `NP` would read as a variable.
        if let Some(rule) = named(dictionary.symbol(text.trim())) {
            return Ok(Start::any(rule));
        }
        let source = Source::new("start", text);
        let name = match read_query(&source, dictionary) {
            Ok(Query {
                goal: Goal::Atom(atom),
                variables,
                ..
            }) => {
                if self.translation(atom.predicate()).is_some() {
                    return Ok(Start { atom, variables });
                }
                dictionary.text(atom.name)
            }
            Err(error) if text.contains('(') => return Err(error),
            _ => text,
        };
        let distance = |head: &&Atom| slips(name, dictionary.text(head.name)).unwrap_or(usize::MAX);
        let heads = self.rules.iter().map(|rule| &rule.head);
        let nearest = heads.min_by_key(distance).unwrap_or(&self.rules[0].head);
        let nearest = indicator(nearest.predicate(), dictionary);
        let fault = Diagnostic::new("the grammar has no such nonterminal");
        let fault = fault.at(source.span(0..text.len()));
        Err(fault.help(format!("did you mean {nearest}?")).into())
    }

    /// The rules that a start symbol can come to use, or all of them. It is an error if one needs
    /// the words to be a list: Dahl, Tarau and Huang's theorem 6.
    pub(super) fn used<'a>(
        &'a self,
        start: Option<&'a Start>,
        dictionary: &Dictionary,
    ) -> Result<Vec<&'a Arc<GrammarRule>>> {
        let mut calls: Vec<&Atom> = match start {
            Some(start) => vec![&start.atom],
            None => self.rules.iter().map(|rule| &rule.head).collect(),
        };
        let (mut seen, mut rules, mut next) = (AHashSet::new(), Vec::new(), 0);
        while let Some(&call) = calls.get(next) {
            next += 1;
            if seen.insert(call.predicate()) {
                self.refuse_lists(call, dictionary)?;
                for rule in self.rules_of(call.predicate()) {
                    each_leaf(&rule.body, &mut |leaf| {
                        if let Phrase::Nonterminal(atom) = leaf {
                            calls.push(atom);
                        }
                    });
                    rules.push(rule);
                }
            }
        }
        Ok(rules)
    }

    fn refuse_lists(&self, call: &Atom, dictionary: &Dictionary) -> Result<()> {
        let nonterminal = call.predicate();
        let Some(definition) = self.translation(nonterminal) else {
            return Ok(());
        };
        let mut rules = self.rules_of(nonterminal);
        let plain = definition.rules.iter().find(|c| c.grammar.is_none());
        let (reason, span) = if let Some(rule) = rules.find(|rule| !rule.pushback.is_empty()) {
            (
                "uses pushback, which rewrites the list of words",
                &rule.span,
            )
        } else if plain.is_some() || !definition.facts.is_empty() {
            let span = plain.map_or(&call.span, |clause| &clause.span);
            (
                "has plain clauses, which use the list of words as data",
                span,
            )
        } else if definition.keep != Keep::All {
            ("keeps only its best answers for each list", &call.span)
        } else {
            return Ok(());
        };
        let name = indicator(nonterminal, dictionary);
        let message = format!("{name} {reason}, so it has no translation over word positions");
        let help =
            "phrase/2 runs such a grammar on a list: `earlog run FILE -q 'phrase(s, [a, b])'`";
        Err(Diagnostic::new(message).at(span.clone()).help(help).into())
    }
}

impl Definitions for Rulebook {
    fn definition(&self, predicate: Predicate) -> Result<Option<Definition>> {
        Ok(self.definitions.get(&predicate).cloned())
    }

    fn predicates(&self) -> Result<Vec<Predicate>> {
        let mut predicates: Vec<_> = self.definitions.keys().copied().collect();
        predicates.sort_unstable();
        Ok(predicates)
    }
}

impl Start {
    /// The rule's nonterminal with a variable for each argument, named as the rule names it.
    fn any(rule: &GrammarRule) -> Start {
        let mut variables: Vec<String> = Vec::new();
        let mut spare = (0..).map(variable_name);
        for arg in &rule.head.args {
            let own = arg.as_var().map(|var| &rule.variables[var.index()]);
            let own = own.filter(|name| !name.starts_with('_') && !variables.contains(name));
            let unused = |name: &String| !rule.variables.contains(name);
            variables.extend(own.cloned().or_else(|| spare.find(unused)));
        }
        let atom = Atom {
            args: Term::variables(0..variables.len()),
            ..rule.head.clone()
        };
        Start { atom, variables }
    }

    /// The variables that are part of an answer.
    pub(super) fn answers(&self) -> impl Iterator<Item = Var> {
        let shown = |var: &Var| !self.variables[var.index()].starts_with('_');
        (0..self.variables.len() as u32).map(Var).filter(shown)
    }
}

/// `name//arity`, for messages.
pub(super) fn indicator(nonterminal: Predicate, dictionary: &Dictionary) -> String {
    let name = dictionary.text(nonterminal.name);
    format!("{name}//{}", nonterminal.arity)
}

/// Visits the lists of words, the nonterminals and the goals of a phrase.
pub(super) fn each_leaf<'a>(phrase: &'a Phrase, visit: &mut impl FnMut(&'a Phrase)) {
    match phrase {
        Phrase::Sequence(members) | Phrase::Choice(members) => {
            members.iter().for_each(|member| each_leaf(member, visit));
        }
        Phrase::If(parts) => parts.iter().for_each(|part| each_leaf(part, visit)),
        Phrase::Not(phrase) => each_leaf(phrase, visit),
        leaf => visit(leaf),
    }
}
