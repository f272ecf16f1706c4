//! What can go wrong, and the messages that say so.

use std::fmt;
use std::path::PathBuf;

use crate::base::source::Span;

/// The most faults that are worth a reader's time. A text with more is most likely no program.
pub(crate) const MOST_FAULTS: usize = 20;

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why an operation failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A program, a goal or a table is wrong. Holds every fault that was found, at least one.
    #[error("{}", lines(.0))]
    Invalid(Vec<Diagnostic>),
    /// A rule could not be evaluated: an overflow, say, or a variable that nothing bound.
    #[error("{0}")]
    Evaluation(Box<Diagnostic>),
    /// A file could not be read or written.
    #[error("{}: {source}", path.display())]
    Io {
        /// The file.
        path: PathBuf,
        /// What the system said.
        source: std::io::Error,
    },
    /// The writer that the caller gave has failed.
    #[error("cannot write the output: {0}")]
    Output(#[source] std::io::Error),
    /// A database is damaged, busy, foreign, or of a later format.
    #[error("{}: {message}", path.display())]
    #[non_exhaustive]
    Database {
        /// The database's file.
        path: PathBuf,
        /// What is wrong with it.
        message: String,
    },
    /// A worker could not be reached, refused the run, or was lost.
    #[error("worker {address}: {message}")]
    #[non_exhaustive]
    Worker {
        /// As it was given.
        address: String,
        /// What became of it.
        message: String,
    },
    /// A limit was reached, or the work was cancelled.
    #[error("{reason}")]
    #[non_exhaustive]
    Stopped {
        /// What stopped it.
        reason: Stop,
        /// The predicates that grew most, as `name/arity`, each with its number of clauses.
        growth: Vec<(String, u64)>,
    },
}

impl Error {
    /// Says what grew most, if this is a stop.
    pub(crate) fn with_growth(mut self, most: impl FnOnce() -> Vec<(String, u64)>) -> Error {
        if let Error::Stopped { growth, .. } = &mut self {
            *growth = most();
        }
        self
    }

    /// The faults in a source that this error reports, each with its span. Other errors have none.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        match self {
            Error::Invalid(faults) => faults,
            Error::Evaluation(fault) => std::slice::from_ref(fault),
            _ => &[],
        }
    }
}

fn lines(diagnostics: &[Diagnostic]) -> String {
    let lines: Vec<_> = diagnostics.iter().map(Diagnostic::to_string).collect();
    lines.join("\n")
}

/// Why work was stopped before its end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Stop {
    /// The time limit passed.
    #[error("the time limit was reached")]
    Timeout,
    /// The memory limit was passed.
    #[error("the memory limit was reached")]
    Memory,
    /// Another thread asked for it.
    #[error("cancelled")]
    Cancelled,
}

/// One error, warning or note.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Diagnostic {
    /// What is wrong.
    pub message: String,
    /// Where, if it has a place in a source.
    pub span: Option<Span>,
    /// What to do about it.
    pub help: Option<String>,
}

impl Diagnostic {
    pub(crate) fn new(message: impl Into<String>) -> Diagnostic {
        Diagnostic {
            message: message.into(),
            span: None,
            help: None,
        }
    }

    pub(crate) fn at(self, span: impl Into<Option<Span>>) -> Diagnostic {
        Diagnostic {
            span: span.into(),
            ..self
        }
    }

    pub(crate) fn help(self, help: impl Into<String>) -> Diagnostic {
        Diagnostic {
            help: Some(help.into()),
            ..self
        }
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(span) = &self.span {
            write!(f, "{span}: ")?;
        }
        f.write_str(&self.message)?;
        self.help.iter().try_for_each(|help| write!(f, " ({help})"))
    }
}

impl From<Diagnostic> for Error {
    fn from(diagnostic: Diagnostic) -> Error {
        Error::Invalid(vec![diagnostic])
    }
}
