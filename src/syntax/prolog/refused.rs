//! Prolog's built-in predicates that have no meaning in a least model.

use crate::base::error::Diagnostic;

/// Why a call of this Prolog built-in is refused, if it is one. Ask only about predicates that have
/// no definition: `write/2` and `open/3` are fine names for a program's own.
pub(crate) fn refusal(name: &str, arity: usize) -> Option<Diagnostic> {
    let (why, help) = match (name, arity) {
        ("assert" | "asserta" | "assertz" | "retract" | "retractall" | "abolish", 1)
        | ("nb_setval" | "b_setval" | "recorda" | "recordz", 2) => (
            "a goal cannot change the program",
            "derive the facts by a rule, or change a database with `add` and `retract`",
        ),
        ("nl" | "halt" | "flush_output", 0 | 1)
        | ("write" | "writeln" | "writeq" | "print" | "write_canonical" | "read", 1 | 2)
        | ("put_char" | "get_char" | "tab", 1 | 2)
        | ("format", 1..=3)
        | ("write_term" | "read_term", 2 | 3)
        | ("open", 3 | 4)
        | ("close" | "see" | "tell" | "consult", 1) => (
            "a goal does no input or output (I/O)",
            "ask for the values in a query, and give data as fact files",
        ),
        ("findall", 3 | 4) | ("bagof" | "setof", 3) => (
            "answers are not collected in lists",
            "ask for them in a query, or use `aggregate_all` with count, sum, min or max",
        ),
        ("forall", 2) => (
            "a goal cannot be an argument",
            "write `\\+ (Condition, \\+ Action)`",
        ),
        ("call", 1..=8) | ("once" | "ignore", 1) | ("catch", 3) | ("maplist", 2..=5) => {
            ("a goal cannot be an argument", "write the goal in place")
        }
        ("var" | "nonvar", 1) | ("copy_term", 2) => (
            "its result would depend on the order of the literals",
            "remove it: a literal waits until its inputs are bound",
        ),
        _ => return None,
    };
    Some(Diagnostic::new(format!("`{name}/{arity}` is not supported: {why}")).help(help))
}
