//! Texts that built-ins make, beside the numbers that they spell, in random programs.

use earlog::{Database, Engine, Options};
use fastrand::Rng;

const RULES: &str = ":- dynamic part/2, code/1, name/1.
    made(T) :- part(A, B), atom_concat(A, B, T).
    glued(A, B, T) :- atom_concat(A, B, T).
    coded(T) :- code(T).
    hit(T) :- code(T), made(T).
    new(A, B) :- part(A, B), atom_concat(A, B, T), \\+ code(T).
    uses(A, B, N) :- part(A, B), glued(A, B, T), aggregate_all(count, code(T), N).
    tail(T) :- name(X), atom_concat(n, T, X).
    long(A, B, T) :- atom_concat(A, B, T), atom_length(T, 2).
    passed(A, B, T) :- part(A, B), long(A, B, T).
    mixed(12).  mixed(T) :- made(T).
    boxed(f(T)) :- code(T).
    same(X, X).
    packed(A, B, f(T)) :- part(A, B), atom_concat(A, B, T).
    deep(g(P, A)) :- packed(A, _, P).
    known(T) :- coded(T), deep(g(f(T), _)).
    whole(T) :- part(A, B), atom_concat(A, B, T), integer(T).
    either(A, B) :- part(A, B), atom_concat(A, B, T), (code(T) ; part(9, 9)).";

/// Each binds `A` and `B`, and makes `_T` of them.
const MAKERS: [&[&str]; 5] = [
    &["part(A, B)", "long(A, B, _T)"],
    &["passed(A, B, _T)"],
    &["part(A, B)", "atom_concat(A, B, _T)"],
    &["part(A, B)", "glued(A, B, _T)"],
    &["part(A, _)", "name(B)", "atom_concat(n, _T, B)"],
];

const TESTS: [&str; 17] = [
    "mixed(_T)",
    "boxed(f(_T))",
    "member(_T, [12, 13, 21])",
    "succ(11, _T)",
    "same(_T, 12)",
    "f(_T) = f(12)",
    "(code(_T) ; 1 > 2)",
    "(code(_T) ; part(9, 9))",
    "(\\+ code(_T))",
    "(\\+ \\+ code(_T))",
    "code(_T)",
    "coded(_T)",
    "made(_T)",
    "tail(_T)",
    "_T = 12",
    "(code(_C), _T = _C)",
    "(part(_C, _D), atom_concat(_C, _D, _T))",
];

fn fact(random: &mut Rng) -> String {
    let [a, b] = [(); 2].map(|()| random.u8(1..4));
    match random.u8(..5) {
        0 | 1 => format!("part({a}, {b})."),
        2 => format!("code({a}{b})."),
        3 => format!("code('{a}{b}')."),
        _ => format!("name(n{a}{b})."),
    }
}

fn answers(database: &mut Database, goal: &str, engine: Engine) -> Vec<String> {
    database.set_options(Options::new().engine(engine));
    let text = database.query(goal).unwrap().to_string();
    let mut lines: Vec<_> = text
        .lines()
        .filter(|&line| line != "false")
        .map(String::from)
        .collect();
    lines.sort();
    lines
}

#[test]
fn a_literal_and_its_negation_split_the_made_texts_in_any_order() {
    let mut held = 0;
    for seed in 0..85 {
        let (mut random, mut database) = (Rng::with_seed(seed as u64), Database::in_memory());
        let facts = String::from_iter((0..14).map(|_| fact(&mut random) + " "));
        database.add(&format!("{RULES} {facts}")).unwrap();
        let (maker, test) = (MAKERS[seed % 5], TESTS[seed % 17]);
        let mut ask = |more: &str| {
            let all =
                [Engine::General, Engine::Interp, Engine::Interp, Engine::Sql].map(|engine| {
                    let mut literals = [maker, &[more]].concat();
                    random.shuffle(&mut literals);
                    let goal = format!("A = A, B = B, {}", literals.join(", "));
                    (answers(&mut database, &goal, engine), goal)
                });
            assert!(all.iter().all(|it| it.0 == all[0].0), "{facts}\n{all:#?}");
            all[0].0.clone()
        };
        let (holds, fails) = (ask(test), ask(&format!("\\+ {test}")));
        let counted = ask(&format!("aggregate_all(count, {test}, 0)"));
        let mut both = [&holds[..], &fails].concat();
        both.sort();
        assert_eq!(
            (both, counted),
            (ask("true"), fails),
            "{maker:?} {test} {facts}"
        );
        if test == "_T = 12" {
            assert_eq!(ask("_T \\= 12"), ask("\\+ _T = 12"));
        }
        held += holds.len();
    }
    assert!(held > 50, "{held}");
}

#[test]
fn stored_answers_over_made_texts_are_those_that_are_derived() {
    let folder = tempfile::tempdir().unwrap();
    let mut stored = Database::create(folder.path().join("p.db")).unwrap();
    let (mut derived, mut random) = (Database::in_memory(), Rng::with_seed(1));
    stored.add(RULES).unwrap();
    derived.add(RULES).unwrap();
    stored
        .materialize([
            "packed/3", "known/1", "whole/1", "made/1", "hit/1", "new/2", "uses/3", "either/2",
            "tail/1", "mixed/1",
        ])
        .unwrap();
    let mut story = String::new();
    for _ in 0..60 {
        let (fact, adds) = (fact(&mut random), random.u8(..3) > 0);
        story += &format!("{} {fact} ", if adds { '+' } else { '-' });
        for database in [&mut stored, &mut derived] {
            match adds {
                true => database.add(&fact).unwrap(),
                false => _ = database.retract(&fact).unwrap(),
            }
        }
        for goal in [
            "hit(T)",
            "new(A, B)",
            "uses(A, B, N)",
            "code(T), made(T)",
            "either(A, B)",
            "tail(12)",
            "known(T)",
            "packed(A, B, f(12))",
            "code(T), \\+ whole(T)",
            "code(T), \\+ mixed(T)",
        ] {
            let [found, expected] =
                [&mut stored, &mut derived].map(|it| answers(it, goal, Engine::Auto));
            assert_eq!(found, expected, "{goal} after {story}");
        }
    }
}

#[test]
fn a_text_inside_a_term_matches_its_number_in_any_order() {
    let mut database = Database::in_memory();
    let facts = "part(1, 2). part(2, 1). code(12). code('21'). code(33).";
    database.add(&format!("{RULES} {facts}")).unwrap();
    for (call, holds, fails) in [
        ("packed(_, _, f(T))", "T = '21'; T = 12", "T = 33"),
        ("deep(g(f(T), _))", "T = '21'; T = 12", "T = 33"),
        ("whole(T)", "T = 12", "T = '21'; T = 33"),
    ] {
        for engine in [Engine::General, Engine::Interp, Engine::Sql] {
            let mut ask = |goal: String| answers(&mut database, &goal, engine).join("; ");
            assert_eq!(ask(format!("{call}, coded(T)")), holds);
            assert_eq!(ask(format!("coded(T), {call}")), holds);
            assert_eq!(ask(format!("deep(_), code(T), \\+ {call}")), fails);
        }
    }
}
