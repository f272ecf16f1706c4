//! An order for the groups of a recursive aggregate. In its ground program, a negated literal is an aggregated one.

use std::collections::VecDeque;

use ahash::AHashMap;

use super::graph::{Clauses, Components, Lists, atom_of, is_negated};

/// For each atom, the most aggregates on any path down from it. Or else the atoms of a cycle through one.
pub(super) fn levels(clauses: &Clauses) -> Result<Vec<u32>, Vec<u32>> {
    let edges = clauses
        .literals()
        .map(|(clause, it)| (clauses.heads[clause as usize], it));
    let below = Lists::grouping(clauses.atoms, edges);
    let atoms = |atom| below.get(atom).iter().map(|&it| atom_of(it));
    let mut levels = vec![None; clauses.atoms];
    for members in Components::new(clauses.atoms).of(0..clauses.atoms as u32, atoms) {
        let mut level = 0;
        for &atom in &members {
            for &literal in below.get(atom) {
                match levels[atom_of(literal) as usize] {
                    Some(lower) => level = level.max(lower + u32::from(is_negated(literal))),
                    None if is_negated(literal) => {
                        return Err(path(&below, atom_of(literal), atom));
                    }
                    None => {}
                }
            }
        }
        members
            .iter()
            .for_each(|&atom| levels[atom as usize] = Some(level));
    }
    Ok(levels.into_iter().flatten().collect())
}

/// A shortest one, with both its ends.
fn path(below: &Lists, from: u32, to: u32) -> Vec<u32> {
    let (mut before, mut queue) = (AHashMap::from([(from, None)]), VecDeque::from([from]));
    while let Some(atom) = queue.pop_front().filter(|&atom| atom != to) {
        for next in below.get(atom).iter().map(|&it| atom_of(it)) {
            before.entry(next).or_insert_with(|| {
                queue.push_back(next);
                Some(atom)
            });
        }
    }
    let mut path = Vec::from_iter(std::iter::successors(Some(to), |atom| before[atom]));
    path.reverse();
    path
}
