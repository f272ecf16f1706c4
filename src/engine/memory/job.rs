//! One step on one batch, which any number of threads take in chunks.
//!
//! A chunk grows until it takes long enough to be worth its upkeep. The time that chunks take in the
//! interpreter is what gets a kernel compiled, so one long batch is native almost from its start.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use smallvec::SmallVec;

use super::StepState;
use super::kernel::{Arranged, Halt, Native, Source, Task, Tier, Worker};
use super::table::{Batch, Best, Groups, Lists, Ordered, Runs, Set, Table};
use crate::base::control::Control;
use crate::base::settings::Settings;
use crate::base::term::{Const, Dictionary};
use crate::base::threads::Crew;
use crate::engine::chart::{Assignment, End, Limit};
use crate::plan::step::Input;
use crate::program::Extreme;
use crate::rules::Notes;

const FEW_GROUPS: usize = 64;
const FIRST_CHUNK: usize = 4;
const LARGEST_CHUNK: usize = 8192;
const CHUNK_TIME: Duration = Duration::from_micros(16);

/// What all jobs have in common.
#[derive(Clone, Copy)]
pub(super) struct Around<'a> {
    pub notes: &'a Notes,
    pub dictionary: &'a Dictionary,
    pub control: &'a Control,
    pub settings: &'a Settings,
    pub crew: &'a Crew,
}

