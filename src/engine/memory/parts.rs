//! Tuples in the form in which they are kept, for a worker that sends its sets whole.

use smallvec::SmallVec;

use super::MemoryChart;
use super::table::{Batch, Groups, Set};
use crate::base::term::Const;
use crate::plan::step::{Input, TableId};

impl MemoryChart {
    /// All of a table's tuples or its new ones, and the column that they carry.
    pub fn parts(&self, table: TableId, input: Input) -> (SmallVec<[Batch<'_>; 4]>, Option<usize>) {
        let table = &self.tables[table.0];
        match (input, table.contents()) {
            (Input::New, _) => (table.new_parts(), table.layout.carried),
            (_, (all, carried)) => ([all].into_iter().collect(), carried),
        }
    }

    /// Takes the candidates away, and gives the column that they carry too.
    pub fn take_parts(&mut self, table: TableId) -> (Vec<Groups>, Option<usize>) {
        let table = &mut self.tables[table.0];
        (table.take_candidates(), table.layout.carried)
    }

    /// Adds candidates: `len` keys, each with a set if a column is carried. The sets are used up.
    pub fn offer_part(
        &mut self,
        table: TableId,
        keys: &mut [Const],
        len: usize,
        sets: &mut [Set],
        carried: Option<usize>,
    ) {
        self.tables[table.0].offer_part(keys, len, sets, carried);
    }
}
