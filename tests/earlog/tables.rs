//! Large tables, which are read in pieces on several threads, and only as far as a goal needs them.

use std::fmt::Write;
use std::fs;
use std::path::Path;

use earlog::{Database, Format, Sources, TableOptions};
use fastrand::Rng;

const GOALS: [&str; 12] = [
    "t{team: T}",
    "t{team: T}, aggregate_all(sum(_P), t{team: T, pay: _P}, S)",
    "aggregate_all(count, t(_, _, _, _), N)",
    "aggregate_all(count, (t{pay: _P}, _P > 50), N)",
    "aggregate_all(max(_P), (t{pay: _P, team: _T}, _T \\= t1), M)",
    "aggregate_all(sum(_P), (t{pay: _P, id: 7} ; t{pay: _P, team: t2}), S)",
    "aggregate_all(count, (t{id: _I, team: t1}, _I < 9, t{id: _I, pay: _P}), N)",
    "aggregate_all(count, pair(_, _), N)",
    "aggregate_all(count, (t{id: _X, pay: _X}), N)",
    "between(95, 105, P), \\+ t{pay: P}",
    "t{id: 5, note: N}",
    "t(_, _, _, _)",
];

const RULES: &str = "pair(T, N) :- t{team: T, note: N, pay: P}, P < 3.";

/// Some rows are equal, though not in their spelling, and some differ only in their notes.
fn write_tables(folder: &Path, ids: u32) {
    let mut random = Rng::with_seed(ids.into());
    let (mut csv, mut rows) = (String::from("id,team,pay,note\n"), Vec::new());
    for row in 0..24_000 {
        let id = row % ids;
        let (team, pay, zero) = (id % 5, id % 100, ["", "0"][random.usize(..2)]);
        let note = format!(
            "{id}, \"{}\"\n{}",
            random.u8(..2),
            "long ".repeat(id as usize % 40)
        );
        writeln!(
            csv,
            "{id},t{team},{pay}.5{zero},\"{}\"",
            note.replace('"', "\"\"")
        )
        .unwrap();
        let members = format!("\"team\": \"t{team}\", \"pay\": {pay}.5{zero}");
        rows.push(match row == 0 || random.bool() {
            true => format!("{{\"id\": {id}, {members}, \"note\": {note:?}}}"),
            false => format!("{{\"note\": {note:?}, {members}, \"id\": {id}}}"),
        });
    }
    fs::write(folder.join("t.csv"), csv).unwrap();
    fs::write(folder.join("t.jsonl"), rows.join("\n")).unwrap();
    fs::write(folder.join("t.json"), format!("[{}]", rows.join(","))).unwrap();
}

fn including(path: &Path, on_demand: bool) -> Database {
    let (mut database, options) = (
        Database::in_memory(),
        TableOptions::new().on_demand(on_demand),
    );
    let sources = Sources::new().file(path).text("rules", RULES);
    database.include(&sources.table_options(options)).unwrap();
    database
}

#[test]
fn reading_some_columns_changes_no_answer() {
    for ids in [u32::MAX, 9000] {
        let folder = tempfile::tempdir().unwrap();
        write_tables(folder.path(), ids);
        let whole = including(&folder.path().join("t.csv"), false);
        let expected = GOALS.map(|goal| whole.query(goal).unwrap().to_string());
        for name in ["t.csv", "t.jsonl", "t.json"] {
            let path = folder.path().join(name);
            let together = including(&path, true);
            for (at, (goal, expected)) in GOALS.iter().zip(&expected).enumerate() {
                let alone = (name == "t.csv" || at == 3).then(|| including(&path, true));
                for database in alone.iter().chain([&together]) {
                    assert_eq!(
                        database.query(goal).unwrap().to_string(),
                        *expected,
                        "{name}: {goal}"
                    );
                }
            }
        }
    }
}

#[test]
#[cfg(feature = "parquet")]
fn parquet_is_read_only_as_far_as_it_is_needed() {
    let folder = tempfile::tempdir().unwrap();
    let (path, mut random) = (folder.path().join("t.parquet"), Rng::with_seed(1));
    let mut note = || String::from_iter((0..150).map(|_| random.alphanumeric()));
    // In the second table the ids have room to be a key, and are none.
    for (step, is_key) in [(1, true), (2, false)] {
        let rows = (0..9000).map(|n: i64| (n - n % step, format!("t{}", n % 5), n % 100, note()));
        let mut source = Database::in_memory();
        source
            .add(&format!(":- columns t(id, team, pay, note). {RULES}"))
            .unwrap();
        source
            .insert("t", rows.chain([(9000, "t0".into(), 1, "".into())]))
            .unwrap();
        let (answers, mut bytes) = (source.query("t(Id, Team, Pay, Note)").unwrap(), Vec::new());
        answers.write(&mut bytes, Format::Parquet).unwrap();
        fs::write(&path, &bytes).unwrap();
        for goal in GOALS {
            let [read, expected] =
                [&including(&path, false), &source].map(|it| it.query(goal).unwrap());
            assert_eq!(read.to_string(), expected.to_string(), "{goal}");
        }
        let middle = bytes.len() / 2;
        bytes[middle..middle + 300_000].fill(0xFF);
        fs::write(&path, &bytes).unwrap();
        let damaged = including(&path, false);
        assert_eq!(damaged.count(GOALS[0]).unwrap(), 5);
        assert_eq!(damaged.count(GOALS[1]).is_ok(), is_key);
        let error = damaged.count("t{note: N}").unwrap_err().to_string();
        assert!(error.contains("row group 1, column `Note`"), "{error}");
    }
}
