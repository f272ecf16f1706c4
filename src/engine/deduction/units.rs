//! Unit clauses where they enter and leave the chart: given facts, rounds, seeks, and answers.

use super::admit::Rivals;
use super::agenda::Hold;
use super::seek::Sorted;
use super::state::{Action, Deduction, InstanceId, Life};
use crate::base::error::Result;
use crate::base::settings::Switch;
use crate::base::term::{Rows, Sink};
use crate::plan::seek::Seek;
use crate::plan::shape::Shape;
use crate::plan::step::{Input, TableId};
use crate::program::{Format, Slot};
use crate::rules::PredId;

/// Stored tables this small are read whole.
const SMALL_TABLE: u64 = 64;
/// A look-up in a database costs about as much as this many probes.
const COST_OF_LOOK_UP: u64 = 16;

impl Deduction {
    fn carried_in(&self, pred: PredId, format: &Format) -> Option<usize> {
        match format.is_ground() {
            true => self.outlooks[pred.index()].carried,
            false => format.width().checked_sub(1),
        }
    }

    fn unit_table(&mut self, pred: PredId, format: Format) -> Result<TableId> {
        let carried = self.carried_in(pred, &format);
        self.table(None, Shape::Unit(pred, format), carried)
    }

    /// The table that a predicate's rules fill.
    pub(super) fn head_table(&mut self, pred: PredId, format: Format) -> Result<TableId> {
        if !(Rivals::exist_for(&self.rules[pred]) && format.is_ground()) {
            return self.unit_table(pred, format);
        }
        let table = self.table(None, Shape::Offered(pred, format.width()), None)?;
        self.tables[table.0].hold = Some((Hold::Round, pred));
        Ok(table)
    }

    /// The table of a predicate's ground units, which may be empty.
    pub(super) fn ground_table(&mut self, pred: PredId) -> Result<TableId> {
        let format = Format::ground(self.rules[pred].arity);
        if !self.is_complete(pred) {
            return self.unit_table(pred, format);
        }
        match self
            .unit_tables(pred)
            .into_iter()
            .find(|(_, known)| *known == format)
        {
            Some((table, _)) => Ok(table),
            None => self.add_table(None, Shape::Unit(pred, format), None),
        }
    }

    pub(super) fn units_of(&self, pred: PredId) -> &[TableId] {
        let growing = || self.run.preds.get(&pred).map(|state| &state.units);
        self.complete[pred.index()]
            .as_ref()
            .or_else(growing)
            .map_or(&[], |units| units)
    }

    /// The predicate's tables of units, with their formats.
    pub(super) fn unit_tables(&self, pred: PredId) -> Vec<(TableId, Format)> {
        let tables = self.units_of(pred).iter();
        tables
            .map(|&table| (table, self.tables[table.0].shape.format()))
            .collect()
    }

    /// Loads a predicate that has only facts, if those are in memory or few. Says whether it is complete.
    pub(super) fn load_if_cheap(&mut self, pred: PredId) -> Result<bool> {
        let source = &self.rules[pred];
        if !self.is_complete(pred) && source.rules.is_empty() {
            let is_wanted = self.settings.free_calls
                || self.settings.is_on(Switch::Widen)
                    && self.outlooks[pred.index()].base <= SMALL_TABLE;
            if is_wanted || source.facts.iter().all(|facts| facts.resident().is_some()) {
                self.load(pred)?;
            }
        }
        Ok(self.is_complete(pred))
    }

    /// Brings in all the facts of a predicate that has nothing else.
    pub(super) fn load(&mut self, pred: PredId) -> Result<()> {
        let (mut facts, mut units) = (self.rules[pred].facts.clone(), Vec::new());
        facts.sort_by(|a, b| a.format().cmp(b.format()));
        for facts in facts.chunk_by(|a, b| a.format() == b.format()) {
            let format = facts[0].format();
            let table = self.add_table(
                None,
                Shape::Unit(pred, format.clone()),
                self.carried_in(pred, format),
            )?;
            self.chart.load(table, facts)?;
            self.tables[table.0].len = self.chart.size(table);
            units.extend((self.tables[table.0].len > 0).then_some(table));
        }
        self.mark_complete(pred, units);
        Ok(())
    }

