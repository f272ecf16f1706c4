//! Declarations and directives.

use super::{DIRECTIVES, Parser};
use crate::syntax::souffle::ast::{
    Action, Application, Attribute, Component, Declaration, Directive, Form, Functor, Item,
    Lattice, Name, TypeDefinition,
};
use crate::syntax::souffle::token::{Kind, spelling};
use crate::syntax::souffle::{Checked, nearest};

const QUALIFIERS: [&str; 12] = [
    "btree",
    "btree_delete",
    "brie",
    "eqrel",
    "inline",
    "no_inline",
    "magic",
    "no_magic",
    "overridable",
    "input",
    "output",
    "printsize",
];

impl<'a> Parser<'a> {
    /// The items up to a closing brace or the end.
    pub(super) fn items(&mut self) -> Checked<Vec<Item<'a>>> {
        let mut items = Vec::new();
        while !self.at("}") && self.peek().kind != Kind::End {
            match self.at(".") {
                true => self.directive(&mut items)?,
                false => items.push(Item::Clause(self.clause()?)),
            }
        }
        Ok(items)
    }

    fn directive(&mut self, items: &mut Vec<Item<'a>>) -> Checked<()> {
        let dot = self.next().place;
        let keyword = self.next().text;
        let place = self.since(dot);
        if let Some(action) = action(keyword) {
            return self.transfers(action, items);
        }
        let item = match keyword {
            "decl" => return self.declarations(items),
            "plan" => return self.plan(items),
            "type" => self.type_declaration()?,
            "symbol_type" => subtype_of(self.name()?, "symbol"),
            "number_type" => subtype_of(self.name()?, "number"),
            "comp" => Item::Component(self.nested(Self::component)?),
            "init" => {
                let name = self.identifier()?;
                self.expect("=")?;
                Item::Instance(name, self.application()?)
            }
            "override" => Item::Override(self.name()?),
            "functor" => self.functor()?,
            "pragma" => {
                let key = self.string().ok_or_else(|| self.expected("a string"))?;
                Item::Pragma {
                    key,
                    value: self.string().unwrap_or_default(),
                }
            }
            "limitsize" => return self.limits(items),
            "lattice" => self.lattice()?,
            _ => {
                let error = place.error(format!("unknown directive `.{keyword}`"));
                return Err(nearest(error, keyword, DIRECTIVES));
            }
        };
        items.push(item);
        Ok(())
    }

    fn string(&mut self) -> Option<String> {
        (self.peek().kind == Kind::Text).then(|| self.next().unquoted())
    }

    fn attribute(&mut self) -> Checked<Attribute<'a>> {
        let name = self.identifier()?;
        self.expect(":")?;
        let type_name = self.name()?;
        let is_lattice = self.eat("<");
        if is_lattice {
            self.expect(">")?;
        }
        Ok(Attribute {
            name,
            type_name,
            is_lattice,
        })
    }

    fn type_declaration(&mut self) -> Checked<Item<'a>> {
        let name = self.name()?;
        let definition = if self.eat("<:") {
            TypeDefinition::Subtype(self.name()?)
        } else if !self.eat("=") {
            return Ok(subtype_of(name, "symbol"));
        } else if self.at("[") {
            TypeDefinition::Record(self.list(["[", "]"], Self::attribute)?)
        } else if self.ahead(self.name_length()).text == "{" {
            TypeDefinition::Branches(self.separated("|", |parser| {
                Ok((parser.name()?, parser.list(["{", "}"], Self::attribute)?))
            })?)
        } else {
            TypeDefinition::Union(self.separated("|", Self::name)?)
        };
        Ok(Item::Type(name, definition))
    }

    fn declarations(&mut self, items: &mut Vec<Item<'a>>) -> Checked<()> {
        let names = self.separated(",", Self::name)?;
        let (attributes, delta_of) = if self.eat("=") {
            let ((), (), of) = (self.expect("debug_delta")?, self.expect("(")?, self.name()?);
            self.expect(")")?;
            (Vec::new(), Some(of))
        } else {
            (self.list(["(", ")"], Self::attribute)?, None)
        };
        let (mut qualifiers, mut choice_domains) = (Vec::new(), Vec::new());
        loop {
            // A word that a parenthesis follows starts the next clause.
            if QUALIFIERS.contains(&self.peek().text) && self.ahead(self.name_length()).text != "("
            {
                qualifiers.push(self.next().text);
            } else if [0, 1, 2].map(|at| self.ahead(at).text) == ["choice", "-", "domain"] {
                self.position += 3;
                choice_domains.extend(self.separated(",", |parser| match parser.at("(") {
                    true => parser.list(["(", ")"], Self::identifier),
                    false => Ok(vec![parser.identifier()?]),
                })?);
            } else {
                break;
            }
        }
        for name in names {
            let actions = qualifiers.iter().filter_map(|word| action(word));
            items.extend(actions.map(|action| {
                Item::Directive(Directive {
                    action,
                    relation: name.clone(),
                    parameters: Vec::new(),
                })
            }));
            items.push(Item::Relation(Declaration {
                name,
                attributes: attributes.clone(),
                qualifiers: qualifiers.clone(),
                choice_domains: choice_domains.clone(),
                delta_of: delta_of.clone(),
            }));
        }
        Ok(())
    }

    fn transfers(&mut self, action: Action, items: &mut Vec<Item<'a>>) -> Checked<()> {
        let relations = self.separated(",", Self::name)?;
        let parameters = match self.at("(") {
            true => self.list(["(", ")"], Self::parameter)?,
            false => Vec::new(),
        };
        items.extend(relations.into_iter().map(|relation| {
            Item::Directive(Directive {
                action,
                relation,
                parameters: parameters.clone(),
            })
        }));
        Ok(())
    }

    fn parameter(&mut self) -> Checked<(Name<'a>, String)> {
        let mut key = self.identifier()?;
        while self.eat("-") {
            key.text = format!("{}-{}", key.text, self.identifier()?.text);
        }
        self.expect("=")?;
        match self.peek().kind {
            Kind::Text => Ok((key, self.next().unquoted())),
            Kind::Name | Kind::Number => Ok((key, self.next().text.into())),
            _ => Err(self.expected("a string, a name or a number")),
        }
    }

    /// Reads join orders for the clause before.
    fn plan(&mut self, items: &mut [Item<'a>]) -> Checked<()> {
        let number = |parser: &mut Self| match parser.peek().kind {
            Kind::Number => Ok(parser.next().text.parse().unwrap_or(0usize).wrapping_sub(1)),
            _ => Err(parser.expected("a number")),
        };
        let order = |parser: &mut Self| {
            number(parser)?;
            parser.expect(":")?;
            parser.list(["(", ")"], number)
        };
        let orders = self.separated(",", order)?;
        if let Some(Item::Clause(clause)) = items.last_mut() {
            clause.orders = orders;
        }
        Ok(())
    }

    fn limits(&mut self, items: &mut Vec<Item<'a>>) -> Checked<()> {
        let relations = self.separated(",", Self::name)?;
        let parameters = self.list(["(", ")"], Self::parameter)?;
        let given = parameters.iter().find(|(key, _)| key.text == "n");
        let limit = given
            .and_then(|(_, value)| value.parse().ok())
            .ok_or_else(|| {
                relations[0]
                    .place
                    .error("expected a number of tuples, as in `(n=1000)`")
            })?;
        items.extend(relations.into_iter().map(|name| Item::Limit(name, limit)));
        Ok(())
    }

    fn functor(&mut self) -> Checked<Item<'a>> {
        let name = self.identifier()?;
        let args = self.list(["(", ")"], |parser| {
            let first = parser.name()?;
            if parser.eat(":") {
                parser.name()
            } else {
                Ok(first)
            }
        })?;
        self.expect(":")?;
        let (result, is_stateful) = (self.name()?, self.eat("stateful"));
        Ok(Item::Functor(Functor {
            name,
            args,
            result,
            is_stateful,
        }))
    }

    fn lattice(&mut self) -> Checked<Item<'a>> {
        let (type_name, (), ()) = (self.name()?, self.expect("<")?, self.expect(">")?);
        let (mut bottom, mut lub, mut glb) = (None, None, None);
        self.list(["{", "}"], |parser| {
            let (role, (), start) = (parser.identifier()?, parser.expect("->")?, parser.position);
            let value = parser.expr()?;
            match (role.text.as_str(), value.form) {
                ("Bottom", _) => bottom = Some(spelling(&parser.tokens[start..parser.position])),
                ("Lub", Form::Foreign(name)) => lub = Some(name),
                ("Glb", Form::Foreign(name)) => glb = Some(name),
                ("Lub" | "Glb", _) => {
                    return Err(value.place.error("expected a functor, as in `@join(_, _)`"));
                }
                ("Top" | "Leq", _) => {}
                _ => {
                    return Err(role
                        .place
                        .error("expected `Bottom`, `Top`, `Lub`, `Glb` or `Leq`"));
                }
            }
            Ok(())
        })?;
        Ok(Item::Lattice(Lattice {
            type_name,
            bottom,
            lub,
            glb,
        }))
    }

    fn component(&mut self) -> Checked<Component<'a>> {
        let signature = self.application()?;
        let bases = match self.eat(":") {
            true => self.separated(",", Self::application)?,
            false => Vec::new(),
        };
        self.expect("{")?;
        let items = self.items()?;
        self.expect("}")?;
        Ok(Component {
            signature,
            bases,
            items,
        })
    }

    fn application(&mut self) -> Checked<Application<'a>> {
        let name = self.identifier()?;
        let arguments = match self.at("<") {
            true => self.list(["<", ">"], Self::name)?,
            false => Vec::new(),
        };
        Ok(Application { name, arguments })
    }
}

fn action(keyword: &str) -> Option<Action> {
    match keyword {
        "input" => Some(Action::Input),
        "output" => Some(Action::Output),
        "printsize" => Some(Action::PrintSize),
        _ => None,
    }
}

/// What the older forms of `.type` declare.
fn subtype_of<'a>(name: Name<'a>, primitive: &str) -> Item<'a> {
    let base = Name {
        text: primitive.into(),
        place: name.place,
    };
    Item::Type(name, TypeDefinition::Subtype(base))
}
