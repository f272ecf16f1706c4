//! Delete and rederive.
//!
//! First every fact is *doomed* that has a derivation through something lost. The others, the
//! *survivors*, are sure to hold still. Then one run derives what the survivors lack: the doomed
//! facts that have another derivation, and all that follows from those and from what was gained.
//!
//! A best value is doomed with its key, since the derivation that first reached it may have gone
//! through values that were later beaten. A survivor may yet be displaced by a better value.

use super::delta::{Change, DeltaRules, Phase, State};
use super::rows::{resident, without};
use super::scope::{FEW_ROWS, Scope};
use super::{Delta, Maintenance, Revision};
use crate::base::error::Result;
use crate::base::term::{RowSet, Rows};
use crate::program::builtin::{Builtin, Comparison};
use crate::program::{Extreme, Keep};
use crate::rules::{Kind, Literal, Lookup, PredId, Rule};

/// Recomputing is cheaper once more than one in this many of the stored facts are doomed: it makes
/// a fact in a small part of the time that it takes to look one up.
const DOOMED_SHARE: u64 = 64;

/// `None` if recomputing is the better way.
pub(super) fn revise(maintenance: &Maintenance, scope: &Scope) -> Result<Option<Vec<Revision>>> {
    let all_ground = |tables: &Vec<Rows>| tables.iter().all(|rows| maintenance.is_ground(rows));
    let Some(doomed) = doom(maintenance, scope)?.filter(all_ground) else {
        return Ok(None);
    };
    let mut rules = DeltaRules::new(maintenance, scope, Phase::Revise);
    for &pred in &scope.current {
        for id in [
            rules.state(pred, State::New),
            rules.change(pred, Change::Gained),
        ] {
            rules.reserve(id);
        }
    }
    let pairs = scope.current.iter().zip(&doomed);
    let goals: Vec<_> = pairs
        .flat_map(|(&pred, doomed)| rederive(maintenance, scope, &mut rules, pred, doomed))
        .collect();
    let found = rules.solve(&goals)?;
    let revision = |(doomed, found): (Rows, &[Rows])| {
        let (derived, displaced) = (RowSet::of(found[0].clone()), &found[1]);
        let mut removed = derived.outside(&doomed);
        removed.append(displaced);
        let added = RowSet::of(doomed).outside(&derived.rows);
        Revision::Facts(Delta { added, removed })
    };
    Ok(all_ground(&found).then(|| {
        doomed
            .into_iter()
            .zip(found.chunks(2))
            .map(revision)
            .collect()
    }))
}

/// The doomed facts of each current predicate, unless they are too many.
fn doom(maintenance: &Maintenance, scope: &Scope) -> Result<Option<Vec<Rows>>> {
    let mut rules = DeltaRules::new(maintenance, scope, Phase::Revise);
    let goals: Vec<_> = scope
        .current
        .iter()
        .map(|&pred| rules.change(pred, Change::Lost))
        .collect();
    for (&pred, &lost) in scope.current.iter().zip(&goals) {
        rules.reserve(lost);
        let mut own = rules.delta_rules(pred, Change::Lost);
        if let Keep::Best { column, .. } = maintenance.views.rules[pred].keep {
            for rule in &mut own {
                rule.head[column] = rule.fresh();
                let stored = Kind::Call(rules.state(pred, State::Old));
                rule.body
                    .push(Literal::new(stored, rule.head.clone(), None));
            }
        }
        rules.pred(lost).rules = own;
    }
    let stored: u64 = scope
        .current
        .iter()
        .map(|pred| scope.tables[pred].size())
        .sum();
    rules.solve_within(&goals, FEW_ROWS.max(stored / DOOMED_SHARE))
}

/// Defines the predicate's new state. Gives two predicates to solve: the facts that it has besides
/// the survivors, and the survivors that those displace.
fn rederive(
    maintenance: &Maintenance,
    scope: &Scope,
    rules: &mut DeltaRules,
    pred: PredId,
    doomed: &Rows,
) -> [PredId; 2] {
    let source = &maintenance.views.rules[pred];
    let (arity, origin) = (source.arity, rules.origin());
    let (new, gained) = (
        rules.state(pred, State::New),
        rules.change(pred, Change::Gained),
    );
    let surviving = without(&scope.tables[&pred], doomed);
    rules.pred(new).facts.push(surviving.clone());
    rules
        .pred(new)
        .rules
        .push(Rule::forward(gained, arity, origin));
    let survivors = rules.table(pred, "surviving", surviving);
    let displaced = rules.helper(pred, "displaced", arity);

    // A fact is no news if it survives, or if a survivor's value is as good.
    let mut known = survivors;
    if let Keep::Best { column, extreme } = source.keep {
        let mut rival = Rule::forward(survivors, arity, origin);
        let (value, mut other) = (rival.head[column].clone(), rival.head.clone());
        other[column] = rival.fresh();

        let mut beaten = rival.clone();
        beaten.body.insert(0, Literal::call(gained, other.clone()));
        rules.pred(displaced).rules.push(beaten);

        let as_good = Kind::Builtin(Builtin::Order(match extreme {
            Extreme::Min => Comparison::LessOrEqual,
            Extreme::Max => Comparison::GreaterOrEqual,
        }));
        rival.body.push(Literal::new(
            as_good,
            vec![value, other[column].clone()],
            None,
        ));
        rival.head = other;
        known = rules.helper(pred, "as_good", arity);
        rules.pred(known).rules.push(rival);
    }
    let mut own = rules.delta_rules(pred, Change::Gained);
    for rule in &mut own {
        let over = Lookup {
            pred: known,
            columns: (0..arity).collect(),
        };
        rule.body
            .push(Literal::new(Kind::Not(over), rule.head.clone(), None));
    }

    if !doomed.is_empty() {
        let doomed = rules.table(pred, "doomed", resident(doomed));
        rules.pred(doomed).is_change = true;
        for rule in &source.rules {
            let mut rule = rules.in_state(rule, State::New);
            let mut key = rule.head.clone();
            if let Keep::Best { column, .. } = source.keep {
                key[column] = rule.fresh();
            }
            rule.body.insert(0, Literal::call(doomed, key));
            own.push(rule);
        }
    }
    let gained_pred = rules.pred(gained);
    (gained_pred.rules, gained_pred.keep) = (own, source.keep.clone());
    gained_pred.ground_only = source.ground_only;
    [gained, displaced]
}
