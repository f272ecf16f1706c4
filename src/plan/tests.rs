//! The planner alone, on statistics that are made up.

use std::sync::Arc;

use fastrand::Rng;

use super::cache::worth_storing;
use super::join::{Atom, Join, Relation};
use super::order::{Order, Request, Seen, order};
use super::pipeline;
use super::statistics::{Matches, Spread, Statistics};
use super::step::{Inference, Input, TableId};
use crate::base::settings::{Settings, Switch};
use crate::base::source::Source;
use crate::base::term::{Const, Dictionary, Rows};
use crate::program::Program;
use crate::rules::Kind;
use crate::rules::lower::lower;
use crate::syntax::prolog::{read_program, read_query};

/// What the planner is told of one table.
#[derive(Clone, Default)]
struct Claim {
    size: u64,
    /// The number of values in each column.
    values: Vec<u64>,
    /// How many times larger than the mean the crowd of a random tuple's key is.
    skew: f64,
    index_cost: f64,
    /// The mean size of the sets of its last column, if it has such.
    sets: Option<f64>,
    is_complete: bool,
    is_integral: bool,
    /// If present, a tuple has so many partners here, whatever the other figures suggest.
    partners: Option<u64>,
}

fn table(size: u64, values: &[u64]) -> Claim {
    Claim {
        size,
        values: values.into(),
        skew: 1.0,
        ..Claim::default()
    }
}

/// The tables `a`, `b`, `c` and so on. Any other is the target.
struct Claims(Vec<Claim>);

fn some_rows(width: usize, rows: usize) -> Rows {
    Rows::from_cells(width, vec![Const::NIL; width * rows])
}

impl Statistics for Claims {
    fn size(&self, table: TableId) -> u64 {
        self.0[table.0].size
    }

    fn spread(&self, table: TableId, columns: &[usize]) -> Spread {
        let claim = &self.0[table.0];
        let values = columns.iter().map(|&column| claim.values[column] as f64);
        let keys = values.product::<f64>().min(claim.size as f64);
        let crowd = claim.skew * claim.size as f64 / keys;
        Spread { keys, crowd }
    }

    fn index_cost(&self, table: TableId, _: &[usize]) -> f64 {
        self.0[table.0].index_cost
    }

    fn carried(&self, table: TableId) -> Option<(usize, f64)> {
        let claim = self.0.get(table.0)?;
        Some((claim.values.len() - 1, claim.sets?))
    }

    fn is_complete(&self, table: TableId) -> bool {
        self.0[table.0].is_complete
    }

    fn is_integral(&self, table: TableId, _: usize) -> bool {
        self.0[table.0].is_integral
    }

    fn sample(&self, table: TableId, _: Input, most: usize) -> Option<Rows> {
        let claim = &self.0[table.0];
        claim.partners.map(|_| some_rows(claim.values.len(), most))
    }

    fn matches(&self, table: TableId, _: &[usize], keys: &Rows, _: usize) -> Option<Matches> {
        let claim = &self.0[table.0];
        Some(Matches {
            total: claim.partners? * keys.len() as u64,
            rows: some_rows(claim.values.len(), keys.len()),
            keys: (0..keys.len()).collect(),
        })
    }
}

struct Problem {
    join: Join,
    claims: Claims,
    seen: Seen,
    dictionary: Dictionary,
    settings: Settings,
}

