//! `earlog bench`: one goal under every engine and check.

use std::hash::{DefaultHasher, Hasher};
use std::io::{self, Write};
use std::time::{Duration, Instant};

use earlog::{Check, Database, Engine, Error, Format, Goal, Stats, Stop};

use crate::args::{AskArgs, CHECKS, ENGINES, name_of};
use crate::report::{Failure, Outcome};
use crate::terminal::stdout;

/// Time a goal under each engine and check, and confirm that the answers are equal
///
/// Each row reads the sources afresh. A row that takes longer than --timeout, 10 seconds unless
/// given, is given up. The last column is the interpreter's time to compile and run, under the
/// batched check, divided by the row's.
#[derive(clap::Args)]
#[command(arg_required_else_help = true, after_help = EXAMPLES)]
#[command(mut_arg("engine", |arg| arg.hide(true)), mut_arg("check", |arg| arg.hide(true)))]
#[command(mut_arg("timeout", |arg| arg.default_value("10").help("Give up on a row after this long")))]
pub struct Bench {
    #[command(flatten)]
    ask: AskArgs,
}

const EXAMPLES: &str = "\
Example:
  earlog bench rules.dl -F facts -q 'path(X, Y)' --timeout 5";

/// The interpreter comes first, since the others are compared with it.
const ORDER: [Engine; 5] = [
    Engine::Interp,
    Engine::Jit,
    Engine::Auto,
    Engine::Sql,
    Engine::General,
];

/// A row of the table.
struct Trial {
    /// The time to read the sources and prepare the goal.
    load: Duration,
    stats: Stats,
    answers: usize,
    digest: u64,
}

impl Trial {
    fn seconds(&self) -> f64 {
        (self.stats.compile_time + self.stats.run_time).as_secs_f64()
    }
}

impl Bench {
    pub fn execute(self) -> Outcome {
        if self.ask.sources.has_standard_input() {
            let message = "bench reads its sources many times, which standard input does not allow";
            return Err(Failure::Usage(message.into()));
        }
        let database = self.ask.open()?;
        let goals = self.ask.goals(&database)?;
        for goal in &goals {
            database.prepare(goal)?;
        }
        goals.iter().try_for_each(|goal| self.table(goal))
    }

    fn table(&self, goal: &Goal) -> Outcome {
        let mut out = stdout();
        let titles = [
            "load ms",
            "compile ms",
            "run ms",
            "derived",
            "answers",
            "vs interp",
        ];
        writeln!(out, "{:8} {:11}{}", "engine", "check", columns(titles))?;
        let (mut baseline, mut outcomes) = (None, Vec::new());
        for engine in ORDER {
            for &(check_name, check, _) in CHECKS {
                let row = match self.trial(goal, engine, check) {
                    Ok(trial) => {
                        if (engine, check) == (Engine::Interp, Check::Batched) {
                            baseline = Some(trial.seconds());
                        }
                        outcomes.push((trial.answers, trial.digest));
                        describe(&trial, engine, baseline)
                    }
                    Err(Error::Stopped { reason, .. }) if reason != Stop::Cancelled => {
                        format!("  gave up: {reason}")
                    }
                    Err(error) => return Err(error.into()),
                };
                writeln!(out, "{:8} {check_name:11}{row}", name_of(ENGINES, engine))?;
            }
        }
        match outcomes.first() {
            None => Err(Failure::Other("no row finished: raise --timeout".into())),
            Some(first) if outcomes.iter().any(|outcome| outcome != first) => {
                Err(Failure::Other("the rows' answers differ".into()))
            }
            Some(_) => {
                let rows = outcomes.len();
                Ok(writeln!(
                    out,
                    "The answers are equal on all {rows} rows that finished."
                )?)
            }
        }
    }

    fn trial(&self, goal: &Goal, engine: Engine, check: Check) -> earlog::Result<Trial> {
        let start = Instant::now();
        let mut database = self.ask.work.set_up(Database::in_memory())?;
        database.on_notice(drop);
        database.set_options(self.ask.work.options().engine(engine).check(check));
        database.include(&self.ask.sources.sources())?;
        let mut prepared = database.prepare(goal)?;
        let load = start.elapsed();
        let answers = prepared.run(())?;
        let mut digest = Digest(DefaultHasher::new());
        _ = answers.write(&mut digest, Format::Text);
        Ok(Trial {
            load,
            stats: prepared.stats(),
            answers: answers.len(),
            digest: digest.0.finish(),
        })
    }
}

fn describe(trial: &Trial, engine: Engine, baseline: Option<f64>) -> String {
    let milliseconds = |time: Duration| format!("{:.2}", time.as_secs_f64() * 1e3);
    let ratio = baseline.map(|baseline| baseline / trial.seconds());
    let mut row = columns([
        milliseconds(trial.load),
        milliseconds(trial.stats.compile_time),
        milliseconds(trial.stats.run_time),
        trial.stats.derived.to_string(),
        trial.answers.to_string(),
        ratio.map_or("-".into(), |ratio| format!("{ratio:.3}x")),
    ]);
    if trial.stats.engine != engine && trial.stats.reason.is_some() {
        row += &format!("  (ran as {})", name_of(ENGINES, trial.stats.engine));
    }
    row
}

fn columns(cells: [impl std::fmt::Display; 6]) -> String {
    cells.map(|cell| format!(" {cell:>10}")).concat()
}

/// Hashes the answers as they are written, so that no row keeps memory from the next.
struct Digest(DefaultHasher);

impl Write for Digest {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
