//! The declarations of a user's functors, and of the lattices that are made of them.

use super::ast::{self, Item, Name};
use super::component::{Scope, Scoped};
use super::types::{Field, TypeId, Types};
use super::{Checked, nearest, redeclared};

#[derive(Debug)]
pub(crate) struct Signature {
    pub name: String,
    pub args: Vec<Field>,
    pub result: TypeId,
    /// Whether it is handed the tables of symbols and records, and numbers in the place of both.
    pub is_stateful: bool,
}

#[derive(Debug)]
pub(super) struct Lattice {
    pub of: TypeId,
    pub lub: String,
    /// Its greatest lower bound, and the text of its least value. A rule's body matches by these.
    pub meet: Option<(String, String)>,
}

#[derive(Debug, Default)]
pub(crate) struct Signatures {
    pub functors: Vec<Signature>,
    pub(super) lattices: Vec<Lattice>,
}

impl Signatures {
    pub(super) fn new(items: &[Scoped], types: &Types) -> Checked<Signatures> {
        let mut all = Signatures::default();
        for (item, scope) in items {
            if let Item::Functor(functor) = item {
                all.add_functor(functor, scope, types)?;
            }
        }
        for (item, scope) in items {
            if let Item::Lattice(lattice) = item {
                all.add_lattice(lattice, scope, types)?;
            }
        }
        Ok(all)
    }

    fn add_functor(&mut self, functor: &ast::Functor, scope: &Scope, types: &Types) -> Checked<()> {
        let field = |name| {
            let of = types.find(name, scope)?;
            Ok(Field {
                name: String::new(),
                of,
                is_lattice: false,
            })
        };
        let signature = Signature {
            name: functor.name.text.clone(),
            args: functor.args.iter().map(field).collect::<Checked<_>>()?,
            result: types.find(&functor.result, scope)?,
            is_stateful: functor.is_stateful,
        };
        match self.functor(&functor.name) {
            Ok(known) if known.show(types) == signature.show(types) => {}
            Ok(_) => return Err(redeclared("functor", &functor.name)),
            Err(_) => self.functors.push(signature),
        }
        Ok(())
    }

    fn add_lattice(&mut self, lattice: &ast::Lattice, scope: &Scope, types: &Types) -> Checked<()> {
        let (name, of) = (&lattice.type_name, types.find(&lattice.type_name, scope)?);
        let bound = |name: &Name| {
            let functor = self.functor(name)?;
            let mut parts = functor
                .args
                .iter()
                .map(|arg| arg.of)
                .chain([functor.result]);
            match functor.args.len() == 2 && parts.all(|part| types.sort(part) == types.sort(of)) {
                true => Ok(functor.name.clone()),
                false => Err(name.place.error(format!(
                    "`@{}` must take two values of the lattice, and give one",
                    name.text
                ))),
            }
        };
        let lub = lattice.lub.as_ref().ok_or_else(|| {
            let error = name
                .place
                .error(format!("the lattice `{}` has no `Lub`", name.text));
            error.help("name its functor, as in `Lub -> @join(_, _)`")
        });
        let (lub, glb) = (bound(lub?)?, lattice.glb.as_ref().map(bound).transpose()?);
        if self.lattice(of).is_some() {
            return Err(redeclared("lattice", name));
        }
        let meet = glb.zip(lattice.bottom.clone());
        self.lattices.push(Lattice { of, lub, meet });
        Ok(())
    }

    pub(super) fn functor(&self, name: &Name) -> Checked<&Signature> {
        let found = self.functors.iter().find(|it| it.name == name.text);
        found.ok_or_else(|| {
            let error = name
                .place
                .error(format!("the functor `@{}` is not declared", name.text));
            let known = self.functors.iter().map(|it| it.name.as_str());
            nearest(error.help("declare it with `.functor`"), &name.text, known)
        })
    }

    pub(super) fn lattice(&self, of: TypeId) -> Option<&Lattice> {
        self.lattices.iter().find(|lattice| lattice.of == of)
    }

    /// A label and a declaration for each.
    pub fn declarations(&self, types: &Types) -> impl Iterator<Item = (String, String)> {
        let functors =
            (self.functors.iter()).map(|it| (format!("functor {}", it.name), it.show(types)));
        functors.chain(self.lattices.iter().map(|Lattice { of, lub, meet }| {
            let meet = (meet.as_ref())
                .map(|(glb, bottom)| format!(", Glb -> @{glb}(_, _), Bottom -> {bottom}"));
            let (name, meet) = (types.name(*of), meet.unwrap_or_default());
            (
                format!("lattice {name}"),
                format!(".lattice {name}<> {{Lub -> @{lub}(_, _){meet}}}"),
            )
        }))
    }
}

impl Signature {
    fn show(&self, types: &Types) -> String {
        let args = Vec::from_iter(self.args.iter().map(|arg| types.name(arg.of))).join(", ");
        let state = if self.is_stateful { " stateful" } else { "" };
        format!(
            ".functor {}({args}): {}{state}",
            self.name,
            types.name(self.result)
        )
    }
}
