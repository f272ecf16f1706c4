//! What the name in a goal refers to.

use super::Lowering;
use super::expand::{Call, may_expand};
use crate::base::error::{Diagnostic, Result};
use crate::base::suggest::slips;
use crate::base::term::Dictionary;
use crate::program::builtin::{Builtin, Comparison};
use crate::program::{Atom, Declared, Definition, Keep, Predicate, UNLESS};
use crate::rules::{Pred, PredId};
use crate::syntax::prolog::{indicator_text, is_standard, refusal};

/// Each suggestion looks at every name, so only the first few faults get one.
const MOST_SUGGESTIONS: usize = 20;

#[derive(Clone, Debug)]
pub(crate) enum Callee {
    Defined(PredId),
    /// A predicate with no definition, and the empty one that stands in for it.
    Undefined(PredId),
    Builtin(Builtin),
    Is,
    Compare(Comparison),
    Unless,
    /// A predicate that takes goals, or one of the library's. Expansion leaves no call of it.
    Expanded,
}

/// What a goal means where the program does not define its predicate.
pub(crate) fn built_in(predicate: Predicate, dictionary: &Dictionary) -> Option<Callee> {
    let is_expanded = || may_expand(predicate, dictionary).then_some(Callee::Expanded);
    evaluated(predicate, dictionary).or_else(is_expanded)
}

pub(super) fn evaluated(predicate: Predicate, dictionary: &Dictionary) -> Option<Callee> {
    let name = dictionary.text(predicate.name);
    let comparison = Comparison::ALL.into_iter().find(|c| c.of_numbers() == name);
    match (name, predicate.arity, comparison) {
        (UNLESS, 1, _) => Some(Callee::Unless),
        ("is", 2, _) => Some(Callee::Is),
        (_, 2, Some(comparison)) => Some(Callee::Compare(comparison)),
        (_, arity, _) => Builtin::named(name, arity).map(Callee::Builtin),
    }
}

impl Lowering<'_> {
    /// The first mention of a predicate fetches its definition, which wins over a built-in's.
    pub(super) fn resolve(&mut self, predicate: Predicate) -> Result<Callee> {
        if let Some(callee) = self.callees.get(&predicate) {
            return Ok(callee.clone());
        }
        let callee = match self.definitions.definition(predicate)? {
            Some(Definition {
                function: Some(function),
                rules,
                facts,
                ..
            }) if rules.is_empty() && facts.is_empty() => Callee::Builtin(Builtin::User(function)),
            Some(definition) => Callee::Defined(self.define(Call::any(predicate), definition)?),
            None => evaluated(predicate, self.dictionary).unwrap_or_else(|| {
                let name = self.dictionary.text(predicate.name).into();
                Callee::Undefined(self.add(Pred::new(name, predicate.arity, Some(predicate))))
            }),
        };
        self.callees.insert(predicate, callee.clone());
        Ok(callee)
    }

    /// A new predicate, whose clauses are yet to be lowered.
    pub(super) fn define(&mut self, call: Call, definition: Definition) -> Result<PredId> {
        let definition = self.climbing(&call, definition)?;
        if self.notes.is_none() && !definition.rules.is_empty() {
            self.notes = Some(self.definitions.notes()?);
        }
        let (predicate, name) = (
            call.callee.predicate,
            self.dictionary.text(call.callee.predicate.name),
        );
        let declared = self.notes.as_ref().map(|notes| Declared::find(notes, name));
        let id = self.add(Pred {
            declared: declared.unwrap_or_default(),
            facts: definition.facts,
            texts: definition.texts,
            ground_only: definition.keep != Keep::All,
            keep: definition.keep,
            ..Pred::new(name.into(), predicate.arity, Some(predicate))
        });
        self.pending.push((id, call, definition.rules));
        Ok(id)
    }

    /// Reports a call of an undefined predicate, once: an error in a query, a warning in a rule.
    pub(super) fn undefined(&mut self, atom: &Atom, in_query: bool) -> Result<()> {
        let predicate = atom.predicate();
        if !self.reported.insert(predicate) {
            return Ok(());
        }
        if let Some(refused) = refusal(self.dictionary.text(atom.name), predicate.arity) {
            self.errors.push(refused.at(atom.span.clone()));
            return Ok(());
        }
        let name = predicate.indicator(self.dictionary);
        if is_standard(self.dictionary.text(atom.name), predicate.arity) {
            let (list, effect) = match in_query {
                true => (&mut self.errors, ""),
                false => (
                    &mut self.warnings,
                    ": the call fails, so the answers may be wrong",
                ),
            };
            let message = format!("earlog lacks the standard predicate `{name}`{effect}");
            list.push(
                Diagnostic::new(message)
                    .at(atom.span.clone())
                    .help("define it in the program"),
            );
            return Ok(());
        }
        let help = match self.nearest(predicate)? {
            Some(nearest) => format!(
                "did you mean `{}`?",
                indicator_text(self.dictionary, nearest)
            ),
            None => format!(
                "give it facts or rules, or declare it with `:- dynamic {}.`",
                indicator_text(self.dictionary, predicate)
            ),
        };
        let (list, message) = if in_query {
            (&mut self.errors, format!("unknown predicate `{name}`"))
        } else {
            (
                &mut self.warnings,
                format!("`{name}` has no clauses, so it never holds"),
            )
        };
        list.push(Diagnostic::new(message).at(atom.span.clone()).help(help));
        Ok(())
    }

    /// The defined predicate with the most similar name, if a slip could explain the difference.
    fn nearest(&self, wanted: Predicate) -> Result<Option<Predicate>> {
        if self.reported.len() > MOST_SUGGESTIONS {
            return Ok(None);
        }
        let name = |predicate: Predicate| self.dictionary.text(predicate.name);
        let scored = self
            .definitions
            .predicates()?
            .into_iter()
            .filter_map(|known| {
                let slips = slips(name(wanted), name(known))?;
                Some((
                    (slips, known.arity.abs_diff(wanted.arity), name(known)),
                    known,
                ))
            });
        Ok(scored.min().map(|(_, known)| known))
    }
}
