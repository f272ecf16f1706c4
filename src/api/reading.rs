//! Tells the kinds of source apart, and hands each to its reader.

use std::path::Path;
use std::sync::Arc;

use super::headings::{first_look, headings, with_names};
use super::modules::Modules;
use super::souffle::Wanted;
use super::sources::Item;
use super::{Database, Sources};
use crate::base::error::{Diagnostic, Error, Result};
use crate::base::source::Source;
use crate::base::stack::deeper;
use crate::base::term::bytes_of;
use crate::grammar;
use crate::program::{Definitions, Field, Heading, Layers, Predicate, Program};
use crate::store::{self, Foreign, Opened, Snapshot};
use crate::syntax::prolog::{self, Operators};
use crate::syntax::souffle::{Schema, read_clauses, resembles_souffle};
use crate::syntax::tables::{Input, TableFile};

/// Sources whose programs have been read. Tables and databases may be large, so they are only
/// listed: including keeps them as they are, and loading streams them.
#[derive(Default)]
pub(super) struct Reading {
    /// The tables that were named.
    pub tables: Vec<TableFile>,
    /// The tables that were found in folders.
    pub found: Vec<TableFile>,
    pub databases: Vec<Box<dyn Definitions + Send>>,
    /// Those of the databases that are earlog's.
    pub stored: Vec<Snapshot>,
    /// The others.
    pub foreign: Vec<Foreign>,
    /// The outputs of a program in Soufflé's language.
    pub wanted: Option<Wanted>,
    /// The predicates of the relations that it declares.
    pub declared: Vec<Predicate>,
    /// All that is declared in that language, if it may matter to the columns of a table.
    schema: Option<Arc<Schema>>,
}

