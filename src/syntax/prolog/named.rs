//! Columns by their names: `staff{team: dev}`, and the directives that give the names.

use std::borrow::Cow;
use std::fmt::Write;
use std::ops::Range;

use super::Read;
use super::directive::{indicator, indicator_text};
use super::lexer::{Lexer, Token};
use super::literal::{is_sign, write_symbol};
use super::operator::{Operators, is_operator};
use super::tree::{Subtree, Tree};
use super::writer::constant_text;
use crate::base::error::Diagnostic;
use crate::base::suggest::slips;
use crate::base::term::{Dictionary, Rows};
use crate::program::{ColumnType, Field, Format, Heading, MAX_ARITY, Predicate, Program, ReadAs};

/// What the names in a text mean.
#[derive(Clone, Copy)]
pub(crate) struct Names<'a> {
    /// Gives those of the predicates of a name. `None` lets any columns pass, for a first look at a text.
    pub headings: &'a dyn Fn(&str) -> Option<Vec<Heading>>,
    pub operators: &'a Operators,
}

pub(super) const NO_NAMES: Names = Names {
    headings: &|_| Some(Vec::new()),
    operators: Operators::STANDARD,
};

/// The most columns that a message lists.
const MOST_LISTED: usize = 12;

/// The name of a column as it was written, and its bytes.
pub(super) type Key<'a> = (Cow<'a, str>, Range<usize>);

/// Whether `{key:` comes after a token, which could be the name of a predicate.
pub(super) fn key_follows(token: &Token, lexer: &Lexer) -> bool {
    let is_name = match *token {
        Token::Name(name) => !name.starts_with(is_sign) && !matches!(name, "not" | ";"),
        _ => matches!(token, Token::Quoted(_) | Token::Variable(_)),
    };
    is_name && lexer.adjacent() == b'{' && {
        let mut ahead = lexer.clone();
        let [.., colon] = [(); 3].map(|()| ahead.token());
        matches!(colon, Token::Name(colon) if colon.starts_with(':'))
    }
}

/// Whether a text asks for a column by its name.
pub(crate) fn has_names(text: &str) -> bool {
    let mut lexer = Lexer::new(text);
    loop {
        match lexer.token() {
            Token::End => return false,
            token if key_follows(&token, &lexer) => return true,
            _ => {}
        }
    }
}

/// The heading that `name{keys}` means, and the column of each key.
pub(super) fn resolve(
    tree: &Tree,
    names: Names,
    (name, bytes): (&str, Range<usize>),
    keys: &[Key],
) -> Read<(Heading, Vec<usize>)> {
    let fault = |bytes: &Range<usize>, message: String, help: String| {
        let span = tree.source.span(bytes.clone());
        Box::new(Diagnostic::new(message).at(span).help(help))
    };
    let Some(mut headings) = (names.headings)(name) else {
        return Ok((Heading::unnamed(keys.len()), (0..keys.len()).collect()));
    };
    headings.retain(Heading::is_named);
    let found = |heading: &Heading| {
        let positions = keys.iter().filter_map(|key| heading.position(&key.0));
        positions.count()
    };
    headings.sort_by_cached_key(|heading| found(heading));
    let Some(heading) = headings.pop() else {
        let message = format!("no predicate `{name}` has named columns");
        let help = "check the name; a header (--header) names a table's columns, and `:- columns` any others";
        return Err(fault(&bytes, message, help.into()));
    };
    if let Some(other) = headings.pop().filter(|other| found(other) == keys.len()) {
        let (a, b) = (other.arity(), heading.arity());
        let message = format!("this may be `{name}/{a}` or `{name}/{b}`");
        let help = "name a column that only one of them has, or give the arguments by position";
        return Err(fault(&bytes, message, help.into()));
    }
    let mut columns = Vec::new();
    for (key, bytes) in keys {
        match heading.position(key) {
            Some(column) if columns.contains(&column) => {
                let message = format!("the column `{key}` is given twice");
                return Err(fault(bytes, message, "remove one of the two".into()));
            }
            Some(column) => columns.push(column),
            None => {
                let message = format!("`{name}` has no column `{key}`");
                return Err(fault(bytes, message, suggestion(key, &heading)));
            }
        }
    }
    Ok((heading, columns))
}

fn suggestion(wanted: &str, heading: &Heading) -> String {
    let scored = heading
        .names()
        .filter_map(|it| Some((slips(wanted, it)?, it)));
    if let Some((_, nearest)) = scored.min() {
        return format!("did you mean `{}`?", symbol_text(nearest));
    }
    let mut listed = Vec::from_iter(heading.names().take(MOST_LISTED).map(symbol_text));
    listed.extend((heading.arity() > MOST_LISTED).then(|| "…".into()));
    format!("its columns are {}", listed.join(", "))
}

fn symbol_text(text: &str) -> String {
    let mut out = String::new();
    write_symbol(&mut out, text);
    out
}

