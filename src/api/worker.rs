//! Several machines: using workers, and being one.

use std::net::SocketAddr;
use std::process::Command;
use std::sync::Arc;

use super::Options;
use crate::base::error::{Diagnostic, Error, Result};
use crate::base::settings::{Secret, Workers};
use crate::engine::cluster::{Daemon, Job};

impl Options {
    /// Has goals and outputs derived by the [`Worker`]s at these addresses, each `HOST:PORT`, which share this secret. With
    /// none, they are derived here. Parsing and the upkeep of materialized predicates always are. Large tables that are
    /// included from now on wait in temporary files, and not in memory.
    pub fn workers(
        mut self,
        addresses: impl IntoIterator<Item = impl Into<String>>,
        secret: impl Into<Vec<u8>>,
    ) -> Options {
        let addresses = Vec::from_iter(addresses.into_iter().map(Into::into));
        let secret = Secret(secret.into());
        self.settings.workers =
            (!addresses.is_empty()).then(|| Arc::new(Workers { addresses, secret }));
        self
    }
}

/// A server that holds a part of the model for any run which knows its secret. It is what `earlog worker` runs.
pub struct Worker {
    daemon: Daemon,
    address: SocketAddr,
    threads: Option<usize>,
}

impl Worker {
    /// Listens at `HOST:PORT`, where port 0 picks one. Each job takes at most so many threads, or else one a core.
    pub fn listen(
        address: &str,
        secret: impl Into<Vec<u8>>,
        threads: Option<usize>,
    ) -> Result<Worker> {
        let secret = Secret(secret.into());
        if secret.0.is_empty() {
            return Err(Diagnostic::new("a worker needs a secret").into());
        }
        let listening =
            Daemon::listen(address, secret).and_then(|daemon| Ok((daemon.address()?, daemon)));
        let (address, daemon) = listening.map_err(|error| Error::Worker {
            address: address.into(),
            message: format!("cannot listen: {error}"),
        })?;
        Ok(Worker {
            daemon,
            address,
            threads,
        })
    }

    /// Where it listens.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Serves runs until the process ends. Each is done by a process of its own: `job` gives the command for that, which
    /// must call [`Worker::do_job`]. `tell` gets a line for each connection that was refused or came to nothing.
    pub fn serve(
        self,
        job: impl Fn() -> Command + Send + Sync + 'static,
        tell: impl Fn(String) + Send + Sync + 'static,
    ) -> ! {
        let work = move |mut it: Job| {
            it.limit_threads(self.threads);
            it.run_as(job())
        };
        self.daemon.serve(work, tell)
    }

    /// Does the job that [`Worker::serve`] has started this process for. The process should then end.
    pub fn do_job() -> Result<()> {
        Job::run_for_parent()
            .map_err(|error| Diagnostic::new(format!("cannot do a job: {error}")).into())
    }
}

impl std::fmt::Debug for Worker {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = f.debug_struct("Worker");
        fields
            .field("address", &self.address)
            .finish_non_exhaustive()
    }
}
