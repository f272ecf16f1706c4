//! FIRST and FOLLOW, one word at a time.
//!
//! Whole FIRST sets take room for every nonterminal times every word. A parser needs only the
//! converse, for the few words that it sees: the symbols that a word can begin, and those that it
//! can follow. Each is one search of a graph that is about as large as the grammar.

use super::production::Nonterminal;
use super::skeleton::{Skeleton, Symbol};

pub(super) struct Lookahead {
    /// For each symbol, the nonterminals whose words it can begin, by one rule.
    begins: Vec<Vec<Symbol>>,
    /// For each symbol, the nonterminals that can stand just before it in a rule.
    after: Vec<Vec<Symbol>>,
    /// For each nonterminal, those that can end its words, by one rule.
    ended_by: Vec<Vec<Symbol>>,
}

impl Lookahead {
    pub fn new(skeleton: &Skeleton) -> Lookahead {
        let [mut begins, mut after, mut ended_by] =
            std::array::from_fn(|_| vec![Vec::new(); skeleton.symbols()]);
        after[skeleton.end().index()].push(Nonterminal::SENTENCE.into());
        for rule in &skeleton.rules {
            // The nonterminals with nothing but nullable symbols between them and the dot.
            let mut behind = Vec::new();
            let mut at_start = true;
            for &symbol in &rule.body {
                begins[symbol.index()].extend(at_start.then_some(rule.head));
                after[symbol.index()].extend(&behind);
                if !skeleton.nullable[symbol.index()] {
                    behind.clear();
                    at_start = false;
                }
                if skeleton.nonterminal(symbol).is_some() && !behind.contains(&symbol) {
                    behind.push(symbol);
                }
            }
            ended_by[rule.head.index()].extend(behind);
        }
        for symbols in begins.iter_mut().chain(&mut after).chain(&mut ended_by) {
            symbols.sort_unstable();
            symbols.dedup();
        }
        Lookahead {
            begins,
            after,
            ended_by,
        }
    }

    /// The symbols with one of these terminals in their FIRST set, the terminals among them.
    pub fn begun_by(&self, terminals: &[Symbol]) -> Vec<Symbol> {
        closure(&self.begins, terminals)
    }

    /// The nonterminals with a terminal in their FOLLOW set, given all that the terminal begins.
    pub fn followed_by(&self, begun: &[Symbol]) -> Vec<Symbol> {
        let before = begun.iter().flat_map(|symbol| &self.after[symbol.index()]);
        closure(&self.ended_by, before)
    }
}

fn closure<'a>(edges: &[Vec<Symbol>], from: impl IntoIterator<Item = &'a Symbol>) -> Vec<Symbol> {
    let mut seen = vec![false; edges.len()];
    let mut is_new = |symbol: &&Symbol| !std::mem::replace(&mut seen[symbol.index()], true);
    let mut found: Vec<Symbol> = from.into_iter().filter(&mut is_new).copied().collect();
    let mut next = 0;
    while let Some(symbol) = found.get(next) {
        found.extend(edges[symbol.index()].iter().filter(&mut is_new));
        next += 1;
    }
    found
}
