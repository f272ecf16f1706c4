//! Clauses and goals, before any lowering.

use std::sync::Arc;

use super::{Format, GrammarRule};
use crate::base::source::Span;
use crate::base::stack::deeper;
use crate::base::term::{Const, Dictionary, Rows, Term, Var, variable_name};

/// The name of the goal `'$unless'(Atom)`, which holds if the atom has not been derived so far.
pub(crate) const UNLESS: &str = "$unless";

/// A name and an arity.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Predicate {
    pub name: Const,
    pub arity: usize,
}

impl Predicate {
    pub fn new(name: Const, arity: usize) -> Predicate {
        Predicate { name, arity }
    }

    /// `name/arity`, for messages.
    pub fn indicator(self, dictionary: &Dictionary) -> String {
        format!("{}/{}", dictionary.text(self.name), self.arity)
    }
}

/// A predicate applied to arguments. Built-ins are atoms too: `X < 3` is `<(X, 3)`.
#[derive(Clone, Debug)]
pub(crate) struct Atom {
    pub name: Const,
    pub args: Vec<Term>,
    pub span: Option<Span>,
}

impl Atom {
    /// An atom that was written nowhere.
    pub fn new(name: Const, args: Vec<Term>) -> Atom {
        let span = None;
        Atom { name, args, span }
    }

    pub fn predicate(&self) -> Predicate {
        Predicate::new(self.name, self.args.len())
    }
}

/// The body of a clause.
#[derive(Clone, Debug)]
pub(crate) enum Goal {
    Atom(Atom),
    /// With no members, `true`.
    And(Vec<Goal>),
    /// With no members, `fail`.
    Or(Vec<Goal>),
    Not(Box<Goal>),
    /// `aggregate_all(fold(value), goal, result)`. Only `count` has no value.
    Aggregate {
        fold: Fold,
        value: Option<Term>,
        goal: Box<Goal>,
        result: Term,
        span: Option<Span>,
    },
}

impl Goal {
    /// Visits each occurrence of a variable.
    pub fn each_var(&self, visit: &mut impl FnMut(Var)) {
        self.visit_vars(true, visit);
    }

    /// Visits each atom, also those under a negation or an aggregate.
    pub fn each_atom(&self, visit: &mut impl FnMut(&Atom)) {
        match self {
            Goal::Atom(atom) => visit(atom),
            Goal::And(goals) | Goal::Or(goals) => {
                goals.iter().for_each(|goal| goal.each_atom(visit))
            }
            Goal::Not(goal) | Goal::Aggregate { goal, .. } => goal.each_atom(visit),
        }
    }

    /// The variables that occur outside all negations and aggregated goals, ascending.
    pub fn outer_variables(&self) -> Vec<Var> {
        let mut variables = Vec::new();
        self.visit_vars(false, &mut |var| variables.push(var));
        variables.sort_unstable();
        variables.dedup();
        variables
    }

    fn visit_vars(&self, nested: bool, visit: &mut impl FnMut(Var)) {
        match self {
            Goal::Atom(atom) => atom.args.iter().for_each(|arg| arg.each_var(visit)),
            Goal::And(goals) | Goal::Or(goals) => {
                goals.iter().for_each(|goal| goal.visit_vars(nested, visit));
            }
            Goal::Not(goal) if nested => goal.visit_vars(nested, visit),
            Goal::Not(_) => {}
            Goal::Aggregate {
                value,
                goal,
                result,
                ..
            } => {
                if nested {
                    value.iter().for_each(|value| value.each_var(visit));
                    goal.visit_vars(nested, visit);
                }
                result.each_var(visit);
            }
        }
    }

    /// The goal with a term in place of each variable.
    pub fn substitute(&self, value: &mut impl FnMut(Var) -> Term) -> Goal {
        deeper(|| match self {
            Goal::Atom(atom) => Goal::Atom(Atom {
                name: atom.name,
                args: atom.args.iter().map(|arg| arg.substitute(value)).collect(),
                span: atom.span.clone(),
            }),
            Goal::And(goals) => {
                Goal::And(goals.iter().map(|goal| goal.substitute(value)).collect())
            }
            Goal::Or(goals) => Goal::Or(goals.iter().map(|goal| goal.substitute(value)).collect()),
            Goal::Not(goal) => Goal::Not(goal.substitute(value).into()),
            Goal::Aggregate {
                fold,
                value: folded,
                goal,
                result,
                span,
            } => Goal::Aggregate {
                fold: *fold,
                value: folded.as_ref().map(|folded| folded.substitute(value)),
                goal: goal.substitute(value).into(),
                result: result.substitute(value),
                span: span.clone(),
            },
        })
    }

