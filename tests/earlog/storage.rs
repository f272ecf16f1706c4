//! Databases under stress: killed writers, full disks, other connections, and edits by hand.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::Barrier;
use std::thread;
use std::time::Duration;

use earlog::{Database, Error, Options, Sources};
use rusqlite::Connection;

use crate::shell::{BINARY, ROOT, Shell, check_all};

/// A scratch folder, and a database in it with these clauses.
fn database(clauses: &str) -> (Shell, PathBuf) {
    let shell = Shell::new(&[]);
    let path = shell.path("test.db");
    Database::create(&path).unwrap().add(clauses).unwrap();
    (shell, path)
}

fn sql(path: &Path, script: &str) {
    Connection::open(path)
        .unwrap()
        .execute_batch(script)
        .unwrap();
}

fn column(path: &Path, query: &str) -> Vec<String> {
    let connection = Connection::open(path).unwrap();
    let mut select = connection.prepare(query).unwrap();
    let values = select.query_map([], |row| row.get(0)).unwrap();
    values.map(Result::unwrap).collect()
}

fn dump(path: &Path) -> earlog::Result<String> {
    let mut text = Vec::new();
    Database::open(path)?.dump(&mut text)?;
    Ok(String::from_utf8(text).unwrap())
}

fn answers(database: &Database, goal: &str) -> String {
    database
        .query(goal)
        .unwrap()
        .to_string()
        .replace('\n', "; ")
}

fn fixture(name: &str) -> PathBuf {
    Path::new(ROOT).join("tests/fixtures").join(name)
}

#[test]
fn the_view_shows_each_clause_as_key_format_and_tuple() {
    let wide: Vec<_> = (0..250).map(|n| n.to_string()).collect();
    let wide = wide.join(",");
    let (_shell, path) = database(&format!(
        "p(a, X, Y) :- q(Y, b), r(X).  p(c, U, V) :- q(V, 7), r(U).
         q(m, -2.5).  r(_).  s.  t(f(a)).  w({wide})."
    ));
    let rows = column(
        &path,
        "SELECT key || ' ' || format || ' ' || tuple FROM clauses ORDER BY 1",
    );
    let expected = [
        r#"p-3-q-2-r-1 #-1-2-2-#-1 ["a","b"]"#,
        r#"p-3-q-2-r-1 #-1-2-2-#-1 ["c",7]"#,
        r#"q-2 #-# ["m",-2.5]"#,
        "r-1 1 []",
        "s-0  []",
        r#"t-1 # [{"term":5}]"#,
        &format!("w-250 {} [{wide}]", ["#"; 250].join("-")),
    ];
    assert_eq!(rows, expected);
}

#[test]
fn a_file_of_format_version_1_can_be_read_and_changed() {
    let shell = Shell::new(&[]);
    let path = shell.path("old.db");
    fs::copy(fixture("version_1.db"), &path).unwrap();
    let program = fs::read_to_string(fixture("version_1.dl")).unwrap();
    assert_eq!(dump(&path).unwrap(), program);
    // Each clause is found to be there already only if it is still encoded as it was.
    let mut database = Database::open(&path).unwrap();
    database.add(&program).unwrap();
    assert_eq!(dump(&path).unwrap(), program);
    database.add("visited(home)").unwrap();
    assert_eq!(
        answers(&database, "wanted(T), cheapest(T, F)"),
        "T = rome, F = 20; "
    );
}

#[test]
fn answers_that_version_1_got_wrong_are_passed_over_and_then_mended() {
    let (_shell, path) = database("part(1, 2). code(12).");
    let mut database = Database::open(&path).unwrap();
    let rule = "new(A, B) :- part(A, B), atom_concat(A, B, T), \\+ code(T).";
    database.add(&format!("{rule} part(3, 4).")).unwrap();
    database.materialize(["new/2"]).unwrap();
    let edit = "UPDATE answers_2 SET c1 = 1, c2 = 2; PRAGMA user_version = 1";
    rusqlite::Connection::open(&path)
        .unwrap()
        .execute_batch(edit)
        .unwrap();
    assert_eq!(answers(&database, "new(A, B)"), "A = 3, B = 4; ");
    assert!(database.add("broken :- \\+ broken.").is_err());
    assert_eq!(database.info().unwrap().format_version, 1);
    database.add("other(1).").unwrap();
    assert_eq!(database.info().unwrap().format_version, 2);
    assert_eq!(answers(&database, "new(A, B)"), "A = 3, B = 4; ");
}

