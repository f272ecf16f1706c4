//! Unification of shapes, with no values at hand.
//!
//! A draft is a clause in the middle of a step: the tables and built-ins that it has met so far,
//! and what remains of it. A bound variable stands for a value that will be known when the step
//! runs. Unifying two of them just makes them one variable, which a step reads as an equality check
//! wherever it occurs again.

use std::sync::Arc;

use super::join::{Atom, Join, MOST_ATOMS, Relation, unifier};
use super::shape::Remainder;
use super::step::{Inference, TableId};
use crate::base::term::{Const, Term, Var};
use crate::program::{Format, Slot};
use crate::rules::{Kind, Literal, PredId, Rule};

#[derive(Clone)]
pub(crate) struct Draft {
    pub clause: Remainder,
    inference: Inference,
    /// The first is the table that it started from.
    met: Vec<Atom>,
}

impl Draft {
    /// The clauses of a table of this shape.
    pub fn waiting(table: TableId, clause: &Remainder) -> Draft {
        let columns = Term::variables(0..clause.width());
        Draft {
            clause: clause.clone(),
            inference: Inference::Reduction,
            met: vec![Atom::new(Relation::Table(table), columns)],
        }
    }

    /// Instantiation: the instances of a rule for a table of calls.
    pub fn instance(
        table: TableId,
        pred: PredId,
        pattern: &[bool],
        rule: &Arc<Rule>,
    ) -> Option<Draft> {
        let head = Term::variables(0..pattern.len());
        let columns = head.iter().zip(pattern).filter(|(_, bound)| **bound);
        let draft = Draft {
            met: vec![Atom::new(
                Relation::Table(table),
                columns.map(|(arg, _)| arg.clone()).collect(),
            )],
            inference: Inference::Instantiation,
            clause: Remainder {
                pred,
                head: head.clone(),
                body: Vec::new(),
                bound: pattern.to_vec(),
                rule: rule.clone(),
                places: Vec::new(),
            },
        };
        draft.resolve(&head, rule)
    }

    /// Makes the rule's body the clause's, with the rule's head unified with `args`.
    pub fn resolve(mut self, args: &[Term], rule: &Arc<Rule>) -> Option<Draft> {
        let offset = self.clause.bound.len() as u32;
        let rename = |arg: &Term| {
            arg.as_var()
                .map_or(arg.clone(), |var| Term::Var(Var(var.0 + offset)))
        };
        let renamed = |literal: &Literal| Literal {
            args: literal.args.iter().map(rename).collect(),
            ..literal.clone()
        };
        self.inference = Inference::Instantiation;
        self.clause
            .bound
            .resize((offset + rule.variables) as usize, false);
        self.clause.body = rule.body.iter().map(renamed).collect();
        self.clause.places = (0..rule.body.len()).collect();
        self.clause.rule = rule.clone();
        self.unify(args.iter().cloned().zip(rule.head.iter().map(rename)))
    }

    /// Takes a literal out of the body.
    pub fn take(&mut self, at: usize) -> Literal {
        self.clause.places.remove(at);
        self.clause.body.remove(at)
    }

    /// Adds an atom, after which all its arguments are bound.
    pub fn meet(&mut self, atom: Atom) {
        atom.variables()
            .for_each(|var| self.clause.bound[var.index()] = true);
        self.met.push(atom);
    }

    /// Reduction: removes a literal by unifying it with the units of one format.
    pub fn reduce(mut self, at: usize, units: TableId, format: &Format) -> Option<Draft> {
        let earlier = self.clause.rule.body[..self.clause.places[at]].iter();
        let rank = Some(
            earlier
                .filter(|it| matches!(it.kind, Kind::Call(_)))
                .count(),
        );
        let literal = self.take(at);
        let (mut columns, mut firsts, mut same) = (Vec::new(), Vec::new(), Vec::new());
        for (arg, slot) in literal.args.into_iter().zip(&format.0) {
            match *slot {
                Slot::Const => columns.push(arg),
                Slot::Var(n) if n as usize == firsts.len() => firsts.push(arg),
                Slot::Var(n) => same.push((firsts[n as usize].clone(), arg)),
            }
        }
        self.meet(Atom {
            rank,
            ..Atom::new(Relation::Table(units), columns)
        });
        if same.is_empty() {
            Some(self)
        } else {
            self.unify(same)
        }
    }

    /// Fails only if two different constants meet.
    pub fn unify(mut self, pairs: impl IntoIterator<Item = (Term, Term)>) -> Option<Draft> {
        let value = unifier(self.clause.bound.len(), pairs)?;
        for number in 0..self.clause.bound.len() {
            if let Term::Var(other) = value(&Term::Var(Var(number as u32))) {
                self.clause.bound[other.index()] |= self.clause.bound[number];
            }
        }
        let met = self.met.iter_mut().flat_map(|atom| &mut atom.args);
        met.chain(self.clause.args_mut())
            .for_each(|arg| *arg = value(arg));
        Some(self)
    }

    /// Whether its join can take no more atoms.
    pub fn is_full(&self) -> bool {
        self.met.len() >= MOST_ATOMS
    }

    /// The format of the head, and the values of its constants.
    pub fn unit(&self) -> (Format, Vec<Term>) {
        let (clause, head) = (&self.clause, &self.clause.head);
        let blank = |arg: &Term| {
            if clause.is_bound(arg) {
                Term::Const(Const::NIL)
            } else {
                arg.clone()
            }
        };
        let format = Format::of(&Vec::from_iter(head.iter().map(blank)));
        let values = head.iter().filter(|arg| clause.is_bound(arg));
        (
            format.unwrap_or(Format::ground(head.len())),
            values.cloned().collect(),
        )
    }

    /// The shape of what remains, and the values of its columns.
    pub fn remainder(&self) -> (Remainder, Vec<Term>) {
        let mut numbers = vec![None; self.clause.bound.len()];
        let mut order = Vec::new();
        for bound in [true, false] {
            for var in self.clause.args().filter_map(Term::as_var) {
                if self.clause.bound[var.index()] == bound && numbers[var.index()].is_none() {
                    numbers[var.index()] = Some(Var(order.len() as u32));
                    order.push(var);
                }
            }
        }
        let mut shape = self.clause.clone();
        shape.bound = order
            .iter()
            .map(|var| self.clause.bound[var.index()])
            .collect();
        for arg in shape.args_mut() {
            if let Some(number) = arg.as_var().and_then(|var| numbers[var.index()]) {
                *arg = Term::Var(number);
            }
        }
        let columns = order
            .into_iter()
            .take(shape.width())
            .map(Term::Var)
            .collect();
        (shape, columns)
    }

    /// What it has met, as a join that fills a table by a recipe.
    pub fn join(&self, target: TableId, recipe: &[Term]) -> Join {
        let join = Join {
            inference: self.inference,
            atoms: self.met.clone(),
            target,
            recipe: recipe.to_vec(),
            variables: self.clause.bound.len(),
            rule: self.clause.rule.clone(),
        };
        join.compact()
    }
}
