//! Takes a value that a program gives, such as an answer, for one of a declared type.

use super::cell::clip;
use super::types::{Field, Sort, TypeId};
use super::{NIL, RECORD, Schema, Transfer};
use crate::base::term::{Const, Dictionary, Value};
use crate::program::builtin::Number;
use crate::syntax::prolog::constant_text;

/// A value that has been taken, or a record or a branch that has parts still to be.
enum Taken<'a> {
    Value(Const),
    Parts(Const, &'a [Field], Vec<Const>),
}

impl Transfer {
    /// The value of an attribute that a term stands for, or why there is none. It undoes
    /// [`present`](super::present), and reads a number or a symbol as a cell with that text.
    pub fn accept(
        &self,
        attribute: usize,
        value: Const,
        dictionary: &Dictionary,
    ) -> Result<Const, String> {
        let of = self.relation().fields[attribute].of;
        let (mut taken, mut open) = (self.schema.take(of, value, dictionary)?, Vec::new());
        loop {
            match (taken, open.last_mut()) {
                (Taken::Parts(name, fields, parts), _) => open.push((name, fields, parts, 0)),
                (Taken::Value(value), None) => return Ok(value),
                (Taken::Value(value), Some((_, _, parts, done))) => {
                    parts[*done] = value;
                    *done += 1;
                }
            }
            let (name, fields, parts, done) = &open[open.len() - 1];
            taken = match fields.get(*done) {
                Some(field) => self.schema.take(field.of, parts[*done], dictionary)?,
                None => {
                    let whole = dictionary.compound(*name, parts);
                    open.pop();
                    Taken::Value(whole)
                }
            };
        }
    }
}

impl Schema {
    fn take(&self, of: TypeId, id: Const, dictionary: &Dictionary) -> Result<Taken<'_>, String> {
        let sort = self.types.sort(of);
        let branch = |name: &str| {
            let found = self.types.branch(name.strip_prefix('$').unwrap_or(name));
            found.filter(|it| Sort::Algebraic(it.of) == sort)
        };
        let read = |text: &str| self.read_cell(of, text, dictionary).map(Taken::Value);
        let record = dictionary.symbol(RECORD);
        let (name, fields, parts) = match (sort, dictionary.value(id)) {
            (Sort::Symbol, Value::Symbol(_)) => return Ok(Taken::Value(id)),
            (Sort::Numeric(domain), _) if let Some(n) = Number::in_constant(dictionary, id) => {
                let word = domain.of(self.size);
                return match n {
                    Number::Float(x) if !word.is_integer() => {
                        Ok(Taken::Value(word.rounded(x).intern(dictionary)))
                    }
                    Number::Int(n) if let Some(n) = word.admit(n.into()) => {
                        Ok(Taken::Value(n.intern(dictionary)))
                    }
                    _ => read(n.to_string().trim_end_matches(".0")),
                };
            }
            (Sort::Symbol, Value::Int(_) | Value::Float(_)) => {
                return read(&constant_text(dictionary, id));
            }
            (Sort::Record(_), Value::Symbol("null")) => return read(NIL),
            (_, Value::Symbol(name)) if let Some(branch) = branch(name) => {
                return read(&branch.name);
            }
            (_, Value::Symbol(text)) => return read(text),
            (Sort::Record(of), Value::Compound(name, parts)) if name == record => {
                (record, Some(self.types.record(of)), Some(parts.to_vec()))
            }
            (Sort::Record(of), _) => (record, Some(self.types.record(of)), dictionary.items(id)),
            (_, Value::Compound(name, parts))
                if let Some(branch) = branch(dictionary.text(name)) =>
            {
                (
                    dictionary.symbol(&branch.name),
                    Some(&branch.fields[..]),
                    Some(parts.to_vec()),
                )
            }
            _ => (id, None, None),
        };
        match fields.zip(parts) {
            Some((fields, parts)) if fields.len() == parts.len() => {
                Ok(Taken::Parts(name, fields, parts))
            }
            _ => {
                let text = constant_text(dictionary, id);
                Err(format!("`{}` is no {}", clip(&text), self.types.name(of)))
            }
        }
    }
}
