//! Runs steps as legs on the workers.
//!
//! In one round, each step that is under way runs its last leg that has rows waiting, until that has made a bounded number.
//! Those are shipped to the next leg, or to the target's home. So rows never pile up between legs.

use super::{Leg, Route, StepState, Supply};
use crate::base::error::Result;
use crate::engine::chart::{Assignment, End};
use crate::engine::cluster::coordinator::{ClusterChart, Session};
use crate::engine::cluster::wire::Broken;
use crate::engine::cluster::wire::protocol::{Command, Ran, Reply, Turn};
use crate::plan::step::Input;

/// A leg makes at most so many keys on one worker before they are shipped, and fewer if their sets are large.
const KEYS_A_ROUND: u64 = 1 << 17;
const TUPLES_A_ROUND: u64 = 1 << 21;
/// Exchanging so many tuples counts as one probe. A kernel may make a set of thousands with one.
const TUPLES_A_PROBE: u64 = 4;

/// An assignment that is under way.
struct Flight {
    it: Assignment,
    /// By leg. Each has the whole budget, so that the rows of one that is stopped still go on.
    spent: Vec<u64>,
    stopped: Option<usize>,
    /// The keys that have gone into the target.
    keys: u64,
}

impl ClusterChart {
    fn take_off(&mut self, it: Assignment) -> Result<Flight> {
        let state = &self.steps[it.step.0];
        let goes_on = it.limit.from != 0 && it.limit.from == state.halts && state.route.is_some();
        if !goes_on {
            if !state
                .route
                .as_ref()
                .is_some_and(|route| self.serves(route, it.input))
            {
                // The old one goes last, so that the new one takes over the copies that they share.
                let route = self.make_route(it.step, it.input)?;
                let old = self.steps[it.step.0].route.replace(route);
                self.drop_route(it.step, old);
            }
            let legs = self.steps[it.step.0].legs();
            for at in (0..legs.len()).rev() {
                Self::use_up(legs, at, self.session.get_mut());
            }
            legs[0].input = Supply::Fresh;
        }
        let state = &mut self.steps[it.step.0];
        self.tables[state.step.source.table.0].backlog *= u64::from(it.input != Input::Candidates);
        Ok(Flight {
            it,
            spent: vec![0; state.legs().len()],
            stopped: None,
            keys: 0,
        })
    }

    /// Leaves a leg with no input.
    fn use_up(legs: &mut [Leg], at: usize, session: &mut Session) {
        if std::mem::replace(&mut legs[at].input, Supply::None) != Supply::None && at > 0 {
            (legs[at - 1].exchange.iter()).for_each(|it| session.tell(&Command::Clear(it.0)));
        }
    }

    /// The leg that a flight runs next, unless it is at its end.
    fn next_leg(&mut self, flight: &Flight) -> Option<usize> {
        let legs = self.steps[flight.it.step.0].legs();
        let at = legs.iter().rposition(|leg| leg.input != Supply::None)?;
        let is_full = flight.keys > 0 && flight.keys >= flight.it.limit.keys as u64;
        (flight.stopped != Some(at) && !is_full).then_some(at)
    }

    pub(in crate::engine::cluster::coordinator) fn run_legs(
        &mut self,
        all: &[Assignment],
    ) -> Result<Vec<(End, u64)>> {
        let mut flights = all
            .iter()
            .map(|&it| self.take_off(it))
            .collect::<Result<Vec<_>>>()?;
        loop {
            let due = flights
                .iter_mut()
                .filter_map(|flight| Some((self.next_leg(flight)?, flight)));
            let mut due = Vec::from_iter(due);
            if due.is_empty() {
                break;
            }
            self.run_round(&mut due)?;
        }
        let land = |flight: Flight| {
            let state = &mut self.steps[flight.it.step.0];
            state.halts += 1;
            let end = match flight.stopped {
                _ if state.legs().iter().all(|leg| leg.input == Supply::None) => End::Done,
                Some(_) => End::Stopped(state.halts),
                None => End::Paused(state.halts),
            };
            (end, flight.spent.iter().sum())
        };
        Ok(flights.into_iter().map(land).collect())
    }

