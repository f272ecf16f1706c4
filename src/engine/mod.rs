//! The engines, which run rules and give their units.

mod chart;
#[cfg(feature = "cluster")]
pub(crate) mod cluster;
mod deduction;
pub(crate) mod general;
mod ground;
mod memory;
mod model;
#[cfg(test)]
pub(crate) mod properties;
mod rival;
mod solver;
mod sql;

pub(crate) use model::Arrivals;
pub(crate) use solver::{Context, Solver, refuse_on_workers, untie};
