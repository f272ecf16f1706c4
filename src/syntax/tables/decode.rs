//! The one place where a file's bytes become text.
//!
//! A byte-order mark decides the encoding. Without one, zero bytes at every other place mean
//! UTF-16, and otherwise the first characters beyond ASCII vote between UTF-8 and a legacy code
//! page. A byte that does not fit is an error, never a replacement character.
//! For Soufflé's language, nothing is guessed.

use std::borrow::Cow;
use std::io::Read;
use std::ops::Range;
use std::str::FromStr;
use std::sync::Arc;

use ahash::AHashSet;
use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Decoder, DecoderResult, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::input::{GZIP, Input};
use crate::base::error::{Diagnostic, Error, Result};
use crate::base::source::Source;
use crate::base::term::{Dictionary, bytes_of, text_of_bytes};

/// The most bytes of one row, where the file's own size does not bound it well: in JSON, or under compression.
const LONGEST_ROW: usize = 64 << 20;

/// Files that are taken for tables, by their first bytes.
const NOT_TEXT: [(&[u8], &str); 7] = [
    (b"PK\x03\x04", "a workbook or a zip archive"),
    (b"\xD0\xCF\x11\xE0", "an Excel workbook"),
    (GZIP, "compressed with gzip twice"),
    (b"\x28\xB5\x2F\xFD", "compressed with zstd"),
    (b"SQLite format 3\0", "a SQLite database"),
    (b"\xFF\xFE\0\0", "in UTF-32"),
    (b"\0\0\xFE\xFF", "in UTF-32"),
];

/// A character encoding. It parses from any of its usual names: `utf-16le`, `latin1`, `shift_jis`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Encoding(Option<&'static encoding_rs::Encoding>);

impl Encoding {
    /// Any bytes, as [`text_of_bytes`] takes them, unless the file has a byte-order mark.
    pub(crate) const BYTES: Encoding = Encoding(None);
}

impl FromStr for Encoding {
    type Err = Error;

    fn from_str(name: &str) -> Result<Encoding> {
        let find = |name: &str| encoding_rs::Encoding::for_label_no_replacement(name.as_bytes());
        let found = find(name).or_else(|| find(&name.replace(['-', '_'], "")));
        found.map(Some).map(Encoding).ok_or_else(|| {
            Diagnostic::new(format!("unknown encoding `{name}`"))
                .help("some names are utf-8, utf-16le, windows-1252, macintosh and shift_jis")
                .into()
        })
    }
}

impl Input {
    /// The whole text, as a program or a grammar is read.
    pub fn source(&self, encoding: Option<Encoding>) -> Result<Arc<Source>> {
        Ok(Source::new(self.name(), self.text(encoding)?))
    }

    pub fn text(&self, encoding: Option<Encoding>) -> Result<String> {
        let mut blocks = self.blocks(encoding, usize::MAX)?;
        Ok(blocks.next()?.map_or("", |block| block.text).into())
    }

    /// The text in blocks of about `size` bytes.
    pub(super) fn blocks(&self, encoding: Option<Encoding>, size: usize) -> Result<Blocks<'_>> {
        if let Some((_, what)) = NOT_TEXT.iter().find(|(magic, _)| self.starts_with(magic)) {
            let fault = Diagnostic::new(format!("{}: this file is {what}", self.name()));
            return Err(fault.help("save it as UTF-8 text").into());
        }
        let is_bytes = encoding == Some(Encoding::BYTES);
        let (encoding, mark) = match encoding_rs::Encoding::for_bom(self.head()) {
            Some((marked, length)) => (Some(marked), length),
            None if is_bytes => (Some(UTF_8), 0),
            None => (
                encoding.and_then(|e| e.0).or_else(|| utf_16(self.head())),
                0,
            ),
        };
        let mut reader = self.reader()?;
        let skipped = reader.read_exact(&mut [0; 3][..mark]);
        skipped.map_err(|source| self.failure(source, 1, &[]))?;
        Ok(Blocks {
            input: self,
            reader,
            size,
            encoding,
            decoder: (encoding.filter(|&encoding| encoding != UTF_8))
                .map(|encoding| encoding.new_decoder_without_bom_handling()),
            buffer: Vec::with_capacity(size.min(self.size() as usize).saturating_add(4096)),
            escaped: is_bytes.then(String::new),
            given: 0,
            line: 1,
            indent: None,
            returns_end_lines: None,
            exhausted: false,
        })
    }
}

