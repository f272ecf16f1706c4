//! What deduction asks of a back end: tables of tuples, and a way to run steps over them.

use std::sync::Arc;

use super::Step;
use crate::base::error::Result;
use crate::base::stats::Stats;
use crate::base::term::{Rows, Sink};
use crate::program::{Extreme, FactTable};

/// Tables are numbered from 0 in the order added.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct TableId(pub usize);

/// Steps are numbered from 0 in the order added.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct StepId(pub usize);

#[derive(Clone, Copy, Debug)]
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
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Input {
    All,
    /// Those that the last check added. They are read only between that check and `retire`.
    New,
    /// Those not checked yet. Reading them takes them away.
    Candidates,
}

/// The derived clauses, a table for each shape.
///
/// A tuple enters as a *candidate*, which joins do not see, and joins the table at the next check.
/// So no step changes what it reads.
pub(crate) trait Chart: Send {
    fn add_table(&mut self, layout: Layout) -> Result<TableId>;

    /// Fills an empty table with these facts, for good: it gets no candidates and is never cleared.
    fn load(&mut self, table: TableId, facts: &[Arc<dyn FactTable>]) -> Result<()>;

    /// Adds candidates.
    fn offer(&mut self, table: TableId, rows: &Rows) -> Result<()>;

    /// Asked after every step, so it must be cheap.
    fn has_candidates(&self, table: TableId) -> bool;

    /// Moves candidates into the table, and returns how many were new (or better). It may leave
    /// some for a later check, but not for ever.
    fn check(&mut self, table: TableId) -> Result<u64>;

    /// Says that the tuples of the last check are no longer needed as [`Input::New`].
    fn retire(&mut self, _table: TableId) {}

    /// Says that the table has all its tuples, and will never be cleared.
    fn complete(&mut self, _table: TableId) {}

    /// Drops the table's tuples and candidates.
    fn clear(&mut self, table: TableId) -> Result<()>;

    fn add_step(&mut self, step: Arc<Step>) -> Result<StepId>;

    /// Runs a step on some of its source's tuples, adding candidates to its target. Given a
    /// `budget`, it may give up after about that many candidates, and then returns false.
    fn run(&mut self, step: StepId, input: Input, budget: Option<u64>) -> Result<bool>;

    /// Hands over distinct tuples in batches of bounded size. Candidates may repeat.
    fn read(&mut self, table: TableId, input: Input, sink: Sink) -> Result<()>;

    /// The exact number of distinct tuples.
    fn count(&mut self, table: TableId) -> Result<u64>;

    /// About how many candidates wait. Like `distinct`, it only guides choices, and is seldom asked.
    fn backlog(&mut self, table: TableId) -> Result<u64>;

    /// Whether the candidates have at most so many values in a column, if that is cheap to tell.
    fn has_few_values(&self, _table: TableId, _column: usize, _most: u64) -> bool {
        false
    }

    /// About how many values a column of a full table has, if that is cheap to tell, and to tell again.
    fn distinct(&mut self, _table: TableId, _column: usize) -> Option<u64> {
        None
    }

    /// How a step that has run was executed, in lines for a plan; with `native`, in full.
    fn describe(&self, step: StepId, native: bool) -> Vec<String>;

    /// The kernels, the compile time and the batches.
    fn stats(&self) -> Stats;
}
