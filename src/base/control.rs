//! The link between running work and whoever watches it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU64, Ordering::Relaxed};

use parking_lot::Mutex;

use crate::base::error::{Error, Result, Stop};

/// A flag that stops work and a counter that shows its progress. The work only polls and counts:
/// clocks, memory gauges and signals belong to the watcher.
#[derive(Debug, Default)]
pub(crate) struct Control {
    stop: AtomicU8,
    progress: AtomicU64,
    /// For a part of some work: the control of the whole, and the most clauses the part may take.
    allowance: Option<(Arc<Control>, u64)>,
    /// On a host that refuses the watcher a thread, each poll asks it.
    is_alone: AtomicBool,
    watcher: Mutex<Option<Watcher>>,
}

/// Says whether the work is to stop.
pub(crate) struct Watcher(pub Box<dyn FnMut() -> Option<Stop> + Send>);

impl std::fmt::Debug for Watcher {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Watcher")
    }
}

const REASONS: [Stop; 3] = [Stop::Timeout, Stop::Memory, Stop::Cancelled];

impl Control {
    /// A control for a part of this work, which is also cancelled after so many clauses.
    pub fn allow(self: &Arc<Self>, clauses: u64) -> Control {
        Control {
            allowance: Some((Arc::clone(self), clauses)),
            ..Control::default()
        }
    }

    pub fn stop(&self, reason: Stop) {
        let code = REASONS.iter().take_while(|&&r| r != reason).count() + 1;
        self.stop.store(code as u8, Relaxed);
    }

    pub fn reset(&self) {
        self.stop.store(0, Relaxed);
        self.progress.store(0, Relaxed);
        self.is_alone.store(false, Relaxed);
    }

    /// Has the work itself call a watcher, until the next reset.
    pub fn watch_in_place(&self, watcher: Watcher) {
        *self.watcher.lock() = Some(watcher);
        self.is_alone.store(true, Relaxed);
    }

    #[cold]
    fn ask_watcher(&self) {
        if let Some(reason) = self.watcher.lock().as_mut().and_then(|watcher| watcher.0()) {
            self.stop(reason);
        }
    }

    /// Fails once a stop was asked for. Whoever knows what grew fills in `growth` on the way up.
    #[inline]
    pub fn poll(&self) -> Result<()> {
        if self.is_alone.load(Relaxed) {
            self.ask_watcher();
        }
        match self.stop.load(Relaxed) {
            0 => Ok(()),
            code => Err(Error::Stopped {
                reason: REASONS[usize::from(code) - 1],
                growth: Vec::new(),
            }),
        }
    }

    /// The byte that kernels poll: not zero once a stop was asked for.
    pub fn flag(&self) -> &AtomicU8 {
        &self.stop
    }

    /// Counts clauses read or derived.
    pub fn advance(&self, clauses: u64) {
        let before = self.progress.fetch_add(clauses, Relaxed);
        if let Some((whole, most)) = &self.allowance {
            whole.advance(clauses);
            if before > *most || whole.poll().is_err() {
                self.stop(Stop::Cancelled);
            }
        }
    }

    pub fn progress(&self) -> u64 {
        self.progress.load(Relaxed)
    }
}

/// The bytes that the process has resident, for a watcher.
pub(crate) fn resident_memory() -> u64 {
    memory_stats::memory_stats().map_or(0, |memory| memory.physical_mem as u64)
}
