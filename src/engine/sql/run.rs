//! Running a step's stages.

use rusqlite::{Connection, params_from_iter};

use super::set::{Set, Sets, Shelf, cell, constant};
use super::stage::{Group, Stage};
use super::table::Table;
use crate::base::control::Control;
use crate::base::sqlite::Outcome;
use crate::base::term::{Const, Dictionary};
use crate::plan::step::{Column, Input, Op, Operand, Site, Step};
use crate::program::builtin::{Accumulator, Builtin};

/// The cells of output that are inserted at once.
const BATCH: usize = 1 << 16;

#[derive(Clone, Copy)]
pub(super) struct Run<'a> {
    pub connection: &'a Connection,
    pub dictionary: &'a Dictionary,
    pub control: &'a Control,
    pub step: &'a Step,
}

impl Run<'_> {
    /// False if the budget ran out first.
    pub fn stages(
        self,
        stages: &[Stage],
        tables: &mut [Table],
        sets: &mut Sets,
        input: Input,
        budget: Option<u64>,
    ) -> Outcome<bool> {
        let table = &mut tables[self.step.source.table.0];
        let set = table.set(input);
        if set.len() == 0 {
            return Ok(true);
        }
        let mut source = (set.shelf, set.id);
        // The source of the current stage, if it is to go once it has been read.
        let mut consumed = match input {
            Input::Candidates => Some(table.take_candidates(self.connection, sets)?),
            Input::All | Input::New => None,
        };
        let mut finished = true;
        for (number, stage) in stages.iter().enumerate() {
            let is_last = number + 1 == stages.len();
            let between =
                (!is_last).then(|| sets.make(self.connection, Shelf::Batches, stage.output.len()));
            let mut between = between.transpose()?;
            let target = between
                .as_mut()
                .unwrap_or(&mut tables[self.step.target.0].candidates);
            finished &= self.stage(stage, source, target, budget.unwrap_or(u64::MAX))?;
            source = (target.shelf, target.id);
            if let Some(mut read) = std::mem::replace(&mut consumed, between) {
                read.clear(self.connection)?;
            }
        }
        Ok(finished)
    }

    fn stage(
        self,
        stage: &Stage,
        (shelf, source): (Shelf, i64),
        target: &mut Set,
        budget: u64,
    ) -> Outcome<bool> {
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
        }
        tail.target.insert(self.connection, &mut tail.output)?;
        Ok(tail.budget > 0)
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
            Op::Builtin {
                builtin,
                args,
                site,
            } => self.builtin(at, builtin, args, site),
            Op::Fold {
                fold, result, site, ..
            } => {
                let value = self.fold(Accumulator::new(*fold), &self.stage.folds[&at], site)?;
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

    fn builtin(
        &mut self,
        at: usize,
        builtin: &Builtin,
        args: &[Column],
        site: &Site,
    ) -> Outcome<()> {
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
            cursor = solved.map_err(|fault| site.error(&fault))?;
            for solution in solutions.chunks(args.len()) {
                if self.matches(args, solution) {
                    self.op(at + 1)?;
                }
            }
        }
        Ok(())
    }

    fn fold(&self, mut total: Accumulator, group: &Group, site: &Site) -> Outcome<Option<Const>> {
        let dictionary = self.run.dictionary;
        let mut select = self.run.connection.prepare_cached(&group.select)?;
        let key = group.key.iter().map(|&operand| cell(self.value(operand)));
        let mut rows = select.query(params_from_iter([group.set].into_iter().chain(key)))?;
        while let Some(row) = rows.next()? {
            let added = total.add(dictionary, constant(row.get(0)?));
            added.map_err(|fault| site.error(&fault))?;
        }
        Ok(total
            .finish(dictionary)
            .map_err(|fault| site.error(&fault))?)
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
