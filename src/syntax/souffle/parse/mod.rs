//! Tokens to syntax trees, by recursive descent.

mod clause;
mod expr;
mod item;

use super::ast::{Alternatives, Clause, Expr, Item, Name};
use super::token::{Kind, Place, Token};
use super::{Checked, DEEPEST};
use crate::base::error::Diagnostic;
use crate::base::stack::deeper;

const DIRECTIVES: [&str; 15] = [
    "decl",
    "type",
    "input",
    "output",
    "printsize",
    "limitsize",
    "comp",
    "init",
    "override",
    "plan",
    "pragma",
    "functor",
    "lattice",
    "symbol_type",
    "number_type",
];

/// The items of a program. The last token is [`Kind::End`].
pub(super) fn program<'a>(tokens: Vec<Token<'a>>) -> Checked<Vec<Item<'a>>> {
    let mut parser = Parser::new(tokens)?;
    let items = parser.items()?;
    parser.end("a clause or a directive")?;
    Ok(items)
}

/// Clauses, and nothing else. The last needs no full stop.
pub(super) fn clauses<'a>(tokens: Vec<Token<'a>>) -> Checked<Vec<Clause<'a>>> {
    let mut parser = Parser::new(tokens)?;
    let end = parser.tokens.len() - 1;
    if end > 0 && parser.tokens[end - 1].text != "." {
        parser.tokens.insert(
            end,
            Token {
                kind: Kind::Mark,
                text: ".",
                spaced: false,
                ..parser.tokens[end]
            },
        );
    }
    let mut clauses = Vec::new();
    while parser.peek().kind != Kind::End {
        clauses.push(parser.clause()?);
    }
    Ok(clauses)
}

/// A rule's body, with or without `?-` before it and a full stop after it.
pub(super) fn goal<'a>(tokens: Vec<Token<'a>>) -> Checked<(Alternatives<'a>, Place<'a>)> {
    let mut parser = Parser::new(tokens)?;
    if parser.at("?") && parser.ahead(1).text == "-" {
        parser.position += 2;
    }
    let start = parser.peek().place;
    let body = parser.disjunction(false)?;
    let place = parser.since(start);
    parser.eat(".");
    parser.end("`,` or the end of the goal")?;
    Ok((body, place))
}

pub(super) fn expression<'a>(tokens: Vec<Token<'a>>) -> Checked<Expr<'a>> {
    Parser::new(tokens)?.expr()
}

struct Parser<'a> {
    tokens: Vec<Token<'a>>,
    position: usize,
    depth: usize,
}

impl<'a> Parser<'a> {
    fn new(tokens: Vec<Token<'a>>) -> Checked<Parser<'a>> {
        Ok(Parser {
            tokens: without_annotations(tokens)?,
            position: 0,
            depth: 0,
        })
    }

    fn ahead(&self, distance: usize) -> &Token<'a> {
        &self.tokens[(self.position + distance).min(self.tokens.len() - 1)]
    }

