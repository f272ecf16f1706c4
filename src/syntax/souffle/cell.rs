//! Reads values from the cells of Soufflé's files: `7`, `some text`, `[1, nil]`, `$Box(2, 3)`.
//!
//! A list is a record within a record, as deep as it is long, so nothing here recurses on a value.

use super::types::{Field, Sort, TypeId};
use super::{NIL, RECORD, Schema, Transfer};
use crate::base::term::{Const, Dictionary};
use crate::program::builtin::{Domain, WordSize};
use crate::syntax::tables::cell_length;

/// What a reader of tables must know of an attribute to take a short cut.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum CellKind {
    Symbol,
    Integer,
    Float,
    /// A record or a branch, which may have the delimiter in it.
    Nested,
}

impl Transfer {
    pub fn kinds(&self) -> impl Iterator<Item = CellKind> {
        self.relation()
            .fields
            .iter()
            .map(|field| match self.schema.types.sort(field.of) {
                Sort::Symbol => CellKind::Symbol,
                Sort::Numeric(Domain::Float) => CellKind::Float,
                Sort::Numeric(_) => CellKind::Integer,
                Sort::Record(_) | Sort::Algebraic(_) => CellKind::Nested,
            })
    }

    /// The value of a cell of an attribute, or what is wrong with it.
    pub fn read_cell(
        &self,
        attribute: usize,
        text: &str,
        dictionary: &Dictionary,
    ) -> Result<Const, String> {
        self.schema
            .read_cell(self.relation().fields[attribute].of, text, dictionary)
    }

    /// The same for a cell from SQLite, where an unsigned number has the sign of its highest bit.
    pub fn read_stored(
        &self,
        attribute: usize,
        text: &str,
        dictionary: &Dictionary,
    ) -> Result<Const, String> {
        let (size, of) = (self.schema.size, self.relation().fields[attribute].of);
        match (
            self.schema.types.sort(of),
            Domain::Number.of(size).parse(text),
        ) {
            (Sort::Numeric(Domain::Unsigned), Some(signed)) => {
                Ok(Domain::Unsigned.of(size).convert(signed).intern(dictionary))
            }
            _ => self.read_cell(attribute, text, dictionary),
        }
    }

    /// Whether a row cannot just be cut at each delimiter, since records are written with it too.
    pub fn has_delimiter_in_cells(&self) -> bool {
        !self.quotes
            && self.delimiter.contains([',', ' '])
            && self.kinds().any(|kind| kind == CellKind::Nested)
    }

    /// A whole row, as one record.
    pub fn read_row(&self, text: &str, dictionary: &Dictionary) -> Result<Const, String> {
        let mut reader = Reader {
            schema: &self.schema,
            dictionary,
            rest: text,
        };
        let mut values = vec![Const::NIL; self.columns.len()];
        for cell in 0..self.columns.iter().max().map_or(0, |last| last + 1) {
            if cell > 0 {
                let rest = reader.rest.strip_prefix(&self.delimiter);
                reader.rest =
                    rest.ok_or_else(|| reader.expected(&format!("`{}`", self.delimiter)))?;
            }
            match self.columns.iter().position(|&column| column == cell) {
                Some(at) => {
                    values[at] =
                        reader.value(self.relation().fields[at].of, Some(&self.delimiter))?
                }
                None => _ = reader.take(Some(cell_length(reader.rest, &self.delimiter))),
            }
        }
        Ok(dictionary.compound(dictionary.symbol(RECORD), &values))
    }
}

impl Schema {
    pub(super) fn read_cell(
        &self,
        of: TypeId,
        text: &str,
        dictionary: &Dictionary,
    ) -> Result<Const, String> {
        let mut reader = Reader {
            schema: self,
            dictionary,
            rest: text,
        };
        let value = reader.value(of, None)?;
        (reader.rest.trim().is_empty().then_some(value))
            .ok_or_else(|| reader.expected("the end of the cell"))
    }
}

struct Reader<'a> {
    schema: &'a Schema,
    dictionary: &'a Dictionary,
    rest: &'a str,
}

/// A record or a branch of which some fields have been read.
struct Open<'a> {
    name: &'a str,
    fields: &'a [Field],
    values: Vec<Const>,
    close: char,
}

