//! `earlog bench`: one goal, or one whole program, under several engines and checks.

mod chart;
mod row;
mod table;

use std::fs;
use std::hash::{DefaultHasher, Hasher};
use std::io::{self, Write};
use std::path::PathBuf;
use std::time::Instant;

use clap::{Arg, value_parser};
use earlog::{Check, Database, Engine, Error, Format, Goal, Stop};

use crate::args::{AskArgs, CHECKS, Choices, ENGINES, one_of};
use crate::report::{Failure, Outcome};
use crate::terminal::stdout;
use row::{Row, Trial};

/// Time a goal or a Soufflé program under each engine and check, and confirm that the answers are equal
///
/// After a warm-up the rows take turns, and each run reads the sources afresh. A row that takes longer
/// than --timeout, 10 seconds unless given, is given up. No output file is written.
#[derive(clap::Args)]
#[command(arg_required_else_help = true, after_help = EXAMPLES)]
#[command(mut_args(only_if_given))]
#[command(mut_arg("timeout", |arg| arg.default_value("10").help("Give up on a row after this long")))]
pub struct Bench {
    #[command(flatten)]
    ask: AskArgs,
    /// The engines to compare [default: all]
    #[arg(long, value_name = "A,B", value_delimiter = ',', value_parser = one_of(ENGINES))]
    engines: Vec<Engine>,
    /// The checks to compare [default: all, or batched if engines are named]
    #[arg(long, value_name = "A,B", value_delimiter = ',', value_parser = one_of(CHECKS))]
    checks: Vec<Check>,
    /// Time each row this often
    #[arg(long, value_name = "N", default_value = "5", value_parser = value_parser!(u32).range(1..))]
    repeat: u32,
    /// How to print the rows
    #[arg(long, default_value = "text", value_parser = one_of(FORMATS))]
    format: Format,
    /// Draw where each row's time went, as SVG
    #[arg(long, value_name = "FILE")]
    chart: Option<PathBuf>,
}

const EXAMPLES: &str = "\
Examples:
  earlog bench rules.dl -F facts -q 'path(X, Y)' --timeout 5
  earlog bench analysis.dl -F facts --engines interp,jit --chart engines.svg";

const FORMATS: Choices<Format> = &[
    ("text", Format::Text, "Tables of medians"),
    ("json", Format::Json, "One object a row, with every run"),
];

/// The interpreter comes first, since the others are compared with it.
const ORDER: [Engine; 5] = [
    Engine::Interp,
    Engine::Jit,
    Engine::Auto,
    Engine::Sql,
    Engine::General,
];

/// `--engine` and `--check` each name one more row, which their defaults must not.
fn only_if_given(arg: Arg) -> Arg {
    match arg.get_id().as_str() {
        "engine" | "check" => arg.hide(true).env(None).default_value(None),
        _ => arg,
    }
}

impl Bench {
    pub fn execute(self) -> Outcome {
        if self.ask.sources.has_standard_input() {
            let message = "bench reads its sources many times, which standard input does not allow";
            return Err(Failure::Usage(message.into()));
        }
        let mut all = Vec::new();
        for goal in self.subjects()? {
            let rows = self.race(goal.as_ref())?;
            match self.format {
                Format::Json => table::write_json(stdout(), &rows, goal.as_ref())?,
                _ => table::write_text(stdout(), &rows)?,
            }
            let finished = agreeing(&rows)?;
            if self.format == Format::Text {
                writeln!(
                    stdout(),
                    "The answers are equal on all {finished} rows that finished."
                )?;
            }
            all.push((goal, rows));
        }
        let Some(path) = self.chart else {
            return Ok(());
        };
        Ok(fs::write(&path, chart::draw(&all)).map_err(|source| Error::Io { path, source })?)
    }