#[test]
fn a_souffle_program_of_format_version_1_means_what_its_source_does() {
    let shell = Shell::new(&[]);
    let path = shell.path("old.db");
    fs::copy(fixture("version_1_souffle.db"), &path).unwrap();
    let (mut stored, mut source) = (Database::open(&path).unwrap(), Database::in_memory());
    source
        .include(&Sources::new().file(fixture("version_1_souffle.dl")))
        .unwrap();
    for database in [&mut stored, &mut source] {
        database.add("N(2, 7).").unwrap();
    }
    for name in [
        "Number", "Unsigned", "Float", "Symbol", "Made", "Same", "Least",
    ] {
        let goal = format!("{name}(a, b)");
        assert_eq!(answers(&stored, &goal), answers(&source, &goal));
        assert!(stored.count(&goal).unwrap() > 1);
    }
}

const ROWS: u64 = 20_000;

/// Tries a load that `interfere` may end early, into a database that is there or not. Tells whether
/// the load took effect, after checking that it did so wholly or not at all.
fn load_is_atomic(existing: bool, interfere: impl Fn(&Shell)) -> bool {
    let (shell, path) = database("e(0, zero).");
    if !existing {
        fs::remove_file(&path).unwrap();
    }
    let rows: String = (1..=ROWS).map(|n| format!("{n}\ts{}\n", n % 997)).collect();
    shell.write("e.facts", rows);
    shell.write("r.dl", "r(X) :- e(X, s1).");
    interfere(&shell);
    let mut database = Database::create(&path).unwrap();
    database.add("e(0, zero).").unwrap();
    let loaded = database.predicates().unwrap().contains(&("r", 1));
    assert_eq!(
        database.count("e(X, Y)").unwrap(),
        if loaded { ROWS + 1 } else { 1 }
    );
    assert_eq!(column(&path, "PRAGMA integrity_check"), ["ok"]);
    loaded
}

/// Limits on the size of a file, in kilobytes, from far too small to ample.
fn size_limits() -> Vec<(bool, u32)> {
    let limits = [0, 1, 9, 33, 70, 130, 250, 400, 520, 600, 640, 4000];
    limits
        .into_iter()
        .flat_map(|limit| [(false, limit), (true, limit)])
        .collect()
}

#[test]
fn a_writer_killed_at_any_size_leaves_all_or_nothing() {
    check_all(&size_limits(), |&(existing, limit)| {
        // The system kills a process at the write that passes the limit.
        let line = format!("ulimit -c 0 -f {limit}; earlog load test.db e.facts r.dl");
        let loaded = load_is_atomic(existing, |shell| drop(shell.run(&line)));
        match (limit, loaded) {
            (..100, true) | (4000, false) => Err(format!("{line}: loaded is {loaded}")),
            _ => Ok(()),
        }
    });
}

#[test]
fn a_writer_killed_at_any_time_leaves_all_or_nothing() {
    for round in 0..12 {
        load_is_atomic(round % 2 == 0, |shell| {
            let mut load = Command::new(BINARY);
            load.args(["load", "test.db", "e.facts", "r.dl"])
                .current_dir(shell.path(""));
            let mut load = load.stderr(Stdio::null()).spawn().unwrap();
            thread::sleep(Duration::from_millis(round * round));
            load.kill().unwrap();
            load.wait().unwrap();
        });
    }
}

#[test]
fn a_full_disk_is_an_error_that_changes_nothing() {
    check_all(&size_limits(), |&(existing, limit)| {
        // With the signal ignored, the write fails as it does on a full disk.
        let line = format!("trap '' XFSZ; ulimit -f {limit}; earlog load test.db e.facts r.dl");
        let ran = std::cell::OnceCell::new();
        let loaded = load_is_atomic(existing, |shell| ran.set(shell.run(&line)).unwrap());
        match (ran.into_inner().unwrap(), loaded) {
            (ran, true) if ran.status == 0 => Ok(()),
            (ran, false) if ran.status == 1 && ran.stderr.contains("test.db") => Ok(()),
            (ran, _) => Err(format!("{line}: loaded is {loaded} after {ran:?}")),
        }
    });
}

#[test]
fn a_prepared_goal_keeps_its_snapshot_and_a_new_one_sees_changes() {
    let (_shell, path) = database("e(1).");
    let reader = Database::open(&path).unwrap();
    let mut before = reader.prepare("e(X)").unwrap();
    Database::open(&path).unwrap().add("e(2).").unwrap();
    assert_eq!(before.count(()).unwrap(), 1);
    assert_eq!(reader.count("e(X)").unwrap(), 2);
}

