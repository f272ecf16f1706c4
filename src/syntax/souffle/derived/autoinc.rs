//! `autoinc()`: a number of its own for each binding of a rule's body, whatever the plan.
//!
//! The bindings go to a predicate that numbers them, `R$numbered1`. The rules of one recursion share
//! out a stretch of numbers by turns, which starts at `R$offset1`, past those of the recursions before.

use super::{Derivation, atom, call, counted, fresh, goals, recursions, variable};
use crate::base::term::{Const, Term, Var};
use crate::program::{Atom, Clause, Fold, Goal, Keep, Predicate};
use crate::syntax::souffle::ast::Counter;
use crate::syntax::souffle::rule::name_wildcard;

impl Derivation<'_> {
    pub(super) fn number_bindings(&mut self) {
        let counter = self.dictionary.symbol(Counter::AutoInc.name());
        let uses = |clause: &Clause| {
            goals(clause)
                .iter()
                .filter_map(|goal| counted(goal, counter))
                .count()
        };
        let mut users =
            Vec::from_iter((0..self.clauses.len()).filter(|&at| uses(&self.clauses[at]) > 0));
        if users.is_empty() {
            return;
        }
        let recursions = recursions(&self.clauses);
        let recursion = Vec::from_iter(self.clauses.iter().map(|it| recursions[&it.head.name]));
        users.sort_by_key(|&at| recursion[at]);
        // The goals that give the next offset, as the variable 0.
        let (mut start, mut nth) = (vec![self.is(variable(0), self.integer(0))], 0);
        for group in users.chunk_by(|&a, &b| recursion[a] == recursion[b]) {
            let offset = self.part(
                self.clauses[group[0]].head.name,
                &format!("offset{}", nth + 1),
                1,
            );
            self.add(
                atom(offset, [0]),
                std::mem::replace(&mut start, vec![call(offset, [1])]),
            );
            let turns: usize = group.iter().map(|&at| uses(&self.clauses[at])).sum();
            let (mut turn, mut end, mut unused) = (0, variable(1), 2);
            let stretch = |this: &Self, from, count| {
                this.compound(
                    "+",
                    vec![from, this.compound("*", vec![count, this.integer(turns)])],
                )
            };
            for &at in group {
                nth += 1;
                let mut clause = self.clauses[at].clone();
                let (numbered, number) = self.split(&mut clause, counter, nth);
                let (first, mut body) = (
                    fresh(&mut clause.variables, "Offset"),
                    goals(&clause).to_vec(),
                );
                for goal in &mut body {
                    if let Some(value) = counted(goal, counter) {
                        let own = self.compound("+", vec![first.clone(), self.integer(turn)]);
                        (*goal, turn) = (
                            self.is(value.clone(), stretch(self, own, number.clone())),
                            turn + 1,
                        );
                    }
                }
                body.insert(0, Goal::Atom(Atom::new(offset.name, vec![first])));
                self.clauses[at] = Clause {
                    body: Goal::And(body),
                    ..clause
                };
                start.push(Goal::Aggregate {
                    fold: Fold::Count,
                    value: None,
                    goal: Box::new(call(numbered, unused + 1..=unused + numbered.arity)),
                    result: variable(unused),
                    span: None,
                });
                (end, unused) = (
                    stretch(self, end, variable(unused)),
                    unused + numbered.arity + 1,
                );
            }
            start.push(self.is(variable(0), end));
        }
    }

    /// Moves the literals that need no counter to a rule of their own. Gives its predicate, and the
    /// variable that has a binding's number in what is left.
    fn split(&mut self, clause: &mut Clause, counter: Const, nth: usize) -> (Predicate, Term) {
        let (before, mut after) = self.partition(goals(clause), counter);
        let columns = self.columns(clause, &before, &after);
        columns
            .iter()
            .for_each(|&var| name_wildcard(&mut clause.variables, var));
        let numbered = self.part(
            clause.head.name,
            &format!("numbered{nth}"),
            columns.len() + 1,
        );
        let with = |last| {
            Atom::new(
                numbered.name,
                columns
                    .iter()
                    .copied()
                    .map(Term::Var)
                    .chain([last])
                    .collect(),
            )
        };
        self.clauses.push(Clause {
            head: with(self.integer(0)),
            body: Goal::And(before),
            ..clause.clone()
        });
        self.keeps.insert(numbered, Keep::Numbered);
        let number = fresh(&mut clause.variables, "Number");
        after.insert(0, Goal::Atom(with(number.clone())));
        (clause.body, clause.orders) = (Goal::And(after), Vec::new());
        (numbered, number)
    }

    fn is_atom(&self, goal: &Goal) -> bool {
        let relation = |atom: &Atom| self.dictionary.text(atom.name).split('$').next();
        matches!(goal, Goal::Atom(atom) if relation(atom).is_some_and(|name| self.schema.find(name).is_some()))
    }

    /// The literals that can run before a counter has its value, and the others.
    fn partition(&self, goals: &[Goal], counter: Const) -> (Vec<Goal>, Vec<Goal>) {
        let mut waits = Vec::from_iter(goals.iter().map(|goal| counted(goal, counter).is_some()));
        let mut counted = Vec::from_iter(
            goals
                .iter()
                .filter_map(|goal| counted(goal, counter)?.as_var()),
        );
        let meets =
            |goal: &Goal, some: &[Var]| variables(goal).iter().any(|var| some.contains(var));
        while let Some(at) = (0..goals.len()).find(|&at| !waits[at] && meets(&goals[at], &counted))
        {
            waits[at] = true;
            let binders =
                (0..goals.len()).filter(|&it| !waits[it] && (it < at || self.is_atom(&goals[it])));
            let known = Vec::from_iter(binders.flat_map(|it| goals[it].outer_variables()));
            counted.extend(
                goals[at]
                    .outer_variables()
                    .into_iter()
                    .filter(|var| !known.contains(var)),
            );
        }
        let part = |wanted| {
            goals
                .iter()
                .zip(&waits)
                .filter(|it| *it.1 == wanted)
                .map(|it| it.0.clone())
                .collect()
        };
        (part(false), part(true))
    }

    /// The variables whose values make a binding. As in Soufflé, they are those that are joined with the
    /// head, and an atom that only tests what is known counts once, however many tuples match it.
    fn columns(&self, clause: &Clause, before: &[Goal], after: &[Goal]) -> Vec<Var> {
        let mut joined = variables(&Goal::Atom(clause.head.clone()));
        joined.extend(after.iter().flat_map(variables));
        let uses = Vec::from_iter(before.iter().flat_map(variables).chain(joined.clone()));
        let is_named = |var: &Var| uses.iter().filter(|&it| it == var).count() > 1;
        let mut apart = Vec::from_iter(before);
        while let Some(at) =
            (apart.iter()).position(|goal| variables(goal).iter().any(|var| joined.contains(var)))
        {
            joined.extend(variables(apart.remove(at)));
        }
        let mut columns = Vec::new();
        for goal in before {
            let mut new = goal.outer_variables();
            new.retain(|var| joined.contains(var) && !columns.contains(var));
            if new.iter().any(is_named) {
                columns.append(&mut new);
            }
        }
        columns
    }
}

fn variables(goal: &Goal) -> Vec<Var> {
    let mut all = Vec::new();
    goal.each_var(&mut |var| all.push(var));
    all
}
