//! What an `.input`, an `.output` or a `.printsize` asks for.

use std::sync::Arc;

use super::ast::{Action, Directive, Name};
use super::component::Scope;
use super::schema::Relation;
use super::{Checked, Schema, unsupported};
use crate::base::source::Span;
use crate::base::term::Dictionary;
use crate::program::{MAX_ARITY, Predicate, Query};

/// A relation that is to be read, written or counted.
#[derive(Clone, Debug)]
pub(crate) struct Transfer {
    pub schema: Arc<Schema>,
    pub relation: usize,
    pub action: Action,
    /// `None` for standard input or output.
    pub file: Option<String>,
    pub medium: Medium,
    /// The relation's name, or the one that it has outside the program.
    pub table: String,
    /// Whether an output is written with gzip.
    pub compress: bool,
    /// Whether an input may be missing.
    pub is_optional: bool,
    pub delimiter: String,
    pub headers: bool,
    /// Whether cells are quoted as RFC 4180 says.
    pub quotes: bool,
    /// For each attribute, the cell of an input row that holds it. No two are the same.
    pub columns: Vec<usize>,
    pub span: Option<Span>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Medium {
    Delimited,
    /// An array of rows. Rows and records are written as objects, or else as arrays.
    Json {
        objects: bool,
    },
    Sqlite,
}

impl Transfer {
    /// What `.input` with no parameters asks of a file that the caller names, if a relation has this name.
    pub fn input(schema: &Arc<Schema>, name: &str) -> Option<Transfer> {
        Some(Transfer::plain(schema, schema.find(name)?, Action::Input))
    }

    /// The same for the relation that a predicate is.
    pub fn of(
        schema: &Arc<Schema>,
        predicate: Predicate,
        dictionary: &Dictionary,
    ) -> Option<Transfer> {
        Transfer::input(schema, dictionary.text(predicate.name))
            .filter(|transfer| transfer.columns.len() == predicate.arity)
    }

    fn plain(schema: &Arc<Schema>, relation: usize, action: Action) -> Transfer {
        let Relation { name, fields, .. } = &schema.relations[relation];
        Transfer {
            schema: Arc::clone(schema),
            relation,
            action,
            file: None,
            medium: Medium::Delimited,
            table: name.clone(),
            compress: false,
            is_optional: false,
            delimiter: "\t".into(),
            headers: false,
            quotes: false,
            columns: (0..fields.len()).collect(),
            span: None,
        }
    }

    pub(super) fn new(
        directive: &Directive,
        schema: &Arc<Schema>,
        scope: &Scope,
    ) -> Checked<Transfer> {
        let mut transfer = Transfer::plain(
            schema,
            schema.position(&directive.relation, scope)?,
            directive.action,
        );
        transfer.span = Some(directive.relation.place.span());
        let (mut delimiter, mut standard, mut database) = (None, false, None);
        let objects = (directive.parameters.iter())
            .any(|(key, value)| key.text == "format" && value == "object");
        for (key, value) in &directive.parameters {
            let wrong = |wanted: &str| key.place.error(format!("`{}` must be {wanted}", key.text));
            match (key.text.as_str(), value.as_str(), directive.action) {
                ("IO", "file", _) => standard = false,
                ("IO", "stdin", Action::Input)
                | ("IO", "stdout", Action::Output | Action::PrintSize) => standard = true,
                ("IO", "stdoutprintsize", Action::Output | Action::PrintSize) => {
                    transfer.action = Action::PrintSize
                }
                ("IO", "json" | "jsonfile", _) => {
                    (transfer.medium, standard) = (Medium::Json { objects }, value == "json")
                }
                ("IO", "sqlite", _) => transfer.medium = Medium::Sqlite,
                ("IO", other, _) => {
                    let help = "use `file`, `stdin`, `stdout`, `json`, `jsonfile` or `sqlite`";
                    return Err(unsupported(&format!("`IO={other}`"), key.place).help(help));
                }
                ("compress", ..) => transfer.compress = value != "false",
                ("no-warn", ..) => transfer.is_optional = value == "true",
                ("name", ..) => transfer.table = value.clone(),
                ("dbname", ..) => database = Some(value.clone()),
                ("filename", ..) => transfer.file = Some(value.clone()),
                ("delimiter", ..) if value.is_empty() || value.contains('\n') => {
                    return Err(wrong("some text of one line"));
                }
                ("delimiter", ..) => delimiter = Some(value.replace("\\t", "\t")),
                ("headers", ..) => transfer.headers = flag(key, value)?,
                ("rfc4180", ..) => transfer.quotes = flag(key, value)?,
                ("columns", ..) => {
                    transfer.columns = columns(value, transfer.columns.len()).ok_or_else(|| {
                        wrong("a different position for each attribute, as in \"0:2\"")
                    })?;
                }
                // Soufflé passes any other parameter to its readers, which do not look at it.
                _ => {}
            }
        }
        transfer.delimiter =
            delimiter.unwrap_or_else(|| if transfer.quotes { "," } else { "\t" }.into());
        transfer.compress &= transfer.medium == Medium::Delimited && !standard;
        let extension = match transfer.medium {
            Medium::Sqlite => "sqlite",
            Medium::Json { .. } => "json",
            _ if directive.action == Action::Input => "facts",
            _ if transfer.compress => "csv.gz",
            _ => "csv",
        };
        let named = transfer
            .file
            .take()
            .or(database.filter(|_| transfer.medium == Medium::Sqlite));
        transfer.file =
            (!standard).then(|| named.unwrap_or_else(|| format!("{}.{extension}", transfer.table)));
        Ok(transfer)
    }

    pub(super) fn relation(&self) -> &Relation {
        &self.schema.relations[self.relation]
    }

    pub fn name(&self) -> &str {
        &self.relation().name
    }

    pub fn attributes(&self) -> impl Iterator<Item = &str> {
        self.relation()
            .fields
            .iter()
            .map(|field| field.name.as_str())
    }

    /// The predicate whose facts an input gives.
    pub fn predicate(&self, dictionary: &Dictionary) -> Predicate {
        self.relation().given(dictionary)
    }

    /// The goal whose answers are the relation's tuples.
    pub fn query(&self, dictionary: &Dictionary) -> Query {
        Query::all(self.relation().predicate(dictionary), self.span.clone())
    }
}

fn flag(key: &Name, value: &str) -> Checked<bool> {
    value.parse().map_err(|_| {
        key.place
            .error(format!("`{}` must be true or false", key.text))
    })
}

fn columns(text: &str, arity: usize) -> Option<Vec<usize>> {
    let position = |cell: &str| cell.trim().parse().ok().filter(|&at| at < MAX_ARITY);
    let columns: Vec<usize> = text.split(':').map(position).collect::<Option<_>>()?;
    let distinct = || (1..arity).all(|at| !columns[..at].contains(&columns[at]));
    (columns.len() == arity && distinct()).then_some(columns)
}
