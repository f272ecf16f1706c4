//! Values as Soufflé's words, and back.
//!
//! A symbol is its `ord`. A record is its number among the packed ones, and `nil` is 0. A branch of an
//! enumeration is its number. Any other branch is a record of that number and of its one field, or of
//! the record of its fields. A list is as deep as it is long, so nothing here recurses on a value.

use std::sync::Arc;

use ahash::AHashMap;

use super::tables::{Tables, Word};
use crate::base::term::{Const, Value};
use crate::program::builtin::Number;
use crate::syntax::souffle::{Field, NIL, RECORD, Sort, TypeId};

pub(super) struct Records<W> {
    /// By number, from 1.
    packed: Vec<Arc<[W]>>,
    numbers: AHashMap<Arc<[W]>, W>,
    /// The conversions so far. What a word means depends on its type.
    words: AHashMap<(Const, TypeId), W>,
    values: AHashMap<(W, TypeId), Const>,
}

impl<W: Word> Records<W> {
    pub fn new() -> Records<W> {
        let (packed, numbers, words, values) = Default::default();
        Records {
            packed,
            numbers,
            words,
            values,
        }
    }

    pub fn pack(&mut self, words: &[W]) -> W {
        if let Some(&number) = self.numbers.get(words) {
            return number;
        }
        self.packed.push(words.into());
        let number = W::of(self.packed.len() as u64);
        self.numbers
            .insert(Arc::clone(&self.packed[self.packed.len() - 1]), number);
        number
    }

    pub fn unpack(&self, record: W, arity: usize) -> Option<&[W]> {
        let words = self
            .packed
            .get(usize::try_from(record.into()).ok()?.checked_sub(1)?)?;
        (words.len() == arity).then_some(words)
    }
}

impl<W: Word> Tables<W> {
    /// `None` if the value is not of the type.
    pub fn word(&self, id: Const, of: TypeId) -> Option<W> {
        let (types, dictionary) = (&self.schema.types, &*self.dictionary);
        let simple = |id, of| match types.sort(of) {
            Sort::Numeric(domain) => Some(
                Number::in_constant(dictionary, id)
                    .map(|n| W::of(domain.of(self.schema.size).bits(n))),
            ),
            Sort::Symbol => Some(Some(W::of(dictionary.ord(id).cast_unsigned()))),
            _ => None,
        };
        if let Some(word) = simple(id, of) {
            return word;
        }
        let (mut records, mut pending) = (self.records.lock(), vec![(id, of)]);
        'values: while let Some(&(id, of)) = pending
            .last()
            .filter(|_| !records.words.contains_key(&(id, of)))
        {
            let (name, args) = match dictionary.value(id) {
                Value::Compound(name, args) => (dictionary.text(name), args),
                _ => (dictionary.text(id), &[][..]),
            };
            let (number, fields) = match types.sort(of) {
                Sort::Algebraic(of) => {
                    (types.branches(of).into_iter().zip(0..)).find_map(|(it, number)| {
                        (it.name == name).then_some((Some(W::of(number)), &it.fields[..]))
                    })?
                }
                Sort::Record(of) if name == RECORD => (None, types.record(of)),
                _ => (name == NIL).then_some((None, &[][..]))?,
            };
            (args.len() == fields.len()).then_some(())?;
            let mut words = Vec::new();
            for (&arg, field) in args.iter().zip(fields) {
                match simple(arg, field.of)
                    .or_else(|| records.words.get(&(arg, field.of)).map(|&word| Some(word)))
                {
                    Some(word) => words.push(word?),
                    None => {
                        pending.push((arg, field.of));
                        continue 'values;
                    }
                }
            }
            let word = match (number, &words[..]) {
                (None, _) if name == NIL => W::of(0),
                (None, _) => records.pack(&words),
                (Some(number), _) if types.enumeration(types.sort(of)).is_some() => number,
                (Some(number), &[only]) => records.pack(&[number, only]),
                (Some(number), _) => {
                    let inner = records.pack(&words);
                    records.pack(&[number, inner])
                }
            };
            records.words.insert((id, of), word);
            records.values.insert((word, of), id);
            pending.pop();
        }
        records.words.get(&(id, of)).copied()
    }

    /// `None` if the word stands for no value of the type.
    pub fn value(&self, word: W, of: TypeId) -> Option<Const> {
        let (types, dictionary) = (&self.schema.types, &*self.dictionary);
        let simple = |word: W, of| match types.sort(of) {
            Sort::Numeric(domain) => Some(Some(
                domain
                    .of(self.schema.size)
                    .with_bits(word.into().cast_unsigned())
                    .intern(dictionary),
            )),
            Sort::Symbol => Some(
                dictionary
                    .with_ord(word.into())
                    .filter(|&id| matches!(dictionary.value(id), Value::Symbol(_))),
            ),
            _ => None,
        };
        if let Some(value) = simple(word, of) {
            return value;
        }
        let (mut records, mut pending) = (self.records.lock(), vec![(word, of)]);
        'words: while let Some(&(word, of)) = pending
            .last()
            .filter(|_| !records.values.contains_key(&(word, of)))
        {
            // A path that is longer than there are records goes round in a circle.
            (pending.len() <= 2 * records.packed.len() + 1).then_some(())?;
            let (name, fields, words) = self.parts(&records, word, of)?;
            let mut args = Vec::new();
            for (&part, field) in words.iter().zip(fields) {
                match simple(part, field.of)
                    .or_else(|| records.values.get(&(part, field.of)).map(|&id| Some(id)))
                {
                    Some(id) => args.push(id?),
                    None => {
                        pending.push((part, field.of));
                        continue 'words;
                    }
                }
            }
            let name = dictionary.symbol(name);
            let id = if args.is_empty() {
                name
            } else {
                dictionary.compound(name, &args)
            };
            records.values.insert((word, of), id);
            pending.pop();
        }
        records.values.get(&(word, of)).copied()
    }

    /// The name of the record or the branch that a word stands for, its fields, and their words.
    fn parts<'a>(
        &'a self,
        records: &'a Records<W>,
        word: W,
        of: TypeId,
    ) -> Option<(&'a str, &'a [Field], &'a [W])> {
        let types = &self.schema.types;
        let branch = |of, number: W| {
            types
                .branches(of)
                .get(usize::try_from(number.into()).ok()?)
                .copied()
        };
        match types.sort(of) {
            sort @ Sort::Algebraic(of) if types.enumeration(sort).is_some() => {
                Some((&branch(of, word)?.name, &[], &[]))
            }
            Sort::Algebraic(of) => {
                let pair = records.unpack(word, 2)?;
                let branch = branch(of, pair[0])?;
                let words = match branch.fields.len() {
                    arity @ (0 | 1) => &pair[1..1 + arity],
                    arity => records.unpack(pair[1], arity)?,
                };
                Some((&branch.name, &branch.fields, words))
            }
            Sort::Record(of) if word.into() != 0 => Some((
                RECORD,
                types.record(of),
                records.unpack(word, types.record(of).len())?,
            )),
            _ => Some((NIL, &[], &[])),
        }
    }
}
