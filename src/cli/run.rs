//! `earlog run`, and the printing of answers for every command that has some.

use std::io::Write;
use std::path::PathBuf;

use earlog::{Database, Format, Goal};

use crate::args::{AskArgs, OutputArgs};
use crate::report::{self, Outcome};
use crate::souffle;
use crate::terminal::{self, stdout};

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
    _idle: souffle::IdleArgs,
}

const EXAMPLES: &str = "\
Examples:
  earlog run family.dl -q 'ancestor(ann, Who)'
  earlog run rules.dl -F facts -q 'path(X, Y)' --count
  earlog run rules.dl --facts edge=roads.csv -q 'path(rome, To)' --format csv
  earlog run analysis.dl -F facts -D results";

impl Run {
    pub fn execute(self) -> Outcome {
        let mut database = self.ask.open()?;
        self.output.apply(&mut database);
        let outcome = self.run(&database);
        profile(&database, &self.output);
        outcome
    }

    fn run(&self, database: &Database) -> Outcome {
        let unasked = self.ask.is_unasked(database);
        if (unasked || self.output_dir.is_some())
            && let Some(outputs) = database.outputs()?
        {
            souffle::write(outputs, self.output_dir.as_deref(), self.output.stats)?;
            if unasked {
                if self.output.needs_goal() {
                    terminal::say("note: --count, --format, --limit and --proofs apply to -q only");
                }
                return Ok(());
            }
        }
        let goals = self.ask.goals(database)?;
        for goal in &goals {
            if goals.len() > 1 {
                echo(goal, &self.output)?;
            }
            answer(database, goal, &self.output)?;
        }
        Ok(())
    }
}

/// Prints the profile of what has run, if it is wanted, however that ended.
pub fn profile(database: &Database, output: &OutputArgs) {
    if output.profile {
        terminal::say(database.take_profile().trim_end());
    }
}

/// Says which goal the next answers belong to. JSON output stays JSON.
fn echo(goal: &Goal, output: &OutputArgs) -> Outcome {
    let text = goal.to_string();
    let bare = text.trim().trim_start_matches("?-").trim_start();
    let heading = format!("?- {}.", bare.strip_suffix('.').unwrap_or(bare));
    match output.format() {
        Format::Json => terminal::say(heading),
        _ => writeln!(stdout(), "{heading}")?,
    }
    Ok(())
}

/// Answers one goal on standard output.
pub fn answer(database: &Database, goal: &Goal, output: &OutputArgs) -> Outcome {
    let stats = if output.proofs {
        let (answers, stats) = database.proofs(goal)?;
        answers.write(stdout(), output.format())?;
        stats
    } else {
        let mut prepared = database.prepare(goal)?;
        if output.count {
            let count = prepared.count(())?;
            writeln!(stdout(), "{count}")?;
        } else if output.limit != Some(0) {
            prepared.run(())?.write(stdout(), output.format())?;
        }
        prepared.stats()
    };
    if output.stats {
        report::stats(&stats);
    }
    Ok(())
}
