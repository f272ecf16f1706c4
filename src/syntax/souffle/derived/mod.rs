//! Equivalence relations, subsumption, lattices and counters, as ordinary rules.
//!
//! The facts and rules of a relation `R` of the first three kinds define `R$given`, and `R` is derived
//! from that.
//!
//! An equivalence relation is the reachability along the given pairs, taken both ways. The rule is
//! linear, so a class costs its members times its given pairs, not the cube of its members.
//!
//! A subsumptive relation is the given tuples that are not in `R$dominated`. Within its own
//! recursion that negation is not yet decided, so a rule there reads the tuples that are not
//! dominated *so far*.
//!
//! A lattice value climbs a chain, `R$step`. Each step is a choice of one given value that raises the
//! step before. `R` has the last steps, and a rule within its recursion reads them all.

mod autoinc;
mod iteration;
mod subsumption;

use ahash::AHashMap;
use petgraph::graph::{DiGraph, NodeIndex};

pub(super) use subsumption::Subsumption;

use super::rule::name_wildcard;
use super::schema::Relation;
use super::{Checked, Schema};
use crate::base::term::{Const, Dictionary, Term, Var};
use crate::program::builtin::USER_PREFIX;
use crate::program::{Atom, Clause, Goal, Keep, Predicate, UNLESS};

/// A whole program's clauses, and what their predicates keep.
pub(super) struct Derivation<'a> {
    pub schema: &'a Schema,
    pub dictionary: &'a Dictionary,
    pub clauses: Vec<Clause>,
    pub keeps: AHashMap<Predicate, Keep>,
}

