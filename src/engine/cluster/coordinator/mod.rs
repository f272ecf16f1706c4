//! The coordinator's side: a [`Chart`] whose tuples are with the workers.
//!
//! A table has one or more *copies*, each with a placement. The first is its *home*, where candidates go and duplicates
//! meet. The others are made for the joins that need them, and kept up with the home's new tuples (`tables`). A step is cut
//! into *legs* wherever its rows must move to meet a table (`route`), and those run a round at a time (`steps`). The
//! `session` carries the commands.

mod route;
mod session;
mod statistics;
mod steps;
mod tables;
mod totals;

use std::cell::RefCell;
use std::sync::Arc;

use super::wire::protocol::{Command, Reply};
use crate::base::error::Result;
use crate::base::profile::Profile;
use crate::base::settings::{Settings, Workers};
use crate::base::stats::Stats;
use crate::base::term::{Rows, Sink};
use crate::engine::Context;
use crate::engine::chart::{Assignment, Chart, End, Limit};
use crate::plan::statistics::Statistics;
use crate::plan::step::{Input, Layout, Step, StepId, TableId};
use crate::program::FactTable;
use crate::rules::{Notes, RuleSet};
use session::Session;
use steps::StepState;
use tables::TableState;

pub(crate) struct ClusterChart {
    /// The planner asks its questions through a shared reference.
    session: RefCell<Session>,
    tables: Vec<TableState>,
    steps: Vec<StepState>,
    /// The complete tables that have a copy which no step uses.
    lapsed: Vec<TableId>,
    /// See [`Settings::sabotage`]. It makes every table count as large, and every round small.
    sabotage: Option<u64>,
}

impl ClusterChart {
    /// It connects when it is first used.
    pub fn new(
        workers: &Arc<Workers>,
        rules: &RuleSet,
        context: &Context,
        notes: &Arc<Notes>,
        settings: &Settings,
    ) -> Result<ClusterChart> {
        Ok(ClusterChart {
            session: Session::new(workers, rules, context, notes, settings)?.into(),
            tables: Vec::new(),
            steps: Vec::new(),
            lapsed: Vec::new(),
            sabotage: settings.sabotage,
        })
    }

    fn session(&mut self) -> &mut Session {
        self.session.get_mut()
    }

    /// Gives every copy of a table the same command.
    fn tell_copies(&mut self, table: TableId, command: fn(TableId) -> Command) {
        let session = self.session.get_mut();
        (self.tables[table.0].copies.iter()).for_each(|copy| session.tell(&command(copy.shard)));
    }
}

impl Chart for ClusterChart {
    fn add_table(&mut self, layout: Layout) -> Result<TableId> {
        let table = TableState::new(layout, self.session());
        self.tables.push(table);
        Ok(TableId(self.tables.len() - 1))
    }

    fn load(&mut self, table: TableId, facts: &[Arc<dyn FactTable>]) -> Result<()> {
        for facts in facts {
            facts.scan(&mut |rows| self.offer(table, rows))?;
        }
        self.check(table)?;
        self.complete(table);
        Ok(())
    }

    fn offer(&mut self, table: TableId, rows: &Rows) -> Result<()> {
        let table = &mut self.tables[table.0];
        table.backlog += rows.len() as u64;
        (self.session.get_mut()).offer(table.home().shard, &table.home().placement, rows)
    }

    fn has_candidates(&self, table: TableId) -> bool {
        self.backlog(table) > 0
    }

    fn check(&mut self, table: TableId) -> Result<u64> {
        if !self.has_candidates(table) {
            self.retire(table);
            return Ok(0);
        }
        Ok(self.check_copies(&[table])?[0])
    }

    fn check_all(&mut self, tables: &[TableId]) -> Result<Vec<u64>> {
        self.check_copies(tables)
    }

    fn retire(&mut self, table: TableId) {
        self.tell_copies(table, Command::Retire);
    }

    fn complete(&mut self, table: TableId) {
        self.complete_copies(table);
    }

    fn clear(&mut self, table: TableId) -> Result<()> {
        self.tell_copies(table, Command::Clear);
        self.tables[table.0].forget_tuples();
        Ok(())
    }

    fn drop_table(&mut self, table: TableId) -> Result<()> {
        self.drop_copies(table);
        Ok(())
    }

    fn add_step(&mut self, step: Arc<Step>) -> Result<StepId> {
        self.steps.push(StepState::new(step));
        Ok(StepId(self.steps.len() - 1))
    }

    fn drop_step(&mut self, step: StepId) {
        self.unroute(step);
    }

    fn run(&mut self, step: StepId, input: Input, limit: Limit) -> Result<(End, u64)> {
        Ok(self.run_legs(&[Assignment { step, input, limit }])?[0])
    }

    fn run_all(&mut self, all: &[Assignment]) -> Result<Vec<(End, u64)>> {
        self.run_legs(all)
    }

    fn rows_seen(&self, step: StepId) -> Vec<u64> {
        self.steps[step.0].seen.clone()
    }

    fn read(&mut self, table: TableId, input: Input, sink: Sink) -> Result<()> {
        let table = &mut self.tables[table.0];
        table.backlog *= u64::from(input != Input::Candidates);
        let (session, width) = (self.session.get_mut(), table.layout.width);
        session.tell(&Command::Read(table.home().shard, input));
        session
            .round_with_rows(width, &mut |_, rows| sink(&rows))
            .map(drop)
    }

    fn count(&mut self, table: TableId) -> Result<u64> {
        Ok(self.size(table))
    }

    fn backlog(&self, table: TableId) -> u64 {
        self.tables[table.0].backlog
    }

    fn groups(&self, table: TableId) -> u64 {
        self.tables[table.0].shards.iter().map(|it| it.groups).sum()
    }

    fn bytes(&self, table: TableId) -> u64 {
        let shards = self.tables[table.0].copies.iter().map(|it| it.shard);
        let bytes = self
            .session
            .borrow_mut()
            .numbers(&Command::Bytes(shards.collect()));
        bytes.into_iter().flatten().sum()
    }

    fn describe(&self, step: StepId, native: bool) -> Vec<String> {
        let (mut lines, mut session) = (Vec::new(), self.session.borrow_mut());
        for &leg in &self.steps[step.0].described {
            lines.extend((!lines.is_empty()).then(|| "exchange".into()));
            session.tell_one(0, &Command::Describe(leg, native));
            for (_, reply) in session.round_or_nothing() {
                if let Reply::Lines(more) = reply {
                    lines.extend(more);
                }
            }
        }
        lines
    }

    fn stats(&self) -> Stats {
        self.session.borrow().stats()
    }

    fn profile(&self) -> Profile {
        self.session.borrow().profile()
    }
}
