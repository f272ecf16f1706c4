//! Forests cut down to a few of their trees: the likeliest, or the first so many.

use super::chart::Families;
use crate::base::control::Control;
use crate::base::error::Result;
use crate::proof::{Forest, NodeId};

/// A forest of one tree, the logarithm of its probability, and the alternatives that it was made of.
pub(super) struct Likeliest<N, L> {
    pub forest: Forest<N, L>,
    pub logarithm: f64,
    pub alternatives: Vec<usize>,
}

/// Viterbi's algorithm. Going round a cycle gains nothing, so the passes over one come to an end.
pub(super) fn likeliest<N: Copy, L: Copy>(
    forest: &Forest<N, L>,
    probability: impl Fn(L) -> f64,
    control: &Control,
) -> Result<Likeliest<N, L>> {
    let (order, is_cyclic) = forest.bottom_up();
    let mut best: Vec<Option<(f64, usize)>> = vec![None; order.len()];
    loop {
        let mut has_changed = false;
        for &node in &order {
            control.poll()?;
            for way in forest.alternatives(node) {
                let children = forest
                    .children(way)
                    .iter()
                    .map(|child| Some(best[child.index()]?.0));
                let score = children
                    .sum::<Option<f64>>()
                    .map(|it| it + probability(*forest.label(way)).log10());
                if let Some(score) =
                    score.filter(|&score| best[node.index()].is_none_or(|known| score > known.0))
                {
                    (best[node.index()], has_changed) = (Some((score, way)), true);
                }
            }
        }
        if !(is_cyclic && has_changed) {
            break;
        }
    }
    let mut alternatives = Vec::new();
    let tree = Forest::grow(NodeId::ROOT, control, |node, tree| {
        if let Some((_, way)) = best[node.index()] {
            tree.alternative(*forest.label(way), forest.children(way).iter().copied());
            alternatives.push(way);
        }
        Ok(())
    })?;
    Ok(Likeliest {
        forest: tree.map(|node| forest[node]),
        logarithm: best[NodeId::ROOT.index()].map_or(f64::NEG_INFINITY, |it| it.0),
        alternatives,
    })
}

/// The alternative that a node's tree of some number takes, and the number of the tree at each of its children.
/// `counts` has the number of trees at each node, or `u64::MAX` for more.
pub(super) fn choose(
    forest: &Families,
    counts: &[u64],
    node: NodeId,
    mut number: u64,
) -> (usize, Vec<(NodeId, u64)>) {
    let mut family = forest.alternatives(node).start;
    let trees = |family| {
        (forest.children(family).iter()).fold(1u64, |product, child| {
            product.saturating_mul(counts[child.index()])
        })
    };
    while let Some(later) = number.checked_sub(trees(family)) {
        (number, family) = (later, family + 1);
    }
    let mut children = Vec::from_iter(forest.children(family).iter().map(|&child| (child, 0)));
    for (child, own) in children.iter_mut().rev() {
        (*own, number) = (
            number % counts[child.index()],
            number / counts[child.index()],
        );
    }
    (family, children)
}

/// A forest with just the first so many trees.
pub(super) fn first_trees(
    forest: &Families,
    counts: &[u64],
    most: u64,
    control: &Control,
) -> Result<Families> {
    let first = Forest::grow((NodeId::ROOT, 0), control, |&(node, number), first| {
        for number in if node == NodeId::ROOT {
            0..most
        } else {
            number..number + 1
        } {
            let (family, children) = choose(forest, counts, node, number);
            first.alternative(*forest.label(family), children);
        }
        Ok(())
    })?;
    Ok(first.map(|(node, _)| forest[node]))
}
