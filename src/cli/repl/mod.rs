//! `earlog repl`: a shell in which clauses are added and goals answered.

mod editor;

use std::io::{self, BufRead, BufReader, IsTerminal, Write};
use std::path::Path;
use std::time::Instant;

use earlog::{Database, Extent, Goal, OpenTransaction, Sources, Transaction};

use crate::args::{OutputArgs, SourceArgs, WorkArgs};
use crate::explain::{Layout, explain};
use crate::report::{self, Failure, Outcome};
use crate::run::{answer, profile};
use crate::terminal::{self, say, stdout};
use editor::Editor;

/// Add clauses and ask goals in a shell
///
/// If the first source is a database, or a new file that is not named like a program or a table,
/// the clauses are kept in it. Piped input gets no prompt, and status 1 if a statement failed.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
#[command(mut_arg("timeout", |arg| arg.help("Stop each statement after this long")))]
pub struct Repl {
    #[command(flatten)]
    sources: SourceArgs,
    #[command(flatten)]
    output: OutputArgs,
    #[command(flatten)]
    work: WorkArgs,
}

const EXAMPLES: &str = "\
Examples:
  earlog repl notes.db
  earlog repl rules.dl -F facts";

const HELP: &str = "\
edge(a, b).           Add a fact, a rule or a directive; it may take several lines
?- path(a, X).        Answer a goal
.explain GOAL         Show a proof of each answer, or why there is none
.count GOAL           Show the number of answers
.retract CLAUSE       Remove a fact or a rule
.load FILE            Add a source
.undo                 Take back the last change
.begin                Start a transaction, which .commit keeps and .rollback takes back
.predicates           List the predicates; Tab completes their names and columns
.timer on|off         Say how long each statement takes
.help                 Show this
.quit                 Leave, as Ctrl-D does; Ctrl-C stops only the statement";

const MOST_UNDONE: usize = 99;

/// The commands that take a goal or a clause. They may also be statements: `explain p(a).`
const ON_TERMS: [&str; 3] = ["explain", "count", "retract"];

impl Repl {
    pub fn execute(mut self) -> Outcome {
        self.output.refuse_parquet()?;
        let kept = self.sources.files.first().and_then(|path| keeper(path));
        if kept.is_some() {
            self.sources.files.remove(0);
        }
        let mut database = self.work.set_up(kept.unwrap_or_else(Database::in_memory))?;
        self.work.limit_each_call(&mut database);
        database.set_options(database.options().clone().undoable(true));
        self.output.apply(&mut database);
        database.include(&self.sources.sources())?;
        let is_typed = io::stdin().is_terminal();
        let shell = Shell {
            database,
            output: self.output,
            is_typed,
            timer: is_typed,
            unread: String::new(),
            clauses: Vec::new(),
            batches: Vec::new(),
            open: None,
            since: 0,
            failed: false,
            done: false,
        };
        if is_typed {
            shell.converse()
        } else {
            shell.follow_pipe()
        }
    }
}

/// The database in a file, unless the file is some other source.
fn keeper(path: &Path) -> Option<Database> {
    let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
    match extension.to_str() {
        _ if path == "-" || path.exists() && !path.is_file() => None,
        Some(
            "dl" | "pl" | "cfg" | "pcfg" | "fcfg" | "facts" | "csv" | "tsv" | "json" | "jsonl"
            | "ndjson" | "parquet" | "gz",
        ) => Database::open(path).ok(),
        _ => Database::create(path).ok(),
    }
}

struct Shell {
    database: Database,
    output: OutputArgs,
    is_typed: bool,
    timer: bool,
    /// The start of a statement.
    unread: String,
    /// Clauses that wait to be added together, since each transaction waits for the disk.
    clauses: Vec<String>,
    /// For each change that can be undone, its clauses if it added several statements at once.
    batches: Vec<Vec<String>>,
    /// The transaction, and the batches from before it.
    open: Option<(OpenTransaction, Vec<Vec<String>>)>,
    /// How many batches have come since it began.
    since: usize,
    failed: bool,
    done: bool,
}

