//! A worker's shards of all the tables, and what each command does to them.

mod ship;

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use ahash::AHashSet;

use super::audit;
use super::exchange::{Contents, Exchange};
use super::stream::Meters;
use crate::base::control::Control;
use crate::base::error::Error;
use crate::base::profile::Load;
use crate::base::settings::{Engine, Settings, Switches};
use crate::base::term::{Dictionary, Rows};
use crate::engine::chart::{Assignment, Chart, End, Limit};
use crate::engine::cluster::wire::link::Sender;
use crate::engine::cluster::wire::parcel::{Parcel, Placement};
use crate::engine::cluster::wire::protocol::{
    Checked, Command, FULL_FRAME, Failure, Gauges, Ran, Reply, Setup, Turn, decode, encode,
};
use crate::engine::cluster::wire::values::Values;
use crate::engine::memory::MemoryChart;
use crate::plan::statistics::Statistics;
use crate::plan::step::{Input, Layout, StepId, TableId};
use crate::rules::Notes;

/// How often a thread that waits looks whether the job has ended.
const TICK: Duration = Duration::from_millis(50);

type Outcome<T = ()> = Result<T, Failure>;

/// The coordinator has the secret, but is not trusted to be right.
fn sensible<T>(outcome: Option<T>) -> Outcome<T> {
    outcome.ok_or(Failure::Senseless)
}

impl From<Error> for Failure {
    fn from(error: Error) -> Failure {
        Failure::Other(error.to_string())
    }
}

struct StepState {
    source: TableId,
    target: TableId,
    /// How its last turn ended.
    end: End,
}

pub(super) struct Shards {
    chart: MemoryChart,
    tables: Vec<Layout>,
    steps: Vec<StepState>,
    /// The tables that have been shipped to since the exchange was last settled.
    awaited: AHashSet<TableId>,
    exchange: Exchange,
    /// Its links are those to the workers, and then the one to the coordinator.
    values: Values,
    index: usize,
    workers: usize,
    replies: Vec<u8>,
    coordinator: Sender,
    control: Arc<Control>,
    notes: Arc<Notes>,
    meters: Arc<Meters>,
    tuples: u64,
}

impl Shards {
    pub fn new(
        setup: &Setup,
        exchange: Exchange,
        coordinator: Sender,
        control: Arc<Control>,
        meters: Arc<Meters>,
    ) -> Shards {
        let settings = Settings {
            engine: match setup.compiles {
                Some(true) => Engine::Jit,
                Some(false) => Engine::Interp,
                None => Engine::Auto,
            },
            threads: setup.threads.map(|it| it.max(1)),
            profile: setup.profile,
            times_phases: setup.times_phases,
            switches: Switches(setup.switches),
            sabotage: setup.sabotage,
            ..Settings::default()
        };
        let (dictionary, notes) = (
            Arc::new(Dictionary::with_inline(setup.inline.clone())),
            Arc::default(),
        );
        let (index, workers) = (setup.index, setup.addresses.len());
        Shards {
            chart: MemoryChart::new(&dictionary, &control, &Arc::default(), &notes, &settings),
            tables: Vec::new(),
            steps: Vec::new(),
            awaited: AHashSet::new(),
            exchange,
            values: Values::new(dictionary, workers + 1, Some(index)),
            index,
            workers,
            replies: Vec::new(),
            coordinator,
            control,
            notes,
            meters,
            tuples: 0,
        }
    }

    /// Whoever sends a frame must unpark this thread.
    pub fn obey(&mut self, frames: &mpsc::Receiver<Vec<u8>>) -> Failure {
        let mut next = || {
            let Ok(frame) = frames.try_recv() else {
                return self.take_mail(TICK);
            };
            let mut rest = &frame[..];
            while !rest.is_empty() {
                self.execute(sensible(decode(&mut rest).ok())?)?;
            }
            Ok(())
        };
        loop {
            if let Err(failure) = next() {
                return failure;
            }
        }
    }

