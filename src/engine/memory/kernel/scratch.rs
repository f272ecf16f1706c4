//! The sets that a kernel computes: intersections and differences.
//!
//! A gathered candidate holds only the address of its set, so a set must outlive the round of the
//! loop that made it. Each register therefore goes round a ring, and moves on to the next place
//! whenever a candidate has been gathered since it last wrote.

use std::cell::UnsafeCell;

use crate::engine::memory::table::{Groups, Set};

/// How many candidates are gathered before they go to the target.
pub(super) const GATHERED: usize = Groups::STRIDE;
/// A place for the set of each gathered candidate, and one for the set in use.
const PLACES: usize = GATHERED + 1;

pub(super) struct Scratch {
    places: Vec<UnsafeCell<Set>>,
    /// The places in use are those from `oldest` to `newest`, both counted without wrapping.
    oldest: usize,
    newest: usize,
    /// How many candidates had been made when the newest was written.
    written_at: u64,
}

impl Default for Scratch {
    fn default() -> Scratch {
        Scratch {
            places: Vec::from_iter((0..PLACES).map(|_| UnsafeCell::default())),
            oldest: 0,
            newest: 0,
            written_at: 0,
        }
    }
}

impl Scratch {
    /// The place for the register's next set, given how many candidates have been made so far. No
    /// gathered candidate points to it.
    #[inline]
    pub fn place(&mut self, candidates: u64) -> *mut Set {
        if std::mem::replace(&mut self.written_at, candidates) != candidates {
            self.newest += 1;
        }
        self.places[self.newest % PLACES].get()
    }

    /// The places of the sets that are needless once the gathered candidates have been handed over.
    #[inline]
    pub fn spent(&mut self) -> impl Iterator<Item = *mut Set> {
        let spent = std::mem::replace(&mut self.oldest, self.newest)..self.newest;
        spent.map(|at| self.places[at % PLACES].get())
    }
}
