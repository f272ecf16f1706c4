//! Goals that sum up another: groups, collections, and the first answers in an order. All become aggregates.

use super::scope::variables;
use super::{Expansion, expanded};
use crate::base::error::{Diagnostic, Result};
use crate::base::source::Span;
use crate::base::term::{Const, Term, Var};
use crate::program::{Atom, Fold, Goal};
use crate::syntax::prolog::AGGREGATES;

/// Terms to sort by, each with whether it is descending.
type Keys = Vec<(Term, bool)>;

/// The goal that is summed up.
struct Inner {
    goal: Goal,
    keys: Keys,
    /// Its outer variables that its author wrote.
    written: Vec<Var>,
    span: Option<Span>,
}

impl Expansion<'_, '_> {
    /// `None` if it has no goal where one should be. It is then some predicate that has no clauses yet.
    pub(super) fn summary(&mut self, name: &str, atom: &Atom) -> Result<Option<Goal>> {
        let (args, span) = (&atom.args, &atom.span);
        let at = match (name, args.len()) {
            ("limit" | "order_by" | "distinct", arity) => arity - 1,
            ("aggregate" | "aggregate_all", arity) => arity - 2,
            _ => 1,
        };
        let (mut term, mut hidden) = (self.known(&args[at]), Vec::new());
        while let (caret, sides) = self.parts(&term)
            && let ("^", [own, rest]) = (&*caret, &sides[..])
        {
            hidden.push(own.clone());
            term = self.known(rest);
        }
        if matches!(name, "limit" | "order_by" | "distinct" | "aggregate")
            && self.parts(&term).0.is_empty()
        {
            term.as_var()
                .and_then(|var| self.ask_caller(var, super::Interest::Goal));
            return Ok(None);
        }
        let (goal, written) = (self.read(&term, span)?, Goal::Atom(atom.clone()));
        if matches!((name, at), ("order_by", _) | ("distinct", 0)) {
            self.order_of(&written)?;
            return Ok(Some(expanded(written, self.goal(&goal)?, None)));
        }
        let known = variables([&term]);
        let (keys, goal) = (self.order_of(&goal)?, self.apart(&goal)?);
        let mut outer = goal.outer_variables();
        outer.retain(|var| known.contains(var));
        let inner = Inner {
            goal,
            keys,
            written: outer,
            span: span.clone(),
        };
        let (meaning, results) = match (name, &args[..]) {
            ("limit", [most, _]) => self.limit(most, &[], &variables(&hidden), inner)?,
            ("distinct", [witness, _]) => {
                let one = Term::Const(self.lowering.dictionary.int(1));
                self.limit(&one, &variables([witness]), &[], inner)?
            }
            ("findall", [template, _, list, tail @ ..]) => {
                let found = if tail.is_empty() {
                    list.clone()
                } else {
                    Term::Var(self.fresh())
                };
                let own = self.unbound(variables([template]));
                let spec = self.term("bag", vec![template.clone()]);
                let mut meaning = self.aggregate_apart(&spec, &inner, &own, &found)?;
                if let [tail] = tail {
                    let append =
                        self.own("append", vec![found, tail.clone(), list.clone()], span)?;
                    meaning = Goal::And(vec![meaning, append]);
                }
                (meaning, args[2..].to_vec())
            }
            ("aggregate_all", [spec, _, result]) => {
                (self.aggregate(spec, &inner, result)?, vec![result.clone()])
            }
            ("aggregate_all", [spec, by, _, result]) => {
                let inner = self.distinct_in(spec, by, inner)?;
                (self.aggregate(spec, &inner, result)?, vec![result.clone()])
            }
            ("aggregate", [spec, by, _, result]) => {
                hidden.push(by.clone());
                self.grouped(spec, Some(by), &hidden, inner, result)?
            }
            (_, [first, .., result]) => {
                let spec = match name {
                    "setof" => self.term("set", vec![first.clone()]),
                    "bagof" => self.term("bag", vec![first.clone()]),
                    _ => first.clone(),
                };
                self.grouped(&spec, None, &hidden, inner, result)?
            }
            _ => return Ok(None),
        };
        self.scope.bound.extend(variables(&results));
        Ok(Some(expanded(written, meaning, Some(results))))
    }

    /// The order in which Prolog would give a goal's answers, as far as an `order_by` decides it.
    pub(super) fn order_of(&mut self, goal: &Goal) -> Result<Keys> {
        let atom = match goal {
            Goal::And(goals) if let Some(first) = goals.first() => return self.order_of(first),
            Goal::Atom(atom) if self.lowering.expands(atom.predicate())? => atom,
            _ => return Ok(Vec::new()),
        };
        let (mut name, mut args) = (
            self.lowering.dictionary.text(atom.name).to_owned(),
            atom.args.clone(),
        );
        for _ in 0..crate::program::MAX_NESTING {
            (name, args) = match (&*name, &args[..]) {
                ("order_by", [list, _]) => return self.keys(list, &atom.span),
                ("limit" | "distinct" | "^", [.., inner]) | (",", [inner, _]) => self.parts(inner),
                _ => break,
            };
        }
        Ok(Vec::new())
    }

