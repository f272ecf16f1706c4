use std::collections::BTreeSet;

use super::Set;

/// A set of some size, density and place, perhaps with strays, beside its model.
fn sample(rng: &mut fastrand::Rng) -> (Set, BTreeSet<u32>) {
    let size = [0, 1, 3, 20, 200, 1500][rng.usize(..6)];
    let span = [40, 600, 5000, 100_000, u32::MAX - 9000][rng.usize(..5)];
    let start = [0, 700, 9000][rng.usize(..3)];
    let mut values: Vec<u32> = (0..size).map(|_| start + rng.u32(..span)).collect();
    if rng.u8(..4) == 0 {
        values.insert(rng.usize(..=size), u32::MAX - rng.u32(..50));
    }
    match rng.u8(..3) {
        0 => values.sort_unstable(),
        1 => values.sort_unstable_by(|a, b| b.cmp(a)),
        _ => {}
    }
    let mut set = Set::default();
    values.iter().for_each(|&value| set.insert(value));
    (set, values.into_iter().collect())
}

#[track_caller]
fn assert_same(set: &Set, model: &BTreeSet<u32>) {
    let mut members = Vec::new();
    set.each(|value| members.push(value));
    members.sort_unstable();
    assert!(members.iter().eq(model));
    assert_eq!(
        (set.len(), set.is_empty()),
        (model.len() as u64, model.is_empty())
    );
    for value in model
        .iter()
        .step_by(7)
        .flat_map(|&value| [value, value ^ 1, value ^ 64])
    {
        assert_eq!(set.contains(value), model.contains(&value));
    }
}

#[test]
fn sets_agree_with_search_trees() {
    let mut rng = fastrand::Rng::with_seed(7);
    for _ in 0..600 {
        let ((a, model_a), (mut b, model_b)) = (sample(&mut rng), sample(&mut rng));
        assert_same(&a.intersection(&b), &(&model_a & &model_b));
        assert_same(&a.difference(&b), &(&model_a - &model_b));

        let (mut united, mut absorbed) = (a.clone(), a.clone());
        united.union(&b);
        assert_same(&united, &(&model_a | &model_b));
        assert_same(&united.difference(&a), &(&model_b - &model_a));

        let new = &model_b - &model_a;
        assert_eq!(absorbed.absorb(&mut b), new.len() as u64);
        assert_same(&absorbed, &(&model_a | &model_b));
        assert_same(&b, &new);
        assert_eq!(absorbed.absorb(&mut united), 0);
        assert!(united.is_empty());
    }
}