    /// The goals, or just `None` for a Soufflé program's outputs.
    fn subjects(&self) -> Outcome<Vec<Option<Goal>>> {
        let database = self.ask.open()?;
        if self.ask.is_unasked(&database) && database.has_outputs() {
            return Ok(vec![None]);
        }
        let goals = self.ask.goals(&database)?;
        for goal in &goals {
            database.prepare(goal)?;
        }
        Ok(goals.into_iter().map(Some).collect())
    }

    fn rows(&self) -> Vec<Row> {
        let mut engines = Vec::from_iter(self.engines.iter().copied().chain(self.ask.work.engine));
        let mut checks = Vec::from_iter(self.checks.iter().copied().chain(self.ask.work.check));
        match (engines.is_empty(), checks.is_empty()) {
            (true, true) => checks.extend(CHECKS.iter().map(|choice| choice.1)),
            (false, true) => checks.push(Check::Batched),
            (_, false) => {}
        }
        if engines.is_empty() {
            engines.extend(ORDER);
        }
        let rows = engines
            .iter()
            .flat_map(|&engine| checks.iter().map(move |&check| Row::new(engine, check)));
        rows.collect()
    }

    /// The rows take turns, so that a slow minute of the machine costs them all alike.
    fn race(&self, goal: Option<&Goal>) -> Outcome<Vec<Row>> {
        let mut rows = self.rows();
        for round in 0..=self.repeat {
            for row in rows.iter_mut().filter(|row| row.gave_up.is_none()) {
                match self.trial(goal, row, round == 0) {
                    Ok(trial) => row.trials.extend((round > 0).then_some(trial)),
                    Err(Error::Stopped { reason, .. }) if reason != Stop::Cancelled => {
                        (row.gave_up, row.trials) = (Some(reason), Vec::new())
                    }
                    Err(error) => return Err(error.into()),
                }
            }
        }
        Ok(rows)
    }

    /// The warm-up also notes the answers.
    fn trial(&self, goal: Option<&Goal>, row: &mut Row, is_warm_up: bool) -> earlog::Result<Trial> {
        let start = Instant::now();
        let mut database = self.ask.work.set_up(Database::in_memory())?;
        database.on_notice(drop);
        database.set_options(
            self.ask
                .work
                .options()
                .engine(row.engine)
                .check(row.check)
                .time_phases(true),
        );
        database.include(&self.ask.sources.sources())?;
        let mut digest = Digest(DefaultHasher::new());
        let (load, stats) = match goal {
            Some(goal) => {
                let mut prepared = database.prepare(goal)?;
                let load = start.elapsed();
                let answers = prepared.run(())?;
                if is_warm_up {
                    row.answers = answers.len() as u64;
                    _ = answers.write(&mut digest, Format::Text);
                }
                (load, prepared.stats())
            }
            None => {
                // The sources have changed if there are none, and then the answers differ.
                let Some(outputs) = database.outputs()? else {
                    return Ok(Trial::default());
                };
                let stats = outputs.stats();
                let load = start
                    .elapsed()
                    .saturating_sub(stats.compile_time + stats.run_time);
                for output in is_warm_up.then_some(outputs).into_iter().flatten() {
                    let output = output?;
                    row.answers += output.size();
                    digest.0.write_u64(output.size());
                    _ = output.write(&mut digest);
                }
                (load, stats)
            }
        };
        if is_warm_up {
            row.digest = digest.0.finish();
        }
        Ok(Trial { load, stats })
    }
}

/// The number of rows that finished, if there are some and their answers are equal.
fn agreeing(rows: &[Row]) -> Outcome<usize> {
    let finished = rows.iter().filter(|row| row.gave_up.is_none());
    let outcomes = Vec::from_iter(finished.map(|row| (row.answers, row.digest)));
    match outcomes.first() {
        None => Err(Failure::Other("no row finished: raise --timeout".into())),
        Some(first) if outcomes.iter().any(|outcome| outcome != first) => {
            Err(Failure::Other("the rows' answers differ".into()))
        }
        Some(_) => Ok(outcomes.len()),
    }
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
