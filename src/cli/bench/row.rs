//! The runs of one engine and check, and what follows from them.

use std::time::Duration;

use earlog::{Check, Engine, Stats, Stop};

use crate::args::{CHECKS, ENGINES, name_of};
use crate::report::phases;

pub struct Row {
    pub engine: Engine,
    pub check: Check,
    /// None, if it gave up.
    pub trials: Vec<Trial>,
    pub gave_up: Option<Stop>,
    pub answers: u64,
    pub digest: u64,
}

#[derive(Default)]
pub struct Trial {
    /// The time to read the sources and prepare the goal.
    pub load: Duration,
    pub stats: Stats,
}

impl Trial {
    /// The seconds to compile and run.
    pub fn seconds(&self) -> f64 {
        (self.stats.compile_time + self.stats.run_time).as_secs_f64()
    }

    /// The run time in parts that add up to it.
    pub fn parts(&self) -> Vec<(&'static str, Duration)> {
        let known = phases(&self.stats);
        let rest = self
            .stats
            .run_time
            .saturating_sub(known.iter().map(|part| part.1).sum());
        known.into_iter().chain([("other", rest)]).collect()
    }
}

impl Row {
    pub fn new(engine: Engine, check: Check) -> Row {
        Row {
            engine,
            check,
            trials: Vec::new(),
            gave_up: None,
            answers: 0,
            digest: 0,
        }
    }

    /// Those of the engine and the check.
    pub fn names(&self) -> (&'static str, &'static str) {
        (name_of(ENGINES, self.engine), name_of(CHECKS, self.check))
    }

    /// The quickest run, the median one and the slowest.
    pub fn quantiles(&self) -> Option<[&Trial; 3]> {
        let mut all = Vec::from_iter(&self.trials);
        all.sort_by(|a, b| a.seconds().total_cmp(&b.seconds()));
        Some([all.first()?, all[(all.len() - 1) / 2], all.last()?])
    }

    pub fn median(&self) -> Option<&Trial> {
        self.quantiles().map(|[_, median, _]| median)
    }

    /// The median run of the interpreter: under this check, or else under its first.
    fn baseline(rows: &[Row], check: Option<Check>) -> Option<&Trial> {
        let is_it = |row: &&Row| {
            row.engine == Engine::Interp && check.is_none_or(|check| check == row.check)
        };
        rows.iter().find(is_it)?.median()
    }

    /// How many times faster it is than the first row of the interpreter, compiling included.
    pub fn vs_interp(&self, rows: &[Row]) -> Option<f64> {
        Some(Row::baseline(rows, None)?.seconds() / self.median()?.seconds())
    }

    /// The tuples after which native code has saved the time that compiling it took, at its mean saving
    /// for each. `None` unless all was compiled, and infinite if nothing was saved.
    pub fn break_even(&self, rows: &[Row]) -> Option<f64> {
        let (own, interpreted) = (
            &self.median()?.stats,
            &Row::baseline(rows, Some(self.check))?.stats,
        );
        let saved = interpreted
            .run_time
            .saturating_sub(own.run_time)
            .as_secs_f64();
        let tuples = own.compile_time.as_secs_f64() / saved * own.derived.max(1) as f64;
        (self.engine == Engine::Jit && own.kernels > 0).then(|| tuples.ceil())
    }
}

pub fn milliseconds(time: Duration) -> f64 {
    time.as_nanos() as f64 / 1e6
}

#[test]
fn compiling_pays_when_the_median_saving_has_covered_it() {
    let row = |engine, kernels, compile, runs: [u64; 3]| {
        let trial = |run| {
            let mut trial = Trial::default();
            (trial.stats.derived, trial.stats.kernels) = (1000, kernels);
            trial.stats.compile_time = Duration::from_secs(compile);
            trial.stats.run_time = Duration::from_secs(run);
            trial
        };
        Row {
            trials: runs.map(trial).into(),
            ..Row::new(engine, Check::Batched)
        }
    };
    let rows = [
        row(Engine::Interp, 0, 0, [90, 6, 12]),
        row(Engine::Jit, 3, 2, [4, 5, 1]),
        row(Engine::Jit, 1, 4, [20, 20, 20]),
    ];
    assert_eq!(
        rows.each_ref().map(|row| row.vs_interp(&rows)),
        [1.0, 2.0, 0.5].map(Some)
    );
    assert_eq!(
        rows.each_ref().map(|row| row.break_even(&rows)),
        [None, Some(250.0), Some(f64::INFINITY)]
    );
}