impl Derivation<'_> {
    /// Adds the rules that the program's declarations and counters stand for.
    pub fn complete(&mut self) -> Checked<()> {
        let mut unsettled = AHashMap::new();
        for relation in &self.schema.relations {
            if relation.equivalence && !relation.is_stored {
                self.close(relation);
            } else if relation.pruned || relation.has_lattice() {
                match relation.pruned {
                    _ if relation.is_stored => {}
                    true => self.prune(relation),
                    false => self.climb(relation),
                }
                unsettled.insert(relation.predicate(self.dictionary).name, relation);
            }
        }
        if !unsettled.is_empty() {
            self.read_so_far(&unsettled);
        }
        self.stamp_iterations()?;
        self.number_bindings();
        Ok(())
    }

    fn close(&mut self, relation: &Relation) {
        let (whole, given) = (
            relation.predicate(self.dictionary),
            relation.given(self.dictionary),
        );
        let link = relation.part("link", self.dictionary);
        self.add(atom(link, [0, 1]), vec![call(given, [0, 1])]);
        self.add(atom(link, [0, 1]), vec![call(given, [1, 0])]);
        self.add(atom(whole, [0, 0]), vec![call(link, [0, 1])]);
        self.add(
            atom(whole, [0, 2]),
            vec![call(whole, [0, 1]), call(link, [1, 2])],
        );
    }

    fn prune(&mut self, relation: &Relation) {
        let (dictionary, all) = (self.dictionary, 0..relation.fields.len());
        let dominated = call(relation.part("dominated", dictionary), all.clone());
        let body = vec![
            call(relation.given(dictionary), all.clone()),
            Goal::Not(Box::new(dominated)),
        ];
        self.add(atom(relation.predicate(dictionary), all), body);
    }

    fn climb(&mut self, relation: &Relation) {
        let (dictionary, arity) = (self.dictionary, relation.fields.len());
        let step = Predicate::new(relation.part("step", dictionary).name, arity + 1);
        let (values, mut key): (Vec<_>, Vec<_>) =
            (0..arity).partition(|&at| relation.fields[at].is_lattice);
        // The variables of three tuples with one key, and the numbers of two steps.
        let tuple = |nth: usize| {
            Vec::from_iter(
                (0..arity).map(|at| at + usize::from(values.contains(&at)) * nth * arity),
            )
        };
        let (old, given, new, number, next) =
            (tuple(0), tuple(1), tuple(2), 3 * arity, 3 * arity + 1);
        let at_step = |tuple: &[usize], number| atom(step, tuple.iter().copied().chain([number]));
        let follows = self.is(
            variable(next),
            self.compound("+", vec![variable(number), self.integer(1)]),
        );

        let mut first = atom(step, 0..arity);
        first.args.push(self.integer(0));
        self.add(first, vec![call(relation.given(dictionary), 0..arity)]);

        let mut body = vec![
            Goal::Atom(at_step(&old, number)),
            call(relation.given(dictionary), given.clone()),
        ];
        for &at in &values {
            let lattice = self.schema.signatures.lattice(relation.fields[at].of);
            let args = [old[at], given[at], new[at]].map(variable);
            body.extend(
                lattice.map(|it| self.goal(&format!("{USER_PREFIX}{}", it.lub), args.into())),
            );
        }
        let rises = values
            .iter()
            .map(|&at| self.goal("\\=", vec![variable(old[at]), variable(new[at])]));
        body.extend([Goal::Or(rises.collect()), follows.clone()]);
        self.add(at_step(&new, next), body);

        let is_last = Goal::Not(Box::new(Goal::Atom(at_step(&new, next))));
        let body = vec![Goal::Atom(at_step(&old, number)), follows, is_last];
        self.add(atom(relation.predicate(dictionary), old), body);
        key.push(arity);
        self.keeps.insert(step, Keep::Choice(vec![key]));
    }

    /// Redirects the calls of each of these relations that lie within its own recursion.
    fn read_so_far(&mut self, unsettled: &AHashMap<Const, &Relation>) {
        let (dictionary, recursions) = (self.dictionary, recursions(&self.clauses));
        for Clause {
            head,
            body,
            variables,
            ..
        } in &mut self.clauses
        {
            let Goal::And(goals) = body else { continue };
            let mut guards = Vec::new();
            for goal in goals.iter_mut() {
                let Goal::Atom(call) = goal else { continue };
                let is_inside = |_: &_| recursions[&call.name] == recursions[&head.name];
                let Some(relation) = unsettled.get(&call.name).filter(is_inside) else {
                    continue;
                };
                if !relation.pruned {
                    call.name = relation.part("step", dictionary).name;
                    call.args.push(fresh(variables, "_"));
                    continue;
                }
                call.name = relation.given(dictionary).name;
                let dominated = relation.part("dominated", dictionary).name;
                if head.name != dominated {
                    (call.args.iter())
                        .for_each(|arg| arg.each_var(&mut |var| name_wildcard(variables, var)));
                    guards.push(Goal::Atom(Atom {
                        name: dictionary.symbol(UNLESS),
                        args: vec![Term::compound(dictionary, dominated, call.args.clone())],
                        span: call.span.clone(),
                    }));
                }
            }
            goals.append(&mut guards);
        }
    }

    fn add(&mut self, head: Atom, body: Vec<Goal>) {
        let (body, mut variables) = (Goal::And(body), head.args.len() + 1);
        body.each_var(&mut |var| variables = variables.max(var.index() + 1));
        self.clauses.push(Clause::new(head, body, variables));
    }

    fn goal(&self, name: &str, args: Vec<Term>) -> Goal {
        Goal::Atom(Atom::new(self.dictionary.symbol(name), args))
    }

    fn is(&self, result: Term, expression: Term) -> Goal {
        self.goal("is", vec![result, expression])
    }

    fn compound(&self, name: &str, args: Vec<Term>) -> Term {
        Term::compound(self.dictionary, self.dictionary.symbol(name), args)
    }

    fn integer(&self, n: usize) -> Term {
        Term::Const(self.dictionary.int(n as i64))
    }

    /// A predicate that helps to define another, under a name that no relation has.
    fn part(&self, of: Const, role: &str, arity: usize) -> Predicate {
        let name = format!("{}${role}", self.dictionary.text(of));
        Predicate::new(self.dictionary.symbol(&name), arity)
    }
}

fn variable(number: usize) -> Term {
    Term::Var(Var(number as u32))
}

/// Adds a variable to those of a clause. Any name but `_` is made unique.
fn fresh(variables: &mut Vec<String>, name: &str) -> Term {
    let number = variables.len();
    variables.push(if name == "_" {
        name.into()
    } else {
        format!("{name}__{number}")
    });
    variable(number)
}

fn atom(predicate: Predicate, variables: impl IntoIterator<Item = usize>) -> Atom {
    Atom::new(
        predicate.name,
        variables.into_iter().map(variable).collect(),
    )
}

fn call(predicate: Predicate, variables: impl IntoIterator<Item = usize>) -> Goal {
    Goal::Atom(atom(predicate, variables))
}

/// The literals of a translated clause.
fn goals(clause: &Clause) -> &[Goal] {
    match &clause.body {
        Goal::And(goals) => goals,
        goal => std::slice::from_ref(goal),
    }
}

/// The term that a literal gives the value of this counter, if it does.
fn counted(goal: &Goal, counter: Const) -> Option<&Term> {
    match goal {
        Goal::Atom(atom) if atom.name == counter => atom.args.first(),
        _ => None,
    }
}

/// For the name of each predicate, a number that it shares with those in one recursion with it.
/// A recursion has a higher number than those that it calls.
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
