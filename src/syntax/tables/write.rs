//! Answers as text, tables or JSON.

use std::io::{self, Write};

use super::domain::{Domain, WORTH_NUMBERING};
use crate::base::term::{Const, Dictionary, Rows, Value};
use crate::base::threads::Crew;
use crate::syntax::prolog::{Operators, Writer, check_length, constant_text};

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
    /// Aligned for people, under the variables' names.
    Table,
    /// A Parquet file. It fails in a build without the feature `parquet`.
    Parquet,
}

const BYTES_A_TASK: usize = 1 << 19;
/// A number of tasks.
const WORTH_THREADS: usize = 8;

/// Rows with named columns, ready to be written.
pub(crate) struct Sheet<'a> {
    pub dictionary: &'a Dictionary,
    pub operators: &'a Operators,
    pub columns: &'a [String],
    pub rows: &'a Rows,
    /// Whether the last column counts proofs: an integer, or a symbol of digits or `infinite`.
    pub proofs: bool,
    pub parallel: bool,
}

#[derive(Clone, Copy)]
struct Style {
    format: Format,
    quotes_empty: bool,
}

impl Sheet<'_> {
    pub(super) fn writer(&self) -> Writer<'_> {
        Writer::new(self.dictionary, &[]).with_operators(self.operators)
    }

    pub fn write(&self, out: &mut dyn Write, format: Format) -> io::Result<()> {
        match format {
            Format::Parquet => return super::parquet::write(self, out),
            Format::Table if self.columns.is_empty() => return self.write(out, Format::Text),
            Format::Table => return self.write_aligned(out),
            _ => {}
        }
        if self.rows.cells().is_empty() {
            return out.write_all(self.verdict(format).as_bytes());
        }
        out.write_all(self.header(format).as_bytes())?;
        self.write_lines(out, format)
    }

    /// Writes rows that follow those of another sheet, in a format that has a line for each.
    pub fn write_lines(&self, out: &mut dyn Write, format: Format) -> io::Result<()> {
        let cells = self.rows.cells();
        // A reader skips an empty row or outer column.
        let (empty, width) = (self.dictionary.symbol(""), self.rows.width());
        let is_table = matches!(format, Format::Tsv | Format::Csv | Format::RawCsv);
        let is_empty = |column: usize| self.rows.iter().all(|row| row[column] == empty);
        let has_gap = || {
            format == Format::Tsv && (is_empty(0) || is_empty(width - 1))
                || self
                    .rows
                    .iter()
                    .any(|row| row.iter().all(|&cell| cell == empty))
        };
        let style = Style {
            format,
            quotes_empty: is_table && has_gap(),
        };
        let is_large = cells.len() >= WORTH_NUMBERING && !self.proofs;
        match is_large.then(|| Spellings::of(self, style)).flatten() {
            Some(spellings) => self.write_spelt(out, format, &spellings),
            None => self.write_each(out, style),
        }
    }

    /// Spells each cell as it comes, in little memory.
    fn write_each(&self, out: &mut dyn Write, style: Style) -> io::Result<()> {
        let ((before, end), mut text) = (self.frame(style.format), String::new());
        for row in self.rows.iter() {
            for (at, (before, &id)) in std::iter::zip(&before, row).enumerate() {
                text.push_str(before);
                let start = text.len();
                match self.proofs && at + 1 == row.len() {
                    true => self.spell_proofs(&mut text, id, style.format),
                    false => self.spell(&mut text, id, style),
                }
                check_length(&text[start..])?;
            }
            text.push_str(end);
            if text.len() >= BYTES_A_TASK {
                out.write_all(text.as_bytes())?;
                text.clear();
            }
        }
        out.write_all(text.as_bytes())
    }

    /// Copies the cells' spellings, on all cores.
    fn write_spelt(
        &self,
        out: &mut dyn Write,
        format: Format,
        spellings: &Spellings,
    ) -> io::Result<()> {
        let (width, cells, (before, end)) =
            (self.rows.width(), self.rows.cells(), self.frame(format));
        let before: Vec<_> = before.into_iter().map(Padded::from).collect();
        let end = Padded::from(end.to_owned());
        let task = BYTES_A_TASK.div_ceil(width * spellings.longest.max(STRIDE)) * width;
        let make = |number: usize, lines: &mut Lines| {
            lines.len = 0;
            for row in
                cells[number * task..cells.len().min((number + 1) * task)].chunks_exact(width)
            {
                for (before, &id) in std::iter::zip(&before, row) {
                    lines.push(before.all());
                    lines.push(spellings.get(id));
                }
                lines.push(end.all());
            }
        };
        let tasks = cells.len().div_ceil(task);
        let crew = Crew::new((!self.parallel || tasks < WORTH_THREADS).then_some(1));
        crew.in_order(tasks, make, |lines| {
            out.write_all(&lines.bytes[..lines.len])
        })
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
    fn frame(&self, format: Format) -> (Vec<String>, &'static str) {
        let before = self.columns.iter().enumerate().map(|(at, name)| {
            let is_proofs = self.proofs && at + 1 == self.columns.len();
            match (format, at) {
                (Format::Text, 0) if is_proofs => "true  % ".into(),
                (Format::Text, _) if is_proofs => "  % ".into(),
                (Format::Text, 0) => format!("{name} = "),
                (Format::Text, _) => format!(", {name} = "),
                (Format::Json, 0) => format!("{{{}:", json(name)),
                (Format::Json, _) => format!(",{}:", json(name)),
                (_, 0) => String::new(),
                (Format::Csv | Format::RawCsv, _) => ",".into(),
                _ => "\t".into(),
            }
        });
        let end = match format {
            Format::Csv | Format::RawCsv => "\r\n",
            Format::Json => "}\n",
            _ => "\n",
        };
        (before.collect(), end)
    }

    fn spell(
        &self,
        out: &mut String,
        id: Const,
        Style {
            format,
            quotes_empty,
        }: Style,
    ) {
        let term = || constant_text(self.dictionary, id);
        match (format, self.dictionary.value(id)) {
            (Format::Json, Value::Float(x)) if !x.is_finite() => json_term(out, &term()),
            (Format::Text, _) | (_, Value::Int(_) | Value::Float(_)) => {
                self.writer().constant(out, id);
            }
            (_, Value::Symbol("")) if quotes_empty => out.push_str("\"\""),
            (Format::Tsv, Value::Symbol(text)) => tsv(out, text),
            (Format::Tsv, _) => tsv(out, &term()),
            (Format::Json, Value::Symbol(text)) => out.push_str(&json(text)),
            (Format::Json, _) => json_term(out, &term()),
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

/// A reader would drop the quotes that a bare cell starts with, and the spaces around it.
fn tsv(out: &mut String, text: &str) {
    let is_space = |c: char| c.is_whitespace() && !matches!(c, '\t' | '\n' | '\r');
    let is_like_path = matches!(text.as_bytes(), [_, b':', b'\t' | b'\n' | b'\r', ..]);
    let is_quoted = text.starts_with('"') || text.trim_matches(is_space) != text || is_like_path;
    out.extend(is_quoted.then_some('"'));
    for c in text.chars() {
        match c {
            '"' if is_quoted => out.push_str("\"\""),
            '\t' => out.push_str("\\t"),
            '\n' => out.push_str("\\n"),
            '\r' => out.push_str("\\r"),
            '\\' => out.push_str("\\\\"),
            _ => out.push(c),
        }
    }
    out.extend(is_quoted.then_some('"'));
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
    longest: usize,
}

impl Spellings {
    /// `None` if they would take too much memory.
    fn of(sheet: &Sheet, style: Style) -> Option<Spellings> {
        let domain = Domain::of(sheet.rows.cells());
        let (mut texts, mut starts) = (String::new(), vec![0]);
        for &id in &domain.members {
            sheet.spell(&mut texts, id, style);
            check_length(&texts).ok()?;
            starts.push(texts.len());
        }
        let longest = starts.windows(2).map(|ends| ends[1] - ends[0]).max()?;
        Some(Spellings {
            domain,
            texts: texts.into(),
            starts,
            longest,
        })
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
