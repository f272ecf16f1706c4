//! What all users of SQLite share: a connection that can be interrupted and whose errors name
//! their file, and fast ways to move rows of integers in and out of it.

mod rows;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use parking_lot::ReentrantMutex;
use rusqlite::{Connection, ErrorCode};

pub(crate) use rows::{Gathered, columns, insert_rows, list, sort_rows};

use crate::base::control::Control;
use crate::base::error::{Error, Result};

/// How many instructions SQLite runs between two polls of the control.
const POLL_EVERY: i32 = 50_000;

/// A connection that any thread may use, one at a time. The thread that holds it may take it
/// again, so that the receiver of a table's rows can read another table.
pub(crate) struct Link {
    path: PathBuf,
    control: Arc<Control>,
    connection: ReentrantMutex<Connection>,
    /// For a file that is read with no locks, when it was last written.
    stamp: Option<SystemTime>,
}

/// An error that does not know its file yet.
#[derive(Debug)]
pub(crate) enum Fault {
    Sqlite(rusqlite::Error),
    /// What is stored makes no sense. The text says which part.
    Damaged(String),
    /// The file is sound, but cannot be used as asked. The text says why.
    Refused(String),
    Other(Error),
}

pub(crate) type Outcome<T> = Result<T, Fault>;

impl Link {
    pub fn new(path: &Path, mut connection: Connection, control: &Arc<Control>) -> Outcome<Link> {
        let watched = Arc::clone(control);
        connection.progress_handler(POLL_EVERY, Some(move || watched.poll().is_err()))?;
        connection.set_prepared_statement_cache_capacity(256);
        rows::register(&connection)?;
        Ok(Link {
            path: path.to_owned(),
            control: Arc::clone(control),
            connection: ReentrantMutex::new(connection),
            stamp: None,
        })
    }

    /// Has all work fail once the file is no longer as it was last written at this time.
    pub fn unlocked(self, stamp: Option<SystemTime>) -> Link {
        Link { stamp, ..self }
    }

    pub fn has_locks(&self) -> bool {
        self.stamp.is_none()
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn control(&self) -> &Control {
        &self.control
    }

    /// Does some work with the connection.
    pub fn run<T>(&self, work: impl FnOnce(&Connection) -> Outcome<T>) -> Result<T> {
        let mut outcome = work(&self.connection.lock());
        if self.stamp.is_some() && self.stamp != last_written(&self.path) {
            let why = "the file changed while it was read, and only a user who may write it can lock it; ask again";
            outcome = Err(Fault::Refused(why.into()));
        }
        outcome.map_err(|fault| fault.of(&self.path, &self.control))
    }
}

pub(crate) fn last_written(path: &Path) -> Option<SystemTime> {
    path.metadata().and_then(|file| file.modified()).ok()
}

impl Fault {
    pub fn damaged(what: impl Into<String>) -> Fault {
        Fault::Damaged(what.into())
    }

    pub fn code(&self) -> Option<ErrorCode> {
        match self {
            Fault::Sqlite(error) => error.sqlite_error_code(),
            _ => None,
        }
    }

    /// The error to report, now that the file is known.
    pub fn of(self, path: &Path, control: &Control) -> Error {
        let gave_up = [ErrorCode::OperationInterrupted, ErrorCode::DatabaseBusy];
        if self.code().is_some_and(|code| gave_up.contains(&code))
            && let Err(stopped) = control.poll()
        {
            return stopped;
        }
        let message = match self {
            Fault::Other(error) => return error,
            Fault::Refused(why) => why,
            Fault::Damaged(what) => damage(what),
            Fault::Sqlite(error) => explain(&error),
        };
        let path = path.to_owned();
        Error::Database { path, message }
    }
}

fn damage(what: impl std::fmt::Display) -> String {
    format!("the database is damaged: {what}; restore a copy, or load its sources again")
}

fn explain(error: &rusqlite::Error) -> String {
    use rusqlite::Error::*;
    match error.sqlite_error_code() {
        Some(ErrorCode::DatabaseBusy) => {
            "gave up waiting for another writer, which has the database locked; \
             try again when it has finished"
                .into()
        }
        Some(ErrorCode::DiskFull) => "the disk is full, or that of the temporary folder".into(),
        Some(ErrorCode::ReadOnly) => "cannot write: the file or its folder is read-only".into(),
        Some(ErrorCode::NotADatabase) => "not a database".into(),
        Some(ErrorCode::CannotOpen) => "cannot open the file, or make files beside it".into(),
        Some(ErrorCode::DatabaseCorrupt) => damage("it is cut short or overwritten"),
        Some(ErrorCode::SystemIoFailure) => {
            "the system refused a read or a write; is the disk full?".into()
        }
        _ => match error {
            FromSqlConversionFailure(..)
            | IntegralValueOutOfRange(..)
            | InvalidColumnType(..)
            | Utf8Error(..) => damage(format!("it holds a value of the wrong kind ({error})")),
            _ if error.to_string().starts_with("no such ") => damage(error),
            _ => error.to_string(),
        },
    }
}

impl From<rusqlite::Error> for Fault {
    fn from(error: rusqlite::Error) -> Fault {
        Fault::Sqlite(error)
    }
}

impl From<Error> for Fault {
    fn from(error: Error) -> Fault {
        Fault::Other(error)
    }
}
