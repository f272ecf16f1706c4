//! The files that Prolog's files ask for. All share one space of names.

use std::path::{Path, PathBuf};

use ahash::{AHashMap, AHashSet};

use super::Sources;
use super::sources::Item;
use crate::base::error::{Diagnostic, Result};
use crate::base::source::{Source, Span};
use crate::base::term::Dictionary;
use crate::program::{Definitions, Predicate, Program};

pub(super) struct Modules {
    /// The files that are read, or will be, by their canonical paths.
    files: AHashSet<PathBuf>,
    /// The predicates that modules do not export, each with its file.
    private: AHashMap<Predicate, String>,
}

impl Modules {
    pub fn among(sources: &Sources) -> Modules {
        let file = |item: &Item| match item {
            Item::File(path) => path.canonicalize().ok(),
            _ => None,
        };
        Modules {
            files: sources.items.iter().filter_map(file).collect(),
            private: AHashMap::new(),
        }
    }

    /// The file that a name means beside a source, unless that is read in any case.
    pub fn locate(&mut self, source: &Source, name: &str, span: &Span) -> Result<Option<PathBuf>> {
        let folder = Path::new(source.name()).parent().unwrap_or(Path::new(""));
        let mut paths = [".pl", "", ".dl"]
            .into_iter()
            .map(|ending| folder.join(format!("{name}{ending}")));
        let Some(path) = paths.find(|path| path.is_file()) else {
            let fault = Diagnostic::new(format!("there is no file `{name}`")).at(span.clone());
            return Err(fault
                .help("give its path from the folder of this file")
                .into());
        };
        Ok(self
            .files
            .insert(path.canonicalize().unwrap_or(path.clone()))
            .then_some(path))
    }

    /// Warns of the predicates that Prolog would keep apart from those `before`.
    pub fn add(
        &mut self,
        source: &Source,
        own: &Program,
        before: &Program,
        dictionary: &Dictionary,
    ) -> Vec<Diagnostic> {
        let mut warnings = Vec::new();
        for predicate in own.entries().iter().map(|entry| entry.predicate) {
            if own
                .exported
                .as_ref()
                .is_some_and(|all| !all.contains(&predicate))
            {
                self.private.insert(predicate, source.name().into());
            }
            if let Some(module) = self.private.get(&predicate)
                && let Ok(Some(_)) = before.definition(predicate)
            {
                let name = predicate.indicator(dictionary);
                let message = format!(
                    "{module} does not export `{name}`, but its clauses are joined with another file's, so the answers may be wrong"
                );
                warnings.push(Diagnostic::new(message).help("rename one of the two"));
            }
        }
        warnings
    }
}
