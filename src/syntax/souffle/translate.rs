//! The ways in: a whole program, and goals and clauses over a schema that is known.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::ast::{self, Item};
use super::component::{Scope, instantiate};
use super::derived::{self, Subsumption};
use super::preprocess::{Texts, join_names, preprocess};
use super::rule::{Context, Emitter};
use super::token::{Kind, Token, lex};
use super::{Checked, Includes, Schema, Transfer, parse};
use crate::base::error::{Diagnostic, Error, MOST_FAULTS, Result};
use crate::base::source::Source;
use crate::base::term::Dictionary;
use crate::program::{Clause, Keep, Program, Query};
use crate::syntax::prolog::Edit;

/// The notes that hold a schema have names that start so.
const NOTE: &str = "souffle ";

/// What a program says beyond its clauses.
pub(crate) struct Translation {
    pub schema: Arc<Schema>,
    /// Its `.input`, `.output` and `.printsize`, in order.
    pub transfers: Vec<Transfer>,
    pub pragmas: BTreeMap<String, String>,
    /// Whether it asks for the magic-set transformation anywhere.
    pub magic: bool,
}

/// Adds to `program` the one program that the sources make up. Each of `macros` is `NAME` or
/// `NAME=TEXT`.
pub(crate) fn read_program(
    sources: &[Arc<Source>],
    macros: &[String],
    includes: &dyn Includes,
    dictionary: &Dictionary,
    program: &mut Program,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Translation> {
    let texts = Texts::default();
    let tree = parse::program(preprocess(sources, macros, includes, &texts)?)?;
    let items = instantiate(&tree)?;
    let mut schema = Schema::new(&items)?;
    let subsumption = Subsumption::survey(&items, &mut schema);
    let schema = Arc::new(schema);

    let (mut foreign, mut pragmas, mut magic) = (Vec::new(), BTreeMap::new(), false);
    for (item, _) in &items {
        match item {
            Item::Relation(relation) => magic |= relation.qualifiers.contains(&"magic"),
            Item::Functor(name) => foreign.push(name),
            Item::Pragma { key, value } => drop(pragmas.insert(key.clone(), value.clone())),
            _ => {}
        }
    }
    let (mut clauses, mut transfers, mut errors) = (Vec::new(), Vec::new(), Vec::new());
    for (item, scope) in &items {
        let context = Context {
            schema: &schema,
            scope,
            foreign: &foreign,
            legacy: pragmas.contains_key("legacy"),
        };
        let outcome = match item {
            Item::Clause(clause) => {
                translate(clause, context, dictionary, warnings).map(|translated| {
                    if !subsumption.is_kept_best(clause, &schema, scope) {
                        clauses.extend(translated);
                    }
                })
            }
            Item::Directive(directive) => {
                Transfer::new(directive, &schema, scope).map(|t| transfers.push(t))
            }
            _ => Ok(()),
        };
        errors.extend(outcome.err());
        if errors.len() == MOST_FAULTS {
            break;
        }
    }
    if !errors.is_empty() {
        return Err(Error::Invalid(errors));
    }

    derived::define(&schema, dictionary, &mut clauses);
    clauses.into_iter().for_each(|clause| program.add(clause));
    for (at, relation) in schema.relations.iter().enumerate() {
        program.entry(relation.given(dictionary)).keep = match &relation.choice_domains[..] {
            [] => subsumption.keep(at),
            domains => Keep::Choice(domains.to_vec()),
        };
    }
    program.notes.extend(
        schema
            .declarations()
            .map(|(name, text)| (format!("{NOTE}{name}"), text)),
    );
    Ok(Translation {
        schema,
        transfers,
        magic: magic || pragmas.contains_key("magic-transform"),
        pragmas,
    })
}

/// One clause for each head and each alternative.
fn translate(
    clause: &ast::Clause,
    context: Context,
    dictionary: &Dictionary,
    warnings: &mut Vec<Diagnostic>,
) -> Checked<Vec<Clause>> {
    let mut clauses = Vec::new();
    for head in &clause.heads {
        for body in &clause.body {
            let rule = context.rule(head, clause.dominant.as_ref(), body)?;
            clauses.push(Clause {
                orders: clause.orders.clone(),
                ..Emitter::new(dictionary, warnings).clause(&rule, clause.place)?
            });
        }
    }
    Ok(clauses)
}

impl Schema {
    /// The schema that a program left in its notes, if it was in Soufflé's language.
    pub fn from_notes(notes: &BTreeMap<String, String>) -> Result<Option<Arc<Schema>>> {
        let declarations = notes.iter().filter(|(name, _)| name.starts_with(NOTE));
        let text: String = declarations.flat_map(|(_, text)| [text, "\n"]).collect();
        if text.is_empty() {
            return Ok(None);
        }
        let (source, texts) = (Source::new("stored declarations", text), Texts::default());
        let tree = parse::program(join_names(lex(&source), &texts))?;
        let items = instantiate(&tree)?;
        Ok(Some(Arc::new(Schema::new(&items)?)))
    }
}

/// Reads a goal. The variables named in `parameters` get their values when it is run.
pub(crate) fn read_query(
    source: &Arc<Source>,
    parameters: &[&str],
    schema: &Schema,
    dictionary: &Dictionary,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Query> {
    let (texts, scope) = (Texts::default(), Scope::default());
    let (alternatives, place) = parse::goal(join_names(lex(source), &texts))?;
    let context = Context {
        schema,
        scope: &scope,
        foreign: &[],
        legacy: false,
    };
    let rules = alternatives
        .iter()
        .map(|body| context.goal(body, parameters));
    let rules = rules.collect::<Checked<Vec<_>>>()?;
    Ok(Emitter::new(dictionary, warnings).query(&rules, parameters, place)?)
}

/// Reads facts and rules to be added to a program, or taken from it.
pub(crate) fn read_clauses(
    source: &Arc<Source>,
    schema: &Schema,
    dictionary: &Dictionary,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Vec<Clause>> {
    let texts = Texts::default();
    Ok(clauses(
        join_names(lex(source), &texts),
        schema,
        dictionary,
        warnings,
    )?)
}

/// Reads the lines `+ clause.` and `- clause.`
pub(crate) fn read_edits(
    source: &Arc<Source>,
    schema: &Schema,
    dictionary: &Dictionary,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Vec<Edit>> {
    let (texts, mut edits) = (Texts::default(), Vec::new());
    let tokens = join_names(lex(source), &texts);
    for line in tokens.chunk_by(|_, next| !next.starts_line) {
        let edit = match line[0].text {
            "+" => Edit::Add,
            "-" => Edit::Remove,
            "%" | "" => continue,
            _ => {
                return Err(line[0]
                    .place
                    .error("expected `+` or `-` at the start of the line")
                    .into());
            }
        };
        let end = Token {
            kind: Kind::End,
            text: "",
            ..line[line.len() - 1]
        };
        edits.extend(
            clauses([&line[1..], &[end]].concat(), schema, dictionary, warnings)?
                .into_iter()
                .map(edit),
        );
    }
    Ok(edits)
}

fn clauses(
    tokens: Vec<Token>,
    schema: &Schema,
    dictionary: &Dictionary,
    warnings: &mut Vec<Diagnostic>,
) -> Checked<Vec<Clause>> {
    let context = Context {
        schema,
        scope: &Scope::default(),
        foreign: &[],
        legacy: false,
    };
    let mut clauses = Vec::new();
    for clause in parse::clauses(tokens)? {
        if clause.dominant.is_some() {
            let error = clause
                .place
                .error("a subsumptive rule cannot be changed by itself");
            return Err(error.help("edit the program, and load it into a new database"));
        }
        clauses.extend(translate(&clause, context, dictionary, warnings)?);
    }
    Ok(clauses)
}