impl Shell {
    fn converse(mut self) -> Outcome {
        let mut editor = Editor::new(HELP)?;
        let version = env!("CARGO_PKG_VERSION");
        say(format_args!(
            "earlog {version}. Enter a clause, `?- goal.` or `.help`."
        ));
        while !self.done {
            terminal::survive_interrupts();
            report::forget_warnings();
            editor.complete(&self.database);
            let Some(lines) = editor.read()? else { break };
            self.take(&(lines + "\n"))?;
            self.add_clauses()?;
        }
        self.leave();
        Ok(())
    }

    fn leave(&mut self) {
        if self.open.take().is_some() {
            say("note: the open transaction was rolled back");
        }
    }

    fn follow_pipe(mut self) -> Outcome {
        let mut input = BufReader::with_capacity(1 << 16, io::stdin());
        let mut line = String::new();
        while !self.done {
            // Nothing is held back while the other end is thinking.
            if !input.buffer().contains(&b'\n') {
                self.add_clauses()?;
            }
            line.clear();
            let read = input.read_line(&mut line);
            match read.map_err(|error| Failure::Other(format!("standard input: {error}")))? {
                0 => break,
                _ => self.take(line.trim_start_matches('\u{FEFF}'))?,
            }
        }
        if !self.done && Extent::of(&self.unread) == Extent::Partial {
            let last = std::mem::take(&mut self.unread);
            self.statement(last.trim())?;
        }
        self.add_clauses()?;
        self.leave();
        if self.failed {
            Err(Failure::Reported)
        } else {
            Ok(())
        }
    }

    /// Carries out all that these lines complete.
    fn take(&mut self, lines: &str) -> Outcome {
        if let Some(command) = dot_command(lines).filter(|_| self.unread.is_empty()) {
            let (name, argument) = first_word(command);
            return self.command(name, argument);
        }
        let text = std::mem::take(&mut self.unread) + lines;
        let mut rest = &text[..];
        while !self.done {
            match Extent::of(rest) {
                Extent::Blank => break,
                Extent::Partial => {
                    self.unread = rest.into();
                    break;
                }
                Extent::Complete(length) => {
                    self.statement(rest[..length].trim())?;
                    rest = &rest[length..];
                }
            }
        }
        Ok(())
    }

    fn statement(&mut self, text: &str) -> Outcome {
        let text = without_comments(text);
        match first_word(text) {
            _ if text.starts_with("?-") => self.command("?-", text),
            ("halt." | "quit." | "exit.", "") => self.command("quit", ""),
            (name, term) if ON_TERMS.contains(&name) && !term.starts_with([':', '-', '.']) => {
                self.command(name, term)
            }
            _ => {
                self.clauses.push(text.into());
                Ok(())
            }
        }
    }

    fn add_clauses(&mut self) -> Outcome {
        let clauses = std::mem::take(&mut self.clauses);
        let add_all =
            |changes: &mut Transaction| clauses.iter().try_for_each(|text| changes.add(text));
        if clauses.len() > 1 && self.database.transaction(add_all).is_ok() {
            self.note_change(clauses);
            return Ok(());
        }
        clauses.iter().try_for_each(|clause| {
            let added = self
                .database
                .add(clause)
                .map(|()| self.note_change(Vec::new()));
            self.survive(added.map_err(Failure::from))
        })
    }

    fn note_change(&mut self, batch: Vec<String>) {
        self.batches
            .drain(..self.batches.len().saturating_sub(MOST_UNDONE));
        self.batches.push(batch);
        self.since += 1;
        self.tell_effect();
    }

    fn tell_effect(&self) {
        if self.is_typed {
            say(format_args!("% {}", self.database.effect()));
        }
    }

    /// Of statements that were added together, all but the last are added again.
    fn undo(&mut self) -> Outcome {
        let nothing = || Failure::Other("there is nothing to undo".into());
        let mut rest = self.batches.last().cloned().ok_or_else(nothing)?;
        rest.pop();
        let whole = self
            .open
            .is_none()
            .then(|| self.database.begin())
            .transpose()?;
        self.database.undo()?.ok_or_else(nothing)?;
        self.tell_effect();
        if !rest.is_empty() {
            self.database
                .transaction(|changes| rest.iter().try_for_each(|text| changes.add(text)))?;
        }
        whole.map(OpenTransaction::commit).transpose()?;
        self.batches.pop();
        self.since = self.since.saturating_sub(1) + usize::from(!rest.is_empty());
        self.batches.extend((!rest.is_empty()).then_some(rest));
        Ok(())
    }

