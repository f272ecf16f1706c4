//! Calls a C function whose signature is known only now.

use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{
    AbiParam, Function, InstBuilder, MemFlagsData, Signature, UserFuncName,
};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};

use crate::base::native::{Code, isa};
use crate::program::builtin::WordType;

/// Code that loads each argument from the low bits of a word, and gives the bits of the result.
pub(super) struct Trampoline(Code);

impl Trampoline {
    pub fn to(address: usize, args: &[WordType], result: WordType) -> Option<Trampoline> {
        let convention = isa()?.default_call_conv();
        let signature = |params, result| Signature {
            params,
            returns: vec![result],
            ..Signature::new(convention)
        };
        let own = signature(vec![AbiParam::new(I64)], AbiParam::new(I64));
        let callee = signature(
            args.iter().copied().map(WordType::parameter).collect(),
            result.parameter(),
        );
        let (mut function, mut context) = (
            Function::with_name_signature(UserFuncName::default(), own),
            FunctionBuilderContext::new(),
        );
        let mut b = FunctionBuilder::new(&mut function, &mut context);
        let block = b.create_block();
        b.append_block_params_for_function_params(block);
        b.switch_to_block(block);
        let words = b.block_params(block)[0];
        let load = |(param, at): (&AbiParam, i32)| {
            b.ins()
                .load(param.value_type, MemFlagsData::trusted(), words, 8 * at)
        };
        let values = Vec::from_iter(callee.params.iter().zip(0..).map(load));
        let (callee, address) = (
            b.import_signature(callee),
            b.ins().iconst(I64, address as i64),
        );
        let call = b.ins().call_indirect(callee, address, &values);
        let mut bits = b.inst_results(call)[0];
        let whole = result.parameter().value_type.as_int();
        if !result.is_integer() {
            bits = b.ins().bitcast(whole, MemFlagsData::new(), bits);
        }
        if whole == I32 {
            bits = b.ins().uextend(I64, bits);
        }
        b.ins().return_(&[bits]);
        b.seal_all_blocks();
        b.finalize(isa()?.frontend_config());
        Code::compile(isa()?, function).map(Trampoline)
    }

    /// # Safety
    ///
    /// There must be a word for each argument, and the function must be safe to call with them.
    pub unsafe fn call(&self, words: &[u64]) -> u64 {
        // SAFETY: `to` gave the code this signature, and the caller promises the rest.
        unsafe {
            let entry = std::mem::transmute::<*const u8, unsafe extern "C" fn(*const u64) -> u64>(
                self.0.entry(),
            );
            entry(words.as_ptr())
        }
    }
}
