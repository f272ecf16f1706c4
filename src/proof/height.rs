//! A tree of least height in a forest.
//!
//! Nodes are settled from the leaves up, lowest first. An alternative is ready once its last child
//! is settled, and that child is then its highest: Knuth's generalisation of shortest paths.

use std::cmp::Ordering;

use super::forest::{Forest, NodeId};
use crate::base::control::Control;
use crate::base::error::Result;

impl<N, L> Forest<N, L> {
    /// The alternative that each node takes in its lowest tree. An alternative is one level above
    /// its children if it `rises`, and `prefer` breaks ties.
    ///
    /// A node that has no finite tree gets `None` if it can be `assumed`, and counts as a leaf.
    pub(super) fn lowest(
        &self,
        control: &Control,
        rises: impl Fn(&L) -> bool,
        prefer: impl Fn(&L, &L) -> Ordering,
        assumed: impl Fn(&N) -> bool,
    ) -> Result<Vec<Option<usize>>> {
        let mut parents = vec![Vec::new(); self.ids().len()];
        // Each alternative's node, and how many of its children are unsettled.
        let mut waiting = Vec::new();
        let mut levels = [Vec::new(), Vec::new()];
        for node in self.ids() {
            for alternative in self.alternatives(node) {
                let children = self.children(alternative);
                children
                    .iter()
                    .for_each(|child| parents[child.index()].push(alternative));
                waiting.push((node, children.len()));
                if children.is_empty() {
                    levels[usize::from(rises(self.label(alternative)))]
                        .push((node, Some(alternative)));
                }
            }
        }
        let mut chosen = vec![None; parents.len()];
        let mut settled = vec![false; parents.len()];
        let mut stranded = None;
        while !settled[NodeId::ROOT.index()] {
            control.poll()?;
            if levels[0].is_empty() {
                levels.swap(0, 1);
            }
            let mut ready = std::mem::take(&mut levels[0]);
            if ready.is_empty() {
                let order = stranded.get_or_insert_with(|| self.bottom_up().0.into_iter());
                match order.find(|&node| !settled[node.index()] && assumed(&self[node])) {
                    Some(node) => ready.push((node, None)),
                    None => break,
                }
            }
            ready.retain(|(node, _)| !settled[node.index()]);
            ready.sort_unstable_by(|&(m, a), &(n, b)| {
                let labels = a.zip(b).map(|(a, b)| (self.label(a), self.label(b)));
                m.cmp(&n)
                    .then_with(|| labels.map_or(Ordering::Equal, |(a, b)| prefer(a, b)))
            });
            ready.dedup_by_key(|(node, _)| *node);
            for (node, alternative) in ready {
                (settled[node.index()], chosen[node.index()]) = (true, alternative);
                for parent in std::mem::take(&mut parents[node.index()]) {
                    let (node, unsettled) = &mut waiting[parent];
                    *unsettled -= 1;
                    if *unsettled == 0 {
                        levels[usize::from(rises(self.label(parent)))].push((*node, Some(parent)));
                    }
                }
            }
        }
        Ok(chosen)
    }
}
