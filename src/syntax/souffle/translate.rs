//! The ways in: a whole program, and goals and clauses over a schema that is known.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::ast::{self, Item};
use super::component::{Scope, instantiate};
use super::derived::{Derivation, Subsumption};
use super::preprocess::{Texts, join_names, preprocess};
use super::rule::{Context, Emitter};
use super::token::{Kind, Token, lex};
use super::{Checked, Includes, Schema, Transfer, doubts, parse, stored};
use crate::base::error::{Diagnostic, Error, MOST_FAULTS, Result};
use crate::base::source::Source;
use crate::base::term::{Const, Dictionary, Term};
use crate::program::builtin::WordSize;
use crate::program::{Atom, Clause, Keep, Predicate, Program, Query};
use crate::syntax::prolog::Edit;

/// What is said of a program from outside it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Flags {
    pub size: WordSize,
    /// Each is `NAME` or `NAME=TEXT`.
    pub macros: Vec<String>,
    /// They overrule the program's own.
    pub pragmas: BTreeMap<String, String>,
    /// Those of the programs that came before it.
    pub notes: BTreeMap<String, String>,
}

/// What a program says beyond its clauses.
pub(crate) struct Translation {
    pub schema: Arc<Schema>,
    /// Its `.input`, `.output` and `.printsize`, in order.
    pub transfers: Vec<Transfer>,
    pub pragmas: BTreeMap<String, String>,
    /// Whether it asks for the magic-set transformation anywhere.
    pub magic: bool,
    /// Its constants, in the order in which `ord` is to number them.
    pub constants: Vec<Const>,
    /// The predicates that take the facts and rules of the relations which it declares.
    pub declared: Vec<Predicate>,
    /// The predicates that its rules read and do not define, each with a warning in case nothing else does.
    pub undefined: Vec<(Const, Diagnostic)>,
}

/// Adds to `program` the one program that the sources make up.
pub(crate) fn read_program(
    sources: &[Arc<Source>],
    flags: &Flags,
    includes: &dyn Includes,
    dictionary: &Dictionary,
    program: &mut Program,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Translation> {
    let texts = Texts::default();
    let tree = parse::program(preprocess(sources, flags, includes, &texts)?)?;
    let items = instantiate(&tree)?;
    let stored = stored::declarations(&flags.notes, &texts).unwrap_or_default();
    let mut schema = Schema::over(&items, &instantiate(&stored)?, flags.size)?;
    let subsumption = Subsumption::survey(&items, &mut schema);
    let schema = Arc::new(schema);

    let (mut pragmas, mut magic) = (BTreeMap::new(), false);
    for (item, _) in &items {
        match item {
            Item::Relation(relation) => magic |= relation.qualifiers.contains(&"magic"),
            Item::Pragma { key, value } => drop(pragmas.insert(key.clone(), value.clone())),
            _ => {}
        }
    }
    pragmas.extend(flags.pragmas.clone());
    let (mut clauses, mut transfers, mut errors) = (Vec::new(), Vec::new(), Vec::new());
    let is_quiet = pragmas.contains_key("no-warn") || pragmas.contains_key("suppress-warnings");
    for (item, scope) in &items {
        let context = Context {
            schema: &schema,
            scope,
            texts: &texts,
            is_whole: true,
            legacy: pragmas.contains_key("legacy"),
        };
        let outcome = match item {
            Item::Clause(clause)
                if let Some(dominant) = &clause.dominant
                    && let Ok(at) = schema.position(&dominant.name, scope)
                    && schema.relations[at].is_stored
                    && !schema.relations[at].pruned =>
            {
                let error = clause
                    .place
                    .error("a stored relation cannot become subsumptive");
                Err(error.help(
                    "add the rule to the program that declares it, and load that with --replace",
                ))
            }
            Item::Clause(clause) => {
                warnings.extend(
                    (!is_quiet)
                        .then(|| doubts::singletons(clause))
                        .into_iter()
                        .flatten(),
                );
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

    let constants = constants(&clauses, dictionary);
    let own = || {
        schema
            .relations
            .iter()
            .filter(|relation| !relation.is_stored)
    };
    let keeps = own().enumerate().map(|(at, relation)| {
        let keep = match &relation.choice_domains[..] {
            [] => subsumption.keep(at),
            domains => Keep::Choice(domains.to_vec()),
        };
        (relation.given(dictionary), keep)
    });
    let mut derivation = Derivation {
        schema: &schema,
        dictionary,
        clauses,
        keeps: keeps.collect(),
    };
    derivation.complete()?;
    let Derivation { clauses, keeps, .. } = derivation;
    let undefined = doubts::undefined(
        if is_quiet { &[] } else { &items },
        &schema,
        &clauses,
        dictionary,
    );
    clauses.into_iter().for_each(|clause| program.add(clause));
    let declared = Vec::from_iter(own().map(|relation| relation.given(dictionary)));
    declared
        .iter()
        .for_each(|&predicate| _ = program.entry(predicate));
    for (predicate, keep) in keeps {
        program.entry(predicate).keep = keep;
    }
    program
        .notes
        .extend(schema.notes(&items, &flags.notes, warnings));
    Ok(Translation {
        schema,
        transfers,
        magic: magic || pragmas.contains_key("magic-transform"),
        pragmas,
        constants,
        declared,
        undefined,
    })
}

/// As Soufflé's interpreter meets them: relation by relation, and in a rule the body first.
fn constants(clauses: &[Clause], dictionary: &Dictionary) -> Vec<Const> {
    let mut clauses = Vec::from_iter(clauses);
    clauses.sort_by_key(|clause| dictionary.text(clause.head.name));
    let mut constants = Vec::new();
    let mut see = |atom: &Atom| {
        let mut terms = Vec::from_iter(atom.args.iter().rev());
        while let Some(term) = terms.pop() {
            match term {
                Term::Const(id) => constants.push(*id),
                Term::Compound(_, args) => terms.extend(args.iter().rev()),
                Term::Var(_) => {}
            }
        }
    };
    for clause in clauses {
        clause.body.each_atom(&mut see);
        see(&clause.head);
    }
    constants
}

/// One clause for each head and each alternative.
fn translate(
    clause: &ast::Clause,
    context: Context,
    dictionary: &Dictionary,
    warnings: &mut Vec<Diagnostic>,
) -> Checked<Vec<Clause>> {
    let (mut clauses, rewritten) = (Vec::new(), context.with_meets(&clause.body)?);
    for head in &clause.heads {
        for body in rewritten.as_ref().unwrap_or(&clause.body) {
            let rule = context.rule(head, clause.dominant.as_ref(), body)?;
            clauses.push(Clause {
                orders: clause.orders.clone(),
                ..Emitter::new(dictionary, warnings).clause(&rule, clause.place)?
            });
        }
    }
    Ok(clauses)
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
    let context = Context::alone(schema, &scope, &texts);
    let alternatives = context.with_meets(&alternatives)?.unwrap_or(alternatives);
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
    let (texts, scope) = (Texts::default(), Scope::default());
    let context = Context::alone(schema, &scope, &texts);
    let mut clauses = Vec::new();
    for clause in parse::clauses(tokens)? {
        if clause.dominant.is_some() {
            let error = clause
                .place
                .error("a subsumptive rule cannot be changed by itself");
            return Err(error.help("edit the program, and load it with --replace"));
        }
        warnings.extend(doubts::singletons(&clause));
        clauses.extend(translate(&clause, context, dictionary, warnings)?);
    }
    Ok(clauses)
}
