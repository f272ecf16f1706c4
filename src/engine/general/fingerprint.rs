//! A quick test that two literals cannot unify, for those whose variables lie too deep for an index to tell them apart.

use ahash::{AHashMap, RandomState};
use smallvec::SmallVec;

use super::cell::Cell;
use crate::base::term::Dictionary;

const PLACES: usize = 64;
/// Stands for the literal itself, as the parent of its arguments.
const TOP: u8 = u8::MAX;

/// A hash of the symbol at each place; zero at a variable, and below one.
pub(super) struct Fingerprint([u8; PLACES]);

impl Fingerprint {
    pub fn clashes(&self, other: &Fingerprint) -> bool {
        // No branch, so that it compiles to vector instructions.
        let pairs = self.0.iter().zip(&other.0);
        pairs.fold(false, |any, (&a, &b)| any | (a != b) & (a != 0) & (b != 0))
    }
}

/// The first places at which one predicate's literals were seen to have symbols, by parent and number of argument.
#[derive(Default)]
pub(super) struct Sampler(AHashMap<(u8, usize), u8>);

impl Sampler {
    pub fn fingerprint(&mut self, dictionary: &Dictionary, literal: &[Cell]) -> Fingerprint {
        let hasher = RandomState::with_seeds(1, 2, 3, 4);
        let mut print = [0; PLACES];
        let outer = literal.iter().enumerate();
        let mut queue: SmallVec<[_; PLACES]> = outer.map(|(at, &cell)| (TOP, at, cell)).collect();
        let mut next = 0;
        while let Some(&(parent, at, cell)) = queue.get(next) {
            next += 1;
            let (Cell::Ground(id) | Cell::Open(id)) = cell else {
                continue;
            };
            let fresh = self.0.len();
            let place = match self.0.get(&(parent, at)) {
                Some(&place) => place,
                None if fresh < PLACES => *self.0.entry((parent, at)).or_insert(fresh as u8),
                None => continue,
            };
            let name = cell.compound(dictionary).map_or(id, |(name, _)| name);
            print[place as usize] = (hasher.hash_one(name) as u8).max(1);
            let inner = cell.arguments(dictionary).take(PLACES).enumerate();
            queue.extend(inner.map(|(at, cell)| (place, at, cell)));
        }
        Fingerprint(print)
    }
}
