//! Cranelift's function builder, with the few idioms that kernels are made of.

use std::ops::{Deref, DerefMut};

use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{AbiParam, Block, InstBuilder, MemFlagsData, Signature, Type, Value};
use cranelift_frontend::{FunctionBuilder, Variable};

pub(super) struct Builder<'a> {
    pub inner: FunctionBuilder<'a>,
    /// The function's one parameter.
    pub frame: Value,
    /// As the kernel has it.
    pub inline: std::ops::Range<i64>,
}

impl<'a> Deref for Builder<'a> {
    type Target = FunctionBuilder<'a>;

    fn deref(&self) -> &FunctionBuilder<'a> {
        &self.inner
    }
}

impl DerefMut for Builder<'_> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.inner
    }
}

impl Builder<'_> {
    pub fn load(&mut self, ty: Type, address: Value, offset: usize) -> Value {
        self.ins()
            .load(ty, MemFlagsData::trusted(), address, offset as i32)
    }

    pub fn store(&mut self, value: Value, address: Value, offset: usize) {
        self.ins()
            .store(MemFlagsData::trusted(), value, address, offset as i32);
    }

    /// A pointer or a length in the frame.
    pub fn field(&mut self, offset: usize) -> Value {
        self.load(I64, self.frame, offset)
    }

    pub fn word(&mut self, n: usize) -> Value {
        self.ins().iconst(I64, n as i64)
    }

    /// The address of item `index`, an unsigned number of either width, in an array.
    pub fn element(&mut self, array: Value, mut index: Value, size: usize) -> Value {
        if self.func.dfg.value_type(index) == I32 {
            index = self.ins().uextend(I64, index);
        }
        let offset = self.ins().imul_imm_u(index, size as i64);
        self.ins().iadd(array, offset)
    }

    pub fn variable(&mut self, first: Value) -> Variable {
        let ty = self.func.dfg.value_type(first);
        let variable = self.declare_var(ty);
        self.def_var(variable, first);
        variable
    }

    pub fn goto(&mut self, block: Block) {
        self.ins().jump(block, &[]);
    }

    /// Falls through into a block that others jump to as well.
    pub fn enter(&mut self, block: Block) {
        self.goto(block);
        self.switch_to_block(block);
    }

    /// Goes on if the value is not zero, and otherwise to `otherwise`.
    pub fn require(&mut self, value: Value, otherwise: Block) {
        let next = self.create_block();
        self.ins().brif(value, next, &[], otherwise, &[]);
        self.switch_to_block(next);
    }

    /// Goes to `target` if the value is not zero, and otherwise on.
    pub fn leave_if(&mut self, value: Value, target: Block) {
        let next = self.create_block();
        self.ins().brif(value, target, &[], next, &[]);
        self.switch_to_block(next);
    }

    /// Calls a function of the runtime with the frame and these words. It returns a word.
    pub fn call(&mut self, function: *const (), args: &[Value]) -> Value {
        let args = [&[self.frame], args].concat();
        let mut signature = Signature::new(self.func.signature.call_conv);
        signature.params = vec![AbiParam::new(I64); args.len()];
        signature.returns.push(AbiParam::new(I64));
        let signature = self.import_signature(signature);
        let address = self.word(function.expose_provenance());
        let call = self.ins().call_indirect(signature, address, &args);
        self.inst_results(call)[0]
    }
}
