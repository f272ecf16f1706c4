//! Runs steps as legs on the workers.
//!
//! In one round, each step that is under way runs its last leg that has rows waiting, until that has made a bounded number.
//! Those are shipped to the next leg, or to the target's home. So rows never pile up between legs.

use std::ops::Range;
use std::sync::Arc;

use super::ClusterChart;
use super::route::{self, Atlas, Destination, Meeting};
use crate::base::error::Result;
use crate::engine::chart::{Assignment, End};
use crate::engine::cluster::wire::Broken;
use crate::engine::cluster::wire::parcel::Placement;
use crate::engine::cluster::wire::protocol::{Command, Ran, Reply, Turn};
use crate::plan::statistics::Statistics;
use crate::plan::step::{Input, Step, StepId, TableId};

/// The keys that a leg makes on one worker before they are shipped.
const KEYS_A_ROUND: usize = 1 << 17;

pub(super) struct StepState {
    step: Arc<Step>,
    /// Made when it first runs.
    route: Option<Route>,
    /// See [`Chart::rows_seen`].
    pub seen: Vec<u64>,
    /// The legs that it last had, for a reader.
    pub described: Vec<StepId>,
    /// Counts the times that it has been left unfinished. Only from the last can it go on; from any other it starts again.
    halts: usize,
}

struct Route {
    legs: Vec<Leg>,
    /// The tables and shards that it reads.
    leases: Vec<(TableId, TableId)>,
    /// Tables that it has to itself.
    totals: Vec<TableId>,
    /// Whether a better copy of the source was passed over, since that had no new tuples yet.
    is_makeshift: bool,
}

struct Leg {
    step: StepId,
    /// Those of the whole step.
    ops: Range<usize>,
    /// The table that it fills, and where those rows go. They come to be the next leg's input in that same table.
    exchange: Option<(TableId, Placement)>,
    input: Supply,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Supply {
    None,
    Fresh,
    Begun,
}

/// An assignment that is under way.
struct Flight {
    it: Assignment,
    /// By leg. Each has the whole budget, so that the rows of one that is stopped still go on.
    spent: Vec<u64>,
    stopped: Option<usize>,
    /// The keys that have gone into the target.
    keys: u64,
}

impl StepState {
    pub fn new(step: Arc<Step>) -> StepState {
        StepState {
            seen: vec![0; step.ops.len() + 1],
            step,
            route: None,
            described: Vec::new(),
            halts: 0,
        }
    }

    fn legs(&mut self) -> &mut [Leg] {
        self.route.as_mut().map_or(&mut [], |route| &mut route.legs)
    }
}

impl ClusterChart {
    /// The copy of the source that needs the fewest exchanges, the meetings from there, and whether that is a makeshift.
    fn choose_route(
        &mut self,
        step: &Step,
        input: Input,
    ) -> (Placement, Vec<Option<Meeting>>, bool) {
        let source = step.source.table;
        let copies = self.tables[source.0].copies.iter().enumerate();
        let routes = copies
            .filter(|(_, it)| it.placement != Placement::Everywhere)
            .map(|(at, copy)| {
                let meetings = route::route(step, copy.placement.columns(), self);
                let exchanges = meetings
                    .iter()
                    .flatten()
                    .filter(|it| it.exchange.is_some())
                    .count();
                let is_usable =
                    at == 0 || input == Input::All || input == Input::New && copy.has_new;
                ((!is_usable, exchanges), copy.placement.clone(), meetings)
            });
        let mut routes = Vec::from_iter(routes);
        routes.sort_by_key(|it| it.0);
        let (cost, placement, meetings) = routes.remove(0);
        let first = meetings
            .iter()
            .flatten()
            .find(|it| it.placement != Placement::Everywhere);
        if let (Some(Destination::By(operands)), Input::New) =
            (first.and_then(|it| it.exchange.as_ref()), input)
        {
            let keys = Vec::from_iter(
                (0..step.source.columns.len()).filter(|&at| self.may_place(source, at)),
            );
            route::columns_for(&step.source, &keys, operands)
                .inspect(|columns| self.wish(source, columns));
        }
        (
            placement,
            meetings,
            input == Input::New && routes.iter().any(|it| it.0.1 < cost.1),
        )
    }

