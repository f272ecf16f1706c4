//! `recursive_iteration_cnt()` and `debug_delta`: the iterations of semi-naive evaluation.
//!
//! In a recursion that needs them, `R$round` has each tuple of `R` with the iteration that first gave
//! it. That is a choice, and a round of choices is an iteration.

use ahash::{AHashMap, AHashSet};

use super::{Derivation, atom, call, counted, fresh, goals, recursions};
use crate::base::error::Diagnostic;
use crate::base::term::Const;
use crate::program::{Atom, Clause, Goal, Keep, Predicate};
use crate::syntax::souffle::Checked;
use crate::syntax::souffle::ast::Counter;

impl Derivation<'_> {
    pub(super) fn stamp_iterations(&mut self) -> Checked<()> {
        let (schema, dictionary) = (self.schema, self.dictionary);
        let counter = dictionary.symbol(Counter::Iteration.name());
        let counts = |clause: &&Clause| {
            goals(clause)
                .iter()
                .any(|goal| counted(goal, counter).is_some())
        };
        let mut wanted = Vec::from_iter(
            self.clauses
                .iter()
                .filter(counts)
                .map(|it| (it.head.predicate(), it.span.clone())),
        );
        for relation in &schema.relations {
            let Some(of) = relation.delta_of else {
                continue;
            };
            let (delta, of) = (
                relation.predicate(dictionary),
                schema.relations[of].predicate(dictionary),
            );
            self.add(
                atom(delta, 0..delta.arity),
                vec![call(self.stamped(of), 0..delta.arity)],
            );
            wanted.push((of, None));
        }
        if wanted.is_empty() {
            return Ok(());
        }
        let recursions = recursions(&self.clauses);
        let (mut done, mut stamped) = (AHashSet::new(), AHashMap::new());
        for (predicate, span) in wanted {
            let is_inside =
                |it: &Predicate| recursions.get(&it.name) == recursions.get(&predicate.name);
            let heads = self.clauses.iter().map(|clause| clause.head.predicate());
            for member in Vec::from_iter(heads.filter(is_inside).chain([predicate])) {
                if !done.insert(member) {
                    continue;
                }
                let keys = match self.keeps.get(&member) {
                    Some(Keep::Choice(keys)) => keys.clone(),
                    Some(Keep::All) if !dictionary.text(member.name).ends_with("$given") => {
                        vec![(0..member.arity).collect()]
                    }
                    _ => {
                        let message = "iterations are not counted in a recursion with subsumption, an `eqrel` or a lattice";
                        return Err(Diagnostic::new(message).at(span));
                    }
                };
                self.keeps.insert(self.stamped(member), Keep::Choice(keys));
                stamped.insert(member, self.stamped(member));
            }
        }
        let mut clauses = std::mem::take(&mut self.clauses);
        for clause in clauses
            .iter_mut()
            .filter(|it| stamped.contains_key(&it.head.predicate()))
        {
            let own = recursions[&clause.head.name];
            self.stamp(clause, counter, |atom| recursions[&atom.name] == own);
        }
        self.clauses = clauses;
        let mut stamped = Vec::from_iter(stamped);
        stamped.sort_unstable();
        for (plain, stamped) in stamped {
            // What comes back by the second rule has been chosen already, so only a given tuple is stamped 0.
            let mut first = atom(stamped, 0..plain.arity);
            first.args.push(self.integer(0));
            self.add(first, vec![call(plain, 0..plain.arity)]);
            self.add(
                atom(plain, 0..plain.arity),
                vec![call(stamped, 0..stamped.arity)],
            );
        }
        Ok(())
    }

    fn stamped(&self, predicate: Predicate) -> Predicate {
        self.part(predicate.name, "round", predicate.arity + 1)
    }

    /// A rule applies in the iteration after that of the latest tuple that it reads from its recursion.
    fn stamp(&self, clause: &mut Clause, counter: Const, is_recursive: impl Fn(&Atom) -> bool) {
        let Goal::And(goals) = &mut clause.body else {
            return;
        };
        let mut stamps = Vec::new();
        for goal in goals.iter_mut() {
            if let Goal::Atom(atom) = goal
                && is_recursive(atom)
            {
                stamps.push(fresh(&mut clause.variables, "Round"));
                atom.name = self.stamped(atom.predicate()).name;
                atom.args.extend(stamps.last().cloned());
            }
        }
        let mut iteration = self.integer(0);
        if let Some(latest) = stamps
            .into_iter()
            .reduce(|a, b| self.compound("max", vec![a, b]))
        {
            iteration = fresh(&mut clause.variables, "Round");
            goals.push(self.is(
                iteration.clone(),
                self.compound("+", vec![latest, self.integer(1)]),
            ));
            clause.head.name = self.stamped(clause.head.predicate()).name;
            clause.head.args.push(iteration.clone());
        }
        for goal in goals {
            if let Some(value) = counted(goal, counter) {
                *goal = self.goal("=", vec![value.clone(), iteration.clone()]);
            }
        }
    }
}
