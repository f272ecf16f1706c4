//! One clause's body, lowered to alternatives that are each a list of literals.
//!
//! A disjunction is multiplied out with the literals around it, so that those inside and outside it
//! can bind each other's inputs in any order. Where that would copy a literal more than a few
//! times, the disjunction becomes an auxiliary predicate instead.

use std::sync::Arc;

use super::{Callee, Lowering};
use crate::base::error::Result;
use crate::base::source::Span;
use crate::base::stack::deeper;
use crate::base::term::{Term, Var};
use crate::program::builtin::Builtin;
use crate::program::{Atom, Clause, Expanded, Goal};
use crate::rules::{Kind, Literal, Lookup, PredId, Rule};

/// A goal in disjunctive normal form.
pub(super) type Alternatives = Vec<Vec<Literal>>;

/// The most rules that a conjunction is multiplied out into.
const MOST_COPIES: usize = 32;

pub(super) struct Body<'a, 'b> {
    pub lowering: &'a mut Lowering<'b>,
    pred: PredId,
    clause: &'a Arc<Clause>,
    /// For each variable, how many of the places around the goal in hand use it: the head, and the
    /// goals in conjunction with it. The other branches of a disjunction do not count.
    outside: Vec<u32>,
    /// How many of those places have it only under a negation or an aggregate, which bind nothing.
    beneath: Vec<u32>,
    /// The variables whose bindings the aggregate in hand only tells apart, ascending.
    pub counted: Vec<Var>,
    /// How many of the body's parts have been met.
    parts: u32,
}

impl<'a, 'b> Body<'a, 'b> {
    /// Adds to `pred` the rules for one of its clauses.
    pub fn lower(
        lowering: &'a mut Lowering<'b>,
        pred: PredId,
        clause: &'a Arc<Clause>,
    ) -> Result<()> {
        let mut body = Body {
            lowering,
            pred,
            clause,
            outside: vec![0; clause.variables.len()],
            beneath: vec![0; clause.variables.len()],
            counted: Vec::new(),
            parts: 0,
        };
        for arg in &clause.head.args {
            arg.each_var(&mut |var| body.outside[var.index()] = 1);
        }
        let alternatives = body.goal(&clause.body)?;
        body.define(pred, &clause.head.args, alternatives);
        Ok(())
    }

    pub fn goal(&mut self, goal: &Goal) -> Result<Alternatives> {
        let part = self.parts;
        self.parts += 1;
        let mut alternatives = deeper(|| match goal {
            Goal::Atom(atom) => self.atom(atom),
            Goal::And(goals) => self.conjunction(goals),
            Goal::Or(branches) => self.disjunction(goal, branches),
            Goal::Not(goal) => self.negation(goal, Kind::Not),
            Goal::Aggregate {
                fold,
                value,
                goal,
                result,
                span,
            } => self.aggregate(*fold, value.as_ref(), goal, result, span),
            Goal::Expanded(expanded) => self.expanded(goal, expanded),
            Goal::If(_) => unreachable!("a clause is expanded before it is lowered"),
        })?;
        if let [literals] = &mut alternatives[..]
            && let [literal] = &mut literals[..]
            && !matches!(goal, Goal::And(_) | Goal::Or(_))
        {
            literal.part = Some(part);
        }
        Ok(alternatives)
    }

    /// A summary is one literal, so that its own variables stay its own.
    fn expanded(&mut self, goal: &Goal, expanded: &Expanded) -> Result<Alternatives> {
        if let Goal::Not(_) = expanded.meaning {
            let mut negation = self.goal(&expanded.meaning)?;
            negation[0][0].may_be_delayed = true;
            return Ok(negation);
        } else if expanded.results.is_none() || matches!(expanded.meaning, Goal::Aggregate { .. }) {
            return self.goal(&expanded.meaning);
        }
        let (args, counted) = (self.interface(goal), std::mem::take(&mut self.counted));
        let alternatives = self.goal(&expanded.meaning)?;
        self.counted = counted;
        let pred = self.auxiliary("of", &args, alternatives);
        self.lowering.rules.preds[pred.index()].is_summary = true;
        Ok(single(Kind::Call(pred), args, goal.span()))
    }

