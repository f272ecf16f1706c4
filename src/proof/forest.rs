//! Shared forests: many trees in one graph.
//!
//! A node stands for everything that derives one thing. It has *alternatives*, and each alternative
//! has *children*, which are nodes again. A tree takes one alternative at the root and a tree for
//! each of its children, so counting is a sum of products, and a cycle means infinitely many.

use std::hash::Hash;
use std::ops::{Index, Range};

use ahash::AHashMap;
use num_bigint::BigUint;

use super::Count;
use crate::base::control::Control;
use crate::base::error::Result;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct NodeId(u32);

impl NodeId {
    pub const ROOT: NodeId = NodeId(0);

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A forest whose nodes are `N`s and whose alternatives are labelled with `L`s. The root reaches
/// every node, and whoever grows the forest sees to it that every node has a finite tree.
pub(crate) struct Forest<N, L> {
    nodes: Vec<N>,
    /// Node `n` has the alternatives `first_alternative[n]..first_alternative[n + 1]`.
    first_alternative: Vec<usize>,
    labels: Vec<L>,
    /// Likewise, the children of each alternative.
    first_child: Vec<usize>,
    children: Vec<NodeId>,
}

/// A forest that is being grown.
pub(crate) struct Growth<N, L> {
    forest: Forest<N, L>,
    ids: AHashMap<N, NodeId>,
}

impl<N: Clone + Eq + Hash, L> Growth<N, L> {
    /// Gives the node that is being expanded one more alternative.
    pub fn alternative(&mut self, label: L, children: impl IntoIterator<Item = N>) {
        let forest = &mut self.forest;
        for child in children {
            let id = self.ids.entry(child).or_insert_with_key(|child| {
                forest.nodes.push(child.clone());
                NodeId(forest.nodes.len() as u32 - 1)
            });
            forest.children.push(*id);
        }
        forest.labels.push(label);
        forest.first_child.push(forest.children.len());
    }
}

impl<N: Clone + Eq + Hash, L> Forest<N, L> {
    /// Grows a forest from its root. `expand` is asked once for the alternatives of each node.
    pub fn grow(
        root: N,
        control: &Control,
        mut expand: impl FnMut(&N, &mut Growth<N, L>) -> Result<()>,
    ) -> Result<Forest<N, L>> {
        let mut growth = Growth {
            ids: AHashMap::from_iter([(root.clone(), NodeId::ROOT)]),
            forest: Forest {
                nodes: vec![root],
                first_alternative: vec![0],
                labels: Vec::new(),
                first_child: vec![0],
                children: Vec::new(),
            },
        };
        let mut expanded = 0;
        while let Some(node) = growth.forest.nodes.get(expanded).cloned() {
            control.poll()?;
            expand(&node, &mut growth)?;
            let forest = &mut growth.forest;
            forest.first_alternative.push(forest.labels.len());
            expanded += 1;
        }
        Ok(growth.forest)
    }
}

impl<N, L> Forest<N, L> {
    pub fn ids(&self) -> impl ExactSizeIterator<Item = NodeId> + use<N, L> {
        (0..self.nodes.len() as u32).map(NodeId)
    }

    /// The same graph with other nodes, which need not be distinct.
    pub fn map<M>(self, node: impl FnMut(N) -> M) -> Forest<M, L> {
        Forest {
            nodes: self.nodes.into_iter().map(node).collect(),
            first_alternative: self.first_alternative,
            labels: self.labels,
            first_child: self.first_child,
            children: self.children,
        }
    }

    /// The numbers of a node's alternatives, which are unique in the forest.
    pub fn alternatives(&self, node: NodeId) -> Range<usize> {
        self.first_alternative[node.index()]..self.first_alternative[node.index() + 1]
    }

    pub fn label(&self, alternative: usize) -> &L {
        &self.labels[alternative]
    }

    pub fn children(&self, alternative: usize) -> &[NodeId] {
        &self.children[self.first_child[alternative]..self.first_child[alternative + 1]]
    }

    /// Every node, each after its children unless a cycle forbids it, and whether one did.
    pub fn bottom_up(&self) -> (Vec<NodeId>, bool) {
        #[derive(Clone, Copy)]
        enum Visit {
            Never,
            Open,
            Closed,
        }
        let below = |node| {
            let Range { start, end } = self.alternatives(node);
            self.children[self.first_child[start]..self.first_child[end]].iter()
        };
        let mut visits = vec![Visit::Never; self.nodes.len()];
        let (mut order, mut cyclic) = (Vec::with_capacity(visits.len()), false);
        let mut path = vec![(NodeId::ROOT, below(NodeId::ROOT))];
        visits[NodeId::ROOT.index()] = Visit::Open;
        while let Some((node, children)) = path.last_mut() {
            let Some(&child) = children.next() else {
                visits[node.index()] = Visit::Closed;
                order.push(*node);
                path.pop();
                continue;
            };
            match visits[child.index()] {
                Visit::Never => {
                    visits[child.index()] = Visit::Open;
                    path.push((child, below(child)));
                }
                Visit::Open => cyclic = true,
                Visit::Closed => {}
            }
        }
        (order, cyclic)
    }

    /// The number of trees at each node, or `None` if the root has infinitely many.
    pub fn counts(&self, control: &Control) -> Result<Option<Vec<BigUint>>> {
        match self.bottom_up() {
            (_, true) => Ok(None),
            (order, false) => Ok(self.tally(&order, control)?.into_iter().collect()),
        }
    }

    /// The number of trees at each child of the root's first alternative.
    pub fn counts_below_root(&self, control: &Control) -> Result<Vec<Count>> {
        let (mut order, _) = self.bottom_up();
        // The root comes last, and its own count would be the product of all the others.
        order.pop();
        let counts = self.tally(&order, control)?;
        let count = |node: &NodeId| Count(counts[node.index()].clone());
        Ok(self.children(0).iter().map(count).collect())
    }

    /// Counts the nodes in this order. One stays `None` if a child is: it then reaches a cycle.
    fn tally(&self, order: &[NodeId], control: &Control) -> Result<Vec<Option<BigUint>>> {
        let mut counts: Vec<Option<BigUint>> = vec![None; self.nodes.len()];
        for &node in order {
            control.poll()?;
            let count = |child: &NodeId| counts[child.index()].as_ref();
            let add = |sum: BigUint, alternative| match self.children(alternative) {
                [] => Some(sum + 1u32),
                [only] => Some(sum + count(only)?),
                [first, second, rest @ ..] => {
                    let product = count(first)? * count(second)?;
                    Some(
                        sum + rest
                            .iter()
                            .try_fold(product, |p, child| Some(p * count(child)?))?,
                    )
                }
            };
            counts[node.index()] = self.alternatives(node).try_fold(BigUint::ZERO, add);
        }
        Ok(counts)
    }

    /// The number of trees at the root.
    pub fn count(&self, control: &Control) -> Result<Count> {
        let counts = self.counts(control)?;
        Ok(Count(counts.map(|mut counts| {
            counts.swap_remove(NodeId::ROOT.index())
        })))
    }
}

impl<N, L> Index<NodeId> for Forest<N, L> {
    type Output = N;

    fn index(&self, node: NodeId) -> &N {
        &self.nodes[node.index()]
    }
}
