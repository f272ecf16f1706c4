//! A kernel as one Cranelift function: the loop over the batch, with each instruction nested in it.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I32, I64};
use cranelift_codegen::ir::{AbiParam, Block, Function, InstBuilder, MemFlagsData, Value};
use cranelift_codegen::isa::TargetIsa;
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext, Variable};

use super::arithmetic;
use super::builder::Builder;
use super::runtime::{self, FOUND, Frame, HALTED};
use crate::base::term::Const;
use crate::engine::memory::kernel::scratch::GATHERED;
use crate::engine::memory::kernel::{Emit, Group, Index, Instr, Kernel, Ranging, Reg, SetReg};
use crate::engine::memory::table::Set;
use crate::program::builtin::Builtin;

const CELL: usize = size_of::<Const>();

struct Translation<'a> {
    b: Builder<'a>,
    values: Vec<Variable>,
    sets: Vec<Variable>,
    gathered: Variable,
    /// The next round of the innermost loop, where a rejected or emitted tuple goes.
    next: Block,
    /// Hands over what is gathered and returns: at the end, or when the work is to stop.
    halt: Block,
    /// See [`Kernel::witness`].
    witness: usize,
}

pub(super) fn translate(kernel: &Kernel, isa: &dyn TargetIsa) -> Function {
    let mut function = Function::new();
    function.signature.call_conv = isa.default_call_conv();
    function.signature.params.push(AbiParam::new(I64));
    let mut context = FunctionBuilderContext::new();
    let mut inner = FunctionBuilder::new(&mut function, &mut context);
    let entry = inner.create_block();
    let frame = inner.append_block_param(entry, I64);
    inner.switch_to_block(entry);
    let mut b = Builder {
        inner,
        frame,
        inline: kernel.inline.clone(),
    };
    let (zero, end) = (b.word(0), b.create_block());
    let mut translation = Translation {
        values: (0..kernel.registers).map(|_| b.declare_var(I32)).collect(),
        sets: (0..kernel.sets).map(|_| b.declare_var(I64)).collect(),
        gathered: b.variable(zero),
        next: end,
        halt: end,
        witness: kernel.witness,
        b,
    };
    translation.kernel(kernel);
    translation.b.seal_all_blocks();
    translation.b.inner.finalize(isa.frontend_config());
    function
}

