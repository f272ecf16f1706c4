//! Fetches what a kernel is about to probe. Cranelift has no prefetch, and in a large index a probe
//! is a chain of cache misses. Taking each link for a stride of keys at once makes those overlap.

use super::{Instr, Reg, Task};
use crate::base::term::Const;
use crate::engine::memory::table::Batch;

/// An index with fewer keys than this stays in the cache by itself.
const LEAST_KEYS: usize = 1 << 15;

impl Task<'_> {
    /// Whether [`Task::look_ahead`] has anything to do.
    pub fn gains_from_lookahead(&self) -> bool {
        self.first_probe().is_some()
    }

    /// The first probe of a large index, if the source alone gives its key.
    fn first_probe(&self) -> Option<(&Instr, &[Reg])> {
        let (instr, key, keys) = self.kernel.code.iter().find_map(|instr| match instr {
            Instr::Find { index, key, .. } => Some((instr, key, self.indexes[*index].len())),
            Instr::Listed { chain, key, .. } => Some((instr, key, self.indexes[chain.keys].len())),
            Instr::Rows { runs, key, .. } => Some((instr, key, self.runs[*runs].keys())),
            _ => None,
        })?;
        let given = |&register: &Reg| {
            register < self.kernel.constants || self.kernel.source.key.contains(&Some(register))
        };
        (keys >= LEAST_KEYS && key.iter().all(given)).then_some((instr, key))
    }

    /// For at most a stride of the source's groups.
    pub fn look_ahead(&self, source: Batch<'_>) {
        let Some((instr, key)) = self.first_probe() else {
            return;
        };
        let mut keys = vec![Const::NIL; source.len * key.len()];
        for (at, &register) in key.iter().enumerate() {
            let column = self
                .kernel
                .source
                .key
                .iter()
                .position(|&from| from == Some(register));
            for (group, cell) in keys.iter_mut().skip(at).step_by(key.len()).enumerate() {
                *cell = column.map_or_else(
                    || self.constants[register],
                    |column| source.key(group)[column],
                );
            }
        }
        match *instr {
            Instr::Find { index, .. } => self.indexes[index].warm(&keys),
            Instr::Listed { chain, .. } => {
                self.lists[chain.lists].warm(&self.indexes[chain.keys].likely(&keys))
            }
            Instr::Rows { runs, .. } => self.runs[runs].warm(&keys),
            _ => {}
        }
    }
}
