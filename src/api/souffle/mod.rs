//! Programs in Soufflé's language: their files, their goals and their outputs.

mod inputs;
mod output;
mod outputs;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use output::{Destination, Output};
pub use outputs::Outputs;
pub(super) use outputs::Wanted;

use super::headings::with_names;
use super::reading::Reading;
use super::{Database, Sources};
use crate::base::error::{Diagnostic, Result};
use crate::base::source::Source;
use crate::program::builtin::WordSize;
use crate::program::{Definitions, Program, Query};
use crate::syntax::prolog;
use crate::syntax::souffle::{self, Action, Flags, Includes, Medium, Schema};
use crate::syntax::tables::{Encoding, Input};
use inputs::Inputs;

/// The language of a program.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Dialect {
    /// A subset of Prolog.
    Prolog,
    /// Soufflé's typed Datalog.
    Souffle,
}

/// How programs in Soufflé's language are told apart and preprocessed.
#[derive(Clone, Debug, Default)]
pub(super) struct Settings {
    dialect: Option<Dialect>,
    include_folders: Vec<PathBuf>,
    size: Option<WordSize>,
    flags: Flags,
    has_optional_inputs: bool,
}

impl Sources {
    /// Says which language the programs are in. Otherwise one with a `.decl` is in Soufflé's.
    pub fn dialect(mut self, dialect: impl Into<Option<Dialect>>) -> Sources {
        self.souffle.dialect = dialect.into();
        self
    }

    /// Adds a folder in which a Soufflé program's `#include` and `.include` look.
    pub fn include_folder(mut self, path: impl Into<PathBuf>) -> Sources {
        self.souffle.include_folders.push(path.into());
        self
    }

    /// Defines a macro for a Soufflé program, given as `NAME` or `NAME=TEXT`.
    pub fn define(mut self, definition: impl Into<String>) -> Sources {
        self.souffle.flags.macros.push(definition.into());
        self
    }

    /// Gives a Soufflé program a `.pragma`, such as `legacy`, which overrules its own.
    pub fn pragma(mut self, key: impl Into<String>, value: impl Into<String>) -> Sources {
        self.souffle.flags.pragmas.insert(key.into(), value.into());
        self
    }

    /// Makes it a warning, and no error, if the file of a Soufflé program's `.input` is missing. That suits a
    /// caller who inserts the facts.
    pub fn optional_inputs(mut self, optional: bool) -> Sources {
        self.souffle.has_optional_inputs = optional;
        self
    }

    /// Says how wide a Soufflé program's numbers are. Otherwise they are as the database has them, or
    /// of 32 bits.
    pub fn word_size(mut self, size: impl Into<Option<WordSize>>) -> Sources {
        self.souffle.size = size.into();
        self
    }

    /// Symbols are bytes in Soufflé's language, so no code page is guessed.
    pub(super) fn souffle_encoding(&self) -> Option<Encoding> {
        self.tables.encoding.or(Some(Encoding::BYTES))
    }

    pub(super) fn guesses_dialect(&self) -> bool {
        self.souffle.dialect.is_none()
    }

    pub(super) fn is_souffle(&self, source: &Source) -> bool {
        let detected = || souffle::is_souffle(source.text());
        self.souffle
            .dialect
            .map_or_else(detected, |dialect| dialect == Dialect::Souffle)
    }
}

impl Includes for Sources {
    fn open(&self, name: &str, from: &str) -> Result<Arc<Source>, Diagnostic> {
        let beside = Path::new(from).parent().unwrap_or(Path::new(""));
        let given = self.souffle.include_folders.iter().map(PathBuf::as_path);
        let mut paths = [beside]
            .into_iter()
            .chain(given)
            .chain([Path::new(".")])
            .map(|folder| folder.join(name));
        let Some(path) = paths.find(|path| path.is_file()) else {
            return Err(
                Diagnostic::new(format!("cannot find `{name}`")).help("name its folder with -I")
            );
        };
        let source = Input::open(&path).and_then(|input| input.source(self.souffle_encoding()));
        source.map_err(|error| Diagnostic::new(error.to_string()))
    }

    fn identity(&self, file: &str) -> String {
        std::fs::canonicalize(file).map_or_else(|_| file.into(), |path| path.display().to_string())
    }
}

impl Reading {
    /// Those of the database and of all that has been read.
    pub(super) fn notes(
        &self,
        database: &Database,
        program: &Program,
    ) -> Result<BTreeMap<String, String>> {
        self.layers(database, program).notes()
    }

