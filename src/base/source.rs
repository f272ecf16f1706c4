//! Source texts, and the spans that let a message point into one.

use std::fmt;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

/// A named text: a file, a goal, or a stored clause.
#[derive(Debug)]
pub(crate) struct Source {
    name: String,
    text: String,
    first_line: usize,
    line_starts: OnceLock<Vec<usize>>,
}

impl Source {
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Arc<Source> {
        Source::excerpt(name, text, 1)
    }

    /// Part of the file `name` that begins on line `first_line`.
    pub fn excerpt(
        name: impl Into<String>,
        text: impl Into<String>,
        first_line: usize,
    ) -> Arc<Source> {
        Arc::new(Source {
            name: name.into(),
            text: text.into(),
            first_line,
            line_starts: OnceLock::new(),
        })
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    /// The span of these bytes, shrunk to lie inside the text and on character boundaries.
    pub fn span(self: &Arc<Self>, bytes: Range<usize>) -> Span {
        let start = self.text.floor_char_boundary(bytes.start);
        Span {
            source: Arc::clone(self),
            start,
            end: self.text.floor_char_boundary(bytes.end).max(start),
        }
    }

    /// The index and the first byte of the line that holds `offset`.
    fn line_at(&self, offset: usize) -> (usize, usize) {
        let starts = self.line_starts.get_or_init(|| {
            let breaks = memchr::memchr_iter(b'\n', self.text.as_bytes());
            std::iter::once(0).chain(breaks.map(|at| at + 1)).collect()
        });
        let index = starts.partition_point(|&start| start <= offset) - 1;
        (index, starts[index])
    }
}

/// A stretch of a source text. It displays as `file:line:column`.
#[derive(Clone)]
pub struct Span {
    source: Arc<Source>,
    start: usize,
    end: usize,
}

impl Span {
    pub(crate) fn source(&self) -> &Arc<Source> {
        &self.source
    }

    pub(crate) fn bytes(&self) -> Range<usize> {
        self.start..self.end
    }

    /// The name of the file, or a word such as `goal` for text that came from no file.
    pub fn file(&self) -> &str {
        &self.source.name
    }

    /// The line on which the span starts, from 1.
    pub fn line(&self) -> usize {
        self.source
            .first_line
            .saturating_add(self.source.line_at(self.start).0)
    }

    /// The column at which the span starts, in characters, from 1.
    pub fn column(&self) -> usize {
        let (_, line_start) = self.source.line_at(self.start);
        self.source.text[line_start..self.start].chars().count() + 1
    }

    /// The text that the span covers.
    pub fn text(&self) -> &str {
        &self.source.text[self.start..self.end]
    }

    /// The whole line on which the span starts, without its line end.
    pub fn line_text(&self) -> &str {
        let (_, line_start) = self.source.line_at(self.start);
        self.source.text[line_start..].lines().next().unwrap_or("")
    }
}

impl fmt::Display for Span {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}:{}", self.file(), self.line(), self.column())
    }
}

impl fmt::Debug for Span {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
