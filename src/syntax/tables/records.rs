//! Text cut into records, and records into cells.
//!
//! Unlike a general CSV reader, this one must know which cells were quoted, since only the others
//! are trimmed, and must refuse a quote that is never closed instead of swallowing the file.

use std::borrow::Cow;
use std::ops::{ControlFlow, Range};

use super::decode::{Block, Blocks, Flaw};
use crate::base::control::Control;
use crate::base::error::Result;

/// How cells are set apart.
#[derive(Clone, Debug)]
pub(crate) struct Punctuation {
    /// Not empty.
    pub delimiter: String,
    /// Whether a cell may stand in double quotes, as in RFC 4180.
    pub quotes: bool,
    /// Whether spaces around a cell without quotes are dropped.
    pub trim: bool,
    /// Whether cells end as [`cell_length`] says.
    pub brackets: bool,
    /// Whether a row of empty cells is a record.
    pub blanks: bool,
}

/// The length of the cell with which a line starts. A comma within square brackets does not end it.
pub(crate) fn cell_length(line: &str, delimiter: &str) -> usize {
    let first = line.find(delimiter).unwrap_or(line.len());
    if !delimiter.contains(',') || !line[..first].contains('[') {
        return first;
    }
    let mut depth = 0;
    for (at, byte) in line.bytes().enumerate() {
        if depth == 0 && line.as_bytes()[at..].starts_with(delimiter.as_bytes()) {
            return at;
        }
        depth += i32::from(byte == b'[') - i32::from(byte == b']');
    }
    if depth == 0 { line.len() } else { first }
}

impl Punctuation {
    /// Every byte between two delimiters belongs to the cell.
    pub fn plain(delimiter: &str) -> Punctuation {
        Punctuation {
            delimiter: delimiter.into(),
            quotes: false,
            trim: false,
            brackets: false,
            blanks: false,
        }
    }

    /// Visits the records of a whole file until `visit` has seen enough. It passes over an ill-formed line if it `skips`.
    pub(super) fn each_record(
        &self,
        blocks: &mut Blocks,
        control: &Control,
        skips: bool,
        mut visit: impl FnMut(&[Cell]) -> ControlFlow<()>,
    ) -> Result<()> {
        while let Some(block) = blocks.next()? {
            control.poll()?;
            let (mut records, mut cells) = (Records::new(block, 0, self), Vec::new());
            while records.next_good(&mut cells, skips)? {
                if visit(&cells).is_break() {
                    return Ok(());
                }
            }
            let rest = records.rest().len();
            blocks.put_back(rest);
        }
        Ok(())
    }
}

#[derive(Default)]
pub(super) struct Cell<'a> {
    pub text: Cow<'a, str>,
    /// Where it stands in its block, with any quotes and spaces.
    pub bytes: Range<usize>,
    pub quotes: Quotes,
    pub trimmed: bool,
}

/// Whether a cell stands in quotes, and how one inside it is written.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Quotes {
    #[default]
    None,
    Doubled,
    Escaped,
}

impl Cell<'_> {
    pub fn to_owned(&self) -> Cell<'static> {
        Cell {
            text: self.text.to_string().into(),
            bytes: self.bytes.clone(),
            ..*self
        }
    }

    pub fn is_filled(&self) -> bool {
        !self.text.is_empty() || self.quotes != Quotes::None
    }

    pub fn starts_comment(&self) -> bool {
        self.quotes == Quotes::None && self.text.starts_with('#')
    }
}

/// The records of one block. Empty rows are skipped, unless a cell is quoted.
pub(super) struct Records<'a> {
    block: Block<'a>,
    punctuation: &'a Punctuation,
    at: usize,
}

