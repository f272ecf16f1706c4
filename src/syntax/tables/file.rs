//! Which files are tables, and of what kind.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;

use super::{Input, Pace, Table, TableOptions};
use crate::base::error::{Error, Result};
use crate::program::Heading;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Facts,
    /// As people save it, with the separator that its name suggests.
    Saved(char),
    Json,
    JsonLines,
    Parquet,
}

impl Kind {
    pub fn by_name(path: &Path) -> Option<Kind> {
        Some(
            match unpacked(path).extension()?.to_ascii_lowercase().to_str()? {
                "facts" => Kind::Facts,
                "csv" => Kind::Saved(','),
                "tsv" => Kind::Saved('\t'),
                "json" => Kind::Json,
                "jsonl" | "ndjson" => Kind::JsonLines,
                "parquet" => Kind::Parquet,
                _ => return None,
            },
        )
    }

    /// By its name, or else by how it starts.
    pub fn of(input: &Input) -> Kind {
        let start = input.head().iter().filter(|it| !it.is_ascii_whitespace());
        match (
            Kind::by_name(input.path()),
            &Vec::from_iter(start.take(3))[..],
        ) {
            _ if matches!(input.head(), [b'P', b'A', b'R', b'1' | b'E', rest @ ..] if rest.contains(&0)) => {
                Kind::Parquet
            }
            (Some(kind), _) => kind,
            (_, [b'{', b'"', ..] | [b'[', b'{', b'"']) => Kind::Json,
            _ => Kind::Saved(','),
        }
    }

    /// Whether its values come with their types.
    pub fn is_typed(self) -> bool {
        !matches!(self, Kind::Facts | Kind::Saved(_))
    }
}

/// A file's name without any `.gz`.
fn unpacked(path: &Path) -> &Path {
    match (path.extension(), path.file_stem()) {
        (Some(extension), Some(stem)) if extension.eq_ignore_ascii_case("gz") => stem.as_ref(),
        _ => path,
    }
}

/// A file that holds the facts of the predicate with this name.
#[derive(Clone)]
pub(crate) struct TableFile {
    pub name: String,
    pub path: PathBuf,
    pub options: TableOptions,
    /// Whether it only lies in a folder, where files of its kind are often no tables.
    is_stray: bool,
    opened: Arc<Mutex<Opened>>,
}

/// Opening takes a pass over the file, and a pipe can be read only once.
#[derive(Default)]
struct Opened {
    input: Option<Input>,
    /// With the headings that it was made to fit.
    table: Option<(Vec<Heading>, Option<Arc<Table>>)>,
}

impl TableFile {
    pub fn new(name: &str, path: &Path, options: &TableOptions) -> TableFile {
        TableFile {
            name: name.into(),
            path: path.into(),
            options: options.clone(),
            is_stray: false,
            opened: Arc::default(),
        }
    }

    /// The file as a table named after it, if it has a table's extension.
    pub fn at(path: &Path, options: &TableOptions) -> Option<TableFile> {
        let name = Kind::by_name(path).and(unpacked(path).file_stem())?;
        Some(TableFile::new(&name.to_string_lossy(), path, options))
    }

    /// The tables in a folder, in the order of their names. Hidden files are none, and neither is a
    /// compressed or typed file beside a plain one of its name, of which it is most likely a copy.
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
        let options = options.clone().on_demand(true);
        let files = paths
            .iter()
            .filter_map(|path| TableFile::at(path, &options));
        let is_table = |file: &TableFile| !file.name.starts_with('.') && !file.path.is_dir();
        let mut files = Vec::from_iter(files.filter(is_table));
        for file in &mut files {
            file.is_stray = unpacked(&file.path) != file.path || file.is_typed();
        }
        let plain = files.iter().filter(|file| !file.is_stray);
        let plain = ahash::AHashSet::from_iter(plain.map(|file| file.name.clone()));
        files.retain(|file| !(file.is_stray && plain.contains(&file.name)));
        Ok(files)
    }

    pub fn is_typed(&self) -> bool {
        Kind::by_name(&self.path).is_some_and(Kind::is_typed)
    }

    /// What to say in place of an error in opening it, if that need not stop anything.
    pub fn excuse(&self, error: Error) -> Result<String> {
        match error {
            Error::Invalid(_) | Error::Io { .. } if self.is_stray => {
                Ok(format!("{} is left out: {error}", self.path.display()))
            }
            error => Err(error),
        }
    }

    /// Opens it, and adds its columns to what is `known`.
    pub fn add_heading(&self, known: &mut Vec<Heading>, pace: Pace) -> Result<()> {
        match self.open(known, pace) {
            Ok(table) => table
                .into_iter()
                .for_each(|it| it.heading().clone().lay_over(known)),
            Err(error) => _ = self.excuse(error)?,
        }
        Ok(())
    }

    /// The table, made to fit what is `known` of the predicates of its name. `None` if it has no rows.
    pub fn open(&self, known: &[Heading], pace: Pace) -> Result<Option<Arc<Table>>> {
        let opened = &mut *self.opened.lock();
        if let Some((_, table)) = opened.table.as_ref().filter(|it| it.0 == known) {
            return Ok(table.clone());
        }
        let input = opened.input.clone();
        let input = input.map_or_else(|| Input::open(&self.path), Ok)?;
        opened.input = Some(input.clone());
        let table = Table::open(input, &self.options, known, pace)?.map(Arc::new);
        opened.table = Some((known.into(), table.clone()));
        Ok(table)
    }
}