    fn end_transaction(&mut self, commits: bool) -> Outcome {
        let (open, before) = self
            .open
            .take()
            .ok_or_else(|| Failure::Other("no transaction is open: `.begin` starts one".into()))?;
        let mut after = std::mem::replace(&mut self.batches, before);
        if commits {
            open.commit()?;
            if self.since > 0 {
                after.truncate(after.len().saturating_sub(self.since));
                after.push(Vec::new());
            }
            self.batches = after;
        }
        Ok(())
    }

    fn command(&mut self, name: &str, argument: &str) -> Outcome {
        self.add_clauses()?;
        let (start, timer) = (Instant::now(), self.timer);
        let outcome = self.dispatch(name, argument);
        self.survive(outcome)?;
        if timer && ["?-", "explain", "count", "load"].contains(&name) {
            say(format_args!("% {:.2?}", start.elapsed()));
        }
        Ok(())
    }

    fn dispatch(&mut self, name: &str, argument: &str) -> Outcome {
        let (database, goal) = (&mut self.database, Goal::new(argument));
        match (name, argument) {
            ("?-", _) => {
                let outcome = answer(database, &goal, &self.output, &mut stdout());
                profile(database, &self.output);
                outcome?;
            }
            ("explain", _) => explain(database, &goal, Layout::Tree)?,
            ("count", _) => writeln!(stdout(), "{}", database.count(goal)?)?,
            ("retract", _) => database
                .retract(argument)
                .map(|_| self.note_change(Vec::new()))?,
            ("load", file) if !file.is_empty() => {
                database.load(&Sources::new().file(file))?;
                self.note_change(Vec::new());
            }
            ("undo", "") => self.undo()?,
            ("begin", "") => {
                (self.open, self.since) = (Some((database.begin()?, self.batches.clone())), 0)
            }
            ("commit" | "rollback", "") => self.end_transaction(name == "commit")?,
            ("predicates", "") => {
                for (name, arity) in database.predicates()? {
                    writeln!(stdout(), "{}/{arity}", earlog::Value::Symbol(name))?;
                }
            }
            ("timer", "on" | "off") => self.timer = argument == "on",
            ("help", _) => writeln!(stdout(), "{HELP}")?,
            ("quit" | "exit" | "q", "") => self.done = true,
            _ => {
                let given = format!(".{name} {argument}");
                let message = format!("`{}` is no command: `.help` lists them", given.trim());
                return Err(Failure::Other(message));
            }
        }
        Ok(())
    }

    /// Reports a statement's failure, unless it is one that ends the shell.
    fn survive(&mut self, outcome: Outcome) -> Outcome {
        let interrupted = terminal::was_interrupted();
        match outcome {
            Err(failure @ Failure::Output(_)) if !interrupted => return Err(failure),
            Err(failure) if interrupted && !self.is_typed => return Err(failure),
            Err(failure) => _ = report::failure(&failure),
            Ok(()) => return Ok(()),
        }
        self.failed = true;
        Ok(())
    }
}

/// What follows the dot of a line such as `.help`.
fn dot_command(line: &str) -> Option<&str> {
    let command = line.trim().strip_prefix('.')?;
    command.starts_with(char::is_alphabetic).then_some(command)
}

fn first_word(text: &str) -> (&str, &str) {
    let (word, rest) = text.split_once(char::is_whitespace).unwrap_or((text, ""));
    (word, rest.trim_start())
}

/// A statement from its first token on.
fn without_comments(mut text: &str) -> &str {
    while let Some((_, rest)) = (text.strip_prefix('%').and_then(|t| t.split_once('\n')))
        .or_else(|| text.strip_prefix("/*")?.split_once("*/"))
    {
        text = rest.trim_start();
    }
    text
}
