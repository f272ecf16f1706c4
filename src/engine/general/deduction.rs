//! The chart, and the two rules of inference that fill it.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::{Duration, Instant};

use ahash::AHashMap;

use super::agenda::{Agenda, Hold, Task, Work};
use super::cell::Cell;
use super::check::{Known, most_general};
use super::form::{FormId, Forms, KeyId};
use super::index::Index;
use super::keep::Rivals;
use super::program::Loaded;
use super::unify::{Side, Unifier};
use crate::base::control::Control;
use crate::base::error::Result;
use crate::base::settings::{Check, Settings};
use crate::base::term::{Const, Dictionary, Rows};
use crate::rules::{Notes, PredId, RuleSet};

/// A position in the chart. A lower one is older.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct ClauseId(u32);

#[derive(Clone)]
pub(super) struct Clause {
    pub form: FormId,
    /// The arguments of the head, then those of each literal.
    pub cells: Arc<[Cell]>,
    /// The selected literal, once there is one.
    pub selected: u32,
    /// Whether this is a unit that a rival has beaten, or has yet to be chosen.
    pub withdrawn: bool,
}

/// Why a clause is in the chart.
#[derive(Clone, Copy)]
pub(super) enum Reason {
    Program,
    Goal,
    Instantiates {
        caller: ClauseId,
        rule: ClauseId,
    },
    Reduces {
        unit: ClauseId,
        clause: ClauseId,
    },
    /// The selected literal of this clause was computed, not matched with a unit.
    Evaluates(ClauseId),
}

pub(super) struct Chart {
    pub clauses: Vec<Clause>,
    pub tables: Vec<Table>,
    /// The clauses added since a tracer last looked, if one does.
    pub journal: Option<Vec<(ClauseId, Reason)>>,
    /// For a profile: the time spent on the clauses of each form, and the units that they gave.
    pub costs: Option<AHashMap<FormId, (Duration, u64)>>,
    pub keeps_order: bool,
    known: AHashMap<KeyId, Known>,
    check: Check,
}

/// All that the chart holds about one predicate.
#[derive(Default)]
pub(super) struct Table {
    pub units: Vec<ClauseId>,
    /// The units that are off the agenda.
    pub reducers: Index,
    /// The clauses that are off the agenda and have selected a literal of this predicate.
    pub waiting: Index,
    /// The program's rules, by their heads.
    pub rules: Index,
    pub loaded: Option<Loaded>,
    pub rivals: Rivals,
    pub derived: u64,
}

impl Chart {
    pub fn new(rules: &RuleSet, settings: &Settings) -> Chart {
        Chart {
            clauses: Vec::new(),
            tables: rules.ids().map(|_| Table::default()).collect(),
            journal: None,
            costs: settings.profile.then(AHashMap::new),
            keeps_order: settings.keeps_order,
            known: AHashMap::new(),
            check: settings.check,
        }
    }

    pub fn units(&self, pred: PredId) -> impl Iterator<Item = &[Cell]> {
        let units = self.tables[pred.index()]
            .units
            .iter()
            .map(|&id| &self.clauses[id]);
        units
            .filter(|unit| !unit.withdrawn)
            .map(|unit| &unit.cells[..])
    }

    pub fn rows(&self, pred: PredId, rules: &RuleSet, dictionary: &Dictionary) -> Rows {
        let mut rows = Rows::new(rules[pred].arity);
        for unit in self.units(pred) {
            rows.push(unit.iter().map(|cell| cell.id(dictionary)));
        }
        rows
    }

    /// Stores a clause, with no check and no work to follow.
    pub fn push(&mut self, form: FormId, cells: Arc<[Cell]>, reason: Reason) -> ClauseId {
        let id = ClauseId(self.clauses.len() as u32);
        self.clauses.push(Clause {
            form,
            cells,
            selected: 0,
            withdrawn: false,
        });
        self.journal
            .iter_mut()
            .for_each(|journal| journal.push((id, reason)));
        id
    }
}

impl std::ops::Index<ClauseId> for Vec<Clause> {
    type Output = Clause;

    fn index(&self, id: ClauseId) -> &Clause {
        &self[id.0 as usize]
    }
}

impl std::ops::IndexMut<ClauseId> for Vec<Clause> {
    fn index_mut(&mut self, id: ClauseId) -> &mut Clause {
        &mut self[id.0 as usize]
    }
}

