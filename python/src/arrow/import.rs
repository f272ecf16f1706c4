//! What Arrow's values mean as terms: the same as Parquet's do to the library.

use std::collections::HashMap;
use std::fmt::Write;
use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{Array, ArrayRef, ArrowPrimitiveType, make_array};
use arrow_buffer::{ArrowNativeType, ScalarBuffer};
use arrow_schema::{DataType, Field, TimeUnit};
use chrono::{DateTime, Timelike};
use earlog::Value;

use crate::cells::{Cells, NULL, Shelf, too_large, truth, write_argument};
use crate::column::{Chunk, Values};
use crate::error::{Failure, Outcome};

const GIGA: i64 = 1_000_000_000;
const DAY: i64 = 86_400;

pub fn chunk<'a>(field: &Field, array: &ArrayRef, shelf: &'a Shelf) -> Outcome<Chunk<'a>> {
    let reader = Reader { array, shelf };
    Ok(Chunk {
        values: match field.extension_type_name() {
            Some("arrow.uuid") if let Some(all) = array.as_fixed_size_binary_opt() => {
                reader.spelled(|row, out| uuid(all.value(row), out))?
            }
            // Their storage would be taken for numbers.
            Some(name @ ("pandas.period" | "pandas.interval")) => return Err(meaningless(name)),
            _ => reader.values()?,
        },
        nulls: array.logical_nulls().filter(|it| it.null_count() > 0),
    })
}

fn meaningless(kind: impl std::fmt::Display) -> Failure {
    Failure::data(format!(
        "the type {kind} has no meaning as a term; cast it to a number or a string"
    ))
}

struct Reader<'r, 'a> {
    array: &'r ArrayRef,
    shelf: &'a Shelf,
}

