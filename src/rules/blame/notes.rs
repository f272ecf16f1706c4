//! The faults that runs have met.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use ahash::AHashMap;
use parking_lot::Mutex;

use crate::base::term::Const;
use crate::program::builtin::{Builtin, Fault};
use crate::rules::Kind;

/// The arguments of a literal that were bound.
type Inputs = Vec<Option<Const>>;

/// By built-in or fold, and by its inputs.
#[derive(Default)]
pub(crate) struct Notes {
    pub(super) faults: Mutex<AHashMap<Kind, AHashMap<Inputs, Fault>>>,
    len: AtomicU64,
}

impl Notes {
    #[cold]
    pub fn note(&self, kind: &Kind, mut inputs: Inputs, fault: Fault) {
        match kind {
            Kind::Builtin(Builtin::Is(_)) => inputs[0] = None,
            Kind::Builtin(Builtin::Between) => inputs[2] = None,
            Kind::Fold { over, .. } => inputs.truncate(over.columns.len()),
            _ => {}
        }
        let mut faults = self.faults.lock();
        let is_new = faults
            .entry(kind.clone())
            .or_default()
            .insert(inputs, fault)
            .is_none();
        self.len.fetch_add(is_new.into(), Relaxed);
    }

    #[inline]
    pub fn len(&self) -> u64 {
        self.len.load(Relaxed)
    }
}
