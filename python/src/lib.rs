//! `earlog._native`: the library's public API, as plainly as Python can call it.
//!
//! What users see, with its names, defaults and documentation, is the Python in `../earlog/`. Every call that may take
//! long goes through a [`session::Session`], which releases the GIL.

#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod allocator;
mod answers;
mod arrow;
mod cells;
mod column;
mod database;
mod error;
mod function;
mod grammar;
mod interrupt;
mod objects;
mod proof;
mod session;
mod settings;

#[pyo3::pymodule(name = "_native")]
mod native {
    #[pymodule_export]
    use crate::{
        answers::Answers,
        cells::spell,
        database::{Database, Prepared},
        grammar::{Parser, Tree},
        proof::Explanation,
        session::note_fork,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