    /// Instantiation for stored facts: reads those that a table's new calls match.
    pub(super) fn fetch(&mut self, calls: TableId) -> Result<()> {
        let Shape::Call(pred, pattern) = self.tables[calls.0].shape.clone() else {
            return Ok(());
        };
        let new = self
            .chart
            .rows(calls, Input::New, self.tables[calls.0].shape.width())?;
        self.charge(COST_OF_LOOK_UP * new.len() as u64, true);
        for facts in self.rules[pred].facts.clone() {
            let (columns, from) = key_columns(facts.format(), &pattern);
            let indexed = !columns.is_empty() && facts.has_index(&columns);
            if self.is_complete(pred) || !indexed && facts.format().is_ground() {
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

    /// Admits the winners of a round, for all its predicates before any is used.
    pub(super) fn end_round(&mut self, tables: &[TableId]) -> Result<()> {
        let admitted = |pred| self.run.preds.get(&pred).map_or(0, |it| it.rivals.admitted);
        let is_full = |table: &TableId| self.rules.is_full(self.tables[table.0].owner, admitted);
        let is_full = tables.first().is_some_and(is_full);
        for &table in tables {
            self.tables[table.0].is_queued = false;
            if self.tables[table.0].life == Life::Dropped {
                continue;
            }
            let (pred, offers) = (self.tables[table.0].owner, self.take_candidates(table)?);
            if is_full && self.rules[pred].keep.goes_by_rounds() {
                continue;
            }
            let rivals = &mut self.run.preds.entry(pred).or_default().rivals;
            let units = rivals.admit(&self.rules[pred], &offers, &self.dictionary);
            self.add_units(pred, &units)?;
        }
        Ok(())
    }

    fn add_units(&mut self, pred: PredId, units: &Rows) -> Result<()> {
        let table = self.ground_table(pred)?;
        self.chart.offer(table, units)?;
        self.schedule(table);
        Ok(())
    }

    /// Has an aggregate's calls answered by seeks, if it is over a range of a complete table.
    pub(super) fn prepare_seek(&mut self, pred: PredId, instance: InstanceId) -> Result<bool> {
        let calls = self.instances[instance.0].calls;
        let binds_group = |seek: &Seek| matches!(&self.tables[calls.0].shape, Shape::Call(_, pattern) if !pattern[..seek.group].contains(&false));
        let seek = self
            .settings
            .is_on(Switch::Seeks)
            .then(|| Seek::find(&self.rules, pred));
        let Some(seek) = seek
            .flatten()
            .filter(binds_group)
            .filter(|seek| self.modes.is_plain(seek.table))
        else {
            return Ok(false);
        };
        if !self.load_if_cheap(seek.table)? {
            self.state(seek.table).dependants.extend([pred, seek.all]);
            return Ok(false);
        }
        let table = self.ground_table(seek.table)?;
        let rows = self.chart.rows(table, Input::All, seek.args.len())?;
        let fold = self.instances[instance.0].rule.body[0].kind.clone();
        self.instances[instance.0].sorted =
            Some(Box::new(Sorted::new(seek, fold, &rows, &self.dictionary)));
        self.tables[calls.0].reactions.push(Action::Seek(instance));
        self.seek(instance, Input::All).map(|()| true)
    }

    pub(super) fn seek(&mut self, instance: InstanceId, input: Input) -> Result<()> {
        let instance = &self.instances[instance.0];
        let (Some(sorted), table) = (&instance.sorted, &self.tables[instance.calls.0]) else {
            return Ok(());
        };
        let calls = self
            .chart
            .rows(instance.calls, input, table.shape.width())?;
        let units = sorted.answer(&calls, &self.dictionary, &self.notes, &self.control)?;
        self.add_units(table.owner, &units)
    }

    pub(super) fn count_ground_units(&mut self, pred: PredId) -> Result<Option<u64>> {
        self.load_if_cheap(pred)?;
        let mut tables = self.unit_tables(pred);
        tables.retain(|(table, _)| self.tables[table.0].len > 0);
        match &tables[..] {
            [] => Ok(Some(0)),
            [(table, format)] if format.is_ground() => self.chart.count(*table).map(Some),
            _ => Ok(None),
        }
    }

    /// Copies units to where they outlive their run. What that run completed may rest on them.
    pub(super) fn keep_units(&mut self, from: TableId) -> Result<()> {
        let (shape, pred) = (self.tables[from.0].shape.clone(), self.tables[from.0].owner);
        let (format, rows) = (
            shape.format(),
            self.chart.rows(from, Input::All, shape.width())?,
        );
        let mut tables = self.kept.get(&pred).into_iter().flatten();
        let table = match tables.find(|(_, known)| *known == format) {
            Some(&(table, _)) => table,
            None => {
                let table = self.add_table(None, shape, None)?;
                self.kept.entry(pred).or_default().push((table, format));
                table
            }
        };
        self.chart.offer(table, &rows)?;
        self.chart.check(table).map(drop)
    }

    pub(super) fn read_units(&mut self, pred: PredId, sink: Sink) -> Result<()> {
        self.load_if_cheap(pred)?;
        let mut tables = self.unit_tables(pred);
        if !self.is_complete(pred) && self.kept.contains_key(&pred) {
            (tables.iter()).try_for_each(|&(table, _)| self.keep_units(table))?;
            tables.clone_from(&self.kept[&pred]);
        }
        for (table, format) in tables {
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
