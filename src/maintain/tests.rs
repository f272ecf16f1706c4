//! Random changes to random stratified programs: the stored answers and the reported changes must
//! equal those of answering the changed program afresh.

use std::collections::BTreeSet;

use fastrand::Rng;

use super::*;
use crate::base::settings::Engine;
use crate::base::source::Source;
use crate::engine::Solver;
use crate::program::{Definitions, Layers, Program, Query};
use crate::rules::lower::lower;
use crate::store::WriteOptions;
use crate::syntax::prolog::{constant_text, read_clause, read_program};

type Set = BTreeSet<Vec<String>>;

/// A database of binary predicates, and the text of its clauses.
struct Bench {
    folder: tempfile::TempDir,
    context: Context,
    clauses: BTreeSet<String>,
    /// What the outcomes so far add up to.
    reported: AHashMap<Predicate, Set>,
    /// Those that the last change left.
    supports: Vec<String>,
}

impl Bench {
    fn new() -> Bench {
        Bench {
            folder: tempfile::tempdir().unwrap(),
            context: Context::default(),
            clauses: BTreeSet::new(),
            reported: AHashMap::new(),
            supports: Vec::new(),
        }
    }

    fn set(&self, rows: &Rows) -> Set {
        let text = |&id| constant_text(&self.context.dictionary, id);
        rows.iter()
            .map(|row| row.iter().map(text).collect())
            .collect()
    }

    fn answers(&self, program: &dyn Definitions, predicate: Predicate) -> Set {
        let queries = [Query::all(predicate, None)];
        let rules = lower(program, &queries, &self.context.dictionary, &mut vec![]).unwrap();
        let settings = Settings {
            engine: Engine::General,
            ..Settings::default()
        };
        let mut solver = Solver::new(rules.into(), &self.context, &settings).unwrap();
        solver.run(&[]).unwrap();
        self.set(&solver.answers(0).unwrap())
    }

    /// Adds each clause that is absent and removes each that is present, does the same to the list
    /// of materialized predicates, and checks the outcome.
    fn toggle(&mut self, clauses: &[String], names: &[&str]) -> Vec<Method> {
        let (context, path) = (self.context.clone(), self.folder.path().join("db"));
        let dictionary = &context.dictionary;
        let options = WriteOptions {
            create: true,
            ..WriteOptions::default()
        };
        let mut transaction = Transaction::begin(&path, &context, options).unwrap();
        for text in clauses {
            let source = Source::new("t", text);
            if self.clauses.insert(text.clone()) {
                let mut program = Program::default();
                read_program(&source, dictionary, &mut program, &mut vec![]).unwrap();
                transaction.add_program(&program).unwrap();
            } else {
                self.clauses.remove(text);
                let clause = read_clause(&source, dictionary, &mut vec![]).unwrap();
                transaction.retract(&clause).unwrap();
            }
        }
        for predicate in names
            .iter()
            .map(|name| Predicate::new(dictionary.symbol(name), 2))
        {
            let listed = self.reported.remove(&predicate).is_none();
            self.reported
                .extend(listed.then_some((predicate, Set::new())));
            transaction.set_materialized(predicate, listed).unwrap();
        }
        let changes = transaction.settle(&mut vec![]).unwrap();
        let story = format!("{:#?}\nafter {clauses:?} {names:?}", self.clauses);
        let settings = Settings {
            sabotage: Some(story.len() as u64).filter(|seed| seed % 2 == 0),
            ..Settings::default()
        };
        let outcomes = maintain(&mut transaction, &changes, &context, &settings);
        let outcomes = outcomes.unwrap_or_else(|error| panic!("{error} in {story}"));
        for Outcome {
            predicate, delta, ..
        } in &outcomes
        {
            let (added, removed) = (self.set(&delta.added), self.set(&delta.removed));
            let reported = self.reported.get_mut(predicate).unwrap();
            assert!(
                added.is_disjoint(reported) && removed.is_subset(reported),
                "{story}"
            );
            *reported = &(&*reported - &removed) | &added;
        }
        let snapshot = transaction.snapshot();
        let stored = Shortcut {
            layers: Layers(vec![snapshot]),
            dictionary,
        };
        for (&predicate, reported) in &self.reported {
            let name = dictionary.text(predicate.name);
            assert_eq!(
                *reported,
                self.answers(snapshot, predicate),
                "{name} in {story}"
            );
            assert_eq!(
                *reported,
                self.answers(&stored, predicate),
                "{name} in {story}"
            );
        }
        self.supports.clear();
        for predicate in transaction.supports().unwrap() {
            let mut stored = Set::new();
            for table in snapshot.answers(predicate).unwrap() {
                stored.extend(self.set(&table.rows().unwrap()));
            }
            assert_eq!(stored, self.answers(snapshot, predicate), "{story}");
            self.supports.push(dictionary.text(predicate.name).into());
        }
        transaction.commit().unwrap();
        outcomes.iter().map(|outcome| outcome.method).collect()
    }
}

const NAMES: [&str; 7] = ["e", "f", "p", "q", "best", "r", "s"];
/// Predicates of one layer may call each other; they negate and aggregate only lower ones.
const LAYERS: [usize; 7] = [0, 0, 1, 1, 2, 3, 3];