impl Clause {
    /// The arguments of the selected literal.
    pub fn literal(&self, forms: &Forms) -> &[Cell] {
        &self.cells[forms[self.form].body[self.selected as usize].1.clone()]
    }
}

/// One run of the engine.
pub(super) struct Deduction<'a> {
    pub rules: &'a RuleSet,
    pub dictionary: &'a Dictionary,
    pub control: &'a Control,
    pub notes: Option<&'a Notes>,
    pub forms: &'a mut Forms,
    pub chart: &'a mut Chart,
    pub agenda: Agenda,
    pub unifier: Unifier<'a>,
    /// The arguments of the clause that is about to be added.
    pub candidate: Vec<Cell>,
}

impl<'a> Deduction<'a> {
    pub fn new(
        rules: &'a RuleSet,
        dictionary: &'a Dictionary,
        control: &'a Control,
        notes: Option<&'a Notes>,
        forms: &'a mut Forms,
        chart: &'a mut Chart,
    ) -> Deduction<'a> {
        Deduction {
            rules,
            dictionary,
            control,
            notes,
            forms,
            chart,
            agenda: Agenda::default(),
            unifier: Unifier::new(dictionary),
            candidate: Vec::new(),
        }
    }

    /// Answers the goals. `watch` is called between pieces of work, and may end the run.
    pub fn run(
        &mut self,
        parameters: &[Const],
        limit: Option<u64>,
        watch: &mut dyn FnMut(&mut Self) -> ControlFlow<()>,
    ) -> Result<()> {
        let result = self.saturate(parameters, limit, watch);
        let derived = self.chart.tables.iter().map(|table| table.derived);
        let growth = || {
            self.rules
                .growth(self.dictionary, self.rules.ids().zip(derived))
        };
        result.map_err(|error| error.with_growth(growth))
    }

    fn saturate(
        &mut self,
        parameters: &[Const],
        limit: Option<u64>,
        watch: &mut dyn FnMut(&mut Self) -> ControlFlow<()>,
    ) -> Result<()> {
        for goal in &self.rules.goals {
            let given = parameters.iter().map(|&id| Cell::Ground(id));
            let call: Vec<_> = given
                .chain((0..goal.variables.len() as u32).map(Cell::Var))
                .collect();
            self.load(goal.pred, &call)?;
            self.instantiate(goal.pred, &call, None)?;
        }
        let wanted = self
            .rules
            .enough(limit)
            .map(|(goal, wanted)| (goal, wanted as usize));
        let mut subsumed = 0;
        loop {
            if watch(self).is_break() {
                return Ok(());
            }
            self.control.poll()?;
            if let Some((goal, wanted)) = wanted
                && self.chart.tables[goal.index()].units.len() - subsumed >= wanted
            {
                let rows = self.chart.rows(goal, self.rules, self.dictionary);
                let (all, general) = (rows.len(), most_general(rows, self.dictionary).len());
                if general >= wanted {
                    return Ok(());
                }
                subsumed = all - general;
            }
            match self.agenda.next(self.rules) {
                Some(Work::Task(task))
                    if self.forms[self.chart.clauses[task.clause].form]
                        .body
                        .is_empty() =>
                {
                    self.reduce_waiting(task)?
                }
                Some(Work::Task(task)) => self.timed(task.clause, |this| this.select(task))?,
                Some(Work::Release(Hold::Choice, units)) => self.choose(units),
                Some(Work::Release(_, clauses)) => clauses
                    .into_iter()
                    .try_for_each(|id| self.timed(id, |this| this.decide(id)))?,
                None => return Ok(()),
            }
        }
    }

    /// Works on a clause, and puts the cost on its account if a profile is wanted.
    fn timed(&mut self, id: ClauseId, work: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        if self.chart.costs.is_none() {
            return work(self);
        }
        let (form, start) = (self.chart.clauses[id].form, Instant::now());
        let units =
            |this: &Self| this.chart.tables[this.forms[form].pred.index()].units.len() as u64;
        let (before, outcome) = (units(self), work(self));
        let made = units(self) - before;
        let cost = self
            .chart
            .costs
            .get_or_insert_default()
            .entry(form)
            .or_default();
        *cost = (cost.0 + start.elapsed(), cost.1 + made);
        outcome
    }

    /// Adds the instance of each rule whose head unifies with a call.
    pub fn instantiate(
        &mut self,
        pred: PredId,
        call: &[Cell],
        caller: Option<ClauseId>,
    ) -> Result<()> {
        let Chart {
            clauses, tables, ..
        } = &mut *self.chart;
        let heads = &mut tables[pred.index()].rules;
        for rule in heads.candidates(self.dictionary, call, |id| &clauses[id].cells) {
            let Clause { form, cells, .. } = &self.chart.clauses[rule];
            if self.unifier.unify(call, cells, Side::Right) {
                self.candidate.clear();
                self.candidate.extend(
                    cells
                        .iter()
                        .map(|&cell| self.unifier.instance(cell, Side::Right)),
                );
                let reason =
                    caller.map_or(Reason::Goal, |caller| Reason::Instantiates { caller, rule });
                self.derive(*form, reason)?;
            }
        }
        Ok(())
    }

    /// The units off the agenda that may unify with a literal.
    pub fn reducers(&mut self, pred: PredId, literal: &[Cell]) -> Vec<ClauseId> {
        let Chart {
            clauses, tables, ..
        } = &mut *self.chart;
        let index = &mut tables[pred.index()].reducers;
        let mut units = index.candidates(self.dictionary, literal, |id| &clauses[id].cells);
        units.retain(|&unit| !clauses[unit].withdrawn);
        units
    }

    /// Takes a unit off the agenda.
    fn reduce_waiting(
        &mut self,
        Task {
            clause: unit, pred, ..
        }: Task,
    ) -> Result<()> {
        let Chart {
            clauses, tables, ..
        } = &mut *self.chart;
        if clauses[unit].withdrawn {
            return Ok(());
        }
        let table = &mut tables[pred.index()];
        table.reducers.insert(unit);
        let literal = |id: ClauseId| clauses[id].literal(self.forms);
        let waiting = table
            .waiting
            .candidates(self.dictionary, &clauses[unit].cells, literal);
        waiting
            .into_iter()
            .try_for_each(|clause| self.timed(clause, |this| this.reduce(unit, clause)))
    }

    /// Adds the clause without its selected literal, if the unit unifies with that.
    pub fn reduce(&mut self, unit: ClauseId, clause: ClauseId) -> Result<()> {
        let clauses = &self.chart.clauses;
        if self.unifier.unify(
            clauses[clause].literal(self.forms),
            &clauses[unit].cells,
            Side::Right,
        ) {
            self.derive_rest(clause, Reason::Reduces { unit, clause })?;
        }
        Ok(())
    }

    /// Adds the clause without its selected literal, under the unifier's substitution.
    pub fn derive_rest(&mut self, clause: ClauseId, reason: Reason) -> Result<()> {
        let Clause {
            form,
            cells,
            selected,
            ..
        } = &self.chart.clauses[clause];
        let gone = &self.forms[*form].body[*selected as usize].1;
        let rest = cells[..gone.start].iter().chain(&cells[gone.end..]);
        self.candidate.clear();
        self.candidate
            .extend(rest.map(|&cell| self.unifier.instance(cell, Side::Left)));
        let form = self.forms.without(self.rules, *form, *selected as usize);
        self.derive(form, reason)
    }

    /// Adds the candidate to the chart and the agenda, if it is new.
    pub fn derive(&mut self, form: FormId, reason: Reason) -> Result<()> {
        self.control.poll()?;
        let (pred, is_unit) = (self.forms[form].pred, self.forms[form].body.is_empty());
        if is_unit && !self.is_eligible(pred)? {
            return Ok(());
        }
        let Some(clause) = self.store(form, reason) else {
            return Ok(());
        };
        self.chart.tables[pred.index()].derived += 1;
        self.control.advance(1);
        if !is_unit || self.admit(pred, clause) {
            self.agenda.push(Task {
                clause,
                pred,
                cursor: 0,
            });
        }
        Ok(())
    }

    /// Adds the candidate to the chart, unless the check finds it there.
    pub fn store(&mut self, id: FormId, reason: Reason) -> Option<ClauseId> {
        let form = &self.forms[id];
        let known = self.chart.known.entry(form.key).or_default();
        if known.covers(self.dictionary, &self.candidate) {
            return None;
        }
        let cells: Arc<[Cell]> = self.candidate[..].into();
        known.insert(self.dictionary, Arc::clone(&cells), self.chart.check);
        let clause = self.chart.push(id, cells, reason);
        if form.body.is_empty() {
            self.chart.tables[form.pred.index()].units.push(clause);
        }
        Some(clause)
    }
}
