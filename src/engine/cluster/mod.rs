//! The chart on several machines.
//!
//! The `coordinator` keeps the planner and the agenda, and is one more [`Chart`](super::chart::Chart) to them. Each
//! `worker` has a chart in memory with its *shard* of every table, and runs the usual kernels on it. The coordinator
//! gives all of them the same commands, a *round* at a time. They send each other tuples through one timely dataflow,
//! in the forms of `wire`.

mod coordinator;
#[cfg(test)]
pub(crate) mod tests;
mod wire;
mod worker;

pub(super) use coordinator::ClusterChart;
pub(crate) use worker::{Daemon, Job};
