//! Running a step's stages.

use rusqlite::{Connection, params_from_iter};

use super::set::{Set, Sets, Shelf, cell, constant};
use super::stage::{Group, Stage};
use super::table::Table;
use crate::base::control::Control;
use crate::base::sqlite::Outcome;
use crate::base::term::{Const, Dictionary};
use crate::engine::chart::End;
use crate::plan::step::{Column, Input, Op, Operand, Step};
use crate::program::builtin::{Accumulator, Builtin, Fault};
use crate::rules::{Kind, Notes};

/// The cells of output that are inserted at once.
const BATCH: usize = 1 << 16;

#[derive(Clone, Copy)]
pub(super) struct Run<'a> {
    pub connection: &'a Connection,
    pub dictionary: &'a Dictionary,
    pub control: &'a Control,
    pub notes: &'a Notes,
    pub step: &'a Step,
}

impl Run<'_> {
    /// The work is the rows that each stage reads and puts out. A stopped step must start again.
    pub fn stages(
        self,
        stages: &[Stage],
        tables: &mut [Table],
        sets: &mut Sets,
        input: Input,
        budget: u64,
    ) -> Outcome<(End, u64)> {
        let table = &mut tables[self.step.source.table.0];
        let set = table.set(input);
        if set.len() == 0 {
            return Ok((End::Done, 0));
        }
        let mut source = (set.shelf, set.id);
        // The source of the current stage, if it is to go once it has been read.
        let mut consumed = match input {
            Input::Candidates => Some(table.take_candidates(self.connection, sets)?),
            Input::All | Input::New => None,
        };
        let (mut end, mut work) = (End::Done, 0);
        for (number, stage) in stages.iter().enumerate() {
            let is_last = number + 1 == stages.len();
            let between =
                (!is_last).then(|| sets.make(self.connection, Shelf::Batches, stage.output.len()));
            let mut between = between.transpose()?;
            let target = between
                .as_mut()
                .unwrap_or(&mut tables[self.step.target.0].candidates);
            let left = self.stage(stage, source, target, budget)?;
            work += budget - left;
            if left == 0 {
                end = End::Stopped(0);
            }
            source = (target.shelf, target.id);
            if let Some(mut read) = std::mem::replace(&mut consumed, between) {
                read.clear(self.connection)?;
            }
        }
        Ok((end, work))
    }

    /// Gives what is left of the budget.
    fn stage(
        self,
        stage: &Stage,
        (shelf, source): (Shelf, i64),
        target: &mut Set,
        budget: u64,
    ) -> Outcome<u64> {
        let mut tail = Tail {
            run: self,
            stage,
            registers: vec![Const::NIL; self.step.registers],
            output: Vec::new(),
            target,
            budget,
        };
        let mut select = self.connection.prepare_cached(stage.select(shelf))?;
        let mut rows = select.query(params_from_iter(
            [&source].into_iter().chain(&stage.parameters),
        ))?;
        while tail.budget > 0
            && let Some(row) = rows.next()?
        {
            for (at, register) in stage.selected.iter().enumerate() {
                tail.registers[register.0] = constant(row.get(at)?);
            }
            tail.op(stage.computed.start)?;
            tail.budget = tail.budget.saturating_sub(1);
        }
        tail.target.insert(self.connection, &mut tail.output)?;
        Ok(tail.budget)
    }
}

/// The part of a stage that runs outside SQLite.
struct Tail<'a> {
    run: Run<'a>,
    stage: &'a Stage,
    registers: Vec<Const>,
    output: Vec<i64>,
    target: &'a mut Set,
    /// How many more rows may be put out.
    budget: u64,
}

impl Tail<'_> {
    /// Runs the ops from this one on, with the registers as they are.
    fn op(&mut self, at: usize) -> Outcome<()> {
        if at == self.stage.computed.end {
            return self.put_out();
        }
        match &self.run.step.ops[at] {
            Op::Builtin { builtin, args } => self.builtin(at, builtin, args),
            &Op::Fold {
                fold,
                ref probe,
                value,
                ref result,
                ref over,
            } => {
                let folded = self.fold(Accumulator::new(fold), &self.stage.folds[&at])?;
                let value = folded.unwrap_or_else(|fault| {
                    let key = probe.columns.iter().filter_map(|column| column.checked());
                    let key = key.map(|operand| Some(self.value(operand))).collect();
                    let over = over.clone();
                    self.run
                        .notes
                        .note(&Kind::Fold { fold, over, value }, key, fault);
                    None
                });
                match value {
                    Some(value) if self.matches(&[*result], &[value]) => self.op(at + 1),
                    _ => Ok(()),
                }
            }
            Op::Join(_) | Op::Absent { .. } => unreachable!("these are run by SQLite"),
        }
    }

    fn put_out(&mut self) -> Outcome<()> {
        self.budget = self.budget.saturating_sub(1);
        if self.stage.output.is_empty() {
            self.output.push(0);
        }
        for &operand in &self.stage.output {
            self.output.push(cell(self.value(operand)));
        }
        if self.output.len() >= BATCH {
            self.target.insert(self.run.connection, &mut self.output)?;
        }
        Ok(())
    }

    fn builtin(&mut self, at: usize, builtin: &Builtin, args: &[Column]) -> Outcome<()> {
        let input = |column: &Column| match *column {
            Column::Check(Operand::Register(register))
                if args.contains(&Column::Bind(register)) =>
            {
                None
            }
            Column::Check(operand) => Some(self.value(operand)),
            Column::Bind(_) | Column::Skip => None,
        };
        let inputs: Vec<_> = args.iter().map(input).collect();
        let (mut solutions, mut cursor) = (Vec::new(), Some(0));
        while self.budget > 0
            && let Some(from) = cursor
        {
            self.run.control.poll()?;
            solutions.clear();
            let solved = builtin.solve(self.run.dictionary, &inputs, from, &mut solutions);
            cursor = solved.unwrap_or_else(|fault| {
                let kind = Kind::Builtin(builtin.clone());
                self.run.notes.note(&kind, inputs.clone(), fault);
                None
            });
            for solution in solutions.chunks(args.len()) {
                if self.matches(args, solution) {
                    self.op(at + 1)?;
                }
            }
            self.budget = self
                .budget
                .saturating_sub((solutions.len() / args.len()) as u64);
        }
        Ok(())
    }

    fn fold(&self, mut total: Accumulator, group: &Group) -> Outcome<Result<Option<Const>, Fault>> {
        let dictionary = self.run.dictionary;
        let mut select = self.run.connection.prepare_cached(&group.select)?;
        let key = group.key.iter().map(|&operand| cell(self.value(operand)));
        let mut rows = select.query(params_from_iter([group.set].into_iter().chain(key)))?;
        while let Some(row) = rows.next()? {
            if let Err(fault) = total.add(dictionary, constant(row.get(0)?)) {
                return Ok(Err(fault));
            }
        }
        Ok(total.finish(dictionary))
    }

    /// Binds and checks a row, from left to right.
    fn matches(&mut self, columns: &[Column], row: &[Const]) -> bool {
        columns
            .iter()
            .zip(row)
            .all(|(column, &value)| match *column {
                Column::Bind(register) => {
                    self.registers[register.0] = value;
                    true
                }
                Column::Check(operand) => self.value(operand) == value,
                Column::Skip => true,
            })
    }

    fn value(&self, operand: Operand) -> Const {
        match operand {
            Operand::Register(register) => self.registers[register.0],
            Operand::Const(id) => id,
        }
    }
}
