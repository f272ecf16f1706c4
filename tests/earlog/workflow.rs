//! A database that lives long: the goals that it keeps, open transactions, and undoing.

use std::fs;

use earlog::{Database, Goal, Options, Sources};

use crate::shell::{Shell, check_all, has_passed_alone};

const RULES: &str = ":- dynamic e/2, off/1.
    p(X, Y) :- e(X, Y), \\+ off(Y).
    p(X, Z) :- p(X, Y), e(Y, Z).";

fn dump(database: &Database) -> String {
    let mut text = Vec::new();
    database.dump(&mut text).unwrap();
    String::from_utf8(text).unwrap()
}

/// The answers of a database that has kept nothing.
fn afresh(database: &Database, goal: &str) -> String {
    let mut other = Database::in_memory();
    other
        .include(&Sources::new().text("dump", dump(database)))
        .unwrap();
    other.query(goal).unwrap().to_string()
}

fn change_at_random(database: &mut Database, random: &mut fastrand::Rng) {
    let (a, b) = (random.u8(..5), random.u8(..5));
    match random.u8(..9) {
        0..=2 => database.add(&format!("e(n{a}, n{b}).")).unwrap(),
        3 => database.add(&format!("off(n{a}).")).unwrap(),
        4 => {
            _ = database
                .transaction(|it| it.retract_all(&format!("e(n{a}, _)")).map(drop))
                .unwrap()
        }
        5 => database
            .add(&format!("p(X, m{}) :- off(X).", a % 2))
            .unwrap(),
        6 => {
            _ = database
                .retract(&format!("p(X, m{}) :- off(X).", a % 2))
                .unwrap()
        }
        7 => database.materialize(["p"]).unwrap(),
        _ => assert!(
            database
                .add(&format!("e(new{a}, n{b}). off(X) :- p(X, _)."))
                .is_err()
        ),
    }
}

#[test]
fn kept_goals_follow_every_change_whoever_makes_it() {
    for seed in 0..6 {
        let (shell, mut random) = (Shell::new(&[]), fastrand::Rng::with_seed(seed));
        let open = || Database::create(shell.path("kept.db")).unwrap();
        let (mut own, mut other) = if seed % 2 == 0 {
            (Database::in_memory(), None)
        } else {
            (open(), Some(open()))
        };
        own.add(RULES).unwrap();
        let agrees = |own: &Database, from: u8| {
            let goal = format!("p(n{from}, Y)");
            assert_eq!(
                own.query(&goal).unwrap().to_string(),
                afresh(own, &goal),
                "seed {seed}"
            );
        };
        for _ in 0..25 {
            match (random.u8(..8), &mut other) {
                (0, _) => {
                    let (before, trial) = (dump(&own), own.begin().unwrap());
                    (0..3).for_each(|_| change_at_random(&mut own, &mut random));
                    (0..3).for_each(|from| agrees(&own, from));
                    trial.rollback();
                    assert_eq!(dump(&own), before, "seed {seed}");
                }
                (1, writer) => _ = writer.as_mut().unwrap_or(&mut own).compact().unwrap(),
                (2..=4, Some(other)) => change_at_random(other, &mut random),
                _ => change_at_random(&mut own, &mut random),
            }
            (0..2).for_each(|_| agrees(&own, random.u8(..5)));
        }
    }
}

#[test]
fn undoing_leads_back_through_every_state() {
    let sorted = |database: &Database| {
        let mut lines = Vec::from_iter(dump(database).lines().map(String::from));
        lines.sort();
        (lines, database.query("p(X, Y)").unwrap().to_string())
    };
    let (mut database, mut random) = (Database::in_memory(), fastrand::Rng::with_seed(3));
    database.add(RULES).unwrap();
    database.set_options(Options::new().undoable(true));
    let mut states = vec![sorted(&database)];
    for _ in 0..40 {
        change_at_random(&mut database, &mut random);
        states.push(sorted(&database));
    }
    database.drop_predicates(["off"]).unwrap();
    let mut undone = Vec::new();
    while database.undo().unwrap().is_some() {
        undone.insert(0, sorted(&database));
    }
    states.dedup();
    undone.dedup();
    assert_eq!(undone, states);
}

#[test]
fn a_database_in_memory_materializes_over_all_that_it_includes() {
    let (shell, mut database) = (Shell::new(&[]), Database::in_memory());
    shell.write("e.facts", "1\t2\n2\t3\n");
    database
        .include(
            &Sources::new()
                .text("rules", RULES)
                .file(shell.path("e.facts")),
        )
        .unwrap();
    database.materialize(["p"]).unwrap();
    assert_eq!(
        database.update("- e(2, 3).").unwrap().to_string(),
        "- p(1, 3).\n- p(2, 3).\n"
    );
}

#[test]
fn distinct_parameters_leave_nothing_behind() {
    if has_passed_alone("workflow::distinct_parameters_leave_nothing_behind") {
        return;
    }
    let mut database = Database::in_memory();
    database
        .add("known(ann, 1). size(N, L, K) :- atom_length(N, L), known(_, K).")
        .unwrap();
    let mut size = database
        .prepare(Goal::new("size(N, L, K)").parameters(["N"]))
        .unwrap();
    let mut memory_after = |names: std::ops::Range<u32>| {
        names.for_each(|n| {
            assert_eq!(
                size.run([format!("{n:0>1000}")]).unwrap().to_string(),
                "L = 1000, K = 1\n"
            )
        });
        memory_stats::memory_stats().unwrap().physical_mem
    };
    let (before, after) = (memory_after(0..20_000), memory_after(20_000..60_000));
    // Kept, the names would take 40 MB.
    assert!(
        after < before + (12 << 20),
        "{before} bytes grew to {after}"
    );
}

#[test]
fn each_command_that_removes_leaves_all_or_nothing_if_it_is_killed() {
    let commands = [
        "load s.db e.facts --replace",
        "retract s.db --all 'e(_, _)'",
        "drop s.db e",
        "compact s.db",
        "serve s.db < request",
    ];
    let shell = Shell::new(&[]);
    shell.write(
        "e.facts",
        String::from_iter((0..3000).map(|n| format!("{n}\ts{n}\n"))),
    );
    assert_eq!(
        shell
            .run("earlog load s.db e.facts && earlog retract s.db 'e(1, s1).'")
            .status,
        0
    );
    let original = fs::read(shell.path("s.db")).unwrap();
    check_all(&commands, |command| {
        let state = |limit: Option<u32>| {
            let shell = Shell::new(&[]);
            fs::write(shell.path("s.db"), &original).unwrap();
            let rows = Vec::from_iter((0..3000).map(|n| format!("[{n}, \"t{n}\"]"))).join(",");
            shell.write("request", format!("{{\"insert\": {{\"e\": [{rows}]}}}}\n"));
            shell.write(
                "e.facts",
                String::from_iter((0..3000).map(|n| format!("{n}\tt{n}\n"))),
            );
            // The system kills a process at the write that passes the limit.
            limit.inspect(|limit| {
                _ = shell.run(&format!("ulimit -c 0 -f {limit}; earlog {command}"))
            });
            dump(&Database::open(shell.path("s.db")).unwrap())
        };
        let (before, after) = (state(None), state(Some(9000)));
        let is_whole = |&limit: &u32| [&before, &after].contains(&&state(Some(limit)));
        match [1, 40, 70, 120, 200, 330]
            .iter()
            .find(|limit| !is_whole(limit))
        {
            None if (before == after) == command.starts_with("compact") => Ok(()),
            limit => Err(format!("{command}: at {limit:?} kilobytes")),
        }
    });
}
