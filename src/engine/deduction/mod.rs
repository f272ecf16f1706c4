//! Earley deduction on tables of tuples.
//!
//! All the clauses of one [`Shape`] are one table. When a table first gets candidates, its shape is
//! unified with the shapes that it can meet (`discover`), which gives steps and further shapes.
//! From then on the agenda only moves batches: check a table's candidates, run its steps on the new
//! tuples, and so make candidates for other tables (`run`). The tuples themselves live in a
//! [`Chart`], and nothing here knows how it keeps them.

mod agenda;
mod calls;
mod discover;
mod draft;
mod eligible;
mod outlook;
mod plan;
mod run;
mod select;
mod shape;
mod subsumption;
mod units;
mod widen;

use std::sync::Arc;
use std::time::Duration;

use ahash::{AHashMap, AHashSet};

use crate::base::control::Control;
use crate::base::settings::Settings;
use crate::base::term::{Const, Dictionary};
use crate::plan::step::{Chart, Input, Step, StepId, TableId};
use crate::program::builtin::Builtin;
use crate::rules::rewrite;
use crate::rules::{Kind, Modes, PredId, Rule, RuleSet};
use agenda::{Agenda, Hold};
pub(crate) use eligible::runs_on_steps;
use outlook::Outlook;
use shape::Shape;
use subsumption::Families;

pub(crate) struct Deduction {
    rules: RuleSet,
    modes: Modes,
    dictionary: Arc<Dictionary>,
    control: Arc<Control>,
    settings: Settings,
    chart: Box<dyn Chart>,
    agenda: Agenda,
    preds: Vec<PredState>,
    tables: Vec<TableState>,
    steps: Vec<StepState>,
    shapes: AHashMap<Shape, TableId>,
    families: Families,
    /// The goal that may stop the run, and after how many answers.
    enough: Option<(PredId, u64)>,
    /// The tables that had candidates in this run.
    touched: Vec<TableId>,
    /// The predicate of the job that is running.
    current: Option<PredId>,
    /// Whether a step has a built-in ahead of a literal that might have spared it an error.
    has_hoisted: bool,
    elapsed: Duration,
}

#[derive(Default)]
struct PredState {
    outlook: Outlook,
    /// The rules, shared with the shapes that they leave.
    rules: Vec<Arc<Rule>>,
    /// The predicate whose units stand for this one's, if it merely repeats them.
    alias: Option<PredId>,
    /// The tables that have had units.
    units: Vec<TableId>,
    /// Porter's selected-literal index: the tables that wait on it, and the literal's position.
    waiters: Vec<(TableId, usize)>,
    /// Whether its free call was made in this run, and how many bound ones.
    opened: bool,
    calls: u64,
    /// Whether all its units are in the chart. They stay there from one run to the next.
    complete: bool,
    /// The keys taken so far, for each set of columns of a choice.
    chosen: Vec<AHashSet<Vec<Const>>>,
}

struct TableState {
    shape: Shape,
    owner: PredId,
    carried: Option<usize>,
    hold: Option<Hold>,
    /// What to do with new tuples; `None` until the table's steps are discovered.
    reactions: Option<Vec<Reaction>>,
    /// Subsumption steps, each with the more general table that it reads.
    sieves: Vec<(StepId, TableId)>,
    /// The tuples added in this run, or all of them if its predicate is complete.
    len: u64,
    queued: bool,
    touched: bool,
}

#[derive(Clone, Copy)]
struct Reaction {
    action: Action,
    when: When,
}

#[derive(Clone, Copy)]
enum Action {
    Run(StepId, Input),
    /// Make the predicate's free call.
    Open(PredId),
    /// Read the stored facts that the new calls ask for.
    Fetch,
}

#[derive(Clone, Copy)]
enum When {
    Always,
    /// This other table has tuples.
    Beside(TableId),
    /// The predicate has few calls, so that last calls are resolved in place; or it has not.
    FewHeads(PredId, bool),
}

struct StepState {
    step: Arc<Step>,
    batches: u64,
    /// Tuples read from the source, and time taken if that is being measured.
    tuples: u64,
    elapsed: Duration,
}

impl Deduction {
    /// The rules must be such that [`runs_on_steps`].
    pub fn new(
        rules: &RuleSet,
        chart: Box<dyn Chart>,
        dictionary: &Arc<Dictionary>,
        control: &Arc<Control>,
        settings: &Settings,
    ) -> Deduction {
        let rules = rewrite::rewrite(rules, settings.optimisations);
        let modes = Modes::new(&rules);
        let outlooks = outlook::outlooks(&rules, &modes).into_iter();
        let mut preds: Vec<PredState> = (rules.preds.iter().zip(outlooks))
            .map(|(pred, outlook)| PredState {
                outlook,
                rules: pred.rules.iter().cloned().map(Arc::new).collect(),
                ..PredState::default()
            })
            .collect();
        let (enough, fair) = match (&rules.goals[..], settings.limit) {
            ([goal], limit) if goal.variables.is_empty() => {
                let mut literals = rules.preds.iter().flat_map(|pred| pred.literals());
                let may_run_away = preds[goal.pred.index()].outlook.unbounded
                    || literals.any(|literal| literal.kind == Kind::Builtin(Builtin::Between));
                (Some((goal.pred, 1)), may_run_away || limit.is_some())
            }
            ([goal], Some(limit)) => (Some((goal.pred, limit)), true),
            _ => (None, false),
        };
        for goal in rules
            .goals
            .iter()
            .filter(|goal| goal.parameters == 0 && enough.is_none())
        {
            preds[goal.pred.index()].alias = rewrite::repeated_by(&rules[goal.pred]);
        }
        Deduction {
            agenda: Agenda::new(&rules, fair),
            modes,
            rules,
            dictionary: dictionary.clone(),
            control: control.clone(),
            settings: settings.clone(),
            chart,
            preds,
            tables: Vec::new(),
            steps: Vec::new(),
            shapes: AHashMap::new(),
            families: Families::default(),
            enough,
            touched: Vec::new(),
            current: None,
            has_hoisted: false,
            elapsed: Duration::ZERO,
        }
    }

    fn pred(&self, id: PredId) -> &PredState {
        &self.preds[id.index()]
    }

    fn pred_mut(&mut self, id: PredId) -> &mut PredState {
        &mut self.preds[id.index()]
    }
}
