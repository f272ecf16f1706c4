//! Translated clauses and their literals, shown in Soufflé's language again.
//!
//! An atom is written by the types of its relation. Anything else is the text that it came from, with values in
//! place of its variables.

use super::Schema;
use super::rule::prolog_name;
use super::schema::Relation;
use super::token::{Kind, Token, lex, spelling};
use crate::base::source::{Source, Span};
use crate::base::stack::deeper;
use crate::base::term::{Dictionary, Term, instantiate, variable};
use crate::program::{Atom, Clause, Goal};
use crate::syntax::prolog;

impl Schema {
    /// The relation that a predicate holds, or helps to define.
    pub(super) fn relation_of(&self, atom: &Atom, dictionary: &Dictionary) -> Option<&Relation> {
        Some(&self.relations[self.find(dictionary.text(atom.name).split('$').next()?)?])
    }

    /// Whether a clause or a goal is one of this language.
    pub fn has(&self, clause: &Clause, dictionary: &Dictionary) -> bool {
        let mut found = self.relation_of(&clause.head, dictionary).is_some();
        if dictionary.text(clause.head.name) == "ans" {
            clause
                .body
                .each_atom(&mut |atom| found |= self.relation_of(atom, dictionary).is_some());
        }
        found
    }

    /// The clause as it was written, on one line.
    pub fn clause_text(&self, clause: &Clause, dictionary: &Dictionary) -> Option<String> {
        let span = clause
            .span
            .as_ref()
            .filter(|_| self.has(clause, dictionary))?;
        let text = spelling(&lex(&Source::new("", span.text())));
        Some(format!("{}.", text.trim_end().trim_end_matches('.')))
    }

    /// `names` are those of the variables.
    pub fn atom_text(
        &self,
        atom: &Atom,
        names: &[String],
        dictionary: &Dictionary,
    ) -> Option<String> {
        let fields = &self.relation_of(atom, dictionary)?.fields;
        let typed = fields.len() == atom.args.len();
        let arg = |(at, arg): (usize, &Term)| match arg {
            Term::Var(var) => names
                .get(var.index())
                .map_or("_", String::as_str)
                .to_owned(),
            _ => {
                let open =
                    Vec::from_iter((0..names.len()).map(|number| variable(dictionary, number)));
                let value = instantiate(dictionary, std::slice::from_ref(arg), &open)[0];
                self.value_text(value, typed.then(|| fields[at].of), dictionary)
            }
        };
        let args = Vec::from_iter(atom.args.iter().enumerate().map(arg)).join(", ");
        Some(format!(
            "{}({args})",
            dictionary.text(atom.name).trim_end_matches('$')
        ))
    }

    /// A part of a clause's body. `values` has a term for each of the clause's variables.
    pub fn goal_text(
        &self,
        goal: &Goal,
        clause: &Clause,
        values: &[Term],
        dictionary: &Dictionary,
    ) -> String {
        let source = Source::new("", clause.span.as_ref().map_or("", Span::text));
        let written = words(&lex(&source));
        let as_written = |name: &String| {
            let found = written
                .iter()
                .find(|word| word.0 == *name || prolog_name(&word.0) == *name);
            found.map_or("_".into(), |word| word.0.clone())
        };
        let names = Vec::from_iter(clause.variables.iter().map(as_written));
        Showing {
            schema: self,
            names,
            values,
            dictionary,
        }
        .goal(goal)
    }
}

struct Showing<'a> {
    schema: &'a Schema,
    /// Those of the variables, as the source has them.
    names: Vec<String>,
    values: &'a [Term],
    dictionary: &'a Dictionary,
}

impl Showing<'_> {
    fn goal(&self, goal: &Goal) -> String {
        let list = |goals: &[Goal], mark| {
            Vec::from_iter(goals.iter().map(|it| deeper(|| self.goal(it)))).join(mark)
        };
        let valued = goal.substitute(&mut |var| self.values[var.index()].clone());
        let text = match (goal, &valued) {
            (Goal::And(goals), _) => Some(if goals.is_empty() {
                "true".into()
            } else {
                list(goals, ", ")
            }),
            (Goal::Or(goals), _) => Some(if goals.is_empty() {
                "false".into()
            } else {
                list(goals, "; ")
            }),
            (Goal::Not(inner), _) => Some(format!("!{}", deeper(|| self.goal(inner)))),
            (_, Goal::Atom(atom)) => self
                .schema
                .atom_text(atom, &self.names, self.dictionary)
                .or_else(|| {
                    let is_first = matches!(self.dictionary.text(atom.name), "is" | "=");
                    self.quote(
                        atom.span.as_ref()?,
                        if is_first {
                            atom.args.first()
                        } else {
                            atom.args.last()
                        },
                    )
                }),
            (_, Goal::Aggregate { span, result, .. }) => span
                .as_ref()
                .and_then(|span| self.quote(span, Some(result))),
            _ => None,
        };
        text.unwrap_or_else(|| {
            let mut text = String::new();
            prolog::Writer::new(self.dictionary, &self.names).goal(&mut text, &valued);
            text
        })
    }

    /// A constraint, or else an expression with its result.
    fn quote(&self, span: &Span, result: Option<&Term>) -> Option<String> {
        let source = Source::new("", span.text());
        let (words, mut text) = (words(&lex(&source)), String::new());
        let value = |term: &Term| {
            Some(
                self.schema
                    .value_text(term.as_const()?, None, self.dictionary),
            )
        };
        let mut is_constraint = matches!(&*words.first()?.0, "!" | "match" | "contains");
        let mut depth = 0;
        for (word, is_spaced) in &words {
            depth += i32::from(word == "{" || word == "(") - i32::from(word == "}" || word == ")");
            is_constraint |= depth == 0 && matches!(&**word, "=" | "!=" | "<" | "<=" | ">" | ">=");
            let known = self
                .names
                .iter()
                .position(|name| name == word && name != "_");
            text += if *is_spaced && !text.is_empty() {
                " "
            } else {
                ""
            };
            text += &known
                .and_then(|at| value(&self.values[at]))
                .unwrap_or_else(|| word.clone());
        }
        Some(match result.and_then(value).filter(|_| !is_constraint) {
            Some(result) => format!("{text} = {result}"),
            None => text,
        })
    }
}

/// Each token, and whether a space comes before it. A `?` is joined with its name.
fn words(tokens: &[Token]) -> Vec<(String, bool)> {
    let mut words: Vec<(String, bool)> = Vec::new();
    for (at, token) in tokens
        .iter()
        .enumerate()
        .filter(|it| it.1.kind != Kind::End)
    {
        match words.last_mut() {
            Some(last)
                if token.kind == Kind::Name
                    && tokens[at - 1].kind == Kind::Name
                    && !token.spaced =>
            {
                last.0 += token.text
            }
            _ => words.push((token.text.into(), token.spaced)),
        }
    }
    words
}
