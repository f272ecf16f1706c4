//! Negations and aggregates: goals with variables of their own, lowered to a look-up in one
//! predicate. That is the goal's own where it is a simple call, and else an auxiliary one.

use ahash::AHashSet;

use super::body::{Alternatives, Body, single, terms};
use crate::base::error::Result;
use crate::base::source::Span;
use crate::base::term::{Term, Var};
use crate::program::builtin::{Builtin, Comparison};
use crate::program::{Fold, Goal};
use crate::rules::{Kind, Literal, Lookup};

impl Body<'_, '_> {
    pub fn negation(&mut self, goal: &Goal, kind: fn(Lookup) -> Kind) -> Result<Alternatives> {
        let shared = self.shared(goal);
        let alternatives = self.goal(goal)?;
        if let Some(test) = sole(&alternatives).and_then(|literal| opposite(literal, &shared)) {
            return Ok(vec![vec![test]]);
        }
        let (over, key) = match direct(&alternatives, &shared) {
            Some(direct) => direct,
            None => self.indirect("not", &terms(&shared), shared.len(), alternatives),
        };
        Ok(single(kind(over), key, goal.span()))
    }

    /// `aggregate_all(sum(E), Goal, Result)` is a call `sum(Group, Result)`, whose one rule folds
    /// the last column of `all(Group, Locals, Value) :- Goal, Value is E`.
    pub fn aggregate(
        &mut self,
        fold: Fold,
        value: Option<&Term>,
        goal: &Goal,
        result: &Term,
        span: &Option<Span>,
    ) -> Result<Alternatives> {
        result.each_var(&mut |var| self.count_use(var, 1));
        let mut group = self.shared(goal);
        if let Some(value) = value {
            value.each_var(&mut |var| group.extend(self.is_shared(var).then_some(var)));
        }
        group.sort_unstable();
        group.dedup();
        let mut locals = goal.outer_variables();
        locals.retain(|&var| !self.is_shared(var));

        locals.iter().for_each(|&var| self.count_use(var, 1));
        let mut counted = locals.clone();
        if let Some(value) = value {
            value.each_var(&mut |var| counted.retain(|&other| other != var));
        }
        let enclosing = std::mem::replace(&mut self.counted, counted);
        let mut alternatives = self.goal(goal)?;
        self.counted = enclosing;
        locals.iter().for_each(|&var| self.count_use(var, -1));
        result.each_var(&mut |var| self.count_use(var, -1));

        let mut columns = [terms(&group), terms(&locals)].concat();
        let value = value.map(|value| match value {
            Term::Var(var) if locals.contains(var) => value.clone(),
            _ => {
                let column = self.fresh();
                let literal = match value {
                    _ if fold.takes_terms()
                        || value.as_var().is_some_and(|var| group.contains(&var)) =>
                    {
                        Literal::new(
                            Kind::Builtin(Builtin::Unify),
                            vec![column.clone(), value.clone()],
                            span.clone(),
                        )
                    }
                    _ => self.is(&column, value, span),
                };
                alternatives
                    .iter_mut()
                    .for_each(|body| body.push(literal.clone()));
                columns.push(column.clone());
                column
            }
        });
        let (over, mut args) = match sole(&alternatives).zip(direct(&alternatives, &group)) {
            Some((call, direct)) if is_atom(goal) => {
                columns.clone_from(&call.args);
                direct
            }
            _ => {
                let (over, key) = self.indirect("all", &columns, group.len(), alternatives);
                self.lowering.rules.preds[over.pred.index()].ground_only = true;
                (over, key)
            }
        };
        let value = value.and_then(|value| columns.iter().position(|column| *column == value));

        let total = self.fresh();
        args.push(total.clone());
        let body = single(Kind::Fold { fold, over, value }, args, span.clone());
        let with = |last| [terms(&group), vec![last]].concat();
        let pred = self.auxiliary(fold.name(), &with(total), body);
        Ok(single(Kind::Call(pred), with(result.clone()), span.clone()))
    }

    /// A look-up in a new predicate, by the first `keys` of its columns.
    fn indirect(
        &mut self,
        role: &str,
        columns: &[Term],
        keys: usize,
        alternatives: Alternatives,
    ) -> (Lookup, Vec<Term>) {
        let pred = self.auxiliary(role, columns, alternatives);
        self.lowering.given[pred.index()] = keys;
        let over = Lookup {
            pred,
            columns: (0..keys).collect(),
        };
        (over, columns[..keys].to_vec())
    }
}

fn is_atom(goal: &Goal) -> bool {
    match goal {
        Goal::And(goals) => matches!(goals[..], [Goal::Atom(_)]),
        Goal::Expanded(goal) => goal.results.is_none() && is_atom(&goal.meaning),
        _ => matches!(goal, Goal::Atom(_)),
    }
}

fn sole(alternatives: &Alternatives) -> Option<&Literal> {
    match &alternatives[..] {
        [literals] if literals.len() == 1 => literals.first(),
        _ => None,
    }
}

/// Whether every variable of the term is among these, which are sorted.
fn within(term: &Term, variables: &[Var]) -> bool {
    let mut all = true;
    term.each_var(&mut |var| all &= variables.binary_search(&var).is_ok());
    all
}

/// The look-up and its key, for one call whose other columns are distinct local variables.
fn direct(alternatives: &Alternatives, shared: &[Var]) -> Option<(Lookup, Vec<Term>)> {
    let Literal {
        kind: Kind::Call(pred),
        args,
        ..
    } = sole(alternatives)?
    else {
        return None;
    };
    let (mut columns, mut key, mut locals) = (Vec::new(), Vec::new(), AHashSet::new());
    for (column, arg) in args.iter().enumerate() {
        if within(arg, shared) {
            columns.push(column);
            key.push(arg.clone());
        } else if !locals.insert(arg.as_var()?) {
            return None;
        }
    }
    Some((
        Lookup {
            pred: *pred,
            columns,
        },
        key,
    ))
}

/// The comparison that holds exactly where this one does not.
fn opposite(literal: &Literal, shared: &[Var]) -> Option<Literal> {
    let builtin = match &literal.kind {
        _ if !literal.args.iter().all(|arg| within(arg, shared)) => return None,
        Kind::Builtin(Builtin::Unify) => Builtin::Order(Comparison::NotEqual),
        Kind::Builtin(Builtin::Order(comparison)) => Builtin::Order(comparison.opposite()),
        Kind::Builtin(Builtin::Compare(comparison, left, right)) => {
            Builtin::Compare(comparison.opposite(), left.clone(), right.clone())
        }
        _ => return None,
    };
    Some(Literal {
        negates_unification: literal.kind == Kind::Builtin(Builtin::Unify),
        kind: Kind::Builtin(builtin),
        ..literal.clone()
    })
}
