//! Turns checked rules into clauses and goals.
//!
//! Records and branches are compound terms. A functor or an aggregate becomes a literal that binds
//! a new variable, which stands in its place.

use ahash::{AHashMap, AHashSet};

use super::{Condition, Form, Literal, NodeId, Rule};
use crate::base::error::Diagnostic;
use crate::base::stack::deeper;
use crate::base::term::{Dictionary, Term, Value, Var, bytes_of};
use crate::program::builtin::{BadPattern, Comparison, Domain, Functor, WordSize, check_pattern};
use crate::program::{Atom, Clause, Goal, Query};
use crate::syntax::souffle::ast::{Constant, Constraint};
use crate::syntax::souffle::token::Place;
use crate::syntax::souffle::types::Sort;
use crate::syntax::souffle::{Checked, NIL, RECORD, unsupported};

/// The variables of one clause or goal, as they are made.
pub(in crate::syntax::souffle) struct Emitter<'e> {
    pub(super) dictionary: &'e Dictionary,
    warnings: &'e mut Vec<Diagnostic>,
    /// Whether variables that are no part of an answer must be hidden by an `_`.
    is_goal: bool,
    names: Vec<String>,
    taken: AHashSet<String>,
    /// The variables that the alternatives of a goal have in common.
    answers: AHashMap<String, Var>,
}

/// The emission of one rule.
pub(super) struct Emission<'r, 'e> {
    pub emitter: &'r mut Emitter<'e>,
    pub rule: &'r Rule<'r>,
    /// The term of each node that has one so far.
    pub terms: Vec<Option<Term>>,
    /// The goals of the literal at hand.
    pub goals: Vec<Goal>,
    /// Whether one of them can raise an error.
    pub raises: bool,
}

impl<'e> Emitter<'e> {
    pub fn new(dictionary: &'e Dictionary, warnings: &'e mut Vec<Diagnostic>) -> Emitter<'e> {
        let (taken, answers) = Default::default();
        Emitter {
            dictionary,
            warnings,
            is_goal: false,
            names: Vec::new(),
            taken,
            answers,
        }
    }

    /// The clause of a rule. That of a subsumptive one defines the dominated tuples.
    pub fn clause(mut self, rule: &Rule, place: Place) -> Checked<Clause> {
        let dictionary = self.dictionary;
        let mut emission = self.emission(rule);
        let mut body = emission.conjunction(&rule.body, false)?;
        let mut heads = Vec::new();
        for (head, relation) in rule
            .heads
            .iter()
            .filter_map(|head| Some((head, head.source()?)))
        {
            let (name, args) = (relation.given(dictionary).name, emission.terms(&head.args)?);
            heads.push((
                Atom {
                    name,
                    args,
                    span: Some(head.place.span()),
                },
                relation,
            ));
        }
        body.append(&mut emission.goals);
        let (mut head, relation) = heads.remove(0);
        if let Some((dominant, _)) = heads.pop() {
            let pairs = head.args.iter().zip(&dominant.args).filter(|(a, b)| a != b);
            let differs = pairs.map(|(a, b)| self.atom("\\=", vec![a.clone(), b.clone()], place));
            let differs = Goal::Or(differs.collect());
            head.args
                .iter()
                .chain(&dominant.args)
                .for_each(|arg| self.name_wildcards(arg));
            body.splice(
                ..0,
                [Goal::Atom(head.clone()), Goal::Atom(dominant), differs],
            );
            head.name = relation.part("dominated", dictionary).name;
        }
        Ok(Clause {
            head,
            body: Goal::And(body),
            variables: self.names,
            span: Some(place.span()),
            grammar: None,
            orders: Vec::new(),
        })
    }

    /// The query that holds if any of these rules' bodies does.
    pub fn query(
        mut self,
        alternatives: &[Rule],
        parameters: &[&str],
        place: Place,
    ) -> Checked<Query> {
        self.is_goal = true;
        // An answer names its variables in the order of the text, which is that of their nodes.
        for node in alternatives.iter().flat_map(|rule| &rule.nodes) {
            if let Form::Variable { name, local: false } = node.form {
                self.variable(name, false);
            }
        }
        let goals = alternatives.iter().map(|rule| {
            self.emission(rule)
                .conjunction(&rule.body, false)
                .map(Goal::And)
        });
        let mut goals = goals.collect::<Checked<Vec<_>>>()?;
        let goal = if goals.len() == 1 {
            goals.remove(0)
        } else {
            Goal::Or(goals)
        };
        let parameter = |name: &&str| {
            let unknown = || place.error(format!("the goal has no variable `{name}`"));
            self.answers.get(*name).copied().ok_or_else(unknown)
        };
        let parameters = parameters.iter().map(parameter).collect::<Checked<_>>()?;
        Ok(Query {
            goal,
            variables: self.names,
            parameters,
            order: Vec::new(),
            span: Some(place.span()),
        })
    }

    fn emission<'r>(&'r mut self, rule: &'r Rule<'r>) -> Emission<'r, 'e> {
        let terms = vec![None; rule.nodes.len()];
        Emission {
            emitter: self,
            rule,
            terms,
            goals: Vec::new(),
            raises: false,
        }
    }

    fn push(&mut self, name: String) -> Var {
        self.names.push(name);
        Var(self.names.len() as u32 - 1)
    }

    fn variable(&mut self, written: &str, local: bool) -> Var {
        if self.is_goal && !local {
            if !self.answers.contains_key(written) {
                let var = self.push(written.into());
                self.answers.insert(written.into(), var);
            }
            return self.answers[written];
        }
        let mut name = if self.is_goal {
            format!("_V{}", written.replace('?', ""))
        } else {
            prolog_name(written)
        };
        while !self.taken.insert(name.clone()) {
            name = format!("{name}_{}", self.names.len());
        }
        self.push(name)
    }

    /// A variable that the source has no name for.
    pub(super) fn fresh(&mut self) -> Term {
        Term::Var(self.variable(if self.is_goal { "" } else { "V" }, true))
    }

    pub(super) fn is_wildcard(&self, var: Var) -> bool {
        self.names[var.index()] == "_"
    }

    /// Prepares a term for being used twice, which an `_` cannot be.
    pub(super) fn name_wildcards(&mut self, term: &Term) {
        term.each_var(&mut |var| name_wildcard(&mut self.names, var));
    }

    pub(super) fn atom(&self, name: &str, args: Vec<Term>, place: Place) -> Goal {
        Goal::Atom(Atom {
            name: self.dictionary.symbol(name),
            args,
            span: Some(place.span()),
        })
    }

    pub(super) fn compound(&self, name: &str, args: Vec<Term>) -> Term {
        Term::compound(self.dictionary, self.dictionary.symbol(name), args)
    }
}

