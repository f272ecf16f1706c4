//! The chart on disk: steps run as SQL on a temporary database, in a fixed amount of memory.
//!
//! A step is select, join and project, which is what SQLite does. Its joins, checks and negations
//! become one `SELECT`. Built-ins and folds are not SQL's, so a step that has any is cut into
//! `stage`s, and they run in between on batches of rows.
//!
//! SQLite is slow to create tables, so there are only two for each width, and what the chart calls
//! a table is some numbered `set`s of rows in them. A cell is the id of a constant.

mod run;
mod set;
mod stage;
mod table;

use std::sync::Arc;

use rusqlite::Connection;

use self::run::Run;
use self::set::Sets;
use self::stage::Stage;
use self::table::Table;
use super::chart::{Chart, End, Limit};
use crate::base::control::Control;
use crate::base::error::Result;
use crate::base::sqlite::{Fault, Link, Outcome};
use crate::base::stats::Stats;
use crate::base::term::{Dictionary, Rows, Sink};
use crate::plan::statistics::Statistics;
use crate::plan::step::{Input, Layout, Step, StepId, TableId};
use crate::program::FactTable;
use crate::rules::Notes;

/// Nothing here outlives the process, so there is no journal and the one transaction never ends.
/// The cache, and as much again for a sort, is all the memory that the chart takes.
const SETTINGS: &str = "PRAGMA page_size = 8192; PRAGMA cache_size = -16384;
                        PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF;
                        PRAGMA automatic_index = OFF; BEGIN";

pub(crate) struct SqlChart {
    link: Link,
    dictionary: Arc<Dictionary>,
    notes: Arc<Notes>,
    sets: Sets,
    tables: Vec<Table>,
    /// Each step, with its stages once it has run.
    steps: Vec<(Arc<Step>, Vec<Stage>)>,
    stats: Stats,
}

impl SqlChart {
    pub fn new(
        dictionary: &Arc<Dictionary>,
        control: &Arc<Control>,
        notes: &Arc<Notes>,
    ) -> Result<SqlChart> {
        let name = "the temporary database".as_ref();
        let open = || -> Outcome<_> {
            // With no name, the file is made when the cache first overflows, and is never seen.
            let connection = Connection::open("")?;
            connection.execute_batch(SETTINGS)?;
            Link::new(name, connection, control)
        };
        Ok(SqlChart {
            link: open().map_err(|fault: Fault| fault.of(name, control))?,
            dictionary: Arc::clone(dictionary),
            notes: Arc::clone(notes),
            sets: Sets::default(),
            tables: Vec::new(),
            steps: Vec::new(),
            stats: Stats::default(),
        })
    }

    fn with_table<T>(
        &mut self,
        table: TableId,
        work: impl FnOnce(&mut Table, &Connection, &mut Sets) -> Outcome<T>,
    ) -> Result<T> {
        (self.link).run(|connection| work(&mut self.tables[table.0], connection, &mut self.sets))
    }
}

impl Statistics for SqlChart {
    fn size(&self, table: TableId) -> u64 {
        self.tables[table.0].set(Input::All).len()
    }
}

impl Chart for SqlChart {
    fn add_table(&mut self, layout: Layout) -> Result<TableId> {
        let table = self
            .link
            .run(|connection| Table::new(connection, &mut self.sets, layout))?;
        self.tables.push(table);
        Ok(TableId(self.tables.len() - 1))
    }

    fn load(&mut self, table: TableId, facts: &[Arc<dyn FactTable>]) -> Result<()> {
        for facts in facts {
            facts
                .scan(&mut |rows| self.with_table(table, |table, sql, _| table.load(sql, rows)))?;
        }
        Ok(())
    }

    fn offer(&mut self, table: TableId, rows: &Rows) -> Result<()> {
        self.with_table(table, |table, connection, _| {
            table.candidates.insert_rows(connection, rows)
        })
    }

    fn has_candidates(&self, table: TableId) -> bool {
        self.tables[table.0].candidates.len() > 0
    }

    fn check(&mut self, table: TableId) -> Result<u64> {
        let table = &mut self.tables[table.0];
        (self.link).run(|connection| table.check(connection, &mut self.sets, &self.dictionary))
    }

    fn clear(&mut self, table: TableId) -> Result<()> {
        self.with_table(table, |table, connection, _| table.clear(connection))
    }

    fn add_step(&mut self, step: Arc<Step>) -> Result<StepId> {
        self.steps.push((step, Vec::new()));
        Ok(StepId(self.steps.len() - 1))
    }

    fn run(&mut self, step: StepId, input: Input, limit: Limit) -> Result<(End, u64)> {
        let (step, stages) = &mut self.steps[step.0];
        step.inference.batches(&mut self.stats).interpreted += 1;
        self.link.run(|connection| {
            if stages.is_empty() {
                *stages = stage::compile(step, &mut |table, key| {
                    self.tables[table.0].arrange(connection, &mut self.sets, key)
                })?;
            }
            let run = Run {
                connection,
                dictionary: &self.dictionary,
                control: self.link.control(),
                notes: &self.notes,
                step,
            };
            run.stages(stages, &mut self.tables, &mut self.sets, input, limit.work)
        })
    }

    fn read(&mut self, table: TableId, input: Input, sink: Sink) -> Result<()> {
        self.with_table(table, |table, connection, _| {
            table.set(input).read(connection, |rows| Ok(sink(rows)?))?;
            match input {
                Input::Candidates => table.candidates.clear(connection),
                Input::All | Input::New => Ok(()),
            }
        })
    }

    fn count(&mut self, table: TableId) -> Result<u64> {
        Ok(self.size(table))
    }

    fn backlog(&self, table: TableId) -> u64 {
        self.tables[table.0].candidates.len()
    }

    fn describe(&self, step: StepId, native: bool) -> Vec<String> {
        let stages = &self.steps[step.0].1;
        match (native, stages.len()) {
            (_, 0) => Vec::new(),
            (true, _) => stages
                .iter()
                .map(|stage| stage.select(set::Shelf::Batches).into())
                .collect(),
            (false, 1) => vec!["run as one SQL statement".into()],
            (false, count) => vec![format!("run as {count} SQL statements")],
        }
    }

    fn stats(&self) -> Stats {
        self.stats.clone()
    }
}
