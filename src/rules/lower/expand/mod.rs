//! Spells out the goals that take goals, in negations, aggregates and plain calls.
//!
//! They are stored as they were written, with terms for arguments, since a program's own definition of such a name
//! wins. `control` has calls and conditions, and `summaries` the aggregates and orders. Both may ask what is bound
//! (`scope`), and through that how the predicate is called (`instances`). The list library is clauses (`library.pl`).

mod control;
mod instances;
mod scope;
mod summaries;

use std::sync::Arc;

use ahash::AHashMap;

pub(super) use instances::{Call, Instances};

use super::names::evaluated;
use super::{Callee, Lowering};
use crate::base::error::{Diagnostic, Error, Result};
use crate::base::source::{Source as Text, Span};
use crate::base::stack::deeper;
use crate::base::term::{Const, Dictionary, Term, Var};
use crate::program::{
    Atom, Clause, Definitions, Expanded, Goal, MAX_LITERALS, MAX_NESTING, PROBABILITY, Predicate,
    Program, Query,
};
use crate::syntax::prolog::{read_program, read_term_as_goal};
use instances::{Interest, Sketch, Source};
use scope::{Parameter, Scope, variables};

const LIBRARY: &str = include_str!("library.pl");

fn takes_goals(name: &str, arity: usize) -> bool {
    matches!(
        (name, arity),
        ("call", 1..)
            | ("phrase", 2 | 3)
            | ("forall" | "^" | "limit" | "order_by", 2)
            | ("distinct", 1 | 2)
            | ("findall" | "aggregate" | "aggregate_all", 3 | 4)
            | ("setof" | "bagof", 3)
            | ("$bound" | "tnot" | "not_exists" | PROBABILITY, 1)
    )
}

/// Whether a name may be one that is expanded: surely not, if this is false.
pub(super) fn may_expand(predicate: Predicate, dictionary: &Dictionary) -> bool {
    let name = dictionary.text(predicate.name);
    let is_head = |(at, _): (usize, &str)| {
        LIBRARY[..at].ends_with('\n') && LIBRARY[at + name.len()..].starts_with(['(', ' '])
    };
    takes_goals(name, predicate.arity)
        || !name.is_empty() && LIBRARY.match_indices(name).any(is_head)
}

/// The expansion of one clause.
struct Expansion<'a, 'b> {
    lowering: &'a mut Lowering<'b>,
    /// A query has none.
    source: Option<Source>,
    /// Whether the goal in hand was written there. A closure that the library calls was not.
    is_in_library: bool,
    variables: Vec<String>,
    parameters: AHashMap<Var, Parameter>,
    scope: Scope,
    literals: usize,
    depth: usize,
}

impl<'b> Lowering<'b> {
    /// `None` if the clause stays as it is.
    pub(super) fn expand(&mut self, clause: &Clause, call: &Call) -> Result<Option<Arc<Clause>>> {
        let is_needed = call.callee.in_library || self.instances.has_interests();
        if !(is_needed || self.has_work(&clause.body)?) {
            return Ok(None);
        }
        let mut expansion = self.expansion(Some(call.callee), &clause.variables);
        let (head, written) = expansion.enter(clause, call);
        Ok(Some(Arc::new(Clause {
            head,
            body: expansion.whole(written, |it, goal| it.goal(goal))?,
            variables: expansion.variables,
            span: clause.span.clone(),
            grammar: clause.grammar.clone(),
            orders: clause.orders.clone(),
        })))
    }