/// A dump shows the clause in Prolog, where a name like `x` or `?x` is no variable.
pub(in crate::syntax::souffle) fn prolog_name(written: &str) -> String {
    let mut name = written.replace('?', "");
    match name
        .get_mut(..1)
        .filter(|first| first.starts_with(char::is_alphabetic))
    {
        Some(first) => first.make_ascii_uppercase(),
        None => name.insert_str(0, "_V"),
    }
    name
}

/// Gives the variable a name of its own if it is `_`.
pub(in crate::syntax::souffle) fn name_wildcard(names: &mut [String], var: Var) {
    if names[var.index()] == "_" {
        names[var.index()] = format!("_{}_", var.0);
    }
}

impl Emission<'_, '_> {
    /// The goals of a body. Those that can raise an error go last, so that every test guards them.
    /// With `distinct`, bindings that differ only in an `_` count as one.
    pub fn conjunction(&mut self, literals: &[Literal], distinct: bool) -> Checked<Vec<Goal>> {
        let (mut safe, mut raising) = (Vec::new(), Vec::new());
        for literal in literals {
            self.literal(literal, distinct)?;
            let part = if std::mem::take(&mut self.raises) {
                &mut raising
            } else {
                &mut safe
            };
            part.append(&mut self.goals);
        }
        safe.append(&mut raising);
        Ok(safe)
    }

    pub fn add(&mut self, name: &str, args: Vec<Term>, place: Place) {
        self.goals.push(self.emitter.atom(name, args, place));
    }

    fn literal(&mut self, literal: &Literal, distinct: bool) -> Checked<()> {
        let &Literal {
            negated,
            condition,
            ref args,
            place,
        } = literal;
        let test = match condition {
            Condition::Relation(relation) => {
                let name = relation.predicate(self.emitter.dictionary).name;
                let atom = Atom {
                    name,
                    args: self.terms(args)?,
                    span: Some(place.span()),
                };
                let representative =
                    (distinct && !negated).then(|| self.representative(&atom, place));
                let goal = Goal::Atom(atom);
                self.goals.push(if negated {
                    Goal::Not(Box::new(goal))
                } else {
                    goal
                });
                self.goals.extend(representative.into_iter().flatten());
                return Ok(());
            }
            Condition::Constraint(Constraint::True) => {
                self.goals.extend(negated.then_some(Goal::Or(Vec::new())));
                return Ok(());
            }
            Condition::Constraint(Constraint::Compare(comparison)) => {
                return self.compare(comparison, [args[0], args[1]], place);
            }
            Condition::Constraint(Constraint::Match) => {
                self.check_pattern(args[0])?;
                if negated {
                    Functor::Mismatch
                } else {
                    Functor::Match
                }
            }
            Condition::Constraint(Constraint::Contains) if negated => Functor::Lacks,
            Condition::Constraint(Constraint::Contains) => Functor::Contains,
        };
        let args = self.terms(args)?;
        self.add(test.name(), args, place);
        Ok(())
    }

