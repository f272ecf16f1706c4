//! Changes by tables that their owners keep column by column, as data frames are.

use std::ops::Range;
use std::sync::Arc;

use super::{Database, Notice, Update, Value};
use crate::base::error::{Diagnostic, Result};
use crate::base::term::{Const, Dictionary, Rows, Sink};
use crate::program::{Definition, Definitions, FactTable, Format, Heading, MAX_ARITY, Predicate};
use crate::syntax::prolog::check_types;
use crate::syntax::souffle::Transfer;
use crate::syntax::tables::merged;

/// A table with fewer rows is soon stored.
const WORTH_A_LAYER: usize = 1 << 10;
/// The rows that are held in memory at once on their way into a file.
const BATCH: usize = 1 << 16;
const KEEP_APART: &str = "a column that numbers the rows keeps them apart";

/// One column of a table: see [`Database::insert_columns`].
pub trait Column: Sync {
    /// Its name, if it has one.
    fn name(&self) -> Option<&str>;

    /// The number of its values.
    fn rows(&self) -> usize;

    /// Hands over the value in each of these rows, in order.
    fn read<'a>(&'a self, rows: Range<usize>, each: impl FnMut(Value<'a>));
}

impl Database {
    /// Adds a fact of the predicate `name` for each row of some columns, which must be equally long. If they have the
    /// names that the predicate's columns have, they may be in any order. If those have no names yet, they get these.
    ///
    /// Where [`load`](Database::load) would only include a table, so does this with a large one, which is far
    /// quicker than storing it. The [`effect`](Database::effect) then counts each row, new or not.
    ///
    /// ```
    /// use earlog::{Column, Database, Value};
    ///
    /// struct Numbers(&'static str, Vec<i64>);
    ///
    /// impl Column for Numbers {
    ///     fn name(&self) -> Option<&str> {
    ///         Some(self.0)
    ///     }
    ///     fn rows(&self) -> usize {
    ///         self.1.len()
    ///     }
    ///     fn read<'a>(&'a self, rows: std::ops::Range<usize>, each: impl FnMut(Value<'a>)) {
    ///         self.1[rows].iter().map(|&n| Value::Int(n)).for_each(each);
    ///     }
    /// }
    ///
    /// let mut database = Database::in_memory();
    /// database.insert_columns("sale", &[Numbers("day", vec![1, 2]), Numbers("sum", vec![30, 45])])?;
    /// assert_eq!(database.query("sale{day: 2, sum: N}")?.to_string(), "N = 45\n");
    /// # Ok::<(), earlog::Error>(())
    /// ```
    pub fn insert_columns(&mut self, name: &str, columns: &[impl Column]) -> Result<Update> {
        let rows = length(columns)?;
        self.take_in(false)?;
        if rows >= WORTH_A_LAYER && self.includes_what_it_loads() && !self.has_stored_answers()? {
            let layer = self.work(|_| self.layer(name, columns, rows))?;
            self.included.push(Box::new(layer));
            self.cache.clear();
            self.note_included(rows as u64);
            return Ok(Update::new(self, Vec::new(), None));
        }
        let (schema, outcomes) = self.write(|this, transaction, _| {
            let table = this.fit(name, columns)?;
            let mut loader = transaction.load_facts(table.predicate, &table.format())?;
            table.naming.iter().for_each(|it| loader.remember(it));
            for start in (0..rows).step_by(BATCH) {
                let dictionary = Dictionary::default();
                let batch = table.intern(this, start..rows.min(start + BATCH), &dictionary)?;
                loader.push_from(&dictionary, &batch)?;
            }
            let (_, repeats) = loader.finish_counting()?;
            if let Some(remark) = merged(repeats as usize).filter(|_| table.has_names) {
                this.notify(Notice::Guess(format!("{name}: {remark} ({KEEP_APART})")));
            }
            this.schema()
        })?;
        Ok(Update::new(self, outcomes, schema))
    }

    /// Removes the fact of the predicate `name` for each row of some columns, which are matched as they are when inserted.
    pub fn remove_columns(&mut self, name: &str, columns: &[impl Column]) -> Result<Update> {
        let rows = length(columns)?;
        let (schema, outcomes) = self.write(|this, transaction, _| {
            let table = this.fit(name, columns)?;
            let rows = table.intern(this, 0..rows, &this.context.dictionary)?;
            this.absorb(transaction, Some(table.predicate))?;
            transaction.remove_facts(table.predicate, &table.format(), &rows)?;
            this.schema()
        })?;
        Ok(Update::new(self, outcomes, schema))
    }