    /// Reads the `texts` that are in Soufflé's language as one program. Then has the tables of
    /// declared relations, its own or the database's, read as their types say.
    pub(super) fn add_souffle(
        &mut self,
        texts: &[Arc<Source>],
        database: &Database,
        sources: &Sources,
        program: &mut Program,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<()> {
        let dictionary = &database.context.dictionary;
        let mut inputs = Inputs::new(database, sources);
        if texts.is_empty()
            && self.tables.is_empty()
            && self.found.is_empty()
            && database.linker.borrow().is_empty()
        {
            return Ok(());
        }
        let notes = self.notes(database, program)?;
        let (given, known) = (sources.souffle.size, Schema::size_in(&notes));
        if let Some(known) = known.filter(|&known| given.is_some_and(|given| given != known)) {
            let error = Diagnostic::new(format!("the database has words of {} bits", known.bits()));
            return Err(error
                .help("leave out --word-size, or load everything into a new database")
                .into());
        }
        let mut is_whole = false;
        if !texts.is_empty() {
            let flags = Flags {
                size: given.or(known).unwrap_or_default(),
                notes: notes.clone(),
                ..sources.souffle.flags.clone()
            };
            let mut translation =
                souffle::read_program(texts, &flags, sources, dictionary, program, warnings)?;
            database.link(&translation.schema)?;
            let constants = Arc::new(translation.constants);
            dictionary.note_reading(0, Arc::downgrade(&constants) as _);
            let mut folder = |pragma| translation.pragmas.remove(pragma).map(PathBuf::from);
            let (facts, output) = (folder("fact-dir").unwrap_or_default(), folder("output-dir"));
            self.declared = translation.declared;
            is_whole =
                !(self.declared.is_empty() && translation.transfers.is_empty()) || known.is_none();
            let (read, written) = translation
                .transfers
                .into_iter()
                .partition(|t| t.action == Action::Input);
            inputs.claim(&translation.schema, &mut self.tables);
            inputs.find(read, &self.tables, sources, facts, warnings);
            let is_new = |name| !Schema::is_declared_in(&flags.notes, dictionary.text(name));
            let has_table = |name| {
                inputs.has(name)
                    || self
                        .tables
                        .iter()
                        .any(|table| table.name == dictionary.text(name))
            };
            let undefined = translation.undefined.into_iter();
            let undefined = undefined
                .filter(|&(name, _)| self.databases.is_empty() && is_new(name) && !has_table(name));
            warnings.extend(undefined.map(|(_, warning)| warning));
            // Its `.input` lines say which files of a folder are meant.
            self.found.retain(|_| !is_whole);
            self.wanted = is_whole.then_some(Wanted {
                transfers: written,
                folder: output,
                goal_directed: translation.magic,
                _constants: constants,
            });
        }
        if !is_whole && let Some(schema) = Schema::from_notes(&notes)? {
            database.link(&schema)?;
            inputs.follow(
                schema.inputs_in(&notes)?,
                &sources.folders,
                [&mut self.tables, &mut self.found],
            );
            inputs.claim(&schema, &mut self.tables);
            inputs.claim(&schema, &mut self.found);
        }
        if !inputs.is_empty() {
            self.databases.push(Box::new(inputs));
        }
        Ok(())
    }
}

impl Database {
    /// What the programs in Soufflé's language declared, if there were any.
    pub(super) fn schema(&self) -> Result<Option<Arc<Schema>>> {
        let (notes, mut known) = (self.definitions().notes()?, self.schema.borrow_mut());
        if known.0 != notes {
            let schema = Schema::from_notes(&notes)?;
            schema.iter().try_for_each(|schema| self.link(schema))?;
            *known = (notes, schema);
        }
        Ok(known.1.clone())
    }

    pub(super) fn read_query(&self, source: &Arc<Source>, parameters: &[&str]) -> Result<Query> {
        let dictionary = &self.context.dictionary;
        let read = |schema: &_| {
            self.work(|warnings| {
                souffle::read_query(source, parameters, schema, dictionary, warnings)
            })
        };
        match in_souffle(self.schema()?.as_deref(), source, read)? {
            Some(query) => Ok(query),
            None => with_names(
                &self.operators()?,
                |name| self.names_for_goal(name),
                |names| prolog::read_prepared(source, dictionary, names, parameters),
            ),
        }
    }
}

/// Reads a text in Soufflé's language, if there is a schema. `None` leaves the text to Prolog's,
/// as when it cannot be read so and might mean some other predicate.
pub(super) fn in_souffle<T>(
    schema: Option<&Schema>,
    source: &Arc<Source>,
    read: impl FnOnce(&Schema) -> Result<T>,
) -> Result<Option<T>> {
    let Some(schema) = schema else {
        return Ok(None);
    };
    match read(schema) {
        Err(_) if !schema.is_meant_by(source) || prolog::has_names(source.text()) => Ok(None),
        outcome => outcome.map(Some),
    }
}

/// The path of a directive's file. An SQLite URI names one by itself.
fn locate(folder: &Path, file: &str, medium: Medium) -> PathBuf {
    match file
        .strip_prefix("file:")
        .filter(|_| medium == Medium::Sqlite)
    {
        Some(uri) => uri.split(['?', '#']).next().unwrap_or(uri).into(),
        None => folder.join(file),
    }
}
