//! Which part of a join is worth a waiting table.
//!
//! A join can always be rebuilt from its tables, so a table for a part of it is only a cache. It pays
//! where it gives a key that no table has, such as a record's field or a computed value, and where it
//! is smaller than an index that it spares.

use super::join::{Atoms, Join, Relation, members};
use super::order::{Order, Request, Seen, measured_rows};
use super::statistics::Statistics;

/// A table is cached with its computed values if an order reads it so many times over to test them.
const WORTH_CACHING: f64 = 4.0;
const FEW_ROWS: f64 = 1024.0;
/// A cache takes the place of an index only if it has at most this share of the tuples.
const SMALL_SHARE: f64 = 0.75;

/// The atoms to store, if any, given the order that was found for a request.
pub(crate) fn worth_storing(request: Request<'_>, order: &Order) -> Option<Atoms> {
    computed_key(request.join, order, request.statistics).or_else(|| filtered(request, order))
}

/// A growing table that the order must index, and a complete one that leaves few of its tuples.
fn filtered(request: Request<'_>, order: &Order) -> Option<Atoms> {
    let Request {
        join, statistics, ..
    } = request;
    let (driver, users) = (request.driver?, join.users());
    let is_complete = |at: usize| join.atoms[at].table().map(|it| statistics.is_complete(it));
    let grows = |at: usize| at != driver && is_complete(at) == Some(false);
    let places = order.places.iter().filter(|place| grows(place.atom));
    let dearest = places.max_by(|a, b| a.indexing.total_cmp(&b.indexing))?;
    let near = (join.atoms[dearest.atom].variables()).fold(0, |all, var| all | users[var.index()]);
    let filters = members(near).filter(|&at| is_complete(at) == Some(true));
    let size = statistics.size(join.atoms[dearest.atom].table()?) as f64;
    (dearest.indexing >= size).then_some(())?;
    // Looking for something cheaper than the index may cost a probe for each of its tuples.
    let allowance = size / filters.clone().count() as f64;
    let rows = filters
        .filter(|_| allowance > FEW_ROWS)
        .filter_map(|filter| {
            let part = 1 << dearest.atom | 1 << filter;
            let request = Request {
                join: &join.split(part, join.target)[0],
                driver: Some(usize::from(filter < dearest.atom)),
                seen: &Seen::default(),
                ..request
            };
            Some((measured_rows(request, allowance)?, part))
        });
    let (rows, part) = rows.min_by(|a, b| a.0.total_cmp(&b.0))?;
    (rows < SMALL_SHARE * size).then_some(part)
}

/// A table's atom and the built-ins that compute from it, if the order needs one of their results as a
/// key. The cache has at most a tuple for each of the table's.
fn computed_key(join: &Join, order: &Order, statistics: &dyn Statistics) -> Option<Atoms> {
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
