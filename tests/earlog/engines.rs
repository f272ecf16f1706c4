//! What only the engines of tuples do: native kernels, sets, threads.

use earlog::{Database, Engine, Format, Options};

fn answers(database: &mut Database, goal: &str, options: Options) -> String {
    database.set_options(options);
    let mut text = Vec::new();
    match database.query(goal) {
        Ok(answers) => answers.write(&mut text, Format::Text).unwrap(),
        Err(error) => return error.to_string(),
    }
    String::from_utf8(text).unwrap()
}

fn with(engine: Engine) -> Options {
    Options::new().engine(engine)
}

#[test]
fn the_jit_runs_all_three_kinds_of_step_natively() {
    let mut database = Database::in_memory();
    let program = "edge(a, b). edge(b, c). edge(c, d). hub(b).
                   path(X, _) :- hub(X).
                   path(X, Y) :- edge(X, Y).
                   path(X, Z) :- path(X, Y), edge(Y, Z).";
    database.add(program).unwrap();
    for (engine, native) in [(Engine::Jit, true), (Engine::Interp, false)] {
        database.set_options(with(engine));
        let mut goal = database.prepare("path(X, Y)").unwrap();
        assert_eq!(goal.count(()).unwrap(), 5);
        let stats = goal.stats();
        for batches in [stats.instantiations, stats.reductions, stats.subsumptions] {
            assert_eq!(
                (batches.native > 0, batches.interpreted > 0),
                (native, !native)
            );
        }
    }
}

#[test]
fn one_long_batch_on_all_threads_is_compiled_while_it_runs() {
    let mut database = Database::in_memory();
    database.insert("n", (0..200).map(|n| [n])).unwrap();
    for _ in 0..4 {
        let goal = "n(A), n(_B), n(_C), (A * _B + _C) mod 100003 =:= 100002";
        let mut goal = database.prepare(goal).unwrap();
        assert_eq!(goal.count(()).unwrap(), 0);
        let stats = goal.stats();
        assert!(stats.instantiations.native + stats.reductions.native > 0);
    }
}

#[test]
fn native_arithmetic_agrees_with_the_built_ins() {
    // Around zero, and on both sides of each end of the integers that need no dictionary.
    let edges = [0, 1, 7, 1 << 22, (1 << 25) - (1 << 22), 1 << 31];
    let values = edges.iter().flat_map(|&n: &i64| [n - 1, n, -n, -n - 1]);
    let mut database = Database::in_memory();
    database.insert("n", values.map(|n| (n,))).unwrap();
    let functions = [
        "+", "-", "*", "//", "div", "mod", "rem", "/\\", "\\/", "xor",
    ];
    let functions = functions.map(|f| format!("Y =\\= 0, Z is X {f} Y"));
    let tests = ["<", "=<", "=:=", "=\\=", "@>", "@>=", "==", "\\="].map(|t| format!("X {t} Y"));
    let others = [
        "Z is abs(X) - -Y",
        "Z is min(X, Y) + max(X, 3)",
        "X is Y + 1",
    ]
    .map(String::from);
    for body in functions.iter().chain(&tests).chain(&others) {
        let goal = format!("n(X), n(Y), {body}");
        let expected = answers(&mut database, &goal, with(Engine::General));
        assert!(expected.starts_with("X = "), "{goal}: {expected}");
        assert_eq!(
            answers(&mut database, &goal, with(Engine::Jit)),
            expected,
            "{goal}"
        );
    }
    for (body, error) in [("Z is X // 0", "zero"), ("Z is X * X * X", "overflow")] {
        let goal = format!("n(X), X =:= 4194304, {body}");
        assert!(answers(&mut database, &goal, with(Engine::Jit)).contains(error));
    }
}

