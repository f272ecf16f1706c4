//! Parsing. The library's parse borrows its parser, so each question about a sentence parses it anew.

use std::sync::Arc;

use earlog::Parse;
use pyo3::prelude::*;

use crate::answers::Answers;
use crate::session::Session;

#[pyclass(frozen, module = "earlog._native")]
pub struct Parser {
    pub session: Arc<Session>,
    pub parser: earlog::Parser,
}

impl Parser {
    /// It takes its turn with the database, whose way to be cancelled it shares.
    fn ask<T: Send>(
        &self,
        py: Python,
        sentence: &str,
        question: impl FnOnce(Parse) -> earlog::Result<T> + Send,
    ) -> PyResult<T> {
        self.session
            .run(py, |_| question(self.parser.parse(sentence)?))
    }
}

#[pymethods]
impl Parser {
    /// For each sentence, the digits of its number of trees, or `None` if that is infinite.
    fn counts(&self, py: Python, sentences: Vec<String>) -> PyResult<Vec<Option<String>>> {
        let sentences = Vec::from_iter(sentences.iter().map(String::as_str));
        let count = |parse: Parse| {
            parse
                .count()
                .map(|it| it.is_finite().then(|| it.to_string()))
        };
        self.session
            .run(py, |_| self.parser.parse_each(&sentences, count))
    }

    fn answers(&self, py: Python, sentence: &str) -> PyResult<Answers> {
        self.ask(py, sentence, |parse| parse.answers().map(Answers::from))
    }

    fn trees(&self, py: Python, sentence: &str, first: usize, count: usize) -> PyResult<Vec<Tree>> {
        self.ask(py, sentence, |parse| {
            let mut kept = Vec::new();
            for (nth, tree) in parse
                .trees()?
                .into_iter()
                .flatten()
                .take(first.saturating_add(count))
                .enumerate()
            {
                let tree = tree?;
                kept.extend((nth >= first).then_some(Tree(tree)));
            }
            Ok(kept)
        })
    }

    fn best(&self, py: Python, sentence: &str) -> PyResult<Option<(Tree, f64)>> {
        self.ask(py, sentence, |parse| {
            Ok(parse.best()?.map(|it| (Tree(it.0), it.1)))
        })
    }

    fn forest(&self, py: Python, sentence: &str) -> PyResult<Option<String>> {
        self.ask(py, sentence, |parse| parse.forest())
    }

    fn failure(&self, py: Python, sentence: &str) -> PyResult<Option<String>> {
        self.ask(py, sentence, |parse| {
            Ok(parse.failure()?.map(|it| it.to_string()))
        })
    }
}

#[pyclass(frozen, module = "earlog._native")]
pub struct Tree(earlog::Tree);

#[pymethods]
impl Tree {
    /// Each with its label, its depth, and whether it is a word.
    fn nodes(&self) -> Vec<(&str, usize, bool)> {
        self.0
            .nodes()
            .iter()
            .map(|it| (&*it.label, it.depth, it.is_word))
            .collect()
    }

    fn drawing(&self) -> String {
        self.0.drawing()
    }

    fn dot(&self) -> String {
        self.0.dot()
    }
}
