//! The LALR(1) automaton of a skeleton, with its conflicts left in.
//!
//! A state is a set of dotted rules, its *kernel*, each with a set of terminals that may follow the
//! rule. States with the same kernel are one, so a state is expanded again whenever a new way into
//! it has enlarged its sets.

use std::collections::BTreeSet;

use ahash::AHashMap;
use fixedbitset::FixedBitSet;

use super::lookahead::Lookahead;
use super::production::Nonterminal;
use super::skeleton::{Skeleton, Symbol};
use super::trie::{Direction, Dot, Trie};
use crate::base::control::Control;
use crate::base::error::Result;

/// Terminals, numbered from [`Skeleton::end`].
pub(super) type Terminals = FixedBitSet;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct StateId(pub u32);

impl StateId {
    pub const INITIAL: StateId = StateId(0);
    /// Where a whole sentence leads.
    const FINAL: StateId = StateId(1);
}

#[derive(Default)]
struct State {
    kernel: Vec<Dot>,
    follows: Vec<Terminals>,
    /// The shifts and the gotos, by symbol.
    transitions: Vec<(Symbol, StateId)>,
    /// The nonterminals that may be reduced to, and before which terminals.
    reductions: Vec<(Symbol, Terminals)>,
}

/// The automaton as relations.
pub(super) struct Table {
    /// For each symbol, the states from which and to which it leads.
    pub gotos: Vec<Vec<(StateId, StateId)>>,
    /// A state, a nonterminal that it may reduce to, and the number of the set that allows it.
    pub reductions: Vec<(StateId, Symbol, u32)>,
    pub sets: Vec<Terminals>,
}

impl Table {
    pub fn new(skeleton: &Skeleton, lookahead: &Lookahead, control: &Control) -> Result<Table> {
        let mut table = Table {
            gotos: vec![Vec::new(); skeleton.symbols()],
            reductions: Vec::new(),
            sets: Vec::new(),
        };
        let mut numbers = AHashMap::new();
        for (from, state) in (0..)
            .map(StateId)
            .zip(states(skeleton, lookahead, control)?)
        {
            for (symbol, to) in state.transitions {
                table.gotos[symbol.index()].push((from, to));
            }
            for (head, set) in state.reductions {
                let number = numbers.entry(set).or_insert_with_key(|set| {
                    table.sets.push(set.clone());
                    table.sets.len() as u32 - 1
                });
                table.reductions.push((from, head, *number));
            }
        }
        Ok(table)
    }
}

fn states(skeleton: &Skeleton, lookahead: &Lookahead, control: &Control) -> Result<Vec<State>> {
    let trie = Trie::new(skeleton, Direction::Forward);
    let none = Terminals::with_capacity(skeleton.symbols() - skeleton.nonterminals);
    let mut builder = Builder {
        skeleton,
        rests: rests(skeleton, lookahead, &trie, &none),
        trie: &trie,
        states: Vec::new(),
        ids: AHashMap::new(),
        stale: BTreeSet::new(),
        none,
    };
    let sentence = Symbol::from(Nonterminal::SENTENCE);
    builder.state(&[Dot::initial(sentence)]);
    builder.states[0].follows[0].insert(0);
    builder.state(&[]);
    // Sweeping in order lets a state gather what many others send it before it is expanded again.
    while !builder.stale.is_empty() {
        let mut from = StateId::INITIAL;
        while let Some(&state) = builder.stale.range(from..).next() {
            control.poll()?;
            builder.stale.remove(&state);
            builder.expand(state);
            from = StateId(state.0 + 1);
        }
    }
    builder.states[0]
        .transitions
        .push((sentence, StateId::FINAL));
    Ok(builder.states)
}

/// What can come after a dot in its rules.
#[derive(Clone)]
struct Rest {
    first: Terminals,
    nullable: bool,
}

