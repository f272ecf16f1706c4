//! Sharing work among threads.

mod crew;
mod ordered;

use std::error::Error;
use std::sync::OnceLock;

pub(crate) use crew::Crew;

/// Starts rayon's pool if there is none yet. False on a host that refuses threads.
pub(crate) fn can_share() -> bool {
    static HAS_POOL: OnceLock<bool> = OnceLock::new();
    // Only the system's refusal has a source. The other error is that the pool is there already.
    let start = || {
        let started = rayon::ThreadPoolBuilder::new().build_global();
        started.err().is_none_or(|error| error.source().is_none())
    };
    rayon::current_thread_index().is_some() || *HAS_POOL.get_or_init(start)
}
