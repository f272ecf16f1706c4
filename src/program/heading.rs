//! What is known of a predicate's columns: their names, their declared types, and how tables' cells were read.
//!
//! A heading lies in a note, so that programs, databases and their undoing all keep it as they keep any other.

use std::collections::BTreeMap;

use serde_json::{Value as Json, json};

use crate::base::term::{Const, Dictionary, Rows, Value};

/// What the cells of a column are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ColumnType {
    /// Whatever they look like.
    #[default]
    Auto,
    /// Symbols, even those that look like numbers.
    Symbol,
    /// Integers, also when spelt `007` or `1,234`.
    Int,
    /// Floats, with a decimal point or a decimal comma.
    Float,
}

impl ColumnType {
    const ALL: [ColumnType; 4] = [Self::Auto, Self::Symbol, Self::Int, Self::Float];

    /// As `:- columns` spells it.
    pub fn name(self) -> &'static str {
        ["auto", "symbol", "int", "float"][self as usize]
    }

    pub(crate) fn named(name: &str) -> Option<ColumnType> {
        Self::ALL.into_iter().find(|it| it.name() == name)
    }

    /// Any column may lack a value, and an integer will do for a float.
    pub(crate) fn admits(self, value: Value) -> bool {
        matches!(
            (self, value),
            (Self::Auto, _)
                | (_, Value::Var(_) | Value::Symbol("" | NULL))
                | (Self::Symbol, Value::Symbol(_))
                | (Self::Int | Self::Float, Value::Int(_))
                | (Self::Float, Value::Float(_))
        )
    }
}

/// The symbol for a missing value.
pub(crate) const NULL: &str = "null";

/// What commonly stands for a missing value. It does not turn a column's numbers into text.
pub(crate) const MISSING: [&str; 12] = [
    "NA", "N/A", "n/a", "#N/A", "NULL", NULL, "NaN", "nan", "None", "\\N", "-", "?",
];

/// How a column's cells have been read, and so how those of a later table will be.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum ReadAs {
    /// Nothing so far has settled it.
    #[default]
    Open,
    /// A cell such as `1.10` is a symbol.
    Text,
    /// It is a float.
    Decimal,
    /// By a type that was given for the table.
    Typed(ColumnType),
    /// It numbers the rows, and is in no file.
    Row,
}

