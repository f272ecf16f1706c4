//! Shapes: what the clauses of one table have in common.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use crate::base::term::{Term, Var};
use crate::program::{Format, Slot};
use crate::rules::{Kind, Literal, PredId, Rule};

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Shape {
    /// Selected literals, with a column for each argument that is bound. Instantiation depends on
    /// nothing else, so all the clauses that select one call share its instances.
    Call(PredId, Vec<bool>),
    /// Clauses that wait for the units of a literal, with a column for each bound variable.
    Waiting(Arc<Remainder>),
    /// Clauses that made the call of the literal at this position, and wait until it is complete.
    Held(Arc<Remainder>, usize),
    Unit(PredId, Format),
    /// Units that compete, and wait for the end of the round.
    Offered(PredId, usize),
    /// A part of a join, with so many columns.
    Cache(PredId, usize),
}

/// What is left of a rule. Unlike a format vector it keeps constants that all its clauses share,
/// and has one column for a value that occurs twice.
#[derive(Clone)]
pub(crate) struct Remainder {
    pub pred: PredId,
    pub head: Vec<Term>,
    pub body: Vec<Literal>,
    /// Whether each variable has a value. In a shape those come first, and are the columns.
    pub bound: Vec<bool>,
    /// A rule that leaves this remainder, and where the literals stand in it.
    pub rule: Arc<Rule>,
    pub places: Vec<usize>,
}

/// Porter's complete key, and the role of the table. Only shapes of one key can subsume each other.
#[derive(PartialEq, Eq, Hash)]
pub(crate) struct Key(std::mem::Discriminant<Shape>, PredId, Vec<(Kind, usize)>);

impl Remainder {
    pub fn args(&self) -> impl Iterator<Item = &Term> {
        self.head
            .iter()
            .chain(self.body.iter().flat_map(|literal| &literal.args))
    }

    pub fn args_mut(&mut self) -> impl Iterator<Item = &mut Term> {
        let body = self.body.iter_mut().flat_map(|literal| &mut literal.args);
        self.head.iter_mut().chain(body)
    }

    pub fn is_bound(&self, term: &Term) -> bool {
        term.as_var().is_none_or(|var| self.bound[var.index()])
    }

    pub fn width(&self) -> usize {
        self.bound.iter().filter(|&&bound| bound).count()
    }

    fn key(&self) -> impl Iterator<Item = (&Kind, usize)> {
        let body = self.body.iter();
        body.map(|literal| (&literal.kind, literal.args.len()))
    }
}

impl PartialEq for Remainder {
    fn eq(&self, other: &Remainder) -> bool {
        (self.pred, &self.bound) == (other.pred, &other.bound)
            && self.key().eq(other.key())
            && self.args().eq(other.args())
    }
}

impl Eq for Remainder {}

impl Hash for Remainder {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.pred, &self.bound).hash(state);
        self.key().for_each(|part| part.hash(state));
        self.args().for_each(|arg| arg.hash(state));
    }
}

impl Shape {
    /// The predicate whose answers these clauses work toward.
    pub fn owner(&self) -> PredId {
        match self {
            Shape::Call(pred, _)
            | Shape::Unit(pred, _)
            | Shape::Offered(pred, _)
            | Shape::Cache(pred, _) => *pred,
            Shape::Waiting(clause) | Shape::Held(clause, _) => clause.pred,
        }
    }

    pub fn width(&self) -> usize {
        match self {
            Shape::Call(_, pattern) => pattern.iter().filter(|&&bound| bound).count(),
            Shape::Waiting(clause) | Shape::Held(clause, _) => clause.width(),
            Shape::Unit(_, format) => format.width(),
            Shape::Offered(_, width) | Shape::Cache(_, width) => *width,
        }
    }

    pub fn key(&self) -> Key {
        let parts = match self {
            Shape::Waiting(clause) | Shape::Held(clause, _) => clause
                .key()
                .map(|(kind, arity)| (kind.clone(), arity))
                .collect(),
            _ => Vec::new(),
        };
        Key(std::mem::discriminant(self), self.owner(), parts)
    }

    /// Every argument of the clause in order. The variables below the width are the columns.
    pub fn args(&self) -> Vec<Term> {
        let width = self.width() as u32;
        let mut columns = 0..width;
        let mut number = |slot: Slot| match slot {
            Slot::Const => Term::Var(Var(columns.next().unwrap_or(0))),
            Slot::Var(n) => Term::Var(Var(width + n)),
        };
        match self {
            Shape::Waiting(clause) | Shape::Held(clause, _) => clause.args().cloned().collect(),
            Shape::Offered(_, width) | Shape::Cache(_, width) => Term::variables(0..*width),
            Shape::Unit(_, format) => format.0.iter().copied().map(number).collect(),
            Shape::Call(_, pattern) => (0..)
                .zip(pattern)
                .map(|(n, &bound)| number(if bound { Slot::Const } else { Slot::Var(n) }))
                .collect(),
        }
    }

    /// Porter's format vector.
    pub fn format(&self) -> Format {
        let width = self.width();
        let mut args = self.args();
        for arg in &mut args {
            if arg.as_var().is_some_and(|var| var.index() < width) {
                *arg = Term::Const(crate::base::term::Const::NIL);
            }
        }
        Format::of(&args).unwrap_or(Format(Vec::new()))
    }
}
