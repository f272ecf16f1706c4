//! The groups of options that several commands share.

use std::io::{IsTerminal, stdout};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use clap::{Args, value_parser};
use earlog::{
    Check, ColumnType, Database, Encoding, Engine, Format, Goal, Options, Sources, TableOptions,
};

use crate::report::{self, Failure, Outcome};
use crate::souffle::{DialectArgs, LibraryArgs};
use crate::target::TargetArgs;
use crate::workers::Team;
use crate::{backstop, terminal};

/// Each value that an option may have: its name, what it means, and its help.
pub type Choices<T> = &'static [(&'static str, T, &'static str)];

pub const ENGINES: Choices<Engine> = &[
    ("auto", Engine::Auto, "Interpret, and compile what is hot"),
    ("jit", Engine::Jit, "Compile every kernel"),
    ("interp", Engine::Interp, "Interpret every step"),
    ("general", Engine::General, "Terms and unification"),
    (
        "sql",
        Engine::Sql,
        "In SQLite, for more than fits in memory",
    ),
];

pub const CHECKS: Choices<Check> = &[
    ("batched", Check::Batched, "Subsumption, a shape at a time"),
    ("subsumption", Check::Subsumption, "A clause at a time"),
    ("equality", Check::Equality, "Drop only duplicates"),
];

const FORMATS: Choices<Format> = &[
    ("text", Format::Text, "X = a, Y = 'New York'"),
    ("tsv", Format::Tsv, "Bare values between tabs"),
    ("csv", Format::Csv, "RFC 4180, with a header"),
    ("json", Format::Json, "One object a line"),
    ("table", Format::Table, "Aligned for people"),
    ("parquet", Format::Parquet, "A Parquet file"),
];

const TYPES: Choices<ColumnType> = &[
    ("auto", ColumnType::Auto, "Whatever the cells look like"),
    ("symbol", ColumnType::Symbol, "Text, even if all digits"),
    ("int", ColumnType::Int, "Integers, also 007 and 1,234"),
    ("float", ColumnType::Float, "With a decimal point or comma"),
];

/// Parses one of the choices, and lists them in help and completions.
pub fn one_of<T: Copy + Send + Sync>(choices: Choices<T>) -> impl TypedValueParser<Value = T> {
    parser(choices, None)
}

/// The same for an environment variable, which is as good as unset if it is empty. The first choice
/// is the default.
fn one_of_or_empty<T: Copy + Send + Sync>(choices: Choices<T>) -> impl TypedValueParser<Value = T> {
    parser(choices, Some(""))
}

fn parser<T: Copy + Send + Sync>(
    choices: Choices<T>,
    mut alias: Option<&'static str>,
) -> impl TypedValueParser<Value = T> {
    let names = choices
        .iter()
        .map(|c| PossibleValue::new(c.0).help(c.2).aliases(alias.take()));
    PossibleValuesParser::new(names).try_map(move |name| {
        let chosen = choices.iter().find(|c| c.0 == name || name.is_empty());
        chosen.map(|choice| choice.1).ok_or("no such value")
    })
}

pub fn name_of<T: PartialEq>(choices: Choices<T>, value: T) -> &'static str {
    let chosen = choices.iter().find(|choice| choice.1 == value);
    chosen.map_or("other", |choice| choice.0)
}

/// What to ask, of which sources, and how.
#[derive(Args)]
pub struct AskArgs {
    #[command(flatten)]
    pub sources: SourceArgs,
    /// The goal; may be given more than once [default: the sources' own queries]
    #[arg(short, long, value_name = "GOAL", allow_hyphen_values = true)]
    pub query: Vec<String>,
    #[command(flatten)]
    parameters: ParameterArgs,
    #[command(flatten)]
    pub work: WorkArgs,
}

impl AskArgs {
    pub fn open(&self) -> Outcome<Database> {
        let options = self.sources.tables.options().on_demand(true);
        self.work.open(&self.sources.with_tables(options))
    }

    /// Whether there is no goal, so that a Soufflé program's outputs are meant.
    pub fn is_unasked(&self, database: &Database) -> bool {
        self.query.is_empty() && database.goals().is_empty()
    }

    /// The goals that were given, or else the sources' own. There is at least one.
    pub fn goals(&self, database: &Database) -> Outcome<Vec<Goal>> {
        let goals = match &self.query[..] {
            [] => database.goals(),
            given => given.iter().map(Goal::from).collect(),
        };
        if goals.is_empty() {
            database.validate()?;
            let help = "give a goal with -q, or put `?- goal.` in the program";
            return Err(Failure::Usage(format!("nothing to answer: {help}")));
        }
        Ok(goals
            .into_iter()
            .map(|goal| self.parameters.apply(goal))
            .collect())
    }
}

