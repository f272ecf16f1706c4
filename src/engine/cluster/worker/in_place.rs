//! Where no socket can be handed to another process, a job runs in the worker's own.

use std::io;
use std::process::Command;

use super::Job;

impl Job {
    pub fn run_as(self, _: Command) -> io::Result<()> {
        self.run(None)
    }

    pub fn run_for_parent() -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}
