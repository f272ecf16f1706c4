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
        ("!", 0) => {
            let message =
                "cut (`!`) is not supported, since the order of clauses has no meaning here";
            let help = "remove it, and guard the other clauses with `\\+`, a comparison or an if-then-else";
            return Some(Diagnostic::new(message).help(help));
        }
        ("once" | "ignore", 1) => (
            "its result would depend on the order of the clauses",
            "use `limit(1, Goal)`, which takes the least answer",
        ),
        ("catch", 3) | ("throw", 1) => (
            "an error ends the goal",
            "test the values before the literal that may fail",
        ),
        ("var" | "nonvar", 1) | ("copy_term", 2) => (
            "its result would depend on the order of the literals",
            "remove it: a literal waits until its inputs are bound",
        ),
        _ => return None,
    };
    Some(Diagnostic::new(format!("`{name}/{arity}` is not supported: {why}")).help(help))
}

/// Whether it is one of Prolog's standard predicates that earlog lacks.
pub(crate) fn is_standard(name: &str, arity: usize) -> bool {
    const MISSING: &str = "atom_to_term/3 term_to_atom/2 term_string/2 term_variables/2 ground/1 numbervars/3 \
        unify_with_occurs_check/2 subsumes_term/2 =@=/2 \\=@=/2 setarg/3 nb_getval/2 b_getval/2 clause/2 current_op/3 \
        current_predicate/1 predsort/3 list_to_assoc/2 get_assoc/3 put_assoc/4 empty_assoc/1 assoc_to_list/2 \
        assoc_to_keys/2 assoc_to_values/2 random/1 random_between/3 random_member/2 freeze/2 when/2 \
        offset/2 foreach/2 findnsols/4 normalize_space/2 text_concat/3 format_atom/3 sumlist/3 get_time/1 \
        transpose_pairs/2 group_pairs_by_key/2 clumped/2 subseq/3 abolish_all_tables/0 repeat/0 apply/2";
    let indicator = format!("{name}/{arity}");
    MISSING.split_whitespace().any(|it| it == indicator)
}
