//! The directives about predicates, read and written.

use std::fmt::Write;

use super::Read;
use super::literal::write_symbol;
use super::named;
use super::operator::is_operator;
use super::tree::Subtree;
use crate::base::term::Dictionary;
use crate::program::{Atom, Clause, Extreme, Keep, MAX_ARITY, Predicate, Program};

pub(super) fn apply(directive: Subtree, program: &mut Program) -> Read<()> {
    let (name, args) = directive.parts();
    let mut items = args.iter().flat_map(|&arg| items(arg));
    match (name, &args[..]) {
        ("dynamic", [_, ..]) => items.try_for_each(|item| {
            program.entry(indicator(item)?);
            Ok(())
        }),
        ("discontiguous" | "multifile", [_, ..]) => items.try_for_each(|item| indicator(item).map(drop)),
        ("table", [_, ..]) => items.try_for_each(|item| table(item, program)),
        ("columns", [_, ..]) => items.try_for_each(|item| named::declare(item, program)),
        ("cells", &[of, columns, nulls]) => named::cells([of, columns, nulls], program),
        ("choice", &[predicate, keys]) => choice(predicate, keys, program),
        ("numbered", &[tree])
            if let predicate @ Predicate { arity: 1.., .. } = indicator(tree)? =>
        {
            set_keep(tree, predicate, Keep::Numbered, program)
        }
        ("materialize", [_, ..]) => items.try_for_each(|item| {
            program.materialized.push(indicator(item)?);
            Ok(())
        }),
        ("fact", &[name, row]) => {
            let help = "write it as in `fact(is, [tom, cat])`";
            let fault = || directive.fault("expected a name and a list of ground arguments", help);
            program.add(fact(name, row).ok_or_else(fault)?);
            Ok(())
        }
        ("note", &[name, text]) => {
            program.notes.insert(symbol(name)?, symbol(text)?);
            Ok(())
        }
        _ => Err(directive.fault(
            format!("the directive `{name}` is not supported"),
            "a directive declares something, as `table`, `dynamic`, `columns` and `op` do; a query starts with `?-`",
        )),
    }
}

/// The members of `a, b` or `[a, b]`, without options such as `as incremental`.
pub(super) fn items(list: Subtree) -> impl Iterator<Item = Subtree> {
    let members = list.elements().unwrap_or_else(|| list.operands(","));
    members.into_iter().flat_map(|member| match member.parts() {
        ("as", args) if args.len() == 2 && !args[0].parts().1.is_empty() => args[0].operands(","),
        _ => vec![member],
    })
}

/// `fact(is, [tom, cat])`: a table may have a name that no head can.
fn fact(name: Subtree, row: Subtree) -> Option<Clause> {
    let name = name.name().filter(|_| name.parts().1.is_empty())?;
    let row = row.elements().filter(|row| row.len() <= MAX_ARITY)?;
    let cell = |cell: Subtree| cell.term().ok().filter(|term| term.as_const().is_some());
    let args = row.into_iter().map(cell).collect::<Option<_>>()?;
    Some(Clause::fact(Atom::new(name, args)))
}

pub(super) fn symbol(tree: Subtree) -> Read<String> {
    match tree.parts() {
        (text, args) if args.is_empty() && tree.name().is_some() => Ok(text.into()),
        _ => Err(tree.fault("expected a symbol", "put the text in quotes")),
    }
}

/// `name/arity`, or `name//arity` for a nonterminal.
pub(super) fn indicator(tree: Subtree) -> Read<Predicate> {
    if let (slash @ ("/" | "//"), args) = tree.parts()
        && let [name, arity] = args[..]
        && let Some(id) = name.name().filter(|_| name.parts().1.is_empty())
        && let Some(arity @ 0..=MAX_ARITY) = arity.integer().and_then(|n| n.try_into().ok())
    {
        return Ok(Predicate::new(id, arity + if slash == "/" { 0 } else { 2 }));
    }
    let help = format!("write it as in `edge/2`, with an arity of at most {MAX_ARITY}");
    Err(tree.fault("expected a predicate's name and arity", help))
}

