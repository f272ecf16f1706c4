//! The one way in to the engines: picks one for a rule set, and turns its units into answers.

use std::sync::Arc;

use crate::base::control::Control;
use crate::base::error::{Error, Result};
use crate::base::settings::{Engine, Settings};
use crate::base::stats::Stats;
use crate::base::term::{Const, Dictionary, Rows, Sink};
use crate::engine::deduction::{Deduction, runs_on_steps};
use crate::engine::general::{General, most_general};
use crate::engine::memory::MemoryChart;
use crate::engine::memory::kernel::Kernels;
use crate::engine::model::Model;
use crate::engine::sql::SqlChart;
use crate::plan::step::Chart;
use crate::rules::{PredId, RuleSet};

/// What the queries of one database share. Clones share it too, across threads if need be.
#[derive(Clone, Default)]
pub(crate) struct Context {
    pub dictionary: Arc<Dictionary>,
    pub control: Arc<Control>,
    pub kernels: Arc<Kernels>,
}

/// Goals that are ready to run, any number of times.
pub(crate) struct Solver {
    rules: Arc<RuleSet>,
    context: Context,
    settings: Settings,
    model: Box<dyn Model>,
    /// A run that failed may have left its chart half changed, and SQLite undoes a whole transaction
    /// when it is interrupted. So the next run starts with a new engine.
    has_failed: bool,
}

impl Solver {
    pub fn new(rules: Arc<RuleSet>, context: &Context, settings: &Settings) -> Result<Solver> {
        let model = engine(&rules, context, settings)?;
        Ok(Solver {
            model,
            has_failed: false,
            rules,
            context: context.clone(),
            settings: settings.clone(),
        })
    }

    pub fn rules(&self) -> &RuleSet {
        &self.rules
    }

    /// Answers every goal. Each must have as many parameters as are given.
    pub fn run(&mut self, parameters: &[Const]) -> Result<()> {
        if self.has_failed {
            self.model = engine(&self.rules, &self.context, &self.settings)?;
        }
        let outcome = self.model.run(parameters);
        self.has_failed = outcome.is_err();
        // The error may be one of values that the goal did not ask about.
        if matches!(outcome, Err(Error::Evaluation(_))) && self.model.has_speculated() {
            self.settings.optimisations.speculate = false;
            return self.run(parameters);
        }
        outcome
    }

    /// The number of a goal's answers.
    pub fn count(&mut self, goal: usize) -> Result<u64> {
        match self.model.count_ground(self.rules.goals[goal].pred)? {
            Some(count) => Ok(count.min(self.settings.limit.unwrap_or(u64::MAX))),
            None => Ok(self.answers(goal)?.len() as u64),
        }
    }

    /// A goal's answers: distinct, most general, within the limit, and in no particular order.
    pub fn answers(&mut self, goal: usize) -> Result<Rows> {
        let rules = Arc::clone(&self.rules);
        let goal = &rules.goals[goal];
        let mut answers = Rows::new(goal.variables.len());
        self.units(goal.pred, &mut |units| {
            match goal.parameters {
                0 => answers.append(units),
                n => units
                    .iter()
                    .for_each(|unit| answers.push(unit[n..].iter().copied())),
            }
            Ok(())
        })?;
        if self.model.count_ground(goal.pred)?.is_none() {
            answers = most_general(answers, &self.context.dictionary);
        }
        answers.truncate(
            self.settings
                .limit
                .map_or(usize::MAX, |limit| limit as usize),
        );
        Ok(answers)
    }

    /// Streams any predicate's units: see [`Model::units`].
    pub fn units(&mut self, pred: PredId, sink: Sink) -> Result<()> {
        // As rows they can be a hundred times larger than they were as sets.
        let (control, mut read) = (&self.context.control, 0);
        let outcome = self.model.units(pred, &mut |units| {
            read += units.len() as u64;
            control.poll().and_then(|()| sink(units))
        });
        let growth = || self.rules.growth(&self.context.dictionary, [(pred, read)]);
        outcome.map_err(|error| error.with_growth(growth))
    }

    pub fn stats(&self) -> Stats {
        let mut stats = self.model.stats();
        if stats.engine != self.settings.engine {
            stats.reason = Some("a compound term may hold an unbound variable".into());
        }
        stats
    }

    /// See [`Model::plan`].
    pub fn plan(&self, native: bool) -> Option<String> {
        self.model.plan(native)
    }
}

fn engine(rules: &Arc<RuleSet>, context: &Context, settings: &Settings) -> Result<Box<dyn Model>> {
    let Context {
        dictionary,
        control,
        kernels,
    } = context;
    if settings.engine == Engine::General || !runs_on_steps(rules, dictionary, settings) {
        return Ok(Box::new(General::new(rules, dictionary, control, settings)));
    }
    let chart: Box<dyn Chart> = match settings.engine {
        Engine::Sql => Box::new(SqlChart::new(dictionary, control)?),
        _ => Box::new(MemoryChart::new(dictionary, control, kernels, settings)),
    };
    Ok(Box::new(Deduction::new(
        rules, chart, dictionary, control, settings,
    )))
}
