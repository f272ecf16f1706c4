//! Steps to SQL.
//!
//! A stage reads one set, joins and filters it in one `SELECT`, takes each row through the
//! built-ins and folds that follow, and adds what is left to another set. Sets and constants are
//! parameters, so that steps which differ only in them share a prepared statement.

use std::ops::Range;

use ahash::AHashMap;

use super::set::{Shelf, cell};
use super::table::Arrangement;
use crate::base::sqlite::{Outcome, list};
use crate::plan::step::{Column, Op, Operand, Probe, Register, Step, TableId};

/// The most ops of either sort in a stage. SQLite joins at most 64 tables.
const MOST_OPS: usize = 32;
/// The most tests in a flat conjunction. SQLite bounds the depth of an expression.
const MOST_TESTS: usize = 100;

pub(super) struct Stage {
    /// The statement for a source among the tuples, and for one among the batches.
    selects: [String; 2],
    /// The values of `?2` and on. `?1` is the source.
    pub parameters: Vec<i64>,
    /// The registers that the statement selects.
    pub selected: Vec<Register>,
    /// The step's ops that run outside SQLite, with the statement of each that is a fold.
    pub computed: Range<usize>,
    pub folds: AHashMap<usize, Group>,
    /// A row of the next stage's source, or of the step's target.
    pub output: Vec<Operand>,
}

/// A statement that selects the values that a fold ranges over.
pub(super) struct Group {
    pub select: String,
    /// `?1` is the set, and the operands are the other parameters.
    pub set: i64,
    pub key: Vec<Operand>,
}

impl Stage {
    pub fn select(&self, source: Shelf) -> &str {
        &self.selects[usize::from(source == Shelf::Batches)]
    }
}

/// Gives an arrangement of a table that begins with these columns.
type Arrange<'a> = &'a mut dyn FnMut(TableId, &[usize]) -> Outcome<Arrangement>;

pub(super) fn compile(step: &Step, arrange: Arrange) -> Outcome<Vec<Stage>> {
    let last_use = last_uses(step);
    let is_computed = |op: &Op| matches!(op, Op::Builtin { .. } | Op::Fold { .. });
    let run_end = |start: usize, computed: bool| {
        let ops = step.ops[start..].iter().take(MOST_OPS);
        start + ops.take_while(|op| is_computed(op) == computed).count()
    };
    let (mut stages, mut source, mut start) = (Vec::new(), step.source.columns.clone(), 0);
    loop {
        let middle = run_end(start, false);
        let end = run_end(middle, true);
        let mut select = Select::default();
        select.tests.push("t0.shape = ?1".into());
        select.columns("t0", source.iter().copied());
        for op in &step.ops[start..middle] {
            select.op(op, arrange)?;
        }
        let is_live =
            |at: usize, register: &Register| last_use[register.0].is_some_and(|last| last >= at);
        let mut bound: Vec<_> = select.places.keys().copied().collect();
        bound.sort_unstable_by_key(|register| register.0);
        bound.retain(|register| is_live(middle, register));
        let selected = bound.clone();
        let mut folds = AHashMap::new();
        for at in middle..end {
            bound.extend(step.ops[at].columns().filter_map(|column| match column {
                Column::Bind(register) => Some(register),
                _ => None,
            }));
            if let Op::Fold { probe, value, .. } = &step.ops[at] {
                folds.insert(at, group(probe, *value, arrange)?);
            }
        }
        bound.retain(|register| is_live(end, register));
        let is_last = end == step.ops.len();
        stages.push(Stage {
            selects: [Shelf::Tuples, Shelf::Batches]
                .map(|shelf| select.text(&shelf.table(source.len()), &selected)),
            parameters: select.parameters,
            selected,
            computed: middle..end,
            folds,
            output: match is_last {
                true => step.recipe.clone(),
                false => bound.iter().copied().map(Operand::Register).collect(),
            },
        });
        if is_last {
            return Ok(stages);
        }
        (source, start) = (bound.into_iter().map(Column::Bind).collect(), end);
    }
}

/// For each register, the last op that reads it. The recipe counts as one after all the others.
fn last_uses(step: &Step) -> Vec<Option<usize>> {
    let mut last = vec![None; step.registers];
    let mut note = |operand, at| {
        if let Operand::Register(register) = operand {
            last[register.0] = Some(at);
        }
    };
    for (at, op) in step.ops.iter().enumerate() {
        op.operands().for_each(|operand| note(operand, at));
    }
    step.recipe
        .iter()
        .for_each(|&operand| note(operand, step.ops.len()));
    last
}

