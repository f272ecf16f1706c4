//! What the cells of a column stand for.

use std::sync::Arc;

use super::number::{self, Mark};
use crate::base::term::{Const, Value};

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
    /// The value of a cell that is a column by itself.
    pub fn alone(text: &str) -> Value<'_> {
        Column::Numeric(Mark::Point)
            .value(text)
            .unwrap_or(Value::Symbol(text))
    }

    pub(super) fn shortcuts(&self) -> Shortcuts {
        let (naturals, words) = match self {
            Column::Mixed | Column::Numeric(_) | Column::Undecided => (true, true),
            Column::Integer | Column::ParsedNumber(_) => (true, false),
            Column::Symbol => (false, true),
            Column::Float(_) | Column::Parsed(_) | Column::Ignored => (false, false),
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
            Column::Integer => number::any_integer(text).map(Value::Int),
            Column::Float(mark) => number::any_float(text, mark).map(Value::Float),
            Column::ParsedNumber(_) | Column::Parsed(_) | Column::Ignored => None,
        }
    }
}
