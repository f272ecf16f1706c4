//! Runs one step over a batch: interpreted or native, on one thread or on all.
//!
//! Both choices are made from measurement. The batch is taken in growing chunks, and the time of
//! the first ones tells what the rest will cost. So a small batch pays for neither a compiler nor a
//! thread, and one long batch gets both almost from its start.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use smallvec::SmallVec;

use super::{MemoryChart, StepState, Tier};
use crate::base::error::Result;
use crate::base::settings::Engine;
use crate::base::stats::Stats;
use crate::engine::memory::kernel::{Halt, Kernel, Kernels, Source, Task, Worker, arrange};
use crate::engine::memory::table::{Batch, Best, Groups, Runs};
use crate::plan::step::{Input, StepId};

/// `auto` compiles a step once it has cost, or is about to cost, this much in the interpreter.
const WORTH_COMPILING: Duration = Duration::from_millis(4);
/// The rest of a batch is shared among threads if it would take this long on one.
const WORTH_SHARING: Duration = Duration::from_micros(600);
/// A forecast needs at least this much measured time.
const SAMPLE: Duration = Duration::from_micros(60);
const FEW_GROUPS: usize = 64;
const FIRST_CHUNK: usize = 8;
const LARGEST_CHUNK: usize = 4096;

impl MemoryChart {
    pub(super) fn execute(
        &mut self,
        id: StepId,
        input: Input,
        budget: Option<u64>,
    ) -> Result<bool> {
        let StepState {
            step,
            arranged,
            tier,
        } = &mut self.steps[id.0];
        let arranged =
            arranged.get_or_insert_with(|| arrange(step, &mut self.tables, &self.dictionary));
        for &(table, index) in &arranged.indexes {
            index
                .chain
                .into_iter()
                .for_each(|chain| self.tables[table.0].views[index.view].refresh(chain));
        }
        let taken = match input {
            Input::Candidates => self.tables[step.source.table.0].take_candidates(),
            _ => Vec::new(),
        };
        let mut targets = std::mem::take(&mut self.tables[step.target.0].candidates);

        let source = &self.tables[step.source.table.0];
        let batches: SmallVec<[Batch<'_>; 4]> = match (input, &arranged.source) {
            (Input::Candidates, _) => taken.iter().map(Groups::batch).collect(),
            (Input::New, _) => source.new_parts().iter().map(Groups::batch).collect(),
            (Input::All, Source::Run(runs, key)) => {
                [source.runs[*runs].batch(key)].into_iter().collect()
            }
            (Input::All, &Source::View(view)) => {
                [source.views[view].groups.batch()].into_iter().collect()
            }
            (Input::All, Source::Rows) => source.rows().into_iter().collect(),
        };
        let indexes = arranged.indexes.iter();
        let indexes = indexes
            .map(|&(table, index)| self.tables[table.0].views[index.view].index(index.chain));
        let indexes: SmallVec<[&Groups; 8]> = indexes.collect();
        let runs = arranged
            .runs
            .iter()
            .map(|&(table, runs)| &self.tables[table.0].runs[runs]);
        let runs: SmallVec<[&Runs; 4]> = runs.collect();
        let ordered = arranged
            .ordered
            .iter()
            .map(|&(table, at)| &self.tables[table.0].ordered[at]);
        let ordered: SmallVec<[_; 2]> = ordered.collect();
        self.workers[0].budget = budget.unwrap_or(u64::MAX);
        let mut execution = Execution {
            task: Task {
                kernel: &arranged.kernel,
                constants: &arranged.constants,
                indexes: &indexes,
                runs: &runs,
                ordered: &ordered,
                best: (self.tables[step.target.0].layout.best).map(|extreme| Best {
                    extreme,
                    dictionary: &self.dictionary,
                }),
                dictionary: &self.dictionary,
                control: &self.control,
            },
            tier,
            workers: &mut self.workers,
            targets: &mut targets,
            kernels: &self.kernels,
            stats: &mut self.stats,
            engine: self.engine,
            threads: if budget.is_some() {
                Some(1)
            } else {
                self.threads
            },
        };
        let outcome = batches.iter().try_for_each(|&batch| execution.split(batch));
        drop((batches, indexes, runs, ordered));
        self.tables[step.target.0].candidates = targets;

        let counts = step.inference.batches(&mut self.stats);
        match tier {
            Tier::Native(_) => counts.native += 1,
            _ => counts.interpreted += 1,
        }
        match outcome {
            Ok(()) => Ok(true),
            Err(Halt::OverBudget) => Ok(false),
            Err(Halt::Stopped) => self.control.poll().map(|()| false),
            Err(Halt::Fault(pc, fault)) => {
                let site = &arranged.sites[arranged.sites.partition_point(|(at, _)| *at < pc)].1;
                Err(site.error(&fault))
            }
        }
    }
}

struct Execution<'a> {
    task: Task<'a>,
    tier: &'a mut Tier,
    workers: &'a mut Vec<Worker>,
    /// The target's candidates, a part for each worker.
    targets: &'a mut Vec<Groups>,
    kernels: &'a Kernels,
    stats: &'a mut Stats,
    engine: Engine,
    threads: Option<usize>,
}

