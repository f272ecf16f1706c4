//! Programs whose work a good plan keeps linear in their data, and a bad one makes quadratic. The work
//! is counted, not timed.

use earlog::{Database, Options, Sources};
use regex::Regex;

const SMALL: i64 = 2000;
const GROWTH: i64 = 4;

type Facts<'a> = &'a [(&'a str, &'a dyn Fn(i64, i64) -> Vec<i64>)];

/// `SIZE` in the texts stands for the size. Each table has a row for every number from 1 to that.
fn is_linear(program: &str, facts: Facts, goal: &str, answers: impl Fn(i64) -> i64) {
    is_linear_under(Options::new(), program, facts, goal, answers);
}

fn is_linear_under(
    options: Options,
    program: &str,
    facts: Facts,
    goal: &str,
    answers: impl Fn(i64) -> i64,
) {
    let [(small, _), (large, plan)] = [SMALL, GROWTH * SMALL].map(|size| {
        let sized = |text: &str| text.replace("SIZE", &size.to_string());
        let mut database = Database::in_memory();
        let sources = Sources::new().text("p.dl", sized(program));
        database.include(&sources).unwrap();
        for (name, row) in facts {
            let rows = (1..=size).map(|n| row(n, size));
            database.insert(name, rows).unwrap();
        }
        database.set_options(options.clone().threads(1));
        let mut prepared = database.prepare(sized(goal).as_str()).unwrap();
        assert_eq!(prepared.count(()).unwrap() as i64, answers(size));
        let plan = prepared.plan(false).unwrap();
        let probes = Regex::new(r"(\d+) probes").unwrap();
        let probes = probes.captures_iter(&plan);
        let probes: u64 = probes.map(|found| found[1].parse::<u64>().unwrap()).sum();
        (probes + prepared.stats().derived, plan)
    });
    let most = 2 * GROWTH as u64 * small;
    assert!(large < most, "{goal}: {small}, then {large}\n{plan}");
}

const NUMBERS: Facts = &[("n", &|n, _| vec![n])];

#[test]
fn a_computed_value_is_a_key() {
    let program = ".decl field(at: number, offset: number)  .decl mark, marked(at: number)
        field(x * 8, x % 2), mark(x * 16) :- x = range(0, SIZE).
        marked(at) :- field(at, offset), mark(at + offset).";
    is_linear(program, &[], "marked(x)", |size| size / 2);

    let program = ".decl word, known(w: symbol)  .decl code(p: symbol)
        word(to_string(x * 10)), code(to_string(x)) :- x = range(10000, 10000 + SIZE).
        known(w) :- word(w), code(substr(w, 0, 5)).";
    is_linear(program, &[], "known(w)", |size| size);

    is_linear("", NUMBERS, "n(W), B is W // 100, n(B)", |size| size - 99);
    is_linear("", NUMBERS, "n(A), n(B), A is B - 3", |size| size - 3);
    let halves = "n(A), n(B), A // 2 =:= B // 2";
    is_linear("", NUMBERS, halves, |size| 2 * size - 2);
}

#[test]
fn a_known_record_is_taken_apart() {
    let program = ".type Term = Leaf {n: number} | Plus {a: Term, b: Term}
        .decl term(t: Term)  .decl value(t: Term, v: number)
        term($Leaf(x)), term($Plus($Leaf(x), $Leaf(x + 1))) :- x = range(0, SIZE).
        value($Leaf(x), x) :- term($Leaf(x)).
        value($Plus(a, b), x + y) :- term($Plus(a, b)), value(a, x), value(b, y).";
    is_linear(program, &[], "value(t, v)", |size| 2 * size - 1);
}

#[test]
fn a_range_is_searched() {
    let program = ".decl span, inside(a: number, b: number)  .decl point(p: number)
        span(x * 10, x * 10 + 5), point(x * 5) :- x = range(0, SIZE).
        inside(p, l) :- span(l, h), point(p), l <= p, p <= h.";
    is_linear(program, &[], "inside(p, l)", |size| size);

    let next = "n(T), aggregate_all(min(_X), (n(_X), _X > T), N)";
    is_linear("", NUMBERS, next, |size| size - 1);
}

