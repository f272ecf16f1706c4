//! Steps as the workers have them: legs that read copies. They are made when a step first runs.

mod run;

use std::ops::Range;
use std::sync::Arc;

use super::ClusterChart;
use super::route::{self, Atlas, Destination, Meeting};
use crate::base::error::Result;
use crate::engine::cluster::wire::parcel::Placement;
use crate::engine::cluster::wire::protocol::Command;
use crate::plan::statistics::Statistics;
use crate::plan::step::{Input, Step, StepId, TableId};

/// Nothing is known yet of the size of their sets.
const FIRST_KEYS: usize = 1 << 9;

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
    /// Shards that it has to itself.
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
    /// How many it may make in its next turn.
    keys: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Supply {
    None,
    Fresh,
    Begun,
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
        served: &[usize],
    ) -> (Placement, Vec<Option<Meeting>>, bool) {
        let source = step.source.table;
        let copies = self.tables[source.0].copies.iter().enumerate();
        let routes = copies
            .filter(|(_, it)| it.placement != Placement::Everywhere)
            .map(|(at, copy)| {
                let meetings = route::route(step, copy.placement.columns(), served, self);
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
        let (served, totals): (Vec<_>, _) = self.take_totals(&mut step)?.into_iter().unzip();
        let (start, meetings, is_makeshift) = self.choose_route(&step, input, &served);
        let (target, mut leases) = (step.target, Vec::new());
        let probes = step.ops.iter_mut().zip(&meetings);
        let probes =
            probes.filter_map(|(op, it)| op.probe_mut().zip(it.as_ref().map(|it| &it.placement)));
        for (at, (probe, placement)) in [(&mut step.source, &start)]
            .into_iter()
            .chain(probes)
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
                keys: FIRST_KEYS,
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
            .for_each(|shard| self.session().tell(&Command::DropTable(shard)));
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
}
