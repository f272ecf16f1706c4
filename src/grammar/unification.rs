//! A chart with unification, for grammars whose features decide nearly everything.
//!
//! Such a skeleton has far too many parses to list. So rules are applied from the words upwards, and what is predicted
//! is *restricted* to the categories: a constituent is tried only where the skeleton's chart has one. Edges whose
//! features are variants of each other are packed, and each unification is made once for a sentence.

use std::rc::Rc;

use ahash::{AHashMap, AHashSet};

use super::arguments::Arguments;
use super::chart::Constituent;
use super::parser::Parser;
use super::production::{Element, Grammar, Nonterminal, Production, ProductionId};
use super::recognizer::Word;
use super::refine::Parses;
use super::terms::{Bindings, Canonical};
use crate::base::error::Result;
use crate::base::term::{Const, Dictionary, Term, Var};
use crate::engine::general::{Cell, Side, Unifier};
use crate::proof::Forest;

/// From this many tested arguments on, a grammar with no goals is parsed in this way.
const MANY_FEATURES: usize = 6;
/// Features that nothing bounds from above may grow without end, or exponentially. This way then gives up.
const MOST_VARIANTS: usize = 1 << 16;

/// The productions, by their first elements.
pub(super) struct Features {
    /// For each, the tested arguments of its elements and then of its head.
    cells: Vec<Vec<Cell>>,
    by_category: Vec<Vec<ProductionId>>,
    /// Those that start with a word, under `None` if it has a variable.
    by_word: AHashMap<Option<Const>, Vec<ProductionId>>,
    empty: Vec<ProductionId>,
    /// Whether two rules that come to say the same give one parse, as they do in NLTK.
    merges: bool,
}

/// The terms that an element unifies.
fn tested(element: &Element, arguments: &Arguments) -> Vec<Term> {
    match element {
        Element::Call(callee, args) => arguments.tested(*callee, args),
        Element::Word(word) => vec![word.clone()],
        _ => Vec::new(),
    }
}

impl Features {
    pub fn new(
        grammar: &Grammar,
        arguments: &Arguments,
        merges: bool,
        dictionary: &Dictionary,
    ) -> Option<Features> {
        let is_wide = |it: &Production| arguments.width(it.head) >= MANY_FEATURES;
        let has_tests = grammar
            .productions
            .iter()
            .flat_map(|it| &it.body)
            .any(Element::is_test);
        if has_tests || !(merges || grammar.productions.iter().any(is_wide)) {
            return None;
        }
        let mut features = Features {
            cells: Vec::new(),
            by_category: vec![Vec::new(); grammar.nonterminals.len()],
            by_word: AHashMap::new(),
            empty: Vec::new(),
            merges,
        };
        for (id, production) in grammar.ids().zip(&grammar.productions) {
            let body = production
                .body
                .iter()
                .flat_map(|element| tested(element, arguments));
            let terms = body.chain(arguments.tested(production.head, &production.args));
            (features.cells).push(terms.map(|term| Cell::of_term(dictionary, &term)).collect());
            match production.body.first() {
                Some(Element::Call(callee, _)) => features.by_category[callee.index()].push(id),
                Some(Element::Word(word)) => features
                    .by_word
                    .entry(word.as_const())
                    .or_default()
                    .push(id),
                _ => features.empty.push(id),
            }
        }
        Some(features)
    }
}

/// Lists of terms, numbered. Their variables are numbered in order, so variants are equal.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
struct Variant(u32);

/// A production with so many elements read, and the terms that it has left; none if it has read nothing.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct State {
    production: ProductionId,
    dot: u32,
    terms: Option<Variant>,
}

type Passive = (Constituent, Variant);
/// A state, and the positions that it spans.
type Active = (State, u32, u32);
/// A production before and after its first element.
type Corner = (State, State);

struct Chart<'a> {
    parser: &'a Parser,
    features: &'a Features,
    words: &'a [Word],
    /// What the skeleton has, and the same by where it begins.
    allowed: AHashSet<Constituent>,
    predicted: AHashSet<(u32, Nonterminal)>,
    unifier: Unifier<'a>,
    variants: Vec<Rc<[Cell]>>,
    numbers: AHashMap<Rc<[Cell]>, Variant>,
    heads: AHashSet<Variant>,
    steps: AHashMap<(State, Variant), Option<State>>,
    /// For a constituent of some category and variant, the states of the productions that can begin with it.
    corners: AHashMap<(Nonterminal, Variant), Rc<[Corner]>>,
    /// Each edge with the ways to it.
    actives: AHashMap<Active, Vec<(Active, Option<Passive>)>>,
    passives: AHashMap<Passive, Vec<Active>>,
    /// Those that are off the agenda, by the position and the category at which they meet.
    waiting: AHashMap<(u32, Nonterminal), Vec<Active>>,
    found: AHashMap<(u32, Nonterminal), Vec<Passive>>,
    agenda: Vec<Active>,
}