impl Reading {
    /// Adds the sources' clauses to `program`, or reports the faults of all of them.
    pub fn of(
        database: &Database,
        sources: &Sources,
        program: &mut Program,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Reading> {
        let mut reader = Reader {
            database,
            sources,
            program,
            warnings,
            reading: Reading::default(),
            souffle: Vec::new(),
            undecided: Vec::new(),
            later: Vec::new(),
            modules: Modules::among(sources),
        };
        let mut faults = Vec::new();
        for item in &sources.items {
            match reader.item(item) {
                Err(Error::Invalid(more)) => faults.extend(more),
                other => other?,
            }
        }
        if !reader.undecided.is_empty() {
            let has_schema = !reader.souffle.is_empty()
                || Schema::size_in(&reader.reading.notes(database, reader.program)?).is_some();
            for (source, more) in std::mem::take(&mut reader.undecided) {
                match has_schema {
                    true => reader.souffle.push(source),
                    false => faults.extend(more),
                }
            }
        }
        if !faults.is_empty() {
            return Err(Error::Invalid(faults));
        }
        for folder in &sources.folders {
            (reader.reading.found).extend(TableFile::all_in(folder, &sources.tables)?);
        }
        let Reader {
            mut reading,
            souffle,
            later,
            ..
        } = reader;
        reading.add_souffle(&souffle, database, sources, program, warnings)?;
        reading.match_columns(later, database, program, warnings)?;
        Ok(reading)
    }

    /// What is known of the columns of a name, before any table of it is opened.
    pub fn known(
        &self,
        database: &Database,
        program: &Program,
        name: &str,
    ) -> Result<Vec<Heading>> {
        headings(&self.layers(database, program), self.schema.as_ref(), name)
    }

    /// The database with all that has been read.
    pub fn layers<'a>(&'a self, database: &'a Database, program: &'a Program) -> Layers<'a> {
        let mut layers = database.definitions();
        (layers.0).extend(
            self.databases
                .iter()
                .map(|layer| &**layer as &dyn Definitions),
        );
        layers.0.push(program);
        layers
    }

    /// Now that all the names of columns are known: reads the texts that use them, and holds facts to their types.
    fn match_columns(
        &mut self,
        later: Vec<Later>,
        database: &Database,
        program: &mut Program,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<()> {
        let has_tables =
            !(self.tables.is_empty() && self.found.is_empty() && self.foreign.is_empty());
        if !has_tables && later.is_empty() && program.is_empty() {
            return Ok(());
        }
        let (notes, dictionary) = (self.notes(database, program)?, &database.context.dictionary);
        if has_tables || !later.is_empty() {
            self.schema = Schema::from_notes(&notes)?;
        }
        let mut layers = database.definitions();
        (layers.0).extend(self.stored.iter().map(|it| it as &dyn Definitions));
        layers.0.push(program);
        for foreign in &self.foreign {
            foreign.follow(|name| headings(&layers, self.schema.as_ref(), name))?;
            layers.0.push(foreign);
        }
        for text in later {
            let mut own = Program::default();
            match text {
                Later::Read(read) => own = *read,
                Later::Named(source) => with_names(
                    &Operators::of(&notes),
                    |name| self.with_tables(database, program, name),
                    |names| {
                        prolog::read_program_with(&source, dictionary, names, &mut own, warnings)
                    },
                )?,
            }
            program.append(own);
        }
        let mut learnt = Vec::new();
        for entry in program.entries() {
            let name = dictionary.text(entry.predicate.name);
            let mut own = Heading::all_in(&notes, name).into_iter();
            let Some(mut heading) = own.find(|it| it.arity() == entry.predicate.arity) else {
                continue;
            };
            for facts in &entry.facts {
                prolog::check_types((name, &heading), &facts.format, &facts.rows, dictionary)?;
                if facts.format.is_ground() {
                    heading.learn(&facts.rows, dictionary);
                }
            }
            let fields = heading.fields.iter().map(|it| Field {
                read_as: it.read_as,
                ..Field::default()
            });
            learnt.push((
                name,
                Heading {
                    fields: fields.collect(),
                    ..heading
                },
            ));
        }
        // Tables follow these facts here as they would in a database.
        for (name, heading) in learnt.into_iter().filter(|_| has_tables) {
            program.add_heading(name, heading);
        }
        Ok(())
    }

    /// What is known of the columns of a name, once its tables are opened. `None` if any names will do: its tables have
    /// no rows, and no file will keep the rules for tables that do.
    fn with_tables(
        &self,
        database: &Database,
        program: &Program,
        name: &str,
    ) -> Result<Option<Vec<Heading>>> {
        let (mut known, mut is_empty) = (self.known(database, program, name)?, false);
        for file in self
            .tables
            .iter()
            .chain(&self.found)
            .filter(|it| it.name == name)
        {
            file.add_heading(&mut known, database.pace())?;
            is_empty = known.is_empty() && matches!(file.open(&known, database.pace()), Ok(None));
        }
        Ok((!is_empty || database.home.path.is_some()).then_some(known))
    }
}

struct Reader<'a> {
    database: &'a Database,
    sources: &'a Sources,
    program: &'a mut Program,
    warnings: &'a mut Vec<Diagnostic>,
    reading: Reading,
    /// The texts in Soufflé's language, which make one program.
    souffle: Vec<Arc<Source>>,
    /// Those that are in it if there are declarations for them, each with its faults as Prolog.
    undecided: Vec<(Arc<Source>, Vec<Diagnostic>)>,
    later: Vec<Later>,
    modules: Modules,
}

/// A text that waits until all the names of columns are known: one that uses them, or one that follows such a text.
enum Later {
    Named(Arc<Source>),
    Read(Box<Program>),
}

