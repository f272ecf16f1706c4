//! Line editing for the shell: history, completion, and statements of several lines.

use std::path::PathBuf;

use earlog::{Extent, Value};
use rustyline::completion::Completer;
use rustyline::error::ReadlineError;
use rustyline::highlight::Highlighter;
use rustyline::hint::Hinter;
use rustyline::history::FileHistory;
use rustyline::validate::{ValidationContext, ValidationResult, Validator};
use rustyline::{CompletionType, Config, Context, Helper};

use super::dot_command;
use crate::report::{Failure, Outcome};

pub struct Editor {
    lines: rustyline::Editor<Words, FileHistory>,
    history: Option<PathBuf>,
}

impl Editor {
    /// The commands are those that start the lines of `help`.
    pub fn new(help: &'static str) -> Outcome<Editor> {
        let config = Config::builder()
            .completion_type(CompletionType::List)
            .auto_add_history(true);
        let config = config.max_history_size(1000)?.build();
        let mut lines = rustyline::Editor::with_config(config)?;
        let first_words = help.lines().filter_map(|line| line.split(' ').next());
        lines.set_helper(Some(Words {
            commands: first_words.filter(|word| word.starts_with('.')).collect(),
            predicates: Vec::new(),
        }));
        let history = std::env::var_os("EARLOG_HISTORY").map(PathBuf::from);
        let history = history.or_else(|| Some(std::env::home_dir()?.join(".earlog_history")));
        // A shell without its history is still a shell.
        history.iter().for_each(|path| _ = lines.load_history(path));
        Ok(Editor { lines, history })
    }

    /// Sets the predicates whose names are completed.
    pub fn complete(&mut self, predicates: Vec<(&str, usize)>) {
        let opening = |(name, arity)| {
            format!(
                "{}{}",
                Value::Symbol(name),
                if arity > 0 { "(" } else { "" }
            )
        };
        if let Some(words) = self.lines.helper_mut() {
            words.predicates = predicates.into_iter().map(opening).collect();
            words.predicates.dedup();
        }
    }

    /// A command or whole statements. `None` at the end of the input.
    pub fn read(&mut self) -> Outcome<Option<String>> {
        let read = self.lines.readline("earlog> ");
        (self.history.iter()).for_each(|path| _ = self.lines.append_history(path));
        match read {
            Err(ReadlineError::Eof) => Ok(None),
            Err(ReadlineError::Interrupted) => Ok(Some(String::new())),
            read => Ok(Some(read?)),
        }
    }
}

impl From<ReadlineError> for Failure {
    fn from(error: ReadlineError) -> Failure {
        Failure::Other(format!("cannot read the terminal: {error}"))
    }
}

struct Words {
    commands: Vec<&'static str>,
    predicates: Vec<String>,
}

impl Completer for Words {
    type Candidate = String;

    fn complete(
        &self,
        line: &str,
        at: usize,
        _: &Context,
    ) -> rustyline::Result<(usize, Vec<String>)> {
        let typed = &line[..at];
        let commands = self
            .commands
            .iter()
            .filter(|command| command.starts_with(typed));
        if typed.starts_with('.') && !typed.contains(' ') {
            return Ok((0, commands.map(|command| format!("{command} ")).collect()));
        }
        let start = typed
            .trim_end_matches(|c: char| c.is_alphanumeric() || "_'".contains(c))
            .len();
        let names = self
            .predicates
            .iter()
            .filter(|name| name.starts_with(&typed[start..]));
        Ok((start, names.cloned().collect()))
    }
}

impl Validator for Words {
    fn validate(&self, context: &mut ValidationContext) -> rustyline::Result<ValidationResult> {
        let mut rest = context.input();
        while dot_command(context.input()).is_none() {
            match Extent::of(rest) {
                Extent::Complete(length) => rest = &rest[length..],
                Extent::Partial => return Ok(ValidationResult::Incomplete),
                Extent::Blank => break,
            }
        }
        Ok(ValidationResult::Valid(None))
    }
}

impl Hinter for Words {
    type Hint = String;
}

impl Highlighter for Words {}

impl Helper for Words {}
