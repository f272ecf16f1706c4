//! Units that compete. They are offered during a round, and admitted together at its end.

use std::cmp::Ordering;

use ahash::{AHashMap, AHashSet};
use smallvec::SmallVec;

use crate::base::term::{Const, Dictionary, Rows};
use crate::program::Keep;
use crate::rules::{Dominance, Pred, Special};

type Cells = SmallVec<[Const; 4]>;

/// What a predicate remembers of its earlier rounds.
#[derive(Default)]
pub(super) struct Rivals {
    pub admitted: u64,
    /// The number of each set of columns of a choice, with the values that a chosen unit has in it.
    taken: AHashSet<(usize, Cells)>,
    /// A union-find: each value's root, and each root's other members.
    roots: AHashMap<Const, Const>,
    members: AHashMap<Const, Vec<Const>>,
    /// For each key, the compared columns of the tuples that nothing dominates, one after the other.
    frontiers: AHashMap<Cells, Cells>,
}

impl Rivals {
    pub fn exist_for(pred: &Pred) -> bool {
        pred.keep.goes_by_rounds()
            || matches!(pred.special, Special::Classes | Special::Frontier(_))
    }

    /// The units that come of a round's offers. Their order has no effect.
    pub fn admit(&mut self, pred: &Pred, offers: &Rows, dictionary: &Dictionary) -> Rows {
        let units = match (&pred.keep, &pred.special) {
            (Keep::Numbered, _) => {
                let mut units = self.choose(&[(0..pred.arity).collect()], offers, dictionary);
                for (unit, number) in units
                    .cells_mut()
                    .chunks_mut(pred.arity)
                    .zip(self.admitted..)
                {
                    unit[pred.arity - 1] = dictionary.unsigned(number);
                }
                units
            }
            (Keep::Choice(keys), _) => self.choose(keys, offers, dictionary),
            (_, Special::Frontier(dominance)) => self.prune(dominance, offers, dictionary),
            _ => self.unite(offers),
        };
        self.admitted += units.len() as u64;
        units
    }

    /// From the least on, keeps the offers that clash with no earlier unit on any key.
    fn choose(&mut self, keys: &[Vec<usize>], offers: &Rows, dictionary: &Dictionary) -> Rows {
        let mut rows: Vec<_> = offers.iter().collect();
        rows.sort_unstable_by(|a, b| dictionary.compare_rows(a, b));
        let mut kept = Rows::new(offers.width());
        for row in rows {
            let claims = keys.iter().map(|key| pick(row, key)).enumerate();
            if !claims.clone().any(|claim| self.taken.contains(&claim)) {
                self.taken.extend(claims);
                kept.push(row.iter().copied());
            }
        }
        kept
    }

    /// Pairs each value whose root has changed with its new one. The smaller class joins the larger,
    /// so that happens to a value only logarithmically often.
    fn unite(&mut self, pairs: &Rows) -> Rows {
        let mut moved = AHashSet::new();
        for pair in pairs.iter() {
            let mut ends = [pair[0], pair[1]].map(|value| {
                *self.roots.entry(value).or_insert_with(|| {
                    moved.insert(value);
                    value
                })
            });
            ends.sort_by_key(|root| self.members.get(root).map_or(0, Vec::len));
            let [small, large] = ends;
            if small != large {
                let members = self.members.remove(&small).unwrap_or_default();
                for member in members.into_iter().chain([small]) {
                    self.roots.insert(member, large);
                    self.members.entry(large).or_default().push(member);
                    moved.insert(member);
                }
            }
        }
        let cells = moved
            .into_iter()
            .flat_map(|value| [value, self.roots[&value]]);
        Rows::from_cells(2, cells.collect())
    }

    /// Admits the offers that nothing dominates, and marks as beaten the earlier tuples that they do.
    fn prune(&mut self, dominance: &Dominance, offers: &Rows, dictionary: &Dictionary) -> Rows {
        let width = dominance.compared.len();
        let (mut entered, mut beaten) = (AHashSet::new(), Rows::new(offers.width()));
        for offer in offers.iter() {
            let own = pick(offer, &dominance.compared);
            let frontier = self
                .frontiers
                .entry(pick(offer, &dominance.keys))
                .or_default();
            let order = |other: &[Const]| dominance.order(dictionary, &own, other);
            if frontier
                .chunks(width)
                .any(|other| order(other).is_some_and(Ordering::is_le))
            {
                continue;
            }
            let mut kept = own.clone();
            for other in frontier.chunks(width) {
                if order(other).is_none() {
                    kept.extend_from_slice(other);
                    continue;
                }
                let mut loser = Cells::from_slice(offer);
                (dominance.compared.iter().zip(other)).for_each(|(&at, &cell)| loser[at] = cell);
                if !entered.remove(&loser) {
                    beaten.push(
                        loser[..offer.len() - 1]
                            .iter()
                            .copied()
                            .chain([Dominance::BEATEN]),
                    );
                }
            }
            *frontier = kept;
            entered.insert(Cells::from_slice(offer));
        }
        entered.into_iter().for_each(|row| beaten.push(row));
        beaten
    }
}

fn pick(row: &[Const], columns: &[usize]) -> Cells {
    columns.iter().map(|&column| row[column]).collect()
}
