//! Answers as Arrow's arrays. A column has the narrowest type that holds all its values, and else their texts.

use std::sync::Arc;

use arrow_array::builder::GenericStringBuilder;
use arrow_array::types::{Float64Type, Int64Type};
use arrow_array::{
    ArrayRef, ArrowPrimitiveType, BooleanArray, LargeListArray, NullArray, OffsetSizeTrait,
    PrimitiveArray, RecordBatch, RecordBatchOptions,
};
use arrow_buffer::{NullBufferBuilder, OffsetBuffer};
use arrow_schema::{ArrowError, Field, Schema};
use earlog::{Answers, FromValue, Value};

use crate::cells::NULL;

/// Arrow's readers refuse types that are nested much deeper.
const MOST_LISTS: usize = 32;
const WORTH_THREADS: usize = 1 << 16;

trait Values<'a>: ExactSizeIterator<Item = Value<'a>> + Clone {}

impl<'a, T: ExactSizeIterator<Item = Value<'a>> + Clone> Values<'a> for T {}

pub fn batch(answers: &Answers) -> Result<RecordBatch, ArrowError> {
    let names = answers.columns();
    let column = |at| answers.column(at).map(|values| array(values, MOST_LISTS));
    let arrays: Vec<_> = std::thread::scope(|scope| {
        let start = |at| {
            let thread = || {
                std::thread::Builder::new()
                    .spawn_scoped(scope, move || column(at))
                    .ok()
            };
            (at, (answers.len() >= WORTH_THREADS).then(thread).flatten())
        };
        let started = Vec::from_iter((0..names.len()).map(start)).into_iter();
        let finish = |(at, thread): (_, Option<std::thread::ScopedJoinHandle<_>>)| {
            thread
                .and_then(|it| it.join().ok())
                .unwrap_or_else(|| column(at))
        };
        started.filter_map(finish).collect()
    });
    let fields = names
        .iter()
        .zip(&arrays)
        .map(|(name, array)| Field::new(name, array.data_type().clone(), true));
    let schema = Arc::new(Schema::new(Vec::from_iter(fields)));
    RecordBatch::try_new_with_options(
        schema,
        arrays,
        &RecordBatchOptions::new().with_row_count(Some(answers.len())),
    )
}

/// Each type gives up at the first value that it cannot hold, which is nearly always the first of all.
fn array<'a>(values: impl Values<'a>, depth: usize) -> ArrayRef {
    if values.clone().all(|value| value == Value::Symbol(NULL)) {
        return Arc::new(NullArray::new(values.len()));
    }
    let float = |value| match value {
        Value::Int(n) if n.unsigned_abs() <= 1 << f64::MANTISSA_DIGITS => Some(n as f64),
        value => f64::from_value(value),
    };
    numbers::<Int64Type>(values.clone(), i64::from_value)
        .or_else(|| numbers::<Float64Type>(values.clone(), float))
        .or_else(|| bools(values.clone()))
        .or_else(|| lists(values.clone(), depth.checked_sub(1)?))
        .or_else(|| texts::<i32>(values.clone()))
        .or_else(|| texts::<i64>(values.clone()))
        .expect("memory ends before 64-bit offsets do")
}

fn numbers<'a, T: ArrowPrimitiveType>(
    values: impl Values<'a>,
    read: impl Fn(Value<'a>) -> Option<T::Native>,
) -> Option<ArrayRef> {
    let (mut numbers, mut nulls) = (
        Vec::with_capacity(values.len()),
        NullBufferBuilder::new(values.len()),
    );
    for value in values {
        numbers.push(match read(value) {
            Some(number) => number,
            None if value == Value::Symbol(NULL) => {
                nulls.append_n_non_nulls(numbers.len() - nulls.len());
                nulls.append_null();
                Default::default()
            }
            None => return None,
        });
    }
    nulls.append_n_non_nulls(numbers.len() - nulls.len());
    Some(Arc::new(PrimitiveArray::<T>::new(
        numbers.into(),
        nulls.finish(),
    )))
}

fn bools<'a>(values: impl Values<'a>) -> Option<ArrayRef> {
    let read = |value| match value {
        Value::Symbol(word @ ("true" | "false" | NULL)) => {
            Some((word != NULL).then_some(word == "true"))
        }
        _ => None,
    };
    Some(Arc::new(BooleanArray::from(
        values.map(read).collect::<Option<Vec<_>>>()?,
    )))
}

fn lists<'a>(values: impl Values<'a>, depth: usize) -> Option<ArrayRef> {
    let (mut items, mut lengths, mut nulls) =
        (Vec::new(), Vec::new(), NullBufferBuilder::new(values.len()));
    for value in values {
        let own: Vec<Value> = if value == Value::Symbol(NULL) {
            Vec::new()
        } else {
            Vec::from_value(value)?
        };
        nulls.append(value != Value::Symbol(NULL));
        lengths.push(own.len());
        items.extend(own);
    }
    let items = array(items.iter().copied(), depth);
    let item = Field::new_list_field(items.data_type().clone(), true);
    Some(Arc::new(LargeListArray::new(
        item.into(),
        OffsetBuffer::from_lengths(lengths),
        items,
        nulls.finish(),
    )))
}

/// `None` if they are too long for such offsets.
fn texts<'a, O: OffsetSizeTrait>(values: impl Values<'a>) -> Option<ArrayRef> {
    let mut texts = GenericStringBuilder::<O>::with_capacity(values.len(), 8 * values.len());
    let mut append = |text: Option<&str>| {
        O::from_usize(texts.values_slice().len() + text.map_or(0, str::len))
            .map(|_| texts.append_option(text))
    };
    for value in values {
        match value {
            Value::Symbol(NULL) => append(None)?,
            Value::Symbol(text) => append(Some(text))?,
            other => append(Some(&other.to_string()))?,
        }
    }
    Some(Arc::new(texts.finish()))
}
