//! Which predicates to blame when a run is stopped.

use std::cmp::Reverse;

use ahash::AHashMap;

use super::{PredId, RuleSet};
use crate::base::term::Dictionary;

/// How many predicates a report names.
const MOST_NAMED: usize = 5;

impl RuleSet {
    /// The program's predicate that this one is or serves, as `name/arity`.
    pub fn owner_name(&self, pred: PredId, dictionary: &Dictionary) -> String {
        let owner = self[pred].owner;
        owner.map_or("the goal".into(), |owner| owner.indicator(dictionary))
    }

    /// The program's predicates with the most clauses, given counts for the lowered ones.
    pub fn growth(
        &self,
        dictionary: &Dictionary,
        counts: impl IntoIterator<Item = (PredId, u64)>,
    ) -> Vec<(String, u64)> {
        let mut totals = AHashMap::new();
        for (pred, count) in counts.into_iter().filter(|&(_, count)| count > 0) {
            let name = self.owner_name(pred, dictionary);
            *totals.entry(name).or_insert(0) += count;
        }
        let mut totals: Vec<_> = totals.into_iter().collect();
        totals.sort_by_key(|(name, count)| (Reverse(*count), name.clone()));
        totals.truncate(MOST_NAMED);
        totals
    }
}