impl<'a> Records<'a> {
    pub fn new(block: Block<'a>, at: usize, punctuation: &'a Punctuation) -> Records<'a> {
        Records {
            block,
            punctuation,
            at,
        }
    }

    /// What was not read: at the end, the start of a record that goes on in the next block.
    fn rest(&self) -> &'a str {
        &self.block.text[self.at..]
    }

    pub fn position(&self) -> usize {
        self.at
    }

    /// Like [`Records::next`], but it passes over an ill-formed line if it `skips`.
    #[inline]
    pub fn next_good(&mut self, cells: &mut Vec<Cell<'a>>, skips: bool) -> Result<bool> {
        loop {
            match self.next(cells) {
                Ok(found) => return Ok(found),
                Err(_) if skips => {}
                Err(flaw) => return Err(self.block.fault(flaw)),
            }
        }
    }

    /// Puts the next record's cells in place of the last one's, if the block holds one. After a flaw, it stands on the
    /// next line.
    #[inline]
    pub fn next(&mut self, cells: &mut Vec<Cell<'a>>) -> Result<bool, Flaw> {
        while self.at < self.block.text.len() {
            let start = self.at;
            cells.clear();
            while !self.bare_cells(cells) {
                let rest = self.rest().as_bytes();
                let cell = self
                    .cell()
                    .inspect_err(|_| self.at += next_line(rest).unwrap_or(rest.len()));
                let Some(cell) = cell? else {
                    self.at = start;
                    return Ok(false);
                };
                self.at = cell.bytes.end;
                cells.push(cell);
                if !self.at_delimiter(self.at) {
                    break;
                }
                self.at += self.punctuation.delimiter.len();
            }
            self.at = (self.at + 1).min(self.block.text.len());
            if self.punctuation.blanks || cells.iter().any(Cell::is_filled) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Reads on while the cells are plain at both ends, as most are. Says whether that ended the record.
    #[inline]
    fn bare_cells(&mut self, cells: &mut Vec<Cell<'a>>) -> bool {
        let (text, punctuation) = (self.block.text, self.punctuation);
        let (&[delimiter], false) = (punctuation.delimiter.as_bytes(), punctuation.brackets) else {
            return false;
        };
        loop {
            let end = first_of(text.as_bytes(), self.at, [delimiter, b'\n']);
            let cell = &text[self.at..end];
            let ends = [cell.as_bytes().first(), cell.as_bytes().last()];
            if !ends
                .iter()
                .all(|byte| matches!(byte, None | Some(b'#'..=b'~')))
            {
                return false;
            }
            cells.push(Cell {
                text: cell.into(),
                bytes: self.at..end,
                ..Cell::default()
            });
            if text.as_bytes().get(end) != Some(&delimiter) {
                self.at = end;
                return true;
            }
            self.at = end + 1;
        }
    }

    #[inline]
    fn at_delimiter(&self, at: usize) -> bool {
        let rest = &self.block.text.as_bytes()[at..];
        match self.punctuation.delimiter.as_bytes() {
            [byte] => rest.first() == Some(byte),
            bytes => rest.starts_with(bytes),
        }
    }

    /// The first delimiter or line end from `at` on.
    #[inline]
    fn cell_end(&self, mut at: usize) -> usize {
        let bytes = self.block.text.as_bytes();
        let first = self.punctuation.delimiter.as_bytes()[0];
        while let Some(&byte) = bytes.get(at)
            && byte != b'\n'
            && (byte != first || !self.at_delimiter(at))
        {
            at += 1;
        }
        at
    }

    /// The cell that starts here, unless it goes on in the next block.
    #[inline]
    fn cell(&self) -> Result<Option<Cell<'a>>, Flaw> {
        let mut end = self.cell_end(self.at);
        if self.punctuation.brackets && self.block.text[self.at..end].contains('[') {
            let line = self.rest().split('\n').next().unwrap_or_default();
            end = self.at + cell_length(line, &self.punctuation.delimiter);
        }
        let mut text = &self.block.text[self.at..end];
        if !self.at_delimiter(end) {
            text = text.trim_end_matches('\r');
        }
        let padded = text.len();
        if self.punctuation.trim {
            text = text.trim_start();
        }
        let quote = self.at + padded - text.len();
        if self.punctuation.trim {
            text = text.trim_end();
        }
        let bare = Cell {
            text: text.into(),
            bytes: self.at..end,
            quotes: Quotes::None,
            trimmed: text.len() < padded,
        };
        if self.punctuation.quotes && text.starts_with('"') {
            return self.quoted_cell(quote, bare);
        }
        Ok(Some(bare))
    }

    /// The cell that opens at `quote`, or `bare` if that quote turns out to be part of the text.
    fn quoted_cell(&self, quote: usize, bare: Cell<'a>) -> Result<Option<Cell<'a>>, Flaw> {
        let text = self.block.text;
        let mut close = quote + 1;
        let closed = loop {
            match memchr::memchr(b'"', &text.as_bytes()[close..]) {
                Some(ahead) if text[close + ahead + 1..].starts_with('"') => close += ahead + 2,
                Some(ahead) => break Some(close + ahead),
                None if self.block.is_last => break None,
                None => return Ok(None),
            }
        };
        if let Some(close) = closed {
            let (inside, end) = (&text[quote + 1..close], self.cell_end(close + 1));
            if text[close + 1..end].trim().is_empty() {
                return Ok(Some(Cell {
                    text: match inside.contains('"') {
                        true => inside.replace("\"\"", "\"").into(),
                        false => inside.into(),
                    },
                    bytes: self.at..end,
                    quotes: Quotes::Doubled,
                    trimmed: false,
                }));
            }
        }
        if let Some(cell) = self.escaped_cell(quote) {
            return Ok(Some(cell));
        }
        // Most writers of tab-separated text never quote, and `"5" disk` is plain enough.
        if self.punctuation.delimiter == "\t" || closed.is_some_and(|at| at < bare.bytes.end) {
            return Ok(Some(bare));
        }
        Err(Flaw::new(
            quote..bare.bytes.end,
            "this quoted cell is not closed".into(),
            "end it with `\"`, and double each `\"` inside it",
        ))
    }

    /// The cell that opens at `quote`, if it closes on its line once backslashes are taken as escapes.
    fn escaped_cell(&self, quote: usize) -> Option<Cell<'a>> {
        let (mut text, mut rest) = (String::new(), self.block.text[quote + 1..].chars());
        loop {
            match rest.next().filter(|&c| c != '\n')? {
                '"' => break,
                '\\' if rest.as_str().starts_with(['"', '\\']) => text.extend(rest.next()),
                c => text.push(c),
            }
        }
        let after = self.block.text.len() - rest.as_str().len();
        let end = self.cell_end(after);
        self.block.text[after..end].trim().is_empty().then(|| Cell {
            text: text.into(),
            bytes: self.at..end,
            quotes: Quotes::Escaped,
            trimmed: false,
        })
    }
}

