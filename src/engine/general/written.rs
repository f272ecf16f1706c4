//! Selection in the order written, where terms may have variables in them as they do in Prolog.

use super::cell::Cell;
use super::deduction::{ClauseId, Deduction};
use crate::base::term::{Const, Value, variable};
use crate::program::builtin::{Builtin, Library};
use crate::rules::Kind;

/// The most variables that `length` or `functor` makes at once.
const MOST_MADE: i64 = 1 << 20;

impl Deduction<'_> {
    /// The leftmost literal that is a call or has what it needs.
    pub(super) fn leftmost(&self, id: ClauseId) -> Option<usize> {
        let clause = &self.chart.clauses[id];
        let form = &self.forms[clause.form];
        (0..form.body.len()).find(|&at| {
            let (literal, args) = (
                form.literal(self.rules, at),
                &clause.cells[form.body[at].1.clone()],
            );
            match &literal.kind {
                Kind::Call(pred) if self.rules[*pred].folds() => {
                    args.iter().rev().skip(1).all(Cell::is_ground)
                }
                Kind::Call(_) | Kind::Builtin(Builtin::Unify) => true,
                Kind::Builtin(builtin) => builtin.can_run(&Vec::from_iter(
                    self.inputs(id, builtin, args).iter().map(Option::is_some),
                )),
                _ => args[..literal.inputs().len()].iter().all(Cell::is_ground),
            }
        })
    }

    /// The ground arguments of a built-in. If they are not enough, also one whose structure is.
    pub(super) fn inputs(
        &self,
        id: ClauseId,
        builtin: &Builtin,
        args: &[Cell],
    ) -> Vec<Option<Const>> {
        let mut inputs = Vec::from_iter(args.iter().map(|cell| cell.ground()));
        if let Builtin::Library(relation) = builtin
            && !builtin.can_run(&Vec::from_iter(inputs.iter().map(Option::is_some)))
            && let Some(found) = (relation.inspects().iter())
                .find_map(|&at| Some((at, self.structure(id, *relation, at, args)?)))
        {
            // The others are unified with what it gives, and not compared.
            inputs.fill(None);
            inputs[found.0] = Some(found.1);
        }
        inputs
    }

    fn structure(
        &self,
        id: ClauseId,
        relation: Library,
        at: usize,
        args: &[Cell],
    ) -> Option<Const> {
        let dictionary = self.dictionary;
        let fresh = |count: Cell| {
            let count = dictionary
                .integer(count.ground()?)
                .filter(|n| (0..=MOST_MADE).contains(n))?;
            let first = self.unused_variable(&self.chart.clauses[id].cells) as usize;
            Some(Vec::from_iter(
                (first..)
                    .take(count as usize)
                    .map(|number| variable(dictionary, number)),
            ))
        };
        let term = Some(args[at].id(dictionary)).filter(|_| matches!(args[at], Cell::Open(_)));
        let items = || dictionary.items(term?);
        match (relation, at) {
            (Library::Length, _) if items().is_none() => Some(dictionary.list(fresh(args[1])?)),
            (Library::Functor, _) if term.is_none() => match (args[1].ground()?, fresh(args[2])?) {
                (name, parts) if parts.is_empty() => Some(name),
                (name, parts) => matches!(dictionary.value(name), Value::Symbol(_))
                    .then(|| dictionary.compound(name, &parts)),
            },
            (Library::Univ, 1) => {
                term.filter(|_| items().is_some_and(|items| dictionary.is_ground(items[0])))
            }
            (Library::Member, _) => items().and(term),
            _ if relation.name() == "is_list" => items().and(term),
            _ => term,
        }
    }
}
