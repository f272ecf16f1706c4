//! The oracle: applies every rule to ground tuples, level by level, until nothing is new.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::program::{Arg, Case, Class, Lit, Rule, VALUES};
use crate::program::{Extreme, Fold};

pub(crate) type Tuple = Vec<i64>;
type Bindings = BTreeMap<usize, i64>;

/// A variable ranges over the program's constants and three more, which tell the answers with
/// variables apart.
pub(super) const UNIVERSE: Range<i64> = 0..VALUES + 3;

pub(crate) struct Naive<'a> {
    case: &'a Case,
    pub model: Vec<BTreeSet<Tuple>>,
}

/// One way for a body to hold: its bindings, and the facts that its positive calls used.
#[derive(Clone, Default)]
struct Way {
    bindings: Bindings,
    premises: Vec<(usize, Tuple)>,
}

impl<'a> Naive<'a> {
    pub fn new(case: &'a Case) -> Naive<'a> {
        let mut naive = Naive {
            case,
            model: vec![BTreeSet::new(); case.preds.len()],
        };
        for level in 0..=case.preds[case.preds.len() - 1].level {
            naive.saturate(|id| case.preds[id].level == level);
            for (pred, tuples) in case.preds.iter().zip(&mut naive.model) {
                match pred.class {
                    Class::Best(extreme) if pred.level == level => keep_best(tuples, extreme),
                    Class::Carrier if pred.level == level => tuples.clear(),
                    _ => {}
                }
            }
            naive.saturate(|id| {
                case.preds[id].level == level && case.preds[id].class == Class::Carrier
            });
        }
        naive
    }

    pub fn answers(&self) -> BTreeSet<Tuple> {
        self.instances(&self.case.goal, false)
            .into_iter()
            .map(|(head, _)| head)
            .collect()
    }

    fn saturate(&mut self, chosen: impl Fn(usize) -> bool) {
        let mut grew = true;
        while std::mem::take(&mut grew) {
            for rule in self.case.rules.iter().filter(|rule| chosen(rule.pred)) {
                for (head, _) in self.instances(rule, self.case.needs_input(rule.pred)) {
                    grew |= self.model[rule.pred].insert(head);
                }
            }
        }
    }

    /// The head and the premises of each instance of a rule whose body holds.
    pub fn instances(&self, rule: &Rule, needy: bool) -> Vec<(Tuple, Vec<(usize, Tuple)>)> {
        let mut ways = vec![Way::default()];
        if needy {
            ways = ways[0].each(rule.head[0], 0..VALUES);
        }
        ways = self.conjunction(&rule.body, ways);
        for &arg in &rule.head {
            ways = ways
                .iter()
                .flat_map(|way| way.each(arg, UNIVERSE))
                .collect();
        }
        let head = |way: &Way| rule.head.iter().map(|&arg| way.value(arg)).collect();
        ways.into_iter()
            .map(|way| (head(&way), way.premises))
            .collect()
    }

    fn conjunction(&self, body: &[Lit], ways: Vec<Way>) -> Vec<Way> {
        body.iter().fold(ways, |ways, lit| {
            ways.iter().flat_map(|way| self.literal(lit, way)).collect()
        })
    }

    fn literal(&self, lit: &Lit, way: &Way) -> Vec<Way> {
        let value = |arg: &Arg| way.value(*arg);
        let only_if = |holds: bool| holds.then(|| way.clone()).into_iter().collect();
        match lit {
            Lit::Call(pred, args) => {
                let fits =
                    |tuple: &&Tuple| args.iter().zip(*tuple).all(|(&arg, &n)| way.allows(arg, n));
                let matches = self.model[*pred].iter().filter(fits).filter_map(|tuple| {
                    let mut way = args
                        .iter()
                        .zip(tuple)
                        .try_fold(way.clone(), |way, (&arg, &n)| way.with(arg, n))?;
                    way.premises.push((*pred, tuple.clone()));
                    Some(way)
                });
                matches.collect()
            }
            Lit::Unify(a, b) => {
                let ways = way.each(*a, UNIVERSE).into_iter();
                ways.filter_map(|way| way.clone().with(*b, way.value(*a)))
                    .collect()
            }
            Lit::Test(a, op, b) => only_if(match *op {
                "<" | "@<" => value(a) < value(b),
                ">=" => value(a) >= value(b),
                "\\=" => value(a) != value(b),
                _ => value(a) == value(b),
            }),
            Lit::Is(result, a, op, b) => {
                let n = match *op {
                    "+" => Some(value(a) + value(b)),
                    "-" => Some(value(a) - value(b)),
                    "*" => Some(value(a) * value(b)),
                    _ => value(a).checked_div(value(b)),
                };
                way.each(*result, n.map(|n| n.rem_euclid(VALUES)))
            }
            Lit::Cost(result, a, b) => way.each(*result, [(value(a) + value(b)).min(VALUES - 1)]),
            Lit::Between(low, high, result) => way.each(*result, value(low)..=value(high)),
            Lit::Not(body) => only_if(self.conjunction(body, vec![way.clone()]).is_empty()),
            Lit::Or(branches) => {
                let each = branches
                    .iter()
                    .map(|body| self.conjunction(body, vec![way.clone()]));
                each.flatten().collect()
            }
            Lit::Fold(fold, [a, b], body, result) => {
                let ways = self.conjunction(body, vec![way.clone()]).into_iter();
                let distinct: BTreeMap<_, _> = ways
                    .map(|way| (way.bindings.clone(), way.value(*a) * way.value(*b)))
                    .collect();
                let values = distinct.into_values();
                way.each(
                    *result,
                    match fold {
                        Fold::Count => Some(values.len() as i64),
                        Fold::Sum | Fold::WordSum => Some(values.sum()),
                        Fold::Min => values.min(),
                        Fold::Max => values.max(),
                        _ => unreachable!("a case has only integers"),
                    },
                )
            }
        }
    }
}

impl Case {
    pub fn needs_input(&self, pred: usize) -> bool {
        self.preds[pred].class == Class::Needy
    }
}

fn keep_best(tuples: &mut BTreeSet<Tuple>, extreme: Extreme) {
    let all = tuples.clone();
    tuples.retain(|tuple| {
        let key = &tuple[..tuple.len() - 1];
        !all.iter()
            .any(|other| other.starts_with(key) && other.cmp(tuple) == extreme.better())
    });
}

impl Way {
    fn get(&self, arg: Arg) -> Option<i64> {
        match arg {
            Arg::Var(var) => self.bindings.get(&var).copied(),
            Arg::Int(n) => Some(n),
        }
    }

    fn value(&self, arg: Arg) -> i64 {
        self.get(arg).expect("the generator binds every input")
    }

    fn allows(&self, arg: Arg, n: i64) -> bool {
        self.get(arg).is_none_or(|value| value == n)
    }

    fn with(mut self, arg: Arg, n: i64) -> Option<Way> {
        let allowed = self.allows(arg, n);
        if let Arg::Var(var) = arg {
            self.bindings.insert(var, n);
        }
        allowed.then_some(self)
    }

    /// The ways in which `arg` is one of these values.
    fn each(&self, arg: Arg, values: impl IntoIterator<Item = i64>) -> Vec<Way> {
        let values = values.into_iter().filter(|&n| self.allows(arg, n));
        values.filter_map(|n| self.clone().with(arg, n)).collect()
    }
}
