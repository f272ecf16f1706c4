//! Comparisons and integer arithmetic in native code.
//!
//! Only the plain case is compiled: integers, and no overflow or zero divisor. Anything else
//! goes to `slow`, where the built-in's one definition gives the result or the error. So no
//! instruction here can trap.

use std::ops::Range;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Signature, Value};

use super::builder::Builder;
use super::runtime::{self, NO_INTEGER};
use crate::base::term::Const;
use crate::program::builtin::{
    Builtin, Comparison, Direct, Domain, Expr, Function, Operator, WordSize, WordType,
};

/// Larger expressions are left to the built-in, which keeps compilation quick and shallow.
const MOST_NODES: usize = 64;
const INLINE: i64 = Const::INLINE as i64;

/// Whether the built-in has a native form.
pub(super) fn compiles(builtin: &Builtin) -> bool {
    match builtin {
        Builtin::Order(_) => true,
        Builtin::Is(expr) => is_native(vec![(expr, true)]),
        Builtin::Compare(_, left, right) => is_native(vec![(left, false), (right, false)]),
        Builtin::User(function) => function.direct().is_some(),
        _ => false,
    }
}

/// Each expression comes with whether its value may be unsigned, and so beyond a signed word.
fn is_native(mut open: Vec<(&Expr, bool)>) -> bool {
    use Function::*;
    for _ in 0..MOST_NODES {
        let (operands, are_words) = match open.pop() {
            None => return true,
            Some((Expr::Arg(_), _)) => continue,
            Some((Expr::Apply(Word(_, WordType::U64), _), false)) => return false,
            Some((Expr::Apply(Word(operator, of), operands), _)) => {
                (operands, takes_bits(*operator, *of))
            }
            Some((
                Expr::Apply(
                    Add | Subtract | Multiply | Quotient | FloorQuotient | Modulo | Remainder
                    | Negate | Abs | Min | Max | BitAnd | BitOr | BitXor | Key,
                    operands,
                ),
                _,
            )) => (operands, false),
            Some(_) => return false,
        };
        open.extend(operands.iter().map(|operand| (operand, are_words)));
    }
    false
}

/// Whether an operator needs only the bits of its operands, and not their signs.
fn takes_bits(operator: Operator, of: WordType) -> bool {
    use Operator::*;
    of == WordType::U64 || !matches!(operator, Divide | Remainder | Min | Max | ShiftRight)
}

