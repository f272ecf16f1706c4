//! What becomes of a clause, by the kind of literal that it selects.

use ahash::AHashSet;

use super::agenda::{Hold, Task};
use super::cell::Cell;
use super::deduction::{Clause, ClauseId, Deduction, Reason};
use super::unify::Side;
use crate::base::error::{Error, Result};
use crate::base::term::Const;
use crate::program::builtin::{Accumulator, Builtin, Fault};
use crate::program::{Fold, Keep};
use crate::rules::{Kind, Literal, Lookup, PredId, faults};

impl<'a> Deduction<'a> {
    /// The first number that no variable of these terms has.
    pub(super) fn unused_variable(&self, cells: &[Cell]) -> u32 {
        let used = cells
            .iter()
            .flat_map(|cell| cell.variables(self.dictionary));
        used.max().map_or(0, |last| last + 1)
    }

    /// Takes a clause with a body off the agenda.
    pub(super) fn select(&mut self, task: Task) -> Result<()> {
        let id = task.clause;
        let Clause { form, cells, .. } = &self.chart.clauses[id];
        let selected = match self.chart.keeps_order {
            true => self.leftmost(id),
            false => self.forms.select(self.rules, self.dictionary, *form, cells),
        };
        let Some(selected) = selected else {
            return Err(self.unbound(id));
        };
        self.chart.clauses[id].selected = selected as u32;
        let clause = self.chart.clauses[id].clone();
        let args = clause.literal(self.forms);
        match &self.source(id).kind {
            Kind::Builtin(builtin) => self.evaluate(task, builtin, args),
            &Kind::Call(pred) => self.call(task, pred, args),
            kind @ (Kind::Not(over) | Kind::Unless(over) | Kind::Fold { over, .. }) => {
                let call = self.lookup(over, args);
                let hold = match kind {
                    Kind::Unless(_) => Hold::SoFar,
                    _ if self.rules[over.pred].stratum == self.rules[task.pred].stratum => {
                        Hold::SoFar
                    }
                    _ => Hold::Complete,
                };
                self.call_and_hold(id, over.pred, &call, hold)
            }
        }
    }

