//! A kernel in one line of a plan.

use std::fmt;

use super::{Emit, Instr, Kernel};

impl fmt::Display for Kernel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.source.set.is_some() {
            "scan sets"
        } else {
            "scan"
        })?;
        for instr in &self.code {
            f.write_str(match instr {
                Instr::Equal(..) => ", check",
                Instr::Find { .. } => ", probe",
                Instr::Rows { .. } => ", rows",
                Instr::Range(_) => ", range",
                Instr::Listed { .. } => ", list",
                Instr::Members { .. } => ", loop",
                Instr::Group { .. } => ", read",
                Instr::Contains { .. } => ", member",
                Instr::Intersect { .. } => ", intersect",
                Instr::Subtract { .. } | Instr::Without { .. } => ", subtract",
                Instr::Absent { .. } => ", absent",
                Instr::Builtin { .. } => ", eval",
                Instr::Fold(_) => ", fold",
            })?;
        }
        f.write_str(match self.emit {
            Emit::Nothing | Emit::Value(_) => ", insert",
            Emit::Set(_) => ", union",
        })
    }
}
