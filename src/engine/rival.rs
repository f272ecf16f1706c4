//! Two orders of selection as rivals: Prolog's own, and the one that the modes choose.
//!
//! The modes put first what can give ground values. In a program that builds terms, that may be a call which never
//! ends, where the order written would have ended at once; or the other way round. Neither can be decided. So the
//! modes lead if they find an order for the whole goal, and else the order written does. The other is tried when the
//! leader gets stuck, and for a small share of the time while it runs long.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::Context;
use super::general::General;
use super::model::Model;
use crate::base::control::Watcher;
use crate::base::error::{Error, Stop};
use crate::base::settings::Settings;
use crate::base::term::{Const, Term};
use crate::program::builtin::Builtin;
use crate::rules::{Kind, Literal, Modes, Notes, Pred, PredId, Rule, RuleSet};

/// It has its first turn after this long, and the next whenever the run has taken [`PATIENCE`] times as long.
const FIRST_TURN: Duration = Duration::from_millis(16);
const PATIENCE: u32 = 4;
/// A turn is so many times shorter than the run so far.
const SHARE: u32 = 16;

pub(super) struct Rival<'a> {
    rules: &'a Arc<RuleSet>,
    context: &'a Context,
    settings: &'a Settings,
    parameters: &'a [Const],
    start: Instant,
    /// `None` once it has won or is stuck itself, and where workers hold the model.
    next: Option<Duration>,
    /// Its finished run, and the faults that this met.
    pub won: Option<(General, Arc<Notes>)>,
}

/// Whether a recursion builds terms, so that the order of the literals may decide whether a run ends.
pub(super) fn needs_watching(rules: &RuleSet, settings: &Settings) -> bool {
    let builds = |id: PredId| {
        let mut args = rules[id].rules.iter().flat_map(Rule::args);
        !rules[id].declared.has_records && args.any(Term::is_compound) && rules.is_recursive(id)
    };
    settings.most_work.is_none() && settings.workers.is_none() && rules.ids().any(builds)
}

/// Whether the modes find no order for some goal.
pub(super) fn is_undecided(rules: &RuleSet) -> bool {
    let mut modes = Modes::new(rules);
    (rules.goals.iter()).any(|goal| modes.answer(rules, goal.pred, &goal.pattern()).is_none())
}

impl<'a> Rival<'a> {
    pub fn new(
        rules: &'a Arc<RuleSet>,
        context: &'a Context,
        settings: &'a Settings,
        parameters: &'a [Const],
    ) -> Rival<'a> {
        Rival {
            rules,
            context,
            settings,
            parameters,
            start: Instant::now(),
            next: settings.workers.is_none().then_some(FIRST_TURN),
            won: None,
        }
    }

    /// Takes a turn if one is due, and says whether it has won.
    pub fn wins(&mut self) -> bool {
        if self.settings.is_watched
            && let (Some(next), elapsed) = (self.next, self.start.elapsed())
            && elapsed >= next
        {
            self.next = Some(PATIENCE * elapsed);
            self.run(Some(Instant::now() + elapsed / SHARE));
        }
        self.won.is_some()
    }

    /// Takes all the time that it needs, if it can run anything that the other cannot.
    pub fn take_over(&mut self) {
        if self.next.is_some() && (self.settings.is_watched || self.can_run_more()) {
            self.run(None);
        }
    }

    pub fn can_run_more(&self) -> bool {
        let mut literals = self.rules.preds.iter().flat_map(Pred::literals);
        let is_open = |literal: &Literal| match &literal.kind {
            Kind::Builtin(Builtin::Library(relation)) if !relation.inspects().is_empty() => true,
            _ => literal.args.iter().any(Term::is_compound),
        };
        literals.any(is_open)
    }

    fn run(&mut self, until: Option<Instant>) {
        let (control, notes) = (
            Arc::new(self.context.control.allow(u64::MAX)),
            Arc::default(),
        );
        if let Some(until) = until {
            control.watch_in_place(Watcher(Box::new(move || {
                (Instant::now() > until).then_some(Stop::Cancelled)
            })));
        }
        let settings = Settings {
            keeps_order: !self.settings.keeps_order,
            ..self.settings.clone()
        };
        let mut model = General::new(
            self.rules,
            &self.context.dictionary,
            &control,
            Some(&notes),
            &settings,
        );
        match model.run(self.parameters, &mut || Ok(())) {
            Ok(()) => (self.won, self.next) = (Some((model, notes)), None),
            Err(Error::Stopped { .. }) => {}
            Err(_) => self.next = None,
        }
    }
}
