//! `earlog run`, and the printing of answers for every command that has some.

use std::io::Write;
use std::path::PathBuf;

use earlog::{Database, Error, Format, Goal};

use crate::args::{AskArgs, OutputArgs};
use crate::report::{self, Failure, Outcome};
use crate::souffle;
use crate::target::TargetArgs;
use crate::terminal;
use crate::workers::WorkerArgs;

/// Answer a goal, or else the sources' own queries
#[derive(clap::Args)]
#[command(arg_required_else_help = true, after_help = EXAMPLES)]
pub struct Run {
    #[command(flatten)]
    ask: AskArgs,
    /// Write the program's outputs into this folder, or with - to standard output [default: .]
    #[arg(short = 'D', long, help_heading = souffle::HEADING, value_name = "DIR")]
    output_dir: Option<PathBuf>,
    #[command(flatten)]
    output: OutputArgs,
    #[command(flatten)]
    target: TargetArgs,
    #[command(flatten)]
    workers: WorkerArgs,
    #[command(flatten)]
    _idle: souffle::IdleArgs,
}

const EXAMPLES: &str = "\
Examples:
  earlog run family.dl -q 'ancestor(ann, Who)'
  earlog run rules.dl -F facts -q 'path(X, Y)' --count
  earlog run rules.dl --facts edge=roads.csv -q 'path(rome, To)' --format csv
  earlog run staff.parquet -q 'staff{team: dev, name: Who}' -o devs.csv
  earlog run analysis.dl -F facts -D results";

impl Run {
    pub fn execute(mut self) -> Outcome {
        self.ask.work.team = self.workers.start(&self.ask.work)?;
        let mut database = self.ask.open()?;
        self.output.apply(&mut database);
        let outcome = self.run(&database);
        profile(&database, &self.output);
        outcome
    }

    fn run(&mut self, database: &Database) -> Outcome {
        let unasked = self.ask.is_unasked(database);
        if (unasked || self.output_dir.is_some())
            && let Some(outputs) = database.outputs()?
        {
            souffle::write(outputs, self.output_dir.as_deref(), self.output.stats)?;
            if unasked {
                if self.output.needs_goal() || self.target.file().is_some() {
                    terminal::say(
                        "note: --count, --format, --limit, --proofs and -o apply to -q only",
                    );
                }
                return Ok(());
            }
        }
        let goals = self.ask.goals(database)?;
        self.output.aim_at(&self.target, goals.len())?;
        self.target.write(|out| {
            goals.iter().try_for_each(|goal| {
                if goals.len() > 1 {
                    echo(goal, &self.output, out)?;
                }
                answer(database, goal, &self.output, out)
            })
        })
    }
}

/// Prints the profile of what has run, if it is wanted, however that ended.
pub fn profile(database: &Database, output: &OutputArgs) {
    if output.profile {
        terminal::say(database.take_profile().trim_end());
    }
}

/// Says which goal the next answers belong to. JSON output stays JSON.
fn echo(goal: &Goal, output: &OutputArgs, out: &mut dyn Write) -> Outcome {
    let text = goal.to_string();
    let bare = text.trim().trim_start_matches("?-").trim_start();
    let heading = format!("?- {}.", bare.strip_suffix('.').unwrap_or(bare));
    match output.format() {
        Format::Json => terminal::say(heading),
        _ => writeln!(out, "{heading}")?,
    }
    Ok(())
}

/// Answers one goal.
pub fn answer(
    database: &Database,
    goal: &Goal,
    output: &OutputArgs,
    out: &mut dyn Write,
) -> Outcome {
    let stats = if output.proofs {
        let (answers, stats) = database.proofs(goal)?;
        answers.write(out, output.format())?;
        stats
    } else {
        let mut prepared = database.prepare(goal)?;
        if output.count {
            let count = prepared.count(())?;
            writeln!(out, "{count}")?;
        } else if output.limit != Some(0) || output.format() == Format::Parquet {
            prepared
                .write((), out, output.format())
                .map_err(|error| match error {
                    Error::Output(source) => Failure::Output(source),
                    error => error.into(),
                })?;
        }
        prepared.stats()
    };
    if stats.undefined > 0 && !output.undefined && (output.count || output.format() != Format::Text)
    {
        terminal::say(format!(
            "note: undefined answers were left out: {} (--undefined)",
            stats.undefined
        ));
    }
    if output.stats {
        report::stats(&stats);
    }
    Ok(())
}
