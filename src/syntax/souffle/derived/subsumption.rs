//! Tells the subsumptive rules that just ask for the least or the greatest value of one column.
//! [`Keep::Best`] does all that those stand for, with no rule.

use ahash::AHashMap;

use crate::program::builtin::Comparison;
use crate::program::{Extreme, Keep};
use crate::syntax::souffle::Schema;
use crate::syntax::souffle::ast::{self, Condition, Constraint, Expr, Form, Item};
use crate::syntax::souffle::component::{Scope, Scoped};

/// The relations, by position, whose one subsumptive rule is a [`Keep::Best`].
pub(in crate::syntax::souffle) struct Subsumption(AHashMap<usize, Keep>);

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
        for (at, relation) in schema
            .relations
            .iter_mut()
            .enumerate()
            .filter(|it| !it.1.is_stored)
        {
            let keep = match rules.get(&at).map(Vec::as_slice) {
                Some([rule]) if relation.choice_domains.is_empty() && relation.limit.is_none() => {
                    extreme(rule)
                }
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
