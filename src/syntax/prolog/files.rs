//! The directives that concern a file and not its predicates: how it is read, and which others it needs.

use std::collections::BTreeMap;

use super::directive::{self, indicator, items, symbol};
use super::parser::Strings;
use super::tree::Subtree;
use super::{Read, operator};
use crate::base::error::Diagnostic;
use crate::program::{Predicate, Program};

/// What a statement means for the reading of those that follow.
pub(super) enum Effect {
    Nothing,
    /// It is a ground fact.
    Row(Predicate),
    Operators(BTreeMap<String, String>),
    Strings(Option<Strings>),
}

/// Carries out what follows `:-`.
pub(super) fn apply(
    tree: Subtree,
    program: &mut Program,
    warnings: &mut Vec<Diagnostic>,
) -> Read<Effect> {
    let (name, args) = tree.parts();
    match (name, &args[..]) {
        ("op", [_, _, _]) => return operators(tree).map(Effect::Operators),
        ("module", &[_, list]) => {
            let (declared, exported): (Vec<_>, Vec<_>) =
                items(list).partition(|item| item.parts().0 == "op");
            program.exported = Some(exported.into_iter().map(indicator).collect::<Read<_>>()?);
            let notes = declared
                .into_iter()
                .map(operators)
                .collect::<Read<Vec<_>>>()?;
            return Ok(Effect::Operators(notes.into_iter().flatten().collect()));
        }
        ("set_prolog_flag", &[flag, value]) if flag.parts().0 == "double_quotes" => {
            return Ok(Effect::Strings(match value.parts().0 {
                "codes" => Some(Strings::Codes),
                "chars" => Some(Strings::Chars),
                "atom" | "string" => None,
                _ => {
                    return Err(
                        value.fault("unknown value", "use `codes`, `chars`, `atom` or `string`")
                    );
                }
            }));
        }
        (
            "include" | "ensure_loaded" | "consult" | "use_module" | "reexport" | "autoload",
            &[files] | &[files, _],
        ) => {
            // What there is of the libraries is always at hand.
            for file in items(files).filter(|file| file.parts().0 != "library") {
                let path = file
                    .operands("/")
                    .into_iter()
                    .map(symbol)
                    .collect::<Read<Vec<_>>>()?;
                program.includes.push((path.join("/"), file.span()));
            }
        }
        ("initialization", [_] | [_, _]) => {
            let warning = Diagnostic::new("this goal is not run").at(tree.span());
            warnings.push(warning.help("ask it with `?-` or -q"));
        }
        ("set_prolog_flag", [_, _])
        | ("style_check" | "encoding", [_])
        | ("meta_predicate", [_, ..]) => {}
        _ => directive::apply(tree, program)?,
    }
    Ok(Effect::Nothing)
}

fn operators(tree: Subtree) -> Read<BTreeMap<String, String>> {
    let help = "write it as in `op(700, xfx, likes)`, with a priority of at most 1200";
    let fault = || tree.fault("this declares no operator", help);
    let [priority, kind, names] = tree.parts().1[..] else {
        return Err(fault());
    };
    let note =
        |name: Subtree| operator::note(priority.integer()?, kind.parts().0, &symbol(name).ok()?);
    let names = names.elements().unwrap_or(vec![names]).into_iter();
    names.map(note).collect::<Option<_>>().ok_or_else(fault)
}
