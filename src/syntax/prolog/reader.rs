//! Programs, clauses, goals and constants from text.

use std::borrow::Cow;
use std::sync::Arc;

use ahash::AHashSet;

use super::body::Reading;
use super::files::Effect;
use super::lexer::{Flaw, Lexer, Token};
use super::named::{NO_NAMES, Names};
use super::parser::Parser;
use super::tree::{Subtree, Tree};
use super::{Read, directive, files};
use crate::base::error::{Diagnostic, Error, MOST_FAULTS, Result};
use crate::base::source::Source;
use crate::base::term::{Const, Dictionary, Interner, Rows, Value, Var};
use crate::program::{Clause, Format, Predicate, Program, Query};

/// Adds a text's clauses, directives and queries to a program. A faulty statement is skipped, so
/// that one run reports several.
pub(crate) fn read_program(
    source: &Arc<Source>,
    dictionary: &Dictionary,
    program: &mut Program,
    warnings: &mut Vec<Diagnostic>,
) -> Result<()> {
    read_program_with(source, dictionary, NO_NAMES, program, warnings)
}

/// The same for a text that may ask for columns by name.
pub(crate) fn read_program_with(
    source: &Arc<Source>,
    dictionary: &Dictionary,
    names: Names,
    program: &mut Program,
    warnings: &mut Vec<Diagnostic>,
) -> Result<()> {
    let mut parser = Parser::new(source, dictionary).with_names(names);
    let mut faults = Vec::new();
    while !parser.at_end() && faults.len() < MOST_FAULTS {
        let read = parser.statement();
        match read.and_then(|()| add_statement(parser.tree(), program, warnings)) {
            Ok(Effect::Row(predicate)) if parser.strings.is_none() => {
                more_facts(&mut parser, predicate, dictionary, program)
            }
            Ok(Effect::Operators(notes)) => {
                parser.operators.extend(&notes);
                program.notes.extend(notes);
            }
            Ok(Effect::Strings(strings)) => parser.strings = strings,
            Ok(_) => {}
            Err(fault) => faults.push(*fault),
        }
    }
    if faults.is_empty() {
        Ok(())
    } else {
        Err(Error::Invalid(faults))
    }
}

fn add_statement(
    tree: &Tree,
    program: &mut Program,
    warnings: &mut Vec<Diagnostic>,
) -> Read<Effect> {
    let (name, args) = tree.root().parts();
    match (name, &args[..]) {
        ("?-", &[goal]) => program.queries.push(Reading::of(tree).query(goal)?),
        (":-", &[directive]) => return files::apply(directive, program, warnings),
        _ => {
            let clause = clause(tree, warnings)?;
            let is_row = clause.is_fact() && clause.variables.is_empty() && name != ":-";
            let predicate = clause.head.predicate();
            program.add(clause);
            return Ok(if is_row {
                Effect::Row(predicate)
            } else {
                Effect::Nothing
            });
        }
    }
    Ok(Effect::Nothing)
}

pub(super) fn clause(tree: &Tree, warnings: &mut Vec<Diagnostic>) -> Read<Clause> {
    let clause = Reading::of(tree).clause(tree.root())?;
    let head = clause.head.span.as_ref().map(|span| span.bytes().start);
    if let Some((_, why)) = tree.no_heads.iter().find(|it| Some(it.0) == head) {
        let fault = Diagnostic::new(why).at(clause.head.span);
        return Err(fault
            .help("give every argument; a missing value is `null`")
            .into());
    }
    for variable in tree.variables.iter().filter(|variable| !variable.repeated) {
        let name = variable.name;
        if !name.starts_with('_') {
            warnings.push(
                Diagnostic::new(format!("singleton variable `{name}`: it occurs only once"))
                    .at(tree.source.span(variable.first.clone()))
                    .help(format!(
                        "check its spelling, or write `_{name}` if any value will do"
                    )),
            );
        }
    }
    Ok(clause)
}

/// Reads on while the statements are facts of the same predicate with only symbols and numbers in
/// them. Large programs are mostly such runs, which go from tokens to rows with no tree between.
fn more_facts(
    parser: &mut Parser,
    predicate: Predicate,
    dictionary: &Dictionary,
    program: &mut Program,
) {
    let name = dictionary.text(predicate.name);
    let (token, lexer) = parser.tokens();
    let rows = program
        .entry(predicate)
        .rows(&Format::ground(predicate.arity));
    let mut cells = Vec::new();
    while match token {
        Token::Name(next) => *next == name,
        Token::Quoted(next) => next == name,
        _ => false,
    } {
        let (mut ahead, start) = (lexer.clone(), cells.len());
        if plain_arguments(&mut ahead, dictionary, &mut cells).is_none()
            || cells.len() != start + predicate.arity
        {
            cells.truncate(start);
            break;
        }
        *token = ahead.token();
        *lexer = ahead;
        if cells.len() + predicate.arity > Interner::BATCH {
            add_rows(&mut cells, dictionary, rows);
        }
    }
    add_rows(&mut cells, dictionary, rows);
}

