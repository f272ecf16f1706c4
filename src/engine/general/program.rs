//! Brings the program's clauses into the chart, as calls come to need them.

use ahash::AHashSet;

use super::cell::Cell;
use super::deduction::{Deduction, Reason};
use super::form::{FormId, Forms};
use super::unify::Side;
use crate::base::error::Result;
use crate::base::term::{Const, Rows};
use crate::program::{FactTable, Keep, Slot};
use crate::rules::PredId;

/// About how many rows a scan reads in the time of one look-up.
const ROWS_PER_LOOK_UP: u64 = 16;

/// For each of a predicate's tables of facts, the look-ups made so far, each with its columns;
/// `None` once the table has been read whole.
pub(super) type Loaded = Vec<Option<AHashSet<(Vec<usize>, Vec<Const>)>>>;

impl Deduction<'_> {
    /// Loads the predicate's rules, and at least those of its facts that unify with the call.
    pub(super) fn load(&mut self, pred: PredId, call: &[Cell]) -> Result<()> {
        let tables = &self.rules[pred].facts;
        let mut loaded = match self.chart.tables[pred.index()].loaded.take() {
            Some(loaded) => loaded,
            None => {
                self.load_rules(pred)?;
                vec![Some(AHashSet::new()); tables.len()]
            }
        };
        for (table, state) in tables.iter().zip(&mut loaded) {
            let Some(asked) = state else { continue };
            let (columns, key) = bound_columns(table.as_ref(), call);
            let mut sink = |rows: &Rows| self.load_facts(pred, table.as_ref(), rows);
            let is_cheaper = (asked.len() as u64) < table.size() / ROWS_PER_LOOK_UP;
            if !(is_cheaper && !columns.is_empty() && table.has_index(&columns)) {
                table.scan(&mut sink)?;
                *state = None;
            } else if asked.insert((columns.clone(), key.clone())) {
                table.look_up(&columns, &Rows::from_cells(key.len(), key), &mut sink)?;
            }
        }
        self.chart.tables[pred.index()].loaded = Some(loaded);
        Ok(())
    }

    fn load_rules(&mut self, pred: PredId) -> Result<()> {
        for (number, rule) in self.rules[pred].rules.iter().enumerate() {
            // The empty substitution only numbers the variables in order.
            self.unifier.unify(&[], &[], Side::Left);
            self.candidate.clear();
            for term in rule
                .head
                .iter()
                .chain(rule.body.iter().flat_map(|literal| &literal.args))
            {
                let cell = Cell::of_term(self.dictionary, term);
                self.candidate.push(self.unifier.instance(cell, Side::Left));
            }
            let form = self.forms.whole(self.rules, pred, number);
            self.load_clause(pred, form)?;
        }
        Ok(())
    }

    fn load_facts(&mut self, pred: PredId, table: &dyn FactTable, rows: &Rows) -> Result<()> {
        for row in rows.iter() {
            self.control.poll()?;
            let tuple = row.iter().copied().map(Cell::Ground);
            self.candidate.clear();
            self.candidate.extend(table.format().args(tuple, Cell::Var));
            self.load_clause(pred, Forms::unit(pred))?;
        }
        Ok(())
    }

    /// Adds the candidate as a clause of the program.
    fn load_clause(&mut self, pred: PredId, form: FormId) -> Result<()> {
        // Where units must be ground, a fact with variables is a rule for its calls to instantiate.
        let needs_call =
            self.rules[pred].ground_only && !self.candidate.iter().all(Cell::is_ground);
        if form != Forms::unit(pred) || needs_call {
            let rule = self
                .chart
                .push(form, self.candidate[..].into(), Reason::Program);
            self.chart.tables[pred.index()].rules.insert(rule);
        } else if self.rules[pred].keep != Keep::All {
            self.derive(form, Reason::Program)?;
        } else if let Some(unit) = self.store(form, Reason::Program) {
            // It skips the agenda: a clause that already waits has loaded all that it can use.
            self.chart.tables[pred.index()].reducers.insert(unit);
        }
        Ok(())
    }
}

/// The columns of a table's tuples that a call binds, and their values.
fn bound_columns(table: &dyn FactTable, call: &[Cell]) -> (Vec<usize>, Vec<Const>) {
    let stored = table
        .format()
        .0
        .iter()
        .zip(call)
        .filter(|(slot, _)| **slot == Slot::Const);
    let bound = |(column, (_, cell)): (usize, (_, &Cell))| Some((column, cell.ground()?));
    stored.enumerate().filter_map(bound).unzip()
}
