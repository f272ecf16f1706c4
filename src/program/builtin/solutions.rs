//! One call of a built-in: its arguments, and the batch of solutions that it fills.

use std::borrow::Cow;

use super::text::text_of;
use super::{Cause, Fault};
use crate::base::term::{Const, Dictionary, Value};

/// The cursor from which to resume a call, if it has solutions left.
pub(super) type Resume = Result<Option<u64>, Fault>;

/// The most candidates in a batch. Between batches an engine can see that it was told to stop.
const BATCH: usize = 1024;

pub(super) struct Solutions<'a> {
    pub dictionary: &'a Dictionary,
    pub args: &'a [Option<Const>],
    pub from: u64,
    out: &'a mut Vec<Const>,
}

impl<'a> Solutions<'a> {
    #[inline]
    pub fn new(
        dictionary: &'a Dictionary,
        args: &'a [Option<Const>],
        from: u64,
        out: &'a mut Vec<Const>,
    ) -> Solutions<'a> {
        Solutions {
            dictionary,
            args,
            from,
            out,
        }
    }

    /// An argument that must be bound.
    #[inline]
    pub fn input(&self, at: usize) -> Result<Const, Fault> {
        self.args[at].ok_or_else(Fault::unbound)
    }

    pub fn integer(&self, relation: &str, id: Const) -> Result<i64, Fault> {
        match self.dictionary.value(id) {
            Value::Int(n) => Ok(n),
            _ => Err(self.wrong(relation, "an integer", id)),
        }
    }

    pub fn text(&self, relation: &str, id: Const) -> Result<Cow<'a, str>, Fault> {
        text_of(self.dictionary, id).ok_or_else(|| self.wrong(relation, "a symbol or a number", id))
    }

    pub fn wrong(&self, relation: &str, expected: &'static str, id: Const) -> Fault {
        Fault::on(Cause::Expected(expected), self.dictionary, id, relation)
    }

    /// Offers the only candidate. It is a solution if it agrees with the bound arguments.
    #[inline]
    pub fn one(&mut self, row: impl IntoIterator<Item = Const>) -> Resume {
        let start = self.out.len();
        self.out.extend(row);
        let mut pairs = self.args.iter().zip(&self.out[start..]);
        if !pairs.all(|(arg, cell)| arg.is_none_or(|arg| arg == *cell)) {
            self.out.truncate(start);
        }
        Ok(None)
    }

    /// Offers the arguments as they are, if a test on them held.
    #[inline]
    pub fn test(&mut self, holds: bool) -> Resume {
        if holds {
            self.out.extend(self.args.iter().flatten());
        }
        Ok(None)
    }

    /// Offers a value for the first argument, all the others being bound.
    #[inline]
    pub fn first(&mut self, value: Const) -> Resume {
        let others = self.args[1..].iter().flatten().copied();
        self.one(std::iter::once(value).chain(others))
    }

    /// Offers a batch of the candidates from `self.from` on, each with the cursor that leads to it.
    pub fn each<const N: usize>(
        &mut self,
        mut candidates: impl Iterator<Item = (u64, [Const; N])>,
    ) -> Resume {
        for (_, row) in candidates.by_ref().take(BATCH) {
            self.one(row)?;
        }
        Ok(candidates.next().map(|(cursor, _)| cursor))
    }
}
