//! Any SQLite file as a source of facts: each table and view is a predicate, read in place.

use std::fmt::Write;
use std::sync::Arc;

use rusqlite::types::{Value as SqlValue, ValueRef};
use rusqlite::{Connection, Statement};

use crate::base::error::Result;
use crate::base::sqlite::{Fault, Link, Outcome};
use crate::base::term::{Const, Dictionary, Rows, Sink, Value};
use crate::engine::Context;
use crate::program::{Definition, Definitions, FactTable, Format, Predicate};

/// The rows in a batch.
const BATCH: usize = 1 << 13;
/// A table's rows are counted up to here.
const COUNTED: i64 = 1 << 12;
/// The size assumed where it would be costly to find out.
const LARGE: i64 = 1 << 20;

/// The tables that are the user's, not SQLite's own.
const TABLES: &str = r"SELECT name, type = 'view' FROM sqlite_schema
                       WHERE type IN ('table', 'view') AND name NOT LIKE 'sqlite\_%' ESCAPE '\'";

/// Another application's SQLite file, as it was when it was opened. It is never written.
#[derive(Clone)]
pub(crate) struct Foreign {
    link: Arc<Link>,
    dictionary: Arc<Dictionary>,
}

struct ForeignTable {
    file: Foreign,
    /// The names of the table and its columns, quoted.
    name: String,
    columns: Vec<String>,
    format: Format,
    size: u64,
}

impl Foreign {
    pub(super) fn over(link: Link, context: &Context) -> Foreign {
        Foreign {
            link: Arc::new(link),
            dictionary: Arc::clone(&context.dictionary),
        }
    }
}

impl Definitions for Foreign {
    fn definition(&self, predicate: Predicate) -> Result<Option<Definition>> {
        let name = self.dictionary.text(predicate.name);
        self.link.run(|connection| {
            let mut select = connection.prepare_cached(&format!("{TABLES} AND name = ?"))?;
            let Some(is_view) = select.query_map([name], |row| row.get(1))?.next() else {
                return Ok(None);
            };
            let (name, is_view): (_, bool) = (quote(name), is_view?);
            let columns = columns(connection, &name)?;
            if columns.len() != predicate.arity {
                return Ok(None);
            }
            let table = ForeignTable {
                file: self.clone(),
                size: if is_view {
                    LARGE
                } else {
                    size(connection, &name)?
                } as u64,
                format: Format::ground(columns.len()),
                name,
                columns,
            };
            Ok(Some(Definition {
                facts: vec![Arc::new(table)],
                ..Definition::default()
            }))
        })
    }

    fn predicates(&self) -> Result<Vec<Predicate>> {
        self.link.run(|connection| {
            let mut select = connection.prepare(TABLES)?;
            let mut predicates = Vec::new();
            for name in select.query_map([], |row| row.get::<_, String>(0))? {
                let name = name?;
                // One that needs an extension or a dropped table is an error only if it is used.
                if let Ok(columns) = columns(connection, &quote(&name)) {
                    predicates.push(Predicate::new(self.dictionary.symbol(&name), columns.len()));
                }
            }
            Ok(predicates)
        })
    }
}

