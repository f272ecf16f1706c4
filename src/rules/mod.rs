//! The lowered program that every engine runs: flat rules over numbered predicates, in strata.
//!
//! Disjunction is gone, and a negation or an aggregate looks at one predicate. Lowering guarantees:
//!
//! - Only predicates that a goal can reach are present.
//! - The predicate under a [`Kind::Not`] or [`Kind::Fold`] lies in a lower stratum, but for [`knots`]. Its answers to
//!   that literal's calls are ground, or else it is marked [`Pred::ground_only`].
//! - A [`Kind::Fold`] is the whole body of an auxiliary predicate, so each group is folded once.
//! - A predicate that keeps all its facts is read from another stratum only if no value that was
//!   later beaten can have gone into them.

mod blame;
mod divide;
mod dominance;
pub(crate) mod faults;
mod growth;
pub(crate) mod knots;
pub(crate) mod lower;
mod modes;
pub(crate) mod rewrite;

use std::borrow::Cow;
use std::ops::Index;
use std::sync::Arc;

use ahash::AHashSet;
use serde::{Deserialize, Serialize};

pub(crate) use blame::{Blame, Noted, Notes};
pub(crate) use dominance::Dominance;
pub(crate) use modes::Modes;

use crate::base::source::Span;
use crate::base::term::{Rows, Term, Var};
use crate::program::builtin::{Builtin, Comparison, Library, UserFunction};
use crate::program::{Clause, Declared, FactTable, Fold, Keep, Predicate};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct PredId(pub u32);

impl PredId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A set of predicates that call each other. A rule calls only its own stratum and lower ones.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Stratum(pub u32);

#[derive(Clone, Default)]
pub(crate) struct RuleSet {
    pub preds: Vec<Pred>,
    /// One for each query, in order.
    pub goals: Vec<Answer>,
    /// The recursive predicates that have size limits.
    pub limits: Vec<(PredId, u64)>,
}

/// The predicate `ans` of one query. Its arguments are the parameters, then the variables.
#[derive(Clone, Debug)]
pub(crate) struct Answer {
    pub pred: PredId,
    pub parameters: usize,
    pub variables: Vec<String>,
    pub selection: Selection,
}

/// Which of a goal's answers are wanted, and in what order.
#[derive(Clone, Debug, Default)]
pub(crate) struct Selection {
    /// Positions among the variables, each with whether it is descending. Ties go by the standard order.
    pub order: Vec<(usize, bool)>,
    pub limit: Option<u64>,
}

#[derive(Clone)]
pub(crate) struct Pred {
    /// As plans and traces print it.
    pub name: String,
    pub arity: usize,
    /// The program's predicate that this is, or whose rule it was made for. A goal has none.
    pub owner: Option<Predicate>,
    /// Whether lowering made it up.
    pub auxiliary: bool,
    /// Whether it was made for a goal that sums up another, such as `setof`. A proof stops at it.
    pub is_summary: bool,
    pub rules: Vec<Rule>,
    pub facts: Vec<Arc<dyn FactTable>>,
    pub keep: Keep,
    /// Whether a unit with a variable is an error, as it is under an aggregate or a [`Keep`].
    pub ground_only: bool,
    /// The columns that every call must bind, although its rules could.
    pub inputs: Vec<usize>,
    /// The columns that may hold texts which built-ins have made.
    pub texts: Vec<usize>,
    /// Whether it computes with such texts, or gives them out inside terms. A bound call may then hold
    /// for a number that the free call gives only as a text, or fails on.
    pub buries_texts: bool,
    /// Whether its units are the few that a change has touched, so that a rule should start from them.
    pub is_change: bool,
    pub stratum: Stratum,
    pub declared: Declared,
    pub special: Special,
}

