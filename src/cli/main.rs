//! The `earlog` command: a thin shell around the library's public API.
//!
//! A command is a file with a struct of arguments and its `execute`. It flattens the groups of
//! options that it shares with others from `args`, writes through `terminal::stdout`, and returns
//! its failure for `report` to print.

mod allocator;
mod args;
mod backstop;
mod bench;
mod check;
mod explain;
mod grammar;
mod parse;
mod plan;
mod repl;
mod report;
mod run;
mod serve;
mod souffle;
mod store;
mod target;
mod terminal;
mod trace;
mod update;
#[cfg_attr(not(feature = "cluster"), path = "no_workers.rs")]
mod workers;

use std::io::Write;
use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use report::Outcome;

#[global_allocator]
static ALLOCATOR: allocator::BySize = allocator::BySize;

/// A deductive database: facts and rules in, answers out
#[derive(Parser)]
#[command(name = "earlog", version, after_help = EXAMPLES)]
enum Command {
    Run(Box<run::Run>),
    Check(check::Check),
    Load(store::Load),
    Query(store::Query),
    Add(store::Add),
    Retract(store::Retract),
    Drop(store::DropPredicates),
    Compact(store::Compact),
    Materialize(update::Materialize),
    Update(update::Update),
    Dump(store::Dump),
    Info(store::Info),
    Trace(trace::Trace),
    Explain(explain::Explain),
    Repl(repl::Repl),
    Serve(serve::Serve),
    #[cfg(feature = "cluster")]
    Worker(workers::Serve),
    Plan(plan::Plan),
    Bench(bench::Bench),
    Parse(parse::ParseSentences),
    Grammar(grammar::GrammarTool),
    /// Print a script that completes commands and options in a shell
    #[command(after_help = "Example:\n  source <(earlog completions bash)")]
    Completions {
        /// The shell that is to run the script
        shell: clap_complete::Shell,
    },
}

const EXAMPLES: &str = "\
Examples:
  earlog run rules.dl edge.csv -q 'path(a, X)'
  earlog load graph.db rules.dl edge.csv
  earlog query graph.db 'path(X, b)' --format json

Exit status: 0 done, 1 error, 2 wrong usage, 3 stopped by a limit, 130 interrupted.";

fn main() -> ExitCode {
    allocator::set_up();
    report::conclude(match Command::parse() {
        Command::Run(run) => run.execute(),
        Command::Load(load) => load.execute(),
        Command::Query(query) => query.execute(),
        Command::Add(add) => add.execute(),
        Command::Retract(retract) => retract.execute(),
        Command::Materialize(materialize) => materialize.execute(),
        Command::Update(update) => update.execute(),
        Command::Dump(dump) => dump.execute(),
        Command::Info(info) => info.execute(),
        Command::Trace(trace) => trace.execute(),
        Command::Explain(explain) => explain.execute(),
        Command::Repl(repl) => repl.execute(),
        Command::Check(check) => check.execute(),
        Command::Drop(drop) => drop.execute(),
        Command::Compact(compact) => compact.execute(),
        Command::Serve(serve) => serve.execute(),
        #[cfg(feature = "cluster")]
        Command::Worker(worker) => worker.execute(),
        Command::Plan(plan) => plan.execute(),
        Command::Bench(bench) => bench.execute(),
        Command::Parse(parse) => parse.execute(),
        Command::Grammar(grammar) => grammar.execute(),
        Command::Completions { shell } => completions(shell),
    })
}

fn completions(shell: clap_complete::Shell) -> Outcome {
    // Into memory first: the generator panics if it cannot write.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Command::command(), "earlog", &mut script);
    Ok(terminal::stdout().write_all(&script)?)
}
