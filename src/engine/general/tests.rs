use std::sync::Arc;

use super::*;
use crate::base::error::{Error, Stop};
use crate::base::settings::Check;
use crate::base::source::Source;
use crate::base::term::Value;
use crate::engine::{Context, Solver};
use crate::program::Program;
use crate::rules::lower::lower;
use crate::syntax::prolog::{constant_text, read_program, read_query};

fn rules(context: &Context, text: &str, goal: &str) -> Arc<RuleSet> {
    let (dictionary, mut program) = (&context.dictionary, Program::default());
    read_program(
        &Source::new("t", text),
        dictionary,
        &mut program,
        &mut vec![],
    )
    .unwrap();
    let query = read_query(&Source::new("goal", goal), dictionary).unwrap();
    Arc::new(lower(&program, &[query], dictionary, &mut vec![]).unwrap())
}

/// The sorted answers, each in parentheses, which every check must agree on.
fn answers_within(text: &str, goal: &str, limit: Option<u64>) -> Result<String> {
    let context = Context::default();
    let rules = rules(&context, text, goal);
    let run = |check| {
        let settings = Settings {
            engine: Engine::General,
            check,
            limit,
            ..Settings::default()
        };
        let mut solver = Solver::new(Arc::clone(&rules), &context, &settings)?;
        solver.run(&[])?;
        let line = |row: &[Const]| {
            let cells: Vec<_> = row
                .iter()
                .map(|&id| constant_text(&context.dictionary, id))
                .collect();
            format!("({})", cells.join(", "))
        };
        let mut lines: Vec<_> = solver.answers(0)?.iter().map(line).collect();
        lines.sort();
        Ok::<_, Error>(lines.join(" "))
    };
    let answers = run(Check::Subsumption)?;
    assert_eq!(answers, run(Check::Equality)?);
    Ok(answers)
}

fn answers(text: &str, goal: &str) -> String {
    answers_within(text, goal, None).unwrap()
}

#[test]
fn the_trace_is_porters() {
    let context = Context::default();
    let rules = rules(
        &context,
        "p(X, Z) :- p(X, Y), p(Y, Z). p(a, b). p(b, c).",
        "p(a, Z)",
    );
    let mut engine = General::new(
        &rules,
        &context.dictionary,
        &context.control,
        None,
        &Settings::default(),
    );
    let mut lines = Vec::new();
    trace(&mut engine, &mut |line| {
        lines.push(line.to_owned());
        ControlFlow::Continue(())
    })
    .unwrap();
    assert_eq!(lines.len(), 13);
    assert_eq!(
        lines[2..7],
        [
            "(3) p(b, c).  % program",
            "(4) ans(A) :- p(a, A).  % goal",
            "(5) ans(b).  % 2 reduces 4",
            "(6) p(a, A) :- p(a, B), p(B, A).  % 4 instantiates 1",
            "(7) p(a, A) :- p(b, A).  % 2 reduces 6",
        ]
    );
}

#[test]
fn terms_unify_with_the_occurs_check() {
    let text = "app([], L, L). app([H|T], L, [H|R]) :- app(T, L, R). eq(X, X).";
    assert_eq!(
        answers(text, "app(X, Y, [1, 2])"),
        "([1, 2], []) ([1], [2]) ([], [1, 2])"
    );
    assert_eq!(answers(text, "app([A, b], Y, Z)"), "(_A, _B, [_A, b|_B])");
    assert_eq!(answers(text, "eq(X, f(X))"), "");
    assert_eq!(answers(text, "eq(f(X, Y), f(g(Y), h(X)))"), "");
}

#[test]
fn answers_are_the_most_general() {
    let text = "l(a, t). l(a, _). l(b, j). l(X, X). l(c, c). l(f(1, Y), Y). l(f(_, Y), Y).";
    assert_eq!(
        answers(text, "l(P, Q)"),
        "(_A, _A) (a, _A) (b, j) (f(_A, _B), _B)"
    );
}

#[test]
fn held_clauses_see_complete_answers() {
    let text = "step(1, 2). step(2, 3). step(3, 4). step(4, 5). leak(9, 8). leak(8, 4).
        wet(9). wet(Y) :- leak(X, Y), wet(X).
        dry(1). dry(Y) :- dry(X), step(X, Y), \\+ wet(Y).
        :- table cost(_, _, min).
        leg(s, m, 9). leg(s, k, 1). leg(k, m, 1). leg(m, s, 1).
        cost(X, Y, C) :- leg(X, Y, C).
        cost(X, Z, C) :- cost(X, Y, A), leg(Y, Z, B), C is A + B.
        :- choice(pick/2, [[1], [2]]).
        pick(X, Y) :- leg(X, Y, _).";
    assert_eq!(answers(text, "step(_, X), \\+ dry(X)"), "(4) (5)");
    assert_eq!(answers(text, "aggregate_all(sum(X), dry(X), S)"), "(6)");
    assert_eq!(answers(text, "cost(s, Y, C)"), "(k, 1) (m, 2) (s, 3)");
    assert_eq!(answers(text, "cost(s, m, 9)"), "");
    assert_eq!(answers(text, "pick(s, Y)"), "(k)");
}

