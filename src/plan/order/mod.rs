//! The order of a join's atoms.
//!
//! A beam search goes through the sets of atoms that can be done first, and keeps the cheapest way to
//! each. With a beam of one it is greedy; with one of 256 it is Selinger's dynamic programming for up
//! to ten tables. The beam widens with the work at stake. Where more is at stake than the tables take
//! to read, a sample of real tuples is pushed through the best order, and the search is repeated with
//! what that showed, until the best order is one that was measured.

mod cost;
mod estimate;
mod request;
mod sample;

pub(crate) use request::{Order, Place, Request, Seen};

use super::join::members;
use crate::base::settings::Switch;
use cost::Prefix;
use estimate::Estimates;

const WIDEST_BEAM: usize = 256;
/// Costing one more atom of an order takes about as long as this many probes.
const COST_OF_COSTING: f64 = 50.0;
/// Planning may take this share of the work that was done. Work that is only expected counts for less.
const PLANNING_SHARE: f64 = 0.25;
const DOUBT: f64 = 16.0;
const MOST_SAMPLINGS: usize = 6;

pub(crate) fn order(request: Request<'_>) -> Order {
    let mut estimates = Estimates::new(request);
    if !request.settings.is_on(Switch::Search) {
        return follow(&estimates, &|atom| atom);
    }
    let mut best = search(&estimates, 1);
    let choices = members(estimates.choices()).count();
    let size = request.join.atoms.len() as f64;
    let stake = best.total().max(request.seen.work);
    let width = (stake * PLANNING_SHARE / (size * size * COST_OF_COSTING)) as usize;
    if width < 2 || choices < 2 + usize::from(request.driver.is_some()) {
        return best;
    }
    let width = width.min(WIDEST_BEAM);
    let allowance = |best: &Order| (best.total() / DOUBT).max(request.seen.work) * PLANNING_SHARE;
    let best_known = |estimates: &Estimates| {
        let others = suggested(estimates).chain([search(estimates, width)]);
        cheapest(others).unwrap_or_default()
    };
    best = cheapest([best, best_known(&estimates)]).unwrap_or_default();
    if choices < 3 {
        return best;
    }
    best.worth_measuring = Some(2.0 * estimates.cost_of_measuring(&best) / PLANNING_SHARE);
    let (mut measured, mut spent) = (Vec::<Order>::new(), 0.0);
    while measured.len() < MOST_SAMPLINGS && !measured.iter().any(|known| known.is_same(&best)) {
        let Some(work) = estimates.measure(&best, allowance(&best) - spent) else {
            break;
        };
        spent += work;
        measured.push(Order {
            is_measured: true,
            ..follow(&estimates, &|atom| {
                best.places.iter().take_while(|it| it.atom != atom).count()
            })
        });
        best = best_known(&estimates);
    }
    // An order that was not measured must promise far more than one that was.
    let doubt = |order: &Order| order.total() * if order.is_measured { 1.0 } else { 4.0 };
    let all = measured.into_iter().chain([best]);
    all.min_by(|a, b| doubt(a).total_cmp(&doubt(b)))
        .unwrap_or_default()
}

/// How many rows a sample shows a join to give, if one can be taken with this much work.
pub(crate) fn measured_rows(request: Request<'_>, allowance: f64) -> Option<f64> {
    let mut estimates = Estimates::new(request);
    estimates.measure(&search(&estimates, 1), allowance)?;
    estimates
        .measured
        .get(&estimates.essential(estimates.all()))
        .copied()
}

fn cheapest(orders: impl IntoIterator<Item = Order>) -> Option<Order> {
    (orders.into_iter()).min_by(|a, b| a.total().total_cmp(&b.total()))
}

/// The written order and those of a `.plan`: authors tune them.
fn suggested<'a>(estimates: &'a Estimates) -> impl Iterator<Item = Order> + 'a {
    let join = estimates.request.join;
    let rank = move |atom: usize| join.atoms[atom].rank;
    let unranked = move |atom: usize| {
        if estimates.essential(1 << atom) == 0 {
            usize::MAX
        } else {
            0
        }
    };
    let written = follow(estimates, &|atom| {
        rank(atom).map_or(unranked(atom), |rank| rank + 1)
    });
    let planned = join.rule.origin.orders.iter().map(move |ranks| {
        let place = |rank| 1 + ranks.iter().take_while(|&&other| other != rank).count();
        follow(estimates, &|atom| rank(atom).map_or(unranked(atom), place))
    });
    planned.chain([written])
}

/// Of the atoms that can run, always takes the one with the least number.
fn follow(estimates: &Estimates, number: &dyn Fn(usize) -> usize) -> Order {
    let mut prefix = Prefix::default();
    while let Some(next) =
        (prefix.moves(estimates).into_iter()).min_by_key(|&(atom, _)| number(atom))
    {
        prefix = prefix.then(estimates, next);
    }
    prefix.finish(estimates)
}

fn search(estimates: &Estimates, width: usize) -> Order {
    let (mut beam, mut finished) = (vec![Prefix::default()], Vec::new());
    while !beam.is_empty() {
        let mut longer = Vec::new();
        while let Some(prefix) = beam.pop() {
            let moves = prefix.moves(estimates);
            for &next in &moves {
                // A table with no columns costs nothing to start from: it is judged by what follows.
                let layer = if estimates.essential(1 << next.0) == 0 {
                    &mut beam
                } else {
                    &mut longer
                };
                layer.push(prefix.then(estimates, next));
            }
            finished.extend(moves.is_empty().then(|| prefix.finish(estimates)));
        }
        longer.sort_by(|a, b| a.promise().total_cmp(&b.promise()));
        let mut seen = ahash::AHashSet::new();
        longer.retain(|prefix| seen.len() < width && seen.insert(prefix.done));
        beam = longer;
    }
    cheapest(finished).unwrap_or_default()
}
