//! The plain clauses that a printed grammar needs beside it in order to run.

use std::sync::Arc;

use ahash::AHashMap;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;

use super::rulebook::{Rulebook, each_leaf};
use crate::base::error::Result;
use crate::base::term::Dictionary;
use crate::program::{Atom, Clause, Definition, Definitions, GrammarRule, Keep, Phrase, Predicate};
use crate::syntax::prolog::{Writer, clause_text, write_declaration, write_symbol};

pub(super) fn write_clause(out: &mut String, clause: &Clause, dictionary: &Dictionary) {
    out.extend([&clause_text(dictionary, clause), "\n"]);
}

/// The predicates that the goals of some grammar rules can reach, and which call which.
pub(super) struct Helpers(DiGraph<(Predicate, Definition), ()>);

impl Helpers {
    pub fn new(rulebook: &Rulebook, rules: &[&Arc<GrammarRule>]) -> Result<Helpers> {
        let mut calls = Vec::new();
        for rule in rules {
            each_leaf(&rule.body, &mut |leaf| {
                if let Phrase::Goal(goal) = leaf {
                    goal.each_atom(&mut |atom: &Atom| calls.push((None, atom.predicate())));
                }
            });
        }
        let (mut graph, mut nodes, mut next) = (DiGraph::new(), AHashMap::new(), 0);
        while let Some(&(caller, predicate)) = calls.get(next) {
            next += 1;
            let Some(definition) = rulebook.definition(predicate)? else {
                continue;
            };
            let node = *nodes.entry(predicate).or_insert_with(|| {
                let node = graph.add_node((predicate, definition));
                for clause in &graph[node].1.rules {
                    clause
                        .body
                        .each_atom(&mut |atom| calls.push((Some(node), atom.predicate())));
                }
                node
            });
            if let Some(caller) = caller {
                graph.add_edge(caller, node, ());
            }
        }
        Ok(Helpers(graph))
    }

    pub fn has(&self, predicate: Predicate) -> bool {
        self.0.node_weights().any(|(own, _)| *own == predicate)
    }

    /// A grammar rule among them, if there is one.
    pub fn grammar_rule(&self) -> Option<&Arc<GrammarRule>> {
        let mut clauses = self.0.node_weights().flat_map(|(_, own)| &own.rules);
        clauses.find_map(|clause| clause.grammar.as_ref())
    }

    /// Recursive predicates are tabled, so that Prolog ends on them wherever this engine does.
    pub fn write(&self, out: &mut String, dictionary: &Dictionary) -> Result<()> {
        let mut recursive = vec![false; self.0.node_count()];
        for component in kosaraju_scc(&self.0) {
            for &node in &component {
                recursive[node.index()] = component.len() > 1 || self.0.contains_edge(node, node);
            }
        }
        for ((predicate, definition), recursive) in self.0.node_weights().zip(recursive) {
            out.push('\n');
            let is_empty = definition.rules.is_empty() && definition.facts.is_empty();
            if is_empty || definition.keep != Keep::All {
                write_declaration(out, dictionary, *predicate, &definition.keep);
                out.push('\n');
            } else if recursive {
                out.push_str(":- table ");
                write_symbol(out, dictionary.text(predicate.name));
                out.push_str(&format!("/{}.\n", predicate.arity));
            }
            for table in &definition.facts {
                for tuple in table.rows()?.iter() {
                    let args: Vec<_> = table.format().unit(tuple, dictionary).collect();
                    Writer::new(dictionary, &[]).fact(out, predicate.name, &args);
                    out.push('\n');
                }
            }
            for clause in &definition.rules {
                write_clause(out, clause, dictionary);
            }
        }
        Ok(())
    }
}