/// Hundreds of values travel down one long road, so that their candidates are parked.
#[test]
fn a_deep_dataflow_agrees_with_a_sweep() {
    const POINTS: usize = 900;
    let mut rng = fastrand::Rng::with_seed(3);
    let starts: Vec<usize> = (0..POINTS).map(|_| rng.usize(..POINTS)).collect();
    let kills: Vec<usize> = (0..POINTS).map(|_| rng.usize(..2 * POINTS)).collect();
    let reach = |(&start, &kill): (&usize, &usize)| match kill > start {
        true => kill.min(POINTS) - start,
        false => POINTS - start,
    };
    let expected: usize = starts.iter().zip(&kills).map(reach).sum();

    let mut database = Database::in_memory();
    let pairs = |points: Vec<usize>| (0i64..).zip(points).map(|(value, at)| (value, at as i64));
    database.insert("start", pairs(starts)).unwrap();
    database.insert("kill", pairs(kills)).unwrap();
    database
        .insert("next", pairs((1..POINTS).collect()))
        .unwrap();
    let rules = "live(V, P) :- start(V, P). live(V, Q) :- live(V, P), next(P, Q), not kill(V, Q).";
    database.add(rules).unwrap();
    for (engine, threads) in [(Engine::Interp, 1), (Engine::Jit, 4)] {
        database.set_options(with(engine).threads(threads));
        assert_eq!(database.count("live(V, P)").unwrap(), expected as u64);
    }
    // With a more general shape beside them, the candidates go through subsumption before each check.
    database.add("live(_, nowhere) :- start(0, _).").unwrap();
    database.set_options(Options::new());
    assert_eq!(database.count("live(V, P)").unwrap(), expected as u64 + 1);
}

/// Enough keys that both the steps and the checks are shared among threads.
#[test]
fn threads_find_every_ancestor_in_a_large_tree() {
    let mut rng = fastrand::Rng::with_seed(4);
    let mut depths = vec![0];
    let edges: Vec<_> = (1..40_000)
        .map(|node| {
            let parent = rng.usize(..node);
            depths.push(depths[parent] + 1);
            (node as i64 * 100_003, parent as i64 * 100_003)
        })
        .collect();
    let mut database = Database::in_memory();
    database.insert("edge", edges).unwrap();
    database
        .add("up(X, Y) :- edge(X, Y). up(X, Z) :- up(X, Y), edge(Y, Z).")
        .unwrap();
    for (engine, threads) in [(Engine::Jit, 1), (Engine::Jit, 3), (Engine::Interp, 3)] {
        database.set_options(with(engine).threads(threads));
        assert_eq!(
            database.count("up(X, Y)").unwrap(),
            depths.iter().sum::<u64>()
        );
    }
}

#[test]
fn a_very_long_rule_is_answered_in_both_directions() {
    let hops: Vec<_> = (0..400)
        .map(|n| format!("next(X{n}, X{})", n + 1))
        .collect();
    let mut database = Database::in_memory();
    database
        .insert("next", (0..7).map(|n: i64| (n, (n + 1) % 7)))
        .unwrap();
    database
        .add(&format!("far(X0, X400) :- {}.", hops.join(", ")))
        .unwrap();
    assert_eq!(
        answers(&mut database, "far(0, Y)", Options::new()),
        "Y = 1\n"
    );
    assert_eq!(
        answers(&mut database, "far(X, 0)", Options::new()),
        "X = 6\n"
    );
}

#[test]
fn a_limit_ends_one_long_step() {
    let mut database = Database::in_memory();
    database.insert("n", (0..1000).map(|n: i64| (n,))).unwrap();
    database
        .add("all(A, B, C, D) :- n(A), n(B), n(C), n(D). big(X) :- between(1, inf, X).")
        .unwrap();
    database.set_options(Options::new().limit(3));
    assert_eq!(database.count("all(A, B, C, D)").unwrap(), 3);
    assert_eq!(database.count("big(X), X > 100000").unwrap(), 3);
    for engine in [Engine::Interp, Engine::Jit] {
        assert_eq!(
            answers(
                &mut database,
                "between(1, inf, _N), _N =:= 300000",
                with(engine)
            ),
            "true\n"
        );
    }
}

