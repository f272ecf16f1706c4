//! Terms as Python's objects.

use earlog::{FromValue, Value};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyList, PyTuple};

use crate::cells::NULL;

pub fn term_class(py: Python<'_>) -> PyResult<&Bound<'_, PyAny>> {
    static CLASS: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
    CLASS.import(py, "earlog._values", "Term")
}

pub fn variable_class(py: Python<'_>) -> PyResult<&Bound<'_, PyAny>> {
    static CLASS: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
    CLASS.import(py, "earlog._values", "Variable")
}

/// Without `has_bools`, `true` and `false` are words like any other.
pub fn object<'py>(py: Python<'py>, value: Value, has_bools: bool) -> PyResult<Bound<'py, PyAny>> {
    match value {
        Value::Int(n) => n.into_bound_py_any(py),
        Value::Float(x) => x.into_bound_py_any(py),
        Value::Symbol(NULL) => Ok(py.None().into_bound(py)),
        Value::Symbol("[]") => Ok(PyList::empty(py).into_any()),
        Value::Symbol(word @ ("true" | "false")) if has_bools => {
            (word == "true").into_bound_py_any(py)
        }
        Value::Symbol(text) => text.into_bound_py_any(py),
        Value::Variable(number) => variable_class(py)?.call1((number,)),
        Value::Compound(_) => compound(py, value),
        other => other.to_string().into_bound_py_any(py),
    }
}

enum Task<'a> {
    Open(Value<'a>),
    /// Make a term with this name, or else a list, of so many objects.
    Close(Option<&'a str>, usize),
}

/// A term may be of any depth, so this does not recurse.
fn compound<'py>(py: Python<'py>, value: Value) -> PyResult<Bound<'py, PyAny>> {
    let (mut tasks, mut made) = (vec![Task::Open(value)], Vec::new());
    while let Some(task) = tasks.pop() {
        match task {
            Task::Open(value @ Value::Compound(term)) => {
                // A term that shares its parts may unfold to more than memory holds.
                py.check_signals()?;
                let (name, parts) = match Vec::<Value>::from_value(value) {
                    Some(items) => (None, items),
                    None => (Some(term.name()), term.args().collect()),
                };
                tasks.push(Task::Close(name, parts.len()));
                tasks.extend(parts.into_iter().rev().map(Task::Open));
            }
            Task::Open(value) => made.push(object(py, value, true)?),
            Task::Close(name, count) => {
                let mut parts = made.split_off(made.len() - count);
                made.push(match name {
                    None => PyList::new(py, parts)?.into_any(),
                    Some(name) => {
                        parts.insert(0, name.into_bound_py_any(py)?);
                        term_class(py)?.call1(PyTuple::new(py, parts)?)?
                    }
                });
            }
        }
    }
    Ok(made.swap_remove(0))
}
