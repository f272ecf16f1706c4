//! The chart in memory: [`Table`]s, and kernels to run the steps.

mod execute;
mod job;
pub(super) mod kernel;
#[cfg(feature = "cluster")]
mod parts;
mod statistics;
pub(super) mod table;

use std::collections::VecDeque;
use std::sync::Arc;

use super::chart::{Assignment, Chart, End, Limit};
use crate::base::control::Control;
use crate::base::error::Result;
use crate::base::settings::{Engine, Settings, Switch};
use crate::base::stats::{Stats, Stopwatch};
use crate::base::term::{Dictionary, Rows, Sink};
use crate::base::threads::Crew;
use crate::plan::step::{Input, Layout, Op, Step, StepId, TableId};
use crate::program::{FactTable, ResidentFacts};
use crate::rules::Notes;
use kernel::{Arranged, Kernel, Kernels, Tier, Worker, arrange};
use table::{IndexId, Table};

/// A step that has scanned a range so often sorts it, as one of a prepared goal comes to.
const MOST_SCANS: u8 = 4;

/// Indexes on complete tables that no step uses are kept for later ones, up to this many bytes.
const SPARE_INDEXES: usize = 8 << 20;

pub(crate) struct MemoryChart {
    tables: Vec<Table>,
    /// For each table, the steps that may be arranged for its layout of the moment.
    users: Vec<Vec<StepId>>,
    /// The leases on complete tables that dropped steps had, the oldest first. All last until another table
    /// is complete, since the steps that take their place tend to want the same indexes.
    lapsed: VecDeque<(TableId, IndexId)>,
    steps: Vec<StepState>,
    /// One for each thread that has worked.
    workers: Vec<Worker>,
    crew: Crew,
    dictionary: Arc<Dictionary>,
    control: Arc<Control>,
    kernels: Arc<Kernels>,
    notes: Arc<Notes>,
    settings: Settings,
    /// The kernels, the compile time and the batches.
    stats: Stats,
}

struct StepState {
    /// How often it has scanned a range that it could have sorted.
    scans: u8,
    step: Arc<Step>,
    /// Made when the step first runs, so that one that never does costs no index.
    arranged: Option<Box<Arranged>>,
    /// That of its kernel, unless it is only ever interpreted.
    tier: Option<Arc<Tier>>,
    /// See [`Chart::rows_seen`].
    seen: Vec<u64>,
    /// Its last kernel and whether that was native, once it is arranged no more.
    former: Option<Box<(Kernel, bool)>>,
}

impl StepState {
    fn is_native(&self) -> bool {
        self.tier.as_deref().and_then(Tier::native).is_some()
    }
}

impl MemoryChart {
    pub fn new(
        dictionary: &Arc<Dictionary>,
        control: &Arc<Control>,
        kernels: &Arc<Kernels>,
        notes: &Arc<Notes>,
        settings: &Settings,
    ) -> MemoryChart {
        MemoryChart {
            tables: Vec::new(),
            users: Vec::new(),
            lapsed: VecDeque::new(),
            crew: Crew::new(settings.threads),
            steps: Vec::new(),
            workers: vec![Worker::default()],
            dictionary: dictionary.clone(),
            control: control.clone(),
            kernels: kernels.clone(),
            notes: notes.clone(),
            settings: settings.clone(),
            stats: Stats::default(),
        }
    }

    #[inline]
    fn stopwatch(&self) -> Stopwatch {
        Stopwatch::start_if(self.settings.times_phases)
    }

    /// Gives a step its kernel and its indexes.
    #[cold]
    fn arrange(&mut self, id: StepId) {
        let state = &mut self.steps[id.0];
        let step = &state.step;
        let arranged = arrange(
            step,
            &mut self.tables,
            &self.dictionary,
            &self.crew,
            self.settings.switches,
            state.scans < MOST_SCANS,
        );
        state.scans += u8::from(arranged.scans);
        (arranged.leases(step.source.table))
            .for_each(|(table, index)| self.tables[table.0].lease(index));
        let probed = step
            .ops
            .iter()
            .filter_map(Op::probe)
            .map(|probe| probe.table);
        (probed.chain([step.source.table, step.target]))
            .for_each(|table| self.users[table.0].push(id));
        state.tier =
            (self.settings.engine != Engine::Interp).then(|| self.kernels.tier(&arranged.kernel));
        state.arranged = Some(Box::new(arranged));
    }