    fn run_round(&mut self, due: &mut [(usize, &mut Flight)]) -> Result<()> {
        let (session, mut turns, mut ships) = (self.session.get_mut(), Vec::new(), Vec::new());
        let few_keys = self.sabotage.map(|seed| (seed >> 4) as usize % 8 + 1);
        for &mut (at, ref flight) in due.iter_mut() {
            let (state, Assignment { input, limit, .. }) =
                (&mut self.steps[flight.it.step.0], flight.it);
            let (target, legs) = (&self.tables[state.step.target.0], state.legs());
            let resumes = std::mem::replace(&mut legs[at].input, Supply::Begun) == Supply::Begun;
            if at > 0 && !resumes {
                (legs[at - 1].exchange.iter()).for_each(|it| session.tell(&Command::Absorb(it.0)));
            }
            let input = if at == 0 { input } else { Input::New };
            turns.push(Turn {
                step: legs[at].step,
                input,
                resumes,
                work: limit.work.saturating_sub(flight.spent[at]),
                // Candidates are taken all at once.
                keys: if input == Input::Candidates {
                    usize::MAX
                } else {
                    few_keys.unwrap_or(legs[at].keys)
                },
            });
            let ship = match (&legs[at].exchange, target.outbox) {
                (Some((table, placement)), _) => (*table, *table, placement),
                (None, outbox) => (
                    outbox.expect("a route has an outbox"),
                    target.home().shard,
                    &target.home().placement,
                ),
            };
            ships.push((ship.0, ship.1, ship.2.clone()));
        }
        session.tell(&Command::Run(turns));
        let mut shipped = ahash::AHashMap::new();
        for &(from, to, ref placement) in &ships {
            if shipped.insert(to, (0, 0)).is_none() {
                session.tell(&Command::Ship {
                    from,
                    input: Input::Candidates,
                    to,
                    placement: placement.clone(),
                });
            }
        }
        let (mut ran, mut counted) = (Vec::new(), ahash::AHashSet::new());
        for (worker, reply) in session.round()? {
            match reply {
                Reply::Ran(all) if all.len() != due.len() => {
                    return Err(session.error(worker, Broken::Damaged));
                }
                Reply::Ran(all) => ran.push(all),
                Reply::Shipped { to, keys, tuples } => {
                    _ = shipped
                        .entry(to)
                        .and_modify(|it| *it = (it.0 + keys, it.1 + tuples))
                }
                _ => {}
            }
        }
        for (number, ((at, flight), (_, to, _))) in due.iter_mut().zip(ships).enumerate() {
            let (keys, tuples) = shipped[&to];
            let target = &mut self.tables[self.steps[flight.it.step.0].step.target.0];
            // Steps may share a target.
            target.backlog += if target.home().shard == to && counted.insert(to) {
                tuples
            } else {
                0
            };
            self.note_turn(
                flight,
                *at,
                ran.iter().map(|all| &all[number]),
                keys,
                tuples,
            );
        }
        Ok(())
    }

    /// Takes in what each worker says of a leg's turn, and how much that shipped.
    fn note_turn<'a>(
        &mut self,
        flight: &mut Flight,
        at: usize,
        ran: impl Iterator<Item = &'a Ran>,
        keys: u64,
        tuples: u64,
    ) {
        let StepState {
            route: Some(Route { legs, .. }),
            seen,
            ..
        } = &mut self.steps[flight.it.step.0]
        else {
            return;
        };
        let (is_last, mut is_done) = (at + 1 == legs.len(), true);
        let last = legs[at]
            .ops
            .clone()
            .last()
            .filter(|_| !is_last)
            .map(|op| (op, seen[op]));
        for ran in ran {
            let own = &mut seen[legs[at].ops.start..legs[at].ops.end + usize::from(is_last)];
            (own.iter_mut().zip(&ran.seen)).for_each(|(total, more)| *total += more);
            flight.spent[at] += ran.work;
            is_done &= ran.end == End::Done;
            if let End::Stopped(_) = ran.end {
                flight.stopped = Some(at);
            }
        }
        // The planner is to learn of the rows in sets too.
        last.inspect(|&(op, before)| seen[op] = seen[op].max(before + tuples));
        flight.spent[at] += if is_last { 0 } else { tuples / TUPLES_A_PROBE };
        if let Some(fitting) = TUPLES_A_ROUND.saturating_mul(keys).checked_div(tuples) {
            legs[at].keys = fitting.clamp(1, KEYS_A_ROUND) as usize;
        }
        if is_done {
            Self::use_up(legs, at, self.session.get_mut());
        }
        if is_last {
            flight.keys += keys;
        } else if keys > 0 {
            legs[at + 1].input = Supply::Fresh;
        }
    }
}
