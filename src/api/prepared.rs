//! Asking: once, or many times with parameters.

use std::io;
use std::sync::Arc;

use super::cache::{Asked, Found, Loan, Ready, generalize};
use super::direct::Direct;
use super::goal::Attribute;
use super::home::View;
use super::narrow::read_tables;
use super::{Answers, Database, Goal, Notice, Row, Value};
use crate::base::error::{Diagnostic, Error, Result};
use crate::base::stats::Stats;
use crate::base::term::{Const, Rows};
use crate::maintain::Shortcut;
use crate::program::Query;
use crate::rules::lower::lower;
use crate::syntax::souffle::present;
use crate::syntax::tables::{Format, Sheet};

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
            let (view, goal) = (self.home.view(true)?, &goal.into());
            if let Some(ready) = self.cache.again(goal, view.as_ref())?
                && let Some(asked) = ready.asked.clone()
            {
                return Ok(Prepared::new(self, ready, asked, view, warnings));
            }
            let query = self.read_goal(goal)?;
            // Another application's file changes unseen, a profile is that of one goal, and workers are not held idle.
            let may_keep = view.as_ref().is_none_or(|view| view.lasts)
                && self.foreign.is_empty()
                && !self.options.settings.profile
                && self.options.settings.workers.is_none();
            let (general, constants, shape) = generalize(&query, &self.context.dictionary);
            let found = may_keep
                .then(|| self.cache.take(&shape, view.as_ref()))
                .transpose()?;
            let (mut ready, constants) = match found {
                Some(Found::Ready(ready)) => (self.cache.lend(ready, Some(shape)), constants),
                Some(Found::Asked) if let Ok(ready) = self.ready(&general) => {
                    (self.cache.lend(ready, Some(shape)), constants)
                }
                _ => {
                    let ready = self.ready(&query)?;
                    self.cache.note_asked(shape);
                    (self.cache.lend(ready, None), Vec::new())
                }
            };
            let attributes = query
                .parameters
                .iter()
                .map(|&var| self.attribute(var, &query));
            let asked = Arc::new(Asked {
                attributes: attributes.collect::<Result<_>>()?,
                goal: goal.clone(),
                query,
                constants,
            });
            ready.asked = Some(Arc::clone(&asked));
            if may_keep {
                ready.direct = Direct::of(ready.solver.rules(), &self.options.settings);
            }
            Ok(Prepared::new(self, ready, asked, view, warnings))
        })
    }

    fn ready(&self, query: &Query) -> Result<Ready> {
        let (layers, dictionary, mut warnings) =
            (self.definitions(), &self.context.dictionary, Vec::new());
        let rules = lower(
            &Shortcut { layers, dictionary },
            std::slice::from_ref(query),
            dictionary,
            &mut warnings,
        );
        let mut rules = rules.inspect_err(|_| {
            warnings
                .drain(..)
                .for_each(|it| self.notify(Notice::Warning(it)))
        })?;
        read_tables(&mut rules)?;
        if self.listener.is_some() {
            self.doubt_unreached(&rules, &mut warnings);
            self.doubt_repeats(&rules)?;
        }
        let presented = self
            .schema()?
            .filter(|schema| schema.needs_presenting())
            .map(|schema| schema.size);
        let mut ready = Ready::new(
            rules,
            presented,
            warnings,
            &self.context,
            &self.options.settings,
        )?;
        ready.operators = self.operators()?.into();
        Ok(ready)
    }
}

/// A goal that is ready to run. It borrows its database, which therefore cannot change under it,
/// and it sees an earlog file as that was when the goal was prepared.
pub struct Prepared<'a> {
    database: &'a Database,
    ready: Loan,
    asked: Arc<Asked>,
    /// Whether a run with no answers is still to be looked into.
    is_doubted: bool,
    /// Whether the last run only read a table, and deduced nothing.
    was_direct: bool,
    /// The number of the last run's undefined answers.
    undefined: u64,
    _view: Option<View>,
}