    fn peek(&self) -> &Token<'a> {
        self.ahead(0)
    }

    fn next(&mut self) -> Token<'a> {
        let token = *self.peek();
        self.position += usize::from(token.kind != Kind::End);
        token
    }

    fn at(&self, text: &str) -> bool {
        self.peek().text == text
    }

    fn eat(&mut self, text: &str) -> bool {
        let found = self.at(text);
        if found {
            self.position += 1;
        }
        found
    }

    fn expect(&mut self, text: &str) -> Checked<()> {
        match self.eat(text) {
            true => Ok(()),
            false => Err(self.expected(&format!("`{text}`"))),
        }
    }

    fn end(&self, otherwise: &str) -> Checked<()> {
        match self.peek().kind {
            Kind::End => Ok(()),
            _ => Err(self.expected(otherwise)),
        }
    }

    fn expected(&self, wanted: &str) -> Diagnostic {
        let Token {
            kind, text, place, ..
        } = *self.peek();
        match kind {
            Kind::OpenText => place
                .error("this string never ends")
                .help("close it on the same line"),
            Kind::End => place.error(format!("expected {wanted}, but the text ends")),
            _ if text == "'" => place
                .error(format!("expected {wanted}, found `'`"))
                .help("in Soufflé's language, a symbol is written in double quotes"),
            _ if text == "\\" => place
                .error(format!("expected {wanted}, found `\\`"))
                .help("in Soufflé's language, write `!` for `\\+` and `!=` for `\\=`"),
            _ => place.error(format!("expected {wanted}, found `{text}`")),
        }
    }

    /// From `start` to the last token read.
    fn since(&self, start: Place<'a>) -> Place<'a> {
        start.to(self.tokens[self.position.saturating_sub(1)].place)
    }

    /// Counts a level of nesting. Later passes recurse on the tree, so its depth is bounded here.
    fn descend(&mut self) -> Checked<()> {
        self.depth += 1;
        match self.depth > DEEPEST {
            true => Err(self
                .peek()
                .place
                .error(format!("this nests more than {DEEPEST} deep"))),
            false => Ok(()),
        }
    }

    fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Checked<T>) -> Checked<T> {
        let depth = self.depth;
        self.descend()?;
        let result = deeper(|| parse(self));
        self.depth = depth;
        result
    }

    /// One or more of something.
    fn separated<T>(
        &mut self,
        separator: &str,
        mut parse: impl FnMut(&mut Self) -> Checked<T>,
    ) -> Checked<Vec<T>> {
        let mut all = vec![parse(self)?];
        while self.eat(separator) {
            all.push(parse(self)?);
        }
        Ok(all)
    }

    /// Any number of something, between brackets and with commas.
    fn list<T>(
        &mut self,
        [open, close]: [&str; 2],
        parse: impl FnMut(&mut Self) -> Checked<T>,
    ) -> Checked<Vec<T>> {
        self.expect(open)?;
        let all = if self.at(close) {
            Vec::new()
        } else {
            self.separated(",", parse)?
        };
        match self.eat(close) {
            true => Ok(all),
            false => Err(self.expected(&format!("`,` or `{close}`"))),
        }
    }

    fn identifier(&mut self) -> Checked<Name<'a>> {
        if self.peek().kind != Kind::Name {
            return Err(self.expected("a name"));
        }
        let Token { text, place, .. } = self.next();
        Ok(Name {
            text: text.into(),
            place,
        })
    }

    fn name(&mut self) -> Checked<Name<'a>> {
        let end = self.position + self.name_length();
        let mut name = self.identifier()?;
        while self.position < end {
            name.text.push_str(self.next().text);
        }
        name.place = self.since(name.place);
        Ok(name)
    }

    /// The number of tokens in the qualified name that starts here. A full stop with space on just
    /// one side ends a clause or starts a directive.
    fn name_length(&self) -> usize {
        let mut length = 1;
        while let (dot @ Token { text: ".", .. }, part) =
            (self.ahead(length), self.ahead(length + 1))
            && (part.kind == Kind::Name && dot.spaced == part.spaced && !part.starts_line)
        {
            length += 2;
        }
        length
    }

    fn at_directive(&self) -> bool {
        let (dot, name) = (self.peek(), self.ahead(1));
        dot.text == "." && dot.spaced && !name.spaced && DIRECTIVES.contains(&name.text)
    }

    /// Looks over the brackets that open `distance` tokens on: gives the token after them, and
    /// whether they hold a comma of their own.
    fn over_brackets(&self, mut distance: usize) -> (&Token<'a>, bool) {
        let (mut depth, mut comma) = (0, false);
        loop {
            let token = self.ahead(distance);
            distance += 1;
            depth += nesting(token);
            comma |= depth == 1 && token.text == ",";
            if depth <= 0 || token.kind == Kind::End {
                return (self.ahead(distance), comma);
            }
        }
    }
}

fn nesting(token: &Token) -> isize {
    match token.text {
        "(" | "[" | "{" => 1,
        ")" | "]" | "}" => -1,
        _ => 0,
    }
}

/// Drops every `@[...]` and `@![...]`, which are notes for other tools.
fn without_annotations(mut tokens: Vec<Token<'_>>) -> Checked<Vec<Token<'_>>> {
    let (mut read, mut kept) = (0, 0);
    while let Some(&token) = tokens.get(read) {
        read += 1;
        let open = match (token.text, &tokens[read..]) {
            ("@", [Token { text: "[", .. }, ..]) => read,
            ("@", [Token { text: "!", .. }, Token { text: "[", .. }, ..]) => read + 1,
            _ => {
                tokens[kept] = token;
                kept += 1;
                continue;
            }
        };
        let mut depth = 0;
        let length = tokens[open..].iter().position(|token| {
            depth += nesting(token);
            depth == 0
        });
        read = open + 1 + length.ok_or_else(|| token.place.error("this annotation never ends"))?;
    }
    tokens.truncate(kept);
    Ok(tokens)
}
