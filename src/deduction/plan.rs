//! The plan of a run, for a reader who wants to know where the time went.

use std::fmt::Write;

use super::shape::Shape;
use super::{Deduction, TableState};
use crate::rule::{Kind, Literal, PredId};
use crate::step::{StepId, TableId};
use crate::syntax::{constant_text, variable_name};
use crate::term::Term;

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
        let head = self.atom_text(table.owner, &args[..self.rules[table.owner].arity]);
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
        let literal =
            |literal: &Literal| self.literal_text(literal, literal.args.iter().map(text).collect());
        let body: Vec<String> = clause.body.iter().map(literal).collect();
        format!("{role}  {head} :- {}.", body.join(", "))
    }

    fn literal_text(&self, literal: &Literal, args: Vec<String>) -> String {
        let over = match &literal.kind {
            Kind::Call(pred) => return self.atom_text(*pred, &args),
            Kind::Builtin(builtin) => return builtin.show(&self.dictionary, &args),
            Kind::Not(over) | Kind::Unless(over) | Kind::Fold { over, .. } => over,
        };
        let mut all = vec![String::from("_"); self.rules[over.pred].arity];
        over.columns
            .iter()
            .zip(&args)
            .for_each(|(&at, arg)| all[at] = arg.clone());
        let atom = self.atom_text(over.pred, &all);
        match &literal.kind {
            Kind::Fold { fold, .. } => {
                format!("{} = {} of {atom}", args[over.columns.len()], fold.name())
            }
            _ => format!("\\+ {atom}"),
        }
    }

    fn atom_text(&self, pred: PredId, args: &[String]) -> String {
        match args {
            [] => self.rules[pred].name.clone(),
            _ => format!("{}({})", self.rules[pred].name, args.join(", ")),
        }
    }
}
