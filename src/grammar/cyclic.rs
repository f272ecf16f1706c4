//! Infinitely many answers as one term: Vilares, Alonso and Cabrero's cyclic terms.
//!
//! `#1=(nil | np(#1, #1))` is `nil`, or `np` of two such terms. It is the forest, seen through one
//! argument. The notation is for output only: no such term is ever unified.

use ahash::AHashSet;

use super::parser::Parser;
use super::production::Element;
use super::recognizer::Word;
use super::refine::Parses;
use crate::base::error::Result;
use crate::base::term::{Term, Var};
use crate::proof::{Forest, NodeId};
use crate::syntax::prolog::{Writer, constant_text, write_symbol};

/// The side from which a constituent is seen.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum View {
    /// An argument that only builds.
    Argument(usize),
    /// The parse tree, with nonterminals as names.
    Tree,
}

/// Stands for a child in an alternative's text. The writer escapes it wherever it is data.
const CHILD: char = '\0';

/// The terms of all the parses.
pub(super) fn cyclic_term(
    parser: &Parser,
    parses: &Parses,
    words: &[Word],
    view: View,
) -> Result<String> {
    let viewer = Viewer {
        parser,
        parses,
        words,
    };
    let control = &parser.engine.context.control;
    let terms = Forest::grow((NodeId::ROOT, view), control, |&(node, view), terms| {
        let alternative = |family| match view {
            View::Argument(position) => viewer.argument(node, family, position),
            View::Tree => viewer.tree(node, family),
        };
        let mut alternatives: Vec<_> = parses.forest.alternatives(node).map(alternative).collect();
        alternatives.sort_by_key(|(_, children)| children.len());
        let mut seen = AHashSet::new();
        for (text, children) in &alternatives {
            if seen.insert((text, children)) {
                terms.alternative(text.clone(), children.iter().copied());
            }
        }
        Ok(())
    })?;
    Ok(write(&terms))
}

/// The words that can stand at an unknown word's position.
pub(super) fn unknown_word(parser: &Parser, parses: &Parses, words: &[Word], at: u32) -> String {
    let mut choices = Vec::new();
    for node in parses.forest.ids() {
        for family in parses.forest.alternatives(node) {
            for (element, place) in parser.grammar.placed(&parses.forest, node, family) {
                if let (Element::Word(term), true) = (element, place.at == at) {
                    choices.push(parses.word(parser, family, term, words[at as usize]));
                }
            }
        }
    }
    choices.sort_unstable();
    choices.dedup();
    match &choices[..] {
        [only] => only.clone(),
        _ => format!("({})", choices.join(" | ")),
    }
}

impl Parses {
    /// A word as a term: the sentence's, or what a family made of an unknown one.
    pub fn word(&self, parser: &Parser, family: usize, term: &Term, word: Word) -> String {
        let dictionary = parser.engine.dictionary();
        if let Some(word) = word {
            return constant_text(dictionary, word);
        }
        let value = term.substitute(&mut |var| self.value(family, var));
        let value = value.substitute(&mut |_| Term::Var(Var(0)));
        let mut text = String::new();
        Writer::new(dictionary, &["_".into()]).term(&mut text, &value);
        text
    }

    fn value(&self, family: usize, var: Var) -> Term {
        let values = self.values.get(family);
        values.map_or(Term::Var(var), |values| values[var.index()].clone())
    }
}

/// An alternative's text, and what each [`CHILD`] in it stands for.
type Alternative = (String, Vec<(NodeId, View)>);

struct Viewer<'a> {
    parser: &'a Parser,
    parses: &'a Parses,
    words: &'a [Word],
}

