//! Numbered sets of rows, in SQL tables that all sets of one width share.

use std::sync::Arc;

use ahash::AHashMap;
use rusqlite::{Connection, params_from_iter};

use crate::base::sqlite::{Fault, Gathered, Outcome, columns, insert_rows, list, sort_rows};
use crate::base::term::{Const, Rows};

/// SQLite passes a function no more arguments.
const MAX_WIDTH: usize = 1_000;
/// The rows that are sorted and inserted at once.
const BATCH: usize = 1 << 15;

/// Which of a width's two SQL tables a set is in. SQLite copies from one table into another
/// directly, but within one table by way of a third.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Shelf {
    /// Tuples that have been checked.
    Tuples,
    /// Candidates, new tuples, and rows between two stages.
    Batches,
}

impl Shelf {
    /// The SQL table for rows of this width. The empty tuple is kept as one cell of 0.
    pub fn table(self, width: usize) -> String {
        match self {
            Shelf::Tuples => format!("tuples_{}", width.max(1)),
            Shelf::Batches => format!("batches_{}", width.max(1)),
        }
    }
}

/// The statements on one SQL table. In each, `?1` is the set.
struct Statements {
    insert: String,
    select: String,
    delete: String,
    clear: String,
    /// Deletes the rows that set `?2` of the tuples has.
    subtract: String,
    /// Copies the rows to set `?2` of the tuples.
    copy: String,
}

/// Gives out sets.
#[derive(Default)]
pub(super) struct Sets {
    count: i64,
    statements: AHashMap<(Shelf, usize), Arc<Statements>>,
}

impl Sets {
    pub fn make(&mut self, connection: &Connection, shelf: Shelf, width: usize) -> Outcome<Set> {
        if width > MAX_WIDTH {
            return Err(Fault::Refused(format!(
                "a clause has {width} constants, and the sql engine can hold {MAX_WIDTH}; \
                 use another engine"
            )));
        }
        let stride = width.max(1);
        if !self.statements.contains_key(&(shelf, stride)) {
            let statements = Arc::new(create(connection, shelf, stride)?);
            self.statements.insert((shelf, stride), statements);
        }
        self.count += 1;
        Ok(Set {
            id: self.count,
            shelf,
            width,
            len: 0,
            sql: Arc::clone(&self.statements[&(shelf, stride)]),
        })
    }
}

fn create(connection: &Connection, shelf: Shelf, width: usize) -> Outcome<Statements> {
    let (table, tuples) = (shelf.table(width), Shelf::Tuples.table(width));
    let cells = columns(0..width);
    connection.execute_batch(&format!(
        "CREATE TABLE {table} (shape, {cells}, PRIMARY KEY (shape, {cells})) WITHOUT ROWID"
    ))?;
    let own = list((1..=width).map(|at| format!("{table}.c{at}")));
    let given = list((0..width).map(|_| "?"));
    Ok(Statements {
        insert: format!("INSERT OR IGNORE INTO {table}"),
        select: format!("SELECT 1 FROM {table} WHERE shape = ?1 AND gather({cells})"),
        delete: format!("DELETE FROM {table} WHERE (shape, {cells}) = (?1, {given})"),
        clear: format!("DELETE FROM {table} WHERE shape = ?1"),
        subtract: format!(
            "DELETE FROM {table} WHERE shape = ?1
             AND EXISTS (SELECT 1 FROM {tuples} WHERE (shape, {cells}) = (?2, {own}))"
        ),
        copy: format!(
            "INSERT OR IGNORE INTO {tuples} SELECT ?2, {cells} FROM {table} WHERE shape = ?1"
        ),
    })
}

/// Distinct rows of one width, in order.
pub(super) struct Set {
    pub id: i64,
    pub shelf: Shelf,
    width: usize,
    len: u64,
    sql: Arc<Statements>,
}

impl Set {
    pub fn len(&self) -> u64 {
        self.len
    }

    /// The cells that a row takes.
    fn stride(&self) -> usize {
        self.width.max(1)
    }

    /// Moves cells into the set.
    pub fn insert(&mut self, connection: &Connection, cells: &mut Vec<i64>) -> Outcome<()> {
        sort_rows(cells, self.stride());
        self.len += insert_rows(connection, &self.sql.insert, self.id, self.stride(), cells)?;
        cells.clear();
        Ok(())
    }

    pub fn insert_rows(&mut self, connection: &Connection, rows: &Rows) -> Outcome<()> {
        if self.width == 0 && !rows.is_empty() {
            return self.insert(connection, &mut vec![0]);
        }
        for batch in rows.cells().chunks(BATCH * self.stride()) {
            self.insert(connection, &mut batch.iter().copied().map(cell).collect())?;
        }
        Ok(())
    }

    pub fn delete(&mut self, connection: &Connection, row: &[i64]) -> Outcome<()> {
        let mut delete = connection.prepare_cached(&self.sql.delete)?;
        self.len -= delete.execute(params_from_iter([&self.id].into_iter().chain(row)))? as u64;
        Ok(())
    }

    pub fn clear(&mut self, connection: &Connection) -> Outcome<()> {
        if self.len > 0 {
            connection
                .prepare_cached(&self.sql.clear)?
                .execute([self.id])?;
            self.len = 0;
        }
        Ok(())
    }

    /// Drops the rows of this batch that are among the tuples.
    pub fn subtract(&mut self, connection: &Connection, tuples: &Set) -> Outcome<()> {
        if self.len > 0 && tuples.len > 0 {
            let mut subtract = connection.prepare_cached(&self.sql.subtract)?;
            self.len -= subtract.execute([self.id, tuples.id])? as u64;
        }
        Ok(())
    }

    /// Adds another set's rows to these tuples, with their columns in this order.
    pub fn extend(&mut self, connection: &Connection, from: &Set, order: &[usize]) -> Outcome<()> {
        if from.len == 0 {
            return Ok(());
        }
        let mut copy = if order.is_sorted() {
            connection.prepare_cached(&from.sql.copy)?
        } else {
            let (source, cells) = (from.shelf.table(from.width), columns(order.iter().copied()));
            connection.prepare_cached(&format!(
                "{} SELECT ?2, {cells} FROM {source} WHERE shape = ?1 ORDER BY {cells}",
                self.sql.insert
            ))?
        };
        self.len += copy.execute([from.id, self.id])? as u64;
        Ok(())
    }

    pub fn read(
        &self,
        connection: &Connection,
        mut sink: impl FnMut(&Rows) -> Outcome<()>,
    ) -> Outcome<()> {
        if self.len == 0 {
            return Ok(());
        }
        let mut rows = Rows::new(self.width);
        let mut gathered = Gathered::by(|cells| {
            rows.clear();
            for row in cells.chunks(self.stride()) {
                rows.push(row[..self.width].iter().copied().map(constant));
            }
            sink(&rows)
        });
        let mut select = connection.prepare_cached(&self.sql.select)?;
        select.raw_bind_parameter(1, self.id)?;
        gathered.run(&mut select)?;
        gathered.flush()
    }
}

pub(super) fn cell(id: Const) -> i64 {
    id.bits().into()
}

pub(super) fn constant(cell: i64) -> Const {
    Const::from_bits(cell as u32)
}