impl Execution<'_> {
    /// Chunks are made of groups, so a few large sets that the kernel loops over are cut up first.
    fn split(&mut self, batch: Batch<'_>) -> Result<(), Halt> {
        let few_and_large =
            batch.len <= FEW_GROUPS && batch.sets.iter().any(|set| set.extent() > FEW_GROUPS);
        if !(few_and_large && self.task.kernel.loops_over_source()) {
            return self.batch(batch);
        }
        let (mut keys, mut sets) = (Vec::new(), Vec::new());
        for (group, set) in batch.sets.iter().enumerate() {
            set.each_part(|part| {
                keys.extend_from_slice(batch.key(group));
                sets.push(part);
            });
        }
        self.batch(Batch {
            len: sets.len(),
            keys: &keys,
            sets: &sets,
            ..batch
        })
    }

    fn batch(&mut self, batch: Batch<'_>) -> Result<(), Halt> {
        if self.engine == Engine::Jit {
            self.compile(self.task.kernel);
        }
        let (mut done, mut chunk, mut spent) = (0, FIRST_CHUNK, Duration::ZERO);
        while done < batch.len {
            let groups = done..batch.len.min(done + chunk);
            (done, chunk) = (groups.end, LARGEST_CHUNK.min(chunk * 2));
            let start = Instant::now();
            run(
                self.task,
                self.tier,
                &mut self.workers[0],
                batch,
                groups,
                &mut self.targets[0],
            )?;
            let took = start.elapsed();
            spent += took;
            let ahead = match spent >= SAMPLE {
                true => spent.mul_f64((batch.len - done) as f64 / done as f64),
                false => Duration::ZERO,
            };
            if let Tier::Interpreted(total) = self.tier {
                *total += took;
                if self.engine == Engine::Auto && *total + ahead >= WORTH_COMPILING {
                    self.compile(self.task.kernel);
                }
            }
            if ahead >= WORTH_SHARING && self.threads != Some(1) {
                return self.share(batch, done, ahead);
            }
        }
        Ok(())
    }

    fn compile(&mut self, kernel: &Kernel) {
        if matches!(self.tier, Tier::Interpreted(_)) {
            let start = Instant::now();
            let compiled = self.kernels.native(kernel);
            self.stats.kernels += u64::from(compiled.as_ref().is_some_and(|&(_, fresh)| fresh));
            self.stats.compile_time += start.elapsed();
            *self.tier = compiled.map_or(Tier::Uncompilable, |(native, _)| Tier::Native(native));
        }
    }

    /// Runs the groups from `start` on, each thread taking chunks and making candidates of its own.
    fn share(&mut self, batch: Batch<'_>, start: usize, forecast: Duration) -> Result<(), Halt> {
        let threads = rayon::current_num_threads().min(self.threads.unwrap_or(usize::MAX));
        let width = self.task.kernel.key.len();
        self.workers
            .resize_with(self.workers.len().max(threads), Worker::default);
        self.targets
            .resize_with(self.targets.len().max(threads), || Groups::new(width));
        if let Tier::Interpreted(total) = self.tier {
            *total += forecast;
        }
        let chunk = ((batch.len - start) / (threads * 32)).clamp(1, LARGEST_CHUNK);
        let (task, tier) = (self.task, &*self.tier);
        let (next, halted) = (AtomicUsize::new(start), Mutex::new(None));
        let work = |worker: &mut Worker, target: &mut Groups| {
            worker.budget = u64::MAX;
            while let first = next.fetch_add(chunk, Relaxed)
                && first < batch.len
            {
                if let Err(halt) = run(
                    task,
                    tier,
                    worker,
                    batch,
                    first..batch.len.min(first + chunk),
                    target,
                ) {
                    next.store(batch.len, Relaxed);
                    halted.lock().get_or_insert(halt);
                }
            }
        };
        rayon::in_place_scope(|scope| {
            let mut shares = self
                .workers
                .iter_mut()
                .zip(self.targets.iter_mut())
                .take(threads);
            let own = shares.next();
            shares.for_each(|(worker, target)| scope.spawn(|_| work(worker, target)));
            own.into_iter()
                .for_each(|(worker, target)| work(worker, target));
        });
        halted.into_inner().map_or(Ok(()), Err)
    }
}

fn run(
    task: Task<'_>,
    tier: &Tier,
    worker: &mut Worker,
    batch: Batch<'_>,
    groups: Range<usize>,
    target: &mut Groups,
) -> Result<(), Halt> {
    let mut execute = |source| match tier {
        Tier::Native(native) => native.run(worker, task, source, target),
        _ => worker.interpret(task, source, target),
    };
    if groups.len() <= FIRST_CHUNK || !task.gains_from_lookahead() {
        return execute(batch.slice(groups));
    }
    groups
        .clone()
        .step_by(Groups::STRIDE)
        .try_for_each(|start| {
            let stride = batch.slice(start..groups.end.min(start + Groups::STRIDE));
            task.look_ahead(stride);
            execute(stride)
        })
}
