//! The relations on texts. Positions and lengths count characters.
//!
//! As in Prolog, a number that is given stands for its text, and a text that is made is a symbol.

use std::borrow::Cow;

use super::{Fault, Library, Number, Resume, Solutions};
use crate::base::term::{Const, Dictionary, Value};

/// The text of a symbol or a number.
pub(super) fn text_of(dictionary: &Dictionary, id: Const) -> Option<Cow<'_, str>> {
    match dictionary.value(id) {
        Value::Symbol(text) => Some(text.into()),
        Value::Int(n) => Some(n.to_string().into()),
        Value::Float(x) => Some(Number::Float(x).to_string().into()),
        Value::Compound(..) | Value::Var(_) => None,
    }
}

impl<'a> Solutions<'a> {
    /// The text of an argument, if it is bound.
    fn given(&self, relation: &str, at: usize) -> Result<Option<Cow<'a, str>>, Fault> {
        self.args[at].map(|id| self.text(relation, id)).transpose()
    }

    /// The argument at `at`, which is known to have this text.
    fn spelt(&self, at: usize, text: &str) -> Const {
        self.args[at].unwrap_or_else(|| self.dictionary.symbol(text))
    }
}

/// A relation whose second argument is a function of the first one's text.
pub(super) fn map(
    relation: Library,
    mut call: Solutions,
    function: impl Fn(&str) -> Const,
) -> Resume {
    let input = call.input(0)?;
    call.one([input, function(&call.text(relation.name(), input)?)])
}

/// `atom_string`.
pub(super) fn string(mut call: Solutions) -> Resume {
    let dictionary = call.dictionary;
    if call.args[0].is_some() {
        return map(Library::Text, call, |text| dictionary.symbol(text));
    }
    let symbol = dictionary.symbol(&call.text(Library::Text.name(), call.input(1)?)?);
    call.one([symbol, symbol])
}

/// See [`Library::Spelling`].
pub(super) fn spelling(keeps_value: bool, mut call: Solutions) -> Resume {
    let (dictionary, given) = (call.dictionary, call.input(0).or_else(|_| call.input(1))?);
    let spelt = |text: &str| Number::parse(text).filter(|number| number.to_string() == text);
    let (pair, is_own_text) = match (dictionary.value(given), text_of(dictionary, given)) {
        (Value::Symbol(text), _) => (
            spelt(text).map(|number| [number.intern(dictionary), given]),
            true,
        ),
        (_, Some(text)) => (Some([given, dictionary.symbol(&text)]), keeps_value),
        _ => (None, true),
    };
    pair.map(|pair| call.one(pair)).transpose()?;
    match is_own_text {
        true => call.one([given, given]),
        false => Ok(None),
    }
}

pub(super) fn concat(mut call: Solutions) -> Resume {
    let [front, back, whole] = [0, 1, 2].map(|at| call.given("atom_concat", at));
    let (front, back) = (front?, back?);
    let Some(whole) = whole? else {
        let (front, back) = front.zip(back).ok_or_else(Fault::unbound)?;
        let whole = call.dictionary.symbol(&[front, back].concat());
        return call.one([call.input(0)?, call.input(1)?, whole]);
    };
    let (dictionary, id) = (call.dictionary, call.input(2)?);
    let parts = match (&front, &back) {
        (Some(front), _) => whole.strip_prefix(&**front).map(|rest| (&**front, rest)),
        (_, Some(back)) => whole.strip_suffix(&**back).map(|rest| (rest, &**back)),
        (None, None) => {
            let cuts = (call.from as usize..=whole.len()).filter(|&at| whole.is_char_boundary(at));
            return call.each(cuts.map(|at| {
                let (front, back) = whole.split_at(at);
                (
                    at as u64,
                    [dictionary.symbol(front), dictionary.symbol(back), id],
                )
            }));
        }
    };
    match parts.filter(|(_, rest)| back.as_ref().is_none_or(|back| back == rest)) {
        Some((front, back)) => call.one([call.spelt(0, front), call.spelt(1, back), id]),
        None => Ok(None),
    }
}