    fn execute(&mut self, command: Command) -> Outcome {
        let coordinator = self.workers;
        match command {
            Command::Share(values) => sensible(
                self.values
                    .share(&values)
                    .filter(|()| self.tables.is_empty()),
            )?,
            Command::Ordinals(numbers) => {
                sensible(self.values.dictionary.borrow_ordinals(&numbers))?
            }
            Command::Define(values) => self.deliver(coordinator, Contents::Values(values))?,
            Command::Offer(table, parcel) => {
                self.deliver(coordinator, Contents::Tuples(table, parcel))?
            }
            Command::AddTable(layout) => {
                sensible(audit::is_layout(layout).then_some(()))?;
                self.tables.push(layout);
                self.chart.add_table(layout)?;
            }
            Command::AddStep(step) => {
                sensible(audit::is_step(&step, &self.tables, &self.values).then_some(()))?;
                self.steps.push(StepState {
                    source: step.source.table,
                    target: step.target,
                    end: End::Done,
                });
                self.chart.add_step(step.into())?;
            }
            Command::DropStep(step) => self.chart.drop_step(self.step(step)?),
            Command::Check(table) => {
                let checked = self.check(table)?;
                self.reply(&Reply::Checked(checked))?;
            }
            Command::Absorb(table) => self
                .settle(table, Input::Candidates)
                .map(|()| _ = self.chart.check_some(table, false))?,
            Command::Retire(table) => self
                .width(table, Input::All)
                .map(|_| self.chart.retire(table))?,
            Command::Complete(table) => self
                .settle(table, Input::All)
                .map(|()| self.chart.complete(table))?,
            Command::Clear(table) => self
                .settle(table, Input::Candidates)
                .map(|()| self.chart.clear(table))??,
            Command::DropTable(table) => self
                .settle(table, Input::All)
                .map(|()| self.chart.drop_table(table))??,
            Command::Run(turns) => self.run(&turns)?,
            Command::Ship {
                from,
                input,
                to,
                placement,
            } => self.ship(from, input, to, &placement)?,
            Command::Read(table, input) => {
                self.settle(table, input)?;
                let links = coordinator..coordinator + 1;
                self.pack(
                    table,
                    input,
                    links,
                    &Placement::Everywhere,
                    &mut |this, _, parcel| this.reply(&Reply::Rows(parcel)),
                )?;
            }
            Command::Sample(table, input, most) => {
                self.width(table, Input::All)?;
                let sample = self.chart.sample(table, input, most.max(1));
                self.reply_rows(&sample.unwrap_or_default())?;
            }
            Command::Matches {
                table,
                columns,
                keys,
                most,
            } => {
                let width = self.width(table, Input::All)?;
                let keys = keys.into_rows(columns.len(), coordinator, &self.values);
                let keys = sensible(keys.filter(|_| columns.iter().all(|&it| it < width)))?;
                let found = sensible(self.chart.matches(table, &columns, &keys, most.max(1)))?;
                self.reply_rows(&found.rows)?;
                self.reply(&Reply::Matched {
                    total: found.total,
                    keys: found.keys,
                })?;
            }
            Command::IsIntegral(table, column) => {
                sensible((column < self.width(table, Input::All)?).then_some(()))?;
                self.reply(&Reply::Number(self.chart.is_integral(table, column).into()))?;
            }
            Command::Bytes(tables) => {
                let each = tables
                    .iter()
                    .map(|&it| self.width(it, Input::All).map(|_| self.chart.bytes(it)));
                self.reply(&Reply::Number(each.sum::<Outcome<_>>()?))?;
            }
            Command::Describe(step, native) => {
                self.reply(&Reply::Lines(self.chart.describe(self.step(step)?, native)))?
            }
            Command::Sync => self.sync()?,
        }
        Ok(())
    }

    /// That of a table which exists, and has such tuples: a complete one has no new ones and no candidates.
    fn width(&self, table: TableId, input: Input) -> Outcome<usize> {
        let layout = self.tables.get(table.0);
        Ok(
            sensible(layout.filter(|_| input == Input::All || !self.chart.is_complete(table)))?
                .width,
        )
    }