impl Problem {
    fn new(head: &str, body: &str, claims: impl Into<Vec<Claim>>) -> Problem {
        let (dictionary, mut program) = (Dictionary::default(), Program::default());
        let rule = Source::new("p.dl", format!("out({head}) :- {body}."));
        read_program(&rule, &dictionary, &mut program, &mut Vec::new()).unwrap();
        let goal = read_query(&Source::new("goal", format!("out({head})")), &dictionary).unwrap();
        let rules = lower(&program, &[goal], &dictionary, &mut Vec::new()).unwrap();
        let out = rules.preds.iter().find(|pred| &*pred.name == "out");
        let rule = out.unwrap().rules[0].clone();
        let atoms = rule.body.iter().map(|literal| {
            let relation = match &literal.kind {
                Kind::Builtin(builtin) => Relation::Builtin(builtin.clone()),
                kind => {
                    let letter = rules[kind.pred().unwrap()].name.as_bytes()[0];
                    Relation::Table(TableId(usize::from(letter - b'a')))
                }
            };
            Atom::new(relation, literal.args.clone())
        });
        Problem {
            join: Join {
                inference: Inference::Instantiation,
                atoms: atoms.collect(),
                target: TableId(26),
                recipe: rule.head.clone(),
                variables: rule.variables as usize,
                rule: Arc::new(rule),
            },
            claims: Claims(claims.into()),
            seen: Seen::default(),
            dictionary,
            settings: Settings::default(),
        }
    }

    fn order(&self, driver: Option<usize>) -> Order {
        order(self.request(driver))
    }

    fn request(&self, driver: Option<usize>) -> Request<'_> {
        Request {
            join: &self.join,
            driver,
            seen: &self.seen,
            statistics: &self.claims,
            dictionary: &self.dictionary,
            settings: &self.settings,
        }
    }

    /// A letter for each table, `=` for a built-in, `<` for one run backwards, and `|` for a cut.
    fn text(&self, driver: Option<usize>) -> String {
        let mut text = String::new();
        for place in self.order(driver).places {
            text.extend(place.is_cut.then_some('|'));
            text.push(match self.join.atoms[place.atom].table() {
                Some(table) => char::from(b'a' + table.0 as u8),
                None if place.solved.is_some() => '<',
                None => '=',
            });
        }
        text
    }
}

const MILLION: u64 = 1_000_000;

fn keyed(size: u64) -> Claim {
    table(size, &[size, size])
}

#[test]
fn an_order_starts_small_or_from_its_driver_and_stays_connected() {
    let claims = [keyed(MILLION), keyed(10), keyed(MILLION), keyed(100)];
    let body = "a(X, Y), b(W, X), c(Y, Z), d(Z, V)";
    let problem = Problem::new("V, W, X, Y, Z", body, claims);
    assert_eq!(problem.text(None), "bacd");
    assert_eq!(problem.text(Some(3)), "dcab");
}

#[test]
fn heavy_keys_and_missing_indexes_count() {
    let body = "a(X, W), b(X, Y), c(X, Z)";
    let claims = [keyed(MILLION), keyed(MILLION / 4), keyed(MILLION / 2)];
    let mut problem = Problem::new("W, X, Y, Z", body, claims);
    problem.settings.switches.turn_off(Switch::Sets);
    assert_eq!(problem.text(Some(0)), "abc");
    problem.claims.0[1].skew = 10_000.0;
    assert_eq!(problem.text(Some(0)), "acb");

    let mut problem = Problem::new(
        "X, Y, Z",
        "a(X, Y), b(Y, Z)",
        [keyed(50_000), keyed(MILLION)],
    );
    assert_eq!(problem.text(None), "ab");
    problem.claims.0[1].index_cost = 8.0 * MILLION as f64;
    assert_eq!(problem.text(None), "ba");
}

#[test]
fn what_a_stopped_order_saw_and_what_a_sample_shows_overrule_the_estimates() {
    let body = "a(X, W), b(X, Y), c(X, Z)";
    let claims = [keyed(MILLION), keyed(MILLION / 4), keyed(MILLION / 2)];
    let mut problem = Problem::new("W, X, Y, Z", body, claims.clone());
    problem.seen.rows.insert(0b011, 500.0);
    assert_eq!(problem.text(Some(0)), "acb");

    let mut problem = Problem::new("W, X, Y, Z", body, claims);
    for (claim, partners) in problem.claims.0.iter_mut().zip([1, 500, 0]) {
        claim.partners = Some(partners);
    }
    // Too little is at stake for a pass over the tables.
    assert_eq!(problem.text(Some(0)), "abc");
    problem.seen.work = 1e9;
    assert_eq!(problem.text(Some(0)), "acb");
    assert!(problem.order(Some(0)).is_measured);
}

