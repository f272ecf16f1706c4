//! The way from a parser to the engine.

use std::sync::Arc;

use ahash::AHashMap;

use crate::base::error::Result;
use crate::base::settings::Settings;
use crate::base::stats::Stats;
use crate::base::term::{Const, Dictionary, Rows, Value};
use crate::engine::{Context, Solver};
use crate::program::{Definitions, Predicate, Query};
use crate::rules::PredId;
use crate::rules::lower::lower;

/// What every run of one parser shares.
#[derive(Clone)]
pub(super) struct Engine {
    pub context: Context,
    pub settings: Settings,
}

/// A finished deduction.
pub(super) struct Run {
    solver: Solver,
    preds: AHashMap<Predicate, PredId>,
}

impl Engine {
    pub fn dictionary(&self) -> &Dictionary {
        &self.context.dictionary
    }

    /// The same engine, set to derive every unit that a goal needs.
    pub fn keeping_units(&self) -> Engine {
        let mut engine = self.clone();
        engine.settings.limit = None;
        engine.settings.keeps_units = true;
        engine
    }

    pub fn run(&self, program: &dyn Definitions, query: &Query) -> Result<Run> {
        let queries = std::slice::from_ref(query);
        let rules = lower(program, queries, self.dictionary(), &mut Vec::new())?;
        let written = rules.ids().filter(|&id| !rules[id].auxiliary);
        let preds = written
            .filter_map(|id| Some((rules[id].owner?, id)))
            .collect();
        let mut solver = Solver::new(Arc::new(rules), &self.context, &self.settings)?;
        solver.run(&[])?;
        Ok(Run { solver, preds })
    }

    /// The value of a cell that was given to the engine as a number.
    #[inline]
    pub fn number(&self, cell: Const) -> u32 {
        match self.dictionary().value(cell) {
            Value::Int(number) => number as u32,
            _ => unreachable!("positions, symbols and states are integers"),
        }
    }
}

impl Run {
    pub fn each_unit(
        &mut self,
        predicate: Predicate,
        mut visit: impl FnMut(&[Const]) -> Result<()>,
    ) -> Result<()> {
        let Some(&pred) = self.preds.get(&predicate) else {
            return Ok(());
        };
        let mut sink = |units: &Rows| units.iter().try_for_each(&mut visit);
        self.solver.units(pred, &mut sink)
    }

    pub fn answers(&mut self) -> Result<Rows> {
        self.solver.answers(0)
    }

    pub fn stats(&self) -> Stats {
        self.solver.stats()
    }
}
