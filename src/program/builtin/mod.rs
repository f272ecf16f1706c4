//! The built-in relations, defined once on ground values for every engine.
//!
//! A built-in is a table too large to store. [`Builtin::can_run`] says which of its columns make a
//! usable key, and [`Builtin::solve`] lists the rows that agree with one.

mod bound;
mod expr;
mod fault;
mod fold;
mod function;
mod functor;
mod library;
mod number;
mod regular;
mod serial;
mod solutions;
mod terms;
#[cfg(test)]
mod tests;
mod text;
mod user;
mod word;

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};

pub(crate) use bound::Bound;
pub(crate) use expr::Expr;
pub(crate) use fault::{Cause, Fault};
pub(crate) use fold::Accumulator;
pub(crate) use function::Function;
pub(crate) use functor::{BadPattern, Functor, check_pattern};
pub(crate) use library::Library;
pub(crate) use number::Number;
pub(crate) use user::{Direct, USER_PREFIX, UserFunction};
pub use word::WordSize;
pub(crate) use word::{Domain, Operator, WordType, parse_integer};

use crate::base::term::{Const, Dictionary, Value};
use solutions::{Resume, Solutions};

/// A relation over a literal's arguments that is computed, not looked up.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Builtin {
    /// `=`. It binds variables to each other too, so each engine does it by its own unification.
    Unify,
    /// Two ground terms in the standard order: `\=`, `==`, `@<` and their kin.
    Order(Comparison),
    /// Two expressions by value: `<`, `=:=` and their kin.
    Compare(Comparison, Expr, Expr),
    /// The first argument is the value of the expression.
    Is(Expr),
    /// The first argument is this name applied to the others. It builds or takes apart.
    Compound(Const),
    Between,
    /// A type test, or a relation on texts, lists or integers.
    Library(Library),
    /// A functor or a constraint of Soufflé's language.
    Functor(Functor),
    #[serde(skip)]
    User(UserFunction),
}

impl Builtin {
    /// The built-in that a goal of this name calls, if its arguments are terms, not expressions.
    pub fn named(name: &str, arity: usize) -> Option<Builtin> {
        Some(match (name, arity) {
            ("=", 2) => Builtin::Unify,
            ("\\=" | "dif", 2) => Builtin::Order(Comparison::NotEqual),
            ("between", 3) => Builtin::Between,
            _ if let Some(functor) = Functor::named(name, arity) => Builtin::Functor(functor),
            (_, 1..) if name.starts_with(USER_PREFIX) => {
                Builtin::User(UserFunction::new(&name[1..], None, None))
            }
            _ => match Comparison::ALL.iter().find(|c| c.of_terms() == name) {
                Some(&comparison) if arity == 2 => Builtin::Order(comparison),
                _ => Builtin::Library(Library::named(name, arity)?),
            },
        })
    }

    /// Whether it is a relation of so many arguments.
    #[cfg(feature = "cluster")]
    pub fn takes(&self, arity: usize) -> bool {
        match self {
            Builtin::Unify | Builtin::Order(_) | Builtin::Library(Library::Spelling { .. }) => {
                arity == 2
            }
            Builtin::Compare(_, left, right) => left.stays_in(0..arity) && right.stays_in(0..arity),
            Builtin::Is(expr) => expr.stays_in(1..arity),
            Builtin::Compound(_) | Builtin::User(_) => arity > 1,
            Builtin::Between => arity == 3,
            Builtin::Library(it) => Library::named(it.name(), arity) == Some(*it),
            Builtin::Functor(it) => Functor::named(it.name(), arity) == Some(*it),
        }
    }

