//! Writes values as Soufflé does, and shows them in answers.
//!
//! A list is a record within a record, as deep as it is long, so nothing here recurses on a value.

use std::fmt::Write;
use std::ops::Range;

use ahash::AHashMap;

use super::types::{Field, Sort, TypeId};
use super::{Medium, RECORD, Schema, Transfer};
use crate::base::term::{Const, Dictionary, Value};
use crate::program::builtin::{Domain, Number, WordSize};
use crate::syntax::prolog::LONGEST_TEXT;

#[derive(Clone, Copy, PartialEq)]
enum Style {
    Bare,
    /// Symbols are quoted, as in a program.
    Quoted,
    Json {
        objects: bool,
    },
}

/// Spells the rows of one output.
pub(crate) struct Speller<'a> {
    transfer: &'a Transfer,
    dictionary: &'a Dictionary,
    /// Where the cells that take time to spell already are in the text, by column and value.
    spelt: AHashMap<(usize, Const), Range<usize>>,
}

impl<'a> Speller<'a> {
    /// It must always be given the same text to add to.
    pub fn new(transfer: &'a Transfer, dictionary: &'a Dictionary) -> Speller<'a> {
        Speller {
            transfer,
            dictionary,
            spelt: AHashMap::new(),
        }
    }

    /// Appends a row of delimited text, with its line end.
    pub fn write_row(&mut self, row: &[Const], out: &mut String) {
        let transfer = self.transfer;
        for (at, &id) in row.iter().enumerate() {
            match transfer.delimiter.as_bytes() {
                _ if at == 0 => {}
                &[byte] => out.push(byte.into()),
                _ => out.push_str(&transfer.delimiter),
            }
            match self.dictionary.value(id) {
                Value::Int(n) => out.push_str(itoa::Buffer::new().format(n)),
                Value::Symbol(text) if !transfer.quotes => out.push_str(text),
                _ => match self.spelt.get(&(at, id)) {
                    Some(bytes) => out.extend_from_within(bytes.clone()),
                    None => self.spell(at, id, out),
                },
            }
        }
        if row.is_empty() {
            out.push_str("()");
        }
        out.push('\n');
    }

    fn spell(&mut self, column: usize, id: Const, out: &mut String) {
        let Transfer { schema, quotes, .. } = self.transfer;
        let (start, of) = (out.len(), self.transfer.relation().fields[column].of);
        match self.dictionary.value(id) {
            Value::Symbol(text) => out.push_str(text),
            _ => schema.write(
                id,
                of,
                if *quotes { Style::Quoted } else { Style::Bare },
                self.dictionary,
                out,
            ),
        }
        if *quotes && !matches!(schema.types.sort(of), Sort::Numeric(_)) {
            let bare = out.split_off(start);
            out.extend(["\"", &bare.replace('"', "\"\""), "\""]);
        }
        self.spelt.insert((column, id), start..out.len());
    }

    /// Appends a row of JSON.
    pub fn write_json(&mut self, row: &[Const], out: &mut String) {
        if row.is_empty() {
            return out.push_str("null\n");
        }
        let objects = self.transfer.medium == Medium::Json { objects: true };
        let (style, mut tasks) = (Style::Json { objects }, Vec::new());
        open_record(row, &self.transfer.relation().fields, style, &mut tasks);
        (self.transfer.schema).finish(tasks, style, self.dictionary, out);
    }
}

impl Transfer {
    /// The text of a record or a branch, which [`Transfer::read_cell`] reads back.
    pub fn cell_text(&self, attribute: usize, id: Const, dictionary: &Dictionary) -> String {
        let (mut text, of) = (String::new(), self.relation().fields[attribute].of);
        self.schema
            .write(id, of, Style::Quoted, dictionary, &mut text);
        text
    }
}

/// What is still to be written, the last first.
enum Task<'a> {
    Value(Const, Option<TypeId>),
    Text(&'a str),
}

fn open_record<'a>(values: &[Const], fields: &'a [Field], style: Style, tasks: &mut Vec<Task<'a>>) {
    let brackets = if style == (Style::Json { objects: true }) {
        ["{", "}"]
    } else {
        ["[", "]"]
    };
    open(brackets, values, fields, tasks);
}

fn open<'a>(
    [start, end]: [&'a str; 2],
    values: &[Const],
    fields: &'a [Field],
    tasks: &mut Vec<Task<'a>>,
) {
    tasks.push(Task::Text(end));
    for (at, &value) in values.iter().enumerate().rev() {
        tasks.push(Task::Value(value, fields.get(at).map(|field| field.of)));
        if let Some(field) = fields.get(at).filter(|_| start == "{") {
            tasks.extend(["\": ", &field.name, "\""].map(Task::Text));
        }
        tasks.push(Task::Text(if at == 0 { start } else { ", " }));
    }
}

impl Schema {
    /// A fact as a program would state it, if `name` is that of a relation's predicate.
    pub fn fact(&self, name: &str, row: &[Const], dictionary: &Dictionary) -> Option<String> {
        let relation = &self.relations[self.find(name.trim_end_matches('$'))?];
        let mut text = format!("{}(", relation.name);
        for (at, (&id, field)) in row.iter().zip(&relation.fields).enumerate() {
            text.push_str(if at == 0 { "" } else { ", " });
            self.write(id, field.of, Style::Quoted, dictionary, &mut text);
        }
        (row.len() == relation.fields.len()).then(|| text.replace('\n', "\\n") + ").")
    }

