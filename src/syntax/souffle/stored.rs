//! Declarations as notes, which a database keeps for later goals, clauses, files and programs.

use std::collections::BTreeMap;
use std::sync::Arc;

use ahash::AHashSet;

use super::ast::{Action, Item};
use super::component::{Scope, Scoped, instantiate};
use super::preprocess::Texts;
use super::{Checked, Schema, Transfer, parse};
use crate::base::error::{Diagnostic, Result};
use crate::program::builtin::WordSize;

/// The notes that hold declarations have names that start so.
const NOTE: &str = "souffle ";

type Notes = BTreeMap<String, String>;

/// The declarations among some notes.
pub(super) fn declarations<'t>(notes: &Notes, texts: &'t Texts) -> Checked<Vec<Item<'t>>> {
    let own = notes.iter().filter(|(name, _)| name.starts_with(NOTE));
    let text: String = own.flat_map(|(_, text)| [text, "\n"]).collect();
    parse::program(texts.tokens("stored declarations", &text))
}

/// The name of the note for a declaration, after the start that all have.
fn label((item, scope): &Scoped) -> Option<String> {
    Some(match item {
        Item::Type(name, _) => format!("type {}", scope.qualify(&name.text)),
        Item::Relation(relation) => format!("relation {}", scope.qualify(&relation.name.text)),
        Item::Limit(name, _) => format!("limit {}", scope.qualify(&name.text)),
        Item::Functor(functor) => format!("functor {}", functor.name.text),
        Item::Lattice(lattice) => format!("lattice {}", scope.qualify(&lattice.type_name.text)),
        _ => return None,
    })
}

impl Schema {
    /// The schema that a program left in its notes, if it was in Soufflé's language.
    pub fn from_notes(notes: &Notes) -> Result<Option<Arc<Schema>>> {
        let Some(size) = Schema::size_in(notes) else {
            return Ok(None);
        };
        let texts = Texts::default();
        Ok(Some(Arc::new(Schema::new(
            &instantiate(&declarations(notes, &texts)?)?,
            size,
        )?)))
    }

    /// The word size of that schema.
    pub fn size_in(notes: &Notes) -> Option<WordSize> {
        match notes.contains_key(&format!("{NOTE}{}", Schema::WIDE)) {
            true => Some(WordSize::Bits64),
            false => notes
                .keys()
                .any(|name| name.starts_with(NOTE))
                .then_some(WordSize::Bits32),
        }
    }

    /// The inputs of that program which have parameters.
    pub fn inputs_in(self: &Arc<Schema>, notes: &Notes) -> Result<Vec<Transfer>> {
        let (texts, scope) = (Texts::default(), Scope::default());
        let transfer = |item: &Item| match item {
            Item::Directive(directive) => Transfer::new(directive, self, &scope).ok(),
            _ => None,
        };
        Ok(declarations(notes, &texts)?
            .iter()
            .filter_map(transfer)
            .collect())
    }

    /// The names of the notes that are about one relation.
    pub fn notes_of(relation: &str) -> [String; 3] {
        ["relation", "limit", "input"].map(|kind| format!("{NOTE}{kind} {relation}"))
    }

    /// Whether the notes declare a relation of this name.
    pub fn is_declared_in(notes: &Notes, relation: &str) -> bool {
        let [declaration, ..] = Schema::notes_of(relation);
        notes.contains_key(&declaration)
    }

    /// That of a program which may use what was `stored`. Its own declarations win, and its relations come first.
    pub(super) fn over<'p, 'a>(
        own: &[Scoped<'p, 'a>],
        stored: &[Scoped<'p, 'a>],
        size: WordSize,
    ) -> Checked<Schema> {
        if stored.is_empty() {
            return Schema::new(own, size);
        }
        let taken = AHashSet::from_iter(own.iter().filter_map(label));
        let others = stored
            .iter()
            .filter(|it| label(it).is_some_and(|it| !taken.contains(&it)));
        let all = Vec::from_iter(own.iter().chain(others).cloned());
        // Two whole programs may clash, and yet each be right.
        let mut schema =
            Schema::new(&all, size).or_else(|error| Schema::new(own, size).or(Err(error)))?;
        let declared = own
            .iter()
            .filter(|it| matches!(it.0, Item::Relation(_)))
            .count();
        schema.relations[declared..]
            .iter_mut()
            .for_each(|relation| relation.is_stored = true);
        Ok(schema)
    }

    /// The notes for a program's items, and a warning for each that says otherwise than an earlier one.
    pub(super) fn notes(
        &self,
        items: &[Scoped],
        earlier: &Notes,
        warnings: &mut Vec<Diagnostic>,
    ) -> Notes {
        let mut notes = Notes::from_iter(
            self.declarations()
                .map(|(name, text)| (format!("{NOTE}{name}"), text)),
        );
        for scoped @ (item, scope) in items {
            let name = match item {
                Item::Type(name, _) => name,
                Item::Relation(relation) => &relation.name,
                Item::Functor(functor) => &functor.name,
                Item::Directive(it) if it.action == Action::Input && !it.parameters.is_empty() => {
                    let Ok(at) = self.position(&it.relation, scope) else {
                        continue;
                    };
                    let quoted = |value: &str| {
                        value
                            .replace('\\', "\\\\")
                            .replace('"', "\\\"")
                            .replace('\n', "\\n")
                    };
                    let parameters = it
                        .parameters
                        .iter()
                        .map(|(key, value)| format!("{}=\"{}\"", key.text, quoted(value)));
                    let (name, parameters) = (
                        &self.relations[at].name,
                        Vec::from_iter(parameters).join(", "),
                    );
                    let text = notes.entry(format!("{NOTE}input {name}")).or_default();
                    let space = if text.is_empty() { "" } else { " " };
                    *text += &format!("{space}.input {name}({parameters})");
                    continue;
                }
                _ => continue,
            };
            let key = format!("{NOTE}{}", label(scoped).unwrap_or_default());
            if let (Some(old), Some(new)) = (earlier.get(&key), notes.get(&key))
                && !meaning(old).eq(meaning(new))
            {
                let warning = name
                    .place
                    .error(format!("`{}` was declared otherwise: `{old}`", name.text));
                warnings.push(warning.help("the facts and rules that are there stay as they are, unless they are replaced or dropped"));
            }
        }
        notes
    }
}

/// The words of a declaration, but for the names of its attributes.
fn meaning(declaration: &str) -> impl Iterator<Item = &str> {
    declaration
        .split([' ', '(', '[', '{'])
        .filter(|word| !word.ends_with(':') || word.ends_with("):") || *word == "<:")
}
