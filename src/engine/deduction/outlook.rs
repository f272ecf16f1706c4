//! What can be told of each predicate before any deduction, from its rules and the sizes of facts.

use ahash::AHashSet;
use petgraph::unionfind::UnionFind;

use crate::base::term::Term;
use crate::program::Keep;
use crate::program::builtin::{Builtin, Functor};
use crate::rules::{Kind, Literal, Modes, PredId, Rule, RuleSet};

/// A cautious guess at how many answers a recursion makes of each that it starts with.
const RECURSION_GROWTH: u64 = 4;

#[derive(Clone, Default)]
pub(super) struct Outlook {
    /// Whether it can reach a recursion that creates values, so that a call may never end.
    pub unbounded: bool,
    /// Whether it can reach a rule that is a cross product when nothing is bound.
    pub crosses: bool,
    /// Whether it can reach a range that bound calls use as a test, and a free one as a generator.
    pub enumerates: bool,
    /// Whether it can reach a join that may have far more answers than there are facts.
    pub spreads: bool,
    /// Whether it can reach a recursion, which may have too.
    pub recurs: bool,
    /// About how many facts a free call reads.
    pub base: u64,
    /// A low estimate of how many answers a free call has.
    pub seed: u64,
    /// The column that its rules pass through untouched most often.
    pub carried: Option<usize>,
}

pub(super) fn outlooks(rules: &RuleSet, modes: &Modes) -> Vec<Outlook> {
    let mut ids: Vec<PredId> = rules.ids().collect();
    ids.sort_by_key(|&id| rules[id].stratum);
    let creates = |id: PredId| rules[id].rules.iter().any(Rule::creates_values);
    let may_create = rules.reaching(creates);
    // A plain predicate has its values whoever calls it, so a recursion above it cannot feed on them.
    let feeds = |id: PredId| may_create[id.index()] && !modes.is_plain(id);
    let ranges = rules.reaching(|id| {
        rules[id]
            .literals()
            .any(|literal| generated(literal).is_some())
    });
    let grows = |id: PredId| {
        creates(id)
            || rules
                .callees(id)
                .any(|callee| feeds(callee) || ranges[callee.index()])
    };
    let unbounded = rules.reaching(|id| rules.is_recursive(id) && grows(id));
    let enumerates = rules.reaching(|id| rules[id].rules.iter().any(enumerates));
    let crosses = rules.reaching(|id| rules[id].rules.iter().any(is_cross_product));
    let spreading =
        rules.reaching(|id| !rules.is_recursive(id) && rules[id].rules.iter().any(spreads));
    let recurs = rules.reaching(|id| rules.is_recursive(id));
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
        for &id in stratum {
            let mut callees: Vec<PredId> = rules.callees(id).collect();
            callees.sort_unstable();
            callees.dedup();
            let base = callees.iter().map(|callee| outlooks[callee.index()].base);
            let size = |pred: PredId| outlooks[pred.index()].seed;
            let seeds = rules[id].rules.iter().map(|rule| driver(&rule.body, size));
            outlooks[id.index()] = Outlook {
                unbounded: unbounded[id.index()],
                crosses: crosses[id.index()],
                enumerates: enumerates[id.index()],
                spreads: spreading[id.index()],
                recurs: recurs[id.index()],
                base: base.fold(facts(id), u64::saturating_add).min(all_facts),
                seed: seeds.fold(facts(id), u64::saturating_add).min(all_facts),
                carried: carried(rules, id, &outlooks),
            };
        }
        let cycle: Vec<usize> = stratum
            .iter()
            .filter(|&&id| rules.is_recursive(id))
            .map(|id| id.index())
            .collect();
        let base = cycle.iter().map(|&id| outlooks[id].base).max().unwrap_or(0);
        for id in cycle {
            outlooks[id].base = base;
            outlooks[id].seed = outlooks[id].seed.saturating_mul(RECURSION_GROWTH);
        }
    }
    outlooks
}

/// About how many bindings a body starts from when nothing is bound: the size of its smallest
/// literal. A constant is taken to leave very few.
pub(super) fn driver(body: &[Literal], size: impl Fn(PredId) -> u64) -> u64 {
    let sizes = body.iter().filter_map(|literal| match literal.kind {
        Kind::Call(_) | Kind::Builtin(Builtin::Unify)
            if literal.args.iter().any(|arg| arg.as_const().is_some()) =>
        {
            Some(1)
        }
        Kind::Call(pred) if !literal.args.is_empty() => Some(size(pred)),
        _ => None,
    });
    sizes.min().unwrap_or(1)
}

pub(super) fn calls<'a>(
    literals: impl IntoIterator<Item = &'a Literal>,
) -> impl Iterator<Item = &'a Literal> {
    literals
        .into_iter()
        .filter(|literal| matches!(literal.kind, Kind::Call(_)))
}

/// The variable for which a range lists its values. No size of any fact tells how many those are.
fn generated(literal: &Literal) -> Option<&Term> {
    match literal.kind {
        Kind::Builtin(
            Builtin::Between | Builtin::Functor(Functor::Range(_) | Functor::UnitRange(_)),
        ) => literal.args.last(),
        _ => None,
    }
}

/// Whether something other than a computation could have bound what a range generates.
fn enumerates(rule: &Rule) -> bool {
    let computes = |literal: &&Literal| matches!(&literal.kind, Kind::Builtin(builtin) if *builtin != Builtin::Unify);
    let others = rule.body.iter().filter(|literal| !computes(literal));
    let joined: AHashSet<_> = others
        .flat_map(|literal| &literal.args)
        .chain(&rule.head)
        .collect();
    rule.body
        .iter()
        .filter_map(generated)
        .any(|arg| joined.contains(arg))
}

fn is_cross_product(rule: &Rule) -> bool {
    if calls(&rule.body).count() < 2 {
        return false;
    }
    // A function of one value joins as that value does, and so do the parts of a term that is found.
    let is_found = |whole| calls(&rule.body).any(|call| call.args.contains(whole));
    let mut parts = UnionFind::new(rule.variables as usize);
    let mut firsts = Vec::new();
    for literal in &rule.body {
        let mut vars = literal.args.iter().filter_map(Term::as_var);
        let joins = match &literal.kind {
            Kind::Call(_) => true,
            Kind::Builtin(Builtin::Compound(_)) if is_found(&literal.args[0]) => true,
            Kind::Builtin(builtin) => {
                (builtin.creates_values() || *builtin == Builtin::Unify)
                    && vars.clone().collect::<AHashSet<_>>().len() == 2
            }
            _ => false,
        };
        if joins && let Some(first) = vars.next() {
            firsts.extend(matches!(literal.kind, Kind::Call(_)).then_some(first.0));
            vars.for_each(|var| _ = parts.union(first.0, var.0));
        }
    }
    firsts.windows(2).any(|pair| !parts.equiv(pair[0], pair[1]))
}

/// Whether the head takes its values from several literals.
pub(super) fn spreads(rule: &Rule) -> bool {
    let covers = |literal: &Literal| {
        rule.head
            .iter()
            .all(|arg| arg.as_const().is_some() || literal.args.contains(arg))
    };
    calls(&rule.body).count() > 1 && !calls(&rule.body).any(covers)
}

/// Each rule votes for the head's columns that come from one literal and meet no other but in a
/// difference. A recursion's votes count most. The last column wins a tie.
fn carried(rules: &RuleSet, id: PredId, outlooks: &[Outlook]) -> Option<usize> {
    let pred = &rules[id];
    if let Keep::Best { column, .. } = pred.keep {
        return Some(column);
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