impl<'a> Reader<'a> {
    /// Reads a value. If it is a number or a symbol, it reaches to the `delimiter` or to the end.
    fn value(&mut self, mut of: TypeId, delimiter: Option<&str>) -> Result<Const, String> {
        let mut open: Vec<Open> = Vec::new();
        loop {
            let mut value = match self.schema.types.sort(of) {
                sort @ (Sort::Record(_) | Sort::Algebraic(_)) => {
                    let started = self.start(sort)?;
                    if let Some(first) = started.fields.first() {
                        of = first.of;
                        open.push(started);
                        continue;
                    }
                    self.dictionary.symbol(started.name)
                }
                sort => {
                    let text = match open.last() {
                        Some(inner) => self.field(inner.close),
                        None => self
                            .take(delimiter.map(|delimiter| cell_length(self.rest, delimiter)))
                            .into(),
                    };
                    self.primitive(sort, &text)?
                }
            };
            loop {
                let Some(mut inner) = open.pop() else {
                    return Ok(value);
                };
                inner.values.push(value);
                if let Some(next) = inner.fields.get(inner.values.len()) {
                    self.expect(',')?;
                    of = next.of;
                    open.push(inner);
                    break;
                }
                self.expect(inner.close)?;
                value = self
                    .dictionary
                    .compound(self.dictionary.symbol(inner.name), &inner.values);
            }
        }
    }

    /// Reads a record or a branch up to its first field, or whole if it has none.
    fn start(&mut self, sort: Sort) -> Result<Open<'a>, String> {
        self.rest = self.rest.trim_start();
        let (name, fields, [open, close]) = if let Sort::Record(of) = sort {
            if let Some(rest) = self.rest.strip_prefix(NIL) {
                self.rest = rest;
                return Ok(Open {
                    name: NIL,
                    fields: &[],
                    values: Vec::new(),
                    close: ']',
                });
            }
            (RECORD, self.schema.types.record(of), ['[', ']'])
        } else {
            self.expect('$')?;
            let name = self.take(
                self.rest
                    .find(|c: char| !c.is_alphanumeric() && !"_?.".contains(c)),
            );
            let branch = self
                .schema
                .types
                .branch(name)
                .filter(|branch| Sort::Algebraic(branch.of) == sort);
            let branch = branch.ok_or_else(|| format!("`${name}` is no branch of this type"))?;
            (branch.name.as_str(), &branch.fields[..], ['(', ')'])
        };
        if !fields.is_empty() || self.rest.starts_with(open) || name == RECORD {
            self.expect(open)?;
            if fields.is_empty() {
                self.expect(close)?;
            }
        }
        Ok(Open {
            name,
            fields,
            values: Vec::new(),
            close,
        })
    }

    /// The text of a number or a symbol within brackets, where it may be quoted.
    fn field(&mut self, close: char) -> std::borrow::Cow<'a, str> {
        self.rest = self.rest.trim_start();
        let Some(quoted) = self.rest.strip_prefix('"') else {
            return self.take(self.rest.find([',', close])).into();
        };
        let (mut chars, mut text) = (quoted.chars(), String::new());
        while let Some(c) = chars.next().filter(|&c| c != '"') {
            text.extend(if c == '\\' { chars.next() } else { Some(c) });
        }
        self.rest = chars.as_str();
        text.into()
    }

    fn primitive(&self, sort: Sort, text: &str) -> Result<Const, String> {
        let Sort::Numeric(domain) = sort else {
            return Ok(self.dictionary.symbol(text));
        };
        let parse = |size| domain.of(size).parse(text.trim());
        let word = parse(self.schema.size).ok_or_else(|| {
            let mend = parse(WordSize::Bits64).map_or("", |_| ": it needs --word-size 64");
            format!(
                "`{}` is not a {}-bit {domain}{mend}",
                clip(text),
                self.schema.size.bits()
            )
        });
        Ok(word?.intern(self.dictionary))
    }

    /// The text up to a position, or all of it.
    fn take(&mut self, end: Option<usize>) -> &'a str {
        let taken;
        (taken, self.rest) = self.rest.split_at(end.unwrap_or(self.rest.len()));
        taken
    }

    fn expect(&mut self, mark: char) -> Result<(), String> {
        let rest = self.rest.trim_start().strip_prefix(mark);
        self.rest = rest.ok_or_else(|| self.expected(&format!("`{mark}`")))?;
        Ok(())
    }

    fn expected(&self, wanted: &str) -> String {
        match self.rest.trim() {
            "" => format!("expected {wanted}, but the text ends"),
            rest => format!("expected {wanted}, found `{}`", clip(rest)),
        }
    }
}

pub(super) fn clip(text: &str) -> &str {
    &text[..text.floor_char_boundary(40)]
}