    /// Takes them away again. It is arranged anew if it runs again.
    fn disarrange(&mut self, id: StepId) {
        let state = &mut self.steps[id.0];
        let Some(arranged) = state.arranged.take() else {
            return;
        };
        let leases = arranged.leases(state.step.source.table);
        for (table, index) in leases {
            let known = || self.lapsed.iter().position(|&it| it == (table, index));
            let is_kept = self.tables[table.0].is_complete;
            if !is_kept || known().and_then(|at| self.lapsed.remove(at)).is_some() {
                self.tables[table.0].release(index);
            }
            self.lapsed.extend(is_kept.then_some((table, index)));
        }
        state.former = Some(Box::new((arranged.kernel, state.is_native())));
        state.tier = None;
    }

    /// The table, with no step arranged for it, so that its layout can change.
    fn unused(&mut self, table: TableId) -> &mut Table {
        let users = std::mem::take(&mut self.users[table.0]);
        users.into_iter().for_each(|step| self.disarrange(step));
        &mut self.tables[table.0]
    }

    /// A first batch may be most of its table, so the target's layout is reviewed while that comes.
    #[inline]
    fn until_review(&self, mut it: Assignment) -> Assignment {
        let table = &self.tables[self.steps[it.step.0].step.target.0];
        if table.len() == 0 && it.input != Input::Candidates {
            it.limit.keys = it.limit.keys.min(table.keys_until_review());
        }
        it
    }

    /// Finishes a step that has paused only for a review.
    #[inline]
    fn go_on(
        &mut self,
        mut it: Assignment,
        (mut end, mut spent): (End, u64),
    ) -> Result<(End, u64)> {
        let (target, work) = (self.steps[it.step.0].step.target, it.limit.work);
        while let End::Paused(next) = end
            && self.tables[target.0]
                .candidates
                .iter()
                .all(|part| part.len() < it.limit.keys)
        {
            self.review(target);
            (it.limit.from, it.limit.work) = (next, work.saturating_sub(spent));
            let mut outcome = [(End::Done, 0)];
            self.execute(&[self.until_review(it)], &mut outcome)?;
            (end, spent) = (outcome[0].0, spent + outcome[0].1);
        }
        Ok((end, spent))
    }

    /// Unless it `parks`, a check takes all the candidates.
    #[inline]
    pub fn check_some(&mut self, table: TableId, parks: bool) -> u64 {
        let watch = self.stopwatch();
        self.tables[table.0].retire();
        self.review(table);
        let added = self.tables[table.0].check(&self.dictionary, &self.crew, parks);
        watch.add_to(&mut self.stats.phases.checking);
        added
    }

    /// The table must have no new tuples.
    #[inline]
    fn review(&mut self, table: TableId) {
        if let Some(carried) = self.tables[table.0].review() {
            self.unused(table);
            self.tables[table.0].carry(carried, &self.crew);
        }
    }
}

impl Chart for MemoryChart {
    fn add_table(&mut self, layout: Layout) -> Result<TableId> {
        self.tables.push(Table::new(layout));
        self.users.push(Vec::new());
        Ok(TableId(self.tables.len() - 1))
    }

