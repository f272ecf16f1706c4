//! JSON text cut into rows and their members.
//!
//! Unlike a general JSON reader, this one stops and goes on between any two rows, keeps each number's own digits, and
//! takes what writers commonly add: `NaN`, `Infinity`, and a comma after the last row.

use std::borrow::Cow;

use crate::syntax::tables::decode::{Block, Flaw};
use crate::syntax::tables::guess::clip;
use crate::syntax::tables::piece::MAX_DEPTH;
use crate::syntax::tables::records::{digits_end, first_of, next_line};

pub(super) enum Token<'a> {
    Text(Cow<'a, str>),
    Integer(&'a str),
    Float(&'a str),
    /// `true`, `false` or `null`.
    Word(&'a str),
    /// An array or an object, which is well formed.
    Nested(&'a str),
}

impl Token<'_> {
    #[inline]
    pub fn text(&self) -> &str {
        match self {
            Token::Text(text) => text,
            Token::Integer(text) | Token::Float(text) | Token::Word(text) | Token::Nested(text) => {
                text
            }
        }
    }
}

pub(super) struct Member<'a> {
    /// Empty in an array.
    pub key: Cow<'a, str>,
    /// All from the end of the last value, or the opening bracket, up to this one.
    lead: &'a [u8],
    pub token: Token<'a>,
    /// The first byte of the value.
    pub at: usize,
}

/// What a row is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Form {
    Object,
    Array(usize),
    Scalar,
}

/// Where a scan stands between rows.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Place {
    /// In no array of rows.
    Outside,
    BeforeRow,
    AfterRow,
}

pub(super) enum Stop {
    /// The row goes on in the next block.
    Short,
    Flaw(Box<Flaw>),
}

type Scan<T> = Result<T, Stop>;

pub(super) struct Scanner<'a> {
    text: &'a str,
    is_last: bool,
    pub at: usize,
}

