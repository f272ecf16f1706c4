//! Relations in an SQLite file, laid out as Soufflé reads and writes them.
//!
//! The relation `R` is a view over the table `_R`, whose columns are numbered from 0. A symbol there is
//! the id of a row of `__SymbolTable`.

use std::path::Path;
use std::sync::Arc;

use rusqlite::types::{Value, ValueRef};
use rusqlite::{Connection, params_from_iter};

use super::file::{self, Found};
use super::foreign::quote;
use crate::base::control::Control;
use crate::base::error::Result;
use crate::base::sqlite::{Fault, Outcome};
use crate::base::term::{bytes_of, text_of_bytes};

/// Hands over the first `width` cells of each row of a table or a view, as texts. `visit` may say what
/// is wrong with them.
pub(crate) fn read_table(
    path: &Path,
    name: &str,
    width: usize,
    control: &Arc<Control>,
    mut visit: impl FnMut(&[String]) -> Result<(), String>,
) -> Result<()> {
    let link = match file::read(path, control)? {
        Found::Foreign(link) => link,
        other => other.database(path)?,
    };
    link.run(|connection| {
        let mut select = connection.prepare(&format!("SELECT * FROM {}", quote(name)))?;
        if select.column_count() < width {
            return Err(Fault::Refused(format!(
                "`{name}` has fewer than {width} columns"
            )));
        }
        let mut rows = select.query([])?;
        while let Some(row) = rows.next()? {
            let text = |at| {
                Ok(match row.get_ref(at)? {
                    ValueRef::Null => String::new(),
                    ValueRef::Integer(n) => n.to_string(),
                    ValueRef::Real(x) => x.to_string(),
                    ValueRef::Text(bytes) | ValueRef::Blob(bytes) => {
                        text_of_bytes(bytes).into_owned()
                    }
                })
            };
            let cells = (0..width).map(text).collect::<Outcome<Vec<_>>>()?;
            visit(&cells).map_err(|fault| Fault::Refused(format!("in `{name}`, {fault}")))?;
        }
        Ok(())
    })
}

/// Replaces a relation, whole or not at all. Each attribute comes with whether it holds texts.
pub(crate) fn write_table(
    path: &Path,
    name: &str,
    attributes: &[(&str, bool)],
    rows: impl Iterator<Item = std::io::Result<Vec<Value>>>,
    control: &Arc<Control>,
) -> Result<()> {
    file::write_foreign(path, control)?.run(|connection| {
        let table = quote(&format!("_{name}"));
        create(connection, &table, &quote(name), attributes)?;
        let marks = vec!["?"; attributes.len()].join(", ");
        let mut insert = connection.prepare(&format!("INSERT INTO {table} VALUES ({marks})"))?;
        let mut symbol = connection.prepare(
            "INSERT INTO __SymbolTable (symbol) VALUES (?) ON CONFLICT DO UPDATE SET symbol = symbol RETURNING id",
        )?;
        for row in rows {
            let mut row = row.map_err(|error| Fault::Refused(error.to_string()))?;
            for cell in &mut row {
                if let Value::Text(text) = cell {
                    let bytes = bytes_of(text);
                    let text = ValueRef::Text(&bytes);
                    *cell = symbol.query_row([text], |row| row.get(0))?;
                }
            }
            insert.execute(params_from_iter(row))?;
        }
        Ok(connection.execute_batch("COMMIT")?)
    })
}

fn create(
    connection: &Connection,
    table: &str,
    view: &str,
    attributes: &[(&str, bool)],
) -> Outcome<()> {
    if attributes.is_empty() {
        return Err(Fault::Refused(format!(
            "{view} has no attributes, as a table must"
        )));
    }
    let columns =
        Vec::from_iter((0..attributes.len()).map(|at| format!("\"{at}\" INTEGER"))).join(", ");
    let shown = attributes
        .iter()
        .enumerate()
        .map(|(at, &(name, is_text))| match is_text {
            true => format!(
                "(SELECT symbol FROM __SymbolTable WHERE id = \"{at}\") AS {}",
                quote(name)
            ),
            false => format!("\"{at}\" AS {}", quote(name)),
        });
    let shown = Vec::from_iter(shown).join(", ");
    Ok(connection.execute_batch(&format!(
        "CREATE TABLE IF NOT EXISTS __SymbolTable (id INTEGER PRIMARY KEY, symbol TEXT UNIQUE);
         CREATE TABLE IF NOT EXISTS {table} ({columns});
         DELETE FROM {table};
         CREATE VIEW IF NOT EXISTS {view} AS SELECT {shown} FROM {table}"
    ))?)
}