impl<'a> Reader<'_, 'a> {
    fn values(&self) -> Outcome<Values<'a>> {
        let array = self.array;
        Ok(match array.data_type() {
            DataType::Null => Values::Any(Vec::new()),
            DataType::Boolean => {
                let places = array
                    .as_boolean()
                    .values()
                    .iter()
                    .map(usize::from)
                    .collect();
                Values::Picked(
                    places,
                    Box::new(Values::Any(vec![truth(false), truth(true)]).into()),
                )
            }
            DataType::Int8 => Values::Int32(self.map::<Int8Type, _>(Into::into)),
            DataType::Int16 => Values::Int32(self.map::<Int16Type, _>(Into::into)),
            DataType::UInt8 => Values::Int32(self.map::<UInt8Type, _>(Into::into)),
            DataType::UInt16 => Values::Int32(self.map::<UInt16Type, _>(Into::into)),
            DataType::Int32 => Values::Int32(self.buffer::<Int32Type>()),
            DataType::UInt32 => Values::Int64(self.map::<UInt32Type, _>(Into::into)),
            DataType::Int64 => Values::Int64(self.buffer::<Int64Type>()),
            DataType::UInt64 => match array.as_primitive::<UInt64Type>().iter().flatten().max() {
                Some(most) if most.cast_signed() < 0 => return Err(too_large()),
                _ => Values::Int64(self.map::<UInt64Type, _>(u64::cast_signed)),
            },
            DataType::Float16 => {
                Values::Float(self.map::<Float16Type, _>(|x| as_printed(x.into())))
            }
            DataType::Float32 => Values::Float(self.map::<Float32Type, _>(as_printed)),
            DataType::Float64 => Values::Float(self.buffer::<Float64Type>()),
            DataType::Decimal32(..) => self.decimals::<Decimal32Type>()?,
            DataType::Decimal64(..) => self.decimals::<Decimal64Type>()?,
            DataType::Decimal128(..) => self.decimals::<Decimal128Type>()?,
            DataType::Decimal256(..) => self.decimals::<Decimal256Type>()?,
            DataType::Utf8 => Values::Text(array.as_string().clone()),
            DataType::LargeUtf8 => Values::LargeText(array.as_string().clone()),
            DataType::Utf8View => Values::TextView(array.as_string_view().clone()),
            DataType::Binary => {
                self.spelled(|row, out| hex(array.as_binary::<i32>().value(row), out))?
            }
            DataType::LargeBinary => {
                self.spelled(|row, out| hex(array.as_binary::<i64>().value(row), out))?
            }
            DataType::BinaryView => {
                self.spelled(|row, out| hex(array.as_binary_view().value(row), out))?
            }
            DataType::FixedSizeBinary(_) => {
                self.spelled(|row, out| hex(array.as_fixed_size_binary().value(row), out))?
            }
            DataType::Date32 => self.days(&self.map::<Date32Type, _>(Into::into))?,
            DataType::Date64 => {
                self.days(&self.map::<Date64Type, _>(|n| n.div_euclid(1000 * DAY)))?
            }
            DataType::Time32(unit) | DataType::Time64(unit) => self.moments(unit, false, "")?,
            DataType::Timestamp(unit, zone) => {
                self.moments(unit, true, if zone.is_some() { "Z" } else { "" })?
            }
            DataType::Dictionary(..) => {
                let all = array.as_any_dictionary();
                let field = Field::new("", all.values().data_type().clone(), true);
                let places = if all.values().is_empty() {
                    Vec::new()
                } else {
                    all.normalized_keys()
                };
                Values::Picked(places, chunk(&field, all.values(), self.shelf)?.into())
            }
            DataType::List(item) => {
                let all = array.as_list::<i32>();
                self.lists(item, all.values(), |row| span(all.value_offsets(), row))?
            }
            DataType::LargeList(item) => {
                let all = array.as_list::<i64>();
                self.lists(item, all.values(), |row| span(all.value_offsets(), row))?
            }
            &DataType::FixedSizeList(ref item, size) => {
                let (items, size) = (array.as_fixed_size_list().values(), size.as_usize());
                self.lists(item, items, |row| row * size..(row + 1) * size)?
            }
            DataType::Struct(fields) => {
                let parts = fields.iter().zip(array.as_struct().columns());
                let parts = parts
                    .map(|(field, array)| Ok((field.name(), chunk(field, array, self.shelf)?)));
                let parts = parts.collect::<Outcome<Vec<_>>>()?;
                self.nested(|row, out| {
                    pairs(
                        parts.iter().map(|it| (Value::Symbol(it.0), it.1.get(row))),
                        out,
                    )
                })?
            }
            DataType::Map(..) => {
                let (all, (key, value)) = (array.as_map(), array.as_map().entries_fields());
                let (keys, values) = (
                    chunk(key, all.keys(), self.shelf)?,
                    chunk(value, all.values(), self.shelf)?,
                );
                self.nested(|row, out| {
                    pairs(
                        span(all.value_offsets(), row).map(|at| (keys.get(at), values.get(at))),
                        out,
                    )
                })?
            }
            other => return Err(meaningless(other)),
        })
    }

    fn buffer<T: ArrowPrimitiveType>(&self) -> ScalarBuffer<T::Native> {
        self.array.as_primitive::<T>().values().clone()
    }

    fn map<T: ArrowPrimitiveType, U: ArrowNativeType>(
        &self,
        widen: impl Fn(T::Native) -> U,
    ) -> ScalarBuffer<U> {
        self.buffer::<T>().iter().copied().map(widen).collect()
    }

    /// What stands in the place of a missing value may be anything, so `push` is not asked about those.
    fn each(
        &self,
        mut push: impl FnMut(usize, &mut String, &mut Cells) -> Outcome<()>,
    ) -> Outcome<Values<'a>> {
        let (mut cells, mut text) = (Cells::default(), String::new());
        for row in 0..self.array.len() {
            text.clear();
            match self.array.is_null(row) {
                true => cells.push(Value::Symbol(NULL)),
                false => push(row, &mut text, &mut cells)?,
            }
        }
        cells.into_values(self.shelf).map(Values::Any)
    }

    fn spelled(&self, spell: impl Fn(usize, &mut String) -> Outcome<()>) -> Outcome<Values<'a>> {
        self.each(|row, text, cells| spell(row, text).map(|()| cells.push(Value::Symbol(text))))
    }

    fn nested(&self, write: impl Fn(usize, &mut String)) -> Outcome<Values<'a>> {
        self.each(|row, text, cells| {
            write(row, text);
            cells.push_compound(text);
            Ok(())
        })
    }

    fn lists(
        &self,
        item: &Field,
        items: &ArrayRef,
        span: impl Fn(usize) -> Range<usize>,
    ) -> Outcome<Values<'a>> {
        // A slice of a list array still has all the items.
        let used = self
            .array
            .len()
            .checked_sub(1)
            .map_or(0..0, |last| span(0).start..span(last).end);
        let items = chunk(item, &items.slice(used.start, used.len()), self.shelf)?;
        self.nested(|row, out| {
            list(span(row), out, |out, at| {
                write_argument(out, items.get(at - used.start))
            })
        })
    }

    fn decimals<T: DecimalType>(&self) -> Outcome<Values<'a>> {
        let all = self.array.as_primitive::<T>();
        self.each(|row, _, cells| {
            let digits = all.value_as_string(row);
            cells.push(match all.scale() {
                ..=0 => Value::Int(digits.parse().map_err(|_| too_large())?),
                _ => Value::Float(digits.parse().map_err(Failure::data)?),
            });
            Ok(())
        })
    }

    /// Days repeat, so each is spelled once.
    fn days(&self, days: &[i64]) -> Outcome<Values<'a>> {
        let (mut known, mut cells, mut places) = (HashMap::new(), Cells::default(), Vec::new());
        for (row, &day) in days.iter().enumerate() {
            let (day, next) = (if self.array.is_null(row) { 0 } else { day }, known.len());
            places.push(*known.entry(day).or_insert(next));
            if known.len() > next {
                cells.push(Value::Symbol(&moment(day * DAY)?.date_naive().to_string()));
            }
        }
        Ok(Values::Picked(
            places,
            Box::new(Values::Any(cells.into_values(self.shelf)?).into()),
        ))
    }

    fn moments(&self, unit: &TimeUnit, has_date: bool, zone: &str) -> Outcome<Values<'a>> {
        let units = match unit {
            TimeUnit::Second => 1,
            TimeUnit::Millisecond => 1000,
            TimeUnit::Microsecond => 1_000_000,
            TimeUnit::Nanosecond => GIGA,
        };
        let stored = if matches!(self.array.data_type(), DataType::Time32(_)) {
            DataType::Int32
        } else {
            DataType::Int64
        };
        let counts = make_array(
            self.array
                .to_data()
                .into_builder()
                .data_type(stored.clone())
                .build()?,
        );
        let counts = chunk(&Field::new("", stored, true), &counts, self.shelf)?;
        self.spelled(|row, out| {
            let Value::Int(n) = counts.get(row) else {
                return Ok(());
            };
            let (at, nanos) = (
                moment(n.div_euclid(units))?,
                n.rem_euclid(units) * (GIGA / units),
            );
            if has_date {
                _ = write!(out, "{}T", at.date_naive());
            }
            _ = write!(
                out,
                "{:02}:{:02}:{:02}",
                at.hour(),
                at.minute(),
                at.second()
            );
            if nanos > 0 {
                _ = write!(out, ".{nanos:09}");
                out.truncate(out.trim_end_matches('0').len());
            }
            out.push_str(zone);
            Ok(())
        })
    }
}

