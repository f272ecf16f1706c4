//! Steps: what is left of unification once two shapes have met.
//!
//! A step reads a batch of tuples from its source table, applies equality checks, and builds
//! candidates for its target by a recipe. A check against a register that an earlier table bound is
//! an index key; any other is a filter. Steps know nothing of clauses above them or of any back
//! end below: they are select, join and project, and a chart runs them.

mod display;

use serde::{Deserialize, Serialize};

use crate::base::stats::{Batches, Stats};
use crate::base::term::Const;
use crate::program::builtin::Builtin;
use crate::program::{Extreme, Fold};
use crate::rules::Lookup;

/// Tables are numbered from 0 in the order added.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct TableId(pub usize);

/// Steps are numbered from 0 in the order added.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct StepId(pub usize);

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Layout {
    /// It may be 0: the table then holds the empty tuple or nothing.
    pub width: usize,
    /// The column that steps tend to pass through untouched. A back end may keep it as a set.
    pub carried: Option<usize>,
    /// If present, only the best value of the carried column is kept for each value of the others,
    /// by the standard order of terms.
    pub best: Option<Extreme>,
}

/// Which of a table's tuples are read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Input {
    All,
    /// Those that the last check added. They are read only between that check and `retire`.
    New,
    /// Those not checked yet. Reading them takes them away.
    Candidates,
}

/// One or more inferences, fused.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Step {
    /// The first inference that the step makes.
    pub inference: Inference,
    pub source: Probe,
    /// Nested loops and filters, outermost first.
    pub ops: Vec<Op>,
    pub target: TableId,
    /// A value for each column of the target.
    pub recipe: Vec<Operand>,
    /// Registers are numbered below this, and each is bound once.
    pub registers: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Inference {
    Instantiation,
    Reduction,
    /// Source and target are one table, and the step passes on the candidates that are not subsumed.
    Subsumption,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Register(pub usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Operand {
    Register(Register),
    Const(Const),
}

/// What a step does with one column of a table, or one argument of a built-in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Column {
    Bind(Register),
    /// It must equal the operand, which an earlier column of the same list may have bound.
    Check(Operand),
    Skip,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Probe {
    pub table: TableId,
    pub columns: Vec<Column>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Op {
    /// Goes on with each matching tuple.
    Join(Probe),
    /// Goes on unless every `given` pair is equal and a tuple matches. The probe binds nothing.
    Absent {
        probe: Probe,
        given: Vec<(Operand, Operand)>,
    },
    /// Goes on with each solution. The arguments checked against earlier ops are its inputs. A
    /// fault is noted, and has no solution.
    Builtin { builtin: Builtin, args: Vec<Column> },
    /// Folds column `value` of the distinct matching tuples, and goes on if that has a result.
    /// The probe binds nothing.
    Fold {
        fold: Fold,
        probe: Probe,
        value: Option<usize>,
        result: Column,
        /// What a fault is noted under.
        over: Lookup,
    },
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

    #[cfg(feature = "cluster")]
    pub fn probe_mut(&mut self) -> Option<&mut Probe> {
        match self {
            Op::Join(probe) | Op::Absent { probe, .. } | Op::Fold { probe, .. } => Some(probe),
            Op::Builtin { .. } => None,
        }
    }

    /// The table that the op reads.
    pub fn probe(&self) -> Option<&Probe> {
        match self {
            Op::Join(probe) | Op::Absent { probe, .. } | Op::Fold { probe, .. } => Some(probe),
            Op::Builtin { .. } => None,
        }
    }
}
