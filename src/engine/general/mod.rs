//! Earley deduction as Porter first states it: on terms, by unification, one clause at a time.
//!
//! Every derived clause joins an `agenda`, and the oldest is taken first. A unit reduces the
//! clauses that wait for it. Any other clause selects a literal, which the known units reduce and
//! the program's rules instantiate. A new clause is dropped if an older one subsumes it. Each of
//! these three searches goes through a discrimination `tree`.
//!
//! This engine runs every program, also those whose terms hold unbound variables. It shares nothing
//! with the compiled steps but the built-ins and the modes, which makes it their oracle.

mod agenda;
mod cell;
mod check;
mod deduction;
mod form;
mod index;
mod keep;
mod literal;
mod program;
#[cfg(test)]
mod tests;
mod trace;
mod tree;
mod unify;

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Instant;

pub(crate) use check::most_general;
pub(crate) use trace::trace;

use crate::base::control::Control;
use crate::base::error::Result;
use crate::base::settings::{Engine, Settings};
use crate::base::stats::Stats;
use crate::base::term::{Const, Dictionary, Sink};
use crate::engine::model::Model;
use crate::rules::{PredId, RuleSet};
use cell::Cell;
use deduction::{Chart, Deduction};
use form::Forms;

/// The engine, prepared for one rule set.
pub(crate) struct General {
    rules: Arc<RuleSet>,
    dictionary: Arc<Dictionary>,
    control: Arc<Control>,
    settings: Settings,
    forms: Forms,
    chart: Chart,
    stats: Stats,
}

impl General {
    pub fn new(
        rules: &Arc<RuleSet>,
        dictionary: &Arc<Dictionary>,
        control: &Arc<Control>,
        settings: &Settings,
    ) -> General {
        let mut rules = Arc::clone(rules);
        if rules.has_long_rules() {
            Arc::make_mut(&mut rules).divide_long_rules();
        }
        General {
            dictionary: Arc::clone(dictionary),
            control: Arc::clone(control),
            settings: settings.clone(),
            forms: Forms::new(&rules),
            chart: Chart::new(&rules, settings),
            rules,
            stats: Stats {
                engine: Engine::General,
                ..Stats::default()
            },
        }
    }

    /// A deduction on an empty chart.
    fn deduction(&mut self) -> Deduction<'_> {
        self.chart = Chart::new(&self.rules, &self.settings);
        Deduction::new(
            &self.rules,
            &self.dictionary,
            &self.control,
            &mut self.forms,
            &mut self.chart,
        )
    }
}

impl Model for General {
    fn run(&mut self, parameters: &[Const]) -> Result<()> {
        let started = Instant::now();
        let limit = self.settings.limit;
        let result = self
            .deduction()
            .run(parameters, limit, &mut |_| ControlFlow::Continue(()));
        self.stats.run_time = started.elapsed();
        self.stats.derived = self.chart.tables.iter().map(|table| table.derived).sum();
        result
    }

    fn count_ground(&mut self, pred: PredId) -> Result<Option<u64>> {
        let mut units = self.chart.units(pred);
        Ok(units.try_fold(0, |count, unit| {
            unit.iter().all(Cell::is_ground).then_some(count + 1)
        }))
    }

    fn units(&mut self, pred: PredId, sink: Sink) -> Result<()> {
        sink(&self.chart.rows(pred, &self.rules, &self.dictionary))
    }

    fn stats(&self) -> Stats {
        self.stats.clone()
    }
}
