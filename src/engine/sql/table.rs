//! One table of the chart.
//!
//! An SQL index would cover every set of a width, wanted or not. So a table that is probed by other
//! columns than its first keeps another *arrangement*: a copy with those columns in front.

use rusqlite::{Connection, OptionalExtension, params_from_iter};

use super::set::{Set, Sets, Shelf, cell, constant};
use crate::base::sqlite::Outcome;
use crate::base::term::{Const, Dictionary, Rows};
use crate::plan::step::{Input, Layout};
use crate::program::Extreme;

pub(super) struct Table {
    layout: Layout,
    pub candidates: Set,
    new: Set,
    /// The tuples, each time with another order of the columns. The first is the table's own.
    arrangements: Vec<(Vec<usize>, Set)>,
}

/// Where a probe finds a table's tuples.
pub(super) struct Arrangement {
    pub set: i64,
    /// The table's column in each of the set's.
    pub order: Vec<usize>,
}

impl Table {
    pub fn new(connection: &Connection, sets: &mut Sets, layout: Layout) -> Outcome<Table> {
        let mut make = |shelf| sets.make(connection, shelf, layout.width);
        Ok(Table {
            layout,
            arrangements: vec![((0..layout.width).collect(), make(Shelf::Tuples)?)],
            candidates: make(Shelf::Batches)?,
            new: make(Shelf::Batches)?,
        })
    }

    pub fn set(&self, input: Input) -> &Set {
        match input {
            Input::All => &self.arrangements[0].1,
            Input::New => &self.new,
            Input::Candidates => &self.candidates,
        }
    }

    /// Takes the candidates away.
    pub fn take_candidates(&mut self, connection: &Connection, sets: &mut Sets) -> Outcome<Set> {
        let empty = sets.make(connection, Shelf::Batches, self.layout.width)?;
        Ok(std::mem::replace(&mut self.candidates, empty))
    }

    /// An arrangement that begins with these columns, which are ascending. It is made if need be.
    pub fn arrange(
        &mut self,
        connection: &Connection,
        sets: &mut Sets,
        key: &[usize],
    ) -> Outcome<Arrangement> {
        let in_key = |column: &usize| key.binary_search(column).is_ok();
        let serves = |(order, _): &&(Vec<usize>, Set)| order[..key.len()].iter().all(in_key);
        if let Some((order, set)) = self.arrangements.iter().find(serves) {
            let (set, order) = (set.id, order.clone());
            return Ok(Arrangement { set, order });
        }
        let others = (0..self.layout.width).filter(|column| !in_key(column));
        let order: Vec<_> = key.iter().copied().chain(others).collect();
        let mut copy = sets.make(connection, Shelf::Tuples, self.layout.width)?;
        copy.extend(connection, self.set(Input::All), &order)?;
        let set = copy.id;
        self.arrangements.push((order.clone(), copy));
        Ok(Arrangement { set, order })
    }

    /// Adds tuples with no check.
    pub fn load(&mut self, connection: &Connection, rows: &Rows) -> Outcome<()> {
        let (own, copies) = self.arrangements.split_at_mut(1);
        own[0].1.insert_rows(connection, rows)?;
        for (order, copy) in copies {
            let permuted = rows
                .iter()
                .flat_map(|row| order.iter().map(|&at| cell(row[at])));
            copy.insert(connection, &mut permuted.collect())?;
        }
        Ok(())
    }

    pub fn check(
        &mut self,
        connection: &Connection,
        sets: &mut Sets,
        dictionary: &Dictionary,
    ) -> Outcome<u64> {
        self.new.clear(connection)?;
        if let (Some(column), Some(extreme)) = (self.layout.carried, self.layout.best) {
            self.improve(connection, sets, dictionary, column, extreme)?;
        } else {
            std::mem::swap(&mut self.new, &mut self.candidates);
            self.new.subtract(connection, &self.arrangements[0].1)?;
            for (order, set) in &mut self.arrangements {
                set.extend(connection, &self.new, order)?;
            }
        }
        Ok(self.new.len())
    }

    /// Lets each candidate in if its value in `column` beats that of the tuple that agrees with it
    /// in the others, which then goes.
    fn improve(
        &mut self,
        connection: &Connection,
        sets: &mut Sets,
        dictionary: &Dictionary,
        column: usize,
        extreme: Extreme,
    ) -> Outcome<()> {
        let width = self.layout.width;
        let key: Vec<_> = (0..width).filter(|&other| other != column).collect();
        let by_key = self.arrange(connection, sets, &key)?;
        let tests: String = (1..width).map(|at| format!(" AND c{at} = ?")).collect();
        let sql = format!(
            "SELECT c{width} FROM {} WHERE shape = ?{tests}",
            Shelf::Tuples.table(width)
        );
        let mut select = connection.prepare_cached(&sql)?;
        let mut candidates = self.take_candidates(connection, sets)?;
        candidates.read(connection, |rows| {
            for row in rows.iter() {
                let key = by_key.order[..width - 1].iter().map(|&at| cell(row[at]));
                let values = params_from_iter([by_key.set].into_iter().chain(key));
                let best = select.query_row(values, |found| found.get(0)).optional()?;
                if let Some(best) = best.map(constant) {
                    if dictionary.compare(row[column], best) != extreme.better() {
                        continue;
                    }
                    let mut beaten = row.to_vec();
                    beaten[column] = best;
                    self.everywhere(&beaten, |set, cells| set.delete(connection, cells))?;
                }
                self.everywhere(row, |set, cells| set.insert(connection, cells))?;
            }
            Ok(())
        })?;
        candidates.clear(connection)
    }

    /// Visits the new tuples and each arrangement, with a row as it would be there.
    fn everywhere(
        &mut self,
        row: &[Const],
        mut visit: impl FnMut(&mut Set, &mut Vec<i64>) -> Outcome<()>,
    ) -> Outcome<()> {
        for (order, set) in &mut self.arrangements {
            visit(set, &mut order.iter().map(|&at| cell(row[at])).collect())?;
        }
        visit(&mut self.new, &mut row.iter().copied().map(cell).collect())
    }

    pub fn clear(&mut self, connection: &Connection) -> Outcome<()> {
        let arranged = self.arrangements.iter_mut().map(|(_, set)| set);
        let mut all = arranged.chain([&mut self.candidates, &mut self.new]);
        all.try_for_each(|set| set.clear(connection))
    }
}