#[derive(Args)]
pub struct ParameterArgs {
    /// Give a variable of the goal a value, which is read as a table's cell is and never as code
    #[arg(long, value_name = "NAME=VALUE", value_parser = named_value)]
    param: Vec<(String, String)>,
    /// Sort the answers by these variables, as in 'N desc, P'. With --limit, keep the first of that order
    #[arg(long, value_name = "KEYS")]
    order_by: Option<String>,
}

impl ParameterArgs {
    pub fn apply(&self, goal: Goal) -> Goal {
        let goal = self.order_by.iter().fold(goal, Goal::order_by);
        self.param
            .iter()
            .fold(goal, |goal, (name, text)| goal.with_cell(name, text))
    }
}

/// What to read.
#[derive(Args)]
pub struct SourceArgs {
    /// Programs (.dl, .pl, or - for standard input), tables (.facts, .csv, .tsv, .json, .jsonl, .parquet, .gz) and databases
    #[arg(value_name = "SOURCE")]
    pub files: Vec<PathBuf>,
    /// Take facts from the tables in this folder, each named after its predicate
    #[arg(short = 'F', long = "fact-dir", value_name = "DIR")]
    folders: Vec<PathBuf>,
    /// Read a table as the facts of the predicate NAME
    #[arg(long, value_name = "NAME=FILE", value_parser = named_file)]
    facts: Vec<(String, PathBuf)>,
    #[command(flatten)]
    tables: TableArgs,
    #[command(flatten)]
    dialect: DialectArgs,
}

impl SourceArgs {
    pub fn has_standard_input(&self) -> bool {
        self.files.iter().any(|file| file == "-")
    }

    pub fn sources(&self) -> Sources {
        self.with_tables(self.tables.options())
    }

    fn with_tables(&self, options: TableOptions) -> Sources {
        if self.has_standard_input() {
            terminal::make_way_for_typing();
        }
        let sources = self.dialect.apply(Sources::new().table_options(options));
        let sources = self.files.iter().fold(sources, Sources::file);
        let sources = self.folders.iter().fold(sources, Sources::folder);
        (self.facts.iter()).fold(sources, |sources, (name, file)| sources.table(name, file))
    }
}

#[derive(Args)]
struct TableArgs {
    /// The first row of each table names its columns
    #[arg(long, help_heading = "Tables", overrides_with = "no_header")]
    header: bool,
    /// The first row of each table is data
    #[arg(long, help_heading = "Tables")]
    no_header: bool,
    /// The type of each column, or one for all: symbol,int,float
    #[arg(long, help_heading = "Tables", value_delimiter = ',', value_parser = one_of(TYPES))]
    types: Vec<ColumnType>,
    /// The character between cells, or `tab`
    #[arg(long, help_heading = "Tables", value_name = "CHAR", value_parser = delimiter)]
    delimiter: Option<char>,
    /// The encoding of files with no byte-order mark, such as latin1 or shift_jis
    #[arg(long, help_heading = "Tables", value_name = "NAME")]
    encoding: Option<Encoding>,
    /// Keep spaces around cells, and backslashes in .tsv files
    #[arg(long, help_heading = "Tables")]
    verbatim: bool,
    /// Read cells with this text as `null`, for a missing value; may be given more than once
    #[arg(
        long,
        help_heading = "Tables",
        value_name = "TEXT",
        allow_hyphen_values = true
    )]
    null: Vec<String>,
    /// Add a first column that numbers the rows, so that equal rows stay apart
    #[arg(long, help_heading = "Tables")]
    row_numbers: bool,
    /// Leave out the rows that are ill-formed or break a type, and say how many they were
    #[arg(long, help_heading = "Tables")]
    skip_bad_rows: bool,
}

impl TableArgs {
    fn options(&self) -> TableOptions {
        TableOptions::new()
            .header((self.header || self.no_header).then_some(self.header))
            .types(self.types.iter().copied())
            .delimiter(self.delimiter)
            .encoding(self.encoding)
            .verbatim(self.verbatim)
            .nulls(&self.null)
            .row_numbers(self.row_numbers)
            .skip_bad_rows(self.skip_bad_rows)
    }
}