/// What a rewrite has found out about a predicate, for the steps to make use of.
#[derive(Clone, Default)]
pub(crate) enum Special {
    #[default]
    None,
    /// Its rules give pairs that are equivalent. Its units pair each value with every root that its
    /// class has had in a union-find.
    Classes,
    /// Its last column is [`Dominance::ADMITTED`] for a tuple that none dominated when it came. One
    /// that is dominated later is there again as [`Dominance::BEATEN`].
    Frontier(Arc<Dominance>),
    Turned(Turned),
    /// Its units are the arguments that a user's function may be given, so it must stay a table.
    Guard,
}

/// A recursion over a sum that has a twin with the same units, written from the other end.
#[derive(Clone, Copy)]
pub(crate) struct Turned {
    pub twin: PredId,
    /// The column that the recursion passes on, and the one that the twin does.
    pub passed: usize,
    pub changed: usize,
    /// The predicate and column of the summands. Only sums of integers are associative.
    pub summands: Option<(PredId, usize)>,
}

#[derive(Clone, Debug)]
pub(crate) struct Rule {
    pub head: Vec<Term>,
    /// In the order written, which is one that the planner considers.
    pub body: Vec<Literal>,
    /// Variables are numbered below this. Those of `origin` keep their numbers, and so their names.
    pub variables: u32,
    pub origin: Arc<Clause>,
}

#[derive(Clone, Debug)]
pub(crate) struct Literal {
    pub kind: Kind,
    pub args: Vec<Term>,
    pub span: Option<Span>,
    /// Which of the [parts](crate::program::Goal::parts) of its origin's body it stands for.
    pub part: Option<u32>,
    /// Whether it is a comparison that stands for the negation of `=`.
    pub negates_unification: bool,
    /// Whether it is a negation that may lie in a cycle, as `tnot` may.
    pub may_be_delayed: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Kind {
    Call(PredId),
    /// No unit matches. Runs once all its arguments are ground.
    Not(Lookup),
    /// No unit matches *so far*: it waits only until the predicate's own rules have caught up, and
    /// may lie in a cycle. It prunes a search, and is sound only where a `Not` decides later.
    Unless(Lookup),
    /// Folds column `value` (none for a count) of the matching units. The last argument is the
    /// result; it runs once the others are ground.
    Fold {
        fold: Fold,
        over: Lookup,
        value: Option<usize>,
    },
    Builtin(Builtin),
}

/// The units of `pred` whose `columns` (ascending) equal a literal's arguments, one for one.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Lookup {
    pub pred: PredId,
    pub columns: Vec<usize>,
}

impl Answer {
    /// All the answers of a goal that has no parameters.
    pub fn all(pred: PredId, variables: Vec<String>) -> Answer {
        Answer {
            pred,
            parameters: 0,
            variables,
            selection: Selection::default(),
        }
    }

    /// The most answers that are wanted, given a run's own limit.
    pub fn most(&self, limit: Option<u64>) -> Option<u64> {
        self.selection.limit.into_iter().chain(limit).min()
    }

    /// Its units without their parameters.
    pub fn answers_in<'a>(&self, units: &'a Rows) -> Cow<'a, Rows> {
        if self.parameters == 0 {
            return Cow::Borrowed(units);
        }
        let mut answers = Rows::with_capacity(self.variables.len(), units.len());
        (units.iter()).for_each(|unit| answers.push(unit[self.parameters..].iter().copied()));
        Cow::Owned(answers)
    }

    /// The call that starts a run.
    pub fn pattern(&self) -> Vec<bool> {
        let arity = self.parameters + self.variables.len();
        (0..arity).map(|at| at < self.parameters).collect()
    }
}

impl Pred {
    /// Whether every unit that its rules derive is one of its own.
    pub fn keeps_all(&self) -> bool {
        self.keep == Keep::All && matches!(self.special, Special::None)
    }

    /// The literals of all its rules.
    pub fn literals(&self) -> impl Iterator<Item = &Literal> {
        self.rules.iter().flat_map(|rule| &rule.body)
    }

