//! What the cells of a column stand for.

use std::ops::Range;
use std::sync::Arc;

use super::decode::Flaw;
use super::guess::clip;
use super::number::{self, Mark};
use crate::base::term::{Const, Value};
use crate::program::{ColumnType, Field, NULL, ReadAs};

/// Floats hold every integer below this.
const EXACT: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;

/// Reads a cell in some other language's way, or says what it should have been.
pub(crate) type Parse = Arc<dyn Fn(&str) -> Result<Const, String> + Send + Sync>;

/// How a column's cells become constants.
#[derive(Clone)]
pub(crate) enum Column {
    /// Integers and symbols.
    Mixed,
    /// Integers and floats. What stands for a missing value is a symbol.
    Numeric(Mark),
    /// [`Column::Numeric`] if the whole column is, else [`Column::Mixed`]. Finding out takes a pass
    /// over the file, which is put off until a decimal turns up.
    Undecided,
    Symbol,
    Integer,
    Float(Mark),
    /// As an earlier table was said to be. A cell that does not fit is read as in [`Column::Mixed`].
    MostlyInteger,
    MostlyFloat(Mark),
    /// Small natural numbers are themselves, and the function reads all other cells.
    ParsedNumber(Parse),
    /// The function reads every cell.
    Parsed(Parse),
    /// The column is no part of the facts.
    Ignored,
}

/// What can be told of a column's cells at a glance.
#[derive(Clone, Copy)]
pub(super) struct Shortcuts {
    /// A small natural number is that integer.
    pub naturals: bool,
    /// A cell that does not start like a number is that symbol.
    pub words: bool,
}

impl Column {
    /// By its declared type, or else the one that is `given` for the table, or else as it was read before.
    pub(super) fn of(field: &Field, given: ColumnType, usual: Mark) -> Column {
        let said = if field.declared == ColumnType::Auto {
            given
        } else {
            field.declared
        };
        match (said, field.read_as) {
            (ColumnType::Int, _) => Column::Integer,
            (ColumnType::Float, _) => Column::Float(usual),
            (ColumnType::Symbol, _) | (_, ReadAs::Typed(ColumnType::Symbol)) => Column::Symbol,
            (_, ReadAs::Typed(ColumnType::Int)) => Column::MostlyInteger,
            (_, ReadAs::Typed(ColumnType::Float)) => Column::MostlyFloat(usual),
            (_, ReadAs::Text) => Column::Mixed,
            (_, ReadAs::Decimal) => Column::Numeric(Mark::Point),
            _ => Column::Undecided,
        }
    }

    /// The value of a cell that is all that a table has for this column.
    pub fn alone<'a>(text: &'a str, field: &Field) -> Value<'a> {
        let column = Column::of(field, ColumnType::Auto, Mark::Point);
        let value = column
            .value(text)
            .or_else(|| Column::Numeric(Mark::Point).value(text));
        value.unwrap_or(Value::Symbol(text))
    }

    /// Whether it has a type that every cell must take.
    pub(super) fn is_strict(&self) -> bool {
        matches!(self, Column::Symbol | Column::Integer | Column::Float(_))
    }

    /// Whether a value that comes with a type stays as it is.
    pub(super) fn keeps_types(&self) -> bool {
        matches!(self, Column::Mixed | Column::Numeric(_) | Column::Undecided)
    }

    /// What becomes of a value that comes with a type, and is spelt so, unless it does not fit the column.
    #[inline]
    pub(super) fn cast<'a>(&self, value: Value<'a>, text: &'a str) -> Option<Value<'a>> {
        match (self, value) {
            _ if self.keeps_types() => Some(value),
            (_, Value::Symbol(NULL)) => Some(value),
            (Column::Symbol, _) | (_, Value::Symbol(_)) => self.value(text),
            (Column::Float(_) | Column::MostlyFloat(_), Value::Int(n)) => {
                Some(Value::Float(n as f64))
            }
            (Column::Integer | Column::MostlyInteger, Value::Float(x))
                if x.fract() == 0.0 && x.abs() < EXACT =>
            {
                Some(Value::Int(x as i64))
            }
            (Column::Integer, Value::Float(_)) => None,
            _ => Some(value),
        }
    }

    /// The flaw of a cell that has no value.
    pub(super) fn misfit(&self, bytes: Range<usize>, text: &str) -> Flaw {
        let wanted = if matches!(self, Column::Integer) {
            "a 64-bit integer"
        } else {
            "a number"
        };
        let help = "correct the cell or the type of its column, or name it with --null";
        Flaw::new(bytes, format!("`{}` is not {wanted}", clip(text)), help)
    }

    pub(super) fn shortcuts(&self) -> Shortcuts {
        let (naturals, words) = match self {
            Column::Mixed | Column::Numeric(_) | Column::Undecided => (true, true),
            Column::Integer | Column::MostlyInteger | Column::ParsedNumber(_) => (true, false),
            Column::Symbol => (false, true),
            Column::Float(_) | Column::MostlyFloat(_) | Column::Parsed(_) | Column::Ignored => {
                (false, false)
            }
        };
        Shortcuts { naturals, words }
    }

    pub(super) fn parser(&self) -> Option<&Parse> {
        match self {
            Column::ParsedNumber(parse) | Column::Parsed(parse) => Some(parse),
            _ => None,
        }
    }

    /// The value of a cell, unless it does not fit the column or takes a parser.
    #[inline]
    pub(super) fn value<'a>(&self, text: &'a str) -> Option<Value<'a>> {
        let mixed = || number::integer(text).map_or(Value::Symbol(text), Value::Int);
        match *self {
            Column::Mixed => Some(mixed()),
            Column::Numeric(mark) => {
                let float = number::decimal(text, mark).or_else(|| number::power(text));
                Some(float.map_or_else(mixed, Value::Float))
            }
            Column::Undecided => {
                let float = number::decimal(text, Mark::Point).or_else(|| number::power(text));
                float.is_none().then(mixed)
            }
            Column::Integer | Column::Float(_) if text.is_empty() => Some(Value::Symbol(text)),
            Column::Symbol => Some(Value::Symbol(text)),
            Column::Integer => (number::any_integer(text))
                .or_else(|| number::any_integer(&number::undisguised(text)?))
                .map(Value::Int),
            Column::Float(mark) => (number::any_float(text, mark))
                .or_else(|| number::any_float(&number::undisguised(text)?, mark))
                .map(Value::Float),
            Column::MostlyInteger => Column::Integer
                .value(text)
                .or_else(|| Column::Numeric(Mark::Point).value(text)),
            Column::MostlyFloat(mark) => Column::Float(mark).value(text).or_else(|| Some(mixed())),
            Column::ParsedNumber(_) | Column::Parsed(_) | Column::Ignored => None,
        }
    }
}
