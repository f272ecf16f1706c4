//! Databases whose rows were edited by hand. An input is the SQL that edits them.

use std::fs;

use earlog::{Database, Engine};
use fastrand::Rng;
use rusqlite::Connection;
use rusqlite::types::Value;

use super::Target;
use super::mutate::{Seeds, confined, pick};
use super::targets::{STORED, Stored, answers, dump, free_goals, limits, remove, shown};

const INTEGERS: [i64; 9] = [0, 1, -1, 256, 1 << 30, 1 << 31, 1 << 32, i64::MAX, i64::MIN];

/// One table of a database, as it was before any edit.
struct Table {
    name: String,
    columns: Vec<String>,
    rows: Vec<Vec<Value>>,
}

pub struct StoredRows {
    images: [Vec<u8>; 2],
    tables: [Vec<Table>; 2],
    seeds: Seeds,
}

impl StoredRows {
    pub fn new() -> StoredRows {
        let images = STORED.each_ref().map(Stored::image);
        let tables = images.each_ref().map(|image| tables(&restore(image)));
        let texts = tables
            .iter()
            .flatten()
            .flat_map(|table| table.rows.concat());
        let texts = texts.filter_map(|value| match value {
            Value::Text(text) if !text.is_empty() => Some(text),
            _ => None,
        });
        let seeds = Seeds(texts.collect());
        StoredRows {
            images,
            tables,
            seeds,
        }
    }

    fn edit(
        &self,
        Table {
            name,
            columns,
            rows,
        }: &Table,
        random: &mut Rng,
    ) -> String {
        let (row, at) = (pick(rows, random), random.usize(..columns.len()));
        let same = columns.iter().zip(row).take(3);
        let same =
            Vec::from_iter(same.map(|(column, value)| format!("{column} IS {}", sql(value))));
        let (column, same) = (&columns[at], same.join(" AND "));
        let value = match (random.u8(..12), &row[at]) {
            (0, _) => return format!("DELETE FROM {name} WHERE {same};\n"),
            (1, _) => pick(&pick(rows, random)[..], random).clone(),
            (2, _) => pick(rows, random)[at].clone(),
            (3..7, Value::Integer(old)) => Value::Integer(old + random.i64(-4..5)),
            (7..9, Value::Integer(_)) => Value::Integer(random.i64(-40..40)),
            (_, Value::Text(text)) => {
                Value::Text(confined(&self.seeds.mutate(text.as_bytes(), random)))
            }
            (_, Value::Blob(bytes)) => Value::Blob(damaged(bytes.clone(), random)),
            _ => Value::Integer(*pick(&INTEGERS, random)),
        };
        format!(
            "UPDATE OR REPLACE {name} SET {column} = {} WHERE {same};\n",
            sql(&value)
        )
    }
}

impl Target for StoredRows {
    fn input(&self, random: &mut Rng) -> Vec<u8> {
        let which = usize::from(random.u8(..3) == 0);
        let edits =
            (0..random.u8(1..4)).map(|_| self.edit(pick(&self.tables[which], random), random));
        format!("-- {which}\n{}", String::from_iter(edits)).into()
    }

    fn accepts(&self, input: &[u8], random: &mut Rng) -> bool {
        let which = usize::from(input.starts_with(b"-- 1"));
        // SQLite itself refuses a value of the wrong type, and keeps the edits before it.
        _ = restore(&self.images[which]).execute_batch(str::from_utf8(input).unwrap());
        let Some(mut database) = shown(Database::open("edited.db")) else {
            return false;
        };
        if random.bool() {
            database.set_options(limits());
            shown(database.dematerialize(STORED[which].materialized));
        }
        for goal in random.choose_multiple(free_goals(&database), 4) {
            let engines = [Engine::Jit, Engine::Jit, Engine::General, Engine::Sql];
            answers(&mut database, &goal, *pick(&engines, random));
        }
        database.set_options(limits().engine(Engine::Jit));
        shown(database.info());
        shown(database.grammar());
        let dumped = dump(&database).is_some();
        let lines = STORED[which]
            .update
            .split_inclusive('\n')
            .filter(|_| random.bool());
        drop(shown(database.update(&String::from_iter(lines))).map(|update| update.to_string()));
        dumped
    }
}

fn restore(image: &[u8]) -> Connection {
    remove("edited.db");
    fs::write("edited.db", image).unwrap();
    Connection::open("edited.db").unwrap()
}

/// The tables that have rows.
fn tables(connection: &Connection) -> Vec<Table> {
    let table = |name: &str| {
        let mut all = connection
            .prepare(&format!("SELECT * FROM {name}"))
            .unwrap();
        let columns = Vec::from_iter(all.column_names().map(str::to_owned));
        let rows = all.query_map([], |row| (0..columns.len()).map(|at| row.get(at)).collect());
        let rows = rows.unwrap().map(Result::unwrap).collect();
        Table {
            name: name.into(),
            columns,
            rows,
        }
    };
    let names = table("(SELECT name FROM sqlite_schema WHERE type = 'table')")
        .rows
        .concat();
    let tables = names.iter().map(|name| table(&sql(name)));
    tables.filter(|table| !table.rows.is_empty()).collect()
}

fn damaged(mut bytes: Vec<u8>, random: &mut Rng) -> Vec<u8> {
    let at = random.usize(..=bytes.len());
    match (random.u8(..8), bytes.get_mut(at)) {
        (0, _) => bytes.truncate(at),
        (1, Some(_)) => drop(bytes.remove(at)),
        (2..4, Some(byte)) => *byte ^= 1 << random.u8(..8),
        (4..7, Some(byte)) => *byte = random.u8(..12),
        _ => drop(bytes.splice(at..at, vec![random.u8(250..); random.usize(1..10)])),
    }
    bytes
}

fn sql(value: &Value) -> String {
    match value {
        Value::Null => "NULL".into(),
        Value::Integer(integer) => integer.to_string(),
        Value::Real(real) => format!("{real:?}"),
        Value::Text(text) => format!("'{}'", text.replace('\'', "''")),
        Value::Blob(bytes) => format!(
            "x'{}'",
            String::from_iter(bytes.iter().map(|byte| format!("{byte:02x}")))
        ),
    }
}
