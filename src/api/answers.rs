//! The answers to a goal.

use std::sync::Arc;
use std::{fmt, io};

use super::{Database, FromValue, Options, Value};
use crate::base::error::{Diagnostic, Result};
use crate::base::term::{Const, Dictionary, Rows};
use crate::engine::Context;
use crate::syntax::prolog::Operators;
use crate::syntax::tables::{Format, Sheet, sort_rows};

/// The distinct, most general answers to a goal. They display as [`Format::Text`].
#[derive(Clone)]
pub struct Answers {
    pub(super) dictionary: Arc<Dictionary>,
    columns: Arc<[String]>,
    pub(super) rows: Rows,
    /// See [`Sheet::proofs`].
    pub(super) proofs: bool,
    pub(super) operators: Option<Arc<Operators>>,
    parallel: bool,
    /// If some are undefined: all of them, with their truth in a last column.
    marked: Option<Box<Answers>>,
}

impl Database {
    /// Rows as answers, sorted unless the options say otherwise.
    pub(super) fn answers(&self, columns: impl Into<Arc<[String]>>, rows: Rows) -> Answers {
        Answers::new(&self.context, &self.options, columns, rows)
    }
}

impl Answers {
    pub(super) fn new(
        context: &Context,
        options: &Options,
        columns: impl Into<Arc<[String]>>,
        rows: Rows,
    ) -> Answers {
        let (dictionary, parallel) = (&context.dictionary, options.is_parallel());
        Answers {
            rows: match options.unsorted {
                true => rows,
                false => sort_rows(rows, dictionary, parallel),
            },
            dictionary: dictionary.clone(),
            columns: columns.into(),
            proofs: false,
            marked: None,
            operators: None,
            parallel,
        }
    }

    pub(super) fn among(self, marked: Answers) -> Answers {
        Answers {
            marked: Some(marked.into()),
            ..self
        }
    }

    /// The names of the variables, in the order in which the goal first mentions them.
    pub fn columns(&self) -> &[String] {
        &self.columns
    }

    /// The same answers with other names for their first columns.
    pub fn with_columns(mut self, names: &[impl AsRef<str>]) -> Answers {
        let name = |(at, old): (usize, &String)| names.get(at).map_or(&**old, AsRef::as_ref).into();
        self.columns = self.columns.iter().enumerate().map(name).collect();
        let names = &names[..names.len().min(self.columns.len())];
        self.marked = self.marked.map(|it| it.with_columns(names).into());
        self
    }

    /// How many answers there are. A goal with no variables has one if it holds.
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// Whether the goal failed.
    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    /// The answers, one by one.
    pub fn iter(&self) -> AnswerIter<'_> {
        AnswerIter {
            answers: self,
            positions: 0..self.len(),
        }
    }

    /// The values of the variable at this place in [`Answers::columns`], one for each answer.
    #[inline]
    pub fn column(&self, at: usize) -> Option<impl ExactSizeIterator<Item = Value<'_>> + Clone> {
        let (dictionary, width) = (&*self.dictionary, self.rows.width());
        let rows = (at < width).then(|| self.rows.cells().chunks_exact(width))?;
        Some(rows.map(move |row| Value::of(dictionary, row[at])))
    }

    /// Writes all the answers, in few and large writes. [`Format::Text`] alone shows the undefined ones too.
    pub fn write(&self, mut out: impl io::Write, format: Format) -> io::Result<()> {
        if let (Some(marked), Format::Text) = (&self.marked, format) {
            return out.write_all(marked.as_remarks().as_bytes());
        }
        let sheet = Sheet {
            operators: self.operators.as_deref().unwrap_or(Operators::STANDARD),
            dictionary: &self.dictionary,
            columns: &self.columns,
            rows: &self.rows,
            proofs: self.proofs,
            parallel: self.parallel,
        };
        sheet.write(&mut out, format)
    }
}

impl Answers {
    /// The text of answers that end in their truth, with a comment in place of that.
    fn as_remarks(&self) -> String {
        let mut text = String::new();
        for line in self.to_string().lines() {
            let (bindings, truth) = line.rsplit_once("truth = ").unwrap_or((line, ""));
            text.push_str(bindings.strip_suffix(", ").unwrap_or("true"));
            text.push_str(if truth == "undefined" {
                " % undefined\n"
            } else {
                "\n"
            });
        }
        text
    }
}

impl fmt::Display for Answers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut text = Vec::new();
        self.write(&mut text, Format::Text).or(Err(fmt::Error))?;
        f.write_str(&String::from_utf8_lossy(&text))
    }
}

impl fmt::Debug for Answers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.iter()).finish()
    }
}

/// The iterator of [`Answers::iter`].
#[derive(Clone, Debug)]
pub struct AnswerIter<'a> {
    answers: &'a Answers,
    positions: std::ops::Range<usize>,
}

impl<'a> Iterator for AnswerIter<'a> {
    type Item = Answer<'a>;

    #[allow(clippy::iter_nth_zero)]
    fn next(&mut self) -> Option<Answer<'a>> {
        self.nth(0)
    }

    fn nth(&mut self, n: usize) -> Option<Answer<'a>> {
        let (answers, position) = (self.answers, self.positions.nth(n)?);
        let row = answers.rows.row(position);
        Some(Answer { answers, row })
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.positions.size_hint()
    }
}

impl ExactSizeIterator for AnswerIter<'_> {}

impl<'a> IntoIterator for &'a Answers {
    type Item = Answer<'a>;
    type IntoIter = AnswerIter<'a>;

    fn into_iter(self) -> AnswerIter<'a> {
        self.iter()
    }
}

/// A value for each variable of a goal.
#[derive(Clone, Copy)]
pub struct Answer<'a> {
    answers: &'a Answers,
    row: &'a [Const],
}

impl<'a> Answer<'a> {
    /// The value of a variable, as an `i64`, an `f64`, a `&str`, a `String` or any [`Value`].
    pub fn get<T: FromValue<'a>>(&self, variable: &str) -> Result<T> {
        let fault = |message| Diagnostic::new(message).into();
        let column = self
            .answers
            .columns
            .iter()
            .position(|name| name == variable);
        let Some(column) = column else {
            return Err(fault(format!("the answers have no variable `{variable}`")));
        };
        let value = Value::of(&self.answers.dictionary, self.row[column]);
        T::from_value(value).ok_or_else(|| {
            let wanted = std::any::type_name::<T>();
            fault(format!("`{variable}` is {value}, which is no `{wanted}`"))
        })
    }

    /// The values, in the order of [`Answers::columns`].
    pub fn values(&self) -> impl ExactSizeIterator<Item = Value<'a>> + use<'a> {
        let dictionary = &*self.answers.dictionary;
        self.row.iter().map(|&id| Value::of(dictionary, id))
    }
}

impl fmt::Debug for Answer<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let bindings = self.answers.columns.iter().zip(self.values());
        f.debug_map().entries(bindings).finish()
    }
}
