//! All that a deduction knows besides its tuples.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use ahash::{AHashMap, AHashSet};
use smallvec::SmallVec;

use super::admit::Rivals;
use super::agenda::{Agenda, Hold, JoinId};
use super::history::History;
use super::seek::Sorted;
use crate::base::control::Control;
use crate::base::settings::Settings;
use crate::base::term::Dictionary;
use crate::engine::chart::{Chart, End};
use crate::plan::demand::Selector;
use crate::plan::join::Join;
use crate::plan::order::{Order, Seen};
use crate::plan::outlook::Outlook;
use crate::plan::shape::Shape;
use crate::plan::step::{Input, Step, StepId, TableId};
use crate::plan::subsumption::Families;
use crate::program::Format;
use crate::rules::{Modes, Notes, PredId, Rule, RuleSet, Stratum};

/// The work of the first turn, in probes.
pub(super) const FIRST_TURN: u64 = 1 << 12;

pub(crate) struct Deduction {
    pub(super) rules: RuleSet,
    /// Each predicate's rules, shared with the shapes that they leave.
    pub(super) shared: Vec<Vec<Arc<Rule>>>,
    pub(super) modes: Modes,
    pub(super) outlooks: Vec<Outlook>,
    pub(super) dictionary: Arc<Dictionary>,
    pub(super) control: Arc<Control>,
    pub(super) notes: Arc<Notes>,
    /// Whether one of those may count.
    pub(super) is_suspect: bool,
    pub(super) settings: Settings,
    pub(super) chart: Box<dyn Chart>,
    /// The goal that may stop the run, and after how many answers.
    pub(super) enough: Option<(PredId, u64)>,
    /// The tables of each predicate that has all its units. They serve every run.
    pub(super) complete: Vec<Option<Vec<TableId>>>,
    /// Those predicates, in the order in which they became so.
    pub(super) completed: Vec<PredId>,
    /// For a reader of units: those of the other predicates, from runs that are gone.
    pub(super) kept: AHashMap<PredId, Vec<(TableId, Format)>>,
    pub(super) history: Option<History>,
    /// The probes that all its runs may still make.
    pub(super) work_left: u64,
    pub(super) tables: Vec<TableState>,
    pub(super) joins: Vec<JoinState>,
    pub(super) instances: Vec<Instance>,
    /// The one whose turn it is.
    pub(super) run: Run,
    /// The clauses and shapes of the runs that have finished since the goal was asked.
    pub(super) derived: (u64, u64),
    pub(super) elapsed: Duration,
    pub(super) planning: Duration,
}

/// One search for some goals. Runs share only complete predicates, so any one can be thrown away.
#[derive(Default)]
pub(super) struct Run {
    pub agenda: Agenda,
    pub preds: AHashMap<PredId, PredState>,
    /// The clauses of one instance are kept apart from all others, so that they can go together.
    pub shapes: AHashMap<(Option<InstanceId>, Shape), TableId>,
    pub families: Families,
    /// The tables that have had candidates.
    pub touched: Vec<TableId>,
    /// The predicates that were called free, and are not complete yet.
    pub open: BTreeSet<(Stratum, PredId)>,
    /// Those of them whose bound calls are still being answered.
    pub newly_open: Vec<PredId>,
    /// How many of the completed predicates it has taken notice of.
    pub noticed: usize,
    /// The predicates whose free call might serve better than their bound ones.
    pub wanted: AHashSet<PredId>,
    /// The joins that a staged agenda is yet to run on all their tuples, which covers the new ones.
    pub due: AHashSet<JoinId>,
    /// The join that has last done so, unless a table has been checked since.
    pub covered: Option<JoinId>,
    /// The job that was under way when its turn ended.
    pub task: Option<Task>,
    pub work: Meter,
    /// The part of its work that free calls would have spared.
    pub demand: Meter,
    /// Whether it is a free call that takes turns with another run.
    pub is_attempt: bool,
    /// Whether its joins hold only for the tuples of this once.
    pub is_worn: bool,
    pub answers: u64,
    pub derived: u64,
}

/// Probes made, and the number at which a turn ends.
#[derive(Clone, Copy, Default)]
pub(super) struct Meter {
    pub spent: u64,
    pub until: u64,
}

