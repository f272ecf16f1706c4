//! The operators, which are SWI-Prolog's with `not`, `!=` and `<=` added, and those that a program declares.

use std::collections::BTreeMap;

/// How loosely a term holds together: 0 for an operand, up to [`CLAUSE`].
pub(super) type Priority = u16;

pub(super) const CLAUSE: Priority = 1200;
pub(super) const ARGUMENT: Priority = 999;
pub(super) const COMPARISON: Priority = 700;

/// An operator's own priority, and the highest that each operand may have.
#[derive(Clone, Copy)]
pub(super) struct Operator {
    pub priority: Priority,
    pub left: Priority,
    pub right: Priority,
}

const fn operator(priority: Priority, left: Priority, right: Priority) -> Option<Operator> {
    Some(Operator {
        priority,
        left,
        right,
    })
}

pub(super) fn infix(name: &str) -> Option<Operator> {
    match name {
        ":-" | "-->" => operator(1200, 1199, 1199),
        ";" => operator(1100, 1099, 1100),
        "->" | "*->" => operator(1050, 1049, 1050),
        "," => operator(1000, 999, 1000),
        "=" | "\\=" | "!=" | "==" | "\\==" | "@<" | "@>" | "@=<" | "@>=" | "=.." | "is" | "<"
        | ">" | "=<" | "<=" | ">=" | "=:=" | "=\\=" | "as" => operator(700, 699, 699),
        "+" | "-" | "/\\" | "\\/" | "xor" => operator(500, 500, 499),
        "*" | "/" | "//" | "mod" | "rem" | "div" | "<<" | ">>" => operator(400, 400, 399),
        "**" => operator(200, 199, 199),
        "^" | ":" => operator(200, 199, 200),
        _ => None,
    }
}

pub(super) fn prefix(name: &str) -> Option<Operator> {
    match name {
        ":-" | "?-" => operator(1200, 0, 1199),
        "dynamic" | "discontiguous" | "table" | "initialization" => operator(1150, 0, 1149),
        "\\+" | "not" => operator(900, 0, 900),
        "-" | "+" | "\\" => operator(200, 0, 200),
        _ => None,
    }
}

pub(super) fn is_operator(name: &str) -> bool {
    infix(name).is_some() || prefix(name).is_some()
}

/// Whether `name/2` is one of the built-in relations that are written between their arguments.
pub(super) fn is_comparison(name: &str) -> bool {
    name != "as" && infix(name).is_some_and(|operator| operator.priority == COMPARISON)
}

/// Prolog's spelling of a comparison.
pub(super) fn standard_spelling(name: &str) -> Option<&'static str> {
    match name {
        "!=" => Some("\\="),
        "<=" => Some("=<"),
        _ => None,
    }
}

/// Where an operator stands.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Place {
    Prefix,
    Infix,
    Postfix,
}

/// Those that a program has declared. Each is a note `operator PLACE NAME`, so that a database keeps it.
#[derive(Clone, Default)]
pub(crate) struct Operators([BTreeMap<String, Option<Operator>>; 3]);

const PLACES: [&str; 3] = ["operator prefix ", "operator infix ", "operator postfix "];

impl Operators {
    pub const STANDARD: &Operators = &Operators([const { BTreeMap::new() }; 3]);

    /// Takes in those among some notes.
    pub fn extend(&mut self, notes: &BTreeMap<String, String>) {
        for (own, place) in self.0.iter_mut().zip(PLACES) {
            let notes = notes.range(place.to_owned()..);
            for (name, text) in
                notes.map_while(|(key, text)| Some((key.strip_prefix(place)?, text)))
            {
                let declared = text
                    .split_once(' ')
                    .and_then(|(number, kind)| declared(number.parse().ok()?, kind));
                own.extend(declared.map(|(_, operator)| (name.to_owned(), operator)));
            }
        }
    }

    pub fn of(notes: &BTreeMap<String, String>) -> Operators {
        let mut operators = Operators::default();
        operators.extend(notes);
        operators
    }

    #[inline]
    pub(super) fn find(&self, place: Place, name: &str) -> Option<Operator> {
        match (self.0[place as usize].get(name), place) {
            (Some(&declared), _) => declared,
            (_, Place::Prefix) => prefix(name),
            (_, Place::Infix) => infix(name),
            (_, Place::Postfix) => None,
        }
    }

    pub(super) fn has(&self, name: &str) -> bool {
        [Place::Prefix, Place::Infix, Place::Postfix]
            .iter()
            .any(|&place| self.find(place, name).is_some())
    }

    /// The same, but not for one of the standard ones.
    pub(super) fn declared(&self, place: Place, name: &str) -> Option<Operator> {
        self.0[place as usize].get(name).copied().flatten()
    }
}

/// The note for `op(Priority, Kind, Name)`, if that is right.
pub(super) fn note(priority: i64, kind: &str, name: &str) -> Option<(String, String)> {
    let (place, _) =
        declared(priority, kind).filter(|_| !matches!(name, "," | "|" | "[]" | "{}"))?;
    Some((
        format!("{}{name}", PLACES[place as usize]),
        format!("{priority} {kind}"),
    ))
}

/// A priority of 0 takes an operator away.
fn declared(priority: i64, kind: &str) -> Option<(Place, Option<Operator>)> {
    let priority = Priority::try_from(priority)
        .ok()
        .filter(|&it| it <= CLAUSE)?;
    let place = match kind {
        "fx" | "fy" => Place::Prefix,
        "xfx" | "xfy" | "yfx" => Place::Infix,
        "xf" | "yf" => Place::Postfix,
        _ => return None,
    };
    let side = |may_equal: bool| priority.saturating_sub(u16::from(!may_equal));
    let operator = operator(
        priority,
        side(kind.starts_with('y')),
        side(kind.ends_with('y')),
    );
    Some((place, operator.filter(|_| priority > 0)))
}
