//! The names of columns, from all the places that give them.

use std::cell::{Cell, RefCell};
use std::sync::Arc;

use super::Database;
use crate::base::error::{Diagnostic, Result};
use crate::base::source::Source;
use crate::base::suggest::slips;
use crate::base::term::Dictionary;
use crate::program::{ColumnType, Definitions, Heading, Layers, MAX_ARITY, Predicate, Program};
use crate::syntax::prolog::{self, Names, Operators};
use crate::syntax::souffle::{CellKind, Schema, Transfer};

impl Database {
    /// The names of a predicate's columns, if they have any: from a table's header or keys, or from a declaration.
    ///
    /// ```
    /// # let mut database = earlog::Database::in_memory();
    /// database.add(":- columns staff(name, pay: int). staff(ann, 30).")?;
    /// assert_eq!(database.columns("staff", 2)?.unwrap(), ["name", "pay"]);
    /// assert_eq!(database.query("staff{pay: N}")?.to_string(), "N = 30\n");
    /// # Ok::<(), earlog::Error>(())
    /// ```
    pub fn columns(&self, name: &str, arity: usize) -> Result<Option<Vec<String>>> {
        let mut headings = self.work(|_| self.headings(name))?.into_iter();
        let heading = headings.find(|it| it.arity() == arity && it.is_named());
        Ok(heading.map(|heading| heading.names().map(Into::into).collect()))
    }

    pub(super) fn operators(&self) -> Result<Operators> {
        Ok(Operators::of(&self.definitions().notes()?))
    }

    /// The same, or `None` if any names will do, as they do for a table that has no rows.
    pub(super) fn names_for_goal(&self, name: &str) -> Result<Option<Vec<Heading>>> {
        let headings = self.headings(name)?;
        if !headings.is_empty() {
            return Ok(Some(headings));
        }
        // Only such a table defines a name at every arity.
        let beyond = Predicate::new(self.context.dictionary.symbol(name), MAX_ARITY + 1);
        if self.definitions().definition(beyond)?.is_some() {
            return Ok(None);
        }
        let others = self.predicates()?.into_iter();
        match others
            .filter_map(|(other, _)| Some((slips(name, other)?, other)))
            .min()
        {
            Some((_, nearest)) if nearest != name => {
                let fault = Diagnostic::new(format!("unknown predicate `{name}`"));
                Err(fault.help(format!("did you mean `{nearest}`?")).into())
            }
            _ => Ok(Some(headings)),
        }
    }

    /// Those that a goal sees, for each arity of a name.
    pub(super) fn headings(&self, name: &str) -> Result<Vec<Heading>> {
        // A declaration that was stored after a table was included wins over the table's header.
        let mut layers = Layers(Vec::from_iter(self.layers().map(|it| it.1)));
        layers
            .0
            .extend([&self.home as &dyn Definitions, &self.program]);
        headings(&layers, self.schema()?.as_ref(), name)
    }
}

pub(super) fn headings(
    definitions: &dyn Definitions,
    schema: Option<&Arc<Schema>>,
    name: &str,
) -> Result<Vec<Heading>> {
    let mut all = definitions.headings(name)?;
    if let Some(declared) = schema.and_then(|schema| declared_in(schema, name)) {
        declared.lay_over(&mut all);
    }
    Ok(all)
}

/// That of a relation in Soufflé's language, or of the predicate that takes its facts.
pub(super) fn declared_in(schema: &Arc<Schema>, name: &str) -> Option<Heading> {
    let relation = name.strip_suffix("$given").or(name.strip_suffix('$'));
    let transfer = Transfer::input(schema, relation.unwrap_or(name))?;
    let mut heading = Heading::with_names(transfer.attributes());
    for (field, kind) in heading.fields.iter_mut().zip(transfer.kinds()) {
        field.declared = match kind {
            CellKind::Symbol => ColumnType::Symbol,
            CellKind::Integer => ColumnType::Int,
            CellKind::Float | CellKind::Nested => ColumnType::Auto,
        };
    }
    heading.is_relation = true;
    Some(heading)
}

/// Reads a text that may ask for columns by name. A failure to find the names is what counts, if there is one.
pub(super) fn with_names<T>(
    operators: &Operators,
    find: impl Fn(&str) -> Result<Option<Vec<Heading>>>,
    read: impl FnOnce(Names) -> Result<T>,
) -> Result<T> {
    let (failure, found) = (RefCell::new(None), RefCell::new(ahash::AHashMap::new()));
    let headings = &|name: &str| {
        let find = || {
            find(name)
                .map_err(|it| _ = failure.replace(Some(it)))
                .ok()?
        };
        let mut found = found.borrow_mut();
        found.entry(name.to_owned()).or_insert_with(find).clone()
    };
    let outcome = read(Names {
        headings,
        operators,
    });
    failure.into_inner().map_or(outcome, Err)
}

/// Reads a program, and says whether it asks for columns by name. If so, only its directives are of use yet, and it
/// must be read again once all the names are known.
pub(super) fn first_look(
    source: &Arc<Source>,
    dictionary: &Dictionary,
    operators: &Operators,
    program: &mut Program,
    warnings: &mut Vec<Diagnostic>,
) -> (Result<()>, bool) {
    let asks = Cell::new(false);
    let note = |_: &str| {
        asks.set(true);
        None
    };
    let names = Names {
        headings: &note,
        operators,
    };
    let outcome = prolog::read_program_with(source, dictionary, names, program, warnings);
    (outcome, asks.get())
}
