//! Proves the secret both ways by challenge and response, and then compares versions.
//!
//! ```text
//! server: MAGIC, its nonce
//! client: its nonce, HMAC(secret, "client", both nonces)
//! server: 1, HMAC(secret, "server", both nonces); or else 0
//! ```
//!
//! All of that has a fixed size, so nothing from a stranger is parsed. The client proves first, so a stranger who
//! connects gets nothing against which to try guesses.

use std::io::{self, Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::time::{Duration, Instant};

use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;

use super::Broken;
use super::link::{read_frame, write_frame};
use crate::base::settings::Secret;

const MAGIC: [u8; 8] = *b"earlog\r\n";
/// The number after the plus changes with any message.
pub const VERSION: &str = concat!(env!("CARGO_PKG_VERSION"), "+1");
/// For setting up a link, or all those of a job. It is less than the silence that a coordinator bears meanwhile.
pub const PATIENCE: Duration = Duration::from_secs(4);

type Nonce = [u8; 32];

/// A socket whose reads all end by one moment, however slowly the bytes drip.
pub struct Timed<'a>(pub &'a TcpStream, pub Instant);

impl Read for Timed<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.set_read_timeout(Some(time_until(self.1)?))?;
        self.0.read(buffer)
    }
}

impl Timed<'_> {
    fn array<const N: usize>(&mut self) -> io::Result<[u8; N]> {
        let mut bytes = [0; N];
        self.read_exact(&mut bytes).map(|()| bytes)
    }

    fn compare(&mut self, ours: &str) -> Result<(), Broken> {
        write_frame(self.0, ours.as_bytes())?;
        let mut theirs = Vec::new();
        read_frame(self, &mut theirs)?;
        (theirs == ours.as_bytes())
            .then_some(())
            .ok_or_else(|| Broken::Version {
                theirs: theirs[..theirs.len().min(40)].escape_ascii().to_string(),
                ours: ours.into(),
            })
    }
}

fn time_until(deadline: Instant) -> io::Result<Duration> {
    let left = deadline.saturating_duration_since(Instant::now());
    (!left.is_zero())
        .then_some(left)
        .ok_or(io::ErrorKind::TimedOut.into())
}

pub fn random<const N: usize>() -> Result<[u8; N], Broken> {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).map_err(|error| Broken::Io(error.to_string()))?;
    Ok(bytes)
}

fn proof(secret: &Secret, role: &[u8; 6], server: Nonce, client: Nonce) -> Hmac<Sha256> {
    let mac = Hmac::new_from_slice(&secret.0).expect("a key may have any length");
    mac.chain_update(role)
        .chain_update(server)
        .chain_update(client)
}

fn dial(address: &str, deadline: Instant) -> io::Result<TcpStream> {
    let mut outcome = Err(io::Error::other("the name has no address"));
    for address in address.to_socket_addrs()? {
        outcome = outcome.or_else(|_| TcpStream::connect_timeout(&address, time_until(deadline)?));
    }
    outcome
}

pub fn connect(
    address: &str,
    secret: &Secret,
    version: &str,
    deadline: Instant,
) -> Result<TcpStream, Broken> {
    let socket = dial(address, deadline).map_err(|it| Broken::Unreachable(it.to_string()))?;
    socket.set_nodelay(true)?;
    let mut timed = Timed(&socket, deadline);
    if timed.array()? != MAGIC {
        return Err(Broken::Stranger);
    }
    let (theirs, ours) = (timed.array()?, random()?);
    let own = proof(secret, b"client", theirs, ours)
        .finalize()
        .into_bytes();
    (&socket).write_all(&[&ours, &own[..]].concat())?;
    let expected = proof(secret, b"server", theirs, ours);
    if timed.array()? != [1] || expected.verify_slice(&timed.array::<32>()?).is_err() {
        return Err(Broken::Secret);
    }
    timed.compare(version).map(|()| socket)
}

pub fn accept(mut socket: &TcpStream, secret: &Secret, deadline: Instant) -> Result<(), Broken> {
    socket.set_nodelay(true)?;
    let (ours, mut timed) = (random()?, Timed(socket, deadline));
    socket.write_all(&[&MAGIC[..], &ours].concat())?;
    let theirs = timed.array()?;
    let expected = proof(secret, b"client", ours, theirs);
    if expected.verify_slice(&timed.array::<32>()?).is_err() {
        _ = socket.write_all(&[0]);
        return Err(Broken::Secret);
    }
    let own = proof(secret, b"server", ours, theirs)
        .finalize()
        .into_bytes();
    socket.write_all(&[&[1], &own[..]].concat())?;
    timed.compare(VERSION)
}
