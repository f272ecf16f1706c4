//! The plan and the profile of a run, for a reader who wants to know where the time went.

use std::fmt::Write;

use super::state::{Deduction, JoinState, Life, Occasion, Plan, TableState};
use crate::base::profile::Profile;
use crate::base::term::{Term, variable_name};
use crate::plan::shape::Shape;
use crate::plan::step::TableId;
use crate::rules::{Literal, PredId};
use crate::syntax::prolog::constant_text;

impl Deduction {
    pub(super) fn describe(&self, native: bool) -> String {
        let mut out = String::from("shapes (#n is column n of a table's tuples)\n");
        for (id, table) in self.tables.iter().enumerate() {
            let (id, tuples) = (TableId(id), table.len.max(table.last.0));
            if tuples == 0 {
                continue;
            }
            let carried = self
                .chart
                .carried(id)
                .filter(|_| table.life != Life::Dropped);
            let carried = carried.map_or(String::new(), |(column, _)| {
                format!(", carries #{}", column + 1)
            });
            let (key, format) = (self.key_text(&table.shape), table.shape.format());
            _ = writeln!(out, "  {id}  {}", self.shape_text(table));
            _ = writeln!(out, "      {key}  [{format}]  {tuples} tuples{carried}");
        }
        out.push_str("joins (beside each op, the rows that were expected after it, and those that it read)\n");
        for (id, state) in self.joins.iter().enumerate() {
            for plan in state.plans.iter().filter(|plan| plan.batches > 0) {
                _ = writeln!(out, "  j{id}  {}", self.plan_heading(state, plan));
                self.plan_lines(state, plan, native)
                    .iter()
                    .for_each(|line| _ = writeln!(out, "      {line}"));
            }
        }
        out
    }

    fn plan_heading(&self, state: &JoinState, plan: &Plan) -> String {
        let place = state.join.rule.origin.span.as_ref();
        let place = place.map_or(String::new(), |span| {
            format!(" of {}:{}", span.file(), span.line())
        });
        let input = match plan.driver.and_then(|atom| state.join.atoms[atom].table()) {
            Some(table) => format!("{} new tuples of {table}", plan.tuples),
            None => "all tuples".into(),
        };
        let occasion = match plan.occasion {
            Occasion::First => "",
            Occasion::Growth => ", changed as a table grew",
            Occasion::Overrun => ", changed as it overran its budget",
        };
        let measured = if plan.order.is_measured {
            ", sampled"
        } else {
            ""
        };
        let (batches, work, millis) = (plan.batches, plan.work, plan.elapsed.as_secs_f64() * 1e3);
        format!(
            "{}{place}: {input} in {batches} batches, {work} probes, {millis:.3} ms{measured}{occasion}",
            state.join.inference
        )
    }

    fn plan_lines(&self, state: &JoinState, plan: &Plan, native: bool) -> Vec<String> {
        // The order was costed for all the tuples that its driver's table then had.
        let driver = state
            .join
            .tables()
            .zip(&plan.sizes)
            .find(|((atom, _), _)| Some(*atom) == plan.driver);
        let scale = plan.tuples as f64 / driver.map_or(1, |(_, &size)| size.max(1)) as f64;
        let mut expected = plan.order.places.iter().map(|place| place.rows * scale);
        let (mut lines, mut last) = (Vec::new(), expected.next());
        let stages = 1 + plan
            .order
            .places
            .iter()
            .filter(|place| place.is_cut)
            .count();
        for (stage, (id, step)) in plan.former.iter().enumerate().take(stages) {
            let text = step.lines(&self.dictionary, &|value| {
                constant_text(&self.dictionary, value)
            });
            for (at, line) in text.iter().enumerate() {
                let seen = plan.former.iter().skip(stage).step_by(stages);
                let seen = seen.filter_map(|(id, _)| {
                    self.chart.rows_seen(*id).get(at.checked_sub(1)?).copied()
                });
                let is_last = at + 1 == text.len();
                if at > 0 && !is_last {
                    last = expected.next();
                }
                let seen = Some(seen.sum::<u64>()).filter(|&rows| rows > 0 || is_last);
                let seen = seen.map_or(String::new(), |rows| format!("  {rows}"));
                lines.push(format!("{line:40} ~{:.0}{seen}", last.unwrap_or(0.0)));
            }
            lines.extend(self.chart.describe(*id, native));
        }
        lines
    }

    pub(super) fn account(&self) -> Profile {
        let mut profile = self.chart.profile();
        for state in &self.joins {
            let made = |plan: &Plan| {
                let last = plan
                    .former
                    .iter()
                    .filter(|(_, step)| step.target == state.join.target);
                last.filter_map(|(id, _)| self.chart.rows_seen(*id).pop())
                    .sum::<u64>()
            };
            let (name, place) = (
                self.rules.owner_name(state.owner, &self.dictionary),
                state.join.rule.origin.span.as_ref(),
            );
            (state.plans.iter())
                .for_each(|plan| profile.add_rule(&name, place, plan.elapsed, made(plan)));
        }
        for (id, table) in self.tables.iter().enumerate() {
            let (tuples, bytes) = match table.life {
                Life::Dropped => table.last,
                _ => (
                    table.len + self.chart.backlog(TableId(id)),
                    self.chart.bytes(TableId(id)),
                ),
            };
            let is_own =
                matches!(table.shape, Shape::Unit(..)) && !self.rules[table.owner].auxiliary;
            let name = self.rules.owner_name(table.owner, &self.dictionary);
            profile.add_table(&name, if is_own { tuples } else { 0 }, bytes);
        }
        profile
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
        if let Shape::Cache(..) = table.shape {
            return format!("wait  ({})", args.join(", "));
        }
        let head = self
            .rules
            .atom_text(table.owner, &args[..self.rules[table.owner].arity]);
        let (role, clause) = match &table.shape {
            Shape::Call(..) => return format!("call  {head}"),
            Shape::Unit(..) | Shape::Offered(..) | Shape::Cache(..) => {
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
