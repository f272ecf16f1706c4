//! A kernel trusts its step, and native code checks no bounds. So a step from the wire is checked first.

use crate::engine::cluster::wire::parcel::MOST_COLUMNS;
use crate::engine::cluster::wire::values::Values;
use crate::plan::step::{Column, Layout, Op, Operand, Probe, Step};
use crate::program::Fold;
use crate::program::builtin::Builtin;

pub(super) fn is_layout(layout: Layout) -> bool {
    let fits = |column| column < layout.width;
    layout.width <= MOST_COLUMNS && layout.carried.map_or(layout.best.is_none(), fits)
}

/// Whether it names only what exists, and binds each register once and before it is read.
pub(super) fn is_step(step: &Step, tables: &[Layout], values: &Values) -> bool {
    if step.registers > MOST_COLUMNS {
        return false;
    }
    let mut audit = Audit {
        bound: vec![false; step.registers],
        tables,
        values,
    };
    audit.fits(&step.source)
        && audit.binds(&step.source.columns)
        && step.ops.iter().all(|op| audit.op(op))
        && tables.get(step.target.0).map(|it| it.width) == Some(step.recipe.len())
        && step.recipe.iter().all(|&it| audit.knows(it))
}

struct Audit<'a> {
    bound: Vec<bool>,
    tables: &'a [Layout],
    values: &'a Values,
}

impl Audit<'_> {
    fn knows(&self, operand: Operand) -> bool {
        match operand {
            Operand::Register(register) => self.bound.get(register.0) == Some(&true),
            Operand::Const(id) => self.values.is_shared(id),
        }
    }

    fn fits(&self, probe: &Probe) -> bool {
        self.tables.get(probe.table.0).map(|it| it.width) == Some(probe.columns.len())
    }

    fn only_tests(&mut self, probe: &Probe) -> bool {
        let binds = probe.columns.iter().any(|it| matches!(it, Column::Bind(_)));
        self.fits(probe) && !binds && self.binds(&probe.columns)
    }

    fn binds(&mut self, columns: &[Column]) -> bool {
        columns.iter().all(|column| match *column {
            Column::Bind(register) => {
                (self.bound.get_mut(register.0)).is_some_and(|it| !std::mem::replace(it, true))
            }
            Column::Check(operand) => self.knows(operand),
            Column::Skip => true,
        })
    }

    fn op(&mut self, op: &Op) -> bool {
        match op {
            Op::Join(probe) => self.fits(probe) && self.binds(&probe.columns),
            Op::Absent { probe, .. } => {
                self.only_tests(probe) && op.operands().all(|it| self.knows(it))
            }
            Op::Fold {
                fold,
                probe,
                value,
                result,
                ..
            } => {
                let has_value = value.map_or(*fold == Fold::Count, |at| at < probe.columns.len());
                has_value && self.only_tests(probe) && self.binds(&[*result])
            }
            Op::Builtin { builtin, args } => {
                let inputs = args
                    .iter()
                    .map(|arg| arg.checked().is_some_and(|it| self.knows(it)));
                builtin.takes(args.len())
                    && builtin.can_run(&Vec::from_iter(inputs))
                    && !matches!(*builtin, Builtin::Compound(name) if !self.values.is_shared(name))
                    && self.binds(args)
            }
        }
    }
}