    /// The rule's literal that a clause has selected.
    fn source(&self, id: ClauseId) -> &'a Literal {
        let clause = &self.chart.clauses[id];
        self.forms[clause.form].literal(self.rules, clause.selected as usize)
    }

    fn call(&mut self, task: Task, pred: PredId, args: &[Cell]) -> Result<()> {
        let callee = &self.rules[pred];
        if matches!(callee.keep, Keep::Best { .. })
            && callee.stratum != self.rules[task.pred].stratum
        {
            return self.call_and_hold(task.clause, pred, args, Hold::Complete);
        }
        let call = self.widened(pred, args);
        self.load(pred, &call)?;
        if !callee.rules.is_empty() || callee.keep != Keep::All || callee.ground_only {
            self.chart.tables[pred.index()].waiting.insert(task.clause);
        }
        for unit in self.reducers(pred, args) {
            self.reduce(unit, task.clause)?;
        }
        self.instantiate(pred, &call, Some(task.clause))?;
        self.start_choices(pred, task.clause)
    }

    fn call_and_hold(
        &mut self,
        id: ClauseId,
        pred: PredId,
        args: &[Cell],
        hold: Hold,
    ) -> Result<()> {
        let call = self.widened(pred, args);
        self.load(pred, &call)?;
        self.agenda.hold(self.rules, id, hold, pred);
        self.instantiate(pred, &call, Some(id))?;
        self.start_choices(pred, id)
    }

    /// The choices of one recursion start together, whichever is called first.
    fn start_choices(&mut self, pred: PredId, caller: ClauseId) -> Result<()> {
        for other in self
            .rules
            .choosing_with(pred)
            .into_iter()
            .filter(|&other| other != pred)
        {
            let call: Vec<_> = (0..self.rules[other].arity as u32).map(Cell::Var).collect();
            self.load(other, &call)?;
            self.instantiate(other, &call, Some(caller))?;
        }
        Ok(())
    }

    /// The call for a literal. It leaves free the arguments in which rival units differ, since the
    /// winner must not depend on who asks.
    fn widened<'c>(&self, pred: PredId, args: &'c [Cell]) -> std::borrow::Cow<'c, [Cell]> {
        match self.rules[pred].keep {
            Keep::All => args.into(),
            Keep::Choice(_) | Keep::Numbered => (0..args.len() as u32).map(Cell::Var).collect(),
            Keep::Best { column, .. } => {
                let mut call = args.to_vec();
                call[column] = Cell::Var(self.unused_variable(args));
                call.into()
            }
        }
    }

    /// The literal that a negation or a fold asks about.
    fn lookup(&self, over: &Lookup, args: &[Cell]) -> Vec<Cell> {
        let mut literal: Vec<_> = (0..self.rules[over.pred].arity as u32)
            .map(Cell::Var)
            .collect();
        over.columns
            .iter()
            .zip(args)
            .for_each(|(&column, &arg)| literal[column] = arg);
        literal
    }

    /// Goes on with a held clause, now that the answers to its call are in.
    pub(super) fn decide(&mut self, id: ClauseId) -> Result<()> {
        let clause = self.chart.clauses[id].clone();
        let args = clause.literal(self.forms);
        match &self.source(id).kind {
            &Kind::Call(pred) => self
                .reducers(pred, args)
                .into_iter()
                .try_for_each(|unit| self.reduce(unit, id)),
            Kind::Not(over) | Kind::Unless(over) => {
                let literal = self.lookup(over, args);
                let units = self.reducers(over.pred, &literal);
                let mut units = units
                    .into_iter()
                    .map(|unit| &self.chart.clauses[unit].cells);
                if units.any(|unit| self.unifier.unify(&literal, unit, Side::Right)) {
                    return Ok(());
                }
                self.conclude(id, &[], &[])
            }
            Kind::Fold { fold, over, value } => match self.fold(id, *fold, over, *value, args)? {
                Some(result) => self.conclude(id, &args[args.len() - 1..], &[Cell::Ground(result)]),
                None => Ok(()),
            },
            Kind::Builtin(_) => Ok(()),
        }
    }

    fn fold(
        &mut self,
        id: ClauseId,
        fold: Fold,
        over: &Lookup,
        value: Option<usize>,
        args: &[Cell],
    ) -> Result<Option<Const>> {
        let literal = self.lookup(over, args);
        let mut accumulator = Accumulator::new(fold);
        let mut seen = AHashSet::new();
        for unit in self.reducers(over.pred, &literal) {
            if !self
                .unifier
                .unify(&literal, &self.chart.clauses[unit].cells, Side::Right)
            {
                continue;
            }
            let answer = literal
                .iter()
                .map(|&cell| self.unifier.instance(cell, Side::Left).ground());
            let Some(answer) = answer.collect::<Option<Vec<_>>>() else {
                return Err(faults::not_ground(&self.rules[over.pred], self.dictionary));
            };
            let value = value.map_or(Const::NIL, |column| answer[column]);
            if seen.insert(answer)
                && let Err(fault) = accumulator.add(self.dictionary, value)
            {
                return self.failed(id, args, fault);
            }
        }
        (accumulator.finish(self.dictionary)).or_else(|fault| self.failed(id, args, fault))
    }

    /// Lists a batch of a built-in's solutions. The rest queue up again, since they may never end.
    fn evaluate(&mut self, task: Task, builtin: &Builtin, args: &[Cell]) -> Result<()> {
        if *builtin == Builtin::Unify {
            return self.conclude(task.clause, &args[..1], &args[1..]);
        }
        let inputs = self.inputs(task.clause, builtin, args);
        let mut solutions = Vec::new();
        let more = builtin.solve(self.dictionary, &inputs, task.cursor, &mut solutions);
        let more = more.or_else(|fault| self.failed(task.clause, args, fault))?;
        let solutions: Vec<_> = solutions
            .into_iter()
            .map(|id| Cell::of(self.dictionary, id))
            .collect();
        for solution in solutions.chunks(args.len().max(1)) {
            self.conclude(task.clause, args, solution)?;
        }
        if let Some(cursor) = more {
            self.agenda.push(Task { cursor, ..task });
        }
        Ok(())
    }

    /// Drops the selected literal, if these terms of the clause unify.
    fn conclude(&mut self, id: ClauseId, left: &[Cell], right: &[Cell]) -> Result<()> {
        if self.unifier.unify(left, right, Side::Left) {
            self.derive_rest(id, Reason::Evaluates(id))?;
        }
        Ok(())
    }

    /// Notes a fault of the selected literal, which then has no result.
    fn failed<T>(&self, id: ClauseId, args: &[Cell], fault: Fault) -> Result<Option<T>> {
        let Some(notes) = self.notes else {
            let rule = self.forms[self.chart.clauses[id].form].rule(self.rules);
            return Err(faults::failed(rule, self.source(id), &fault));
        };
        notes.note(
            &self.source(id).kind,
            args.iter().map(|cell| cell.ground()).collect(),
            fault,
        );
        Ok(None)
    }

    /// The error of a clause in which no literal can run. It blames the first.
    fn unbound(&self, id: ClauseId) -> Error {
        let clause = &self.chart.clauses[id];
        let (literal, mut bound) = (self.source(id), AHashSet::new());
        for (arg, cell) in literal.args.iter().zip(clause.literal(self.forms)) {
            if cell.is_ground() {
                arg.each_var(&mut |var| _ = bound.insert(var));
            }
        }
        faults::unbound(self.forms[clause.form].rule(self.rules), literal, |var| {
            bound.contains(&var)
        })
    }
}
