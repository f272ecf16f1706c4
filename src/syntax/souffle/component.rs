//! Instantiates components.
//!
//! No tree is copied. An instance is its component's items, each paired with a [`Scope`] in which
//! its names are looked up later.

use std::rc::Rc;

use super::ast::{Application, Component, Item, Name};
use super::{Checked, DEEPEST, nearest};

/// Each level of components can double a program.
const MOST_INSTANCES: usize = 1 << 18;

/// An item, and the instance that it is part of.
pub(super) type Scoped<'p, 'a> = (&'p Item<'a>, Rc<Scope>);

#[derive(Clone, Debug, Default)]
pub(super) struct Scope {
    /// The names of the instances around the item, each with a dot after it.
    prefix: String,
    /// What each type parameter stands for, the innermost last.
    bindings: Vec<(String, String)>,
    /// How many of those belong to components that the item is not written in. They count only for a
    /// name that means nothing else.
    distant: usize,
}

impl Scope {
    /// The full name of something declared here.
    pub fn qualify(&self, name: &str) -> String {
        [&self.prefix, name].concat()
    }

    /// Looks for a name in this instance, then in each one around it.
    pub fn find<T>(&self, name: &str, look_up: impl Fn(&str) -> Option<T>) -> Option<T> {
        let mut prefixes = self
            .prefix
            .rmatch_indices('.')
            .map(|(dot, _)| &self.prefix[..=dot]);
        let inner = prefixes.find_map(|prefix| look_up(&[prefix, name].concat()));
        inner.or_else(|| look_up(name))
    }

    /// Like [`Scope::find`], for a name that may be a type parameter.
    pub fn find_type<T>(&self, name: &str, look_up: impl Fn(&str) -> Option<T>) -> Option<T> {
        let mut meanings = self.meanings(name).into_iter();
        meanings.find_map(|name| self.find(name, &look_up))
    }

    /// What a name that may be a parameter can stand for, the likeliest first.
    fn meanings<'s>(&'s self, name: &'s str) -> [&'s str; 3] {
        let within = |bindings: &'s [(String, String)]| {
            let binding = bindings.iter().rfind(|(parameter, _)| parameter == name);
            binding.map_or(name, |(_, actual)| actual)
        };
        [
            within(&self.bindings[self.distant..]),
            name,
            within(&self.bindings),
        ]
    }

    /// The argument of an application, with any parameter replaced.
    fn actual<'s>(&'s self, name: &'s str) -> &'s str {
        self.meanings(name)[2]
    }
}

/// The items outside any component, and those of every instance.
pub(super) fn instantiate<'p, 'a>(items: &'p [Item<'a>]) -> Checked<Vec<Scoped<'p, 'a>>> {
    let mut expansion = Expansion {
        items: Vec::new(),
        instances: 0,
    };
    let top = Rc::new(Body {
        items,
        bases: &[],
        around: None,
    });
    expansion.body(&top, &Rc::default(), &[], 0)?;
    Ok(expansion.items)
}

/// The inside of a component or of the program, where components are looked for.
struct Body<'p, 'a> {
    items: &'p [Item<'a>],
    bases: &'p [Application<'a>],
    around: Option<Rc<Body<'p, 'a>>>,
}

type Found<'p, 'a> = (&'p Component<'a>, Rc<Body<'p, 'a>>);

impl<'p, 'a> Body<'p, 'a> {
    fn components(&self) -> impl Iterator<Item = &'p Component<'a>> + use<'p, 'a> {
        self.items.iter().filter_map(|item| match item {
            Item::Component(component) => Some(component),
            _ => None,
        })
    }

    /// The component of this name that is seen from here, with its own body. `fuel` bounds the
    /// search, which inheritance can lead in circles.
    fn find(self: &Rc<Self>, name: &str, scope: &Scope, fuel: &mut usize) -> Option<Found<'p, 'a>> {
        let mut bodies = std::iter::successors(Some(self), |body| body.around.as_ref());
        bodies.find_map(|body| body.member(name, scope, fuel))
    }

    /// The component of this name that is declared in this body, or that it inherits.
    fn member(
        self: &Rc<Self>,
        name: &str,
        scope: &Scope,
        fuel: &mut usize,
    ) -> Option<Found<'p, 'a>> {
        if let Some(found) = self.components().find(|c| c.signature.name.text == name) {
            let around = Some(Rc::clone(self));
            return Some((
                found,
                Rc::new(Body {
                    items: &found.items,
                    bases: &found.bases,
                    around,
                }),
            ));
        }
        self.bases.iter().find_map(|base| {
            *fuel = fuel.checked_sub(1)?;
            let around = self.around.as_ref()?;
            let mut meanings = scope.meanings(&base.name.text).into_iter();
            let (_, base) = meanings.find_map(|name| around.find(name, scope, fuel))?;
            base.member(name, scope, fuel)
        })
    }
}

