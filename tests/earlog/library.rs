//! The public API, as a program would use it.

use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use earlog::{Compound, Database, Engine, Error, Goal, Notice, Options, Sources, Stop, Value};

use crate::shell::has_passed_alone;

const ENGINES: [Engine; 5] = [
    Engine::Auto,
    Engine::Jit,
    Engine::Interp,
    Engine::General,
    Engine::Sql,
];
const PATHS: &str = "path(X, Y) :- edge(X, Y). path(X, Z) :- path(X, Y), edge(Y, Z).";
const ENDLESS: &str = "nat(0). nat(Y) :- nat(X), Y is X + 1.";

fn database(program: &str) -> Database {
    let mut database = Database::in_memory();
    database.add(program).unwrap();
    database
}

#[test]
fn answers_are_typed() {
    let database = database("v(-7, 2.5, 'New York', [1, 2], f(a, _)).");
    let answers = database.query("v(I, F, S, L, T)").unwrap();
    assert_eq!(answers.columns(), ["I", "F", "S", "L", "T"]);
    let answer = answers.iter().next().unwrap();
    assert_eq!(answer.get::<i64>("I").unwrap(), -7);
    assert_eq!(answer.get::<f64>("F").unwrap(), 2.5);
    assert_eq!(answer.get::<&str>("S").unwrap(), "New York");
    assert_eq!(answer.get::<Vec<u32>>("L").unwrap(), [1, 2]);
    let term: Compound = answer.get("T").unwrap();
    assert_eq!(term.name(), "f");
    assert!(term.args().eq([Value::Symbol("a"), Value::Variable(0)]));
    assert_eq!(term.to_string(), "f(a, _A)");

    assert!(
        answer
            .get::<u32>("I")
            .unwrap_err()
            .to_string()
            .contains("-7")
    );
    assert!(
        answer
            .get::<i64>("Z")
            .unwrap_err()
            .to_string()
            .contains("`Z`")
    );
}

#[test]
fn a_prepared_goal_agrees_with_fresh_ones() {
    let folder = tempfile::tempdir().unwrap();
    for mut database in [
        Database::in_memory(),
        Database::create(folder.path().join("g.db")).unwrap(),
    ] {
        database
            .insert("edge", (0..30).map(|n| (n, n * n % 31)))
            .unwrap();
        database.add(PATHS).unwrap();
        database
            .add("far(X, Y) :- path(X, Y), \\+ edge(X, Y).")
            .unwrap();
        for engine in ENGINES {
            database.set_options(Options::new().engine(engine));
            let mut prepared = database
                .prepare(Goal::new("far(X, Y)").parameters(["X"]))
                .unwrap();
            for from in [3, 2, 99, 3, 11] {
                let fresh = database.query(format!("far({from}, Y)")).unwrap();
                assert_eq!(prepared.run([from]).unwrap().to_string(), fresh.to_string());
                assert_eq!(prepared.count([from]).unwrap(), fresh.len() as u64);
            }
            assert!(prepared.run(()).is_err());
        }
    }
}

#[test]
fn a_transaction_makes_its_changes_in_order_or_not_at_all() {
    let folder = tempfile::tempdir().unwrap();
    for mut database in [
        Database::in_memory(),
        Database::create(folder.path().join("t.db")).unwrap(),
    ] {
        let shown = |database: &Database| database.query("p(X)").unwrap().to_string();
        database.insert("p", [[1], [2]]).unwrap();
        database
            .transaction(|changes| {
                changes.insert("p", [[3], [4]])?;
                assert_eq!(changes.remove("p", [[1], [3], [9]])?, 2);
                changes.add("p(X) :- q(X). q(5). q(6)")?;
                assert_eq!(changes.retract("q(6). q(7).")?, 1);
                changes.apply("lines", "- p(2).\n+ p(1).")
            })
            .unwrap();
        let settled = shown(&database);
        assert_eq!(settled, "X = 1\nX = 4\nX = 5\n");

        let cyclic = database.transaction(|changes| {
            changes.add("q(0) :- \\+ p(0).")?;
            changes.retract("p(1).").map(drop)
        });
        assert!(
            cyclic.unwrap_err().diagnostics()[0]
                .message
                .contains("negation")
        );
        let ignored = database.transaction(|changes| {
            changes.retract("p(4).")?;
            assert!(changes.insert("p", [vec![7], vec![8, 9]]).is_err());
            Ok(())
        });
        assert!(ignored.is_err());
        assert_eq!(shown(&database), settled);
    }
}

