//! The units of a parse, read as a shared forest.
//!
//! The chart records what spans which words, but not how. An item is taken apart by finding the
//! positions at which the item before it ends and the symbol between them begins. A forest of such
//! pairs has at most cubic size, however long the rules are.

use std::sync::Arc;

use super::production::{Element, Grammar, Nonterminal, ProductionId};
use super::recognizer::Word;
use super::skeleton::{Skeleton, Symbol};
use super::trie::{Direction, Dot, Trie};
use crate::base::control::Control;
use crate::base::error::Result;
use crate::proof::{Forest, Growth, NodeId};

/// A nonterminal over the words from one position of its sentence to another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct Constituent {
    pub from: u32,
    pub to: u32,
    pub nonterminal: Nonterminal,
}

/// A node of the forest of pairs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Part {
    Whole(Constituent),
    /// A dot, the position where reading its rules began, and the position reached.
    Item(Dot, u32, u32),
}

/// The alternatives of a constituent are its productions, and those of an item are its splits.
pub(super) type Pairs = Forest<Part, Option<ProductionId>>;

/// A forest in which an alternative is a production with a child for each nonterminal.
pub(super) type Families = Forest<Constituent, ProductionId>;

/// Where an element of a production stands in one family.
#[derive(Clone, Copy)]
pub(super) struct Place {
    /// The position at which it begins.
    pub at: u32,
    /// Its node, if it is a nonterminal.
    pub child: Option<NodeId>,
}

impl Grammar {
    /// The elements of a family's production, each with its place.
    pub fn placed<'a>(
        &'a self,
        forest: &'a Families,
        node: NodeId,
        family: usize,
    ) -> impl Iterator<Item = (&'a Element, Place)> {
        let (mut at, mut children) = (forest[node].from, forest.children(family).iter());
        self[*forest.label(family)].body.iter().map(move |element| {
            let mut place = Place { at, child: None };
            match element {
                Element::Word(_) => at += 1,
                Element::Call(..) => place.child = children.next().copied(),
                Element::Goal(_) | Element::Not(_) => {}
            }
            at = place.child.map_or(at, |child| forest[child].to);
            (element, place)
        })
    }
}

/// For each position, entries in ascending order.
type Index<T> = Vec<Vec<T>>;

pub(super) struct Chart {
    skeleton: Arc<Skeleton>,
    trie: Arc<Trie>,
    /// The first position of each sentence, and one past the last position of all.
    begins: Vec<u32>,
    /// By where they began: the dot and the position reached.
    items: Index<(u32, u32)>,
    /// The items at the end of a rule, by where they began: the head, the position and the dot.
    complete: Index<((u32, u32), Dot)>,
    /// By the end that is read last: the symbol and the other end.
    spans: Index<(u32, u32)>,
    /// How many units lie at each position.
    units: Vec<u64>,
}

impl Chart {
    pub fn new(skeleton: &Arc<Skeleton>, trie: &Arc<Trie>, sentences: &[&[Word]]) -> Chart {
        let (mut begins, mut positions) = (vec![0], 0);
        for sentence in sentences {
            positions += sentence.len() + 1;
            begins.push(positions as u32);
        }
        Chart {
            skeleton: Arc::clone(skeleton),
            trie: Arc::clone(trie),
            begins,
            items: vec![Vec::new(); positions],
            complete: vec![Vec::new(); positions],
            spans: vec![Vec::new(); positions],
            units: vec![0; positions],
        }
    }

    pub fn begin(&self, sentence: usize) -> u32 {
        self.begins[sentence]
    }

    fn end(&self, sentence: usize) -> u32 {
        self.begins[sentence + 1] - 1
    }

    pub fn add_item(&mut self, [dot, from, to]: [u32; 3]) {
        let (began, reached) = self.trie.direction.orient(from, to);
        self.items[began as usize].push((dot, reached));
        self.units[began as usize] += 1;
    }

    pub fn add_span(&mut self, [symbol, from, to]: [u32; 3]) {
        let (first, last) = self.trie.direction.orient(from, to);
        self.spans[last as usize].push((symbol, first));
        self.units[last as usize] += 1;
    }

    /// Sorts what was added.
    pub fn finish(&mut self) {
        for entries in self.items.iter_mut().chain(&mut self.spans) {
            entries.sort_unstable_by_key(|&(key, at)| u64::from(key) << 32 | u64::from(at));
            entries.dedup();
        }
        for (items, complete) in self.items.iter().zip(&mut self.complete) {
            for &(dot, reached) in items {
                let node = &self.trie[Dot(dot)];
                if !node.complete.is_empty() {
                    complete.push(((node.head.0, reached), Dot(dot)));
                }
            }
            complete.sort_unstable();
        }
    }

    /// How many items a sentence took, complete and incomplete.
    pub fn size(&self, sentence: usize) -> u64 {
        let positions = self.begin(sentence) as usize..=self.end(sentence) as usize;
        self.units[positions].iter().sum()
    }

    pub fn accepts(&self, sentence: usize) -> bool {
        let direction = self.trie.direction;
        let (first, last) = direction.orient(self.begin(sentence), self.end(sentence));
        let whole = (Nonterminal::SENTENCE.0, first);
        self.spans[last as usize].binary_search(&whole).is_ok()
    }

