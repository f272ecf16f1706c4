//! The commands that keep a database in a file.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::Duration;

use earlog::{ColumnType, Database, Error, Goal, Sources, Transaction, Value};

use crate::args::{OutputArgs, ParameterArgs, SourceArgs, WorkArgs, seconds};
use crate::report::{Failure, Outcome};
use crate::run;
use crate::target::TargetArgs;
use crate::terminal::{grouped, remark, stdout};

/// A database that is about to be changed.
#[derive(clap::Args)]
pub struct WriteArgs {
    /// The database's file
    #[arg(value_name = "DB")]
    database: PathBuf,
    /// Wait this long for another writer to finish [default: 10]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    wait: Option<Duration>,
    #[command(flatten)]
    pub work: WorkArgs,
}

impl WriteArgs {
    /// The database, which must exist.
    pub fn open(&self) -> Outcome<Database> {
        self.set_up(Database::open(&self.database)?)
    }

    /// Makes a change to it, and says at a terminal what that came to.
    fn change<T>(&self, change: impl FnOnce(&mut Database) -> earlog::Result<T>) -> Outcome {
        let mut database = self.open()?;
        change(&mut database)?;
        remark(database.effect());
        Ok(())
    }

    fn set_up(&self, database: Database) -> Outcome<Database> {
        let mut database = self.work.set_up(database)?;
        database.set_options(database.options().clone().wait(self.wait));
        Ok(database)
    }
}

/// Add sources to a database, making it if need be: all of them or none
#[derive(clap::Args)]
#[command(
    arg_required_else_help = true,
    after_help = "\
Examples:
  earlog load graph.db rules.dl edge.csv
  earlog load graph.db -F facts
  earlog load graph.db rules.dl --replace"
)]
pub struct Load {
    #[command(flatten)]
    target: WriteArgs,
    #[command(flatten)]
    sources: SourceArgs,
    /// First remove the old clauses of what the sources define, and the rules that these files gave before
    #[arg(long)]
    replace: bool,
}

impl Load {
    pub fn execute(self) -> Outcome {
        let mut database = self
            .target
            .set_up(Database::create(&self.target.database)?)?;
        match self.replace {
            true => database.replace(&self.sources.sources())?,
            false => database.load(&self.sources.sources())?,
        }
        remark(database.effect());
        Ok(())
    }
}

/// Answer a goal from a database, which is not changed
#[derive(clap::Args)]
#[command(
    arg_required_else_help = true,
    after_help = "\
Example:
  earlog query graph.db 'path(a, X)' --format csv"
)]
pub struct Query {
    /// The database's file
    #[arg(value_name = "DB")]
    database: PathBuf,
    /// The goal to answer
    #[arg(allow_hyphen_values = true)]
    goal: String,
    #[command(flatten)]
    parameters: ParameterArgs,
    #[command(flatten)]
    output: OutputArgs,
    #[command(flatten)]
    target: TargetArgs,
    #[command(flatten)]
    work: WorkArgs,
    #[command(flatten)]
    workers: crate::workers::WorkerArgs,
}

impl Query {
    pub fn execute(mut self) -> Outcome {
        self.output.aim_at(&self.target, 1)?;
        self.work.team = self.workers.start(&self.work)?;
        let mut database = self.work.open(&Sources::new().file(self.database))?;
        self.output.apply(&mut database);
        let goal = self.parameters.apply(Goal::new(self.goal));
        let outcome = (self.target).write(|out| run::answer(&database, &goal, &self.output, out));
        run::profile(&database, &self.output);
        outcome
    }
}

/// Add facts and rules to a database
#[derive(clap::Args)]
#[command(
    arg_required_else_help = true,
    after_help = "\
Example:
  earlog add graph.db 'edge(c, d).' 'linked(X) :- edge(X, _).'"
)]
pub struct Add {
    #[command(flatten)]
    target: WriteArgs,
    /// Facts, rules and directives
    #[arg(required = true, value_name = "CLAUSE")]
    clauses: Vec<String>,
}

/// `more.dl` would read as the facts `more` and `dl`.
fn refuse_file_names(clauses: &[String]) -> Outcome {
    let is_file = |text: &&String| {
        let extension = Path::new(text).extension().and_then(|it| it.to_str());
        matches!(
            extension,
            Some(
                "dl" | "pl"
                    | "facts"
                    | "csv"
                    | "tsv"
                    | "cfg"
                    | "pcfg"
                    | "fcfg"
                    | "jsonl"
                    | "ndjson"
                    | "parquet"
            )
        ) || extension.is_some_and(|it| !it.is_empty()) && Path::new(text).is_file()
    };
    clauses.iter().find(is_file).map_or(Ok(()), |file| {
        let help = "`load` adds a file, and `update` applies one";
        Err(Failure::Usage(format!(
            "`{file}` is the name of a file, not a clause: {help}"
        )))
    })
}

