//! Runs steps, on one thread or side by side on all.
//!
//! No step changes what another reads, and each thread has its own part of every target's candidates. The
//! caller starts alone, so that small batches pay for nothing. Helpers take steps from the other end of the
//! list, and so threads share one step only when no whole one is left.

use std::time::Duration;

use parking_lot::Mutex;
use smallvec::SmallVec;

use super::MemoryChart;
use super::job::{Around, Job};
use super::kernel::{Tier, Worker};
use super::table::Groups;
use crate::base::error::Result;
use crate::base::settings::Engine;
use crate::base::stats::Stopwatch;
use crate::base::threads::Crew;
use crate::engine::chart::{Assignment, End};
use crate::plan::step::{Input, TableId};

/// Work that takes longer than this is shared.
const ALONE: Duration = Duration::from_micros(20);
/// The same before there is a second worker, which may mean starting threads.
const FIRST_ALONE: Duration = Duration::from_micros(400);

impl MemoryChart {
    pub(super) fn execute(
        &mut self,
        all: &[Assignment],
        outcomes: &mut [(End, u64)],
    ) -> Result<()> {
        let mut all = SmallVec::<[Assignment; 1]>::from_slice(all);
        let watch = self.stopwatch();
        self.prepare(&mut all);
        watch.add_to(&mut self.stats.phases.indexing);
        if self.settings.engine == Engine::Jit {
            self.compile(&all);
        }
        let watch = self.stopwatch();
        let taken = match all[..] {
            [
                Assignment {
                    step,
                    input: Input::Candidates,
                    ..
                },
            ] => self.tables[self.steps[step.0].step.source.table.0].take_candidates(),
            _ => Vec::new(),
        };
        let mut targets = SmallVec::<[(TableId, Vec<Groups>); 1]>::new();
        for target in all.iter().map(|it| self.steps[it.step.0].step.target) {
            if targets.iter().all(|known| known.0 != target) {
                targets.push((
                    target,
                    std::mem::take(&mut self.tables[target.0].candidates),
                ));
            }
        }
        let around = Around {
            notes: &self.notes,
            dictionary: &self.dictionary,
            control: &self.control,
            settings: &self.settings,
            crew: &self.crew,
        };
        let mut jobs = SmallVec::<[Job; 1]>::new();
        for it in &all {
            let state = &self.steps[it.step.0];
            let target = targets
                .iter()
                .take_while(|known| known.0 != state.step.target)
                .count();
            jobs.push(Job::new(state, it, target, &self.tables, &taken, around));
        }
        let mut left = match self.settings.sabotage {
            _ if self.settings.threads == Some(1) => Duration::MAX,
            Some(_) => Duration::ZERO,
            None if self.workers.len() == 1 => FIRST_ALONE,
            None => ALONE,
        };
        let worker = &mut self.workers[0];
        let begun = jobs
            .iter()
            .position(|job| !job.work(worker, &mut targets[job.target].1[0], &mut left));
        if let Some(first) = begun {
            share(&jobs[first..], &mut self.workers, &mut targets, &self.crew);
        }
        let reports = SmallVec::<[_; 1]>::from_iter(jobs.drain(..).map(Job::report));
        drop(jobs);
        watch.add_to(&mut self.stats.phases.joining);
        targets
            .drain(..)
            .for_each(|(target, parts)| self.tables[target.0].candidates = parts);
        for ((it, report), outcome) in all.iter().zip(reports).zip(outcomes) {
            let state = &mut self.steps[it.step.0];
            let batches = state.step.inference.batches(&mut self.stats);
            *(if report.is_native {
                &mut batches.native
            } else {
                &mut batches.interpreted
            }) += 1;
            self.stats.kernels += report.kernels;
            self.stats.compile_time += report.compile_time;
            let joining = &mut self.stats.phases.joining;
            *joining = joining.saturating_sub(report.compile_time);
            let origins = state.arranged.iter().flat_map(|it| &it.origins).copied();
            for (count, op) in report
                .counts
                .into_iter()
                .zip(origins.chain([Some(state.step.ops.len())]))
            {
                op.inspect(|&op| state.seen[op] += count);
            }
            *outcome = report.outcome;
        }
        self.control.poll()
    }

    /// Gives each step its kernel, and brings its indexes up to date.
    #[inline]
    fn prepare(&mut self, all: &mut [Assignment]) {
        let mut stale = Vec::new();
        for it in all.iter_mut() {
            let arranged = self.steps[it.step.0].arranged.as_ref();
            if it.limit.from == 0 && arranged.is_some_and(|it| it.scans) {
                self.disarrange(it.step);
            }
            if self.steps[it.step.0].arranged.is_none() {
                // Another kernel may cut up its source in another way.
                it.limit.from = 0;
                self.arrange(it.step);
            }
            for &(table, view, chain) in self.steps[it.step.0]
                .arranged
                .iter()
                .flat_map(|it| &it.indexes)
            {
                let taken =
                    chain.and_then(|chain| self.tables[table.0].views[view].take_stale(chain));
                stale.extend(taken.map(|(at, chain)| (table, view, at, chain)));
            }
        }
        if !stale.is_empty() {
            let with_views = stale
                .iter_mut()
                .map(|(table, view, _, chain)| (&self.tables[table.0].views[*view], chain));
            let mut work = Vec::from_iter(with_views);
            work.sort_by_key(|(view, chain)| std::cmp::Reverse(view.lag(chain)));
            (self.crew).each(work.into_iter(), |(view, chain)| view.refresh(chain));
            (stale.into_iter()).for_each(|(table, view, at, chain)| {
                self.tables[table.0].views[view].put_back(at, chain)
            });
        }
    }

    fn compile(&mut self, all: &[Assignment]) {
        let tiers = all
            .iter()
            .filter_map(|it| self.steps[it.step.0].tier.as_deref());
        let new = Vec::from_iter(tiers.filter(|tier| tier.claim()));
        let watch = Stopwatch::start_if(!new.is_empty());
        self.crew.each(new.iter().copied(), Tier::compile);
        self.stats.kernels += new.iter().filter(|tier| tier.native().is_some()).count() as u64;
        watch.add_to(&mut self.stats.compile_time);
    }
}

fn share(
    jobs: &[Job],
    workers: &mut Vec<Worker>,
    targets: &mut [(TableId, Vec<Groups>)],
    crew: &Crew,
) {
    let threads = crew.threads();
    workers.resize_with(threads, Worker::default);
    let mut shares = Vec::from_iter(workers.iter_mut().map(|worker| (worker, Vec::new())));
    for (_, parts) in targets {
        let empty = parts[0].fresh();
        parts.resize(parts.len().max(threads), empty);
        shares
            .iter_mut()
            .zip(parts)
            .for_each(|((_, own), part)| own.push(part));
    }
    let work = |(worker, parts): &mut (&mut Worker, Vec<&mut Groups>), job: &Job| {
        job.work(worker, parts[job.target], &mut { Duration::MAX });
    };
    let (mut own, others) = (shares.remove(0), Mutex::new(shares));
    let help = || {
        let share = others.lock().pop();
        if let Some(mut share) = share {
            let untouched = jobs.iter().rev().filter(|job| job.is_untouched());
            untouched
                .chain(jobs.iter().rev())
                .for_each(|job| work(&mut share, job));
        }
    };
    crew.run(&help, || jobs.iter().for_each(|job| work(&mut own, job)));
}