    /// The query with the order that its goal asks for. If it `selects`, a limit on the whole goal is taken off.
    pub(super) fn expand_query(
        &mut self,
        query: &Query,
        selects: bool,
    ) -> Result<(Query, Option<u64>)> {
        let (mut query, mut limit) = (query.clone(), None);
        if self.instances.has_interests() || self.has_work(&query.goal)? {
            let mut expansion = self.expansion(None, &query.variables);
            expansion.scope.bound.extend(&query.parameters);
            query.goal = expansion.whole(query.goal, |it, goal| {
                let keys = it.order_of(goal)?;
                let keys = Vec::from_iter(
                    keys.iter()
                        .map_while(|(key, descending)| Some((key.as_var()?, *descending))),
                );
                let limited = it
                    .plain_limit(goal)?
                    .filter(|_| selects && query.order.is_empty());
                limit = limited.as_ref().map(|it| it.0);
                query.order.extend(keys);
                it.goal(limited.as_ref().map_or(goal, |it| &it.1))
            })?;
            query.variables = expansion.variables;
        }
        Ok((query, limit))
    }

    fn expansion(&mut self, source: Option<Source>, variables: &[String]) -> Expansion<'_, 'b> {
        Expansion {
            lowering: self,
            source,
            is_in_library: source.is_some_and(|source| source.in_library),
            variables: variables.to_vec(),
            parameters: AHashMap::new(),
            scope: Scope::default(),
            literals: 0,
            depth: 0,
        }
    }

    fn has_work(&mut self, goal: &Goal) -> Result<bool> {
        goal.parts().try_fold(false, |found, part| match part {
            Goal::Atom(atom) => Ok(found || self.expands(atom.predicate())?),
            _ => Ok(found || matches!(part, Goal::If(_))),
        })
    }

    /// Whether a name is one that is expanded, and the program does not define it.
    fn expands(&mut self, predicate: Predicate) -> Result<bool> {
        if let Some(&known) = self.instances.expands.get(&predicate) {
            return Ok(known);
        }
        let expands = may_expand(predicate, self.dictionary)
            && self.definitions.definition(predicate)?.is_none();
        Ok(*self.instances.expands.entry(predicate).or_insert(expands))
    }

    fn library(&mut self) -> Result<Arc<Program>> {
        if self.instances.library.is_none() {
            let (text, mut program) = (Text::new("library", LIBRARY), Program::default());
            read_program(&text, self.dictionary, &mut program, &mut Vec::new())?;
            self.instances.library = Some(program.into());
        }
        Ok(self.instances.library.clone().unwrap_or_default())
    }
}

impl Expansion<'_, '_> {
    /// A body whose expansion has a fault counts as `fail`, so that lowering can go on to find others.
    fn whole(
        &mut self,
        written: Goal,
        expand: impl FnOnce(&mut Self, &Goal) -> Result<Goal>,
    ) -> Result<Goal> {
        let meaning = match expand(self, &written) {
            Err(Error::Invalid(faults)) => {
                self.lowering.errors.extend(faults);
                Goal::Or(Vec::new())
            }
            meaning => meaning?,
        };
        Ok(expanded(written, Goal::And(vec![meaning]), None))
    }

    fn goal(&mut self, goal: &Goal) -> Result<Goal> {
        self.count(1, goal)?;
        self.depth += 1;
        let expanded = deeper(|| match goal {
            Goal::Atom(atom) => self.atom(atom),
            Goal::And(goals) => (goals.iter().map(|goal| self.goal(goal)))
                .collect::<Result<_>>()
                .map(Goal::And),
            Goal::Or(branches) => self.disjunction(branches),
            Goal::Not(goal) => Ok(Goal::Not(self.apart(goal)?.into())),
            Goal::Aggregate {
                fold,
                value,
                goal,
                result,
                span,
            } => {
                let goal = self.apart(goal)?.into();
                self.scope.bound.extend(variables([result]));
                let (fold, value, result, span) =
                    (*fold, value.clone(), result.clone(), span.clone());
                Ok(Goal::Aggregate {
                    fold,
                    value,
                    goal,
                    result,
                    span,
                })
            }
            Goal::If(parts) => Ok(expanded(goal.clone(), self.conditional(parts)?, None)),
            Goal::Expanded(_) => Ok(goal.clone()),
        });
        self.depth -= 1;
        expanded
    }

