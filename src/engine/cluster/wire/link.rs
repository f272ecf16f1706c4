//! Frames on a socket, and the heartbeats that tell a quiet end from a lost one.
//!
//! A frame is its length, the checksum of its bytes, the checksum of those two, and the bytes. An empty one is a
//! heartbeat. A length is believed only once it is checked, or a damaged one would be waited for.

use std::io::{self, BufReader, IoSlice, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use crc32fast::hash as checksum;
use parking_lot::Mutex;

use super::Broken;

pub const MOST_BYTES: usize = 64 << 20;
pub const HEARTBEAT: Duration = Duration::from_secs(1);
/// An end that says nothing for this long is lost.
pub const SILENCE: Duration = Duration::from_secs(6);
/// How often a reader that waits is asked whether to go on.
const TICK: Duration = Duration::from_millis(50);

pub fn write_frame(mut out: impl Write, bytes: &[u8]) -> Result<(), Broken> {
    if bytes.len() > MOST_BYTES {
        return Err(Broken::TooLarge);
    }
    let mut header = [bytes.len() as u32, checksum(bytes), 0].map(u32::to_le_bytes);
    header[2] = checksum(header[..2].as_flattened()).to_le_bytes();
    let mut rest = &mut [header.as_flattened(), bytes].map(IoSlice::new)[..];
    while !rest.is_empty() {
        match out.write_vectored(rest) {
            Ok(0) => return Err(Broken::Closed),
            Ok(written) => IoSlice::advance_slices(&mut rest, written),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error.into()),
        }
    }
    Ok(())
}

/// Appends the bytes of the next frame. It reads no further than their end.
pub fn read_frame(mut from: impl Read, into: &mut Vec<u8>) -> Result<(), Broken> {
    let mut header = [[0; 4]; 3];
    from.read_exact(header.as_flattened_mut())?;
    let [len, sum, own] = header.map(u32::from_le_bytes);
    if own != checksum(header[..2].as_flattened()) || len as usize > MOST_BYTES {
        return Err(Broken::Damaged);
    }
    let start = into.len();
    into.resize(start + len as usize, 0);
    from.read_exact(&mut into[start..])?;
    (checksum(&into[start..]) == sum)
        .then_some(())
        .ok_or(Broken::Damaged)
}

/// The two ends of a socket. Heartbeats go out for as long as a sender is kept.
pub fn open(socket: &TcpStream) -> io::Result<(Sender, Receiver)> {
    socket.set_read_timeout(Some(TICK))?;
    let sender = Sender(Arc::new(Mutex::new(socket.try_clone()?)));
    let weak = Arc::downgrade(&sender.0);
    let beat = move || {
        thread::sleep(HEARTBEAT);
        weak.upgrade().map(|it| Sender(it).send(&[])) == Some(Ok(()))
    };
    thread::Builder::new().spawn(move || while beat() {})?;
    let reader = BufReader::with_capacity(1 << 16, socket.try_clone()?);
    Ok((sender, Receiver(reader)))
}

#[derive(Clone)]
pub struct Sender(Arc<Mutex<TcpStream>>);

impl Sender {
    pub fn send(&self, bytes: &[u8]) -> Result<(), Broken> {
        write_frame(&*self.0.lock(), bytes)
    }
}

pub struct Receiver(BufReader<TcpStream>);

impl Receiver {
    /// Appends the next frame that is no heartbeat. The link counts as silent as soon as `gives_up` says so.
    pub fn receive(
        &mut self,
        into: &mut Vec<u8>,
        gives_up: &dyn Fn() -> bool,
    ) -> Result<(), Broken> {
        let start = into.len();
        while into.len() == start {
            let reader = &mut self.0;
            read_frame(Patient { reader, gives_up }, into)?;
        }
        Ok(())
    }

    /// Ends the link, and with it any write that waits.
    pub fn close(&self) {
        _ = self.0.get_ref().shutdown(Shutdown::Both);
    }
}

struct Patient<'a> {
    reader: &'a mut BufReader<TcpStream>,
    gives_up: &'a dyn Fn() -> bool,
}

impl Read for Patient<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        use io::ErrorKind::{TimedOut, WouldBlock};
        let start = Instant::now();
        loop {
            match self.reader.read(buffer) {
                Err(error) if matches!(error.kind(), WouldBlock | TimedOut) => {
                    if start.elapsed() >= SILENCE || (self.gives_up)() {
                        return Err(error);
                    }
                }
                outcome => return outcome,
            }
        }
    }
}