fn table(tree: Subtree, program: &mut Program) -> Read<()> {
    let (text, modes) = tree.parts();
    let has_arity = matches!(text, "/" | "//") && modes.iter().any(|arg| arg.integer().is_some());
    let Some(name) = tree.name().filter(|_| !has_arity) else {
        return indicator(tree).map(drop);
    };
    let mut best = None;
    for (column, mode) in modes.iter().enumerate() {
        let extreme = match mode.parts() {
            _ if mode.is_variable() => continue,
            ("index" | "+", args) if args.is_empty() => continue,
            ("min", args) if args.is_empty() => Extreme::Min,
            ("max", args) if args.is_empty() => Extreme::Max,
            ("lattice", args)
                if let [join] = args[..]
                    && modes.iter().filter(|it| !it.parts().1.is_empty()).count() == 1 =>
            {
                let join = if join.parts().0 == "/" {
                    Some(indicator(join)?.name)
                } else {
                    join.name()
                };
                let join = join.ok_or_else(|| {
                    mode.fault("expected a predicate", "write it as in `lattice(join/3)`")
                })?;
                program.add(Clause::lattice(
                    Predicate::new(name, modes.len()),
                    column,
                    join,
                    tree.span(),
                    tree.dictionary(),
                ));
                continue;
            }
            _ => {
                return Err(mode.fault(
                    "unknown table mode",
                    "use `_`, and one of `min`, `max` and `lattice(join/3)`",
                ));
            }
        };
        if best.replace(Keep::Best { column, extreme }).is_some() {
            let message = "a table can keep the best value of only one argument";
            return Err(mode.fault(message, "join the values in one compound term"));
        }
    }
    let predicate = Predicate::new(name, modes.len());
    best.map_or(Ok(()), |best| set_keep(tree, predicate, best, program))
}

/// `choice(p/3, [[1], [2, 3]])`: each list numbers arguments in which no two facts may agree.
fn choice(tree: Subtree, keys: Subtree, program: &mut Program) -> Read<()> {
    let predicate = indicator(tree)?;
    let column = |number: Subtree| {
        let column = usize::try_from(number.integer()?).ok()?.checked_sub(1)?;
        (column < predicate.arity).then_some(column)
    };
    let key = |key: Subtree| key.elements()?.into_iter().map(column).collect();
    match keys
        .elements()
        .and_then(|keys| keys.into_iter().map(key).collect())
    {
        Some(keys) => set_keep(tree, predicate, Keep::Choice(keys), program),
        None => Err(keys.fault(
            "expected lists of argument numbers",
            "write it as in `choice(parent/2, [[2]])`",
        )),
    }
}

fn set_keep(tree: Subtree, predicate: Predicate, keep: Keep, program: &mut Program) -> Read<()> {
    let known = &mut program.entry(predicate).keep;
    if *known != Keep::All && *known != keep {
        let message = "an earlier directive keeps other facts of this predicate";
        return Err(tree.fault(message, "remove one of the two"));
    }
    *known = keep;
    Ok(())
}

/// Appends the directive that declares a predicate and which of its facts are kept.
pub(crate) fn write_declaration(
    out: &mut String,
    dictionary: &Dictionary,
    predicate: Predicate,
    keep: &Keep,
) {
    let indicator = indicator_text(dictionary, predicate);
    _ = match keep {
        Keep::All => write!(out, ":- dynamic {indicator}."),
        Keep::Best { column, extreme } => {
            let mut modes = vec!["_"; predicate.arity];
            modes[*column] = match extreme {
                Extreme::Min => "min",
                Extreme::Max => "max",
            };
            out.push_str(":- table ");
            write_symbol(out, dictionary.text(predicate.name));
            write!(out, "({}).", modes.join(", "))
        }
        Keep::Numbered => write!(out, ":- numbered({indicator})."),
        Keep::Choice(keys) => {
            let numbers = |key: &Vec<usize>| key.iter().map(|column| column + 1).collect();
            let keys: Vec<Vec<usize>> = keys.iter().map(numbers).collect();
            write!(out, ":- choice({indicator}, {keys:?}).")
        }
    };
}

/// The directive that has a database store a predicate's answers.
pub(crate) fn materialize_text(dictionary: &Dictionary, predicate: Predicate) -> String {
    format!(":- materialize({}).", indicator_text(dictionary, predicate))
}

/// The directive that sets one of a program's notes.
pub(crate) fn note_text(name: &str, text: &str) -> String {
    let mut out = String::from(":- note(");
    write_symbol(&mut out, name);
    out.push_str(", ");
    write_symbol(&mut out, text);
    out + ")."
}

/// `name/arity`, as it must be typed.
pub(crate) fn indicator_text(dictionary: &Dictionary, predicate: Predicate) -> String {
    let text = dictionary.text(predicate.name);
    let mut name = String::new();
    write_symbol(&mut name, text);
    if is_operator(text) || name.ends_with(super::literal::is_sign) {
        format!("({name})/{}", predicate.arity)
    } else {
        format!("{name}/{}", predicate.arity)
    }
}
