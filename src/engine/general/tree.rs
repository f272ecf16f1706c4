//! Discrimination trees.
//!
//! A sequence of terms is spelt as the symbols met on a walk through it, with one symbol for all
//! variables and one for each ground term. The tree is the trie of those spellings. It finds the
//! entries that may be more general than a query, and never looks at the others.

use ahash::AHashMap;
use smallvec::SmallVec;

use super::cell::Cell;
use crate::base::term::{Const, Dictionary};

/// The most compound terms that one spelling enters. Further ones are spelt as variables.
const MOST_FUNCTORS: usize = 64;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Symbol {
    Ground(Const),
    /// A name and an arity. The arguments follow.
    Functor(Const, u32),
}

/// A position in `nodes`. No edge leads to the root, so it also stands for no node.
type NodeId = u32;
const ROOT: NodeId = 0;

#[derive(Clone, Copy, Default)]
struct Node {
    /// The child by way of a variable.
    any: NodeId,
    has_ground: bool,
    has_functor: bool,
    /// The newest of the entries that end here, counted from 1.
    newest: u32,
}

pub(super) struct Tree<T> {
    nodes: Vec<Node>,
    edges: AHashMap<(NodeId, Symbol), NodeId>,
    /// Each with the next older one of its node.
    entries: Vec<(T, u32)>,
}

impl<T> Default for Tree<T> {
    fn default() -> Self {
        Tree {
            nodes: vec![Node::default()],
            edges: AHashMap::new(),
            entries: Vec::new(),
        }
    }
}

/// The terms that a walk has yet to visit, the next one last.
type Rest = SmallVec<[Cell; 8]>;

impl<T: Copy> Tree<T> {
    pub fn insert(&mut self, dictionary: &Dictionary, terms: &[Cell], entry: T) {
        let mut rest: Rest = terms.iter().rev().copied().collect();
        let (mut at, mut functors) = (ROOT, 0);
        while let Some(cell) = rest.pop() {
            let fresh = self.nodes.len() as NodeId;
            let node = &mut self.nodes[at as usize];
            let child = match cell {
                Cell::Ground(id) => {
                    node.has_ground = true;
                    self.edges.entry((at, Symbol::Ground(id))).or_default()
                }
                _ if functors < MOST_FUNCTORS
                    && let Some(symbol) = functor(cell, dictionary) =>
                {
                    functors += 1;
                    node.has_functor = true;
                    rest.extend(cell.arguments(dictionary).rev());
                    self.edges.entry((at, symbol)).or_default()
                }
                _ => &mut node.any,
            };
            if *child == ROOT {
                *child = fresh;
            }
            at = *child;
            if at == fresh {
                self.nodes.push(Node::default());
            }
        }
        let newest = &mut self.nodes[at as usize].newest;
        self.entries.push((entry, *newest));
        *newest = self.entries.len() as u32;
    }

    /// Whether an entry passes the test. It is tried on all entries that subsume the terms, and on
    /// some that fail to only by a repeated variable or deep inside.
    pub fn any_general(
        &self,
        dictionary: &Dictionary,
        terms: &[Cell],
        mut test: impl FnMut(T) -> bool,
    ) -> bool {
        let mut walks: SmallVec<[(NodeId, Rest); 4]> = SmallVec::new();
        walks.push((ROOT, terms.iter().rev().copied().collect()));
        while let Some((at, mut rest)) = walks.pop() {
            let node = self.nodes[at as usize];
            let Some(cell) = rest.pop() else {
                let entry = |number: u32| Some(self.entries[number.checked_sub(1)? as usize]);
                let mut entries = std::iter::successors(entry(node.newest), |known| entry(known.1));
                if entries.any(|(entry, _)| test(entry)) {
                    return true;
                }
                continue;
            };
            let child = |symbol| self.edges.get(&(at, symbol)).copied();
            if node.has_functor
                && let Some(child) = functor(cell, dictionary).and_then(child)
            {
                let args = cell.arguments(dictionary).rev();
                walks.push((child, rest.iter().copied().chain(args).collect()));
            }
            if node.has_ground
                && let Some(child) = cell.ground().map(Symbol::Ground).and_then(child)
            {
                walks.push((child, Rest::from_slice(&rest)));
            }
            if node.any != ROOT {
                walks.push((node.any, rest));
            }
        }
        false
    }
}

fn functor(cell: Cell, dictionary: &Dictionary) -> Option<Symbol> {
    let (name, args) = cell.compound(dictionary)?;
    Some(Symbol::Functor(name, args.len() as u32))
}