impl Viewer<'_> {
    fn argument(&self, node: NodeId, family: usize, position: usize) -> Alternative {
        let (grammar, forest) = (&self.parser.grammar, &self.parses.forest);
        let source = |var: Var| {
            grammar
                .placed(forest, node, family)
                .find_map(|found| match found {
                    (Element::Call(callee, args), place) => {
                        let at = args.iter().position(|arg| arg.as_var() == Some(var))?;
                        let builds = !self.parser.arguments.is_tested(*callee, at);
                        builds.then_some(Err((place.child?, View::Argument(at))))
                    }
                    (Element::Word(Term::Var(word)), place) if *word == var => {
                        self.words[place.at as usize].map(Ok)
                    }
                    _ => None,
                })
        };
        let (child, unbound) = (Term::Var(Var(0)), Term::Var(Var(1)));
        let mut children = Vec::new();
        let arg = &grammar[*forest.label(family)].args[position];
        let term = arg.substitute(&mut |var| match source(var) {
            Some(Ok(word)) => Term::Const(word),
            Some(Err(built)) => {
                children.push(built);
                child.clone()
            }
            None => self
                .parses
                .value(family, var)
                .substitute(&mut |_| unbound.clone()),
        });
        let (names, mut text) = ([CHILD.into(), "_".into()], String::new());
        Writer::new(self.parser.engine.dictionary(), &names).term(&mut text, &term);
        (text, children)
    }

    fn tree(&self, node: NodeId, family: usize) -> Alternative {
        let (grammar, forest) = (&self.parser.grammar, &self.parses.forest);
        let placed = grammar.placed(forest, node, family);
        let parts = placed.filter_map(|(element, place)| match element {
            Element::Word(term) => {
                let word = self.words[place.at as usize];
                Some(self.parses.word(self.parser, family, term, word))
            }
            _ => place.child.map(|_| CHILD.into()),
        });
        let parts = parts.collect::<Vec<_>>().join(", ");
        let children = forest.children(family).iter();
        let children = children.map(|&child| (child, View::Tree)).collect();
        if node == NodeId::ROOT {
            return (parts, children);
        }
        let mut text = String::new();
        let name = grammar.label(forest[node].nonterminal, self.parser.engine.dictionary());
        write_symbol(&mut text, name);
        if !parts.is_empty() {
            text.extend(["(", &parts, ")"]);
        }
        (text, children)
    }
}

/// Writes each node once: one that is used again gets a label.
fn write(terms: &Forest<(NodeId, View), String>) -> String {
    enum Task<'a> {
        Text(&'a str),
        /// A node, and whether it stands next to an operator.
        Node(NodeId, bool),
    }
    let mut uses = vec![0; terms.ids().len()];
    uses[NodeId::ROOT.index()] = 1;
    for alternative in terms.ids().flat_map(|node| terms.alternatives(node)) {
        for child in terms.children(alternative) {
            uses[child.index()] += 1;
        }
    }
    let (mut labels, mut labelled) = (vec![None; uses.len()], 0);
    let (mut out, mut tasks) = (String::new(), vec![Task::Node(NodeId::ROOT, false)]);
    while let Some(task) = tasks.pop() {
        let (node, is_operand) = match task {
            Task::Node(node, is_operand) => (node, is_operand),
            Task::Text(text) => {
                out.push_str(text);
                continue;
            }
        };
        if let Some(label) = labels[node.index()] {
            out.push_str(&format!("#{label}"));
            continue;
        }
        let alternatives = terms.alternatives(node);
        let is_leaf = alternatives.len() == 1 && terms.children(alternatives.start).is_empty();
        let is_shared = uses[node.index()] > 1 && !is_leaf;
        if is_shared {
            labelled += 1;
            labels[node.index()] = Some(labelled);
            out.push_str(&format!("#{labelled}="));
        }
        let is_plain = terms
            .label(alternatives.start)
            .chars()
            .all(char::is_alphanumeric);
        if alternatives.len() > 1 || is_shared || (is_operand && !is_plain) {
            out.push('(');
            tasks.push(Task::Text(")"));
        }
        for alternative in alternatives.clone().rev() {
            let pieces: Vec<_> = terms.label(alternative).split(CHILD).collect();
            for (at, &child) in terms.children(alternative).iter().enumerate().rev() {
                let (before, after) = (pieces[at].trim_end(), pieces[at + 1]);
                let stands_alone = (before.is_empty() || before.ends_with(['(', '[', ',', '|']))
                    && (after.is_empty() || after.starts_with([')', ']', ',', '|']));

                tasks.extend([Task::Text(after), Task::Node(child, !stands_alone)]);
            }
            tasks.push(Task::Text(pieces[0]));
            tasks.extend((alternative > alternatives.start).then_some(Task::Text(" | ")));
        }
    }
    out
}
