//! Values as the cells of Soufflé's files: `7`, `some text`, `[1, nil]`, `$Box(2, 3)`.
//!
//! A list is a record within a record, as deep as it is long, so nothing here recurses on a value.

use std::fmt::Write;

use ahash::AHashMap;

use super::types::{Field, Sort, TypeId, Types};
use super::{NIL, RECORD, Schema, Transfer};
use crate::base::term::{Const, Dictionary, Value};
use crate::program::builtin::{Domain, Word};
use crate::syntax::prolog::LONGEST_TEXT;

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
        let mut reader = Reader {
            types: &self.schema.types,
            dictionary,
            rest: text,
        };
        let value = reader.value(self.relation().fields[attribute].of, None)?;
        reader
            .rest
            .trim()
            .is_empty()
            .then_some(value)
            .ok_or_else(|| reader.expected("the end of the cell"))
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
            types: &self.schema.types,
            dictionary,
            rest: text,
        };
        let mut values = Vec::new();
        for field in &self.relation().fields {
            if !values.is_empty() {
                let rest = reader.rest.strip_prefix(&self.delimiter);
                reader.rest =
                    rest.ok_or_else(|| reader.expected(&format!("`{}`", self.delimiter)))?;
            }
            values.push(reader.value(field.of, Some(&self.delimiter))?);
        }
        Ok(dictionary.compound(dictionary.symbol(RECORD), &values))
    }

    /// Appends a row, with its line end.
    pub fn write_row(&self, row: &[Const], dictionary: &Dictionary, out: &mut String) {
        let types = &self.schema.types;
        for (at, (&id, field)) in row.iter().zip(&self.relation().fields).enumerate() {
            out.push_str(if at == 0 { "" } else { &self.delimiter });
            let start = out.len();
            match dictionary.value(id) {
                Value::Int(n) => out.push_str(itoa::Buffer::new().format(n)),
                Value::Symbol(text) => out.push_str(text),
                _ => write_value(id, field.of, self.quotes, types, dictionary, out),
            }
            if self.quotes && !matches!(types.sort(field.of), Sort::Numeric(_)) {
                let bare = out.split_off(start);
                out.extend(["\"", &bare.replace('"', "\"\""), "\""]);
            }
        }
        out.push_str(if row.is_empty() { "()\n" } else { "\n" });
    }
}

impl Schema {
    /// A fact as a program would state it, if `name` is that of a relation's predicate.
    pub fn fact(&self, name: &str, row: &[Const], dictionary: &Dictionary) -> Option<String> {
        let relation = &self.relations[self.find(name.trim_end_matches('$'))?];
        let mut text = format!("{}(", relation.name);
        for (at, (&id, field)) in row.iter().zip(&relation.fields).enumerate() {
            text.push_str(if at == 0 { "" } else { ", " });
            write_value(id, field.of, true, &self.types, dictionary, &mut text);
        }
        (row.len() == relation.fields.len()).then(|| text.replace('\n', "\\n") + ").")
    }
}

