//! Compiles kernels to native code with Cranelift, and keeps them for every step that has the same
//! checks and recipe.

#![allow(unsafe_code)]

mod arithmetic;
mod builder;
mod probe;
mod runtime;
mod translate;

use std::sync::{Arc, OnceLock};

use ahash::AHashMap;
use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_codegen::settings::{self, Configurable};
use cranelift_jit::{ArenaMemoryProvider, JITBuilder, JITModule};
use cranelift_module::{Module, default_libcall_names};
use parking_lot::Mutex;
use region::Protection;

use super::Kernel;
pub(crate) use runtime::Native;
use runtime::{Code, Entry};

/// The cache starts afresh at this size, so that a long-lived database's code is bounded.
const MOST_KERNELS: usize = 2048;
/// Address space for one kernel. Only the pages that it fills take memory.
const ARENA: usize = 1 << 20;

/// The native kernels of a database.
#[derive(Default)]
pub(crate) struct Kernels {
    /// `None` on a host that Cranelift does not support, or that refuses executable memory.
    isa: OnceLock<Option<OwnedTargetIsa>>,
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
        let native = Arc::new(compile(self.isa()?, kernel)?);
        compiled.insert(kernel.clone(), native.clone());
        Some((native, true))
    }

    /// The kernel in Cranelift's IR.
    pub fn listing(&self, kernel: &Kernel) -> String {
        let function = self.isa().map(|isa| translate::translate(kernel, &**isa));
        function.map_or(String::new(), |function| function.display().to_string())
    }

    fn isa(&self) -> Option<&OwnedTargetIsa> {
        self.isa.get_or_init(host).as_ref()
    }
}

/// Kernels assume 64-bit pointers, and rely on the little-endian hosts that they are tested on.
fn host() -> Option<OwnedTargetIsa> {
    if !cfg!(all(target_pointer_width = "64", target_endian = "little")) || !allows_code() {
        return None;
    }
    let mut flags = settings::builder();
    flags.set("opt_level", "speed").ok()?;
    flags.set("is_pic", "false").ok()?;
    flags.set("use_colocated_libcalls", "false").ok()?;
    // A wide kernel's frame may be larger than the page that guards the stack.
    flags.set("enable_probestack", "true").ok()?;
    flags.set("probestack_strategy", "inline").ok()?;
    flags.set("unwind_info", "false").ok()?;
    flags
        .set(
            "enable_verifier",
            if cfg!(debug_assertions) {
                "true"
            } else {
                "false"
            },
        )
        .ok()?;
    cranelift_native::builder()
        .ok()?
        .finish(settings::Flags::new(flags))
        .ok()
}

/// Some hosts never let written memory run, and Cranelift would panic on them.
fn allows_code() -> bool {
    region::alloc(1, Protection::READ_WRITE).is_ok_and(|page| {
        // SAFETY: the page is this function's own, and nothing reads or writes it.
        unsafe { region::protect(page.as_ptr::<u8>(), page.len(), Protection::READ_EXECUTE) }
            .is_ok()
    })
}

fn compile(isa: &OwnedTargetIsa, kernel: &Kernel) -> Option<Native> {
    let mut builder = JITBuilder::with_isa(isa.clone(), default_libcall_names());
    builder.memory_provider(Box::new(ArenaMemoryProvider::new_with_size(ARENA).ok()?));
    let mut code = Code(Mutex::new(Some(JITModule::new(builder))));
    let module = code.0.get_mut().as_mut()?;
    let mut context =
        cranelift_codegen::Context::for_function(translate::translate(kernel, &**isa));
    let id = module
        .declare_anonymous_function(&context.func.signature)
        .ok()?;
    module.define_function(id, &mut context).ok()?;
    module.finalize_definitions().ok()?;
    // SAFETY: `translate` gives the function the signature of `Entry`, in the host's C convention.
    let entry =
        unsafe { std::mem::transmute::<*const u8, Entry>(module.get_finalized_function(id)) };
    Some(Native {
        kernel: kernel.clone(),
        entry,
        _code: code,
    })
}
