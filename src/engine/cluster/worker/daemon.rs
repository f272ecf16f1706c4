//! The part of a worker that listens. It alone knows the secret, and it runs no step.
//!
//! Coordinators and peers come to the same port. Each worker of a run dials those before it, and waits for those after it.

use std::io;
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use ahash::AHashMap;
use parking_lot::{Condvar, Mutex};

use super::Job;
use crate::base::settings::Secret;
use crate::engine::cluster::wire::Broken;
use crate::engine::cluster::wire::handshake::{self, PATIENCE, Timed, VERSION};
use crate::engine::cluster::wire::link::{read_frame, write_frame};
use crate::engine::cluster::wire::protocol::{
    Failure, Hello, MOST_WORKERS, Reply, RunId, Setup, decode, encoded,
};

/// So many connections may be waiting to prove the secret. Any more are closed.
const MOST_STRANGERS: usize = 2 * MOST_WORKERS;

/// A run, the worker that dials, and the one that it wants.
type Call = (RunId, usize, usize);

pub(crate) struct Daemon {
    listener: TcpListener,
    secret: Secret,
    strangers: AtomicUsize,
    /// The links from peers that no job has taken yet.
    lobby: Mutex<AHashMap<Call, TcpStream>>,
    news: Condvar,
}

impl Daemon {
    pub fn listen(address: &str, secret: Secret) -> io::Result<Daemon> {
        Ok(Daemon {
            listener: TcpListener::bind(address)?,
            secret,
            strangers: 0.into(),
            lobby: Mutex::default(),
            news: Condvar::new(),
        })
    }

    pub fn address(&self) -> io::Result<SocketAddr> {
        self.listener.local_addr()
    }

    /// Has each job done, on a thread of its own, and tells why any connection came to nothing.
    pub fn serve(
        self,
        work: impl Fn(Job) -> io::Result<()> + Send + Sync + 'static,
        tell: impl Fn(String) + Send + Sync + 'static,
    ) -> ! {
        let shared = Arc::new((self, work, tell));
        loop {
            let Ok((socket, from)) = shared.0.listener.accept() else {
                // It is out of descriptors, most likely.
                thread::sleep(Duration::from_millis(50));
                continue;
            };
            let own = Arc::clone(&shared);
            let greet = move || {
                let (daemon, work, tell) = &*own;
                let outcome = match daemon.admit(socket) {
                    Ok(job) => job
                        .map_or(Ok(()), work)
                        .map_err(|it| format!("cannot start a job: {it}")),
                    Err(why) => Err(why),
                };
                outcome.unwrap_or_else(|why| tell(format!("{from}: {why}")));
            };
            let strangers = &shared.0.strangers;
            if strangers.fetch_add(1, Relaxed) >= MOST_STRANGERS
                || thread::Builder::new().spawn(greet).is_err()
            {
                strangers.fetch_sub(1, Relaxed);
            }
        }
    }

    /// Gives a job if it is a coordinator that has come.
    fn admit(&self, socket: TcpStream) -> Result<Option<Job>, String> {
        let proved = handshake::accept(&socket, &self.secret, Instant::now() + PATIENCE);
        self.strangers.fetch_sub(1, Relaxed);
        let hello = proved.and_then(|()| {
            let mut bytes = Vec::new();
            read_frame(Timed(&socket, Instant::now() + 2 * PATIENCE), &mut bytes)?;
            decode(&mut &bytes[..])
        });
        match hello.map_err(|why| format!("refused: {why}"))? {
            Hello::Peer { run, from, to } => {
                self.keep((run, from, to), socket);
                Ok(None)
            }
            Hello::Coordinator(setup) => match self.link(&setup) {
                Ok(peers) => Ok(Some(Job {
                    setup,
                    coordinator: socket,
                    peers,
                })),
                Err(failure) => {
                    _ = write_frame(&socket, &encoded(&Reply::Failed(failure.clone())));
                    Err(format!("a run could not start: {failure}"))
                }
            },
        }
    }

    /// Keeps a peer's link in the lobby for a while.
    fn keep(&self, call: Call, socket: TcpStream) {
        let mut lobby = self.lobby.lock();
        lobby.insert(call, socket);
        self.news.notify_all();
        (self.news).wait_while_for(&mut lobby, |lobby| lobby.contains_key(&call), PATIENCE);
        lobby.remove(&call);
    }

    fn link(&self, setup: &Setup) -> Result<Vec<Option<TcpStream>>, Failure> {
        let (&Setup { run, index, .. }, deadline) = (setup, Instant::now() + PATIENCE);
        if index >= setup.addresses.len() || setup.addresses.len() > MOST_WORKERS {
            return Err(Failure::Senseless);
        }
        let link = |peer: usize| {
            if peer < index {
                let socket =
                    handshake::connect(&setup.addresses[peer], &self.secret, VERSION, deadline)?;
                let hello = Hello::Peer {
                    run,
                    from: index,
                    to: peer,
                };
                return write_frame(&socket, &encoded(&hello)).map(|()| socket);
            }
            let (mut lobby, call) = (self.lobby.lock(), (run, peer, index));
            (self.news).wait_while_until(&mut lobby, |lobby| !lobby.contains_key(&call), deadline);
            self.news.notify_all();
            lobby.remove(&call).ok_or(Broken::Silent)
        };
        let other = |peer| link(peer).map_err(|why| Failure::Peer(peer, why));
        (0..setup.addresses.len())
            .map(|peer| (peer != index).then(|| other(peer)).transpose())
            .collect()
    }
}
