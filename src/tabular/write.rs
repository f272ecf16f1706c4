//! Answers as text, tables or JSON.

use std::io::{self, Write};

use super::domain::{Domain, WORTH_NUMBERING};
use super::map_all;
use crate::syntax::{constant_text, write_constant};
use crate::term::{Const, Dictionary, Rows, Value};

/// How answers are written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// `X = a, Y = 'New York'`, quoted so that it reads back; or `true`, or `false`.
    #[default]
    Text,
    /// Bare values between tabs, with `\t`, `\n`, `\r` and `\\` escaped.
    Tsv,
    /// RFC 4180, with a header. A `'` goes before text that a spreadsheet would run as a formula.
    Csv,
    /// [`Format::Csv`] with nothing put before formulas.
    RawCsv,
    /// One JSON object a line.
    Json,
}

const CELLS_A_TASK: usize = 1 << 15;
const TASKS_A_ROUND: usize = 16;

/// Rows with named columns, ready to be written.
pub(crate) struct Sheet<'a> {
    pub dictionary: &'a Dictionary,
    pub columns: &'a [String],
    pub rows: &'a Rows,
    /// Whether the last column counts proofs: an integer, or a symbol of digits or `infinite`.
    pub proofs: bool,
    pub parallel: bool,
}

impl Sheet<'_> {
    pub fn write(&self, out: &mut dyn Write, format: Format) -> io::Result<()> {
        let (width, cells) = (self.rows.width(), self.rows.cells());
        if width == 0 || cells.is_empty() {
            return out.write_all(self.verdict(format).as_bytes());
        }
        out.write_all(self.header(format).as_bytes())?;
        let (before, end) = self.frame(format);
        let values = width - usize::from(self.proofs);
        let spellings = (cells.len() >= WORTH_NUMBERING).then(|| Spellings::of(self, format));
        let lines = |cells: &[Const]| {
            let (mut lines, mut text) = (Lines::default(), String::new());
            for row in cells.chunks_exact(width) {
                for (at, (before, &id)) in std::iter::zip(&before, row).enumerate() {
                    lines.push(before.all());
                    if let Some(spellings) = spellings.as_ref().filter(|_| at < values) {
                        lines.push(spellings.get(id));
                        continue;
                    }
                    text.clear();
                    match at < values {
                        true => self.spell(&mut text, id, format),
                        false => self.spell_proofs(&mut text, id, format),
                    }
                    lines.push((text.as_bytes(), text.len()));
                }
                lines.push(end.all());
            }
            lines
        };
        let task = CELLS_A_TASK.div_ceil(width) * width;
        let parallel = self.parallel && cells.len() > task * TASKS_A_ROUND;
        for round in cells.chunks(task * TASKS_A_ROUND) {
            for lines in map_all(parallel, round.chunks(task), lines) {
                out.write_all(&lines.bytes[..lines.len])?;
            }
        }
        Ok(())
    }

    /// All that is written if there are no answers, or no variables.
    fn verdict(&self, format: Format) -> String {
        match (format, self.rows.is_empty()) {
            (Format::Text, true) => "false\n".into(),
            (Format::Json, false) => "{}\n".into(),
            (_, true) => self.header(format),
            (_, false) => "true\n".into(),
        }
    }

    fn header(&self, format: Format) -> String {
        if !matches!(format, Format::Csv | Format::RawCsv) || self.rows.is_empty() {
            return String::new();
        }
        let mut header = String::new();
        for name in self.columns {
            header.push_str(if header.is_empty() { "" } else { "," });
            csv(&mut header, name, false);
        }
        header + "\r\n"
    }

    /// What stands before each cell of a line, and what ends it.
    fn frame(&self, format: Format) -> (Vec<Padded>, Padded) {
        let before = self.columns.iter().enumerate().map(|(at, name)| {
            let is_proofs = self.proofs && at + 1 == self.columns.len();
            Padded::from(match (format, at) {
                (Format::Text, 0) if is_proofs => "true  % ".into(),
                (Format::Text, _) if is_proofs => "  % ".into(),
                (Format::Text, 0) => format!("{name} = "),
                (Format::Text, _) => format!(", {name} = "),
                (Format::Json, 0) => format!("{{{}:", json(name)),
                (Format::Json, _) => format!(",{}:", json(name)),
                (_, 0) => String::new(),
                (Format::Tsv, _) => "\t".into(),
                (Format::Csv | Format::RawCsv, _) => ",".into(),
            })
        });
        let end = match format {
            Format::Text | Format::Tsv => "\n",
            Format::Csv | Format::RawCsv => "\r\n",
            Format::Json => "}\n",
        };
        (before.collect(), Padded::from(end.to_owned()))
    }

    fn spell(&self, out: &mut String, id: Const, format: Format) {
        let term = || constant_text(self.dictionary, id);
        match (format, self.dictionary.value(id)) {
            (Format::Json, Value::Float(x)) if !x.is_finite() => json_term(out, &term()),
            (Format::Text, _) | (_, Value::Int(_) | Value::Float(_)) => {
                write_constant(out, self.dictionary, id);
            }
            (Format::Tsv, Value::Symbol(text)) => tsv(out, text),
            (Format::Tsv, _) => tsv(out, &term()),
            (Format::Json, Value::Symbol(text)) => out.push_str(&json(text)),
            (Format::Json, _) => json_term(out, &term()),
            (_, Value::Symbol("")) if self.rows.width() == 1 => out.push_str("\"\""),
            (_, Value::Symbol(text)) => csv(out, text, format == Format::Csv),
            (_, _) => csv(out, &term(), format == Format::Csv),
        }
    }

    fn spell_proofs(&self, out: &mut String, id: Const, format: Format) {
        let count = match self.dictionary.value(id) {
            Value::Symbol(text) => text.to_owned(),
            _ => constant_text(self.dictionary, id),
        };
        match (format, &*count) {
            (Format::Text, "1") => out.push_str("1 proof"),
            (Format::Text, _) => out.extend([&count, " proofs"]),
            (Format::Json, "infinite") => out.push_str(&json(&count)),
            _ => out.push_str(&count),
        }
    }
}

