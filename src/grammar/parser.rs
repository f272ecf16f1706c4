//! A grammar that is ready to parse.

use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;
use rayon::prelude::*;

use super::arguments::Arguments;
use super::datalog::{Names, translate};
use super::deduce::Engine;
use super::parse::Parse;
use super::production::{Element, Grammar};
use super::recognizer::{Recognizer, Strategy, Word};
use super::rulebook::{Rulebook, Start};
use super::sentence::read_words;
use super::simplify::simplify;
use super::skeleton::Skeleton;
use super::specialize::specialize;
use super::unification::Features;
use crate::base::error::{Diagnostic, Result};
use crate::base::settings::Settings;
use crate::base::stats::Stats;
use crate::base::threads::can_share;
use crate::engine::Context;
use crate::program::Program;

pub(crate) struct Parser {
    pub(super) rulebook: Arc<Rulebook>,
    pub(super) start: Start,
    pub(super) grammar: Grammar,
    /// The nonterminals from this number on are copies of others.
    pub(super) written: usize,
    pub(super) skeleton: Arc<Skeleton>,
    pub(super) arguments: Arguments,
    pub(super) features: Option<Features>,
    pub(super) engine: Engine,
    /// The Datalog translation, if a rule looks ahead with `\+`: the forest cannot answer that.
    pub(super) negated: Option<Program>,
    pub(super) is_offline_parsable: bool,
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
        let (mut skeleton, written) = (Skeleton::new(&grammar), grammar.nonterminals.len());
        let is_offline_parsable = skeleton.chain_order().is_ok();
        if !is_offline_parsable
            && !rulebook.has_features(dictionary)
            && specialize(&mut grammar, dictionary)?
        {
            skeleton = Skeleton::new(&grammar);
        }
        let mut elements = grammar.productions.iter().flat_map(|p| &p.body);
        let negated = elements.any(|e| matches!(e, Element::Not(_))).then(|| {
            let mut program = Program::default();
            let clauses = rules
                .iter()
                .flat_map(|r| translate(r, Names::Hidden, dictionary));
            clauses.for_each(|clause| program.add(clause));
            program
        });
        let skeleton = Arc::new(skeleton);
        let engine = Engine {
            context: context.clone(),
            settings: settings.clone(),
        };
        let mut arguments = Arguments::new(&grammar);
        let has_features = rulebook.has_features(dictionary);
        arguments.can_reject |= has_features;
        Ok(Parser {
            features: Features::new(&grammar, &arguments, has_features, dictionary),
            recognizer: Recognizer::new(&skeleton, strategy, &engine)?,
            arguments,
            is_offline_parsable,
            earley: OnceLock::new(),
            runs: Mutex::default(),
            rulebook,
            start,
            grammar,
            written,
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
        let is_parallel = runs.len() > 1 && engine.settings.threads != Some(1) && can_share();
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
        let parse = |(number, words)| Parse::new(self, Arc::clone(&chart), number, words);
        Ok(sentences.into_iter().enumerate().map(parse).collect())
    }

    pub(super) fn record(&self, stats: Stats) {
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

/// The cell's value, made now if it has none.
pub(super) fn once<T>(cell: &OnceLock<T>, make: impl FnOnce() -> Result<T>) -> Result<&T> {
    match cell.get() {
        Some(value) => Ok(value),
        None => make().map(|value| cell.get_or_init(|| value)),
    }
}
