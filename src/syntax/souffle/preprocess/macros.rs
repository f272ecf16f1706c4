//! Macros, with parameters, `#`, `##` and `__VA_ARGS__`.

use std::rc::Rc;

use ahash::AHashMap;

use super::{Texts, macro_name};
use crate::syntax::souffle::token::{Kind, Place, Token, spelling};
use crate::syntax::souffle::{Checked, DEEPEST};

/// A few lines of macros can ask for more tokens than any memory holds.
const MOST_TOKENS: usize = 1 << 23;
const LONGEST_PASTE: usize = 1 << 16;
const REST: &str = "__VA_ARGS__";

struct Macro<'a> {
    parameters: Option<Vec<&'a str>>,
    body: Vec<Token<'a>>,
}

pub(super) struct Macros<'a> {
    texts: &'a Texts,
    defined: AHashMap<&'a str, Rc<Macro<'a>>>,
    /// The macros whose expansions are being read. They are not expanded again.
    open: Vec<&'a str>,
    depth: usize,
    made: usize,
}

/// What is left to read, the next item last.
type Pending<'a> = Vec<Item<'a>>;

enum Item<'a> {
    Token(Token<'a>),
    /// The end of the innermost open expansion.
    Close,
}

impl<'a> Macros<'a> {
    pub fn new(texts: &'a Texts) -> Macros<'a> {
        Macros {
            texts,
            defined: AHashMap::new(),
            open: Vec::new(),
            depth: 0,
            made: 0,
        }
    }

    pub fn is_defined(&self, name: &str) -> bool {
        self.defined.contains_key(name)
    }

    pub fn undefine(&mut self, name: &str) {
        self.defined.remove(name);
    }

    /// Takes in what follows `#define`.
    pub fn define(&mut self, line: &[Token<'a>], directive: Place) -> Checked<()> {
        let name = macro_name(line, directive)?;
        let (parameters, body) = match &line[1..] {
            [
                open @ Token {
                    text: "(",
                    spaced: false,
                    ..
                },
                rest @ ..,
            ] => {
                let close = rest.iter().position(|token| token.text == ")");
                let close = close.ok_or_else(|| open.place.error("this `(` is never closed"))?;
                let names = rest[..close].iter().filter(|token| token.text != ",");
                let names = names.map(|token| {
                    if token.text == "..." {
                        REST
                    } else {
                        token.text
                    }
                });
                (Some(names.collect()), &rest[close + 1..])
            }
            body => (None, body),
        };
        let body = body.to_vec();
        self.defined
            .insert(name, Rc::new(Macro { parameters, body }));
        Ok(())
    }

    pub fn expand(&mut self, tokens: &[Token<'a>]) -> Checked<Vec<Token<'a>>> {
        let mut output = Vec::with_capacity(tokens.len());
        let mut pending: Pending = tokens.iter().rev().copied().map(Item::Token).collect();
        while let Some(token) = self.next(&mut pending) {
            let known = (token.kind == Kind::Name).then(|| self.defined.get(token.text));
            let Some(called) = known.flatten().filter(|_| !token.is_spent) else {
                output.push(self.position(token).unwrap_or(token));
                continue;
            };
            let called = Rc::clone(called);
            let arguments = match &called.parameters {
                None => Vec::new(),
                Some(parameters) => match self.arguments(token, parameters, &mut pending)? {
                    Some(arguments) => arguments,
                    None => {
                        output.push(token);
                        continue;
                    }
                },
            };
            let mut expansion = self.substitute(token, &called, &arguments)?;
            if let Some(first) = expansion.first_mut() {
                first.spaced = token.spaced;
            }
            self.open.push(token.text);
            pending.push(Item::Close);
            pending.extend(expansion.into_iter().rev().map(Item::Token));
        }
        Ok(output)
    }

    fn next(&mut self, pending: &mut Pending<'a>) -> Option<Token<'a>> {
        loop {
            match pending.pop()? {
                Item::Token(mut token) => {
                    token.is_spent |= token.kind == Kind::Name && self.open.contains(&token.text);
                    return Some(token);
                }
                Item::Close => self.open.pop(),
            };
        }
    }

    /// The value of `__LINE__` or `__FILE__`.
    fn position(&self, token: Token<'a>) -> Option<Token<'a>> {
        match token.text {
            "__LINE__" => self.token(token.place.span().line().to_string(), token),
            "__FILE__" => self.token(quoted(token.place.span().file()), token),
            _ => None,
        }
    }

    /// The text as a token in the place of another, if it is just one.
    fn token(&self, text: String, like: Token<'a>) -> Option<Token<'a>> {
        match self.texts.lex("", text)[..] {
            [Token { kind, text, .. }] => Some(Token {
                kind,
                text,
                is_spent: false,
                ..like
            }),
            _ => None,
        }
    }

    /// One argument for each parameter, or `None` if no parenthesis follows the name.
    fn arguments(
        &mut self,
        name: Token<'a>,
        parameters: &[&str],
        pending: &mut Pending<'a>,
    ) -> Checked<Option<Vec<Vec<Token<'a>>>>> {
        let next = self.next(pending);
        if next.is_none_or(|token| token.text != "(") {
            pending.extend(next.map(Item::Token));
            return Ok(None);
        }
        let (mut arguments, mut argument, mut depth) = (Vec::new(), Vec::new(), 0);
        loop {
            let Some(token) = self.next(pending) else {
                return Err(name
                    .place
                    .error(format!("the arguments of `{}` never end", name.text)));
            };
            match token.text {
                ")" if depth == 0 => break,
                "," if depth == 0 && parameters.get(arguments.len()) != Some(&REST) => {
                    arguments.push(std::mem::take(&mut argument));
                    continue;
                }
                "(" => depth += 1,
                ")" => depth -= 1,
                _ => {}
            }
            argument.push(token);
        }
        if !(parameters.is_empty() && arguments.is_empty() && argument.is_empty()) {
            arguments.push(argument);
        }
        if parameters.get(arguments.len()) == Some(&REST) {
            arguments.push(Vec::new());
        }
        if arguments.len() != parameters.len() {
            let (expected, found) = (parameters.len(), arguments.len());
            let message = format!(
                "the macro `{}` takes {expected} arguments, not {found}",
                name.text
            );
            return Err(name.place.error(message));
        }
        Ok(Some(arguments))
    }

    /// The macro's body, with its arguments in the place of its parameters.
    fn substitute(
        &mut self,
        name: Token<'a>,
        called: &Macro<'a>,
        arguments: &[Vec<Token<'a>>],
    ) -> Checked<Vec<Token<'a>>> {
        let argument = |token: &Token| {
            let mut parameters = called.parameters.iter().flatten();
            parameters
                .position(|&name| name == token.text)
                .map(|at| &arguments[at])
        };
        let mut output: Vec<Token> = Vec::new();
        let mut body = called
            .body
            .iter()
            .map(|&token| Token {
                place: name.place,
                ..token
            })
            .peekable();
        // Whether `##` came last, and whether what stood before it gave any token.
        let (mut pasting, mut has_left) = (false, false);
        while let Some(token) = body.next() {
            if token.text == "##" {
                pasting = true;
                continue;
            }
            let next = body.peek().copied();
            let mut piece = match (argument(&token), next.as_ref().and_then(argument)) {
                (_, Some(operand)) if token.text == "#" => {
                    body.next();
                    Vec::from_iter(self.token(quoted(&spelling(operand)), token))
                }
                (Some(raw), _) if pasting || next.is_some_and(|next| next.text == "##") => {
                    raw.clone()
                }
                (Some(raw), _) => self.expand_argument(name, raw)?,
                (None, _) => vec![token],
            };
            if let Some(first) = piece.first_mut() {
                (first.spaced, first.starts_line) = (token.spaced && !pasting, false);
                if pasting
                    && has_left
                    && let Some(left) = output.pop()
                {
                    if left.text.len() + first.text.len() > LONGEST_PASTE {
                        return Err(name
                            .place
                            .error(format!("`##` makes a token of over {LONGEST_PASTE} bytes")));
                    }
                    match self.token([left.text, first.text].concat(), left) {
                        Some(pasted) => *first = pasted,
                        None => output.push(left),
                    }
                }
            }
            has_left = !piece.is_empty() || (pasting && has_left);
            pasting = false;
            self.made += piece
                .iter()
                .map(|token| 1 + token.text.len() / 64)
                .sum::<usize>();
            if self.made > MOST_TOKENS {
                return Err(name
                    .place
                    .error(format!("macros expand to over {MOST_TOKENS} tokens")));
            }
            output.append(&mut piece);
        }
        Ok(output)
    }

    fn expand_argument(&mut self, name: Token<'a>, raw: &[Token<'a>]) -> Checked<Vec<Token<'a>>> {
        if self.depth >= DEEPEST {
            return Err(name
                .place
                .error(format!("macros nest more than {DEEPEST} deep")));
        }
        self.depth += 1;
        let expanded = self.expand(raw);
        self.depth -= 1;
        expanded
    }
}

fn quoted(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""))
}
