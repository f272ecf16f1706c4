//! Compiles kernels to native code with Cranelift, and keeps them for every step that has the same
//! checks and recipe.

mod arithmetic;
mod builder;
mod probe;
mod runtime;
mod translate;

use std::sync::Arc;

use ahash::AHashMap;
use parking_lot::Mutex;

use super::Kernel;
use crate::base::native::{Code, isa};
pub(crate) use runtime::Native;

/// The cache starts afresh at this size, so that a long-lived database's code is bounded.
const MOST_KERNELS: usize = 2048;

/// The native kernels of a database.
#[derive(Default)]
pub(crate) struct Kernels {
    compiled: Mutex<AHashMap<Kernel, Arc<Native>>>,
}

impl Kernels {
    /// The kernel's code, and whether it had to be compiled. `None` if this host cannot run any.
    pub fn native(&self, kernel: &Kernel) -> Option<(Arc<Native>, bool)> {
        let mut compiled = self.compiled.lock();
        if let Some(native) = compiled.get(kernel) {
            return Some((native.clone(), false));
        }
        if compiled.len() >= MOST_KERNELS {
            compiled.clear();
        }
        let native = Arc::new(Native {
            code: Code::compile(isa()?, translate::translate(kernel, &**isa()?))?,
            kernel: kernel.clone(),
        });
        compiled.insert(kernel.clone(), native.clone());
        Some((native, true))
    }

    /// The kernel in Cranelift's IR.
    pub fn listing(&self, kernel: &Kernel) -> String {
        let function = isa().map(|isa| translate::translate(kernel, &**isa));
        function.map_or(String::new(), |function| function.display().to_string())
    }
}
