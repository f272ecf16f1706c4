//! All that the planner may ask about tuples. Every answer only guides choices, and may be wrong.

use super::step::{Input, TableId};
use crate::base::term::{Const, Rows};

/// How a table's tuples are spread over the values of some columns.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Spread {
    pub keys: f64,
    /// How many tuples share the key of a random one. Heavy keys lift it far above the mean.
    pub crowd: f64,
}

/// The tuples that match some keys.
pub(crate) struct Matches {
    pub total: u64,
    /// An even sample of them, and the number of each one's key.
    pub rows: Rows,
    pub keys: Vec<usize>,
}

/// The defaults are those of a back end that knows only sizes.
pub(crate) trait Statistics {
    fn size(&self, table: TableId) -> u64;

    /// Whether no tuple will come any more, so that the table can be sorted for inequalities.
    fn is_complete(&self, _table: TableId) -> bool {
        false
    }

    /// `columns` is ascending, and not empty.
    fn spread(&self, table: TableId, columns: &[usize]) -> Spread {
        let size = self.size(table).max(1) as f64;
        let crowd = size.powf(0.2f64.powi(columns.len() as i32));
        let keys = size / crowd;
        Spread { keys, crowd }
    }

    fn keys(&self, table: TableId, columns: &[usize]) -> f64 {
        self.spread(table, columns).keys
    }

    /// How many tuples have these values in these columns.
    fn selected(&self, table: TableId, columns: &[usize], _values: &[Const]) -> f64 {
        self.spread(table, columns).crowd
    }

    /// The column whose values move as sets, and the mean size of those.
    fn carried(&self, _table: TableId) -> Option<(usize, f64)> {
        None
    }

    /// The same for the tuples that one check adds, whose sets may be far smaller.
    fn carried_by_new(&self, table: TableId) -> Option<(usize, f64)> {
        self.carried(table)
    }

    /// Whether the values of a column can find tuples. Those of a best value cannot.
    fn is_key(&self, _table: TableId, _column: usize) -> bool {
        true
    }

    /// What it costs to bring a row to the tuples that it probes, in probes.
    fn distance(&self, _table: TableId) -> f64 {
        0.0
    }

    /// The work of making and keeping an index on these columns, in probes.
    fn index_cost(&self, table: TableId, _columns: &[usize]) -> f64 {
        self.size(table) as f64
    }

    /// Whether a column holds only integers, too small for a sum of a few to overflow, and always
    /// will. This answer alone must be right where it is yes.
    fn is_integral(&self, _table: TableId, _column: usize) -> bool {
        false
    }

    /// At most so many tuples, taken at random.
    fn sample(&self, _table: TableId, _input: Input, _most: usize) -> Option<Rows> {
        None
    }

    /// Probes a table with a sample of keys, building no index. It may take a pass over the table.
    fn matches(
        &self,
        _: TableId,
        _columns: &[usize],
        _keys: &Rows,
        _most: usize,
    ) -> Option<Matches> {
        None
    }
}