impl ReadAs {
    pub fn name(self) -> &'static str {
        match self {
            ReadAs::Open => "auto",
            ReadAs::Text => "text",
            ReadAs::Decimal => "decimal",
            ReadAs::Typed(given) => given.name(),
            ReadAs::Row => "row",
        }
    }

    pub fn named(name: &str) -> Option<ReadAs> {
        let mut own = [ReadAs::Open, ReadAs::Text, ReadAs::Decimal, ReadAs::Row].into_iter();
        own.find(|it| it.name() == name)
            .or_else(|| ColumnType::named(name).map(ReadAs::Typed))
    }

    /// Whether the facts themselves show it.
    pub fn is_evident(self) -> bool {
        matches!(self, ReadAs::Open | ReadAs::Text | ReadAs::Decimal)
    }

    fn shown_by(value: Value) -> Option<ReadAs> {
        match value {
            Value::Float(_) => Some(ReadAs::Decimal),
            Value::Symbol(text) if !text.is_empty() && !MISSING.contains(&text) => {
                Some(ReadAs::Text)
            }
            _ => None,
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Field {
    /// Empty if the predicate's columns have no names.
    pub name: String,
    pub declared: ColumnType,
    pub read_as: ReadAs,
}

/// It has a field for each argument.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Heading {
    pub fields: Vec<Field>,
    /// The cells that were said to be missing values.
    pub nulls: Vec<String>,
    /// The highest number that a row has been given.
    pub rows: i64,
    /// Whether it is that of a declaration in Soufflé's language, which has a note of its own.
    pub is_relation: bool,
}

const NOTE: &str = "columns ";

impl Heading {
    pub fn unnamed(arity: usize) -> Heading {
        Heading {
            fields: vec![Field::default(); arity],
            ..Heading::default()
        }
    }

    /// One that is empty gets its place for a name, and one that is taken gets a number.
    pub fn with_names(names: impl IntoIterator<Item = impl AsRef<str>>) -> Heading {
        let given = Vec::from_iter(names);
        let reserved = ahash::AHashSet::from_iter(given.iter().map(AsRef::as_ref));
        let mut taken = ahash::AHashSet::new();
        let field = |(at, own): (usize, &str)| {
            let stem = match own {
                "" => format!("column{}", at + 1),
                own => own.into(),
            };
            let (mut name, mut number) = (stem.clone(), 0);
            while name != own && reserved.contains(&*name) || !taken.insert(name.clone()) {
                number += 1;
                name = format!("{stem}_{number}");
            }
            Field {
                name,
                ..Field::default()
            }
        };
        Heading {
            fields: Vec::from_iter(given.iter().map(AsRef::as_ref).enumerate().map(field)),
            ..Heading::default()
        }
    }

    pub fn arity(&self) -> usize {
        self.fields.len()
    }

    pub fn is_named(&self) -> bool {
        self.fields.iter().any(|field| !field.name.is_empty())
    }

    pub fn numbers_rows(&self) -> bool {
        self.fields
            .first()
            .is_some_and(|it| it.read_as == ReadAs::Row)
    }

    pub fn is_typed(&self) -> bool {
        self.fields.iter().any(|it| it.declared != ColumnType::Auto)
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.fields.iter().map(|field| &*field.name)
    }

    /// The column with this name, or else the only one that differs from it just in its capitals.
    pub fn position(&self, name: &str) -> Option<usize> {
        self.names().position(|own| own == name).or_else(|| {
            let name = name.to_lowercase();
            let mut alike = (self.names().zip(0..)).filter(|it| it.0.to_lowercase() == name);
            Some(alike.next().filter(|_| alike.next().is_none())?.1)
        })
    }

    /// The place of each of its columns in another heading, if that has them all.
    pub fn places_in(&self, other: &Heading) -> Option<Vec<usize>> {
        let mut is_taken = vec![false; other.arity()];
        let mut is_free = |&at: &usize| !std::mem::replace(&mut is_taken[at], true);
        let places = self
            .names()
            .map(|name| other.position(name).filter(&mut is_free));
        places.collect::<Option<_>>().filter(|_| self.is_named())
    }

    /// A name that another heading has in another place.
    pub fn moved_in(&self, other: &Heading) -> Option<&str> {
        let has_moved = |&(name, at): &(&str, usize)| {
            !name.is_empty() && other.position(name).is_some_and(|place| place != at)
        };
        Some(self.names().zip(0..).find(has_moved)?.0)
    }

    /// Takes from a heading of the same arity whatever this one leaves open.
    pub fn or(mut self, other: &Heading) -> Heading {
        let is_named = self.is_named();
        for (field, other) in self.fields.iter_mut().zip(&other.fields) {
            if !is_named {
                (field.name, field.declared) = (other.name.clone(), other.declared);
            }
            if field.read_as == ReadAs::Open {
                field.read_as = other.read_as;
            }
        }
        let more = other.nulls.iter().filter(|it| !self.nulls.contains(it));
        self.nulls.extend(Vec::from_iter(more.cloned()));
        self.rows = self.rows.max(other.rows);
        self.is_relation |= !is_named && other.is_relation;
        self
    }

    /// Lays this one over the one of its arity among some others.
    pub fn lay_over(self, others: &mut Vec<Heading>) {
        match others.iter_mut().find(|it| it.arity() == self.arity()) {
            Some(other) => *other = self.or(other),
            None => others.push(self),
        }
    }

    /// Settles how the open columns are read, by the values that they have.
    pub fn learn(&mut self, rows: &Rows, dictionary: &Dictionary) {
        if self.numbers_rows() {
            let numbers = rows.iter().filter_map(|row| dictionary.integer(row[0]));
            self.rows = numbers.fold(self.rows, i64::max);
        }
        for (at, field) in self.fields.iter_mut().enumerate() {
            if field.read_as == ReadAs::Open {
                let mut values = rows.iter().map(|row| dictionary.value(row[at]));
                field.read_as = values.find_map(ReadAs::shown_by).unwrap_or_default();
            }
        }
    }

    /// The first column of a fact whose value breaks its declared type.
    pub fn misfit(&self, args: &[Const], dictionary: &Dictionary) -> Option<usize> {
        std::iter::zip(&self.fields, args)
            .position(|(field, &arg)| !field.declared.admits(dictionary.value(arg)))
    }

    pub fn note_name(name: &str, arity: usize) -> String {
        format!("{}{arity}", Heading::note_prefix(name))
    }

    /// How the names of the notes for all the predicates of a name start.
    pub fn note_prefix(name: &str) -> String {
        format!("{NOTE}{name}/")
    }

    pub fn note_text(&self) -> String {
        let field = |it: &Field| {
            let (declared, read) = (it.declared.name(), it.read_as.name());
            json!({"name": it.name, "type": declared, "read": read})
        };
        let columns = Json::from_iter(self.fields.iter().map(field));
        json!({"columns": columns, "null": self.nulls, "rows": self.rows}).to_string()
    }

    /// The heading in a note, if that is one, and the name of its predicate.
    pub fn from_note<'a>(note: &'a str, text: &str) -> Option<(&'a str, Heading)> {
        let (name, arity) = note.strip_prefix(NOTE)?.rsplit_once('/')?;
        let json: Json = serde_json::from_str(text).ok()?;
        let field = |it: &Json| {
            Some(Field {
                name: it["name"].as_str()?.into(),
                declared: ColumnType::named(it["type"].as_str()?)?,
                read_as: ReadAs::named(it["read"].as_str()?)?,
            })
        };
        let [fields, nulls] = ["columns", "null"].map(|key| json[key].as_array());
        let nulls = nulls?.iter().filter_map(Json::as_str);
        let heading = Heading {
            fields: fields?.iter().map(field).collect::<Option<_>>()?,
            nulls: nulls.map(Into::into).collect(),
            rows: json["rows"].as_i64()?,
            is_relation: false,
        };
        (arity == heading.arity().to_string()).then_some((name, heading))
    }

    /// Those of the predicates of a name.
    pub fn all_in(notes: &BTreeMap<String, String>, name: &str) -> Vec<Heading> {
        let prefix = Heading::note_prefix(name);
        let own = notes.range(prefix.clone()..);
        own.take_while(|note| note.0.starts_with(&prefix))
            .filter_map(|(note, text)| Heading::from_note(note, text))
            .filter_map(|(of, heading)| (of == name).then_some(heading))
            .collect()
    }
}
