//! Parquet, read a batch of rows at a time, with the columns side by side on all cores.
//!
//! The `parquet` crate decodes `pages` into the values and levels of a `leaf`. Here those get their `meaning`, and
//! `nested` ones their structure.

mod leaf;
mod meaning;
mod nested;
mod pages;
mod thrift;
mod write;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use ahash::AHashMap;
use parquet::errors::ParquetError;
use parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader, RowGroupMetaData};
use parquet::file::reader::ChunkReader;
use parquet::file::statistics::Statistics;

pub(super) use write::write;

use super::column::Column;
use super::fit::{Opening, Origin};
use super::guess::clip;
use super::number::{Mark, is_rounded};
use super::piece::{self, Cells, Harvest, Known, MAX_DEPTH, Marks, Pass, Piece, Wanted};
use super::table::{Body, Opened};
use super::{Input, Pace, map_all};
use crate::base::error::{Diagnostic, Error, Result};
use crate::base::term::{Dictionary, Value};
use crate::program::{ColumnType, Heading, NULL};
use leaf::Leaf;
use meaning::{Meaning, Raw};
use nested::{Assembly, Node};
use pages::{LARGEST, Source, fault};

/// The most rows of a batch, and the most values and bytes that it should have.
const ROWS: usize = 1 << 16;
const VALUES: usize = 1 << 18;
const BYTES: usize = 1 << 23;

/// What the footer says.
pub(super) struct File {
    metadata: ParquetMetaData,
    fields: Vec<Field>,
    nulls: Vec<String>,
    skips_bad_rows: bool,
}

/// One of the file's columns.
struct Field {
    name: String,
    node: Node,
    /// The number of its first leaf in the file.
    first: usize,
    column: Column,
}

/// The library panics on some ill-formed files.
fn guarded<T>(work: impl FnOnce() -> Result<T, ParquetError>) -> Result<T, String> {
    match catch_unwind(AssertUnwindSafe(work)) {
        Ok(Err(ParquetError::General(why) | ParquetError::EOF(why))) => Err(why),
        Ok(outcome) => outcome.map_err(|error| error.to_string()),
        Err(_) => Err("it is ill-formed".into()),
    }
}

fn footer(input: &Input) -> Result<ParquetMetaData, ParquetError> {
    let (source, size) = (Source(input.clone()), input.size());
    if input.starts_with(b"PARE") {
        return fault("it is encrypted");
    } else if input.is_compressed() {
        return fault("it is compressed with gzip, which only a text may be");
    } else if !input.starts_with(b"PAR1") {
        return fault("it is no Parquet file");
    }
    let length = match source.get_bytes(size.saturating_sub(8), 8).as_deref() {
        Ok(&[a, b, c, d, b'P', b'A', b'R', b'1']) => u32::from_le_bytes([a, b, c, d]) as usize,
        _ => return fault(format!("it is cut off: no footer ends at byte {size}")),
    };
    if length > LARGEST || length as u64 + 12 > size {
        return fault(format!(
            "its footer is longer than the file, or than {} MB",
            LARGEST >> 20
        ));
    }
    let footer = source.get_bytes(size - 8 - length as u64, length)?;
    match thrift::schema_depth(&footer) {
        // A list takes two levels, and the file and the value one each.
        Some(depth) if depth > 2 * MAX_DEPTH + 2 => {
            fault(format!("its columns nest more than {MAX_DEPTH} deep"))
        }
        Some(_) => ParquetMetaDataReader::decode_metadata(&footer),
        None => fault("its footer is ill-formed"),
    }
}

