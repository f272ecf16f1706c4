//! Tables that keep only the best value for each key. Each of their sets has a single member.

use std::cmp::Ordering;

use super::{Groups, Set};
use crate::base::term::{Const, Dictionary};
use crate::program::Extreme;

#[derive(Clone, Copy)]
pub(crate) struct Best<'a> {
    pub extreme: Extreme,
    pub dictionary: &'a Dictionary,
}

impl Best<'_> {
    /// Better values come first.
    #[inline]
    pub(super) fn order(self, a: u32, b: u32) -> Ordering {
        let order = self
            .dictionary
            .compare(Const::from_bits(a), Const::from_bits(b));
        match self.extreme {
            Extreme::Min => order,
            Extreme::Max => order.reverse(),
        }
    }

    /// Makes `value` the set's member if it is better than the present one, and says whether it was.
    #[inline]
    pub fn offer(self, set: &mut Set, value: u32) -> bool {
        let better = set.is_empty() || self.order(value, self.of(set)).is_lt();
        if better {
            *set = Set::of(value);
        }
        better
    }

    /// The best member of a set that is not empty. Only among candidates can there be several.
    #[inline]
    pub(super) fn of(self, set: &Set) -> u32 {
        set.single().unwrap_or_else(|| {
            let mut members = Vec::new();
            set.each(|member| members.push(member));
            members
                .into_iter()
                .min_by(|&a, &b| self.order(a, b))
                .unwrap_or(0)
        })
    }

    /// The value that has this rank among those of the sets.
    pub(super) fn ranked(self, sets: &[Set], rank: usize) -> u32 {
        let mut values: Vec<u32> = sets.iter().map(|set| self.of(set)).collect();
        *values
            .select_nth_unstable_by(rank, |&a, &b| self.order(a, b))
            .1
    }

    /// The check: leaves among the candidates only those that became their key's best, and counts them.
    pub(super) fn absorb(self, own: &mut Groups, candidates: &mut Groups) -> u64 {
        let (keys, sets) = candidates.split();
        let mut improved = 0;
        own.update(keys, sets.len(), |row, set| {
            let value = self.of(&std::mem::take(&mut sets[row]));
            if self.offer(set, value) {
                sets[row] = Set::of(value);
                improved += 1;
            }
        });
        improved
    }
}
