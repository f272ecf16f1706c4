//! Programs as their authors wrote them: what every reader produces and a database stores.

pub(crate) mod builtin;
mod clause;
mod definition;
mod edit;
mod facts;
mod functions;
mod grammar;
mod heading;
mod layers;
mod limits;

use std::collections::BTreeMap;
use std::sync::Arc;

use ahash::AHashMap;

pub(crate) use clause::{Atom, Clause, Expanded, Fold, Goal, Predicate, Query, UNLESS};
pub(crate) use definition::{Declared, Definition, Definitions, Extreme, Keep, Overlay};
pub(crate) use facts::{FactTable, Format, Narrowed, ResidentFacts, Slot, Unread};
pub(crate) use functions::Functions;
pub(crate) use grammar::{GrammarRule, PROBABILITY, Phrase, START};
pub use heading::ColumnType;
pub(crate) use heading::{Field, Heading, MISSING, NULL, ReadAs};
pub(crate) use layers::Layers;
pub(crate) use limits::{MAX_ARITY, MAX_LITERALS, MAX_NESTING};

use crate::base::error::Result;
use crate::base::source::Span;
use crate::base::term::{Const, Rows};

/// A program held in memory.
#[derive(Clone, Default)]
pub(crate) struct Program {
    /// In the order of first mention.
    entries: Vec<Entry>,
    positions: AHashMap<Predicate, usize>,
    pub queries: Vec<Query>,
    /// The grammar rules in the order written. Their translations are among the entries' rules.
    pub grammar: Vec<Arc<GrammarRule>>,
    /// The predicates whose answers a database is to store.
    pub materialized: Vec<Predicate>,
    /// While it is one text's: the files that this asks for, and what it exports if it is a module.
    pub includes: Vec<(String, Span)>,
    pub exported: Option<Vec<Predicate>>,
    /// Named texts that mean nothing to deduction, and that a database keeps for a front end.
    pub notes: BTreeMap<String, String>,
}

/// All that a program says of one predicate. An entry with no clauses is a declaration.
#[derive(Clone)]
pub(crate) struct Entry {
    pub predicate: Predicate,
    pub rules: Vec<Arc<Clause>>,
    pub facts: Vec<Arc<ResidentFacts>>,
    pub keep: Keep,
}

impl Program {
    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    /// The predicate's entry. Asking for it declares the predicate.
    pub fn entry(&mut self, predicate: Predicate) -> &mut Entry {
        let position = *self.positions.entry(predicate).or_insert_with(|| {
            self.entries.push(Entry {
                predicate,
                rules: Vec::new(),
                facts: Vec::new(),
                keep: Keep::All,
            });
            self.entries.len() - 1
        });
        &mut self.entries[position]
    }

    /// Adds a clause: a row if it is a function-free fact, else a rule.
    pub fn add(&mut self, clause: Clause) {
        self.grammar.extend(clause.grammar.clone());
        let entry = self.entry(clause.head.predicate());
        match Format::of(&clause.head.args).filter(|_| clause.is_fact()) {
            Some(format) => {
                let tuple = clause.head.args.iter().filter_map(|arg| arg.as_const());
                entry.rows(&format).push(tuple);
            }
            None => entry.rules.push(Arc::new(clause)),
        }
    }

    /// Lays a heading over what the program has said of those columns.
    pub fn add_heading(&mut self, name: &str, heading: Heading) {
        let note = Heading::note_name(name, heading.arity());
        let text = self.notes.get(&note);
        let earlier = text.and_then(|text| Some(Heading::from_note(&note, text)?.1));
        let text = heading.or(&earlier.unwrap_or_default()).note_text();
        self.notes.insert(note, text);
    }

    /// Adds ground facts, taking their arity from the rows' width.
    pub fn add_rows(&mut self, name: Const, rows: Rows) {
        let predicate = Predicate::new(name, rows.width());
        let known = self.entry(predicate).rows(&Format::ground(rows.width()));
        if known.is_empty() {
            *known = rows;
        } else {
            known.append(&rows);
        }
    }
}

impl Entry {
    /// The tuples of this predicate's facts of one format.
    pub fn rows(&mut self, format: &Format) -> &mut Rows {
        let known = self.facts.iter().position(|f| f.format == *format);
        let position = known.unwrap_or_else(|| {
            self.facts.push(Arc::new(ResidentFacts {
                format: format.clone(),
                rows: Rows::new(format.width()),
            }));
            self.facts.len() - 1
        });
        &mut Arc::make_mut(&mut self.facts[position]).rows
    }
}

impl Definitions for Program {
    fn first_grammar_rule(&self) -> Result<Option<Arc<GrammarRule>>> {
        Ok(self.grammar.first().cloned())
    }

    fn definition(&self, predicate: Predicate) -> Result<Option<Definition>> {
        Ok(self.positions.get(&predicate).map(|&position| {
            let entry = &self.entries[position];
            Definition {
                rules: entry.rules.clone(),
                facts: entry.facts.iter().map(|f| f.clone() as _).collect(),
                keep: entry.keep.clone(),
                ..Definition::default()
            }
        }))
    }

    fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    fn notes(&self) -> Result<BTreeMap<String, String>> {
        Ok(self.notes.clone())
    }

    fn headings(&self, name: &str) -> Result<Vec<Heading>> {
        Ok(Heading::all_in(&self.notes, name))
    }

    fn predicates(&self) -> Result<Vec<Predicate>> {
        Ok(self.entries.iter().map(|entry| entry.predicate).collect())
    }
}
