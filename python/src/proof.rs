//! Why a goal holds, or does not.

use pyo3::prelude::*;

#[pyclass(frozen, module = "earlog._native")]
pub struct Explanation(pub earlog::Explanation);

/// Its text, reason, clause, file and line, and the positions of its premises.
type Step<'a> = (
    &'a str,
    &'a str,
    Option<&'a str>,
    Option<&'a str>,
    Option<usize>,
    &'a [usize],
);

#[pymethods]
impl Explanation {
    fn holds(&self) -> bool {
        self.0.holds()
    }

    fn roots(&self) -> &[usize] {
        self.0.roots()
    }

    fn steps(&self) -> Vec<Step<'_>> {
        Vec::from_iter(self.0.steps().iter().map(|step| {
            let (file, line) = step.span.as_ref().map(|it| (it.file(), it.line())).unzip();
            (
                &*step.text,
                step.reason.name(),
                step.clause.as_deref(),
                file,
                line,
                &*step.premises,
            )
        }))
    }

    fn text(&self) -> String {
        self.0.to_string()
    }

    fn json(&self) -> String {
        self.0.json().to_string()
    }

    fn dot(&self) -> String {
        self.0.dot().to_string()
    }
}
