//! Loops that bind nothing for the recipe, and so need to succeed only once.

use crate::engine::memory::kernel::{Emit, Group, Instr, Kernel, Reg, SetReg};
use crate::program::builtin::Builtin;

/// See [`Kernel::witness`]. Only after a range may a comparison, and so its error, be passed over.
pub(super) fn witness(kernel: &Kernel) -> usize {
    let code = &kernel.code;
    let mut is_ranged = false;
    let mut first = 0;
    for (pc, instr) in code.iter().enumerate() {
        is_ranged |= matches!(instr, Instr::Range(_));
        let may_raise = match instr {
            Instr::Builtin {
                builtin: Builtin::Compare(..),
                ..
            } => !is_ranged,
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
        Instr::Rows { into, .. } => into.iter().any(value),
        Instr::Range(ranging) => ranging.into.iter().any(value),
        Instr::Members { value: into, .. } => value(into),
        Instr::Group {
            into: Group { key, set: into },
            ..
        } => key.iter().flatten().any(value) || into.iter().any(set),
        Instr::Builtin { args, .. } => args.iter().any(|(at, is_input)| !is_input && value(at)),
        Instr::Fold(folding) => value(&folding.result),
    }
}