fn moment(seconds: i64) -> Outcome<DateTime<chrono::Utc>> {
    DateTime::from_timestamp(seconds, 0)
        .ok_or_else(|| Failure::data("a date lies beyond the calendar"))
}

/// A short float is the decimal that it prints as: 0.1, and not 0.10000000149.
fn as_printed(x: f32) -> f64 {
    x.to_string().parse().unwrap_or(x.into())
}

fn span(offsets: &[impl ArrowNativeType], row: usize) -> Range<usize> {
    offsets[row].as_usize()..offsets[row + 1].as_usize()
}

fn hex(bytes: &[u8], out: &mut String) -> Outcome<()> {
    out.push_str("x'");
    bytes.iter().for_each(|byte| _ = write!(out, "{byte:02x}"));
    out.push('\'');
    Ok(())
}

fn uuid(bytes: &[u8], out: &mut String) -> Outcome<()> {
    for (at, byte) in bytes.iter().enumerate() {
        _ = write!(
            out,
            "{}{byte:02x}",
            if matches!(at, 4 | 6 | 8 | 10) {
                "-"
            } else {
                ""
            }
        );
    }
    Ok(())
}

fn list<T>(items: impl IntoIterator<Item = T>, out: &mut String, write: impl Fn(&mut String, T)) {
    out.push('[');
    for (nth, item) in items.into_iter().enumerate() {
        out.push_str(if nth > 0 { "," } else { "" });
        write(out, item);
    }
    out.push(']');
}

/// A list of `Key-Value`, in the order of the keys' texts, so that equal objects are equal terms.
fn pairs<'v>(members: impl Iterator<Item = (Value<'v>, Value<'v>)>, out: &mut String) {
    let mut members = Vec::from_iter(members);
    members.sort_by_cached_key(|it| match it.0 {
        Value::Symbol(text) => text.to_owned(),
        other => other.to_string(),
    });
    list(members, out, |out, (key, value)| {
        out.push_str("-(");
        write_argument(out, key);
        out.push(',');
        write_argument(out, value);
        out.push(')');
    });
}