impl<'a> Scanner<'a> {
    pub fn new(block: Block<'a>, at: usize) -> Scanner<'a> {
        Scanner {
            text: block.text,
            is_last: block.is_last,
            at,
        }
    }

    /// The members of a [`Token::Nested`], and whether it is an object.
    pub fn members_of(text: &'a str) -> (Vec<Member<'a>>, bool) {
        let (is_last, mut members) = (true, Vec::new());
        let form = Scanner {
            text,
            is_last,
            at: 0,
        }
        .row(&mut members);
        (members, matches!(form, Ok(Form::Object)))
    }

    /// Goes to the next row, if the text has one. If `has_lines`, an array is a row unless it holds objects.
    pub fn seek(&mut self, place: &mut Place, has_lines: bool) -> Scan<bool> {
        loop {
            *place = match (*place, self.peek()) {
                (Place::Outside, None) => return Ok(false),
                (_, None) => return Err(self.unexpected("`]`")),
                (Place::Outside, Some(b',' | b'\x1E')) => Place::Outside,
                (Place::Outside, Some(b'[')) => {
                    match self.text[self.at + 1..].trim_ascii_start().bytes().next() {
                        None if !self.is_last => return Ok(false),
                        Some(next) if has_lines && next != b'{' => return Ok(true),
                        _ => Place::BeforeRow,
                    }
                }
                (Place::BeforeRow | Place::AfterRow, Some(b']')) => Place::Outside,
                (Place::AfterRow, Some(b',')) => Place::BeforeRow,
                (Place::AfterRow, _) => return Err(self.unexpected("`,` or `]`")),
                _ => return Ok(true),
            };
            self.at += 1;
        }
    }

    /// Goes to the line after the one with this byte, if the text has all of that one.
    pub fn skip_line(&mut self, from: usize) -> bool {
        let end = next_line(&self.text.as_bytes()[from..]).map(|ahead| from + ahead);
        let end = end.or(self.is_last.then_some(self.text.len()));
        self.at = end.unwrap_or(from);
        end.is_some()
    }

    /// Puts the next row's members in place of the last one's.
    #[inline]
    pub fn row(&mut self, members: &mut Vec<Member<'a>>) -> Scan<Form> {
        members.clear();
        match self.peek() {
            Some(b'{') => self
                .members(b'}', 1, |it| members.push(it))
                .map(|()| Form::Object),
            Some(b'[') => {
                self.members(b']', 1, |it| members.push(it))?;
                Ok(Form::Array(members.len()))
            }
            _ => {
                let (key, lead, at) = ("".into(), &[][..], self.at);
                self.value(0).map(|token| {
                    members.push(Member {
                        key,
                        lead,
                        token,
                        at,
                    })
                })?;
                Ok(Form::Scalar)
            }
        }
    }

    /// Reads an object that differs from the last only in its values, as most do, into that one's members. Otherwise it
    /// stays where it is, and the members are of no more use.
    #[inline]
    pub fn like_last(&mut self, members: &mut [Member<'a>]) -> bool {
        let (start, bytes) = (self.at, self.text.as_bytes());
        let mut read = |member: &mut Member<'a>| {
            let at = self.at + member.lead.len();
            is_same(bytes.get(self.at..at)?, member.lead).then_some(())?;
            self.at = at;
            (member.token, member.at) = (self.value(1).ok()?, at);
            Some(())
        };
        let is_alike = !members.is_empty()
            && members.iter_mut().all(|it| read(it).is_some())
            && self.eat(b'}');
        if !is_alike {
            self.at = start;
        }
        is_alike
    }

    /// Reads from an opening bracket to the one that will `close` it.
    #[inline(always)]
    fn members(&mut self, close: u8, depth: usize, mut take: impl FnMut(Member<'a>)) -> Scan<()> {
        let mut end = self.at;
        self.at += 1;
        while !self.eat(close) {
            let mut key = Cow::Borrowed("");
            if close == b'}' {
                if self.peek() != Some(b'"') {
                    return Err(self.unexpected("a key in double quotes"));
                }
                key = self.string()?;
                if !self.eat(b':') {
                    return Err(self.unexpected("`:`"));
                }
            }
            self.peek();
            let at = self.at;
            let token = self.value(depth)?;
            let lead = &self.text.as_bytes()[end..at];
            take(Member {
                key,
                lead,
                token,
                at,
            });
            end = self.at;
            if !self.eat(b',') && self.peek() != Some(close) {
                return Err(self.unexpected(if close == b'}' {
                    "`,` or `}`"
                } else {
                    "`,` or `]`"
                }));
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn value(&mut self, depth: usize) -> Scan<Token<'a>> {
        match self.byte() {
            Some(b'"') => self.string().map(Token::Text),
            Some(b'{') => self.nested(b'}', depth),
            Some(b'[') => self.nested(b']', depth),
            _ => self.number().map_or_else(|| self.word(), Ok),
        }
    }

    #[inline(never)]
    fn nested(&mut self, close: u8, depth: usize) -> Scan<Token<'a>> {
        let start = self.at;
        if depth > MAX_DEPTH {
            let message = format!("arrays and objects nest more than {MAX_DEPTH} deep here");
            return Err(flaw(start..start + 1, message, "flatten the value"));
        }
        self.members(close, depth + 1, drop)?;
        Ok(Token::Nested(&self.text[start..self.at]))
    }

    #[inline(always)]
    fn string(&mut self) -> Scan<Cow<'a, str>> {
        let (bytes, start) = (self.text.as_bytes(), self.at + 1);
        let end = first_of(bytes, start, *b"\"\\\n");
        if bytes.get(end) != Some(&b'"') {
            return self.escaped(end).map(Cow::Owned);
        }
        self.at = end + 1;
        Ok(self.text[start..end].into())
    }

    /// Reads a string that has something other than its closing quote at `end`.
    #[inline(never)]
    fn escaped(&mut self, mut end: usize) -> Scan<String> {
        let (bytes, start) = (self.text.as_bytes(), self.at);
        while bytes.get(end) == Some(&b'\\') {
            end = first_of(bytes, end + 2, *b"\"\\\n");
        }
        match bytes.get(end) {
            Some(b'"') => self.at = end + 1,
            None if !self.is_last => return Err(Stop::Short),
            _ => {
                let help = "end it with `\"`, and write a line break in it as `\\n`";
                return Err(flaw(start..end, "this string is not closed".into(), help));
            }
        }
        serde_json::from_str(&self.text[start..self.at]).map_err(|error| {
            let why = error.to_string();
            let why = why.split(" at line").next().unwrap_or_default();
            let help = "write a backslash as `\\\\`";
            flaw(
                start..self.at,
                format!("this string is ill-formed: {why}"),
                help,
            )
        })
    }

    #[inline(always)]
    fn number(&mut self) -> Option<Token<'a>> {
        let (bytes, start) = (self.text.as_bytes(), self.at);
        let digits = |from| Some(digits_end(bytes, from)).filter(|&end| end > from);
        let first = start + usize::from(bytes.get(start) == Some(&b'-'));
        let whole = digits(first).filter(|&end| end == first + 1 || bytes[first] != b'0')?;
        let mut end = whole;
        if bytes.get(end) == Some(&b'.') {
            end = digits(end + 1)?;
        }
        if let Some(b'e' | b'E') = bytes.get(end) {
            end = digits(end + 1 + usize::from(matches!(bytes.get(end + 1), Some(b'+' | b'-'))))?;
        }
        bytes
            .get(end)
            .map_or(self.is_last, |&next| !is_bare(next))
            .then_some(())?;
        self.at = end;
        let text = &self.text[start..end];
        Some(if end == whole {
            Token::Integer(text)
        } else {
            Token::Float(text)
        })
    }

    fn word(&mut self) -> Scan<Token<'a>> {
        let word = self.bare();
        let token = match word {
            _ if self.at + word.len() == self.text.len() && !self.is_last => {
                return Err(Stop::Short);
            }
            "true" | "false" | "null" => Token::Word(word),
            "NaN" | "Infinity" | "-Infinity" => Token::Float(word),
            _ => return Err(self.unexpected("a value")),
        };
        self.at += word.len();
        Ok(token)
    }

