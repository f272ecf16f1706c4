//! One statement as a tree, with the place of each part.

use std::ops::Range;
use std::sync::Arc;

use super::Read;
use crate::base::error::Diagnostic;
use crate::base::source::{Source, Span};
use crate::base::term::{Const, Dictionary, Term, Value, Var};
use crate::program::MAX_NESTING;

/// The parts of a term are shared, so it can be far larger as a tree.
const MOST_NODES: usize = 1 << 24;

/// The nodes lie in postfix order, so every subtree is a slice that ends in its root.
pub(super) struct Tree<'a> {
    pub source: &'a Arc<Source>,
    pub dictionary: &'a Dictionary,
    pub nodes: Vec<Node>,
    pub variables: Vec<Variable<'a>>,
    /// Where a literal by names starts that cannot be a head, and why not.
    pub no_heads: Vec<(usize, String)>,
}

pub(super) struct Node {
    pub label: Label,
    /// The number of nodes in the subtree.
    pub size: usize,
    pub bytes: Range<usize>,
}

#[derive(Clone, Copy)]
pub(super) enum Label {
    Var(Var),
    Const(Const),
    /// A name, and how many of the subtrees before it are its arguments.
    Apply(Const, usize),
}

pub(super) struct Variable<'a> {
    pub name: &'a str,
    pub first: Range<usize>,
    pub repeated: bool,
}

impl<'a> Tree<'a> {
    /// The tree that a term would be read as, with every part at one place.
    pub fn of_term(term: &Term, span: &'a Span, dictionary: &'a Dictionary) -> Read<Tree<'a>> {
        let mut tree = Tree::new(span.source(), dictionary);
        // Terms to visit, and compound ones to finish from their first node.
        let mut pending = vec![Ok(term.clone())];
        while let Some(next) = pending.pop() {
            let (label, first) = match next {
                _ if tree.nodes.len() == MOST_NODES => {
                    return Err(Diagnostic::new("this goal is too large")
                        .at(span.clone())
                        .into());
                }
                Ok(term)
                    if let Some((name, args)) = term.functor(dictionary)
                        && !args.is_empty() =>
                {
                    pending.push(Err((Label::Apply(name, args.len()), tree.nodes.len())));
                    pending.extend(args.into_iter().rev().map(Ok));
                    continue;
                }
                Ok(Term::Var(var)) => (Label::Var(var), tree.nodes.len()),
                Ok(Term::Const(id) | Term::Compound(id, _)) => (Label::Const(id), tree.nodes.len()),
                Err(compound) => compound,
            };
            let (size, bytes) = (tree.nodes.len() + 1 - first, span.bytes());
            tree.nodes.push(Node { label, size, bytes });
        }
        Ok(tree)
    }

    pub fn new(source: &'a Arc<Source>, dictionary: &'a Dictionary) -> Tree<'a> {
        Tree {
            source,
            dictionary,
            nodes: Vec::new(),
            variables: Vec::new(),
            no_heads: Vec::new(),
        }
    }

    pub fn root(&'a self) -> Subtree<'a> {
        Subtree {
            tree: self,
            root: self.nodes.len() - 1,
        }
    }

    pub fn variable_names(&self) -> Vec<String> {
        self.variables.iter().map(|v| v.name.to_owned()).collect()
    }
}

#[derive(Clone, Copy)]
pub(super) struct Subtree<'a> {
    tree: &'a Tree<'a>,
    root: usize,
}

impl<'a> Subtree<'a> {
    fn node(self) -> &'a Node {
        &self.tree.nodes[self.root]
    }

    pub fn dictionary(self) -> &'a Dictionary {
        self.tree.dictionary
    }

    pub fn span(self) -> Span {
        self.tree.source.span(self.node().bytes.clone())
    }

    pub fn fault(self, message: impl Into<String>, help: impl Into<String>) -> Box<Diagnostic> {
        Box::new(Diagnostic::new(message).at(self.span()).help(help))
    }

    pub fn is_variable(self) -> bool {
        matches!(self.node().label, Label::Var(_))
    }

    pub fn is_double_quoted(self) -> bool {
        self.node().size == 1
            && self.name() != Some(Const::NIL)
            && self.span().text().starts_with('"')
    }

    pub fn integer(self) -> Option<i64> {
        match self.node().label {
            Label::Const(id) => match self.tree.dictionary.value(id) {
                Value::Int(n) => Some(n),
                _ => None,
            },
            _ => None,
        }
    }

    /// The name of a symbol or of a compound term.
    pub fn name(self) -> Option<Const> {
        match self.node().label {
            Label::Apply(name, _) => Some(name),
            Label::Const(id) => {
                matches!(self.tree.dictionary.value(id), Value::Symbol(_)).then_some(id)
            }
            Label::Var(_) => None,
        }
    }

    /// The text of the name and the arguments, to match on. Other terms have an empty name.
    pub fn parts(self) -> (&'a str, Vec<Subtree<'a>>) {
        let mut args = Vec::new();
        if let Label::Apply(_, arity) = self.node().label {
            let mut end = self.root;
            for _ in 0..arity {
                let root = end - 1;
                args.push(Subtree { root, ..self });
                end -= self.tree.nodes[root].size;
            }
            args.reverse();
        }
        let name = self.name().map(|name| self.tree.dictionary.text(name));
        (name.unwrap_or(""), args)
    }

    /// The operands of a chain of one operator, however it is bracketed.
    pub fn operands(self, operator: &str) -> Vec<Subtree<'a>> {
        let (mut operands, mut pending) = (Vec::new(), vec![self]);
        while let Some(next) = pending.pop() {
            match next.parts() {
                (name, args) if name == operator && args.len() == 2 => {
                    pending.extend([args[1], args[0]]);
                }
                _ => operands.push(next),
            }
        }
        operands
    }

    /// The elements of a list that ends in `[]`.
    pub fn elements(mut self) -> Option<Vec<Subtree<'a>>> {
        let mut elements = Vec::new();
        loop {
            let (name, args) = self.parts();
            match (name, &args[..]) {
                ("[]", []) => return Some(elements),
                ("[|]", &[head, tail]) => {
                    elements.push(head);
                    self = tail;
                }
                _ => return None,
            }
        }
    }

    pub fn term(self) -> Read<Term> {
        // Each term with its depth, which is 0 for a ground one.
        let mut stack: Vec<(Term, usize)> = Vec::new();
        for node in &self.tree.nodes[self.root + 1 - self.node().size..=self.root] {
            let entry = match node.label {
                Label::Var(var) => (Term::Var(var), 1),
                Label::Const(id) => (Term::Const(id), 0),
                Label::Apply(name, arity) => {
                    let first = stack.len() - arity;
                    let deepest = stack[first..].iter().fold(0, |d, arg| d.max(arg.1));
                    if deepest > MAX_NESTING {
                        return Err(self.fault(
                            format!("a variable lies more than {MAX_NESTING} levels deep here"),
                            "build the term in parts; each element of a list is a level",
                        ));
                    }
                    let args = stack.drain(first..).map(|(arg, _)| arg).collect();
                    let term = Term::compound(self.tree.dictionary, name, args);
                    (term, deepest + usize::from(deepest > 0))
                }
            };
            stack.push(entry);
        }
        Ok(stack.swap_remove(0).0)
    }
}

pub(super) fn terms(subtrees: &[Subtree]) -> Read<Vec<Term>> {
    subtrees.iter().map(|subtree| subtree.term()).collect()
}
