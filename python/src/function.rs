//! Python's functions, called from rules.
//!
//! An exception is a fault like that of a built-in, which counts only if the goal needs its result. So exceptions are
//! kept until the call ends, and the one that the library blames is raised again.

use std::collections::HashMap;
use std::sync::Arc;
use std::thread::{self, ThreadId};

use earlog::{Database, Error, Handle, Value};
use parking_lot::Mutex;
use pyo3::exceptions::PyException;
use pyo3::prelude::*;
use pyo3::types::PyTuple;

use crate::cells::Owned;
use crate::error::{Failure, Outcome};
use crate::objects::object;

/// Each holds its frames, and a function may fail for every row.
const MOST_KEPT: usize = 1000;

/// The calls that one database makes.
pub struct Calls {
    handle: Handle,
    /// The threads that are in one.
    inside: Mutex<Vec<ThreadId>>,
    raised: Mutex<Option<Box<Exceptions>>>,
}

#[derive(Default)]
struct Exceptions {
    /// By the text that the library was given.
    faults: HashMap<String, PyErr>,
    /// One such as `KeyboardInterrupt`, which ends the work at once.
    exit: Option<PyErr>,
}

/// The exceptions of one call to the library.
pub struct Raised(Option<Box<Exceptions>>);

impl Calls {
    pub fn new(handle: Handle) -> Calls {
        Calls {
            handle,
            inside: Mutex::default(),
            raised: Mutex::default(),
        }
    }

    pub fn define(
        self: &Arc<Self>,
        database: &mut Database,
        name: &str,
        arity: usize,
        function: Py<PyAny>,
    ) {
        let calls = Arc::clone(self);
        database.function(name, arity, move |args| Ok(calls.call(&function, args)?));
    }

    pub fn is_inside(&self) -> bool {
        let inside = self.inside.lock();
        !inside.is_empty() && inside.contains(&thread::current().id())
    }

    pub fn take_raised(&self) -> Raised {
        Raised(self.raised.lock().take())
    }

    fn call(&self, function: &Py<PyAny>, args: &[Value]) -> Result<Option<Owned>, String> {
        if self
            .raised
            .lock()
            .as_ref()
            .is_some_and(|it| it.exit.is_some())
        {
            return Ok(None);
        }
        let thread = thread::current().id();
        self.inside.lock().push(thread);
        let result =
            Python::try_attach(|py| apply(function.bind(py), args).map_err(|it| self.keep(py, it)));
        self.inside.lock().retain(|&other| other != thread);
        result.unwrap_or_else(|| Err("Python is shutting down".into()))
    }

    fn keep(&self, py: Python, error: PyErr) -> String {
        let (text, is_fault) = (error.to_string(), error.is_instance_of::<PyException>(py));
        // An exception that is not kept is dropped after the lock, since that may run any code.
        let mut error = Some(error);
        let mut raised = self.raised.lock();
        let raised = raised.get_or_insert_default();
        if !is_fault && raised.exit.is_none() {
            raised.exit = error.take();
            self.handle.cancel();
        } else if raised.faults.len() < MOST_KEPT && !raised.faults.contains_key(&text) {
            raised
                .faults
                .extend(error.take().map(|error| (text.clone(), error)));
        }
        text
    }
}

fn apply(function: &Bound<PyAny>, args: &[Value]) -> PyResult<Option<Owned>> {
    let py = function.py();
    let args = args.iter().map(|&value| object(py, value, true));
    let result = function.call1(PyTuple::new(py, args.collect::<PyResult<Vec<_>>>()?)?)?;
    Ok((!result.is_none())
        .then(|| Owned::of(&result))
        .transpose()?)
}

impl Raised {
    /// Puts the exception that caused a failure in its place, with a note that names the rule.
    pub fn explain<T>(self, outcome: Outcome<T>) -> PyResult<T> {
        let Some(Exceptions { faults, exit }) = self.0.map(|it| *it) else {
            return Ok(outcome?);
        };
        let message = match (exit, &outcome) {
            (Some(exit), _) => return Err(exit),
            (_, Err(Failure::Library(Error::Evaluation(fault)))) => fault.message.clone(),
            _ => return Ok(outcome?),
        };
        // If the one that is blamed was not kept, another of its class stands for it.
        let likeness = |text: &str| {
            let class = text.split_inclusive(':').next().unwrap_or_default();
            let is_named = |part| message.contains(&format!("): {part}"));
            is_named(class).then(|| is_named(text).then_some(text.len()))
        };
        let scored = faults
            .into_iter()
            .filter_map(|(text, error)| Some((likeness(&text)?, error)));
        let Some((_, error)) = scored.max_by_key(|it| it.0) else {
            return Ok(outcome?);
        };
        outcome.map_err(|failure| {
            let note = PyErr::from(failure);
            // Python 3.10 has no notes.
            Python::attach(|py| {
                _ = error
                    .value(py)
                    .call_method1("add_note", (note.value(py).to_string(),))
            });
            error
        })
    }
}
