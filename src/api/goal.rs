//! Goals, as callers give them.

use std::fmt;
use std::sync::{Arc, Weak};

use super::Database;
use crate::base::error::Result;
use crate::base::source::Source;
use crate::base::term::Dictionary;
use crate::program::Query;
use crate::syntax::prolog;

/// A question, such as `path(a, X), X \= b`. A string will do wherever one is asked for.
#[derive(Clone, Debug)]
#[must_use]
pub struct Goal {
    text: String,
    parameters: Vec<String>,
    /// A source's own query, which knows its place there. Its constants are this dictionary's.
    read: Option<(Weak<Dictionary>, Query)>,
}

impl Goal {
    /// The goal with this text. The `?-` and the full stop are optional.
    pub fn new(text: impl Into<String>) -> Goal {
        Goal {
            text: text.into(),
            parameters: Vec::new(),
            read: None,
        }
    }

    /// Names the variables that get a value each time the goal is [run](super::Prepared::run).
    /// They are no part of its answers.
    pub fn parameters(self, names: impl IntoIterator<Item = impl Into<String>>) -> Goal {
        Goal {
            parameters: names.into_iter().map(Into::into).collect(),
            ..Goal::new(self.text)
        }
    }
}

impl fmt::Display for Goal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl<T: AsRef<str>> From<T> for Goal {
    fn from(text: T) -> Goal {
        Goal::new(text.as_ref())
    }
}

impl From<&Goal> for Goal {
    fn from(goal: &Goal) -> Goal {
        goal.clone()
    }
}

impl Database {
    /// The `?-` queries of the included sources, in order. Each displays as `?- goal.`
    pub fn goals(&self) -> Vec<Goal> {
        let dictionary = &self.context.dictionary;
        let goal = |query: &Query| Goal {
            read: Some((Arc::downgrade(dictionary), query.clone())),
            ..Goal::new(prolog::query_text(dictionary, query))
        };
        self.program.queries.iter().map(goal).collect()
    }

    pub(super) fn read_goal(&self, goal: impl Into<Goal>) -> Result<Query> {
        let (goal, dictionary) = (goal.into(), &self.context.dictionary);
        match goal.read {
            Some((owner, query)) if owner.as_ptr() == Arc::as_ptr(dictionary) => Ok(query),
            _ => {
                let parameters: Vec<_> = goal.parameters.iter().map(String::as_str).collect();
                self.read_query(&Source::new("goal", goal.text), &parameters)
            }
        }
    }
}
