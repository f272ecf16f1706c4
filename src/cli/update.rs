//! `earlog materialize` and `earlog update`.

use std::io::{BufWriter, Write};
use std::path::PathBuf;

use crate::report::Outcome;
use crate::store::WriteArgs;
use crate::terminal::{grouped, is_watched, remark, say, stdout};

/// Store predicates' answers, and keep them current under every later change
#[derive(clap::Args)]
#[command(
    arg_required_else_help = true,
    after_help = "\
Examples:
  earlog materialize graph.db path/2
  earlog materialize graph.db --drop path/2"
)]
pub struct Materialize {
    #[command(flatten)]
    target: WriteArgs,
    /// The predicates
    #[arg(required = true, value_name = "NAME[/ARITY]")]
    predicates: Vec<String>,
    /// Drop their stored answers instead; their clauses stay
    #[arg(long)]
    drop: bool,
}

impl Materialize {
    pub fn execute(self) -> Outcome {
        let mut database = self.target.open()?;
        match self.drop {
            true => database.dematerialize(&self.predicates)?,
            false => database.materialize(&self.predicates)?,
        }
        if is_watched() {
            let predicates = database.info()?.predicates;
            let stored = predicates.iter().filter_map(|it| it.answers).sum();
            say(format_args!("{} answers are now stored", grouped(stored)));
        }
        Ok(())
    }
}

/// Add and remove clauses in one transaction, and print the materialized facts that came and went
#[derive(clap::Args)]
#[command(
    arg_required_else_help = true,
    after_help = "\
Examples:
  earlog update graph.db changes.txt
  echo '- edge(a, b).' | earlog update graph.db -"
)]
pub struct Update {
    #[command(flatten)]
    target: WriteArgs,
    /// Lines of the form `+ clause.` and `- clause.`; `-` is standard input
    file: PathBuf,
    /// Say on standard error how each materialized predicate was brought up to date
    #[arg(long)]
    stats: bool,
    /// Print the effect, and keep nothing
    #[arg(long)]
    dry_run: bool,
}

impl Update {
    pub fn execute(self) -> Outcome {
        let mut database = self.target.open()?;
        let (name, lines) = (
            self.file.to_string_lossy(),
            earlog::read_text(&self.file, None)?,
        );
        let trial = self.dry_run.then(|| database.begin()).transpose()?;
        let update = database.transaction(|changes| changes.apply(&name, &lines))?;
        drop(trial);
        let mut out = BufWriter::with_capacity(1 << 16, stdout());
        let printed = write!(out, "{update}").and_then(|()| out.flush());
        printed.inspect_err(|_| {
            if !self.dry_run {
                say("note: the update was committed, but not all of its effect was printed")
            }
        })?;
        remark(format_args!(
            "{}{}",
            if self.dry_run { "would have " } else { "" },
            database.effect()
        ));
        for change in update.changes.iter().filter(|_| self.stats) {
            let [removed, added] =
                [&change.removed, &change.added].map(|facts| grouped(facts.len() as u64));
            let (name, arity, method) = (&change.name, change.arity, change.method);
            say(format!(
                "{name}/{arity}: {removed} removed, {added} added, by {method}"
            ));
        }
        Ok(())
    }
}
