//! Proofs: how many there are, and what they look like.

mod forest;

pub use forest::Count;
pub(crate) use forest::{Forest, Growth, NodeId};
