//! Comparisons and integer arithmetic in native code.
//!
//! Only the plain case is compiled: integers, and no overflow or zero divisor. Anything else
//! goes to `slow`, where the built-in's one definition gives the result or the error. So no
//! instruction here can trap.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};

use super::builder::Builder;
use super::runtime::{self, NO_INTEGER};
use crate::base::term::Const;
use crate::program::builtin::{Builtin, Comparison, Expr, Function};

/// Larger expressions are left to the built-in, which keeps compilation quick and shallow.
const MOST_NODES: usize = 64;

/// Whether the built-in has a native form.
pub(super) fn compiles(builtin: &Builtin) -> bool {
    match builtin {
        Builtin::Order(_) => true,
        Builtin::Is(expr) => is_native(vec![expr]),
        Builtin::Compare(_, left, right) => is_native(vec![left, right]),
        _ => false,
    }
}

fn is_native(mut open: Vec<&Expr>) -> bool {
    use Function::*;
    for _ in 0..MOST_NODES {
        match open.pop() {
            None => return true,
            Some(Expr::Arg(_)) => {}
            Some(Expr::Apply(
                Add | Subtract | Multiply | Quotient | FloorQuotient | Modulo | Remainder | Negate
                | Abs | Min | Max | BitAnd | BitOr | BitXor | Int32 | Key,
                operands,
            )) => open.extend(operands),
            Some(_) => return false,
        }
    }
    false
}

impl Builder<'_> {
    /// Goes on if the built-in holds, with the value of its first argument, and else to `reject`.
    pub fn builtin(
        &mut self,
        builtin: &Builtin,
        args: &[Option<Value>],
        reject: Block,
        slow: Block,
    ) -> Value {
        let arg = |at: usize| Expr::Arg(at);
        let (comparison, left, right) = match (builtin, args) {
            (
                Builtin::Order(comparison @ (Comparison::Equal | Comparison::NotEqual)),
                &[Some(a), Some(b)],
            ) => (*comparison, a, b),
            (Builtin::Order(comparison), _) => (
                *comparison,
                self.evaluate(&arg(0), args, slow),
                self.evaluate(&arg(1), args, slow),
            ),
            (Builtin::Compare(comparison, left, right), _) => (
                *comparison,
                self.evaluate(left, args, slow),
                self.evaluate(right, args, slow),
            ),
            (Builtin::Is(expr), _) => {
                let number = self.evaluate(expr, args, slow);
                let id = self.id(number);
                let Some(expected) = args[0] else { return id };
                (Comparison::Equal, expected, id)
            }
            _ => unreachable!("only a built-in that `compiles` gets here"),
        };
        let holds = self.ins().icmp(condition(comparison), left, right);
        self.require(holds, reject);
        args[0].unwrap_or(left)
    }

    /// The integer that an id stands for. Goes to `slow` for any other constant.
    fn integer(&mut self, id: Value, slow: Block) -> Value {
        let id = self.ins().uextend(I64, id);
        let small = self.ins().iadd_imm_s(id, -Const::BIAS);
        self.unless_inline(id, small, |b| {
            let large = b.call(runtime::integer as _, &[id]);
            let is_other = b.ins().icmp_imm_s(IntCC::Equal, large, NO_INTEGER);
            b.leave_if(is_other, slow);
            large
        })
    }

    /// The id of an integer.
    fn id(&mut self, number: Value) -> Value {
        let id = self.ins().iadd_imm_s(number, Const::BIAS);
        let id = self.unless_inline(id, id, |b| b.call(runtime::intern as _, &[number]));
        self.ins().ireduce(I32, id)
    }

    /// Gives `inline` if `id` is that of a small integer, and otherwise asks the dictionary.
    fn unless_inline(
        &mut self,
        id: Value,
        inline: Value,
        ask: impl FnOnce(&mut Self) -> Value,
    ) -> Value {
        let (result, large, known) = (
            self.variable(inline),
            self.create_block(),
            self.create_block(),
        );
        let is_small = self
            .ins()
            .icmp_imm_u(IntCC::UnsignedLessThan, id, i64::from(Const::INLINE));
        self.ins().brif(is_small, known, &[], large, &[]);
        self.set_cold_block(large);
        self.switch_to_block(large);
        let asked = ask(self);
        self.def_var(result, asked);
        self.enter(known);
        self.use_var(result)
    }

    fn evaluate(&mut self, expr: &Expr, args: &[Option<Value>], slow: Block) -> Value {
        let (function, operands) = match expr {
            Expr::Apply(function, operands) => (*function, operands),
            Expr::Arg(at) => {
                let Some(id) = args[*at] else {
                    unreachable!("an expression runs once its arguments are bound");
                };
                return self.integer(id, slow);
            }
        };
        let values: Vec<Value> = operands
            .iter()
            .map(|operand| self.evaluate(operand, args, slow))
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
            Function::Int32 => {
                let low = self.ins().ireduce(I32, x);
                return self.ins().sextend(I64, low);
            }
            _ => return self.divide(function, x, y, slow),
        };
        self.leave_if(overflow, slow);
        value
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
