//! The one dataflow, which takes mail from any worker to any other.
//!
//! Timely's graphs are fixed, and steps are discovered as they run. So the mail names its table. Its timestamp is the number
//! of its *shipment*, which all workers count alike, and timely's frontier tells when a shipment has arrived whole. Mail is
//! held back until this worker has begun that shipment too: before that, its table may still be in other use.
//!
//! Timely has no flow control, so each link has a window of mail for which no receipt has come.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::io;
use std::rc::Rc;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use timely::communication::allocator::ProcessBuilder;
use timely::communication::allocator::zero_copy::initialize::{
    CommsGuard, initialize_networking_from_sockets,
};
use timely::communication::{Allocator, Hooks, Push};
use timely::container::CapacityContainerBuilder;
use timely::dataflow::InputHandle;
use timely::dataflow::channels::Message;
use timely::dataflow::channels::pact::DistributorPact;
use timely::dataflow::channels::pushers::exchange::Distributor;
use timely::dataflow::operators::generic::Operator;
use timely::progress::Stamp;
use timely::worker::{Config, Worker};

use super::stream::Guarded;
use crate::engine::cluster::wire::parcel::Parcel;
use crate::engine::cluster::wire::values::Definition;
use crate::plan::step::TableId;

/// In pieces of mail, each of about 128 KB.
const WINDOW: usize = 16;

#[derive(Clone, Serialize, Deserialize)]
pub(super) enum Contents {
    Values(Vec<Definition>),
    Tuples(TableId, Parcel),
}

#[derive(Clone, Serialize, Deserialize)]
struct Mail {
    from: usize,
    to: usize,
    /// With none, it is the receipt for half a window.
    contents: Option<Contents>,
}

/// Timely's own would keep mail until it had a batch, and a sender that waits for a receipt would wait for ever.
struct AtOnce;

impl Distributor<Vec<Mail>> for AtOnce {
    fn partition<T: Clone, P: Push<Message<T, Vec<Mail>>>>(
        &mut self,
        mail: &mut Vec<Mail>,
        stamp: &Stamp<T>,
        pushers: &mut [P],
    ) {
        for one in mail.drain(..) {
            let pusher = &mut pushers[one.to];
            Message::push_at(&mut vec![one], stamp.clone(), pusher);
        }
    }

    fn flush<T: Clone, P: Push<Message<T, Vec<Mail>>>>(&mut self, _: &Stamp<T>, _: &mut [P]) {}
}

#[derive(Default)]
struct Arrivals {
    mail: Vec<(u64, Mail)>,
    /// Every earlier shipment has arrived whole.
    frontier: u64,
}

#[derive(Default)]
struct Peer {
    held: VecDeque<(u64, Contents)>,
    /// The mail to it, and from it, that has had no receipt.
    sent: usize,
    taken: usize,
}

pub(super) struct Exchange {
    input: InputHandle<u64, CapacityContainerBuilder<Vec<Mail>>>,
    worker: Worker,
    arrivals: Rc<RefCell<Arrivals>>,
    peers: Vec<Peer>,
    begun: u64,
    /// It waits for timely's threads, so it goes last.
    _threads: CommsGuard,
}

impl Exchange {
    pub fn new(streams: Vec<Option<Guarded>>, index: usize) -> io::Result<Exchange> {
        let (mut hooks, peers) = (
            Hooks::default(),
            streams.iter().map(|_| Peer::default()).collect(),
        );
        hooks.refill.limit = Some(2);
        let local = ProcessBuilder::new_typed_vector(1, hooks.refill.clone(), None);
        let (mut builders, threads) =
            initialize_networking_from_sockets(local, streams, index, 1, hooks)?;
        let mut worker = Worker::new(
            Config::default().idle_spin(Duration::ZERO),
            Allocator::Tcp(builders.remove(0).build()),
            // Without a clock it would never park.
            Some(Instant::now()),
        );
        let (mut input, arrivals) = (InputHandle::new(), Rc::<RefCell<Arrivals>>::default());
        let shared = Rc::clone(&arrivals);
        worker.dataflow(|scope| {
            input.to_stream(scope).sink(
                DistributorPact(|_| AtOnce),
                "Arrivals",
                move |(input, frontier)| {
                    let mut arrivals = shared.borrow_mut();
                    input.for_each(|time, mail: &mut Vec<Mail>| {
                        let time = time.least().copied().unwrap_or(0);
                        arrivals.mail.extend(mail.drain(..).map(|one| (time, one)));
                    });
                    arrivals.frontier = frontier.frontier().first().copied().unwrap_or(0);
                },
            );
        });
        Ok(Exchange {
            input,
            worker,
            arrivals,
            peers,
            begun: 0,
            _threads: threads,
        })
    }

    pub fn begin_shipment(&mut self) {
        self.begun += 1;
    }

    pub fn end_shipment(&mut self) {
        self.input.advance_to(self.begun);
    }

    /// Whether every shipment so far has arrived whole.
    pub fn is_settled(&self) -> bool {
        self.arrivals.borrow().frontier >= self.begun
    }

    pub fn has_room(&self, to: usize) -> bool {
        self.peers[to].sent < WINDOW
    }

    pub fn send(&mut self, to: usize, contents: Contents) {
        self.peers[to].sent += 1;
        self.post(to, Some(contents));
    }

    fn post(&mut self, to: usize, contents: Option<Contents>) {
        let from = self.worker.index();
        self.input
            .send_batch(&mut vec![Mail { from, to, contents }]);
    }

    /// Lets timely work. If it has nothing to do, it waits this long, or until the thread is unparked. `None` if mail came
    /// from nowhere.
    pub fn step(&mut self, patience: Duration) -> Option<()> {
        self.worker.step_or_park(Some(patience));
        for (time, mail) in self.arrivals.borrow_mut().mail.drain(..) {
            let peer = self.peers.get_mut(mail.from)?;
            match mail.contents {
                Some(contents) => peer.held.push_back((time, contents)),
                None => peer.sent = peer.sent.checked_sub(WINDOW / 2)?,
            }
        }
        Some(())
    }

    /// The next mail that is due, with its sender.
    pub fn take(&mut self) -> Option<(usize, Contents)> {
        let is_due = |peer: &Peer| peer.held.front().is_some_and(|it| it.0 < self.begun);
        let from = self.peers.iter().position(is_due)?;
        let peer = &mut self.peers[from];
        let (_, contents) = peer.held.pop_front()?;
        peer.taken = (peer.taken + 1) % (WINDOW / 2);
        if peer.taken == 0 {
            self.post(from, None);
        }
        Some((from, contents))
    }
}
