//! The fact files of declared relations, each read when a goal first reaches it.

use std::borrow::Cow;
use std::cell::OnceCell;
use std::path::PathBuf;
use std::sync::Arc;

use ahash::{AHashMap, AHashSet};
use fixedbitset::FixedBitSet;

use super::locate;
use crate::api::headings::declared_in;
use crate::api::{Database, Notice, Sources};
use crate::base::error::{Diagnostic, Result};
use crate::base::term::{Const, Dictionary, Rows, Value};
use crate::engine::Context;
use crate::program::{ColumnType, Definition, Definitions, FactTable, Heading, Predicate};
use crate::store::exchange;
use crate::syntax::prolog::constant_text;
use crate::syntax::souffle::{CellKind, Medium, Schema, Transfer};
use crate::syntax::tables::{
    Column, Encoding, Input, Kind, Layout, Pace, Punctuation, Spool, Table, TableFile,
};

pub(super) struct Inputs {
    files: Vec<File>,
    /// The positions of each predicate's files.
    positions: AHashMap<Predicate, Vec<usize>>,
    context: Context,
    encoding: Option<Encoding>,
    parallel: bool,
    room: usize,
    skips_bad_rows: bool,
    listener: Option<Arc<dyn Fn(Notice) + Send + Sync>>,
}

struct File {
    transfer: Arc<Transfer>,
    path: PathBuf,
    /// If it is JSON or Parquet: how to read it, and its relation's heading.
    typed: Option<(TableFile, Heading)>,
    facts: OnceCell<Arc<Facts>>,
    /// If those are not resident: each of their constants once, in the order of the text, for `ord`.
    constants: OnceCell<Arc<Vec<Const>>>,
}

type Facts = Spool<'static>;

impl AsRef<[Const]> for Facts {
    fn as_ref(&self) -> &[Const] {
        self.resident().map_or(&[], Rows::cells)
    }
}