/// `sub_atom(Whole, Before, Length, After, Part)`.
pub(super) fn sub_text(mut call: Solutions) -> Resume {
    let (dictionary, id, given) = (call.dictionary, call.input(0)?, call.args[4]);
    let (whole, part) = (call.text("sub_atom", id)?, call.given("sub_atom", 4)?);
    let offsets = whole.char_indices().map(|(at, _)| at).chain([whole.len()]);
    let offsets: Vec<usize> = offsets.collect();
    let size = offsets.len() as i64 - 1;
    let mut bounds = [None; 3];
    for (bound, arg) in bounds.iter_mut().zip(&call.args[1..]) {
        *bound = match arg.map(|id| dictionary.value(id)) {
            None => None,
            Some(Value::Int(n)) if (0..=size).contains(&n) => Some(n),
            Some(_) => return Ok(None),
        };
    }
    let [before, length, after] = bounds;
    let length = length.or(part.as_ref().map(|part| part.chars().count() as i64));
    let before = before.or(length
        .zip(after)
        .map(|(length, after)| size - length - after));

    // The cursor numbers the pairs of a start and an end.
    let from = call.from as i64;
    let starts = before.unwrap_or(0).max(from / (size + 1))..=before.unwrap_or(size);
    let spans = starts.flat_map(|start| {
        let end = length.map(|n| start + n).or(after.map(|n| size - n));
        let first = end.unwrap_or(0).max(start).max(from - start * (size + 1));
        (first..=end.unwrap_or(size).min(size)).map(move |end| (start, end))
    });
    call.each(spans.filter_map(|(start, end)| {
        let text = &whole[offsets[start as usize]..offsets[end as usize]];
        part.as_ref().is_none_or(|part| part == text).then(|| {
            let [before, length, after] =
                [start, end - start, size - end].map(|n| dictionary.int(n));
            let part = given.unwrap_or_else(|| dictionary.symbol(text));
            (
                (start * (size + 1) + end) as u64,
                [id, before, length, after, part],
            )
        })
    }))
}

/// `atom_number(Text, Number)`. It fails on a text that spells no number.
pub(super) fn number(mut call: Solutions) -> Resume {
    let dictionary = call.dictionary;
    let Some(text) = call.given("atom_number", 0)? else {
        let number = call.input(1)?;
        return match dictionary.value(number) {
            Value::Int(_) | Value::Float(_) => {
                call.first(dictionary.symbol(&call.text("atom_number", number)?))
            }
            _ => Ok(None),
        };
    };
    match Number::spelt(&text) {
        Some(Ok(number)) => call.one([call.input(0)?, number.intern(dictionary)]),
        Some(Err(cause)) => Err(Fault::on(cause, dictionary, call.input(0)?, "atom_number")),
        None => Ok(None),
    }
}

/// `atom_chars` and `atom_codes`.
pub(super) fn characters(relation: Library, mut call: Solutions) -> Resume {
    let (dictionary, name) = (call.dictionary, relation.name());
    let item = |c: char| match relation {
        Library::Codes => dictionary.int(u32::from(c).into()),
        _ => dictionary.symbol(c.encode_utf8(&mut [0; 4])),
    };
    if call.args[0].is_some() {
        return map(relation, call, |text| {
            dictionary.list(text.chars().map(item))
        });
    }
    let whole = call.input(1)?;
    let text: Option<String> = dictionary.items(whole).and_then(|items| {
        let each = items
            .iter()
            .map(|&id| character(dictionary, id).filter(|&c| item(c) == id));
        each.collect()
    });
    let text = text.ok_or_else(|| call.wrong(name, "a list of characters", whole))?;
    call.first(dictionary.symbol(&text))
}

pub(super) fn char_code(mut call: Solutions) -> Resume {
    let (dictionary, given) = (call.dictionary, call.input(0).or_else(|_| call.input(1))?);
    let c = character(dictionary, given)
        .ok_or_else(|| call.wrong("char_code", "a character", given))?;
    call.one([
        dictionary.symbol(c.encode_utf8(&mut [0; 4])),
        dictionary.int(u32::from(c).into()),
    ])
}

/// The character that a code or a symbol of length one stands for.
fn character(dictionary: &Dictionary, id: Const) -> Option<char> {
    match dictionary.value(id) {
        Value::Int(code) => char::from_u32(code.try_into().ok()?),
        Value::Symbol(text) => text.parse().ok(),
        _ => None,
    }
}