    fn load(&mut self, table: TableId, facts: &[Arc<dyn FactTable>]) -> Result<()> {
        let table = &mut self.tables[table.0];
        if let [facts] = facts
            && facts.resident().is_some()
        {
            table.adopt(facts.clone(), !facts.is_distinct());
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
        table.adopt(Arc::new(ResidentFacts { format, rows }), true);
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
        Ok(self.check_some(table, self.settings.is_on(Switch::Parking)))
    }

    fn retire(&mut self, table: TableId) {
        self.tables[table.0].retire();
    }

    fn complete(&mut self, table: TableId) {
        let watch = self.stopwatch();
        self.unused(table).complete();
        watch.add_to(&mut self.stats.phases.indexing);
        let mut bytes = 0;
        let fits = |&&(table, index): &&(TableId, IndexId)| {
            bytes += self.tables[table.0].bytes_of(index);
            bytes <= SPARE_INDEXES
        };
        let old = self.lapsed.len() - self.lapsed.iter().rev().take_while(fits).count();
        (self.lapsed.drain(..old)).for_each(|(table, index)| self.tables[table.0].release(index));
    }

    fn clear(&mut self, table: TableId) -> Result<()> {
        self.tables[table.0].clear();
        Ok(())
    }

    fn drop_table(&mut self, id: TableId) -> Result<()> {
        let table = self.unused(id);
        if std::mem::replace(table, Table::new(table.layout)).is_complete {
            self.lapsed.retain(|&(table, _)| table != id);
        }
        Ok(())
    }

    fn add_step(&mut self, step: Arc<Step>) -> Result<StepId> {
        self.steps.push(StepState {
            seen: vec![0; step.ops.len() + 1],
            step,
            arranged: None,
            tier: None,
            former: None,
            scans: 0,
        });
        Ok(StepId(self.steps.len() - 1))
    }

    fn drop_step(&mut self, step: StepId) {
        self.disarrange(step);
    }

    fn run(&mut self, step: StepId, input: Input, limit: Limit) -> Result<(End, u64)> {
        let (assignment, mut outcome) = (Assignment { step, input, limit }, [(End::Done, 0)]);
        self.execute(&[self.until_review(assignment)], &mut outcome)?;
        self.go_on(assignment, outcome[0])
    }

    fn run_all(&mut self, all: &[Assignment]) -> Result<Vec<(End, u64)>> {
        let mut outcomes = vec![(End::Done, 0); all.len()];
        self.execute(
            &Vec::from_iter(all.iter().map(|&it| self.until_review(it))),
            &mut outcomes,
        )?;
        all.iter()
            .zip(outcomes)
            .map(|(&it, outcome)| self.go_on(it, outcome))
            .collect()
    }

    fn rows_seen(&self, step: StepId) -> Vec<u64> {
        self.steps[step.0].seen.clone()
    }

    fn read(&mut self, table: TableId, input: Input, sink: Sink) -> Result<()> {
        let table = &mut self.tables[table.0];
        let carried = table.layout.carried;
        match input {
            Input::All => table.with_distinct(|batch, carried| Table::read(batch, carried, sink)),
            Input::New => table
                .new_parts()
                .into_iter()
                .try_for_each(|part| Table::read(part, carried, sink)),
            Input::Candidates => (table.take_candidates().iter())
                .try_for_each(|part| Table::read(part.batch(), carried, sink)),
        }
    }

    fn count(&mut self, table: TableId) -> Result<u64> {
        Ok(self.tables[table.0].count())
    }

    fn backlog(&self, table: TableId) -> u64 {
        let parts = self.tables[table.0].candidates.iter();
        parts.map(|part| part.batch().tuples()).sum()
    }

    fn groups(&self, table: TableId) -> u64 {
        self.tables[table.0].contents().0.len as u64
    }

    fn bytes(&self, table: TableId) -> u64 {
        self.tables[table.0].bytes() as u64
    }

    fn describe(&self, step: StepId, native: bool) -> Vec<String> {
        let state = &self.steps[step.0];
        let (kernel, is_native) = match (&state.arranged, state.former.as_deref()) {
            (Some(arranged), _) => (&arranged.kernel, state.is_native()),
            (None, Some((kernel, is_native))) => (kernel, *is_native),
            (None, None) => return Vec::new(),
        };
        let tier = if is_native { "native" } else { "interpreted" };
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