impl Inputs {
    pub fn new(database: &Database, sources: &Sources) -> Inputs {
        Inputs {
            files: Vec::new(),
            positions: AHashMap::new(),
            context: database.context.clone(),
            encoding: sources.souffle_encoding(),
            parallel: database.options.is_parallel(),
            room: database.options.room_for_input(),
            skips_bad_rows: sources.tables.skip_bad_rows,
            listener: database.listener.clone(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.files.is_empty()
    }

    fn add(&mut self, transfer: Transfer, path: PathBuf) {
        let predicate = transfer.predicate(&self.context.dictionary);
        self.positions
            .entry(predicate)
            .or_default()
            .push(self.files.len());
        self.files.push(File {
            transfer: Arc::new(transfer),
            path,
            typed: None,
            facts: OnceCell::new(),
            constants: OnceCell::new(),
        });
    }

    /// Whether it has a file for a predicate of this name.
    pub fn has(&self, name: Const) -> bool {
        self.positions
            .keys()
            .any(|predicate| predicate.name == name)
    }

    /// Takes the files that a stored program's inputs name, from the folders and from among the tables.
    pub fn follow(
        &mut self,
        transfers: Vec<Transfer>,
        folders: &[PathBuf],
        mut tables: [&mut Vec<TableFile>; 2],
    ) {
        let mut taken = Vec::new();
        for transfer in transfers {
            let Some(file) = &transfer.file else { continue };
            let is_meant = |table: &&TableFile| {
                table.path.ends_with(file)
                    && table
                        .path
                        .file_stem()
                        .is_some_and(|stem| *stem == *table.name)
            };
            let named = tables[0]
                .iter()
                .filter(is_meant)
                .map(|table| table.path.clone());
            let found = folders
                .iter()
                .map(|folder| locate(folder, file, transfer.medium))
                .filter(|path| path.is_file());
            for path in Vec::from_iter(named.chain(found)) {
                taken.push(path.clone());
                self.add(
                    Transfer {
                        span: None,
                        ..transfer.clone()
                    },
                    path,
                );
            }
        }
        (tables.iter_mut()).for_each(|tables| tables.retain(|table| !taken.contains(&table.path)));
    }

    /// Takes the tables of declared relations that are in Soufflé's format. Those that a person
    /// saved stay, to have their layout guessed, but learn their columns' types.
    pub fn claim(&mut self, schema: &Arc<Schema>, tables: &mut Vec<TableFile>) {
        tables.retain_mut(|table| {
            let Some(transfer) = Transfer::input(schema, &table.name) else {
                return true;
            };
            if table.is_typed() {
                self.add(transfer, table.path.clone());
                let typed = declared_in(schema, &table.name).map(|it| (table.clone(), it));
                self.files
                    .last_mut()
                    .into_iter()
                    .for_each(|file| file.typed = typed.clone());
                return false;
            }
            let types = transfer.kinds().map(|kind| match kind {
                CellKind::Symbol => Some(ColumnType::Symbol),
                CellKind::Integer => Some(ColumnType::Int),
                CellKind::Float | CellKind::Nested => None,
            });
            let kind = Kind::by_name(&table.path);
            let is_saved = matches!(kind, Some(Kind::Saved(_)));
            let Some(types) = types.collect::<Option<Vec<_>>>().filter(|_| is_saved) else {
                let is_csv = kind == Some(Kind::Saved(','));
                let delimiter = if is_csv { "," } else { "\t" }.into();
                let headers = table.options.header == Some(true);
                self.add(
                    Transfer {
                        delimiter,
                        headers,
                        quotes: is_csv,
                        ..transfer
                    },
                    table.path.clone(),
                );
                return false;
            };
            let dictionary = &self.context.dictionary;
            table.name = dictionary.text(transfer.predicate(dictionary).name).into();
            table.options = table.options.clone().types(types);
            true
        });
    }

    /// Finds the file of each `.input` in one of the sources' folders, or with none in `otherwise`. A
    /// relation whose table was named needs no other.
    pub fn find(
        &mut self,
        transfers: Vec<Transfer>,
        tables: &[TableFile],
        sources: &Sources,
        otherwise: PathBuf,
        warnings: &mut Vec<Diagnostic>,
    ) {
        let dictionary = Arc::clone(&self.context.dictionary);
        let (folders, are_optional) = (&sources.folders, sources.souffle.has_optional_inputs);
        let saved = tables.iter().map(|table| dictionary.symbol(&table.name));
        let named: AHashSet<_> = self
            .positions
            .keys()
            .map(|predicate| predicate.name)
            .chain(saved)
            .collect();
        for mut transfer in transfers {
            if named.contains(&transfer.predicate(&dictionary).name) {
                continue;
            }
            let path = transfer.file.as_ref().map_or("-".into(), |file| {
                let found = folders
                    .iter()
                    .map(|folder| locate(folder, file, transfer.medium))
                    .find(|path| path.exists());
                found.unwrap_or_else(|| {
                    locate(folders.first().unwrap_or(&otherwise), file, transfer.medium)
                })
            });
            if (are_optional || !folders.is_empty()) && !is_there(&path) && !transfer.is_optional {
                let message = format!("there is no file {}", path.display());
                warnings.push(Diagnostic::new(message).at(transfer.span.clone()));
                transfer.is_optional = are_optional;
            }
            self.add(transfer, path);
        }
    }

    fn read(
        &self,
        File {
            transfer,
            path,
            typed,
            ..
        }: &File,
        facts: &mut Facts,
    ) -> Result<()> {
        let (dictionary, mut rows) = (&self.context.dictionary, Rows::new(transfer.columns.len()));
        if transfer.is_optional && !is_there(path) {
            return Ok(());
        } else if let Some((file, heading)) = typed {
            return self.read_typed(transfer, file, heading.clone(), facts);
        } else if transfer.medium == Medium::Sqlite && is_there(path) {
            exchange::read_table(
                path,
                &transfer.table,
                rows.width(),
                &self.context.control,
                |cells| {
                    let cells = cells
                        .iter()
                        .enumerate()
                        .map(|(at, text)| transfer.read_stored(at, text, dictionary));
                    cells
                        .collect::<Result<Vec<_>, _>>()
                        .map(|row| rows.push(row))
                },
            )?;
            return facts.push(Cow::Owned(rows));
        }
        let input = Input::open(path).map_err(|error| match transfer.span.clone() {
            Some(span) => {
                let message = format!("cannot read the facts of `{}`: {error}", transfer.name());
                Diagnostic::new(message)
                    .at(span)
                    .help("name the folder of the fact files with -F")
                    .into()
            }
            None => error,
        })?;
        match transfer.medium {
            Medium::Json { .. } => {
                let rows = transfer.read_json(&input.text(self.encoding)?, dictionary);
                let rows =
                    rows.map_err(|fault| Diagnostic::new(format!("{}: {fault}", input.name())))?;
                facts.push(Cow::Owned(rows))
            }
            _ => self.read_delimited(transfer, &input, facts),
        }
    }

    fn tell(&self, guess: Option<String>) {
        if let Some((listener, guess)) = self.listener.as_ref().zip(guess) {
            listener(Notice::Guess(guess));
        }
    }

    fn pace(&self) -> Pace<'_> {
        Pace {
            control: &self.context.control,
            parallel: self.parallel,
        }
    }

    /// Each value is read from its text, as a cell of its attribute is.
    fn read_typed(
        &self,
        transfer: &Transfer,
        file: &TableFile,
        mut heading: Heading,
        facts: &mut Facts,
    ) -> Result<()> {
        (heading.fields.iter_mut()).for_each(|field| field.declared = ColumnType::Symbol);
        let (mut rows, name) = (Rows::new(heading.arity()), file.path.display());
        let Some(table) = file.open(&[heading], self.pace())? else {
            return Ok(());
        };
        if table.width() != rows.width() {
            let (found, relation, wanted) = (table.width(), transfer.name(), rows.width());
            let message = format!("{name}: it has {found} columns, but `{relation}` has {wanted}");
            return Err(Diagnostic::new(message).into());
        }
        let (mut reader, mut scratch) = (table.reader(self.pace())?, Dictionary::default());
        while let Some(batch) = reader.batch(&scratch)? {
            for row in batch.iter() {
                let cells = row
                    .iter()
                    .enumerate()
                    .map(|(at, &id)| match scratch.value(id) {
                        Value::Symbol(text) => {
                            transfer.read_cell(at, text, &self.context.dictionary)
                        }
                        _ => transfer.read_cell(
                            at,
                            &constant_text(&scratch, id),
                            &self.context.dictionary,
                        ),
                    });
                let number = facts.len() + rows.len() as u64 + 1;
                let fault = |why| Diagnostic::new(format!("{name}: row {number}: {why}"));
                let cells = cells.collect::<Result<Vec<_>, _>>().map_err(fault)?;
                rows.push(cells);
            }
            facts.push(Cow::Borrowed(&rows))?;
            rows.clear();
            scratch = Dictionary::default();
        }
        self.tell(reader.guess(0));
        Ok(())
    }

    fn read_delimited(
        &self,
        transfer: &Arc<Transfer>,
        input: &Input,
        facts: &mut Facts,
    ) -> Result<()> {
        let (dictionary, width) = (&self.context.dictionary, transfer.columns.len());
        // `arrange` makes facts of a batch of what was read.
        let mut read = |punctuation, columns, arrange: &dyn Fn(Rows) -> Rows| {
            let punctuation = Punctuation {
                blanks: true,
                ..punctuation
            };
            let layout = Layout {
                encoding: self.encoding,
                skip: transfer.headers.into(),
                surplus: true,
                skips_bad_rows: self.skips_bad_rows,
                ..Layout::new(punctuation, columns)
            };
            let table = Table::declared(input.clone(), layout);
            let mut reader = table.reader(self.pace())?;
            reader.drain(dictionary, facts.is_boundless(), |rows| {
                facts.push(Cow::Owned(arrange(rows)))
            })?;
            self.tell(reader.guess(0));
            Ok(())
        };
        if width == 0 {
            let mut rows = Rows::new(0);
            rows.extend(&[], usize::from(input.size() > 0));
            return facts.push(Cow::Owned(rows));
        } else if transfer.has_delimiter_in_cells() {
            let (transfer, parts) = (Arc::clone(transfer), Arc::clone(dictionary));
            let whole = Column::Parsed(Arc::new(move |line| transfer.read_row(line, &parts)));
            return read(Punctuation::plain("\0"), vec![whole], &|found| {
                let mut rows = Rows::new(width);
                for &row in found.cells() {
                    if let Value::Compound(_, values) = dictionary.value(row) {
                        rows.push(values.iter().copied());
                    }
                }
                rows
            });
        }
        let punctuation = Punctuation {
            quotes: transfer.quotes,
            brackets: !transfer.quotes && transfer.delimiter.contains(','),
            ..Punctuation::plain(&transfer.delimiter)
        };
        let rank = |column: &usize| {
            transfer
                .columns
                .iter()
                .filter(|&other| other < column)
                .count()
        };
        let ranks: Vec<_> = transfer.columns.iter().map(rank).collect();
        read(punctuation, self.columns(transfer), &|found| {
            if ranks.is_sorted() {
                return found;
            }
            let mut rows = Rows::new(width);
            (found.iter()).for_each(|row| rows.push(ranks.iter().map(|&at| row[at])));
            rows
        })
    }

    /// Reads a file, and has `ord` number its constants in their turn.
    fn facts(&self, file: &File) -> Result<Arc<Facts>> {
        let mut facts = Spool::unsorted(file.transfer.columns.len(), self.room);
        self.read(file, &mut facts)?;
        facts.finish()?;
        let (facts, dictionary) = (Arc::new(facts), &self.context.dictionary);
        let earlier = |other: &&File| other.transfer.name() < file.transfer.name();
        let turn = 1 + self.files.iter().filter(earlier).count();
        if facts.resident().is_some() {
            dictionary.note_reading(turn, Arc::downgrade(&facts) as _);
            return Ok(facts);
        }
        let (mut seen, mut constants) = (FixedBitSet::with_capacity(dictionary.len()), Vec::new());
        facts.scan(&mut |rows| {
            constants.extend(
                rows.cells()
                    .iter()
                    .filter(|id| id.index().is_some_and(|at| !seen.put(at))),
            );
            Ok(())
        })?;
        dictionary.note_reading(
            turn,
            Arc::downgrade(file.constants.get_or_init(|| constants.into())) as _,
        );
        Ok(facts)
    }

    /// How each cell of a row is read.
    fn columns(&self, transfer: &Arc<Transfer>) -> Vec<Column> {
        let mut columns =
            vec![Column::Ignored; transfer.columns.iter().max().map_or(0, |last| last + 1)];
        for (attribute, (kind, &at)) in transfer.kinds().zip(&transfer.columns).enumerate() {
            let (transfer, dictionary) =
                (Arc::clone(transfer), Arc::clone(&self.context.dictionary));
            let parse =
                Arc::new(move |text: &str| transfer.read_cell(attribute, text, &dictionary));
            columns[at] = match kind {
                CellKind::Symbol => Column::Symbol,
                CellKind::Integer => Column::ParsedNumber(parse),
                CellKind::Float | CellKind::Nested => Column::Parsed(parse),
            };
        }
        columns
    }
}

fn is_there(path: &std::path::Path) -> bool {
    path == "-" || path.exists()
}

impl Definitions for Inputs {
    fn definition(&self, predicate: Predicate) -> Result<Option<Definition>> {
        let Some(positions) = self.positions.get(&predicate) else {
            return Ok(None);
        };
        let mut definition = Definition::default();
        for file in positions.iter().map(|&at| &self.files[at]) {
            if file.facts.get().is_none() {
                let facts = self.facts(file)?;
                file.facts.get_or_init(|| facts);
            }
            definition
                .facts
                .extend(file.facts.get().map(|facts| Arc::clone(facts) as _));
        }
        Ok(Some(definition))
    }

    /// A file that is missing is an error only to a goal that needs it, and not to a load.
    fn predicates(&self) -> Result<Vec<Predicate>> {
        let present = self
            .files
            .iter()
            .filter(|file| file.transfer.span.is_none() || is_there(&file.path));
        let mut seen = AHashSet::new();
        let predicates = present.map(|file| file.transfer.predicate(&self.context.dictionary));
        Ok(predicates
            .filter(|&predicate| seen.insert(predicate))
            .collect())
    }
}
