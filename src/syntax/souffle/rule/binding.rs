//! Which variables a conjunction gives values to.

use ahash::AHashSet;

use crate::program::builtin::Comparison;
use crate::syntax::souffle::ast::{Aggregator, Condition, Constraint, Expr, Form, Literal};

pub(super) type Names<'p> = AHashSet<&'p str>;

/// Adds to `bound` the variables that atoms match, and then those that equations define. An
/// aggregate counts as having a value.
pub(super) fn bind<'p>(literals: &'p [Literal<'p>], bound: &mut Names<'p>) {
    bind_without(literals, None, bound);
}

/// The same, as if one aggregate had no value.
pub(super) fn bind_without<'p>(
    literals: &'p [Literal<'p>],
    aggregate: Option<&Expr>,
    bound: &mut Names<'p>,
) {
    let is_left_out = |literal: &Literal| {
        let mut found = false;
        let mut see = |part: &Expr| found |= aggregate.is_some_and(|it| std::ptr::eq(it, part));
        literal.args.iter().for_each(|arg| visit(arg, &mut see));
        found
    };
    let mut equations = Vec::new();
    for literal in literals.iter().filter(|literal| !literal.negated) {
        match literal.condition {
            Condition::Relation(_) => literal.args.iter().for_each(|arg| bind_pattern(arg, bound)),
            Condition::Constraint(Constraint::Compare(Comparison::Equal))
                if aggregate.is_none() || !is_left_out(literal) =>
            {
                equations.push((&literal.args[0], &literal.args[1]));
            }
            Condition::Constraint(_) => {}
        }
    }
    loop {
        let known = bound.len();
        equations.retain(|(left, right)| !equate(left, right, bound));
        if bound.len() == known {
            return;
        }
        equations.reverse();
    }
}

/// Binds what an equation can, and says whether nothing is left for it to bind.
fn equate<'p>(left: &'p Expr<'p>, right: &'p Expr<'p>, bound: &mut Names<'p>) -> bool {
    if let (Form::Record, Form::Record) | (Form::Branch(_), Form::Branch(_)) =
        (&left.form, &right.form)
    {
        let parts = left.args.iter().zip(&right.args);
        return parts
            .filter(|(left, right)| !equate(left, right, bound))
            .count()
            == 0;
    }
    let mut sides = [(left, right), (right, left)].into_iter();
    let open = sides.find(|(known, _)| has_value(known, bound));
    open.inspect(|(_, pattern)| bind_pattern(pattern, bound))
        .is_some()
}

fn has_value(expr: &Expr, bound: &Names) -> bool {
    match expr.form {
        Form::Variable(name) => bound.contains(name),
        Form::Wildcard => false,
        Form::Aggregate(..) => true,
        _ => expr.args.iter().all(|arg| has_value(arg, bound)),
    }
}

/// Matching takes records and branches apart, but runs no functor backwards.
pub(super) fn bind_pattern<'p>(expr: &'p Expr<'p>, bound: &mut Names<'p>) {
    match expr.form {
        Form::Variable(name) => drop(bound.insert(name)),
        Form::Record | Form::Branch(_) | Form::Cast(_) => {
            expr.args.iter().for_each(|arg| bind_pattern(arg, bound));
        }
        _ => {}
    }
}

/// Visits an expression and its parts, but not what is inside an aggregate.
pub(super) fn visit<'p>(expr: &'p Expr<'p>, see: &mut impl FnMut(&'p Expr<'p>)) {
    see(expr);
    if !matches!(expr.form, Form::Aggregate(..)) {
        expr.args.iter().for_each(|arg| visit(arg, see));
    }
}

/// Adds the variables that an aggregate can tell the rule around it: a `min` or a `max` knows where
/// it found its value, and any aggregate passes on what one within it knows.
pub(super) fn witnesses<'p>(
    aggregator: Aggregator,
    body: &'p [Literal<'p>],
    names: &mut Names<'p>,
) {
    if let Aggregator::Min | Aggregator::Max = aggregator {
        bind(body, names);
    }
    for arg in body.iter().flat_map(|literal| &literal.args) {
        visit(arg, &mut |part| {
            if let Form::Aggregate(inner, body) = &part.form {
                witnesses(*inner, body, names);
            }
        });
    }
}
