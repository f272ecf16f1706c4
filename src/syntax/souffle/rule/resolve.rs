//! Looks up a clause's names, and gives each variable its scope.
//!
//! A variable in an aggregate is the one of that name outside it, if there is one, with two
//! exceptions. One in the aggregated value is the aggregate's own. And one that nothing outside
//! binds is a *witness*: `m = max h : Height(who, h)` also tells `who`. For that, a second copy of
//! the aggregate's body joins the rule, with its value equated to the result.

use ahash::AHashMap;

use super::binding::{Names, bind, bind_pattern, bind_without, visit, witnesses};
use super::{Condition, Form, Literal, Node, NodeId, Rule, sorts, subtypes};
use crate::base::stack::deeper;
use crate::program::MAX_LITERALS;
use crate::program::builtin::{Comparison, Domain, Operator};
use crate::syntax::souffle::ast::{self, Aggregator, Constant, Constraint, Expr, Intrinsic, Name};
use crate::syntax::souffle::component::Scope;
use crate::syntax::souffle::preprocess::Texts;
use crate::syntax::souffle::schema::Schema;
use crate::syntax::souffle::token::Place;
use crate::syntax::souffle::{Checked, unsupported};

/// Each aggregate with a witness is resolved twice, so nested ones double a rule.
const MOST_NODES: usize = 1 << 20;

static ZERO: Constant = Constant::Integer(0);

/// All that a clause's names can refer to.
#[derive(Clone, Copy)]
pub(in crate::syntax::souffle) struct Context<'p> {
    pub schema: &'p Schema,
    pub scope: &'p Scope,
    pub texts: &'p Texts,
    /// Whether the clause is read with all of its program, as one with a counter must be.
    pub is_whole: bool,
    /// Whether a head may take a value of a wider type, as it could in old versions of Soufflé.
    pub legacy: bool,
}

impl<'p> Context<'p> {
    /// That of a goal or a clause which comes after its program.
    pub fn alone(schema: &'p Schema, scope: &'p Scope, texts: &'p Texts) -> Context<'p> {
        Context {
            schema,
            scope,
            texts,
            is_whole: false,
            legacy: false,
        }
    }

    /// Resolves and checks a head with one alternative of its body.
    pub fn rule(
        self,
        head: &'p ast::Atom<'p>,
        dominant: Option<&'p ast::Atom<'p>>,
        body: &'p [ast::Literal<'p>],
    ) -> Checked<Rule<'p>> {
        let position = self.schema.position(&head.name, self.scope)?;
        let relation = &self.schema.relations[position];
        if let Some(dominant) = dominant
            && (self.schema.position(&dominant.name, self.scope)? != position
                || relation.equivalence
                || relation.fields.is_empty())
        {
            let error = dominant.place.error(format!(
                "this cannot subsume a tuple of `{}`",
                relation.name
            ));
            return Err(error.help(
                "both sides of `<=` must be of one relation, with attributes and no `eqrel`",
            ));
        }
        let heads: Vec<_> = std::iter::once(head).chain(dominant).collect();
        let mut matched = Names::default();
        if dominant.is_some() || relation.inline {
            heads
                .iter()
                .flat_map(|atom| &atom.args)
                .for_each(|arg| bind_pattern(arg, &mut matched));
        }
        match dominant {
            Some(_) => self.resolve(&heads, Role::Pattern, body, matched, Names::default()),
            None if relation.inline => {
                self.resolve(&heads, Role::Pattern, body, Names::default(), matched)
            }
            None => self.resolve(&heads, Role::Value, body, Names::default(), matched),
        }
    }

    /// Resolves and checks one alternative of a goal.
    pub fn goal(self, body: &'p [ast::Literal<'p>], parameters: &[&'p str]) -> Checked<Rule<'p>> {
        self.resolve(
            &[],
            Role::Value,
            body,
            parameters.iter().copied().collect(),
            Names::default(),
        )
    }

    /// The variables in `bound` have values from the start, and those in `excused` need none.
    fn resolve(
        self,
        heads: &[&'p ast::Atom<'p>],
        role: Role,
        body: &'p [ast::Literal<'p>],
        bound: Names<'p>,
        excused: Names<'p>,
    ) -> Checked<Rule<'p>> {
        let mut resolver = Resolver {
            context: self,
            nodes: Vec::new(),
        };
        let mut level = Level {
            bound,
            ..Level::default()
        };
        resolver.enter(
            &mut level,
            &Vec::from_iter(heads.iter().flat_map(|atom| &atom.args)),
            body,
            false,
        )?;
        let heads = heads.iter().map(|atom| {
            let condition = resolver.relation(&atom.name, &atom.args)?;
            let args = resolver.exprs(&atom.args, role, &mut level)?;
            Ok(Literal {
                negated: false,
                condition,
                args,
                place: atom.place,
            })
        });
        let heads = heads.collect::<Checked<_>>()?;
        let body = resolver.leave(level, body, excused)?;
        let mut rule = Rule {
            schema: self.schema,
            nodes: resolver.nodes,
            sorts: Vec::new(),
            heads,
            body,
        };
        rule.sorts = sorts::infer(&rule)?;
        if !self.legacy {
            subtypes::check(&rule, &self.schema.types)?;
        }
        Ok(rule)
    }
}

