//! Kernels: steps arranged for tables in memory, and the two ways to execute them.
//!
//! A step says which tuples meet. Its kernel says how: which index each join probes, and which
//! variables stay *sets* instead of being looped over. A kernel names no table and no constant, so
//! all the steps with the same checks and recipe share one, and one piece of native code.

mod arrange;
mod code;
mod display;
mod fold;
mod interpreter;
mod jit;
mod lookahead;
mod scratch;
mod worker;

pub(crate) use arrange::{Arranged, Source, arrange};
pub(crate) use code::{
    Chain, Emit, Folded, Folding, Group, Index, Instr, Kernel, Ranging, Reg, SetReg,
};
pub(crate) use jit::{Kernels, Native, Tier};
pub(crate) use worker::{Halt, Task, Worker};
