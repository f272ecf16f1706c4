//! The faults that runs have met.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use ahash::AHashMap;
use parking_lot::Mutex;

use crate::base::term::{Const, Rows};
use crate::program::builtin::{Builtin, Fault};
use crate::rules::Kind;

/// The arguments of a literal that were bound.
type Inputs = Vec<Option<Const>>;

/// By built-in or fold, and by its inputs.
#[derive(Default)]
pub(crate) struct Notes {
    faults: Mutex<AHashMap<Kind, AHashMap<Inputs, Fault>>>,
    len: AtomicU64,
}

/// The notes of one kind.
pub(crate) struct Noted {
    /// The arguments that all of them had bound.
    pub columns: Vec<usize>,
    /// The values of those, for each fault.
    pub inputs: Rows,
    pub faults: Vec<Fault>,
}

impl Notes {
    pub fn all(&self) -> AHashMap<Kind, Noted> {
        let noted = |notes: &AHashMap<Inputs, Fault>| {
            let width = notes.keys().next().map_or(0, Vec::len);
            let columns =
                Vec::from_iter((0..width).filter(|&at| notes.keys().all(|it| it[at].is_some())));
            let (mut notes, mut inputs) = (Vec::from_iter(notes), Rows::new(columns.len()));
            notes.sort_unstable_by_key(|&(inputs, _)| inputs);
            (notes.iter())
                .for_each(|(all, _)| inputs.push(columns.iter().filter_map(|&at| all[at])));
            let faults = notes.into_iter().map(|(_, fault)| fault.clone()).collect();
            Noted {
                columns,
                inputs,
                faults,
            }
        };
        let faults = self.faults.lock();
        faults
            .iter()
            .map(|(kind, notes)| (kind.clone(), noted(notes)))
            .collect()
    }

    /// Takes them all away.
    #[cfg(feature = "cluster")]
    pub fn take(&self) -> impl Iterator<Item = (Kind, Inputs, Fault)> + use<> {
        self.len.store(0, Relaxed);
        let faults = std::mem::take(&mut *self.faults.lock());
        faults.into_iter().flat_map(|(kind, notes)| {
            (notes.into_iter()).map(move |(inputs, fault)| (kind.clone(), inputs, fault))
        })
    }

    pub fn clear(&self) {
        self.faults.lock().clear();
        self.len.store(0, Relaxed);
    }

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