#[test]
fn an_endless_search_starves_nothing() {
    assert_eq!(answers("p(X) :- p(f(X)). p(a).", "p(a)"), "()");
    // New calls of the negated predicate come faster than they are answered.
    let text = "nat(0). nat(Y) :- nat(X), Y is X + 1.
        down(_, 0) :- fail. down(X, N) :- N > 0, M is N - 1, down(X, M).
        far :- nat(X), \\+ down(X, 20), X > 30.
        endless(X) :- endless(f(X)).
        either :- \\+ endless(a) ; nat(X), X > 300.";
    assert_eq!(answers(text, "far"), "()");
    assert_eq!(answers(text, "either"), "()");
    assert_eq!(answers(text, "between(1, inf, _X), _X > 5000"), "()");
    assert_eq!(
        answers_within(text, "nat(X)", Some(3)).unwrap(),
        "(0) (1) (2)"
    );
}

#[test]
fn terms_may_grow_deep_or_double() {
    let text = "deep(0, X, X). deep(N, X, Z) :- N > 0, M is N - 1, deep(M, f(X, X), Z).";
    assert_eq!(answers(text, "deep(60, _A, _T), deep(60, _B, _T)"), "()");
    let list = format!("[{}]", ["a"; 20_000].join(", "));
    let text = format!("l({list}). last([X], X). last([_|T], X) :- last(T, X).");
    assert_eq!(answers(&text, "l(_L), last(_L, X)"), "(a)");
}

#[test]
fn errors_name_their_rule() {
    let error = |text, goal| answers_within(text, goal, None).unwrap_err().to_string();
    assert!(error("p(0).\nq(Y) :- p(X), Y is 1 // X.", "q(Y)").starts_with("t:2:15: division"));
    assert!(error("p(_).\nq(X) :- p(X), X > 1.", "q(Y)").contains("`X`"));
}

#[test]
fn a_stopped_run_names_what_grew() {
    let context = Context::default();
    let rules = rules(&context, "nat(z). nat(s(X)) :- nat(X).", "nat(X), X = a");
    let mut engine = General::new(
        &rules,
        &context.dictionary,
        &context.control,
        None,
        &Settings::default(),
    );
    let result = engine.deduction().run(&[], None, &mut |deduction| {
        if deduction.control.progress() > 100 {
            deduction.control.stop(Stop::Memory);
        }
        ControlFlow::Continue(())
    });
    let Err(Error::Stopped { growth, .. }) = result else {
        panic!("the run must be stopped");
    };
    assert!(
        growth
            .iter()
            .any(|(name, count)| name == "nat/1" && *count > 20)
    );
}

/// A term over few symbols and variables, so that many pairs unify.
fn random_cell(rng: &mut fastrand::Rng, dictionary: &Dictionary, depth: u32) -> Const {
    match rng.u32(..3 + depth) {
        0 => dictionary.intern(Value::Var(rng.u32(..2))),
        1 | 2 => dictionary.int(rng.i64(..2)),
        _ => {
            let args: Vec<_> = (0..rng.u32(1..3))
                .map(|_| random_cell(rng, dictionary, depth - 1))
                .collect();
            dictionary.compound(Const::CONS, &args)
        }
    }
}

#[test]
fn the_indexes_miss_nothing_that_a_scan_finds() {
    let (mut rng, dictionary) = (fastrand::Rng::with_seed(3), Dictionary::default());
    let mut literal =
        || [(); 2].map(|()| Cell::of(&dictionary, random_cell(&mut rng, &dictionary, 3)));
    let (rules, settings) = (RuleSet::default(), Settings::default());
    let (mut chart, mut index) = (Chart::new(&rules, &settings), index::Index::default());
    let (mut known, mut members) = (check::Known::default(), Vec::new());
    let mut unifier = unify::Unifier::new(&dictionary);
    for _ in 0..400 {
        let query = literal();
        let cells = |id: deduction::ClauseId| &chart.clauses[id].cells[..];
        let mut unifies =
            |id: &deduction::ClauseId| unifier.unify(&query, cells(*id), unify::Side::Right);
        let scanned: Vec<_> = members.iter().copied().filter(&mut unifies).collect();
        let candidates = index.candidates(&dictionary, &query, cells);
        assert_eq!(
            candidates.into_iter().filter(unifies).collect::<Vec<_>>(),
            scanned
        );
        let subsumed = members
            .iter()
            .any(|&id| unify::subsumes(&dictionary, cells(id), &query));
        assert_eq!(known.covers(&dictionary, &query), subsumed);
        if query.iter().any(|cell| matches!(cell, Cell::Var(_))) && members.len() < 200 {
            continue;
        }
        let id = chart.push(
            Forms::unit(PredId(0)),
            query.into(),
            deduction::Reason::Program,
        );
        known.insert(&dictionary, query.into(), Check::Subsumption);
        index.insert(id);
        members.push(id);
    }
}
