//! Groups, orders and limits against sorting.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use fastrand::Rng;

use super::{ENGINES, Tuple, integers, seeds, settings};

#[test]
fn the_first_of_each_group_are_those_that_a_sort_gives() {
    for seed in seeds(12) {
        let mut rng = Rng::with_seed(seed);
        let (size, spread, most) = (
            rng.usize(1..200),
            [2, 9, 999][rng.usize(..3)],
            rng.usize(..5),
        );
        let rows = BTreeSet::from_iter(
            (0..size).map(|_| vec![rng.i64(0..3), rng.i64(0..spread), rng.i64(-20..20)]),
        );
        let text = String::from_iter(
            rows.iter()
                .map(|row| format!("t({}, {}, {}). ", row[0], row[1], row[2])),
        );
        let mut sorted = Vec::from_iter(rows);
        sorted.sort_by_key(|row| (Reverse(row[1]), row[2], row[0]));
        let groups = || {
            (0..3).map(|group| Vec::from_iter(sorted.iter().filter(|row| row[0] == group).cloned()))
        };
        let each = |of: &dyn Fn(&[Tuple]) -> Tuple| {
            groups()
                .filter(|it| !it.is_empty())
                .map(|it| of(&it))
                .collect()
        };
        let first = format!("limit({most}, order_by([desc(K), asc(V)], t(G, K, V)))");
        let goals: [(String, BTreeSet<Tuple>); 5] = [
            (
                format!("G = G, {first}"),
                sorted.iter().take(most).cloned().collect(),
            ),
            (
                format!("between(0, 2, G), {first}"),
                groups().flat_map(|it| it.into_iter().take(most)).collect(),
            ),
            (
                "G = G, aggregate(max(_K, _V), t(G, _K, _V), max(K, V))".into(),
                each(&|rows| rows[0].clone()),
            ),
            (
                "G = G, aggregate(r(count, sum(_V)), _K^t(G, _K, _V), r(N, S))".into(),
                each(&|rows| {
                    vec![
                        rows[0][0],
                        rows.len() as i64,
                        rows.iter().map(|row| row[2]).sum(),
                    ]
                }),
            ),
            (
                "distinct(G, order_by([desc(K), asc(V)], t(G, K, V)))".into(),
                each(&|rows| rows[0].clone()),
            ),
        ];
        for ((goal, wanted), settings) in
            goals.iter().cycle().zip(settings(seed, &ENGINES.repeat(2)))
        {
            let found = integers(&text, goal, &settings)
                .map(|[sure, _]| sure)
                .map_err(|error| error.to_string());
            assert_eq!(
                found.as_ref(),
                Ok(wanted),
                "seed {seed}: {goal}\n{settings:?}"
            );
        }
    }
}