#[test]
fn a_reader_works_beside_a_writer_and_a_second_writer_gives_up() {
    let (_shell, path) = database("e(1).");
    let writer = Connection::open(&path).unwrap();
    writer
        .execute_batch("BEGIN IMMEDIATE; DELETE FROM facts_1")
        .unwrap();
    let mut database = Database::open(&path).unwrap();
    assert_eq!(answers(&database, "e(X)"), "X = 1; ");
    database.set_options(Options::new().wait(Duration::from_millis(20)));
    let error = database.add("e(2).").unwrap_err().to_string();
    assert!(
        error.contains("test.db: gave up waiting for another writer"),
        "{error}"
    );
    writer.execute_batch("ROLLBACK").unwrap();
    database.add("e(2).").unwrap();
}

#[test]
fn writers_take_turns_even_to_make_the_file() {
    let shell = Shell::new(&[]);
    let (path, start) = (shell.path("test.db"), Barrier::new(4));
    thread::scope(|scope| {
        for writer in 0..4 {
            let (path, start) = (&path, &start);
            scope.spawn(move || {
                start.wait();
                let mut database = Database::create(path).unwrap();
                database.set_options(Options::new().wait(Duration::from_secs(100)));
                for n in 0..5 {
                    database
                        .add(&format!("a(w{writer}, {n}). b(w{writer}, {n})."))
                        .unwrap();
                    assert_eq!(database.count("a(W, N), \\+ b(W, N)").unwrap(), 0);
                }
            });
        }
    });
    assert_eq!(Database::open(&path).unwrap().count("a(W, N)").unwrap(), 20);
}

#[test]
fn newer_and_foreign_files_are_refused_and_left_alone() {
    for (edit, message) in [
        ("PRAGMA user_version = 9999", "format version 9999"),
        ("PRAGMA user_version = -1", "damaged"),
        ("PRAGMA application_id = 7", "another application"),
    ] {
        let (shell, path) = database("e(1).");
        sql(&path, edit);
        let before = fs::read(&path).unwrap();
        for command in ["add test.db 'e(2)'", "load test.db -", "dump test.db"] {
            let ran = shell.run(&format!("earlog {command}"));
            assert!(ran.status == 1 && ran.stderr.contains(message), "{ran:?}");
        }
        assert!(fs::read(&path).unwrap() == before);
    }
}

#[test]
fn rows_edited_into_nonsense_are_errors() {
    for edit in [
        "DELETE FROM constants WHERE value = 'rome'",
        "UPDATE constants SET value = x'ff' WHERE typeof(value) = 'blob'",
        "UPDATE constants SET value = x'fcffffff7f' WHERE typeof(value) = 'blob'",
        "UPDATE constants SET value = x'02' || char(2 * id - 1, 0) WHERE typeof(value) = 'blob';
         UPDATE constants SET value = CAST(value AS BLOB) WHERE value LIKE char(2) || '%'",
        "UPDATE constants SET value = CAST(x'ff' AS TEXT) WHERE value = 'rome'",
        "UPDATE constants SET value = 5 WHERE value = 'rome'",
        "UPDATE facts_2 SET c1 = -9223372036854775808",
        "UPDATE shapes SET format = '#-3' WHERE name = 'fare'",
        "UPDATE shapes SET format = '#' WHERE name = 'fare'",
        "UPDATE shapes SET structure = x'00' WHERE name = 'wanted'",
        "UPDATE shapes SET name = 'open', arity = 0 WHERE name = 'wanted'",
        "UPDATE rules SET tuple = '[1' || id || ']'",
        "UPDATE rules SET details = x'0000'",
        "UPDATE rules SET line = -1",
        "UPDATE rules SET grammar = 'p :- q.'",
        "UPDATE predicates SET keep = 'most'",
        "UPDATE predicates SET keep_columns = '[[9]]' WHERE keep = 'min'",
        "UPDATE predicates SET arity = 4000000000 WHERE name = 'fare'",
        "DROP TABLE facts_2",
    ] {
        let (_shell, path) = database(&fs::read_to_string(fixture("version_1.dl")).unwrap());
        sql(&path, edit);
        match dump(&path) {
            Err(Error::Database { message, .. }) if message.contains("damaged") => {}
            other => panic!("{edit}: {other:?}"),
        }
    }
}

