//! The plan of a run, for a reader who wants to know where the time went.

use std::fmt::Write;

use super::shape::Shape;
use super::{Deduction, TableState};
use crate::base::term::{Term, variable_name};
use crate::plan::step::{StepId, TableId};
use crate::rules::{Literal, PredId};
use crate::syntax::prolog::constant_text;

impl Deduction {
    pub(super) fn describe(&self, native: bool) -> String {
        let mut out = String::from("shapes (#n is column n of a table's tuples)\n");
        for (id, table) in self
            .tables
            .iter()
            .enumerate()
            .filter(|(_, table)| table.len > 0)
        {
            let carried = table.carried.filter(|_| !self.is_given(table));
            let carried =
                carried.map_or(String::new(), |column| format!(", carries #{}", column + 1));
            let (key, format) = (self.key_text(&table.shape), table.shape.format());
            _ = writeln!(out, "  {}  {}", TableId(id), self.shape_text(table));
            _ = writeln!(
                out,
                "      {key}  [{format}]  {} tuples{carried}",
                table.len
            );
        }
        out.push_str("steps\n");
        for (id, state) in self
            .steps
            .iter()
            .enumerate()
            .filter(|(_, state)| state.batches > 0)
        {
            let (inference, millis) = (state.step.inference, state.elapsed.as_secs_f64() * 1e3);
            let (tuples, batches) = (state.tuples, state.batches);
            _ = writeln!(
                out,
                "  s{id}  {inference}: {tuples} tuples in {batches} batches, {millis:.3} ms"
            );
            let lines = state.step.lines(&self.dictionary, &|value| {
                constant_text(&self.dictionary, value)
            });
            for line in lines
                .into_iter()
                .chain(self.chart.describe(StepId(id), native))
            {
                _ = writeln!(out, "      {line}");
            }
        }
        out
    }

    fn is_given(&self, table: &TableState) -> bool {
        matches!(table.shape, Shape::Unit(..)) && self.rules[table.owner].rules.is_empty()
    }

    /// Porter's complete key.
    fn key_text(&self, shape: &Shape) -> String {
        let part = |pred: PredId| format!("{}-{}", self.rules[pred].name, self.rules[pred].arity);
        let mut parts = vec![part(shape.owner())];
        if let Shape::Waiting(clause) | Shape::Held(clause, _) = shape {
            parts.extend(
                clause
                    .body
                    .iter()
                    .filter_map(|literal| literal.kind.pred())
                    .map(part),
            );
        }
        parts.join("-")
    }

    fn shape_text(&self, table: &TableState) -> String {
        let width = table.shape.width();
        let text = |arg: &Term| match arg {
            Term::Var(var) if var.index() < width => format!("#{}", var.0 + 1),
            Term::Var(var) => variable_name(var.0 - width as u32),
            Term::Const(value) | Term::Compound(value, _) => {
                constant_text(&self.dictionary, *value)
            }
        };
        let args: Vec<String> = table.shape.args().iter().map(text).collect();
        let head = self
            .rules
            .atom_text(table.owner, &args[..self.rules[table.owner].arity]);
        let (role, clause) = match &table.shape {
            Shape::Call(..) => return format!("call  {head}"),
            Shape::Unit(..) => {
                return format!(
                    "{}  {head}.",
                    if self.is_given(table) { "fact" } else { "unit" }
                );
            }
            Shape::Waiting(clause) => ("wait", clause),
            Shape::Held(clause, _) => ("held", clause),
        };
        let literal = |literal: &Literal| {
            let args: Vec<_> = literal.args.iter().map(text).collect();
            self.rules
                .literal_text(&literal.kind, &args, &self.dictionary)
        };
        let body: Vec<String> = clause.body.iter().map(literal).collect();
        format!("{role}  {head} :- {}.", body.join(", "))
    }
}
