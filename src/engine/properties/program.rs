//! A random program as the tests see it, and its text, in which everything is shuffled.

use std::fmt;

use fastrand::Rng;

use crate::program::{Extreme, Fold};

/// The constants of a program are the integers below this.
pub(crate) const VALUES: i64 = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Arg {
    Var(usize),
    Int(i64),
}

#[derive(Clone, Debug)]
pub(crate) enum Lit {
    Call(usize, Vec<Arg>),
    Unify(Arg, Arg),
    Test(Arg, &'static str, Arg),
    /// `Result is (A op B) mod VALUES`. A division comes after its guard.
    Is(Arg, Arg, &'static str, Arg),
    /// `Result is min(A + B, VALUES - 1)`, which is monotonic.
    Cost(Arg, Arg, Arg),
    Between(Arg, Arg, Arg),
    Not(Vec<Lit>),
    Or(Vec<Vec<Lit>>),
    /// Folds the product of two values.
    Fold(Fold, [Arg; 2], Vec<Lit>, Arg),
}

#[derive(Clone, Debug)]
pub(crate) struct Rule {
    pub pred: usize,
    pub head: Vec<Arg>,
    /// In an order that can run.
    pub body: Vec<Lit>,
    /// The seed of the order in which it is written.
    pub order: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Class {
    Ground,
    /// Its answers may hold variables.
    Open,
    /// It needs its first argument bound.
    Needy,
    /// It keeps the best value of its last column.
    Best(Extreme),
    /// It passes values on in a recursion that improves them.
    Carrier,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Pred {
    pub arity: usize,
    /// Negation and aggregates look only at lower levels.
    pub level: usize,
    pub class: Class,
}

/// The goal's head lists the variables of an answer.
#[derive(Clone, Debug)]
pub(crate) struct Case {
    pub preds: Vec<Pred>,
    pub rules: Vec<Rule>,
    pub goal: Rule,
}

impl Case {
    /// The rules, one a line, then the declarations.
    pub fn text(&self) -> String {
        let rules = self.rules.iter().map(|rule| {
            let head = call(rule.pred, &rule.head);
            match &rule.body[..] {
                [] => format!("{head}.\n"),
                body => format!(
                    "{head} :- {}.\n",
                    conjunction(body, &mut Rng::with_seed(rule.order))
                ),
            }
        });
        let declarations = self.preds.iter().enumerate().map(|(id, pred)| {
            let keys = "_, ".repeat(pred.arity.saturating_sub(1));
            match pred.class {
                Class::Best(Extreme::Min) => format!(":- table p{id}({keys}min). "),
                Class::Best(Extreme::Max) => format!(":- table p{id}({keys}max). "),
                _ => format!(":- dynamic p{id}/{}. ", pred.arity),
            }
        });
        rules.chain(declarations).collect()
    }

    /// Every other variable starts with `_`, so these are the answer, in this order.
    pub fn goal_text(&self) -> String {
        let names = self.goal.head.iter().enumerate();
        let names: String = names.map(|(at, arg)| format!("A{at} = {arg}, ")).collect();
        names + &conjunction(&self.goal.body, &mut Rng::with_seed(self.goal.order))
    }

    /// Drops every clause that is not needed for the case to go on failing.
    pub fn shrink(&mut self, fails: impl Fn(&Case) -> bool) {
        while let Some(smaller) = (0..self.rules.len()).find_map(|at| {
            let mut smaller = self.clone();
            smaller.rules.remove(at);
            fails(&smaller).then_some(smaller)
        }) {
            *self = smaller;
        }
    }
}

fn call(pred: usize, args: &[Arg]) -> String {
    match &args.iter().map(Arg::to_string).collect::<Vec<_>>()[..] {
        [] => format!("p{pred}"),
        args => format!("p{pred}({})", args.join(", ")),
    }
}

fn conjunction(body: &[Lit], random: &mut Rng) -> String {
    let mut texts: Vec<_> = body.iter().map(|lit| literal(lit, random)).collect();
    random.shuffle(&mut texts);
    texts.join(", ")
}

fn literal(lit: &Lit, random: &mut Rng) -> String {
    match lit {
        Lit::Call(pred, args) => call(*pred, args),
        Lit::Unify(a, b) => format!("{a} = {b}"),
        Lit::Test(a, op, b) => format!("{a} {op} {b}"),
        Lit::Is(result, a, "//", b) => format!("{b} =\\= 0, {result} is {a} // {b} mod {VALUES}"),
        Lit::Is(result, a, op, b) => format!("{result} is ({a} {op} {b}) mod {VALUES}"),
        Lit::Cost(result, a, b) => format!("{result} is min({a} + {b}, {})", VALUES - 1),
        Lit::Between(low, high, value) => format!("between({low}, {high}, {value})"),
        Lit::Not(body) => format!("\\+ ({})", conjunction(body, random)),
        Lit::Or(branches) => {
            let branches: Vec<_> = branches.iter().map(|b| conjunction(b, random)).collect();
            format!("({})", branches.join(" ; "))
        }
        Lit::Fold(fold, value, body, result) => {
            let value = match (fold, value) {
                (Fold::Count, _) => String::new(),
                (_, [a, Arg::Int(1)]) => format!("({a})"),
                (_, [a, b]) => format!("({a} * {b})"),
            };
            format!(
                "aggregate_all({}{value}, ({}), {result})",
                fold.name(),
                conjunction(body, random)
            )
        }
    }
}

impl fmt::Display for Arg {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Arg::Var(n) => write!(f, "_V{n}"),
            Arg::Int(n) => write!(f, "{n}"),
        }
    }
}

impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}\n?- {}.", self.text(), self.goal_text())
    }
}
