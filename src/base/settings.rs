//! How a goal is answered. No setting changes the answers, but for which ones a limit keeps.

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
    /// Stop once the goal has this many answers.
    pub limit: Option<u64>,
    /// Make every call free where that is safe, as whole models want.
    pub free_calls: bool,
    /// Time every step, for a plan.
    pub profile: bool,
    pub optimisations: Optimisations,
}

/// Switches for the optimisations, so that tests can compare answers with and without each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Optimisations {
    /// Make a call more general than its literal when the calls would be many.
    pub widen: bool,
    /// Widen calls, and select built-ins early, even if they can raise an error. A run that does meet
    /// one is repeated without this.
    pub speculate: bool,
    /// Run on through literals that need not wait, with no table in between.
    pub fuse: bool,
    /// Move the values of a carried column as sets.
    pub sets: bool,
    /// Select the cheapest literal that can run, not the leftmost.
    pub reorder: bool,
    /// Resolve last calls in place, after making transitive rules linear and projecting
    /// recursions. The units of the predicates so treated are then not all derived: only the goal's
    /// answers may be read.
    pub last_calls: bool,
}

impl Default for Optimisations {
    fn default() -> Optimisations {
        Optimisations {
            widen: true,
            speculate: true,
            fuse: true,
            sets: true,
            reorder: true,
            last_calls: true,
        }
    }
}
