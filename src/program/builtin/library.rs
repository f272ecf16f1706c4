//! The named relations of Prolog's library: their names and modes, and those not on texts.

use serde::{Deserialize, Serialize};

use super::{Function, Number, Resume, Solutions, regular, terms, text};
use crate::base::term::{Const, Dictionary, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Library {
    Type(Type),
    Concat,
    TextLength,
    SubText,
    TextNumber,
    Upcase,
    Downcase,
    Chars,
    Codes,
    CharCode,
    /// `atom_string`.
    Text,
    /// A value, and its text: a symbol for a number, and else the value itself. If it `keeps_value`, a
    /// number goes with itself too. If it `is_two_way`, it also gives the values of a text.
    Spelling {
        keeps_value: bool,
        is_two_way: bool,
    },
    /// `atomic_list_concat/2`.
    Join,
    /// `atomic_list_concat/3`, which also splits.
    JoinWith,
    Succ,
    Plus,
    Length,
    Member,
    /// `=..`.
    Univ,
    Functor,
    Arg,
    /// `sort/4`.
    Sort,
    CharType,
    Split,
    Matches,
    Captures,
    Replace,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Type {
    Integer,
    Float,
    Number,
    Atom,
    Atomic,
    Compound,
    List,
}

use Library::*;

/// Each relation's names and arity. Strings are symbols, so their relations are the same ones.
#[rustfmt::skip]
const NAMES: &[(&str, usize, Library)] = &[
    ("integer", 1, Type(Type::Integer)), ("float", 1, Type(Type::Float)),
    ("number", 1, Type(Type::Number)), ("atom", 1, Type(Type::Atom)),
    ("atomic", 1, Type(Type::Atomic)), ("compound", 1, Type(Type::Compound)),
    ("is_list", 1, Type(Type::List)),
    ("atom_concat", 3, Concat), ("string_concat", 3, Concat),
    ("atom_length", 2, TextLength), ("string_length", 2, TextLength),
    ("sub_atom", 5, SubText), ("sub_string", 5, SubText), ("atom_number", 2, TextNumber),
    ("upcase_atom", 2, Upcase), ("string_upper", 2, Upcase),
    ("downcase_atom", 2, Downcase), ("string_lower", 2, Downcase),
    ("atom_chars", 2, Chars), ("string_chars", 2, Chars),
    ("atom_codes", 2, Codes), ("string_codes", 2, Codes), ("char_code", 2, CharCode),
    ("atom_string", 2, Text),
    ("atomic_list_concat", 2, Join), ("atomic_list_concat", 3, JoinWith),
    ("succ", 2, Succ), ("plus", 3, Plus), ("length", 2, Length),
    ("member", 2, Member), ("sort", 4, Sort),
    ("=..", 2, Univ), ("functor", 3, Functor), ("arg", 3, Arg),
    ("char_type", 2, CharType), ("split_string", 4, Split),
    ("re_match", 2, Matches), ("re_match", 3, Matches), ("re_matchsub", 4, Captures), ("re_replace", 4, Replace),
];

impl Library {
    pub fn named(name: &str, arity: usize) -> Option<Library> {
        let entry = NAMES
            .iter()
            .find(|entry| entry.0 == name && entry.1 == arity);
        entry.map(|entry| entry.2)
    }

    /// The names of those that have [two-way texts](Library::two_way_texts).
    pub fn making_texts() -> impl Iterator<Item = &'static str> {
        let making = NAMES
            .iter()
            .filter(|entry| !entry.2.two_way_texts().is_empty());
        making.map(|entry| entry.0)
    }

    pub fn name(self) -> &'static str {
        let entry = NAMES.iter().find(|entry| entry.2 == self);
        entry.map_or("spelling", |entry| entry.0)
    }

    pub(super) fn can_run(self, ground: &[bool]) -> bool {
        match self {
            Type(_) | TextLength | SubText | Upcase | Downcase | Join | Length => ground[0],
            Spelling { is_two_way, .. } => ground[0] || is_two_way && ground[1],
            TextNumber | Chars | Codes | CharCode | Text | Succ => ground[0] || ground[1],
            Concat => ground[2] || ground[0] && ground[1],
            JoinWith => ground[1] && (ground[0] || ground[2]),
            Plus => count(ground) >= 2,
            Member | Arg => ground[1],
            Univ => ground[0] || ground[1],
            Functor | CharType => ground[0],
            Sort | Split | Replace => count(&ground[..3]) == 3,
            Matches => !ground.contains(&false),
            Captures => ground[0] && ground[1] && ground[3],
        }
    }

    /// The arguments whose outer structure is enough for it to run, whatever variables they hold.
    pub fn inspects(self) -> &'static [usize] {
        match self {
            Type(_) | Length | Functor => &[0],
            Member | Arg => &[1],
            Univ => &[0, 1],
            _ => &[],
        }
    }

    pub(super) fn is_deterministic(self, ground: &[bool]) -> bool {
        match self {
            Concat => count(ground) >= 2,
            SubText => count(&[ground[1], ground[2] || ground[4], ground[3]]) >= 2,
            Member | Arg => ground[0],
            CharType => ground[1],
            Spelling { keeps_value, .. } => ground[0] && (ground[1] || !keeps_value),
            _ => true,
        }
    }

    /// The arguments that take a number for its text when bound, but get a symbol when free.
    pub fn two_way_texts(self) -> &'static [usize] {
        match self {
            Concat => &[0, 1, 2],
            SubText => &[4],
            TextNumber | Chars | Codes | Text => &[0],
            _ => &[],
        }
    }

    /// Whether a number is to it what the number's text is.
    pub fn reads_text(self) -> bool {
        matches!(self, TextLength | SubText | Upcase | Downcase)
    }

    pub(super) fn can_raise(self) -> bool {
        !matches!(
            self,
            Type(_) | Member | Functor | Arg | CharType | Spelling { .. }
        )
    }

    pub(super) fn solve(self, mut call: Solutions) -> Resume {
        let dictionary = call.dictionary;
        match self {
            Type(kind) => call.test(kind.holds(dictionary, call.input(0)?)),
            Concat => text::concat(call),
            TextLength => text::map(self, call, |text| {
                dictionary.int(text.chars().count() as i64)
            }),
            SubText => text::sub_text(call),
            TextNumber => text::number(call),
            Upcase => text::map(self, call, |text| dictionary.symbol(&text.to_uppercase())),
            Downcase => text::map(self, call, |text| dictionary.symbol(&text.to_lowercase())),
            Chars | Codes => text::characters(self, call),
            CharCode => text::char_code(call),
            Text => text::string(call),
            Spelling { keeps_value, .. } => text::spelling(keeps_value, call),
            Join | JoinWith => text::join(call),
            Succ => succ(call),
            Plus => plus(call),
            Length => {
                let whole = call.input(0)?;
                let items = dictionary.items(whole);
                let items = items.ok_or_else(|| call.wrong("length", "a list", whole))?;
                call.one([whole, dictionary.int(items.len() as i64)])
            }
            Member => terms::member(call),
            Univ => terms::univ(call),
            Functor => terms::functor(call),
            Arg => terms::arg(call),
            Sort => terms::sort(call),
            CharType => text::char_type(call),
            Split => text::split(call),
            Matches => regular::matches(call),
            Captures => regular::captures(call),
            Replace => regular::replace(call),
        }
    }
}

