//! The forest of a grammar whose arguments and goals reject some of its skeleton's parses.
//!
//! The engine says which uses of productions hold, but its units do not say which of them fit
//! together: `np(_)` hides `np(plural)`, although each has trees of its own. So each node is split
//! into *variants*, one for each most general form that its trees give its tested arguments.

use ahash::{AHashMap, AHashSet};

use super::arguments::solved_variables;
use super::chart::Families;
use super::guarded::{Solutions, endless};
use super::parser::Parser;
use super::production::Element;
use super::recognizer::Word;
use super::terms::{Bindings, Canonical};
use crate::base::error::Result;
use crate::base::term::{Dictionary, Term};
use crate::proof::{Forest, NodeId};

/// The most turns round the cycles over one span that may each find new variants.
const MOST_TURNS: usize = 1_000;

/// The parses of a sentence.
pub(super) struct Parses {
    pub forest: Families,
    /// For each family, the values of its production's variables. Empty if nothing is tested.
    pub values: Vec<Vec<Term>>,
}

/// The parses that pass every test, if any does.
pub(super) fn refine(
    parser: &Parser,
    forest: &Families,
    words: &[Word],
    solutions: Solutions,
) -> Result<Option<Parses>> {
    let dictionary = parser.engine.dictionary();
    let general = |all| most_general(all, dictionary);
    let mut refiner = Refiner {
        parser,
        forest,
        words,
        solved: solutions
            .of_families
            .into_iter()
            .map(general)
            .collect::<Result<_>>()?,
        derived: solutions.of_nodes.into_iter().map(Table::of).collect(),
        variants: forest.ids().map(|_| Table::default()).collect(),
        ways: forest.ids().map(|_| Vec::new()).collect(),
    };
    // A cycle stays within one span, so only the nodes of one span are ever revisited.
    let (mut order, cyclic) = forest.bottom_up();
    let span = |node: &NodeId| (forest[*node].to - forest[*node].from, forest[*node].from);
    order.sort_by_key(span);
    for nodes in order.chunk_by(|a, b| span(a) == span(b)) {
        refiner.settle(nodes, cyclic)?;
    }
    refiner.finish()
}

/// One way to derive a variant.
struct Way {
    family: usize,
    /// The variant of each child.
    children: Vec<usize>,
    values: Vec<Term>,
}

struct Refiner<'a> {
    parser: &'a Parser,
    forest: &'a Families,
    words: &'a [Word],
    /// By family.
    solved: Vec<Vec<Canonical>>,
    /// By node: the arguments that the engine derived, which bound the variants worth keeping.
    derived: Vec<Table>,
    variants: Vec<Table>,
    /// By node and variant.
    ways: Vec<Vec<Vec<Way>>>,
}

