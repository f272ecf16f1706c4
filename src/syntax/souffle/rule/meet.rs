//! What the lattice arguments of a body mean. A tuple holds for every value up to its own.
//!
//! So a known value is compared with the tuple's, a variable in several atoms is the greatest lower
//! bound of theirs, and a negation holds if the two values have only the bottom in common.

use super::Context;
use super::binding::{Names, bind, visit};
use crate::program::builtin::Comparison;
use crate::syntax::souffle::ast::{Alternatives, Condition, Constraint, Expr, Form, Literal, Name};
use crate::syntax::souffle::{Checked, parse};

/// The greatest lower bound and the bottom of a lattice, as [`Lattice::meet`](crate::syntax::souffle::signature::Lattice::meet).
type Meet = (String, String);

impl<'p> Context<'p> {
    /// Bodies that together mean what these do, and that match lattice arguments as any others.
    pub fn with_meets(self, bodies: &Alternatives<'p>) -> Checked<Option<Alternatives<'p>>> {
        if bodies.iter().flatten().all(|it| self.meets(it).is_empty()) {
            return Ok(None);
        }
        let mut all = Vec::new();
        for body in bodies {
            let mut alternatives = vec![Vec::new()];
            for literal in self.with_positive_meets(body.clone())? {
                let ways = self.ways(literal, alternatives[0].len())?;
                let longer = |start: &Vec<_>| {
                    Vec::from_iter(ways.iter().map(|way| [&start[..], way].concat()))
                };
                alternatives = alternatives.iter().flat_map(longer).collect();
                if alternatives.len() > crate::program::MAX_LITERALS {
                    return Err(body[0]
                        .place
                        .error("this rule negates too many lattice arguments"));
                }
            }
            all.append(&mut alternatives);
        }
        Ok(Some(all))
    }

    /// The lattice arguments of an atom, other than `_`, by position.
    fn meets(self, literal: &Literal) -> Vec<(usize, &'p Meet)> {
        let signatures = &self.schema.signatures;
        let position = match &literal.condition {
            Condition::Relation(name) if !signatures.lattices.is_empty() => {
                self.schema.position(name, self.scope).ok()
            }
            _ => None,
        };
        let fields = position.map_or(&[][..], |at| &self.schema.relations[at].fields);
        let pairs = fields.iter().zip(&literal.args).enumerate();
        let named = pairs
            .filter(|(_, (field, arg))| field.is_lattice && !matches!(arg.form, Form::Wildcard));
        let meets = named.filter_map(|(at, (field, _))| {
            Some((at, signatures.lattice(field.of)?.meet.as_ref()?))
        });
        meets.collect()
    }

    fn with_positive_meets(self, mut body: Vec<Literal<'p>>) -> Checked<Vec<Literal<'p>>> {
        // Each argument as written, and the variable that now takes the tuple's value.
        let mut taken = Vec::new();
        for literal in body.iter_mut().filter(|literal| !literal.negated) {
            for (at, meet) in self.meets(literal) {
                let own = self.variable(format!("lattice?{}", taken.len()), &literal.args[at]);
                taken.push((
                    std::mem::replace(&mut literal.args[at], own.clone()),
                    own,
                    meet,
                ));
            }
        }
        let (mut added, mut bound) = (Vec::new(), Names::default());
        bind(&body, &mut bound);
        while let Some((written, own, meet)) = taken.pop() {
            let mut is_known = true;
            visit(&written, &mut |part| match part.form {
                Form::Variable(name) => is_known &= bound.contains(name),
                Form::Wildcard => is_known = false,
                _ => {}
            });
            match written.form {
                _ if is_known => added.push(compare(
                    Comparison::Equal,
                    glb(meet, own, written.clone()),
                    written,
                )),
                Form::Variable(name) => {
                    let others = taken.extract_if(
                        ..,
                        |it| matches!(it.0.form, Form::Variable(other) if other == name),
                    );
                    let others = Vec::from_iter(others.map(|it| it.1));
                    if !others.is_empty() {
                        added.push(compare(
                            Comparison::NotEqual,
                            written.clone(),
                            self.bottom(meet)?,
                        ));
                    }
                    let common = others.into_iter().fold(own, |a, b| glb(meet, a, b));
                    added.push(compare(Comparison::Equal, written, common));
                }
                _ => {
                    let error = written
                        .place
                        .error("this lattice argument is neither known nor a variable");
                    return Err(error.help("match a variable here, and take it apart with `=`"));
                }
            }
        }
        body.append(&mut added);
        Ok(body)
    }

    /// The conjunctions, any one of which makes a literal hold. `number` sets their variables apart.
    fn ways(self, literal: Literal<'p>, number: usize) -> Checked<Alternatives<'p>> {
        let meets = if literal.negated {
            self.meets(&literal)
        } else {
            Vec::new()
        };
        let mut absent = literal.clone();
        for &(at, _) in &meets {
            (absent.args[at].form, absent.args[at].args) = (Form::Wildcard, Vec::new());
        }
        let mut ways = vec![vec![absent.clone()]];
        for (at, meet) in meets {
            let mut present = Literal {
                negated: false,
                ..absent.clone()
            };
            present.args[at] = self.variable(format!("absent?{number}"), &literal.args[at]);
            let common = glb(meet, present.args[at].clone(), literal.args[at].clone());
            ways.push(vec![
                present,
                compare(Comparison::Equal, common, self.bottom(meet)?),
            ]);
        }
        Ok(ways)
    }

    fn variable(self, name: String, like: &Expr<'p>) -> Expr<'p> {
        let form = Form::Variable(self.texts.name(format!("_?{name}")));
        Expr {
            form,
            args: Vec::new(),
            place: like.place,
        }
    }

    fn bottom(self, (_, bottom): &Meet) -> Checked<Expr<'p>> {
        parse::expression(self.texts.tokens("the lattice's Bottom", bottom))
    }
}

fn glb<'p>((functor, _): &Meet, a: Expr<'p>, b: Expr<'p>) -> Expr<'p> {
    let (text, place) = (functor.clone(), a.place);
    Expr {
        form: Form::Foreign(Name { text, place }),
        args: vec![a, b],
        place,
    }
}

fn compare<'p>(comparison: Comparison, a: Expr<'p>, b: Expr<'p>) -> Literal<'p> {
    Literal {
        negated: false,
        condition: Condition::Constraint(Constraint::Compare(comparison)),
        place: a.place,
        args: vec![a, b],
    }
}