/// Where the second line starts.
pub(super) fn next_line(bytes: &[u8]) -> Option<usize> {
    memchr::memchr(b'\n', bytes).map(|end| end + 1)
}

pub(super) const ONES: u64 = u64::from_le_bytes([1; 8]);
const HIGH: u64 = ONES << 7;

/// The eight bytes from `at` on, the first one lowest. Beyond the text there are line ends.
#[inline(always)]
pub(super) fn word(bytes: &[u8], at: usize) -> u64 {
    #[cold]
    fn padded(rest: &[u8]) -> [u8; 8] {
        std::array::from_fn(|at| rest.get(at).copied().unwrap_or(b'\n'))
    }
    let rest = bytes.get(at..).unwrap_or_default();
    u64::from_le_bytes(rest.first_chunk().copied().unwrap_or_else(|| padded(rest)))
}

/// The high bit of each byte that is no digit, up to the first such.
#[inline(always)]
pub(super) fn non_digits(word: u64) -> u64 {
    let values = word ^ (ONES * u64::from(b'0'));
    // Adding 118 takes a byte to 128 or more just if it is no digit's value.
    (values.wrapping_add(ONES * 118) | values) & HIGH
}

/// The first byte from `at` on that is no digit. A loop over bytes would mispredict its end in every cell.
#[inline(always)]
pub(super) fn digits_end(bytes: &[u8], mut at: usize) -> usize {
    loop {
        match non_digits(word(bytes, at)) {
            0 => at += 8,
            found => return at + (found.trailing_zeros() / 8) as usize,
        }
    }
}

/// The first of some bytes, of which one is the line end, from `at` on. Over a few bytes, it beats `memchr`.
#[inline(always)]
pub(super) fn first_of<const N: usize>(bytes: &[u8], mut at: usize, wanted: [u8; N]) -> usize {
    let zeros = |word: u64| word.wrapping_sub(ONES) & !word & HIGH;
    loop {
        let word = word(bytes, at);
        let found = (wanted.iter()).fold(0, |found, &byte| {
            found | zeros(word ^ (ONES * u64::from(byte)))
        });
        if found != 0 {
            return at + (found.trailing_zeros() / 8) as usize;
        }
        at += 8;
    }
}
