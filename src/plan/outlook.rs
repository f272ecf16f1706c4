//! What can be told of each predicate before any deduction, from its rules and the sizes of facts.

use crate::base::term::Term;
use crate::program::Keep;
use crate::program::builtin::{Builtin, Functor};
use crate::rules::{Kind, Literal, Modes, PredId, Rule, RuleSet, Special};

#[derive(Clone, Default)]
pub(crate) struct Outlook {
    /// Whether it can reach a recursion that creates values, so that a call may never end.
    pub is_endless: bool,
    /// Whether it can reach a range, of whose length no size of any fact tells.
    pub enumerates: bool,
    /// Whether it can reach a recursion whose texts may double at every step, so that a count of
    /// probes is no bound on its memory.
    pub swells: bool,
    /// About how many facts a free call reads.
    pub base: u64,
    /// The column that its rules pass through untouched most often.
    pub carried: Option<usize>,
}

pub(crate) fn outlooks(rules: &RuleSet, modes: &Modes) -> Vec<Outlook> {
    let mut ids: Vec<PredId> = rules.ids().collect();
    ids.sort_by_key(|&id| rules[id].stratum);
    let creates = |id: PredId| rules[id].rules.iter().any(Rule::creates_values);
    let may_create = rules.reaching(creates);
    let enumerates = rules.reaching(|id| rules[id].literals().any(is_range));
    let makes_texts = rules.reaching(|id| rules[id].literals().any(makes_text));
    // A plain predicate has its values whoever calls it, so a recursion above it cannot feed on them.
    let feeds =
        |id: PredId| may_create[id.index()] && !modes.is_plain(id) || enumerates[id.index()];
    let grows =
        |id: PredId| rules.is_recursive(id) && (creates(id) || rules.callees(id).any(feeds));
    let is_endless = rules.reaching(grows);
    let swells = rules
        .reaching(|id| !rules[id].declared.has_records && makes_texts[id.index()] && grows(id));
    let facts = |id: PredId| {
        rules[id]
            .facts
            .iter()
            .map(|facts| facts.size())
            .sum::<u64>()
    };
    let all_facts = ids
        .iter()
        .fold(0, |sum: u64, &id| sum.saturating_add(facts(id)));

    let mut outlooks = vec![Outlook::default(); ids.len()];
    for stratum in ids.chunk_by(|&a, &b| rules[a].stratum == rules[b].stratum) {
        let mut callees: Vec<PredId> = stratum.iter().flat_map(|&id| rules.callees(id)).collect();
        callees.sort_unstable();
        callees.dedup();
        let below = callees.iter().map(|callee| outlooks[callee.index()].base);
        let below = below.fold(0, u64::saturating_add);
        for &id in stratum {
            let below = if rules[id].rules.is_empty() { 0 } else { below };
            outlooks[id.index()] = Outlook {
                is_endless: is_endless[id.index()],
                enumerates: enumerates[id.index()],
                swells: swells[id.index()],
                base: below.saturating_add(facts(id)).min(all_facts),
                carried: carried(rules, id, &outlooks),
            };
        }
    }
    outlooks
}

fn is_range(literal: &Literal) -> bool {
    matches!(
        literal.kind,
        Kind::Builtin(
            Builtin::Between | Builtin::Functor(Functor::Range(_) | Functor::UnitRange(_))
        )
    )
}

fn makes_text(literal: &Literal) -> bool {
    matches!(&literal.kind, Kind::Builtin(it @ (Builtin::Library(_) | Builtin::Functor(_) | Builtin::User(_))) if it.creates_values())
}

/// Each rule votes for the head's columns that come from one literal and meet no other but in a
/// difference. A recursion's votes count most. The last column wins a tie.
fn carried(rules: &RuleSet, id: PredId, outlooks: &[Outlook]) -> Option<usize> {
    let pred = &rules[id];
    if let Keep::Best { column, .. } = pred.keep {
        return Some(column);
    }
    if let Special::Classes = pred.special {
        return Some(0);
    }
    let mut votes = vec![0; pred.arity];
    for rule in &pred.rules {
        let mut places = vec![(0, None); rule.variables as usize];
        for literal in rule.body.iter().filter(|literal| !literal.kind.subtracts()) {
            for (position, var) in literal.args.iter().enumerate() {
                if let Term::Var(var) = var {
                    places[var.index()] =
                        (places[var.index()].0 + 1, Some((&literal.kind, position)));
                }
            }
        }
        for (column, arg) in rule.head.iter().enumerate() {
            let place = arg.as_var().map(|var| places[var.index()]);
            let Some((1, Some((&Kind::Call(from), position)))) = place else {
                continue;
            };
            votes[column] += match rules[from].stratum == pred.stratum {
                true if from == id => 8 * usize::from(position == column),
                true => 4,
                false if rules[from].rules.is_empty() => 0,
                false => usize::from(outlooks[from.index()].carried == Some(position)),
            };
        }
    }
    (0..pred.arity).max_by_key(|&column| votes[column])
}