    /// A value as a program would state it. With no type, it is taken to be what it looks like.
    pub(super) fn value_text(
        &self,
        id: Const,
        of: Option<TypeId>,
        dictionary: &Dictionary,
    ) -> String {
        let mut text = String::new();
        self.finish(
            vec![Task::Value(id, of)],
            Style::Quoted,
            dictionary,
            &mut text,
        );
        text.replace('\n', "\\n")
    }

    fn write(
        &self,
        id: Const,
        of: TypeId,
        style: Style,
        dictionary: &Dictionary,
        out: &mut String,
    ) {
        self.finish(vec![Task::Value(id, Some(of))], style, dictionary, out);
    }

    fn finish<'a>(
        &'a self,
        mut tasks: Vec<Task<'a>>,
        style: Style,
        dictionary: &Dictionary,
        out: &mut String,
    ) {
        let (most, is_json) = (
            out.len() + LONGEST_TEXT,
            matches!(style, Style::Json { .. }),
        );
        let json = |text: &str| serde_json::Value::from(text).to_string();
        while let Some(task) = tasks.pop() {
            if out.len() > most {
                return out.push_str("...");
            }
            let (id, sort) = match task {
                Task::Value(id, of) => (id, of.map(|of| self.types.sort(of))),
                Task::Text(text) => {
                    out.push_str(text);
                    continue;
                }
            };
            match (dictionary.value(id), sort) {
                (Value::Int(n), _) => out.push_str(itoa::Buffer::new().format(n)),
                (Value::Float(x), _) if is_json => out.push_str(&self.json_float(x)),
                (Value::Float(x), _) => out.push_str(&float_text(x, [9, 17][self.size as usize])),
                (Value::Compound(Const::UNSIGNED, _), _)
                    if let Some(n) = Number::in_constant(dictionary, id) =>
                {
                    _ = write!(out, "{n}");
                }
                (_, Some(Sort::Algebraic(of))) if is_json => {
                    let mut text = String::new();
                    self.write(id, of, Style::Quoted, dictionary, &mut text);
                    out.push_str(&json(&text));
                }
                (Value::Symbol(_), Some(Sort::Record(_))) | (Value::Var(_), _) if is_json => {
                    out.push_str("null")
                }
                (Value::Symbol(text), _) if is_json => out.push_str(&json(text)),
                (Value::Symbol(text), Some(Sort::Symbol) | None) if style == Style::Quoted => {
                    out.extend(["\"", &text.replace('\\', "\\\\").replace('"', "\\\""), "\""]);
                }
                (Value::Symbol(text), _) => out.push_str(text),
                (Value::Var(_), _) => out.push('_'),
                (Value::Compound(_, args), Some(Sort::Record(of))) => {
                    open_record(args, self.types.record(of), style, &mut tasks)
                }
                (Value::Compound(name, args), None) if dictionary.text(name) == RECORD => {
                    open_record(args, &[], style, &mut tasks)
                }
                (Value::Compound(name, args), _) => {
                    let name = dictionary.text(name);
                    let branch = name
                        .strip_prefix('$')
                        .and_then(|name| self.types.branch(name));
                    out.push_str(name);
                    open(
                        ["(", ")"],
                        args,
                        branch.map_or(&[], |branch| &branch.fields),
                        &mut tasks,
                    );
                }
            }
        }
    }

    /// Soufflé's six digits, or as many more as it takes to be read back.
    fn json_float(&self, x: f64) -> String {
        let is_exact = |text: &String| {
            x.is_finite() && Domain::Float.of(self.size).parse(text) == Some(Number::Float(x))
        };
        let exact = (6..=17).map(|digits| float_text(x, digits)).find(is_exact);
        exact.unwrap_or_else(|| format!("\"{}\"", float_text(x, 6)))
    }
}

/// As C's `%.*g`.
fn float_text(x: f64, digits: i32) -> String {
    fn trimmed(digits: &str) -> &str {
        if digits.contains('.') {
            digits.trim_end_matches('0').trim_end_matches('.')
        } else {
            digits
        }
    }
    let scientific = format!("{x:.0$e}", digits as usize - 1);
    let parts = scientific
        .split_once('e')
        .and_then(|(start, power)| Some((start, power.parse::<i32>().ok()?)));
    match parts {
        Some((_, power)) if (-4..digits).contains(&power) => {
            trimmed(&format!("{x:.0$}", (digits - 1 - power) as usize)).into()
        }
        Some((start, power)) => format!("{}e{power:+03}", trimmed(start)),
        None if x.is_nan() && x.is_sign_negative() => "-nan".into(),
        None => scientific.to_lowercase(),
    }
}

/// Changes values to those that an answer shows: a record to a list, a 32-bit float to the
/// double with the fewest digits that stands for it, and an integer from 2^63 on to the symbol of its digits.
pub(crate) fn present(cells: &mut [Const], size: WordSize, dictionary: &Dictionary) {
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
                Value::Float(x) if x.is_nan() => dictionary.intern(Value::Float(f64::NAN)),
                Value::Compound(Const::UNSIGNED, _)
                    if let Some(n) = Number::in_constant(dictionary, id) =>
                {
                    dictionary.symbol(&n.to_string())
                }
                Value::Float(x) if size == WordSize::Bits32 && f64::from(x as f32) == x => {
                    dictionary.intern(Value::Float((x as f32).to_string().parse().unwrap_or(x)))
                }
                Value::Compound(name, args) => {
                    if let Some(&part) = args.iter().find(|part| !shown.contains_key(part)) {
                        pending.push(part);
                        continue;
                    }
                    let parts = args.iter().map(|part| shown[part]);
                    match name == record {
                        true => dictionary.list(parts),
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