/// Whether the host gave the threads that `-j` asked for.
static POOL: std::sync::OnceLock<bool> = std::sync::OnceLock::new();

/// How to deduce, and within which limits.
#[derive(Args)]
pub struct WorkArgs {
    /// What executes the deduction
    #[arg(long, help_heading = "Engine", env = "EARLOG_ENGINE")]
    #[arg(default_value = "auto", value_parser = one_of_or_empty(ENGINES))]
    pub engine: Option<Engine>,
    /// How a new clause is compared with those already derived
    #[arg(long, help_heading = "Engine", env = "EARLOG_CHECK")]
    #[arg(default_value = "batched", value_parser = one_of_or_empty(CHECKS))]
    pub check: Option<Check>,
    /// Use this many threads [default: one a core]
    #[arg(short, long, help_heading = "Engine", value_name = "N", value_parser = threads)]
    jobs: Option<usize>,
    /// Stop after this long, with status 3
    #[arg(long, help_heading = "Engine", value_name = "SECONDS", value_parser = seconds)]
    pub timeout: Option<Duration>,
    /// Stop on using more memory than this, such as 500M or 4G, with status 3
    #[arg(long, help_heading = "Engine", value_name = "SIZE", value_parser = size)]
    max_memory: Option<u64>,
    /// Print no warnings
    #[arg(short = 'w', long, help_heading = "Engine")]
    no_warn: bool,
    #[command(flatten)]
    libraries: LibraryArgs,
    /// For the commands that have `--workers`.
    #[arg(skip)]
    pub team: Option<Team>,
}

impl WorkArgs {
    /// The options, with a time limit that runs from now.
    pub fn options(&self) -> Options {
        let deadline = self.timeout.and_then(|t| Instant::now().checked_add(t));
        (self
            .team
            .iter()
            .fold(Options::new(), Team::apply)
            .engine(self.engine.unwrap_or_default())
            .check(self.check.unwrap_or_default()))
        .threads(match POOL.get() {
            Some(false) => Some(1),
            _ => self.jobs.filter(|&threads| threads > 0),
        })
        .deadline(deadline)
        .max_memory(self.max_memory)
    }

    /// How many it may use on this machine.
    #[cfg(feature = "cluster")]
    pub fn threads(&self) -> usize {
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        self.jobs
            .filter(|&threads| threads > 0)
            .unwrap_or_else(cores)
    }

    /// Has the time limit run from the start of each call.
    pub fn limit_each_call(&self, database: &mut Database) {
        database.set_options(
            database
                .options()
                .clone()
                .deadline(None)
                .timeout(self.timeout),
        );
    }

    /// A database in memory with these sources.
    pub fn open(&self, sources: &Sources) -> Outcome<Database> {
        let mut database = self.set_up(Database::in_memory())?;
        backstop::guard(database.handle(), self.timeout, self.max_memory);
        database.include(sources)?;
        Ok(database)
    }

    /// Gives a database these options and libraries, and ties it to the terminal: notices, progress and Ctrl-C.
    pub fn set_up(&self, mut database: Database) -> earlog::Result<Database> {
        // Left alone, the pool starts when it is first used, with a thread a core.
        if let Some(threads @ 2..) = self.jobs {
            POOL.get_or_init(|| {
                (rayon::ThreadPoolBuilder::new().num_threads(threads))
                    .build_global()
                    .is_ok()
            });
        }
        database.set_options(self.options());
        if !self.no_warn {
            database.on_notice(report::notice);
        }
        terminal::follow(database.handle());
        if self.engine == Some(Engine::Sql) {
            report::note_room("raise --max-memory");
        }
        self.libraries.load(&mut database)?;
        Ok(database)
    }
}

/// What to print of the answers.
#[derive(Args)]
pub struct OutputArgs {
    /// How to print answers [default: text]
    #[arg(long, help_heading = "Output", value_parser = one_of(FORMATS))]
    format: Option<Format>,
    /// Print only the number of answers
    #[arg(long, help_heading = "Output")]
    pub count: bool,
    /// Add a last column that says whether each answer is true or, under tnot, undefined
    #[arg(long, help_heading = "Output", conflicts_with = "proofs")]
    pub undefined: bool,
    /// Add each answer's number of proofs
    #[arg(long, help_heading = "Output", conflicts_with = "count")]
    pub proofs: bool,
    /// Stop after this many answers
    #[arg(long, help_heading = "Output", value_name = "N", value_parser = value_parser!(u64))]
    pub limit: Option<u64>,
    /// Print answers in any order, which is faster
    #[arg(long, help_heading = "Output")]
    unsorted: bool,
    /// In CSV, put no ' before text that a spreadsheet would run as a formula
    #[arg(long, help_heading = "Output")]
    allow_formulas: bool,
    /// Print counters and times on standard error
    #[arg(long, help_heading = "Output")]
    pub stats: bool,
    /// Print the time of each rule and the size of each relation on standard error
    #[arg(long, help_heading = "Output")]
    pub profile: bool,
}