#[derive(Default)]
pub(super) struct PredState {
    /// Its tables of calls and of units.
    pub tables: Vec<TableId>,
    /// Those that have had units.
    pub units: Vec<TableId>,
    pub instances: Vec<InstanceId>,
    /// Porter's selected-literal index: the tables that wait on it, and the literal's position.
    pub waiters: Vec<(TableId, usize)>,
    /// The instances to make again once it is complete, and the predicates to start afresh.
    pub readers: Vec<InstanceId>,
    pub dependants: Vec<PredId>,
    /// The tables whose clauses each make a call of it.
    pub callers: Vec<TableId>,
    pub calls: u64,
    pub is_open: bool,
    pub rivals: Rivals,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct InstanceId(pub usize);

/// One rule, instantiated for one table of calls, with all the clauses that come of it.
pub(super) struct Instance {
    pub calls: TableId,
    pub rule: Arc<Rule>,
    pub is_live: bool,
    /// Whether a waiting table of it has been dropped for its size.
    pub has_outgrown: bool,
    pub tables: Vec<TableId>,
    pub joins: Vec<JoinId>,
    /// In their place, if it is an aggregate over a range.
    pub sorted: Option<Box<Sorted>>,
}

pub(super) struct TableState {
    pub shape: Shape,
    pub owner: PredId,
    pub instance: Option<InstanceId>,
    pub life: Life,
    pub hold: Option<(Hold, PredId)>,
    /// What to do with new tuples.
    pub reactions: Vec<Action>,
    /// Subsumption steps, each with the more general table that it reads.
    pub subsumptions: Vec<(StepId, TableId)>,
    /// The joins that fill it, if it is a waiting table that could be done without.
    pub producers: Option<Vec<JoinId>>,
    pub len: u64,
    /// Its tuples and bytes when it was dropped.
    pub last: (u64, u64),
    pub is_queued: bool,
    pub is_touched: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Life {
    /// It has had no candidates yet, so its shape has met no other.
    Fresh,
    Discovered,
    Complete,
    Dropped,
}

#[derive(Clone, Copy)]
pub(super) enum Action {
    /// Run a join, driven by this atom.
    Join(JoinId, usize),
    /// Read the stored facts that the new calls ask for.
    Fetch,
    Seek(InstanceId),
}

pub(super) struct JoinState {
    pub join: Arc<Join>,
    pub instance: InstanceId,
    pub owner: PredId,
    pub is_live: bool,
    /// If present, new tuples of its first atom drive it only while its owner has few calls, or only
    /// while it has not.
    pub for_few_calls: Option<bool>,
    /// Whether free calls would spare its work.
    pub is_demand: bool,
    /// The table of each atom that has one.
    pub tables: Vec<TableId>,
    /// For all the tuples, and then for the new ones of each atom.
    pub drivers: Vec<Driver>,
    /// Every plan that it has had.
    pub plans: Vec<Plan>,
}

#[derive(Default)]
pub(super) struct Driver {
    /// Its plan of the moment.
    pub plan: Option<usize>,
    pub seen: Seen,
    /// How often a plan has overrun its budget, each time doubling the next.
    pub overruns: u32,
    /// The work of reading all the tuples in place of the new ones, which an index would have spared.
    pub rent: f64,
}

pub(super) struct Plan {
    pub driver: Option<usize>,
    pub order: Order,
    pub occasion: Occasion,
    /// Made when it first runs, with the tables between them.
    pub steps: Vec<StepId>,
    pub cuts: Vec<TableId>,
    /// Every step that it has had, for a reader.
    pub former: Vec<(StepId, Arc<Step>)>,
    /// Whether it has not run since it was last planned.
    pub is_untried: bool,
    /// The sizes of the join's tables when it was last planned.
    pub sizes: Vec<u64>,
    /// The work that a new tuple is expected to take, or else a whole run.
    pub rate: f64,
    /// What is left of its budget, to which every batch adds.
    pub credit: u64,
    /// The work at which it stops in any case, to be measured.
    pub ceiling: u64,
    pub batches: u64,
    pub tuples: u64,
    pub work: u64,
    pub elapsed: Duration,
}

/// Why a join was planned.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Occasion {
    First,
    Growth,
    Overrun,
}

/// A job that is under way.
pub(super) struct Task {
    /// The tables that were checked for it. There are none if a join runs by itself.
    pub news: SmallVec<[News; 1]>,
    pub batch: Option<Batch>,
    /// The other batches of its wave, the next one last.
    pub wave: Vec<Batch>,
}

pub(super) struct News {
    pub table: TableId,
    pub added: u64,
    /// The position of its next reaction.
    pub next: usize,
}

/// One run of a join.
#[derive(Clone, Copy)]
pub(super) struct Batch {
    pub join: JoinId,
    pub plan: usize,
    /// The atom that has new tuples and their number, even if the plan reads all.
    pub new: Option<(usize, u64)>,
    /// Where the plan's first step is to go on.
    pub from: usize,
    /// The work after which it gives way, under a fair agenda.
    pub slice: Option<u64>,
    /// How its first step ended and with what work, if that has run in a wave.
    pub ahead: Option<(End, u64)>,
}

impl Plan {
    pub fn input(&self) -> Input {
        self.driver.map_or(Input::All, |_| Input::New)
    }

    /// What its indexes will cost, unless it has them already.
    pub fn indexing(&self) -> f64 {
        match self.steps.is_empty() {
            true => self.order.indexing,
            false => 0.0,
        }
    }
}

impl Meter {
    pub fn left(self) -> u64 {
        self.until.saturating_sub(self.spent)
    }
}

impl Deduction {
    pub(super) fn state(&mut self, pred: PredId) -> &mut PredState {
        self.run.preds.entry(pred).or_default()
    }

    pub(super) fn selector(&mut self) -> Selector<'_> {
        Selector {
            rules: &self.rules,
            outlooks: &self.outlooks,
            modes: &mut self.modes,
        }
    }

    pub(super) fn is_complete(&self, pred: PredId) -> bool {
        self.complete[pred.index()].is_some()
    }

    pub(super) fn is_open(&self, pred: PredId) -> bool {
        self.run.preds.get(&pred).is_some_and(|state| state.is_open)
    }

    #[inline]
    pub(super) fn charge(&mut self, work: u64, is_demand: bool) {
        self.work_left = self.work_left.saturating_sub(work);
        self.run.work.spent += work;
        self.run.demand.spent += if is_demand { work } else { 0 };
    }

    /// How much more work this turn has room for. A turn has an end only if another can follow it, or
    /// if there are faults to look into.
    #[inline]
    pub(super) fn room(&self, is_demand: bool) -> u64 {
        let left = |meter: Meter, counts: bool| if counts { meter.left() } else { u64::MAX };
        let demand = left(self.run.demand, is_demand && !self.run.wanted.is_empty());
        demand.min(self.work_left).min(left(
            self.run.work,
            self.run.is_attempt || self.settings.is_watched || self.notes.len() > 0,
        ))
    }
}
