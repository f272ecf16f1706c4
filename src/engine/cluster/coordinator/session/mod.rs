//! The links to the workers of one run.
//!
//! Commands pile up until an answer is needed. A *round* sends them, and reads every worker's replies. Any failure ends the
//! session, and is kept for the next caller who can return it.

mod blame;
mod start;

use std::sync::Arc;

use crate::base::control::Control;
use crate::base::error::{Diagnostic, Error, Result};
use crate::base::profile::Profile;
use crate::base::settings::Workers;
use crate::base::stats::{Batches, Stats};
use crate::base::term::Rows;
use crate::engine::cluster::wire::Broken;
use crate::engine::cluster::wire::link::{Receiver, Sender};
use crate::engine::cluster::wire::parcel::{Packer, Parcel, Placement};
use crate::engine::cluster::wire::protocol::{
    Command, FULL_FRAME, Gauges, Reply, Setup, decode, encode, encoded,
};
use crate::engine::cluster::wire::values::Values;
use crate::engine::memory::table::Batch;
use crate::plan::step::{Layout, Step, StepId, TableId};
use crate::program::builtin::Fault;
use crate::rules::{Kind, Notes};

/// The most bytes of tuples or values that a worker is sent in one round.
const ROUND: usize = 4 * FULL_FRAME;

/// Each with its worker, and in the order of those.
pub(super) type Replies = Vec<(usize, Reply)>;

struct Link {
    sender: Sender,
    receiver: Receiver,
    commands: Vec<u8>,
    /// The bytes sent in this round.
    sent: usize,
    replies: Vec<u8>,
    /// Where the next of those starts.
    next: usize,
}

impl Link {
    fn reply(&mut self, gives_up: &dyn Fn() -> bool) -> Result<Reply, Broken> {
        if self.next == self.replies.len() {
            self.replies.clear();
            let received = self.receiver.receive(&mut self.replies, gives_up);
            self.next = received.as_ref().map_or(self.replies.len(), |()| 0);
            received?;
        }
        let mut rest = &self.replies[self.next..];
        let reply = decode(&mut rest)?;
        self.next = self.replies.len() - rest.len();
        Ok(reply)
    }
}

enum State {
    Unconnected,
    Open,
    /// With the error, until somebody takes it.
    Ended(Option<Error>),
}

pub(super) struct Session {
    workers: Arc<Workers>,
    setup: Setup,
    state: State,
    links: Vec<Link>,
    pub values: Values,
    pub notes: Arc<Notes>,
    control: Arc<Control>,
    uses_ord: bool,
    /// How many tables and steps each worker has.
    added: (usize, usize),
    gauges: Vec<Gauges>,
    rounds: u64,
}

impl Session {
    pub fn workers(&self) -> usize {
        self.workers.addresses.len()
    }

    /// Connects, if that is still to do.
    fn is_open(&mut self) -> bool {
        if matches!(self.state, State::Unconnected) {
            self.state = State::Open;
            if let Err(error) = self.connect().and_then(|()| self.share_values()) {
                self.end(Some(error));
            }
        }
        matches!(self.state, State::Open)
    }

    fn end(&mut self, error: Option<Error>) {
        self.links.drain(..).for_each(|link| link.receiver.close());
        self.state = State::Ended(error);
    }

    pub fn add_table(&mut self, layout: Layout) -> TableId {
        self.tell(&Command::AddTable(layout));
        self.added.0 += 1;
        TableId(self.added.0 - 1)
    }

    pub fn add_step(&mut self, step: Step) -> StepId {
        self.tell(&Command::AddStep(step));
        self.added.1 += 1;
        StepId(self.added.1 - 1)
    }

    pub fn tell(&mut self, command: &Command) {
        let bytes = encoded(command);
        (0..self.workers()).for_each(|worker| self.write(worker, |out| out.extend(&bytes)));
    }

    /// The command may hold values that [`Session::values`] has numbered for this worker.
    pub fn tell_one(&mut self, worker: usize, command: &Command) {
        for values in self.values.unsent(worker) {
            self.write(worker, |out| encode(&Command::Define(values), out));
        }
        self.write(worker, |out| encode(command, out));
    }

    fn write(&mut self, worker: usize, write: impl FnOnce(&mut Vec<u8>)) {
        if self.is_open() {
            write(&mut self.links[worker].commands);
            if self.links[worker].commands.len() >= FULL_FRAME / 4 {
                self.flush(worker);
            }
        }
    }

    fn flush(&mut self, worker: usize) {
        let Some(link) = self.links.get_mut(worker) else {
            return;
        };
        let sent = link.sender.send(&link.commands);
        link.sent += link.commands.len();
        link.commands.clear();
        if let Err(why) = sent {
            let error = self.inquire(worker, why);
            self.end(Some(error));
        }
    }

    /// Waits for the workers if one has been sent much since the last round.
    fn pace(&mut self) -> Result<()> {
        match self.is_open() && self.links.iter().all(|link| link.sent < ROUND) {
            true => self.control.poll(),
            false => self.round().map(drop),
        }
    }

