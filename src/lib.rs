#![doc = include_str!("../docs/library.md")]

mod api;
mod base;
mod engine;
mod functors;
mod grammar;
mod maintain;
mod plan;
mod program;
mod proof;
mod rules;
mod store;
mod syntax;

pub use api::*;
pub use base::error::{Diagnostic, Error, Result, Stop};
pub use base::settings::{Check, Engine};
pub use base::source::Span;
pub use base::stats::{Batches, Phases, Stats};
pub use grammar::{Form, NoParse, Strategy, Tree, TreeNode};
pub use maintain::Method;
pub use program::ColumnType;
pub use program::builtin::WordSize;
pub use proof::{Count, Explanation, ProofStep, Reason};
pub use store::Effect;
pub use syntax::prolog::Extent;
pub use syntax::tables::{Encoding, Format, TableOptions};
