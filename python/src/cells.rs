//! Python's objects as terms. Those of rarer types are first made plain by `earlog._values`.

use std::fmt::Write;
use std::ops::Range;

use earlog::{Constant, FromValue, ToValue, Value};
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyBool, PyFloat, PyInt, PyList, PyString, PyTuple};

use crate::error::{Failure, Outcome};
use crate::objects::{term_class, variable_class};

/// The symbol for a missing value.
pub const NULL: &str = "null";
/// How deep lists and terms may lie in each other. A list may hold itself.
pub const MAX_DEPTH: usize = 200;

pub fn truth(holds: bool) -> Value<'static> {
    Value::Symbol(if holds { "true" } else { "false" })
}

/// NaN is a missing value, as it is to pandas and to SQLite.
#[inline]
pub fn float(x: f64) -> Value<'static> {
    if x.is_nan() {
        Value::Symbol(NULL)
    } else {
        Value::Float(x)
    }
}

pub fn too_large() -> Failure {
    Failure::data("an integer does not fit in 64 bits with a sign; give it as a string")
}

/// A term that needs no GIL.
pub enum Owned {
    Plain(Value<'static>),
    Symbol(String),
    Compound(Constant),
}

impl Owned {
    pub fn of(object: &Bound<PyAny>) -> Outcome<Owned> {
        take(object, |taken| match taken {
            Taken::Plain(value) => Ok(Owned::Plain(value)),
            Taken::Symbol(text) => Ok(Owned::Symbol(text.into())),
            Taken::Compound(object) => Ok(Owned::Compound(read(&text_of(object)?)?)),
        })
    }
}

impl ToValue for Owned {
    fn to_value(&self) -> Value<'_> {
        match self {
            Owned::Plain(value) => *value,
            Owned::Symbol(text) => Value::Symbol(text),
            Owned::Compound(constant) => constant.to_value(),
        }
    }
}

/// Many terms, in few allocations.
#[derive(Default)]
pub struct Cells {
    cells: Vec<Cell>,
    symbols: String,
    /// The texts of the compound terms, each after a comma.
    compounds: String,
    /// The list of those, once they are read.
    list: Option<Constant>,
}

enum Cell {
    Int(i64),
    Float(f64),
    Symbol(Range<usize>),
    /// The next of the compound terms.
    Compound,
}

impl Cells {
    pub fn push_object(&mut self, object: &Bound<PyAny>) -> Outcome<()> {
        take(object, |taken| {
            match taken {
                Taken::Plain(value) => self.push(value),
                Taken::Symbol(text) => self.push(Value::Symbol(text)),
                Taken::Compound(object) => self.push_compound(&text_of(object)?),
            }
            Ok(())
        })
    }

    pub fn push(&mut self, value: Value) {
        let cell = match value {
            Value::Int(n) => Cell::Int(n),
            Value::Float(x) => Cell::Float(x),
            Value::Symbol(text) => {
                self.symbols.push_str(text);
                Cell::Symbol(self.symbols.len() - text.len()..self.symbols.len())
            }
            other => return self.push_compound(&other.to_string()),
        };
        self.cells.push(cell);
    }

    pub fn push_compound(&mut self, text: &str) {
        self.compounds.extend([",", text]);
        self.cells.push(Cell::Compound);
    }

    /// The values, for as long as a shelf holds what they are made of.
    pub fn into_values(mut self, shelf: &Shelf) -> Outcome<Vec<Value<'_>>> {
        if let Some(items) = std::mem::take(&mut self.compounds).strip_prefix(',') {
            self.list = Some(read(&format!("[{items}]"))?);
        }
        let cells = std::mem::take(&mut self.cells);
        let kept = &shelf[shelf.push(self)];
        let list = kept
            .list
            .as_ref()
            .and_then(|list| Vec::<Value>::from_value(list.to_value()));
        let mut compounds = list.into_iter().flatten();
        let value = |cell| match cell {
            Cell::Int(n) => Some(Value::Int(n)),
            Cell::Float(x) => Some(Value::Float(x)),
            Cell::Symbol(bytes) => Some(Value::Symbol(&kept.symbols[bytes])),
            Cell::Compound => compounds.next(),
        };
        Ok(cells.into_iter().filter_map(value).collect())
    }
}

pub type Shelf = boxcar::Vec<Cells>;

fn read(text: &str) -> Outcome<Constant> {
    text.parse()
        .map_err(|error: earlog::Error| match error.diagnostics() {
            [fault, ..] => Failure::data(&fault.message),
            [] => error.into(),
        })
}

