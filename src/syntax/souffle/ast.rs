//! A program as it was written, its names not yet looked up.

use super::token::Place;
use crate::program::builtin::{Comparison, Domain, Operator};

/// A name, perhaps qualified by the instances that it lies in: `graph.edge`.
#[derive(Clone, Debug)]
pub(super) struct Name<'a> {
    pub text: String,
    pub place: Place<'a>,
}

#[derive(Debug)]
pub(super) enum Item<'a> {
    Type(Name<'a>, TypeDefinition<'a>),
    Relation(Declaration<'a>),
    Clause(Clause<'a>),
    Directive(Directive<'a>),
    Component(Component<'a>),
    Instance(Name<'a>, Application<'a>),
    Override(Name<'a>),
    Functor(Functor<'a>),
    Lattice(Lattice<'a>),
    /// `.limitsize`.
    Limit(Name<'a>, u64),
    Pragma {
        key: String,
        value: String,
    },
}

#[derive(Debug)]
pub(super) enum TypeDefinition<'a> {
    Subtype(Name<'a>),
    /// With one member, another name for it.
    Union(Vec<Name<'a>>),
    Record(Vec<Attribute<'a>>),
    Branches(Vec<(Name<'a>, Vec<Attribute<'a>>)>),
}

#[derive(Clone, Debug)]
pub(super) struct Attribute<'a> {
    pub name: Name<'a>,
    pub type_name: Name<'a>,
    pub is_lattice: bool,
}

/// The declaration of a user's functor.
#[derive(Debug)]
pub(super) struct Functor<'a> {
    pub name: Name<'a>,
    pub args: Vec<Name<'a>>,
    pub result: Name<'a>,
    pub is_stateful: bool,
}

#[derive(Debug)]
pub(super) struct Lattice<'a> {
    pub type_name: Name<'a>,
    /// The text of an expression.
    pub bottom: Option<String>,
    /// The names of functors.
    pub lub: Option<Name<'a>>,
    pub glb: Option<Name<'a>>,
}

#[derive(Clone, Debug)]
pub(super) struct Declaration<'a> {
    pub name: Name<'a>,
    pub attributes: Vec<Attribute<'a>>,
    pub qualifiers: Vec<&'a str>,
    pub choice_domains: Vec<Vec<Name<'a>>>,
    /// The relation whose tuples it has, each with its iteration: `debug_delta`.
    pub delta_of: Option<Name<'a>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Action {
    Input,
    Output,
    PrintSize,
}

#[derive(Debug)]
pub(super) struct Directive<'a> {
    pub action: Action,
    pub relation: Name<'a>,
    pub parameters: Vec<(Name<'a>, String)>,
}

#[derive(Debug)]
pub(super) struct Component<'a> {
    /// Its name and its parameters.
    pub signature: Application<'a>,
    pub bases: Vec<Application<'a>>,
    pub items: Vec<Item<'a>>,
}

/// `Name<Argument, ...>`.
#[derive(Debug)]
pub(super) struct Application<'a> {
    pub name: Name<'a>,
    pub arguments: Vec<Name<'a>>,
}

/// A fact or a rule. It stands for one plain clause for each head and each alternative.
#[derive(Debug)]
pub(super) struct Clause<'a> {
    pub heads: Vec<Atom<'a>>,
    /// In a subsumptive rule, the atom that makes the head needless.
    pub dominant: Option<Atom<'a>>,
    pub body: Alternatives<'a>,
    /// The orders of its `.plan`, with the atoms numbered from 0.
    pub orders: Vec<Vec<usize>>,
    pub place: Place<'a>,
}

/// A disjunction of conjunctions.
pub(super) type Alternatives<'a> = Vec<Vec<Literal<'a>>>;

#[derive(Clone, Debug)]
pub(super) struct Atom<'a> {
    pub name: Name<'a>,
    pub args: Vec<Expr<'a>>,
    pub place: Place<'a>,
}

#[derive(Clone, Debug)]
pub(super) struct Literal<'a> {
    pub negated: bool,
    pub condition: Condition<'a>,
    pub args: Vec<Expr<'a>>,
    pub place: Place<'a>,
}

#[derive(Clone, Debug)]
pub(super) enum Condition<'a> {
    Relation(Name<'a>),
    Constraint(Constraint),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Constraint {
    True,
    /// Never negated: the parser takes the opposite comparison.
    Compare(Comparison),
    Match,
    Contains,
}

#[derive(Clone, Debug)]
pub(super) struct Expr<'a> {
    pub form: Form<'a>,
    pub args: Vec<Expr<'a>>,
    pub place: Place<'a>,
}

#[derive(Clone, Debug)]
pub(super) enum Form<'a> {
    Variable(&'a str),
    Wildcard,
    Constant(Constant),
    Record,
    Branch(Name<'a>),
    Cast(Name<'a>),
    Intrinsic(Intrinsic),
    /// `@name`: a user's functor.
    Foreign(Name<'a>),
    /// `@@name`: the same, applied from the left to a first value and the members of a bag.
    Fold(Name<'a>),
    Counter(Counter),
    /// Its argument, if it has one, is the value that is aggregated.
    Aggregate(Aggregator, Vec<Literal<'a>>),
}

#[derive(Clone, Debug)]
pub(super) enum Constant {
    /// Of any numeric type that can hold it.
    Integer(i128),
    Unsigned(u64),
    /// As each size of word reads it.
    Float(f32, f64),
    Symbol(String),
    Nil,
}

/// A built-in functor, before its arguments' types say which of its meanings is meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Intrinsic {
    /// Applied from the left, if there are more than two arguments.
    Operator(Operator),
    Negate,
    BitNot,
    Not,
    Range,
    Convert(Domain),
    ToString,
    Cat,
    Strlen,
    Substr,
    Ord,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Aggregator {
    Count,
    Sum,
    Min,
    Max,
    Mean,
    /// All the values. It counts as being of their type.
    Bag,
}

/// A value that tells how far the evaluation has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Counter {
    AutoInc,
    Iteration,
}

impl Counter {
    /// As a program calls it. A literal of this name stands for it until `derived` replaces that.
    pub fn name(self) -> &'static str {
        ["autoinc()", "recursive_iteration_cnt()"][self as usize]
    }
}

impl<'a> From<Atom<'a>> for Literal<'a> {
    fn from(Atom { name, args, place }: Atom<'a>) -> Literal<'a> {
        Literal {
            negated: false,
            condition: Condition::Relation(name),
            args,
            place,
        }
    }
}
