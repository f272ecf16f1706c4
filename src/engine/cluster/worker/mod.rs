//! A worker. Its `daemon` admits a run and links it to its peers, and has a `process` of its own do the `job`. That obeys the
//! coordinator on its `shard`s, with each step put to an `audit` first. Tuples go through the `exchange`, whose sockets timely
//! sees only as a `stream` that cannot fail.

mod audit;
mod daemon;
mod exchange;
mod job;
#[cfg_attr(not(unix), path = "in_place.rs")]
mod process;
mod shard;
mod stream;

pub(crate) use daemon::Daemon;
pub(crate) use job::Job;
