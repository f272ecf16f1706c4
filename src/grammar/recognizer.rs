//! Parsing as deduction: a skeleton and some sentences go to the engine as facts, under the few
//! rules of `earley.dl` or `lalr.dl`, and the units that it derives are the chart.

use std::sync::Arc;

use ahash::AHashSet;

use super::automaton::{StateId, Table, Terminals};
use super::chart::Chart;
use super::deduce::Engine;
use super::lookahead::Lookahead;
use super::production::Nonterminal;
use super::skeleton::{Skeleton, Symbol};
use super::trie::{Direction, Trie};
use crate::base::error::Result;
use crate::base::source::Source;
use crate::base::stats::Stats;
use crate::base::term::{Const, Dictionary, Rows};
use crate::program::{Predicate, Program};
use crate::syntax::prolog::read_program;

/// How the chart is filled. Both strategies find the same parses.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Strategy {
    /// Earley's items, with one word of lookahead.
    #[default]
    Earley,
    /// Items driven by an LALR(1) table that keeps its conflicts.
    Lalr,
}

/// A word of a sentence, or `None` where it is unknown.
pub(super) type Word = Option<Const>;

/// What the skeleton can tell about the next word.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Next {
    Terminal(Symbol),
    Unknown,
}

pub(super) struct Recognizer {
    skeleton: Arc<Skeleton>,
    lookahead: Lookahead,
    nullable: Vec<Symbol>,
    trie: Arc<Trie>,
    /// The strategy's rules, and the facts that do not depend on the sentences.
    program: Program,
    /// For the LALR strategy.
    table: Option<Table>,
}

impl Recognizer {
    pub fn new(skeleton: &Arc<Skeleton>, strategy: Strategy, engine: &Engine) -> Result<Self> {
        let dictionary = engine.dictionary();
        let (direction, rules) = match strategy {
            Strategy::Earley => (Direction::Forward, include_str!("earley.dl")),
            Strategy::Lalr => (Direction::Backward, include_str!("lalr.dl")),
        };
        let (lookahead, trie) = (Lookahead::new(skeleton), Trie::new(skeleton, direction));
        let mut program = Program::default();
        let rules = Source::new("parser", rules);
        read_program(&rules, dictionary, &mut program, &mut Vec::new())?;
        let mut facts = Facts(&mut program, dictionary);
        let edges = trie.iter().filter_map(|(dot, node)| {
            let (before, symbol) = node.back?;
            Some([before.0, symbol.0, dot.0])
        });
        facts.add("edge", edges);
        let finals = trie.iter().filter(|(_, node)| !node.complete.is_empty());
        facts.add("final", finals.map(|(dot, node)| [dot.0, node.head.0]));
        let table = match strategy {
            Strategy::Earley => {
                facts.add("nonterminal", (0..skeleton.end().0).map(|a| [a]));
                None
            }
            Strategy::Lalr => {
                let table = Table::new(skeleton, &lookahead, &engine.context.control)?;
                let reductions = table.reductions.iter();
                facts.add(
                    "reduce",
                    reductions.map(|(state, head, set)| [state.0, head.0, *set]),
                );
                Some(table)
            }
        };
        let nonterminals = (0..skeleton.end().0).map(Symbol);
        Ok(Recognizer {
            nullable: nonterminals
                .filter(|s| skeleton.nullable[s.index()])
                .collect(),
            skeleton: Arc::clone(skeleton),
            lookahead,
            trie: Arc::new(trie),
            program,
            table,
        })
    }

    /// How many words should share a run: enough to fill the engine's batches and to repay the
    /// indexing of the tables, and few enough to keep the chart small.
    pub fn words_in_a_run(&self) -> usize {
        let gotos = self.table.iter().flat_map(|table| &table.gotos);
        let facts = self.trie.nodes.len() + gotos.map(Vec::len).sum::<usize>();
        (facts / 1024).max(256)
    }

    /// One chart for all the sentences, whose positions are numbered on from each to the next.
    pub fn chart(&self, sentences: &[&[Word]], engine: &Engine) -> Result<(Chart, Stats)> {
        let dictionary = engine.dictionary();
        let mut chart = Chart::new(&self.skeleton, &self.trie, sentences);
        let mut program = self.program.clone();
        self.add_sentences(&mut Facts(&mut program, dictionary), sentences, &chart);
        let mut engine = engine.keeping_units();
        engine.settings.free_calls = true;
        let mut run = engine.run(&program, &program.queries[0])?;
        // Where the units hold a dot or a symbol, and the two ends of its span.
        let (dots, symbols) = match self.table {
            None => (("item", 3, [0, 2, 1]), ("span", 3, [0, 1, 2])),
            Some(_) => (("nabla", 4, [0, 1, 2]), ("item", 4, [0, 1, 2])),
        };
        let mut read = |(name, arity, columns): (_, _, [usize; 3]),
                        add: fn(&mut Chart, [u32; 3])| {
            run.each_unit(Predicate::new(dictionary.symbol(name), arity), |unit| {
                add(&mut chart, columns.map(|at| engine.number(unit[at])));
                Ok(())
            })
        };
        read(dots, Chart::add_item)?;
        read(symbols, Chart::add_span)?;
        let stats = run.stats();
        drop(run);
        chart.finish();
        Ok((chart, stats))
    }