    fn step(&self, step: StepId) -> Outcome<StepId> {
        sensible((step.0 < self.steps.len()).then_some(step))
    }

    fn check(&mut self, table: TableId) -> Outcome<Checked> {
        self.settle(table, Input::Candidates)?;
        let (added, chart) = (self.chart.check(table)?, &self.chart);
        self.tuples += added;
        Ok(Checked {
            added,
            len: chart.size(table),
            groups: chart.groups(table),
            carried: chart.carried(table).map(|it| it.0),
            new_set_size: chart.carried_by_new(table).map_or(1.0, |it| it.1),
            has_candidates: chart.has_candidates(table),
        })
    }

    fn run(&mut self, turns: &[Turn]) -> Outcome {
        let mut due = Vec::new();
        for (
            at,
            &Turn {
                step,
                input,
                resumes,
                work,
                keys,
            },
        ) in turns.iter().enumerate()
        {
            let StepState {
                source,
                target,
                end,
            } = self.steps[self.step(step)?.0];
            self.width(target, Input::Candidates)?;
            self.width(source, input)?;
            if input == Input::Candidates {
                sensible((turns.len() == 1).then_some(()))?;
                self.settle(source, input)?;
            }
            let from = match end {
                _ if !resumes => 0,
                End::Paused(from) | End::Stopped(from) => from,
                End::Done => continue,
            };
            due.push((
                at,
                Assignment {
                    step,
                    input,
                    limit: Limit { from, work, keys },
                },
            ));
        }
        let before = turns.iter().map(|it| Ran {
            end: End::Done,
            work: 0,
            seen: self.chart.rows_seen(it.step),
        });
        let mut all = Vec::from_iter(before);
        let outcomes = self
            .chart
            .run_all(&Vec::from_iter(due.iter().map(|it| it.1)))?;
        (due.iter().zip(outcomes))
            .for_each(|(it, outcome)| (all[it.0].end, all[it.0].work) = outcome);
        for (turn, ran) in turns.iter().zip(&mut all) {
            self.steps[turn.step.0].end = ran.end;
            let totals = self.chart.rows_seen(turn.step);
            (ran.seen.iter_mut().zip(totals)).for_each(|(seen, total)| *seen = total - *seen);
        }
        self.reply(&Reply::Ran(all))
    }

    fn reply_rows(&mut self, rows: &Rows) -> Outcome {
        let parcel = Parcel::of(rows, self.workers, &mut self.values);
        self.reply(&Reply::Rows(parcel))
    }

    fn reply(&mut self, reply: &Reply) -> Outcome {
        let definitions = Vec::from_iter(self.values.unsent(self.workers).map(Reply::Define));
        for reply in definitions.iter().chain([reply]) {
            encode(reply, &mut self.replies);
            if self.replies.len() >= FULL_FRAME || matches!(reply, Reply::Synced(_)) {
                self.coordinator
                    .send(&self.replies)
                    .map_err(Failure::Coordinator)?;
                self.replies.clear();
            }
        }
        Ok(())
    }

    fn sync(&mut self) -> Outcome {
        for (kind, inputs, fault) in self.notes.take() {
            let inputs = inputs
                .iter()
                .map(|it| it.map(|id| self.values.number(self.workers, id)));
            let (inputs, message, help) =
                (inputs.collect(), fault.to_string(), fault.help().into());
            self.reply(&Reply::Note {
                kind,
                inputs,
                message,
                help,
            })?;
        }
        let (stats, meters) = (self.chart.stats(), &self.meters);
        let [memory, sent, received] =
            [&meters.memory, &meters.sent, &meters.received].map(|it| it.load(Relaxed));
        self.reply(&Reply::Synced(Gauges {
            load: Load {
                tuples: self.tuples,
                memory,
                sent,
                received,
            },
            kernels: stats.kernels,
            batches: [stats.reductions, stats.instantiations, stats.subsumptions]
                .map(|it| [it.native, it.interpreted]),
            times: [
                stats.compile_time,
                stats.phases.joining,
                stats.phases.checking,
                stats.phases.indexing,
            ],
        }))
    }
}
