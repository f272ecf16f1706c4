//! Parquet, read a batch of rows at a time, with the columns side by side on all cores.
//!
//! The `parquet` crate decodes `pages` into the values and levels of a `leaf`. Here those get their `meaning`, and
//! `nested` ones their structure.

mod fill;
mod leaf;
mod meaning;
mod nested;
mod pages;
mod thrift;
mod write;

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, set_hook, take_hook};
use std::sync::{Arc, Once};

use fixedbitset::FixedBitSet;
use parquet::errors::ParquetError;
use parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader};
use parquet::file::reader::ChunkReader;
use parquet::file::statistics::Statistics;

pub(super) use write::write;

use super::column::Column;
use super::fit::{Opening, Origin};
use super::guess::clip;
use super::number::Mark;
use super::piece::{Harvest, Known, MAX_DEPTH, Pass, Piece, Wanted};
use super::table::{Body, Opened};
use super::{Input, Pace, share};
use crate::base::error::{Diagnostic, Error, Result};
use crate::base::term::Dictionary;
use crate::base::threads::Crew;
use crate::program::{ColumnType, Heading};
use fill::Filling;
use leaf::Leaf;
use nested::Node;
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

/// The library panics on some ill-formed files. Such a panic becomes an error, and is not printed.
fn guarded<T>(work: impl FnOnce() -> Result<T, ParquetError>) -> Result<T, String> {
    thread_local!(static IS_GUARDED: Cell<bool> = const { Cell::new(false) });
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let hook = take_hook();
        set_hook(Box::new(move |panic| {
            _ = (!IS_GUARDED.get()).then(|| hook(panic))
        }));
    });
    IS_GUARDED.set(true);
    let outcome = catch_unwind(AssertUnwindSafe(work));
    IS_GUARDED.set(false);
    match outcome {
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
            groups: 0,
            open: Vec::new(),
            left: 0,
            batch: 0,
            done: 0,
            crew: pace.crew(),
        })
    }

    /// By the statistics: a column of integers whose range these rows about fill, or else enough such columns that two
    /// rows are unlikely to agree in all by chance.
    pub fn likely_key(&self, rows: u64) -> Vec<usize> {
        let ranges = self.fields.iter().enumerate();
        let mut ranges = Vec::from_iter(ranges.filter_map(|(at, it)| Some((self.range(it)?, at))));
        let is_filled = |range: u64| (rows..rows.saturating_add(rows / 2)).contains(&range);
        if let Some(&(_, at)) = ranges.iter().find(|it| is_filled(it.0)) {
            return vec![at];
        }
        ranges.sort_unstable_by(|a, b| b.cmp(a));
        let (mut key, mut room) = (Vec::new(), 1.0);
        for (range, at) in ranges {
            key.push(at);
            room *= range as f64;
            if room > (8.0 * rows as f64).powi(2) {
                return key;
            }
        }
        Vec::new()
    }

    /// How many integers lie from a column's least to its greatest.
    fn range(&self, field: &Field) -> Option<u64> {
        let (mut least, mut most) = (i64::MAX, i64::MIN);
        for group in self.metadata.row_groups() {
            let own = match group.columns().get(field.first)?.statistics()? {
                Statistics::Int32(it) => ((*it.min_opt()?).into(), (*it.max_opt()?).into()),
                Statistics::Int64(it) => (*it.min_opt()?, *it.max_opt()?),
                _ => return None,
            };
            (least, most) = (least.min(own.0), most.max(own.1));
        }
        field
            .node
            .is_flat()
            .then(|| most.abs_diff(least).saturating_add(1))
    }
}

struct Batches<'a> {
    file: &'a File,
    source: Arc<Source>,
    /// How many row groups have been opened, and the columns of the last that are read, with their leaves.
    groups: usize,
    open: Vec<(usize, Vec<Leaf>)>,
    /// The rows of that group that are left, and how many to take at a time.
    left: usize,
    batch: usize,
    /// The rows before those, in all groups.
    done: usize,
    crew: Crew,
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

    /// Opens the next row group, if there is one. `first` is the number of its first row.
    fn advance(&mut self, wanted: &Wanted, first: usize) -> Result<bool> {
        let Some(group) = self.file.metadata.row_groups().get(self.groups) else {
            return Ok(false);
        };
        (self.groups, self.left) = (self.groups + 1, group.num_rows().max(0) as usize);
        self.open.clear();
        let has_own = |rows: &FixedBitSet| {
            rows.contains_any_in_range(
                first.min(rows.len())..first.saturating_add(self.left).min(rows.len()),
            )
        };
        let matters = wanted.rows.as_ref().is_none_or(has_own);
        let (mut values, mut bytes) = (1usize, 1usize);
        for (at, field) in self.file.fields.iter().enumerate() {
            if !(matters && wanted.reads(at, &field.column) || field.column.is_strict()) {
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
            if !self.advance(wanted, into.rows)? {
                return Ok(false);
            }
        }
        let (rows, symbols) = (self.left.min(self.batch), dictionary.interner());
        let mut open = std::mem::take(&mut self.open);
        let known = Known {
            dictionary,
            symbols: Some(&symbols),
        };
        let file = self.file;
        let filled = share(&self.crew, &mut open, |(at, leaves)| {
            guarded(|| Filling::new(file, *at, wanted, known).fill(leaves, rows))
        });
        drop(symbols);
        let (mut piece, mut misfits) = (Piece::new(wanted), Vec::new());
        piece.marks = vec![0; if wanted.marks == 0 { 0 } else { rows }];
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