    /// Whether it can run when these arguments are ground. It then makes them all ground.
    pub fn can_run(&self, ground: &[bool]) -> bool {
        let all = |args: &[bool]| args.iter().all(|&bound| bound);
        match self {
            Builtin::Unify => ground.contains(&true),
            Builtin::Order(_) | Builtin::Compare(..) => all(ground),
            Builtin::Is(_) => all(&ground[1..]),
            Builtin::Compound(_) => ground[0] || all(&ground[1..]),
            Builtin::Between => all(&ground[..2]),
            Builtin::Library(relation) => relation.can_run(ground),
            Builtin::Functor(functor) => functor.can_run(ground),
            Builtin::User(_) => all(&ground[..ground.len() - 1]),
        }
    }

    /// Whether it has at most one solution when these arguments are ground.
    pub fn is_deterministic(&self, ground: &[bool]) -> bool {
        match self {
            Builtin::Between => ground[2],
            Builtin::Library(relation) => relation.is_deterministic(ground),
            Builtin::Functor(functor) => functor.is_deterministic(),
            _ => true,
        }
    }

    /// Whether some values make it end in an error.
    pub fn can_raise(&self) -> bool {
        match self {
            Builtin::Unify | Builtin::Order(_) | Builtin::Compound(_) => false,
            Builtin::Library(relation) => relation.can_raise(),
            Builtin::Functor(functor) => functor.can_raise(),
            Builtin::Is(expr) => !expr.is_total_on_words(),
            _ => true,
        }
    }

    /// Whether it can give values that no clause holds, so that a recursion through it may not end.
    pub fn creates_values(&self) -> bool {
        match self {
            Builtin::Unify
            | Builtin::Order(_)
            | Builtin::Compare(..)
            | Builtin::Library(Library::Type(_)) => false,
            Builtin::Functor(functor) => !functor.is_test(),
            _ => true,
        }
    }

    /// Whether it is a comparison or an `is`, which [`Builtin::compute`] runs with no buffer.
    pub fn is_computed(&self) -> bool {
        matches!(
            self,
            Builtin::Order(_) | Builtin::Compare(..) | Builtin::Is(_)
        )
    }

    /// The first argument of such a built-in's one solution, if it has one. `arg` gives its inputs.
    #[inline]
    pub fn compute(
        &self,
        dictionary: &Dictionary,
        arg: &impl Fn(usize) -> Const,
    ) -> Result<Option<Const>, Fault> {
        let holds = match self {
            Builtin::Is(expr) => {
                return Ok(Some(expr.evaluate(dictionary, arg)?.intern(dictionary)));
            }
            Builtin::Order(comparison) => comparison.holds(dictionary.compare(arg(0), arg(1))),
            Builtin::Compare(comparison, left, right) => {
                let left = left.evaluate(dictionary, arg)?;
                comparison.holds(left.compare(right.evaluate(dictionary, arg)?))
            }
            _ => false,
        };
        Ok(holds.then(|| arg(0)))
    }

    /// Appends a batch of solutions to `out`, each a row of all the arguments that agrees with the
    /// bound ones. If there are more, returns the cursor to pass as `from`, which starts at 0.
    pub fn solve(
        &self,
        dictionary: &Dictionary,
        args: &[Option<Const>],
        from: u64,
        out: &mut Vec<Const>,
    ) -> Resume {
        let mut call = Solutions::new(dictionary, args, from, out);
        match self {
            Builtin::Unify => {
                let value = call.input(0).or_else(|_| call.input(1))?;
                call.one([value, value])
            }
            Builtin::Order(_) | Builtin::Compare(..) | Builtin::Is(_) => {
                let inputs = usize::from(matches!(self, Builtin::Is(_)))..args.len();
                inputs
                    .into_iter()
                    .try_for_each(|at| call.input(at).map(drop))?;
                match self.compute(dictionary, &|at| args[at].unwrap_or(Const::NIL))? {
                    Some(first) => call.first(first),
                    None => Ok(None),
                }
            }
            Builtin::Compound(name) => compound(*name, call),
            Builtin::Between => between(call),
            Builtin::Library(relation) => relation.solve(call),
            Builtin::Functor(functor) => functor.solve(call),
            Builtin::User(function) => function.solve(call),
        }
    }