    /// Expansion copies goals, and terms may spell any number of them.
    fn count(&mut self, parts: usize, goal: &Goal) -> Result<()> {
        self.literals += parts;
        if self.literals > 8 * MAX_LITERALS || self.depth > 4 * MAX_NESTING {
            let fault = Diagnostic::new("this clause is too large once its goals are spelt out");
            return Err(fault
                .at(goal.span())
                .help("give an inner goal a rule of its own")
                .into());
        }
        Ok(())
    }

    /// A goal that binds nothing outside itself.
    fn apart(&mut self, goal: &Goal) -> Result<Goal> {
        let before = self.scope.clone();
        let goal = self.goal(goal);
        self.scope = before;
        goal
    }

    fn atom(&mut self, atom: &Atom) -> Result<Goal> {
        let (predicate, name) = (atom.predicate(), self.lowering.dictionary.text(atom.name));
        let from_library = self.is_in_library;
        let is_ours = from_library || self.lowering.expands(predicate)?;
        if is_ours && takes_goals(name, predicate.arity) {
            let meaning = match name {
                "call" | "phrase" | "forall" | "^" | "$bound" | "tnot" | "not_exists" => {
                    Some(self.control(name, atom)?)
                }
                PROBABILITY => Some(Goal::And(Vec::new())),
                _ => self.summary(name, atom)?,
            };
            if let Some(meaning) = meaning {
                return Ok(meaning);
            }
        }
        let in_library = is_ours && self.lowering.library()?.definition(predicate)?.is_some();
        let is_own = from_library && name.starts_with(char::is_alphabetic);
        let called = self.called(atom, in_library, is_own);
        self.pass(atom);
        called
    }

    /// The call of a predicate. One of expansion's `own` means a built-in, even if the program has that name.
    fn called(&mut self, atom: &Atom, in_library: bool, is_own: bool) -> Result<Goal> {
        let (predicate, dictionary) = (atom.predicate(), self.lowering.dictionary);
        let name = match evaluated(predicate, dictionary).filter(|_| is_own) {
            Some(callee) => {
                let name = dictionary.symbol(&format!("$library {}", dictionary.text(atom.name)));
                (self.lowering.callees).insert(Predicate { name, ..predicate }, callee);
                Some(name)
            }
            None => self.instance(
                Source {
                    predicate,
                    in_library,
                },
                atom,
            )?,
        };
        let written = Goal::Atom(atom.clone());
        Ok(match name {
            Some(name) => expanded(
                written,
                Goal::Atom(Atom {
                    name,
                    ..atom.clone()
                }),
                None,
            ),
            None => written,
        })
    }

    /// The name of the copy of a predicate that these arguments need, if they need one.
    fn instance(&mut self, callee: Source, atom: &Atom) -> Result<Option<Const>> {
        let args = &atom.args;
        for (column, arg) in args.iter().enumerate() {
            for var in variables([arg])
                .into_iter()
                .filter(|var| !self.scope.bound.contains(var))
            {
                let columns = self.parameters.get(&var).map_or(&[][..], |it| &it.columns);
                for (caller, &at) in self.source.into_iter().cycle().zip(columns) {
                    (self.lowering.instances).flow(
                        (callee, column),
                        (caller, at),
                        arg.as_var().is_some(),
                    );
                }
            }
        }
        let interests = self.lowering.instances.interests(callee);
        if interests.is_empty() && !callee.in_library {
            return Ok(None);
        }
        let (mut told, mut unbound) = (Vec::new(), Vec::new());
        for (column, interest) in interests {
            let arg = self.known(&args[column]);
            let inner = variables([&arg]);
            let passed = if arg.as_var().is_some() {
                interest
            } else {
                interest.within()
            };
            for &var in inner.iter().filter(|_| passed > Interest::Mode) {
                if self.ask_caller(var, passed).is_none()
                    && arg.as_var().is_some()
                    && callee.in_library
                {
                    return Err(self.unknown_goal(atom));
                }
            }
            unbound.extend(self.unbound(inner));
            told.push((column, interest, arg));
        }
        let dictionary = self.lowering.dictionary;
        let mut sketch = Sketch {
            dictionary,
            is_bound: &|var| !unbound.contains(&var),
            leaves: Vec::new(),
        };
        let outlines = told
            .iter()
            .map(|(column, interest, arg)| (*column, sketch.outline(arg, *interest)));
        let call = Call {
            callee,
            outlines: outlines.collect(),
        };
        if let Some(&name) = self.lowering.instances.names.get(&call) {
            return Ok(Some(name));
        }
        let definition = match callee.in_library {
            true => self.lowering.library()?.definition(callee.predicate)?,
            false => self.lowering.definitions.definition(callee.predicate)?,
        };
        let name = dictionary.symbol(&format!(
            "$instance {}",
            self.lowering.instances.names.len()
        ));
        let pred = self
            .lowering
            .define(call.clone(), definition.unwrap_or_default())?;
        (self.lowering.callees).insert(
            Predicate {
                name,
                ..callee.predicate
            },
            Callee::Defined(pred),
        );
        self.lowering.instances.names.insert(call, name);
        Ok(Some(name))
    }

