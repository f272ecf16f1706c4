//! Any SQLite file as a source of facts: each table and view is a predicate, read in place.

use std::sync::{Arc, OnceLock};

use ahash::AHashMap;
use memchr::memmem;
use rusqlite::types::ValueRef;
use rusqlite::{Connection, Statement};

use super::mathematics;
use crate::base::error::{Diagnostic, Result};
use crate::base::sqlite::{Fault, Link, Outcome};
use crate::base::term::{Const, Dictionary, Rows, Sink, Value, write_hex};
use crate::engine::Context;
use crate::program::{Definition, Definitions, FactTable, Format, Heading, MAX_ARITY, Predicate};

/// The rows in a batch.
const BATCH: usize = 1 << 13;
/// A table's rows are counted up to here.
const COUNTED: i64 = 1 << 12;
/// The size assumed where it would be costly to find out.
const LARGE: i64 = 1 << 20;

/// The tables that are the user's, not SQLite's own.
const TABLES: &str = r"SELECT name, type = 'view' FROM sqlite_schema
                       WHERE type IN ('table', 'view') AND name NOT LIKE 'sqlite\_%' ESCAPE '\'";
/// A virtual table, such as a full-text index, keeps its own data in these.
const NO_SHADOW: &str = "name NOT IN (SELECT name FROM pragma_table_list WHERE type = 'shadow')";

/// Another application's SQLite file. It is never written, and is locked only until it is released.
#[derive(Clone)]
pub(crate) struct Foreign {
    link: Arc<Link>,
    dictionary: Arc<Dictionary>,
    /// What other sources say of the columns of its tables.
    known: Arc<OnceLock<AHashMap<String, Vec<Heading>>>>,
}

#[derive(Clone)]
struct ForeignTable {
    file: Foreign,
    /// Quoted.
    name: String,
    /// The argument that each of its columns gives.
    places: Vec<usize>,
    format: Format,
    size: u64,
}

impl Foreign {
    pub(super) fn over(link: Link, context: &Context) -> Result<Foreign> {
        link.run(|connection| Ok(mathematics::register(connection)?))?;
        Ok(Foreign {
            link: Arc::new(link),
            dictionary: Arc::clone(&context.dictionary),
            known: Arc::default(),
        })
    }

    /// Has its tables' columns come in the order in which other sources name them.
    pub fn follow(&self, known: impl Fn(&str) -> Result<Vec<Heading>>) -> Result<()> {
        let names: Vec<Vec<u8>> = self.run(|connection| {
            let mut select = connection.prepare(TABLES)?;
            let names = select.query_map([], |row| Ok(row.get_ref(0)?.as_bytes()?.to_vec()))?;
            Ok(names.collect::<Result<_, _>>()?)
        })?;
        let names = names.into_iter().flat_map(String::from_utf8);
        let known = names.map(|name| known(&name).map(|headings| (name, headings)));
        _ = self.known.set(known.collect::<Result<_>>()?);
        Ok(())
    }

    /// The known heading of a table's predicate, and the place there of each of the table's columns.
    fn known_as(&self, name: &str, own: &Heading) -> Option<(Heading, Vec<usize>)> {
        let mut known = self.known.get()?.get(name)?.iter();
        let known = known.find(|it| it.is_named() && it.arity() == own.arity())?;
        let places = own.places_in(known);
        Some((
            known.clone(),
            places.unwrap_or_else(|| (0..own.arity()).collect()),
        ))
    }

    /// Lets the application write again. The next look sees the file as it is then.
    pub fn release(&self) {
        _ = self
            .link
            .run(|connection| match connection.is_autocommit() {
                true => Ok(()),
                false => Ok(connection.execute_batch("COMMIT")?),
            });
    }

    /// All that is read between two releases is of one state of the file.
    fn run<T>(&self, work: impl FnOnce(&Connection) -> Outcome<T>) -> Result<T> {
        self.link.run(|connection| {
            if connection.is_autocommit() {
                connection.execute_batch("BEGIN")?;
            }
            work(connection)
        })
    }