    /// The literal as a program would write it, given the text of each argument.
    pub fn show(&self, dictionary: &Dictionary, args: &[String]) -> String {
        match self {
            Builtin::Unify => args.join(" = "),
            Builtin::Order(Comparison::NotEqual) => args.join(" \\= "),
            Builtin::Order(comparison) => args.join(&format!(" {} ", comparison.of_terms())),
            Builtin::Compare(comparison, left, right) => {
                let (left, right) = (left.show(args), right.show(args));
                format!("{left} {} {right}", comparison.of_numbers())
            }
            Builtin::Is(expr) => format!("{} is {}", args[0], expr.show(args)),
            Builtin::Compound(Const::CONS) if args.len() == 3 => {
                format!("{} = [{}|{}]", args[0], args[1], args[2])
            }
            Builtin::Compound(name) => {
                let name = dictionary.text(*name);
                format!("{} = {name}({})", args[0], args[1..].join(", "))
            }
            Builtin::Between => format!("between({})", args.join(", ")),
            Builtin::Library(relation) => format!("{}({})", relation.name(), args.join(", ")),
            Builtin::Functor(functor) => format!("'{}'({})", functor.name(), args.join(", ")),
            Builtin::User(function) => format!("{}({})", function.name(), args.join(", ")),
        }
    }
}

fn compound(name: Const, mut call: Solutions) -> Resume {
    let (dictionary, arity) = (call.dictionary, call.args.len() - 1);
    let Some(whole) = call.args[0] else {
        let parts = (1..=arity).map(|at| call.input(at));
        let parts: smallvec::SmallVec<[Const; 8]> = parts.collect::<Result<_, _>>()?;
        return call.first(dictionary.compound(name, &parts));
    };
    match dictionary.value(whole) {
        Value::Compound(found, parts) if found == name && parts.len() == arity => {
            call.one(std::iter::once(whole).chain(parts.iter().copied()))
        }
        _ => Ok(None),
    }
}

fn between(mut call: Solutions) -> Resume {
    let dictionary = call.dictionary;
    let (first, last) = (call.input(0)?, call.input(1)?);
    let low = call.integer("between", first)?;
    let high = match dictionary.value(last) {
        Value::Symbol("inf" | "infinite") | Value::Float(f64::INFINITY) => i64::MAX,
        _ => call.integer("between", last)?,
    };
    if let Some(given) = call.args[2] {
        // Not an error on other types: with its third argument free, it would just not match them.
        return call
            .test(matches!(dictionary.value(given), Value::Int(n) if low <= n && n <= high));
    }
    let rest = low.saturating_add_unsigned(call.from)..=high;
    call.each(rest.map(|n| (n.abs_diff(low), [first, last, dictionary.int(n)])))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

impl Comparison {
    pub const ALL: [Comparison; 6] = [
        Comparison::Equal,
        Comparison::NotEqual,
        Comparison::Less,
        Comparison::LessOrEqual,
        Comparison::Greater,
        Comparison::GreaterOrEqual,
    ];

    /// The comparison that holds exactly where this one does not.
    pub fn opposite(self) -> Comparison {
        Comparison::ALL[[1, 0, 5, 4, 3, 2][self as usize]]
    }

    /// The operator that compares terms so, in the standard order.
    pub fn of_terms(self) -> &'static str {
        ["==", "\\==", "@<", "@=<", "@>", "@>="][self as usize]
    }

    /// The operator that compares the values of expressions so.
    pub fn of_numbers(self) -> &'static str {
        ["=:=", "=\\=", "<", "=<", ">", ">="][self as usize]
    }

    #[inline]
    pub fn holds(self, ordering: Ordering) -> bool {
        match self {
            Comparison::Equal => ordering.is_eq(),
            Comparison::NotEqual => ordering.is_ne(),
            Comparison::Less => ordering.is_lt(),
            Comparison::LessOrEqual => ordering.is_le(),
            Comparison::Greater => ordering.is_gt(),
            Comparison::GreaterOrEqual => ordering.is_ge(),
        }
    }
}
