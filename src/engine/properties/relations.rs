//! Programs over binary relations that are large enough for bitmaps, wide calls and threads. Their
//! oracle multiplies Boolean matrices.

use std::collections::BTreeSet;
use std::fmt::Write;

use fastrand::Rng;
use num_bigint::BigUint;

use super::{ENGINES, answers, prepare, seeds, settings};
use crate::base::settings::Engine;
use crate::engine::Context;
use crate::syntax::prolog::constant_text;

/// A row of bits for each node.
type Matrix = Vec<BigUint>;

/// The relations below this number are facts.
const GIVEN: usize = 3;
const RELATIONS: usize = 6;

/// A relation, read forwards or backwards.
#[derive(Clone, Copy)]
struct Use(usize, bool);

#[derive(Clone, Copy)]
enum Body {
    Copy(Use),
    Compose(Use, Use),
    Meet(Use, Use),
    /// The second is a relation of facts.
    Minus(Use, Use),
    /// A composition that the third relation closes to a triangle.
    Triangle(Use, Use, Use),
}

fn pairs(matrix: &Matrix) -> impl Iterator<Item = (usize, usize)> {
    let row = |(x, row): (usize, &BigUint)| {
        let members = (0..row.bits()).filter(|&y| row.bit(y));
        members.map(|y| (x, y as usize)).collect::<Vec<_>>()
    };
    matrix.iter().enumerate().flat_map(row)
}

fn matrix(nodes: usize, pairs: impl Iterator<Item = (usize, usize)>) -> Matrix {
    let mut matrix = vec![BigUint::ZERO; nodes];
    pairs.for_each(|(x, y)| matrix[x].set_bit(y as u64, true));
    matrix
}

impl Use {
    fn text(self, x: &str, y: &str) -> String {
        let (x, y) = if self.1 { (y, x) } else { (x, y) };
        format!("r{}({x}, {y})", self.0)
    }

    fn value(self, model: &[Matrix]) -> Matrix {
        match &model[self.0] {
            forwards if self.1 => matrix(forwards.len(), pairs(forwards).map(|(x, y)| (y, x))),
            forwards => forwards.clone(),
        }
    }
}

impl Body {
    fn random(head: usize, random: &mut Rng) -> Body {
        let mut among = |end: usize| Use(random.usize(..end), random.u8(..4) == 0);
        let (given, a, b) = (among(GIVEN), among(RELATIONS), among(RELATIONS));
        let itself = Use(head, false);
        match random.u8(..9) {
            0 => Body::Compose(itself, itself),
            1 | 2 => Body::Compose(given, itself),
            3 => Body::Compose(itself, given),
            4 => Body::Meet(a, b),
            5 => Body::Minus(a, given),
            6 => Body::Triangle(a, given, b),
            _ => Body::Compose(a, b),
        }
    }

    fn text(self) -> String {
        match self {
            Body::Copy(a) => a.text("X", "Z"),
            Body::Compose(a, b) => format!("{}, {}", a.text("X", "Y"), b.text("Y", "Z")),
            Body::Meet(a, b) => format!("{}, {}", a.text("X", "Z"), b.text("X", "Z")),
            Body::Minus(a, b) => format!("{}, \\+ {}", a.text("X", "Z"), b.text("X", "Z")),
            Body::Triangle(a, b, c) => {
                format!("{}, {}", Body::Compose(a, b).text(), c.text("X", "Z"))
            }
        }
    }

    fn value(self, model: &[Matrix]) -> Matrix {
        let rowwise = |left: Matrix, right: Use, combine: fn(&BigUint, &BigUint) -> BigUint| {
            left.iter()
                .zip(&right.value(model))
                .map(|(a, b)| combine(a, b))
                .collect()
        };
        match self {
            Body::Copy(a) => a.value(model),
            Body::Compose(a, b) => {
                let (left, right) = (a.value(model), b.value(model));
                let mut product = vec![BigUint::ZERO; left.len()];
                pairs(&left).for_each(|(x, y)| product[x] |= &right[y]);
                product
            }
            Body::Meet(a, b) => rowwise(a.value(model), b, |a, b| a & b),
            Body::Minus(a, b) => rowwise(a.value(model), b, |a, b| a ^ (a & b)),
            Body::Triangle(a, b, c) => rowwise(Body::Compose(a, b).value(model), c, |a, b| a & b),
        }
    }
}

