//! The chart in memory: [`Table`]s, and kernels to run the steps.

mod execute;
pub(super) mod kernel;
mod table;

use std::sync::Arc;
use std::time::Duration;

use crate::base::control::Control;
use crate::base::error::Result;
use crate::base::settings::{Engine, Settings};
use crate::base::stats::Stats;
use crate::base::term::{Dictionary, Rows, Sink};
use crate::engine::memory::kernel::{Arranged, Kernels, Native, Worker};
use crate::engine::memory::table::{Groups, Set, Table, count_values};
use crate::plan::step::{Chart, Input, Layout, Step, StepId, TableId};
use crate::program::{FactTable, ResidentFacts};

pub(crate) struct MemoryChart {
    tables: Vec<Table>,
    steps: Vec<StepState>,
    /// One for each thread that has worked.
    workers: Vec<Worker>,
    dictionary: Arc<Dictionary>,
    control: Arc<Control>,
    kernels: Arc<Kernels>,
    engine: Engine,
    threads: Option<usize>,
    /// The kernels, the compile time and the batches.
    stats: Stats,
}

struct StepState {
    step: Arc<Step>,
    /// Made when the step first runs, so that one that never does costs no index.
    arranged: Option<Arranged>,
    tier: Tier,
}

/// How a step is executed at present.
enum Tier {
    /// With the time that it has taken so far.
    Interpreted(Duration),
    Native(Arc<Native>),
    /// The host has no JIT, or its memory for code is used up.
    Uncompilable,
}

impl MemoryChart {
    pub fn new(
        dictionary: &Arc<Dictionary>,
        control: &Arc<Control>,
        kernels: &Arc<Kernels>,
        settings: &Settings,
    ) -> MemoryChart {
        MemoryChart {
            tables: Vec::new(),
            steps: Vec::new(),
            workers: vec![Worker::default()],
            dictionary: dictionary.clone(),
            control: control.clone(),
            kernels: kernels.clone(),
            engine: settings.engine,
            threads: settings.threads,
            stats: Stats::default(),
        }
    }
}

impl Chart for MemoryChart {
    fn add_table(&mut self, layout: Layout) -> Result<TableId> {
        self.tables.push(Table::new(layout));
        Ok(TableId(self.tables.len() - 1))
    }

    fn load(&mut self, table: TableId, facts: &[Arc<dyn FactTable>]) -> Result<()> {
        let table = &mut self.tables[table.0];
        if let [facts] = facts
            && facts.resident().is_some()
        {
            table.adopt(facts.clone());
            return Ok(());
        }
        let mut rows = Rows::new(table.layout.width);
        for facts in facts {
            facts.scan(&mut |batch| {
                rows.append(batch);
                self.control.poll()
            })?;
        }
        let format = facts[0].format().clone();
        table.adopt(Arc::new(ResidentFacts { format, rows }));
        Ok(())
    }

    fn offer(&mut self, table: TableId, rows: &Rows) -> Result<()> {
        self.tables[table.0].offer(rows);
        Ok(())
    }

    fn has_candidates(&self, table: TableId) -> bool {
        self.tables[table.0].has_candidates()
    }

    fn check(&mut self, table: TableId) -> Result<u64> {
        Ok(self.tables[table.0].check(&self.dictionary, self.threads != Some(1)))
    }

    fn retire(&mut self, table: TableId) {
        self.tables[table.0].retire();
    }

    fn complete(&mut self, table: TableId) {
        self.tables[table.0].is_complete = true;
    }

    fn clear(&mut self, table: TableId) -> Result<()> {
        self.tables[table.0].clear();
        Ok(())
    }

    fn add_step(&mut self, step: Arc<Step>) -> Result<StepId> {
        self.steps.push(StepState {
            step,
            arranged: None,
            tier: Tier::Interpreted(Duration::ZERO),
        });
        Ok(StepId(self.steps.len() - 1))
    }

    fn run(&mut self, step: StepId, input: Input, budget: Option<u64>) -> Result<bool> {
        self.execute(step, input, budget)
    }

    fn read(&mut self, table: TableId, input: Input, sink: Sink) -> Result<()> {
        let table = &mut self.tables[table.0];
        let carried = table.layout.carried;
        match input {
            Input::All => {
                let view = table.any_view();
                table.read(&table.views[view].groups, table.views[view].carried, sink)
            }
            Input::New => table
                .new_parts()
                .iter()
                .try_for_each(|part| table.read(part, carried, sink)),
            Input::Candidates => table
                .take_candidates()
                .iter()
                .try_for_each(|part| table.read(part, carried, sink)),
        }
    }

    fn count(&mut self, table: TableId) -> Result<u64> {
        Ok(self.tables[table.0].count())
    }

    fn backlog(&mut self, table: TableId) -> Result<u64> {
        let parts = self.tables[table.0].candidates.iter();
        Ok(parts.flat_map(|part| part.sets()).map(Set::len).sum())
    }

    fn has_few_values(&self, table: TableId, column: usize, most: u64) -> bool {
        let table = &self.tables[table.0];
        let parts = table.candidates.iter().map(Groups::batch);
        count_values(parts, table.layout.carried, column, most) <= most
    }

    fn distinct(&mut self, table: TableId, column: usize) -> Option<u64> {
        Some(self.tables[table.0].distinct(column))
    }

    fn describe(&self, step: StepId, native: bool) -> Vec<String> {
        let state = &self.steps[step.0];
        let Some(Arranged { kernel, .. }) = &state.arranged else {
            return Vec::new();
        };
        let tier = if matches!(state.tier, Tier::Native(_)) {
            "native"
        } else {
            "interpreted"
        };
        let mut lines = vec![format!("{tier} kernel: {kernel}")];
        if native {
            lines.extend(
                self.kernels
                    .listing(kernel)
                    .lines()
                    .map(|line| format!("  {line}")),
            );
        }
        lines
    }

    fn stats(&self) -> Stats {
        self.stats.clone()
    }
}