/// A frame larger than a page needs stack probes, and deep terms need more stack than a thread has.
#[test]
fn the_widest_and_deepest_programs_run_on_a_threads_usual_stack() {
    let args = |prefix: &str| Vec::from_iter((0..1000).map(|n| format!("{prefix}{n}"))).join(", ");
    let (values, variables) = (args(""), args("X"));
    let nested =
        |open: &str, inner: &str| format!("{}{inner}{}", open.repeat(990), ")".repeat(990));
    let program = format!(
        "e({values}). wide({variables}) :- e({variables}), X1 < X2, e({variables}). deep({}) :- e({variables}), {}, 0 < {}.",
        nested("f(", "X1"),
        nested("\\+ (", "X1 = 1"),
        nested("abs(", "X1")
    );
    let work = move || {
        let mut database = database(&program);
        for engine in ENGINES {
            database.set_options(Options::new().engine(engine));
            assert_eq!(database.count(format!("wide({variables})")).unwrap(), 1);
            assert_eq!(database.count("deep(T)").unwrap(), 1);
        }
        assert!(database.explain("deep(T)").unwrap().holds());
    };
    thread::spawn(work).join().unwrap();
}

#[test]
fn parameters_are_values_and_never_code() {
    let (other, database) = (database("t(f([1]))."), database("p(f([1])). p('X), p(Y')."));
    let mut holds = database
        .prepare(Goal::new("p(A)").parameters(["A"]))
        .unwrap();
    assert_eq!(holds.count(["X), p(Y"]).unwrap(), 1);
    assert_eq!(holds.count(["X"]).unwrap(), 0);
    let foreign = other.query("t(T)").unwrap();
    let term: Value = foreign.iter().next().unwrap().get("T").unwrap();
    assert_eq!(holds.count([term]).unwrap(), 1);
    assert!(holds.count([Value::Variable(0)]).is_err());
}

#[test]
fn a_faulty_source_includes_nothing() {
    let mut database = database("p(1).");
    let sources = Sources::new()
        .text("good", "p(2).")
        .text("bad", "p(3).\n  p(].");
    let Err(Error::Invalid(faults)) = database.include(&sources) else {
        panic!("the fault went unseen");
    };
    assert_eq!(faults[0].span.as_ref().unwrap().to_string(), "bad:2:5");
    assert_eq!(database.count("p(X)").unwrap(), 1);
}

#[test]
fn warnings_reach_the_listener() {
    let (sender, notices) = mpsc::channel();
    let mut database = Database::in_memory();
    database.on_notice(move |notice| sender.send(notice).unwrap());
    database.add("p(Lonely).").unwrap();
    assert!(matches!(notices.try_recv(), Ok(Notice::Warning(w)) if w.message.contains("Lonely")));
}

#[test]
fn another_thread_cancels_and_the_database_lives_on() {
    let database = database(ENDLESS);
    let handle = database.handle();
    let worker = thread::spawn(move || (database.count("nat(X)"), database));
    while !worker.is_finished() {
        if handle.progress().is_some_and(|clauses| clauses > 0) {
            handle.cancel();
        }
        thread::sleep(Duration::from_millis(5));
    }
    let (stopped, mut database) = worker.join().unwrap();
    assert!(matches!(
        stopped,
        Err(Error::Stopped {
            reason: Stop::Cancelled,
            ..
        })
    ));
    assert_eq!(handle.progress(), None);
    database.set_options(Options::new().limit(4));
    assert_eq!(database.count("nat(X)").unwrap(), 4);
}

#[test]
fn a_prepared_goal_runs_again_after_it_was_stopped() {
    let mut database = database("up(N, N). up(N, M) :- N > 0, K is N + 1, up(K, M).");
    for engine in ENGINES {
        database.set_options(
            Options::new()
                .engine(engine)
                .timeout(Duration::from_millis(300)),
        );
        let mut up = database
            .prepare(Goal::new("up(N, M)").parameters(["N"]))
            .unwrap();
        assert!(matches!(
            up.count([1]),
            Err(Error::Stopped {
                reason: Stop::Timeout,
                ..
            })
        ));
        assert_eq!(up.count([0]).unwrap(), 1, "{engine:?}");
    }
}