    /// Sends candidates to the workers that a placement picks.
    pub fn offer(&mut self, shard: TableId, placement: &Placement, rows: &Rows) -> Result<()> {
        let (mut packer, mut next) = (Packer::new(0..self.workers(), placement, None), 0);
        while next < rows.len() {
            next = packer.pack(Batch::of(rows), next, &mut self.values);
            if next == rows.len() {
                packer.finish();
            }
            (packer.full.drain(..))
                .for_each(|(worker, parcel)| self.tell_one(worker, &Command::Offer(shard, parcel)));
            self.pace()?;
        }
        Ok(())
    }

    pub fn round(&mut self) -> Result<Replies> {
        self.round_with_rows(0, &mut |_, _| Ok(()))
    }

    /// For a caller that can do without the replies. The next one that cannot gets the error.
    pub fn round_or_nothing(&mut self) -> Replies {
        self.unless_ended(Session::round).unwrap_or_default()
    }

    pub fn unless_ended<T>(&mut self, ask: impl FnOnce(&mut Session) -> Result<T>) -> Option<T> {
        let outcome = self.is_open().then(|| ask(self))?;
        outcome.map_err(|error| self.end(Some(error))).ok()
    }

    /// Each worker's answer to a question.
    pub fn numbers(&mut self, question: &Command) -> Option<Vec<u64>> {
        self.tell(question);
        let replies = self.unless_ended(Session::round)?.into_iter();
        let number = |(_, reply)| {
            if let Reply::Number(n) = reply {
                Some(n)
            } else {
                None
            }
        };
        Some(replies.filter_map(number).collect())
    }

    /// A round whose rows, of this width, are handed over as they come.
    pub fn round_with_rows(
        &mut self,
        width: usize,
        sink: &mut dyn FnMut(usize, Rows) -> Result<()>,
    ) -> Result<Replies> {
        self.tell(&Command::Sync);
        (0..self.workers()).for_each(|worker| self.flush(worker));
        if let State::Ended(error) = &mut self.state {
            let error = error.take();
            return Err(
                error.unwrap_or_else(|| Diagnostic::new("the workers have left this run").into())
            );
        }
        self.rounds += 1;
        let mut replies = Replies::new();
        let heard =
            (0..self.workers()).try_for_each(|worker| self.hear(worker, width, sink, &mut replies));
        heard.inspect_err(|_| self.end(None)).map(|()| replies)
    }

    fn hear(
        &mut self,
        worker: usize,
        width: usize,
        sink: &mut dyn FnMut(usize, Rows) -> Result<()>,
        replies: &mut Replies,
    ) -> Result<()> {
        self.links[worker].sent = 0;
        loop {
            let reply = self.links[worker].reply(&|| self.control.poll().is_err());
            self.control.poll()?;
            let understood = match reply.map_err(|why| self.error(worker, why))? {
                Reply::Synced(gauges) => {
                    self.gauges[worker] = gauges;
                    return Ok(());
                }
                Reply::Failed(failure) => return Err(self.blame(worker, failure)),
                Reply::Define(values) => self.values.learn(worker, &values),
                Reply::Rows(parcel) => {
                    let rows = Parcel::into_rows(parcel, width, worker, &self.values);
                    rows.map(|rows| sink(worker, rows)).transpose()?
                }
                Reply::Note {
                    kind,
                    inputs,
                    message,
                    help,
                } => {
                    let ids = inputs
                        .iter()
                        .map(|it| it.map_or(Some(None), |it| self.values.id(worker, it).map(Some)));
                    let is_sound = !matches!(&kind, Kind::Builtin(it) if !it.takes(inputs.len()));
                    let ids = ids.collect::<Option<_>>().filter(|_| is_sound);
                    ids.map(|ids| self.notes.note(&kind, ids, Fault::worded(message, help)))
                }
                reply => {
                    replies.push((worker, reply));
                    Some(())
                }
            };
            understood.ok_or_else(|| self.error(worker, Broken::Damaged))?;
        }
    }

    /// The counts are sums, and the times those of the slowest worker.
    pub fn stats(&self) -> Stats {
        let sum = |part: &dyn Fn(&Gauges) -> u64| {
            self.gauges.iter().map(part).fold(0, u64::saturating_add)
        };
        let batches = |kind: usize| Batches {
            native: sum(&|it| it.batches[kind][0]),
            interpreted: sum(&|it| it.batches[kind][1]),
        };
        let time = |at: usize| {
            self.gauges
                .iter()
                .map(|it| it.times[at])
                .max()
                .unwrap_or_default()
        };
        let mut stats = Stats {
            kernels: sum(&|it| it.kernels),
            rounds: self.rounds,
            traffic: sum(&|it| it.load.sent),
            ..Stats::default()
        };
        [stats.reductions, stats.instantiations, stats.subsumptions] = [0, 1, 2].map(batches);
        [
            stats.compile_time,
            stats.phases.joining,
            stats.phases.checking,
            stats.phases.indexing,
        ] = [0, 1, 2, 3].map(time);
        stats
    }

    pub fn profile(&self) -> Profile {
        let (mut profile, workers) = (
            Profile::default(),
            self.workers.addresses.iter().cloned().enumerate(),
        );
        (workers.zip(&self.gauges))
            .for_each(|(worker, gauges)| profile.add_worker(worker, gauges.load));
        profile
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.end(None);
    }
}