impl Translation<'_> {
    fn kernel(&mut self, kernel: &Kernel) {
        self.reload(0..kernel.constants);
        self.source(&kernel.source);
        let mut code = kernel.code.iter().enumerate();
        (code.by_ref().take(kernel.witness)).for_each(|(pc, instr)| self.instr(pc, instr));
        let after_witness = self.next;
        code.for_each(|(pc, instr)| self.instr(pc, instr));
        self.next = after_witness;
        self.emit(kernel);
        self.b.switch_to_block(self.halt);
        let gathered = self.b.use_var(self.gathered);
        self.b.call(runtime::drain as _, &[gathered]);
        self.b.ins().return_(&[]);
    }

    fn value(&mut self, register: Reg) -> Value {
        self.b.use_var(self.values[register])
    }

    fn set(&mut self, register: SetReg) -> Value {
        self.b.use_var(self.sets[register])
    }

    /// Opens a loop that gives `at` and moves it on by `stride`, until it is `end`.
    fn open_loop(&mut self, round: Block, at: Variable, end: Variable, stride: usize) -> Value {
        self.b.switch_to_block(round);
        let (now, end) = (self.b.use_var(at), self.b.use_var(end));
        let more = self.b.ins().icmp(IntCC::NotEqual, now, end);
        self.b.require(more, self.next);
        let after = self.b.ins().iadd_imm_u(now, stride as i64);
        self.b.def_var(at, after);
        self.next = round;
        now
    }

    fn source(&mut self, source: &Group) {
        let (zero, len) = (self.b.word(0), self.b.field(offset_of!(Frame, source_len)));
        let (at, end, round) = (
            self.b.variable(zero),
            self.b.variable(len),
            self.b.create_block(),
        );
        self.b.goto(round);
        let group = self.open_loop(round, at, end, 1);
        let keys = self.b.field(offset_of!(Frame, source_keys));
        let sets = self.b.field(offset_of!(Frame, source_sets));
        let key = self.b.element(keys, group, source.key.len() * CELL);
        let set = self.b.element(sets, group, size_of::<Set>());
        self.unpack(source, key, set);
    }

    fn unpack(&mut self, into: &Group, key: Value, set: Value) {
        for (column, register) in into.key.iter().enumerate() {
            if let Some(register) = *register {
                let cell = self.b.load(I32, key, column * CELL);
                self.b.def_var(self.values[register], cell);
            }
        }
        into.set
            .into_iter()
            .for_each(|register| self.b.def_var(self.sets[register], set));
    }

    fn instr(&mut self, pc: usize, instr: &Instr) {
        match *instr {
            Instr::Equal(a, b) => self.require_equal(a, b, self.next),
            Instr::Find {
                index,
                ref key,
                set,
            } => {
                let found = self.find(index, key, self.next);
                self.b.def_var(self.sets[set], found);
            }
            Instr::Rows {
                runs,
                direct,
                ref key,
                ref into,
            } => self.rows(pc, runs, direct, key, into),
            Instr::Range(ref ranging) => self.range(pc, ranging),
            Instr::Members { set, value } => self.members(pc, set, value),
            Instr::Listed {
                chain,
                ref key,
                number,
            } => {
                let key: Vec<Value> = key.iter().map(|&register| self.value(register)).collect();
                let keys = self.b.index(chain.keys);
                let list = self.b.position(keys, &key, self.next);
                let numbers = self.b.list(chain.lists, list);
                self.each_row(pc, numbers, &[Some(number)]);
            }
            Instr::Group {
                index,
                number,
                ref into,
            } => {
                let (index, number) = (self.b.index(index), self.value(number));
                let (key, set) = (
                    self.b.key_of(index, number, into.key.len()),
                    self.b.set_of(index, number),
                );
                self.unpack(into, key, set);
            }
            Instr::Contains { set, value } => {
                let (set, value) = (self.set(set), self.value(value));
                self.b.require_member(set, value, self.next);
            }
            Instr::Intersect { a, b, into } => {
                let (a, b) = (self.set(a), self.set(b));
                self.b.screen([a, b], self.next);
                self.combine(runtime::intersect as _, a, b, into);
            }
            Instr::Subtract {
                set,
                index,
                ref key,
                into,
            } => {
                let (set, rest) = (self.set(set), self.b.create_block());
                self.b.def_var(self.sets[into], set);
                let other = self.find(index, key, rest);
                self.combine(runtime::subtract as _, set, other, into);
                self.b.enter(rest);
            }
            Instr::Without { set, value, into } => {
                let (set, value, rest) = (self.set(set), self.value(value), self.b.create_block());
                self.b.def_var(self.sets[into], set);
                self.b.require_member(set, value, rest);
                let value = self.b.ins().uextend(I64, value);
                self.combine(runtime::without as _, set, value, into);
                self.b.enter(rest);
            }
            Instr::Absent {
                ref given,
                index,
                ref key,
                member,
            } => {
                let absent = self.b.create_block();
                given
                    .iter()
                    .for_each(|&(a, b)| self.require_equal(a, b, absent));
                let set = self.find(index, key, absent);
                if let Some(member) = member {
                    let member = self.value(member);
                    self.b.require_member(set, member, absent);
                }
                self.b.goto(self.next);
                self.b.switch_to_block(absent);
            }
            Instr::Builtin {
                ref builtin,
                ref args,
            } => self.builtin(pc, builtin, args),
            Instr::Fold(ref folding) => {
                self.spill(folding.inputs.iter().copied());
                let pc = self.b.word(pc);
                self.require_result(runtime::fold as _, &[pc]);
                self.reload([folding.result]);
            }
        }
    }

    fn require_equal(&mut self, a: Reg, b: Reg, otherwise: Block) {
        let (a, b) = (self.value(a), self.value(b));
        let same = self.b.ins().icmp(IntCC::Equal, a, b);
        self.b.require(same, otherwise);
    }

    fn find(&mut self, index: Index, key: &[Reg], missing: Block) -> Value {
        let key: Vec<Value> = key.iter().map(|&register| self.value(register)).collect();
        let groups = self.b.index(index);
        let group = self.b.position(groups, &key, missing);
        self.b.set_of(groups, group)
    }

    fn combine(&mut self, operation: *const (), a: Value, b: Value, into: SetReg) {
        let (gathered, register) = (self.b.use_var(self.gathered), self.b.word(into));
        let result = self.b.call(operation, &[gathered, register, a, b]);
        self.b.require(result, self.next);
        self.b.def_var(self.sets[into], result);
    }

    fn rows(&mut self, pc: usize, runs: usize, direct: bool, key: &[Reg], into: &[Option<Reg>]) {
        let key: Vec<Value> = key.iter().map(|&register| self.value(register)).collect();
        let rows = self.b.rows(runs, direct, &key, into.len(), self.next);
        self.each_row(pc, rows, into);
    }

    fn range(&mut self, pc: usize, ranging: &Ranging) {
        let args = ranging.bounds.iter().flat_map(|(_, args)| args);
        self.spill(ranging.key.iter().chain(args).copied());
        let at = self.b.word(pc);
        let cells = self.b.call(runtime::range as _, &[at]);
        let first = self.b.field(offset_of!(Frame, members));
        let end = self.b.element(first, cells, CELL);
        self.each_row(pc, [first, end], &ranging.into);
    }

    /// Loops over the rows between two addresses.
    fn each_row(&mut self, pc: usize, rows: [Value; 2], into: &[Option<Reg>]) {
        // Nothing else polls in a nest of these loops that emits nothing.
        let flag = self.b.field(offset_of!(Frame, stop));
        let stop = self.b.ins().atomic_load(I8, MemFlagsData::trusted(), flag);
        self.b.leave_if(stop, self.halt);
        let bytes = self.b.ins().isub(rows[1], rows[0]);
        let len = self
            .b
            .ins()
            .udiv_imm_u(bytes, (into.len().max(1) * CELL) as i64);
        let counts = self.b.field(offset_of!(Frame, counts));
        let count = self.b.load(I64, counts, pc * size_of::<u64>());
        let count = self.b.ins().iadd(count, len);
        self.b.store(count, counts, pc * size_of::<u64>());
        if pc < self.witness {
            self.pay(len);
        }
        let ([at, end], round) = (rows.map(|row| self.b.variable(row)), self.b.create_block());
        self.b.goto(round);
        let row = self.open_loop(round, at, end, into.len() * CELL);
        if pc >= self.witness {
            let one = self.b.word(1);
            self.pay(one);
        }
        let into = Group {
            key: into.to_vec(),
            set: None,
        };
        self.unpack(&into, row, row);
    }

    /// Takes some of the worker's fuel, or halts if none was left.
    fn pay(&mut self, rows: Value) {
        let place = self.b.field(offset_of!(Frame, fuel));
        let fuel = self.b.load(I64, place, 0);
        let is_out = self.b.ins().icmp_imm_s(IntCC::SignedLessThan, fuel, 0);
        self.b.leave_if(is_out, self.halt);
        let left = self.b.ins().isub(fuel, rows);
        self.b.store(left, place, 0);
    }

    /// A set of one, as most are in sparse data, enters the loop's body with nothing left to come.
    fn members(&mut self, pc: usize, set: SetReg, value: Reg) {
        let [many, round, body] = [(); 3].map(|()| self.b.create_block());
        let (set, zero) = (self.set(set), self.b.word(0));
        let (at, end) = (self.b.variable(zero), self.b.variable(zero));
        let only = self.b.single(set, many);
        self.b.def_var(self.values[value], only);
        self.b.goto(body);

        self.b.switch_to_block(many);
        let pc = self.b.word(pc);
        let count = self.b.call(runtime::members as _, &[pc, set]);
        self.b.require(count, self.halt);
        let list = self.b.field(offset_of!(Frame, members));
        let list_end = self.b.element(list, count, CELL);
        self.b.def_var(at, list);
        self.b.def_var(end, list_end);
        self.b.goto(round);

        let address = self.open_loop(round, at, end, CELL);
        let member = self.b.load(I32, address, 0);
        self.b.def_var(self.values[value], member);
        self.b.enter(body);
    }

    fn builtin(&mut self, pc: usize, builtin: &Builtin, args: &[(Reg, bool)]) {
        let registers = |input: bool| {
            args.iter()
                .filter(move |arg| arg.1 == input)
                .map(|arg| arg.0)
        };
        let (solved, pc, yes) = (self.b.create_block(), self.b.word(pc), self.b.word(1));
        if arithmetic::compiles(builtin) {
            let slow = self.b.create_block();
            self.b.set_cold_block(slow);
            let inputs: Vec<_> = args
                .iter()
                .map(|&(at, input)| input.then(|| self.value(at)))
                .collect();
            let result = self.b.builtin(builtin, &inputs, self.next, slow);
            registers(false).for_each(|output| self.b.def_var(self.values[output], result));
            self.b.goto(solved);
            self.b.switch_to_block(slow);
        }
        self.spill(registers(true));
        let inputs: Vec<bool> = args.iter().map(|arg| arg.1).collect();
        if builtin.is_deterministic(&inputs) {
            self.require_result(runtime::solve as _, &[pc, yes]);
        } else {
            let (first, round) = (self.b.variable(yes), self.b.create_block());
            self.b.enter(round);
            let (now, no) = (self.b.use_var(first), self.b.word(0));
            self.require_result(runtime::solve as _, &[pc, now]);
            self.b.def_var(first, no);
            self.next = round;
        }
        self.reload(registers(false));
        self.b.enter(solved);
    }

    fn require_result(&mut self, function: *const (), args: &[Value]) {
        let status = self.b.call(function, args);
        self.b.require(status, self.next);
        let found = self.b.ins().icmp_imm_s(IntCC::Equal, status, FOUND);
        self.b.require(found, self.halt);
    }

    /// Writes registers to the worker's, for the runtime to read.
    fn spill(&mut self, registers: impl IntoIterator<Item = Reg>) {
        let memory = self.b.field(offset_of!(Frame, registers));
        for register in registers {
            let value = self.value(register);
            self.b.store(value, memory, register * CELL);
        }
    }

    fn reload(&mut self, registers: impl IntoIterator<Item = Reg>) {
        let memory = self.b.field(offset_of!(Frame, registers));
        for register in registers {
            let value = self.b.load(I32, memory, register * CELL);
            self.b.def_var(self.values[register], value);
        }
    }

    /// Builds a candidate by the recipe, and hands the batch over when it is full.
    fn emit(&mut self, kernel: &Kernel) {
        let row = self.b.use_var(self.gathered);
        let keys = self.b.field(offset_of!(Frame, keys));
        let key = self.b.element(keys, row, kernel.key.len() * CELL);
        for (column, &register) in kernel.key.iter().enumerate() {
            let cell = self.value(register);
            self.b.store(cell, key, column * CELL);
        }
        let payload = match kernel.emit {
            Emit::Nothing => self.b.word(0),
            Emit::Set(set) => self.set(set),
            Emit::Value(register) => {
                let value = self.value(register);
                self.b.ins().uextend(I64, value)
            }
        };
        let payloads = self.b.field(offset_of!(Frame, payloads));
        let place = self.b.element(payloads, row, size_of::<usize>());
        self.b.store(payload, place, 0);
        let gathered = self.b.ins().iadd_imm_u(row, 1);
        self.b.def_var(self.gathered, gathered);
        let room = self
            .b
            .ins()
            .icmp_imm_u(IntCC::UnsignedLessThan, gathered, GATHERED as i64);
        self.b.leave_if(room, self.next);
        let (status, zero) = (
            self.b.call(runtime::drain as _, &[gathered]),
            self.b.word(0),
        );
        self.b.def_var(self.gathered, zero);
        let halted = self.b.ins().icmp_imm_s(IntCC::Equal, status, HALTED);
        self.b.ins().brif(halted, self.halt, &[], self.next, &[]);
    }
}
