//! The one way in to the engines: picks one for a rule set, decides whether its faults are errors,
//! and turns its units into answers.

use std::borrow::Cow;
use std::sync::Arc;

use parking_lot::Mutex;

use super::chart::Chart;
use super::deduction::Deduction;
use super::general::{General, most_general};
use super::ground;
use super::memory::MemoryChart;
use super::memory::kernel::Kernels;
use super::model::{Arrivals, Model};
use super::rival::{Rival, is_undecided, needs_watching};
use super::sql::SqlChart;
use crate::base::control::Control;
use crate::base::error::{Diagnostic, Error, Result};
use crate::base::profile::Profile;
use crate::base::settings::{Engine, Settings};
use crate::base::source::Span;
use crate::base::stats::Stats;
use crate::base::term::{Const, Dictionary, RowSet, Rows, Sink};
use crate::plan::eligible::{is_typed, runs_on_steps};
use crate::program::Functions;
use crate::rules::knots::{self, Untying};
use crate::rules::rewrite::{rewrite, split_equations};
use crate::rules::{Blame, Notes, PredId, RuleSet, faults};

/// A run that may be endless has its faults looked into after this many clauses and notes, and then
/// whenever it has [`PATIENCE`] times as many.
const FIRST_INQUIRY: u64 = 1 << 16;
const PATIENCE: u64 = 4;

const NEEDS_GENERAL: &str =
    "run the engine `general`, which is needed where a compound term may hold an unbound variable";

/// What the queries of one database share. Clones share it too, across threads if need be.
#[derive(Clone, Default)]
pub(crate) struct Context {
    pub dictionary: Arc<Dictionary>,
    pub control: Arc<Control>,
    pub kernels: Arc<Kernels>,
    pub functions: Arc<Functions>,
    /// That of the runs which were timed, since it was last taken.
    pub profile: Arc<Mutex<Profile>>,
}

/// Goals that are ready to run, any number of times.
pub(crate) struct Solver {
    rules: Arc<RuleSet>,
    context: Context,
    settings: Settings,
    on_steps: bool,
    model: Box<dyn Model>,
    notes: Arc<Notes>,
    /// A run that failed may have left its chart half changed, and SQLite undoes a whole transaction
    /// when it is interrupted. So the next run starts with a new engine. It does after a fault too,
    /// which would not be met again in what is complete.
    is_spent: bool,
    /// The rules as steps want them, once a second engine has been made.
    rewritten: Option<RuleSet>,
    /// The rules as they were given, if they have knots. Each run unties them for its own parameters.
    tied: Option<Arc<RuleSet>>,
    /// For each goal, the one that has its undefined answers too, if it has any.
    twins: Vec<Option<usize>>,
}

impl Solver {
    pub fn new(rules: Arc<RuleSet>, context: &Context, settings: &Settings) -> Result<Solver> {
        let tied = (!knots::find(&rules).is_empty()).then(|| Arc::clone(&rules));
        Ok(Solver {
            tied,
            ..Solver::untied(rules, context, settings)?
        })
    }

    fn untied(rules: Arc<RuleSet>, context: &Context, settings: &Settings) -> Result<Solver> {
        faults::missing_functor(&rules)?;
        let (rules, notes) = (
            split_equations(&rules).map_or(rules, Arc::new),
            Arc::default(),
        );
        let on_steps = settings.engine != Engine::General && runs_on_steps(&rules, settings);
        refuse_what_is_local(&rules, on_steps, settings)?;
        let is_watched = needs_watching(&rules, settings);
        let settings = &Settings {
            is_watched,
            keeps_order: is_watched && !on_steps && is_undecided(&rules),
            ..settings.clone()
        };
        Ok(Solver {
            model: engine(&rules, on_steps, context, &notes, settings)?,
            on_steps,
            is_spent: false,
            rewritten: None,
            tied: None,
            twins: Vec::new(),
            rules,
            notes,
            context: context.clone(),
            settings: settings.clone(),
        })
    }

    pub fn rules(&self) -> &RuleSet {
        &self.rules
    }

    pub fn context(&self) -> &Context {
        &self.context
    }

