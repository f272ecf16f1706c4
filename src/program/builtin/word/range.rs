//! The members of a `range`.

use std::cmp::Ordering;

use super::{Operator, WordType};
use crate::program::builtin::Number;

impl WordType {
    /// The members from a cursor on, each with its cursor: the bits in which it differs from the first.
    /// Floats must be added up one by one, to round as they do.
    pub(in crate::program::builtin) fn range(
        self,
        [first, end]: [Number; 2],
        step: Option<Number>,
        cursor: u64,
    ) -> impl Iterator<Item = (u64, Number)> {
        let order = move |a: Number, b: Number| match self.is_integer() {
            true => Some(a.whole().cmp(&b.whole())),
            false => a.float().partial_cmp(&b.float()),
        };
        let ascends = order(first, end).is_some_and(Ordering::is_le);
        let step = step.unwrap_or(Number::Int(if ascends { 1 } else { -1 }));
        let is_inside = move |&member: &Number| match order(Number::Int(0), step) {
            Some(Ordering::Equal) | None => order(member, end) != Some(Ordering::Equal),
            direction => order(member, end) == direction,
        };
        let next = move |&member: &Number| {
            let next = match self.is_integer() {
                true => self.admit(member.whole().saturating_add(step.whole())),
                false => Operator::Add.apply(self, member, step).ok(),
            };
            next.filter(|&next| order(next, member).is_some_and(Ordering::is_ne))
        };
        let start = self.with_bits(self.bits(first) ^ cursor);
        let members = std::iter::successors(Some(start), next).take_while(is_inside);
        members.map(move |member| (self.bits(member) ^ self.bits(first), member))
    }
}