    fn add_sentences(&self, facts: &mut Facts, sentences: &[&[Word]], chart: &Chart) {
        let skeleton = &self.skeleton;
        // No word is a nonterminal, so the number of one is free to stand for an unknown word.
        let code = |next| match next {
            Next::Terminal(terminal) => terminal.0,
            Next::Unknown => Nonterminal::SENTENCE.0,
        };
        let (mut begins, mut words, mut nexts) = (Vec::new(), Vec::new(), Vec::new());
        let (mut seen, mut distinct) = (AHashSet::new(), Vec::new());
        for (number, sentence) in sentences.iter().enumerate() {
            let begin = chart.begin(number);
            begins.push(match self.table {
                None => [Nonterminal::SENTENCE.0, begin],
                Some(_) => [StateId::INITIAL.0, begin],
            });
            let seen_as = sentence.iter().map(|word| match word {
                Some(word) => Next::Terminal(skeleton.terminal(*word).unwrap_or(skeleton.any())),
                None => Next::Unknown,
            });
            let end = Next::Terminal(skeleton.end());
            for (at, next) in (begin..).zip(seen_as.chain([end])) {
                nexts.push([at, code(next)]);
                if next != end {
                    words.extend(self.matching(next).iter().map(|t| [t.0, at, at + 1]));
                }
                distinct.extend(seen.insert(next).then_some(next));
            }
        }
        facts.add("begin", begins);
        facts.add("word", words);
        facts.add("next", nexts);
        let classes = distinct
            .iter()
            .map(|&next| (code(next), self.matching(next)));
        match &self.table {
            None => self.add_first_and_follow(facts, classes),
            Some(table) => self.add_table(facts, classes, table),
        }
    }

    /// The terminals that a word matches.
    fn matching(&self, next: Next) -> Vec<Symbol> {
        let skeleton = &self.skeleton;
        match next {
            Next::Unknown => skeleton.terminals().collect(),
            Next::Terminal(t) if skeleton.is_open && t > skeleton.any() => vec![t, skeleton.any()],
            Next::Terminal(terminal) => vec![terminal],
        }
    }

    /// The symbols that can stand before a word: those that it begins, and the nullable ones.
    fn openers<'a>(&'a self, begun: &'a [Symbol]) -> impl Iterator<Item = Symbol> {
        let solid = begun.iter().filter(|s| !self.skeleton.nullable[s.index()]);
        solid.chain(&self.nullable).copied()
    }

    fn add_first_and_follow(
        &self,
        facts: &mut Facts,
        words: impl Iterator<Item = (u32, Vec<Symbol>)>,
    ) {
        let (mut starts, mut follows) = (Vec::new(), Vec::new());
        for (word, terminals) in words {
            let begun = self.lookahead.begun_by(&terminals);
            let followed = self.lookahead.followed_by(&begun);
            starts.extend(self.openers(&begun).map(|symbol| [symbol.0, word]));
            follows.extend(followed.iter().map(|symbol| [symbol.0, word]));
        }
        facts.add("starts", starts);
        facts.add("follows", follows);
    }

    /// Adds the part of the table that these words can use, which of a large one is a small part.
    fn add_table(
        &self,
        facts: &mut Facts,
        words: impl Iterator<Item = (u32, Vec<Symbol>)>,
        table: &Table,
    ) {
        let (mut members, mut present) = (Vec::new(), Vec::new());
        for (word, terminals) in words {
            let bits = terminals
                .iter()
                .map(|t| t.index() - self.skeleton.nonterminals);
            let holds = |(_, set): &(u32, &Terminals)| bits.clone().any(|bit| set[bit]);
            members.extend(
                (0..)
                    .zip(&table.sets)
                    .filter(holds)
                    .map(|(set, _)| [set, word]),
            );
            present.extend(terminals);
        }
        facts.add("member", members);
        let begun = self.lookahead.begun_by(&present);
        let gotos = self.openers(&begun).flat_map(|symbol| {
            let gotos = table.gotos[symbol.index()].iter();
            gotos.map(move |(from, to)| [from.0, symbol.0, to.0])
        });
        facts.add("goto", gotos);
    }
}

/// A program that takes tables of numbers.
struct Facts<'a>(&'a mut Program, &'a Dictionary);

impl Facts<'_> {
    fn add<const N: usize>(&mut self, name: &str, rows: impl IntoIterator<Item = [u32; N]>) {
        let Facts(program, dictionary) = self;
        let cells = rows.into_iter().flatten().map(|n| dictionary.int(n.into()));
        program.add_rows(
            dictionary.symbol(name),
            Rows::from_cells(N, cells.collect()),
        );
    }
}
