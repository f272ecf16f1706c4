//! The declared types.
//!
//! A type has a *sort*, which says how its values are kept and what the functors mean on them.
//! Within a primitive sort, subtypes form a tree, and a union is a set of that tree's nodes.

use ahash::AHashMap;

use super::ast::{Attribute, Item, Name, TypeDefinition};
use super::component::{Scope, Scoped};
use super::{Checked, DEEPEST, nearest, redeclared};
use crate::program::MAX_ARITY;
use crate::program::builtin::Domain;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct TypeId(usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Sort {
    Numeric(Domain),
    Symbol,
    Record(TypeId),
    Algebraic(TypeId),
}

const PRIMITIVES: [(&str, Sort); 4] = [
    ("number", Sort::Numeric(Domain::Number)),
    ("unsigned", Sort::Numeric(Domain::Unsigned)),
    ("float", Sort::Numeric(Domain::Float)),
    ("symbol", Sort::Symbol),
];

/// A column of a relation, or a part of a record or a branch.
#[derive(Clone, Debug)]
pub(crate) struct Field {
    pub name: String,
    pub of: TypeId,
    /// Whether tuples that differ only in such fields are joined into one.
    pub is_lattice: bool,
}

/// One constructor of an algebraic type.
#[derive(Debug)]
pub(crate) struct Branch {
    /// With its `$`, as the name of its terms.
    pub name: String,
    pub of: TypeId,
    pub fields: Vec<Field>,
}

#[derive(Debug)]
enum Definition {
    Primitive(Sort),
    Subtype(TypeId),
    Union(Vec<TypeId>),
    Record(Vec<Field>),
    /// Positions in [`Types::branches`].
    Branches(std::ops::Range<usize>),
}

#[derive(Debug, Default)]
pub(crate) struct Types {
    names: Vec<String>,
    ids: AHashMap<String, TypeId>,
    definitions: Vec<Definition>,
    /// Each type's sort, and the types that are no unions of which it is the union.
    meanings: Vec<Option<(Sort, Vec<TypeId>)>>,
    branches: Vec<Branch>,
    branch_positions: AHashMap<String, usize>,
}

impl Types {
    pub const UNSIGNED: TypeId = TypeId(1);

    pub(super) fn new(items: &[Scoped]) -> Checked<Types> {
        let declared = items.iter().filter_map(|(item, scope)| match item {
            Item::Type(name, definition) => Some((name, definition, scope)),
            _ => None,
        });
        let mut types = Types::default();
        for (name, sort) in PRIMITIVES {
            types.add(name.into());
            types.definitions.push(Definition::Primitive(sort));
        }
        for (name, _, scope) in declared.clone() {
            if !types.add(scope.qualify(&name.text)) {
                return Err(redeclared("type", name));
            }
        }
        for (_, definition, scope) in declared.clone() {
            let definition = types.define(definition, scope)?;
            types.definitions.push(definition);
        }
        types.meanings = vec![None; types.names.len()];
        for (at, (name, ..)) in declared.enumerate() {
            let meaning = types.work_out(TypeId(PRIMITIVES.len() + at), 0);
            meaning.map_err(|fault| {
                name.place
                    .error(format!("the type `{}` {fault}", name.text))
            })?;
        }
        for (at, (_, sort)) in PRIMITIVES.into_iter().enumerate() {
            types.meanings[at] = Some((sort, vec![TypeId(at)]));
        }
        Ok(types)
    }

    /// Gives a name the next id, and says whether it is new.
    fn add(&mut self, name: String) -> bool {
        self.names.push(name.clone());
        self.ids
            .insert(name, TypeId(self.names.len() - 1))
            .is_none()
    }

    fn define(&mut self, definition: &TypeDefinition, scope: &Scope) -> Checked<Definition> {
        Ok(match definition {
            TypeDefinition::Subtype(base) => Definition::Subtype(self.find(base, scope)?),
            TypeDefinition::Union(members) => Definition::Union(
                members
                    .iter()
                    .map(|name| self.find(name, scope))
                    .collect::<Checked<_>>()?,
            ),
            TypeDefinition::Record(attributes) => {
                Definition::Record(self.fields(attributes, scope)?)
            }
            TypeDefinition::Branches(branches) => {
                let (of, first) = (TypeId(self.definitions.len()), self.branches.len());
                for (name, attributes) in branches {
                    let (full, fields) =
                        (scope.qualify(&name.text), self.fields(attributes, scope)?);
                    self.branches.push(Branch {
                        name: format!("${full}"),
                        of,
                        fields,
                    });
                    if self
                        .branch_positions
                        .insert(full, self.branches.len() - 1)
                        .is_some()
                    {
                        return Err(redeclared("branch", name));
                    }
                }
                Definition::Branches(first..self.branches.len())
            }
        })
    }

    fn work_out(&mut self, id: TypeId, depth: usize) -> Result<(Sort, Vec<TypeId>), &'static str> {
        if let Some(meaning) = &self.meanings[id.0] {
            return Ok(meaning.clone());
        } else if depth > DEEPEST {
            return Err("is defined in terms of itself");
        }
        let meaning = match &self.definitions[id.0] {
            Definition::Primitive(sort) => (*sort, vec![id]),
            Definition::Record(_) => (Sort::Record(id), vec![id]),
            Definition::Branches(_) => (Sort::Algebraic(id), vec![id]),
            &Definition::Subtype(base) => match self.work_out(base, depth + 1)? {
                (Sort::Algebraic(_) | Sort::Record(_), _) => {
                    return Err("is a subtype of a record or algebraic type");
                }
                (_, members) if members.len() > 1 => return Err("is a subtype of a union"),
                (sort, members) => {
                    self.definitions[id.0] = Definition::Subtype(members[0]);
                    (sort, vec![id])
                }
            },
            Definition::Union(parts) => {
                let parts = parts.clone();
                let (sort, mut members) = self.work_out(parts[0], depth + 1)?;
                for &part in &parts[1..] {
                    match self.work_out(part, depth + 1)? {
                        (other, more) if other == sort => members.extend(more),
                        _ => return Err("unites types that are not of one primitive type"),
                    }
                }
                members.sort();
                members.dedup();
                (sort, members)
            }
        };
        Ok(self.meanings[id.0].insert(meaning).clone())
    }

    pub(super) fn find(&self, name: &Name, scope: &Scope) -> Checked<TypeId> {
        scope
            .find_type(&name.text, |name| self.ids.get(name).copied())
            .ok_or_else(|| {
                let error = name
                    .place
                    .error(format!("the type `{}` is not declared", name.text));
                nearest(error, &name.text, self.names.iter().map(String::as_str))
            })
    }

    pub(super) fn find_branch(&self, name: &Name, scope: &Scope) -> Checked<&Branch> {
        scope
            .find(&name.text, |name| self.branch(name))
            .ok_or_else(|| {
                let error = name
                    .place
                    .error(format!("the branch `{}` is not declared", name.text));
                nearest(
                    error,
                    &name.text,
                    self.branches.iter().map(|branch| &branch.name[1..]),
                )
            })
    }

    /// The branch of this full name, without its `$`.
    pub fn branch(&self, name: &str) -> Option<&Branch> {
        self.branch_positions
            .get(name)
            .map(|&at| &self.branches[at])
    }

    pub(super) fn fields(&self, attributes: &[Attribute], scope: &Scope) -> Checked<Vec<Field>> {
        let mut fields: Vec<Field> = Vec::with_capacity(attributes.len());
        for Attribute {
            name,
            type_name,
            is_lattice,
        } in attributes
        {
            if fields.iter().any(|field| field.name == name.text) {
                return Err(redeclared("attribute", name));
            } else if fields.len() == MAX_ARITY {
                return Err(name
                    .place
                    .error(format!("there are more than {} attributes", fields.len())));
            }
            fields.push(Field {
                name: name.text.clone(),
                of: self.find(type_name, scope)?,
                is_lattice: *is_lattice,
            });
        }
        Ok(fields)
    }

    pub fn name(&self, id: TypeId) -> &str {
        &self.names[id.0]
    }

    pub fn sort(&self, id: TypeId) -> Sort {
        self.meanings[id.0]
            .as_ref()
            .map_or(Sort::Symbol, |meaning| meaning.0)
    }

    /// The types, none of them a union, whose union this is.
    pub fn members(&self, id: TypeId) -> &[TypeId] {
        self.meanings[id.0]
            .as_ref()
            .map_or(&[], |meaning| &meaning.1)
    }

    /// The fields of a record type; none for any other.
    pub fn record(&self, id: TypeId) -> &[Field] {
        match &self.definitions[id.0] {
            Definition::Record(fields) => fields,
            _ => &[],
        }
    }

    /// The branches of an algebraic type in the order of their numbers, which is that of their names.
    pub fn branches(&self, id: TypeId) -> Vec<&Branch> {
        let Definition::Branches(positions) = &self.definitions[id.0] else {
            return Vec::new();
        };
        let mut branches = Vec::from_iter(&self.branches[positions.clone()]);
        branches.sort_by_key(|branch| &branch.name);
        branches
    }

    /// The names of the branches, if the sort is an algebraic type none of whose branches has a field.
    pub fn enumeration(&self, sort: Sort) -> Option<Vec<&str>> {
        let Sort::Algebraic(id) = sort else {
            return None;
        };
        let branches = self.branches(id).into_iter();
        branches
            .map(|it| it.fields.is_empty().then_some(&*it.name))
            .collect()
    }

    /// Whether a type that is no union is one of these, or descends from one.
    pub fn is_within(&self, id: TypeId, members: &[TypeId]) -> bool {
        let base = |id: &TypeId| match self.definitions[id.0] {
            Definition::Subtype(base) => Some(base),
            _ => None,
        };
        std::iter::successors(Some(id), base).any(|ancestor| members.contains(&ancestor))
    }

    /// A label and a `.type` for each declared type, with every name in full.
    pub fn declarations(&self) -> impl Iterator<Item = (String, String)> {
        let declared = self.names.iter().zip(&self.definitions);
        declared.filter_map(|(name, definition)| {
            let declaration =
                |text: String| Some((format!("type {name}"), format!(".type {name} {text}")));
            let alternatives: Vec<String> = match definition {
                Definition::Primitive(_) => return None,
                Definition::Subtype(base) => {
                    return declaration(format!("<: {}", self.name(*base)));
                }
                Definition::Union(parts) => {
                    parts.iter().map(|&part| self.name(part).into()).collect()
                }
                Definition::Record(fields) => vec![format!("[{}]", self.show(fields))],
                Definition::Branches(positions) => {
                    let show = |branch: &Branch| {
                        format!("{} {{{}}}", &branch.name[1..], self.show(&branch.fields))
                    };
                    self.branches[positions.clone()].iter().map(show).collect()
                }
            };
            declaration(format!("= {}", alternatives.join(" | ")))
        })
    }

    pub fn show(&self, fields: &[Field]) -> String {
        let fields = fields.iter().map(|field| {
            let mark = if field.is_lattice { "<>" } else { "" };
            format!("{}: {}{mark}", field.name, self.name(field.of))
        });
        fields.collect::<Vec<_>>().join(", ")
    }
}
