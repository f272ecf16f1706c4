//! Errors, warnings and counters on standard error, and the exit status.

use std::collections::BTreeSet;
use std::io;
use std::process::ExitCode;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use anstream::{AutoStream, ColorChoice};
use earlog::{Batches, Diagnostic, Error, Notice, Span, Stats, Stop};
use parking_lot::Mutex;

use crate::args::{ENGINES, name_of};
use crate::terminal::{self, grouped, say};

/// The exit status when time or memory has run out.
pub const STOPPED: u8 = 3;

/// The characters of a source line that are shown on either side of a fault's start.
const CONTEXT: usize = 100;
/// Past this many, more warnings would only hide the first.
const MOST_WARNINGS: usize = 20;

static WARNED: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
static ROOM: Mutex<&str> =
    Mutex::new("raise --max-memory, or keep the derived clauses on disk with `--engine sql`");

pub type Outcome<T = ()> = Result<T, Failure>;

/// Why a command did not finish.
#[derive(Debug, thiserror::Error)]
pub enum Failure {
    #[error(transparent)]
    Library(#[from] Error),
    #[error("cannot write the output: {0}")]
    Output(#[from] io::Error),
    /// The arguments make no sense together.
    #[error("{0}")]
    Usage(String),
    /// Anything else.
    #[error("{0}")]
    Other(String),
    /// The command has said what is wrong already.
    #[error("failed")]
    Reported,
}

/// Says what went wrong, if anything, and gives the exit status.
pub fn conclude(outcome: Outcome) -> ExitCode {
    terminal::erase_progress();
    outcome.map_or_else(|f| failure(&f).into(), |()| ExitCode::SUCCESS)
}

/// Prints a failure, and gives its exit status.
pub fn failure(failure: &Failure) -> u8 {
    match failure {
        Failure::Output(error) if error.kind() == io::ErrorKind::BrokenPipe => return 0,
        Failure::Output(_) if terminal::was_interrupted() => return terminal::INTERRUPTED,
        Failure::Library(Error::Stopped { reason, growth, .. }) => return stopped(*reason, growth),
        Failure::Library(error) if let faults @ [_, ..] = error.diagnostics() => {
            faults
                .iter()
                .for_each(|fault| diagnostic(Level::ERROR, fault));
        }
        Failure::Reported => {}
        other => print(Group::with_title(
            Level::ERROR.primary_title(other.to_string()),
        )),
    }
    1 + u8::from(matches!(failure, Failure::Usage(_)))
}

/// Changes the advice for a run that is out of memory, so as not to recommend what it does already.
pub fn note_room(advice: &'static str) {
    *ROOM.lock() = advice;
}

/// Says why the work was stopped, and gives the exit status.
pub fn stopped(reason: Stop, growth: &[(String, u64)]) -> u8 {
    let (help, status) = match reason {
        Stop::Cancelled => (None, terminal::INTERRUPTED),
        Stop::Timeout => (
            Some("raise --timeout; a goal takes less with more arguments bound, or with --limit"),
            STOPPED,
        ),
        _ => (Some(*ROOM.lock()), STOPPED),
    };
    let grown = growth.iter().map(|(name, n)| match n {
        1 => format!("{name} (1 clause)"),
        _ => format!("{name} ({} clauses)", grouped(*n)),
    });
    let note = format!("what grew most: {}", Vec::from_iter(grown).join(", "));
    let note = (!growth.is_empty()).then(|| Level::NOTE.message(note));
    let group = Group::with_title(Level::ERROR.primary_title(reason.to_string()));
    print(
        group
            .elements(note)
            .elements(help.map(|help| Level::HELP.message(help))),
    );
    status
}

/// Prints a guess, or a warning that was not printed before.
pub fn notice(notice: Notice) {
    match notice {
        Notice::Warning(warning) => {
            let mut warned = WARNED.lock();
            if warned.len() > MOST_WARNINGS || !warned.insert(warning.to_string()) {
                return;
            }
            match warned.len() {
                ..=MOST_WARNINGS => diagnostic(Level::WARNING, &warning),
                _ => say("note: further warnings are not shown"),
            }
        }
        Notice::Guess(guess) => say(format_args!("note: {guess}")),
        _ => {}
    }
}

/// Lets earlier warnings be printed again.
pub fn forget_warnings() {
    WARNED.lock().clear();
}

fn diagnostic(level: Level, diagnostic: &Diagnostic) {
    let mut group = Group::with_title(level.primary_title(&diagnostic.message));
    let mut moved = None;
    if let Some(span) = &diagnostic.span {
        let (line, marked) = excerpt(span);
        let column = line[..marked.start].chars().count() + 1;
        moved = Some((
            format!("{}:{}:{column}", span.file(), span.line()),
            span.to_string(),
        ));
        let snippet = Snippet::source(line)
            .path(span.file())
            .line_start(span.line());
        group = group.element(snippet.annotation(AnnotationKind::Primary.span(marked)));
    }
    let help = diagnostic
        .help
        .as_ref()
        .map(|help| Level::HELP.message(help));
    let text = render(group.elements(help));
    // The renderer counts columns in what it was given, which may be a clipped line.
    say(moved.map_or(text.clone(), |(shown, real)| {
        text.replacen(&shown, &real, 1)
    }));
}

/// The part of a span's first line that is shown, and the bytes of it that are marked.
fn excerpt(span: &Span) -> (String, std::ops::Range<usize>) {
    let (line, before) = (span.line_text(), span.column() - 1);
    let skipped = before.saturating_sub(CONTEXT);
    let mut characters = line.chars().skip(skipped);
    let mut shown = String::from(if skipped > 0 { "…" } else { "" });
    shown.extend(characters.by_ref().take(before - skipped));
    let start = shown.len();
    shown.extend(characters.by_ref().take(CONTEXT));
    let end = shown.floor_char_boundary(start + span.text().len());
    shown.extend(characters.next().map(|_| '…'));
    (shown, start..end)
}

fn render(group: Group) -> String {
    let renderer = match AutoStream::choice(&io::stderr()) {
        ColorChoice::Never => Renderer::plain(),
        _ => Renderer::styled(),
    };
    renderer.render(&[group])
}

fn print(group: Group) {
    say(render(group));
}

/// Prints what it took to answer a goal.
pub fn stats(stats: &Stats) {
    let engine = name_of(ENGINES, stats.engine);
    let reason = stats.reason.as_ref().map(|reason| format!(" ({reason})"));
    let batches = |b: Batches| format!("{} native, {} interpreted", b.native, b.interpreted);
    let lines = [
        ("engine", format!("{engine}{}", reason.unwrap_or_default())),
        ("clauses derived", stats.derived.to_string()),
        ("shapes", stats.shapes.to_string()),
        ("kernels compiled", stats.kernels.to_string()),
        ("reduction batches", batches(stats.reductions)),
        ("instantiation batches", batches(stats.instantiations)),
        ("subsumption batches", batches(stats.subsumptions)),
        ("compile time", format!("{:.2?}", stats.compile_time)),
        ("run time", format!("{:.2?}", stats.run_time)),
    ];
    let phases = phases(stats)
        .into_iter()
        .filter(|(_, time)| !time.is_zero());
    let phases = phases.map(|(name, time)| (name, format!("{time:.2?}")));
    let workers = [("rounds", stats.rounds), ("bytes exchanged", stats.traffic)].into_iter();
    let workers = workers
        .filter(|_| stats.rounds > 0)
        .map(|(name, n)| (name, n.to_string()));
    for (name, value) in lines.into_iter().chain(phases).chain(workers) {
        say(format_args!("{:23}{value}", format!("{name}:")));
    }
}

/// The parts of the run time, by name.
pub fn phases(stats: &Stats) -> [(&'static str, std::time::Duration); 4] {
    let it = stats.phases;
    [
        ("joining", it.joining),
        ("checking", it.checking),
        ("indexing", it.indexing),
        ("planning", it.planning),
    ]
}
