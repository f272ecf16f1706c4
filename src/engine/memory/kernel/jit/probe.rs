//! Native probes of the tables. Each follows its counterpart in [`crate::engine::memory::table`], whose layouts and
//! hash functions it reads from there.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};

use super::builder::Builder;
use super::runtime::Frame;
use crate::base::term::Const;
use crate::engine::memory::kernel::Index;
use crate::engine::memory::table::{Groups, RawGroups, RawLists, RawRuns, Set, Span};

/// Both kinds of hash slot are two 32-bit words.
const SLOT: usize = 8;

impl Builder<'_> {
    /// The address of one of the task's [`RawGroups`].
    pub fn index(&mut self, index: Index) -> Value {
        let indexes = self.field(offset_of!(Frame, indexes));
        self.ins()
            .iadd_imm_u(indexes, (index * size_of::<RawGroups>()) as i64)
    }

    pub fn key_of(&mut self, groups: Value, group: Value, width: usize) -> Value {
        let keys = self.load(I64, groups, offset_of!(RawGroups, keys));
        self.element(keys, group, width * size_of::<Const>())
    }

    pub fn set_of(&mut self, groups: Value, group: Value) -> Value {
        let sets = self.load(I64, groups, offset_of!(RawGroups, sets));
        self.element(sets, group, size_of::<Set>())
    }

    /// The number of a key's group. Goes to `missing` if there is none.
    pub fn position(&mut self, groups: Value, key: &[Value], missing: Block) -> Value {
        let mut hash = self.ins().iconst(I32, 0);
        for &cell in key {
            let rotated = self.ins().rotl_imm_u(hash, i64::from(Groups::ROTATION));
            let mixed = self.ins().bxor(rotated, cell);
            hash = self.ins().imul_imm_u(mixed, i64::from(Groups::MULTIPLIER));
        }
        let shift = self.load(I32, groups, offset_of!(RawGroups, shift));
        let home = self.ins().ushr(hash, shift);
        let at = self.variable(home);
        let (probe, collision) = (self.create_block(), self.create_block());
        self.goto(probe);

        self.switch_to_block(collision);
        let mask = self.load(I32, groups, offset_of!(RawGroups, mask));
        self.step_slot(at, mask);
        self.enter(probe);
        let (slots, position) = (
            self.load(I64, groups, offset_of!(RawGroups, slots)),
            self.use_var(at),
        );
        let slot = self.element(slots, position, SLOT);
        let number = self.load(I32, slot, Groups::GROUP_OFFSET);
        self.require(number, missing);
        self.require_equal(slot, Groups::HASH_OFFSET, hash, collision);
        let group = self.ins().iadd_imm_s(number, -1);
        if key.len() > 1 {
            let stored = self.key_of(groups, group, key.len());
            for (column, &cell) in key.iter().enumerate() {
                self.require_equal(stored, column * size_of::<Const>(), cell, collision);
            }
        }
        group
    }

    /// The addresses between which a key's rows of `width` cells lie.
    pub fn rows(
        &mut self,
        index: usize,
        direct: bool,
        key: &[Value],
        width: usize,
        missing: Block,
    ) -> [Value; 2] {
        let all = self.field(offset_of!(Frame, runs));
        let runs = self
            .ins()
            .iadd_imm_u(all, (index * size_of::<RawRuns>()) as i64);
        let number = if direct {
            let first = self.load(I32, runs, offset_of!(RawRuns, first));
            let keys = self.load(I32, runs, offset_of!(RawRuns, keys));
            let number = self.ins().isub(key[0], first);
            let within = self.ins().icmp(IntCC::UnsignedLessThan, number, keys);
            self.require(within, missing);
            number
        } else {
            let numbers = self
                .ins()
                .iadd_imm_u(runs, offset_of!(RawRuns, numbers) as i64);
            self.position(numbers, key, missing)
        };
        let starts = self.load(I64, runs, offset_of!(RawRuns, starts));
        let cells = self.load(I64, runs, offset_of!(RawRuns, cells));
        let start = self.element(starts, number, size_of::<u32>());
        [0, size_of::<u32>()].map(|offset| {
            let row = self.load(I32, start, offset);
            self.element(cells, row, width * size_of::<Const>())
        })
    }

    /// The addresses between which one of the task's lists lies.
    pub fn list(&mut self, lists: usize, list: Value) -> [Value; 2] {
        let all = self.field(offset_of!(Frame, lists));
        let at = |field| lists * size_of::<RawLists>() + field;
        let spans = self.load(I64, all, at(offset_of!(RawLists, spans)));
        let cells = self.load(I64, all, at(offset_of!(RawLists, cells)));
        let span = self.element(spans, list, size_of::<Span>());
        let (place, len) = (
            self.load(I32, span, offset_of!(Span, place)),
            self.load(I32, span, offset_of!(Span, len)),
        );
        let own = self.ins().iadd_imm_u(span, offset_of!(Span, place) as i64);
        let (apart, is_one) = (
            self.element(cells, place, 2 * size_of::<Const>()),
            self.ins().icmp_imm_u(IntCC::Equal, len, 1),
        );
        let start = self.ins().select(is_one, own, apart);
        [start, self.element(start, len, size_of::<Const>())]
    }

    fn step_slot(&mut self, at: cranelift_frontend::Variable, mask: Value) {
        let position = self.use_var(at);
        let next = self.ins().iadd_imm_u(position, 1);
        let wrapped = self.ins().band(next, mask);
        self.def_var(at, wrapped);
    }

    fn require_equal(&mut self, address: Value, offset: usize, value: Value, otherwise: Block) {
        let stored = self.load(I32, address, offset);
        let same = self.ins().icmp(IntCC::Equal, stored, value);
        self.require(same, otherwise);
    }

    /// Goes on if the set has the value, and otherwise to `missing`.
    pub fn require_member(&mut self, set: Value, value: Value, missing: Block) {
        let number = self.ins().ushr_imm_u(value, 5);
        let bits = self.bits(set, number, missing);
        let shifted = self.ins().ushr(bits, value);
        let bit = self.ins().band_imm_u(shifted, 1);
        self.require(bit, missing);
    }

    /// Goes to `disjoint` if one of the sets is a single block, and the other has none of its members.
    pub fn screen(&mut self, [a, b]: [Value; 2], disjoint: Block) {
        let (form, unknown) = (self.load(I32, a, Set::FORM_OFFSET), self.create_block());
        let (small, large) = (self.ins().select(form, b, a), self.ins().select(form, a, b));
        let form = self.load(I32, small, Set::FORM_OFFSET);
        self.leave_if(form, unknown);
        let (own, tag) = (
            self.load(I32, small, Set::DATA_OFFSET),
            self.load(I32, small, Set::TAG_OFFSET),
        );
        let number = self.ins().iadd_imm_s(tag, -1);
        let bits = self.bits(large, number, disjoint);
        let common = self.ins().band(own, bits);
        self.require(common, disjoint);
        self.enter(unknown);
    }

    /// The members in one block. It may go to `missing` if there are none.
    fn bits(&mut self, set: Value, number: Value, missing: Block) -> Value {
        let [inline, dense, probe, collision, test] = [(); 5].map(|()| self.create_block());
        let tag = self.ins().iadd_imm_u(number, 1);
        let form = self.load(I32, set, Set::FORM_OFFSET);
        // The address of the block's bits.
        let word = self.variable(set);
        self.require(form, inline);
        let data = self.load(I64, set, Set::DATA_OFFSET);
        let is_dense = self.ins().icmp_imm_u(
            IntCC::UnsignedGreaterThanOrEqual,
            form,
            i64::from(Set::DENSE),
        );
        self.leave_if(is_dense, dense);

        let seeded = self.ins().bxor(tag, form);
        let hash = self.ins().imul_imm_u(seeded, i64::from(Set::MULTIPLIER));
        let home = self.ins().ushr(hash, form);
        let at = self.variable(home);
        self.enter(probe);
        let position = self.use_var(at);
        let slot = self.element(data, position, SLOT);
        self.def_var(word, slot);
        self.require_equal(slot, Set::TAG_OFFSET, tag, collision);
        self.goto(test);

        self.switch_to_block(collision);
        let found = self.load(I32, slot, Set::TAG_OFFSET);
        self.require(found, missing);
        let ones = self.ins().iconst(I32, i64::from(u32::MAX));
        let mask = self.ins().ushr(ones, form);
        self.step_slot(at, mask);
        self.goto(probe);

        self.switch_to_block(dense);
        let first = self.load(I32, set, Set::EXTRA_OFFSET);
        let offset = self.ins().isub(number, first);
        let words = self.ins().band_imm_u(form, i64::from(Set::DENSE - 1));
        let within = self.ins().icmp(IntCC::UnsignedLessThan, offset, words);
        self.require(within, missing);
        let address = self.element(data, offset, size_of::<u32>());
        self.def_var(word, address);
        self.goto(test);

        self.switch_to_block(inline);
        self.require_equal(set, Set::TAG_OFFSET, tag, missing);
        self.enter(test);
        let address = self.use_var(word);
        self.load(I32, address, 0)
    }

    /// The member of a set that has just one, inline. Goes to `many` for any other set.
    pub fn single(&mut self, set: Value, many: Block) -> Value {
        let (form, bits) = (
            self.load(I32, set, Set::FORM_OFFSET),
            self.load(I32, set, Set::DATA_OFFSET),
        );
        let below = self.ins().iadd_imm_s(bits, -1);
        let others = self.ins().band(bits, below);
        let several = self.ins().bor(form, others);
        self.leave_if(several, many);
        let tag = self.load(I32, set, Set::TAG_OFFSET);
        let (end, bit) = (self.ins().ishl_imm_u(tag, 5), self.ins().ctz(bits));
        let start = self.ins().iadd_imm_s(end, -32);
        self.ins().iadd(start, bit)
    }
}
