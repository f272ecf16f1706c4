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
mod fingerprint;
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
mod written;

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Instant;

pub(crate) use cell::Cell;
pub(crate) use check::most_general;
pub(crate) use trace::trace;
pub(crate) use unify::{Side, Unifier};

use crate::base::control::Control;
use crate::base::error::Result;
use crate::base::profile::Profile;
use crate::base::settings::{Engine, Settings};
use crate::base::stats::Stats;
use crate::base::term::{Const, Dictionary, Sink};
use crate::engine::model::{Model, Watch};
use crate::rules::{Notes, PredId, RuleSet};
use deduction::{Chart, Deduction};
use form::Forms;

/// The engine, prepared for one rule set.
pub(crate) struct General {
    rules: Arc<RuleSet>,
    dictionary: Arc<Dictionary>,
    control: Arc<Control>,
    notes: Option<Arc<Notes>>,
    settings: Settings,
    forms: Forms,
    chart: Chart,
    stats: Stats,
}

impl General {
    /// With no `notes`, as in a trace, the first fault is an error.
    pub fn new(
        rules: &Arc<RuleSet>,
        dictionary: &Arc<Dictionary>,
        control: &Arc<Control>,
        notes: Option<&Arc<Notes>>,
        settings: &Settings,
    ) -> General {
        let mut rules = Arc::clone(rules);
        if rules.has_long_rules() {
            Arc::make_mut(&mut rules).divide_long_rules();
        }
        General {
            dictionary: Arc::clone(dictionary),
            control: Arc::clone(control),
            notes: notes.cloned(),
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
            self.notes.as_deref(),
            &mut self.forms,
            &mut self.chart,
        )
    }
}

impl Model for General {
    fn run(&mut self, parameters: &[Const], watch: Watch) -> Result<()> {
        let (started, limit, mut watched) = (Instant::now(), self.settings.limit, Ok(()));
        let result = self.deduction().run(parameters, limit, &mut |_| {
            watched = watch();
            match watched {
                Ok(()) => ControlFlow::Continue(()),
                Err(_) => ControlFlow::Break(()),
            }
        });
        let result = result.and(watched);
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

    fn profile(&self) -> Profile {
        let mut profile = Profile::default();
        for (&form, &(elapsed, made)) in self.chart.costs.iter().flatten() {
            let form = &self.forms[form];
            let place =
                (!form.body.is_empty()).then(|| form.rule(&self.rules).origin.span.as_ref());
            let name = self.rules.owner_name(form.pred, &self.dictionary);
            profile.add_rule(&name, place.flatten(), elapsed, made);
        }
        for clause in &self.chart.clauses {
            let form = &self.forms[clause.form];
            let is_own = form.body.is_empty() && !self.rules[form.pred].auxiliary;
            let bytes = size_of_val(clause) + size_of_val(&clause.cells[..]);
            profile.add_table(
                &self.rules.owner_name(form.pred, &self.dictionary),
                is_own.into(),
                bytes as u64,
            );
        }
        profile
    }
}
