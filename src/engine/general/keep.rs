//! Predicates whose units compete: for the best value, or to be the one chosen.

use std::cmp::Ordering;

use ahash::{AHashMap, AHashSet};

use super::agenda::{Hold, Task};
use super::cell::Cell;
use super::deduction::{ClauseId, Deduction};
use crate::base::error::Result;
use crate::base::term::Dictionary;
use crate::program::Keep;
use crate::rules::{PredId, faults};

/// The winners so far.
#[derive(Default)]
pub(super) struct Rivals {
    admitted: u64,
    /// The best unit for each value of the other columns.
    best: AHashMap<Vec<Cell>, ClauseId>,
    /// The number of each set of columns, with the values that a chosen unit has in it.
    taken: AHashSet<(usize, Vec<Cell>)>,
}

fn without(unit: &[Cell], column: usize) -> Vec<Cell> {
    [&unit[..column], &unit[column + 1..]].concat()
}

fn compare(dictionary: &Dictionary, a: Cell, b: Cell) -> Ordering {
    dictionary.compare(a.id(dictionary), b.id(dictionary))
}

impl Deduction<'_> {
    /// Whether the candidate, a unit, beats its rival if it has one.
    pub(super) fn is_eligible(&self, pred: PredId) -> Result<bool> {
        let unit = &self.candidate;
        if self.rules[pred].ground_only && !unit.iter().all(Cell::is_ground) {
            return Err(faults::not_ground(&self.rules[pred], self.dictionary));
        }
        let Keep::Best { column, extreme } = self.rules[pred].keep else {
            return Ok(true);
        };
        let rival = self.chart.tables[pred.index()]
            .rivals
            .best
            .get(&without(unit, column));
        Ok(rival.is_none_or(|&rival| {
            compare(
                self.dictionary,
                unit[column],
                self.chart.clauses[rival].cells[column],
            ) == extreme.better()
        }))
    }

    /// Enters a new unit in its competition, and says whether it may be used at once.
    pub(super) fn admit(&mut self, pred: PredId, unit: ClauseId) -> bool {
        let clauses = &mut self.chart.clauses;
        match self.rules[pred].keep {
            Keep::All => {}
            Keep::Best { column, .. } => {
                let best = &mut self.chart.tables[pred.index()].rivals.best;
                if let Some(beaten) = best.insert(without(&clauses[unit].cells, column), unit) {
                    clauses[beaten].withdrawn = true;
                }
            }
            Keep::Choice(_) | Keep::Numbered => {
                clauses[unit].withdrawn = true;
                self.agenda.hold(self.rules, unit, Hold::Choice, pred);
            }
        }
        !clauses[unit].withdrawn
    }

    /// Chooses among the units that arrived together, in the standard order.
    pub(super) fn choose(&mut self, mut units: Vec<ClauseId>) {
        let clauses = &mut self.chart.clauses;
        let admitted = |pred: PredId| self.chart.tables[pred.index()].rivals.admitted;
        units.retain(|&unit| {
            !self
                .rules
                .is_full(self.forms[clauses[unit].form].pred, admitted)
        });
        units.sort_by(|&a, &b| {
            let pairs = clauses[a].cells.iter().zip(&clauses[b].cells[..]);
            pairs.fold(
                self.forms[clauses[a].form]
                    .pred
                    .cmp(&self.forms[clauses[b].form].pred),
                |order, (&x, &y)| order.then_with(|| compare(self.dictionary, x, y)),
            )
        });
        for clause in units {
            let unit = &mut clauses[clause];
            let pred = self.forms[unit.form].pred;
            let whole = [Vec::from_iter(0..unit.cells.len())];
            let keys = match &self.rules[pred].keep {
                Keep::Choice(keys) => &keys[..],
                _ => &whole,
            };
            let values = |key: &Vec<usize>| key.iter().map(|&column| unit.cells[column]).collect();
            let claims: Vec<_> = keys.iter().map(values).enumerate().collect();
            let Rivals {
                taken, admitted, ..
            } = &mut self.chart.tables[pred.index()].rivals;
            if !claims.iter().any(|claim| taken.contains(claim)) {
                taken.extend(claims);
                if self.rules[pred].keep == Keep::Numbered {
                    let mut cells = unit.cells.to_vec();
                    cells[unit.cells.len() - 1] = Cell::Ground(self.dictionary.unsigned(*admitted));
                    unit.cells = cells.into();
                }
                *admitted += 1;
                unit.withdrawn = false;
                self.agenda.push(Task {
                    clause,
                    pred,
                    cursor: 0,
                });
            }
        }
    }
}