    /// Under an aggregate, each branch marks as absent the variables that only the others have, so
    /// that `edge(a, _) ; edge(_, a)` has ground answers to count.
    fn disjunction(&mut self, whole: &Goal, branches: &[Goal]) -> Result<Alternatives> {
        let mut own = self.counted.clone();
        if !own.is_empty() {
            let inside = whole.outer_variables();
            // The aggregate is the one use outside.
            own.retain(|var| {
                (self.outside[var.index()], self.beneath[var.index()]) == (1, 0)
                    && inside.binary_search(var).is_ok()
            });
        }
        let mut all = Vec::new();
        for branch in branches {
            let present = if own.is_empty() {
                Vec::new()
            } else {
                self.shared(branch)
            };
            let absent = own.iter().filter(|var| present.binary_search(var).is_err());
            let marks = absent.map(|&var| {
                let mark = Term::Const(self.lowering.dictionary.symbol("$absent"));
                let unify = Kind::Builtin(Builtin::Unify);
                Literal::new(unify, vec![Term::Var(var), mark], branch.span())
            });
            let marks = vec![marks.collect()];
            all.append(&mut multiply(self.goal(branch)?, marks));
        }
        Ok(all)
    }

    fn conjunction(&mut self, goals: &[Goal]) -> Result<Alternatives> {
        if let [goal] = goals {
            return self.goal(goal);
        }
        goals.iter().for_each(|goal| self.count_uses(goal, 1));
        let mut product = vec![Vec::with_capacity(goals.len())];
        for goal in goals {
            self.count_uses(goal, -1);
            let part = self.parts;
            let mut factor = self.goal(goal)?;
            let copies = factor.len().saturating_mul(product.len());
            if factor.is_empty() || factor.len() > 1 && (copies > MOST_COPIES || is_union(&factor))
            {
                let args = self.interface(goal);
                let pred = self.auxiliary("or", &args, factor);
                factor = single(Kind::Call(pred), args, goal.span());
                factor[0][0].part = Some(part);
            }
            self.count_uses(goal, 1);
            product = multiply(product, factor);
        }
        goals.iter().for_each(|goal| self.count_uses(goal, -1));
        Ok(product)
    }

    fn atom(&mut self, atom: &Atom) -> Result<Alternatives> {
        let dictionary = self.lowering.dictionary;
        let has_pattern = || atom.args.iter().any(Term::is_compound);
        let kind = match self.lowering.resolve(atom.predicate())? {
            Callee::Defined(pred) => Kind::Call(pred),
            Callee::Undefined(pred) => {
                let in_query = self.lowering.rules[self.pred].owner.is_none();
                self.lowering.undefined(atom, in_query)?;
                Kind::Call(pred)
            }
            // `X \= f(_)` is a negation, with a variable of its own.
            Callee::Builtin(_) if dictionary.text(atom.name) == "\\=" && has_pattern() => {
                let name = dictionary.symbol("=");
                return self.implied(
                    Goal::Atom(Atom {
                        name,
                        ..atom.clone()
                    }),
                    Kind::Not,
                );
            }
            Callee::Builtin(Builtin::Functor(functor))
                if let Some(literal) = Body::in_line(functor, atom) =>
            {
                return Ok(vec![vec![literal]]);
            }
            Callee::Builtin(builtin) => Kind::Builtin(builtin),
            Callee::Is => {
                return Ok(vec![vec![self.is(
                    &atom.args[0],
                    &atom.args[1],
                    &atom.span,
                )]]);
            }
            Callee::Compare(comparison) => return Ok(vec![vec![self.compare(comparison, atom)]]),
            Callee::Expanded => unreachable!("a name resolves only to what is evaluated"),
            Callee::Unless => {
                let goal = atom.args[0].functor(dictionary).map(|(name, args)| {
                    let span = atom.span.clone();
                    Goal::Atom(Atom { name, args, span })
                });
                return self.implied(goal.unwrap_or(Goal::Or(Vec::new())), Kind::Unless);
            }
        };
        Ok(vec![vec![Literal {
            negates_unification: dictionary.text(atom.name) == "\\=" && kind.pred().is_none(),
            ..Literal::new(kind, atom.args.clone(), atom.span.clone())
        }]])
    }