    /// Frees all that was derived or read, which must be done when the facts have changed.
    pub fn forget(&mut self) -> Result<()> {
        let (rules, settings) = (&self.rules, &self.settings);
        (self.notes, self.is_spent) = (Arc::default(), true);
        self.model = match self.on_steps {
            true => {
                let rules = self
                    .rewritten
                    .get_or_insert_with(|| rewrite(rules, settings));
                deduction(rules.clone(), &self.context, &self.notes, settings)?
            }
            false => engine(rules, false, &self.context, &self.notes, settings)?,
        };
        self.is_spent = false;
        Ok(())
    }

    /// See [`Model::take_history`].
    pub fn take_history(&mut self) -> Option<Vec<Arrivals>> {
        self.model.take_history()
    }

    /// See [`Model::completed`].
    pub fn completed(&self) -> Vec<(PredId, u64)> {
        self.model.completed()
    }

    /// Answers every goal. Each must have as many parameters as are given.
    pub fn run(&mut self, parameters: &[Const]) -> Result<()> {
        if let Some(tied) = self.tied.clone() {
            let (rules, twins) = untie(&tied, &self.context, &self.settings, parameters)?;
            *self = Solver {
                tied: Some(tied),
                twins,
                ..Solver::untied(rules.into(), &self.context, &self.settings)?
            };
        } else if self.is_spent {
            self.forget()?;
        }
        let outcome = self.run_and_blame(parameters);
        self.is_spent |= outcome.is_err() || self.notes.len() > 0 || self.model.is_spent();
        if self.settings.profile {
            self.context.profile.lock().absorb(self.model.profile());
        }
        outcome
    }

    fn inquiry<'a>(&'a self, parameters: &'a [Const]) -> Inquiry<'a> {
        Inquiry {
            rules: &self.rules,
            on_steps: self.on_steps,
            context: &self.context,
            notes: &self.notes,
            settings: &self.settings,
            parameters,
        }
    }

    /// Runs the engine, or its rival if that ends first. The rival then serves every later run.
    fn deduce(&mut self, parameters: &[Const]) -> Result<()> {
        let inquiry = Inquiry {
            rules: &self.rules,
            on_steps: self.on_steps,
            context: &self.context,
            notes: &self.notes,
            settings: &self.settings,
            parameters,
        };
        let (control, mut next) = (&self.context.control, FIRST_INQUIRY);
        let progress = || control.progress() + self.notes.len();
        let mut rival = Rival::new(&self.rules, &self.context, &self.settings, parameters);
        let mut is_blamed = false;
        let outcome = self.model.run(parameters, &mut || match progress() {
            _ if rival.wins() => Err(Error::Invalid(Vec::new())),
            so_far if so_far >= next && self.notes.len() > 0 => {
                let outcome = inquiry.blame(false, Some(so_far / PATIENCE));
                (next, is_blamed) = (PATIENCE * progress(), outcome.is_err());
                outcome
            }
            _ => Ok(()),
        });
        if let Err(Error::Evaluation(stuck)) = &outcome
            && !is_blamed
        {
            if rival.can_run_more() {
                refuse_at(&self.settings, NEEDS_GENERAL, stuck.span.clone())?;
            }
            rival.take_over();
            control.poll()?;
        }
        let Some((model, notes)) = rival.won else {
            return outcome;
        };
        (self.model, self.notes, self.on_steps) = (Box::new(model), notes, false);
        (
            self.settings.keeps_order,
            self.settings.is_watched,
            self.is_spent,
        ) = (!self.settings.keeps_order, false, true);
        Ok(())
    }

    fn run_and_blame(&mut self, parameters: &[Const]) -> Result<()> {
        self.deduce(parameters)?;
        if self.notes.len() == 0 {
            return Ok(());
        }
        let mut has_enough = false;
        if let Some((goal, wanted)) = self.rules.enough(self.settings.limit) {
            let mut units = 0;
            self.model.units(goal, &mut |rows| {
                units += rows.len() as u64;
                Ok(())
            })?;
            has_enough = units >= wanted;
        }
        let progress = self.context.control.progress() + self.notes.len();
        let allowance = has_enough.then(|| PATIENCE * progress.max(FIRST_INQUIRY));
        self.inquiry(parameters).blame(has_enough, allowance)
    }

