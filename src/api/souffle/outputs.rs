//! The relations that a program asks to have written or counted.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use ahash::AHashMap;

use super::Output;
use crate::api::Database;
use crate::base::error::{Diagnostic, Result};
use crate::base::settings::Settings;
use crate::base::stats::Stats;
use crate::base::term::Const;
use crate::engine::Solver;
use crate::rules::lower::{lower, validate};
use crate::syntax::souffle::{Action, Transfer};

/// A program's `.output` and `.printsize` directives.
#[derive(Debug)]
pub(in crate::api) struct Wanted {
    pub transfers: Vec<Transfer>,
    pub folder: Option<PathBuf>,
    /// Whether calls keep their constants, as a goal's do, so that only what is needed is derived.
    pub goal_directed: bool,
    /// The program's constants, which `ord` may yet have to number.
    pub _constants: Arc<Vec<Const>>,
}

impl Database {
    /// Whether a program in Soufflé's language was included, so that [`outputs`](Self::outputs) has work to do.
    pub fn has_outputs(&self) -> bool {
        self.wanted.is_some()
    }

    /// Derives, in one run, all that the `.output` and `.printsize` of the last included program in
    /// Soufflé's language ask for. `None` if there is no such program.
    ///
    /// ```
    /// # use earlog::{Database, Sources};
    /// let mut database = Database::in_memory();
    /// let program = ".decl Square(n: number, s: number) .output Square
    ///                Square(n, n * n) :- n = range(2, 4).";
    /// database.include(&Sources::new().text("squares", program))?;
    /// let mut text = Vec::new();
    /// for output in database.outputs()?.expect("the program has a .decl") {
    ///     output?.write(&mut text)?;
    /// }
    /// assert_eq!(text, b"2\t4\n3\t9\n");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn outputs(&self) -> Result<Option<Outputs<'_>>> {
        let Some(wanted) = &self.wanted else {
            return Ok(None);
        };
        let dictionary = &self.context.dictionary;
        self.work(|warnings| {
            let (mut goals, mut queries) = (AHashMap::new(), Vec::new());
            for transfer in &wanted.transfers {
                goals.entry(transfer.name()).or_insert_with(|| {
                    queries.push(transfer.query(dictionary));
                    queries.len() - 1
                });
            }
            if queries.is_empty() {
                validate(&self.program, dictionary, &mut Vec::new())?;
            }
            let rules = lower(&self.definitions(), &queries, dictionary, warnings)?;
            if self.listener.is_some() && !queries.is_empty() {
                self.doubt_unreached(&rules, warnings);
            }
            let settings = Settings {
                free_calls: !wanted.goal_directed,
                limit: None,
                ..self.options.settings.clone()
            };
            let mut solver = Solver::new(Arc::new(rules), &self.context, &settings)?;
            solver.run(&[])?;
            let (transfers, folder) = (wanted.transfers.iter(), wanted.folder.as_deref());
            Ok(Some(Outputs {
                database: self,
                solver,
                goals,
                transfers,
                folder,
            }))
        })
    }
}

/// A program's outputs, in the order of its directives. Each is sorted only when it is taken.
pub struct Outputs<'a> {
    database: &'a Database,
    solver: Solver,
    /// The goal of each relation.
    goals: AHashMap<&'a str, usize>,
    transfers: std::slice::Iter<'a, Transfer>,
    folder: Option<&'a Path>,
}

impl<'a> Outputs<'a> {
    /// What the run took.
    pub fn stats(&self) -> Stats {
        self.solver.stats()
    }

    /// As [`Prepared::plan`](crate::Prepared::plan).
    pub fn plan(&self, native: bool) -> Option<String> {
        self.solver.plan(native)
    }

    /// The folder that the program's `.pragma "output-dir"` names.
    pub fn folder(&self) -> Option<&'a Path> {
        self.folder
    }
}

impl<'a> Iterator for Outputs<'a> {
    type Item = Result<Output<'a>>;

    fn next(&mut self) -> Option<Self::Item> {
        let (database, transfer) = (self.database, self.transfers.next()?);
        let (dictionary, goal) = (&*database.context.dictionary, self.goals[transfer.name()]);
        Some(database.work(|warnings| {
            let mut output = Output {
                transfer,
                context: &database.context,
                threads: database.options.settings.threads,
                size: 0,
                rows: database
                    .options
                    .spool(self.solver.rules().goals[goal].variables.len(), dictionary),
            };
            if transfer.action == Action::PrintSize {
                output.size = self.solver.count(goal)?;
                return Ok(output);
            }
            self.solver
                .each_answer(goal, &mut |rows| output.rows.push(rows))?;
            if !self.solver.is_ground(goal)? {
                let message = format!(
                    "a rule leaves an attribute of `{}` unbound, which is written as `_`",
                    transfer.name()
                );
                let help = "bind every variable that an inline relation leaves to its caller";
                warnings.push(
                    Diagnostic::new(message)
                        .at(transfer.span.clone())
                        .help(help),
                );
            }
            output.rows.finish()?;
            output.size = output.rows.len();
            Ok(output)
        }))
    }
}

impl std::fmt::Debug for Outputs<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_list()
            .entries(self.transfers.clone().map(Transfer::name))
            .finish()
    }
}