pub(super) fn open(opening: &mut Opening) -> Result<Option<Opened>> {
    let metadata = match guarded(|| footer(opening.input)) {
        Ok(metadata) => metadata,
        Err(why) => return opening.refuse(why, "get the file again, or write it afresh"),
    };
    let columns = metadata.file_metadata().schema().get_fields();
    if columns.is_empty() {
        return Ok(None);
    }
    let own = Heading::with_names(columns.iter().map(|it| it.name()));
    let (fit, mut first) = (opening.fit(own, false, Mark::Point)?, 0);
    let fields = Vec::from_iter(columns.iter().zip(&fit.columns).map(|(field, column)| {
        let node = Node::of(field);
        first += node.leaves.len();
        Field {
            name: clip(field.name()),
            first: first - node.leaves.len(),
            node,
            column: column.clone(),
        }
    }));
    for (origin, known) in fit.origins.iter().zip(&fit.heading.fields) {
        if let &Origin::Column(at) = origin
            && !(fields[at].node.is_flat()
                || known.declared == ColumnType::Auto
                || fit.heading.is_relation)
        {
            let (name, declared) = (&fields[at].name, known.declared.name());
            let message = format!("column `{name}` is declared `{declared}`, but is nested");
            return opening.refuse(message, "leave out its type");
        }
    }
    let rows = metadata
        .row_groups()
        .iter()
        .map(|it| it.num_rows().max(0) as u64);
    let rows = rows.fold(0, u64::saturating_add);
    let body = Body::Parquet(File {
        metadata,
        fields,
        nulls: fit.heading.nulls.clone(),
        skips_bad_rows: opening.options.skip_bad_rows,
    });
    Ok(Some(Opened { body, fit, rows }))
}

impl File {
    pub fn pass<'a>(&'a self, input: &Input, pace: Pace<'a>) -> Result<impl Pass + use<'a>> {
        Ok(Batches {
            file: self,
            source: Arc::new(Source(input.clone())),
            key: (0..self.fields.len()).find(|&at| self.may_be_key(&self.fields[at])),
            groups: 0,
            open: Vec::new(),
            left: 0,
            batch: 0,
            done: 0,
            pace,
        })
    }

    /// Whether the statistics leave room for a different integer in each row.
    fn may_be_key(&self, field: &Field) -> bool {
        let range = |group: &RowGroupMetaData| {
            let (least, most) = match group.columns().get(field.first)?.statistics()? {
                it if it.null_count_opt().is_some_and(|nulls| nulls > 0) => return None,
                Statistics::Int32(it) => ((*it.min_opt()?).into(), (*it.max_opt()?).into()),
                Statistics::Int64(it) => (*it.min_opt()?, *it.max_opt()?),
                _ => return None,
            };
            Some((least, most, group.num_rows() as u64))
        };
        let ranges = self.metadata.row_groups().iter().map(range);
        let all = ranges.reduce(|a, b| {
            a.zip(b)
                .map(|(a, b)| (a.0.min(b.0), a.1.max(b.1), a.2.saturating_add(b.2)))
        });
        let has_room =
            |(least, most, rows): (i64, i64, u64)| most.abs_diff(least) >= rows.saturating_sub(1);
        field.node.is_flat() && field.column.keeps_types() && all.flatten().is_some_and(has_room)
    }
}

struct Batches<'a> {
    file: &'a File,
    source: Arc<Source>,
    key: Option<usize>,
    /// How many row groups have been opened, and the columns of the last that are read, with their leaves.
    groups: usize,
    open: Vec<(usize, Vec<Leaf>)>,
    /// The rows of that group that are left, and how many to take at a time.
    left: usize,
    batch: usize,
    /// The rows before those, in all groups.
    done: usize,
    pace: Pace<'a>,
}

/// One column of a batch.
#[derive(Default)]
struct Filled {
    cells: Cells,
    marks: Vec<u64>,
    /// The rows whose values break the column's type, each with how.
    misfits: Vec<(usize, String)>,
}

/// What is to be made of one column.
#[derive(Clone, Copy)]
struct Task<'a> {
    at: usize,
    wanted: &'a Wanted,
    known: Known<'a>,
    is_marked: bool,
    /// Whether an integer is its own mark, so that a sorted key shows at a glance.
    is_key: bool,
}

