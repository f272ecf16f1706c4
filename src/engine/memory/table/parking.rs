//! Lets the fronts of a deep recursion catch up with each other.
//!
//! When values set out from many keys at once and travel the same long paths, as in a dataflow
//! analysis, each moves one key a round and none ever joins another: the sets that move are all
//! singletons. So once keys are being visited over and over, most candidates are *parked*. The few
//! that go on pick up the parked ones that they pass, and arrive as large sets. In a table of best
//! values it is the best that go on, and they beat the parked ones before those have spread.

use super::{Best, Groups};

/// Parking starts after this many checks, if each key has had this many visits on average.
const LEAST_CHECKS: usize = 48;
const VISITS_PER_KEY: usize = 4;
/// One candidate in this many goes on. When those come to rest, it is one in a quarter as many.
const THINNING: usize = 256;
/// Fewer candidates than this all go on.
const LEAST_KEYS: usize = 256;

pub(super) struct Parking {
    parked: Groups,
    checks: usize,
    visits: usize,
    /// Checks left until the parked candidates go on in any case.
    patience: usize,
    thinning: usize,
}

impl Parking {
    pub fn new(width: usize) -> Parking {
        Parking {
            parked: Groups::new(width),
            checks: 0,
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
    pub fn exchange(&mut self, parts: &mut [Groups], keys: usize, best: Option<Best<'_>>) {
        let active = |parts: &[Groups]| parts.iter().map(Groups::len).sum::<usize>();
        self.checks += 1;
        self.visits += active(parts);
        if self.is_empty() {
            self.thinning = THINNING;
        } else if active(parts) > 0 && self.patience > 0 {
            self.patience -= 1;
            return parts.iter_mut().for_each(|part| self.pick_up(part));
        } else {
            pour(&mut self.parked, &mut parts[0]);
            self.thinning /= 4;
        }
        let deep = self.checks >= LEAST_CHECKS && self.visits > VISITS_PER_KEY * keys;
        if deep && active(parts) >= LEAST_KEYS && self.thinning > 1 {
            self.patience = 2 * keys;
            self.park(parts, best);
        }
    }

    fn pick_up(&mut self, part: &mut Groups) {
        for group in 0..part.len() {
            if let Some(parked) = self.parked.position(part.key(group)) {
                part.sets_mut()[group].union(&std::mem::take(&mut self.parked.sets_mut()[parked]));
            }
        }
    }

    /// The choice goes by hash or by value, so that it is the same however the work was shared.
    fn park(&mut self, parts: &mut [Groups], best: Option<Best<'_>>) {
        let mut all = Groups::new(self.parked.batch().width);
        parts.iter_mut().for_each(|part| pour(part, &mut all));
        let bar = best.map(|best| (best, best.ranked(all.sets(), all.len() / self.thinning)));
        let most_hash = u32::MAX / self.thinning as u32;
        for (group, set) in all.sets().iter().enumerate() {
            let goes_on = match bar {
                Some((best, bar)) => best.order(best.of(set), bar).is_le(),
                None => Groups::hash(all.key(group)) < most_hash,
            };
            let into = if goes_on {
                &mut parts[0]
            } else {
                &mut self.parked
            };
            into.update(all.key(group), 1, |_, own| own.union(set));
        }
    }

    /// Makes every parked candidate an ordinary one again, for a reader of them all. Parking then
    /// starts afresh, or a table that is read before each check would park the same ones for ever.
    pub fn release(&mut self, part: &mut Groups) {
        self.checks = 0;
        pour(&mut self.parked, part);
    }

    pub fn clear(&mut self) {
        self.parked.clear();
        (self.checks, self.visits) = (0, 0);
    }
}

/// Moves all the candidates of `from` to `into`.
fn pour(from: &mut Groups, into: &mut Groups) {
    for (group, set) in from.sets().iter().enumerate() {
        if !set.is_empty() {
            into.update(from.key(group), 1, |_, own| own.union(set));
        }
    }
    from.clear();
}
