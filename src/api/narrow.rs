//! Reads the tables that still lie in files, each with only the columns that a goal's rules can use.
//!
//! A column is of no use where a literal has a variable for it that occurs nowhere else, or only in a head that is folded
//! by other columns. But a count or a sum ranges over distinct tuples. So if the whole of each fact goes into such a
//! tuple, one number that differs for any two facts stands in for the columns that were left out.

use crate::base::error::Result;
use crate::base::term::{Term, Var};
use crate::program::{Fold, Narrowed};
use crate::rules::{Kind, Literal, PredId, Rule, RuleSet};

/// What the readers of a predicate make of it.
#[derive(Clone)]
struct Demand {
    needed: Vec<bool>,
    /// Whether it matters how many tuples agree in those columns.
    counts: bool,
}

pub(super) fn read_tables(rules: &mut RuleSet) -> Result<()> {
    for id in rules.ids() {
        let pred = &rules[id];
        if pred.facts.iter().all(|it| it.unread().is_none()) {
            continue;
        }
        let is_alone = pred.facts.len() == 1 && pred.rules.is_empty() && is_plain(rules, id);
        let demand = is_alone.then(|| demand(rules, id)).flatten();
        let Demand { needed, counts } = demand.unwrap_or(Demand {
            needed: vec![true; pred.arity],
            counts: false,
        });
        for at in 0..pred.facts.len() {
            if let Some(unread) = rules[id].facts[at].unread() {
                let narrowed = unread.narrow(&needed, counts)?;
                if narrowed.columns.len() < needed.len() {
                    redirect(rules, id, &narrowed);
                }
                rules.preds[id.index()].facts[at] = narrowed.facts;
            }
        }
    }
    Ok(())
}

/// Whether nothing but literals depends on the numbers of its columns.
fn is_plain(rules: &RuleSet, id: PredId) -> bool {
    let pred = &rules[id];
    let is_goal = rules.goals.iter().any(|goal| goal.pred == id);
    pred.keeps_all() && pred.inputs.is_empty() && pred.texts.is_empty() && !is_goal
}

/// The literals that read a predicate, each with its rule and the predicate of that.
fn readers(rules: &RuleSet, id: PredId) -> impl Iterator<Item = (PredId, &Rule, &Literal)> {
    let all = rules
        .ids()
        .flat_map(|owner| rules[owner].rules.iter().map(move |it| (owner, it)));
    all.flat_map(|(owner, rule)| rule.body.iter().map(move |literal| (owner, rule, literal)))
        .filter(move |(.., literal)| literal.kind.pred() == Some(id))
}

impl Demand {
    fn none(arity: usize) -> Demand {
        Demand {
            needed: vec![false; arity],
            counts: false,
        }
    }

    /// `None` unless the literal is a negation or a fold that looks only at the columns which it names.
    fn add_lookup(&mut self, kind: &Kind) -> Option<()> {
        let (over, value) = match kind {
            Kind::Not(over) => (over, None),
            Kind::Fold { fold, over, value } => {
                self.counts |= !matches!(fold, Fold::Min | Fold::Max);
                (over, *value)
            }
            _ => return None,
        };
        (over.columns.iter().copied().chain(value)).for_each(|at| self.needed[at] = true);
        Some(())
    }
}

/// That on a predicate with one rule, if it is only looked up.
fn folded(rules: &RuleSet, id: PredId) -> Option<Demand> {
    let (pred, mut demand) = (&rules[id], Demand::none(rules[id].arity));
    (pred.rules.len() == 1 && pred.facts.is_empty() && is_plain(rules, id)).then_some(())?;
    readers(rules, id).try_for_each(|(.., literal)| demand.add_lookup(&literal.kind))?;
    Some(demand)
}

fn uses(rule: &Rule, var: Var) -> usize {
    let mut uses = 0;
    (rule.args()).for_each(|arg| arg.each_var(&mut |it| uses += usize::from(it == var)));
    uses
}

/// That on a table.
fn demand(rules: &RuleSet, id: PredId) -> Option<Demand> {
    let mut demand = Demand::none(rules[id].arity);
    for (owner, rule, literal) in readers(rules, id) {
        if literal.kind != Kind::Call(id) {
            demand.add_lookup(&literal.kind)?;
            continue;
        }
        let above = folded(rules, owner);
        let in_head = |var| rule.head.iter().position(|arg| arg.as_var() == Some(var));
        let mut is_whole = true;
        (literal.args.iter())
            .for_each(|arg| arg.each_var(&mut |var| is_whole &= in_head(var).is_some()));
        for (arg, needed) in literal.args.iter().zip(&mut demand.needed) {
            match (
                arg.as_var().map(|var| (uses(rule, var), in_head(var))),
                &above,
            ) {
                (Some((1, _)), _) => {}
                (Some((2, Some(at))), Some(above))
                    if !above.needed[at] && (is_whole || !above.counts) =>
                {
                    demand.counts |= above.counts;
                }
                _ => *needed = true,
            }
        }
    }
    Some(demand)
}

/// Has a table's readers make do with its narrowed form.
fn redirect(rules: &mut RuleSet, id: PredId, narrowed: &Narrowed) {
    let is_kept = Vec::from_iter((0..rules[id].arity).map(|at| narrowed.columns.contains(&at)));
    rules.preds[id.index()].arity = narrowed.columns.len() + usize::from(narrowed.is_numbered);
    renumber(rules, id, &is_kept);
    for owner in rules.ids() {
        let (pred, mut in_head) = (&mut rules.preds[owner.index()], None);
        for rule in &mut pred.rules {
            let (mut lost, mut numbers) = (Vec::new(), Vec::new());
            for at in 0..rule.body.len() {
                if rule.body[at].kind != Kind::Call(id) {
                    continue;
                }
                let args = std::mem::take(&mut rule.body[at].args)
                    .into_iter()
                    .zip(&is_kept);
                let (kept, gone): (Vec<_>, Vec<_>) = args.partition(|it| *it.1);
                let number = narrowed.is_numbered.then(|| rule.fresh());
                if gone.iter().any(|it| rule.head.contains(&it.0)) {
                    numbers.extend(number.clone());
                    lost.extend(gone.into_iter().map(|it| it.0));
                }
                rule.body[at].args = kept.into_iter().map(|it| it.0).chain(number).collect();
            }
            if !lost.is_empty() {
                in_head = Some(Vec::from_iter(
                    rule.head.iter().map(|arg| !lost.contains(arg)),
                ));
                rule.head.retain(|arg: &Term| !lost.contains(arg));
                rule.head.extend(numbers);
                pred.arity = rule.head.len();
            }
        }
        in_head.inspect(|is_kept| renumber(rules, owner, is_kept));
    }
}

/// Mends the look-ups in a predicate that has lost some columns.
fn renumber(rules: &mut RuleSet, id: PredId, is_kept: &[bool]) {
    let all = rules.preds.iter_mut().flat_map(|pred| &mut pred.rules);
    for literal in all.flat_map(|rule| &mut rule.body) {
        let (over, value) = match &mut literal.kind {
            Kind::Not(over) if over.pred == id => (over, None),
            Kind::Fold { over, value, .. } if over.pred == id => (over, value.as_mut()),
            _ => continue,
        };
        for at in over.columns.iter_mut().chain(value) {
            *at = is_kept[..*at].iter().filter(|&&it| it).count();
        }
    }
}