impl OutputArgs {
    pub fn format(&self) -> Format {
        match self.format.unwrap_or_default() {
            Format::Csv if self.allow_formulas => Format::RawCsv,
            format => format,
        }
    }

    /// Takes the format that a file's name asks for, unless one was given, and checks that it suits so many goals.
    pub fn aim_at(&mut self, target: &TargetArgs, goals: usize) -> Outcome {
        self.format = self.format.or(target.format());
        let extension = target.file().and_then(|file| file.extension());
        if let (None, Some(extension)) = (self.format, extension.filter(|&it| it != "txt")) {
            terminal::say(format_args!(
                "note: `.{}` names no format, so the answers are text (--format)",
                extension.display()
            ));
        }
        let why = match self.format {
            Some(Format::Parquet) if self.count => "--count gives a number, and no Parquet file",
            Some(Format::Parquet) if goals > 1 => "a Parquet file holds the answers to one goal",
            Some(Format::Parquet) if target.file().is_none() && stdout().is_terminal() => {
                "Parquet is not for a terminal: name a file with -o"
            }
            _ => return Ok(()),
        };
        Err(Failure::Usage(why.into()))
    }

    /// For a command that prints more than one goal's answers.
    pub fn refuse_parquet(&self) -> Outcome {
        match self.format {
            Some(Format::Parquet) => Err(Failure::Usage(
                "only `run` and `query` write Parquet".into(),
            )),
            _ => Ok(()),
        }
    }

    /// Whether an option was given that means nothing without a goal.
    pub fn needs_goal(&self) -> bool {
        self.count || self.proofs || self.limit.is_some() || self.format() != Format::Text
    }

    /// Adds the limit and the order to a database's options.
    pub fn apply(&self, database: &mut Database) {
        let options = database.options().clone();
        database.set_options(
            options
                .limit(self.limit)
                .sorted(!self.unsorted)
                .undefined(self.undefined)
                .profile(self.profile)
                .time_phases(self.stats),
        );
    }
}

fn named_file(text: &str) -> Result<(String, PathBuf), &'static str> {
    match text.split_once('=') {
        Some((name, file)) if !name.is_empty() && !file.is_empty() => {
            Ok((name.into(), file.into()))
        }
        _ => Err("expected a predicate's name and a file, as in edge=roads.csv"),
    }
}

fn named_value(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text
        .split_once('=')
        .ok_or("expected a variable and its value, as in Who=ann")?;
    Ok((name.into(), value.into()))
}

fn delimiter(text: &str) -> Result<char, &'static str> {
    match text {
        "tab" | "\\t" => Ok('\t'),
        "\"" | "\n" | "\r" => Err("this character cannot separate cells"),
        _ => text.parse().or(Err("expected one character, or `tab`")),
    }
}

/// 0 and `auto` mean one a core.
pub fn threads(text: &str) -> Result<usize, &'static str> {
    let threads = if text == "auto" { Ok(0) } else { text.parse() };
    let threads = threads.ok().filter(|&threads| threads <= 1024);
    threads.ok_or("expected a number up to 1024, or `auto`")
}

pub fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.strip_suffix('s').unwrap_or(text).parse().ok();
    let duration = seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration.ok_or("expected a number of seconds, such as 10 or 0.5")
}

fn size(text: &str) -> Result<u64, &'static str> {
    const WANTED: &str = "expected a size such as 500M or 4G";
    let number = text.trim_end_matches(char::is_alphabetic);
    let shift = match &*text[number.len()..].to_ascii_lowercase() {
        "" | "b" => 0,
        "k" | "kb" | "kib" => 10,
        "m" | "mb" | "mib" => 20,
        "g" | "gb" | "gib" => 30,
        "t" | "tb" | "tib" => 40,
        _ => return Err(WANTED),
    };
    let number = number.trim().parse::<f64>().ok().filter(|&n| n > 0.0);
    Ok((number.ok_or(WANTED)? * (1u64 << shift) as f64) as u64)
}
