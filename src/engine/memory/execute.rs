//! Runs one step over a batch: interpreted or native, on one thread or on all.
//!
//! Both choices are made from measurement. The batch is taken in growing chunks, and the time of
//! the first ones tells what the rest will cost. So a small batch pays for neither a compiler nor a
//! thread, and one long batch gets both almost from its start.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use smallvec::SmallVec;

use super::kernel::{Halt, Kernel, Kernels, Source, Task, Worker};
use super::table::{Batch, Best, Groups, Runs};
use super::{MemoryChart, StepState, Tier};
use crate::base::error::Result;
use crate::base::settings::Engine;
use crate::base::stats::Stats;
use crate::base::threads::can_share;
use crate::engine::chart::{End, Limit};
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
        mut limit: Limit,
    ) -> Result<(End, u64)> {
        if self.steps[id.0].arranged.is_none() {
            // Another kernel may cut up its source in another way.
            limit.from = 0;
            self.arrange(id);
        }
        let StepState {
            step,
            arranged: Some(arranged),
            tier,
            seen,
            ..
        } = &mut self.steps[id.0]
        else {
            unreachable!("it has just been arranged");
        };
        for &(table, view, chain) in &arranged.indexes {
            chain.inspect(|&chain| self.tables[table.0].views[view].refresh(chain));
        }
        let taken = match input {
            Input::Candidates => self.tables[step.source.table.0].take_candidates(),
            _ => Vec::new(),
        };
        let mut targets = std::mem::take(&mut self.tables[step.target.0].candidates);

        let source = &self.tables[step.source.table.0];
        let batches: SmallVec<[Batch<'_>; 4]> = match (input, &arranged.source) {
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
        let indexes = arranged.indexes.iter();
        let indexes =
            indexes.map(|&(table, view, chain)| self.tables[table.0].views[view].index(chain));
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
        let target = &self.tables[step.target.0];
        let fuel = limit.work.min(i64::MAX as u64 / 2) as i64;
        (self.workers[0].fuel, self.workers[0].counts_tuples) = (fuel, self.settings.profile);
        let mut execution = Execution {
            task: Task {
                kernel: &arranged.kernel,
                constants: &arranged.constants,
                indexes: &indexes,
                runs: &runs,
                ordered: &ordered,
                best: target.layout.best.map(|extreme| Best {
                    extreme,
                    dictionary: &self.dictionary,
                }),
                known: target
                    .own()
                    .filter(|own| own.carried.is_none())
                    .map(|own| &own.groups),
                folded: arranged.folded.as_ref(),
                notes: &self.notes,
                dictionary: &self.dictionary,
                control: &self.control,
            },
            tier,
            workers: &mut self.workers,
            targets: &mut targets,
            kernels: &self.kernels,
            stats: &mut self.stats,
            engine: self.settings.engine,
            threads: self.settings.threads,
            worth_sharing: (self.settings.sabotage).map_or(WORTH_SHARING, |_| Duration::ZERO),
            limit,
            passed: 0,
        };
        let end = batches.iter().try_for_each(|&batch| execution.split(batch));
        drop((batches, indexes, runs, ordered));
        self.tables[step.target.0].candidates = targets;

        let counts = step.inference.batches(&mut self.stats);
        match tier {
            Tier::Native(_) => counts.native += 1,
            _ => counts.interpreted += 1,
        }
        let mut left = 0;
        for worker in &mut self.workers {
            left += std::mem::take(&mut worker.fuel);
            let origins = arranged
                .origins
                .iter()
                .copied()
                .chain([Some(step.ops.len())]);
            for (count, op) in worker.counts.drain(..).zip(origins) {
                op.inspect(|&op| seen[op] += count);
            }
        }
        self.control.poll()?;
        Ok((end.err().unwrap_or(End::Done), (fuel - left) as u64))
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
    worth_sharing: Duration,
    limit: Limit,
    /// The groups of the earlier batches.
    passed: usize,
}

impl Execution<'_> {
    /// Chunks are made of groups, so a few large sets that the kernel loops over are cut up first.
    fn split(&mut self, batch: Batch<'_>) -> Result<(), End> {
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

    fn batch(&mut self, batch: Batch<'_>) -> Result<(), End> {
        if self.engine == Engine::Jit {
            self.compile(self.task.kernel);
        }
        let offset = self.passed;
        self.passed += batch.len;
        let (first, fuel) = (self.limit.from.saturating_sub(offset), self.workers[0].fuel);
        let (mut done, mut chunk, mut spent) = (first, FIRST_CHUNK, Duration::ZERO);
        while done < batch.len {
            if offset + done > self.limit.from && self.targets[0].len() >= self.limit.keys {
                return Err(End::Paused(offset + done));
            }
            let (groups, resume) = (done..batch.len.min(done + chunk), offset + done);
            (done, chunk) = (groups.end, LARGEST_CHUNK.min(chunk * 2));
            // The time of a last chunk can decide only whether to compile.
            let is_timed = done < batch.len || matches!(self.tier, Tier::Interpreted(_));
            let start = is_timed.then(Instant::now);
            run(
                self.task,
                self.tier,
                &mut self.workers[0],
                batch,
                groups,
                &mut self.targets[0],
            )
            .map_err(|_| End::Stopped(resume))?;
            let Some(took) = start.map(|start| start.elapsed()) else {
                break;
            };
            spent += took;
            let ahead = match spent >= SAMPLE {
                true => {
                    let left = self.workers[0].fuel.max(0) as f64;
                    let rest = (batch.len - done) as f64 / (done - first) as f64;
                    spent.mul_f64(rest.min(left / (fuel - self.workers[0].fuel).max(1) as f64))
                }
                false => Duration::ZERO,
            };
            if let Tier::Interpreted(total) = self.tier {
                *total += took;
                if self.engine == Engine::Auto && *total + ahead >= WORTH_COMPILING {
                    self.compile(self.task.kernel);
                }
            }
            if ahead >= self.worth_sharing
                && done < batch.len
                && self.threads != Some(1)
                && can_share()
            {
                return self.share(batch, offset, done, ahead);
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
    fn share(
        &mut self,
        batch: Batch<'_>,
        offset: usize,
        start: usize,
        forecast: Duration,
    ) -> Result<(), End> {
        let threads = rayon::current_num_threads().min(self.threads.unwrap_or(usize::MAX));
        let empty = self.targets[0].fresh();
        self.workers
            .resize_with(self.workers.len().max(threads), Worker::default);
        self.targets.resize(self.targets.len().max(threads), empty);
        let Worker {
            fuel,
            counts_tuples,
            ..
        } = self.workers[0];
        for worker in &mut self.workers[..threads] {
            (worker.fuel, worker.counts_tuples) = (fuel / threads as i64, counts_tuples);
        }
        if let Tier::Interpreted(total) = self.tier {
            *total += forecast;
        }
        let chunk = ((batch.len - start) / (threads * 32)).clamp(1, LARGEST_CHUNK);
        let (task, tier) = (self.task, &*self.tier);
        // The first chunk that was not finished.
        let (next, halted) = (AtomicUsize::new(start), AtomicUsize::new(usize::MAX));
        let (is_full, most) = (AtomicBool::new(false), self.limit.keys);
        let work = |worker: &mut Worker, target: &mut Groups| {
            while halted.load(Relaxed) == usize::MAX
                && !is_full.load(Relaxed)
                && let first = next.fetch_add(chunk, Relaxed)
                && first < batch.len
            {
                let groups = first..batch.len.min(first + chunk);
                if run(task, tier, worker, batch, groups, target).is_err() {
                    halted.fetch_min(first, Relaxed);
                } else if target.len() >= most {
                    is_full.store(true, Relaxed);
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
        let fuel = self
            .workers
            .iter_mut()
            .map(|it| std::mem::take(&mut it.fuel));
        self.workers[0].fuel = fuel.sum();
        match (halted.into_inner(), next.into_inner()) {
            (usize::MAX, next) if next >= batch.len => Ok(()),
            (usize::MAX, next) => Err(End::Paused(offset + next)),
            (first, _) => Err(End::Stopped(offset + first)),
        }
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
    worker.fuel -= groups.len() as i64;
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
