//! Line editing for the shell: history, completion, and statements of several lines.

use std::path::PathBuf;

use earlog::{Database, Extent, Value};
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
            columns: Vec::new(),
        }));
        let history = std::env::var_os("EARLOG_HISTORY").map(PathBuf::from);
        let history = history.or_else(|| Some(std::env::home_dir()?.join(".earlog_history")));
        // A shell without its history is still a shell.
        history.iter().for_each(|path| _ = lines.load_history(path));
        Ok(Editor { lines, history })
    }

    /// Has the names of this database's predicates completed, and those of their columns.
    pub fn complete(&mut self, database: &Database) {
        let predicates = database.predicates().unwrap_or_default();
        let columns = predicates.iter().flat_map(|&(name, arity)| {
            let columns = database
                .columns(name, arity)
                .ok()
                .flatten()
                .into_iter()
                .flatten();
            columns.map(move |it| {
                (
                    Value::Symbol(name).to_string(),
                    format!("{}: ", Value::Symbol(&it)),
                )
            })
        });
        let opening = |(name, arity)| {
            format!(
                "{}{}",
                Value::Symbol(name),
                if arity > 0 { "(" } else { "" }
            )
        };
        if let Some(words) = self.lines.helper_mut() {
            words.columns = columns.collect();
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
    /// Each with its predicate.
    columns: Vec<(String, String)>,
}

impl Words {
    /// Where the name of a column starts, if one is being typed, and those that it could be.
    fn columns(&self, typed: &str) -> Option<(usize, Vec<String>)> {
        // Each open bracket, and where its last member starts.
        let (mut open, mut quote) = (Vec::new(), None);
        for (at, c) in typed.char_indices() {
            match c {
                _ if quote.is_some() => _ = quote.take_if(|quote| *quote == c),
                '\'' | '"' => quote = Some(c),
                '(' | '[' | '{' => open.push((at, at + 1)),
                ')' | ']' | '}' => _ = open.pop(),
                ',' if let Some(last) = open.last_mut() => last.1 = at + 1,
                _ => {}
            }
        }
        let (brace, member) = open.pop().filter(|it| typed[it.0..].starts_with('{'))?;
        let key = typed[member..].trim_start();
        let is_meant = |name: &str| {
            let before = typed[..brace].strip_suffix(name);
            before.is_some_and(|it| !it.ends_with(|c: char| c.is_alphanumeric() || c == '_'))
        };
        let mut own = self.columns.iter().filter(|it| is_meant(&it.0)).peekable();
        own.peek().filter(|_| !key.contains(':'))?;
        let fits = |it: &&String| {
            it.starts_with(key) || it.strip_prefix('\'').is_some_and(|it| it.starts_with(key))
        };
        Some((
            typed.len() - key.len(),
            own.map(|it| &it.1).filter(fits).cloned().collect(),
        ))
    }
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
        if let Some(columns) = self.columns(typed) {
            return Ok(columns);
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

#[test]
fn columns_are_completed_where_a_key_can_stand() {
    let columns = [
        ("staff", "name: "),
        ("staff", "'Net pay': "),
        ("ff", "no: "),
    ];
    let words = Words {
        commands: Vec::new(),
        predicates: Vec::new(),
        columns: columns
            .map(|(name, column)| (name.into(), column.into()))
            .into(),
    };
    assert_eq!(
        words.columns("?- staff{n"),
        Some((9, vec!["name: ".into()]))
    );
    assert_eq!(
        words.columns("staff{name: f(',}'), N"),
        Some((21, vec!["'Net pay': ".into()]))
    );
    for typed in ["staff{name: n", "staff{name: f(a, n", "staff(n", "a --> {n"] {
        assert_eq!(words.columns(typed), None, "{typed}");
    }
}
