//! Answers as Parquet. A column has the narrowest type that holds all its values, and else their texts.

use std::io::{self, Write};
use std::sync::Arc;

use parquet::basic::{Compression, LogicalType, Repetition, Type as Physical};
use parquet::column::writer::ColumnWriter;
use parquet::data_type::ByteArray;
use parquet::errors::Result;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::Type;

use crate::base::term::{Const, Dictionary, Value};
use crate::program::NULL;
use crate::syntax::prolog::{check_length, constant_text};
use crate::syntax::tables::Sheet;
use crate::syntax::tables::piece::MAX_DEPTH;

const ROWS_A_GROUP: usize = 1 << 17;

/// What a column's values are, inside any lists.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Scalar {
    Unknown,
    Bool,
    /// With whether a float could hold each.
    Int(bool),
    Float,
    Text,
}

impl Scalar {
    fn with(self, value: Value) -> Scalar {
        let own = match value {
            Value::Symbol(NULL) => return self,
            Value::Symbol("true" | "false") => Scalar::Bool,
            Value::Int(n) => Scalar::Int(n.unsigned_abs() <= 1 << f64::MANTISSA_DIGITS),
            Value::Float(_) => Scalar::Float,
            _ => Scalar::Text,
        };
        match (self, own) {
            (Scalar::Int(a), Scalar::Int(b)) => Scalar::Int(a && b),
            (Scalar::Int(true), Scalar::Float) | (Scalar::Float, Scalar::Int(true)) => {
                Scalar::Float
            }
            _ if self == own || self == Scalar::Unknown => own,
            _ => Scalar::Text,
        }
    }
}

/// One column of a row group, as Parquet's levels and the values between them.
#[derive(Default)]
struct Shredded {
    definitions: Vec<i16>,
    repetitions: Vec<i16>,
    values: Vec<Const>,
}

struct Column<'a> {
    dictionary: &'a Dictionary,
    /// How many lists each value lies in.
    depth: usize,
    scalar: Scalar,
}

