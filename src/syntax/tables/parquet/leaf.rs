//! One stored column, a batch of rows at a time.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use parquet::basic::Type;
use parquet::column::reader::ColumnReaderImpl;
use parquet::data_type::{
    BoolType, ByteArrayType, DataType, DoubleType, FixedLenByteArrayType, FloatType, Int32Type,
    Int64Type, Int96Type,
};
use parquet::errors::Result;
use parquet::file::metadata::ColumnChunkMetaData;

use super::meaning::{Meaning, Raw};
use super::pages::{Pages, Source, fault};

pub(super) struct Leaf {
    pub meaning: Meaning,
    /// Whether its values come from a dictionary, so that equal bytes lie in one place.
    pub has_dictionary: bool,
    /// The definition level of a value that is there.
    pub present: i16,
    /// The levels of the batch, one of each for every value and every gap, unless they would all be 0.
    pub definitions: Vec<i16>,
    pub repetitions: Vec<i16>,
    pub values: Values,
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
    fn new(chunk: &ColumnChunkMetaData, pages: Box<Pages>) -> Typed<T> {
        Typed(
            ColumnReaderImpl::new(chunk.column_descr_ptr(), pages),
            Vec::new(),
        )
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

impl Leaf {
    pub fn new(source: &Arc<Source>, chunk: &ColumnChunkMetaData, rows: usize) -> Result<Leaf> {
        let spent = Arc::default();
        let pages = Box::new(Pages::new(source, chunk, rows, &spent)?);
        Ok(Leaf {
            meaning: Meaning::of(chunk.column_descr()),
            has_dictionary: chunk
                .encodings()
                .any(|it| it.to_string().ends_with("DICTIONARY")),
            present: chunk.column_descr().max_def_level(),
            definitions: Vec::new(),
            repetitions: Vec::new(),
            values: match chunk.column_type() {
                Type::BOOLEAN => Values::Bool(Typed::new(chunk, pages)),
                Type::INT32 => Values::Int32(Typed::new(chunk, pages)),
                Type::INT64 => Values::Int64(Typed::new(chunk, pages)),
                Type::INT96 => Values::Int96(Typed::new(chunk, pages)),
                Type::FLOAT => Values::Float(Typed::new(chunk, pages)),
                Type::DOUBLE => Values::Double(Typed::new(chunk, pages)),
                Type::BYTE_ARRAY => Values::Bytes(Typed::new(chunk, pages)),
                Type::FIXED_LEN_BYTE_ARRAY => Values::Fixed(Typed::new(chunk, pages)),
            },
            spent,
        })
    }

    /// Reads so many more rows in place of the last.
    pub fn read(&mut self, rows: usize) -> Result<()> {
        self.spent.store(0, Relaxed);
        let mut levels = [&mut self.definitions, &mut self.repetitions];
        levels.iter_mut().for_each(|levels| levels.clear());
        let read = match &mut self.values {
            Values::Bool(it) => it.read(rows, levels),
            Values::Int32(it) => it.read(rows, levels),
            Values::Int64(it) => it.read(rows, levels),
            Values::Int96(it) => it.read(rows, levels),
            Values::Float(it) => it.read(rows, levels),
            Values::Double(it) => it.read(rows, levels),
            Values::Bytes(it) => it.read(rows, levels),
            Values::Fixed(it) => it.read(rows, levels),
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
        Some(match &self.values {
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
}
