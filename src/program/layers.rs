//! Several sources of definitions seen as one.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::{Definition, Definitions, GrammarRule, Heading, Keep, Predicate};
use crate::base::error::Result;

/// A predicate has the clauses of all the layers. The last to say which facts it keeps decides.
pub(crate) struct Layers<'a>(pub Vec<&'a dyn Definitions>);

impl Definitions for Layers<'_> {
    fn definition(&self, predicate: Predicate) -> Result<Option<Definition>> {
        let mut whole: Option<Definition> = None;
        for layer in &self.0 {
            match (&mut whole, layer.definition(predicate)?) {
                (_, None) => {}
                (None, part) => whole = part,
                (Some(whole), Some(part)) => {
                    whole.rules.extend(part.rules);
                    whole.facts.extend(part.facts);
                    whole.function = part.function.or(whole.function.take());
                    if part.keep != Keep::All {
                        whole.keep = part.keep;
                    }
                }
            }
        }
        Ok(whole)
    }

    fn notes(&self) -> Result<BTreeMap<String, String>> {
        let mut notes = BTreeMap::new();
        for layer in &self.0 {
            notes.append(&mut layer.notes()?);
        }
        Ok(notes)
    }

    fn headings(&self, name: &str) -> Result<Vec<Heading>> {
        let mut all = Vec::new();
        for layer in &self.0 {
            (layer.headings(name)?.into_iter()).for_each(|heading| heading.lay_over(&mut all));
        }
        Ok(all)
    }

    fn predicates(&self) -> Result<Vec<Predicate>> {
        let mut seen = ahash::AHashSet::new();
        let mut all = Vec::new();
        for layer in &self.0 {
            all.extend(layer.predicates()?.into_iter().filter(|&p| seen.insert(p)));
        }
        Ok(all)
    }

    fn first_grammar_rule(&self) -> Result<Option<Arc<GrammarRule>>> {
        let mut firsts = self.0.iter().map(|layer| layer.first_grammar_rule());
        firsts.find_map(Result::transpose).transpose()
    }
}