#[test]
fn the_sql_engine_runs_again_after_a_write_was_interrupted() {
    let mut database = database("cube(N, A, B, C) :- n(A), n(B), n(C), A \\= N. ");

    database.insert("n", (0..30).map(|n| [n])).unwrap();
    database.set_options(Options::new().engine(Engine::Sql));
    let mut cube = database
        .prepare(Goal::new("cube(N, A, B, C)").parameters(["N"]))
        .unwrap();
    for milliseconds in [2, 20, 45, 70, 100, 140] {
        let handle = database.handle();
        let stopper = thread::spawn(move || {
            thread::sleep(Duration::from_millis(milliseconds));
            handle.cancel();
        });
        let first = cube.count([1]);
        stopper.join().unwrap();
        assert!(
            matches!(first, Ok(26_100) | Err(Error::Stopped { .. })),
            "{first:?}"
        );
        assert_eq!(cube.count([2]).unwrap(), 26_100);
    }
}

#[test]
fn queries_leak_nothing() {
    if has_passed_alone("library::queries_leak_nothing") {
        return;
    }
    let mut database = database(PATHS);
    database
        .insert("edge", (0..100).map(|n| (n, 100 + n % 2)))
        .unwrap();
    database.set_options(Options::new().engine(Engine::Jit));
    let goal = Goal::new("path(X, Y)").parameters(["X"]);
    let mut prepared = database.prepare(&goal).unwrap();
    let mut memory_after = |runs: i64, compilations: i64| {
        (0..runs).for_each(|n| assert_eq!(prepared.run([n % 100]).unwrap().len(), 1));
        for n in 0..compilations {
            assert_eq!(
                database.prepare(&goal).unwrap().count([n % 100]).unwrap(),
                1
            );
        }
        memory_stats::memory_stats().unwrap().physical_mem
    };
    let (before, after) = (memory_after(1000, 20), memory_after(100_000, 300));
    // Less than the smallest allocation for each run, and than a page for each compilation.
    assert!(after < before + (1 << 20), "{before} bytes grew to {after}");
}

#[test]
fn a_goal_that_only_reads_a_table_agrees_with_a_deduction() {
    let rows =
        Vec::from_iter((0..9000i64).map(|n| (n * 7 % 41 - 3, format!("s{}", n % 211), n % 2)));
    let (mut stored, mut included) = (Database::in_memory(), Database::in_memory());
    stored.insert("t", &rows).unwrap();
    let folder = tempfile::tempdir().unwrap();
    let line = |row: &(i64, String, i64)| format!("{}\t{}\t{}\n", row.0, row.1, row.2);
    std::fs::write(
        folder.path().join("t.facts"),
        String::from_iter(rows.iter().chain(&rows).map(line)),
    )
    .unwrap();
    included
        .include(&Sources::new().folder(folder.path()))
        .unwrap();
    for mut database in [stored, included] {
        database.add("t(1, s1, 1). t(1, f(x), 1.0). turned(C, A) :- t(A, _, C). odd(A, B) :- t(A, B, 1).
            same(A) :- t(A, _, A). twice(A, A) :- t(A, _, _). any(A, _) :- t(A, _, _). open(1, _). open(1, 2).
            :- table least(_, min). least(A, C) :- t(A, _, C).").unwrap();
        let goals = "t(A, B, C). t(1, B, C). t(A, s1, _). t(_, _, 1). t(1, s1, 1). t(1, f(X), C). t(A, _, A). t(99, B, C).
            turned(C, 1). turned(1, A). turned(C, A). odd(1, B). same(1). twice(1, B). any(1, B). open(1, B). least(1, C)";
        let mut direct = 0;
        for goal in goals.split('.') {
            database.set_options(Options::new().engine(Engine::Interp));
            let wanted = database.query(goal).unwrap().to_string();
            for sorted in [true, false] {
                database.set_options(Options::new().sorted(sorted));
                for _ in 0..3 {
                    let mut prepared = database.prepare(goal).unwrap();
                    let answers = prepared.run(()).unwrap();
                    direct += usize::from(
                        prepared
                            .plan(false)
                            .is_some_and(|it| it.starts_with("read")),
                    );
                    assert_eq!(prepared.count(()).unwrap(), answers.len() as u64, "{goal}");
                    let found = answers.to_string();
                    let [mut found, mut wanted] =
                        [&found, &wanted].map(|it| Vec::from_iter(it.lines()));
                    if !sorted {
                        found.sort_unstable();
                        wanted.sort_unstable();
                    }
                    assert!(found == wanted, "{goal}");
                }
            }
        }
        assert!(direct >= 6);
    }
}