fn tsv(out: &mut String, text: &str) {
    for c in text.chars() {
        match c {
            '\t' => out.push_str("\\t"),
            '\n' => out.push_str("\\n"),
            '\r' => out.push_str("\\r"),
            '\\' => out.push_str("\\\\"),
            _ => out.push(c),
        }
    }
}

fn csv(out: &mut String, text: &str, guard: bool) {
    let is_formula =
        text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@']);
    let guard = if guard && is_formula { "'" } else { "" };
    // Where spreadsheets split at semicolons, one without quotes would start a new cell.
    if text.contains([',', ';', '"', '\t', '\n', '\r']) || text.trim() != text {
        out.extend(["\"", guard, &text.replace('"', "\"\""), "\""]);
    } else {
        out.extend([guard, text]);
    }
}

fn json(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

/// A term that JSON has no form for. An object keeps it apart from the symbol with the same text.
fn json_term(out: &mut String, text: &str) {
    out.extend(["{\"term\":", &json(text), "}"]);
}

/// A copy of a fixed size is one instruction, and one of any other size a call. So short texts are
/// copied with whatever follows them, and the surplus is overwritten by the next.
const STRIDE: usize = 16;

/// The bytes from the start of a text on, and its length.
type Text<'a> = (&'a [u8], usize);

/// A text with [`STRIDE`] spare bytes behind it.
struct Padded(Vec<u8>);

impl From<String> for Padded {
    fn from(text: String) -> Padded {
        let mut bytes = text.into_bytes();
        bytes.extend([0; STRIDE]);
        Padded(bytes)
    }
}

impl Padded {
    #[inline]
    fn all(&self) -> Text<'_> {
        (&self.0, self.0.len() - STRIDE)
    }
}

/// The text of each distinct constant.
struct Spellings {
    domain: Domain,
    texts: Padded,
    /// Where each member's text starts, and where the last ends.
    starts: Vec<usize>,
}

impl Spellings {
    fn of(sheet: &Sheet, format: Format) -> Spellings {
        let domain = Domain::of(sheet.rows.cells());
        let (mut texts, mut starts) = (String::new(), vec![0]);
        for &id in &domain.members {
            sheet.spell(&mut texts, id, format);
            starts.push(texts.len());
        }
        Spellings {
            domain,
            texts: texts.into(),
            starts,
        }
    }

    #[inline]
    fn get(&self, id: Const) -> Text<'_> {
        let number = self.domain.number(id);
        let start = self.starts[number];
        (&self.texts.0[start..], self.starts[number + 1] - start)
    }
}

/// Output, of which the first `len` bytes count.
#[derive(Default)]
struct Lines {
    bytes: Vec<u8>,
    len: usize,
}

impl Lines {
    #[inline(always)]
    fn push(&mut self, (text, len): Text) {
        if self.bytes.len() < self.len + len + STRIDE {
            self.bytes.resize(2 * (self.len + len + STRIDE), 0);
        }
        let place = &mut self.bytes[self.len..];
        match text.first_chunk::<STRIDE>() {
            Some(stride) if len <= STRIDE => place[..STRIDE].copy_from_slice(stride),
            _ => place[..len].copy_from_slice(&text[..len]),
        }
        self.len += len;
    }
}