struct Expansion<'p, 'a> {
    items: Vec<Scoped<'p, 'a>>,
    instances: usize,
}

impl<'p, 'a> Expansion<'p, 'a> {
    /// Adds what a body inherits and holds, but for the clauses of the relations `overridden`.
    fn body(
        &mut self,
        body: &Rc<Body<'p, 'a>>,
        scope: &Rc<Scope>,
        overridden: &[&'p str],
        depth: usize,
    ) -> Checked<()> {
        let overrides = body.items.iter().filter_map(|item| match item {
            Item::Override(name) => Some(name),
            _ => None,
        });
        let mut hidden = overridden.to_vec();
        hidden.extend(overrides.clone().map(|name| name.text.as_str()));
        let inherited = self.items.len();
        for base in body.bases {
            self.apply(base, body, Scope::clone(scope), &hidden, depth)?;
        }
        // What a parameter stands for may be overridden freely.
        let is_generic = body
            .bases
            .iter()
            .any(|base| scope.actual(&base.name.text) != base.name.text);
        for name in overrides.filter(|_| !is_generic) {
            check_override(name, &self.items[inherited..], scope)?;
        }
        for item in body.items {
            match item {
                Item::Instance(name, application) => {
                    let prefix = scope.qualify(&name.text) + ".";
                    let inner = Scope {
                        prefix,
                        ..Scope::clone(scope)
                    };
                    self.apply(application, body, inner, &[], depth)?;
                }
                Item::Clause(clause)
                    if clause
                        .heads
                        .iter()
                        .all(|head| overridden.contains(&head.name.text.as_str())) => {}
                _ => self.items.push((item, Rc::clone(scope))),
            }
        }
        Ok(())
    }

    fn apply(
        &mut self,
        Application { name, arguments }: &Application<'a>,
        from: &Rc<Body<'p, 'a>>,
        mut scope: Scope,
        overridden: &[&'p str],
        depth: usize,
    ) -> Checked<()> {
        let actual = scope.actual(&name.text);
        let [near, _, far] = scope.meanings(&name.text);
        let find = |name| from.find(name, &scope, &mut { DEEPEST });
        let Some((component, body)) = find(near).or_else(|| find(far)) else {
            let error = name
                .place
                .error(format!("the component `{actual}` is not declared"));
            let bodies = std::iter::successors(Some(from), |body| body.around.as_ref());
            let known = bodies.flat_map(|body| body.components());
            return Err(nearest(
                error,
                actual,
                known.map(|c| c.signature.name.text.as_str()),
            ));
        };
        self.instances += 1;
        if depth >= DEEPEST || self.instances > MOST_INSTANCES {
            let error = name
                .place
                .error(format!("instantiating `{actual}` does not end within {DEEPEST} levels and {MOST_INSTANCES} instances"));
            return Err(error.help("a component may not inherit from or instantiate itself"));
        }
        let parameters = &component.signature.arguments;
        if parameters.len() != arguments.len() {
            let (expected, found) = (parameters.len(), arguments.len());
            return Err(name.place.error(format!(
                "`{actual}` takes {expected} type arguments, not {found}"
            )));
        }
        let bindings = parameters
            .iter()
            .zip(arguments)
            .map(|(parameter, argument)| {
                (
                    parameter.text.clone(),
                    scope.actual(&argument.text).to_owned(),
                )
            });
        let mut bindings = bindings.collect();
        if body
            .around
            .as_ref()
            .is_some_and(|around| around.around.is_none())
        {
            scope.distant = scope.bindings.len();
        }
        scope.bindings.append(&mut bindings);
        self.body(&body, &Rc::new(scope), overridden, depth + 1)
    }
}

fn check_override(name: &Name, inherited: &[Scoped], scope: &Scope) -> Checked<()> {
    let overridable = inherited.iter().any(|(item, declared_in)| {
        matches!(item, Item::Relation(relation) if relation.name.text == name.text
            && declared_in.prefix == scope.prefix
            && relation.qualifiers.contains(&"overridable"))
    });
    if overridable {
        return Ok(());
    }
    let error = name
        .place
        .error(format!("`{}` cannot be overridden", name.text));
    Err(error.help("a base of this component must declare it `overridable`"))
}