#[test]
fn a_join_by_inequality_searches_and_finds_what_a_scan_finds() {
    let mut database = Database::in_memory();
    let time = |n: i64| n * 37 % 101 - 50;
    let events = (0..150).map(|n| (n % 2, time(n), (1 << 40) + time(n)));
    database.insert("event", events).unwrap();
    let program = "span(-7, 5). span(3, 3). span(40, 9223372036854775807). span(2.5, 9.5).
                   mark(a). mark(0). mark(1.5).
                   copy(T) :- event(_, T, _).
                   mixed(T) :- event(_, T, _) ; mark(T).
                   inside(S, T) :- span(S, E), event(_, T, _), T >= S, T < E.
                   derived(S, T) :- span(S, E), copy(T), S < T, E >= T.
                   near(A, B) :- event(K, A, _), event(K, B, _), A < B, B - A < 4.
                   late(A, B) :- event(K, _, A), event(K, _, B), A - B > 95.
                   after(M, T) :- mark(M), event(_, T, _), M @< T.
                   before(S, T) :- span(S, _), mixed(T), T @=< S.
                   second(A, B) :- copy(A), event(_, B, _), B =:= A + 1.
                   beaten(K, A) :- event(K, A, _), event(K, B, _), B > A + 3.
                   share(S, T) :- span(S, _), event(_, T, _), _ is 1 // T, T > S + 5.";
    database.add(program).unwrap();
    let goals = [
        "inside", "derived", "near", "late", "after", "before", "second", "beaten", "share",
    ];
    for goal in goals.map(|name| format!("{name}(X, Y)")) {
        let expected = answers(&mut database, &goal, with(Engine::General));
        assert!(expected.starts_with("X = ") != goal.starts_with("share"));
        for engine in [Engine::Interp, Engine::Jit] {
            assert_eq!(answers(&mut database, &goal, with(engine)), expected);
        }
    }
    for goal in ["inside(X, Y)", "near(X, Y)", "late(X, Y)"] {
        let mut goal = database.prepare(goal).unwrap();
        goal.count(()).unwrap();
        let plan = goal.plan(false).unwrap();
        assert!(plan.contains(", range"), "{plan}");
    }
}

/// The number of clauses that it takes to count a goal's answers.
fn derived(database: &Database, goal: &str, answers: u64) -> u64 {
    let mut prepared = database.prepare(goal).unwrap();
    assert_eq!(prepared.count(()).unwrap(), answers, "{goal}");
    prepared.stats().derived
}

#[test]
fn calls_are_not_widened_into_a_far_larger_model() {
    let mut database = Database::in_memory();
    let people = (0..2000).map(|n: i64| (n, n % 2, n % 90));
    database.insert("person", people).unwrap();
    let next = (0..1999).map(|n: i64| (n, n + 1));
    database.insert("next", next).unwrap();
    let program = "gap(X, Y, D) :- person(X, C, A), person(Y, C, B), D is A - B.
                   near(X, Y) :- gap(X, Y, D), D < 5.
                   skip(X, Z) :- next(X, Y), next(Y, Z).
                   after(X, Y) :- next(X, Y).
                   after(X, Z) :- after(X, Y), next(Y, Z).
                   both(A, B, Y) :- after(A, Y), after(B, Y).
                   only(A, B, Y) :- after(A, Y), \\+ after(B, Y).
                   linked(X, Y) :- next(X, Y) ; linked(Y, X).
                   linked(X, Z) :- linked(X, Y), linked(Y, Z).";
    database.add(program).unwrap();
    for (goal, answers) in [
        ("skip(X, Y), gap(X, Y, D)", 1998),
        ("skip(X, Y), gap(X, Y, -2)", 1954),
        ("next(X, Y), \\+ near(X, Y)", 1999),
        ("next(X, Y), X < 2, after(Y, Z)", 1998 + 1997),
        ("both(3, 7, Y)", 1992),
        ("only(3, 7, Y)", 4),
        ("linked(9, Y)", 2000),
        ("after(_, Y)", 1999),
        ("person(X, _, _), \\+ after(_, X)", 1),
    ] {
        assert!(derived(&database, goal, answers) < 50_000, "{goal}");
    }
}

#[test]
fn a_test_runs_early_wherever_it_is_written() {
    let mut database = Database::in_memory();
    database.insert("n", (0..3).map(|n: i64| (n,))).unwrap();
    let list = |item: fn(usize) -> String| Vec::from_iter((1..100).map(item)).join(", ");
    let values = list(|n| format!("n(X{n})"));
    let program = format!(
        "differ(X0) :- n(X0), {values}, {}.
         rise(X0) :- n(X0), {}, {}.
         word(a). word(4). word(9). numeral(4, x). numeral(4, y). numeral(9, x). numeral(9, y).
         numeral(7, x). numeral(7, y).
         large(X) :- word(X), numeral(X, _), X > 5.",
        list(|n| format!("X{} \\= X{n}", n - 1)),
        Vec::from_iter((1..40).map(|n| format!("n(X{n})"))).join(", "),
        Vec::from_iter((1..40).map(|n| format!("X{} < X{n}", n - 1))).join(", "),
    );
    database.add(&program).unwrap();
    assert!(derived(&database, "differ(X)", 3) < 10_000);
    assert!(derived(&database, "rise(X)", 0) < 10_000);
    // `a > 5` is an error, but `numeral` rejects `a`.
    assert_eq!(
        answers(&mut database, "large(X)", Options::new()),
        "X = 9\n"
    );
}