impl<'a> Column<'a> {
    fn of(cells: impl Iterator<Item = Const>, dictionary: &'a Dictionary) -> Column<'a> {
        let (mut level, mut depth) = (Vec::from_iter(cells), 0);
        let is_there = |&id: &Const| dictionary.value(id) != Value::Symbol(NULL);
        loop {
            level.retain(is_there);
            let lists = level.iter().map(|&id| dictionary.items(id));
            match lists.collect::<Option<Vec<_>>>() {
                Some(lists) if !lists.is_empty() && depth < MAX_DEPTH => {
                    (level, depth) = (lists.concat(), depth + 1)
                }
                _ => break,
            }
            level.sort_unstable();
            level.dedup();
        }
        let values = level.iter().map(|&id| dictionary.value(id));
        let scalar = values.fold(Scalar::Unknown, Scalar::with);
        Column {
            dictionary,
            depth,
            scalar,
        }
    }

    fn schema(&self, name: &str, depth: usize) -> Result<Arc<Type>> {
        let built = if depth < self.depth {
            let element = vec![self.schema("element", depth + 1)?];
            let list = Type::group_type_builder("list").with_repetition(Repetition::REPEATED);
            Type::group_type_builder(name)
                .with_repetition(Repetition::OPTIONAL)
                .with_logical_type(Some(LogicalType::List))
                .with_fields(vec![list.with_fields(element).build()?.into()])
                .build()
        } else {
            let (physical, logical) = match self.scalar {
                Scalar::Bool => (Physical::BOOLEAN, None),
                Scalar::Int(_) => (Physical::INT64, None),
                Scalar::Float => (Physical::DOUBLE, None),
                Scalar::Text | Scalar::Unknown => (Physical::BYTE_ARRAY, Some(LogicalType::String)),
            };
            Type::primitive_type_builder(name, physical)
                .with_logical_type(logical)
                .build()
        };
        built.map(Arc::new)
    }

    /// Each list around a value adds two definition levels, and one repetition level.
    fn shred(&self, id: Const, depth: usize, repetition: i16, out: &mut Shredded) {
        let is_there = self.dictionary.value(id) != Value::Symbol(NULL);
        let members = (depth < self.depth)
            .then(|| self.dictionary.items(id))
            .flatten();
        if let Some((&first, rest)) = members.as_deref().and_then(<[Const]>::split_first) {
            self.shred(first, depth + 1, repetition, out);
            return (rest.iter())
                .for_each(|&member| self.shred(member, depth + 1, depth as i16 + 1, out));
        }
        out.definitions.push(2 * depth as i16 + i16::from(is_there));
        out.repetitions.push(repetition);
        out.values
            .extend((is_there && depth == self.depth).then_some(id));
    }

    fn write(&self, cells: impl Iterator<Item = Const>, to: &mut ColumnWriter) -> Result<usize> {
        let (mut all, dictionary) = (Shredded::default(), self.dictionary);
        cells.for_each(|id| self.shred(id, 0, 0, &mut all));
        let (def, rep) = (Some(&all.definitions[..]), Some(&all.repetitions[..]));
        let ids = all.values.iter().copied();
        match to {
            ColumnWriter::BoolColumnWriter(to) => to.write_batch(
                &Vec::from_iter(ids.map(|id| dictionary.text(id) == "true")),
                def,
                rep,
            ),
            ColumnWriter::Int64ColumnWriter(to) => to.write_batch(
                &Vec::from_iter(ids.filter_map(|id| dictionary.integer(id))),
                def,
                rep,
            ),
            ColumnWriter::DoubleColumnWriter(to) => {
                let float = |id| match dictionary.value(id) {
                    Value::Float(x) => x,
                    _ => dictionary.integer(id).unwrap_or_default() as f64,
                };
                to.write_batch(&Vec::from_iter(ids.map(float)), def, rep)
            }
            ColumnWriter::ByteArrayColumnWriter(to) => {
                let (mut known, mut texts) = (ahash::AHashMap::new(), Vec::new());
                for id in ids {
                    let text: &ByteArray =
                        known
                            .entry(id)
                            .or_insert_with(|| match dictionary.value(id) {
                                Value::Symbol(text) => text.into(),
                                _ => constant_text(dictionary, id).into_bytes().into(),
                            });
                    check_length(text.as_utf8()?)?;
                    texts.push(text.clone());
                }
                to.write_batch(&texts, def, rep)
            }
            _ => Ok(0),
        }
    }
}

pub(crate) fn write(sheet: &Sheet, out: &mut dyn Write) -> io::Result<()> {
    let Sheet {
        dictionary, rows, ..
    } = *sheet;
    // A file needs a column, so a goal with no variables gets one.
    let (holds, yes) = (["holds".to_owned()], dictionary.symbol("true"));
    let names = if sheet.columns.is_empty() {
        &holds
    } else {
        sheet.columns
    };
    let cell = |row: usize, at: usize| rows.row(row).get(at).copied().unwrap_or(yes);
    let column = |at| Column::of((0..rows.len()).map(|row| cell(row, at)), dictionary);
    let columns = Vec::from_iter((0..names.len()).map(column));
    let fields = columns
        .iter()
        .zip(names)
        .map(|(column, name)| column.schema(name, 0));
    let schema = Type::group_type_builder("answers").with_fields(fields.collect::<Result<_>>()?);
    let properties = WriterProperties::builder().set_compression(Compression::SNAPPY);
    let mut file = SerializedFileWriter::new(
        Vec::new(),
        schema.build()?.into(),
        properties.build().into(),
    )?;
    for first in (0..rows.len()).step_by(ROWS_A_GROUP) {
        let (mut group, end) = (file.next_row_group()?, rows.len().min(first + ROWS_A_GROUP));
        for (at, column) in columns.iter().enumerate() {
            if let Some(mut chunk) = group.next_column()? {
                column.write((first..end).map(|row| cell(row, at)), chunk.untyped())?;
                chunk.close()?;
            }
        }
        group.close()?;
        // The library counts its offsets itself, so what it has written may go.
        out.write_all(&std::mem::take(file.inner_mut()))?;
    }
    out.write_all(&file.into_inner()?)
}
