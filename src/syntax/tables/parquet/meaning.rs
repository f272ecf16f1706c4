//! The constants that Parquet's stored values stand for.

use std::fmt::Write;

use chrono::{DateTime, Datelike};
use num_bigint::BigInt;
use parquet::basic::{ConvertedType, LogicalType, TimeUnit, Type};
use parquet::schema::types::ColumnDescriptor;

use crate::base::term::{Value, write_hex};
use crate::syntax::tables::number::is_rounded;
use crate::syntax::tables::piece::{rounded, too_large};

const GIGA: i64 = 1_000_000_000;
const DAY: i64 = 86_400;
const JULIAN_EPOCH: i64 = 2_440_588;
/// The most digits after a decimal's point, and the most bytes of one. No writer comes near.
const LONGEST_DECIMAL: usize = 1000;

/// A value as it is stored.
#[derive(Clone, Copy)]
pub(super) enum Raw<'a> {
    Int(i64),
    /// Nanoseconds, in two words, and a Julian day.
    Moment([u32; 3]),
    Single(f32),
    Double(f64),
    Bytes(&'a [u8]),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Meaning {
    Plain,
    /// With the mask of its bits.
    Unsigned(u64),
    /// With the number of digits after the point.
    Decimal(usize),
    Date,
    /// With its units to a second, and whether it is in UTC.
    Time(i64, bool),
    Timestamp(i64, bool),
    Uuid,
    Half,
    Interval,
}

impl Meaning {
    pub fn of(column: &ColumnDescriptor) -> Meaning {
        use ConvertedType::*;
        let units = |unit: &TimeUnit| match unit {
            TimeUnit::MILLIS => 1000,
            TimeUnit::MICROS => 1_000_000,
            TimeUnit::NANOS => GIGA,
        };
        match (column.logical_type_ref(), column.converted_type()) {
            (Some(LogicalType::Time(it)), _) => {
                Meaning::Time(units(&it.unit), it.is_adjusted_to_u_t_c)
            }
            (Some(LogicalType::Timestamp(it)), _) => {
                Meaning::Timestamp(units(&it.unit), it.is_adjusted_to_u_t_c)
            }
            (Some(LogicalType::Uuid), _) => Meaning::Uuid,
            (Some(LogicalType::Float16), _) => Meaning::Half,
            (_, UINT_8 | UINT_16 | UINT_32 | UINT_64) => match column.physical_type() {
                Type::INT32 => Meaning::Unsigned(u32::MAX.into()),
                _ => Meaning::Unsigned(u64::MAX),
            },
            (_, DECIMAL) => Meaning::Decimal(column.type_scale().max(0) as usize),
            (_, DATE) => Meaning::Date,
            (_, TIME_MILLIS) => Meaning::Time(1000, false),
            (_, TIME_MICROS) => Meaning::Time(1_000_000, false),
            (_, TIMESTAMP_MILLIS) => Meaning::Timestamp(1000, false),
            (_, TIMESTAMP_MICROS) => Meaning::Timestamp(1_000_000, false),
            (_, INTERVAL) => Meaning::Interval,
            _ => Meaning::Plain,
        }
    }

