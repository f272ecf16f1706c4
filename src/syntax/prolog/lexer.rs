//! Text to tokens.

use std::borrow::Cow;
use std::ops::Range;

use super::literal::{is_sign, starts_symbol, starts_variable, unescape, word_length};
use crate::base::term::Value;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Token<'a> {
    /// A symbol without quotes, which may be an operator.
    Name(&'a str),
    /// A symbol in single or double quotes.
    Quoted(Cow<'a, str>),
    Variable(&'a str),
    Number(Number),
    /// One of `( ) [ ] { } , |`.
    Punctuation(u8),
    FullStop,
    End,
    Invalid(Flaw),
}

/// A number without its sign, which is a token of its own.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Number {
    /// Saturated: whatever does not fit is out of range with either sign.
    Int(u64),
    Float(f64),
}

impl Number {
    /// `None` if it is out of range.
    #[inline]
    pub fn signed(self, negative: bool) -> Option<Value<'static>> {
        match self {
            Number::Int(n) if negative => 0i64.checked_sub_unsigned(n).map(Value::Int),
            Number::Int(n) => i64::try_from(n).ok().map(Value::Int),
            Number::Float(x) => Some(Value::Float(if negative { -x } else { x })),
        }
    }
}

/// Why some text is no token.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Flaw {
    OpenComment,
    OpenQuote,
    Escape,
    Character,
    HugeFloat,
}

impl Flaw {
    /// What is wrong, and what to do.
    pub fn explain(self) -> (&'static str, &'static str) {
        match self {
            Flaw::OpenComment => ("this comment is never closed", "end it with `*/`"),
            Flaw::OpenQuote => (
                "this quote is not closed on its line",
                "close it; inside quotes, write a quote as \\' and a line break as \\n",
            ),
            Flaw::Escape => (
                "this text has an unknown escape",
                "write a backslash as \\\\",
            ),
            Flaw::Character => (
                "unexpected character",
                "put a symbol with unusual characters in plain quotes, as in 'a b'",
            ),
            Flaw::HugeFloat => (
                "this number is too large for a float",
                "put it in quotes to keep it as a symbol",
            ),
        }
    }
}

#[derive(Clone)]
pub(super) struct Lexer<'a> {
    text: &'a str,
    /// The bytes of the last token.
    start: usize,
    end: usize,
}

impl<'a> Lexer<'a> {
    pub fn new(text: &'a str) -> Lexer<'a> {
        Lexer::within(text, 0..text.len())
    }

    pub fn within(text: &'a str, bytes: Range<usize>) -> Lexer<'a> {
        Lexer {
            text: &text[..bytes.end],
            start: bytes.start,
            end: bytes.start,
        }
    }

    pub fn bytes(&self) -> Range<usize> {
        self.start..self.end
    }

    /// The byte that touches the last token on its right; 0 at the end.
    #[inline]
    pub fn adjacent(&self) -> u8 {
        self.byte(0)
    }

    /// Goes back to the second byte of the last token, whose first is ASCII.
    pub fn split(&mut self) {
        self.end = self.start + 1;
    }

    /// Skips the adjacent byte if it is this one.
    #[inline]
    pub fn eat(&mut self, byte: u8) -> bool {
        // Rust 1.95 miscompiles the branch-free form, which both adds and returns the comparison.
        if self.adjacent() != byte {
            return false;
        }
        self.end += 1;
        true
    }

    #[inline]
    pub fn token(&mut self) -> Token<'a> {
        loop {
            self.start = self.end;
            let Some(first) = self.rest().chars().next() else {
                return Token::End;
            };
            match first {
                ' ' | '\n' => self.end += 1,
                '(' | ')' | '[' | ']' | '{' | '}' | ',' | '|' => {
                    self.end += 1;
                    return Token::Punctuation(first as u8);
                }
                '.' => {
                    self.end += 1;
                    return Token::FullStop;
                }
                '0'..='9' => return self.number(),
                '\'' | '"' => return self.quoted(first as u8),
                '%' => self.end += self.line_length(),
                '/' if self.byte(1) == b'*' => match self.rest()[2..].find("*/") {
                    Some(length) => self.end += length + 4,
                    None => {
                        self.end = self.text.len();
                        return Token::Invalid(Flaw::OpenComment);
                    }
                },
                '!' if self.byte(1) == b'=' => return Token::Name(self.take(2)),
                '!' | ';' => return Token::Name(self.take(1)),
                _ if starts_symbol(first) => return Token::Name(self.word(first)),
                _ if starts_variable(first) => return Token::Variable(self.word(first)),
                _ if is_sign(first) => return Token::Name(self.signs()),
                _ if first.is_whitespace() || first == '\u{feff}' => self.end += first.len_utf8(),
                _ => {
                    self.end += first.len_utf8();
                    return Token::Invalid(Flaw::Character);
                }
            }
        }
    }

    #[inline]
    fn rest(&self) -> &'a str {
        &self.text[self.end..]
    }

    #[inline]
    fn byte(&self, ahead: usize) -> u8 {
        *self.text.as_bytes().get(self.end + ahead).unwrap_or(&0)
    }