    /// Each table and view, or a warning that says why it cannot be read.
    pub fn tables(&self) -> Result<Vec<Result<Predicate, Diagnostic>>> {
        self.run(|connection| {
            let mut select = connection.prepare(&format!("{TABLES} AND {NO_SHADOW}"))?;
            let names = select.query_map([], |row| Ok(row.get_ref(0)?.as_bytes()?.to_vec()))?;
            let table = |name: Vec<u8>| {
                let text = String::from_utf8_lossy(&name);
                let width = match str::from_utf8(&name) {
                    Ok(name) => width(connection, &quote(name)).map_err(|error| error.to_string()),
                    Err(_) => Err("its name is not UTF-8".into()),
                };
                let why = match width {
                    Ok(width @ ..=MAX_ARITY) => {
                        return Ok(Predicate::new(self.dictionary.symbol(&text), width));
                    }
                    Ok(_) => format!("it has more than {MAX_ARITY} columns"),
                    Err(why) => why,
                };
                let file = self.link.path().display();
                Err(Diagnostic::new(format!(
                    "{file}: `{text}` is left out: {why}"
                )))
            };
            Ok(names
                .map(|name| name.map(table))
                .collect::<Result<_, _>>()?)
        })
    }
}

impl Definitions for Foreign {
    fn definition(&self, predicate: Predicate) -> Result<Option<Definition>> {
        let name = self.dictionary.text(predicate.name);
        self.run(|connection| {
            let mut select = connection.prepare_cached(&format!("{TABLES} AND name = ?"))?;
            let Some(is_view) = select.query_map([name], |row| row.get(1))?.next() else {
                return Ok(None);
            };
            let own = heading(connection, name).ok();
            let known = own.and_then(|own| self.known_as(name, &own));
            let (name, is_view): (_, bool) = (quote(name), is_view?);
            let width = width(connection, &name);
            let width =
                width.map_err(|error| Fault::Refused(format!("cannot read {name}: {error}")))?;
            if width != predicate.arity {
                return Ok(None);
            }
            let table = ForeignTable {
                file: self.clone(),
                size: if is_view {
                    LARGE
                } else {
                    size(connection, &name)?
                } as u64,
                places: known.map_or_else(|| (0..width).collect(), |known| known.1),
                format: Format::ground(width),
                name,
            };
            Ok(Some(Definition {
                facts: vec![Arc::new(table)],
                ..Definition::default()
            }))
        })
    }

    fn headings(&self, name: &str) -> Result<Vec<Heading>> {
        self.run(|connection| {
            let is_table = connection
                .prepare_cached(&format!("{TABLES} AND name = ?"))?
                .exists([name])?;
            let own = is_table.then(|| heading(connection, name).ok()).flatten();
            Ok(Vec::from_iter(own.map(|own| {
                self.known_as(name, &own).map_or(own, |it| it.0)
            })))
        })
    }

    /// One that needs an extension or a dropped table is an error only if it is used.
    fn predicates(&self) -> Result<Vec<Predicate>> {
        Ok(self.tables()?.into_iter().flatten().collect())
    }
}