    /// The goal and all the goals inside it, each before its own parts, from left to right.
    pub fn parts(&self) -> impl Iterator<Item = &Goal> {
        let mut rest = vec![self];
        std::iter::from_fn(move || {
            let goal = rest.pop()?;
            match goal {
                Goal::Atom(_) => {}
                Goal::And(goals) | Goal::Or(goals) => rest.extend(goals.iter().rev()),
                Goal::Not(goal) | Goal::Aggregate { goal, .. } => rest.push(goal),
            }
            Some(goal)
        })
    }

    /// Where its first literal was written.
    pub fn span(&self) -> Option<Span> {
        match self {
            Goal::Atom(Atom { span, .. }) | Goal::Aggregate { span, .. } => span.clone(),
            Goal::And(goals) | Goal::Or(goals) => goals.iter().find_map(Goal::span),
            Goal::Not(goal) => goal.span(),
        }
    }
}

/// What an aggregate computes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Fold {
    Count,
    Sum,
    Min,
    Max,
    /// The values as a sorted list.
    Bag,
    /// A sum that never overflows: of integers its low 64 bits, signed, and of floats what IEEE 754 gives.
    WordSum,
}

impl Fold {
    pub const ALL: [Fold; 6] = [
        Fold::Count,
        Fold::Sum,
        Fold::Min,
        Fold::Max,
        Fold::Bag,
        Fold::WordSum,
    ];

    /// As programs spell it, and as a database stores it.
    pub fn name(self) -> &'static str {
        ["count", "sum", "min", "max", "bag", "word_sum"][self as usize]
    }
}

/// A rule or a fact.
#[derive(Clone, Debug)]
pub(crate) struct Clause {
    pub head: Atom,
    pub body: Goal,
    /// The name of each variable. Every `_` is a variable of its own with that name.
    pub variables: Vec<String>,
    pub span: Option<Span>,
    /// The grammar rule that this clause translates.
    pub grammar: Option<Arc<GrammarRule>>,
    /// Orders that its author suggests for the body's calls, which are numbered from 0.
    pub orders: Vec<Vec<usize>>,
}

impl Clause {
    /// A clause that was written nowhere, with variables that are numbered below `variables`.
    pub fn new(head: Atom, body: Goal, variables: usize) -> Clause {
        Clause {
            head,
            body,
            variables: (0..variables as u32).map(variable_name).collect(),
            span: None,
            grammar: None,
            orders: Vec::new(),
        }
    }

    /// Likewise a function-free fact.
    pub fn fact(head: Atom) -> Clause {
        let variables = vec!["_".into(); head.args.len()];
        Clause {
            variables,
            ..Clause::new(head, Goal::And(Vec::new()), 0)
        }
    }

    /// The format and the one tuple of a function-free fact.
    pub fn as_row(&self) -> Option<(Format, Rows)> {
        let format = Format::of(&self.head.args).filter(|_| self.is_fact())?;
        let mut rows = Rows::new(format.width());
        rows.push(self.head.args.iter().filter_map(Term::as_const));
        Some((format, rows))
    }

    pub fn is_fact(&self) -> bool {
        matches!(&self.body, Goal::And(goals) if goals.is_empty())
    }
}

/// A goal to answer.
#[derive(Clone, Debug)]
pub(crate) struct Query {
    pub goal: Goal,
    /// As in a [`Clause`].
    pub variables: Vec<String>,
    /// Variables that get a constant each time the query is run. They are no part of an answer.
    pub parameters: Vec<Var>,
    pub span: Option<Span>,
}

impl Query {
    /// The query for an atom whose variables have these names.
    pub fn of(atom: Atom, variables: Vec<String>) -> Query {
        Query {
            span: atom.span.clone(),
            goal: Goal::Atom(atom),
            variables,
            parameters: Vec::new(),
        }
    }

    /// The query for all of a predicate's answers.
    pub fn all(Predicate { name, arity }: Predicate, span: Option<Span>) -> Query {
        let args = Term::variables(0..arity);
        Query::of(
            Atom { name, args, span },
            (0..arity as u32).map(variable_name).collect(),
        )
    }

    /// The variables whose values make an answer, ascending.
    pub fn answer_variables(&self) -> Vec<Var> {
        let mut variables = self.goal.outer_variables();
        variables.retain(|var| {
            !self.variables[var.index()].starts_with('_') && !self.parameters.contains(var)
        });
        variables
    }
}