    /// The nonterminals that were found, with positions counted from the sentence's first.
    pub fn constituents(&self, sentence: usize) -> impl Iterator<Item = Constituent> {
        let begin = self.begin(sentence);
        (begin..=self.end(sentence)).flat_map(move |last| {
            self.spans[last as usize]
                .iter()
                .filter_map(move |&(symbol, first)| {
                    let (from, to) = (first.min(last) - begin, first.max(last) - begin);
                    let nonterminal = self.skeleton.nonterminal(Symbol(symbol))?;
                    Some(Constituent {
                        from,
                        to,
                        nonterminal,
                    })
                })
        })
    }

    /// Each symbol that an item has just read, with the number of words read by then.
    pub fn read(&self, sentence: usize) -> impl Iterator<Item = (Symbol, usize)> {
        debug_assert_eq!(self.trie.direction, Direction::Forward);
        let begin = self.begin(sentence);
        let items = &self.items[begin as usize..=self.end(sentence) as usize];
        items.iter().flatten().filter_map(move |&(dot, reached)| {
            let (_, symbol) = self.trie[Dot(dot)].back?;
            Some((symbol, (reached - begin) as usize))
        })
    }

    /// The forest of a sentence that the chart accepts.
    pub fn pairs(&self, sentence: usize, control: &Control) -> Result<Pairs> {
        let root = Constituent {
            from: self.begin(sentence),
            to: self.end(sentence),
            nonterminal: Nonterminal::SENTENCE,
        };
        Forest::grow(Part::Whole(root), control, |&part, forest| {
            match part {
                Part::Whole(constituent) => self.add_productions(constituent, forest),
                Part::Item(dot, began, reached) => self.add_splits(dot, began, reached, forest),
            }
            Ok(())
        })
    }

    fn add_productions(&self, whole: Constituent, forest: &mut Growth<Part, Option<ProductionId>>) {
        let (began, reached) = self.trie.direction.orient(whole.from, whole.to);
        let key = (whole.nonterminal.0, reached);
        for &(_, dot) in with_key(&self.complete[began as usize], key) {
            for &production in &self.trie[dot].complete {
                forest.alternative(Some(production), self.item(dot, began, reached));
            }
        }
    }

    fn add_splits(
        &self,
        dot: Dot,
        began: u32,
        reached: u32,
        forest: &mut Growth<Part, Option<ProductionId>>,
    ) {
        let Some((before, symbol)) = self.trie[dot].back else {
            return;
        };
        let ends = with_key(&self.items[began as usize], before.0);
        let starts = with_key(&self.spans[reached as usize], symbol.0);
        // A recursion makes one side as long as the sentence: only the shorter may be walked.
        let (few, mut many) = match ends.len() < starts.len() {
            true => (ends, starts),
            false => (starts, ends),
        };
        for &(_, split) in few {
            if many.first().is_some_and(|&(_, at)| at < split) {
                many = &many[many.partition_point(|&(_, at)| at < split)..];
            }
            if many.first().is_some_and(|&(_, at)| at == split) {
                many = &many[1..];
                let (from, to) = self.trie.direction.orient(split, reached);
                let last = self.skeleton.nonterminal(symbol).map(|nonterminal| {
                    Part::Whole(Constituent {
                        from,
                        to,
                        nonterminal,
                    })
                });
                forest.alternative(
                    None,
                    last.into_iter().chain(self.item(before, began, split)),
                );
            }
        }
    }

    /// An item that has read nothing needs no node.
    fn item(&self, dot: Dot, began: u32, reached: u32) -> Option<Part> {
        let has_read = self.skeleton.nonterminal(Symbol(dot.0)).is_none();
        has_read.then_some(Part::Item(dot, began, reached))
    }

    /// A forest of pairs with its items multiplied out, and positions counted from the sentence's
    /// first. The order of alternatives does not depend on the strategy.
    pub fn families(&self, sentence: usize, pairs: &Pairs, control: &Control) -> Result<Families> {
        let begin = self.begin(sentence);
        let constituent = |node: NodeId| match pairs[node] {
            Part::Whole(whole) => Some(Constituent {
                from: whole.from - begin,
                to: whole.to - begin,
                ..whole
            }),
            Part::Item(..) => None,
        };
        let wholes = pairs.ids().filter_map(|id| Some((constituent(id)?, id)));
        let ids: ahash::AHashMap<_, _> = wholes.collect();
        let root = Constituent {
            from: 0,
            to: self.end(sentence) - begin,
            nonterminal: Nonterminal::SENTENCE,
        };
        Forest::grow(root, control, |whole, forest| {
            let mut families = Vec::new();
            let productions = pairs.alternatives(ids[whole]);
            let mut pending: Vec<_> = productions.map(|way| (way, 0)).collect();
            let (mut production, mut children) = (None, Vec::new());
            while let Some((way, depth)) = pending.pop() {
                control.poll()?;
                production = pairs.label(way).or(production);
                let parts = pairs.children(way);
                children.truncate(depth);
                children.extend(parts.iter().filter_map(|&part| constituent(part)));
                if let Some(&item) = parts.last().filter(|&&part| constituent(part).is_none()) {
                    pending.extend(pairs.alternatives(item).map(|way| (way, children.len())));
                } else if let Some(production) = production {
                    let mut children = children.clone();
                    if self.trie.direction == Direction::Forward {
                        children.reverse();
                    }
                    families.push((production, children));
                }
            }
            families.sort_unstable();
            for (production, children) in families {
                forest.alternative(production, children);
            }
            Ok(())
        })
    }
}

/// The entries of a sorted list that have this key.
fn with_key<K: Ord, V>(entries: &[(K, V)], key: K) -> &[(K, V)] {
    let from = &entries[entries.partition_point(|entry| entry.0 < key)..];
    &from[..from.partition_point(|entry| entry.0 == key)]
}
