//! `earlog explain`.

use std::io::{BufWriter, Write};

use earlog::{Database, Goal};

use crate::args::{AskArgs, Choices, one_of};
use crate::report::Outcome;
use crate::terminal::stdout;

/// Show a proof of each answer to a goal, or why there is none
#[derive(clap::Args)]
#[command(arg_required_else_help = true, after_help = EXAMPLES)]
pub struct Explain {
    #[command(flatten)]
    ask: AskArgs,
    /// How to print the proofs
    #[arg(long, help_heading = "Output", default_value = "text", value_parser = one_of(LAYOUTS))]
    format: Layout,
    /// Explain at most this many answers
    #[arg(long, help_heading = "Output", value_name = "N")]
    limit: Option<u64>,
    /// Follow a failure this many levels of rules down
    #[arg(long, help_heading = "Output", value_name = "N", default_value = "1")]
    depth: u32,
}

const EXAMPLES: &str = "\
Examples:
  earlog explain family.dl -q 'ancestor(ann, eve)'
  earlog explain graph.db -q 'path(a, X)' --limit 1 --format dot | dot -Tsvg > proof.svg";

#[derive(Clone, Copy)]
pub enum Layout {
    Tree,
    Json,
    Dot,
}

const LAYOUTS: Choices<Layout> = &[
    ("text", Layout::Tree, "An indented tree"),
    ("tree", Layout::Tree, "The same as text"),
    (
        "json",
        Layout::Json,
        "One object, with a flat list of steps",
    ),
    ("dot", Layout::Dot, "A graph for Graphviz"),
];

impl Explain {
    pub fn execute(self) -> Outcome {
        let mut database = self.ask.open()?;
        database.set_options(
            database
                .options()
                .clone()
                .limit(self.limit)
                .depth(self.depth),
        );
        let goals = self.ask.goals(&database)?;
        goals
            .iter()
            .try_for_each(|goal| explain(&database, goal, self.format))
    }
}

/// Explains one goal on standard output.
pub fn explain(database: &Database, goal: &Goal, layout: Layout) -> Outcome {
    let explanation = database.explain(goal)?;
    let mut out = BufWriter::with_capacity(1 << 16, stdout());
    match layout {
        Layout::Tree => write!(out, "{explanation}"),
        Layout::Json => write!(out, "{}", explanation.json()),
        Layout::Dot => write!(out, "{}", explanation.dot()),
    }?;
    Ok(out.flush()?)
}