impl Builder<'_> {
    /// Goes on if the built-in holds, with the value of its result, and else to `reject`.
    pub fn builtin(
        &mut self,
        builtin: &Builtin,
        args: &[Option<Value>],
        reject: Block,
        slow: Block,
    ) -> Value {
        let (comparison, left, right) = match (builtin, args) {
            (
                Builtin::Order(comparison @ (Comparison::Equal | Comparison::NotEqual)),
                &[Some(a), Some(b)],
            ) => (*comparison, a, b),
            (Builtin::Order(comparison), &[Some(a), Some(b)]) => {
                (*comparison, self.order(a, b), self.word(0))
            }
            (Builtin::Compare(comparison, left, right), _) => (
                *comparison,
                self.evaluate(left, false, args, slow),
                self.evaluate(right, false, args, slow),
            ),
            (Builtin::Is(expr), _) => {
                let number = self.evaluate(expr, false, args, slow);
                let id = self.id(
                    number,
                    matches!(expr, Expr::Apply(Function::Word(_, WordType::U64), _)),
                );
                let Some(expected) = args[0] else { return id };
                (Comparison::Equal, expected, id)
            }
            (Builtin::User(function), [inputs @ .., expected])
                if let Some(direct) = function.direct() =>
            {
                let id = self.call_directly(direct, inputs, slow);
                let Some(expected) = *expected else { return id };
                (Comparison::Equal, expected, id)
            }
            _ => unreachable!("only a built-in that `compiles` gets here"),
        };
        let holds = self.ins().icmp(condition(comparison), left, right);
        self.require(holds, reject);
        left
    }

    /// A number with the sign of the standard order of two constants.
    fn order(&mut self, a: Value, b: Value) -> Value {
        let [a, b] = [a, b].map(|id| self.ins().uextend(I64, id));
        let (either, difference) = (self.ins().bor(a, b), self.ins().isub(a, b));
        self.unless_below(either, INLINE, difference, |this| {
            this.call(runtime::order as _, &[a, b])
        })
    }

    fn call_directly(&mut self, direct: &Direct, inputs: &[Option<Value>], slow: Block) -> Value {
        let mut signature = Signature::new(self.func.signature.call_conv);
        signature.params = direct
            .args
            .iter()
            .copied()
            .map(WordType::parameter)
            .collect();
        signature.returns.push(direct.result.parameter());
        let is_narrow = direct.result.size == WordSize::Bits32;
        let mut args = Vec::new();
        for &id in inputs.iter().flatten() {
            let word = self.integer(id, true, slow);
            args.push(if is_narrow {
                self.ins().ireduce(I32, word)
            } else {
                word
            });
        }
        let (signature, address) = (self.import_signature(signature), self.word(direct.address));
        let call = self.ins().call_indirect(signature, address, &args);
        let mut result = self.inst_results(call)[0];
        if is_narrow {
            result = self.ins().uextend(I64, result);
        }
        let result = self.cut(result, direct.result);
        self.id(result, direct.result == WordType::U64)
    }

    /// The integer that an id stands for, or with `as_bits` its low 64 bits. Goes to `slow` for any other
    /// constant.
    fn integer(&mut self, id: Value, as_bits: bool, slow: Block) -> Value {
        let id = self.ins().uextend(I64, id);
        let small = self.ins().iadd_imm_s(id, -Const::BIAS);
        self.unless_below(id, INLINE, small, |b| {
            let large = b.call(
                if as_bits {
                    runtime::word as _
                } else {
                    runtime::integer as _
                },
                &[id],
            );
            let is_other = b.ins().icmp_imm_s(IntCC::Equal, large, NO_INTEGER);
            b.leave_if(is_other, slow);
            large
        })
    }

    /// The id of an integer.
    fn id(&mut self, number: Value, is_unsigned: bool) -> Value {
        let id = self.ins().iadd_imm_s(number, Const::BIAS);
        let Range { start, end } = self.inline;
        let (size, bound, intern) = match is_unsigned {
            true => (number, end, runtime::intern_unsigned as _),
            false => (
                self.ins().iadd_imm_s(number, -start),
                end - start,
                runtime::intern as _,
            ),
        };
        let id = self.unless_below(size, bound, id, |b| b.call(intern, &[number]));
        self.ins().ireduce(I32, id)
    }

    /// Gives `inline` if `size`, with no sign, is below the bound, and otherwise asks the dictionary.
    fn unless_below(
        &mut self,
        size: Value,
        bound: i64,
        inline: Value,
        ask: impl FnOnce(&mut Self) -> Value,
    ) -> Value {
        let (result, large, known) = (
            self.variable(inline),
            self.create_block(),
            self.create_block(),
        );
        let is_small = self.ins().icmp_imm_u(IntCC::UnsignedLessThan, size, bound);
        self.ins().brif(is_small, known, &[], large, &[]);
        self.set_cold_block(large);
        self.switch_to_block(large);
        let asked = ask(self);
        self.def_var(result, asked);
        self.enter(known);
        self.use_var(result)
    }

    fn evaluate(
        &mut self,
        expr: &Expr,
        as_bits: bool,
        args: &[Option<Value>],
        slow: Block,
    ) -> Value {
        let (function, operands) = match expr {
            Expr::Apply(function, operands) => (*function, operands),
            Expr::Arg(at) => {
                let Some(id) = args[*at] else {
                    unreachable!("an expression runs once its arguments are bound");
                };
                return self.integer(id, as_bits, slow);
            }
        };
        let as_bits = matches!(function, Function::Word(operator, of) if takes_bits(operator, of));
        let values: Vec<Value> = operands
            .iter()
            .map(|operand| self.evaluate(operand, as_bits, args, slow))
            .collect();
        let (x, y) = (values[0], values[values.len() - 1]);
        let (value, overflow) = match function {
            Function::Add => self.ins().sadd_overflow(x, y),
            Function::Subtract => self.ins().ssub_overflow(x, y),
            Function::Multiply => self.ins().smul_overflow(x, y),
            Function::Negate | Function::Abs => {
                let zero = self.word(0);
                let (negated, overflow) = self.ins().ssub_overflow(zero, x);
                (
                    if function == Function::Abs {
                        self.ins().smax(x, negated)
                    } else {
                        negated
                    },
                    overflow,
                )
            }
            Function::Key => return x,
            Function::Min => return self.ins().smin(x, y),
            Function::Max => return self.ins().smax(x, y),
            Function::BitAnd => return self.ins().band(x, y),
            Function::BitOr => return self.ins().bor(x, y),
            Function::BitXor => return self.ins().bxor(x, y),
            Function::Word(operator, of) => return self.on_words(operator, of, [x, y], slow),
            _ => return self.divide(function, x, y, slow),
        };
        self.leave_if(overflow, slow);
        value
    }

    fn on_words(
        &mut self,
        operator: Operator,
        of: WordType,
        [x, y]: [Value; 2],
        slow: Block,
    ) -> Value {
        let is_unsigned = of == WordType::U64;
        let places = |b: &mut Self| b.ins().band_imm_u(y, i64::from(of.size.bits() - 1));
        if is_unsigned && matches!(operator, Operator::Divide | Operator::Remainder) {
            self.require(y, slow);
        }
        let result = match operator {
            Operator::Add => self.ins().iadd(x, y),
            Operator::Subtract => self.ins().isub(x, y),
            Operator::Multiply => self.ins().imul(x, y),
            Operator::Divide if is_unsigned => self.ins().udiv(x, y),
            Operator::Divide => self.divide(Function::Quotient, x, y, slow),
            Operator::Remainder if is_unsigned => self.ins().urem(x, y),
            Operator::Remainder => self.divide(Function::Remainder, x, y, slow),
            Operator::Min if is_unsigned => self.ins().umin(x, y),
            Operator::Min => self.ins().smin(x, y),
            Operator::Max if is_unsigned => self.ins().umax(x, y),
            Operator::Max => self.ins().smax(x, y),
            Operator::BitAnd => self.ins().band(x, y),
            Operator::BitOr => self.ins().bor(x, y),
            Operator::BitXor => self.ins().bxor(x, y),
            Operator::ShiftLeft | Operator::ShiftRight => {
                let places = places(self);
                match (operator, is_unsigned) {
                    (Operator::ShiftLeft, _) => self.ins().ishl(x, places),
                    (_, true) => self.ins().ushr(x, places),
                    _ => self.ins().sshr(x, places),
                }
            }
            Operator::Negate => self.ins().ineg(x),
            Operator::Cast => x,
            _ => unreachable!("no function stands for the other operators"),
        };
        self.cut(result, of)
    }

    /// The integer of a type that has these low bits.
    fn cut(&mut self, bits: Value, of: WordType) -> Value {
        if of.size == WordSize::Bits64 {
            return bits;
        }
        let low = self.ins().ireduce(I32, bits);
        match of.domain {
            Domain::Number => self.ins().sextend(I64, low),
            _ => self.ins().uextend(I64, low),
        }
    }

    /// With a positive divisor nothing traps, and rounding down differs from rounding toward zero
    /// only where the remainder is negative.
    fn divide(&mut self, function: Function, x: Value, y: Value, slow: Block) -> Value {
        let positive = self.ins().icmp_imm_s(IntCC::SignedGreaterThan, y, 0);
        self.require(positive, slow);
        let quotient = self.ins().sdiv(x, y);
        let product = self.ins().imul(quotient, y);
        let remainder = self.ins().isub(x, product);
        let negative = self.ins().sshr_imm_u(remainder, 63);
        match function {
            Function::Quotient => quotient,
            Function::Remainder => remainder,
            Function::FloorQuotient => self.ins().iadd(quotient, negative),
            _ => {
                let correction = self.ins().band(y, negative);
                self.ins().iadd(remainder, correction)
            }
        }
    }
}

fn condition(comparison: Comparison) -> IntCC {
    match comparison {
        Comparison::Equal => IntCC::Equal,
        Comparison::NotEqual => IntCC::NotEqual,
        Comparison::Less => IntCC::SignedLessThan,
        Comparison::LessOrEqual => IntCC::SignedLessThanOrEqual,
        Comparison::Greater => IntCC::SignedGreaterThan,
        Comparison::GreaterOrEqual => IntCC::SignedGreaterThanOrEqual,
    }
}
