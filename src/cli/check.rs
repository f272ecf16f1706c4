//! `earlog check`.

use std::io::Write;

use crate::args::{SourceArgs, WorkArgs};
use crate::report::{self, Failure, Outcome};
use crate::terminal::stdout;

/// Report the errors and warnings of some sources, and run nothing
#[derive(clap::Args)]
#[command(arg_required_else_help = true, after_help = EXAMPLES)]
pub struct Check {
    #[command(flatten)]
    sources: SourceArgs,
    /// Print the predicates' dependencies and strata for Graphviz
    #[arg(long)]
    graph: bool,
    #[command(flatten)]
    work: WorkArgs,
}

const EXAMPLES: &str = "\
Examples:
  earlog check rules.dl -F facts
  earlog check rules.dl --graph | dot -Tsvg > rules.svg";

impl Check {
    pub fn execute(self) -> Outcome {
        let database = self.work.open(&self.sources.sources())?;
        if self.graph {
            stdout().write_all(database.dependencies()?.as_bytes())?;
        }
        database.validate()?;
        let faults = database
            .goals()
            .into_iter()
            .filter_map(|goal| database.prepare(goal).err());
        match faults.map(|error| report::failure(&error.into())).max() {
            Some(_) => Err(Failure::Reported),
            None => Ok(()),
        }
    }
}