/// The body of a rule or of an aggregate, while it is resolved.
#[derive(Default)]
struct Level<'p> {
    variables: AHashMap<&'p str, NodeId>,
    /// Those of the variables that first appear on this level.
    own: Vec<(&'p str, Place<'p>)>,
    body: &'p [ast::Literal<'p>],
    /// Those that have values before the body runs.
    given: Names<'p>,
    /// Those that have values without the help of a witness.
    bound: Names<'p>,
    witnessed: Names<'p>,
    is_aggregated: bool,
    /// The literals that its aggregates add to it.
    added: Vec<Literal<'p>>,
}

/// Whether an argument is matched, so that `_` may stand in it, or must have a value.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    Pattern,
    Value,
}

struct Resolver<'p> {
    context: Context<'p>,
    nodes: Vec<Node<'p>>,
}

impl<'p> Resolver<'p> {
    fn node(&mut self, form: Form<'p>, args: Vec<NodeId>, place: Place<'p>) -> NodeId {
        self.nodes.push(Node { form, args, place });
        NodeId(self.nodes.len() - 1)
    }

    /// Makes the variables that appear in a body or in the expressions that go with it.
    fn enter(
        &mut self,
        level: &mut Level<'p>,
        exprs: &[&'p Expr<'p>],
        body: &'p [ast::Literal<'p>],
        local: bool,
    ) -> Checked<()> {
        if let Some(last) = body
            .last()
            .filter(|_| body.len() > MAX_LITERALS || self.nodes.len() > MOST_NODES)
        {
            return Err(last
                .place
                .error(format!("this rule is too large: it may have {MAX_LITERALS} literals and {MOST_NODES} terms"))
                .help("split it into several"));
        }
        for expr in exprs
            .iter()
            .copied()
            .chain(body.iter().flat_map(|literal| &literal.args))
        {
            visit(expr, &mut |&Expr {
                                  ref form, place, ..
                              }| {
                if let &ast::Form::Variable(name) = form {
                    level.variables.entry(name).or_insert_with(|| {
                        level.own.push((name, place));
                        self.node(Form::Variable { name, local }, Vec::new(), place)
                    });
                }
            });
        }
        (level.body, level.given) = (body, level.bound.clone());
        bind(body, &mut level.bound);
        Ok(())
    }

    /// Resolves a body, and checks that it binds all its variables but those in `excused`.
    fn leave(
        &mut self,
        mut level: Level<'p>,
        body: &'p [ast::Literal<'p>],
        excused: Names<'p>,
    ) -> Checked<Vec<Literal<'p>>> {
        let literals = body.iter().map(|literal| self.literal(literal, &mut level));
        let mut literals = literals.collect::<Checked<Vec<_>>>()?;
        literals.append(&mut level.added);
        if !(excused.is_empty() && level.witnessed.is_empty()) {
            level
                .bound
                .extend(excused.into_iter().chain(level.witnessed));
            bind(body, &mut level.bound);
        }
        match level.own.iter().find(|(name, _)| !level.bound.contains(name)) {
            Some((name, place)) => Err(place.error(format!("the variable `{name}` is ungrounded")).help(
                "bind it in an atom that is not negated or aggregated, or equate it with a value",
            )),
            None => Ok(literals),
        }
    }

    fn relation(&self, name: &Name, args: &[Expr]) -> Checked<Condition<'p>> {
        let Context { schema, scope, .. } = self.context;
        let relation = &schema.relations[schema.position(name, scope)?];
        check_arity(name, relation.fields.len(), args.len())?;
        Ok(Condition::Relation(relation))
    }

    fn literal(
        &mut self,
        literal: &'p ast::Literal<'p>,
        level: &mut Level<'p>,
    ) -> Checked<Literal<'p>> {
        let &ast::Literal {
            negated,
            ref args,
            place,
            ..
        } = literal;
        let (condition, role) = match literal.condition {
            ast::Condition::Relation(ref name) => (self.relation(name, args)?, Role::Pattern),
            ast::Condition::Constraint(equal @ Constraint::Compare(Comparison::Equal)) => {
                (Condition::Constraint(equal), Role::Pattern)
            }
            ast::Condition::Constraint(other) => (Condition::Constraint(other), Role::Value),
        };
        Ok(Literal {
            negated,
            condition,
            args: self.exprs(args, role, level)?,
            place,
        })
    }

    fn exprs(
        &mut self,
        exprs: &'p [Expr<'p>],
        role: Role,
        level: &mut Level<'p>,
    ) -> Checked<Vec<NodeId>> {
        exprs
            .iter()
            .map(|expr| deeper(|| self.expr(expr, role, level)))
            .collect()
    }

    fn expr(&mut self, expr: &'p Expr<'p>, role: Role, level: &mut Level<'p>) -> Checked<NodeId> {
        let Context { schema, scope, .. } = self.context;
        let (form, role) = match &expr.form {
            ast::Form::Variable(name) => return Ok(level.variables[name]),
            ast::Form::Aggregate(aggregator, body) => {
                return self.aggregate(expr, *aggregator, body, level);
            }
            ast::Form::Foreign(name) | ast::Form::Fold(name) => {
                let signature = schema.signatures.functor(name)?;
                check_arity(name, signature.args.len(), expr.args.len())?;
                match expr.form {
                    ast::Form::Fold(_) => (Form::Fold(signature), Role::Value),
                    _ => (Form::Foreign(signature), Role::Value),
                }
            }
            ast::Form::Counter(counter) if level.is_aggregated || !self.context.is_whole => {
                let what = format!(
                    "`{}` in an aggregate, a goal or an added clause",
                    counter.name()
                );
                return Err(unsupported(&what, expr.place)
                    .help("give it a relation of its own in the program"));
            }
            ast::Form::Counter(counter) => (Form::Counter(*counter), role),
            ast::Form::Wildcard if role == Role::Value => {
                return Err(expr
                    .place
                    .error("`_` stands where a value is needed")
                    .help("use a variable that the body binds"));
            }
            ast::Form::Wildcard => (Form::Wildcard, role),
            ast::Form::Constant(constant) => (Form::Constant(constant), role),
            ast::Form::Record => (Form::Record, role),
            ast::Form::Branch(name) => {
                let branch = schema.types.find_branch(name, scope)?;
                check_arity(name, branch.fields.len(), expr.args.len())?;
                (Form::Branch(branch), role)
            }
            ast::Form::Cast(name) => (Form::Cast(schema.types.find(name, scope)?), role),
            ast::Form::Intrinsic(intrinsic) => (Form::Intrinsic(*intrinsic), Role::Value),
        };
        let args = self.exprs(&expr.args, role, level)?;
        Ok(self.node(form, args, expr.place))
    }

    fn aggregate(
        &mut self,
        expr: &'p Expr<'p>,
        aggregator: Aggregator,
        body: &'p [ast::Literal<'p>],
        outer: &mut Level<'p>,
    ) -> Checked<NodeId> {
        let (mut self_bound, mut told) = (Names::default(), Names::default());
        bind(body, &mut self_bound);
        witnesses(aggregator, body, &mut told);
        told.retain(|name| outer.variables.contains_key(name));
        if !told.is_empty() {
            // A variable that has its value only from this aggregate's result is a witness still.
            let mut others = outer.given.clone();
            bind_without(outer.body, Some(expr), &mut others);
            // Not so if it is folded: it is then the aggregate's own, as in `y = min y : { a(y) }`.
            let mut see = |part: &Expr<'p>| match part.form {
                ast::Form::Variable(name) if outer.bound.contains(name) => _ = others.insert(name),
                _ => {}
            };
            expr.args.iter().for_each(|value| visit(value, &mut see));
            told.retain(|name| !others.contains(name));
        }
        let mut shared = outer.variables.clone();
        for value in &expr.args {
            visit(value, &mut |part| match part.form {
                ast::Form::Variable(name) if self_bound.contains(name) && !told.contains(name) => {
                    shared.remove(name);
                }
                _ => {}
            });
        }
        let is_extreme = matches!(aggregator, Aggregator::Min | Aggregator::Max);
        let mut injected = shared.clone();
        injected.retain(|name, _| !(is_extreme && told.contains(name)));

        let place = expr.place;
        let result = if aggregator == Aggregator::Mean {
            let sum = self.fold(Aggregator::Sum, expr, body, &injected)?;
            let count = self.fold(Aggregator::Count, expr, body, &injected)?;
            let zero = self.node(Form::Constant(&ZERO), Vec::new(), place);
            outer
                .added
                .push(comparison(Comparison::Greater, count, zero, place));
            let to_float = Intrinsic::Convert(Domain::Float);
            let operands =
                [sum, count].map(|n| self.node(Form::Intrinsic(to_float), vec![n], place));
            self.node(
                Form::Intrinsic(Intrinsic::Operator(Operator::Divide)),
                operands.into(),
                place,
            )
        } else {
            self.fold(aggregator, expr, body, &injected)?
        };
        if !told.is_empty() {
            let (value, mut copy) = self.inner(&expr.args, body, &shared, &told)?;
            outer.added.append(&mut copy);
            if is_extreme {
                outer
                    .added
                    .push(comparison(Comparison::Equal, value[0], result, place));
            }
            outer.witnessed.extend(told);
        }
        Ok(result)
    }

    fn fold(
        &mut self,
        aggregator: Aggregator,
        expr: &'p Expr<'p>,
        body: &'p [ast::Literal<'p>],
        injected: &AHashMap<&'p str, NodeId>,
    ) -> Checked<NodeId> {
        let value = if aggregator == Aggregator::Count {
            &[]
        } else {
            &expr.args[..]
        };
        let (value, body) = self.inner(value, body, injected, &Names::default())?;
        Ok(self.node(Form::Aggregate(aggregator, body), value, expr.place))
    }

    /// Resolves an aggregate's value and body. Of the `shared` variables, it has to bind the `open`.
    fn inner(
        &mut self,
        value: &'p [Expr<'p>],
        body: &'p [ast::Literal<'p>],
        shared: &AHashMap<&'p str, NodeId>,
        open: &Names<'p>,
    ) -> Checked<(Vec<NodeId>, Vec<Literal<'p>>)> {
        let bound = shared
            .keys()
            .copied()
            .filter(|name| !open.contains(name))
            .collect();
        let mut level = Level {
            variables: shared.clone(),
            bound,
            is_aggregated: true,
            ..Level::default()
        };
        self.enter(&mut level, &Vec::from_iter(value), body, true)?;
        let value = self.exprs(value, Role::Value, &mut level)?;
        Ok((value, self.leave(level, body, Names::default())?))
    }
}

fn comparison(comparison: Comparison, left: NodeId, right: NodeId, place: Place) -> Literal {
    let condition = Condition::Constraint(Constraint::Compare(comparison));
    Literal {
        negated: false,
        condition,
        args: vec![left, right],
        place,
    }
}

fn check_arity(name: &Name, declared: usize, found: usize) -> Checked<()> {
    if declared == found {
        return Ok(());
    }
    let plural = if declared == 1 { "" } else { "s" };
    Err(name.place.error(format!(
        "`{}` is declared with {declared} argument{plural}, not {found}",
        name.text
    )))
}
