//! Ends the process if work runs far past a limit. The library stops between steps, and says what
//! grew; but it cannot stop inside a sort, a compilation, a built-in or a read that blocks.

use std::time::{Duration, Instant};
use std::{process, thread};

use earlog::{Handle, Stop};
use memory_stats::memory_stats;

use crate::report;

const TICK: Duration = Duration::from_millis(10);

/// Only for work that changes no database: a commit must not be reported as stopped.
pub fn guard(work: Handle, timeout: Option<Duration>, max_memory: Option<u64>) {
    // The library's own stop comes first unless it needs more than this. A table grows by doubling.
    let timeout = timeout.map(|t| t.saturating_add(t / 4 + Duration::from_secs(1)));
    let most = max_memory.map(|bytes| bytes.saturating_mul(2).saturating_add(32 << 20));
    let start = Instant::now();
    let overrun = move || {
        work.progress()?;
        match timeout.is_some_and(|timeout| start.elapsed() > timeout) {
            true => Some(Stop::Timeout),
            false => (most? < memory_stats()?.physical_mem as u64).then_some(Stop::Memory),
        }
    };
    if timeout.is_some() || most.is_some() {
        _ = thread::Builder::new().spawn(move || {
            loop {
                thread::sleep(TICK);
                if let Some(reason) = overrun() {
                    process::exit(report::stopped(reason, &[]).into());
                }
            }
        });
    }
}
