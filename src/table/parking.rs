//! Lets the fronts of a deep recursion catch up with each other.
//!
//! When values set out from many keys at once and travel the same long paths, as in a dataflow
//! analysis, each moves one key a round and none ever joins another: the sets that move are all
//! singletons. So once keys are being visited over and over, most candidates are *parked*. The few
//! that go on pick up the parked ones that they pass, and arrive as large sets.

use super::{Groups, Set};

/// Parking starts when each key has been visited this many times on average.
const VISITS_PER_KEY: usize = 12;
/// One candidate in this many goes on. When those have come to rest, it is one in a quarter as many.
const THINNING: usize = 256;
/// Fewer candidates than this all go on.
const LEAST_KEYS: usize = 256;

pub(super) struct Parking {
    parked: Groups,
    /// Keys checked so far.
    visits: usize,
    /// Checks left until the parked candidates go on in any case.
    patience: usize,
    thinning: usize,
}

impl Parking {
    pub fn new(width: usize) -> Parking {
        Parking {
            parked: Groups::new(width),
            visits: 0,
            patience: 0,
            thinning: THINNING,
        }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.parked.is_empty()
    }

    /// Decides which candidates the coming check takes, for a table that has `keys` keys.
    #[inline]
    pub fn exchange(&mut self, parts: &mut [Groups], keys: usize) {
        let active = |parts: &[Groups]| parts.iter().map(Groups::len).sum::<usize>();
        self.visits += active(parts);
        if self.is_empty() {
            self.thinning = THINNING;
        } else if active(parts) > 0 && self.patience > 0 {
            self.patience -= 1;
            return parts.iter_mut().for_each(|part| self.pick_up(part));
        } else {
            self.release(&mut parts[0]);
            self.thinning /= 4;
        }
        if keys > 0
            && self.visits > VISITS_PER_KEY * keys
            && active(parts) >= LEAST_KEYS
            && self.thinning > 1
        {
            self.patience = 2 * keys;
            parts.iter_mut().for_each(|part| self.park(part));
        }
    }

    fn pick_up(&mut self, part: &mut Groups) {
        for group in 0..part.len() {
            if let Some(parked) = self.parked.position(part.key(group)) {
                part.sets_mut()[group].union(&std::mem::take(&mut self.parked.sets_mut()[parked]));
            }
        }
    }

    /// The choice goes by the key's hash, so that it is the same however the work was shared.
    fn park(&mut self, part: &mut Groups) {
        let mut all = std::mem::replace(part, Groups::new(part.batch().width));
        for group in 0..all.len() {
            let goes_on = Groups::hash(all.key(group)) < u32::MAX / self.thinning as u32;
            let set = std::mem::take(&mut all.sets_mut()[group]);
            add(
                if goes_on { part } else { &mut self.parked },
                &all,
                group,
                &set,
            );
        }
    }

    /// Makes every parked candidate an ordinary one again.
    pub fn release(&mut self, part: &mut Groups) {
        for (group, set) in self
            .parked
            .sets()
            .iter()
            .enumerate()
            .filter(|(_, set)| !set.is_empty())
        {
            add(part, &self.parked, group, set);
        }
        self.parked.clear();
    }

    pub fn clear(&mut self) {
        self.parked.clear();
        self.visits = 0;
    }
}

fn add(into: &mut Groups, from: &Groups, group: usize, set: &Set) {
    into.update(from.key(group), 1, |_, own| own.union(set));
}
