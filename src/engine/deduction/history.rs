//! The order in which units came. Every unit follows from earlier ones, so this is enough to find a proof.

use ahash::AHashMap;

use super::state::Deduction;
use crate::base::error::Result;
use crate::base::term::Rows;
use crate::engine::model::Arrivals;
use crate::plan::shape::Shape;
use crate::plan::step::{Input, TableId};
use crate::rules::{PredId, RuleSet};

pub(super) struct History {
    arrivals: Vec<Arrivals>,
    /// For each predicate, the position of the one that it is a copy of, or its own.
    originals: Vec<usize>,
    round: u64,
}

impl History {
    pub fn new(rules: &RuleSet) -> History {
        let mut first = AHashMap::new();
        let preds = rules.preds.iter().enumerate();
        let originals = preds.map(|(at, pred)| {
            *first
                .entry((&pred.name, pred.arity, pred.owner))
                .or_insert(at)
        });
        let arrivals = rules.preds.iter().map(|pred| Arrivals {
            units: Rows::new(pred.arity),
            rounds: Vec::new(),
            is_complete: false,
            has_copies: false,
        });
        History {
            originals: originals.collect(),
            arrivals: arrivals.collect(),
            round: 0,
        }
    }

    pub fn finish(mut self, is_complete: impl Fn(PredId) -> bool) -> Vec<Arrivals> {
        for (at, &original) in self.originals.iter().enumerate() {
            self.arrivals[at].is_complete = is_complete(PredId(at as u32));
            self.arrivals[original].has_copies |= original != at;
        }
        self.arrivals
    }
}

impl Deduction {
    /// Notes a table's new tuples. A unit with a variable ends the history.
    #[cold]
    pub(super) fn note_arrivals(&mut self, table: TableId) -> Result<()> {
        match (&self.tables[table.0].shape, &mut self.history) {
            (Shape::Unit(pred, format), Some(history)) if format.is_ground() => {
                let arrivals = &mut history.arrivals[history.originals[pred.index()]];
                history.round += 1;
                arrivals.rounds.push((arrivals.units.len(), history.round));
                self.chart.read(table, Input::New, &mut |rows| {
                    arrivals.units.append(rows);
                    Ok(())
                })?;
            }
            (Shape::Unit(..), history) => *history = None,
            _ => {}
        }
        Ok(())
    }
}
