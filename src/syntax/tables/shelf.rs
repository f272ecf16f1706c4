//! Tables as the definitions of predicates, each read when a goal first reaches it.

use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::{Input, Table, TableOptions};
use crate::base::control::Control;
use crate::base::error::{Error, Result};
use crate::base::term::{Dictionary, Rows, Sink};
use crate::program::{Definition, Definitions, FactTable, Format, Predicate, ResidentFacts};

/// A file that holds the facts of the predicate with this name.
#[derive(Clone, Debug)]
pub(crate) struct TableFile {
    pub name: String,
    pub path: PathBuf,
    pub options: TableOptions,
}

impl TableFile {
    /// The file as a table named after it, if it has a table's extension.
    pub fn at(path: &Path, options: &TableOptions) -> Option<TableFile> {
        let extension = path.extension()?.to_ascii_lowercase();
        matches!(extension.to_str()?, "facts" | "csv" | "tsv").then_some(TableFile {
            name: path.file_stem()?.to_string_lossy().into(),
            path: path.into(),
            options: options.clone(),
        })
    }

    /// The tables in a folder, in the order of their names. Hidden files are none.
    pub fn all_in(folder: &Path, options: &TableOptions) -> Result<Vec<TableFile>> {
        let list = || -> std::io::Result<_> {
            std::fs::read_dir(folder)?
                .map(|entry| Ok(entry?.path()))
                .collect()
        };
        let mut paths: Vec<PathBuf> = list().map_err(|source| Error::Io {
            path: folder.into(),
            source,
        })?;
        paths.sort();
        let files = paths.iter().filter_map(|path| TableFile::at(path, options));
        let is_table = |file: &TableFile| !file.name.starts_with('.') && !file.path.is_dir();
        Ok(files.filter(is_table).collect())
    }

    /// `None` if the file has no rows, and so no arity.
    pub fn open(&self, control: &Control) -> Result<Option<Table>> {
        Table::open(Input::open(&self.path)?, &self.options, control)
    }
}

/// Tables by name. One with no rows defines its name, as empty, at every arity.
pub(crate) struct Shelf {
    tables: BTreeMap<String, Vec<Shelved>>,
    dictionary: Arc<Dictionary>,
    control: Arc<Control>,
    parallel: bool,
    /// Is told what was guessed about each table.
    tell: Box<dyn Fn(String) + Send>,
}

struct Shelved {
    file: TableFile,
    facts: OnceCell<Option<Arc<TableFacts>>>,
}

struct TableFacts {
    facts: Arc<ResidentFacts>,
    unchecked: Option<String>,
}

impl FactTable for TableFacts {
    fn format(&self) -> &Format {
        self.facts.format()
    }

    fn size(&self) -> u64 {
        self.facts.size()
    }

    fn resident(&self) -> Option<&Rows> {
        self.facts.resident()
    }

    fn scan(&self, sink: Sink) -> Result<()> {
        self.facts.scan(sink)
    }

    fn may_repeat_rows(&self) -> Option<(String, &'static str)> {
        let name = self.unchecked.clone()?;
        Some((name, "--row-numbers"))
    }
}

impl Shelf {
    pub fn new(
        dictionary: Arc<Dictionary>,
        control: Arc<Control>,
        parallel: bool,
        tell: impl Fn(String) + Send + 'static,
    ) -> Shelf {
        Shelf {
            tables: BTreeMap::new(),
            dictionary,
            control,
            parallel,
            tell: Box::new(tell),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.tables.is_empty()
    }

    /// Adds a table, to be read if it is needed.
    pub fn add(&mut self, file: TableFile) {
        let facts = OnceCell::new();
        let named = self.tables.entry(file.name.clone()).or_default();
        if named.iter().all(|known| known.file.path != file.path) {
            named.push(Shelved { file, facts });
        }
    }

    /// Reads all the tables that are there so far.
    pub fn read_all(&self) -> Result<()> {
        (self.tables.values().flatten()).try_for_each(|table| self.facts(table).map(drop))
    }

    fn facts(&self, shelved: &Shelved) -> Result<Option<Arc<TableFacts>>> {
        if let Some(facts) = shelved.facts.get() {
            return Ok(facts.clone());
        }
        let mut facts = None;
        if let Some(table) = shelved.file.open(&self.control)? {
            let mut reader = table.reader(&self.control, self.parallel)?;
            if table.is_saved() {
                reader.count_repeats();
            }
            let rows = reader.rest(&self.dictionary)?;
            reader.guess().map(&self.tell);
            facts = Some(Arc::new(TableFacts {
                facts: ResidentFacts::ground(rows),
                unchecked: (!table.is_saved()).then(|| shelved.file.path.display().to_string()),
            }));
        }
        Ok(shelved.facts.get_or_init(|| facts).clone())
    }

    /// A table that nothing needs must not make a query fail, so a faulty one just has no arity.
    fn arity(&self, shelved: &Shelved) -> Option<usize> {
        match shelved.facts.get() {
            Some(facts) => Some(facts.as_ref()?.format().width()),
            None => Some(shelved.file.open(&self.control).ok()??.width()),
        }
    }
}

impl Definitions for Shelf {
    fn definition(&self, predicate: Predicate) -> Result<Option<Definition>> {
        let mut definition: Option<Definition> = None;
        let named = self.tables.get(self.dictionary.text(predicate.name));
        for shelved in named.into_iter().flatten() {
            match self.facts(shelved)? {
                Some(facts) if facts.format().width() != predicate.arity => {}
                facts => (definition.get_or_insert_default().facts).extend(facts.map(|f| f as _)),
            }
        }
        Ok(definition)
    }

    fn predicates(&self) -> Result<Vec<Predicate>> {
        let predicate = |shelved: &Shelved| {
            let name = self.dictionary.symbol(&shelved.file.name);
            Some(Predicate::new(name, self.arity(shelved)?))
        };
        Ok(self
            .tables
            .values()
            .flatten()
            .filter_map(predicate)
            .collect())
    }
}
