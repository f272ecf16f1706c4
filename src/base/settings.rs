//! How a goal is answered. No setting changes the answers, but for which ones a limit keeps.

use std::sync::Arc;

/// What executes the deduction.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Engine {
    /// Interpret each step, and compile those that run long.
    #[default]
    Auto,
    /// Compile every step to a native kernel.
    Jit,
    /// Interpret every step.
    Interp,
    /// Work on terms, with unification, one clause at a time.
    General,
    /// Run the steps as SQL on temporary tables, for a chart larger than memory.
    Sql,
}

/// How a new clause is compared with those already derived.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Check {
    /// Subsumption, for all the candidates of one shape together.
    #[default]
    Batched,
    /// Subsumption, one clause at a time.
    Subsumption,
    /// Equality: only duplicates are dropped.
    Equality,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Settings {
    pub engine: Engine,
    pub check: Check,
    /// The most threads that one step may use; `None` for one a core.
    pub threads: Option<usize>,
    /// Those that hold the tuples, in place of this process.
    pub workers: Option<Arc<Workers>>,
    /// The most bytes that any one process may have resident.
    pub max_memory: Option<u64>,
    /// Stop once the goal has this many answers.
    pub limit: Option<u64>,
    /// Derive every predicate whole, stratum by stratum, as whole models want.
    pub free_calls: bool,
    /// Derive and keep every unit that a goal needs, for a reader of more than its answers.
    pub keeps_units: bool,
    /// Also keep the order in which they came.
    pub keeps_history: bool,
    /// Have steps stop, as if cancelled, after this many probes.
    pub most_work: Option<u64>,
    /// Have the general engine select literals as Prolog would, but for built-ins that must wait.
    pub keeps_order: bool,
    /// Call the watcher now and then, even if there are no faults.
    pub is_watched: bool,
    /// Time every step, for a plan or a profile.
    pub profile: bool,
    /// Fill in [`Phases`](super::stats::Phases).
    pub times_phases: bool,
    pub switches: Switches,
    /// Makes the planner's estimates wrong at random from this seed, its budgets tiny, and threads
    /// share even small batches. Tests use it to show that no answer depends on the plan.
    pub sabotage: Option<u64>,
}

#[derive(Debug)]
#[cfg_attr(not(feature = "cluster"), expect(dead_code))]
pub(crate) struct Workers {
    pub addresses: Vec<String>,
    pub secret: Secret,
}

#[derive(Clone)]
#[cfg_attr(not(feature = "cluster"), expect(dead_code))]
pub(crate) struct Secret(pub Vec<u8>);

impl std::fmt::Debug for Secret {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Secret")
    }
}

/// An optimisation that can be switched off, so that tests can compare answers with and without it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Switch {
    Group,
    Classes,
    Frontier,
    Unfold,
    Linear,
    Turn,
    Project,
    /// Let the free call of a derived predicate take turns with its bound ones.
    Widen,
    /// Resolve last calls in place.
    LastCalls,
    /// Search for the order of a join, in place of taking the written one.
    Search,
    /// Store parts of a join where that pays, and drop waiting tables where it does not.
    Caches,
    /// Answer an aggregate over a range by a seek.
    Seeks,
    /// Move the values of a carried column as sets.
    Sets,
    Ranges,
    Witnesses,
    Parking,
    /// Run the joins that one table drives side by side.
    Waves,
    /// Drop the notes of faults that no join would have needed.
    Acquit,
}

#[cfg(test)]
impl Switch {
    pub const COUNT: u64 = Switch::Acquit as u64 + 1;
}

/// A bit for each [`Switch`] that is off.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Switches(pub u32);

impl Switches {
    pub fn turn_off(&mut self, switch: Switch) {
        self.0 |= 1 << switch as u16;
    }

    pub fn is_on(self, switch: Switch) -> bool {
        self.0 >> switch as u16 & 1 == 0
    }
}

impl Settings {
    /// For work that stays in this process.
    pub fn without_workers(&self) -> Settings {
        Settings {
            workers: None,
            ..self.clone()
        }
    }

    pub fn is_on(&self, switch: Switch) -> bool {
        use Switch::*;
        let skips_units = matches!(
            switch,
            Classes | Frontier | Unfold | Linear | Turn | Project | LastCalls | Seeks
        );
        self.switches.is_on(switch) && !(skips_units && self.keeps_units)
    }
}
