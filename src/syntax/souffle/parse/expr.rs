//! Arguments: constants, variables, constructors, functors and aggregates.

use std::net::Ipv4Addr;
use std::ops::RangeInclusive;

use super::Parser;
use crate::program::builtin::{Domain, Operator, parse_integer};
use crate::syntax::souffle::ast::{Aggregator, Constant, Counter, Expr, Form, Intrinsic, Literal};
use crate::syntax::souffle::token::{Kind, Place};
use crate::syntax::souffle::{Checked, nearest, unsupported};

/// The level of the prefix operators: only `^` binds more tightly.
const PREFIX: u8 = 10;

/// An infix operator, and how tightly it binds.
pub(super) fn infix(text: &str) -> Option<(Operator, u8)> {
    Some(match text {
        "lor" => (Operator::Or, 1),
        "lxor" => (Operator::Xor, 2),
        "land" => (Operator::And, 3),
        "bor" => (Operator::BitOr, 4),
        "bxor" => (Operator::BitXor, 5),
        "band" => (Operator::BitAnd, 6),
        "bshl" => (Operator::ShiftLeft, 7),
        "bshr" => (Operator::ShiftRight, 7),
        "bshru" => (Operator::ShiftRightUnsigned, 7),
        "+" => (Operator::Add, 8),
        "-" => (Operator::Subtract, 8),
        "*" => (Operator::Multiply, 9),
        "/" => (Operator::Divide, 9),
        "%" => (Operator::Remainder, 9),
        "^" => (Operator::Power, 11),
        _ => return None,
    })
}

pub(super) fn aggregator(text: &str) -> Option<Aggregator> {
    Some(match text {
        "count" => Aggregator::Count,
        "sum" => Aggregator::Sum,
        "min" => Aggregator::Min,
        "max" => Aggregator::Max,
        "mean" => Aggregator::Mean,
        _ => return None,
    })
}

/// The functors that are written as calls, each with its numbers of arguments.
const CALLS: [(&str, Intrinsic, RangeInclusive<usize>); 11] = [
    ("min", Intrinsic::Operator(Operator::Min), 2..=usize::MAX),
    ("max", Intrinsic::Operator(Operator::Max), 2..=usize::MAX),
    ("range", Intrinsic::Range, 2..=3),
    ("to_number", Intrinsic::Convert(Domain::Number), 1..=1),
    ("to_unsigned", Intrinsic::Convert(Domain::Unsigned), 1..=1),
    ("to_float", Intrinsic::Convert(Domain::Float), 1..=1),
    ("to_string", Intrinsic::ToString, 1..=1),
    ("cat", Intrinsic::Cat, 1..=usize::MAX),
    ("strlen", Intrinsic::Strlen, 1..=1),
    ("substr", Intrinsic::Substr, 3..=3),
    ("ord", Intrinsic::Ord, 1..=1),
];

