//! The declared relations and their types.
//!
//! A translated program carries its schema in its notes, one declaration each, so that a
//! database that was loaded from it can be asked in Soufflé's language.

use std::sync::Arc;

use ahash::AHashMap;

use super::ast::{Declaration, Item, Name};
use super::component::{Scope, Scoped};
use super::signature::Signatures;
use super::token::lex;
use super::types::{Field, Sort, Types};
use super::{Checked, nearest, redeclared};
use crate::base::source::Source;
use crate::base::term::Dictionary;
use crate::program::builtin::{Domain, WordSize};
use crate::program::{Declared, Predicate};

/// The names that Prolog's syntax or the translation has a use for. Any other built-in gives way
/// to a predicate of its name.
const RESERVED: [&str; 7] = [
    "is",
    "not",
    "true",
    "fail",
    "false",
    "phrase",
    "aggregate_all",
];

/// What a program in Soufflé's language declares.
#[derive(Debug)]
pub(crate) struct Schema {
    pub size: WordSize,
    pub types: Types,
    pub signatures: Signatures,
    pub(super) relations: Vec<Relation>,
    positions: AHashMap<String, usize>,
}

#[derive(Debug)]
pub(super) struct Relation {
    pub name: String,
    pub fields: Vec<Field>,
    /// Whether the callers may bind what its rules do not.
    pub inline: bool,
    pub equivalence: bool,
    /// Whether rules take out the tuples that others subsume.
    pub pruned: bool,
    pub choice_domains: Vec<Vec<usize>>,
    pub limit: Option<u64>,
    /// For a `debug_delta`, the position of the relation that it follows.
    pub delta_of: Option<usize>,
    /// Whether an earlier program declared it, and made the rules that its declaration stands for.
    pub is_stored: bool,
}

impl Schema {
    /// The label of the declaration that words have 64 bits.
    pub(super) const WIDE: &str = "word size";

    pub(super) fn new(items: &[Scoped], size: WordSize) -> Checked<Schema> {
        let types = Types::new(items)?;
        let signatures = Signatures::new(items, &types)?;
        let (mut relations, mut positions) = (Vec::new(), AHashMap::new());
        for (item, scope) in items {
            let Item::Relation(declaration) = item else {
                continue;
            };
            let relation = Relation::new(declaration, scope, &types)?;
            let mut attributes = declaration.attributes.iter().zip(&relation.fields);
            if let Some((attribute, _)) =
                attributes.find(|(_, it)| it.is_lattice && signatures.lattice(it.of).is_none())
            {
                let Name { text, place } = &attribute.type_name;
                return Err(place
                    .error(format!("`{text}` is no lattice"))
                    .help("declare it with `.lattice`"));
            }
            if positions
                .insert(relation.name.clone(), relations.len())
                .is_some()
            {
                return Err(redeclared("relation", &declaration.name));
            }
            relations.push(relation);
        }
        let mut schema = Schema {
            size,
            types,
            signatures,
            relations,
            positions,
        };
        for (item, scope) in items {
            match item {
                Item::Limit(name, limit) => {
                    let at = schema.position(name, scope)?;
                    schema.relations[at].limit = Some(*limit);
                }
                Item::Relation(Declaration {
                    name,
                    delta_of: Some(of),
                    ..
                }) => {
                    let (at, of) = (schema.position(name, scope)?, schema.position(of, scope)?);
                    let plain = |field: &Field| Field {
                        is_lattice: false,
                        ..field.clone()
                    };
                    let fields = schema.relations[of].fields.iter().map(plain);
                    let iteration = Field {
                        name: "_iteration".into(),
                        of: Types::UNSIGNED,
                        is_lattice: false,
                    };
                    schema.relations[at].fields = fields.chain([iteration]).collect();
                    schema.relations[at].delta_of = Some(of);
                }
                _ => {}
            }
        }
        Ok(schema)
    }

    pub(super) fn position(&self, name: &Name, scope: &Scope) -> Checked<usize> {
        scope
            .find(&name.text, |name| self.find(name))
            .ok_or_else(|| {
                let error = name
                    .place
                    .error(format!("the relation `{}` is not declared", name.text));
                let known = self.relations.iter().map(|relation| relation.name.as_str());
                nearest(error.help("declare it with `.decl`"), &name.text, known)
            })
    }

    pub(super) fn find(&self, name: &str) -> Option<usize> {
        self.positions.get(name).copied()
    }

    /// Whether a text calls a relation by its bare name, or calls a name that Prolog would take
    /// for a variable.
    pub fn is_meant_by(&self, source: &Arc<Source>) -> bool {
        let is_ours =
            |name: &str| self.find(name).is_some() || name.starts_with(char::is_uppercase);
        lex(source)
            .windows(2)
            .any(|pair| pair[1].text == "(" && !pair[1].spaced && is_ours(pair[0].text))
    }

