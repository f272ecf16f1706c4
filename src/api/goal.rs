//! Goals, as callers give them.

use std::fmt;
use std::sync::{Arc, Weak};

use super::{Database, ToValue};
use crate::base::error::{Diagnostic, Result};
use crate::base::source::Source;
use crate::base::term::{Const, Dictionary, Term, Var};
use crate::program::{Field, Query};
use crate::syntax::prolog;
use crate::syntax::souffle::Transfer;
use crate::syntax::tables::Column;

/// A question, such as `path(a, X), X \= b`. A string will do wherever one is asked for.
#[derive(Clone, Debug)]
#[must_use]
pub struct Goal {
    text: String,
    parameters: Vec<String>,
    values: Vec<(String, Given)>,
    order: Option<String>,
    /// A source's own query, which knows its place there. Its constants are this dictionary's.
    read: Option<(Weak<Dictionary>, Query)>,
}

/// The value of a variable, as Prolog writes it or as a table's cell has it.
#[derive(Clone, Debug)]
enum Given {
    Term(String),
    Cell(String),
}

impl Goal {
    /// The goal with this text. The `?-` and the full stop are optional.
    pub fn new(text: impl Into<String>) -> Goal {
        Goal {
            text: text.into(),
            parameters: Vec::new(),
            values: Vec::new(),
            order: None,
            read: None,
        }
    }

    /// Names the variables that get a value each time the goal is [run](super::Prepared::run).
    /// They are no part of its answers.
    pub fn parameters(self, names: impl IntoIterator<Item = impl Into<String>>) -> Goal {
        Goal {
            parameters: names.into_iter().map(Into::into).collect(),
            read: None,
            ..self
        }
    }

    /// Gives a variable a value for good. It is no part of the answers.
    pub fn with(self, variable: impl Into<String>, value: impl ToValue) -> Goal {
        self.giving(variable.into(), Given::Term(value.to_value().to_string()))
    }

    /// The same for a text that is read as a table's cell is: as a number if it is one, or by the type that is declared
    /// where the variable stands. It is never read as code.
    pub fn with_cell(self, variable: impl Into<String>, text: impl Into<String>) -> Goal {
        self.giving(variable.into(), Given::Cell(text.into()))
    }

    /// Sorts the answers by some of their variables, as in `N desc, P`. A [limit](super::Options::limit) then keeps the
    /// first of that order.
    pub fn order_by(self, keys: impl Into<String>) -> Goal {
        Goal {
            order: Some(keys.into()),
            ..self
        }
    }

    /// Whether both are sure to be read alike.
    pub(super) fn is(&self, other: &Goal) -> bool {
        let is_plain = |it: &Goal| it.values.is_empty() && it.read.is_none();
        (&self.text, &self.parameters, &self.order)
            == (&other.text, &other.parameters, &other.order)
            && is_plain(self)
            && is_plain(other)
    }

    fn giving(mut self, variable: String, value: Given) -> Goal {
        self.read = None;
        self.values.retain(|known| known.0 != variable);
        self.values.push((variable, value));
        self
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
        let mut goal = goal.into();
        let (order, mut query) = (goal.order.take(), self.read_unordered(goal)?);
        for key in order.iter().flat_map(|keys| keys.split(',')) {
            let (name, descending) = match key.split_whitespace().collect::<Vec<_>>()[..] {
                [name] | [name, "asc" | "ASC"] => (name, false),
                [name, "desc" | "DESC"] => (name, true),
                _ => (key.trim(), false),
            };
            let variables = query.answer_variables();
            let Some(&var) = variables
                .iter()
                .find(|var| query.variables[var.index()] == name)
            else {
                let fault =
                    Diagnostic::new(format!("the answers have no variable `{name}` to sort by"));
                return Err(fault
                    .at(query.span)
                    .help("write the order as in `N desc, P`")
                    .into());
            };
            query.order.push((var, descending));
        }
        Ok(query)
    }

    fn read_unordered(&self, goal: Goal) -> Result<Query> {
        let dictionary = &self.context.dictionary;
        match goal.read {
            Some((owner, query)) if owner.as_ptr() == Arc::as_ptr(dictionary) => Ok(query),
            _ => {
                let names = goal
                    .parameters
                    .iter()
                    .chain(goal.values.iter().map(|it| &it.0));
                let mut query = self.read_query(
                    &Source::new("goal", &goal.text),
                    &Vec::from_iter(names.map(String::as_str)),
                )?;
                for (var, (_, given)) in query
                    .parameters
                    .split_off(goal.parameters.len())
                    .into_iter()
                    .zip(&goal.values)
                {
                    let value = match given {
                        Given::Term(text) => {
                            let value =
                                prolog::read_constant(&Source::new("value", text), dictionary)?;
                            Attribute::fit(self.attribute(var, &query)?.as_ref(), value, dictionary)
                        }
                        Given::Cell(text) => self.read_cell(text, var, &query)?,
                    };
                    query.goal = query.goal.substitute(&mut |it| {
                        if it == var {
                            Term::Const(value)
                        } else {
                            Term::Var(it)
                        }
                    });
                }
                Ok(query)
            }
        }
    }

    /// As the cells of the first column in which the variable stands were read.
    fn read_by_column(&self, text: &str, var: Var, query: &Query) -> Result<Const> {
        let (dictionary, mut places) = (&self.context.dictionary, Vec::new());
        query.goal.each_atom(&mut |atom| {
            let at = atom.args.iter().position(|arg| arg.as_var() == Some(var));
            places.extend(at.map(|at| (atom.predicate(), at)));
        });
        for (predicate, at) in places {
            let headings = self.headings(dictionary.text(predicate.name))?;
            if let Some(heading) = headings.iter().find(|it| it.arity() == predicate.arity) {
                return Ok(dictionary.intern(Column::alone(text, &heading.fields[at])));
            }
        }
        Ok(dictionary.intern(Column::alone(text, &Field::default())))
    }

    /// The first declared one where a variable stands.
    pub(super) fn attribute(&self, var: Var, query: &Query) -> Result<Option<Attribute>> {
        let (dictionary, schema, mut found) = (&self.context.dictionary, self.schema()?, None);
        query.goal.each_atom(&mut |atom| {
            let relation = (schema.as_ref())
                .and_then(|schema| Transfer::of(schema, atom.predicate(), dictionary));
            let at = atom.args.iter().position(|arg| arg.as_var() == Some(var));
            found = found.take().or(relation.zip(at));
        });
        Ok(found.map(|(relation, at)| Attribute { relation, at }))
    }

    fn read_cell(&self, text: &str, var: Var, query: &Query) -> Result<Const> {
        let dictionary = &self.context.dictionary;
        let Some(Attribute { relation, at }) = self.attribute(var, query)? else {
            return self.read_by_column(text, var, query);
        };
        let name = &query.variables[var.index()];
        Ok(relation
            .read_cell(at, text, dictionary)
            .map_err(|why| Diagnostic::new(format!("the value of `{name}`: {why}")))?)
    }
}

/// A column of a relation in Soufflé's language.
pub(super) struct Attribute {
    relation: Transfer,
    at: usize,
}

impl Attribute {
    /// A parameter as a value of the attribute's type. One that is none stays as it is, and matches nothing.
    pub fn fit(attribute: Option<&Attribute>, value: Const, dictionary: &Dictionary) -> Const {
        let fitted = attribute.and_then(|it| it.relation.accept(it.at, value, dictionary).ok());
        fitted.unwrap_or(value)
    }
}
