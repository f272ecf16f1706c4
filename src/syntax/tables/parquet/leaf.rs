//! One stored column, a batch of rows at a time.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use parquet::basic::{Encoding, Type};
use parquet::column::page::{Page, PageReader};
use parquet::column::reader::ColumnReaderImpl;
use parquet::data_type::{
    BoolType, ByteArrayType, DataType, DoubleType, FixedLenByteArrayType, FloatType, Int32Type,
    Int64Type, Int96Type,
};
use parquet::errors::Result;
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::schema::types::{self, ColumnDescPtr, ColumnDescriptor};

use super::meaning::{Meaning, Raw};
use super::pages::{Pages, Source, fault, is_indexed};

pub(super) struct Leaf {
    pub meaning: Meaning,
    /// The definition level of a value that is there.
    pub present: i16,
    /// The levels of the batch, one of each for every value and every gap, unless they would all be 0.
    pub definitions: Vec<i16>,
    pub repetitions: Vec<i16>,
    pub values: Values,
    /// If it has these, they are the batch's places in the `values`, which are all of a dictionary.
    pub indexes: Option<Typed<Int32Type>>,
    spent: Arc<AtomicUsize>,
}

/// A reader, and the values of its last batch.
pub(super) struct Typed<T: DataType>(ColumnReaderImpl<T>, pub Vec<T::T>);

pub(super) enum Values {
    Bool(Typed<BoolType>),
    Int32(Typed<Int32Type>),
    Int64(Typed<Int64Type>),
    Int96(Typed<Int96Type>),
    Float(Typed<FloatType>),
    Double(Typed<DoubleType>),
    Bytes(Typed<ByteArrayType>),
    Fixed(Typed<FixedLenByteArrayType>),
}

impl<T: DataType> Typed<T> {
    fn new(column: ColumnDescPtr, pages: Pages) -> Typed<T> {
        Typed(ColumnReaderImpl::new(column, Box::new(pages)), Vec::new())
    }

    /// Gives the number of rows.
    fn read(
        &mut self,
        rows: usize,
        [definitions, repetitions]: [&mut Vec<i16>; 2],
    ) -> Result<usize> {
        self.1.clear();
        let read = (self.0).read_records(rows, Some(definitions), Some(repetitions), &mut self.1);
        Ok(read?.0)
    }
}

impl Values {
    fn new(column: ColumnDescPtr, pages: Pages) -> Values {
        match column.physical_type() {
            Type::BOOLEAN => Values::Bool(Typed::new(column, pages)),
            Type::INT32 => Values::Int32(Typed::new(column, pages)),
            Type::INT64 => Values::Int64(Typed::new(column, pages)),
            Type::INT96 => Values::Int96(Typed::new(column, pages)),
            Type::FLOAT => Values::Float(Typed::new(column, pages)),
            Type::DOUBLE => Values::Double(Typed::new(column, pages)),
            Type::BYTE_ARRAY => Values::Bytes(Typed::new(column, pages)),
            Type::FIXED_LEN_BYTE_ARRAY => Values::Fixed(Typed::new(column, pages)),
        }
    }

    #[inline(always)]
    pub fn get(&self, at: usize) -> Option<Raw<'_>> {
        Some(match self {
            Values::Bool(it) => Raw::Bytes(if *it.1.get(at)? { b"true" } else { b"false" }),
            Values::Int32(it) => Raw::Int((*it.1.get(at)?).into()),
            Values::Int64(it) => Raw::Int(*it.1.get(at)?),
            Values::Int96(it) => Raw::Moment(it.1.get(at)?.data().try_into().ok()?),
            Values::Float(it) => Raw::Single(*it.1.get(at)?),
            Values::Double(it) => Raw::Double(*it.1.get(at)?),
            Values::Bytes(it) => Raw::Bytes(it.1.get(at)?.data()),
            Values::Fixed(it) => Raw::Bytes(it.1.get(at)?.data()),
        })
    }

    fn read(&mut self, rows: usize, levels: [&mut Vec<i16>; 2]) -> Result<usize> {
        match self {
            Values::Bool(it) => it.read(rows, levels),
            Values::Int32(it) => it.read(rows, levels),
            Values::Int64(it) => it.read(rows, levels),
            Values::Int96(it) => it.read(rows, levels),
            Values::Float(it) => it.read(rows, levels),
            Values::Double(it) => it.read(rows, levels),
            Values::Bytes(it) => it.read(rows, levels),
            Values::Fixed(it) => it.read(rows, levels),
        }
    }
}

