//! Which worker a failure began with.

use std::time::{Duration, Instant};

use super::Session;
use crate::base::error::{Error, Stop};
use crate::engine::cluster::wire::Broken;
use crate::engine::cluster::wire::protocol::{Failure, Reply};

/// How long a worker that another has lost is given to say why.
const LAST_WORDS: Duration = Duration::from_millis(300);

impl Session {
    pub fn error(&self, worker: usize, why: impl ToString) -> Error {
        Error::Worker {
            address: self.workers.addresses[worker].clone(),
            message: why.to_string(),
        }
    }

    /// The error for a worker whose link has broken, which may have said why.
    pub(super) fn inquire(&mut self, worker: usize, why: Broken) -> Error {
        match self.last_words(worker) {
            Some(failure) => self.blame(worker, failure),
            None => self.error(worker, why),
        }
    }

    fn last_words(&mut self, worker: usize) -> Option<Failure> {
        let deadline = Instant::now() + LAST_WORDS;
        let is_late = || Instant::now() > deadline;
        while !is_late() {
            if let Reply::Failed(failure) = self.links[worker].reply(&is_late).ok()? {
                return Some(failure);
            }
        }
        None
    }

    /// One failure causes others. It follows them back to the first.
    pub(super) fn blame(&mut self, worker: usize, failure: Failure) -> Error {
        match failure {
            Failure::Memory => Error::Stopped {
                reason: Stop::Memory,
                growth: Vec::new(),
            },
            Failure::Peer(peer, why) if peer < self.workers() => match self.last_words(peer) {
                Some(failure) if !matches!(failure, Failure::Peer(other, _) if other == worker) => {
                    self.blame(peer, failure)
                }
                _ => self.error(
                    peer,
                    format!("{why}, as seen from {}", self.workers.addresses[worker]),
                ),
            },
            failure => self.error(worker, failure),
        }
    }
}
