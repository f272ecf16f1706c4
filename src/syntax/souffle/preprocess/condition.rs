//! The integer expressions of `#if` and `#elif`.

use super::macros::Macros;
use crate::program::builtin::parse_integer;
use crate::syntax::souffle::token::{Kind, Place, Token};
use crate::syntax::souffle::{Checked, DEEPEST};

/// C's binary operators, the loosest first.
const LEVELS: [&[&str]; 10] = [
    &["||"],
    &["&&"],
    &["|"],
    &["^"],
    &["&"],
    &["==", "!="],
    &["<", "<=", ">", ">="],
    &["<<", ">>"],
    &["+", "-"],
    &["*", "/", "%"],
];

pub(super) fn holds<'a>(
    line: &[Token<'a>],
    macros: &mut Macros<'a>,
    place: Place,
) -> Checked<bool> {
    let (mut rest, mut tokens) = (line, Vec::new());
    while let [first, later @ ..] = rest {
        let (name, later) = match (first.text, later) {
            (
                "defined",
                [
                    Token { text: "(", .. },
                    name,
                    Token { text: ")", .. },
                    later @ ..,
                ],
            )
            | ("defined", [name, later @ ..]) => (Some(name.text), later),
            _ => (None, later),
        };
        tokens.push(name.map_or(*first, |name| Token {
            kind: Kind::Number,
            text: if macros.is_defined(name) { "1" } else { "0" },
            ..*first
        }));
        rest = later;
    }
    let tokens = macros.expand(&tokens)?;
    let mut condition = Condition(&tokens);
    match condition.choice(0) {
        Some(Some(value)) if condition.0.is_empty() => Ok(value != 0),
        _ => Err(place
            .error("cannot evaluate this condition")
            .help("write it with integers, macros, `defined(NAME)` and C's operators")),
    }
}

/// `None` after a division by zero, which is no fault in a part that C does not evaluate.
type Value = Option<i64>;

/// The tokens that are left. Each method gives `None` if they are malformed.
struct Condition<'t, 'a>(&'t [Token<'a>]);

impl Condition<'_, '_> {
    fn eat(&mut self, text: &str) -> Option<()> {
        self.0.first().filter(|token| token.text == text)?;
        self.0.split_off_first().map(drop)
    }

    fn choice(&mut self, depth: usize) -> Option<Value> {
        let test = self.binary(0, depth)?;
        if self.eat("?").is_none() {
            return Some(test);
        }
        let (then, (), otherwise) = (
            self.choice(depth + 1)?,
            self.eat(":")?,
            self.choice(depth + 1)?,
        );
        Some(test.and_then(|test| if test != 0 { then } else { otherwise }))
    }

    fn binary(&mut self, loosest: usize, depth: usize) -> Option<Value> {
        let mut left = self.operand(depth)?;
        while let Some(&Token { text, .. }) = self.0.first()
            && let Some(level) = (loosest..LEVELS.len()).find(|&at| LEVELS[at].contains(&text))
        {
            self.eat(text);
            let right = self.binary(level + 1, depth + 1)?;
            left = left.and_then(|left| apply(text, left, right));
        }
        Some(left)
    }

    fn operand(&mut self, depth: usize) -> Option<Value> {
        let token = self.0.split_off_first().filter(|_| depth < DEEPEST)?;
        match (token.kind, token.text) {
            (Kind::Number, text) => {
                let digits = text.trim_end_matches(['u', 'U', 'l', 'L']);
                let octal = digits
                    .strip_prefix('0')
                    .and_then(|rest| i128::from_str_radix(rest, 8).ok());
                octal
                    .or_else(|| parse_integer(digits))
                    .map(|n| Some(n as i64))
            }
            // A name that is no macro.
            (Kind::Name, _) => Some(Some(0)),
            (_, "'") => {
                let inside = self.0.split_off_first().filter(|it| it.text.len() == 1)?;
                self.eat("'")
                    .map(|()| inside.text.bytes().next().map(i64::from))
            }
            (_, "!") => Some(self.operand(depth + 1)?.map(|n| (n == 0).into())),
            (_, "~") => Some(self.operand(depth + 1)?.map(|n| !n)),
            (_, "-") => Some(self.operand(depth + 1)?.map(i64::wrapping_neg)),
            (_, "+") => self.operand(depth + 1),
            (_, "(") => self.choice(depth + 1).filter(|_| self.eat(")").is_some()),
            _ => None,
        }
    }
}

fn apply(operator: &str, a: i64, b: Value) -> Value {
    Some(match operator {
        "||" => (a != 0 || b? != 0).into(),
        "&&" => (a != 0 && b? != 0).into(),
        "|" => a | b?,
        "^" => a ^ b?,
        "&" => a & b?,
        "==" => (a == b?).into(),
        "!=" => (a != b?).into(),
        "<" => (a < b?).into(),
        "<=" => (a <= b?).into(),
        ">" => (a > b?).into(),
        ">=" => (a >= b?).into(),
        "<<" => a.wrapping_shl(b? as u32),
        ">>" => a.wrapping_shr(b? as u32),
        "+" => a.wrapping_add(b?),
        "-" => a.wrapping_sub(b?),
        "*" => a.wrapping_mul(b?),
        "/" => a.checked_div(b?)?,
        _ => a.checked_rem(b?)?,
    })
}
