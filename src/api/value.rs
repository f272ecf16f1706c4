//! Terms as Rust values, and the conversions both ways.

use std::fmt;
use std::sync::Arc;

use crate::base::error::{Diagnostic, Error, Result};
use crate::base::source::Source;
use crate::base::term::{self, Const, Dictionary, variable_name};
use crate::syntax::prolog;

/// A term. It displays as it would be written in a program.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Value<'a> {
    /// An integer.
    Int(i64),
    /// A float.
    Float(f64),
    /// A symbol. The empty list is the symbol `[]`.
    Symbol(&'a str),
    /// A name with arguments, or a list that is not empty.
    Compound(Compound<'a>),
    /// A variable that an answer leaves unbound, numbered from 0 within that answer.
    Variable(u32),
}

/// A view of a compound term, which may be of any depth.
#[derive(Clone, Copy)]
pub struct Compound<'a> {
    dictionary: &'a Dictionary,
    id: Const,
    name: Const,
    args: &'a [Const],
}

/// A ground term that belongs to no database. It is read as Prolog writes it: `"[1, f(a)]".parse()`.
#[derive(Clone)]
pub struct Constant(Arc<Dictionary>, Const);

impl std::str::FromStr for Constant {
    type Err = Error;

    fn from_str(text: &str) -> Result<Constant> {
        let dictionary = Arc::<Dictionary>::default();
        let id = prolog::read_constant(&Source::new("value", text), &dictionary)?;
        Ok(Constant(dictionary, id))
    }
}

impl fmt::Debug for Constant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.to_value(), f)
    }
}

impl<'a> Value<'a> {
    #[inline]
    pub(super) fn of(dictionary: &'a Dictionary, id: Const) -> Value<'a> {
        match dictionary.value(id) {
            term::Value::Int(n) => Value::Int(n),
            term::Value::Float(x) => Value::Float(x),
            term::Value::Symbol(text) => Value::Symbol(text),
            term::Value::Var(number) => Value::Variable(number),
            term::Value::Compound(name, args) => Value::Compound(Compound {
                dictionary,
                id,
                name,
                args,
            }),
        }
    }

    /// Fails if the value is not ground.
    pub(super) fn intern(self, into: &Dictionary) -> Result<Const> {
        match self {
            Value::Int(n) => Ok(into.int(n)),
            Value::Float(x) => Ok(into.intern(term::Value::Float(x))),
            Value::Symbol(text) => Ok(into.symbol(text)),
            Value::Compound(c) if std::ptr::eq(c.dictionary, into) && into.is_ground(c.id) => {
                Ok(c.id)
            }
            Value::Compound(c) => prolog::read_constant(&Source::new("value", c.to_string()), into),
            Value::Variable(_) => Err(Diagnostic::new("expected a value, not a variable").into()),
        }
    }
}

impl<'a> Compound<'a> {
    /// The name. That of a list cell is `[|]`.
    pub fn name(&self) -> &'a str {
        self.dictionary.text(self.name)
    }

    /// The arguments.
    pub fn args(&self) -> impl ExactSizeIterator<Item = Value<'a>> + use<'a> {
        let dictionary = self.dictionary;
        self.args.iter().map(|&id| Value::of(dictionary, id))
    }
}

impl fmt::Display for Value<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut text = String::new();
        match *self {
            Value::Int(n) => return n.fmt(f),
            Value::Compound(compound) => return compound.fmt(f),
            Value::Float(x) => prolog::write_float(&mut text, x),
            Value::Symbol(symbol) => prolog::write_symbol(&mut text, symbol),
            Value::Variable(number) => text.extend(["_", &variable_name(number)]),
        }
        f.pad(&text)
    }
}

impl fmt::Display for Compound<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&prolog::constant_text(self.dictionary, self.id))
    }
}

impl fmt::Debug for Compound<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl PartialEq for Compound<'_> {
    fn eq(&self, other: &Self) -> bool {
        match std::ptr::eq(self.dictionary, other.dictionary) {
            true => self.id == other.id,
            false => self.to_string() == other.to_string(),
        }
    }
}

/// A type that a [`Value`] may be read as.
pub trait FromValue<'a>: Sized {
    /// `None` if the value is of another kind, or does not fit.
    fn from_value(value: Value<'a>) -> Option<Self>;
}

