//! What the agenda asks of a back end: tables of tuples, and a way to run steps over them.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::base::error::Result;
use crate::base::profile::Profile;
use crate::base::stats::Stats;
use crate::base::term::{Rows, Sink};
use crate::plan::statistics::Statistics;
use crate::plan::step::{Input, Layout, Step, StepId, TableId};
use crate::program::FactTable;

/// How much of a step to run.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Limit {
    /// Where in the input to start: 0, or where the same step on the same input said to go on.
    pub from: usize,
    /// It stops after about this many probes, counted on all threads.
    pub work: u64,
    /// It may pause once the target's candidates have about this many keys.
    pub keys: usize,
}

impl Limit {
    pub const NONE: Limit = Limit {
        from: 0,
        work: u64::MAX,
        keys: usize::MAX,
    };
}

/// A step to run, on some of its source's tuples.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Assignment {
    pub step: StepId,
    pub input: Input,
    pub limit: Limit,
}

/// How a run of a step ended, and where to go on. Going on may repeat candidates, but misses none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum End {
    #[default]
    Done,
    /// It has come further, and the target is full.
    Paused(usize),
    Stopped(usize),
}

/// The derived clauses, a table for each shape.
///
/// A tuple enters as a *candidate*, which joins do not see, and joins the table at the next check.
/// So no step changes what it reads, and one that only writes candidates can be stopped at any time.
pub(crate) trait Chart: Statistics + Send {
    fn add_table(&mut self, layout: Layout) -> Result<TableId>;

    /// Fills an empty table with these facts, which completes it.
    fn load(&mut self, table: TableId, facts: &[Arc<dyn FactTable>]) -> Result<()>;

    /// Adds candidates.
    fn offer(&mut self, table: TableId, rows: &Rows) -> Result<()>;

    /// Asked after every step, so it must be cheap.
    fn has_candidates(&self, table: TableId) -> bool;

    /// Moves candidates into the table, and returns how many were new (or better). It may leave
    /// some for a later check, but not for ever, and none at the first.
    fn check(&mut self, table: TableId) -> Result<u64>;

    /// The same for several tables.
    fn check_all(&mut self, tables: &[TableId]) -> Result<Vec<u64>> {
        tables.iter().map(|&table| self.check(table)).collect()
    }

    /// Says that the tuples of the last check are no longer needed as [`Input::New`].
    fn retire(&mut self, _table: TableId) {}

    /// Says that the table has all its tuples.
    fn complete(&mut self, _table: TableId) {}

    /// Drops the tuples and candidates of a table that is not complete.
    fn clear(&mut self, table: TableId) -> Result<()>;

    /// Frees a table that nothing will use again.
    fn drop_table(&mut self, table: TableId) -> Result<()> {
        self.clear(table)
    }

    fn add_step(&mut self, step: Arc<Step>) -> Result<StepId>;

    /// Frees a step that will not run again, and the indexes that only it used.
    fn drop_step(&mut self, _step: StepId) {}

    /// Runs a step on some of its source's tuples, adding candidates to its target. Gives its work.
    fn run(&mut self, step: StepId, input: Input, limit: Limit) -> Result<(End, u64)>;

    /// The same for several steps, perhaps side by side. None may read candidates, or be there twice.
    fn run_all(&mut self, all: &[Assignment]) -> Result<Vec<(End, u64)>> {
        all.iter()
            .map(|it| self.run(it.step, it.input, it.limit))
            .collect()
    }

    /// For each op of a step, the rows that it has been seen to loop over; last, those that it made.
    fn rows_seen(&self, _step: StepId) -> Vec<u64> {
        Vec::new()
    }

    /// Hands over distinct tuples in batches of bounded size. Candidates may repeat.
    fn read(&mut self, table: TableId, input: Input, sink: Sink) -> Result<()>;

    /// The exact number of distinct tuples.
    fn count(&mut self, table: TableId) -> Result<u64>;

    /// About how many candidates wait. It is seldom asked.
    fn backlog(&self, table: TableId) -> u64;

    /// The number of keys under which the tuples are kept: fewer than they, where they form sets.
    fn groups(&self, table: TableId) -> u64 {
        self.size(table)
    }

    /// The memory that a table and its indexes take.
    fn bytes(&self, _table: TableId) -> u64 {
        0
    }

    /// How a step that has run was executed, in lines for a plan; with `native`, in full.
    fn describe(&self, step: StepId, native: bool) -> Vec<String>;

    /// The kernels, the compile time and the batches.
    fn stats(&self) -> Stats;

    /// What it has to say itself in a profile.
    fn profile(&self) -> Profile {
        Profile::default()
    }
}

impl dyn Chart {
    /// All of an input at once.
    pub fn rows(&mut self, table: TableId, input: Input, width: usize) -> Result<Rows> {
        let mut all = Rows::new(width);
        self.read(table, input, &mut |rows| {
            all.append(rows);
            Ok(())
        })?;
        Ok(all)
    }
}
