//! The relations that take lists and compound terms apart.

use super::{Fault, Resume, Solutions};
use crate::base::term::{Const, Value};

pub(super) fn member(mut call: Solutions) -> Resume {
    let (dictionary, whole) = (call.dictionary, call.input(1)?);
    if call.from == 0 {
        let items = dictionary.items(whole).unwrap_or_default();
        if let Some(item) = call.args[0] {
            return call.test(items.contains(&item));
        } else if items.is_empty() {
            return Ok(None);
        }
    }
    // The cursor is one more than the rest of the list, so that a long one is walked once.
    let start = call
        .from
        .checked_sub(1)
        .map_or(whole, |bits| Const::from_bits(bits as u32));
    let cell = |list| match dictionary.value(list) {
        Value::Compound(Const::CONS, &[item, rest]) => Some((list, item, rest)),
        _ => None,
    };
    let cells = std::iter::successors(cell(start), |&(_, _, rest)| cell(rest));
    call.each(cells.map(|(list, item, _)| (u64::from(list.bits()) + 1, [item, whole])))
}

impl<'a> Solutions<'a> {
    /// The name and the arguments of a term. Any other constant is its own name.
    fn parts(&self, term: Const) -> (Const, &'a [Const]) {
        match self.dictionary.value(term) {
            Value::Compound(name, args) => (name, args),
            _ => (term, &[]),
        }
    }
}

pub(super) fn univ(mut call: Solutions) -> Resume {
    let dictionary = call.dictionary;
    if let Some(term) = call.args[0] {
        let (name, args) = call.parts(term);
        return call.one([
            term,
            dictionary.list([name].into_iter().chain(args.iter().copied())),
        ]);
    }
    let list = call.input(1)?;
    let items = dictionary.items(list).unwrap_or_default();
    match items
        .split_first()
        .map(|(&name, args)| (name, dictionary.value(name), args))
    {
        Some((name, Value::Symbol(_), args @ [_, ..])) => {
            call.first(dictionary.compound(name, args))
        }
        Some((name, Value::Symbol(_) | Value::Int(_) | Value::Float(_), [])) => call.first(name),
        _ => Err(call.wrong("=..", "a list of a name and its arguments", list)),
    }
}

pub(super) fn functor(mut call: Solutions) -> Resume {
    let term = call.input(0)?;
    let (name, args) = call.parts(term);
    call.one([term, name, call.dictionary.int(args.len() as i64)])
}

pub(super) fn arg(mut call: Solutions) -> Resume {
    let (dictionary, term) = (call.dictionary, call.input(1)?);
    let args = (0..).zip(call.parts(term).1).skip(call.from as usize);
    call.each(args.map(|(at, &arg)| (at, [dictionary.int(at as i64 + 1), term, arg])))
}

/// `sort(Key, Order, List, Sorted)`. It is stable, and the strict orders keep the first of equals.
pub(super) fn sort(mut call: Solutions) -> Resume {
    let (dictionary, inputs) = (
        call.dictionary,
        [call.input(0)?, call.input(1)?, call.input(2)?],
    );
    let ([key, order, list], at) = (inputs, call.integer("sort", inputs[0])?);
    let Value::Symbol(order @ ("@<" | "@=<" | "@>" | "@>=")) = dictionary.value(order) else {
        return Err(call.wrong("sort", "one of @<, @=<, @> and @>=", order));
    };
    let keyed = |item: Const| {
        let part = usize::try_from(at).ok().and_then(|at| match at {
            0 => Some(item),
            _ => call.parts(item).1.get(at - 1).copied(),
        });
        let wrong = || {
            call.wrong(
                "sort",
                "a term that has the key",
                if at < 0 { key } else { item },
            )
        };
        Ok((part.ok_or_else(wrong)?, item))
    };
    let items = dictionary
        .items(list)
        .ok_or_else(|| call.wrong("sort", "a list", list))?;
    let mut items = items
        .into_iter()
        .map(keyed)
        .collect::<Result<Vec<_>, Fault>>()?;
    match order.contains('>') {
        true => items.sort_by(|a, b| dictionary.compare(b.0, a.0)),
        false => items.sort_by(|a, b| dictionary.compare(a.0, b.0)),
    }
    if !order.contains('=') {
        items.dedup_by_key(|item| item.0);
    }
    call.one(
        inputs
            .into_iter()
            .chain([dictionary.list(items.iter().map(|item| item.1))]),
    )
}