    fn layer(&self, name: &str, columns: &[impl Column], rows: usize) -> Result<Layer> {
        let (table, dictionary) = (self.fit(name, columns)?, &self.context.dictionary);
        let (format, rows) = (table.format(), table.intern(self, 0..rows, dictionary)?);
        check_types((name, &table.known), &format, &rows, dictionary)?;
        Ok(Layer {
            predicate: table.predicate,
            facts: Arc::new(Facts {
                name: name.into(),
                has_names: table.has_names,
                format,
                rows,
            }),
            naming: table.naming,
        })
    }

    fn fit<'a, C: Column>(&self, name: &str, columns: &'a [C]) -> Result<Fitted<'a, C>> {
        let (dictionary, schema, width) = (&self.context.dictionary, self.schema()?, columns.len());
        let predicate = Predicate::new(dictionary.symbol(name), width);
        let names: Option<Vec<_>> = columns.iter().map(Column::name).collect();
        let own = names.map_or_else(|| Heading::unnamed(width), Heading::with_names);
        let mut headings = self.headings(name)?.into_iter();
        let known = (headings.find(|it| it.arity() == width)).unwrap_or(Heading::unnamed(width));
        let mut ordered = Vec::from_iter(columns);
        if let Some(places) = own.places_in(&known) {
            std::iter::zip(places, columns).for_each(|(at, column)| ordered[at] = column);
        } else if let Some(moved) = own.moved_in(&known) {
            let names = Vec::from_iter(known.names()).join(", ");
            let message = format!("`{moved}` has another place among the columns of `{name}`");
            let help = format!("give the columns all of these names, or this order: {names}");
            return Err(Diagnostic::new(message).help(help).into());
        }
        Ok(Fitted {
            predicate: (schema.as_ref()).map_or(predicate, |it| it.given(predicate, dictionary)),
            relation: (schema.as_ref()).and_then(|it| Transfer::of(it, predicate, dictionary)),
            columns: ordered,
            has_names: own.is_named(),
            naming: (own.is_named() && !known.is_named()).then_some(own),
            known,
        })
    }
}

fn length(columns: &[impl Column]) -> Result<usize> {
    let fault = match columns {
        [] => "a table needs at least one column".into(),
        _ if columns.len() > MAX_ARITY => format!("a table has more than {MAX_ARITY} columns"),
        [first, ..] if columns.iter().all(|it| it.rows() == first.rows()) => {
            return Ok(first.rows());
        }
        _ => "the columns are not equally long".into(),
    };
    Err(Diagnostic::new(fault).into())
}

/// Columns in the order of a predicate's arguments.
struct Fitted<'a, C> {
    predicate: Predicate,
    relation: Option<Transfer>,
    columns: Vec<&'a C>,
    has_names: bool,
    /// What was known of the predicate's columns.
    known: Heading,
    /// The names that they get now.
    naming: Option<Heading>,
}

impl<C: Column> Fitted<'_, C> {
    fn format(&self) -> Format {
        Format::ground(self.columns.len())
    }

    fn intern(&self, database: &Database, rows: Range<usize>, into: &Dictionary) -> Result<Rows> {
        let mut rows = super::interning::intern(&self.columns, rows, into, database.pace())?;
        if let Some(relation) = &self.relation {
            let accept = |row: &mut [Const]| super::transaction::accept(relation, row, into);
            (rows.cells_mut().chunks_mut(self.columns.len())).try_for_each(accept)?;
        }
        Ok(rows)
    }
}

/// A table that lies over a database in memory.
struct Layer {
    predicate: Predicate,
    facts: Arc<Facts>,
    naming: Option<Heading>,
}

struct Facts {
    name: String,
    /// A table with none is taken to be meant as a set.
    has_names: bool,
    format: Format,
    rows: Rows,
}

impl Definitions for Layer {
    fn definition(&self, predicate: Predicate) -> Result<Option<Definition>> {
        Ok((predicate == self.predicate).then(|| Definition {
            facts: vec![self.facts.clone()],
            ..Definition::default()
        }))
    }

    fn predicates(&self) -> Result<Vec<Predicate>> {
        Ok(vec![self.predicate])
    }

    fn headings(&self, name: &str) -> Result<Vec<Heading>> {
        let own = self.naming.iter().filter(|_| name == self.facts.name);
        Ok(own.cloned().collect())
    }
}

impl FactTable for Facts {
    fn format(&self) -> &Format {
        &self.format
    }

    fn size(&self) -> u64 {
        self.rows.len() as u64
    }

    fn resident(&self) -> Option<&Rows> {
        Some(&self.rows)
    }

    fn scan(&self, sink: Sink) -> Result<()> {
        sink(&self.rows)
    }

    fn may_repeat_rows(&self) -> Option<(String, &'static str)> {
        self.has_names.then(|| (self.name.clone(), KEEP_APART))
    }
}
