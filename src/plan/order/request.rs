//! What the search is asked, and what it answers.

use ahash::AHashMap;

use crate::base::settings::Settings;
use crate::base::term::Dictionary;
use crate::plan::join::{Atoms, Join};
use crate::plan::statistics::Statistics;

/// What to order.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    pub join: &'a Join,
    /// The atom whose new tuples come first. With none, all tuples are read, starting anywhere.
    pub driver: Option<usize>,
    pub seen: &'a Seen,
    pub statistics: &'a dyn Statistics,
    pub dictionary: &'a Dictionary,
    pub settings: &'a Settings,
}

/// What earlier orders have shown.
#[derive(Default)]
pub(crate) struct Seen {
    /// The least number of rows that some atoms gave an order that was stopped, for each new tuple.
    pub rows: AHashMap<Atoms, f64>,
    /// Their work. As much is likely to be at stake again.
    pub work: f64,
    /// How often they have read all the tuples. An index is likely to serve as often again.
    pub runs: u64,
}

#[derive(Clone, Default)]
pub(crate) struct Order {
    /// The first is a table. Other tables with no columns are left out.
    pub places: Vec<Place>,
    /// In probes, for as many new tuples as the driver's table now has.
    pub cost: f64,
    /// The further cost of its indexes.
    pub indexing: f64,
    pub is_measured: bool,
    /// The work after which a sample would be cheap beside it, if one might show a better order.
    pub worth_measuring: Option<f64>,
}

#[derive(Clone, Copy)]
pub(crate) struct Place {
    pub atom: usize,
    /// The operand for which an `is` is solved, if it runs backwards.
    pub solved: Option<usize>,
    /// Whether the rows so far are stored first, to merge those that dropped variables made equal.
    pub is_cut: bool,
    /// The atoms up to this one, and about how many rows they give.
    pub done: Atoms,
    pub rows: f64,
    /// The cost of the index that it needs.
    pub indexing: f64,
}

impl Order {
    pub fn is_same(&self, other: &Order) -> bool {
        let essence = |place: &Place| (place.atom, place.solved, place.is_cut);
        (self.places.iter().map(essence)).eq(other.places.iter().map(essence))
    }

    pub(super) fn total(&self) -> f64 {
        self.cost + self.indexing
    }
}