fn agree(seed: u64, nodes: usize, engines: &[Engine]) {
    let mut random = Rng::with_seed(seed);
    // Ids that are neighbours, far apart, or interned make different kinds of sets.
    let name = |node: usize| match seed % 3 {
        0 => node.to_string(),
        1 => (node * 1009).to_string(),
        _ => format!("n{node}"),
    };
    let (mut text, mut model, mut rules) = (String::new(), Vec::new(), Vec::new());
    for id in 0..RELATIONS {
        let edges = if id < GIVEN {
            random.usize(nodes / 2..nodes * 2)
        } else {
            0
        };
        model.push(matrix(
            nodes,
            (0..edges).map(|_| (random.usize(..nodes), random.usize(..nodes))),
        ));
        pairs(&model[id]).for_each(|(x, y)| _ = write!(text, "r{id}({}, {}). ", name(x), name(y)));
        if id >= GIVEN {
            rules.push((id, Body::Copy(Use(random.usize(..id), false))));
            rules.extend((0..random.usize(1..=2)).map(|_| (id, Body::random(id, &mut random))));
        }
    }
    let shown: String = rules
        .iter()
        .map(|(id, body)| format!("r{id}(X, Z) :- {}.\n", body.text()))
        .collect();
    let mut before = Vec::new();
    while before != model {
        before.clone_from(&model);
        for &(id, body) in &rules {
            let derived = body.value(&model);
            model[id]
                .iter_mut()
                .zip(derived)
                .for_each(|(row, more)| *row |= more);
        }
    }

    let (top, node, context) = (RELATIONS - 1, random.usize(..nodes), Context::default());
    let given = name(node);
    type Projection<'a> = &'a dyn Fn(usize, usize) -> Option<Vec<usize>>;
    let goals: [(String, Projection<'_>); 4] = [
        (format!("r{top}(X, Y)"), &|x, y| Some(vec![x, y])),
        (format!("r{top}({given}, Y)"), &|x, y| {
            (x == node).then(|| vec![y])
        }),
        (format!("r{top}(X, {given})"), &|x, y| {
            (y == node).then(|| vec![x])
        }),
        (format!("r{top}(X, X)"), &|x, y| (x == y).then(|| vec![x])),
    ];
    let (goal, select) = &goals[seed as usize % goals.len()];
    let expected = pairs(&model[top]).filter_map(|(x, y)| select(x, y));
    let expected: BTreeSet<Vec<_>> = expected
        .map(|row| row.into_iter().map(name).collect())
        .collect();
    let rules = prepare(&(text + &shown), goal, &context).unwrap();
    for settings in settings(seed, engines) {
        let rows = answers(&rules, &context, &settings).unwrap();
        let texts = |row: &[_]| {
            row.iter()
                .map(|&id| constant_text(&context.dictionary, id))
                .collect()
        };
        let found: BTreeSet<Vec<_>> = rows.iter().map(texts).collect();
        let size = expected
            .len()
            .min(settings.limit.map_or(usize::MAX, |n| n as usize));
        assert!(
            rows.len() == size && found.len() == size && found.is_subset(&expected),
            "seed {seed}: {} answers for {size} on {nodes} nodes\n{shown}?- {goal}.\n{settings:?}",
            rows.len(),
        );
    }
}

#[test]
fn recursive_relations_agree_with_their_matrices() {
    seeds(24).for_each(|seed| agree(seed, 12, &ENGINES));
}

#[test]
fn large_relations_agree_with_their_matrices() {
    seeds(4).for_each(|seed| agree(seed, 140, &[Engine::Jit, Engine::Auto]));
}
