//! One worker's part in one run, and the watch over it.
//!
//! One thread obeys commands, and others wait on each link. Whichever meets a failure raises the alarm. The caller's thread
//! hears that, and tells the coordinator at once, however long the step that is under way.

use std::io;
use std::net::{Shutdown, TcpStream};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use super::exchange::Exchange;
use super::shard::Shards;
use super::stream::{Alarm, Guarded, Meters};
use crate::base::control::{Control, resident_memory};
use crate::base::error::Stop;
use crate::engine::cluster::wire::link::{self, HEARTBEAT};
use crate::engine::cluster::wire::protocol::{Failure, Reply, Setup, encoded};

/// How often the memory is looked at.
const TICK: Duration = Duration::from_millis(5);

/// A run with all its links open, and the secret proved on each.
pub(crate) struct Job {
    pub(super) setup: Setup,
    pub(super) coordinator: TcpStream,
    /// By worker, with none for this one.
    pub(super) peers: Vec<Option<TcpStream>>,
}

impl Job {
    /// Takes no more threads than these, whatever the run asks for.
    pub fn limit_threads(&mut self, most: Option<usize>) {
        self.setup.threads = self.setup.threads.into_iter().chain(most).min();
    }

    /// Works until the coordinator leaves, something fails, or `lifeline` returns. Its threads end soon after.
    pub fn run(self, lifeline: Option<Box<dyn FnOnce() + Send>>) -> io::Result<()> {
        let (alarm, failures) = mpsc::channel();
        let (alarm, control, meters) = (
            Alarm(alarm),
            Arc::<Control>::default(),
            Arc::<Meters>::default(),
        );
        let outcome = self.start(&alarm, &control, &meters).and_then(|replies| {
            if let Some(lifeline) = lifeline {
                alarm.spawn(move || {
                    lifeline();
                    Failure::Orphaned
                })?;
            }
            let failure = self.watch(&failures, &meters.memory);
            control.stop(Stop::Cancelled);
            _ = replies.send(&encoded(&Reply::Failed(failure.clone())));
            // Its peers must not lose it before the coordinator has heard why.
            let deadline = Instant::now() + HEARTBEAT;
            let later = std::iter::from_fn(|| {
                failures
                    .recv_timeout(deadline.saturating_duration_since(Instant::now()))
                    .ok()
            });
            _ = [failure]
                .into_iter()
                .chain(later)
                .find(|it| matches!(it, Failure::Coordinator(_)));
            Ok(())
        });
        control.stop(Stop::Cancelled);
        (self.peers.iter().flatten().chain([&self.coordinator]))
            .for_each(|it| _ = it.shutdown(Shutdown::Both));
        outcome
    }

    fn start(
        &self,
        alarm: &Alarm,
        control: &Arc<Control>,
        meters: &Arc<Meters>,
    ) -> io::Result<link::Sender> {
        let (replies, mut commands) = link::open(&self.coordinator)?;
        let guarded = self.peers.iter().enumerate().map(|(peer, socket)| {
            let guard = |socket| Guarded::new(socket, [peer, self.setup.index], alarm, meters);
            socket.as_ref().map(guard).transpose()
        });
        let streams = guarded.collect::<io::Result<_>>()?;
        let (setup, own, control, meters) = (
            self.setup.clone(),
            replies.clone(),
            control.clone(),
            meters.clone(),
        );
        let (queue, frames) = mpsc::channel();
        let early = alarm.clone();
        let main = alarm.spawn(move || {
            let mut shards = match Exchange::new(streams, setup.index) {
                Ok(exchange) => Shards::new(&setup, exchange, own, control, meters),
                Err(error) => return Failure::Other(error.to_string()),
            };
            let failure = catch_unwind(AssertUnwindSafe(|| shards.obey(&frames)));
            let failure = failure.unwrap_or(Failure::Other("it met an internal error".into()));
            // The end of the shards ends the links, and that must not be taken for the cause.
            early.raise(failure.clone());
            failure
        })?;
        // The coordinator waits for a reply every few megabytes, which bounds the queue.
        alarm.spawn(move || {
            loop {
                let mut frame = Vec::new();
                if let Err(why) = commands.receive(&mut frame, &|| false) {
                    commands.close();
                    return Failure::Coordinator(why);
                }
                _ = queue.send(frame);
                main.unpark();
            }
        })?;
        Ok(replies)
    }

    fn watch(&self, failures: &mpsc::Receiver<Failure>, peak: &AtomicU64) -> Failure {
        loop {
            let memory = resident_memory();
            peak.fetch_max(memory, Relaxed);
            if self.setup.max_memory.is_some_and(|most| memory > most) {
                return Failure::Memory;
            } else if let Ok(failure) = failures.recv_timeout(TICK) {
                return failure;
            }
        }
    }
}

impl Alarm {
    /// Starts a thread that has nothing but a failure to end in.
    fn spawn(&self, work: impl FnOnce() -> Failure + Send + 'static) -> io::Result<thread::Thread> {
        let alarm = self.clone();
        let builder = thread::Builder::new().stack_size(8 << 20);
        Ok(builder.spawn(move || alarm.raise(work()))?.thread().clone())
    }
}
