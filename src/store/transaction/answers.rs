//! Stored answers. The store only keeps them: what they should be is decided above it. Any
//! predicate may have some, whether or not it is defined or listed as materialized.

use super::{Loader, Transaction};
use crate::base::error::Result;
use crate::base::term::Rows;
use crate::program::{Format, Predicate};
use crate::store::catalog::Kind;
use crate::store::constants::Absent;
use crate::store::log::Edit;

impl Transaction {
    /// Puts a predicate on the list of materialized ones or takes it off, and tells whether that
    /// changed the list.
    pub fn set_materialized(&mut self, predicate: Predicate, listed: bool) -> Result<bool> {
        let sql = match listed {
            true => "INSERT OR IGNORE INTO materialized VALUES (?, ?)",
            false => "DELETE FROM materialized WHERE name = ? AND arity = ?",
        };
        let changed = self.list(sql, predicate)?;
        if changed {
            self.set_support(predicate, false)?;
            self.journal.relist(predicate);
            self.log.push(|| Edit::Materialized(predicate, listed));
            self.is_new_edition = true;
        }
        Ok(changed)
    }

    /// The predicates whose answers are stored only for the sake of materialized ones.
    pub fn supports(&self) -> Result<Vec<Predicate>> {
        (self.snapshot).with_catalog(|catalog| catalog.predicates("SELECT * FROM supports"))
    }

    /// Puts a predicate on that list or takes it off. Either leaves it with no answers.
    pub fn set_support(&mut self, predicate: Predicate, listed: bool) -> Result<()> {
        let sql = match listed {
            true => "INSERT OR IGNORE INTO supports VALUES (?, ?)",
            false => "DELETE FROM supports WHERE name = ? AND arity = ?",
        };
        self.list(sql, predicate)?;
        self.clear_answers(predicate)
    }

    fn list(&mut self, sql: &str, predicate: Predicate) -> Result<bool> {
        (self.snapshot).with_catalog(|catalog| {
            let identity = catalog.identity(predicate);
            Ok(catalog.connection.execute(sql, identity)? > 0)
        })
    }

    /// Begins to add answers of one format. Each new one has one derivation.
    pub fn load_answers(&mut self, predicate: Predicate, format: &Format) -> Loader<'_> {
        self.loader(predicate, Kind::Answers, format)
    }

    /// Tells how many of the answers were there.
    pub fn remove_answers(
        &mut self,
        predicate: Predicate,
        format: &Format,
        rows: &Rows,
    ) -> Result<u64> {
        self.delete(predicate, Kind::Answers, format, rows)
    }

    pub fn clear_answers(&mut self, predicate: Predicate) -> Result<()> {
        let shapes = self
            .snapshot
            .with_catalog(|catalog| catalog.unit_shapes(predicate, Kind::Answers))?;
        (shapes.iter()).try_for_each(|(shape, format, _)| {
            self.delete_shape(*shape, Kind::Answers, format).map(drop)
        })
    }

    /// Adds to each ground answer's number of derivations, and gives the sums. An answer is stored
    /// exactly while its number is above zero.
    pub fn count_derivations(
        &mut self,
        predicate: Predicate,
        rows: &Rows,
        more: &[i64],
    ) -> Result<Vec<i64>> {
        let (format, width) = (Format::ground(predicate.arity), predicate.arity);
        let (tuples, shape) = self.table(predicate, Kind::Answers, &format)?;
        self.shrunk.insert((tuples, shape));
        let (cells, _) = self.snapshot.cells(rows, Absent::Add)?;
        let row = |at: usize| &cells[at * width..][..width];
        self.snapshot.with_catalog(|catalog| {
            let (mut sums, mut growth) = (Vec::new(), 0);
            for (at, &more) in more.iter().enumerate() {
                let sum = tuples.count_derivations(catalog.connection, shape, row(at), more)?;
                if sum <= 0 {
                    tuples.delete(catalog.connection, shape, [row(at)].into_iter(), |_| {})?;
                }
                growth += i64::from(sum > 0) - i64::from(sum > more);
                sums.push(sum);
            }
            catalog.resize(shape, growth)?;
            Ok(sums)
        })
    }
}
