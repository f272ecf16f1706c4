//! The library's errors and notices as the exceptions and warnings of `earlog._errors`.

use std::fmt::Display;

use earlog::{Diagnostic, Error, Notice, Stop};
use pyo3::call::PyCallArgs;
use pyo3::prelude::*;

/// Why a call failed. It needs no GIL until it is raised.
pub enum Failure {
    Library(Error),
    /// A value has no meaning as a term.
    Data(String),
    /// The call makes no sense.
    Usage(String),
    Python(PyErr),
}

pub type Outcome<T> = Result<T, Failure>;

impl Failure {
    pub fn data(message: impl Display) -> Failure {
        Failure::Data(message.to_string())
    }

    pub fn usage(message: impl Display) -> Failure {
        Failure::Usage(message.to_string())
    }

    /// Says where a bad value is.
    pub fn within(self, place: impl Display) -> Failure {
        match self {
            Failure::Data(message) => Failure::Data(format!("{place}: {message}")),
            other => other,
        }
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Failure {
        Failure::Library(error)
    }
}

impl From<PyErr> for Failure {
    fn from(error: PyErr) -> Failure {
        Failure::Python(error)
    }
}

impl From<Failure> for PyErr {
    fn from(failure: Failure) -> PyErr {
        Python::attach(|py| match failure {
            Failure::Python(error) => error,
            Failure::Data(message) => raise(py, "DataError", (message,)),
            Failure::Usage(message) => raise(py, "UsageError", (message,)),
            Failure::Library(error) => translate(py, &error),
        })
    }
}

fn translate(py: Python, error: &Error) -> PyErr {
    let faults = || Vec::from_iter(error.diagnostics().iter().map(fields));
    match error {
        Error::Invalid(_) => raise(py, "invalid", (faults(),)),
        Error::Evaluation(_) => raise(py, "failed", (faults(),)),
        Error::Io { path, source } => {
            let details = (source.raw_os_error(), source.to_string(), path.as_os_str());
            raise(py, "unreadable", details)
        }
        Error::Output(_) => raise(py, "FileError", (error.to_string(),)),
        Error::Database { .. } => raise(py, "DatabaseError", (error.to_string(),)),
        Error::Stopped { reason, growth, .. } => {
            let class = match reason {
                Stop::Timeout => "TimeLimit",
                Stop::Memory => "MemoryLimit",
                _ => "Cancelled",
            };
            raise(py, class, (error.to_string(), growth))
        }
        _ => raise(py, "Error", (error.to_string(),)),
    }
}

fn call<'py>(
    py: Python<'py>,
    name: &str,
    args: impl PyCallArgs<'py>,
) -> PyResult<Bound<'py, PyAny>> {
    py.import("earlog._errors")?.getattr(name)?.call1(args)
}

fn raise<'py>(py: Python<'py>, maker: &str, args: impl PyCallArgs<'py>) -> PyErr {
    call(py, maker, args).map_or_else(|error| error, PyErr::from_value)
}

/// The file, the line, the column, the line's text, and the length of the fault in it.
type Place<'a> = (&'a str, usize, usize, &'a str, usize);

fn fields(diagnostic: &Diagnostic) -> (&str, Option<&str>, Option<Place<'_>>) {
    let place = diagnostic.span.as_ref().map(|span| {
        let length = span.text().chars().take_while(|&c| c != '\n').count();
        (
            span.file(),
            span.line(),
            span.column(),
            span.line_text(),
            length,
        )
    });
    (&diagnostic.message, diagnostic.help.as_deref(), place)
}

/// Fails if the user has made warnings errors.
pub fn warn(py: Python, notice: &Notice) -> PyResult<()> {
    match notice {
        Notice::Warning(warning) => call(py, "doubt", (fields(warning),)).map(drop),
        Notice::Guess(guess) => call(py, "note", (guess,)).map(drop),
        _ => Ok(()),
    }
}
