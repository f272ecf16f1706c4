//! Clauses and goals, before any lowering.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Format, GrammarRule};
use crate::base::source::Span;
use crate::base::stack::deeper;
use crate::base::term::{Const, Dictionary, Rows, Term, Var, variable_name};

/// The name of the goal `'$unless'(Atom)`, which holds if the atom has not been derived so far.
pub(crate) const UNLESS: &str = "$unless";

/// `p(...) :- '$lattice'(Column, Join)` stands for the directive that keeps the join of that column's values.
const LATTICE: &str = "$lattice";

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
    /// `( condition -> then ; otherwise )`.
    If(Box<[Goal; 3]>),
    /// Only lowering makes these.
    Expanded(Box<Expanded>),
}

/// A goal that has goals as its arguments, with what it means in simpler ones.
#[derive(Clone, Debug)]
pub(crate) struct Expanded {
    pub written: Goal,
    /// If it is a negation, that may lie in a cycle.
    pub meaning: Goal,
    /// If it sums up its goal as an aggregate does: what it binds. Its other variables are its own.
    pub results: Option<Vec<Term>>,
}

impl Goal {
    /// Visits each occurrence of a variable.
    pub fn each_var(&self, visit: &mut impl FnMut(Var)) {
        self.visit_vars(true, visit);
    }

    /// Visits each atom, also those under a negation or an aggregate.
    pub fn each_atom(&self, visit: &mut impl FnMut(&Atom)) {
        for part in self.parts() {
            if let Goal::Atom(atom) = part {
                visit(atom);
            }
        }
    }

    /// Visits each occurrence of a variable outside all negations and aggregated goals.
    pub fn each_outer_var(&self, visit: &mut impl FnMut(Var)) {
        self.visit_vars(false, visit);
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
            Goal::If(goals) => goals.iter().for_each(|goal| goal.visit_vars(nested, visit)),
            Goal::Expanded(goal) => match goal.results.as_ref().filter(|_| !nested) {
                Some(results) => results.iter().for_each(|term| term.each_var(visit)),
                None => goal.meaning.visit_vars(nested, visit),
            },
        }
    }

    /// The goal with a term in place of each variable.
    pub fn substitute(&self, value: &mut impl FnMut(Var) -> Term) -> Goal {
        let mut goal = self.clone();
        goal.each_term(&mut |term| *term = term.substitute(value));
        goal
    }

    /// Visits the terms, to change them.
    pub fn each_term(&mut self, visit: &mut impl FnMut(&mut Term)) {
        deeper(|| match self {
            Goal::Atom(atom) => atom.args.iter_mut().for_each(visit),
            Goal::And(goals) | Goal::Or(goals) => {
                goals.iter_mut().for_each(|it| it.each_term(visit))
            }
            Goal::If(goals) => goals.iter_mut().for_each(|it| it.each_term(visit)),
            Goal::Not(goal) => goal.each_term(visit),
            Goal::Aggregate {
                value,
                goal,
                result,
                ..
            } => {
                value.iter_mut().chain([result]).for_each(&mut *visit);
                goal.each_term(visit);
            }
            Goal::Expanded(goal) => {
                goal.results.iter_mut().flatten().for_each(&mut *visit);
                goal.written.each_term(visit);
                goal.meaning.each_term(visit);
            }
        });
    }

    /// As its author wrote it.
    pub fn written(&self) -> &Goal {
        match self {
            Goal::Expanded(goal) => &goal.written,
            goal => goal,
        }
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
                Goal::If(goals) => rest.extend(goals.iter().rev()),
                Goal::Expanded(goal) => rest.push(&goal.meaning),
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
            Goal::If(goals) => goals.iter().find_map(Goal::span),
            Goal::Expanded(goal) => goal.written.span(),
        }
    }
}

/// What an aggregate computes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Fold {
    Count,
    Sum,
    Min,
    Max,
    /// The values as a sorted list.
    Bag,
    /// A sum that never overflows: of integers its low 64 bits, signed, and of floats what IEEE 754 gives.
    WordSum,
    /// The mean, as a float.
    Avg,
    /// The distinct values as a sorted list.
    Set,
    /// The value that is so many from the least or the greatest, or the last if there are fewer.
    Nth {
        n: u32,
        descending: bool,
    },
    /// Values are terms `row(N, Key..., Item)`. Gives the items of the first `N` as a list. Each bit says whether
    /// a key is descending.
    First {
        descending: u32,
    },
}

impl Fold {
    /// Those that a program can name.
    pub const ALL: [Fold; 8] = [
        Fold::Count,
        Fold::Sum,
        Fold::Min,
        Fold::Max,
        Fold::Bag,
        Fold::WordSum,
        Fold::Avg,
        Fold::Set,
    ];

    pub fn named(name: &str, arity: usize) -> Option<Fold> {
        let is_meant =
            |fold: &Fold| fold.name() == name && arity == usize::from(*fold != Fold::Count);
        Fold::ALL.into_iter().find(is_meant)
    }

    /// As programs spell it, and as a database stores it.
    pub fn name(self) -> &'static str {
        match self {
            Fold::Count => "count",
            Fold::Sum => "sum",
            Fold::Min => "min",
            Fold::Max => "max",
            Fold::Bag => "bag",
            Fold::WordSum => "word_sum",
            Fold::Avg => "avg",
            Fold::Set => "set",
            Fold::Nth { .. } => "nth",
            Fold::First { .. } => "first",
        }
    }

    /// Whether its value is a term as it stands, and not an expression.
    pub fn takes_terms(self) -> bool {
        matches!(
            self,
            Fold::Bag | Fold::Set | Fold::Nth { .. } | Fold::First { .. }
        )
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

    pub fn lattice(
        of: Predicate,
        column: usize,
        join: Const,
        span: Span,
        dictionary: &Dictionary,
    ) -> Clause {
        let args = [dictionary.int(column as i64 + 1), join].map(Term::Const);
        Clause {
            body: Goal::Atom(Atom::new(dictionary.symbol(LATTICE), args.into())),
            span: Some(span),
            ..Clause::fact(Atom::new(of.name, Term::variables(0..of.arity)))
        }
    }

    /// The column and the join, if it is such a clause.
    pub fn as_lattice(&self, dictionary: &Dictionary) -> Option<(usize, Const)> {
        match &self.body {
            Goal::Atom(Atom { name, args, .. })
                if let [Term::Const(column), Term::Const(join)] = args[..]
                    && dictionary.text(*name) == LATTICE =>
            {
                let column = usize::try_from(dictionary.integer(column)?)
                    .ok()?
                    .checked_sub(1)?;
                (column < self.head.args.len()).then_some((column, join))
            }
            _ => None,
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
        matches!(self.body.written(), Goal::And(goals) if goals.is_empty())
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
    /// The variables by which its answers are sorted, each with whether it is descending.
    pub order: Vec<(Var, bool)>,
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
            order: Vec::new(),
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