fn rests(skeleton: &Skeleton, lookahead: &Lookahead, trie: &Trie, none: &Terminals) -> Vec<Rest> {
    let mut first = vec![none.clone(); skeleton.symbols()];
    for terminal in skeleton.terminals() {
        for symbol in lookahead.begun_by(&[terminal]) {
            first[symbol.index()].insert(terminal.index() - skeleton.nonterminals);
        }
    }
    let nothing = Rest {
        first: none.clone(),
        nullable: false,
    };
    let mut rests = vec![nothing.clone(); trie.nodes.len()];
    for (dot, node) in trie.iter().rev() {
        let mut rest = nothing.clone();
        rest.nullable = !node.complete.is_empty();
        for (symbol, next) in &node.edges {
            rest.first.union_with(&first[symbol.index()]);
            if skeleton.nullable[symbol.index()] {
                rest.first.union_with(&rests[next.index()].first);
                rest.nullable |= rests[next.index()].nullable;
            }
        }
        rests[dot.index()] = rest;
    }
    rests
}

struct Builder<'a> {
    skeleton: &'a Skeleton,
    trie: &'a Trie,
    rests: Vec<Rest>,
    states: Vec<State>,
    ids: AHashMap<Vec<Dot>, StateId>,
    /// The states that have grown since they were last expanded.
    stale: BTreeSet<StateId>,
    none: Terminals,
}

impl Builder<'_> {
    fn state(&mut self, kernel: &[Dot]) -> StateId {
        if let Some(&known) = self.ids.get(kernel) {
            return known;
        }
        let id = StateId(self.states.len() as u32);
        self.states.push(State {
            kernel: kernel.to_vec(),
            follows: vec![self.none.clone(); kernel.len()],
            ..State::default()
        });
        self.ids.insert(kernel.to_vec(), id);
        self.stale.insert(id);
        id
    }

    /// The kernel, and the initial dots of all that it predicts.
    fn closure(&self, state: &State) -> Vec<(Dot, Terminals)> {
        let kernel = state.kernel.iter().copied();
        let mut items: Vec<_> = kernel.zip(state.follows.iter().cloned()).collect();
        let mut places = vec![None; self.skeleton.nonterminals];
        // Each item's own rules are read once; what they inherit is passed on afterwards.
        let mut inherits = Vec::new();
        let mut next = 0;
        while let Some(&(dot, _)) = items.get(next) {
            for &(symbol, after) in &self.trie[dot].edges {
                let Some(place) = places.get_mut(symbol.index()) else {
                    continue;
                };
                let place = *place.get_or_insert_with(|| {
                    items.push((Dot::initial(symbol), self.none.clone()));
                    items.len() - 1
                });
                let rest = &self.rests[after.index()];
                items[place].1.union_with(&rest.first);
                inherits.extend(rest.nullable.then_some([next, place]));
            }
            next += 1;
        }
        let mut grew = true;
        while std::mem::take(&mut grew) {
            for &pair in &inherits {
                if let Ok([from, to]) = items.get_disjoint_mut(pair) {
                    grew |= enlarge(&mut to.1, &from.1);
                }
            }
        }
        items
    }

    fn expand(&mut self, id: StateId) {
        let items = self.closure(&self.states[id.0 as usize]);
        let (mut moves, mut reductions) = (Vec::new(), Vec::new());
        for (dot, follows) in &items {
            let node = &self.trie[*dot];
            moves.extend(node.edges.iter().map(|&edge| (edge, follows)));
            if !node.complete.is_empty() {
                reductions.push((node.head, follows.clone()));
            }
        }
        moves.sort_unstable_by_key(|&((symbol, dot), _)| {
            u64::from(symbol.0) << 32 | u64::from(dot.0)
        });
        let (mut transitions, mut kernel) = (Vec::new(), Vec::new());
        for group in moves.chunk_by(|a, b| a.0.0 == b.0.0) {
            kernel.clear();
            kernel.extend(group.iter().map(|&((_, dot), _)| dot));
            let target = self.state(&kernel);
            let known = &mut self.states[target.0 as usize].follows;
            for (known, (_, follows)) in known.iter_mut().zip(group) {
                if enlarge(known, follows) {
                    self.stale.insert(target);
                }
            }
            transitions.push((group[0].0.0, target));
        }
        let state = &mut self.states[id.0 as usize];
        (state.transitions, state.reductions) = (transitions, reductions);
    }
}

/// Adds terminals to a set, and says whether any was new.
fn enlarge(set: &mut Terminals, more: &Terminals) -> bool {
    let grows = !more.is_subset(set);
    if grows {
        set.union_with(more);
    }
    grows
}
