//! Watching a deduction, clause by clause.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::{Database, Goal};
use crate::base::error::{Diagnostic, Result};
use crate::engine::general::{General, trace};
use crate::engine::{refuse_on_workers, untie};
use crate::rules::lower::lower;

impl Database {
    /// Answers a goal by plain Earley deduction, and shows each clause as a line: first those of
    /// the program that the goal can reach, then each derived one with its reason. The deduction
    /// stops early if `line` breaks.
    ///
    /// ```
    /// # use earlog::{Database, Sources};
    /// # let mut database = Database::in_memory();
    /// database.include(&Sources::new().text("likes", "likes(ann, tea)."))?;
    /// let mut lines = Vec::new();
    /// database.trace("likes(ann, What)", |line| {
    ///     lines.push(line.to_owned());
    ///     std::ops::ControlFlow::Continue(())
    /// })?;
    /// assert_eq!(lines[2], "(3) ans(tea).  % 1 reduces 2");
    /// # Ok::<(), earlog::Error>(())
    /// ```
    pub fn trace(
        &self,
        goal: impl Into<Goal>,
        mut line: impl FnMut(&str) -> ControlFlow<()>,
    ) -> Result<()> {
        self.work(|warnings| {
            refuse_on_workers(&self.options.settings, "trace a deduction")?;
            let query = self.read_goal(goal)?;
            if !query.parameters.is_empty() {
                return Err(Diagnostic::new("a goal with parameters cannot be traced").into());
            }
            let (dictionary, control) = (&self.context.dictionary, &self.context.control);
            let rules = lower(&self.definitions(), &[query], dictionary, warnings)?;
            let rules = Arc::new(untie(&rules, &self.context, &self.options.settings, &[])?.0);
            trace(
                &mut General::new(&rules, dictionary, control, None, &self.options.settings),
                &mut line,
            )
        })
    }
}
