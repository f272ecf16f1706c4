//! Counters of the work that answered a goal.

use std::time::{Duration, Instant};

use crate::base::settings::Engine;

/// What it took to answer a goal.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Stats {
    /// The engine that ran.
    pub engine: Engine,
    /// Why it ran, if it is not the one that was asked for.
    pub reason: Option<String>,
    /// Clauses derived: calls, waiting clauses and units.
    pub derived: u64,
    /// The goal's answers that are neither true nor false, under the well-founded semantics of `tnot`.
    pub undefined: u64,
    /// Distinct shapes among them.
    pub shapes: u64,
    /// Native kernels compiled.
    pub kernels: u64,
    /// Batches run by the reduction steps.
    pub reductions: Batches,
    /// Batches run by the instantiation steps.
    pub instantiations: Batches,
    /// Batches run by the subsumption steps.
    pub subsumptions: Batches,
    /// How often the workers were waited for, if there were any.
    pub rounds: u64,
    /// The bytes that they sent to each other.
    pub traffic: u64,
    /// Time spent compiling kernels.
    pub compile_time: Duration,
    /// Time spent deducing, compilation aside.
    pub run_time: Duration,
    /// Parts of the run time, if [`Options::time_phases`](crate::Options::time_phases) asks for them.
    pub phases: Phases,
}

/// Where the time of a deduction in memory went, by the clock on the wall.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Phases {
    /// Running kernels, the only part that native code makes faster.
    pub joining: Duration,
    /// Merging what they made into the tables.
    pub checking: Duration,
    /// Building indexes, and keeping them up.
    pub indexing: Duration,
    /// Ordering joins.
    pub planning: Duration,
}

/// The time since it was started, if it was.
#[derive(Clone, Copy)]
pub(crate) struct Stopwatch(Option<Instant>);

impl Stopwatch {
    #[inline]
    pub fn start_if(is_wanted: bool) -> Stopwatch {
        Stopwatch(is_wanted.then(Instant::now))
    }

    #[inline]
    pub fn add_to(self, total: &mut Duration) {
        if let Some(start) = self.0 {
            *total += start.elapsed();
        }
    }
}

impl Stats {
    /// Adds the counters of another run. A run that needed another engine names the engine.
    pub(crate) fn absorb(&mut self, other: Stats) {
        if other.reason.is_some() {
            (self.engine, self.reason) = (other.engine, other.reason);
        }
        self.derived += other.derived;
        self.shapes += other.shapes;
        self.kernels += other.kernels;
        self.rounds += other.rounds;
        self.traffic += other.traffic;
        for (total, more) in [
            (&mut self.reductions, other.reductions),
            (&mut self.instantiations, other.instantiations),
            (&mut self.subsumptions, other.subsumptions),
        ] {
            total.native += more.native;
            total.interpreted += more.interpreted;
        }
        self.compile_time += other.compile_time;
        self.run_time += other.run_time;
        self.phases.joining += other.phases.joining;
        self.phases.checking += other.phases.checking;
        self.phases.indexing += other.phases.indexing;
        self.phases.planning += other.phases.planning;
    }
}

/// How many batches of tuples went through each executor.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Batches {
    /// Through native kernels.
    pub native: u64,
    /// Through the interpreter, or SQLite.
    pub interpreted: u64,
}
