//! Loops that bind nothing for the recipe, and so need to succeed only once.

use crate::engine::memory::kernel::{Emit, Group, Instr, Kernel, Reg, SetReg};
use crate::program::builtin::Builtin;

/// See [`Kernel::witness`]. No row may be passed over on which a built-in could fail. The
/// comparisons that bound a range, which holds integers, cannot.
pub(super) fn witness(kernel: &Kernel) -> usize {
    let code = &kernel.code;
    let mut bounds = 0;
    let mut first = 0;
    for (pc, instr) in code.iter().enumerate() {
        if let Instr::Range(ranging) = instr {
            let compares = |it: &&Instr| {
                matches!(
                    it,
                    Instr::Builtin {
                        builtin: Builtin::Compare(..),
                        ..
                    }
                )
            };
            let comparisons = code[pc..].iter().filter(compares).count();
            bounds = if comparisons <= ranging.bounds.len() {
                comparisons
            } else {
                0
            };
        }
        let may_raise = match instr {
            Instr::Builtin {
                builtin: Builtin::Compare(..),
                ..
            } => bounds == 0,
            Instr::Builtin { builtin, .. } => builtin.can_raise(),
            other => matches!(other, Instr::Fold(_)),
        };
        if may_raise || feeds_recipe(kernel, instr) {
            first = pc + 1;
        }
    }
    first
}

fn feeds_recipe(kernel: &Kernel, instr: &Instr) -> bool {
    let value = |&at: &Reg| kernel.key.contains(&at) || kernel.emit == Emit::Value(at);
    let set = |&at: &SetReg| kernel.emit == Emit::Set(at);
    match instr {
        Instr::Equal(..) | Instr::Contains { .. } | Instr::Absent { .. } => false,
        Instr::Find { set: into, .. }
        | Instr::Intersect { into, .. }
        | Instr::Subtract { into, .. }
        | Instr::Without { into, .. } => set(into),
        Instr::Rows { into, .. } => into.iter().flatten().any(value),
        Instr::Range(ranging) => ranging.into.iter().flatten().any(value),
        Instr::Members { value: into, .. } | Instr::Listed { number: into, .. } => value(into),
        Instr::Group {
            into: Group { key, set: into },
            ..
        } => key.iter().flatten().any(value) || into.iter().any(set),
        Instr::Builtin { args, .. } => args.iter().any(|(at, is_input)| !is_input && value(at)),
        Instr::Fold(folding) => value(&folding.result),
    }
}