/// Whether the footer says that all its data pages index a dictionary. Levels have encodings of their own.
fn is_all_indexed(chunk: &ColumnChunkMetaData) -> bool {
    let is_for_levels = |it: &Encoding| matches!(&*it.to_string(), "RLE" | "BIT_PACKED");
    let encodings = chunk
        .page_encoding_stats_mask()
        .unwrap_or(chunk.encodings_mask());
    let of_values = Vec::from_iter(encodings.encodings().filter(|it| !is_for_levels(it)));
    !of_values.is_empty() && of_values.into_iter().all(is_indexed)
}

impl Leaf {
    pub fn new(source: &Arc<Source>, chunk: &ColumnChunkMetaData, rows: usize) -> Result<Leaf> {
        let (spent, column) = (Arc::default(), chunk.column_descr_ptr());
        let (mut pages, mut indexes) = (Pages::new(source, chunk, rows, &spent)?, None);
        let like =
            |of, def, rep| Arc::new(ColumnDescriptor::new(of, def, rep, column.path().clone()));
        if is_all_indexed(chunk) {
            pages.first = pages.get_next_page()?;
        }
        // The library gives no indexes. So it decodes the dictionary as a page of values, and then looks the indexes up in
        // one that holds 0, 1, 2 and so on.
        let values = if let Some(Page::DictionaryPage {
            buf, num_values, ..
        }) = &mut pages.first
        {
            let (num_values, mut own) = (*num_values, Pages::new(source, chunk, rows, &spent)?);
            let numbers = Vec::from_iter((0..num_values).flat_map(u32::to_le_bytes));
            own.first = Some(Page::DataPage {
                buf: std::mem::replace(buf, numbers.into()),
                num_values,
                encoding: Encoding::PLAIN,
                def_level_encoding: Encoding::RLE,
                rep_level_encoding: Encoding::RLE,
                statistics: None,
            });
            let mut values = Values::new(like(column.self_type_ptr(), 0, 0), own);
            values.read(num_values as usize, [&mut Vec::new(), &mut Vec::new()])?;
            let integers = types::Type::primitive_type_builder("", Type::INT32).build()?;
            pages.are_indexed = true;
            let integers = like(
                integers.into(),
                column.max_def_level(),
                column.max_rep_level(),
            );
            indexes = Some(Typed::new(integers, pages));
            values
        } else {
            Values::new(column.clone(), pages)
        };
        Ok(Leaf {
            meaning: Meaning::of(&column),
            present: column.max_def_level(),
            definitions: Vec::new(),
            repetitions: Vec::new(),
            values,
            indexes,
            spent,
        })
    }

    /// Reads so many more rows in place of the last.
    pub fn read(&mut self, rows: usize) -> Result<()> {
        self.spent.store(0, Relaxed);
        let mut levels = [&mut self.definitions, &mut self.repetitions];
        levels.iter_mut().for_each(|levels| levels.clear());
        let read = match &mut self.indexes {
            Some(indexes) => indexes.read(rows, levels),
            None => self.values.read(rows, levels),
        };
        match read? == rows {
            true => Ok(()),
            false => fault("it has fewer rows than its row group"),
        }
    }

    /// For each row of a column with no lists, the place of its value, if it has one.
    #[inline]
    pub fn places(&self, rows: usize) -> impl Iterator<Item = Option<usize>> {
        let mut next = 0..;
        let is_there = |row| {
            self.definitions
                .get(row)
                .is_none_or(|&level| level == self.present)
        };
        (0..rows).map(move |row| is_there(row).then(|| next.next())?)
    }

    /// One of the batch's values, not counting gaps.
    #[inline]
    pub fn raw(&self, at: usize) -> Option<Raw<'_>> {
        self.values.get(match &self.indexes {
            Some(indexes) => *indexes.1.get(at)? as usize,
            None => at,
        })
    }
}
