//! The tables of tuples, one for each width, and the SQL that works on them.
//!
//! A narrow table is its own primary key, and each of its indexes holds whole rows, so a look-up
//! reads one run of one tree. In a wide table that would take space by the square of the width, so
//! its indexes point to rows instead.

use std::fmt;

use rusqlite::{Connection, params_from_iter};

use super::catalog::{Kind, ShapeId};
use super::constants::Cell;
use crate::base::sqlite::{Outcome, columns, insert_rows, list};

/// The widest table whose indexes hold whole rows.
const NARROW: usize = 4;
/// A table with fewer rows is scanned in no more time than it takes to choose an index.
const WORTH_INDEXING: i64 = 256;
/// Older `sqlite3` shells allow a function 127 arguments, and all allow a union 500 terms.
const MOST_TERMS: usize = 100;

/// The table of the facts or the answers of one width. It displays as its name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Tuples {
    pub kind: Kind,
    pub width: usize,
}

impl fmt::Display for Tuples {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}_{}", self.kind.name(), self.width)
    }
}

impl Tuples {
    /// `shape` and these columns.
    fn key(self, positions: impl IntoIterator<Item = usize>) -> String {
        let key = format!("shape, {}", columns(positions));
        key.trim_end_matches(", ").to_owned()
    }

    /// The test that a row has the shape and these columns as given by the parameters.
    fn matching(self, positions: &[usize]) -> String {
        let parameters = list((0..=positions.len()).map(|at| format!("?{}", at + 1)));
        format!("({}) = ({parameters})", self.key(positions.iter().copied()))
    }

    fn whole_row(self) -> String {
        self.matching(&Vec::from_iter(0..self.width))
    }

    /// Tells whether the table is new.
    pub fn create(self, connection: &Connection) -> Outcome<bool> {
        if exists(connection, &self.to_string())? {
            return Ok(false);
        }
        let key = self.key(0..self.width);
        let mut fields = list(
            key.split(", ")
                .map(|name| format!("{name} INTEGER NOT NULL")),
        );
        if self.kind == Kind::Answers {
            fields += ", derivations INTEGER NOT NULL DEFAULT 1";
        }
        connection.execute_batch(&match self.width {
            ..=NARROW => {
                format!("CREATE TABLE {self} ({fields}, PRIMARY KEY ({key})) STRICT, WITHOUT ROWID")
            }
            _ => format!("CREATE TABLE {self} ({fields}, UNIQUE ({key})) STRICT"),
        })?;
        Ok(true)
    }

    /// The index that leads to a shape's rows by this column.
    fn index(self, column: usize) -> String {
        match column {
            0 => format!("sqlite_autoindex_{self}_1"),
            _ => format!("{self}_by_c{}", column + 1),
        }
    }

    pub fn has_index(self, connection: &Connection, column: usize) -> Outcome<bool> {
        Ok(column == 0 || exists(connection, &self.index(column))?)
    }

    /// Makes the indexes that are due. A column comes before the shape in each, since SQLite sorts
    /// much faster when first columns differ.
    pub fn add_indexes(self, connection: &Connection) -> Outcome<()> {
        if self.has_at_least(connection, WORTH_INDEXING)? {
            for column in 1..self.width {
                let (index, name) = (self.index(column), columns([column]));
                let sql = format!("CREATE INDEX IF NOT EXISTS {index} ON {self} ({name}, shape)");
                connection.execute_batch(&sql)?;
            }
        }
        Ok(())
    }

    pub fn drop_indexes(self, connection: &Connection) -> Outcome<()> {
        for index in (1..self.width).map(|column| self.index(column)) {
            connection.execute_batch(&format!("DROP INDEX IF EXISTS {index}"))?;
        }
        Ok(())
    }

    pub fn has_at_least(self, connection: &Connection, rows: i64) -> Outcome<bool> {
        let sql = format!("SELECT 1 FROM {self} LIMIT 1 OFFSET ?");
        Ok(connection.prepare_cached(&sql)?.exists([rows - 1])?)
    }

    /// A statement that gathers the rows with a shape and these columns, by an index on `by`. A row
    /// of no columns is gathered as one cell.
    pub fn select(self, positions: &[usize], by: usize) -> String {
        let cells = match self.width {
            0 => "0".into(),
            width => columns(0..width),
        };
        let (index, test) = (self.index(by), self.matching(positions));
        let gather = match positions {
            [] | [_] => format!("gather({cells})"),
            // SQLite may leave the tests that the index does not make until after the call.
            _ => format!("CASE WHEN {test} THEN gather({cells}) END"),
        };
        format!("SELECT 1 FROM {self} INDEXED BY {index} WHERE {test} AND {gather}")
    }

