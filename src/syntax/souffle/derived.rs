//! Equivalence relations and subsumption, as ordinary rules.
//!
//! The facts and rules of such a relation `R` define `R$given`, and `R` is derived from that.
//!
//! An equivalence relation is the reachability along the given pairs, taken both ways. The rule is
//! linear, so a class costs its members times its given pairs, not the cube of its members.
//!
//! A subsumptive relation is the given tuples that are not in `R$dominated`. Within its own
//! recursion that negation is not yet decided, so a rule there reads the tuples that are not
//! dominated *so far*. Where the subsumptive rule just asks for the least or the greatest value of
//! one column, [`Keep::Best`] does all that with no rule.

use ahash::AHashMap;
use petgraph::graph::{DiGraph, NodeIndex};

use super::Schema;
use super::ast::{self, Condition, Constraint, Expr, Form, Item};
use super::component::{Scope, Scoped};
use super::rule::name_wildcard;
use super::schema::Relation;
use crate::base::term::{Const, Dictionary, Term, Var};
use crate::program::builtin::Comparison;
use crate::program::{Atom, Clause, Extreme, Goal, Keep, Predicate, UNLESS};

/// The relations, by position, whose one subsumptive rule is a [`Keep::Best`].
pub(super) struct Subsumption(AHashMap<usize, Keep>);

impl Subsumption {
    /// Finds those relations, and marks the other subsumptive ones as pruned.
    pub fn survey(items: &[Scoped], schema: &mut Schema) -> Subsumption {
        let mut rules = AHashMap::<usize, Vec<_>>::new();
        for (item, scope) in items {
            if let Item::Clause(
                clause @ ast::Clause {
                    dominant: Some(_), ..
                },
            ) = item
                && let Ok(at) = schema.position(&clause.heads[0].name, scope)
            {
                rules.entry(at).or_default().push(clause);
            }
        }
        let mut best = AHashMap::new();
        for (at, relation) in schema.relations.iter_mut().enumerate() {
            let keep = match rules.get(&at).map(Vec::as_slice) {
                Some([rule]) if relation.choice_domains.is_empty() => extreme(rule),
                _ => None,
            };
            relation.pruned = rules.contains_key(&at) && keep.is_none();
            best.extend(keep.map(|keep| (at, keep)));
        }
        Subsumption(best)
    }

    /// Whether the clause is a subsumptive rule that needs no translation.
    pub fn is_kept_best(&self, clause: &ast::Clause, schema: &Schema, scope: &Scope) -> bool {
        clause.dominant.is_some()
            && schema
                .position(&clause.heads[0].name, scope)
                .is_ok_and(|at| self.0.contains_key(&at))
    }

    pub fn keep(&self, relation: usize) -> Keep {
        self.0.get(&relation).cloned().unwrap_or_default()
    }
}

/// Recognises `R(k, a) <= R(k, b) :- b < a.`, with any keys and any order comparison.
fn extreme(rule: &ast::Clause) -> Option<Keep> {
    fn variables<'a>(args: &[Expr<'a>]) -> Option<Vec<&'a str>> {
        let name = |arg: &Expr<'a>| {
            if let Form::Variable(name) = arg.form {
                Some(name)
            } else {
                None
            }
        };
        let names: Vec<_> = args.iter().map(name).collect::<Option<_>>()?;
        (1..names.len())
            .all(|at| !names[..at].contains(&names[at]))
            .then_some(names)
    }
    let ([body], Some(dominant)) = (&rule.body[..], &rule.dominant) else {
        return None;
    };
    let [
        ast::Literal {
            condition: Condition::Constraint(Constraint::Compare(order)),
            args,
            ..
        },
    ] = &body[..]
    else {
        return None;
    };
    let (worse, better, compared) = (
        variables(&rule.heads[0].args)?,
        variables(&dominant.args)?,
        variables(args)?,
    );
    let mut differing = worse
        .iter()
        .zip(&better)
        .enumerate()
        .filter(|(_, (a, b))| a != b);
    let (Some((column, (&worse, &better))), None) = (differing.next(), differing.next()) else {
        return None;
    };
    let ascending = match order {
        Comparison::Less | Comparison::LessOrEqual => [compared[0], compared[1]],
        Comparison::Greater | Comparison::GreaterOrEqual => [compared[1], compared[0]],
        Comparison::Equal | Comparison::NotEqual => return None,
    };
    let meanings = [
        ([better, worse], Extreme::Min),
        ([worse, better], Extreme::Max),
    ];
    let (_, extreme) = meanings.into_iter().find(|(pair, _)| *pair == ascending)?;
    Some(Keep::Best { column, extreme })
}

