//! A database as a program that loads back to the same database.

use std::sync::Arc;

use super::Snapshot;
use crate::base::error::Result;
use crate::base::term::Dictionary;
use crate::program::{Definitions, FactTable, Heading, Keep, Predicate};
use crate::syntax::prolog::{self, Writer};

impl Snapshot {
    /// Hands over the program line by line, without line ends. It goes by predicate, with facts in
    /// the standard order, so that it does not depend on the order in which they came. The notes belong to the
    /// whole, and are left out if `only` some predicates are wanted.
    pub fn dump(
        &self,
        only: Option<&[Predicate]>,
        emit: &mut dyn FnMut(&str) -> Result<()>,
    ) -> Result<()> {
        let is_wanted = |predicate: &Predicate| only.is_none_or(|only| only.contains(predicate));
        let dictionary = self.dictionary();
        for (name, text) in self.notes()?.into_iter().filter(|_| only.is_none()) {
            if Heading::from_note(&name, &text).is_none() {
                emit(&prolog::note_text(&name, &text))?;
            }
        }
        let grammar = self.grammar()?;
        for predicate in self.predicates()?.into_iter().filter(is_wanted) {
            let definition = self.definition(predicate)?.unwrap_or_default();
            let headings = self.headings(dictionary.text(predicate.name))?;
            let own = headings.iter().filter(|it| it.arity() == predicate.arity);
            let lines = own.flat_map(|it| prolog::heading_texts(dictionary, predicate, it));
            let lines = Vec::from_iter(lines);
            lines.iter().try_for_each(|line| emit(line))?;
            let bare =
                definition.rules.is_empty() && definition.facts.is_empty() && lines.is_empty();
            if bare || definition.keep != Keep::All {
                let mut line = String::new();
                prolog::write_declaration(&mut line, dictionary, predicate, &definition.keep);
                emit(&line)?;
            }
            for table in &definition.facts {
                dump_facts(dictionary, predicate, table, emit)?;
            }
            for rule in definition
                .rules
                .iter()
                .filter(|rule| rule.grammar.is_none())
            {
                emit(&prolog::clause_text(dictionary, rule))?;
            }
        }
        for rule in grammar
            .iter()
            .filter(|rule| is_wanted(&rule.head.predicate()))
        {
            emit(&prolog::clause_text(dictionary, rule))?;
        }
        for predicate in self.materialized()?.into_iter().filter(is_wanted) {
            emit(&prolog::materialize_text(dictionary, predicate))?;
        }
        Ok(())
    }
}

fn dump_facts(
    dictionary: &Dictionary,
    predicate: Predicate,
    table: &Arc<dyn FactTable>,
    emit: &mut dyn FnMut(&str) -> Result<()>,
) -> Result<()> {
    let (rows, mut line) = (table.rows()?, String::new());
    let mut sorted: Vec<_> = rows.iter().collect();
    sorted.sort_by(|a, b| dictionary.compare_rows(a, b));
    for tuple in sorted {
        let args: Vec<_> = table.format().unit(tuple, dictionary).collect();
        line.clear();
        Writer::new(dictionary, &[]).fact(&mut line, predicate.name, &args);
        emit(&line)?;
    }
    Ok(())
}
