//! `earlog trace`.

use std::io::Write;
use std::ops::ControlFlow;

use crate::args::AskArgs;
use crate::report::Outcome;
use crate::terminal::stdout;

/// Show every clause that plain Earley deduction derives for a goal, and why
#[derive(clap::Args)]
#[command(arg_required_else_help = true, after_help = EXAMPLES)]
pub struct Trace {
    #[command(flatten)]
    ask: AskArgs,
    /// Stop after this many answers
    #[arg(long, value_name = "N")]
    limit: Option<u64>,
}

const EXAMPLES: &str = "\
Examples:
  earlog trace rules.dl -q 'path(a, Z)'
  earlog trace rules.dl -q 'path(a, Z)' --check equality";

impl Trace {
    pub fn execute(self) -> Outcome {
        let mut database = self.ask.open()?;
        database.set_options(database.options().clone().limit(self.limit));
        for goal in self.ask.goals(&database)? {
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
