//! Porter's representation of the program's own rules: those of one shape are one table.

use ahash::AHashMap;

use crate::base::term::{Const, Rows, Term};
use crate::program::{Format, ResidentFacts};
use crate::rules::{Kind, Literal, PredId, Rule, RuleSet};

/// Fewer rules than this are cheaper with their constants written into their steps.
const LEAST_RULES: usize = 4;

/// Replaces rules that differ only in constants by one, which reads those from a table.
pub(super) fn group_by_shape(rules: &mut RuleSet, id: PredId) {
    if rules[id].rules.len() < LEAST_RULES {
        return;
    }
    let mut groups: Vec<Vec<Rule>> = Vec::new();
    let mut shapes = AHashMap::new();
    for rule in std::mem::take(&mut rules.preds[id.index()].rules) {
        let key: Vec<Kind> = rule
            .body
            .iter()
            .map(|literal| literal.kind.clone())
            .collect();
        let widths: Vec<usize> = rule.body.iter().map(|literal| literal.args.len()).collect();
        let shape = (key, widths, Format::of(rule.args()));
        let group = *shapes.entry(shape).or_insert(groups.len());
        groups.resize_with(groups.len().max(group + 1), Vec::new);
        groups[group].push(rule);
    }
    for mut group in groups {
        if group.len() >= LEAST_RULES {
            group = vec![merge(rules, id, &group)];
        }
        rules.preds[id.index()].rules.append(&mut group);
    }
}

fn merge(rules: &mut RuleSet, id: PredId, group: &[Rule]) -> Rule {
    let tuples: Vec<Vec<Const>> = group
        .iter()
        .map(|rule| rule.args().filter_map(Term::as_const).collect())
        .collect();
    let varies = |&column: &usize| {
        tuples
            .iter()
            .any(|tuple| tuple[column] != tuples[0][column])
    };
    let columns: Vec<usize> = (0..tuples[0].len()).filter(varies).collect();
    let mut rows = Rows::new(columns.len());
    for tuple in &tuples {
        rows.push(columns.iter().map(|&column| tuple[column]));
    }
    let mut table = rules.auxiliary(id, "rules", columns.len());
    table.facts.push(ResidentFacts::ground(rows));

    let mut rule = group[0].clone();
    let fresh = Term::variables(rule.variables as usize..rule.variables as usize + columns.len());
    rule.variables += columns.len() as u32;
    let body = rule.body.iter_mut().flat_map(|literal| &mut literal.args);
    let constants = rule
        .head
        .iter_mut()
        .chain(body)
        .filter(|arg| arg.as_const().is_some());
    for (column, arg) in constants.enumerate() {
        if let Ok(position) = columns.binary_search(&column) {
            *arg = fresh[position].clone();
        }
    }
    rule.body.insert(0, Literal::call(rules.push(table), fresh));
    rule
}
