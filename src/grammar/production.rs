//! Grammar rules made flat: a head, and a sequence of words, nonterminals and tests.

use std::ops::Index;
use std::sync::Arc;

use ahash::{AHashMap, AHashSet};

use super::rulebook::{Start, each_leaf, indicator};
use super::terms::{Bindings, Numbering, each_phrase_term, each_phrase_var};
use crate::base::error::Result;
use crate::base::term::{Const, Dictionary, Term, Var};
use crate::program::{Goal, GrammarRule, Phrase, Predicate, START};
use crate::syntax::prolog::Writer;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct Nonterminal(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct ProductionId(pub u32);

impl Nonterminal {
    /// Where there is a start symbol, the head of one added production that calls it.
    pub const SENTENCE: Nonterminal = Nonterminal(0);

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl ProductionId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone)]
pub(super) struct Production {
    pub head: Nonterminal,
    pub args: Vec<Term>,
    pub body: Vec<Element>,
    pub probability: f64,
    /// The rule that it comes from, which names its variables.
    pub rule: Arc<GrammarRule>,
}

#[derive(Clone)]
pub(super) enum Element {
    Word(Term),
    Call(Nonterminal, Vec<Term>),
    Goal(Goal),
    /// `\+ phrase`.
    Not(Phrase),
}

/// A grammar with no choice inside a rule. Rules that repeat each other are one production.
#[derive(Default)]
pub(super) struct Grammar {
    pub nonterminals: Vec<Predicate>,
    /// Whether each nonterminal was made up, and so has no node in a tree.
    pub auxiliary: Vec<bool>,
    pub productions: Vec<Production>,
}

impl Grammar {
    /// With a start symbol, [`Nonterminal::SENTENCE`] has its answers as arguments.
    pub fn new(
        start: Option<&Start>,
        rules: &[&Arc<GrammarRule>],
        dictionary: &Dictionary,
    ) -> Grammar {
        let mut names = AHashSet::new();
        for rule in rules {
            names.insert(rule.head.name);
            each_leaf(&rule.body, &mut |leaf| {
                if let Phrase::Nonterminal(atom) = leaf {
                    names.insert(atom.name);
                }
            });
        }
        let mut flattener = Flattener {
            dictionary,
            grammar: Grammar::default(),
            ids: AHashMap::new(),
            names,
            made_up: 0,
            seen: AHashSet::new(),
        };
        if let Some(start) = start {
            let args: Vec<_> = start.answers().map(Term::Var).collect();
            let head = flattener.auxiliary(start.atom.name, args.len());
            let rule = Arc::new(GrammarRule {
                head: start.atom.clone(),
                pushback: Vec::new(),
                body: Phrase::Nonterminal(start.atom.clone()),
                variables: start.variables.clone(),
                span: start.atom.span.clone(),
            });
            flattener.alternatives(head, &args, &rule.body, &rule);
        }
        for rule in rules {
            let head = flattener.nonterminal(rule.head.predicate());
            flattener.alternatives(head, &rule.head.args, &rule.body, rule);
        }
        flattener.grammar
    }

    /// A new nonterminal.
    pub fn add(&mut self, name: Const, arity: usize, auxiliary: bool) -> Nonterminal {
        self.nonterminals.push(Predicate::new(name, arity));
        self.auxiliary.push(auxiliary);
        Nonterminal(self.auxiliary.len() as u32 - 1)
    }

    pub fn name(&self, nonterminal: Nonterminal) -> Const {
        self.nonterminals[nonterminal.index()].name
    }

    /// The nonterminal as a tree shows it.
    pub fn label<'a>(&self, nonterminal: Nonterminal, dictionary: &'a Dictionary) -> &'a str {
        dictionary.text(self.name(nonterminal))
    }

    pub fn indicator(&self, nonterminal: Nonterminal, dictionary: &Dictionary) -> String {
        indicator(self.nonterminals[nonterminal.index()], dictionary)
    }

    pub fn ids(&self) -> impl Iterator<Item = ProductionId> + use<> {
        (0..self.productions.len() as u32).map(ProductionId)
    }
}

impl Index<ProductionId> for Grammar {
    type Output = Production;

    fn index(&self, id: ProductionId) -> &Production {
        &self.productions[id.index()]
    }
}

impl Production {
    /// This head with another body, under a substitution of the variables that `names` names.
    pub fn instance(
        &self,
        mut body: Vec<Element>,
        bindings: &Bindings,
        names: &[String],
    ) -> Result<Production> {
        let (mut numbers, mut args, mut outcome) =
            (Numbering::default(), self.args.clone(), Ok(()));
        let mut apply = |term: &mut Term| match bindings.apply(term, &mut numbers) {
            Ok(applied) => *term = applied,
            Err(error) => outcome = Err(error),
        };
        args.iter_mut().for_each(&mut apply);
        for element in &mut body {
            element.each_term(&mut apply);
        }
        let name = |var: Var| names[var.index()].clone();
        let rule = GrammarRule {
            variables: numbers.old().into_iter().map(name).collect(),
            ..GrammarRule::clone(&self.rule)
        };
        outcome.map(|()| Production {
            head: self.head,
            args,
            body,
            probability: self.probability,
            rule: Arc::new(rule),
        })
    }

