//! The context-free skeleton: a grammar without its arguments and tests.

use ahash::AHashMap;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};

use super::production::{Element, Grammar, Nonterminal, ProductionId};
use crate::base::term::{Const, Term};

/// A nonterminal, under its own number, or a terminal, under a higher one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct Symbol(pub u32);

impl Symbol {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl From<Nonterminal> for Symbol {
    fn from(nonterminal: Nonterminal) -> Symbol {
        Symbol(nonterminal.0)
    }
}

pub(super) struct Rule {
    pub production: ProductionId,
    pub head: Symbol,
    pub body: Vec<Symbol>,
}

pub(super) struct Skeleton {
    /// Only those that derive some sentence, so that whatever a parser has read can be completed.
    pub rules: Vec<Rule>,
    /// Whether each symbol derives the empty sentence.
    pub nullable: Vec<bool>,
    pub nonterminals: usize,
    /// The terminals after [`Skeleton::end`] and [`Skeleton::any`].
    words: Vec<Const>,
    terminals: AHashMap<Const, Symbol>,
    /// Whether a rule has [`Skeleton::any`].
    pub is_open: bool,
}

impl Skeleton {
    pub fn new(grammar: &Grammar) -> Skeleton {
        let mut skeleton = Skeleton {
            rules: Vec::new(),
            nullable: Vec::new(),
            nonterminals: grammar.nonterminals.len(),
            words: Vec::new(),
            terminals: AHashMap::new(),
            is_open: false,
        };
        for id in grammar.ids() {
            let body = grammar[id].body.iter().filter_map(|element| match element {
                Element::Word(word) => Some(skeleton.add_terminal(word)),
                Element::Call(callee, _) => Some(Symbol::from(*callee)),
                Element::Goal(_) | Element::Not(_) => None,
            });
            let rule = Rule {
                production: id,
                head: grammar[id].head.into(),
                body: body.collect(),
            };
            skeleton.rules.push(rule);
        }
        let productive = skeleton.deriving(skeleton.terminals().collect());
        let usable = |rule: &Rule| rule.body.iter().all(|symbol| productive[symbol.index()]);
        skeleton.rules.retain(usable);
        skeleton.nullable = skeleton.deriving(Vec::new());
        skeleton
    }

    fn add_terminal(&mut self, word: &Term) -> Symbol {
        let Some(word) = word.as_const() else {
            self.is_open = true;
            return self.any();
        };
        let next = Symbol(self.symbols() as u32);
        *self.terminals.entry(word).or_insert_with(|| {
            self.words.push(word);
            next
        })
    }

    /// The terminal that follows a sentence.
    pub fn end(&self) -> Symbol {
        Symbol(self.nonterminals as u32)
    }

    /// The terminal that stands for a word with a variable in it, which any word may match.
    pub fn any(&self) -> Symbol {
        Symbol(self.end().0 + 1)
    }

    pub fn symbols(&self) -> usize {
        self.nonterminals + 2 + self.words.len()
    }

    /// All but [`Skeleton::end`].
    pub fn terminals(&self) -> impl Iterator<Item = Symbol> + use<> {
        (self.any().0..self.symbols() as u32).map(Symbol)
    }

    pub fn terminal(&self, word: Const) -> Option<Symbol> {
        self.terminals.get(&word).copied()
    }

    pub fn word(&self, terminal: Symbol) -> Option<Const> {
        let index = terminal.index().checked_sub(self.nonterminals + 2)?;
        Some(self.words[index])
    }

    pub fn nonterminal(&self, symbol: Symbol) -> Option<Nonterminal> {
        (symbol < self.end()).then_some(Nonterminal(symbol.0))
    }

    /// For each symbol, whether it derives a string of these terminals.
    fn deriving(&self, mut found: Vec<Symbol>) -> Vec<bool> {
        let mut users = vec![Vec::new(); self.symbols()];
        let mut missing = Vec::new();
        for (number, rule) in self.rules.iter().enumerate() {
            for symbol in &rule.body {
                users[symbol.index()].push(number);
            }
            missing.push(rule.body.len());
            found.extend(rule.body.is_empty().then_some(rule.head));
        }
        let mut derives = vec![false; self.symbols()];
        while let Some(symbol) = found.pop() {
            derives[symbol.index()] = true;
            for number in std::mem::take(&mut users[symbol.index()]) {
                missing[number] -= 1;
                found.extend((missing[number] == 0).then_some(self.rules[number].head));
            }
        }
        derives
    }

    /// The graph in which a rule leads from its head to each symbol that can span all its words.
    fn chains(&self) -> DiGraph<(), ProductionId> {
        let mut chains = DiGraph::new();
        for _ in 0..self.symbols() {
            chains.add_node(());
        }
        for rule in &self.rules {
            let solid = |symbol: &&Symbol| !self.nullable[symbol.index()];
            let needed = rule.body.iter().filter(solid).count();
            for symbol in &rule.body {
                if needed == usize::from(solid(&symbol)) {
                    chains.add_edge(rule.head.0.into(), symbol.0.into(), rule.production);
                }
            }
        }
        chains
    }

    /// The nonterminals, each after those that can span all its words; or else productions by which
    /// one derives itself. A grammar with no such cycle is *offline parsable*.
    pub fn chain_order(&self) -> Result<Vec<Nonterminal>, Vec<ProductionId>> {
        let chains = self.chains();
        let mut order = Vec::new();
        for mut component in kosaraju_scc(&chains) {
            component.sort_unstable();
            let first = component[0];
            if component.len() > 1 || chains.contains_edge(first, first) {
                return Err(cycle_within(&chains, &component));
            }
            order.extend(self.nonterminal(Symbol(first.index() as u32)));
        }
        Ok(order)
    }
}

/// Follows edges inside a strongly connected component, which is sorted, until a node comes again.
fn cycle_within(graph: &DiGraph<(), ProductionId>, component: &[NodeIndex]) -> Vec<ProductionId> {
    use petgraph::visit::EdgeRef;

    let (mut path, mut steps, mut node) = (Vec::new(), AHashMap::new(), component[0]);
    while !steps.contains_key(&node) {
        steps.insert(node, path.len());
        let edges = graph.edges(node);
        let inside = edges.filter(|edge| component.binary_search(&edge.target()).is_ok());
        if let Some(edge) = inside.min_by_key(|edge| edge.weight()) {
            path.push(*edge.weight());
            node = edge.target();
        }
    }
    path.split_off(steps[&node])
}