/// `columns rich(who, pay: int)`.
pub(super) fn declare(tree: Subtree, program: &mut Program) -> Read<()> {
    let help = "write it as in `:- columns rich(who, pay: int).`";
    let (name, args) = tree.parts();
    let Some(id) = tree.name().filter(|_| name != "/" && !args.is_empty()) else {
        return Err(tree.fault("expected a predicate and the names of its columns", help));
    };
    if args.len() > MAX_ARITY {
        return Err(tree.fault(format!("more than {MAX_ARITY} columns"), "split the table"));
    }
    let mut heading = Heading::default();
    for arg in args {
        let (key, declared) = match arg.parts() {
            (":", pair) if pair.len() == 2 => {
                let help = "the types are `symbol`, `int`, `float` and `auto`";
                let declared = word(pair[1]).and_then(|it| ColumnType::named(&it));
                let unknown = || pair[1].fault("unknown type", help);
                (pair[0], declared.ok_or_else(unknown)?)
            }
            _ => (arg, ColumnType::Auto),
        };
        let name = word(key).filter(|name| !name.is_empty());
        let name = name.ok_or_else(|| key.fault("expected the name of a column", help))?;
        if heading.names().any(|known| known == name) {
            let message = format!("two columns are called `{name}`");
            return Err(key.fault(message, "rename one of them"));
        }
        heading.fields.push(Field {
            name,
            declared,
            read_as: ReadAs::Open,
        });
    }
    let said = |heading: &Heading| Vec::from_iter(heading.fields.iter().map(field_text));
    let mut earlier = Heading::all_in(&program.notes, name).into_iter();
    if earlier
        .any(|it| it.arity() == heading.arity() && it.is_named() && said(&it) != said(&heading))
    {
        let message = "an earlier directive gives this predicate other columns";
        return Err(tree.fault(message, "remove one of the two"));
    }
    program.entry(Predicate::new(id, heading.arity()));
    program.add_heading(name, heading);
    Ok(())
}

/// `cells(sale/3, [row, symbol, auto], ['NA'])`: how the columns of a table are read, and which cells are missing.
pub(super) fn cells([of, columns, nulls]: [Subtree; 3], program: &mut Program) -> Read<()> {
    let predicate = indicator(of)?;
    let words = |list: Subtree| {
        list.elements()?
            .into_iter()
            .map(word)
            .collect::<Option<Vec<_>>>()
    };
    let field = |word: &String| {
        Some(Field {
            read_as: ReadAs::named(word)?,
            ..Field::default()
        })
    };
    let fields = words(columns).and_then(|all: Vec<_>| all.iter().map(field).collect());
    let fields = fields.filter(|fields: &Vec<_>| fields.len() == predicate.arity);
    let Some((fields, nulls)) = fields.zip(words(nulls)) else {
        let help = "write it as in `cells(sale/3, [row, symbol, auto], ['NA'])`";
        return Err(columns.fault("expected a way to read each column, and then texts", help));
    };
    let heading = Heading {
        fields,
        nulls,
        ..Heading::default()
    };
    program.add_heading(of.parts().1[0].parts().0, heading);
    Ok(())
}

/// A symbol, or a name with a capital.
fn word(tree: Subtree) -> Option<String> {
    match tree.parts() {
        _ if tree.is_variable() => Some(tree.span().text().into()),
        (text, args) => (args.is_empty() && tree.name().is_some()).then(|| text.into()),
    }
}

fn field_text(field: &Field) -> String {
    let mut text = symbol_text(&field.name);
    if is_operator(&field.name) || text.ends_with(is_sign) {
        text = format!("({text})");
    }
    if field.declared != ColumnType::Auto {
        _ = write!(text, ": {}", field.declared.name());
    }
    text
}

/// The directives that give a heading back, with the facts. One with no names has none.
pub(crate) fn heading_texts(
    dictionary: &Dictionary,
    predicate: Predicate,
    heading: &Heading,
) -> Vec<String> {
    if !heading.is_named() {
        return Vec::new();
    }
    let list = |texts: &mut dyn Iterator<Item = String>| Vec::from_iter(texts).join(", ");
    let name = symbol_text(dictionary.text(predicate.name));
    let fields = list(&mut heading.fields.iter().map(field_text));
    let mut texts = vec![format!(":- columns {name}({fields}).")];
    if !(heading.nulls.is_empty() && heading.fields.iter().all(|it| it.read_as.is_evident())) {
        texts.push(format!(
            ":- cells({}, [{}], [{}]).",
            indicator_text(dictionary, predicate),
            list(&mut heading.fields.iter().map(|it| it.read_as.name().into())),
            list(&mut heading.nulls.iter().map(|it| symbol_text(it))),
        ));
    }
    texts
}

/// Refuses the first fact that breaks a declared type.
pub(crate) fn check_types(
    (name, heading): (&str, &Heading),
    format: &Format,
    rows: &Rows,
    dictionary: &Dictionary,
) -> Result<(), Diagnostic> {
    let mut args = Vec::new();
    for row in rows.iter().take_while(|_| heading.is_typed()) {
        args.clear();
        args.extend(format.unit(row, dictionary));
        if let Some(at) = heading.misfit(&args, dictionary) {
            let texts = Vec::from_iter(args.iter().map(|&arg| constant_text(dictionary, arg)));
            let (field, fact) = (&heading.fields[at], texts.join(", "));
            let (column, declared, value) = (&field.name, field.declared.name(), &texts[at]);
            let message = format!(
                "`{}({fact})` breaks a declared type: `{column}` is `{declared}`, and `{value}` is not",
                symbol_text(name)
            );
            return Err(Diagnostic::new(message).help("correct the fact, or its `:- columns`"));
        }
    }
    Ok(())
}
