//! Asking: once, or many times with parameters.

use std::sync::Arc;

use super::{Answers, Database, Goal, Row};
use crate::base::error::{Diagnostic, Result};
use crate::base::stats::Stats;
use crate::engine::Solver;
use crate::maintain::Shortcut;
use crate::program::builtin::WordSize;
use crate::rules::lower::lower;
use crate::syntax::souffle::present;

impl Database {
    /// The answers to a goal.
    pub fn query(&self, goal: impl Into<Goal>) -> Result<Answers> {
        self.work(|_| self.prepare(goal)?.run(()))
    }

    /// The number of answers to a goal, which takes less time and memory than having them.
    pub fn count(&self, goal: impl Into<Goal>) -> Result<u64> {
        self.work(|_| self.prepare(goal)?.count(()))
    }

    /// Where the time and the memory of the runs since the last call went, for people to read: each
    /// rule, and then each predicate, dearest first. Runs count, whether they finish or are stopped,
    /// if [`Options::profile`](super::Options::profile) is set.
    pub fn take_profile(&self) -> String {
        std::mem::take(&mut *self.context.profile.lock()).to_string()
    }

    /// Readies a goal to be run many times, with the same indexes and compiled kernels.
    ///
    /// ```
    /// # use earlog::{Database, Goal, Sources};
    /// # let mut database = Database::in_memory();
    /// # database.include(&Sources::new().text("ages", "age(ann, 31). age(bo, 7)."))?;
    /// let mut older = database.prepare(Goal::new("age(Who, _A), _A > N").parameters(["N"]))?;
    /// assert_eq!(older.count([5])?, 2);
    /// assert_eq!(older.run([18])?.to_string(), "Who = ann\n");
    /// # Ok::<(), earlog::Error>(())
    /// ```
    pub fn prepare(&self, goal: impl Into<Goal>) -> Result<Prepared<'_>> {
        self.work(|warnings| {
            let queries = [self.read_goal(goal)?];
            let (layers, dictionary) = (self.definitions(), &self.context.dictionary);
            let definitions = Shortcut { layers, dictionary };
            let rules = lower(&definitions, &queries, dictionary, warnings)?;
            if self.listener.is_some() {
                self.doubt_unreached(&rules, warnings);
                self.doubt_repeats(&rules)?;
            }
            Ok(Prepared {
                is_doubted: self.listener.is_some(),
                columns: rules.goals[0].variables.as_slice().into(),
                solver: Solver::new(Arc::new(rules), &self.context, &self.options.settings)?,
                presented: self
                    .schema()?
                    .filter(|schema| schema.needs_presenting())
                    .map(|schema| schema.size),
                database: self,
            })
        })
    }
}

/// A goal that is ready to run. It borrows its database, which therefore cannot change under it,
/// and it sees an earlog file as that was when the goal was prepared.
pub struct Prepared<'a> {
    database: &'a Database,
    solver: Solver,
    columns: Arc<[String]>,
    /// If answers may hold the records or the words of Soufflé's language, the size of those.
    presented: Option<WordSize>,
    /// Whether a run with no answers is still to be looked into.
    is_doubted: bool,
}

impl Prepared<'_> {
    /// The answers, given a value for each parameter: `()` if there are none.
    pub fn run(&mut self, parameters: impl Row) -> Result<Answers> {
        let database = self.database;
        database.work(|_| {
            self.solve(parameters)?;
            let mut rows = self.solver.answers(0)?;
            self.doubt(rows.is_empty())?;
            if let Some(size) = self.presented {
                present(rows.cells_mut(), size, &database.context.dictionary);
            }
            Ok(database.answers(self.columns.clone(), rows))
        })
    }

    /// The number of answers, given a value for each parameter.
    pub fn count(&mut self, parameters: impl Row) -> Result<u64> {
        self.database.work(|_| {
            self.solve(parameters)?;
            let count = self.solver.count(0)?;
            self.doubt(count == 0).map(|()| count)
        })
    }

    /// The names of the variables that make up an answer.
    pub fn columns(&self) -> &[String] {
        &self.columns
    }

    /// What the last run took.
    pub fn stats(&self) -> Stats {
        self.solver.stats()
    }

    /// The shapes and steps of the last run, for people to read; with `native`, the Cranelift IR of
    /// each kernel too. `None` if the general engine ran, since it has no steps.
    pub fn plan(&self, native: bool) -> Option<String> {
        self.solver.plan(native)
    }

    fn doubt(&mut self, is_empty: bool) -> Result<()> {
        match std::mem::take(&mut self.is_doubted) && is_empty {
            true => self.database.doubt_constants(self.solver.rules()),
            false => Ok(()),
        }
    }

    fn solve(&mut self, parameters: impl Row) -> Result<()> {
        let dictionary = &self.database.context.dictionary;
        let given: smallvec::SmallVec<[_; 4]> = (parameters.values())
            .map(|value| value.intern(dictionary))
            .collect::<Result<_>>()?;
        match (self.solver.rules().goals[0].parameters, given.len()) {
            (wanted, found) if wanted == found => self.solver.run(&given),
            (wanted, found) => {
                let message = format!("parameters: the goal has {wanted}, but got {found}");
                Err(Diagnostic::new(message).into())
            }
        }
    }
}

impl std::fmt::Debug for Prepared<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = f.debug_struct("Prepared");
        fields
            .field("columns", &self.columns)
            .finish_non_exhaustive()
    }
}