    pub fn has_words(&self) -> bool {
        self.body.iter().any(|e| matches!(e, Element::Word(_)))
    }
}

impl Element {
    pub fn is_test(&self) -> bool {
        matches!(self, Element::Goal(_) | Element::Not(_))
    }

    /// Visits the terms, to change them.
    pub fn each_term(&mut self, visit: &mut impl FnMut(&mut Term)) {
        match self {
            Element::Word(word) => visit(word),
            Element::Call(_, args) => args.iter_mut().for_each(visit),
            Element::Goal(goal) => goal.each_term(visit),
            Element::Not(phrase) => each_phrase_term(phrase, visit),
        }
    }

    pub fn each_var(&self, visit: &mut impl FnMut(Var)) {
        match self {
            Element::Word(word) => word.each_var(visit),
            Element::Call(_, args) => args.iter().for_each(|arg| arg.each_var(visit)),
            Element::Goal(goal) => goal.each_var(visit),
            Element::Not(phrase) => each_phrase_var(phrase, visit),
        }
    }
}

struct Flattener<'a> {
    dictionary: &'a Dictionary,
    grammar: Grammar,
    ids: AHashMap<Predicate, Nonterminal>,
    /// The names that the rules use.
    names: AHashSet<Const>,
    made_up: usize,
    /// The productions so far, as text.
    seen: AHashSet<(Nonterminal, Vec<Term>, String)>,
}

impl Flattener<'_> {
    fn nonterminal(&mut self, predicate: Predicate) -> Nonterminal {
        let is_made_up = self.dictionary.text(predicate.name) == START;
        let add = || {
            self.grammar
                .add(predicate.name, predicate.arity, is_made_up)
        };
        *self.ids.entry(predicate).or_insert_with(add)
    }

    /// A new nonterminal, named after `stem`.
    fn auxiliary(&mut self, stem: Const, arity: usize) -> Nonterminal {
        let name = loop {
            self.made_up += 1;
            let name = format!("{}_{}", self.dictionary.text(stem), self.made_up);
            let name = self.dictionary.symbol(&name);
            if !self.names.contains(&name) {
                break name;
            }
        };
        self.grammar.add(name, arity, true)
    }

    fn alternatives(
        &mut self,
        head: Nonterminal,
        args: &[Term],
        phrase: &Phrase,
        rule: &Arc<GrammarRule>,
    ) {
        if let Phrase::Choice(members) = phrase {
            let mut add = |member| self.alternatives(head, args, member, rule);
            return members.iter().for_each(&mut add);
        }
        let mut text = String::new();
        Writer::new(self.dictionary, &[]).phrase(&mut text, phrase);
        if !self.seen.insert((head, args.to_vec(), text)) {
            return;
        }
        let mut uses = vec![0; rule.variables.len()];
        let mut count = |var: Var| uses[var.index()] += 1;
        args.iter().for_each(|arg| arg.each_var(&mut count));
        if !rule.variables.is_empty() {
            each_phrase_var(phrase, &mut count);
        }
        let mut body = Vec::new();
        self.sequence(phrase, &uses, rule, &mut body);
        let mut probability = 1.0;
        if let Phrase::Sequence(members) = phrase {
            probability = members
                .iter()
                .filter_map(|it| it.probability(self.dictionary))
                .product();
        }
        self.grammar.productions.push(Production {
            probability: phrase.probability(self.dictionary).unwrap_or(probability),
            head,
            args: args.to_vec(),
            body,
            rule: Arc::clone(rule),
        });
    }

    /// `uses` counts the occurrences of each variable in the whole production.
    fn sequence(
        &mut self,
        phrase: &Phrase,
        uses: &[usize],
        rule: &Arc<GrammarRule>,
        body: &mut Vec<Element>,
    ) {
        match phrase {
            Phrase::Words(words) => body.extend(words.iter().cloned().map(Element::Word)),
            Phrase::Nonterminal(atom) => {
                let callee = self.nonterminal(atom.predicate());
                body.push(Element::Call(callee, atom.args.clone()));
            }
            _ if phrase.probability(self.dictionary).is_some() => {}
            Phrase::Goal(goal) => body.push(Element::Goal(goal.clone())),
            Phrase::Not(phrase) => body.push(Element::Not((**phrase).clone())),
            Phrase::Sequence(members) => {
                for member in members {
                    self.sequence(member, uses, rule, body);
                }
            }
            Phrase::Choice(_) | Phrase::If(_) => {
                let mut inside = Vec::new();
                each_phrase_var(phrase, &mut |var| inside.push(var));
                inside.sort_unstable();
                let occurrences = inside.chunk_by(Var::eq);
                let shared = occurrences.filter(|same| same.len() < uses[same[0].index()]);
                let args: Vec<_> = shared.map(|same| Term::Var(same[0])).collect();
                let choice = self.auxiliary(rule.head.name, args.len());
                match phrase {
                    Phrase::If(parts) => {
                        self.alternatives(choice, &args, &Phrase::choice(parts), rule)
                    }
                    _ => self.alternatives(choice, &args, phrase, rule),
                }
                body.push(Element::Call(choice, args));
            }
        }
    }
}
