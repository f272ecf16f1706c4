//! Native code, made by Cranelift for this host.

#![allow(unsafe_code)]

use std::sync::OnceLock;

use cranelift_codegen::ir::Function;
use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_codegen::settings::{self, Configurable};
use cranelift_jit::{ArenaMemoryProvider, JITBuilder, JITModule};
use cranelift_module::{Module, default_libcall_names};
use parking_lot::Mutex;
use region::Protection;

/// Address space for one function. Only the pages that it fills take memory.
const ARENA: usize = 1 << 20;

/// One function's machine code. It may run only while this lives.
pub(crate) struct Code {
    /// The lock only lets the module be shared; nothing touches it until it is freed.
    module: Mutex<Option<JITModule>>,
    entry: usize,
}

impl Code {
    pub fn compile(isa: &OwnedTargetIsa, function: Function) -> Option<Code> {
        let mut builder = JITBuilder::with_isa(isa.clone(), default_libcall_names());
        builder.memory_provider(Box::new(ArenaMemoryProvider::new_with_size(ARENA).ok()?));
        let mut code = Code {
            module: Mutex::new(Some(JITModule::new(builder))),
            entry: 0,
        };
        let module = code.module.get_mut().as_mut()?;
        let mut context = cranelift_codegen::Context::for_function(function);
        let id = (module.declare_anonymous_function(&context.func.signature)).ok()?;
        module.define_function(id, &mut context).ok()?;
        module.finalize_definitions().ok()?;
        code.entry = module.get_finalized_function(id).expose_provenance();
        Some(code)
    }

    pub fn entry(&self) -> *const u8 {
        std::ptr::with_exposed_provenance(self.entry)
    }
}

impl Drop for Code {
    fn drop(&mut self) {
        if let Some(module) = self.module.get_mut().take() {
            // SAFETY: whoever runs the code borrows this.
            unsafe { module.free_memory() };
        }
    }
}

/// `None` on a host that Cranelift does not support, or that refuses executable memory.
pub(crate) fn isa() -> Option<&'static OwnedTargetIsa> {
    static ISA: OnceLock<Option<OwnedTargetIsa>> = OnceLock::new();
    ISA.get_or_init(host).as_ref()
}

/// The code assumes 64-bit pointers, and relies on the little-endian hosts that it is tested on.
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