impl Batches<'_> {
    fn fault(&self, at: usize, why: String) -> Error {
        let (file, group, column) = (
            self.source.0.name(),
            self.groups,
            &self.file.fields[at].name,
        );
        let message = format!("{file}: row group {group}, column `{column}`: {why}");
        Diagnostic::new(message)
            .help("get the file again, or write it afresh")
            .into()
    }

    fn is_marked(&self, at: usize, wanted: &Wanted) -> bool {
        match (wanted.marks, self.key) {
            (Marks::Cheap, Some(key)) => at == key,
            (marks, _) => marks != Marks::None,
        }
    }

    /// Opens the next row group, if there is one.
    fn advance(&mut self, wanted: &Wanted) -> Result<bool> {
        let Some(group) = self.file.metadata.row_groups().get(self.groups) else {
            return Ok(false);
        };
        (self.groups, self.left) = (self.groups + 1, group.num_rows().max(0) as usize);
        self.open.clear();
        let (mut values, mut bytes) = (1usize, 1usize);
        for (at, field) in self.file.fields.iter().enumerate() {
            // Whether a row is bad must not depend on the goal.
            if !(wanted.columns[at] || self.is_marked(at, wanted) || field.column.is_strict()) {
                continue;
            }
            let chunks = group
                .columns()
                .iter()
                .skip(field.first)
                .take(field.node.leaves.len());
            let leaves = chunks.map(|chunk| {
                values = values.saturating_add(chunk.num_values().max(0) as usize);
                bytes = bytes.saturating_add(chunk.uncompressed_size().max(0) as usize);
                Leaf::new(&self.source, chunk, self.left)
            });
            let leaves = guarded(|| leaves.collect()).map_err(|why| self.fault(at, why))?;
            self.open.push((at, leaves));
        }
        let batches = values.div_ceil(VALUES).max(bytes.div_ceil(BYTES));
        self.batch = self.left.div_ceil(batches).min(ROWS);
        Ok(true)
    }
}

impl Pass for Batches<'_> {
    fn step(
        &mut self,
        wanted: &Wanted,
        dictionary: &Dictionary,
        into: &mut Harvest,
    ) -> Result<bool> {
        while self.left == 0 {
            if !self.advance(wanted)? {
                return Ok(false);
            }
        }
        let (rows, symbols) = (self.left.min(self.batch), dictionary.interner());
        let mut open = std::mem::take(&mut self.open);
        let tasks = open.iter_mut().map(|(at, leaves)| {
            let task = Task {
                at: *at,
                wanted,
                known: Known {
                    dictionary,
                    symbols: Some(&symbols),
                },
                is_marked: self.is_marked(*at, wanted),
                is_key: wanted.marks == Marks::Cheap && self.key == Some(*at),
            };
            (task, leaves)
        });
        let file = self.file;
        let fill =
            |(task, leaves): (Task, &mut Vec<Leaf>)| guarded(|| file.fill(task, leaves, rows));
        let filled = map_all(self.pace.parallel, tasks, fill);
        drop(symbols);
        let (mut piece, mut misfits) = (Piece::new(wanted), Vec::new());
        piece.marks = vec![0; if wanted.marks == Marks::None { 0 } else { rows }];
        for (&(at, _), filled) in open.iter().zip(filled) {
            let filled = filled.map_err(|why| self.fault(at, why))?;
            (piece.marks.iter_mut().zip(filled.marks))
                .for_each(|(mark, more)| *mark = mark.wrapping_add(more));
            misfits.extend(filled.misfits.into_iter().map(|(row, why)| (row, at, why)));
            piece.columns[at] = filled.cells;
        }
        misfits.sort_by_key(|it| it.0);
        misfits.dedup_by_key(|it| it.0);
        piece.rows = rows;
        piece.remove_rows(&Vec::from_iter(misfits.iter().map(|it| it.0)));
        for (row, at, why) in misfits {
            let place = format!("{}: row {}", self.source.0.name(), self.done + row + 1);
            let why = format!("column `{}`: {why}", self.file.fields[at].name);
            if !self.file.skips_bad_rows {
                let help = "correct the type of the column, or name the value with --null";
                return Err(Diagnostic::new(format!("{place}, {why}")).help(help).into());
            }
            piece.skipped.add(|| place, why);
        }
        (self.open, self.left, self.done) = (open, self.left - rows, self.done + rows);
        into.add(vec![piece], wanted, dictionary);
        Ok(true)
    }

    fn remarks(&self) -> Vec<String> {
        Vec::new()
    }
}

