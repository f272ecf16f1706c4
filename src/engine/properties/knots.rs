//! Recursion through negation against the alternating fixpoint, and through aggregates against plain recursion.

use std::collections::BTreeSet;
use std::fmt::Write;

use fastrand::Rng;

use super::{ENGINES, Tuple, integers, seeds, settings};

const NODES: i64 = 6;
/// A predicate calls those of its own layer and of lower ones. It counts only lower ones.
const LAYERS: [usize; 7] = [0, 0, 0, 1, 1, 2, 2];

type Atoms = BTreeSet<(usize, i64)>;

#[derive(Clone, Copy, PartialEq)]
enum Sign {
    Holds,
    Fails,
    /// It is true of an odd number of nodes.
    IsOdd,
}

/// `head(X) :- e(X, Y), ...`, with each literal on `X`, `Y` or `_`.
struct Rule {
    head: usize,
    body: Vec<(Sign, usize, usize)>,
}

impl Rule {
    fn random(rng: &mut Rng) -> Rule {
        let head = rng.usize(..LAYERS.len());
        let length = [0, 1, 1, 1, 1, 1, 2, 2, 2, 3][rng.usize(..10)];
        let literal = |_| {
            let pred = rng.usize(..LAYERS.partition_point(|&layer| layer <= LAYERS[head]));
            let sign = match rng.u8(..8) {
                0 if LAYERS[pred] < LAYERS[head] => Sign::IsOdd,
                0..5 => Sign::Fails,
                _ => Sign::Holds,
            };
            (sign, pred, [0, 1, 1, 1, 1, 2][rng.usize(..6)])
        };
        let body = (0..length).map(literal).collect();
        Rule { head, body }
    }

    fn text(&self) -> String {
        let mut text = format!("p{}(X) :- e(X, Y)", self.head);
        for (at, &(sign, pred, arg)) in self.body.iter().enumerate() {
            let atom = format!("p{pred}({})", ["X", "Y", "_"][arg]);
            _ = match sign {
                Sign::Holds => write!(text, ", {atom}"),
                Sign::Fails if LAYERS[pred] < LAYERS[self.head] => write!(text, ", \\+ {atom}"),
                Sign::Fails => write!(text, ", tnot({atom})"),
                Sign::IsOdd => write!(
                    text,
                    ", aggregate_all(count, p{pred}(_), N{at}), N{at} mod 2 =:= 1"
                ),
            };
        }
        text + ".\n"
    }
}

/// The true atoms, and those that are not false.
fn well_founded(rules: &[Rule], edges: &[[i64; 2]]) -> [Atoms; 2] {
    let mut model = [Atoms::new(), Atoms::new()];
    for layer in 0..3 {
        let lower = model.clone();
        let least = |mut atoms: Atoms, assumed: &Atoms| loop {
            let mut more = atoms.clone();
            for (rule, edge) in rules
                .iter()
                .flat_map(|rule| edges.iter().map(move |edge| (rule, edge)))
            {
                let holds = |&(sign, pred, arg): &(Sign, usize, usize)| {
                    let has = |atoms: &Atoms| {
                        atoms.iter().any(|it| {
                            it.0 == pred && edge.get(arg).is_none_or(|&node| node == it.1)
                        })
                    };
                    match sign {
                        Sign::Holds => has(&atoms),
                        Sign::Fails => !has(assumed),
                        Sign::IsOdd => lower[0].iter().filter(|it| it.0 == pred).count() % 2 == 1,
                    }
                };
                more.extend(
                    (LAYERS[rule.head] == layer && rule.body.iter().all(holds))
                        .then_some((rule.head, edge[0])),
                );
            }
            if more == std::mem::replace(&mut atoms, more.clone()) {
                return atoms;
            }
        };
        loop {
            let possible = least(lower[1].clone(), &model[0]);
            let next = [least(lower[0].clone(), &possible), possible];
            if std::mem::replace(&mut model, next) == model {
                break;
            }
        }
    }
    model
}

