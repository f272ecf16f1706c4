//! Tokens to trees, by operator precedence.
//!
//! This is the textbook recursive descent with its stack made explicit: a [`Frame`] is a construct
//! that has begun and waits for an operand.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use ahash::AHashMap;

use super::Read;
use super::lexer::{Flaw, Lexer, Number, Token};
use super::literal::is_sign;
use super::named::{self, Key, NO_NAMES, Names};
use super::operator::{self, ARGUMENT, CLAUSE, Operator, Operators, Place, Priority};
use super::tree::{Label, Node, Tree, Variable};
use crate::base::error::Diagnostic;
use crate::base::source::Source;
use crate::base::term::{Const, Dictionary, Var};
use crate::program::MAX_NESTING;

pub(super) struct Parser<'a> {
    /// Stands just after `token`.
    lexer: Lexer<'a>,
    token: Token<'a>,
    previous: Range<usize>,
    frames: Vec<Frame>,
    parentheses: usize,
    numbers: AHashMap<&'a str, Var>,
    names: Names<'a>,
    pub operators: Operators,
    /// What a text in double quotes is, if not a symbol.
    pub strings: Option<Strings>,
    /// Those of each `name{` that is open.
    keys: Vec<Key<'a>>,
    /// The variables for the columns that were not named, ascending.
    unnamed: Vec<Var>,
    tree: Tree<'a>,
}

#[derive(Clone, Copy)]
pub(super) enum Strings {
    Codes,
    Chars,
}

#[derive(Clone, Copy)]
struct Frame {
    construct: Construct,
    /// Its first byte.
    start: usize,
    /// The highest priority that its operand may have.
    limit: Priority,
    /// Whether a comma or a bar ends the operand, as among arguments.
    separated: bool,
}

#[derive(Clone, Copy)]
enum Construct {
    Statement,
    /// A name, an arity and a priority.
    Operator(Const, usize, Priority),
    /// A name, and how many arguments are read with this one.
    Arguments(Const, usize),
    /// Likewise for `name{key: value}`.
    Named(Const, usize),
    Elements(usize),
    Tail(usize),
    Parentheses,
    Braces,
}

/// A finished operand: the last subtree of the tree.
#[derive(Clone, Copy)]
struct Operand {
    start: usize,
    priority: Priority,
}

