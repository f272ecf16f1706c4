//! One database as Python's threads share it: one call at a time, and none with the GIL.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

use earlog::{Database, Handle, Notice, OpenTransaction, Options};
use parking_lot::{Mutex, MutexGuard};
use pyo3::prelude::*;

use crate::error::{self, Failure, Outcome};
use crate::function::Calls;
use crate::interrupt;

/// How often a thread that waits for its turn looks for signals.
const TICK: Duration = Duration::from_millis(20);
/// How long it waits for another thread's transaction, which may in turn be waiting for it.
const PATIENCE: Duration = Duration::from_secs(10);
/// Past this many in one call, more warnings would only hide the first.
const MOST_NOTICES: usize = 20;

/// How many times the process has been forked off since it first opened a database.
static FORKS: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    /// Whether this is Python's main thread, and as of which fork.
    static IS_MAIN: Cell<Option<(usize, bool)>> = const { Cell::new(None) };
}

#[pyfunction]
pub fn note_fork() {
    FORKS.fetch_add(1, Relaxed);
}

pub struct Session {
    /// `None` once it is closed.
    state: Mutex<Option<State>>,
    pub handle: Handle,
    pub calls: Arc<Calls>,
    notices: Arc<Mutex<Vec<Notice>>>,
}

pub struct State {
    /// It is dropped before the database.
    pub transaction: Option<(OpenTransaction, ThreadId)>,
    pub database: Database,
    is_in_file: bool,
    forks: usize,
}

impl State {
    pub fn set_options(&mut self, options: Options) {
        // The threads of the pool stay behind in a fork.
        self.database.set_options(match FORKS.load(Relaxed) {
            0 => options,
            _ => options.threads(1),
        });
    }

    /// SQLite's locks are not inherited, so a child must neither use nor close its parent's file.
    fn is_parents(&self) -> bool {
        self.is_in_file && self.forks != FORKS.load(Relaxed)
    }

    fn follow_fork(&mut self) -> Outcome<()> {
        if self.is_parents() {
            return Err(Failure::usage(
                "the file was opened before a fork: open it again in this process",
            ));
        } else if self.forks != FORKS.load(Relaxed) {
            self.forks = FORKS.load(Relaxed);
            self.set_options(self.database.options().clone());
        }
        Ok(())
    }

    fn close(self) {
        if self.is_parents() {
            std::mem::forget(self);
        }
    }
}

impl Session {
    pub fn new(mut database: Database, is_in_file: bool, options: Options) -> Session {
        let notices = Arc::<Mutex<Vec<_>>>::default();
        let heard = Arc::clone(&notices);
        database.on_notice(move |notice| {
            let mut heard = heard.lock();
            if heard.len() < MOST_NOTICES {
                heard.push(notice);
            }
        });
        let handle = database.handle();
        let mut state = State {
            transaction: None,
            database,
            is_in_file,
            forks: FORKS.load(Relaxed),
        };
        state.set_options(options);
        Session {
            state: Mutex::new(Some(state)),
            calls: Arc::new(Calls::new(handle.clone())),
            handle,
            notices,
        }
    }

    /// Works on the database, and then gives its warnings.
    pub fn run<T: Send>(
        &self,
        py: Python,
        work: impl FnOnce(&mut Database) -> earlog::Result<T> + Send,
    ) -> PyResult<T> {
        self.with_state(py, |state| Ok(work(&mut state.database)?))
    }

    pub fn with_state<T: Send>(
        &self,
        py: Python,
        work: impl FnOnce(&mut State) -> Outcome<T> + Send,
    ) -> PyResult<T> {
        let is_main = is_main_thread(py)?;
        let (outcome, raised, notices) = py.detach(|| -> Outcome<_> {
            let mut turn = self.turn()?;
            let state = turn
                .as_mut()
                .ok_or_else(|| Failure::usage("the database is closed"))?;
            state.follow_fork()?;
            let outcome = match is_main {
                true => interrupt::allow(&self.handle, || work(state)),
                false => work(state),
            };
            Ok((
                outcome,
                self.calls.take_raised(),
                std::mem::take(&mut *self.notices.lock()),
            ))
        })?;
        // Ctrl-C is to be seen as itself, and not as the cancellation that it caused.
        if outcome.is_err() {
            py.check_signals()?;
        }
        let outcome = raised.explain(outcome);
        let warned = notices
            .iter()
            .try_for_each(|notice| error::warn(py, notice));
        outcome.and_then(|result| warned.map(|()| result))
    }

    /// Waits for the call under way. An open transaction is rolled back.
    pub fn close(&self, py: Python) -> PyResult<()> {
        Ok(py.detach(|| {
            self.turn()
                .map(|mut state| state.take().map_or((), State::close))
        })?)
    }

    fn turn(&self) -> Outcome<MutexGuard<'_, Option<State>>> {
        if self.calls.is_inside() {
            return Err(Failure::usage(
                "a function that a rule calls cannot use that same database",
            ));
        }
        let mut since = None;
        loop {
            if let Some(state) = self.state.try_lock_for(TICK) {
                match state.as_ref().and_then(|it| it.transaction.as_ref()) {
                    Some((_, owner)) if *owner != thread::current().id() => drop(state),
                    _ => return Ok(state),
                }
                if since.get_or_insert_with(Instant::now).elapsed() > PATIENCE {
                    return Err(Failure::usage(
                        "gave up waiting for another thread's transaction to end",
                    ));
                }
                thread::sleep(TICK / 10);
            }
            Python::attach(|py| py.check_signals())?;
        }
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        if let Some(state) = self.state.get_mut().take() {
            state.close();
        }
    }
}

fn is_main_thread(py: Python) -> PyResult<bool> {
    let forks = FORKS.load(Relaxed);
    if let Some((_, is_main)) = IS_MAIN.get().filter(|known| known.0 == forks) {
        return Ok(is_main);
    }
    let threading = py.import("threading")?;
    let main = threading.call_method0("main_thread")?.getattr("ident")?;
    let is_main = main.eq(threading.call_method0("get_ident")?)?;
    IS_MAIN.set(Some((forks, is_main)));
    Ok(is_main)
}
