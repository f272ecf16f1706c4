//! Subsumptive rules that only compare two tuples, column with column.

use std::cmp::Ordering;

use crate::base::term::{Const, Dictionary};
use crate::program::builtin::Comparison;

/// A set of the outcomes of one comparison, a bit for each.
pub(super) type Signs = u8;

pub(super) const ANY: Signs = 0b111;
pub(super) const EQUAL: Signs = 0b010;
/// Transitivity is decided by trying all the outcomes, for at most this many compared columns.
const MOST_COMPARED: usize = 5;
const ORDERINGS: [Ordering; 3] = [Ordering::Less, Ordering::Equal, Ordering::Greater];

/// A strict partial order on tuples.
pub(crate) struct Dominance {
    /// The columns in which two tuples must agree for either to dominate.
    pub keys: Vec<usize>,
    pub compared: Vec<usize>,
    /// Whether the first tuple is dominated, for each outcome of the comparisons, read in base three.
    outcomes: Vec<bool>,
}

pub(super) fn signs(comparison: Comparison) -> Signs {
    let bit = |at: usize| Signs::from(comparison.holds(ORDERINGS[at])) << at;
    bit(0) | bit(1) | bit(2)
}

/// The signs of the comparison with its sides swapped.
pub(super) fn mirrored(signs: Signs) -> Signs {
    signs.reverse_bits() >> 5
}

impl Dominance {
    pub const ADMITTED: Const = Const::NIL;
    pub const BEATEN: Const = Const::CONS;

    /// A tuple is dominated by another if, in one of the cases, each column compares as that allows.
    /// `None` unless that is a strict partial order.
    pub(super) fn new(arity: usize, cases: &[Vec<Signs>]) -> Option<Dominance> {
        let is_key = |&column: &usize| cases.iter().all(|case| case[column] == EQUAL);
        let (keys, compared): (Vec<_>, Vec<_>) = (0..arity).partition(is_key);
        (compared.len() <= MOST_COMPARED).then_some(())?;
        let all = 0..3usize.pow(compared.len() as u32);
        let sign = |outcome: usize, at: usize| 1 << (outcome / 3usize.pow(at as u32) % 3);
        let within = |outcome, allowed: &dyn Fn(usize) -> Signs| {
            (0..compared.len()).all(|at| allowed(at) & sign(outcome, at) != 0)
        };
        let holds = |outcome| (cases.iter()).any(|case| within(outcome, &|at| case[compared[at]]));
        let outcomes: Vec<bool> = all.clone().map(holds).collect();
        let (inside, outside): (Vec<_>, Vec<_>) = all.partition(|&outcome| outcomes[outcome]);
        let leaves = |first, second| {
            let chained = |at| match (sign(first, at), sign(second, at)) {
                (EQUAL, only) | (only, EQUAL) => only,
                (a, b) if a == b => a,
                _ => ANY,
            };
            outside.iter().any(|&outcome| within(outcome, &chained))
        };
        let is_transitive = (inside.iter()).all(|&a| inside.iter().all(|&b| !leaves(a, b)));
        (is_transitive && !outcomes[outcomes.len() / 2]).then_some(Dominance {
            keys,
            compared,
            outcomes,
        })
    }

    /// For the compared columns of two tuples with one key: `Less` if the first is dominated,
    /// `Greater` if the second is, and `None` if they differ and neither is.
    pub fn order(&self, dictionary: &Dictionary, a: &[Const], b: &[Const]) -> Option<Ordering> {
        let digit = |(&a, &b)| (dictionary.compare(a, b) as isize + 1) as usize;
        let digits = a.iter().zip(b).rev().map(digit);
        let (outcome, last) = (
            digits.fold(0, |n, digit| 3 * n + digit),
            self.outcomes.len() - 1,
        );
        match (self.outcomes[outcome], self.outcomes[last - outcome]) {
            (true, _) => Some(Ordering::Less),
            (_, true) => Some(Ordering::Greater),
            _ => (outcome == last / 2).then_some(Ordering::Equal),
        }
    }
}