    #[inline]
    fn take(&mut self, length: usize) -> &'a str {
        let taken = &self.rest()[..length];
        self.end += length;
        taken
    }

    fn line_length(&self) -> usize {
        let rest = self.rest().as_bytes();
        memchr::memchr2(b'\n', b'\r', rest).unwrap_or(rest.len())
    }

    #[inline]
    fn word(&mut self, first: char) -> &'a str {
        self.take(word_length(self.rest()).max(first.len_utf8()))
    }

    fn signs(&mut self) -> &'a str {
        while is_sign(self.adjacent().into()) && !self.rest().starts_with("/*") {
            self.end += 1;
        }
        &self.text[self.bytes()]
    }

    #[inline]
    fn number(&mut self) -> Token<'a> {
        if self.adjacent() == b'0'
            && let Some(n) = self.prefixed_integer()
        {
            return Token::Number(Number::Int(n));
        }
        let whole = self.digits(10);
        let integer_end = self.end;
        if self.adjacent() == b'.' && self.byte(1).is_ascii_digit() {
            self.end += 1;
            self.digits(10);
            for (suffix, x) in [("Inf", f64::INFINITY), ("NaN", f64::NAN)] {
                if self.rest().starts_with(suffix) {
                    self.end += suffix.len();
                    return Token::Number(Number::Float(x));
                }
            }
        }
        if matches!(self.adjacent(), b'e' | b'E') {
            let marker = 1 + usize::from(matches!(self.byte(1), b'+' | b'-'));
            if self.byte(marker).is_ascii_digit() {
                self.end += marker;
                self.digits(10);
            }
        }
        if self.end == integer_end {
            return Token::Number(Number::Int(whole));
        }
        let text = &self.text[self.bytes()];
        match text.parse().or_else(|_| text.replace('_', "").parse()) {
            Ok(x) if f64::is_finite(x) => Token::Number(Number::Float(x)),
            _ => Token::Invalid(Flaw::HugeFloat),
        }
    }

    /// `0xff`, `0o17`, `0b101`, or the character code `0'a`.
    fn prefixed_integer(&mut self) -> Option<u64> {
        let radix = match self.byte(1) {
            b'x' => 16,
            b'o' => 8,
            b'b' => 2,
            b'\'' => {
                let mut chars = self.rest()[2..].chars();
                let code = match chars.next()? {
                    '\\' => unescape(chars.next()?)?,
                    '\'' => chars.next().filter(|&c| c == '\'')?,
                    c => c,
                };
                self.end = self.text.len() - chars.as_str().len();
                return Some(code.into());
            }
            _ => return None,
        };
        char::from(self.byte(2)).is_digit(radix).then(|| {
            self.end += 2;
            self.digits(radix)
        })
    }

    /// Digits, which underscores may group.
    #[inline]
    fn digits(&mut self, radix: u32) -> u64 {
        let mut n: u64 = 0;
        loop {
            match char::from(self.adjacent()).to_digit(radix) {
                Some(digit) => n = n.saturating_mul(radix.into()).saturating_add(digit.into()),
                None if self.adjacent() == b'_' && char::from(self.byte(1)).is_digit(radix) => {}
                None => return n,
            }
            self.end += 1;
        }
    }

    fn quoted(&mut self, quote: u8) -> Token<'a> {
        self.end += 1;
        let mut text = Cow::Borrowed("");
        let mut valid = true;
        loop {
            let rest = self.rest().as_bytes();
            let plain = memchr::memchr3(quote, b'\\', b'\n', rest).unwrap_or(rest.len());
            text += self.take(plain);
            if self.eat(b'\\') {
                valid &= self.escape(text.to_mut()).is_some();
            } else if !self.eat(quote) {
                return Token::Invalid(Flaw::OpenQuote);
            } else if self.eat(quote) {
                text.to_mut().push(quote.into());
            } else if valid {
                return Token::Quoted(text);
            } else {
                return Token::Invalid(Flaw::Escape);
            }
        }
    }

    /// Reads what follows a backslash.
    fn escape(&mut self, text: &mut String) -> Option<()> {
        self.eat(b'\r');
        if self.eat(b'\n') {
            return Some(());
        }
        let code = match self.adjacent() {
            marker @ (b'u' | b'U') => {
                let digits = self.rest().get(1..if marker == b'u' { 5 } else { 9 })?;
                let code = u32::from_str_radix(digits, 16).ok()?;
                self.end += 1 + digits.len();
                code
            }
            b'x' if self.byte(1).is_ascii_hexdigit() => {
                self.end += 1;
                self.closed_code(16)?
            }
            b'0'..=b'7' => self.closed_code(8)?,
            byte => {
                let c = unescape(byte.into())?;
                self.end += 1;
                c.into()
            }
        };
        char::from_u32(code).map(|c| text.push(c))
    }

    /// The digits of `\x41\` or `\101\`. The last backslash is optional.
    fn closed_code(&mut self, radix: u32) -> Option<u32> {
        let code = self.digits(radix);
        self.eat(b'\\');
        code.try_into().ok()
    }
}
