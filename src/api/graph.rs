//! Looking at a whole program without running it.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use ahash::AHashSet;

use super::Database;
use crate::base::error::Result;
use crate::program::{Definition, Definitions, Layers, Predicate};
use crate::rules::lower::{outline, validate};
use crate::rules::{Kind, PredId};

/// A layer without the inputs whose files are missing, which are an error only to a goal that needs them.
struct Present<'a>(&'a dyn Definitions, AHashSet<Predicate>);

impl Definitions for Present<'_> {
    fn definition(&self, predicate: Predicate) -> Result<Option<Definition>> {
        self.0.definition(predicate).or_else(|error| {
            if self.1.contains(&predicate) {
                Err(error)
            } else {
                Ok(None)
            }
        })
    }

    fn predicates(&self) -> Result<Vec<Predicate>> {
        self.0.predicates()
    }

    fn notes(&self) -> Result<BTreeMap<String, String>> {
        self.0.notes()
    }
}

impl Database {
    /// Checks every rule, and not only those that some goal reaches.
    pub fn validate(&self) -> Result<()> {
        self.work(|warnings| {
            self.with_present(|layers| validate(layers, &self.context.dictionary, warnings))
        })
    }

    /// Which predicates depend on which, for Graphviz. A dashed arrow goes through a negation or an aggregate. Each
    /// predicate has the number of its stratum, and those of one recursion share a box.
    pub fn dependencies(&self) -> Result<String> {
        let dictionary = &self.context.dictionary;
        let rules = self.work(|_| self.with_present(|layers| outline(layers, dictionary)))?;
        let name = |id: PredId| {
            let name = rules[id]
                .owner
                .map(|owner| owner.indicator(dictionary))
                .unwrap_or_default();
            name.replace('\\', "\\\\").replace('"', "\\\"")
        };
        let (mut strata, mut arrows) = (BTreeMap::<_, Vec<_>>::new(), BTreeSet::new());
        for id in rules.ids().filter(|&id| !rules[id].auxiliary) {
            strata.entry(rules[id].stratum).or_default().push(id);
            let (mut open, mut seen) = (vec![(id, false)], AHashSet::new());
            while let Some((caller, is_nested)) = open.pop() {
                for kind in rules[caller].literals().map(|literal| &literal.kind) {
                    let is_nested = is_nested || !matches!(kind, Kind::Call(_));
                    match kind
                        .pred()
                        .filter(|&callee| seen.insert((callee, is_nested)))
                    {
                        Some(callee) if rules[callee].auxiliary => open.push((callee, is_nested)),
                        callee => {
                            arrows.extend(callee.map(|callee| (name(id), name(callee), is_nested)))
                        }
                    }
                }
            }
        }
        let mut text = String::from("digraph program {\n  node [shape=box];\n");
        for (number, members) in strata.values().enumerate() {
            let node = |&id| format!("\"{0}\" [label=\"{0}\\nstratum {number}\"];", name(id));
            let nodes = Vec::from_iter(members.iter().map(node)).join(" ");
            _ = match rules.is_recursive(members[0]) {
                true => writeln!(text, "  subgraph cluster_{number} {{ {nodes} }}"),
                false => writeln!(text, "  {nodes}"),
            };
        }
        for (caller, callee, is_nested) in arrows {
            let style = if is_nested { " [style=dashed]" } else { "" };
            _ = writeln!(text, "  \"{caller}\" -> \"{callee}\"{style};");
        }
        Ok(text + "}\n")
    }

    fn with_present<T>(&self, work: impl FnOnce(&Layers) -> Result<T>) -> Result<T> {
        let present = |layer| {
            Ok(Present(
                layer,
                Definitions::predicates(layer)?.into_iter().collect(),
            ))
        };
        let present = self
            .definitions()
            .0
            .into_iter()
            .map(present)
            .collect::<Result<Vec<_>>>()?;
        work(&Layers(present.iter().map(|layer| layer as _).collect()))
    }
}