/// The parses of a sentence, if it has any. `None` if this way gives up.
pub(super) fn parse(
    parser: &Parser,
    features: &Features,
    words: &[Word],
    skeleton: impl Iterator<Item = Constituent>,
) -> Result<Option<Option<Parses>>> {
    let allowed = AHashSet::from_iter(skeleton);
    let mut chart = Chart {
        parser,
        features,
        words,
        predicted: allowed.iter().map(|it| (it.from, it.nonterminal)).collect(),
        allowed,
        unifier: Unifier::new(parser.engine.dictionary()),
        variants: Vec::new(),
        numbers: AHashMap::new(),
        heads: AHashSet::new(),
        steps: AHashMap::new(),
        corners: AHashMap::new(),
        actives: AHashMap::new(),
        passives: AHashMap::new(),
        waiting: AHashMap::new(),
        found: AHashMap::new(),
        agenda: Vec::new(),
    };
    for at in 0..=words.len() {
        let lexical = match words.get(at) {
            Some(Some(word)) => [None, Some(*word)]
                .iter()
                .filter_map(|it| features.by_word.get(it))
                .collect(),
            Some(None) => features.by_word.values().collect(),
            None => Vec::new(),
        };
        let starts = lexical.into_iter().flatten().chain(&features.empty);
        (chart.agenda)
            .extend(starts.map(|&production| (State::start(production), at as u32, at as u32)));
    }
    while let Some(active) = chart.agenda.pop() {
        parser.engine.context.control.poll()?;
        if chart.heads.len() > MOST_VARIANTS {
            return Ok(None);
        }
        chart.go_on(active);
    }
    chart.forest().map(Some)
}

impl State {
    fn start(production: ProductionId) -> State {
        State {
            production,
            dot: 0,
            terms: None,
        }
    }
}

