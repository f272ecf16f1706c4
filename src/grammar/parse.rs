//! The parse of one sentence, and what can be asked of it.

use std::sync::{Arc, OnceLock};

use super::chart::Chart;
use super::cyclic::{View, cyclic_term, unknown_word};
use super::failure::{NoParse, diagnose};
use super::guarded;
use super::parser::{Parser, once};
use super::recognizer::Word;
use super::refine::{Parses, refine};
use super::tree::{Tree, nth_tree};
use crate::base::error::Result;
use crate::base::term::Rows;
use crate::proof::{Count, NodeId};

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
            let (rows, stats) = guarded::answers(parser, &parses.forest, words)?;
            parser.record(stats);
            return Ok(rows);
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
