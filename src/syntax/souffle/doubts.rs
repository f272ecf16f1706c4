//! Warnings about a program that is right, but perhaps not as it was meant.

use ahash::{AHashMap, AHashSet};

use super::Schema;
use super::ast::{Clause, Expr, Form, Item, Literal};
use super::component::Scoped;
use super::token::Place;
use crate::base::error::Diagnostic;
use crate::base::stack::deeper;
use crate::base::term::{Const, Dictionary};
use crate::program;

type Uses<'a> = AHashMap<&'a str, (usize, Place<'a>)>;

/// The variables that occur once, whichever alternative of the body is taken.
pub(super) fn singletons(clause: &Clause) -> Vec<Diagnostic> {
    let mut most = Uses::new();
    for body in &clause.body {
        let mut uses = Uses::new();
        let heads = clause.heads.iter().chain(&clause.dominant);
        heads
            .flat_map(|atom| &atom.args)
            .for_each(|arg| count(arg, &mut uses));
        count_in(body, &mut uses);
        for (name, own) in uses {
            let known = most.entry(name).or_insert(own);
            known.0 = known.0.max(own.0);
        }
    }
    let once = most
        .into_iter()
        .filter(|(name, uses)| uses.0 == 1 && !name.trim_start_matches('?').starts_with('_'));
    let mut once = Vec::from_iter(once);
    once.sort_by_key(|&(name, (_, place))| (place.span().bytes().start, name));
    let warning = |(name, (_, place)): (&str, (usize, Place))| {
        let help = format!("check its spelling, or write `_{name}` if any value will do");
        place
            .error(format!("singleton variable `{name}`: it occurs only once"))
            .help(help)
    };
    once.into_iter().map(warning).collect()
}

fn count_in<'a>(literals: &[Literal<'a>], uses: &mut Uses<'a>) {
    literals
        .iter()
        .flat_map(|literal| &literal.args)
        .for_each(|arg| count(arg, uses));
}

fn count<'a>(expr: &Expr<'a>, uses: &mut Uses<'a>) {
    match &expr.form {
        Form::Variable(name) => uses.entry(name).or_insert((0, expr.place)).0 += 1,
        Form::Aggregate(_, body) => deeper(|| count_in(body, uses)),
        _ => {}
    }
    expr.args.iter().for_each(|arg| deeper(|| count(arg, uses)));
}

/// The relations that rules read and nothing defines, each by the name that its facts would have.
pub(super) fn undefined(
    items: &[Scoped],
    schema: &Schema,
    clauses: &[program::Clause],
    dictionary: &Dictionary,
) -> Vec<(Const, Diagnostic)> {
    let (defined, mut read) = (
        AHashSet::from_iter(clauses.iter().map(|it| it.head.name)),
        AHashSet::new(),
    );
    (clauses.iter()).for_each(|clause| {
        clause
            .body
            .each_atom(&mut |atom| _ = read.insert(atom.name))
    });
    let doubt = |(item, scope): &Scoped| {
        let Item::Relation(declaration) = item else {
            return None;
        };
        let relation = &schema.relations[schema.position(&declaration.name, scope).ok()?];
        let name = relation.given(dictionary).name;
        (read.contains(&name) && !defined.contains(&name)).then(|| {
            let warning = declaration.name.place.error(format!(
                "`{}` has no clauses, so it never holds",
                relation.name
            ));
            (name, warning.help("give it facts, rules or an `.input`"))
        })
    };
    items.iter().filter_map(doubt).collect()
}