    /// The goal that an argument spells, not yet expanded.
    fn read(&mut self, term: &Term, span: &Option<Span>) -> Result<Goal> {
        let (term, dictionary) = (self.known(term), self.lowering.dictionary);
        Ok(read_term_as_goal(
            &term,
            span.clone(),
            &mut self.variables,
            dictionary,
        )?)
    }

    fn fresh(&mut self) -> Var {
        self.variables.push(format!("_G{}", self.variables.len()));
        Var(self.variables.len() as u32 - 1)
    }

    /// New variables for these, which go by the same names in messages.
    fn renaming(&mut self, variables: &[Var]) -> AHashMap<Var, Term> {
        let mut twin = |&var: &Var| {
            self.variables.push(self.variables[var.index()].clone());
            (var, Term::Var(Var(self.variables.len() as u32 - 1)))
        };
        variables.iter().map(&mut twin).collect()
    }

    fn renamed(&mut self, goal: &Goal, renaming: &AHashMap<Var, Term>) -> Result<Goal> {
        self.count(goal.parts().count(), goal)?;
        Ok(goal.substitute(&mut |var| renaming.get(&var).cloned().unwrap_or(Term::Var(var))))
    }

    fn term(&self, name: &str, args: Vec<Term>) -> Term {
        let name = self.lowering.dictionary.symbol(name);
        match args.is_empty() {
            true => Term::Const(name),
            false => Term::compound(self.lowering.dictionary, name, args),
        }
    }

    /// The name and the arguments of a term, to match on. Other terms have an empty name.
    fn parts(&self, term: &Term) -> (String, Vec<Term>) {
        let dictionary = self.lowering.dictionary;
        let parts = self.known(term).functor(dictionary);
        parts
            .map(|(name, args)| (dictionary.text(name).into(), args))
            .unwrap_or_default()
    }

    /// The elements of a list that is written out.
    fn elements(&self, list: &Term) -> Option<Vec<Term>> {
        let (mut elements, mut rest) = (Vec::new(), list.clone());
        while elements.len() <= MAX_NESTING {
            let (name, mut args) = self.parts(&rest);
            match (&*name, args.pop().zip(args.pop())) {
                ("[]", None) => return Some(elements),
                ("[|]", Some((tail, head))) => (rest, ()) = (tail, elements.push(head)),
                _ => break,
            }
        }
        None
    }

    /// A call of a built-in, or of the library's predicate, whatever the program defines.
    fn own(&mut self, name: &str, args: Vec<Term>, span: &Option<Span>) -> Result<Goal> {
        let atom = Atom {
            span: span.clone(),
            ..Atom::new(self.lowering.dictionary.symbol(name), args)
        };
        self.called(&atom, true, true)
    }
}

fn expanded(written: Goal, meaning: Goal, results: Option<Vec<Term>>) -> Goal {
    Goal::Expanded(Box::new(Expanded {
        written,
        meaning,
        results,
    }))
}
