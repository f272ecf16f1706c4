//! `earlog plan`.

use std::io::Write;

use earlog::Engine;

use crate::args::AskArgs;
use crate::report::{Failure, Outcome};
use crate::terminal::stdout;

/// Run a goal or a Soufflé program's outputs, and show its shapes and steps with the tuples and time of each
#[derive(clap::Args)]
#[command(arg_required_else_help = true, after_help = EXAMPLES)]
pub struct Plan {
    #[command(flatten)]
    ask: AskArgs,
    /// Compile every step, and show each kernel's Cranelift IR
    #[arg(long, visible_alias = "clif")]
    ir: bool,
}

const EXAMPLES: &str = "\
Examples:
  earlog plan rules.dl -F facts -q 'path(1, Y)'
  earlog plan rules.dl -F facts -q 'path(1, Y)' --ir";

impl Plan {
    pub fn execute(self) -> Outcome {
        let mut database = self.ask.open()?;
        let options = database.options().clone().profile(true);
        database.set_options(match self.ir {
            true => options.engine(Engine::Jit),
            false => options,
        });
        if self.ask.is_unasked(&database)
            && let Some(outputs) = database.outputs()?
        {
            let plan = outputs
                .plan(self.ir)
                .ok_or_else(|| no_steps(outputs.stats().reason))?;
            return Ok(writeln!(stdout(), "{}", plan.trim_end())?);
        }
        for goal in self.ask.goals(&database)? {
            let mut prepared = database.prepare(goal)?;
            // The plan of a run that was stopped shows where the time went.
            let finished = prepared.count(());
            match prepared.plan(self.ir) {
                Some(plan) => writeln!(stdout(), "{}", plan.trim_end())?,
                None if finished.is_ok() => return Err(no_steps(prepared.stats().reason)),
                None => {}
            }
            finished?;
        }
        Ok(())
    }
}

fn no_steps(reason: Option<String>) -> Failure {
    let reason = reason.map(|reason| format!(" ({reason})"));
    Failure::Other(format!(
        "the general engine ran{}, and it has no steps: `earlog trace` shows what it does",
        reason.unwrap_or_default()
    ))
}