    fn make_route(&mut self, id: StepId, input: Input) -> Result<Route> {
        let mut step = Step::clone(&self.steps[id.0].step);
        let totals = self.take_totals(&mut step)?;
        let (start, meetings, is_makeshift) = self.choose_route(&step, input);
        let (target, mut leases) = (step.target, Vec::new());
        let probes = step.ops.iter_mut().filter_map(|op| op.probe_mut());
        let placements = meetings.iter().flatten().map(|it| &it.placement);
        for (at, (probe, placement)) in [(&mut step.source, &start)]
            .into_iter()
            .chain(probes.zip(placements))
            .enumerate()
        {
            if at > 0 {
                let key =
                    (0..probe.columns.len()).filter(|&it| probe.columns[it].checked().is_some());
                self.tables[probe.table.0].indexed.insert(key.collect());
                self.wish(probe.table, placement.columns());
            }
            let shard = self.lease(probe.table, placement, id);
            leases.push((std::mem::replace(&mut probe.table, shard), shard));
        }
        let carried = self.carried(target).map(|it| it.0);
        let (table, session) = (&mut self.tables[target.0], self.session.get_mut());
        let outbox = *table
            .outbox
            .get_or_insert_with(|| session.add_table(table.layout));
        let (mut legs, mut source, mut first) = (Vec::new(), step.source.table, 0);
        for route::Leg { mut step, exchange } in route::legs(&step, &meetings, carried) {
            let exchange =
                exchange.map(|(layout, placement)| (session.add_table(layout), placement));
            (step.source.table, step.target) =
                (source, exchange.as_ref().map_or(outbox, |it| it.0));
            let ops = first..first + step.ops.len();
            (source, first) = (step.target, ops.end);
            legs.push(Leg {
                step: session.add_step(step),
                ops,
                exchange,
                input: Supply::None,
            });
        }
        self.steps[id.0].described = legs.iter().map(|leg| leg.step).collect();
        Ok(Route {
            legs,
            leases,
            totals,
            is_makeshift,
        })
    }

    /// Frees a step's legs, and the copies that only it read.
    pub(super) fn unroute(&mut self, id: StepId) {
        let route = self.steps[id.0].route.take();
        self.drop_route(id, route);
    }

    fn drop_route(&mut self, id: StepId, route: Option<Route>) {
        let Some(route) = route else { return };
        self.steps[id.0].halts += 1;
        for leg in route.legs {
            self.session().tell(&Command::DropStep(leg.step));
            leg.exchange
                .inspect(|it| self.session().tell(&Command::DropTable(it.0)));
        }
        (route.leases.into_iter()).for_each(|(table, shard)| self.release(table, shard, id));
        route
            .totals
            .into_iter()
            .for_each(|table| self.drop_copies(table));
    }

    /// Whether a route reads a copy that has such tuples, and no better one has them by now.
    fn serves(&self, route: &Route, input: Input) -> bool {
        let (source, shard) = route.leases[0];
        let copies = &self.tables[source.0].copies;
        match input {
            Input::All => true,
            Input::New if route.is_makeshift && copies.iter().all(|it| it.has_new) => false,
            Input::New => copies.iter().any(|it| it.shard == shard && it.has_new),
            Input::Candidates => copies[0].shard == shard,
        }
    }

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
    fn use_up(legs: &mut [Leg], at: usize, session: &mut super::Session) {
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

    pub(super) fn run_legs(&mut self, all: &[Assignment]) -> Result<Vec<(End, u64)>> {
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
        let most_keys = self
            .sabotage
            .map_or(KEYS_A_ROUND, |seed| (seed >> 4) as usize % 8 + 1);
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
                    most_keys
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
        let mut ran = Vec::new();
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
            // Of the steps that share a target, the first gets its tuples counted.
            let (keys, tuples) = shipped[&to];
            shipped.insert(to, (keys, 0));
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
            step,
            route: Some(Route { legs, .. }),
            seen,
            ..
        } = &mut self.steps[flight.it.step.0]
        else {
            return;
        };
        let (is_last, mut is_done) = (at + 1 == legs.len(), true);
        for ran in ran {
            let own = &mut seen[legs[at].ops.start..legs[at].ops.end + usize::from(is_last)];
            (own.iter_mut().zip(&ran.seen)).for_each(|(total, more)| *total += more);
            flight.spent[at] += ran.work;
            is_done &= ran.end == End::Done;
            if let End::Stopped(_) = ran.end {
                flight.stopped = Some(at);
            }
        }
        if is_done {
            Self::use_up(legs, at, self.session.get_mut());
        }
        if is_last {
            flight.keys += keys;
            self.tables[step.target.0].backlog += tuples;
        } else if keys > 0 {
            legs[at + 1].input = Supply::Fresh;
        }
    }
}
