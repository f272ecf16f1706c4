//! Limits and cancellation. The work only polls a flag: the clock and the gauge are read here.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use super::Options;
use crate::base::control::{Control, Watcher, resident_memory};
use crate::base::error::{Result, Stop};

/// How often the limits are looked at. Memory is filled at a few megabytes a millisecond.
const TICK: Duration = Duration::from_millis(2);

/// Follows and cancels a database's work from any thread.
#[derive(Clone, Debug)]
pub struct Handle {
    control: Arc<Control>,
    busy: Arc<AtomicBool>,
}

impl Handle {
    pub(super) fn new(control: Arc<Control>) -> Handle {
        let busy = Arc::default();
        Handle { control, busy }
    }

    /// Makes the call that is under way, if any, fail with [`Stop::Cancelled`].
    pub fn cancel(&self) {
        self.control.stop(Stop::Cancelled);
    }

    /// How many clauses the call under way has read or derived. `None` between calls.
    pub fn progress(&self) -> Option<u64> {
        self.busy.load(SeqCst).then(|| self.control.progress())
    }

    /// Does the work, with a thread beside it if there are limits to watch.
    pub(super) fn watch<T>(
        &self,
        options: &Options,
        work: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        if self.busy.load(SeqCst) {
            return work();
        }
        self.control.reset();
        let _busy = Raised::flag(&self.busy);
        let timeout = (options.timeout).and_then(|timeout| Instant::now().checked_add(timeout));
        let deadline = timeout.into_iter().chain(options.deadline).min();
        let max_memory = options.settings.max_memory;
        if deadline.is_none() && max_memory.is_none() {
            return work();
        }
        let overrun = move || match deadline.is_some_and(|deadline| Instant::now() >= deadline) {
            true => Some(Stop::Timeout),
            false => (max_memory? < resident_memory()).then_some(Stop::Memory),
        };
        let look = move || {
            overrun()
                .into_iter()
                .for_each(|reason| self.control.stop(reason))
        };
        look();
        thread::scope(|scope| {
            let (_working, done) = mpsc::channel::<()>();
            let watcher = thread::Builder::new().spawn_scoped(scope, move || {
                while done.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
                    look();
                }
            });
            if watcher.is_err() {
                let mut last = Instant::now();
                self.control.watch_in_place(Watcher(Box::new(move || {
                    (last.elapsed() >= TICK).then(|| last = Instant::now())?;
                    overrun()
                })));
            }
            work()
        })
    }
}

/// Lowers a flag again, even if a caller's closure panics.
struct Raised<'a>(&'a AtomicBool);

impl Raised<'_> {
    fn flag(flag: &AtomicBool) -> Raised<'_> {
        flag.store(true, SeqCst);
        Raised(flag)
    }
}

impl Drop for Raised<'_> {
    fn drop(&mut self) {
        self.0.store(false, SeqCst);
    }
}