    /// Whether it uses a built-in whose results the first release could get wrong.
    pub fn was_corrected(&self) -> bool {
        let mut kinds = self.literals().map(|literal| &literal.kind);
        kinds.any(|kind| match kind {
            Kind::Builtin(Builtin::Library(relation)) => !relation.two_way_texts().is_empty(),
            kind => matches!(kind, Kind::Builtin(Builtin::Functor(_))),
        })
    }

    /// Whether it was made for an aggregate. Its arguments are then the group and the result.
    pub fn folds(&self) -> bool {
        let first = self.rules.first().and_then(|rule| rule.body.first());
        first.is_some_and(|first| matches!(first.kind, Kind::Fold { .. }))
    }

    pub fn sums_up(&self) -> bool {
        self.is_summary || self.folds()
    }

    /// The predicate that it merely repeats, as `ans(X, Y) :- path(X, Y)` does.
    pub fn repeats(&self) -> Option<PredId> {
        let [rule] = &self.rules[..] else { return None };
        let [literal] = &rule.body[..] else {
            return None;
        };
        let distinct: AHashSet<_> = rule.head.iter().filter_map(Term::as_var).collect();
        match literal.kind {
            Kind::Call(pred) if literal.args == rule.head && distinct.len() == self.arity => {
                Some(pred)
            }
            _ => None,
        }
    }

    /// A predicate with no clauses yet.
    pub fn new(name: String, arity: usize, owner: Option<Predicate>) -> Pred {
        Pred {
            name,
            arity,
            owner,
            auxiliary: false,
            is_summary: false,
            rules: Vec::new(),
            facts: Vec::new(),
            keep: Keep::All,
            ground_only: false,
            inputs: Vec::new(),
            texts: Vec::new(),
            buries_texts: false,
            is_change: false,
            stratum: Stratum::default(),
            declared: Declared::default(),
            special: Special::None,
        }
    }
}

impl Rule {
    /// For each variable, whether a call with these arguments ground makes it so.
    pub fn ground_in(&self, pattern: &[bool]) -> Vec<bool> {
        let mut ground = vec![false; self.variables as usize];
        for (arg, _) in self.head.iter().zip(pattern).filter(|(_, bound)| **bound) {
            arg.each_var(&mut |var| ground[var.index()] = true);
        }
        ground
    }

    /// `head(A, B, ...) :- callee(A, B, ...)`.
    pub fn forward(callee: PredId, arity: usize, origin: &Arc<Clause>) -> Rule {
        Rule {
            head: Term::variables(0..arity),
            body: vec![Literal::call(callee, Term::variables(0..arity))],
            variables: arity as u32,
            origin: Arc::clone(origin),
        }
    }

    /// The literals that are calls.
    pub fn calls(&self) -> impl Iterator<Item = &Literal> {
        let body = self.body.iter();
        body.filter(|literal| matches!(literal.kind, Kind::Call(_)))
    }

    /// A variable that the rule did not have.
    pub fn fresh(&mut self) -> Term {
        self.variables += 1;
        Term::Var(Var(self.variables - 1))
    }

    /// Whether it can give values that no clause holds, so that a recursion through it may not end.
    pub fn creates_values(&self) -> bool {
        let computes = |literal: &Literal| matches!(&literal.kind, Kind::Builtin(builtin) if builtin.creates_values());
        self.args().any(Term::is_compound) || self.body.iter().any(computes)
    }

    /// The arguments of the head, then those of each literal.
    pub fn args(&self) -> impl Iterator<Item = &Term> {
        self.head
            .iter()
            .chain(self.body.iter().flat_map(|literal| &literal.args))
    }

    /// Where one of its literals was written, or else the rule.
    pub fn place(&self, literal: &Literal) -> Option<Span> {
        literal.span.clone().or_else(|| self.origin.span.clone())
    }
}