impl Refiner<'_> {
    fn settle(&mut self, nodes: &[NodeId], cyclic: bool) -> Result<()> {
        for _ in 0..MOST_TURNS {
            let mut grew = false;
            for &node in nodes {
                grew |= self.revise(node)?;
            }
            if !(grew && cyclic) {
                return Ok(());
            }
        }
        Err(endless().into())
    }

    /// Derives a node's variants from its children's, and says whether one is new.
    fn revise(&mut self, node: NodeId) -> Result<bool> {
        let mut found = Vec::new();
        for family in self.forest.alternatives(node) {
            for solution in &self.solved[family] {
                self.combine(node, family, solution, &mut found)?;
            }
        }
        let (variants, ways) = (
            &mut self.variants[node.index()],
            &mut self.ways[node.index()],
        );
        let before = ways.len();
        ways.iter_mut().for_each(Vec::clear);
        for (args, way) in found {
            let variant = variants.insert(args);
            ways.resize_with(variants.entries.len(), Vec::new);
            ways[variant].push(way);
        }
        Ok(ways.len() > before)
    }

    /// Finds the variants of a family's children that fit each other and one solution of its goals.
    fn combine(
        &self,
        node: NodeId,
        family: usize,
        solution: &Canonical,
        found: &mut Vec<(Canonical, Way)>,
    ) -> Result<()> {
        let Parser {
            grammar, arguments, ..
        } = self.parser;
        let production = &grammar[*self.forest.label(family)];
        let count = production.rule.variables.len();
        let mut bindings = Bindings::new(count, self.dictionary());
        let mut fits = bindings.unify_apart(&solved_variables(production), solution);
        let mut calls = Vec::new();
        for (element, place) in grammar.placed(self.forest, node, family) {
            match (element, place.child) {
                (Element::Call(callee, args), Some(child)) => {
                    calls.push((
                        arguments.tested(*callee, args),
                        &self.variants[child.index()],
                    ));
                }
                (Element::Word(term), _) => {
                    let word = self.words[place.at as usize];
                    fits &= word.is_none_or(|word| bindings.unify(term, &Term::Const(word)));
                }
                _ => {}
            }
        }
        let head = arguments.tested(production.head, &production.args);
        let variables = Term::variables(0..count);
        let mut pending = Vec::from_iter(fits.then_some((bindings, Vec::new())));
        while let Some((bindings, children)) = pending.pop() {
            self.parser.engine.context.control.poll()?;
            if let Some((args, variants)) = calls.get(children.len()) {
                for (variant, entry) in variants.candidates(&bindings.canonical(args)?) {
                    let mut bindings = bindings.clone();
                    if bindings.unify_apart(args, entry) {
                        pending.push((bindings, [&children[..], &[variant]].concat()));
                    }
                }
                continue;
            }
            let args = bindings.canonical(&head)?;
            if self.derived[node.index()].unifies(&args, self.dictionary()) {
                let values = bindings.canonical(&variables)?.terms;
                let way = Way {
                    family,
                    children,
                    values,
                };
                found.push((args, way));
            }
        }
        Ok(())
    }

    fn finish(mut self) -> Result<Option<Parses>> {
        if self.ways[NodeId::ROOT.index()].is_empty() {
            return Ok(None);
        }
        let (control, mut values) = (&self.parser.engine.context.control, Vec::new());
        let forest = Forest::grow((NodeId::ROOT, 0), control, |&(node, variant), refined| {
            let mut ways = std::mem::take(&mut self.ways[node.index()][variant]);
            ways.sort_by_key(|way| way.family);
            for way in ways {
                let children = self.forest.children(way.family).iter().copied();
                refined.alternative(*self.forest.label(way.family), children.zip(way.children));
                values.push(way.values);
            }
            Ok(())
        })?;
        let forest = forest.map(|(node, _)| self.forest[node]);
        Ok(Some(Parses { forest, values }))
    }

    fn dictionary(&self) -> &Dictionary {
        self.parser.engine.dictionary()
    }
}

/// Distinct lists of terms, numbered in the order of arrival.
#[derive(Default)]
struct Table {
    entries: Vec<Canonical>,
    numbers: AHashMap<Canonical, usize>,
    /// The entries with variables.
    open: Vec<usize>,
}

impl Table {
    fn of(entries: Vec<Canonical>) -> Table {
        let mut table = Table::default();
        for entry in entries {
            table.insert(entry);
        }
        table
    }

    fn insert(&mut self, entry: Canonical) -> usize {
        *self.numbers.entry(entry).or_insert_with_key(|entry| {
            self.open
                .extend((!entry.is_ground()).then_some(self.entries.len()));
            self.entries.push(entry.clone());
            self.entries.len() - 1
        })
    }

    /// The entries that unify with a pattern, and perhaps others.
    fn candidates(&self, pattern: &Canonical) -> impl Iterator<Item = (usize, &Canonical)> {
        let (equal, open, all) = match pattern.is_ground() {
            true => (self.numbers.get(pattern), &self.open[..], 0..0),
            false => (None, &[][..], 0..self.entries.len()),
        };
        let numbers = equal.into_iter().chain(open).copied().chain(all);
        numbers.map(|number| (number, &self.entries[number]))
    }

    fn unifies(&self, pattern: &Canonical, dictionary: &Dictionary) -> bool {
        self.numbers.contains_key(pattern)
            || self.candidates(pattern).any(|(_, entry)| {
                let mut bindings = Bindings::new(pattern.variables as usize, dictionary);
                bindings.unify_apart(&pattern.terms, entry)
            })
    }
}

/// Drops repeats, and instances of others, and puts the rest in an order that no engine decides.
fn most_general(all: Vec<Canonical>, dictionary: &Dictionary) -> Result<Vec<Canonical>> {
    if all.len() < 2 {
        return Ok(all);
    }
    let all: AHashSet<_> = all.into_iter().collect();
    let open: Vec<_> = all.iter().filter(|entry| !entry.is_ground()).collect();
    let mut kept = Vec::new();
    'entries: for entry in &all {
        for &other in open.iter().filter(|&&other| other != entry) {
            if entry.meet(other, dictionary)?.as_ref() == Some(entry) {
                continue 'entries;
            }
        }
        kept.push(entry.clone());
    }
    let writer = crate::syntax::prolog::Writer::new(dictionary, &[]);
    kept.sort_by_cached_key(|entry| {
        let mut text = String::new();
        entry.terms.iter().for_each(|t| writer.term(&mut text, t));
        text
    });
    Ok(kept)
}
