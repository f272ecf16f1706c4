//! The rules that use what the solver has found, in place of their knots.

use std::sync::Arc;

use ahash::AHashMap;

use super::{Untying, three_valued};
use crate::base::term::{Const, Rows, Term};
use crate::program::builtin::{Builtin, Comparison};
use crate::program::{Keep, ResidentFacts};
use crate::rules::lower::assign_strata;
use crate::rules::{Answer, Kind, Literal, Lookup, Pred, PredId, Rule, RuleSet, Special};

impl Untying<'_> {
    pub(super) fn three_valued(&self) -> Vec<bool> {
        three_valued(self.rules, |pred| {
            self.undefined.contains(&self.rules[pred].stratum)
        })
    }

    /// Each predicate keeps its number, and has its true answers. One that may have undefined ones gets a twin that
    /// has both, and each version negates the other. Also gives the position of each goal's twin, among the goals.
    pub fn untied(&self) -> (RuleSet, Vec<Option<usize>>) {
        let (source, mut rules, is_open) = (self.rules, self.rules.clone(), self.three_valued());
        let open = source.ids().filter(|pred| is_open[pred.index()]);
        let twins =
            AHashMap::<_, _>::from_iter(open.map(|pred| (pred, rules.push(source[pred].clone()))));
        let mut tables = AHashMap::new();
        let versions = source.ids().map(|pred| (pred, pred, false));
        for (pred, version, is_twin) in versions.chain(
            source
                .ids()
                .filter_map(|it| Some((it, *twins.get(&it)?, true))),
        ) {
            let mut own = source[pred].rules.clone();
            for literal in own.iter_mut().flat_map(|rule| &mut rule.body) {
                match &mut literal.kind {
                    Kind::Not(over) if source[over.pred].stratum == source[pred].stratum => {
                        if let Some(truths) = self.truths.get(over) {
                            let table = tables.entry((over.clone(), is_twin));
                            let table = table.or_insert_with(|| {
                                table_of(&mut rules, over.pred, &truths[usize::from(!is_twin)])
                            });
                            *over = Lookup {
                                pred: *table,
                                columns: (0..over.columns.len()).collect(),
                            };
                        }
                    }
                    Kind::Not(Lookup { pred, .. }) if !is_twin => {
                        *pred = *twins.get(pred).unwrap_or(pred)
                    }
                    Kind::Call(pred) if is_twin => *pred = *twins.get(pred).unwrap_or(pred),
                    _ => {}
                }
            }
            rules.preds[version.index()].rules = own;
        }
        let mut aggregates = Vec::from_iter(self.levels.keys().copied());
        aggregates.sort_by_key(|&pred| source[pred].stratum);
        for knot in aggregates.chunk_by(|&a, &b| source[a].stratum == source[b].stratum) {
            self.release_by_level(&mut rules, knot);
        }
        let twin = |goal: &Answer| {
            let pred = *twins.get(&goal.pred)?;
            rules.goals.push(Answer {
                pred,
                ..goal.clone()
            });
            Some(rules.goals.len() - 1)
        };
        let places = source.goals.iter().map(twin).collect();
        assign_strata(&mut rules);
        (rules, places)
    }

    /// A fold inside its own recursion takes what there is once nothing else has work left. Here a clock lets the
    /// groups of one level come to that, and goes on when all that follows from them has been derived:
    ///
    /// ```text
    /// sum(G, R) :- due(G), fold.          tick(M) :- coming(M), unless never(M).
    /// due(G) :- tick(L), level(L, G).     coming(M) :- tick(L), next(L, M).
    /// never([]) :- [] \= [], sum(G, R).
    /// ```
    ///
    /// Engines release held clauses in the order of the predicates that they await, and `never` is the last.
    fn release_by_level(&self, rules: &mut RuleSet, knot: &[PredId]) {
        let (first, nil) = (knot[0], Term::Const(Const::NIL));
        let origin = Arc::clone(&rules[first].rules[0].origin);
        let rule = |head: Vec<Term>, body: Vec<Literal>, variables: usize| Rule {
            head,
            body,
            variables: variables as u32,
            origin: Arc::clone(&origin),
        };
        let tick = rules.push(rules.auxiliary(first, "tick", 1));
        let (mut ties, mut levels) = (Vec::new(), Vec::new());
        for &pred in knot {
            let (arity, table) = (rules[pred].arity, &self.levels[&pred]);
            levels.extend(table.rows.iter().map(|row| row[0]));
            let (level, variables) = (table_of(rules, pred, table), Term::variables(0..arity));
            let mut own = rules[pred].rules[0].clone();
            let (mut group, mut key) = (variables[1..].to_vec(), own.head[..arity - 1].to_vec());
            if let (Kind::Fold { over, value, .. }, true) = (&mut own.body[0].kind, key.is_empty())
            {
                // With no key to wait for, it would run at once.
                let mut keyed = Rule::forward(over.pred, rules[over.pred].arity, &origin);
                keyed.head.insert(0, nil.clone());
                let all = rules.auxiliary(pred, "all", keyed.head.len());
                over.pred = rules.push(Pred {
                    rules: vec![keyed],
                    ..all
                });
                over.columns = [0]
                    .into_iter()
                    .chain(over.columns.iter().map(|at| at + 1))
                    .collect();
                *value = value.map(|at| at + 1);
                (group, key) = (vec![nil.clone()], vec![own.fresh()]);
                own.body[0].args.insert(0, key[0].clone());
            }
            let body = vec![
                Literal::call(tick, variables[..1].to_vec()),
                Literal::call(level, variables.clone()),
            ];
            let due = rules.push(Pred {
                rules: vec![rule(group, body, arity)],
                special: Special::Guard,
                ..rules.auxiliary(pred, "due", key.len())
            });
            own.body.insert(0, Literal::call(due, key));
            rules.preds[pred.index()].rules = vec![own];
            start_whole(&mut rules.preds[pred.index()]);
            let differ = Kind::Builtin(Builtin::Order(Comparison::NotEqual));
            let fails = Literal::new(differ, vec![nil.clone(); 2], None);
            ties.push(rule(
                vec![nil.clone()],
                vec![fails, Literal::call(pred, variables)],
                arity,
            ));
        }
        levels.sort_unstable_by_key(|level| level.as_small());
        levels.dedup();
        let steps = Rows::from_cells(2, levels.windows(2).flatten().copied().collect());
        let next = table_of(rules, first, &ResidentFacts::ground(steps));
        let never = rules.push(Pred {
            rules: ties,
            ..rules.auxiliary(first, "never", 1)
        });
        let (pair, columns) = (Term::variables(0..2), vec![0]);
        let body = vec![
            Literal::call(tick, pair[..1].to_vec()),
            Literal::call(next, pair.clone()),
        ];
        let coming = rules.push(Pred {
            rules: vec![rule(pair[1..].to_vec(), body, 2)],
            special: Special::Guard,
            ..rules.auxiliary(first, "coming", 1)
        });
        let mut waits = Rule::forward(coming, 1, &origin);
        (waits.body).push(Literal::new(
            Kind::Unless(Lookup {
                pred: never,
                columns,
            }),
            waits.head.clone(),
            None,
        ));
        let tick = &mut rules.preds[tick.index()];
        tick.rules = vec![waits];
        tick.rules.extend(
            levels
                .first()
                .map(|&level| rule(vec![Term::Const(level)], Vec::new(), 0)),
        );
        start_whole(tick);
    }
}

/// A choice is always called free, and one by all its columns keeps everything.
fn start_whole(pred: &mut Pred) {
    (pred.keep, pred.ground_only) = (Keep::Choice(vec![(0..pred.arity).collect()]), true);
}

fn table_of(rules: &mut RuleSet, parent: PredId, facts: &Arc<ResidentFacts>) -> PredId {
    rules.push(Pred {
        facts: vec![Arc::clone(facts) as _],
        ..rules.auxiliary(parent, "known", facts.rows.width())
    })
}