impl Add {
    pub fn execute(self) -> Outcome {
        refuse_file_names(&self.clauses)?;
        let mut texts = self.clauses.iter();
        self.target.change(|database| {
            database.transaction(|changes| texts.try_for_each(|text| changes.add(text)))
        })
    }
}

/// Remove facts and rules from a database
#[derive(clap::Args)]
#[command(
    arg_required_else_help = true,
    after_help = "\
Examples:
  earlog retract graph.db 'edge(c, d).' 'linked(N) :- edge(N, _).'
  earlog retract graph.db --all 'edge(c, _)'"
)]
pub struct Retract {
    #[command(flatten)]
    target: WriteArgs,
    /// Facts, rules and directives, as they were added but for the names of variables
    #[arg(required = true, value_name = "CLAUSE")]
    clauses: Vec<String>,
    /// Take each as a pattern, and remove every fact that matches
    #[arg(long)]
    all: bool,
}

impl Retract {
    pub fn execute(self) -> Outcome {
        refuse_file_names(&self.clauses)?;
        let mut texts = self.clauses.iter();
        let retract = |changes: &mut Transaction, text| {
            if self.all {
                changes.retract_all(text)
            } else {
                changes.retract(text)
            }
        };
        self.target.change(|database| {
            database
                .transaction(|changes| texts.try_for_each(|text| retract(changes, text).map(drop)))
        })
    }
}

/// Remove predicates from a database, with their clauses and stored answers
#[derive(clap::Args)]
#[command(
    arg_required_else_help = true,
    after_help = "Example:\n  earlog drop graph.db linked edge/2"
)]
pub struct DropPredicates {
    #[command(flatten)]
    target: WriteArgs,
    /// The predicates
    #[arg(required = true, value_name = "NAME[/ARITY]")]
    predicates: Vec<String>,
}

impl DropPredicates {
    pub fn execute(self) -> Outcome {
        self.target
            .change(|database| database.drop_predicates(&self.predicates))
    }
}

/// Give back the space of the constants that nothing uses
#[derive(clap::Args)]
#[command(
    arg_required_else_help = true,
    after_help = "Example:\n  earlog compact graph.db"
)]
pub struct Compact {
    #[command(flatten)]
    target: WriteArgs,
}

impl Compact {
    pub fn execute(self) -> Outcome {
        remark(format_args!(
            "removed {} unused constants",
            grouped(self.target.open()?.compact()?)
        ));
        Ok(())
    }
}

/// Print a database as a program that loads back to the same database
#[derive(clap::Args)]
#[command(
    arg_required_else_help = true,
    after_help = "\
Example:
  earlog dump graph.db > graph.dl"
)]
pub struct Dump {
    /// The database's file
    #[arg(value_name = "DB")]
    database: PathBuf,
    /// Only these predicates
    #[arg(value_name = "NAME[/ARITY]")]
    predicates: Vec<String>,
}

impl Dump {
    pub fn execute(self) -> Outcome {
        let dumped = Database::open(self.database)?.dump_only(stdout(), &self.predicates);
        dumped.map_err(|error| match error {
            Error::Output(source) => Failure::Output(source),
            error => error.into(),
        })
    }
}

/// List a database's predicates, with their numbers of facts and rules
#[derive(clap::Args)]
#[command(
    arg_required_else_help = true,
    after_help = "\
Example:
  earlog info graph.db"
)]
pub struct Info {
    /// The database's file
    #[arg(value_name = "DB")]
    database: PathBuf,
}

impl Info {
    pub fn execute(self) -> Outcome {
        let info = Database::open(self.database)?.info()?;
        let is_named = info.predicates.iter().any(|it| !it.columns.is_empty());
        let columns = if is_named { "columns" } else { "" };
        let mut rows =
            vec![["predicate", "facts", "rules", "materialized", columns].map(String::from)];
        let column = |(name, declared): &(String, ColumnType)| match declared {
            ColumnType::Auto => Value::Symbol(name).to_string(),
            _ => format!("{}: {}", Value::Symbol(name), declared.name()),
        };
        rows.extend(info.predicates.iter().map(|predicate| {
            [
                format!("{}/{}", predicate.name.escape_debug(), predicate.arity),
                grouped(predicate.facts),
                grouped(predicate.rules),
                predicate.answers.map_or("-".into(), grouped),
                Vec::from_iter(predicate.columns.iter().map(column)).join(", "),
            ]
        }));
        // One long name should not push all the numbers off the screen.
        let width = |at: usize| {
            rows.iter()
                .map(|row| row[at].chars().count())
                .fold(0, usize::max)
                .min(40)
        };
        let [a, b, c, d] = [0, 1, 2, 3].map(width);
        let mut out = std::io::BufWriter::new(stdout());
        writeln!(out, "format version {}", info.format_version)?;
        for [name, facts, rules, answers, columns] in &rows {
            let line = format!("{name:a$}  {facts:>b$}  {rules:>c$}  {answers:>d$}  {columns}");
            writeln!(out, "{}", line.trim_end())?;
        }
        Ok(out.flush()?)
    }
}
