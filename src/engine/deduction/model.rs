//! A deduction as the solver sees it.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::agenda::Agenda;
use super::history::History;
use super::state::{Deduction, Life, Run};
use crate::base::control::Control;
use crate::base::error::Result;
use crate::base::profile::Profile;
use crate::base::settings::Settings;
use crate::base::stats::Stats;
use crate::base::term::{Const, Dictionary, Sink};
use crate::engine::chart::Chart;
use crate::engine::model::{Arrivals, Model, Watch};
use crate::plan::outlook::outlooks;
use crate::plan::shape::Shape;
use crate::plan::step::TableId;
use crate::program::builtin::Builtin;
use crate::rules::{Kind, Modes, Notes, PredId, RuleSet};

/// A deduction remembers every table that it has dropped. After this many it makes way for a new one.
const MOST_TABLES: usize = 1 << 17;

impl Deduction {
    /// The rules must [run on steps](crate::plan::eligible::runs_on_steps), and have been rewritten for them.
    pub fn new(
        rules: RuleSet,
        chart: Box<dyn Chart>,
        dictionary: &Arc<Dictionary>,
        control: &Arc<Control>,
        notes: &Arc<Notes>,
        settings: &Settings,
    ) -> Deduction {
        let modes = Modes::new(&rules);
        let outlooks = outlooks(&rules, &modes);
        let enough = rules.enough(settings.limit);
        let may_run_away = |goal: PredId| {
            let mut literals = rules.preds.iter().flat_map(|pred| pred.literals());
            outlooks[goal.index()].is_endless
                || literals.any(|it| it.kind == Kind::Builtin(Builtin::Between))
        };
        let is_fair =
            enough.is_some_and(|(goal, _)| settings.limit.is_some() || may_run_away(goal));
        let shared = rules
            .preds
            .iter()
            .map(|pred| pred.rules.iter().cloned().map(Arc::new).collect());
        Deduction {
            shared: shared.collect(),
            complete: vec![None; rules.preds.len()],
            completed: Vec::new(),
            kept: Default::default(),
            history: settings.keeps_history.then(|| History::new(&rules)),
            work_left: settings.most_work.unwrap_or(u64::MAX),
            rules,
            modes,
            outlooks,
            dictionary: dictionary.clone(),
            control: control.clone(),
            notes: notes.clone(),
            is_suspect: false,
            settings: settings.clone(),
            chart,
            enough,
            tables: Vec::new(),
            joins: Vec::new(),
            instances: Vec::new(),
            run: Run {
                agenda: Agenda::new(is_fair),
                ..Run::default()
            },
            derived: (0, 0),
            elapsed: Duration::ZERO,
            planning: Duration::ZERO,
        }
    }

    /// The predicate whose units stand for this one's, if it is a goal that merely repeats them.
    fn alias(&self, pred: PredId) -> PredId {
        let is_whole = self.rules[pred].owner.is_none()
            && self.enough.is_none()
            && self.rules.goals[0].parameters == 0;
        is_whole
            .then(|| self.rules[pred].repeats())
            .flatten()
            .unwrap_or(pred)
    }

    /// Forgets the last run's clauses. Shapes, joins and complete predicates hold for the next.
    fn reset(&mut self) -> Result<()> {
        if self.run.is_worn || !self.run.open.is_empty() {
            let fresh = self.new_run(self.run.agenda.is_fair);
            let worn = std::mem::replace(&mut self.run, fresh);
            self.discard(worn)?;
        }
        let run = &mut self.run;
        run.agenda.clear();
        run.due.clear();
        (run.task, run.work, run.demand) = Default::default();
        (run.answers, run.derived, self.derived) = Default::default();
        while let Some(id) = run.touched.pop() {
            let table = &mut self.tables[id.0];
            (table.is_touched, table.is_queued) = (false, false);
            if matches!(table.life, Life::Fresh | Life::Discovered) {
                if let (Shape::Call(..) | Shape::Offered(..), Some(state)) =
                    (&table.shape, run.preds.get_mut(&table.owner))
                {
                    (state.calls, state.rivals) = Default::default();
                }
                table.len = 0;
                self.chart.clear(id)?;
            }
        }
        Ok(())
    }

    fn deduce(&mut self, parameters: &[Const], watch: Watch) -> Result<()> {
        self.reset()?;
        if self.settings.free_calls {
            let goals = self.rules.goals.iter().map(|goal| self.alias(goal.pred));
            self.derive_all(goals.collect(), watch)?;
        }
        for index in 0..self.rules.goals.len() {
            let goal = &self.rules.goals[index];
            match goal.parameters {
                0 => self.open(self.alias(goal.pred))?,
                _ => self.call(goal.pred, goal.pattern(), parameters)?,
            }
        }
        self.take_turns(watch)?;
        self.acquit()
    }

    /// Candidates count too: one long step may have been stopped before any check.
    fn growth(&self) -> Vec<(String, u64)> {
        let tables = self.tables.iter().enumerate();
        let tables = tables.filter(|(_, table)| self.rules[table.owner].facts.is_empty());
        let counts =
            tables.map(|(id, table)| (table.owner, table.len + self.chart.backlog(TableId(id))));
        self.rules.growth(&self.dictionary, counts)
    }
}

impl Model for Deduction {
    fn run(&mut self, parameters: &[Const], watch: Watch) -> Result<()> {
        let start = Instant::now();
        let result = self.deduce(parameters, watch);
        self.elapsed = start.elapsed();
        result.map_err(|error| error.with_growth(|| self.growth()))
    }

    fn is_spent(&self) -> bool {
        self.run.is_worn && self.tables.len() > MOST_TABLES
    }

    fn take_history(&mut self) -> Option<Vec<Arrivals>> {
        Some(self.history.take()?.finish(|pred| self.is_complete(pred)))
    }

    fn completed(&self) -> Vec<(PredId, u64)> {
        let sizes = self.rules.ids().filter_map(|pred| {
            let tables = self.complete[pred.index()].as_ref()?.iter();
            Some((pred, tables.map(|table| self.tables[table.0].len).sum()))
        });
        sizes.collect()
    }

    fn count_ground(&mut self, pred: PredId) -> Result<Option<u64>> {
        self.count_ground_units(self.alias(pred))
    }

    fn units(&mut self, pred: PredId, sink: Sink) -> Result<()> {
        self.read_units(self.alias(pred), sink)
    }

    fn stats(&self) -> Stats {
        let mut stats = Stats {
            engine: self.settings.engine,
            derived: self.derived.0 + self.run.derived,
            shapes: self.derived.1 + self.run.touched.len() as u64,
            ..self.chart.stats()
        };
        stats.phases.planning = self.planning;
        stats.run_time = self.elapsed.saturating_sub(stats.compile_time);
        stats
    }

    fn plan(&self, native: bool) -> Option<String> {
        Some(self.describe(native))
    }

    fn profile(&self) -> Profile {
        self.account()
    }
}