impl Chart<'_> {
    fn go_on(&mut self, active @ (state, from, to): Active) {
        let production = &self.parser.grammar[state.production];
        match production.body.get(state.dot as usize) {
            Some(&Element::Call(callee, _)) => {
                self.waiting.entry((to, callee)).or_default().push(active);
                for passive in self.found.get(&(to, callee)).cloned().unwrap_or_default() {
                    self.combine(active, passive);
                }
            }
            Some(_) if let Some(word) = self.words.get(to as usize) => {
                let word = self.variant(vec![word.map_or(Cell::Var(0), Cell::Ground)]);
                (self.step(state, word))
                    .inspect(|&next| self.add((next, from, to + 1), (active, None)));
            }
            Some(_) => {}
            None => {
                let nonterminal = production.head;
                let terms = state.terms.unwrap_or_else(|| self.rest(state, 0, false));
                self.complete(
                    (
                        Constituent {
                            from,
                            to,
                            nonterminal,
                        },
                        terms,
                    ),
                    active,
                );
            }
        }
    }

    fn complete(&mut self, passive @ (constituent, variant): Passive, way: Active) {
        if !self.allowed.contains(&constituent) {
            return;
        }
        let ways = self.passives.entry(passive).or_default();
        ways.push(way);
        if ways.len() > 1 {
            return;
        }
        let (from, category) = (constituent.from, constituent.nonterminal);
        self.heads.insert(variant);
        self.found
            .entry((from, category))
            .or_default()
            .push(passive);
        for active in self
            .waiting
            .get(&(from, category))
            .cloned()
            .unwrap_or_default()
        {
            self.combine(active, passive);
        }
        if !self.corners.contains_key(&(category, variant)) {
            let starts = self.features.by_category[category.index()]
                .iter()
                .map(|&it| State::start(it));
            let corners = starts
                .filter_map(|start| Some((start, self.unify(start, variant)?)))
                .collect();
            self.corners.insert((category, variant), corners);
        }
        for &(start, next) in self.corners[&(category, variant)].clone().iter() {
            self.add(
                (next, from, constituent.to),
                ((start, from, from), Some(passive)),
            );
        }
    }

    fn combine(&mut self, active: Active, passive: Passive) {
        let next = self.step(active.0, passive.1);
        next.inspect(|&next| self.add((next, active.1, passive.0.to), (active, Some(passive))));
    }

    fn add(&mut self, active @ (state, from, to): Active, way: (Active, Option<Passive>)) {
        let production = &self.parser.grammar[state.production];
        let may_go_on = match production.body.get(state.dot as usize) {
            Some(&Element::Call(callee, _)) => self.predicted.contains(&(to, callee)),
            _ => true,
        };
        if may_go_on && self.predicted.contains(&(from, production.head)) {
            let ways = self.actives.entry(active).or_default();
            self.agenda.extend(ways.is_empty().then_some(active));
            ways.push(way);
        }
    }

    fn step(&mut self, state: State, read: Variant) -> Option<State> {
        if let Some(&known) = self.steps.get(&(state, read)) {
            return known;
        }
        let next = self.unify(state, read);
        *self.steps.entry((state, read)).or_insert(next)
    }

    /// The state after reading a word or a constituent that has these terms.
    fn unify(&mut self, state: State, read: Variant) -> Option<State> {
        let own = state.terms.map(|it| &*self.variants[it.0 as usize]);
        let (own, read) = (
            own.unwrap_or(&self.features.cells[state.production.index()]),
            &self.variants[read.0 as usize],
        );
        let clashes = |pair| matches!(pair, (Cell::Ground(a), Cell::Ground(b)) if a != b);
        if own.iter().copied().zip(read.iter().copied()).any(clashes)
            || !self.unifier.unify(own, read, Side::Right)
        {
            return None;
        }
        Some(State {
            dot: state.dot + 1,
            terms: Some(self.rest(state, read.len(), true)),
            ..state
        })
    }

    /// A state's terms after so many, under the last unification or under none.
    fn rest(&mut self, state: State, skipped: usize, is_unified: bool) -> Variant {
        if !is_unified {
            self.unifier.unify(&[], &[], Side::Left);
        }
        let own = state.terms.map(|it| &*self.variants[it.0 as usize]);
        let rest = &own.unwrap_or(&self.features.cells[state.production.index()])[skipped..];
        let rest = rest
            .iter()
            .map(|&cell| self.unifier.instance(cell, Side::Left))
            .collect();
        self.variant(rest)
    }

    fn variant(&mut self, cells: Vec<Cell>) -> Variant {
        if let Some(&known) = self.numbers.get(&cells[..]) {
            return known;
        }
        let (cells, number) = (
            Rc::<[Cell]>::from(cells),
            Variant(self.variants.len() as u32),
        );
        self.variants.push(Rc::clone(&cells));
        *self.numbers.entry(cells).or_insert(number)
    }

    /// What the whole sentence reaches, with the ways to each constituent multiplied out.
    fn forest(&self) -> Result<Option<Parses>> {
        let roots = self
            .found
            .get(&(0, Nonterminal::SENTENCE))
            .into_iter()
            .flatten();
        let Some(&root) = roots
            .into_iter()
            .find(|it| it.0.to as usize == self.words.len())
        else {
            return Ok(None);
        };
        let (control, mut values) = (&self.parser.engine.context.control, Vec::new());
        let forest = Forest::grow(root, control, |passive, forest| {
            let mut families = Vec::new();
            let mut pending =
                Vec::from_iter(self.passives[passive].iter().map(|&it| (it, Vec::new())));
            while let Some((active, mut children)) = pending.pop() {
                control.poll()?;
                match self.actives.get(&active) {
                    Some(ways) => pending.extend(ways.iter().map(|&(before, child)| {
                        (before, [&children[..], child.as_slice()].concat())
                    })),
                    None => {
                        children.reverse();
                        families.push((active.0.production, children));
                    }
                }
            }
            families.sort_by_cached_key(|(production, children)| {
                (
                    *production,
                    Vec::from_iter(children.iter().map(|it| it.0)),
                    children.clone(),
                )
            });
            let mut said = AHashSet::new();
            for (id, children) in families {
                let production = &self.parser.grammar[id];
                let own = self.values(production, passive.0.from, &children)?;
                if !self.features.merges
                    || said.insert((children.clone(), self.saying(production, &own)?))
                {
                    forest.alternative(id, children);
                    values.push(own);
                }
            }
            Ok(())
        })?;
        let forest = forest.map(|(constituent, _)| constituent);
        Ok(Some(Parses { forest, values }))
    }

    /// Those of a production's variables, in one family.
    fn values(
        &self,
        production: &Production,
        mut at: u32,
        children: &[Passive],
    ) -> Result<Vec<Term>> {
        let (dictionary, count) = (
            self.parser.engine.dictionary(),
            production.rule.variables.len(),
        );
        let (mut bindings, mut children) = (Bindings::new(count, dictionary), children.iter());
        for element in &production.body {
            let row = match element {
                Element::Call(..) if let Some((constituent, variant)) = children.next() => {
                    at = constituent.to;
                    self.variants[variant.0 as usize]
                        .iter()
                        .map(|cell| cell.id(dictionary))
                        .collect()
                }
                _ => {
                    at += 1;
                    Vec::from_iter(self.words[at as usize - 1])
                }
            };
            bindings.unify_apart(
                &tested(element, &self.parser.arguments),
                &Canonical::of_row(&row, dictionary)?,
            );
        }
        Ok(bindings.canonical(&Term::variables(0..count))?.terms)
    }

    /// A production as it was written, with the values of its named variables.
    fn saying(&self, production: &Production, values: &[Term]) -> Result<Canonical> {
        let (mut terms, names) = (production.args.clone(), &production.rule.variables);
        for element in &production.body {
            match element {
                Element::Call(_, args) => terms.extend_from_slice(args),
                element => terms.extend(tested(element, &self.parser.arguments)),
            }
        }
        let mut count = 0;
        let mut value = |var: Var| match &*names[var.index()] {
            "_" => Term::Const(Const::NIL),
            _ => values[var.index()].clone(),
        };
        terms
            .iter_mut()
            .for_each(|term| *term = term.substitute(&mut value));
        terms
            .iter()
            .for_each(|term| term.each_var(&mut |var| count = count.max(var.index() + 1)));
        Bindings::new(count, self.parser.engine.dictionary()).canonical(&terms)
    }
}