impl Reader<'_> {
    fn item(&mut self, item: &Item) -> Result<()> {
        match item {
            Item::File(path) => self.file(path),
            Item::Text { name, text } => self.program(&Source::new(name, text)),
            Item::Table { name, path } => {
                (self.reading.tables).push(TableFile::new(name, path, &self.sources.tables));
                Ok(())
            }
        }
    }

    fn file(&mut self, path: &Path) -> Result<()> {
        if let Some(opened) = store::open(path, &self.database.context)? {
            self.reading.databases.push(match opened {
                Opened::Foreign(foreign) => {
                    self.reading.foreign.push(foreign.clone());
                    Box::new(foreign)
                }
                Opened::Database(snapshot) => {
                    self.reading.stored.push(snapshot.clone());
                    Box::new(snapshot)
                }
            });
            return Ok(());
        }
        if let Some(table) = TableFile::at(path, &self.sources.tables) {
            self.reading.tables.push(table);
            return Ok(());
        }
        let input = Input::open(path)?;
        let mut source = input.source(self.sources.souffle_encoding())?;
        let is_plain = |text: &str| bytes_of(text).len() == text.len() && !text.contains('\0');
        if !(is_plain(source.text()) || self.sources.is_souffle(&source)) {
            source = input.source(self.sources.tables.encoding)?;
        }
        self.program(&source)
    }

    /// Reads the files that a text asks for, each once, and tells whether any was new.
    fn include(&mut self, source: &Source, own: &Program) -> Result<bool> {
        let paths = own
            .includes
            .iter()
            .map(|(name, span)| self.modules.locate(source, name, span));
        let paths = Vec::from_iter(paths.collect::<Result<Vec<_>>>()?.into_iter().flatten());
        paths
            .iter()
            .try_for_each(|path| deeper(|| self.file(path)))?;
        Ok(!paths.is_empty())
    }

    /// Whether a text that reads as Prolog has only clauses of declared relations, which are right as such.
    fn extends_relations(&self, source: &Arc<Source>, as_prolog: &Program) -> Result<bool> {
        if !self.sources.guesses_dialect() || as_prolog.is_empty() {
            return Ok(false);
        }
        let schema = Schema::from_notes(&self.reading.notes(self.database, self.program)?)?;
        let dictionary = &self.database.context.dictionary;
        Ok(schema.is_some_and(|schema| {
            read_clauses(source, &schema, dictionary, &mut Vec::new()).is_ok()
        }))
    }

    fn program(&mut self, source: &Arc<Source>) -> Result<()> {
        let dictionary = &self.database.context.dictionary;
        let extension = Path::new(source.name()).extension();
        if let Some(notation) =
            extension.and_then(|it| grammar::Notation::of_extension(it.to_str()?))
        {
            return grammar::read_nltk(source, notation, dictionary, self.program);
        }
        if self.sources.is_souffle(source) {
            self.souffle.push(source.clone());
            return Ok(());
        }
        // Read by itself, a text that proves not to be Prolog leaves nothing behind.
        let (mut own, mut warnings) = (Program::default(), Vec::new());
        let operators = Operators::of(&self.reading.notes(self.database, self.program)?);
        let (outcome, has_names) =
            first_look(source, dictionary, &operators, &mut own, &mut warnings);
        if self.include(source, &own)? {
            // They may have declared operators.
            return self.program(source);
        }
        self.warnings
            .extend(self.modules.add(source, &own, self.program, dictionary));
        match outcome {
            _ if has_names => {
                self.program.notes.append(&mut own.notes);
                self.later.push(Later::Named(source.clone()));
            }
            Err(Error::Invalid(faults))
                if self.sources.guesses_dialect() && resembles_souffle(source) =>
            {
                self.undecided.push((source.clone(), faults))
            }
            Ok(()) if self.extends_relations(source, &own)? => self.souffle.push(source.clone()),
            outcome => {
                self.warnings.append(&mut warnings);
                outcome?;
                if self.later.is_empty() {
                    self.program.append(own);
                } else {
                    self.program.notes.append(&mut own.notes);
                    self.later.push(Later::Read(own.into()));
                }
            }
        }
        Ok(())
    }
}