impl Literal {
    pub fn new(kind: Kind, args: Vec<Term>, span: Option<Span>) -> Literal {
        Literal {
            kind,
            args,
            span,
            part: None,
            negates_unification: false,
            may_be_delayed: false,
        }
    }

    /// A call that was written nowhere.
    pub fn call(pred: PredId, args: Vec<Term>) -> Literal {
        Literal::new(Kind::Call(pred), args, None)
    }

    /// Whether lowering added it, to match a text with a number.
    pub fn is_spelling(&self) -> bool {
        matches!(
            self.kind,
            Kind::Builtin(Builtin::Library(Library::Spelling { .. }))
        )
    }

    /// Its argument for each column of the predicate that it calls or looks up, where it has one.
    pub fn spread(&self, arity: usize) -> Vec<Option<&Term>> {
        let Some(over) = self.kind.lookup() else {
            return self.args.iter().map(Some).collect();
        };
        let mut args = vec![None; arity];
        (over.columns.iter().zip(&self.args)).for_each(|(&at, arg)| args[at] = Some(arg));
        args
    }

    /// The arguments that it may need bound: all but the result of an `is`, a range or a fold.
    pub fn inputs(&self) -> &[Term] {
        match &self.kind {
            Kind::Builtin(Builtin::Is(_)) => &self.args[1..],
            Kind::Builtin(Builtin::Between) => &self.args[..2],
            Kind::Fold { over, .. } => &self.args[..over.columns.len()],
            _ => &self.args,
        }
    }
}

impl Kind {
    /// Whether the literal can act on a set of values at once, as a difference.
    pub fn subtracts(&self) -> bool {
        matches!(
            self,
            Kind::Not(_) | Kind::Builtin(Builtin::Order(Comparison::NotEqual))
        )
    }

    /// Whether the literal itself, and not a rule that it calls, can end in an error.
    pub fn can_raise(&self) -> bool {
        match self {
            Kind::Builtin(builtin) => builtin.can_raise(),
            Kind::Fold { fold, .. } => matches!(
                fold,
                Fold::Sum | Fold::WordSum | Fold::Avg | Fold::First { .. }
            ),
            _ => false,
        }
    }

    pub fn is_negation(&self) -> bool {
        matches!(self, Kind::Not(_))
    }

    pub fn lookup(&self) -> Option<&Lookup> {
        match self {
            Kind::Not(over) | Kind::Unless(over) | Kind::Fold { over, .. } => Some(over),
            Kind::Call(_) | Kind::Builtin(_) => None,
        }
    }

    /// The predicate that the literal calls.
    pub fn pred(&self) -> Option<PredId> {
        match self {
            Kind::Call(pred) => Some(*pred),
            Kind::Not(over) | Kind::Unless(over) | Kind::Fold { over, .. } => Some(over.pred),
            Kind::Builtin(_) => None,
        }
    }

    pub fn pred_mut(&mut self) -> Option<&mut PredId> {
        match self {
            Kind::Call(pred) => Some(pred),
            Kind::Not(over) | Kind::Unless(over) | Kind::Fold { over, .. } => Some(&mut over.pred),
            Kind::Builtin(_) => None,
        }
    }
}

impl RuleSet {
    pub fn push(&mut self, pred: Pred) -> PredId {
        self.preds.push(pred);
        PredId(self.preds.len() as u32 - 1)
    }

    /// A predicate to push next, made up for a rule of `parent`.
    pub fn auxiliary(&self, parent: PredId, role: &str, arity: usize) -> Pred {
        let name = format!("{}${role}{}", self[parent].name, self.preds.len());
        Pred {
            auxiliary: true,
            declared: Declared {
                is_inline: false,
                limit: None,
                ..self[parent].declared
            },
            ..Pred::new(name, arity, self[parent].owner)
        }
    }

    pub fn ids(&self) -> impl Iterator<Item = PredId> + use<> {
        (0..self.preds.len() as u32).map(PredId)
    }

