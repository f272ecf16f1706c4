//! The integration tests: one binary, since linking is slow, with a module for each topic.

mod cases;
#[cfg(all(feature = "cluster", target_os = "linux"))]
mod cluster;
mod columns;
mod engines;
mod fuzz;
mod layers;
mod library;
mod pages;
mod plans;
mod shell;
mod storage;
mod tables;
mod texts;
mod workflow;
