//! Which part of a join is worth a waiting table.
//!
//! A join can always be rebuilt from its tables, so a table for a part of it is only a cache. It pays
//! where it gives a key that no table has: a record's field, or a value that is computed.

use super::join::{Atoms, Join, Relation, members};
use super::order::Order;
use super::statistics::Statistics;

/// A table is cached with its computed values if an order reads it so many times over to test them.
const WORTH_CACHING: f64 = 4.0;
const FEW_ROWS: f64 = 1024.0;

/// A table's atom and the built-ins that compute from it, if the order needs one of their results as a
/// key. The cache has at most a tuple for each of the table's.
pub(crate) fn computed_key(
    join: &Join,
    order: &Order,
    statistics: &dyn Statistics,
) -> Option<Atoms> {
    let users = join.users();
    order.places.windows(2).find_map(|pair| {
        let (before, place) = (pair[0], pair[1]);
        let size = statistics.size(join.atoms[place.atom].table()?) as f64;
        (place.rows >= WORTH_CACHING * size.max(before.rows) + FEW_ROWS).then_some(())?;
        let part = computed_from(join, &users, 1 << place.atom, before.done);
        let known = computed_from(join, &users, before.done, part);
        let is_key = |&users: &Atoms| {
            users & part != 0 && users & known != 0 && users >> place.atom & 1 == 0
        };
        users.iter().any(is_key).then_some(part)
    })
}

/// These atoms, and the built-ins outside `taken` that compute one new value of theirs.
fn computed_from(join: &Join, users: &[Atoms], mut part: Atoms, taken: Atoms) -> Atoms {
    let computes = |at: usize, part: Atoms| {
        let Some(Relation::Builtin(builtin)) = join.atoms.get(at).map(|atom| &atom.relation) else {
            return false;
        };
        let args = join.atoms[at].args.iter();
        let pattern: Vec<bool> = args
            .map(|arg| {
                arg.as_var()
                    .is_none_or(|var| users[var.index()] & part != 0)
            })
            .collect();
        pattern.contains(&false) && builtin.can_run(&pattern) && builtin.is_deterministic(&pattern)
    };
    while let Some(next) = members(!(part | taken)).find(|&at| computes(at, part)) {
        part |= 1 << next;
    }
    part
}
