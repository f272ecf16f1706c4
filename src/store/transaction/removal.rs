//! Removing clauses wholesale, and taking changes back.

use super::Transaction;
use crate::base::error::Result;
use crate::base::term::{Const, Rows, Term, instantiate, matches, variable};
use crate::program::{Atom, Clause, Definitions, Heading, Keep, Predicate, Slot};
use crate::store::Snapshot;
use crate::store::catalog::{Catalog, Kind};
use crate::store::log::Edit;

impl Transaction {
    /// Removes every fact that is an instance of the pattern, and tells how many there were.
    pub fn remove_matching(&mut self, pattern: &Atom, variables: usize) -> Result<u64> {
        let (snapshot, predicate) = (self.snapshot.clone(), pattern.predicate());
        let (dictionary, mut removed) = (snapshot.dictionary(), 0);
        let open = |args: &[Term], variables| {
            let values = Vec::from_iter((0..variables).map(|number| variable(dictionary, number)));
            instantiate(dictionary, args, &values)
        };
        let general = open(&pattern.args, variables);
        let fits = |args: &[Const]| matches(dictionary, &general, args, &mut Vec::new());
        let definition = snapshot.definition(predicate)?.unwrap_or_default();
        for table in &definition.facts {
            let format = table.format();
            let args = format
                .0
                .iter()
                .zip(&pattern.args)
                .filter(|it| *it.0 == Slot::Const);
            let given = args
                .enumerate()
                .filter_map(|(at, (_, arg))| Some((at, arg.as_const()?)));
            let (columns, values): (Vec<_>, Vec<_>) = given.unzip();
            let (mut key, mut found) = (Rows::new(columns.len()), Rows::new(format.width()));
            key.push(values);
            table.look_up(&columns, &key, &mut |rows| {
                let fitting = rows
                    .iter()
                    .filter(|row| fits(&Vec::from_iter(format.unit(row, dictionary))));
                fitting.for_each(|row| found.push(row.iter().copied()));
                Ok(())
            })?;
            removed += self.remove_facts(predicate, format, &found)?;
        }
        for fact in definition.rules.iter().filter(|rule| rule.is_fact()) {
            if fits(&open(&fact.head.args, fact.variables.len())) {
                removed += u64::from(self.retract(fact)?);
            }
        }
        Ok(removed)
    }

    /// Removes all of a predicate's clauses. It stays known.
    pub fn clear(&mut self, predicate: Predicate) -> Result<()> {
        self.remove_rules(predicate, |_, _| Ok(true))?;
        let heading = self.heading(predicate)?;
        self.set_heading(predicate, heading.map(|it| Heading { rows: 0, ..it }))?;
        let shapes = self
            .snapshot
            .with_catalog(|catalog| catalog.unit_shapes(predicate, Kind::Facts))?;
        let tables = self
            .snapshot
            .definition(predicate)?
            .unwrap_or_default()
            .facts;
        for ((shape, format, size), table) in shapes.into_iter().zip(tables) {
            // One by one, so that what is then added again counts as no change.
            if self.log.lists(size) | self.follows(predicate, Kind::Facts, &format, 2 * size) {
                self.remove_facts(predicate, &format, &table.rows()?)?;
            } else {
                self.log.effect.facts_removed += self.delete_shape(shape, Kind::Facts, &format)?;
                self.lose_track(predicate, Kind::Facts, &format);
            }
        }
        Ok(())
    }

    pub fn note_giver(&mut self, rule: &Clause, file: &str) -> Result<()> {
        self.snapshot
            .link()
            .run(|connection| self.snapshot.rules(connection).note_giver(rule, file))
    }

    /// Removes a predicate's rules that only some `files` gave, and tells whether any went. A rule whose files were
    /// not noted goes if it `seems` to be theirs.
    pub fn withdraw(
        &mut self,
        predicate: Predicate,
        files: impl Fn(&str) -> bool,
        seems: impl Fn(&Clause) -> bool,
    ) -> Result<bool> {
        self.remove_rules(predicate, |snapshot, rule| {
            let is_theirs = snapshot
                .link()
                .run(|connection| snapshot.rules(connection).withdraw(rule, &files))?;
            Ok(is_theirs.unwrap_or_else(|| seems(rule)))
        })
    }

    fn remove_rules(
        &mut self,
        predicate: Predicate,
        goes: impl Fn(&Snapshot, &Clause) -> Result<bool>,
    ) -> Result<bool> {
        let rules = self
            .snapshot
            .definition(predicate)?
            .unwrap_or_default()
            .rules;
        // From the last, so that undoing this gives them back in their order.
        (rules.iter().rev()).try_fold(false, |any, rule| {
            Ok(goes(&self.snapshot, rule)? && self.retract(rule)? || any)
        })
    }

    /// Removes a predicate, with its clauses and its stored answers.
    pub fn forget(&mut self, predicate: Predicate) -> Result<()> {
        self.set_materialized(predicate, false)?;
        self.clear(predicate)?;
        self.set_keep(predicate, &Keep::All)?;
        self.set_heading(predicate, None)?;
        let sql = "DELETE FROM predicates WHERE name = ? AND arity = ?";
        let delete = |catalog: Catalog| {
            Ok(catalog
                .connection
                .execute(sql, catalog.identity(predicate))?)
        };
        if self.snapshot.with_catalog(delete)? > 0 {
            self.redefine(predicate);
            self.log.push(|| Edit::Known(predicate, false));
        }
        Ok(())
    }

    /// Does the opposite of some edits. What others have changed since then stays.
    pub fn undo(&mut self, edits: &[Edit]) -> Result<()> {
        for edit in edits.iter().rev() {
            match edit {
                Edit::Facts(predicate, format, rows, true) => {
                    _ = self.remove_facts(*predicate, format, rows)?
                }
                Edit::Facts(predicate, format, rows, false) => {
                    _ = self.add_facts(*predicate, format, rows)?
                }
                Edit::Rule(rule, true) => _ = self.retract(rule)?,
                Edit::Rule(rule, false) => _ = self.add(rule)?,
                Edit::Known(predicate, true) if self.is_bare(*predicate)? => {
                    self.forget(*predicate)?
                }
                Edit::Known(predicate, _) => self.declare(*predicate, &Keep::All)?,
                Edit::Materialized(predicate, came) => {
                    _ = self.set_materialized(*predicate, !came)?
                }
                Edit::Keep(predicate, keep) => self.set_keep(*predicate, keep)?,
                Edit::Note(name, text) => self.set_note(name, text.as_deref())?,
            }
        }
        Ok(())
    }

    /// Whether a predicate has no clauses, and is not materialized.
    pub fn is_bare(&self, predicate: Predicate) -> Result<bool> {
        let summary = self.snapshot.summary(predicate)?;
        Ok(
            summary.facts + summary.rules == 0
                && self.snapshot.stored_answers(predicate)?.is_none(),
        )
    }
}
