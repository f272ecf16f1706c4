//! Lists, maps and structs, put together again from the levels of their leaves, as in Dremel.

use std::ops::Range;

use parquet::basic::{ConvertedType, Repetition};
use parquet::schema::types::Type;

use super::leaf::Leaf;
use super::pages::LARGEST;
use crate::base::term::Value;
use crate::program::NULL;
use crate::syntax::tables::piece::Datum;

/// A part of a column's type, with its leaves, numbered within the column.
pub(super) struct Node {
    pub leaves: Range<usize>,
    form: Form,
}

enum Form {
    Leaf,
    /// It is there from this definition level on.
    Optional(i16, Box<Node>),
    /// It has members from this definition level on, and goes on at this repetition level.
    List(i16, i16, Box<Node>),
    Struct(Vec<(Box<str>, Node)>),
    Pair(Box<[Node; 2]>),
}

/// What a field is to the group around it.
#[derive(Clone, Copy)]
enum Role<'a> {
    Member,
    /// The repeated field of a list that has this name.
    Elements(&'a str),
    Entries,
}

impl Node {
    pub fn of(column: &Type) -> Node {
        Node::field(column, Role::Member, (0, 0), 0)
    }

    /// Whether it is one value, or none.
    pub fn is_flat(&self) -> bool {
        match &self.form {
            Form::Optional(_, inner) => inner.is_flat(),
            form => matches!(form, Form::Leaf),
        }
    }

    /// The schema's depth has been bounded.
    fn field(field: &Type, role: Role, (def, rep): (i16, i16), first: usize) -> Node {
        let (inner, wrap): (_, &dyn Fn(Box<Node>) -> Form) =
            match field.get_basic_info().repetition() {
                Repetition::REQUIRED => return Node::content(field, role, (def, rep), first),
                Repetition::OPTIONAL => ((def + 1, rep), &|inner| Form::Optional(def + 1, inner)),
                Repetition::REPEATED => ((def + 1, rep + 1), &|inner| {
                    Form::List(def + 1, rep + 1, inner)
                }),
            };
        let inner = Node::content(field, role, inner, first);
        Node {
            leaves: inner.leaves.clone(),
            form: wrap(inner.into()),
        }
    }

    fn content(field: &Type, role: Role, levels: (i16, i16), first: usize) -> Node {
        let node = |end, form| Node {
            leaves: first..end,
            form,
        };
        let Type::GroupType { basic_info, fields } = field else {
            return node(first + 1, Form::Leaf);
        };
        let is_repeated = |it: &Type| it.get_basic_info().repetition() == Repetition::REPEATED;
        // Old writers leave out the level between a list and its element, and tell so by these names.
        let is_element =
            |list| field.name() == "array" || field.name().strip_suffix("_tuple") == Some(list);
        match (role, basic_info.converted_type(), &fields[..]) {
            (Role::Entries, _, [key, value]) => {
                let key = Node::field(key, Role::Member, levels, first);
                let value = Node::field(value, Role::Member, levels, key.leaves.end);
                node(value.leaves.end, Form::Pair([key, value].into()))
            }
            (Role::Entries, _, [key]) => Node::field(key, Role::Member, levels, first),
            (_, ConvertedType::LIST, [only]) if is_repeated(only) => {
                Node::field(only, Role::Elements(field.name()), levels, first)
            }
            (_, ConvertedType::MAP | ConvertedType::MAP_KEY_VALUE, [only]) if is_repeated(only) => {
                Node::field(only, Role::Entries, levels, first)
            }
            (Role::Elements(list), _, [only]) if !is_element(list) && !is_repeated(only) => {
                Node::field(only, Role::Member, levels, first)
            }
            _ => {
                let mut end = first;
                let members = Vec::from_iter(fields.iter().map(|member| {
                    let node = Node::field(member, Role::Member, levels, end);
                    end = node.leaves.end;
                    (member.name().into(), node)
                }));
                node(end, Form::Struct(members))
            }
        }
    }
}

/// Goes through a batch of some leaves.
pub(super) struct Assembly<'a> {
    leaves: &'a [Leaf],
    nulls: &'a [String],
    /// For each leaf, its next levels and its next value.
    next: Vec<(usize, usize)>,
    text: String,
    /// The bytes of all the texts that were made.
    bytes: usize,
    pub doubt: Option<String>,
}

impl<'a> Assembly<'a> {
    pub fn new(leaves: &'a [Leaf], nulls: &'a [String]) -> Assembly<'a> {
        Assembly {
            leaves,
            nulls,
            next: vec![(0, 0); leaves.len()],
            text: String::new(),
            bytes: 0,
            doubt: None,
        }
    }

    /// The next value of a node. `None` if the leaves do not agree, or their texts take too much.
    pub fn read(&mut self, node: &Node) -> Option<Datum> {
        let (first, null) = (node.leaves.start, || Datum::of(Value::Symbol(NULL)));
        if node.leaves.is_empty() {
            return Some(null());
        }
        let (leaf, (level, value)) = (self.leaves.get(first)?, self.next[first]);
        let definition = if leaf.present == 0 {
            0
        } else {
            *leaf.definitions.get(level)?
        };
        Some(match &node.form {
            Form::Optional(least, _) | Form::List(least, ..) if definition < *least => {
                self.next
                    .get_mut(node.leaves.clone())?
                    .iter_mut()
                    .for_each(|next| next.0 += 1);
                if matches!(node.form, Form::List(..)) {
                    Datum::List(Vec::new())
                } else {
                    null()
                }
            }
            Form::Leaf => {
                self.next[first] = (level + 1, value + 1);
                let raw = leaf.raw(value).filter(|_| definition == leaf.present)?;
                if !self.nulls.is_empty() {
                    leaf.meaning.spell(raw, &mut self.text);
                    if self.nulls.contains(&self.text) {
                        return Some(null());
                    }
                }
                let value = leaf.meaning.value(raw, &mut self.text, &mut self.doubt);
                if let Value::Symbol(text) = value {
                    self.bytes += text.len();
                }
                (self.bytes <= LARGEST).then(|| Datum::of(value))?
            }
            Form::Optional(_, inner) => self.read(inner)?,
            Form::List(_, repetition, inner) => {
                let mut items = vec![self.read(inner)?];
                while leaf.repetitions.get(self.next[first].0) == Some(repetition) {
                    items.push(self.read(inner)?);
                }
                Datum::List(items)
            }
            Form::Struct(members) => {
                let members = members
                    .iter()
                    .map(|(name, it)| Some((name.clone(), self.read(it)?)));
                Datum::object(members.collect::<Option<_>>()?)
            }
            Form::Pair(parts) => Datum::Pair([self.read(&parts[0])?, self.read(&parts[1])?].into()),
        })
    }
}