impl File {
    /// Reads the next rows of a column.
    fn fill(&self, task: Task, leaves: &mut [Leaf], rows: usize) -> Result<Filled, ParquetError> {
        leaves.iter_mut().try_for_each(|leaf| leaf.read(rows))?;
        let (field, mut filled) = (&self.fields[task.at], Filled::default());
        let is_whole = match &*leaves {
            [leaf] if field.node.is_flat() => self.fill_flat(task, leaf, rows, &mut filled),
            _ => {
                let mut assembly = Assembly::new(leaves);
                let is_whole = (0..rows).try_for_each(|_| {
                    let datum = assembly.read(&field.node)?;
                    (filled.marks).extend(
                        task.is_marked
                            .then(|| task.wanted.mark_nested(task.at, &datum)),
                    );
                    task.wanted.columns[task.at].then(|| filled.cells.push_nested(datum));
                    Some(())
                });
                filled.cells.doubt = assembly.doubt;
                is_whole
            }
        };
        is_whole.map_or_else(
            || fault("its levels do not fit its values"),
            |()| Ok(filled),
        )
    }

    fn fill_flat(&self, task: Task, leaf: &Leaf, rows: usize, filled: &mut Filled) -> Option<()> {
        let (column, is_wanted) = (&self.fields[task.at].column, task.wanted.columns[task.at]);
        let is_plain = column.keeps_types() && self.nulls.is_empty();
        let (mut text, mut spelt, mut doubt) = (String::new(), String::new(), None);
        // Adds a value, and gives its mark. One that does not fit is added as missing.
        let mut add = |raw: Option<Raw>, row: usize, filled: &mut Filled| {
            let mut value = raw.map_or(Value::Symbol(NULL), |raw| {
                leaf.meaning.value(raw, &mut text, &mut doubt)
            });
            let mut fits = true;
            if let Some(raw) = raw.filter(|_| !is_plain) {
                leaf.meaning.spell(raw, &mut spelt);
                let cast = match self.nulls.contains(&spelt) {
                    true => Some(Value::Symbol(NULL)),
                    false => column.cast(value, &spelt),
                };
                match (value, cast) {
                    (_, None) => filled
                        .misfits
                        .push((row, column.misfit(0..0, &spelt).message)),
                    (Value::Int(_), Some(Value::Float(x))) if is_rounded(&spelt, x) => {
                        doubt.get_or_insert_with(|| piece::rounded(&spelt));
                    }
                    _ => {}
                }
                (value, fits) = (cast.unwrap_or(Value::Symbol(NULL)), cast.is_some());
            }
            is_wanted.then(|| filled.cells.push(value, task.known));
            let mark = match value {
                Value::Int(n) if task.is_key => n.cast_unsigned() ^ 1 << 63,
                _ if task.is_marked => task.wanted.mark(task.at, value),
                _ => 0,
            };
            (mark, fits)
        };
        // Texts from a dictionary, and dates, are worth making only once.
        let repeats = match leaf.raw(0) {
            Some(Raw::Bytes(_)) => leaf.has_dictionary,
            _ => leaf.meaning == Meaning::Date,
        };
        let (mut made, mut values) = (AHashMap::new(), 0);
        for row in 0..rows {
            let mut raw = None;
            if leaf
                .definitions
                .get(row)
                .is_none_or(|&level| level == leaf.present)
            {
                (raw, values) = (Some(leaf.raw(values)?), values + 1);
            }
            let mark = match raw {
                _ if !repeats => add(raw, row, filled).0,
                _ => {
                    let identity = match raw {
                        Some(Raw::Bytes(bytes)) => {
                            (bytes.as_ptr().addr() as u64, bytes.len() as u32)
                        }
                        Some(Raw::Int(n)) => (n as u64, 0),
                        _ => (0, u32::MAX),
                    };
                    let (pick, mark) = made.get(&identity).copied().unwrap_or_else(|| {
                        let (pick, (mark, fits)) =
                            (filled.cells.len() as u32, add(raw, row, filled));
                        fits.then(|| made.insert(identity, (pick, mark)));
                        (pick, mark)
                    });
                    is_wanted.then(|| filled.cells.picks.push(pick));
                    mark
                }
            };
            task.is_marked.then(|| filled.marks.push(mark));
        }
        filled.cells.doubt = doubt.filter(|_| !matches!(column, Column::Symbol));
        Some(())
    }
}
