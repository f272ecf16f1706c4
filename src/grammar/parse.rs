//! The parse of one sentence, and what can be asked of it.

use std::sync::{Arc, OnceLock};

use super::best::{first_trees, likeliest};
use super::chart::{Chart, Families};
use super::cyclic::{View, cyclic_term, unknown_word};
use super::failure::{NoParse, diagnose};
use super::parser::{Parser, once};
use super::recognizer::Word;
use super::refine::{Parses, refine};
use super::tree::{Tree, nth_tree};
use super::{guarded, unification};
use crate::base::error::Result;
use crate::base::term::Rows;
use crate::proof::{Count, NodeId};

/// So many trees are tried for each answer that is wanted, in turn, unless that is more than the most.
const SAMPLES: [u64; 3] = [1, 8, 64];
const MOST_SAMPLED: u64 = 1 << 20;

/// A sentence with its chart. Whatever else is asked for is worked out then.
pub(crate) struct Parse<'a> {
    parser: &'a Parser,
    chart: Arc<Chart>,
    /// Of the sentence, within the chart.
    number: usize,
    words: Vec<Word>,
    parses: OnceLock<Option<Parses>>,
}

impl<'a> Parse<'a> {
    pub(super) fn new(
        parser: &'a Parser,
        chart: Arc<Chart>,
        number: usize,
        words: Vec<Word>,
    ) -> Self {
        Parse {
            parser,
            chart,
            number,
            words,
            parses: OnceLock::new(),
        }
    }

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

    pub fn is_cyclic(&self) -> Result<bool> {
        if self.parser.is_offline_parsable {
            return Ok(false);
        }
        Ok(self
            .parses()?
            .is_some_and(|parses| parses.forest.bottom_up().1))
    }

    /// A row for each answer; or if the parse is cyclic, one row of symbols that spell a cyclic term for
    /// each column, or else one for the trees.
    pub fn answers(&self) -> Result<Rows> {
        let (parser, words) = (self.parser, &self.words);
        let mut rows = Rows::new(self.columns().len());
        if rows.width() == 0 && parser.is_offline_parsable {
            if self.succeeds()? {
                rows.push([]);
            }
            return Ok(rows);
        }
        let Some(parses) = self.parses()? else {
            return Ok(rows);
        };
        if !self.is_cyclic()? {
            return self.finite_answers(&parses.forest);
        }
        let variables = (0..parser.start.answers().count()).map(View::Argument);
        let views = variables.chain((rows.width() == 0).then_some(View::Tree));
        let terms = views.map(|view| cyclic_term(parser, parses, words, view));
        let unknown = self
            .unknown()
            .map(|at| Ok(unknown_word(parser, parses, words, at)));
        let symbols = terms
            .chain(unknown)
            .map(|term| Ok(parser.engine.dictionary().symbol(&term?)));
        let cells: Vec<_> = symbols.collect::<Result<_>>()?;
        Ok(Rows::from_cells(cells.len(), cells))
    }

    /// Under a limit, a few trees are tried first: the engine would build every value of a part before any of the whole.
    fn finite_answers(&self, forest: &Families) -> Result<Rows> {
        let (parser, control) = (self.parser, &self.parser.engine.context.control);
        let answers = |forest: &Families| {
            let (rows, stats) = guarded::answers(parser, forest, &self.words)?;
            parser.record(stats);
            Ok(rows)
        };
        if let Some(limit @ 1..) = parser.engine.settings.limit
            && let Some(counts) = self.counts(forest)?
        {
            let samples = SAMPLES.iter().map(|times| limit.saturating_mul(*times));
            for trees in
                samples.take_while(|&trees| trees < counts[NodeId::ROOT.index()].min(MOST_SAMPLED))
            {
                let rows = answers(&first_trees(forest, &counts, trees, control)?)?;
                if rows.len() as u64 >= limit {
                    return Ok(rows);
                }
            }
        }
        answers(forest)
    }

    /// The number of trees at each node, or `u64::MAX` for more; unless they are infinitely many.
    fn counts(&self, forest: &Families) -> Result<Option<Vec<u64>>> {
        let counts = forest.counts(&self.parser.engine.context.control)?;
        Ok(counts.map(|counts| {
            counts
                .iter()
                .map(|n| n.try_into().unwrap_or(u64::MAX))
                .collect()
        }))
    }

    /// The trees, each built when it is reached; or `None` if there are infinitely many.
    pub fn trees(&self) -> Result<Option<impl Iterator<Item = Tree>>> {
        let parses = self.parses()?;
        let counts = parses.map_or(Ok(Some(vec![0])), |parses| self.counts(&parses.forest))?;
        Ok(counts.map(|counts| {
            (0..counts[NodeId::ROOT.index()]).map_while(move |number| {
                Some(nth_tree(self.parser, parses?, &self.words, &counts, number))
            })
        }))
    }

    /// The likeliest tree, and the logarithm to base ten of its probability.
    pub fn best(&self) -> Result<Option<(Tree, f64)>> {
        let (parser, control) = (self.parser, &self.parser.engine.context.control);
        let probability = |production| parser.grammar[production].probability;
        let (forest, values, logarithm) =
            if self.chart.accepts(self.number) && !parser.arguments.can_reject {
                let pairs = self.chart.pairs(self.number, control)?;
                let best = likeliest(&pairs, |label| label.map_or(1.0, probability), control)?;
                (
                    self.chart.families(self.number, &best.forest, control)?,
                    Vec::new(),
                    best.logarithm,
                )
            } else if let Some(parses) = self.parses()? {
                let best = likeliest(&parses.forest, probability, control)?;
                let values = best
                    .alternatives
                    .iter()
                    .map(|&it| parses.values[it].clone());
                (best.forest, values.collect(), best.logarithm)
            } else {
                return Ok(None);
            };
        let counts = vec![1; forest.ids().len()];
        let tree = nth_tree(parser, &Parses { forest, values }, &self.words, &counts, 0);
        Ok(Some((tree, logarithm)))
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
            if let Some(features) = &parser.features
                && let Some(parses) = unification::parse(
                    parser,
                    features,
                    &self.words,
                    self.chart.constituents(self.number),
                )?
            {
                return Ok(parses);
            }
            let control = &parser.engine.context.control;
            let forest = (self.chart).families(
                self.number,
                &self.chart.pairs(self.number, control)?,
                control,
            )?;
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