/// A type that can be a parameter, or a cell of a new fact.
pub trait ToValue {
    /// The term that this stands for.
    fn to_value(&self) -> Value<'_>;
}

macro_rules! from_value {
    ($($type:ty: $pattern:pat => $result:expr;)*) => {$(
        impl<'a> FromValue<'a> for $type {
            #[inline]
            fn from_value(value: Value<'a>) -> Option<Self> {
                if let $pattern = value { $result } else { None }
            }
        }
    )*};
}

from_value! {
    i64: Value::Int(n) => Some(n);
    i32: Value::Int(n) => n.try_into().ok();
    u32: Value::Int(n) => n.try_into().ok();
    u64: Value::Int(n) => n.try_into().ok();
    usize: Value::Int(n) => n.try_into().ok();
    f64: Value::Float(x) => Some(x);
    &'a str: Value::Symbol(text) => Some(text);
    String: Value::Symbol(text) => Some(text.into());
    Compound<'a>: Value::Compound(compound) => Some(compound);
}

impl<'a> FromValue<'a> for Value<'a> {
    fn from_value(value: Value<'a>) -> Option<Self> {
        Some(value)
    }
}

/// A list.
impl<'a, T: FromValue<'a>> FromValue<'a> for Vec<T> {
    fn from_value(mut value: Value<'a>) -> Option<Self> {
        let mut items = Vec::new();
        while let Value::Compound(cell) = value
            && let (Const::CONS, &[head, tail]) = (cell.name, cell.args)
        {
            items.push(T::from_value(Value::of(cell.dictionary, head))?);
            value = Value::of(cell.dictionary, tail);
        }
        (value == Value::Symbol("[]")).then_some(items)
    }
}

macro_rules! to_value {
    ($($type:ty: $name:ident => $result:expr;)*) => {$(
        impl ToValue for $type {
            fn to_value(&self) -> Value<'_> {
                let $name = self;
                $result
            }
        }
    )*};
}

to_value! {
    i64: n => Value::Int(*n);
    i32: n => Value::Int((*n).into());
    u32: n => Value::Int((*n).into());
    f64: x => Value::Float(*x);
    str: text => Value::Symbol(text);
    String: text => Value::Symbol(text);
    Value<'_>: value => *value;
    Constant: constant => Value::of(&constant.0, constant.1);
}

impl<T: ToValue + ?Sized> ToValue for &T {
    fn to_value(&self) -> Value<'_> {
        T::to_value(self)
    }
}

/// Values in a row: a tuple, an array, a slice or a vector of things that are [`ToValue`].
pub trait Row {
    /// The values, from left to right.
    fn values(&self) -> impl Iterator<Item = Value<'_>>;
}

impl<T: ToValue> Row for [T] {
    fn values(&self) -> impl Iterator<Item = Value<'_>> {
        self.iter().map(T::to_value)
    }
}

impl<T: ToValue, const N: usize> Row for [T; N] {
    fn values(&self) -> impl Iterator<Item = Value<'_>> {
        self[..].values()
    }
}

impl<T: ToValue> Row for Vec<T> {
    fn values(&self) -> impl Iterator<Item = Value<'_>> {
        self[..].values()
    }
}

impl<R: Row + ?Sized> Row for &R {
    fn values(&self) -> impl Iterator<Item = Value<'_>> {
        R::values(self)
    }
}

macro_rules! tuple_rows {
    ($(($($type:ident $field:tt)*))*) => {$(
        impl<$($type: ToValue),*> Row for ($($type,)*) {
            fn values(&self) -> impl Iterator<Item = Value<'_>> {
                [$(self.$field.to_value()),*].into_iter()
            }
        }
    )*};
}

tuple_rows! {
    ()
    (A 0)
    (A 0 B 1)
    (A 0 B 1 C 2)
    (A 0 B 1 C 2 D 3)
    (A 0 B 1 C 2 D 3 E 4)
    (A 0 B 1 C 2 D 3 E 4 F 5)
    (A 0 B 1 C 2 D 3 E 4 F 5 G 6)
    (A 0 B 1 C 2 D 3 E 4 F 5 G 6 H 7)
}
