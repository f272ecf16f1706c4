//! A link as timely sees it.
//!
//! Timely believes any length, waits for ever, and panics if a socket fails. So it gets only whole messages whose headers
//! make sense. If the link breaks, the alarm is raised, and timely is shown an orderly end.

use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, mpsc};

use parking_lot::Mutex;
use timely::communication::allocator::zero_copy::stream::Stream;

use crate::engine::cluster::wire::Broken;
use crate::engine::cluster::wire::link::{self, MOST_BYTES, Receiver, Sender};
use crate::engine::cluster::wire::protocol::{FULL_FRAME, Failure};

/// Six big-endian numbers: the channel, the source, the range of targets, the length, and a serial number.
const HEADER: usize = 48;
/// More than the one dataflow has.
const CHANNELS: u64 = 16;

#[derive(Clone)]
pub(super) struct Alarm(pub mpsc::Sender<Failure>);

impl Alarm {
    pub fn raise(&self, failure: Failure) {
        _ = self.0.send(failure);
    }
}

/// In bytes. See [`Load`](crate::base::profile::Load).
#[derive(Default)]
pub(super) struct Meters {
    pub memory: AtomicU64,
    pub sent: AtomicU64,
    pub received: AtomicU64,
}

#[derive(Clone)]
pub(super) struct Guarded {
    /// The worker at the other end, and this one.
    ends: [usize; 2],
    sender: Sender,
    inflow: Arc<Mutex<Inflow>>,
    alarm: Alarm,
    meters: Arc<Meters>,
}

struct Inflow {
    /// `None` once it has broken.
    receiver: Option<Receiver>,
    bytes: Vec<u8>,
    /// Those of the bytes that are whole messages, and have not been read.
    ready: std::ops::Range<usize>,
}

impl Guarded {
    pub fn new(
        socket: &TcpStream,
        ends: [usize; 2],
        alarm: &Alarm,
        meters: &Arc<Meters>,
    ) -> io::Result<Guarded> {
        let (sender, receiver) = link::open(socket)?;
        let inflow = Inflow {
            receiver: Some(receiver),
            bytes: Vec::new(),
            ready: 0..0,
        };
        Ok(Guarded {
            ends,
            sender,
            inflow: Arc::new(inflow.into()),
            alarm: alarm.clone(),
            meters: meters.clone(),
        })
    }

    /// The length of the whole messages with which some bytes start.
    fn whole(&self, bytes: &[u8]) -> Result<usize, Broken> {
        let ([from, to], mut end) = (self.ends.map(|it| it as u64), 0);
        while let Some(header) = bytes[end..].first_chunk::<HEADER>() {
            let field = |at: usize| u64::from_be_bytes(header.as_chunks().0[at]);
            let len = match field(4) {
                _ if field(0) >= CHANNELS => return Err(Broken::Damaged),
                0 => return Err(Broken::Closed),
                _ if [1, 2, 3].map(field) != [from, to, to + 1] => return Err(Broken::Damaged),
                len if len > MOST_BYTES as u64 => return Err(Broken::TooLarge),
                len => HEADER + len as usize,
            };
            if bytes.len() - end < len {
                break;
            }
            end += len;
        }
        Ok(end)
    }
}

impl Read for Guarded {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Inflow {
            receiver,
            bytes,
            ready,
        } = &mut *self.inflow.lock();
        while let (0, Some(link)) = (ready.len(), &mut *receiver) {
            bytes.drain(..ready.end);
            match link
                .receive(bytes, &|| false)
                .and_then(|()| self.whole(bytes))
            {
                Ok(end) => *ready = 0..end,
                Err(why) => {
                    self.alarm.raise(Failure::Peer(self.ends[0], why));
                    link.close();
                    (*receiver, *bytes, *ready) = (None, vec![0; HEADER], 0..HEADER);
                }
            }
        }
        let len = (&bytes[ready.clone()]).read(buffer)?;
        ready.start += len;
        self.meters.received.fetch_add(len as u64, Relaxed);
        Ok(len)
    }
}

impl Write for Guarded {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let bytes = &bytes[..bytes.len().min(FULL_FRAME)];
        if let Err(why) = self.sender.send(bytes) {
            self.alarm.raise(Failure::Peer(self.ends[0], why));
        }
        self.meters.sent.fetch_add(bytes.len() as u64, Relaxed);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The job closes its sockets itself.
impl Stream for Guarded {
    fn try_clone(&self) -> io::Result<Guarded> {
        Ok(self.clone())
    }

    fn set_nonblocking(&self, _: bool) -> io::Result<()> {
        Ok(())
    }

    fn shutdown(&self, _: Shutdown) -> io::Result<()> {
        Ok(())
    }
}