impl<'a> Parser<'a> {
    pub fn new(source: &'a Arc<Source>, dictionary: &'a Dictionary) -> Parser<'a> {
        Parser::within(source, 0..source.text().len(), dictionary)
    }

    /// A parser of part of a text.
    pub fn within(
        source: &'a Arc<Source>,
        bytes: Range<usize>,
        dictionary: &'a Dictionary,
    ) -> Parser<'a> {
        let mut lexer = Lexer::within(source.text(), bytes.clone());
        Parser {
            token: lexer.token(),
            lexer,
            previous: bytes.start..bytes.start,
            frames: Vec::new(),
            parentheses: 0,
            numbers: AHashMap::new(),
            names: NO_NAMES,
            operators: Operators::default(),
            strings: None,
            keys: Vec::new(),
            unnamed: Vec::new(),
            tree: Tree {
                source,
                dictionary,
                nodes: Vec::new(),
                variables: Vec::new(),
                no_heads: Vec::new(),
            },
        }
    }

    pub fn with_names(self, names: Names<'a>) -> Parser<'a> {
        let operators = names.operators.clone();
        Parser {
            names,
            operators,
            ..self
        }
    }

    pub fn tree(&self) -> &Tree<'a> {
        &self.tree
    }

    pub fn at_end(&self) -> bool {
        self.token == Token::End
    }

    /// Lends out the next token and the lexer, to a reader that leaves them before a statement.
    pub fn tokens(&mut self) -> (&mut Token<'a>, &mut Lexer<'a>) {
        (&mut self.token, &mut self.lexer)
    }

    /// Reads a term and its full stop. After a fault it moves on to the next statement.
    pub fn statement(&mut self) -> Read<()> {
        let result = self.term().and_then(|()| match self.token {
            Token::FullStop => Ok(()),
            _ => Err(self.unexpected("a full stop")),
        });
        // An open quote has swallowed the rest of its line, most likely with the full stop.
        while !matches!(
            self.advance(),
            Token::FullStop | Token::End | Token::Invalid(Flaw::OpenQuote)
        ) {}
        result
    }

    /// Reads the whole text as one term. The full stop is optional.
    pub fn sole_statement(&mut self) -> Read<()> {
        self.term()?;
        let stopped = self.token == Token::FullStop;
        if stopped {
            self.advance();
        }
        match self.token {
            Token::End => Ok(()),
            _ if stopped => Err(self.fault(
                self.lexer.bytes(),
                "more text follows the full stop",
                "give one clause or goal at a time; join goals with a comma",
            )),
            _ => Err(self.unexpected("a full stop")),
        }
    }

    fn term(&mut self) -> Read<()> {
        self.tree.nodes.clear();
        self.tree.variables.clear();
        self.tree.no_heads.clear();
        self.keys.clear();
        self.unnamed.clear();
        self.numbers.clear();
        self.frames.clear();
        self.parentheses = 0;
        self.open(Construct::Statement, 0);
        let mut operand = None;
        while let Some(&frame) = self.frames.last() {
            operand = match operand {
                None => self.begin(frame)?,
                Some(left) if self.infix(frame, left) => None,
                Some(left) if let Some(operand) = self.postfix(frame, left) => Some(operand),
                Some(_) => self.resume(frame)?,
            };
        }
        Ok(())
    }

    /// Reads a simple operand, or else opens the construct that the next token begins.
    fn begin(&mut self, frame: Frame) -> Read<Option<Operand>> {
        let start = self.lexer.bytes().start;
        let adjacent = self.lexer.adjacent();
        let dictionary = self.tree.dictionary;
        if matches!(
            self.token,
            Token::Punctuation(b')' | b']' | b'}' | b',' | b'|')
                | Token::FullStop
                | Token::End
                | Token::Invalid(_)
        ) {
            return Err(self.unexpected("a term"));
        }
        let is_named = adjacent == b'{' && named::key_follows(&self.token, &self.lexer);
        let name = match self.advance() {
            Token::Variable(name) | Token::Name(name) if is_named => dictionary.symbol(name),
            // These are operators only here, so that they stay free as names.
            Token::Name(name @ ("columns" | "multifile" | "meta_predicate"))
                if self.starts_directive() =>
            {
                let columns = operator::prefix("dynamic");
                columns.inspect(|&it| self.open_operator(name, 1, it, start, frame));
                return Ok(None);
            }
            Token::Variable(name) => {
                let var = self.variable(name);
                return Ok(self.finish(Label::Var(var), start, 0));
            }
            Token::Number(number) => return self.number(number, false, start),
            Token::Name(name) => {
                if let ("-", b'0'..=b'9', &Token::Number(number)) = (name, adjacent, &self.token) {
                    self.advance();
                    return self.number(number, true, start);
                }
                if let Some(prefix) = self.operators.find(Place::Prefix, name)
                    && adjacent != b'('
                    && self.has_operand(prefix, frame)
                {
                    self.open_operator(name, 1, prefix, start, frame);
                    return Ok(None);
                }
                dictionary.symbol(name)
            }
            Token::Quoted(text)
                if let Some(strings) = self
                    .strings
                    .filter(|_| self.tree.source.text()[start..].starts_with('"')) =>
            {
                return Ok(self.string(&text, strings, start));
            }
            Token::Quoted(name) => dictionary.symbol(&name),
            Token::Punctuation(b'[') if self.eat(b']') => Const::NIL,
            Token::Punctuation(b'{') if self.eat(b'}') => dictionary.symbol("{}"),
            Token::Punctuation(b'[') => return Ok(self.open(Construct::Elements(1), start)),
            Token::Punctuation(b'{') => return Ok(self.open(Construct::Braces, start)),
            _ if self.parentheses == MAX_NESTING => {
                let message = format!("parentheses nest more than {MAX_NESTING} deep");
                return Err(self.fault(self.previous.clone(), message, "split the clause"));
            }
            _ => {
                self.parentheses += 1;
                return Ok(self.open(Construct::Parentheses, start));
            }
        };
        if is_named && self.eat(b'{') {
            return self.key(name, 1, start);
        }
        if self.lexer.bytes().start == self.previous.end && self.eat(b'(') && !self.eat(b')') {
            return Ok(self.open(Construct::Arguments(name, 1), start));
        }
        Ok(self.finish(Label::Const(name), start, 0))
    }

    /// Whether the last token stands between the `:-` that starts a statement and a name.
    fn starts_directive(&self) -> bool {
        let is_neck = |name| self.tree.dictionary.text(name) == ":-";
        matches!(self.frames[..], [_, Frame { construct: Construct::Operator(name, 1, _), .. }] if is_neck(name))
            && self.lexer.bytes().start > self.previous.end
            && matches!(
                self.token,
                Token::Name(_) | Token::Quoted(_) | Token::Punctuation(b'[')
            )
    }

    /// Reads `key:`, and opens its value.
    fn key(&mut self, name: Const, number: usize, start: usize) -> Read<Option<Operand>> {
        let bytes = self.lexer.bytes();
        let key = match &self.token {
            Token::Quoted(text) => text.clone(),
            Token::Name(_) | Token::Variable(_) | Token::Number(_) => {
                self.tree.source.text()[bytes.clone()].into()
            }
            _ => return Err(self.unexpected("the name of a column")),
        };
        self.keys.push((key, bytes));
        self.advance();
        if !matches!(self.token, Token::Name(colon) if colon.starts_with(':')) {
            return Err(self.unexpected("`:`"));
        }
        // The sign of `pay:-1` is no part of the colon.
        self.lexer.split();
        self.advance();
        Ok(self.open(Construct::Named(name, number), start))
    }

    /// Puts the last `given` subtrees in the places of their columns, and `_` in the others.
    fn finish_named(&mut self, name: Const, given: usize, start: usize) -> Read<Option<Operand>> {
        let (keys, bytes) = (
            self.keys.split_off(self.keys.len() - given),
            start..self.previous.end,
        );
        let text = self.tree.dictionary.text(name);
        let (heading, columns) = named::resolve(&self.tree, self.names, (text, bytes), &keys)?;
        let mut args = Vec::from_iter(heading.names().map(|_| Vec::new()));
        for &column in columns.iter().rev() {
            let nodes = &mut self.tree.nodes;
            args[column] = nodes.split_off(nodes.len() - nodes[nodes.len() - 1].size);
        }
        let lacking = heading.names().zip(&args).find(|it| it.1.is_empty());
        let why = match lacking {
            _ if heading.is_relation => Some(format!(
                "`{text}` has a `.decl`, so its heads go by position"
            )),
            Some((column, _)) => Some(format!("this head gives no value for `{column}`")),
            None => None,
        };
        self.tree.no_heads.extend(why.map(|why| (start, why)));
        for arg in args {
            if arg.is_empty() {
                let var = self.variable("_");
                self.unnamed.push(var);
                self.finish(Label::Var(var), start, 0);
            }
            self.tree.nodes.extend(arg);
        }
        Ok(self.finish(Label::Apply(name, heading.arity()), start, 0))
    }

    /// Makes the last subtree `columns(Unnamed...)^Goal`. Its author cannot, and answers would be grouped by those columns.
    fn hide_unnamed(&mut self) {
        let nodes = &mut self.tree.nodes;
        let goal = nodes.split_off(nodes.len() - nodes[nodes.len() - 1].size);
        let start = goal[goal.len() - 1].bytes.start;
        let own = BTreeSet::from_iter(goal.iter().filter_map(|node| match node.label {
            Label::Var(var) if self.unnamed.binary_search(&var).is_ok() => Some(var),
            _ => None,
        }));
        let name = |name| self.tree.dictionary.symbol(name);
        let (group, caret) = (
            Label::Apply(name("columns"), own.len()),
            Label::Apply(name("^"), 2),
        );
        own.iter()
            .for_each(|&var| _ = self.finish(Label::Var(var), start, 0));
        (!own.is_empty()).then(|| self.finish(group, start, 0));
        self.tree.nodes.extend(goal);
        (!own.is_empty()).then(|| self.finish(caret, start, 0));
    }

    /// Whether a prefix operator applies to what follows. If not it is a symbol, as in `table = X`.
    fn has_operand(&self, prefix: Operator, frame: Frame) -> bool {
        match self.token {
            Token::Name(next) if self.operators.find(Place::Infix, next).is_some() => {
                let starts_term = self.operators.find(Place::Prefix, next).is_some()
                    || self.lexer.adjacent() == b'(';
                let fits = prefix.priority <= frame.limit
                    && (prefix.priority <= ARGUMENT || !frame.separated);
                fits && starts_term
            }
            Token::Punctuation(next) => matches!(next, b'(' | b'[' | b'{'),
            Token::FullStop | Token::End => false,
            _ => true,
        }
    }

    /// Opens the infix operator that comes next, if it can take `left` as its operand.
    fn infix(&mut self, frame: Frame, left: Operand) -> bool {
        let name = match self.token {
            Token::Name(name) => name,
            Token::Punctuation(b',') if !frame.separated => ",",
            Token::Punctuation(b'|') if !frame.separated => ";",
            _ => return false,
        };
        let fits = |infix: &Operator| infix.priority <= frame.limit && left.priority <= infix.left;
        let Some(infix) = self.operators.find(Place::Infix, name).filter(fits) else {
            return false;
        };
        self.advance();
        self.open_operator(name, 2, infix, left.start, frame);
        true
    }

    fn postfix(&mut self, frame: Frame, left: Operand) -> Option<Operand> {
        let Token::Name(name) = self.token else {
            return None;
        };
        let fits = |it: &Operator| it.priority <= frame.limit && left.priority <= it.left;
        let priority = self
            .operators
            .find(Place::Postfix, name)
            .filter(fits)?
            .priority;
        self.advance();
        self.finish(
            Label::Apply(self.tree.dictionary.symbol(name), 1),
            left.start,
            priority,
        )
    }

    fn string(&mut self, text: &str, strings: Strings, start: usize) -> Option<Operand> {
        let dictionary = self.tree.dictionary;
        for c in text.chars() {
            let item = match strings {
                Strings::Codes => dictionary.int(u32::from(c).into()),
                Strings::Chars => dictionary.symbol(c.encode_utf8(&mut [0; 4])),
            };
            self.finish(Label::Const(item), start, 0);
        }
        let empty = self.finish(Label::Const(Const::NIL), start, 0);
        self.finish_list(text.chars().count(), start).or(empty)
    }

    /// Gives the last operand to the innermost construct, which ends or else waits for another.
    fn resume(&mut self, frame: Frame) -> Read<Option<Operand>> {
        use Construct::*;
        let start = frame.start;
        self.frames.pop();
        if let Arguments(name, 2..=3) = frame.construct
            && !self.unnamed.is_empty()
            && matches!(
                self.tree.dictionary.text(name),
                "aggregate" | "bagof" | "setof" | "limit"
            )
        {
            self.hide_unnamed();
        }
        Ok(match frame.construct {
            Statement => None,
            Operator(name, arity, priority) => {
                self.finish(Label::Apply(name, arity), start, priority)
            }
            Arguments(name, n) if self.eat(b',') => self.open(Arguments(name, n + 1), start),
            Arguments(name, n) if self.eat(b')') => self.finish(Label::Apply(name, n), start, 0),
            Arguments(..) => return Err(self.unexpected("`,` or `)`")),
            Named(name, n) if self.eat(b',') => self.key(name, n + 1, start)?,
            Named(name, n) if self.eat(b'}') => self.finish_named(name, n, start)?,
            Named(..) => return Err(self.unexpected("`,` or `}`")),
            Elements(n) if self.eat(b',') => self.open(Elements(n + 1), start),
            Elements(n) if self.eat(b'|') => self.open(Tail(n), start),
            Elements(n) if self.eat(b']') => {
                self.finish(Label::Const(Const::NIL), start, 0);
                self.finish_list(n, start)
            }
            Elements(_) => return Err(self.unexpected("`,`, `|` or `]`")),
            Tail(n) if self.eat(b']') => self.finish_list(n, start),
            Tail(_) => return Err(self.unexpected("`]`")),
            Parentheses if self.eat(b')') => {
                self.parentheses -= 1;
                Some(Operand { start, priority: 0 })
            }
            Parentheses => return Err(self.unexpected("`)`")),
            Braces if self.eat(b'}') => {
                let name = self.tree.dictionary.symbol("{}");
                self.finish(Label::Apply(name, 1), start, 0)
            }
            Braces => return Err(self.unexpected("`}`")),
        })
    }

    /// Opens a bracketed construct. There is then no operand at hand.
    fn open(&mut self, construct: Construct, start: usize) -> Option<Operand> {
        use Construct::{Arguments, Elements, Named, Tail};
        self.frames.push(Frame {
            construct,
            start,
            limit: CLAUSE,
            separated: matches!(construct, Arguments(..) | Named(..) | Elements(_) | Tail(_)),
        });
        None
    }

    fn open_operator(
        &mut self,
        name: &str,
        arity: usize,
        of: Operator,
        start: usize,
        outer: Frame,
    ) {
        let name = self.tree.dictionary.symbol(name);
        self.frames.push(Frame {
            construct: Construct::Operator(name, arity, of.priority.min(outer.limit)),
            start,
            limit: of.right.min(outer.limit),
            separated: outer.separated,
        });
    }

    /// Adds a node that ends with the last token.
    fn finish(&mut self, label: Label, start: usize, priority: Priority) -> Option<Operand> {
        let nodes = &mut self.tree.nodes;
        let mut size = 1;
        if let Label::Apply(_, arity) = label {
            (0..arity).for_each(|_| size += nodes[nodes.len() - size].size);
        }
        let bytes = start..self.previous.end;
        nodes.push(Node { label, size, bytes });
        Some(Operand { start, priority })
    }

    fn finish_list(&mut self, length: usize, start: usize) -> Option<Operand> {
        let cell = Label::Apply(Const::CONS, 2);
        (0..length).fold(None, |_, _| self.finish(cell, start, 0))
    }

    fn number(&mut self, number: Number, negative: bool, start: usize) -> Read<Option<Operand>> {
        let Some(value) = number.signed(negative) else {
            return Err(self.fault(
                start..self.previous.end,
                "this integer does not fit in 64 bits",
                "put it in quotes to keep it as a symbol",
            ));
        };
        let id = self.tree.dictionary.intern(value);
        Ok(self.finish(Label::Const(id), start, 0))
    }

    fn variable(&mut self, name: &'a str) -> Var {
        let variables = &mut self.tree.variables;
        let fresh = Var(variables.len() as u32);
        let var = match name {
            "_" => fresh,
            _ => *self.numbers.entry(name).or_insert(fresh),
        };
        match variables.get_mut(var.index()) {
            Some(known) => known.repeated = true,
            None => variables.push(Variable {
                name,
                first: self.previous.clone(),
                repeated: false,
            }),
        }
        var
    }

    fn advance(&mut self) -> Token<'a> {
        self.previous = self.lexer.bytes();
        std::mem::replace(&mut self.token, self.lexer.token())
    }

    fn eat(&mut self, punctuation: u8) -> bool {
        let found = matches!(self.token, Token::Punctuation(next) if next == punctuation);
        if found {
            self.advance();
        }
        found
    }

    fn fault(
        &self,
        bytes: Range<usize>,
        message: impl Into<String>,
        help: &str,
    ) -> Box<Diagnostic> {
        let span = self.tree.source.span(bytes);
        Box::new(Diagnostic::new(message).at(span).help(help))
    }

    /// The fault of finding the next token where something else should be.
    fn unexpected(&self, expected: &str) -> Box<Diagnostic> {
        let (text, bytes) = (self.tree.source.text(), self.lexer.bytes());
        let gap = &text[self.previous.end..bytes.start];
        let found: String = text[bytes.clone()].chars().take(40).collect();
        let help = match (&text[self.previous.clone()], &self.token) {
            (_, Token::Invalid(flaw)) => {
                let (message, help) = flaw.explain();
                return self.fault(bytes, message, help);
            }
            (_, Token::End) => {
                let message = format!("expected {expected}, but the text ends here");
                let help = "finish the clause, and end it with a full stop";
                return self.fault(self.previous.clone(), message, help);
            }
            ("//" | "#", _) | (_, Token::Name("#")) => "a comment starts with `%`",
            ("!", _) => "write a negation as `\\+ goal` or `not goal`",
            (_, Token::Punctuation(b')' | b']' | b'}') | Token::FullStop) => {
                "check that the brackets match, and that no comma or operator is left over"
            }
            _ if gap.contains('\n') && expected == "a full stop" => {
                let message = format!("expected a full stop or a comma before `{found}`");
                let help = "end each clause with `.`, and separate its goals with `,`";
                return self.fault(self.previous.clone(), message, help);
            }
            (_, Token::Punctuation(b'(')) if gap.is_empty() => {
                "the name of a predicate starts with a small letter, or else is in quotes"
            }
            (_, Token::Punctuation(b'{')) => {
                "ask for columns as in `staff{team: dev}`, with no space before the `{`"
            }
            (_, Token::Punctuation(b'(')) => "write no space between a name and its `(`",
            (_, Token::Name(name)) if operator::infix(name).is_some() => {
                "these operators do not chain: add parentheses, or a comma"
            }
            (_, Token::Name(name)) if name.starts_with(is_sign) => {
                "there is no such operator; if it is two, put a space between them"
            }
            _ => "add the missing comma or term; text with spaces goes in quotes",
        };
        self.fault(bytes, format!("expected {expected}, found `{found}`"), help)
    }
}