    /// The predicate that holds the tuples of the relation `Name` or `Name/arity`.
    pub fn predicate(&self, indicator: &str, dictionary: &Dictionary) -> Option<Predicate> {
        let (name, arity) = indicator
            .split_once('/')
            .map_or((indicator, None), |(name, arity)| (name, Some(arity)));
        let predicate = self.relations[self.find(name)?].predicate(dictionary);
        arity
            .is_none_or(|arity| arity.parse() == Ok(predicate.arity))
            .then_some(predicate)
    }

    /// The predicate that takes the facts which are stated of this one.
    pub fn given(&self, predicate: Predicate, dictionary: &Dictionary) -> Predicate {
        let relation = self
            .find(dictionary.text(predicate.name).trim_end_matches('$'))
            .map(|at| &self.relations[at]);
        (relation.filter(|it| it.fields.len() == predicate.arity))
            .map_or(predicate, |it| it.given(dictionary))
    }

    /// Whether a value of one of its relations can look different in an answer: see [`present`](super::present).
    pub fn needs_presenting(&self) -> bool {
        let mut fields = self.relations.iter().flat_map(|relation| &relation.fields);
        fields.any(|field| match self.types.sort(field.of) {
            Sort::Symbol | Sort::Numeric(Domain::Number) => false,
            Sort::Numeric(Domain::Unsigned) => self.size == WordSize::Bits64,
            _ => true,
        })
    }

    /// Declarations that give this schema back, each with a name of its own.
    pub fn declarations(&self) -> impl Iterator<Item = (String, String)> {
        let size = (Schema::WIDE.into(), ".pragma \"word-size\" \"64\"".into());
        let limits = self
            .relations
            .iter()
            .filter_map(|Relation { name, limit, .. }| {
                Some((
                    format!("limit {name}"),
                    format!(".limitsize {name}(n={})", (*limit)?),
                ))
            });
        self.types
            .declarations()
            .chain((self.size == WordSize::Bits64).then_some(size))
            .chain(self.signatures.declarations(&self.types))
            .chain(limits)
            .chain(self.relations.iter().map(|relation| {
                let equivalence = if relation.equivalence { " eqrel" } else { "" };
                let pruned = if relation.pruned { " btree_delete" } else { "" };
                let inline = if relation.inline {
                    Declared::INLINE
                } else {
                    ""
                };
                let (name, fields) = (&relation.name, self.types.show(&relation.fields));
                (
                    format!("relation {name}"),
                    format!(".decl {name}({fields}){equivalence}{pruned}{inline}"),
                )
            }))
    }
}

impl Relation {
    fn new(declaration: &Declaration, scope: &Scope, types: &Types) -> Checked<Relation> {
        let Declaration {
            name,
            attributes,
            qualifiers,
            choice_domains,
            ..
        } = declaration;
        let fields = types.fields(attributes, scope)?;
        let equivalence = qualifiers.contains(&"eqrel");
        if equivalence
            && !matches!(&fields[..], [a, b] if types.members(a.of) == types.members(b.of))
        {
            let error = name
                .place
                .error(format!("`{}` cannot be an equivalence relation", name.text));
            return Err(error.help("an `eqrel` has two attributes of one type"));
        }
        let column = |key: &Name| {
            let column = fields.iter().position(|field| field.name == key.text);
            column.ok_or_else(|| {
                key.place
                    .error(format!("`{}` has no attribute `{}`", name.text, key.text))
            })
        };
        let domain = |keys: &Vec<Name>| {
            let mut columns = keys.iter().map(column).collect::<Checked<Vec<_>>>()?;
            columns.sort_unstable();
            columns.dedup();
            Ok(columns)
        };
        Ok(Relation {
            name: scope.qualify(&name.text),
            inline: qualifiers.contains(&"inline"),
            equivalence,
            pruned: qualifiers.contains(&"btree_delete"),
            choice_domains: choice_domains.iter().map(domain).collect::<Checked<_>>()?,
            fields,
            limit: None,
            delta_of: None,
            is_stored: false,
        })
    }

    pub fn has_lattice(&self) -> bool {
        self.fields.iter().any(|field| field.is_lattice)
    }

    /// The predicate that holds its tuples. A reserved name gets a `$` after it.
    pub fn predicate(&self, dictionary: &Dictionary) -> Predicate {
        match RESERVED.contains(&self.name.as_str()) {
            true => self.part("", dictionary),
            false => Predicate::new(dictionary.symbol(&self.name), self.fields.len()),
        }
    }

    /// The predicate that its facts and rules define, before any closure, pruning or joining.
    pub fn given(&self, dictionary: &Dictionary) -> Predicate {
        match self.equivalence || self.pruned || self.has_lattice() {
            true => self.part("given", dictionary),
            false => self.predicate(dictionary),
        }
    }

    /// A predicate of the same arity that helps to define it, under a name that no relation has.
    pub fn part(&self, role: &str, dictionary: &Dictionary) -> Predicate {
        Predicate::new(
            dictionary.symbol(&format!("{}${role}", self.name)),
            self.fields.len(),
        )
    }
}
