//! `earlog trace`.

use std::io::Write;
use std::ops::ControlFlow;

use crate::args::{SourceArgs, WorkArgs};
use crate::report::Outcome;
use crate::run::goals;
use crate::terminal::stdout;

/// Show every clause that plain Earley deduction derives for a goal, and why
#[derive(clap::Args)]
#[command(arg_required_else_help = true, after_help = EXAMPLES)]
pub struct Trace {
    #[command(flatten)]
    sources: SourceArgs,
    /// The goal [default: the sources' own queries]
    #[arg(short, long, value_name = "GOAL", allow_hyphen_values = true)]
    query: Option<String>,
    /// Stop after this many answers
    #[arg(long, value_name = "N")]
    limit: Option<u64>,
    #[command(flatten)]
    work: WorkArgs,
}

const EXAMPLES: &str = "\
Examples:
  earlog trace rules.dl -q 'path(a, Z)'
  earlog trace rules.dl -q 'path(a, Z)' --check equality";

impl Trace {
    pub fn execute(self) -> Outcome {
        let mut database = self.sources.open(&self.work)?;
        database.set_options(database.options().clone().limit(self.limit));
        for goal in goals(&database, &self.query)? {
            let mut written = Ok(());
            database.trace(goal, |line| {
                written = writeln!(stdout(), "{line}");
                match written {
                    Ok(()) => ControlFlow::Continue(()),
                    Err(_) => ControlFlow::Break(()),
                }
            })?;
            written?;
        }
        Ok(())
    }
}