    /// The columns that the index on `by` searches, if it and so many leading ones are given.
    pub fn searched(self, by: usize, leading: usize) -> Vec<usize> {
        let leading = if by == 0 || self.width <= NARROW {
            leading
        } else {
            0
        };
        (0..leading).chain((by > 0).then_some(by)).collect()
    }

    /// A statement that counts the rows with a shape and these columns, up to its last parameter.
    pub fn count(self, positions: &[usize], by: usize) -> String {
        let (index, test) = (self.index(by), self.matching(positions));
        format!(
            "SELECT count(*) FROM (SELECT 1 FROM {self} INDEXED BY {index} WHERE {test} LIMIT 0 + ?)"
        )
    }

    /// Gives how many of the rows were new. With no columns, there is taken to be one row.
    pub fn insert(self, connection: &Connection, shape: ShapeId, cells: &[Cell]) -> Outcome<u64> {
        let insert = format!("INSERT OR IGNORE INTO {self} ({})", self.key(0..self.width));
        match self.width {
            0 => Ok(connection.execute(&format!("{insert} VALUES (?)"), [shape.0])? as u64),
            width => insert_rows(connection, &insert, shape.0, width, cells),
        }
    }

    /// Deletes each row in turn, and shows those that were there.
    pub fn delete<'a>(
        self,
        connection: &Connection,
        shape: ShapeId,
        rows: impl Iterator<Item = &'a [Cell]>,
        mut deleted: impl FnMut(&[Cell]),
    ) -> Outcome<()> {
        let sql = format!("DELETE FROM {self} WHERE {}", self.whole_row());
        let mut delete = connection.prepare_cached(&sql)?;
        for row in rows {
            if delete.execute(params_from_iter([&shape.0].into_iter().chain(row)))? > 0 {
                deleted(row);
            }
        }
        Ok(())
    }

    /// Adds to an answer's number of derivations, making its row if need be, and gives the sum.
    pub fn count_derivations(
        self,
        connection: &Connection,
        shape: ShapeId,
        row: &[Cell],
        more: i64,
    ) -> Outcome<i64> {
        let sql = format!(
            "INSERT INTO {self} VALUES (?, {}?)
             ON CONFLICT DO UPDATE SET derivations = derivations + excluded.derivations
             RETURNING derivations",
            "?, ".repeat(self.width)
        );
        let values = params_from_iter([&shape.0].into_iter().chain(row).chain([&more]));
        let mut upsert = connection.prepare_cached(&sql)?;
        Ok(upsert.query_row(values, |row| row.get(0))?)
    }
}

fn exists(connection: &Connection, name: &str) -> Outcome<bool> {
    let sql = "SELECT 1 FROM sqlite_schema WHERE name = ?";
    Ok(connection.prepare_cached(sql)?.exists([name])?)
}

/// Makes the view `facts` cover every table of facts.
pub(super) fn define_facts_view(connection: &Connection) -> Outcome<()> {
    let sql = "SELECT CAST(substr(name, 7) AS INTEGER) AS width FROM sqlite_schema
               WHERE type = 'table' AND name = 'facts_' || width AND width BETWEEN 0 AND 1000";
    let mut select = connection.prepare(sql)?;
    let mut selects = Vec::new();
    for width in select.query_map([], |row| row.get::<_, u32>(0))? {
        let positions = Vec::from_iter(0..width? as usize);
        let part = |part: &[usize]| format!("json_array({})", columns(part.iter().copied()));
        let parts: Vec<_> = positions.chunks(MOST_TERMS).map(part).collect();
        let tuple = match &parts[..] {
            [] => "'[]'".into(),
            [whole] => whole.clone(),
            _ => format!("replace({}, '][', ',')", parts.join(" || ")),
        };
        selects.push(format!(
            "SELECT shape, {tuple} FROM facts_{}",
            positions.len()
        ));
    }
    let union = |selects: &[String]| selects.join(" UNION ALL ");
    let group = |selects| format!("SELECT * FROM ({})", union(selects));
    let groups: Vec<_> = selects.chunks(MOST_TERMS).map(group).collect();
    Ok(connection.execute_batch(&format!(
        "DROP VIEW IF EXISTS facts; CREATE VIEW facts (shape, tuple) AS {}",
        union(&groups)
    ))?)
}
