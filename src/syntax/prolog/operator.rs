//! The operators, which are SWI-Prolog's with `not`, `!=` and `<=` added.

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
