//! How goals are answered, and within which limits.

use std::time::{Duration, Instant};

use crate::base::settings::{Check, Engine, Settings};
use crate::base::term::Dictionary;
use crate::syntax::tables::Spool;

/// With workers, this process keeps so many cells of an input or an output in memory, and the rest in a temporary file.
const INPUT_CELLS: usize = 1 << 19;
const OUTPUT_CELLS: usize = 1 << 22;

/// How goals are answered, and within which limits.
///
/// ```
/// # use std::time::Duration;
/// # use earlog::{Database, Engine, Options};
/// let mut database = Database::in_memory();
/// database.set_options(Options::new().engine(Engine::Jit).timeout(Duration::from_secs(5)));
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Options {
    pub(super) settings: Settings,
    pub(super) unsorted: bool,
    pub(super) timeout: Option<Duration>,
    pub(super) deadline: Option<Instant>,
    pub(super) wait: Option<Duration>,
    pub(super) depth: Option<u32>,
    pub(super) is_undoable: bool,
    pub(super) lists_undefined: bool,
}

impl Options {
    /// The defaults: every core, sorted answers, and no limits.
    pub fn new() -> Options {
        Options::default()
    }

    /// Chooses what executes the deduction.
    pub fn engine(mut self, engine: Engine) -> Options {
        self.settings.engine = engine;
        self
    }

    /// Chooses how a new clause is compared with those already derived.
    pub fn check(mut self, check: Check) -> Options {
        self.settings.check = check;
        self
    }

    /// Bounds the threads that one step uses. They are those of rayon's current pool, which one
    /// thread does not start.
    pub fn threads(mut self, threads: impl Into<Option<usize>>) -> Options {
        self.settings.threads = threads.into().map(|threads| threads.max(1));
        self
    }

    /// Stops a goal once it has this many answers.
    pub fn limit(mut self, answers: impl Into<Option<u64>>) -> Options {
        self.settings.limit = answers.into();
        self
    }

    /// Says whether answers are put in the standard order of terms.
    pub fn sorted(mut self, sorted: bool) -> Options {
        self.unsorted = !sorted;
        self
    }

    /// Counts undefined answers among the others, and adds a last column `truth`, of `true` or `undefined`.
    pub fn undefined(mut self, listed: bool) -> Options {
        self.lists_undefined = listed;
        self
    }

    /// Times every step, for [`Prepared::plan`](super::Prepared::plan) and
    /// [`Database::take_profile`](super::Database::take_profile).
    pub fn profile(mut self, profile: bool) -> Options {
        self.settings.profile = profile;
        self
    }

    /// Fills in [`Stats::phases`](crate::Stats::phases). Unlike a profile, this does not change how a goal runs.
    pub fn time_phases(mut self, time: bool) -> Options {
        self.settings.times_phases = time;
        self
    }

    /// Has [`explain`](super::Database::explain) follow a failure this many levels of rules down, and not one.
    pub fn depth(mut self, depth: impl Into<Option<u32>>) -> Options {
        self.depth = depth.into();
        self
    }

    /// Remembers the last changes, for [`undo`](super::Database::undo).
    pub fn undoable(mut self, undoable: bool) -> Options {
        self.is_undoable = undoable;
        self
    }

    /// Stops any one call that takes longer than this.
    pub fn timeout(mut self, timeout: impl Into<Option<Duration>>) -> Options {
        self.timeout = timeout.into();
        self
    }

    /// Stops any call that is still working at this moment.
    pub fn deadline(mut self, deadline: impl Into<Option<Instant>>) -> Options {
        self.deadline = deadline.into();
        self
    }

    /// Stops work when the whole process has more than this many bytes resident, or any worker has.
    pub fn max_memory(mut self, bytes: impl Into<Option<u64>>) -> Options {
        self.settings.max_memory = bytes.into();
        self
    }

    /// Has a change wait this long for another writer of the file, rather than ten seconds.
    pub fn wait(mut self, wait: impl Into<Option<Duration>>) -> Options {
        self.wait = wait.into();
        self
    }

    fn room(&self, cells: usize) -> usize {
        self.settings.workers.as_ref().map_or(usize::MAX, |_| cells)
    }

    pub(super) fn room_for_input(&self) -> usize {
        self.room(INPUT_CELLS)
    }

    /// A place for answers on their way out.
    pub(super) fn spool<'a>(&self, width: usize, dictionary: &'a Dictionary) -> Spool<'a> {
        let order = (!self.unsorted).then_some(dictionary);
        Spool::new(width, self.room(OUTPUT_CELLS), order, self.is_parallel())
    }

    pub(super) fn is_parallel(&self) -> bool {
        self.settings.threads != Some(1)
    }
}
