//! Compiles kernels to native code with Cranelift, and keeps them for every step that has the same
//! checks and recipe.

mod arithmetic;
mod builder;
mod probe;
mod runtime;
mod translate;

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use ahash::AHashMap;
use parking_lot::Mutex;

use super::Kernel;
use crate::base::native::{Code, isa};
pub(crate) use runtime::Native;

/// The cache starts afresh at this size, so that a long-lived database's code is bounded.
const MOST_KERNELS: usize = 2048;
/// In nanoseconds: about twice what Cranelift takes, since native code saves about half.
const COST_OF_KERNEL: u64 = 800_000;
const COST_OF_INSTR: u64 = 200_000;

/// The native kernels of a database.
#[derive(Default)]
pub(crate) struct Kernels {
    tiers: Mutex<AHashMap<Kernel, Arc<Tier>>>,
}

/// How a kernel is executed at present.
pub(crate) struct Tier {
    kernel: Kernel,
    /// The nanoseconds that it has taken in the interpreter, for all steps.
    interpreted: AtomicU64,
    is_claimed: AtomicBool,
    /// It stays empty if the host has no JIT, or its memory for code is used up.
    native: OnceLock<Native>,
}

impl Tier {
    #[inline]
    pub fn native(&self) -> Option<&Native> {
        self.native.get()
    }

    /// True for just one caller, who is to compile it.
    #[inline]
    pub fn claim(&self) -> bool {
        !(self.is_claimed.load(Relaxed) || self.is_claimed.swap(true, Relaxed))
    }

    /// Counts time in the interpreter, and claims the kernel once that would have paid for compiling.
    #[inline]
    pub fn is_hot_after(&self, took: Duration) -> bool {
        let took = took.as_nanos() as u64;
        let cost = COST_OF_KERNEL + COST_OF_INSTR * self.kernel.code.len() as u64;
        self.interpreted.fetch_add(took, Relaxed) + took >= cost && self.claim()
    }

    pub fn compile(&self) {
        let translate = |isa| Code::compile(isa, translate::translate(&self.kernel, &**isa));
        if let Some(code) = isa().and_then(translate) {
            let kernel = self.kernel.clone();
            self.native.get_or_init(|| Native { kernel, code });
        }
    }
}

impl Kernels {
    pub fn tier(&self, kernel: &Kernel) -> Arc<Tier> {
        let mut tiers = self.tiers.lock();
        if let Some(tier) = tiers.get(kernel) {
            return Arc::clone(tier);
        } else if tiers.len() >= MOST_KERNELS {
            tiers.clear();
        }
        let tier = Arc::new(Tier {
            kernel: kernel.clone(),
            interpreted: 0.into(),
            is_claimed: false.into(),
            native: OnceLock::new(),
        });
        tiers.insert(kernel.clone(), Arc::clone(&tier));
        tier
    }

    /// The kernel in Cranelift's IR.
    pub fn listing(&self, kernel: &Kernel) -> String {
        let function = isa().map(|isa| translate::translate(kernel, &**isa));
        function.map_or(String::new(), |function| function.display().to_string())
    }
}