fn quote(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

fn columns(connection: &Connection, table: &str) -> Outcome<Vec<String>> {
    let select = connection.prepare(&format!("SELECT * FROM {table}"));
    let select = select.map_err(|error| Fault::Refused(format!("cannot read {table}: {error}")))?;
    Ok(select.column_names().map(quote).collect())
}

fn size(connection: &Connection, table: &str) -> Outcome<i64> {
    let number = |sql: String| connection.query_row(&sql, [], |row| row.get::<_, i64>(0));
    let sql = format!("SELECT count(*) FROM (SELECT 1 FROM {table} LIMIT {COUNTED})");
    Ok(match number(sql)? {
        // Row ids usually count from 1, but a table may have none, or use them for its own keys.
        COUNTED => number(format!("SELECT max(_rowid_) FROM {table}"))
            .map_or(LARGE, |last| last.clamp(COUNTED, LARGE << 10)),
        count => count,
    })
}

impl ForeignTable {
    /// The query for the rows with one value in a column. The table's own types and collations may
    /// make it match more than was asked for, but never less.
    fn search(&self, column: usize) -> String {
        let (table, column) = (&self.name, &self.columns[column]);
        format!("SELECT * FROM {table} WHERE {table}.{column} IS ?")
    }

    /// The first of these columns that SQLite would search by with no scan.
    fn indexed(&self, columns: &[usize]) -> Option<usize> {
        let is_indexed = |connection: &Connection, column| {
            let mut plan =
                connection.prepare(&format!("EXPLAIN QUERY PLAN {}", self.search(column)))?;
            let mut lines = plan.query_map([0], |row| row.get::<_, String>("detail"))?;
            let quick = |line: String| !line.starts_with("SCAN") && !line.contains("AUTOMATIC");
            Ok(lines.all(|line| line.is_ok_and(quick)))
        };
        let link = &self.file.link;
        let found = |&column: &usize| {
            link.run(|connection| is_indexed(connection, column))
                .unwrap_or(false)
        };
        columns.iter().copied().find(found)
    }

    /// Adds a statement's rows to a batch, handing it over whenever it is full.
    fn read(&self, select: &mut Statement, batch: &mut Rows, sink: Sink) -> Outcome<()> {
        let mut rows = select.raw_query();
        let mut tuple = Vec::new();
        while let Some(row) = rows.next()? {
            for column in 0..batch.width() {
                tuple.push(constant(&self.file.dictionary, row.get_ref(column)?));
            }
            batch.push(tuple.drain(..));
            if batch.len() == BATCH {
                sink(batch)?;
                batch.clear();
            }
        }
        Ok(())
    }
}

impl FactTable for ForeignTable {
    fn format(&self) -> &Format {
        &self.format
    }

    fn size(&self) -> u64 {
        self.size
    }

    fn scan(&self, sink: Sink) -> Result<()> {
        let mut batch = Rows::new(self.columns.len());
        self.file.link.run(|connection| {
            let mut select = connection.prepare(&format!("SELECT * FROM {}", self.name))?;
            self.read(&mut select, &mut batch, sink)
        })?;
        sink(&batch)
    }

    fn look_up(&self, columns: &[usize], keys: &Rows, sink: Sink) -> Result<()> {
        let Some(column) = self.indexed(columns) else {
            return self.scan(sink);
        };
        let position = columns.partition_point(|&other| other < column);
        let mut wanted: Vec<_> = keys.iter().map(|key| key[position]).collect();
        wanted.sort_unstable();
        wanted.dedup();
        let mut batch = Rows::new(self.columns.len());
        self.file.link.run(|connection| {
            let mut select = connection.prepare_cached(&self.search(column))?;
            for value in wanted
                .iter()
                .flat_map(|&key| spellings(&self.file.dictionary, key))
            {
                select.raw_bind_parameter(1, value)?;
                self.read(&mut select, &mut batch, sink)?;
            }
            Ok(())
        })?;
        sink(&batch)
    }

    fn has_index(&self, columns: &[usize]) -> bool {
        self.indexed(columns).is_some()
    }
}

/// NULL is the symbol `null`. A blob, or text that is not UTF-8, is the symbol that SQL would write
/// it as: `x'00ff'`.
fn constant(dictionary: &Dictionary, value: ValueRef) -> Const {
    match value {
        ValueRef::Null => dictionary.symbol("null"),
        ValueRef::Integer(n) => dictionary.int(n),
        ValueRef::Real(x) => dictionary.intern(Value::Float(x)),
        ValueRef::Text(bytes) if let Ok(text) = str::from_utf8(bytes) => dictionary.symbol(text),
        ValueRef::Text(bytes) | ValueRef::Blob(bytes) => {
            let mut text = String::from("x'");
            bytes.iter().for_each(|byte| _ = write!(text, "{byte:02x}"));
            dictionary.symbol(&(text + "'"))
        }
    }
}

/// The values that [`constant`] reads as this one.
fn spellings(dictionary: &Dictionary, id: Const) -> Vec<SqlValue> {
    match dictionary.value(id) {
        Value::Int(n) => vec![SqlValue::Integer(n)],
        Value::Float(x) => vec![SqlValue::Real(x)],
        Value::Symbol(text) => {
            let other = match text {
                "null" => Some(SqlValue::Null),
                _ => unhex(text).map(SqlValue::Blob),
            };
            other
                .into_iter()
                .chain([SqlValue::Text(text.into())])
                .collect()
        }
        Value::Compound(..) | Value::Var(_) => Vec::new(),
    }
}

fn unhex(text: &str) -> Option<Vec<u8>> {
    let digits = text.strip_prefix("x'")?.strip_suffix('\'')?;
    let byte = |at| u8::from_str_radix(digits.get(at..at + 2)?, 16).ok();
    (0..digits.len()).step_by(2).map(byte).collect()
}
