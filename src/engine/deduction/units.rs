//! Unit clauses where they enter and leave the chart: given facts, choices, and answers.

use super::Deduction;
use super::shape::Shape;
use crate::base::error::Result;
use crate::base::term::{Rows, Sink};
use crate::plan::step::{Input, TableId};
use crate::program::{Format, Keep, Slot};
use crate::rules::PredId;

impl Deduction {
    pub(super) fn unit_table(&mut self, pred: PredId, format: Format) -> Result<TableId> {
        let carried = match format.is_ground() {
            true => self.pred(pred).outlook.carried,
            false => format.width().checked_sub(1),
        };
        self.table(Shape::Unit(pred, format), carried)
    }

    /// The predicate's tables of units, with their formats.
    pub(super) fn unit_tables(&self, pred: PredId) -> Vec<(TableId, Format)> {
        let tables = self.pred(pred).units.iter();
        tables
            .map(|&table| (table, self.tables[table.0].shape.format()))
            .collect()
    }

    /// Brings in all the facts of a predicate that has nothing else, unless look-ups have begun.
    pub(super) fn load(&mut self, pred: PredId) -> Result<()> {
        let mut facts = self.rules[pred].facts.clone();
        facts.sort_by(|a, b| a.format().cmp(b.format()));
        let begun = |format: &Format| self.shapes.contains_key(&Shape::Unit(pred, format.clone()));
        if !self.pred(pred).waiters.is_empty() || facts.iter().any(|facts| begun(facts.format())) {
            return Ok(());
        }
        for facts in facts.chunk_by(|a, b| a.format() == b.format()) {
            let table = self.unit_table(pred, facts[0].format().clone())?;
            self.chart.load(table, facts)?;
            self.tables[table.0].len = facts.iter().map(|facts| facts.size()).sum::<u64>().max(1);
            self.pred_mut(pred).units.push(table);
        }
        self.pred_mut(pred).complete = true;
        Ok(())
    }

    /// Instantiation for stored facts: reads those that a table's new calls match.
    pub(super) fn fetch(&mut self, calls: TableId) -> Result<()> {
        let Shape::Call(pred, pattern) = self.tables[calls.0].shape.clone() else {
            return Ok(());
        };
        let mut new = Rows::new(self.tables[calls.0].shape.width());
        self.chart.read(calls, Input::New, &mut |rows| {
            new.append(rows);
            Ok(())
        })?;
        for facts in self.rules[pred].facts.clone() {
            let (columns, from) = key_columns(facts.format(), &pattern);
            let indexed = !columns.is_empty() && facts.has_index(&columns);
            if !indexed && new.width() > 0 && facts.format().is_ground() {
                return self.open(pred);
            }
            let table = self.unit_table(pred, facts.format().clone())?;
            let mut sink = |rows: &Rows| {
                self.control
                    .poll()
                    .and_then(|()| self.chart.offer(table, rows))
            };
            if indexed {
                let mut keys = Rows::new(from.len());
                new.iter()
                    .for_each(|call| keys.push(from.iter().map(|&at| call[at])));
                facts.look_up(&columns, &keys, &mut sink)?;
            } else {
                facts.scan(&mut sink)?;
            }
            self.schedule(table);
        }
        Ok(())
    }

    /// Keeps the candidates that clash with no earlier unit on any key of the predicate's choice.
    pub(super) fn choose(&mut self, pred: PredId, table: TableId) -> Result<()> {
        let candidates = self.take_candidates(table)?;
        let Keep::Choice(keys) = &self.rules[pred].keep else {
            return Ok(());
        };
        let mut rows: Vec<_> = candidates.iter().collect();
        rows.sort_by(|a, b| self.dictionary.compare_rows(a, b));
        let chosen = &mut self.preds[pred.index()].chosen;
        chosen.resize_with(keys.len(), Default::default);
        let mut kept = Rows::new(candidates.width());
        for row in rows {
            let values = keys
                .iter()
                .map(|key| key.iter().map(|&at| row[at]).collect::<Vec<_>>());
            if !values
                .clone()
                .zip(chosen.iter())
                .any(|(value, taken)| taken.contains(&value))
            {
                values
                    .zip(chosen.iter_mut())
                    .for_each(|(value, taken)| _ = taken.insert(value));
                kept.push(row.iter().copied());
            }
        }
        self.chart.offer(table, &kept)
    }

    pub(super) fn count_ground_units(&mut self, pred: PredId) -> Result<Option<u64>> {
        self.is_complete(pred)?;
        let mut tables = self.unit_tables(pred);
        tables.retain(|(table, _)| self.tables[table.0].len > 0);
        match &tables[..] {
            [] => Ok(Some(0)),
            [(table, format)] if format.is_ground() => self.chart.count(*table).map(Some),
            _ => Ok(None),
        }
    }

    pub(super) fn read_units(&mut self, pred: PredId, sink: Sink) -> Result<()> {
        self.is_complete(pred)?;
        for (table, format) in self.unit_tables(pred) {
            if format.is_ground() {
                self.chart.read(table, Input::All, sink)?;
                continue;
            }
            let mut units = Rows::new(format.0.len());
            self.chart.read(table, Input::All, &mut |rows| {
                units.clear();
                rows.iter()
                    .for_each(|row| units.push(format.unit(row, &self.dictionary)));
                sink(&units)
            })?;
        }
        Ok(())
    }
}

/// The columns of a format's tuples that a call binds, and the call's own columns that bind them.
fn key_columns(format: &Format, pattern: &[bool]) -> (Vec<usize>, Vec<usize>) {
    let (mut column, mut from) = (0, 0);
    let mut pairs = (Vec::new(), Vec::new());
    for (&slot, &bound) in format.0.iter().zip(pattern) {
        if slot == Slot::Const && bound {
            pairs.extend([(column, from)]);
        }
        column += usize::from(slot == Slot::Const);
        from += usize::from(bound);
    }
    pairs
}