/// Adds the rules of the equivalence relations and of the pruned ones.
pub(super) fn define(schema: &Schema, dictionary: &Dictionary, clauses: &mut Vec<Clause>) {
    let mut pruned = AHashMap::new();
    for relation in &schema.relations {
        let (whole, given) = (relation.predicate(dictionary), relation.given(dictionary));
        if relation.equivalence {
            let link = relation.part("link", dictionary);
            let call = |predicate, variables: [u32; 2]| Goal::Atom(atom(predicate, variables));
            clauses.extend([
                rule(atom(link, [0, 1]), vec![call(given, [0, 1])]),
                rule(atom(link, [0, 1]), vec![call(given, [1, 0])]),
                rule(atom(whole, [0, 0]), vec![call(link, [0, 1])]),
                rule(
                    atom(whole, [0, 2]),
                    vec![call(whole, [0, 1]), call(link, [1, 2])],
                ),
            ]);
        } else if relation.pruned {
            let [head, given, dominated] = [whole, given, relation.part("dominated", dictionary)]
                .map(|predicate| atom(predicate, 0..whole.arity as u32));
            clauses.push(rule(
                head,
                vec![
                    Goal::Atom(given),
                    Goal::Not(Box::new(Goal::Atom(dominated))),
                ],
            ));
            pruned.insert(whole.name, relation);
        }
    }
    if !pruned.is_empty() {
        read_so_far(&pruned, dictionary, clauses);
    }
}

fn atom(predicate: Predicate, variables: impl IntoIterator<Item = u32>) -> Atom {
    let args = variables
        .into_iter()
        .map(|number| Term::Var(Var(number)))
        .collect();
    Atom::new(predicate.name, args)
}

fn rule(head: Atom, body: Vec<Goal>) -> Clause {
    let variables = head.args.len() + 1;
    Clause::new(head, Goal::And(body), variables)
}

/// Redirects the calls of each pruned relation that lie within its own recursion.
fn read_so_far(
    pruned: &AHashMap<Const, &Relation>,
    dictionary: &Dictionary,
    clauses: &mut [Clause],
) {
    let recursions = recursions(clauses);
    for Clause {
        head,
        body,
        variables,
        ..
    } in clauses
    {
        let Goal::And(goals) = body else { continue };
        let mut guards = Vec::new();
        for goal in goals.iter_mut() {
            if let Goal::Atom(call) = goal
                && let Some(relation) = pruned.get(&call.name)
                && recursions[&call.name] == recursions[&head.name]
            {
                call.name = relation.given(dictionary).name;
                let dominated = relation.part("dominated", dictionary).name;
                if head.name != dominated {
                    call.args
                        .iter()
                        .for_each(|arg| arg.each_var(&mut |var| name_wildcard(variables, var)));
                    let args = vec![Term::compound(dictionary, dominated, call.args.clone())];
                    guards.push(Goal::Atom(Atom {
                        name: dictionary.symbol(UNLESS),
                        args,
                        span: call.span.clone(),
                    }));
                }
            }
        }
        goals.append(&mut guards);
    }
}

/// For the name of each predicate, a number that it shares with those in one recursion with it.
fn recursions(clauses: &[Clause]) -> AHashMap<Const, usize> {
    let mut graph = DiGraph::<Const, ()>::new();
    let mut nodes = AHashMap::<Const, NodeIndex>::new();
    for clause in clauses {
        let mut node = |graph: &mut DiGraph<_, _>, name| {
            *nodes.entry(name).or_insert_with(|| graph.add_node(name))
        };
        let caller = node(&mut graph, clause.head.name);
        clause.body.each_atom(&mut |call| {
            let callee = node(&mut graph, call.name);
            graph.add_edge(caller, callee, ());
        });
    }
    let components = petgraph::algo::kosaraju_scc(&graph).into_iter().enumerate();
    let members =
        components.flat_map(|(number, nodes)| nodes.into_iter().map(move |node| (node, number)));
    members
        .map(|(node, number)| (graph[node], number))
        .collect()
}
