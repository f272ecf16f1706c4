//! A grammar that is ready to parse, and the parse of one sentence.

use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;
use rayon::prelude::*;

use super::arguments::Arguments;
use super::chart::Chart;
use super::cyclic::{View, cyclic_term, unknown_word};
use super::datalog::{Names, translate};
use super::deduce::Engine;
use super::failure::{NoParse, diagnose};
use super::guarded;
use super::production::{Element, Grammar};
use super::recognizer::{Recognizer, Strategy, Word};
use super::refine::{Parses, refine};
use super::rulebook::{Rulebook, Start};
use super::sentence::read_words;
use super::simplify::simplify;
use super::skeleton::Skeleton;
use super::tree::{Tree, nth_tree};
use crate::error::{Diagnostic, Result};
use crate::program::Program;
use crate::proof::{Count, NodeId};
use crate::settings::Settings;
use crate::solve::Context;
use crate::stats::Stats;
use crate::term::Rows;

pub(crate) struct Parser {
    pub(super) rulebook: Arc<Rulebook>,
    pub(super) start: Start,
    pub(super) grammar: Grammar,
    pub(super) skeleton: Arc<Skeleton>,
    pub(super) arguments: Arguments,
    pub(super) engine: Engine,
    /// The Datalog translation, if a rule looks ahead with `\+`: the forest cannot answer that.
    pub(super) negated: Option<Program>,
    is_offline_parsable: bool,
    strategy: Strategy,
    recognizer: Recognizer,
    /// Under another strategy, Earley's is prepared for the first failure that is explained.
    earley: OnceLock<Recognizer>,
    runs: Mutex<Option<Stats>>,
}

impl Parser {
    pub fn new(
        rulebook: Arc<Rulebook>,
        start: Start,
        strategy: Strategy,
        context: &Context,
        settings: &Settings,
    ) -> Result<Parser> {
        let dictionary = &context.dictionary;
        let rules = rulebook.used(Some(&start), dictionary)?;
        let mut grammar = Grammar::new(Some(&start), &rules, dictionary);
        simplify(&mut grammar, &rulebook, dictionary)?;
        let mut elements = grammar.productions.iter().flat_map(|p| &p.body);
        let negated = elements.any(|e| matches!(e, Element::Not(_))).then(|| {
            let mut program = Program::default();
            let clauses = rules
                .iter()
                .flat_map(|r| translate(r, Names::Hidden, dictionary));
            clauses.for_each(|clause| program.add(clause));
            program
        });
        let skeleton = Arc::new(Skeleton::new(&grammar));
        let engine = Engine {
            context: context.clone(),
            settings: settings.clone(),
        };
        Ok(Parser {
            recognizer: Recognizer::new(&skeleton, strategy, &engine)?,
            arguments: Arguments::new(&grammar),
            is_offline_parsable: skeleton.chain_order().is_ok(),
            earley: OnceLock::new(),
            runs: Mutex::default(),
            rulebook,
            start,
            grammar,
            skeleton,
            engine,
            negated,
            strategy,
        })
    }

    pub fn parse(&self, sentence: &str) -> Result<Parse<'_>> {
        let mut parses = self.parse_together(vec![self.words(sentence)?], &self.engine)?;
        Ok(parses.remove(0))
    }

    /// Parses the sentences on all threads, and gives what `read` makes of each, in their order.
    pub fn parse_each<'a, T: Send>(
        &'a self,
        sentences: &[&str],
        read: impl Fn(Parse<'a>) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let mut runs: Vec<Vec<Vec<Word>>> = Vec::new();
        let mut room = 0;
        for sentence in sentences {
            let words = self.words(sentence)?;
            let positions = words.len() + 1;
            match runs.last_mut() {
                Some(run) if positions <= room => run.push(words),
                _ => {
                    runs.push(vec![words]);
                    room = self.recognizer.words_in_a_run();
                }
            }
            room = room.saturating_sub(positions);
        }
        let mut engine = self.engine.clone();
        let is_parallel = runs.len() > 1 && engine.settings.threads != Some(1);
        if is_parallel {
            engine.settings.threads = Some(1);
        }
        let run = |sentences| {
            let parses = self.parse_together(sentences, &engine)?;
            parses.into_iter().map(&read).collect::<Result<Vec<T>>>()
        };
        let results: Result<Vec<_>> = match is_parallel {
            true => runs.into_par_iter().with_max_len(1).map(run).collect(),
            false => runs.into_iter().map(run).collect(),
        };
        Ok(results?.into_iter().flatten().collect())
    }

    /// The counters of all the engine's runs so far.
    pub fn stats(&self) -> Stats {
        self.runs.lock().clone().unwrap_or_default()
    }

    fn words(&self, sentence: &str) -> Result<Vec<Word>> {
        let is_terminal = |word| self.skeleton.terminal(word).is_some();
        let words = read_words(sentence, is_terminal, self.engine.dictionary());
        if self.negated.is_some() && words.contains(&None) {
            let message = "a grammar that looks ahead with `\\+` cannot fill in unknown words";
            return Err(Diagnostic::new(message)
                .help("write a word for each `_`")
                .into());
        }
        Ok(words)
    }

    fn parse_together(&self, sentences: Vec<Vec<Word>>, engine: &Engine) -> Result<Vec<Parse<'_>>> {
        let slices: Vec<_> = sentences.iter().map(Vec::as_slice).collect();
        let (chart, stats) = self.recognizer.chart(&slices, engine)?;
        self.record(stats);
        let chart = Arc::new(chart);
        let parse = |(number, words)| Parse {
            parser: self,
            chart: Arc::clone(&chart),
            number,
            words,
            parses: OnceLock::new(),
        };
        Ok(sentences.into_iter().enumerate().map(parse).collect())
    }

    fn record(&self, stats: Stats) {
        match &mut *self.runs.lock() {
            Some(total) => total.absorb(stats),
            none => *none = Some(stats),
        }
    }

    pub(super) fn earley(&self) -> Result<&Recognizer> {
        if self.strategy == Strategy::Earley {
            return Ok(&self.recognizer);
        }
        once(&self.earley, || {
            Recognizer::new(&self.skeleton, Strategy::Earley, &self.engine)
        })
    }
}