enum Taken<'a, 'py> {
    Plain(Value<'static>),
    Symbol(&'a str),
    /// A list, a tuple, a `Term` or a `Variable`.
    Compound(&'a Bound<'py, PyAny>),
}

fn take<T>(object: &Bound<PyAny>, with: impl FnOnce(Taken) -> Outcome<T>) -> Outcome<T> {
    static PLAIN: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
    if let Some(taken) = recognize(object)? {
        return with(taken);
    }
    let plain = PLAIN
        .import(object.py(), "earlog._values", "plain")?
        .call1((object,))?;
    let unknown = || Failure::data(format!("{} has no meaning as a term", object.get_type()));
    with(recognize(&plain)?.ok_or_else(unknown)?)
}

fn recognize<'a, 'py>(object: &'a Bound<'py, PyAny>) -> Outcome<Option<Taken<'a, 'py>>> {
    Ok(Some(if object.is_exact_instance_of::<PyInt>() {
        Taken::Plain(Value::Int(object.extract().map_err(|_| too_large())?))
    } else if let Ok(text) = object.cast::<PyString>() {
        Taken::Symbol(text.to_str().map_err(Failure::data)?)
    } else if let Ok(x) = object.cast::<PyFloat>() {
        Taken::Plain(float(x.value()))
    } else if let Ok(holds) = object.cast::<PyBool>() {
        Taken::Plain(truth(holds.is_true()))
    } else if object.is_none() {
        Taken::Plain(Value::Symbol(NULL))
    } else if is_list(object)
        || object.is_instance(term_class(object.py())?)?
        || object.is_instance(variable_class(object.py())?)?
    {
        Taken::Compound(object)
    } else {
        return Ok(None);
    }))
}

pub fn is_list(object: &Bound<PyAny>) -> bool {
    object.is_instance_of::<PyTuple>() || object.is_instance_of::<PyList>()
}

/// Appends a value so that it reads back as an argument, even if it is an operator.
pub fn write_argument(out: &mut String, value: Value) {
    _ = match value {
        Value::Int(_) | Value::Float(_) => write!(out, "{value}"),
        _ => write!(out, "({value})"),
    };
}

fn text_of(object: &Bound<PyAny>) -> Outcome<String> {
    let mut text = String::new();
    write_object(&mut text, object, MAX_DEPTH, &write_argument).map(|()| text)
}

fn write_object(
    out: &mut String,
    object: &Bound<PyAny>,
    depth: usize,
    write_plain: &impl Fn(&mut String, Value),
) -> Outcome<()> {
    take(object, |taken| {
        match taken {
            Taken::Plain(value) => write_plain(out, value),
            Taken::Symbol(text) => write_plain(out, Value::Symbol(text)),
            Taken::Compound(_) if depth == 0 => {
                return Err(Failure::data(format!(
                    "a value is nested more than {MAX_DEPTH} deep"
                )));
            }
            Taken::Compound(object) => write_compound(out, object, depth, write_plain)?,
        }
        Ok(())
    })
}

fn write_compound(
    out: &mut String,
    object: &Bound<PyAny>,
    depth: usize,
    write_plain: &impl Fn(&mut String, Value),
) -> Outcome<()> {
    let (parts, [open, close]) = if is_list(object) {
        (object.clone(), ['[', ']'])
    } else if object.is_instance(variable_class(object.py())?)? {
        _ = write!(
            out,
            "{}",
            Value::Variable(object.getattr("number")?.extract()?)
        );
        return Ok(());
    } else {
        match object.getattr("name")?.extract()? {
            // As names, these need quotes.
            name @ ("[]" | "{}") => _ = write!(out, "'{name}'"),
            name => _ = write!(out, "{}", Value::Symbol(name)),
        }
        (object.getattr("args")?, ['(', ')'])
    };
    out.push(open);
    for (nth, part) in parts.try_iter()?.enumerate() {
        out.push_str(if nth > 0 { ", " } else { "" });
        write_object(out, &part?, depth - 1, write_plain)?;
    }
    out.push(close);
    Ok(())
}

/// A value as a program would have it.
#[pyfunction]
pub fn spell(value: &Bound<PyAny>) -> PyResult<String> {
    if let Ok(owned) = Owned::of(value) {
        return Ok(owned.to_value().to_string());
    }
    // Only a ground term can be read, to be written with its operators.
    let mut text = String::new();
    write_object(&mut text, value, MAX_DEPTH, &|out, value| {
        _ = write!(out, "{value}")
    })?;
    Ok(text)
}