pub(super) struct Job<'a> {
    /// Its position among the targets of the jobs that run together.
    pub target: usize,
    best: Option<Extreme>,
    known: Option<&'a Groups>,
    around: Around<'a>,
    arranged: &'a Arranged,
    tier: Option<&'a Arc<Tier>>,
    indexes: SmallVec<[&'a Groups; 8]>,
    lists: SmallVec<[&'a Lists; 4]>,
    runs: SmallVec<[&'a Runs; 4]>,
    ordered: SmallVec<[&'a Ordered; 2]>,
    batches: SmallVec<[Batch<'a>; 4]>,
    /// In their place, the keys and the parts of a few large sets.
    parts: Option<(Vec<Const>, Vec<Set>)>,
    len: usize,
    limit: Limit,
    /// Groups are numbered through all the batches. These are the first that no thread has taken, and
    /// the first of a chunk that was not finished.
    next: AtomicUsize,
    halted: AtomicUsize,
    is_full: AtomicBool,
    spent: AtomicI64,
    report: Mutex<Report>,
}

#[derive(Default)]
pub(super) struct Report {
    pub outcome: (End, u64),
    /// See [`Worker::counts`].
    pub counts: SmallVec<[u64; 16]>,
    pub is_native: bool,
    pub kernels: u64,
    pub compile_time: Duration,
}

impl<'a> Job<'a> {
    /// `taken` is the input of a step that reads candidates.
    #[inline]
    pub fn new(
        state: &'a StepState,
        assignment: &Assignment,
        target: usize,
        all: &'a [Table],
        taken: &'a [Groups],
        around: Around<'a>,
    ) -> Job<'a> {
        let arranged = state
            .arranged
            .as_deref()
            .expect("a step is arranged before it runs");
        let (source, table) = (&all[state.step.source.table.0], &all[state.step.target.0]);
        let batches: SmallVec<_> = match (assignment.input, &arranged.source) {
            (Input::Candidates, _) => taken.iter().map(Groups::batch).collect(),
            (Input::New, _) => source.new_parts(),
            (Input::All, Source::Run(runs, key)) => {
                [source.runs[*runs].batch(key)].into_iter().collect()
            }
            (Input::All, &Source::View(view)) => {
                [source.views[view].groups.batch()].into_iter().collect()
            }
            (Input::All, Source::Rows) => source.rows().into_iter().collect(),
        };
        let len = batches.iter().map(|batch| batch.len).sum();
        let is_large = |batch: &Batch| batch.sets.iter().any(|set| set.extent() > FEW_GROUPS);
        let parts = (len <= FEW_GROUPS
            && batches.iter().any(is_large)
            && arranged.kernel.loops_over_source())
        .then(|| cut_up(&batches));
        let indexes = arranged.indexes.iter();
        Job {
            target,
            best: table.layout.best,
            known: table
                .own()
                .filter(|own| own.carried.is_none())
                .map(|own| &own.groups),
            around,
            arranged,
            tier: state.tier.as_ref(),
            indexes: indexes
                .map(|&(table, view, chain)| all[table.0].views[view].index(chain))
                .collect(),
            lists: (arranged.lists.iter())
                .map(|&(table, view, chain)| all[table.0].views[view].lists(chain))
                .collect(),
            runs: (arranged.runs.iter())
                .map(|&(table, at)| &all[table.0].runs[at])
                .collect(),
            ordered: (arranged.ordered.iter())
                .map(|&(table, at)| &all[table.0].ordered[at])
                .collect(),
            len: parts.as_ref().map_or(len, |(_, sets)| sets.len()),
            batches,
            parts,
            limit: assignment.limit,
            next: assignment.limit.from.into(),
            halted: usize::MAX.into(),
            is_full: false.into(),
            spent: 0.into(),
            report: Mutex::default(),
        }
    }

    pub fn is_untouched(&self) -> bool {
        self.next.load(Relaxed) == self.limit.from
    }

    fn is_over(&self) -> bool {
        self.next.load(Relaxed) >= self.len
            || self.halted.load(Relaxed) != usize::MAX
            || self.is_full.load(Relaxed)
    }

    /// Takes chunks for as long as there is time `left`, and says whether that was to the end.
    pub fn work(&self, worker: &mut Worker, target: &mut Groups, left: &mut Duration) -> bool {
        let (task, mut chunk) = (self.task(), FIRST_CHUNK);
        let (mut start, mut is_native) =
            (None, self.tier.is_some_and(|tier| tier.native().is_some()));
        worker.counts_tuples = self.around.settings.profile;
        while !self.is_over() && !left.is_zero() {
            let first = self.next.fetch_add(chunk, Relaxed);
            let groups = first.min(self.len)..self.len.min(first + chunk);
            let native = self.tier.and_then(|tier| tier.native());
            let is_timed = groups.len() < self.len
                || self.tier.is_some() && native.is_none()
                || *left != Duration::MAX;
            let before = start.or_else(|| is_timed.then(Instant::now));
            let fuel = self.limit.work.min(i64::MAX as u64 / 2) as i64 - self.spent.load(Relaxed);
            worker.fuel = fuel - groups.len() as i64;
            if self.run(task, native, worker, groups, target).is_err() {
                self.halted.fetch_min(first, Relaxed);
            } else if target.len() >= self.limit.keys {
                self.is_full.store(true, Relaxed);
            }
            self.spent.fetch_add(fuel - worker.fuel, Relaxed);
            is_native = native.is_some();
            start = before.map(|_| Instant::now());
            let took = start
                .zip(before)
                .map_or(Duration::ZERO, |(now, before)| now - before);
            if *left != Duration::MAX {
                *left = left.saturating_sub(took);
            }
            chunk = match took < CHUNK_TIME {
                true => LARGEST_CHUNK.min(4 * chunk),
                false if took > 8 * CHUNK_TIME => chunk.div_ceil(2),
                false => chunk,
            };
            if let Some(tier) = self
                .tier
                .filter(|tier| !is_native && tier.is_hot_after(took))
            {
                self.compile(tier);
                start = None;
            }
            if !is_native && self.tier.is_some() && *left == Duration::MAX {
                self.around.crew.do_chores();
                start = None;
            }
        }
        let mut report = self.report.lock();
        let len = report.counts.len().max(worker.counts.len());
        report.counts.resize(len, 0);
        (report.counts.iter_mut().zip(worker.counts.drain(..)))
            .for_each(|(total, count)| *total += count);
        report.is_native |= is_native;
        self.is_over()
    }

    /// On another thread, if there may be one, while the interpreter goes on.
    #[cold]
    fn compile(&self, tier: &Arc<Tier>) {
        let (tier, start) = (Arc::clone(tier), Instant::now());
        self.around.crew.leave(move || tier.compile());
        let mut report = self.report.lock();
        report.kernels += 1;
        report.compile_time += start.elapsed();
    }

    #[inline]
    fn task(&self) -> Task<'_> {
        let (around, arranged) = (self.around, self.arranged);
        let dictionary = around.dictionary;
        Task {
            kernel: &arranged.kernel,
            constants: &arranged.constants,
            indexes: &self.indexes,
            lists: &self.lists,
            runs: &self.runs,
            ordered: &self.ordered,
            best: self.best.map(|extreme| Best {
                extreme,
                dictionary,
            }),
            known: self.known,
            folded: arranged.folded.as_ref(),
            notes: around.notes,
            dictionary,
            control: around.control,
        }
    }

    #[inline]
    fn run(
        &self,
        task: Task<'_>,
        native: Option<&Native>,
        worker: &mut Worker,
        mut groups: Range<usize>,
        target: &mut Groups,
    ) -> Result<(), Halt> {
        let parts = self.parts.as_ref().map(|(keys, sets)| {
            [Batch {
                len: sets.len(),
                keys,
                sets,
                ..self.batches[0]
            }]
        });
        let mut execute = |source| match native {
            Some(native) => native.run(worker, task, source, target),
            None => worker.interpret(task, source, target),
        };
        for batch in parts.as_ref().map_or(&self.batches[..], |parts| parts) {
            let own = batch.slice(groups.start.min(batch.len)..groups.end.min(batch.len));
            groups = groups.start.saturating_sub(batch.len)..groups.end.saturating_sub(batch.len);
            if own.len > FIRST_CHUNK && task.gains_from_lookahead() {
                for start in (0..own.len).step_by(Groups::STRIDE) {
                    let stride = own.slice(start..own.len.min(start + Groups::STRIDE));
                    task.look_ahead(stride);
                    execute(stride)?;
                }
            } else if own.len > 0 {
                execute(own)?;
            }
        }
        Ok(())
    }

    #[inline]
    pub fn report(self) -> Report {
        let end = match (self.halted.into_inner(), self.next.into_inner()) {
            (usize::MAX, next) if next >= self.len => End::Done,
            (usize::MAX, next) => End::Paused(next),
            (first, _) => End::Stopped(first),
        };
        Report {
            outcome: (end, self.spent.into_inner() as u64),
            ..self.report.into_inner()
        }
    }
}

/// Chunks are made of groups, so a few large sets that the kernel loops over are cut up first.
fn cut_up(batches: &[Batch<'_>]) -> (Vec<Const>, Vec<Set>) {
    let (mut keys, mut parts) = (Vec::new(), Vec::new());
    for batch in batches {
        for (group, set) in batch.sets.iter().enumerate() {
            set.each_part(|part| {
                keys.extend_from_slice(batch.key(group));
                parts.push(part);
            });
        }
    }
    (keys, parts)
}
