//! The answers to a goal, which need their database no longer.

use std::fs::File;
use std::path::PathBuf;
use std::sync::OnceLock;

use earlog::{Error, Value};
use pyo3::prelude::*;
use pyo3::types::{PyCapsule, PyList, PyTuple};

use crate::cells::NULL;
use crate::error::Failure;
use crate::objects::object;
use crate::{arrow, settings};

#[pyclass(frozen, module = "earlog._native")]
pub struct Answers {
    answers: earlog::Answers,
    /// For each column, whether it has nothing but `true`, `false` and `null`.
    has_bools: OnceLock<Vec<bool>>,
}

impl From<earlog::Answers> for Answers {
    fn from(answers: earlog::Answers) -> Answers {
        let has_bools = OnceLock::new();
        Answers { answers, has_bools }
    }
}

impl Answers {
    fn has_bools(&self, column: usize) -> bool {
        let is_bool = |value| matches!(value, Value::Symbol("true" | "false" | NULL));
        let columns = (0..).map_while(|at| self.answers.column(at));
        self.has_bools
            .get_or_init(|| columns.map(|mut it| it.all(is_bool)).collect())[column]
    }
}

#[pymethods]
impl Answers {
    fn __len__(&self) -> usize {
        self.answers.len()
    }

    fn columns(&self) -> &[String] {
        self.answers.columns()
    }

    /// At most `count` rows.
    fn rows<'py>(
        &self,
        py: Python<'py>,
        first: usize,
        count: usize,
    ) -> PyResult<Bound<'py, PyList>> {
        let (rows, mut cells) = (PyList::empty(py), Vec::new());
        for answer in self.answers.iter().skip(first).take(count) {
            for (at, value) in answer.values().enumerate() {
                let is_bool =
                    matches!(value, Value::Symbol("true" | "false")) && self.has_bools(at);
                cells.push(object(py, value, is_bool)?);
            }
            rows.append(PyTuple::new(py, cells.drain(..))?)?;
        }
        Ok(rows)
    }

    /// The first rows, with each value as a program would have it.
    fn spelled(&self, count: usize) -> Vec<Vec<String>> {
        let text = |value: Value| match value {
            Value::Symbol(text) => text.to_owned(),
            other => other.to_string(),
        };
        let rows = self.answers.iter().take(count);
        rows.map(|answer| answer.values().map(text).collect())
            .collect()
    }

    fn stream<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyCapsule>> {
        Ok(arrow::export(py, &self.answers)?)
    }

    fn text(&self, py: Python, format: &str) -> PyResult<String> {
        let (format, mut text) = (settings::format(format)?, Vec::new());
        py.detach(|| self.answers.write(&mut text, format))
            .map_err(|it| Failure::from(Error::Output(it)))?;
        Ok(String::from_utf8(text).map_err(|_| Failure::usage("that format is not text"))?)
    }

    fn write(&self, py: Python, path: PathBuf, format: &str) -> PyResult<()> {
        let format = settings::format(format)?;
        let written = py.detach(|| self.answers.write(File::create(&path)?, format));
        Ok(written.map_err(|source| Failure::from(Error::Io { path, source }))?)
    }
}