    /// The number of a goal's answers.
    pub fn count(&mut self, goal: usize) -> Result<u64> {
        match self.model.count_ground(self.rules.goals[goal].pred)? {
            Some(count) => Ok(count.min(
                self.rules.goals[goal]
                    .most(self.settings.limit)
                    .unwrap_or(u64::MAX),
            )),
            None => Ok(self.answers(goal)?.len() as u64),
        }
    }

    /// A goal's answers: distinct, most general, within the limit, and in its order if it has one.
    pub fn answers(&mut self, goal: usize) -> Result<Rows> {
        let (rules, is_ground) = (Arc::clone(&self.rules), self.is_ground(goal)?);
        let goal = &rules.goals[goal];
        let (dictionary, order) = (Arc::clone(&self.context.dictionary), &goal.selection.order);
        let most = goal
            .most(self.settings.limit)
            .map_or(usize::MAX, |most| most as usize);
        let mut answers = Rows::new(goal.variables.len());
        self.units(goal.pred, &mut |units| {
            answers.append(&goal.answers_in(units));
            if is_ground && !order.is_empty() && answers.len() / 4 > most {
                answers = answers.first(most, order, &dictionary);
            }
            Ok(())
        })?;
        if !is_ground {
            answers = most_general(answers, &dictionary);
        }
        if !order.is_empty() || goal.selection.limit.is_some() {
            answers = answers.first(most, order, &dictionary);
        }
        answers.truncate(most);
        Ok(answers)
    }