#[test]
fn a_computed_value_is_a_key_and_only_integers_run_backwards() {
    let claims = [table(MILLION, &[MILLION]), table(1000, &[1000])];
    let mut problem = Problem::new("X", "a(X), b(Y), Y is X + 1", claims);
    assert_eq!(problem.text(None), "a=b");
    (problem.claims.0.iter_mut()).for_each(|claim| claim.is_integral = true);
    assert_eq!(problem.text(None), "b<a");
}

#[test]
fn keys_that_both_sides_compute_get_a_waiting_table() {
    let claims = [keyed(100_000), keyed(100_000)];
    let cached = |body: &str| {
        let problem = Problem::new("X, Y", body, claims.clone());
        let part = worth_storing(problem.request(None), &problem.order(None))?;
        let [front, back] = problem.join.split(part, TableId(2));
        let whole = back.unfold(&front).unwrap();
        assert_eq!(whole.variables, problem.join.clone().compact().variables);
        Some([front, back, whole].map(|join| join.atoms.len()))
    };
    let both = "a(X, _), b(Y, _), K is X // 2, K is Y // 3";
    assert_eq!(cached(both), Some([2, 3, 4]));
    assert_eq!(cached("a(X, _), b(Y, _), Y is X // 2"), None);
}

#[test]
fn a_waiting_table_takes_the_place_of_a_larger_index() {
    let stored = |partners: u64| {
        let mut claims = [keyed(1000), keyed(MILLION), keyed(1000)];
        (claims[0].is_complete, claims[0].partners) = (true, Some(partners));
        (claims[1].index_cost, claims[1].partners) = (8.0 * MILLION as f64, Some(1));
        claims[1].sets = Some(10.0);
        let problem = Problem::new("V, O", "a(V, P), b(P, Q), c(Q, O)", claims);
        worth_storing(problem.request(Some(2)), &problem.order(Some(2)))
    };
    assert_eq!([stored(0), stored(3)], [Some(0b011), None]);
}

#[test]
fn rows_that_may_repeat_are_merged_before_they_are_multiplied() {
    let claims = vec![table(20_000, &[1000, 1000]); 3];
    let body = "a(W, X), b(X, Y), c(Y, Z)";
    assert_eq!(
        Problem::new("W, X, Y, Z", body, claims.clone()).text(Some(0)),
        "abc"
    );
    let problem = Problem::new("W, Z", body, claims);
    assert_eq!(problem.text(Some(0)), "ab|c");
    let order = problem.order(Some(0));
    let steps = pipeline::steps(&problem.join, &order, None, &mut |_| Ok(TableId(3))).unwrap();
    let ends = steps
        .iter()
        .map(|step| (step.source.table.0, step.target.0));
    assert_eq!(Vec::from_iter(ends), [(0, 3), (3, 26)]);
}

/// The other way to cost an order is to write it, and to switch the search off.
#[test]
fn no_written_order_is_much_cheaper_than_the_one_that_is_found() {
    for seed in 0..60 {
        let mut random = Rng::with_seed(seed);
        let (mut literals, mut claims) = (Vec::new(), Vec::new());
        let tables = random.u8(3..=8);
        for at in 0..tables {
            let (letter, earlier) = (char::from(b'a' + at), random.u8(..=at));
            literals.push(format!("{letter}(X{earlier}, X{})", at + 1));
            let size = 1 << random.u32(10..24);
            claims.push(table(
                size,
                &[size >> random.u32(..6), size >> random.u32(..6)],
            ));
        }
        let head = Vec::from_iter((0..=tables).map(|at| format!("X{at}"))).join(", ");
        let mut problem = Problem::new(&head, &literals.join(", "), claims);
        problem.seen.work = 1e9;
        problem.settings.switches.turn_off(Switch::Sets);
        let found = problem.order(None).cost;
        problem.settings.switches.turn_off(Switch::Search);
        for _ in 0..40 {
            random.shuffle(&mut problem.join.atoms);
            let written = problem.order(None).cost;
            assert!(found <= 2.0 * written, "seed {seed}: {found} for {written}");
        }
    }
}