impl<'a> Parser<'a> {
    pub(super) fn expr(&mut self) -> Checked<Expr<'a>> {
        self.operation(0)
    }

    /// An expression whose operators bind at least as tightly as `loosest`.
    fn operation(&mut self, loosest: u8) -> Checked<Expr<'a>> {
        self.nested(|parser| {
            let start = parser.peek().place;
            let mut left = parser.operand()?;
            while let Some((operator, level)) =
                infix(parser.peek().text).filter(|op| op.1 >= loosest)
            {
                parser.next();
                let right = parser.operation(level + u8::from(operator != Operator::Power))?;
                let form = Form::Intrinsic(Intrinsic::Operator(operator));
                left = Expr {
                    form,
                    args: vec![left, right],
                    place: parser.since(start),
                };
                parser.descend()?;
            }
            Ok(left)
        })
    }

    fn operand(&mut self) -> Checked<Expr<'a>> {
        let token = *self.peek();
        let (form, args) = match (token.kind, token.text) {
            (_, "(") => {
                self.next();
                let inner = self.expr()?;
                return self.expect(")").map(|()| inner);
            }
            (_, "[") => (Form::Record, self.list(["[", "]"], Self::expr)?),
            (_, "$" | "@") => self.constructor_or_foreign()?,
            (_, "-" | "bnot" | "lnot") => self.prefixed()?,
            (Kind::Name, _) => self.named()?,
            (Kind::Number, text) => (Form::Constant(number(text, self.next().place)?), Vec::new()),
            (Kind::Text, _) => (
                Form::Constant(Constant::Symbol(self.next().unquoted())),
                Vec::new(),
            ),
            _ => return Err(self.expected("an argument")),
        };
        Ok(Expr {
            form,
            args,
            place: self.since(token.place),
        })
    }

    fn prefixed(&mut self) -> Checked<(Form<'a>, Vec<Expr<'a>>)> {
        let (operator, operand) = (self.next().text, self.operation(PREFIX)?);
        let constant = |constant| (Form::Constant(constant), Vec::new());
        Ok(match (operator, &operand.form) {
            ("-", Form::Constant(Constant::Integer(n))) => constant(Constant::Integer(-n)),
            ("-", Form::Constant(Constant::Float(x, y))) => constant(Constant::Float(-x, -y)),
            ("-", _) => (Form::Intrinsic(Intrinsic::Negate), vec![operand]),
            ("bnot", _) => (Form::Intrinsic(Intrinsic::BitNot), vec![operand]),
            _ => (Form::Intrinsic(Intrinsic::Not), vec![operand]),
        })
    }

    fn constructor_or_foreign(&mut self) -> Checked<(Form<'a>, Vec<Expr<'a>>)> {
        let mark = self.next();
        if mark.text == "$" && self.peek().kind != Kind::Name {
            return Ok((Form::Counter(Counter::AutoInc), Vec::new()));
        } else if mark.text == "@" && self.eat("@") {
            return self.user_aggregate();
        }
        let name = self.name()?;
        if mark.text == "@" && !self.at("(") {
            return Err(self.expected("`(`"));
        }
        let args = if self.at("(") {
            self.list(["(", ")"], Self::expr)?
        } else {
            Vec::new()
        };
        Ok((
            if mark.text == "$" {
                Form::Branch(name)
            } else {
                Form::Foreign(name)
            },
            args,
        ))
    }

    fn named(&mut self) -> Checked<(Form<'a>, Vec<Expr<'a>>)> {
        let token = self.next();
        let is_call = self.at("(");
        if let Some(aggregator) = aggregator(token.text)
            && !matches!(self.peek().text, "," | ")" | "." | "=")
            && !(is_call && self.over_brackets(0).1)
        {
            return self.aggregate(aggregator);
        }
        let form = match token.text {
            "as" if is_call => {
                self.next();
                let (value, (), target) = (self.expr()?, self.expect(",")?, self.name()?);
                self.expect(")")?;
                return Ok((Form::Cast(target), vec![value]));
            }
            name if is_call => return self.call(name, token.place),
            "_" => Form::Wildcard,
            "nil" => Form::Constant(Constant::Nil),
            name => Form::Variable(name),
        };
        Ok((form, Vec::new()))
    }

    fn call(&mut self, name: &str, place: Place<'a>) -> Checked<(Form<'a>, Vec<Expr<'a>>)> {
        let is_called = |counter: &Counter| counter.name().strip_suffix("()") == Some(name);
        if let Some(counter) = [Counter::AutoInc, Counter::Iteration]
            .into_iter()
            .find(is_called)
        {
            self.expect("(")?;
            return self
                .expect(")")
                .map(|()| (Form::Counter(counter), Vec::new()));
        }
        let Some((_, intrinsic, arities)) = CALLS.into_iter().find(|call| call.0 == name) else {
            let error = place.error(format!("unknown functor `{name}`"));
            return Err(nearest(error, name, CALLS.map(|call| call.0)));
        };
        let args = self.list(["(", ")"], Self::expr)?;
        if !arities.contains(&args.len()) {
            return Err(place.error(format!("`{name}` does not take {} arguments", args.len())));
        }
        Ok((Form::Intrinsic(intrinsic), args))
    }

    fn aggregate(&mut self, aggregator: Aggregator) -> Checked<(Form<'a>, Vec<Expr<'a>>)> {
        let value = match aggregator {
            Aggregator::Count => Vec::new(),
            _ => vec![self.expr()?],
        };
        self.expect(":")?;
        Ok((Form::Aggregate(aggregator, self.aggregated()?), value))
    }

    /// What follows `@@`: `name value : first, body`.
    fn user_aggregate(&mut self) -> Checked<(Form<'a>, Vec<Expr<'a>>)> {
        let (name, value, ()) = (self.identifier()?, self.expr()?, self.expect(":")?);
        let (first, ()) = (self.expr()?, self.expect(",")?);
        let bag = Expr {
            form: Form::Aggregate(Aggregator::Bag, self.aggregated()?),
            args: vec![value],
            place: self.since(name.place),
        };
        Ok((Form::Fold(name), vec![first, bag]))
    }

    fn aggregated(&mut self) -> Checked<Vec<Literal<'a>>> {
        let start = self.peek().place;
        if !self.eat("{") {
            return Ok(vec![self.atom()?.into()]);
        }
        let alternatives = self.nested(|parser| parser.disjunction(false))?;
        self.expect("}")?;
        match <[_; 1]>::try_from(alternatives) {
            Ok([body]) => Ok(body),
            Err(_) => Err(
                unsupported("a disjunction in an aggregate", self.since(start))
                    .help("give it a relation of its own"),
            ),
        }
    }
}

fn number(text: &str, place: Place) -> Checked<Constant> {
    let constant = if let Some(digits) = text.strip_suffix('u') {
        parse_integer(digits)
            .and_then(|n| n.try_into().ok())
            .map(Constant::Unsigned)
    } else if let Ok(address) = text.parse::<Ipv4Addr>() {
        Some(Constant::Integer(address.to_bits().cast_signed().into()))
    } else {
        let float = || Some(Constant::Float(text.parse().ok()?, text.parse().ok()?));
        parse_integer(text).map(Constant::Integer).or_else(float)
    };
    constant.ok_or_else(|| place.error(format!("`{text}` is not a number of up to 64 bits")))
}