impl<'a> Prepared<'a> {
    fn new(
        database: &'a Database,
        ready: Loan,
        asked: Arc<Asked>,
        view: Option<View>,
        warnings: &mut Vec<Diagnostic>,
    ) -> Prepared<'a> {
        warnings.extend_from_slice(&ready.warnings);
        Prepared {
            database,
            ready,
            asked,
            is_doubted: database.listener.is_some(),
            was_direct: false,
            undefined: 0,
            _view: view,
        }
    }

    /// The answers, given a value for each parameter: `()` if there are none.
    pub fn run(&mut self, parameters: impl Row) -> Result<Answers> {
        let database = self.database;
        database.work(|_| {
            if self.ready.direct.is_some() && !database.options.lists_undefined {
                let is_sorted = !database.options.unsorted && self.ready.presented.is_none();
                let rows = self.read(parameters, is_sorted)?;
                return Ok(self.answers_in_order(self.ready.columns.clone(), rows, is_sorted));
            }
            self.solve(parameters)?;
            let undefined = self.undefined()?;
            self.gather(undefined)
        })
    }

    /// Writes the answers as [`Answers::write`] does. If [workers](super::Options) have them, they stream through this
    /// process, unless the format is a table for people or Parquet.
    pub fn write(
        &mut self,
        parameters: impl Row,
        mut out: impl io::Write,
        format: Format,
    ) -> Result<()> {
        let (database, options) = (self.database, &self.database.options);
        if options.settings.workers.is_none() || matches!(format, Format::Table | Format::Parquet) {
            return self
                .run(parameters)?
                .write(out, format)
                .map_err(Error::Output);
        }
        database.work(|_| {
            self.solve(parameters)?;
            let (undefined, ready) = (self.undefined()?, &mut *self.ready);
            if !undefined.is_empty()
                || options.lists_undefined
                || !ready.solver.rules().goals[0].selection.order.is_empty()
            {
                return self
                    .gather(undefined)?
                    .write(out, format)
                    .map_err(Error::Output);
            }
            let dictionary = &ready.solver.context().dictionary.clone();
            let mut spool = options.spool(ready.columns.len(), dictionary);
            ready.solver.each_answer(0, &mut |mut rows| {
                ready
                    .presented
                    .inspect(|&size| present(rows.to_mut().cells_mut(), size, dictionary));
                spool.push(rows)
            })?;
            spool.finish()?;
            for (number, piece) in spool.pieces().enumerate() {
                let sheet = Sheet {
                    dictionary,
                    operators: &ready.operators,
                    columns: &ready.columns,
                    rows: &*piece.map_err(Error::Output)?,
                    proofs: false,
                    parallel: options.is_parallel(),
                };
                let write = if number == 0 {
                    Sheet::write
                } else {
                    Sheet::write_lines
                };
                write(&sheet, &mut out, format).map_err(Error::Output)?;
            }
            self.doubt(spool.len() == 0)
        })
    }

    /// The answers of the last run.
    fn gather(&mut self, undefined: Rows) -> Result<Answers> {
        let (database, sure) = (self.database, self.ready.solver.answers(0)?);
        self.doubt(sure.is_empty() && undefined.is_empty())?;
        if undefined.is_empty() && !database.options.lists_undefined {
            return Ok(self.answers(self.ready.columns.clone(), sure));
        }
        let (dictionary, mut marked) = (self.ready.dictionary(), Rows::new(sure.width() + 1));
        for (rows, truth) in [(&sure, "true"), (&undefined, "undefined")] {
            let truth = dictionary.symbol(truth);
            rows.iter()
                .for_each(|row| marked.push(row.iter().copied().chain([truth])));
        }
        if let order @ [_, ..] = &self.ready.solver.rules().goals[0].selection.order[..] {
            marked = marked.first(usize::MAX, order, dictionary);
        }
        let marked = self.answers(
            [&self.ready.columns[..], &["truth".into()]].concat().into(),
            marked,
        );
        Ok(match database.options.lists_undefined {
            true => marked,
            false => self.answers(self.ready.columns.clone(), sure).among(marked),
        })
    }

    fn answers(&self, columns: Arc<[String]>, rows: Rows) -> Answers {
        let is_ordered = !self.ready.solver.rules().goals[0]
            .selection
            .order
            .is_empty();
        self.answers_in_order(columns, rows, is_ordered)
    }

    fn answers_in_order(
        &self,
        columns: Arc<[String]>,
        mut rows: Rows,
        is_ordered: bool,
    ) -> Answers {
        let (solver, options) = (&self.ready.solver, &self.database.options);
        if let Some(size) = self.ready.presented {
            present(rows.cells_mut(), size, &solver.context().dictionary);
        }
        let unsorted = is_ordered.then(|| options.clone().sorted(false));
        let mut answers = Answers::new(
            solver.context(),
            unsorted.as_ref().unwrap_or(options),
            columns,
            rows,
        );
        answers.operators = Some(Arc::clone(&self.ready.operators));
        answers
    }

    fn undefined(&mut self) -> Result<Rows> {
        let undefined = self.ready.solver.undefined(0)?;
        self.undefined = undefined.len() as u64;
        Ok(undefined)
    }

    /// The number of answers, given a value for each parameter.
    pub fn count(&mut self, parameters: impl Row) -> Result<u64> {
        self.database.work(|_| {
            if self.ready.direct.as_ref().is_some_and(Direct::has_key) {
                return Ok(self.read(parameters, false)?.len() as u64);
            }
            self.solve(parameters)?;
            let (count, undefined) = (self.ready.solver.count(0)?, self.undefined()?.len() as u64);
            self.doubt(count + undefined == 0)?;
            Ok(count + undefined * u64::from(self.database.options.lists_undefined))
        })
    }

    /// The names of the variables that make up an answer.
    pub fn columns(&self) -> &[String] {
        &self.ready.columns
    }

    /// What the last run took.
    pub fn stats(&self) -> Stats {
        if self.was_direct {
            return Stats::default();
        }
        Stats {
            undefined: self.undefined,
            ..self.ready.solver.stats()
        }
    }

    /// The shapes and steps of the last run, for people to read; with `native`, the Cranelift IR of
    /// each kernel too. `None` if the general engine ran, since it has no steps.
    pub fn plan(&self, native: bool) -> Option<String> {
        match self.ready.direct.as_ref().filter(|_| self.was_direct) {
            Some(direct) => Some(format!(
                "read the facts of {}\n",
                self.ready.solver.rules()[direct.pred].name
            )),
            None => self.ready.solver.plan(native),
        }
    }

    fn doubt(&mut self, is_empty: bool) -> Result<()> {
        match std::mem::take(&mut self.is_doubted) && is_empty {
            true => self.database.doubt_constants(
                &self.asked.query,
                self.ready.solver.rules(),
                self.ready.dictionary(),
            ),
            false => Ok(()),
        }
    }

    /// The answers of a goal that is direct.
    fn read(&mut self, parameters: impl Row, sorted: bool) -> Result<Rows> {
        let (given, pace) = (self.given(parameters)?, self.database.pace());
        self.was_direct = true;
        let rows = self.ready.growing(|ready| {
            let read = |it: &Direct| {
                it.rows(
                    ready.solver.rules(),
                    &given,
                    sorted,
                    ready.dictionary(),
                    pace,
                )
            };
            ready.direct.as_ref().map(read).transpose()
        });
        let rows = rows?.unwrap_or_default();
        self.doubt(rows.is_empty()).map(|()| rows)
    }

    fn solve(&mut self, parameters: impl Row) -> Result<()> {
        let given = self.given(parameters)?;
        self.was_direct = false;
        self.ready.run(&given)
    }

    /// The parameters of a run, and then the goal's own constants.
    fn given(&mut self, parameters: impl Row) -> Result<smallvec::SmallVec<[Const; 4]>> {
        let Database {
            context,
            options,
            linker,
            ..
        } = self.database;
        // A library's functors are bound to the database's own dictionary.
        if linker.borrow().is_empty() {
            self.ready.renew(context, &options.settings)?;
        }
        let constants = self
            .asked
            .constants
            .iter()
            .map(|&id| Value::of(&context.dictionary, id));
        let intern = |value: Value| value.intern(self.ready.dictionary());
        let given = parameters.values().map(intern).chain(constants.map(intern));
        let mut given = given.collect::<Result<smallvec::SmallVec<[_; 4]>>>()?;
        for (value, attribute) in given.iter_mut().zip(&self.asked.attributes) {
            *value = Attribute::fit(attribute.as_ref(), *value, self.ready.dictionary());
        }
        match [self.ready.solver.rules().goals[0].parameters, given.len()]
            .map(|all| all - self.asked.constants.len())
        {
            [wanted, found] if wanted == found => Ok(given),
            [wanted, found] => {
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
            .field("columns", &self.ready.columns)
            .finish_non_exhaustive()
    }
}