pub(super) fn quote(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

fn width(connection: &Connection, table: &str) -> rusqlite::Result<usize> {
    Ok(connection
        .prepare(&format!("SELECT * FROM {table}"))?
        .column_count())
}

fn heading(connection: &Connection, table: &str) -> rusqlite::Result<Heading> {
    let sql = "SELECT name FROM pragma_table_xinfo(?) WHERE hidden != 1";
    let mut select = connection.prepare_cached(sql)?;
    let names = select.query_map([table], |row| {
        Ok(String::from_utf8_lossy(row.get_ref(0)?.as_bytes()?).into_owned())
    })?;
    Ok(Heading::with_names(names.collect::<Result<Vec<_>, _>>()?))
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
    /// make it match more than was asked for, but never less. Columns go by number, since their names
    /// need not be UTF-8.
    fn search(&self, column: usize) -> String {
        let names = Vec::from_iter(self.places.iter().map(|at| format!("c{at}"))).join(", ");
        let table = &self.name;
        format!(
            "WITH sqlite_rows({names}) AS (SELECT * FROM {table}) SELECT * FROM sqlite_rows WHERE c{column} IS ?"
        )
    }

    /// The first of these columns that SQLite would search by with no scan.
    fn indexed(&self, columns: &[usize]) -> Option<usize> {
        let is_indexed = |connection: &Connection, column| {
            let mut plan =
                connection.prepare(&format!("EXPLAIN QUERY PLAN {}", self.search(column)))?;
            let is_quick = |line: &[u8]| {
                !line.starts_with(b"SCAN") && memmem::find(line, b"AUTOMATIC").is_none()
            };
            let mut lines =
                plan.query_map([0], |row| Ok(is_quick(row.get_ref("detail")?.as_bytes()?)))?;
            Ok(lines.all(|is_quick| is_quick.unwrap_or(false)))
        };
        let found = |&column: &usize| {
            (self.file.run(|connection| is_indexed(connection, column))).unwrap_or(false)
        };
        columns.iter().copied().find(found)
    }

    /// Whether a value may be what SQLite makes of ill-formed UTF-16, which it would not find again.
    fn may_be_mended(&self, key: Const) -> bool {
        let value = self.file.dictionary.value(key);
        let is_odd = matches!(value, Value::Symbol(text) if text.contains(|c| c >= '\u{FFFD}'));
        let is_utf_8 = |connection: &Connection| {
            Ok(connection.query_row(
                "SELECT encoding = 'UTF-8' FROM pragma_encoding",
                [],
                |row| row.get(0),
            )?)
        };
        (is_odd || unhex(value).is_some()) && !self.file.run(is_utf_8).unwrap_or(false)
    }

    /// Adds a statement's rows to a batch, handing it over whenever it is full.
    fn read(&self, select: &mut Statement, batch: &mut Rows, sink: Sink) -> Outcome<()> {
        let mut rows = select.raw_query();
        let mut tuple = vec![Const::NIL; batch.width()];
        while let Some(row) = rows.next()? {
            for (column, &place) in self.places.iter().enumerate() {
                tuple[place] = constant(&self.file.dictionary, row.get_ref(column)?);
            }
            batch.push(tuple.iter().copied());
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
        let mut batch = Rows::new(self.format.width());
        self.file.run(|connection| {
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
        if wanted.iter().any(|&key| self.may_be_mended(key)) {
            return self.scan(sink);
        }
        let mut batch = Rows::new(self.format.width());
        self.file.run(|connection| {
            let mut select = connection.prepare_cached(&self.search(column))?;
            for key in wanted {
                let value = self.file.dictionary.value(key);
                let bytes = unhex(value);
                for value in spellings(value, bytes.as_deref()) {
                    select.raw_bind_parameter(1, value)?;
                    self.read(&mut select, &mut batch, sink)?;
                }
            }
            Ok(())
        })?;
        sink(&batch)
    }

    fn in_dictionary(&self, fork: &Arc<Dictionary>) -> Option<Arc<dyn FactTable>> {
        let mut table = self.clone();
        table.file.dictionary = Arc::clone(fork);
        Some(Arc::new(table))
    }

    fn may_repeat_rows(&self) -> Option<(String, &'static str)> {
        let name = format!("{}: {}", self.file.link.path().display(), self.name);
        (self.size != LARGE as u64).then_some((name, "a view that adds the rowid keeps them apart"))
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
            let mut text = String::new();
            _ = write_hex(&mut text, bytes);
            dictionary.symbol(&text)
        }
    }
}

/// The values that [`constant`] reads as this one, which may stand for these bytes.
fn spellings<'a>(value: Value<'a>, bytes: Option<&'a [u8]>) -> Vec<ValueRef<'a>> {
    let mut all = match value {
        Value::Int(n) => vec![ValueRef::Integer(n)],
        Value::Float(x) => vec![ValueRef::Real(x)],
        Value::Symbol("null") => vec![ValueRef::Null, "null".into()],
        Value::Symbol(text) => vec![text.into()],
        Value::Compound(..) | Value::Var(_) => Vec::new(),
    };
    all.extend(
        bytes
            .into_iter()
            .flat_map(|it| [ValueRef::Blob(it), ValueRef::Text(it)]),
    );
    all
}

fn unhex(value: Value) -> Option<Vec<u8>> {
    let Value::Symbol(text) = value else {
        return None;
    };
    let digits = text.strip_prefix("x'")?.strip_suffix('\'')?;
    let byte = |at| u8::from_str_radix(digits.get(at..at + 2)?, 16).ok();
    (0..digits.len()).step_by(2).map(byte).collect()
}
