//! One clause on its way from a syntax tree to a [`Clause`](crate::program::Clause).
//!
//! `meet` says what its lattice arguments mean. `resolve` looks up its names and decides what each variable of an aggregate refers to, `sorts`
//! and `subtypes` check it, and `emit` turns its functors into literals.

mod aggregates;
mod binding;
mod emit;
mod functors;
mod meet;
mod resolve;
mod sorts;
mod subtypes;

use std::ops::Index;

use petgraph::unionfind::UnionFind;

pub(super) use emit::{Emitter, name_wildcard, prolog_name};
pub(super) use resolve::Context;

use super::ast::{Aggregator, Constant, Constraint, Counter, Intrinsic};
use super::schema::{Relation, Schema};
use super::signature::Signature;
use super::token::Place;
use super::types::{Branch, Sort, TypeId};

/// A clause with no disjunction, whose names and types are known to be right.
pub(super) struct Rule<'p> {
    schema: &'p Schema,
    /// Its arguments and their parts, each after its own parts. A variable is one node.
    nodes: Vec<Node<'p>>,
    /// The sort of each node, or `None` for a record that is of no declared type.
    sorts: Vec<Option<Sort>>,
    /// The head and, if the rule is subsumptive, the dominant atom. A goal has neither.
    heads: Vec<Literal<'p>>,
    body: Vec<Literal<'p>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct NodeId(usize);

struct Node<'p> {
    form: Form<'p>,
    args: Vec<NodeId>,
    place: Place<'p>,
}

enum Form<'p> {
    /// It is `local` if it belongs to an aggregate.
    Variable {
        name: &'p str,
        local: bool,
    },
    Wildcard,
    Constant(&'p Constant),
    Record,
    Branch(&'p Branch),
    Cast(TypeId),
    Intrinsic(Intrinsic),
    Foreign(&'p Signature),
    Fold(&'p Signature),
    Counter(Counter),
    /// Never a mean, which is resolved into a sum and a count.
    Aggregate(Aggregator, Vec<Literal<'p>>),
}

struct Literal<'p> {
    negated: bool,
    condition: Condition<'p>,
    args: Vec<NodeId>,
    place: Place<'p>,
}

#[derive(Clone, Copy)]
enum Condition<'p> {
    Relation(&'p Relation),
    Constraint(Constraint),
}

impl<'p> Rule<'p> {
    fn ids(&self) -> impl DoubleEndedIterator<Item = NodeId> + use<> {
        (0..self.nodes.len()).map(NodeId)
    }

    /// The literals of the body and of every aggregate.
    fn literals(&self) -> impl Iterator<Item = &Literal<'p>> {
        let aggregated = self.nodes.iter().flat_map(|node| match &node.form {
            Form::Aggregate(_, body) => &body[..],
            _ => &[],
        });
        self.body.iter().chain(aggregated)
    }
}

impl<'p> Literal<'p> {
    /// The relation, if this is an atom that is not negated.
    fn source(&self) -> Option<&'p Relation> {
        match self.condition {
            Condition::Relation(relation) if !self.negated => Some(relation),
            _ => None,
        }
    }
}

impl<'p> Index<NodeId> for Rule<'p> {
    type Output = Node<'p>;

    fn index(&self, id: NodeId) -> &Node<'p> {
        &self.nodes[id.0]
    }
}

/// Sets of nodes that can be merged.
struct Classes(UnionFind<usize>);

impl Classes {
    fn new(rule: &Rule) -> Classes {
        Classes(UnionFind::new(rule.nodes.len()))
    }

    /// The position of the node that stands for the class.
    fn of(&mut self, id: NodeId) -> usize {
        self.0.find_mut(id.0)
    }

    fn merge(&mut self, a: NodeId, b: NodeId) {
        self.0.union(a.0, b.0);
    }
}