fn count(ground: &[bool]) -> usize {
    ground.iter().filter(|&&bound| bound).count()
}

impl Type {
    fn holds(self, dictionary: &Dictionary, id: Const) -> bool {
        match (self, dictionary.value(id)) {
            (Type::List, _) => dictionary.items(id).is_some(),
            (Type::Atom, Value::Symbol(_)) => id != Const::NIL,
            (Type::Integer | Type::Number, Value::Int(_))
            | (Type::Float | Type::Number, Value::Float(_))
            | (Type::Atomic, Value::Int(_) | Value::Float(_) | Value::Symbol(_))
            | (Type::Compound, Value::Compound(..)) => true,
            _ => false,
        }
    }
}

/// On the natural numbers only.
fn succ(mut call: Solutions) -> Resume {
    let before = match call.args[0] {
        Some(before) => call.integer("succ", before)?,
        None => call.integer("succ", call.input(1)?)?.saturating_sub(1),
    };
    if before < 0 {
        return Ok(None);
    }
    let after = Function::Succ.apply(&[Number::Int(before)])?;
    call.one([call.dictionary.int(before), after.intern(call.dictionary)])
}

/// On integers only, where each argument follows exactly from the other two.
fn plus(mut call: Solutions) -> Resume {
    let value = |at| call.integer("plus", call.input(at)?).map(Number::Int);
    let row = match call.args {
        [Some(_), Some(_), _] => [
            value(0)?,
            value(1)?,
            Function::Add.apply(&[value(0)?, value(1)?])?,
        ],
        [Some(_), ..] => [
            value(0)?,
            Function::Subtract.apply(&[value(2)?, value(0)?])?,
            value(2)?,
        ],
        _ => [
            Function::Subtract.apply(&[value(2)?, value(1)?])?,
            value(1)?,
            value(2)?,
        ],
    };
    call.one(row.map(|number| number.intern(call.dictionary)))
}