/// `atomic_list_concat(Parts, Whole)` and `atomic_list_concat(Parts, Separator, Whole)`.
pub(super) fn join(mut call: Solutions) -> Resume {
    const NAME: &str = "atomic_list_concat";
    let (dictionary, last) = (call.dictionary, call.args.len() - 1);
    let separator = if last == 2 {
        call.given(NAME, 1)?
    } else {
        None
    };
    let separator = separator.unwrap_or_default();
    let Some(parts) = call.args[0] else {
        if separator.is_empty() {
            return Err(call.wrong(NAME, "a separator that is not empty", call.input(1)?));
        }
        let whole = call.text(NAME, call.input(last)?)?;
        let parts = whole.split(&*separator).map(|part| dictionary.symbol(part));
        return call.first(dictionary.list(parts));
    };
    let items = dictionary
        .items(parts)
        .ok_or_else(|| call.wrong(NAME, "a list", parts))?;
    let texts: Result<Vec<_>, _> = items.iter().map(|&id| call.text(NAME, id)).collect();
    let whole = dictionary.symbol(&texts?.join(&*separator));
    let inputs = call.args[..last].iter().flatten().copied();
    call.one(inputs.chain([whole]))
}

/// `char_type(Char, Type)`. A character in a type is a code if the given one is.
pub(super) fn char_type(mut call: Solutions) -> Resume {
    let (dictionary, given) = (call.dictionary, call.input(0)?);
    let Some(c) = character(dictionary, given) else {
        return Ok(None);
    };
    let like = |other: Option<char>| match (other.unwrap_or(c), dictionary.integer(given)) {
        (other, Some(_)) => dictionary.int(u32::from(other).into()),
        (other, None) => dictionary.symbol(other.encode_utf8(&mut [0; 4])),
    };
    let (lower, upper) = (like(c.to_lowercase().next()), like(c.to_uppercase().next()));
    let weight = |radix| {
        c.to_digit(radix)
            .map(|weight| dictionary.int(weight.into()))
    };
    let is_graphic = !c.is_whitespace() && !c.is_control();
    let plain = [
        ("alpha", c.is_alphanumeric() || c == '_'),
        ("alnum", c.is_alphanumeric()),
        ("csym", c.is_alphanumeric() || c == '_'),
        ("csymf", c.is_alphabetic() || c == '_'),
        ("digit", c.is_ascii_digit()),
        ("space", c.is_whitespace()),
        ("white", c == ' ' || c == '\t'),
        ("upper", c.is_uppercase()),
        ("lower", c.is_lowercase()),
        ("punct", is_graphic && !c.is_alphanumeric()),
        ("graph", is_graphic),
        ("cntrl", c.is_control()),
        ("ascii", c.is_ascii()),
        ("newline", c == '\n'),
        ("end_of_line", c == '\n' || c == '\r'),
    ];
    let with_value = [
        ("digit", weight(10)),
        ("xdigit", weight(16)),
        ("upper", c.is_uppercase().then_some(lower)),
        ("lower", c.is_lowercase().then_some(upper)),
        ("to_lower", Some(lower)),
        ("to_upper", Some(upper)),
    ];
    let plain = plain
        .into_iter()
        .filter(|it| it.1)
        .map(|it| dictionary.symbol(it.0));
    let term = |(name, value): (_, Option<_>)| {
        Some(dictionary.compound(dictionary.symbol(name), &[value?]))
    };
    let types = plain.chain(with_value.into_iter().filter_map(term));
    call.each(types.map(|kind| (0, [given, kind])))
}

/// `split_string(Text, Separators, Padding, Parts)`.
pub(super) fn split(mut call: Solutions) -> Resume {
    let (dictionary, inputs) = (
        call.dictionary,
        [call.input(0)?, call.input(1)?, call.input(2)?],
    );
    let [text, separators, padding] = inputs.map(|id| call.text("split_string", id));
    let (text, separators, padding) = (text?, separators?, padding?);
    let pads = |c| padding.contains(c);
    let (mut rest, mut parts) = (Some(text.trim_matches(pads)), Vec::new());
    while let Some(text) = rest {
        let cut = text
            .trim_start_matches(pads)
            .split_once(|c| separators.contains(c));
        parts.push(dictionary.symbol(cut.map_or(text, |cut| cut.0).trim_matches(pads)));
        rest = cut.map(|cut| cut.1);
    }
    call.one(inputs.into_iter().chain([dictionary.list(parts)]))
}
