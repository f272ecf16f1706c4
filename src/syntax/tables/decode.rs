//! The one place where a file's bytes become text.
//!
//! A byte-order mark decides the encoding. Without one, zero bytes at every other place mean
//! UTF-16, and otherwise the first characters beyond ASCII vote between UTF-8 and a legacy code
//! page. A byte that does not fit is an error, never a replacement character. A file that starts as
//! gzip does is unpacked on the way. For Soufflé's language, nothing is guessed.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::sync::Arc;

use ahash::AHashSet;
use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Decoder, DecoderResult, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use flate2::read::MultiGzDecoder;

use crate::base::error::{Diagnostic, Error, Result};
use crate::base::source::Source;
use crate::base::term::{bytes_of, text_of_bytes};

/// How many bytes are looked at to tell what a file is.
const HEAD: u64 = 1024;

const GZIP: &[u8] = b"\x1F\x8B";
/// About how many times longer a text is than its compressed form.
const GZIP_RATIO: u64 = 4;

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

/// A file that can be read from its start any number of times.
#[derive(Clone, Debug)]
pub(crate) struct Input {
    path: PathBuf,
    /// All the bytes of a pipe or of a short file, as they came.
    bytes: Option<Arc<[u8]>>,
    is_compressed: bool,
    /// The first bytes, unpacked.
    head: Arc<[u8]>,
    size: u64,
}

impl Input {
    /// `-` is standard input.
    pub fn open(path: &Path) -> Result<Input> {
        let mut head = Vec::with_capacity(HEAD as usize);
        let mut read = || {
            if path == "-" {
                return io::stdin().read_to_end(&mut head).map(|_| 0);
            }
            let file = File::open(path)?;
            let about = file.metadata()?;
            let sized = about.is_file() && about.len() > 0;
            let most = if sized { HEAD } else { u64::MAX };
            file.take(most).read_to_end(&mut head).map(|_| about.len())
        };
        let size = read().map_err(|source| failure(path, source))?;
        let head: Arc<[u8]> = head.into();
        let mut input = Input {
            path: path.into(),
            size: size.max(head.len() as u64),
            bytes: (size <= head.len() as u64).then(|| head.clone()),
            is_compressed: head.starts_with(GZIP),
            head,
        };
        if input.is_compressed {
            let mut head = Vec::new();
            let read = input.reader()?.take(HEAD).read_to_end(&mut head);
            input.size = match read.map_err(|source| failure(path, source))? as u64 {
                HEAD => HEAD.max(input.size.saturating_mul(GZIP_RATIO)),
                all => all,
            };
            input.head = head.into();
        }
        Ok(input)
    }

    fn reader(&self) -> Result<Box<dyn Read + '_>> {
        let raw: Box<dyn Read> = match &self.bytes {
            Some(bytes) => Box::new(&bytes[..]),
            None => Box::new(File::open(&self.path).map_err(|source| failure(&self.path, source))?),
        };
        Ok(match self.is_compressed {
            true => Box::new(MultiGzDecoder::new(raw)),
            false => raw,
        })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn name(&self) -> String {
        self.path.display().to_string()
    }

    /// The number of bytes. For a long compressed file it is a guess.
    pub fn size(&self) -> u64 {
        self.size
    }

    pub fn starts_with(&self, magic: &[u8]) -> bool {
        self.head.starts_with(magic)
    }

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
        let (encoding, mark) = match encoding_rs::Encoding::for_bom(&self.head) {
            Some((marked, length)) => (Some(marked), length),
            None if is_bytes => (Some(UTF_8), 0),
            None => (encoding.and_then(|e| e.0).or_else(|| utf_16(&self.head)), 0),
        };
        let mut reader = self.reader()?;
        let skipped = reader.read_exact(&mut [0; 3][..mark]);
        skipped.map_err(|source| failure(&self.path, source))?;
        Ok(Blocks {
            input: self,
            reader,
            size,
            encoding,
            decoder: (encoding.filter(|&encoding| encoding != UTF_8))
                .map(|encoding| encoding.new_decoder_without_bom_handling()),
            buffer: Vec::with_capacity(size.min(self.size as usize).saturating_add(4096)),
            escaped: is_bytes.then(String::new),
            given: 0,
            line: 1,
            returns_end_lines: None,
            exhausted: false,
        })
    }
}

fn failure(path: &Path, source: io::Error) -> Error {
    let path = path.into();
    Error::Io { path, source }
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

/// Whole lines of a file.
#[derive(Clone, Copy)]
pub(super) struct Block<'a> {
    pub input: &'a Input,
    pub text: &'a str,
    pub first_line: usize,
    pub is_last: bool,
}

impl Block<'_> {
    /// A fault at these bytes of the block.
    pub fn fault(&self, bytes: std::ops::Range<usize>, message: String, help: &str) -> Error {
        let source = Source::excerpt(self.input.name(), self.text, self.first_line);
        let fault = Diagnostic::new(message).at(source.span(bytes));
        fault.help(help).into()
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
    /// Whether lines end in a lone carriage return, once a line has ended.
    returns_end_lines: Option<bool>,
    exhausted: bool,
}

impl Blocks<'_> {
    pub fn next(&mut self) -> Result<Option<Block<'_>>> {
        if self.exhausted {
            return Ok(None);
        }
        self.line += memchr::memchr_iter(b'\n', &self.buffer[..self.given]).count();
        self.buffer.drain(..self.given);
        self.given = loop {
            self.fill()?;
            match memchr::memrchr(b'\n', &self.buffer) {
                _ if self.exhausted => break self.buffer.len(),
                Some(end) => break end + 1,
                None => {}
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
                if self.line == 1 {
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

    /// The name of the encoding so far, unless it is UTF-8.
    pub fn unusual_encoding(&self) -> Option<&'static str> {
        self.decoder.as_ref().map(|d| d.encoding().name())
    }

    /// Appends more of the file: at least as much again, so that a huge line takes linear time.
    fn fill(&mut self) -> Result<()> {
        let start = self.buffer.len();
        let wanted = self.size.max(start);
        let read = (self.reader.by_ref().take(wanted as u64)).read_to_end(&mut self.buffer);
        self.exhausted = read.map_err(|source| failure(&self.input.path, source))? < wanted;

        let mut undecoded = start;
        if self.encoding.is_none() {
            // A character may have been cut at the end of the last read.
            undecoded = start.saturating_sub(3);
            undecoded += encoding_rs::Encoding::ascii_valid_up_to(&self.buffer[undecoded..]);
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
            is_last: true,
        };
        let help = "save the whole file as UTF-8, or name its encoding with --encoding";
        block.fault(at..at + 3, format!("these bytes are not {name}"), help)
    }
}