/// What a sentence gives the start symbol's variables and its unknown words.
pub(crate) enum Readings {
    Rows(Rows),
    /// There are infinitely many parses: a cyclic term for each column, or else one for the trees.
    Cyclic(Vec<String>),
}

/// A sentence with its chart. Whatever else is asked for is worked out then.
pub(crate) struct Parse<'a> {
    parser: &'a Parser,
    chart: Arc<Chart>,
    /// Of the sentence, within the chart.
    number: usize,
    words: Vec<Word>,
    parses: OnceLock<Option<Parses>>,
}

impl Parse<'_> {
    /// The start symbol's variables, then `WordN` for an unknown word in place N.
    pub fn columns(&self) -> Vec<String> {
        let start = &self.parser.start;
        let variables = start
            .answers()
            .map(|var| start.variables[var.index()].clone());
        let unknown = self.unknown().map(|at| format!("Word{}", at + 1));
        variables.chain(unknown).collect()
    }

    /// The number of items in the sentence's chart.
    pub fn items(&self) -> u64 {
        self.chart.size(self.number)
    }

    pub fn count(&self) -> Result<Count> {
        let control = &self.parser.engine.context.control;
        if self.chart.accepts(self.number) && !self.parser.arguments.can_reject {
            return self.chart.pairs(self.number, control)?.count(control);
        }
        self.parses()?
            .map_or(Ok(Count::from(0)), |parses| parses.forest.count(control))
    }

    pub fn readings(&self) -> Result<Readings> {
        let (parser, words) = (self.parser, &self.words);
        let mut rows = Rows::new(self.columns().len());
        if rows.width() == 0 && parser.is_offline_parsable {
            if self.succeeds()? {
                rows.push([]);
            }
            return Ok(Readings::Rows(rows));
        }
        let Some(parses) = self.parses()? else {
            return Ok(Readings::Rows(rows));
        };
        let (_, cyclic) = parses.forest.bottom_up();
        if !cyclic {
            let (rows, stats) = guarded::answers(parser, &parses.forest, words)?;
            parser.record(stats);
            return Ok(Readings::Rows(rows));
        }
        let variables = (0..parser.start.answers().count()).map(View::Argument);
        let views = variables.chain((rows.width() == 0).then_some(View::Tree));
        let terms = views.map(|view| cyclic_term(parser, parses, words, view));
        let unknown = self
            .unknown()
            .map(|at| Ok(unknown_word(parser, parses, words, at)));
        terms
            .chain(unknown)
            .collect::<Result<_>>()
            .map(Readings::Cyclic)
    }

    /// The trees, each built when it is reached; or `None` if there are infinitely many.
    pub fn trees(&self) -> Result<Option<impl Iterator<Item = Tree>>> {
        let parses = self.parses()?;
        let counts = match parses {
            Some(parses) => parses.forest.counts(&self.parser.engine.context.control)?,
            None => Some(vec![0u32.into()]),
        };
        Ok(counts.map(|counts| {
            let counts = counts.iter().map(|n| n.try_into().unwrap_or(u64::MAX));
            let counts: Vec<u64> = counts.collect();
            (0..counts[NodeId::ROOT.index()]).map_while(move |number| {
                Some(nth_tree(self.parser, parses?, &self.words, &counts, number))
            })
        }))
    }

    /// All the trees as one term, with labels and alternatives.
    pub fn forest(&self) -> Result<Option<String>> {
        let term = |parses| cyclic_term(self.parser, parses, &self.words, View::Tree);
        self.parses()?.map(term).transpose()
    }

    pub fn failure(&self) -> Result<Option<NoParse>> {
        if !self.chart.accepts(self.number) {
            return diagnose(self.parser, &self.words).map(Some);
        }
        Ok((!self.succeeds()?).then_some(NoParse::Rejected))
    }

    fn succeeds(&self) -> Result<bool> {
        match self.parser.arguments.can_reject {
            true => Ok(self.parses()?.is_some()),
            false => Ok(self.chart.accepts(self.number)),
        }
    }

    fn parses(&self) -> Result<Option<&Parses>> {
        let parser = self.parser;
        let parses = once(&self.parses, || {
            if !self.chart.accepts(self.number) {
                return Ok(None);
            }
            let forest = self
                .chart
                .families(self.number, &parser.engine.context.control)?;
            if !parser.arguments.can_reject {
                let values = Vec::new();
                return Ok(Some(Parses { forest, values }));
            }
            let (solutions, stats) = guarded::solutions(parser, &forest, &self.words)?;
            parser.record(stats);
            refine(parser, &forest, &self.words, solutions)
        });
        Ok(parses?.as_ref())
    }

    fn unknown(&self) -> impl Iterator<Item = u32> {
        let unknown = (0..).zip(&self.words).filter(|(_, word)| word.is_none());
        unknown.map(|(at, _)| at)
    }
}

/// The cell's value, made now if it has none.
fn once<T>(cell: &OnceLock<T>, make: impl FnOnce() -> Result<T>) -> Result<&T> {
    match cell.get() {
        Some(value) => Ok(value),
        None => make().map(|value| cell.get_or_init(|| value)),
    }
}