#[test]
fn one_busy_key_costs_a_cycle_little() {
    let arcs: Facts = &[
        ("arc", &|n, _| vec![0, n]),
        ("arc", &|n, _| vec![n, 0]),
        ("arc", &|n, _| vec![n, n + 1]),
    ];
    let square = "arc(A, B), arc(B, C), arc(C, D), arc(D, A), A < B, B < C, C < D";
    is_linear("", arcs, square, |size| size - 2);
}

#[test]
fn a_partial_join_is_not_stored() {
    let program =
        ".decl has(thing: number, trait: number)  .decl both(w: number, a: number, b: number)
        has(x, 0), has(x, x), both(-x, x, 0), both(-x - SIZE, 0, x) :- x = range(1, SIZE + 1).
        has(t, w) :- has(t, a), has(t, b), both(w, a, b).";
    is_linear(program, &[], "has(t, w)", |size| 4 * size);

    let program = ".decl kind, fits, in(a: number, b: number)
        .decl door, open(to: number, from: number, want: number)
        in(x, x), door(-x, x, 0), fits(x, 0) :- x = range(1, SIZE + 1).
        kind(i, i) :- in(i, _).
        open(to, from, want) :- door(to, from, want), in(_, from).
        in(i, to) :- open(to, from, want), in(i, from), kind(i, k), fits(k, want).";
    is_linear(program, &[], "in(i, room)", |size| 2 * size);
}

#[test]
fn an_inline_relation_is_not_derived() {
    let program = ".decl shelf, holds(a: number, b: number)  .decl out(t: number)
        shelf(x, x), holds(x, x) :- x = range(0, SIZE).
        .decl tag(s: number, i: number, t: number) inline
        tag(s, i, a * SIZE + b) :- shelf(s, a), shelf(i, b).
        out(t) :- holds(s, i), tag(s, i, t).";
    is_linear(program, &[], "out(t)", |size| size);
}

#[test]
fn special_relations_keep_only_what_stands() {
    let program = ".decl same(x: number, y: number) eqrel
        same(x, x + 1) :- x = range(0, SIZE).";
    is_linear(program, &[], "same(1, x)", |size| size + 1);

    let program = ".decl tick(t: number) btree_delete
        tick(0).  tick(t + 2) :- tick(t), t < SIZE.
        tick(a) <= tick(b) :- a = b - 2.";
    is_linear(program, &[], "tick(t)", |_| 1);

    let program = ".decl offer(price: number, days: number) btree_delete
        offer(x, (SIZE - x) % 5) :- x = range(1, SIZE).
        offer(p, d) <= offer(q, e) :- q <= p, e <= d.";
    is_linear(program, &[], "offer(p, d)", |_| 5);
}

#[test]
fn bound_calls_give_way_to_a_cheaper_free_one() {
    let program = "colour(O, C) :- order(O, C, _).  size(O, S) :- order(O, _, S).
        fills(O, I) :- colour(O, C), size(O, S), stock(C, S, I).";
    let facts: Facts = &[
        ("order", &|n, _| vec![n, n % 8, n]),
        ("stock", &|n, _| vec![n % 8, n, n]),
        ("wanted", &|n, _| vec![n / 4]),
    ];
    is_linear(program, facts, "wanted(I), fills(O, I)", |size| size / 4);

    let program = "depth(1, 0).  depth(Y, D) :- depth(X, C), child(X, Y), D is C + 1.";
    let tree: Facts = &[NUMBERS[0], ("child", &|n, _| vec![n / 2, n])];
    is_linear(program, tree, "n(D), depth(_, D)", |size| {
        size.ilog2().into()
    });

    let program = "after(X, Y) :- n(X), Y is X + 1.";
    let limited = Options::new().limit(10);
    is_linear_under(limited, program, NUMBERS, "n(Y), \\+ after(_, Y)", |_| 1);

    let program = "size(X) :- n(Y), X is Y - 1.  share(X, S) :- size(X), S is 1000 // X.";
    is_linear(program, NUMBERS, "n(X), share(X, _)", |size| size - 1);
}

#[test]
fn least_costs_to_one_target_are_found_from_there() {
    let program = ":- table cost(_, _, min).
        cost(A, B, D) :- leg(A, B, D).
        cost(A, C, D) :- cost(A, B, E), leg(B, C, F), D is E + F.";
    let ring: Facts = &[
        ("leg", &|n, size| vec![n % size, (n + 1) % size, 3]),
        ("leg", &|n, size| vec![n % size, n * 7 % size, 5]),
    ];
    is_linear(program, ring, "cost(From, 0, D)", |size| size);
}