    /// The predicates that one predicate's rules call, with repeats.
    pub fn callees(&self, id: PredId) -> impl Iterator<Item = PredId> {
        self[id]
            .literals()
            .filter_map(|literal| literal.kind.pred())
    }

    /// Each call of a user's function, with its place.
    pub fn user_functions(&self) -> impl Iterator<Item = (&UserFunction, Option<Span>)> {
        let rules = self.preds.iter().flat_map(|pred| &pred.rules);
        rules.flat_map(|rule| {
            rule.body.iter().filter_map(|literal| match &literal.kind {
                Kind::Builtin(Builtin::User(function)) => Some((function, rule.place(literal))),
                _ => None,
            })
        })
    }

    /// A predicate, and all that it depends on.
    pub fn below(&self, id: PredId) -> impl Iterator<Item = PredId> {
        self.reached([id])
    }

    /// These predicates, and all that they depend on.
    pub fn reached<I>(&self, roots: I) -> impl Iterator<Item = PredId> + use<'_, I>
    where
        I: IntoIterator<Item = PredId>,
    {
        let mut seen = AHashSet::new();
        let mut open: Vec<_> = roots.into_iter().filter(|&id| seen.insert(id)).collect();
        std::iter::from_fn(move || {
            let next = open.pop()?;
            open.extend(self.callees(next).filter(|&callee| seen.insert(callee)));
            Some(next)
        })
    }

    /// The goal that may stop a run, and after how many answers.
    pub fn enough(&self, limit: Option<u64>) -> Option<(PredId, u64)> {
        match &self.goals[..] {
            [goal] if goal.variables.is_empty() => Some((goal.pred, 1)),
            [goal] if goal.selection.order.is_empty() => Some((goal.pred, goal.most(limit)?)),
            _ => None,
        }
    }

    /// A predicate and, if it makes a choice, all of its stratum that do.
    pub fn choosing_with(&self, id: PredId) -> Vec<PredId> {
        let chooses = |other: &PredId| {
            self[*other].keep.goes_by_rounds() && self[*other].stratum == self[id].stratum
        };
        match chooses(&id) && self.is_recursive(id) {
            true => self.ids().filter(chooses).collect(),
            false => vec![id],
        }
    }

    /// Whether a predicate's recursion has reached a size limit, given how many units each has admitted.
    pub fn is_full(&self, id: PredId, admitted: impl Fn(PredId) -> u64) -> bool {
        self.limits.iter().any(|&(other, limit)| {
            self[other].stratum == self[id].stratum && admitted(other) >= limit
        })
    }

    pub fn is_recursive(&self, id: PredId) -> bool {
        self.callees(id)
            .any(|callee| self[callee].stratum == self[id].stratum)
    }

    /// For each predicate, whether it is or can reach one that passes the test.
    pub fn reaching(&self, test: impl FnMut(PredId) -> bool) -> Vec<bool> {
        self.reaching_through(test, |_| true)
    }

    /// The same, by way of only those predicates that `pass` it on.
    pub fn reaching_through(
        &self,
        mut test: impl FnMut(PredId) -> bool,
        pass: impl Fn(PredId) -> bool,
    ) -> Vec<bool> {
        let mut callers = vec![Vec::new(); self.preds.len()];
        for id in self.ids().filter(|&id| pass(id)) {
            self.callees(id)
                .for_each(|callee| callers[callee.index()].push(id));
        }
        let mut reaches = vec![false; self.preds.len()];
        let mut found: Vec<_> = self.ids().filter(|&id| test(id)).collect();
        while let Some(id) = found.pop() {
            reaches[id.index()] = true;
            found.append(&mut callers[id.index()]);
        }
        reaches
    }
}

impl Index<PredId> for RuleSet {
    type Output = Pred;

    fn index(&self, id: PredId) -> &Pred {
        &self.preds[id.index()]
    }
}
