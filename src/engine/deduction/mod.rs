//! Earley deduction on tables of tuples.
//!
//! All the clauses of one shape are one table. When a table first gets candidates, its shape is
//! unified with the shapes that it can meet (`discover`), which gives joins and further shapes. From
//! then on the `agenda` only moves batches: check a table's candidates, run its joins on the new
//! tuples, and so make candidates for other tables (`run`). A join is planned when it first runs
//! (`plans`), and again whenever that proves wrong (`joins`). Bound calls and free ones take `turns`.
//! The tuples live in a [`Chart`](super::chart::Chart), and nothing here knows how it keeps them.

mod acquit;
mod admit;
mod agenda;
mod caches;
mod calls;
mod discover;
mod history;
mod joins;
mod model;
mod plans;
mod report;
mod run;
mod seek;
mod state;
mod turns;
mod units;
mod waves;

pub(crate) use state::Deduction;