    fn keys(&self, list: &Term, span: &Option<Span>) -> Result<Keys> {
        let key = |key: &Term| match self.parts(key) {
            (name, mut args) if matches!(&*name, "asc" | "desc") && args.len() == 1 => {
                Some((args.pop()?, name == "desc"))
            }
            _ => None,
        };
        let keys = self
            .elements(list)
            .filter(|keys| keys.len() <= u32::BITS as usize);
        keys.and_then(|keys| keys.iter().map(key).collect())
            .ok_or_else(|| {
                let fault = Diagnostic::new("expected a list of at most 32 keys").at(span.clone());
                fault
                    .help("write it as in `order_by([desc(N), asc(P)], Goal)`")
                    .into()
            })
    }

    /// The number and the goal of `limit(N, Goal)`, if it has no order. A run can then stop early.
    pub(super) fn plain_limit(&mut self, goal: &Goal) -> Result<Option<(u64, Goal)>> {
        let dictionary = self.lowering.dictionary;
        if let Goal::Atom(atom) = goal
            && let ("limit", [Term::Const(most), inner]) =
                (dictionary.text(atom.name), &atom.args[..])
            && let Some(most) = dictionary.integer(*most)
            && !self.parts(inner).0.is_empty()
            && self.lowering.expands(atom.predicate())?
            && self.order_of(goal)?.is_empty()
        {
            return Ok(Some((
                most.try_into().unwrap_or(0),
                self.read(inner, &atom.span)?,
            )));
        }
        Ok(None)
    }

    /// The first answers for each value of the bound variables and of the `groups`. The `hidden` variables
    /// only tell answers apart, which each answer's place then does for them.
    fn limit(
        &mut self,
        most: &Term,
        groups: &[Var],
        hidden: &[Var],
        inner: Inner,
    ) -> Result<(Goal, Vec<Term>)> {
        let mut own = self.unbound(inner.written.clone());
        own.retain(|var| !groups.contains(var));
        let (hidden, shown): (Vec<Var>, _) = own.iter().partition(|var| hidden.contains(var));
        let (item, list) = (
            self.term("$answer", shown.into_iter().map(Term::Var).collect()),
            Term::Var(self.fresh()),
        );
        let mut goals = Vec::from_iter(
            (!groups.is_empty())
                .then(|| self.existence(&inner, &own))
                .transpose()?,
        );
        let (local, renaming) = self.local(&inner, &own)?;
        goals.push(self.first(most, &self.instance_of(&item, &renaming), &local, &list)?);
        goals.push(match hidden.first() {
            Some(&place) => self.own("nth1", vec![Term::Var(place), list, item], &inner.span)?,
            None => self.own("member", vec![item, list], &inner.span)?,
        });
        let results = inner.written.into_iter();
        let results = results.filter(|var| !hidden.iter().skip(1).any(|it| it == var));
        Ok((Goal::And(goals), results.map(Term::Var).collect()))
    }

    /// One result for each value of the free variables that the goal has any answers for.
    fn grouped(
        &mut self,
        spec: &Term,
        by: Option<&Term>,
        hidden: &[Term],
        inner: Inner,
        result: &Term,
    ) -> Result<(Goal, Vec<Term>)> {
        let own = self.unbound(variables(hidden.iter().chain([spec])));
        let free = inner.written.iter().filter(|var| !own.contains(var));
        let results = free
            .copied()
            .map(Term::Var)
            .chain([result.clone()])
            .collect();
        let exists = self.existence(&inner, &own)?;
        let inner = match by {
            Some(by) => self.distinct_in(spec, by, inner)?,
            None => inner,
        };
        let fold = self.aggregate_apart(spec, &inner, &own, result)?;
        Ok((Goal::And(vec![exists, fold]), results))
    }

    /// The goal with only the variables of a discriminator and of what is folded left to tell its answers apart.
    fn distinct_in(&mut self, spec: &Term, by: &Term, inner: Inner) -> Result<Inner> {
        let results = variables([spec, by]).into_iter().map(Term::Var).collect();
        let goal = expanded(
            inner.goal.clone(),
            Goal::And(vec![inner.goal]),
            Some(results),
        );
        Ok(Inner { goal, ..inner })
    }

    /// That the goal has an answer, which binds all but its `own` variables.
    fn existence(&mut self, inner: &Inner, own: &[Var]) -> Result<Goal> {
        Ok(self.local(inner, own)?.0.goal)
    }

