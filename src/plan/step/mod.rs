//! Steps: what is left of unification once two shapes have met.
//!
//! A step reads a batch of tuples from its source table, applies equality checks, and builds
//! candidates for its target by a recipe. A check against a register that an earlier table bound is
//! an index key; any other is a filter. Steps know nothing of clauses above them or of any back
//! end below: they are select, join and project, and a [`Chart`] runs them.

mod chart;
mod display;

use std::sync::Arc;

pub(crate) use chart::{Chart, Input, Layout, StepId, TableId};

use crate::base::error::Error;
use crate::base::stats::{Batches, Stats};
use crate::base::term::Const;
use crate::program::Fold;
use crate::program::builtin::{Builtin, Fault};
use crate::rules::{Rule, faults};

/// One or more inferences, fused.
#[derive(Clone, Debug)]
pub(crate) struct Step {
    /// The first inference that the step makes.
    pub inference: Inference,
    pub source: Probe,
    /// Nested loops and filters, outermost first. An op must not see a tuple that an earlier one
    /// rejects, since it may raise an error.
    pub ops: Vec<Op>,
    pub target: TableId,
    /// A value for each column of the target.
    pub recipe: Vec<Operand>,
    /// Registers are numbered below this, and each is bound once.
    pub registers: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Inference {
    Instantiation,
    Reduction,
    /// Source and target are one table, and the step passes on the candidates that are not subsumed.
    Subsumption,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Register(pub usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Operand {
    Register(Register),
    Const(Const),
}

/// What a step does with one column of a table, or one argument of a built-in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Column {
    Bind(Register),
    /// It must equal the operand, which an earlier column of the same list may have bound.
    Check(Operand),
    Skip,
}

#[derive(Clone, Debug)]
pub(crate) struct Probe {
    pub table: TableId,
    pub columns: Vec<Column>,
}

#[derive(Clone, Debug)]
pub(crate) enum Op {
    /// Goes on with each matching tuple.
    Join(Probe),
    /// Goes on unless every `given` pair is equal and a tuple matches. The probe binds nothing.
    Absent {
        probe: Probe,
        given: Vec<(Operand, Operand)>,
    },
    /// Goes on with each solution. The arguments checked against earlier ops are its inputs.
    Builtin {
        builtin: Builtin,
        args: Vec<Column>,
        site: Site,
    },
    /// Folds column `value` of the distinct matching tuples, and goes on if that has a result.
    /// The probe binds nothing.
    Fold {
        fold: Fold,
        probe: Probe,
        value: Option<usize>,
        result: Column,
        site: Site,
    },
}

/// The literal that an error is blamed on.
#[derive(Clone, Debug)]
pub(crate) struct Site {
    pub rule: Arc<Rule>,
    pub literal: usize,
}

impl Site {
    pub fn error(&self, fault: &Fault) -> Error {
        faults::failed(&self.rule, &self.rule.body[self.literal], fault)
    }
}

impl Column {
    /// What the column must equal, if anything.
    pub fn checked(self) -> Option<Operand> {
        match self {
            Column::Check(operand) => Some(operand),
            Column::Bind(_) | Column::Skip => None,
        }
    }
}

impl Inference {
    /// The counters for steps that begin with this inference.
    pub fn batches(self, stats: &mut Stats) -> &mut Batches {
        match self {
            Inference::Instantiation => &mut stats.instantiations,
            Inference::Reduction => &mut stats.reductions,
            Inference::Subsumption => &mut stats.subsumptions,
        }
    }
}

impl Op {
    /// The columns of its probe, then its own arguments or result.
    pub fn columns(&self) -> impl Iterator<Item = Column> {
        let probed = self.probe().map_or(&[][..], |probe| &probe.columns);
        let own = match self {
            Op::Builtin { args, .. } => &args[..],
            Op::Fold { result, .. } => std::slice::from_ref(result),
            Op::Join(_) | Op::Absent { .. } => &[],
        };
        probed.iter().chain(own).copied()
    }

    /// The values that it reads.
    pub fn operands(&self) -> impl Iterator<Item = Operand> {
        let given = match self {
            Op::Absent { given, .. } => &given[..],
            _ => &[],
        };
        (self.columns().filter_map(Column::checked)).chain(given.iter().flat_map(|&(a, b)| [a, b]))
    }

    /// The table that the op reads.
    pub fn probe(&self) -> Option<&Probe> {
        match self {
            Op::Join(probe) | Op::Absent { probe, .. } | Op::Fold { probe, .. } => Some(probe),
            Op::Builtin { .. } => None,
        }
    }
}
