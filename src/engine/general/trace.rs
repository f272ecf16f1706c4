//! A derivation in the form in which Porter prints it.

use std::ops::ControlFlow;

use ahash::AHashMap;

use super::General;
use super::cell::Cell;
use super::deduction::{ClauseId, Deduction, Reason};
use crate::base::error::Result;
use crate::base::term::{Term, variable_name};
use crate::rules::PredId;
use crate::syntax::prolog::Writer;

/// Runs the goals and hands over a line for each clause: first the program's, then each derived
/// one as it comes.
pub(crate) fn trace(
    engine: &mut General,
    line: &mut dyn FnMut(&str) -> ControlFlow<()>,
) -> Result<()> {
    let limit = engine.settings.limit;
    let mut deduction = engine.deduction();
    deduction.chart.journal = Some(Vec::new());
    let rules = deduction.rules;
    let is_goal = |pred: PredId| rules.goals.iter().any(|goal| goal.pred == pred);
    let mut program: Vec<_> = rules.ids().filter(|&pred| !is_goal(pred)).collect();
    program.sort_by_key(|&pred| {
        let span = rules[pred]
            .rules
            .first()
            .and_then(|rule| rule.origin.span.as_ref());
        span.map_or(usize::MAX, |span| span.line())
    });
    for pred in program {
        let free: Vec<_> = (0..rules[pred].arity as u32).map(Cell::Var).collect();
        deduction.load(pred, &free)?;
    }
    let mut numbers = AHashMap::new();
    let mut print = |deduction: &mut Deduction| {
        for (id, reason) in deduction
            .chart
            .journal
            .replace(Vec::new())
            .unwrap_or_default()
        {
            let form = &deduction.forms[deduction.chart.clauses[id].form];
            let reason = match reason {
                Reason::Program if !is_goal(form.pred) => "program".into(),
                // The goal's rule is shown by its one instance.
                Reason::Program if !form.body.is_empty() => continue,
                Reason::Program | Reason::Goal => "goal".into(),
                Reason::Instantiates { caller, rule } => {
                    format!("{} instantiates {}", numbers[&caller], numbers[&rule])
                }
                Reason::Reduces { unit, clause } => {
                    format!("{} reduces {}", numbers[&unit], numbers[&clause])
                }
                Reason::Evaluates(clause) => format!("evaluation reduces {}", numbers[&clause]),
            };
            let number = numbers.len() + 1;
            numbers.insert(id, number);
            line(&format!(
                "({number}) {}.  % {reason}",
                clause_text(deduction, id)
            ))?;
        }
        ControlFlow::Continue(())
    };
    let result = deduction.run(&[], limit, &mut print);
    // An error leaves unprinted the clauses that led to it.
    _ = print(&mut deduction);
    result
}

fn clause_text(deduction: &Deduction, id: ClauseId) -> String {
    let (rules, dictionary) = (deduction.rules, deduction.dictionary);
    let clause = &deduction.chart.clauses[id];
    let form = &deduction.forms[clause.form];
    let variables = clause
        .cells
        .iter()
        .flat_map(|cell| cell.variables(dictionary));
    let names: Vec<_> = (0..=variables.max().unwrap_or(0))
        .map(variable_name)
        .collect();
    let text = |cell: &Cell| {
        let mut out = String::new();
        Writer::new(dictionary, &names).term(&mut out, &Term::Const(cell.id(dictionary)));
        out
    };
    let args: Vec<_> = clause.cells.iter().map(text).collect();
    let literal = |at: usize| {
        let args = &args[form.body[at].1.clone()];
        rules.literal_text(&form.literal(rules, at).kind, args, dictionary)
    };
    let head = rules.atom_text(form.pred, &args[..rules[form.pred].arity]);
    let body: Vec<_> = (0..form.body.len()).map(literal).collect();
    match body[..] {
        [] => head,
        _ => format!("{head} :- {}", body.join(", ")),
    }
}
