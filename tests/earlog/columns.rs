//! Tables that go in and come out column by column.

use std::ops::Range;

use earlog::{Column, Database, Sources, Value};

/// Enough for a table to lie beside a database in memory.
const LARGE: i64 = 2000;

struct Given(Option<&'static str>, Vec<Value<'static>>);

impl Column for Given {
    fn name(&self) -> Option<&str> {
        self.0
    }

    fn rows(&self) -> usize {
        self.1.len()
    }

    fn read<'a>(&'a self, rows: Range<usize>, each: impl FnMut(Value<'a>)) {
        self.1[rows].iter().copied().for_each(each);
    }
}

fn numbers(name: &'static str, all: Range<i64>) -> Given {
    Given(Some(name), all.map(Value::Int).collect())
}

fn chain(rows: i64) -> Database {
    let mut database = Database::in_memory();
    let columns = [numbers("from", 0..rows), numbers("to", 1..rows + 1)];
    database.insert_columns("edge", &columns).unwrap();
    database
}

#[test]
fn every_value_comes_back() {
    let kinds = |n: i64| {
        [
            Value::Int(n << 40),
            Value::Float(n as f64 / 8.0),
            Value::Symbol("a"),
        ][n as usize % 3]
    };
    for rows in [3, 300_000] {
        let (mut database, mixed) = (Database::in_memory(), Vec::from_iter((0..rows).map(kinds)));
        let columns = [numbers("n", 0..rows), Given(Some("v"), mixed.clone())];
        database.insert_columns("t", &columns).unwrap();
        assert_eq!(database.effect().facts_added, rows as u64);
        let answers = database
            .query("t{n: N, v: V}")
            .unwrap()
            .with_columns(&["row"]);
        assert_eq!(answers.columns(), ["row", "V"]);
        assert!(answers.column(1).unwrap().eq(mixed));
        assert!(answers.column(2).is_none());
        assert_eq!(answers.iter().nth(2).unwrap().get::<i64>("row").unwrap(), 2);
    }
}

#[test]
fn columns_are_matched_by_name_and_held_to_their_types() {
    for rows in [3, LARGE] {
        let mut database = chain(rows);
        let turned = [numbers("to", 0..rows), numbers("from", 1..rows + 1)];
        database.insert_columns("edge", &turned).unwrap();
        assert_eq!(
            database.query("edge(1, Y)").unwrap().to_string(),
            "Y = 0\nY = 2\n"
        );
        database.remove_columns("edge", &turned).unwrap();
        assert_eq!(database.count("edge(X, Y)").unwrap(), rows as u64);

        database
            .include(&Sources::new().text("typed", ".decl small(n: unsigned)"))
            .unwrap();
        for (name, columns, fault) in [
            (
                "edge",
                vec![numbers("to", 0..rows), numbers("by", 0..rows)],
                "another place",
            ),
            (
                "edge",
                vec![numbers("a", 0..rows), numbers("b", 1..rows)],
                "equally long",
            ),
            ("edge", vec![], "one column"),
            ("small", vec![numbers("n", -1..rows)], "`n` of `small`"),
            (
                "open",
                vec![Given(None, vec![Value::Variable(0); rows as usize])],
                "variable",
            ),
        ] {
            let error = database.insert_columns(name, &columns).unwrap_err();
            assert!(error.to_string().contains(fault), "{error}");
        }
    }
}

#[test]
fn an_included_table_can_lose_facts_and_get_them_back() {
    let mut database = chain(LARGE);
    let count = |database: &Database| database.count("edge(X, Y)").unwrap() as i64;
    let fails = database.transaction(|it| it.retract("edge(0, 1)").and_then(|_| it.add("p(")));
    assert!(fails.is_err());
    assert_eq!([count(&database), count(&database)], [LARGE; 2]);

    let trial = database.begin().unwrap();
    assert_eq!(database.retract("edge(0, 1)").unwrap(), 1);
    assert_eq!(
        (database.effect().facts_added, count(&database)),
        (0, LARGE - 1)
    );
    trial.rollback();
    assert_eq!(count(&database), LARGE);

    let trial = database.begin().unwrap();
    database
        .add("start(X) :- edge(X, _), \\+ edge(_, X).")
        .unwrap();
    database.materialize(["start"]).unwrap();
    let update = database.transaction(|it| it.retract_all("edge(0, _)").map(drop));
    assert_eq!(update.unwrap().to_string(), "- start(0).\n+ start(1).\n");
    trial.commit().unwrap();
    let update = database.insert_columns(
        "edge",
        &[numbers("from", 0..LARGE), numbers("to", 1..LARGE + 1)],
    );
    assert_eq!(update.unwrap().to_string(), "- start(1).\n+ start(0).\n");
    assert_eq!(count(&database), LARGE);
}