/// An argument of a fact. Symbols wait with their hashes, to be interned in batches.
enum Cell<'a> {
    Number(Value<'static>),
    Symbol(Cow<'a, str>, u32),
}

fn add_rows(cells: &mut Vec<Cell>, dictionary: &Dictionary, rows: &mut Rows) {
    let mut interner = dictionary.interner();
    interner.warm(cells.iter().filter_map(|cell| match cell {
        Cell::Symbol(_, hash) => Some(*hash),
        Cell::Number(_) => None,
    }));
    for row in cells.chunks(rows.width().max(1)) {
        rows.push(row.iter().map(|cell| match cell {
            Cell::Number(number) => interner.intern(*number),
            Cell::Symbol(text, hash) => interner.insert(*hash, text),
        }));
    }
    cells.clear();
}

/// Reads `(constant, ...).`, or gives up.
#[inline]
fn plain_arguments<'a>(
    lexer: &mut Lexer<'a>,
    dictionary: &Dictionary,
    cells: &mut Vec<Cell<'a>>,
) -> Option<()> {
    let symbol = |text: Cow<'a, str>| {
        let hash = dictionary.hash(Value::Symbol(&text));
        Cell::Symbol(text, hash)
    };
    lexer.eat(b'(').then_some(())?;
    loop {
        cells.push(match lexer.token() {
            Token::Number(number) => Cell::Number(number.signed(false)?),
            Token::Name("-") if lexer.adjacent().is_ascii_digit() => match lexer.token() {
                Token::Number(number) => Cell::Number(number.signed(true)?),
                _ => return None,
            },
            Token::Name(text) => symbol(text.into()),
            Token::Quoted(text) => symbol(text),
            _ => return None,
        });
        if !lexer.eat(b',') {
            return (lexer.eat(b')') && lexer.eat(b'.')).then_some(());
        }
    }
}

/// Reads a text that is one statement, with or without its full stop.
fn read_sole<T>(mut parser: Parser, read: impl FnOnce(&Tree) -> Read<T>) -> Result<T> {
    let result = parser.sole_statement().and_then(|()| read(parser.tree()));
    result.map_err(|fault| Error::from(*fault))
}

/// Reads one fact, rule or grammar rule. The full stop is optional.
pub(crate) fn read_clause(
    source: &Arc<Source>,
    dictionary: &Dictionary,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Clause> {
    read_sole(Parser::new(source, dictionary), |tree| {
        clause(tree, warnings)
    })
}

/// Reads one goal. The `?-` and the full stop are optional.
pub(crate) fn read_query(source: &Arc<Source>, dictionary: &Dictionary) -> Result<Query> {
    read_sole(Parser::new(source, dictionary), query)
}

fn query(tree: &Tree) -> Read<Query> {
    let goal: Subtree = match tree.root().parts() {
        ("?-", args) if args.len() == 1 => args[0],
        _ => tree.root(),
    };
    Reading::of(tree).query(goal)
}

/// Reads a goal in which the variables with these names are parameters, in this order.
pub(crate) fn read_prepared(
    source: &Arc<Source>,
    dictionary: &Dictionary,
    names: Names,
    parameters: &[&str],
) -> Result<Query> {
    let mut query = read_sole(Parser::new(source, dictionary).with_names(names), query)?;
    let mut seen = AHashSet::new();
    for &name in parameters {
        let message = match query.variables.iter().position(|known| known == name) {
            Some(_) if !seen.insert(name) => format!("the parameter `{name}` is named twice"),
            Some(number) if name != "_" => {
                query.parameters.push(Var(number as u32));
                continue;
            }
            _ => format!("the goal has no variable `{name}` to be a parameter"),
        };
        return Err(Diagnostic::new(message).at(query.span).into());
    }
    Ok(query)
}

/// Reads one ground term.
pub(crate) fn read_constant(source: &Arc<Source>, dictionary: &Dictionary) -> Result<Const> {
    read_sole(Parser::new(source, dictionary), |tree| {
        let help = "put a symbol that starts with a capital in quotes";
        let fault = || tree.root().fault("expected a term with no variables", help);
        tree.root().term()?.as_const().ok_or_else(fault)
    })
}

/// Reads `name/arity`.
pub(crate) fn read_indicator(source: &Arc<Source>, dictionary: &Dictionary) -> Result<Predicate> {
    read_sole(Parser::new(source, dictionary), |tree| {
        directive::indicator(tree.root())
    })
}

/// How much of a statement some text holds. It tells a reader of lines whether to wait for another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extent {
    /// Only spaces and comments.
    Blank,
    /// The start of a statement: more text may complete it.
    Partial,
    /// The first statement, right or wrong, takes this many bytes.
    Complete(usize),
}

impl Extent {
    /// The extent of the first statement in the text.
    pub fn of(text: &str) -> Extent {
        let mut lexer = Lexer::new(text);
        let mut extent = Extent::Blank;
        loop {
            match lexer.token() {
                Token::End => return extent,
                Token::Invalid(Flaw::OpenQuote) if lexer.adjacent() != b'\n' => {
                    return Extent::Partial;
                }
                Token::FullStop | Token::Invalid(Flaw::OpenQuote) => {
                    return Extent::Complete(lexer.bytes().end);
                }
                _ => extent = Extent::Partial,
            }
        }
    }
}
