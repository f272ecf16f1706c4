//! A lattice table as a best value. For each key it climbs a chain of joins, and the longest has them all:
//!
//! ```text
//! top(K, s(0, V)) :- given(K, V).
//! top(K, s(M, J)) :- top(K, s(N, A)), given(K, B), join(A, B, J), J \= A, join(J, A, I), I \= A, M is N + 1.
//! p(K, V) :- top(K, s(_, V)).
//! ```
//!
//! The second join keeps two values that are as good as each other from taking turns for ever.

use std::sync::Arc;

use super::expand::Call;
use super::{Callee, Lowering};
use crate::base::error::Result;
use crate::base::term::{Const, Term};
use crate::program::{Atom, Clause, Definition, Extreme, Goal, Keep, Predicate};

impl Lowering<'_> {
    /// The definition as it is, unless it has a lattice.
    pub(super) fn climbing(&mut self, call: &Call, mut given: Definition) -> Result<Definition> {
        let (dictionary, predicate) = (self.dictionary, call.callee.predicate);
        let mut marks = given
            .rules
            .iter()
            .filter_map(|it| Some((it.as_lattice(dictionary)?, it.span.clone())));
        let Some(((column, join), span)) = marks.next() else {
            return Ok(given);
        };
        given.rules.retain(|it| it.as_lattice(dictionary).is_none());
        let name = |role| dictionary.symbol(&format!("${role} {}", self.rules.preds.len()));
        let (arity, [given_name, top]) = (predicate.arity, ["given", "top"].map(name));
        let [a, b, j, i, n, m] =
            std::array::from_fn(|at| Term::variables(arity + at..arity + at + 1).remove(0));
        let term = |name, args: &[&Term]| {
            Term::compound(
                dictionary,
                dictionary.symbol(name),
                args.iter().copied().cloned().collect(),
            )
        };
        let goal = |name: Const, args: &[&Term]| Atom {
            span: span.clone(),
            ..Atom::new(name, args.iter().copied().cloned().collect())
        };
        let row = |name: Const, value: &Term| {
            let mut args = Term::variables(0..arity);
            args[column] = value.clone();
            Atom::new(name, args)
        };
        let clause = |head, body: Vec<Atom>| {
            let body = Goal::And(body.into_iter().map(Goal::Atom).collect());
            Arc::new(Clause {
                span: span.clone(),
                ..Clause::new(head, body, arity + 6)
            })
        };
        let ([zero, one], [differ, is]) = (
            [0, 1].map(|n| Term::Const(dictionary.int(n))),
            ["\\=", "is"].map(|it| dictionary.symbol(it)),
        );
        let climbs = vec![
            row(top, &term("s", &[&n, &a])),
            row(given_name, &b),
            goal(join, &[&a, &b, &j]),
            goal(differ, &[&j, &a]),
            goal(join, &[&j, &a, &i]),
            goal(differ, &[&i, &a]),
            goal(is, &[&m, &term("+", &[&n, &one])]),
        ];
        let chain = Definition {
            rules: vec![
                clause(
                    row(top, &term("s", &[&zero, &a])),
                    vec![row(given_name, &a)],
                ),
                clause(row(top, &term("s", &[&m, &j])), climbs),
            ],
            keep: Keep::Best {
                column,
                extreme: Extreme::Max,
            },
            ..Definition::default()
        };
        let last = clause(
            row(predicate.name, &a),
            vec![row(top, &term("s", &[&n, &a]))],
        );
        for (name, call, definition) in [
            (given_name, call.clone(), given),
            (top, Call::any(predicate), chain),
        ] {
            let id = self.define(call, definition)?;
            self.rules.preds[id.index()].auxiliary = true;
            self.callees
                .insert(Predicate { name, arity }, Callee::Defined(id));
        }
        Ok(Definition {
            rules: vec![last],
            ..Definition::default()
        })
    }
}
