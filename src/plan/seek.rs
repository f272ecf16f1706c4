//! Aggregates over a range of one table, such as the next event after a time.
//!
//! As a join, that stores a pair for every tuple in every group's range. With the table sorted, each
//! group is two binary searches.

use crate::base::term::{Term, Var};
use crate::program::Fold;
use crate::program::builtin::Builtin;
use crate::rules::{Kind, Literal, PredId, Rule, RuleSet};

/// A fold over `all`, whose one rule reads a table and compares its tuples with the group.
pub(crate) struct Seek {
    pub fold: Fold,
    pub all: PredId,
    pub rule: Rule,
    /// The number of the rule's head variables that are the group.
    pub group: usize,
    /// The variable that is folded.
    pub value: Option<Var>,
    pub table: PredId,
    pub args: Vec<Term>,
    /// The columns that the group determines, and the one by which their tuples are sorted.
    pub key: Vec<usize>,
    pub sorted: usize,
    /// The built-ins that need only the group, in an order that can run.
    pub setup: Vec<Literal>,
    /// The comparisons that end the range of the sorted column, each with whether it is from above.
    pub bounds: Vec<(Literal, bool)>,
    pub tests: Vec<Literal>,
}

impl Seek {
    pub fn find(rules: &RuleSet, pred: PredId) -> Option<Seek> {
        let (outer, literal) = rules[pred]
            .rules
            .iter()
            .find_map(|rule| Some((rule, rule.body.first()?)))?;
        let Kind::Fold { fold, over, value } = &literal.kind else {
            return None;
        };
        let ([rule], group) = (&rules[over.pred].rules[..], over.columns.len()) else {
            return None;
        };
        let (calls, mut rest): (Vec<_>, Vec<_>) = rule
            .body
            .iter()
            .cloned()
            .partition(|it| it.kind.pred().is_some());
        let [
            Literal {
                kind: Kind::Call(table),
                args,
                ..
            },
        ] = &calls[..]
        else {
            return None;
        };
        let is_made_for_it = rules[over.pred].auxiliary
            && literal.args == outer.head
            && over.columns.iter().copied().eq(0..group);
        let mut known = rule.ground_in(&vec![true; group]);
        let mut setup = Vec::new();
        while let Some(at) = rest
            .iter()
            .position(|it| it.inputs().iter().all(|arg| arg.is_bound(&known)))
        {
            rest[at]
                .args
                .iter()
                .filter_map(Term::as_var)
                .for_each(|var| known[var.index()] = true);
            setup.push(rest.remove(at));
        }
        let (key, open): (Vec<_>, Vec<_>) =
            (0..args.len()).partition(|&at| args[at].is_bound(&known));
        let is_column = |arg: &Term| open.iter().filter(|&&at| args[at] == *arg).count() == 1;
        let is_computed =
            |it: &Literal| matches!(&it.kind, Kind::Builtin(builtin) if builtin.is_computed());
        let is_test = |it: &Literal| {
            it.args
                .iter()
                .all(|arg| arg.is_bound(&known) || is_column(arg))
        };
        let is_simple = is_made_for_it
            && open
                .iter()
                .all(|&at| is_column(&args[at]) && rule.head.contains(&args[at]))
            && rule
                .head
                .iter()
                .all(|arg| arg.as_var().is_some() && (arg.is_bound(&known) || is_column(arg)))
            && setup.iter().chain(&rest).all(is_computed)
            && rest.iter().all(is_test);
        // The column that a comparison bounds by the group, and the side.
        let bound = |test: &Literal| {
            let mut unknown = (0..test.args.len()).filter(|&at| !test.args[at].is_bound(&known));
            let (Kind::Builtin(builtin), Some(at), None) =
                (&test.kind, unknown.next(), unknown.next())
            else {
                return None;
            };
            let column = args.iter().position(|arg| *arg == test.args[at])?;
            let varies = test.args.iter().filter_map(Term::as_var).count() > 1;
            match &builtin.bounds(at)[..] {
                [only] if varies => Some((column, only.is_upper)),
                _ => None,
            }
        };
        let (sorted, _) = rest.iter().find_map(bound).filter(|_| is_simple)?;
        let side = |test: &Literal| bound(test).filter(|&(column, _)| column == sorted);
        Some(Seek {
            fold: *fold,
            all: over.pred,
            value: value.and_then(|column| rule.head[column].as_var()),
            table: *table,
            bounds: rest
                .iter()
                .filter_map(|it| Some((it.clone(), side(it)?.1)))
                .collect(),
            tests: rest
                .iter()
                .filter(|it| side(it).is_none())
                .cloned()
                .collect(),
            args: args.clone(),
            rule: rule.clone(),
            group,
            key,
            sorted,
            setup,
        })
    }

    /// Whether the bounds follow the standard order on any terms, and not only on numbers.
    pub fn bounds_terms(&self) -> bool {
        let compares_terms =
            |(it, _): &(Literal, bool)| matches!(it.kind, Kind::Builtin(Builtin::Order(_)));
        self.bounds.iter().all(compares_terms)
    }
}