#[test]
fn tnot_agrees_with_the_alternating_fixpoint() {
    let mut undefined = 0;
    for seed in seeds(60) {
        let mut rng = Rng::with_seed(seed);
        let edges =
            Vec::from_iter((0..rng.usize(4..10)).map(|_| [(); 2].map(|()| rng.i64(0..NODES))));
        let rules = Vec::from_iter((0..rng.usize(6..14)).map(|_| Rule::random(&mut rng)));
        let mut text =
            String::from_iter((0..LAYERS.len()).map(|pred| format!(":- dynamic p{pred}/1. ")));
        text.extend(edges.iter().map(|[from, to]| format!("e({from}, {to}). ")));
        text.extend(rules.iter().map(Rule::text));
        let [sure, possible] = well_founded(&rules, &edges);
        let (pred, node) = (rules[0].head, rng.bool().then_some(edges[0][0]));
        let goal = node.map_or(format!("p{pred}(X)"), |node| format!("p{pred}({node})"));
        let wanted = [&sure, &(&possible - &sure)].map(|atoms| {
            let atoms = atoms
                .iter()
                .filter(|it| it.0 == pred && node.is_none_or(|node| node == it.1));
            BTreeSet::from_iter(atoms.map(|it| Tuple::from_iter(node.is_none().then_some(it.1))))
        });
        undefined += wanted[1].len();
        for settings in settings(seed, &ENGINES) {
            let found = integers(&text, &goal, &settings).map_err(|error| error.to_string());
            assert_eq!(
                found,
                Ok(wanted.clone()),
                "seed {seed}: {text}?- {goal}\n{settings:?}"
            );
        }
    }
    assert!(undefined > 10);
}

const SUMS: &str = "
    size(X, S) :- node(X), aggregate_all(sum(N * V), (e(X, Y, N), weight(Y, V)), T), S is T + 1.
    weight(X, V) :- node(X), size(X, V), \\+ e(X, _, _).
    weight(X, V) :- node(X), aggregate_all(max(S), (e(X, Y, _), size(Y, S)), M), size(X, Own), V is M + Own.
    size(top, S) :- aggregate_all(count, (node(X), size(X, T), T > 2), S).";

/// The size and the weight of a node, unless it reaches a cycle.
fn sums(node: i64, edges: &BTreeSet<[i64; 3]>, depth: i64) -> Option<[i64; 2]> {
    let (mut size, mut most) = (1, 0);
    for edge in edges.iter().filter(|edge| edge[0] == node) {
        let [inner, weight] = sums(edge[1], edges, Some(depth + 1).filter(|&it| it < NODES)?)?;
        (size, most) = (size + edge[2] * weight, most.max(inner));
    }
    Some([size, size + most])
}

#[test]
fn recursive_aggregates_agree_with_plain_recursion() {
    for seed in seeds(24) {
        let mut rng = Rng::with_seed(seed);
        let edge = |_| [rng.i64(0..NODES), rng.i64(0..NODES), rng.i64(1..3)];
        let edges = BTreeSet::from_iter(
            (0..16)
                .map(edge)
                .filter(|it| it[0] < it[1] || seed % 8 == 0),
        );
        let mut text = format!(
            "{SUMS} :- dynamic e/3. node(X) :- between(0, {}, X).",
            NODES - 1
        );
        text.extend(
            edges
                .iter()
                .map(|[from, to, n]| format!(" e({from}, {to}, {n}).")),
        );
        let all: Option<Vec<_>> = (0..NODES).map(|node| sums(node, &edges, 0)).collect();
        let (goal, wanted) = match seed % 3 {
            0 => (
                "weight(X, V)",
                all.map(|all| (0..).zip(all).map(|(node, it)| vec![node, it[1]]).collect()),
            ),
            1 => (
                "size(top, S)",
                all.map(|all| [vec![all.iter().filter(|it| it[0] > 2).count() as i64]].into()),
            ),
            _ => (
                "size(1, S)",
                sums(1, &edges, 0).map(|it| BTreeSet::from([vec![it[0]]])),
            ),
        };
        for settings in settings(seed, &ENGINES) {
            let story = format!("seed {seed}: {text}?- {goal}\n{settings:?}");
            match (integers(&text, goal, &settings), &wanted) {
                (Ok([found, _]), Some(wanted)) => assert_eq!(found, *wanted, "{story}"),
                (Err(error), None) => assert!(
                    error.to_string().contains("depends on itself"),
                    "{error} {story}"
                ),
                (found, _) => panic!("{found:?} {story}"),
            }
        }
    }
}