/// Recognises UTF-16 without a mark by its ASCII characters, which include the punctuation.
fn utf_16(head: &[u8]) -> Option<&'static encoding_rs::Encoding> {
    let zeros = |from| {
        head.iter()
            .skip(from)
            .step_by(2)
            .filter(|&&b| b == 0)
            .count()
    };
    match (zeros(0), zeros(1)) {
        (even, odd) if even.max(odd) < 2 + head.len() / 32 => None,
        (even, odd) if odd > 4 * even => Some(UTF_16LE),
        (even, odd) if even > 4 * odd => Some(UTF_16BE),
        _ => None,
    }
}

/// Windows-1252, unless the words beyond ASCII are mostly so, as those of another script are. A few
/// accents are too little for a detector to go on.
fn legacy_encoding(sample: &[u8]) -> &'static encoding_rs::Encoding {
    let words = sample.split(|byte| byte.is_ascii() && !byte.is_ascii_alphabetic());
    let letters = words.filter(|word| !word.is_ascii()).flatten();
    let (latin, other): (Vec<u8>, Vec<u8>) = letters.partition(|byte| byte.is_ascii());
    if other.len() <= latin.len() || other.iter().collect::<AHashSet<_>>().len() < 6 {
        return WINDOWS_1252;
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(sample, false);
    detector.guess(None, Utf8Detection::Deny)
}

/// Whether most lines end in a lone carriage return. `None` if no line has ended.
fn returns_end_lines(text: &[u8], is_whole: bool) -> Option<bool> {
    let first = memchr::memchr2(b'\n', b'\r', text)?;
    let sample = &text[first..text.len().min(first + 4096)];
    let is_lone = |&at: &usize| {
        text.get(first + at + 1)
            .map_or(is_whole, |next| !b"\r\n".contains(next))
    };
    let lone = memchr::memchr_iter(b'\r', sample).filter(is_lone).count();
    let feeds = memchr::memchr_iter(b'\n', sample).count();
    (lone + feeds > 0).then_some(lone > feeds)
}

/// Part of a file: whole lines, unless it may be [cut anywhere](Blocks::cut_anywhere).
#[derive(Clone, Copy)]
pub(super) struct Block<'a> {
    pub input: &'a Input,
    pub text: &'a str,
    pub first_line: usize,
    /// The characters of its first line that lie before it.
    indent: usize,
    pub is_last: bool,
}

/// What is wrong with some bytes of a block.
pub(super) struct Flaw {
    pub bytes: Range<usize>,
    pub message: String,
    pub help: Cow<'static, str>,
}

impl Flaw {
    pub fn new(bytes: Range<usize>, message: String, help: impl Into<Cow<'static, str>>) -> Flaw {
        let help = help.into();
        Flaw {
            bytes,
            message,
            help,
        }
    }
}

impl<'a> Block<'a> {
    pub fn up_to(self, end: usize) -> Block<'a> {
        Block {
            text: &self.text[..end],
            is_last: self.is_last && end == self.text.len(),
            ..self
        }
    }

    /// `file:line`.
    pub fn place(&self, at: usize) -> String {
        let lines = memchr::memchr_iter(b'\n', &self.text.as_bytes()[..at]).count();
        format!("{}:{}", self.input.name(), self.first_line + lines)
    }

    pub fn fault(
        &self,
        Flaw {
            bytes,
            message,
            help,
        }: Flaw,
    ) -> Error {
        let source = Source::excerpt(self.input.name(), self.text, self.first_line);
        let span = source.span(bytes);
        let fault = match span.line() == self.first_line && self.indent > 0 {
            true => Diagnostic::new(format!(
                "{}:{}: {message}",
                self.place(0),
                self.indent + span.column()
            )),
            false => Diagnostic::new(message).at(span),
        };
        fault.help(help).into()
    }

    /// Shows a dictionary the first integers.
    pub fn foresee(&self, dictionary: &Dictionary) {
        let cells = self.text.split(|c: char| c != '-' && !c.is_alphanumeric());
        let cells = cells.take(Dictionary::SAMPLE);
        dictionary.foresee(cells.filter_map(|cell| cell.parse().ok()));
    }
}