    /// The same in batches, which are small if no answer depends on the others.
    pub fn each_answer(
        &mut self,
        goal: usize,
        sink: &mut dyn FnMut(Cow<'_, Rows>) -> Result<()>,
    ) -> Result<()> {
        let own = self.rules.goals[goal].clone();
        let is_plain = own.selection.order.is_empty() && own.most(self.settings.limit).is_none();
        if !(is_plain && self.is_ground(goal)?) {
            return sink(Cow::Owned(self.answers(goal)?));
        }
        self.units(own.pred, &mut |units| sink(own.answers_in(units)))
    }

    /// The answers of a goal that the well-founded semantics leaves neither true nor false, within the limit that the
    /// true ones leave.
    pub fn undefined(&mut self, goal: usize) -> Result<Rows> {
        let own = self.rules.goals[goal].clone();
        let mut undefined = Rows::new(own.variables.len());
        if let Some(&Some(twin)) = self.twins.get(goal) {
            let sure = RowSet::of(self.all_units(own.pred)?);
            for unit in sure
                .outside(&self.all_units(self.rules.goals[twin].pred)?)
                .iter()
            {
                undefined.push(unit[own.parameters..].iter().copied());
            }
            let most = own
                .most(self.settings.limit)
                .map_or(usize::MAX, |most| most as usize);
            undefined.truncate(most.saturating_sub(sure.rows.len()));
        }
        Ok(undefined)
    }

    /// Whether no answer has a variable.
    pub fn is_ground(&mut self, goal: usize) -> Result<bool> {
        Ok(self
            .model
            .count_ground(self.rules.goals[goal].pred)?
            .is_some())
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

    /// The same, all at once.
    pub fn all_units(&mut self, pred: PredId) -> Result<Rows> {
        let mut rows = Rows::new(self.rules[pred].arity);
        self.units(pred, &mut |units| {
            rows.append(units);
            Ok(())
        })?;
        Ok(rows)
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

/// The rules with no knots that give the same answers for these parameters. See [`Untying::untied`].
pub(crate) fn untie(
    rules: &RuleSet,
    context: &Context,
    settings: &Settings,
    parameters: &[Const],
) -> Result<(RuleSet, Vec<Option<usize>>)> {
    let settings = Settings {
        limit: None,
        keeps_units: true,
        keeps_history: false,
        ..settings.clone()
    };
    let mut untying = Untying::new(rules);
    while let Some(grounding) = untying.grounding()? {
        // A fault here may come of what was delayed. The untied rules meet it again if it counts.
        let mut solver = Solver::untied(grounding.rules.clone().into(), context, &settings)?;
        solver.deduce(parameters)?;
        let program = ground::Program::read(&grounding, &context.dictionary, |pred, sink| {
            solver.units(pred, sink)
        })?;
        drop(solver);
        program.solve(&mut untying, &context.control)?;
    }
    Ok(untying.untied())
}

/// Fails if there are workers, saying what they cannot do.
pub(crate) fn refuse_on_workers(settings: &Settings, what: &str) -> Result<()> {
    refuse_at(settings, what, None)
}

fn refuse_at(settings: &Settings, what: &str, place: Option<Span>) -> Result<()> {
    let error = Diagnostic::new(format!("workers cannot {what}")).at(place);
    match settings.workers {
        Some(_) => Err(error.help("run without --workers").into()),
        None => Ok(()),
    }
}

fn refuse_what_is_local(rules: &RuleSet, on_steps: bool, settings: &Settings) -> Result<()> {
    match settings.engine {
        _ if settings.workers.is_none() => Ok(()),
        Engine::General => refuse_on_workers(settings, "run the engine `general`"),
        Engine::Sql => refuse_on_workers(settings, "run the engine `sql`"),
        _ if !on_steps => refuse_on_workers(settings, NEEDS_GENERAL),
        _ => rules.user_functions().try_for_each(|(function, place)| {
            let what = format!(
                "call `{}`, a functor from a library or a host program",
                function.name()
            );
            refuse_at(settings, &what, place)
        }),
    }
}

/// The question whether the faults of a run count.
struct Inquiry<'a> {
    rules: &'a RuleSet,
    on_steps: bool,
    context: &'a Context,
    notes: &'a Arc<Notes>,
    settings: &'a Settings,
    parameters: &'a [Const],
}

impl Inquiry<'_> {
    /// Fails with a fault that counts, unless finding one takes more clauses than are allowed. The
    /// search may itself meet faults, which hid others, and is then made again.
    fn blame(&self, has_enough: bool, allowance: Option<u64>) -> Result<()> {
        let Context {
            control,
            dictionary,
            ..
        } = self.context;
        let mut context = self.context.clone();
        allowance.inspect(|&clauses| context.control = Arc::new(control.allow(clauses)));
        let settings = Settings {
            limit: Some(1),
            free_calls: false,
            is_watched: false,
            keeps_units: false,
            profile: false,
            ..self.settings.clone()
        };
        let mut known = 0;
        while known < self.notes.len() {
            known = self.notes.len();
            let blame = Blame::new(self.rules, self.notes, has_enough, dictionary);
            let on_steps =
                self.on_steps && (is_typed(self.rules) || runs_on_steps(&blame.rules, &settings));
            let mut model = engine(
                &Arc::new(blame.rules.clone()),
                on_steps,
                &context,
                self.notes,
                &settings,
            )?;
            match model.run(self.parameters, &mut || Ok(())) {
                Err(Error::Stopped { .. }) if control.poll().is_ok() => return Ok(()),
                outcome => outcome?,
            }
            model.units(blame.rules.goals[0].pred, &mut |answers| {
                let first = answers.iter().min_by(|a, b| dictionary.compare_rows(a, b));
                first.map_or(Ok(()), |answer| Err(blame.error(answer, dictionary)))
            })?;
        }
        Ok(())
    }
}

fn engine(
    rules: &Arc<RuleSet>,
    on_steps: bool,
    context: &Context,
    notes: &Arc<Notes>,
    settings: &Settings,
) -> Result<Box<dyn Model>> {
    if on_steps {
        return deduction(rewrite(rules, settings), context, notes, settings);
    }
    Ok(Box::new(General::new(
        rules,
        &context.dictionary,
        &context.control,
        Some(notes),
        settings,
    )))
}

fn deduction(
    rules: RuleSet,
    context: &Context,
    notes: &Arc<Notes>,
    settings: &Settings,
) -> Result<Box<dyn Model>> {
    let Context {
        dictionary,
        control,
        kernels,
        ..
    } = context;
    let chart: Box<dyn Chart> = match settings.engine {
        #[cfg(feature = "cluster")]
        _ if let Some(workers) = &settings.workers => Box::new(super::cluster::ClusterChart::new(
            workers, &rules, context, notes, settings,
        )?),
        Engine::Sql => Box::new(SqlChart::new(dictionary, control, notes)?),
        _ => Box::new(MemoryChart::new(
            dictionary, control, kernels, notes, settings,
        )),
    };
    Ok(Box::new(Deduction::new(
        rules, chart, dictionary, control, notes, settings,
    )))
}
