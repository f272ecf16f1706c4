//! Clauses. A body is brought into disjunctive normal form as it is read, because each alternative
//! has types and scopes of its own.

use super::Parser;
use super::expr::{aggregator, infix};
use crate::program::builtin::Comparison;
use crate::syntax::souffle::Checked;
use crate::syntax::souffle::ast::{Alternatives, Atom, Clause, Condition, Constraint, Literal};
use crate::syntax::souffle::token::Kind;

/// The most literals that multiplying out one body may give.
const MOST_LITERALS: usize = 1 << 18;

impl<'a> Parser<'a> {
    pub(super) fn clause(&mut self) -> Checked<Clause<'a>> {
        let start = self.peek().place;
        if self.peek().kind != Kind::Name {
            return Err(self.expected("a clause or a directive"));
        }
        let heads = self.separated(",", Self::atom)?;
        let dominant = match heads.len() == 1 && self.eat("<=") {
            true => Some(self.atom()?),
            false => None,
        };
        let is_rule = self.eat(":-");
        let body = if is_rule {
            self.disjunction(false)?
        } else {
            vec![Vec::new()]
        };
        if self.at_directive() || !self.eat(".") {
            let error = self.expected(if is_rule {
                "`,`, `;` or `.`"
            } else {
                "`:-` or `.`"
            });
            return Err(error.help("end each clause with a full stop"));
        }
        Ok(Clause {
            orders: Vec::new(),
            heads,
            dominant,
            body,
            place: self.since(start),
        })
    }

    pub(super) fn atom(&mut self) -> Checked<Atom<'a>> {
        let name = self.name()?;
        let args = self.list(["(", ")"], Self::expr)?;
        Ok(Atom {
            place: self.since(name.place),
            name,
            args,
        })
    }

    /// A body or, if `negated`, its negation.
    pub(super) fn disjunction(&mut self, negated: bool) -> Checked<Alternatives<'a>> {
        let parts = self.separated(";", |parser| {
            let terms = parser.separated(",", |parser| parser.term(negated))?;
            parser.combine(terms, !negated)
        })?;
        self.combine(parts, negated)
    }

    /// The conjunction of the parts if `all`, else their disjunction.
    fn combine(&self, parts: Vec<Alternatives<'a>>, all: bool) -> Checked<Alternatives<'a>> {
        if !all {
            return Ok(parts.into_iter().flatten().collect());
        }
        let size = |alternatives: &Alternatives| alternatives.iter().map(Vec::len).sum::<usize>();
        let mut product = vec![Vec::new()];
        for mut part in parts {
            if let ([left], [right]) = (&mut product[..], &mut part[..]) {
                left.append(right);
                continue;
            }
            if size(&product) * part.len() + size(&part) * product.len() > MOST_LITERALS {
                let error = self.peek().place.error(format!(
                    "this body has too many alternatives, with over {MOST_LITERALS} literals in all"
                ));
                return Err(error.help("give some of its disjunctions a relation of their own"));
            }
            let pairs = product
                .iter()
                .flat_map(|left| part.iter().map(move |right| [&left[..], right]));
            product = pairs.map(|pair| pair.concat()).collect();
        }
        Ok(product)
    }

    fn term(&mut self, mut negated: bool) -> Checked<Alternatives<'a>> {
        while self.eat("!") {
            negated = !negated;
        }
        if self.at("(") && !self.is_operand(0) {
            self.next();
            let group = self.nested(|parser| parser.disjunction(negated))?;
            self.expect(")")?;
            return Ok(group);
        }
        Ok(vec![vec![self.literal(negated)?]])
    }

    /// Whether the parentheses `distance` tokens on are part of a longer expression.
    fn is_operand(&self, distance: usize) -> bool {
        let after = self.over_brackets(distance).0.text;
        infix(after).is_some() || comparison(after).is_some()
    }

    fn literal(&mut self, negated: bool) -> Checked<Literal<'a>> {
        let (first, length) = (*self.peek(), self.name_length());
        let literal = |parser: &Self, negated, constraint, args| Literal {
            negated,
            condition: Condition::Constraint(constraint),
            args,
            place: parser.since(first.place),
        };
        if let "true" | "false" = first.text {
            self.next();
            return Ok(literal(
                self,
                negated == (first.text == "true"),
                Constraint::True,
                Vec::new(),
            ));
        }
        let is_call = first.kind == Kind::Name && self.ahead(length).text == "(";
        let is_aggregate =
            || aggregator(first.text).is_some() && self.over_brackets(length).0.text == ":";
        if is_call && !self.is_operand(length) && !is_aggregate() {
            let atom = self.atom()?;
            return Ok(match (atom.name.text.as_str(), atom.args.len()) {
                ("match", 2) => literal(self, negated, Constraint::Match, atom.args),
                ("contains", 2) => literal(self, negated, Constraint::Contains, atom.args),
                _ => Literal {
                    negated,
                    ..atom.into()
                },
            });
        }
        let left = self.expr()?;
        let plain = comparison(self.peek().text).ok_or_else(|| self.expected("a comparison"))?;
        self.next();
        let args = vec![left, self.expr()?];
        Ok(literal(
            self,
            false,
            Constraint::Compare(if negated { plain.opposite() } else { plain }),
            args,
        ))
    }
}

fn comparison(text: &str) -> Option<Comparison> {
    let position = ["=", "!=", "<", "<=", ">", ">="]
        .iter()
        .position(|mark| *mark == text)?;
    Some(Comparison::ALL[position])
}
