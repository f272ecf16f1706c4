//! Dotted rules, shared between the rules of a nonterminal for as long as they read alike.

use ahash::AHashMap;

use super::production::ProductionId;
use super::skeleton::{Skeleton, Symbol};

/// The end of a rule from which its symbols are read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Direction {
    Forward,
    Backward,
}

impl Direction {
    /// A span's two ends in the order in which they are met, and the reverse.
    pub fn orient(self, from: u32, to: u32) -> (u32, u32) {
        match self {
            Direction::Forward => (from, to),
            Direction::Backward => (to, from),
        }
    }
}

/// A nonterminal and the symbols read so far. With none read, it has the nonterminal's number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct Dot(pub u32);

impl Dot {
    pub fn initial(nonterminal: Symbol) -> Dot {
        Dot(nonterminal.0)
    }

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

pub(super) struct Node {
    pub head: Symbol,
    /// The dot before this one, which has a lower number, and the symbol between them.
    pub back: Option<(Dot, Symbol)>,
    pub edges: Vec<(Symbol, Dot)>,
    /// The productions that have been read to their end.
    pub complete: Vec<ProductionId>,
}

pub(super) struct Trie {
    pub direction: Direction,
    pub nodes: Vec<Node>,
}

impl Trie {
    pub fn new(skeleton: &Skeleton, direction: Direction) -> Trie {
        let node = |head, back| Node {
            head,
            back,
            edges: Vec::new(),
            complete: Vec::new(),
        };
        let heads = (0..skeleton.nonterminals as u32).map(Symbol);
        let mut nodes: Vec<_> = heads.map(|head| node(head, None)).collect();
        let mut known = AHashMap::new();
        for rule in &skeleton.rules {
            let mut advance = |dot: Dot, &symbol: &Symbol| {
                *known.entry((dot, symbol)).or_insert_with(|| {
                    let next = Dot(nodes.len() as u32);
                    nodes[dot.index()].edges.push((symbol, next));
                    nodes.push(node(rule.head, Some((dot, symbol))));
                    next
                })
            };
            let last = match direction {
                Direction::Forward => rule.body.iter().fold(Dot::initial(rule.head), &mut advance),
                Direction::Backward => rule.body.iter().rfold(Dot::initial(rule.head), advance),
            };
            nodes[last.index()].complete.push(rule.production);
        }
        Trie { direction, nodes }
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = (Dot, &Node)> {
        (0..self.nodes.len() as u32).map(Dot).zip(&self.nodes)
    }
}

impl std::ops::Index<Dot> for Trie {
    type Output = Node;

    fn index(&self, dot: Dot) -> &Node {
        &self.nodes[dot.index()]
    }
}
