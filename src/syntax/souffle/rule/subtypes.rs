//! Checks subtypes, once the sorts agree.
//!
//! A variable's type is the intersection of the types of the places where it is matched. That may
//! not be empty, and must lie within the type of any column of the head that takes the variable.

use super::{Classes, Condition, Form, NodeId, Rule};
use crate::program::builtin::Comparison;
use crate::syntax::souffle::Checked;
use crate::syntax::souffle::ast::Constraint;
use crate::syntax::souffle::token::Place;
use crate::syntax::souffle::types::{Field, Sort, TypeId, Types};

pub(super) fn check(rule: &Rule, types: &Types) -> Checked<()> {
    let mut check = Check {
        rule,
        types,
        classes: Classes::new(rule),
        known: vec![None; rule.nodes.len()],
    };
    for literal in rule.literals() {
        if let Condition::Constraint(Constraint::Compare(Comparison::Equal)) = literal.condition {
            check.classes.merge(literal.args[0], literal.args[1]);
        }
    }
    // Both sides of a subsumptive rule are matched, as atoms of its body are.
    let matched = rule.heads.iter().filter(|_| rule.heads.len() > 1);
    for literal in rule.literals().chain(matched) {
        if let Some(relation) = literal.source() {
            check.narrow_all(&literal.args, &relation.fields, literal.place)?;
        }
    }
    for (id, node) in rule.ids().zip(&rule.nodes) {
        match (&node.form, rule.sorts[id.0]) {
            (Form::Cast(target), _) => check.narrow(id, *target, node.place)?,
            (Form::Branch(branch), _) => {
                check.narrow_all(&node.args, &branch.fields, node.place)?
            }
            (Form::Record, Some(Sort::Record(of))) => {
                check.narrow_all(&node.args, types.record(of), node.place)?
            }
            _ => {}
        }
    }
    for head in &rule.heads {
        for (&arg, field) in head
            .args
            .iter()
            .zip(head.source().map_or(&[][..], |relation| &relation.fields))
        {
            let found = check.known[check.classes.of(arg)]
                .as_deref()
                .unwrap_or_default();
            if !found
                .iter()
                .all(|&member| types.is_within(member, types.members(field.of)))
            {
                let (found, wanted) = (check.describe(arg), types.name(field.of));
                let error = head.place.error(format!(
                    "type mismatch: {found}, which is not a subtype of {wanted}"
                ));
                return Err(error.help(format!(
                    "if its values are all of that type, write `as(..., {wanted})`"
                )));
            }
        }
    }
    Ok(())
}

struct Check<'r, 'p> {
    rule: &'r Rule<'p>,
    types: &'r Types,
    classes: Classes,
    /// The members of each class's type. A constant or a functor's result fits any, and has none.
    known: Vec<Option<Vec<TypeId>>>,
}

impl Check<'_, '_> {
    fn narrow_all(&mut self, args: &[NodeId], fields: &[Field], used_at: Place) -> Checked<()> {
        args.iter()
            .zip(fields)
            .try_for_each(|(&arg, field)| self.narrow(arg, field.of, used_at))
    }

    fn narrow(&mut self, id: NodeId, to: TypeId, used_at: Place) -> Checked<()> {
        let (class, wanted, types) = (self.classes.of(id), self.types.members(to), self.types);
        let found = self.known[class].as_deref().unwrap_or(wanted);
        let kept = found
            .iter()
            .filter(|&&member| types.is_within(member, wanted));
        let added = wanted
            .iter()
            .filter(|&&member| !found.contains(&member) && types.is_within(member, found));
        let mut both: Vec<_> = kept.chain(added).copied().collect();
        both.sort();
        both.dedup();
        if both.is_empty() {
            let (found, wanted) = (self.describe(id), types.name(to));
            let error = used_at.error(format!(
                "type mismatch: {found}, which has no value in common with {wanted}"
            ));
            return Err(error.help(format!(
                "to compare them all the same, write `as(..., {wanted})`"
            )));
        }
        self.known[class] = Some(both);
        Ok(())
    }

    fn describe(&mut self, id: NodeId) -> String {
        let members = self.known[self.classes.of(id)].iter().flatten();
        let names = members
            .map(|&member| self.types.name(member))
            .collect::<Vec<_>>()
            .join(" | ");
        match self.rule[id].form {
            Form::Variable { name, .. } => format!("`{name}` is of type {names}"),
            _ => format!("an argument is of type {names}"),
        }
    }
}