#[test]
fn rows_edited_with_sense_are_facts() {
    let (_shell, path) = database("e(1, a). e(2, b).");
    sql(
        &path,
        "UPDATE facts_2 SET c1 = 7 WHERE c1 = 1; UPDATE constants SET value = 'z' WHERE value = 'b'",
    );
    assert_eq!(dump(&path).unwrap(), "e(2, z).\ne(7, a).\n");
}

#[test]
fn overwritten_bytes_never_cause_a_panic() {
    let original = fs::read(fixture("version_1.db")).unwrap();
    let used: Vec<_> = (0..original.len())
        .filter(|&at| original[at] != 0)
        .collect();
    let (shell, mut random) = (Shell::new(&[]), fastrand::Rng::with_seed(1));
    let mut refused = 0;
    for round in 0..200 {
        let mut bytes = original.clone();
        bytes[used[random.usize(..used.len())]] = random.u8(..);
        let path = shell.path(format!("{round}.db"));
        fs::write(&path, bytes).unwrap();
        refused += usize::from(
            dump(&path)
                .and_then(|_| Database::open(&path)?.validate())
                .is_err(),
        );
    }
    assert!(refused > 0);
}

#[test]
fn any_sqlite_file_is_a_source_of_facts() {
    let shell = Shell::new(&[]);
    let path = shell.path("app.sqlite");
    sql(
        &path,
        r#"PRAGMA journal_mode = WAL;
           CREATE TABLE staff (id INTEGER PRIMARY KEY, name TEXT COLLATE NOCASE, boss INTEGER);
           CREATE INDEX by_name ON staff (name);
           CREATE INDEX by_boss ON staff (boss);
           WITH RECURSIVE n(i) AS (SELECT 1 UNION SELECT i + 1 FROM n LIMIT 5000)
           INSERT INTO staff SELECT i, 'n' || i, nullif(i / 2, 0) FROM n;
           CREATE VIEW top AS SELECT name FROM staff WHERE id < 3;
           CREATE VIEW broken AS SELECT * FROM gone;
           CREATE TABLE "o""dd; --" ("a b" PRIMARY KEY) WITHOUT ROWID;
           INSERT INTO "o""dd; --" VALUES (x'00ff'), (1.5), ('1');"#,
    );
    let before = fs::read(&path).unwrap();
    let rules = "above(E, B) :- staff(E, _, B). above(E, T) :- above(E, B), staff(B, _, T).";
    let mut database = Database::in_memory();
    database
        .include(&Sources::new().file(&path).text("rules", rules))
        .unwrap();
    for (goal, expected) in [
        ("above(5, B)", "B = 1; B = 2; B = null; "),
        ("staff(I, _, null)", "I = 1; "),
        ("staff(I, n7, B)", "I = 7, B = 3; "),
        ("staff(I, 'N7', _) ; staff('7', I, _)", "false; "),
        ("top(N)", "N = n1; N = n2; "),
        ("'o\"dd; --'(X)", "X = 1.5; X = '1'; X = 'x\\'00ff\\''; "),
        ("'o\"dd; --'('x\\'00ff\\'')", "true; "),
    ] {
        assert_eq!(answers(&database, goal), expected, "{goal}");
    }
    drop(database);
    let mut copy = Database::create(shell.path("copy.db")).unwrap();
    copy.load(&Sources::new().file(&path)).unwrap();
    assert_eq!(copy.count("staff(I, N, B)").unwrap(), 5000);
    assert!(fs::read(&path).unwrap() == before && !shell.path("app.sqlite-wal").exists());
}

#[test]
fn a_database_in_memory_changes_as_one_in_a_file_does() {
    let (_shell, path) = database("");
    for mut database in [Database::in_memory(), Database::open(&path).unwrap()] {
        database.add("p(X) :- e(X, _), \\+ q(X). q(9)").unwrap();
        database
            .insert("e", [(1, "a"), (2, "b"), (3, "c")])
            .unwrap();
        assert!(database.add("e(4, d). q(X) :- e(X, _), \\+ p(X).").is_err());
        assert!(database.insert("e", [vec![5, 5], vec![6]]).is_err());
        assert_eq!(database.retract("e(2, b). e(2, c). e(_, _).").unwrap(), 1);
        assert_eq!(answers(&database, "p(X)"), "X = 1; X = 3; ");
        assert_eq!(database.retract("p(A) :- e(A, _B), \\+ q(A)").unwrap(), 1);
        assert_eq!(answers(&database, "p(X)"), "false; ");
    }
}