struct Reader<'a> {
    types: &'a Types,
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
            let mut value = match self.types.sort(of) {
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
                            .take(delimiter.and_then(|delimiter| self.rest.find(delimiter)))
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
            (RECORD, self.types.record(of), ['[', ']'])
        } else {
            self.expect('$')?;
            let name = self.take(
                self.rest
                    .find(|c: char| !c.is_alphanumeric() && !"_?.".contains(c)),
            );
            let branch = self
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
        let word = Word::parse(domain, text.trim());
        let word = word.ok_or_else(|| format!("`{}` is not a 32-bit {domain}", clip(text)))?;
        Ok(self.dictionary.intern(word.value()))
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

fn clip(text: &str) -> &str {
    &text[..text.floor_char_boundary(40)]
}

/// Appends a value. With `quotes`, the symbols within it are quoted.
fn write_value(
    id: Const,
    of: TypeId,
    quotes: bool,
    types: &Types,
    dictionary: &Dictionary,
    out: &mut String,
) {
    enum Task {
        Value(Const, Option<TypeId>),
        Text(&'static str),
    }
    let mut tasks = vec![Task::Value(id, Some(of))];
    let most = out.len() + LONGEST_TEXT;
    while let Some(task) = tasks.pop() {
        if out.len() > most {
            return out.push_str("...");
        }
        let (id, sort) = match task {
            Task::Value(id, of) => (id, of.map(|of| types.sort(of))),
            Task::Text(text) => {
                out.push_str(text);
                continue;
            }
        };
        match dictionary.value(id) {
            Value::Int(n) => out.push_str(itoa::Buffer::new().format(n)),
            Value::Float(x) => write_float(x, out),
            Value::Symbol(text) if quotes && sort == Some(Sort::Symbol) => {
                out.extend(["\"", &text.replace('\\', "\\\\").replace('"', "\\\""), "\""]);
            }
            Value::Symbol(text) => out.push_str(text),
            Value::Var(_) => out.push('_'),
            Value::Compound(name, args) => {
                let (name, close, fields) = match (dictionary.text(name), sort) {
                    (_, Some(Sort::Record(of))) => (["", "["], "]", types.record(of)),
                    (name, _) => {
                        let branch = name.strip_prefix('$').and_then(|name| types.branch(name));
                        (
                            [name, "("],
                            ")",
                            branch.map_or(&[][..], |branch| &branch.fields),
                        )
                    }
                };
                out.extend(name);
                for (at, &arg) in args.iter().enumerate().rev() {
                    let after = if at + 1 == args.len() { close } else { ", " };
                    tasks.extend([
                        Task::Text(after),
                        Task::Value(arg, fields.get(at).map(|field| field.of)),
                    ]);
                }
            }
        }
    }
}

/// As C's `%.9g`: enough digits to tell any two 32-bit floats apart.
fn write_float(x: f64, out: &mut String) {
    const DIGITS: i32 = 9;
    fn trimmed(digits: &str) -> &str {
        if digits.contains('.') {
            digits.trim_end_matches('0').trim_end_matches('.')
        } else {
            digits
        }
    }
    let scientific = format!("{x:.0$e}", DIGITS as usize - 1);
    let parts = scientific
        .split_once('e')
        .and_then(|(digits, power)| Some((digits, power.parse::<i32>().ok()?)));
    match parts {
        Some((_, power @ -4..DIGITS)) => {
            out.push_str(trimmed(&format!("{x:.0$}", (DIGITS - 1 - power) as usize)))
        }
        Some((digits, power)) => drop(write!(out, "{}e{power:+03}", trimmed(digits))),
        // The sign that an invalid operation gives its result on x86.
        None if x.is_nan() => out.push_str("-nan"),
        None => out.push_str(&scientific),
    }
}

/// Changes values to those that an answer shows: a record to a list, and a 32-bit float to the
/// double with the fewest digits that stands for it.
pub(crate) fn present(cells: &mut [Const], dictionary: &Dictionary) {
    let record = dictionary.symbol(RECORD);
    let mut shown = AHashMap::<Const, Const>::new();
    for cell in cells.iter_mut().filter(|cell| {
        matches!(
            dictionary.value(**cell),
            Value::Float(_) | Value::Compound(..)
        )
    }) {
        let mut pending = vec![*cell];
        while let Some(&id) = pending.last() {
            let image = match dictionary.value(id) {
                Value::Float(x) if f64::from(x as f32) == x => {
                    dictionary.intern(Value::Float((x as f32).to_string().parse().unwrap_or(x)))
                }
                Value::Compound(name, args) => {
                    if let Some(&part) = args.iter().find(|part| !shown.contains_key(part)) {
                        pending.push(part);
                        continue;
                    }
                    let parts = args.iter().map(|part| shown[part]);
                    match name == record {
                        true => parts.rfold(Const::NIL, |rest, part| {
                            dictionary.compound(Const::CONS, &[part, rest])
                        }),
                        false => dictionary.compound(name, &parts.collect::<Vec<_>>()),
                    }
                }
                _ => id,
            };
            shown.insert(id, image);
            pending.pop();
        }
        *cell = shown[cell];
    }
}
