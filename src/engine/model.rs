//! What every engine offers: a run, and then the unit clauses that it derived.

use crate::base::error::Result;
use crate::base::profile::Profile;
use crate::base::stats::Stats;
use crate::base::term::{Const, Rows, Sink};
use crate::rules::PredId;

/// Is called now and then during a long run that has noted faults, and may end it.
pub(crate) type Watch<'a> = &'a mut dyn FnMut() -> Result<()>;

/// The units of one predicate in the order in which they came. Some may repeat.
pub(crate) struct Arrivals {
    pub units: Rows,
    /// Where each round's units start, and its number. Rounds are numbered through all predicates.
    pub rounds: Vec<(usize, u64)>,
    pub is_complete: bool,
    /// Whether the units of the copies that lowering made of it are among them.
    pub has_copies: bool,
}

/// An engine prepared for one rule set.
pub(crate) trait Model: Send {
    /// Deduces until the goals are answered, in place of any earlier run. A sole goal with no
    /// variables stops at its first proof, and one with a limit once it has that many answers.
    /// The faults of built-ins are only noted. After an error it may only be asked for its counters,
    /// its plan and its profile.
    fn run(&mut self, parameters: &[Const], watch: Watch) -> Result<()>;

    /// Whether a new engine would serve the next run better.
    fn is_spent(&self) -> bool {
        false
    }

    /// Those of each predicate, if the settings asked for them, the engine has rounds, and all are ground.
    fn take_history(&mut self) -> Option<Vec<Arrivals>> {
        None
    }

    /// The predicates that it derived whole, each with the number of tuples that hold its units.
    fn completed(&self) -> Vec<(PredId, u64)> {
        Vec::new()
    }

    /// The number of the predicate's units, if all are ground and so none subsumes another.
    fn count_ground(&mut self, pred: PredId) -> Result<Option<u64>>;

    /// Hands over the predicate's distinct units, a cell for each argument. Variables are
    /// [`Value::Var`](crate::base::term::Value::Var), numbered within the row. Besides all that the goals
    /// needed, there may be other true units, and units that others subsume.
    fn units(&mut self, pred: PredId, sink: Sink) -> Result<()>;

    fn stats(&self) -> Stats;

    fn profile(&self) -> Profile;

    /// The shapes and steps of the last run, for a reader; with `native`, each kernel's Cranelift
    /// IR too. `None` from an engine that has no steps.
    fn plan(&self, _native: bool) -> Option<String> {
        None
    }
}