fn random_rule(rng: &mut Rng) -> String {
    let head = rng.usize(2..NAMES.len());
    let mut pick =
        |bound: usize| NAMES[rng.usize(..LAYERS.partition_point(|&layer| layer < bound))];
    let (a, b) = (pick(LAYERS[head] + 1), pick(LAYERS[head] + 1));
    let (low, lower) = (pick(LAYERS[head]), pick(LAYERS[head]));
    let body = match (NAMES[head], rng.usize(..14)) {
        ("best", 0..3) => format!("{low}(X, Y)"),
        ("best", 3..8) => format!("best(Z, W), {low}(Z, X), Y is W + 1"),
        ("best", 8..11) => format!("best(Z, W), {low}(Z, X), {lower}(X, V), Y is max(W, V)"),
        ("best", _) => format!("best(Y0, Y), {low}(Y0, X), \\+ {lower}(X, X)"),
        (_, 0 | 1) => format!("{a}(X, Y)"),
        (_, 2) => format!("{a}(Y, X), X \\= Y"),
        (_, 3..6) => format!("{a}(X, Z), {b}(Z, Y)"),
        (_, 6) => format!("{a}(X, Y), \\+ {low}(Y, X)"),
        (_, 7) => format!("{a}(X, _), {b}(_, Y), \\+ {low}(X, _)"),
        (_, 8) => format!("{a}(X, Y), \\+ ({low}(X, Z), Z > Y, \\+ {lower}(Z, 1))"),
        (_, 9) => format!("{a}(X, _), aggregate_all(count, {low}(X, _), Y)"),
        (_, 10) => format!("{a}(_, X), aggregate_all(sum(V), ({low}(X, Z), {lower}(Z, V)), Y)"),
        (_, 11) => format!("{low}(X, _), aggregate_all(min(V), {lower}(_, V), Y)"),
        (_, 12) => format!("({a}(X, Z) ; {low}(Z, X)), ({b}(Z, Y) ; same(Z, Y))"),
        _ => format!("{low}(X, Z), Z > 0, share(Z, Y)"),
    };
    format!("{}(X, Y) :- {body}.", NAMES[head])
}

fn random_fact(rng: &mut Rng) -> String {
    let name = if rng.usize(..6) == 0 {
        NAMES[rng.usize(..NAMES.len())]
    } else {
        NAMES[rng.usize(..2)]
    };
    format!("{name}({}, {}).", rng.u8(..4), rng.u8(..4))
}

#[test]
fn stored_answers_follow_random_changes() {
    let mut used = AHashMap::<Method, usize>::new();
    let mut supported = 0;
    for seed in 0..36 {
        let (mut rng, mut bench) = (Rng::with_seed(seed), Bench::new());
        let fixed = [
            ":- table best(_, min). :- dynamic e/2, f/2, p/2, q/2, r/2, s/2.",
            "same(X, X).",
            "share(N, S) :- e(M, M), S is M // N.",
        ];
        let mut clauses = fixed.map(String::from).to_vec();
        clauses.extend((0..9).map(|_| random_rule(&mut rng)));
        clauses.extend((0..12).map(|_| random_fact(&mut rng)));
        let stored: Vec<_> = NAMES
            .into_iter()
            .filter(|&name| name == "s" || rng.usize(..5) < 3)
            .collect();
        bench.toggle(&clauses, &stored);
        for _ in 0..8 {
            let change = |_| match rng.usize(..12) {
                0 => random_rule(&mut rng),
                1..5 => clauses[rng.usize(fixed.len()..clauses.len())].clone(),
                _ => random_fact(&mut rng),
            };
            let changes: Vec<_> = (0..=seed % 3).map(change).collect();
            let names = Vec::from_iter(NAMES.get(rng.usize(..80)).copied());
            bench
                .toggle(&changes, &names)
                .into_iter()
                .for_each(|method| *used.entry(method).or_default() += 1);
            supported += bench.supports.len();
        }
    }
    assert!(
        used.len() == 3 && used.values().all(|&times| times > 50) && supported > 50,
        "{used:?} {supported}"
    );
}

fn clauses(text: &str) -> Vec<String> {
    text.split_inclusive(". ")
        .map(|clause| clause.trim().to_owned())
        .collect()
}

#[test]
fn each_change_takes_the_cheapest_method() {
    let mut bench = Bench::new();
    let mut program = clauses(
        "path(X, Y) :- e(X, Y). path(X, Z) :- path(X, Y), e(Y, Z). two(X, Z) :- f(X, Y), f(Y, Z). ",
    );
    program.extend((0..40).map(|n| format!("e({n}, {}).", n + 1)));
    bench.toggle(&program, &["path", "two"]);
    for (change, method) in [
        ("f(1, 2). f(2, 3).", Method::Counting),
        ("e(39, 40).", Method::Rederiving),
        ("e(20, 21).", Method::Recomputing),
        ("two(X, X) :- f(X, _).", Method::Recomputing),
    ] {
        assert_eq!(bench.toggle(&clauses(change), &[]), [method], "{change}");
    }
    assert_eq!(bench.toggle(&clauses("other(1, 1)."), &[]), []);
}

#[test]
fn predicates_that_need_their_calls_stay_bound() {
    let mut bench = Bench::new();
    let program = "up(X, Y) :- e(X, Y). up(s(X), Y) :- up(X, Y). n(s(s(z)), 0). e(z, 1). \
        p(X, Y) :- n(X, _), up(X, Y). q(X, Y) :- n(X, Y), \\+ up(X, Y). ";
    bench.toggle(&clauses(program), &["p", "q"]);
    for change in ["e(s(z), 0).", "e(z, 1).", "e(s(z), 0)."] {
        assert_eq!(bench.toggle(&clauses(change), &[]), [Method::Counting; 2]);
    }
}

#[test]
fn a_name_may_turn_from_a_built_in_to_facts() {
    let mut bench = Bench::new();
    bench.toggle(&clauses("e(1, 0). p(X, Y) :- e(X, _), succ(X, Y)."), &["p"]);
    for change in ["succ(1, 7).", "succ(1, 8).", "succ(1, 7). succ(1, 8)."] {
        assert_eq!(bench.toggle(&clauses(change), &[]).len(), 1);
    }
}
