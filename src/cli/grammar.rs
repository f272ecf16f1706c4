//! `earlog grammar`.

use std::io::Write;
use std::path::PathBuf;

use earlog::{Database, Encoding, Form, Grammar, Sources, TableOptions};

use crate::args::{Choices, WorkArgs, one_of};
use crate::report::Outcome;
use crate::terminal::stdout;

/// Translate, check or transform a grammar
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct GrammarTool {
    #[command(subcommand)]
    job: Job,
}

const EXAMPLES: &str = "\
Examples:
  earlog grammar datalog english.dl 'the elephant flies'
  earlog grammar check english.cfg
  earlog grammar transform english.dl > top_down.pl";

#[derive(clap::Subcommand)]
enum Job {
    /// Print the rules as clauses over word positions
    #[command(after_help = EXAMPLES)]
    Datalog {
        #[command(flatten)]
        grammar: GrammarArgs,
        /// Also print this sentence's facts, and the query that parses it
        #[arg(allow_negative_numbers = true)]
        sentence: Option<String>,
    },
    /// Test that the grammar is offline parsable; if not, name a cycle and exit with status 1
    #[command(after_help = EXAMPLES)]
    Check {
        #[command(flatten)]
        grammar: GrammarArgs,
    },
    /// Print the grammar without empty rules and left recursion, so that plain Prolog ends on it
    #[command(after_help = EXAMPLES)]
    Transform {
        #[command(flatten)]
        grammar: GrammarArgs,
        /// Stop after this step
        #[arg(long, value_name = "STEP", value_parser = one_of(STEPS))]
        only: Option<Form>,
    },
}

const STEPS: Choices<Form> = &[("empty", Form::NoEmpty, "Removing empty productions")];

impl GrammarTool {
    pub fn execute(self) -> Outcome {
        let (Job::Datalog { grammar, .. }
        | Job::Check { grammar }
        | Job::Transform { grammar, .. }) = &self.job;
        let database = grammar.open()?;
        let grammar = grammar.of(&database)?;
        let text = match &self.job {
            Job::Datalog { sentence, .. } => grammar.datalog(sentence.as_deref())?,
            Job::Check { .. } => grammar.check().map(|()| "offline parsable\n".into())?,
            Job::Transform { only, .. } => grammar.transform(only.unwrap_or_default())?,
        };
        Ok(stdout().write_all(text.as_bytes())?)
    }
}

/// Which grammar, and where it starts.
#[derive(clap::Args)]
pub struct GrammarArgs {
    /// A program with `-->` rules, a .cfg file, or a database that holds either
    grammar: PathBuf,
    /// Another source of rules or facts, such as a lexicon in a table; may be given more than once
    #[arg(long = "with", value_name = "SOURCE")]
    others: Vec<PathBuf>,
    /// The start symbol, such as np or 's(Tree)' [default: the first rule's head]
    #[arg(long, value_name = "NONTERMINAL")]
    start: Option<String>,
    /// The encoding of files with no byte-order mark, such as latin1 or shift_jis
    #[arg(long, value_name = "NAME")]
    pub encoding: Option<Encoding>,
    #[command(flatten)]
    work: WorkArgs,
}

impl GrammarArgs {
    pub fn open(&self) -> Outcome<Database> {
        let tables = TableOptions::new().encoding(self.encoding);
        let sources = Sources::new().table_options(tables).file(&self.grammar);
        self.work
            .open(&self.others.iter().fold(sources, Sources::file))
    }

    pub fn of<'a>(&self, database: &'a Database) -> Outcome<Grammar<'a>> {
        let mut symbols = self.start.iter();
        Ok(symbols.try_fold(database.grammar()?, |grammar, symbol| grammar.start(symbol))?)
    }
}
