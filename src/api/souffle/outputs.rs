//! The relations that a program asks to have written or counted.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use ahash::AHashMap;

use crate::api::Database;
use crate::base::error::Result;
use crate::base::settings::Settings;
use crate::base::stats::Stats;
use crate::base::term::{Dictionary, Rows};
use crate::engine::Solver;
use crate::rules::lower::{lower, validate};
use crate::syntax::prolog::check_length;
use crate::syntax::souffle::{Action, Transfer};
use crate::syntax::tables::sort_rows;

const BUFFER: usize = 1 << 16;

/// A program's `.output` and `.printsize` directives.
#[derive(Debug)]
pub(in crate::api) struct Wanted {
    pub transfers: Vec<Transfer>,
    pub folder: Option<PathBuf>,
    /// Whether calls keep their constants, as a goal's do, so that only what is needed is derived.
    pub goal_directed: bool,
}

impl Database {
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
                validate(&self.program, dictionary, warnings)?;
            }
            let rules = lower(&self.definitions(), &queries, dictionary, warnings)?;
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
        Some(database.work(|_| {
            if transfer.action == Action::PrintSize {
                return Ok(Output {
                    transfer,
                    dictionary,
                    size: self.solver.count(goal)?,
                    rows: Rows::default(),
                });
            }
            let mut rows = self.solver.answers(goal)?;
            if !database.options.unsorted {
                rows = sort_rows(rows, dictionary, database.options.is_parallel());
            }
            Ok(Output {
                transfer,
                dictionary,
                size: rows.len() as u64,
                rows,
            })
        }))
    }
}

/// Where a program wants a relation to go.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Destination<'a> {
    /// Into a file. A relative path starts at the output folder.
    File(&'a Path),
    /// To standard output.
    Stdout,
    /// Nowhere: only its size is to be printed.
    Size,
}

/// The result of one `.output` or `.printsize`.
pub struct Output<'a> {
    transfer: &'a Transfer,
    dictionary: &'a Dictionary,
    size: u64,
    rows: Rows,
}

impl<'a> Output<'a> {
    /// The relation's name, with those of the instances that it lies in.
    pub fn name(&self) -> &'a str {
        self.transfer.name()
    }

    /// The number of its tuples.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// Where the program wants it.
    pub fn destination(&self) -> Destination<'a> {
        match (self.transfer.action, &self.transfer.file) {
            (Action::PrintSize, _) => Destination::Size,
            (_, Some(file)) => Destination::File(Path::new(file)),
            (_, None) => Destination::Stdout,
        }
    }

    /// Writes the rows as the directive's parameters say. A `.printsize` has none.
    pub fn write(&self, mut out: impl io::Write) -> io::Result<()> {
        if self.transfer.headers {
            self.write_header(&mut out)?;
        }
        self.write_rows(&mut out)
    }

    /// Writes the rows under the relation's name and between rules, as for a terminal.
    pub fn write_framed(&self, mut out: impl io::Write) -> io::Result<()> {
        const RULE: &str = "===============";
        writeln!(out, "---------------\n{}", self.name())?;
        if self.transfer.headers || self.destination() != Destination::Stdout {
            self.write_header(&mut out)?;
        }
        writeln!(out, "{RULE}")?;
        self.write_rows(&mut out)?;
        writeln!(out, "{RULE}")
    }

    fn write_header(&self, out: &mut dyn io::Write) -> io::Result<()> {
        writeln!(
            out,
            "{}",
            Vec::from_iter(self.transfer.attributes()).join(&self.transfer.delimiter)
        )
    }

    fn write_rows(&self, out: &mut dyn io::Write) -> io::Result<()> {
        let mut text = String::new();
        for row in self.rows.iter() {
            self.transfer.write_row(row, self.dictionary, &mut text);
            if text.len() >= BUFFER {
                check_length(&text)?;
                out.write_all(text.as_bytes())?;
                text.clear();
            }
        }
        out.write_all(text.as_bytes())
    }
}

impl std::fmt::Debug for Outputs<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_list()
            .entries(self.transfers.clone().map(Transfer::name))
            .finish()
    }
}

impl std::fmt::Debug for Output<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Output")
            .field("name", &self.name())
            .field("size", &self.size)
            .finish_non_exhaustive()
    }
}