    /// A copy with new variables for its `own`, and for those that expansion has made.
    fn local(&mut self, inner: &Inner, own: &[Var]) -> Result<(Inner, ahash::AHashMap<Var, Term>)> {
        let mut made = inner.goal.outer_variables();
        made.retain(|var| !inner.written.contains(var));
        let renaming = self.renaming(&[own, &made].concat());
        let copy = Inner {
            goal: self.renamed(&inner.goal, &renaming)?,
            keys: (inner.keys.iter())
                .map(|(key, descending)| (self.instance_of(key, &renaming), *descending))
                .collect(),
            written: Vec::new(),
            span: inner.span.clone(),
        };
        Ok((copy, renaming))
    }

    fn aggregate_apart(
        &mut self,
        spec: &Term,
        inner: &Inner,
        own: &[Var],
        result: &Term,
    ) -> Result<Goal> {
        let (local, renaming) = self.local(inner, own)?;
        self.aggregate(&self.instance_of(spec, &renaming), &local, result)
    }

    /// As `aggregate_all/3`.
    fn aggregate(&mut self, spec: &Term, inner: &Inner, result: &Term) -> Result<Goal> {
        let (name, args) = self.parts(spec);
        match (Fold::named(&name, args.len()), &*name, &args[..]) {
            (Some(Fold::Bag), _, [item]) if !inner.keys.is_empty() => {
                self.first(&self.term("inf", Vec::new()), item, inner, result)
            }
            (Some(fold), ..) => Ok(fold_of(
                fold,
                args.first().cloned(),
                inner.goal.clone(),
                result,
                inner,
            )),
            (_, "max" | "min", [value, witness]) => {
                let (mut goals, mut key) = (vec![inner.goal.clone()], value.clone());
                if value.as_var().is_none() {
                    key = Term::Var(self.fresh());
                    goals.push(self.own("is", vec![key.clone(), value.clone()], &inner.span)?);
                }
                let inner = Inner {
                    goal: Goal::And(goals),
                    keys: vec![(key.clone(), name == "max")],
                    written: Vec::new(),
                    span: inner.span.clone(),
                };
                let (one, item) = (
                    Term::Const(self.lowering.dictionary.int(1)),
                    self.term(&name, vec![key, witness.clone()]),
                );
                self.first(
                    &one,
                    &item,
                    &inner,
                    &self.term("[|]", vec![result.clone(), Term::Const(Const::NIL)]),
                )
            }
            (_, _, [_, ..]) => {
                let parts = Vec::from_iter(args.iter().map(|_| Term::Var(self.fresh())));
                self.count(args.len() * inner.goal.parts().count(), &inner.goal)?;
                let each = args
                    .iter()
                    .zip(&parts)
                    .map(|(spec, part)| self.aggregate(spec, inner, part));
                let mut goals = each.collect::<Result<Vec<_>>>()?;
                goals.push(self.own(
                    "=",
                    vec![result.clone(), self.term(&name, parts)],
                    &inner.span,
                )?);
                Ok(Goal::And(goals))
            }
            _ => Err(Diagnostic::new("unknown aggregate")
                .at(inner.span.clone())
                .help(AGGREGATES)
                .into()),
        }
    }

    /// The list of the first items in the goal's order. Making a term for each answer is dear, so a first pass finds
    /// how far down the leading key they can lie, unless running the goal twice would be dearer.
    fn first(&mut self, most: &Term, item: &Term, inner: &Inner, list: &Term) -> Result<Goal> {
        let (mut goals, mut goal) = (Vec::new(), inner.goal.clone());
        let n = most
            .as_const()
            .and_then(|n| u32::try_from(self.lowering.dictionary.integer(n)?).ok());
        let is_cheap = !goal
            .parts()
            .any(|part| matches!(part, Goal::Aggregate { .. }));
        if let (Some(n @ 1..), Some(&(ref key, descending)), true) =
            (n, inner.keys.first(), is_cheap)
        {
            let last = Term::Var(self.fresh());
            goals.push(fold_of(
                Fold::Nth { n, descending },
                Some(key.clone()),
                goal.clone(),
                &last,
                inner,
            ));
            let is_within = self.own(
                if descending { "@>=" } else { "@=<" },
                vec![key.clone(), last],
                &inner.span,
            )?;
            goal = Goal::And(vec![goal, is_within]);
        }
        let keys = inner.keys.iter().map(|key| key.0.clone());
        let row = self.term(
            "$row",
            [most.clone()]
                .into_iter()
                .chain(keys)
                .chain([item.clone()])
                .collect(),
        );
        let descending =
            (inner.keys.iter().rev()).fold(0, |bits, key| bits << 1 | u32::from(key.1));
        goals.push(fold_of(
            Fold::First { descending },
            Some(row),
            goal,
            list,
            inner,
        ));
        Ok(Goal::And(goals))
    }
}

fn fold_of(fold: Fold, value: Option<Term>, goal: Goal, result: &Term, inner: &Inner) -> Goal {
    Goal::Aggregate {
        fold,
        value,
        goal: goal.into(),
        result: result.clone(),
        span: inner.span.clone(),
    }
}