/// A file's text, block by block, in one buffer.
pub(super) struct Blocks<'a> {
    input: &'a Input,
    reader: Box<dyn Read + 'a>,
    size: usize,
    /// `None` while all was ASCII.
    encoding: Option<&'static encoding_rs::Encoding>,
    /// For any encoding but UTF-8.
    decoder: Option<Decoder>,
    buffer: Vec<u8>,
    /// If any bytes are allowed: the last block, unless that was its own text.
    escaped: Option<String>,
    /// How much of the buffer the last block covered.
    given: usize,
    /// The line on which the buffer starts.
    line: usize,
    /// The characters of that line that lie before it, if blocks may end anywhere.
    indent: Option<usize>,
    /// Whether lines end in a lone carriage return, once a line has ended.
    returns_end_lines: Option<bool>,
    exhausted: bool,
}

impl Blocks<'_> {
    /// For a text whose rows need not end with its lines.
    pub fn cut_anywhere(self) -> Self {
        let indent = Some(0);
        Blocks { indent, ..self }
    }

    pub fn next(&mut self) -> Result<Option<Block<'_>>> {
        if self.exhausted {
            return Ok(None);
        }
        let done = &self.buffer[..self.given];
        self.line += memchr::memchr_iter(b'\n', done).count();
        if let Some(indent) = &mut self.indent {
            let start = memchr::memrchr(b'\n', done).map(|end| end + 1);
            let characters = done[start.unwrap_or(0)..]
                .iter()
                .filter(|&&it| starts_character(it));
            *indent = start.map_or(*indent, |_| 0) + characters.count();
        }
        self.buffer.drain(..self.given);
        self.given = loop {
            self.fill()?;
            let end = match self.indent {
                _ if self.exhausted => Some(self.buffer.len()),
                // An encoding is decided by up to four bytes, which may not have come yet.
                Some(_) => {
                    let settled = &self.buffer[..self.buffer.len().saturating_sub(3)];
                    settled.iter().rposition(|&byte| starts_character(byte))
                }
                None => memchr::memrchr(b'\n', &self.buffer).map(|end| end + 1),
            };
            if let Some(end) = end {
                break end;
            }
        };
        let bytes = &self.buffer[..self.given];
        let text = match &mut self.escaped {
            None => str::from_utf8(bytes),
            Some(escaped) => {
                escaped.clear();
                Ok(match text_of_bytes(bytes) {
                    Cow::Borrowed(text) => text,
                    Cow::Owned(text) => {
                        *escaped = text;
                        self.escaped.as_deref().unwrap_or_default()
                    }
                })
            }
        };
        match text {
            Ok(mut text) => {
                if self.line == 1 && self.indent.unwrap_or(0) == 0 {
                    text = text.trim_start_matches('\u{FEFF}');
                }
                if self.exhausted {
                    // Old Windows tools end a file with Ctrl-Z.
                    text = text.trim_end_matches('\x1A');
                }
                Ok(Some(Block {
                    input: self.input,
                    text,
                    first_line: self.line,
                    indent: self.indent.unwrap_or(0),
                    is_last: self.exhausted,
                }))
            }
            Err(error) => Err(self.misfit(error.valid_up_to())),
        }
    }

    /// Makes the next block start with the last `bytes` of this one.
    pub fn put_back(&mut self, bytes: usize) {
        let escaped = self.escaped.as_deref().filter(|text| !text.is_empty());
        let rest = escaped.and_then(|text| text.get(text.len() - bytes..));
        self.given -= rest.map_or(bytes, |rest| bytes_of(rest).len());
    }

    /// Names the encoding so far, unless it is UTF-8.
    pub fn remark(&self) -> Option<String> {
        let name = self.decoder.as_ref()?.encoding().name();
        Some(format!("read as {name} (--encoding)"))
    }

    /// Appends more of the file: at least as much again, so that a huge line takes linear time.
    fn fill(&mut self) -> Result<()> {
        let start = self.buffer.len();
        let is_bounded = self.indent.is_some() || self.input.is_compressed();
        if is_bounded && start >= LONGEST_ROW {
            let (name, most) = (self.input.name(), LONGEST_ROW >> 20);
            let message = format!(
                "{name}:{}: the row that starts here is longer than {most} MB",
                self.line
            );
            let help = "check its quotes and brackets; in JSON, the rows are the outermost array's members";
            return Err(Diagnostic::new(message).help(help).into());
        }
        let room = if is_bounded {
            LONGEST_ROW - start
        } else {
            start
        };
        let wanted = self.size.max(start.min(room));
        let read = (self.reader.by_ref().take(wanted as u64)).read_to_end(&mut self.buffer);
        self.exhausted =
            read.map_err(|source| self.input.failure(source, self.line, &self.buffer))? < wanted;

        let mut undecoded = start;
        if self.encoding.is_none() {
            // A character may have been cut at the end of the last read.
            undecoded = start.saturating_sub(3);
            undecoded += match &self.buffer[undecoded..] {
                new if new.is_ascii() => new.len(),
                new => encoding_rs::Encoding::ascii_valid_up_to(new),
            };
            self.decide_encoding(undecoded);
        }
        self.decode_from(undecoded)?;

        let text = &mut self.buffer[..];
        if self.returns_end_lines.is_none() {
            self.returns_end_lines = returns_end_lines(text, self.exhausted);
        }
        if self.returns_end_lines == Some(true) {
            let returns = text.iter_mut().filter(|byte| **byte == b'\r');
            returns.for_each(|byte| *byte = b'\n');
        }
        Ok(())
    }

    /// Settles the encoding by the text from `at` on, if that holds a whole character.
    fn decide_encoding(&mut self, at: usize) {
        let rest = &self.buffer[at..];
        if rest.is_empty() || rest.len() < 4 && !self.exhausted {
            return;
        }
        let (mut fitting, mut stray) = (0, 0);
        let sample = &rest[..rest.len().min(1 << 16)];
        for chunk in sample.utf8_chunks() {
            fitting += chunk.valid().chars().filter(|c| !c.is_ascii()).count();
            stray += usize::from(!chunk.invalid().is_empty());
        }
        if fitting >= stray {
            self.encoding = Some(UTF_8);
        } else {
            let legacy = legacy_encoding(&self.buffer[at.saturating_sub(64)..at + sample.len()]);
            self.encoding = Some(legacy);
            self.decoder = Some(legacy.new_decoder_without_bom_handling());
        }
    }

    /// Turns the end of the buffer into UTF-8.
    fn decode_from(&mut self, start: usize) -> Result<()> {
        let Some(decoder) = &mut self.decoder else {
            return Ok(());
        };
        let raw = self.buffer.split_off(start);
        self.buffer.resize(start + 3 * raw.len() + 16, 0);
        let room = &mut self.buffer[start..];
        let (result, _, written) =
            decoder.decode_to_utf8_without_replacement(&raw, room, self.exhausted);
        self.buffer.truncate(start + written);
        match result {
            DecoderResult::InputEmpty => Ok(()),
            _ => Err(self.misfit(self.buffer.len())),
        }
    }

    fn misfit(&self, at: usize) -> Error {
        let name = self.encoding.unwrap_or(UTF_8).name();
        let block = Block {
            input: self.input,
            text: &String::from_utf8_lossy(&self.buffer),
            first_line: self.line,
            indent: self.indent.unwrap_or(0),
            is_last: true,
        };
        let help = "save the whole file as UTF-8, or name its encoding with --encoding";
        block.fault(Flaw::new(
            at..at + 3,
            format!("these bytes are not {name}"),
            help,
        ))
    }
}

fn starts_character(byte: u8) -> bool {
    byte & 0xC0 != 0x80
}