    fn check_pattern(&mut self, id: NodeId) -> Checked<()> {
        let (Form::Constant(Constant::Symbol(pattern)), place) =
            (&self.rule[id].form, self.rule[id].place)
        else {
            return Ok(());
        };
        match check_pattern(&bytes_of(pattern)) {
            Ok(()) => {}
            Err(BadPattern::Malformed) => {
                self.emitter
                    .warnings
                    .push(place.error("this pattern is malformed, so the rule never applies"));
            }
            Err(BadPattern::TooLarge) => return Err(unsupported("a pattern of this size", place)),
        }
        Ok(())
    }

    fn compare(
        &mut self,
        comparison: Comparison,
        [a, b]: [NodeId; 2],
        place: Place,
    ) -> Checked<()> {
        // Zero and minus zero are two constants, but equal floats. An equation compares them so only
        // if it neither joins two variables nor binds one.
        let is_variable = |id| matches!(self.rule[id].form, Form::Variable { .. });
        if self.rule.sorts[a.0] == Some(Sort::Numeric(Domain::Float))
            && (comparison != Comparison::Equal
                || self.is_matched(a) && self.is_matched(b) && !(is_variable(a) && is_variable(b)))
        {
            let args = self.terms(&[a, b])?;
            self.add(Functor::Compare(comparison).name(), args, place);
            return Ok(());
        }
        let name = match comparison {
            Comparison::Equal => "=",
            Comparison::NotEqual => "\\=",
            order => order.of_terms(),
        };
        for (result, computed) in [(a, b), (b, a)] {
            if name == "="
                && self.terms[computed.0].is_none()
                && let Form::Variable { .. } = self.rule[result].form
                && let Form::Intrinsic(_) | Form::Foreign(_) | Form::Aggregate(..) =
                    self.rule[computed].form
            {
                let result = self.term(result)?;
                return self.compute(computed, result);
            }
        }
        let args = self.terms(&[a, b])?;
        self.add(name, args, place);
        Ok(())
    }

    /// Whether a node is made of constants, and of variables that atoms of the body bind.
    fn is_matched(&self, id: NodeId) -> bool {
        match self.rule[id].form {
            Form::Variable { .. } | Form::Wildcard => self
                .rule
                .body
                .iter()
                .any(|literal| literal.source().is_some() && literal.args.contains(&id)),
            _ => self.rule[id].args.iter().all(|&arg| self.is_matched(arg)),
        }
    }

    pub fn terms(&mut self, ids: &[NodeId]) -> Checked<Vec<Term>> {
        ids.iter().map(|&id| deeper(|| self.term(id))).collect()
    }

    pub fn term(&mut self, id: NodeId) -> Checked<Term> {
        if let Some(known) = &self.terms[id.0] {
            return Ok(known.clone());
        }
        let (node, sorts) = (&self.rule[id], &self.rule.sorts);
        let term = match node.form {
            Form::Variable { name, local } => Term::Var(self.emitter.variable(name, local)),
            Form::Wildcard => Term::Var(self.emitter.push("_".into())),
            Form::Constant(constant) => self.constant(constant, sorts[id.0]),
            Form::Record | Form::Branch(_) => {
                let args = self.terms(&node.args)?;
                self.emitter.compound(
                    if let Form::Branch(branch) = node.form {
                        &branch.name
                    } else {
                        RECORD
                    },
                    args,
                )
            }
            Form::Cast(_) if sorts[id.0] == sorts[node.args[0].0] => self.term(node.args[0])?,
            _ => {
                let result = self.emitter.fresh();
                self.compute(id, result.clone())?;
                result
            }
        };
        Ok(self.terms[id.0].insert(term).clone())
    }

    pub fn constant(&self, constant: &Constant, sort: Option<Sort>) -> Term {
        let dictionary = self.emitter.dictionary;
        let size = self.rule.schema.size;
        Term::Const(match *constant {
            Constant::Integer(n) => match (sort, Domain::Float.of(size).admit(n)) {
                (Some(Sort::Numeric(Domain::Float)), Some(float)) => float.intern(dictionary),
                _ => n
                    .try_into()
                    .map_or_else(|_| dictionary.unsigned(n as u64), |n| dictionary.int(n)),
            },
            Constant::Unsigned(n) => dictionary.unsigned(n),
            Constant::Float(x, _) if size == WordSize::Bits32 => {
                dictionary.intern(Value::Float(x.into()))
            }
            Constant::Float(_, x) => dictionary.intern(Value::Float(x)),
            Constant::Symbol(ref text) => dictionary.symbol(text),
            Constant::Nil => dictionary.symbol(NIL),
        })
    }
}