    /// The letters, digits and signs from here on.
    fn bare(&self) -> &'a str {
        let rest = &self.text[self.at..];
        &rest[..rest.bytes().take_while(|&byte| is_bare(byte)).count()]
    }

    #[inline(always)]
    fn byte(&self) -> Option<u8> {
        self.text.as_bytes().get(self.at).copied()
    }

    /// Skips any spaces.
    #[inline(always)]
    fn peek(&mut self) -> Option<u8> {
        while let Some(b' ' | b'\t' | b'\n' | b'\r') = self.byte() {
            self.at += 1;
        }
        self.byte()
    }

    #[inline(always)]
    fn eat(&mut self, byte: u8) -> bool {
        // Rust 1.95 miscompiles the branch-free form, which both adds and returns the comparison.
        if self.peek() != Some(byte) {
            return false;
        }
        self.at += 1;
        true
    }

    #[cold]
    fn unexpected(&self, expected: &str) -> Stop {
        let Some(next) = self.text[self.at..].chars().next() else {
            let end = self.text.trim_end().len();
            let message = format!("expected {expected}, but the file ends here");
            return match self.is_last {
                true => flaw(end..end, message, "it may have been cut off"),
                false => Stop::Short,
            };
        };
        let bytes = self.at..self.at + self.bare().len().max(next.len_utf8());
        let message = format!(
            "expected {expected}, found `{}`",
            clip(&self.text[bytes.clone()])
        );
        let help = match next {
            '`' => "take away the Markdown around it",
            '/' | '#' => "JSON has no comments",
            '\'' | '“' | '”' => "JSON's strings stand in plain double quotes",
            '0'..='9' | '+' | '.' => "a number has no `+` or 0 before it; put a code in quotes",
            _ => "check the commas, quotes and brackets before it",
        };
        flaw(bytes, message, help)
    }
}

#[inline(always)]
fn is_bare(byte: u8) -> bool {
    if byte == b',' {
        return false;
    }
    byte.is_ascii_alphanumeric() || matches!(byte, b'+' | b'-' | b'.' | b'_')
}

fn flaw(bytes: std::ops::Range<usize>, message: String, help: &'static str) -> Stop {
    Stop::Flaw(Flaw::new(bytes, message, help).into())
}

/// Keys are short, and a call of `memcmp` would take longer than comparing them.
#[inline(always)]
fn is_same(a: &[u8], b: &[u8]) -> bool {
    fn ends<const N: usize>(a: &[u8], b: &[u8]) -> bool {
        a.first_chunk::<N>() == b.first_chunk() && a.last_chunk::<N>() == b.last_chunk()
    }
    a.len() == b.len()
        && match a.len() {
            2..4 => ends::<2>(a, b),
            4..8 => ends::<4>(a, b),
            8..=16 => ends::<8>(a, b),
            17..=32 => ends::<16>(a, b),
            _ => a == b,
        }
}