    /// Any number that it spells on the way, as it does each decimal, stays in `text`. The first that loses its digits or
    /// its type is left as a `doubt`.
    #[inline]
    pub fn value<'a>(
        self,
        raw: Raw<'a>,
        text: &'a mut String,
        doubt: &mut Option<String>,
    ) -> Value<'a> {
        match (self, raw) {
            (Meaning::Plain, Raw::Int(n)) => Value::Int(n),
            (Meaning::Plain, Raw::Bytes(bytes)) if let Ok(text) = str::from_utf8(bytes) => {
                Value::Symbol(text)
            }
            (Meaning::Unsigned(mask), Raw::Int(n)) if n & mask as i64 >= 0 => {
                Value::Int(n & mask as i64)
            }
            // Both are floats exactly, so the quotient is the float nearest to the decimal.
            (Meaning::Decimal(scale @ 1..=15), Raw::Int(n))
                if n.unsigned_abs() < 10u64.pow(f64::DIGITS) =>
            {
                Value::Float(n as f64 / 10u64.pow(scale as u32) as f64)
            }
            (_, Raw::Double(x)) => Value::Float(x),
            _ => self.by_text(raw, text, doubt),
        }
    }

    fn by_text<'a>(self, raw: Raw, text: &'a mut String, doubt: &mut Option<String>) -> Value<'a> {
        self.spell(raw, text);
        match (self, raw) {
            // A short float is the decimal that it prints as: 0.1, and not 0.10000000149.
            (Meaning::Half, _) | (_, Raw::Single(_)) if let Ok(x) = text.parse() => Value::Float(x),
            (Meaning::Decimal(0), _) if let Ok(n) = text.parse() => Value::Int(n),
            (Meaning::Decimal(1..), _)
                if let Ok(x) = text.parse::<f64>()
                    && x.is_finite() =>
            {
                if doubt.is_none() && is_rounded(text, x) {
                    *doubt = Some(rounded(text));
                }
                Value::Float(x)
            }
            (Meaning::Decimal(_) | Meaning::Unsigned(_), _) => {
                doubt.get_or_insert_with(|| too_large(text));
                Value::Symbol(text)
            }
            _ => Value::Symbol(text),
        }
    }

    /// Puts all of a value's digits or letters in place of a text.
    pub fn spell(self, raw: Raw, out: &mut String) {
        out.clear();
        _ = match (self, raw) {
            (Meaning::Unsigned(mask), Raw::Int(n)) => write!(out, "{}", n as u64 & mask),
            (Meaning::Decimal(scale @ ..=LONGEST_DECIMAL), Raw::Int(n)) => {
                decimal(out, n.into(), scale)
            }
            (Meaning::Decimal(scale), Raw::Bytes(bytes))
                if scale.max(bytes.len()) <= LONGEST_DECIMAL =>
            {
                decimal(out, BigInt::from_signed_bytes_be(bytes), scale)
            }
            (Meaning::Date, Raw::Int(days)) if days.unsigned_abs() == i32::MAX as u64 => {
                endless(out, days)
            }
            (Meaning::Date, Raw::Int(days)) => date(out, days),
            (Meaning::Time(units, is_utc), Raw::Int(n)) if n >= 0 => {
                time(out, n / units, n % units * (GIGA / units), is_utc)
            }
            (Meaning::Timestamp(..), Raw::Int(n)) if n.unsigned_abs() == i64::MAX as u64 => {
                endless(out, n)
            }
            (Meaning::Timestamp(units, is_utc), Raw::Int(n)) => {
                moment(out, i128::from(n) * i128::from(GIGA / units), is_utc)
            }
            (_, Raw::Moment([low, high, day])) => {
                let nanos = (u64::from(high) << 32 | u64::from(low)).cast_signed();
                let seconds = (i64::from(day.cast_signed()) - JULIAN_EPOCH) * DAY;
                // Spark's microseconds wrap around on their way to a Julian day, so they do on the way back.
                let micros = seconds.wrapping_mul(1_000_000).wrapping_add(nanos / 1000);
                moment(
                    out,
                    i128::from(micros) * 1000 + i128::from(nanos % 1000),
                    false,
                )
            }
            (Meaning::Uuid, Raw::Bytes(bytes)) => {
                bytes.iter().enumerate().try_for_each(|(at, byte)| {
                    let dash = if matches!(at, 4 | 6 | 8 | 10) {
                        "-"
                    } else {
                        ""
                    };
                    write!(out, "{dash}{byte:02x}")
                })
            }
            (Meaning::Half, Raw::Bytes(&[low, high])) => {
                write!(out, "{:?}", half::f16::from_le_bytes([low, high]).to_f32())
            }
            (Meaning::Interval, Raw::Bytes(bytes))
                if let (&[months, days, millis], []) = bytes.as_chunks() =>
            {
                let [months, days, millis] = [months, days, millis].map(u32::from_le_bytes);
                write!(out, "P{months}M{days}DT{}S", f64::from(millis) / 1000.0)
            }
            (_, Raw::Int(n)) => write!(out, "{n}"),
            (_, Raw::Single(x)) => write!(out, "{x:?}"),
            (_, Raw::Double(x)) => write!(out, "{x:?}"),
            (Meaning::Plain, Raw::Bytes(bytes)) if let Ok(text) = str::from_utf8(bytes) => {
                out.write_str(text)
            }
            (_, Raw::Bytes(bytes)) => write_hex(out, bytes),
        };
    }
}

fn decimal(out: &mut String, unscaled: BigInt, scale: usize) -> std::fmt::Result {
    let sign = if unscaled < BigInt::ZERO { "-" } else { "" };
    write!(out, "{sign}{:0>1$}", unscaled.magnitude(), scale + 1)?;
    if scale > 0 {
        out.insert(out.len() - scale, '.');
    }
    Ok(())
}

fn endless(out: &mut String, sign: i64) -> std::fmt::Result {
    out.write_str(if sign < 0 { "-infinity" } else { "infinity" })
}

fn date(out: &mut String, days: i64) -> std::fmt::Result {
    // The calendar repeats every 400 years, which keeps any day within the library's range.
    const CYCLE: i64 = 146_097;
    let date = DateTime::from_timestamp(days.rem_euclid(CYCLE) * DAY, 0).unwrap_or_default();
    let (month, day) = (date.month(), date.day());
    match i64::from(date.year()) + 400 * days.div_euclid(CYCLE) {
        year @ 0..=9999 => write!(out, "{year:04}-{month:02}-{day:02}"),
        year => write!(out, "{year:+05}-{month:02}-{day:02}"),
    }
}

fn time(out: &mut String, seconds: i64, nanos: i64, is_utc: bool) -> std::fmt::Result {
    write!(
        out,
        "{:02}:{:02}:{:02}",
        seconds / 3600,
        seconds / 60 % 60,
        seconds % 60
    )?;
    if nanos > 0 {
        write!(out, ".{nanos:09}")?;
        out.truncate(out.trim_end_matches('0').len());
    }
    out.write_str(if is_utc { "Z" } else { "" })
}

fn moment(out: &mut String, nanos: i128, is_utc: bool) -> std::fmt::Result {
    let (seconds, nanos) = (
        nanos.div_euclid(GIGA.into()) as i64,
        nanos.rem_euclid(GIGA.into()) as i64,
    );
    date(out, seconds.div_euclid(DAY))?;
    out.push('T');
    time(out, seconds.rem_euclid(DAY), nanos, is_utc)
}