    /// The negation of a goal that is no part of the body as written.
    fn implied(&mut self, goal: Goal, kind: fn(Lookup) -> Kind) -> Result<Alternatives> {
        self.parts -= 1;
        self.negation(&goal, kind)
    }

    fn count_uses(&mut self, goal: &Goal, change: i32) {
        let mut count = |var: Var, change| {
            let uses = &mut self.beneath[var.index()];
            *uses = uses.wrapping_add_signed(change);
        };
        goal.each_var(&mut |var| count(var, change));
        goal.each_outer_var(&mut |var| count(var, -change));
        goal.each_outer_var(&mut |var| self.count_use(var, change));
    }

    /// The arguments of a predicate that stands for the goal in hand.
    fn interface(&self, goal: &Goal) -> Vec<Term> {
        let mut variables = goal.outer_variables();
        variables.retain(|var| self.beneath[var.index()] > 0 && !self.is_shared(*var));
        variables.append(&mut self.shared(goal));
        variables.sort_unstable();
        terms(&variables)
    }

    pub fn count_use(&mut self, var: Var, change: i32) {
        let uses = &mut self.outside[var.index()];
        *uses = uses.wrapping_add_signed(change);
    }

    pub fn is_shared(&self, var: Var) -> bool {
        self.outside[var.index()] > 0
    }

    /// The variables of the goal in hand that are used outside it too, ascending.
    pub fn shared(&self, goal: &Goal) -> Vec<Var> {
        let mut shared = Vec::new();
        goal.each_var(&mut |var| shared.extend(self.is_shared(var).then_some(var)));
        shared.sort_unstable();
        shared.dedup();
        shared
    }

    pub fn fresh(&mut self) -> Term {
        self.outside.push(0);
        self.beneath.push(0);
        Term::Var(Var(self.outside.len() as u32 - 1))
    }

    /// Makes up a predicate that holds for `head` where one of the alternatives does.
    pub fn auxiliary(&mut self, role: &str, head: &[Term], alternatives: Alternatives) -> PredId {
        let pred = self.lowering.rules.auxiliary(self.pred, role, head.len());
        let pred = self.lowering.add(pred);
        self.define(pred, head, alternatives);
        pred
    }

    fn define(&mut self, pred: PredId, head: &[Term], alternatives: Alternatives) {
        let rules = alternatives.into_iter().map(|body| Rule {
            head: head.to_vec(),
            body,
            variables: self.outside.len() as u32,
            origin: Arc::clone(self.clause),
        });
        self.lowering.rules.preds[pred.index()].rules.extend(rules);
    }
}

pub(super) fn single(kind: Kind, args: Vec<Term>, span: Option<Span>) -> Alternatives {
    vec![vec![Literal::new(kind, args, span)]]
}

pub(super) fn terms(variables: &[Var]) -> Vec<Term> {
    variables.iter().copied().map(Term::Var).collect()
}

/// Whether each alternative is one look-up. Joining once with their union then loses nothing.
fn is_union(alternatives: &Alternatives) -> bool {
    alternatives.iter().all(|literals| match &literals[..] {
        [only] => matches!(only.kind, Kind::Call(_) | Kind::Builtin(Builtin::Unify)),
        _ => false,
    })
}

fn multiply(mut product: Alternatives, mut factor: Alternatives) -> Alternatives {
    if let ([front], [back]) = (&mut product[..], &mut factor[..]) {
        front.append(back);
    } else if let [back] = &factor[..] {
        product
            .iter_mut()
            .for_each(|front| front.extend_from_slice(back));
    } else {
        let pairs = product
            .iter()
            .flat_map(|front| factor.iter().map(move |back| (front, back)));
        return pairs
            .map(|(front, back)| [&front[..], back].concat())
            .collect();
    }
    product
}
