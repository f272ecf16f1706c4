//! A job in a process of its own, so that nothing which happens to it ends the worker.
//!
//! The child's standard input is a Unix socket. It carries the setup, then the open links, and then a pulse: a job must not
//! outlive its worker, nor go on while that is stopped.

use std::io::{self, IoSlice, IoSliceMut, Read, Write};
use std::mem::MaybeUninit;
use std::net::TcpStream;
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::process::Command;

use rustix::net::{
    RecvAncillaryBuffer, RecvAncillaryMessage, RecvFlags, SendAncillaryBuffer,
    SendAncillaryMessage, SendFlags, recvmsg, sendmsg,
};

use super::Job;
use crate::engine::cluster::wire::link::{HEARTBEAT, SILENCE, read_frame, write_frame};
use crate::engine::cluster::wire::protocol::{Setup, decode, encoded};

impl Job {
    /// Starts a command that calls [`Job::run_for_parent`], and waits for its end.
    pub fn run_as(self, mut command: Command) -> io::Result<()> {
        let (mut line, theirs) = UnixStream::pair()?;
        let mut child = command.stdin(OwnedFd::from(theirs)).spawn()?;
        drop(command);
        let handed = self.hand_over(&line);
        let is_quiet = |error: io::Error| {
            matches!(
                error.kind(),
                io::ErrorKind::WouldBlock | io::ErrorKind::Interrupted
            )
        };
        while handed.is_ok()
            && line.write_all(&[0]).is_ok()
            && line.read(&mut [0]).is_err_and(is_quiet)
        {}
        drop(line);
        child.wait().and(handed)
    }

    fn hand_over(self, line: &UnixStream) -> io::Result<()> {
        write_frame(line, &encoded(&self.setup)).map_err(io::Error::other)?;
        for socket in self.peers.iter().flatten().chain([&self.coordinator]) {
            let (mut space, one) = (
                [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(1))],
                [socket.as_fd()],
            );
            let mut extra = SendAncillaryBuffer::new(&mut space);
            extra.push(SendAncillaryMessage::ScmRights(&one));
            sendmsg(line, &[IoSlice::new(&[0])], &mut extra, SendFlags::empty())?;
        }
        line.set_read_timeout(Some(HEARTBEAT))
    }

    /// Does the job that comes on standard input.
    pub fn run_for_parent() -> io::Result<()> {
        let (mut line, mut bytes) = (
            UnixStream::from(io::stdin().as_fd().try_clone_to_owned()?),
            Vec::new(),
        );
        line.set_read_timeout(Some(SILENCE))?;
        let setup = read_frame(&line, &mut bytes).and_then(|()| decode(&mut &bytes[..]));
        let setup: Setup = setup.map_err(io::Error::other)?;
        let peers = (0..setup.addresses.len()).map(|peer| {
            (peer != setup.index)
                .then(|| take_socket(&line))
                .transpose()
        });
        let job = Job {
            peers: peers.collect::<io::Result<_>>()?,
            coordinator: take_socket(&line)?,
            setup,
        };
        job.run(Some(Box::new(
            move || while line.read_exact(&mut [0]).is_ok() {},
        )))
    }
}

fn take_socket(line: &UnixStream) -> io::Result<TcpStream> {
    let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(1))];
    let mut extra = RecvAncillaryBuffer::new(&mut space);
    recvmsg(
        line,
        &mut [IoSliceMut::new(&mut [0])],
        &mut extra,
        RecvFlags::empty(),
    )?;
    let socket = match extra.drain().next() {
        Some(RecvAncillaryMessage::ScmRights(mut all)) => all.next(),
        _ => None,
    };
    (socket.map(TcpStream::from)).ok_or(io::ErrorKind::UnexpectedEof.into())
}