fn group(probe: &Probe, value: Option<usize>, arrange: Arrange) -> Outcome<Group> {
    let columns = &probe.columns;
    let key: Vec<_> = (0..columns.len())
        .filter(|&at| columns[at].checked().is_some())
        .collect();
    let Arrangement { set, order } = arrange(probe.table, &key)?;
    let tests: String = (1..=key.len())
        .map(|at| format!(" AND c{at} = ?"))
        .collect();
    let value = 1 + order.iter().position(|&at| Some(at) == value).unwrap_or(0);
    let table = Shelf::Tuples.table(columns.len());
    Ok(Group {
        select: format!("SELECT c{value} FROM {table} WHERE shape = ?1{tests}"),
        set,
        key: order
            .iter()
            .filter_map(|&at| columns[at].checked())
            .collect(),
    })
}

/// A statement being built.
#[derive(Default)]
struct Select {
    /// `CROSS JOIN`s, which SQLite keeps in the order written.
    joins: Vec<String>,
    tests: Vec<String>,
    parameters: Vec<i64>,
    /// The column that holds each register.
    places: AHashMap<Register, String>,
}

impl Select {
    fn parameter(&mut self, value: i64) -> String {
        self.parameters.push(value);
        format!("?{}", self.parameters.len() + 1)
    }

    fn operand(&mut self, operand: Operand) -> String {
        match operand {
            Operand::Register(register) => self.places[&register].clone(),
            Operand::Const(id) => self.parameter(cell(id)),
        }
    }

    fn columns(&mut self, alias: &str, columns: impl Iterator<Item = Column> + Clone) {
        let columns = columns
            .zip(1..)
            .map(|(column, at)| (column, format!("{alias}.c{at}")));
        for (column, place) in columns.clone() {
            if let Column::Bind(register) = column {
                self.places.insert(register, place);
            }
        }
        for (column, place) in columns {
            if let Column::Check(operand) = column {
                let operand = self.operand(operand);
                self.tests.push(format!("{place} = {operand}"));
            }
        }
    }

    /// Adds a probe's tests, and gives the table to read.
    fn probe(&mut self, alias: &str, probe: &Probe, arrange: Arrange) -> Outcome<String> {
        let is_key = |&at: &usize| match probe.columns[at].checked() {
            Some(Operand::Register(register)) => self.places.contains_key(&register),
            operand => operand.is_some(),
        };
        let key: Vec<_> = (0..probe.columns.len()).filter(is_key).collect();
        let Arrangement { set, order } = arrange(probe.table, &key)?;
        let set = self.parameter(set);
        self.tests.push(format!("{alias}.shape = {set}"));
        self.columns(alias, order.iter().map(|&at| probe.columns[at]));
        Ok(format!("{} AS {alias}", Shelf::Tuples.table(order.len())))
    }

    fn op(&mut self, op: &Op, arrange: Arrange) -> Outcome<()> {
        match op {
            Op::Join(probe) => {
                let table = self.probe(&format!("t{}", self.joins.len() + 1), probe, arrange)?;
                self.joins.push(format!(" CROSS JOIN {table}"));
            }
            Op::Absent { probe, given } => {
                let first = self.tests.len();
                for &(left, right) in given {
                    let test = format!("{} = {}", self.operand(left), self.operand(right));
                    self.tests.push(test);
                }
                let table = self.probe("other", probe, arrange)?;
                let tests = all(&self.tests.split_off(first));
                self.tests
                    .push(format!("NOT EXISTS (SELECT 1 FROM {table} WHERE {tests})"));
            }
            Op::Builtin { .. } | Op::Fold { .. } => {}
        }
        Ok(())
    }

    fn text(&self, source: &str, selected: &[Register]) -> String {
        let cells = match selected {
            [] => "0".into(),
            _ => list(selected.iter().map(|register| &self.places[register])),
        };
        format!(
            "SELECT {cells} FROM {source} AS t0{} WHERE {}",
            self.joins.concat(),
            all(&self.tests),
        )
    }
}

fn all(tests: &[String]) -> String {
    if tests.len() <= MOST_TESTS {
        return tests.join(" AND ");
    }
    let groups = tests
        .chunks(MOST_TESTS)
        .map(|group| format!("({})", all(group)));
    all(&groups.collect::<Vec<_>>())
}
