//! Single parse trees: picked out of a forest by number, and written in three ways.

use std::fmt::{self, Write};

use super::best::choose;
use super::parser::Parser;
use super::production::Element;
use super::recognizer::Word;
use super::refine::Parses;
use crate::base::term::Value;
use crate::proof::NodeId;

/// One parse of a sentence. It displays in brackets, as `(s (np we) (vp (v fish)))`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Tree {
    nodes: Vec<TreeNode>,
}

/// A nonterminal or a word in a [`Tree`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TreeNode {
    /// The nonterminal's name, or the word.
    pub label: String,
    /// The number of nodes above this one.
    pub depth: usize,
    /// Whether it is a word.
    pub is_word: bool,
}

/// The tree with this number, given the number of trees at each node, or `u64::MAX` for more.
pub(super) fn nth_tree(
    parser: &Parser,
    parses: &Parses,
    words: &[Word],
    counts: &[u64],
    number: u64,
) -> Tree {
    enum Task {
        Word(String),
        Node(NodeId, u64),
    }
    let (grammar, forest) = (&parser.grammar, &parses.forest);
    let dictionary = parser.engine.dictionary();
    let mut nodes = Vec::new();
    let mut add = |label, depth, is_word| {
        nodes.push(TreeNode {
            label,
            depth,
            is_word,
        });
    };
    let mut tasks = vec![(Task::Node(NodeId::ROOT, number), 0)];
    while let Some((task, mut depth)) = tasks.pop() {
        let (node, number) = match task {
            Task::Node(node, number) => (node, number),
            Task::Word(word) => {
                add(word, depth, true);
                continue;
            }
        };
        let nonterminal = forest[node].nonterminal;
        if !grammar.auxiliary[nonterminal.index()] {
            add(grammar.label(nonterminal, dictionary).into(), depth, false);
            depth += 1;
        }
        let (family, mut children) = choose(forest, counts, node, number);
        let placed: Vec<_> = grammar.placed(forest, node, family).collect();
        for (element, place) in placed.into_iter().rev() {
            if let Some((child, number)) = place.child.and_then(|_| children.pop()) {
                tasks.push((Task::Node(child, number), depth));
            } else if let Element::Word(term) = element {
                let word = words[place.at as usize].or(term.as_const());
                let text = match word.map(|word| dictionary.value(word)) {
                    Some(Value::Symbol(text)) => text.into(),
                    _ => parses.word(parser, family, term, word),
                };
                tasks.push((Task::Word(text), depth));
            }
        }
    }
    Tree { nodes }
}

impl Tree {
    /// The nodes, each before its children, from left to right.
    pub fn nodes(&self) -> &[TreeNode] {
        &self.nodes
    }

    /// The tree drawn as text, a node a line.
    pub fn drawing(&self) -> String {
        let mut has_sibling = vec![false; self.nodes.len()];
        let mut later = Vec::new();
        for (node, has_sibling) in self.nodes.iter().zip(&mut has_sibling).rev() {
            later.resize(node.depth + 1, false);
            *has_sibling = std::mem::replace(&mut later[node.depth], true);
        }
        let (mut out, mut margin) = (String::new(), Vec::new());
        for (node, has_sibling) in self.nodes.iter().zip(has_sibling) {
            if node.depth > 0 {
                margin.truncate(node.depth - 1);
                out.extend(margin.iter().copied());
                out.push_str(if has_sibling { "├─ " } else { "└─ " });
                margin.push(if has_sibling { "│  " } else { "   " });
            }
            out.extend([&node.label, "\n"]);
        }
        out
    }

    /// The tree in Graphviz's language.
    pub fn dot(&self) -> String {
        let mut out = String::from("digraph {\n  ordering=out;\n");
        let mut path = Vec::new();
        for (number, node) in self.nodes.iter().enumerate() {
            let label = node.label.replace('\\', "\\\\").replace('"', "\\\"");
            let shape = if node.is_word { "box" } else { "plain" };
            _ = writeln!(out, "  n{number} [label=\"{label}\", shape={shape}];");
            path.truncate(node.depth);
            if let Some(parent) = path.last() {
                _ = writeln!(out, "  n{parent} -> n{number};");
            }
            path.push(number);
        }
        out + "}\n"
    }
}

impl fmt::Display for Tree {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut open = 0;
        for node in &self.nodes {
            (node.depth..open).try_for_each(|_| f.write_char(')'))?;
            let space = if node.depth > 0 { " " } else { "" };
            let bracket = if node.is_word { "" } else { "(" };
            write!(f, "{space}{bracket}{}", node.label)?;
            open = node.depth + usize::from(!node.is_word);
        }
        (0..open).try_for_each(|_| f.write_char(')'))
    }
}
