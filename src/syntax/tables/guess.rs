//! How a table was saved: its separator, any title and header, and what its columns hold.
//!
//! The first rows decide the separator and the title. The header and the types depend on the whole
//! file, and take a pass over it. Each guess that could be wrong leaves a remark.

use std::ops::ControlFlow::{Break, Continue};

use super::column::Column;
use super::decode::Input;
use super::number::{self, Mark};
use super::oddities::Oddities;
use super::options::{ColumnType, TableOptions};
use super::records::{Cell, Punctuation};
use super::survey::{Survey, decide, see_row};
use super::table::Layout;
use crate::base::control::Control;
use crate::base::error::{Diagnostic, Result};

/// The rows that decide the separator and the title.
const SAMPLE: usize = 64;
const BLOCK: usize = 1 << 16;

type Record = Vec<String>;

pub(super) struct Guesser<'a> {
    pub input: &'a Input,
    pub options: &'a TableOptions,
    pub control: &'a Control,
    pub remarks: Vec<String>,
}

impl Guesser<'_> {
    /// The layout of a `.facts` file, which leaves nothing to guess. `None` if it has no rows.
    pub fn facts(&mut self) -> Result<Option<Layout>> {
        let delimiter = self.options.delimiter.unwrap_or('\t').to_string();
        let punctuation = Punctuation::plain(&delimiter);
        let skip = usize::from(self.options.header == Some(true));
        let Some(first) = self.sample(&punctuation, 1)?.pop() else {
            return Ok(None);
        };
        let mut columns = vec![Column::Undecided; first.len()];
        self.apply_types(&mut columns, Mark::Point)?;
        Ok(Some(Layout {
            skip,
            ..Layout::new(punctuation, columns)
        }))
    }

    /// The layout of a table whose name suggests the `expected` separator. `None` if it has no rows.
    pub fn saved(&mut self, expected: char) -> Result<Option<Layout>> {
        let (punctuation, sample) = self.punctuation(expected)?;
        let width = usual_width(&sample).0;
        let titles = self.titles(&sample, width);
        let Some(first) = sample.get(titles) else {
            return Ok(None);
        };
        let (surveys, header) = self.survey(&punctuation, titles, first)?;
        let usual = match &*punctuation.delimiter {
            ";" => Mark::Comma,
            _ => Mark::Point,
        };

        let mut columns = vec![Column::Undecided; first.len()];
        let is_filled = |&at: &usize| surveys[at].filled || !first[at].is_empty();
        let mut filled = (0..first.len()).filter(is_filled);
        let left = filled.next().unwrap_or(0);
        let right = filled.next_back().unwrap_or(left) + 1;
        if right - left < first.len() {
            columns[..left].fill(Column::Ignored);
            columns[right..].fill(Column::Ignored);
            self.remark("empty outer columns dropped");
        }
        self.apply_types(&mut columns[left..right], usual)?;
        self.remarks.extend(decide(&mut columns, &surveys, usual));
        if surveys.iter().any(|survey| survey.padded) {
            self.remark("spaces around cells dropped (--verbatim)");
        }
        let has_escapes = punctuation.delimiter == "\t"
            && !self.options.verbatim
            && surveys.iter().any(|survey| survey.escapes);
        let escapes = has_escapes && !surveys.iter().any(|survey| survey.backslashes);
        if escapes {
            self.remark("`\\t`, `\\n` and `\\\\` read as escapes (--verbatim)");
        } else if has_escapes {
            self.remark("`\\t`, `\\n` and `\\\\` kept as they are, since the file has other backslashes or a path");
        }
        Ok(Some(Layout {
            skip: titles + usize::from(header),
            escapes,
            comments: true,
            ..Layout::new(punctuation, columns)
        }))
    }

    fn remark(&mut self, remark: impl Into<String>) {
        self.remarks.push(remark.into());
    }

    fn sample(&self, punctuation: &Punctuation, rows: usize) -> Result<Vec<Record>> {
        let mut sample = Vec::new();
        let mut blocks = self.input.blocks(self.options.encoding, 64 * rows)?;
        punctuation.each_record(&mut blocks, self.control, |cells| {
            sample.push(cells.iter().map(|cell| cell.text.to_string()).collect());
            if sample.len() < rows {
                Continue(())
            } else {
                Break(())
            }
        })?;
        Ok(sample)
    }

    /// The separator that cuts most of the first rows into equally many cells, and those rows.
    fn punctuation(&mut self, expected: char) -> Result<(Punctuation, Vec<Record>)> {
        let with = |delimiter: char| Punctuation {
            quotes: true,
            trim: !self.options.verbatim,
            ..Punctuation::plain(&delimiter.to_string())
        };
        let mut delimiter = self.options.delimiter.unwrap_or(expected);
        let mut sample = self.sample(&with(delimiter), SAMPLE);
        if self.options.delimiter.is_none() {
            let mut best = sample.as_deref().map_or(0, agreement);
            for other in ['\t', ';', ',', '|'].into_iter().filter(|&c| c != expected) {
                let Ok(rows) = self.sample(&with(other), SAMPLE) else {
                    continue;
                };
                let score = agreement(&rows);
                let wins_tie = delimiter == ',' && (other == '\t' || commas_are_decimal(&rows));
                let is_split = match self.options.header {
                    Some(true) => rows
                        .first()
                        .is_some_and(|row| row.len() > 1 || row[0].contains(' ')),
                    _ => true,
                };
                let is_table =
                    2 * score >= rows.len() && is_split && splits_header(&rows, expected);
                if score > 0 && is_table && (score > best || score == best && wins_tie) {
                    (delimiter, best, sample) = (other, score, Ok(rows));
                }
            }
        }
        let punctuation = with(delimiter);
        if self.options.delimiter.is_none() && delimiter != expected {
            let shown = delimiter.escape_default();
            self.remark(format!("cells are separated by `{shown}` (--delimiter)"));
        }
        Ok((punctuation, sample?))
    }

    /// How many rows stand above the table.
    fn titles(&mut self, sample: &[Record], width: usize) -> usize {
        // Excel's way to name the separator.
        let hint = usize::from(sample.first().is_some_and(|row| is_hint(row)));
        let is_told = self.options.header == Some(true);
        let titles = hint + title_rows(&sample[hint..], width, is_told);
        let under_titles = sample.get(titles).filter(|_| titles > hint);
        let is_header = |row: &Record| {
            let recurs = |cell| sample[titles + 1..].iter().any(|row| row.contains(cell));
            !row.iter()
                .any(|cell| is_number(cell) || !cell.is_empty() && recurs(cell))
        };
        match (under_titles, self.options.header) {
            (Some(row), header) if header.unwrap_or_else(|| is_header(row)) => {
                let title = clip(&sample[hint][0]);
                self.remark(format!("the title `{title}` skipped (--no-header)"));
                titles
            }
            // Comments are no titles, and need no header below them.
            _ => {
                hint + sample[hint..titles]
                    .iter()
                    .take_while(|row| row[0].starts_with('#') && row.len() != width)
                    .count()
            }
        }
    }

    /// Reads the rows below the titles. Tells what each column holds, and if `first` is a header.
    fn survey(
        &mut self,
        punctuation: &Punctuation,
        titles: usize,
        first: &Record,
    ) -> Result<(Vec<Survey>, bool)> {
        let mut header = (self.options.header)
            .or_else(|| first.iter().any(|cell| is_number(cell)).then_some(false));
        let names: ahash::AHashSet<&str> = first.iter().map(String::as_str).collect();
        let lengths = (first.iter().filter(|name| !name.is_empty()))
            .fold(0u64, |lengths, name| lengths | 1 << (name.len() % 64));
        // A date, a time or a code at the head of a column of such is no name.
        let is_value = |&at: &usize| first[at].starts_with(|c: char| c.is_ascii_digit());
        let mut alike: Vec<usize> = (0..first.len()).filter(is_value).collect();
        let (mut recurring, mut oddities) = (None, Oddities::default());
        let (mut surveys, nulls) = (vec![Survey::default(); first.len()], &self.options.nulls);
        let mut blocks = self.input.blocks(self.options.encoding, BLOCK)?;
        let (mut above, mut own) = (titles + 1, Vec::new());
        punctuation.each_record(&mut blocks, self.control, |cells| {
            if above > 0 {
                above -= 1;
                oddities.see_quotes(cells);
                own = cells.iter().map(Cell::to_owned).collect();
            } else if cells[0].starts_comment() && cells.len() != first.len() {
                oddities.comments += 1;
            } else {
                see_row(&mut surveys, cells, nulls);
                oddities.see(cells);
                alike.retain(|&at| {
                    cells
                        .get(at)
                        .is_none_or(|it| it.text.is_empty() || form(&it.text).eq(form(&first[at])))
                });
                for cell in cells {
                    let may_recur = header.is_none() && lengths >> (cell.text.len() % 64) & 1 == 1;
                    if may_recur && !cell.text.is_empty() && names.contains(&*cell.text) {
                        (header, recurring) = (Some(false), Some(clip(&cell.text)));
                    }
                }
            }
            Continue(())
        })?;

        let alike = alike.into_iter().find(|&at| surveys[at].filled);
        match (header, recurring, alike) {
            _ if self.options.header == Some(true) && first[0].starts_with("# ") => {
                let line = clip(&first[0]);
                self.remark(format!(
                    "`{line}` fits the table, and is read as its header (--header)"
                ));
            }
            _ if self.options.header.is_some() => {}
            (None, _, Some(at)) => {
                header = Some(false);
                let cell = clip(&first[at]);
                self.remark(format!(
                    "no header, as `{cell}` has the form of its column (--header)"
                ));
            }
            (None, ..) => {
                let names = clip(&first.join(", "));
                self.remark(format!("the first row ({names}) is a header (--no-header)"));
            }
            (_, Some(cell), _) => {
                self.remark(format!("no header, as `{cell}` appears again (--header)"));
            }
            _ => self.remark("no header, as the first row holds a number (--header)"),
        }
        if header == Some(false) {
            see_row(&mut surveys, &own, nulls);
            oddities.count(&own);
        }
        let has_tabs = punctuation.delimiter == "\t";
        (self.remarks).extend(oddities.remarks(has_tabs));
        Ok((surveys, header.unwrap_or(true)))
    }

    /// Puts the types that the user gave in place of the guesses.
    fn apply_types(&self, columns: &mut [Column], usual: Mark) -> Result<()> {
        let types = &self.options.types;
        let width = columns.len();
        if types.len() > 1 && types.len() != width {
            let (name, given) = (self.input.name(), types.len());
            let message = format!("{name}: {given} types were given for {width} columns");
            let help = "give --types one for each column, or one for all";
            return Err(Diagnostic::new(message).help(help).into());
        }
        for (column, given) in columns.iter_mut().zip(types.iter().cycle()) {
            match given {
                ColumnType::Auto => {}
                ColumnType::Symbol => *column = Column::Symbol,
                ColumnType::Int => *column = Column::Integer,
                ColumnType::Float => *column = Column::Float(usual),
            }
        }
        Ok(())
    }
}

/// The commonest number of cells, the largest among equals, and how many rows have it.
fn usual_width(rows: &[Record]) -> (usize, usize) {
    let count = |width| rows.iter().filter(|row| row.len() == width).count();
    let widths = rows.iter().map(Vec::len).filter(|&width| width > 1);
    let usual = widths.max_by_key(|&width| (count(width), width));
    usual.map_or((1, 0), |width| (width, count(width)))
}

/// How many rows have the commonest number of cells, if that is more than one.
fn agreement(rows: &[Record]) -> usize {
    usual_width(rows).1 + usize::from(rows.first().is_some_and(|row| row == &["sep=", ""]))
}

/// Whether the rows start like a table. A lone cell above them may be a title, but also the header
/// of a single column: that is likelier if numbers follow, or in a file that never quotes commas.
fn splits_header(rows: &[Record], expected: char) -> bool {
    let first = rows.iter().position(|row| row.len() > 1).unwrap_or(0);
    first == 0 || expected == ',' && !rows[first].iter().any(|cell| is_number(cell))
}

fn commas_are_decimal(rows: &[Record]) -> bool {
    let with_comma = |cell: &&String| cell.contains(',') && !cell.contains(", ");
    let mut cells = rows.iter().flatten().filter(with_comma);
    cells.all(|cell| number::decimal(cell, Mark::Comma).is_some())
}

fn is_hint(row: &[String]) -> bool {
    row[0].starts_with("sep=") && row[0].len() <= 5 && row[1..].iter().all(String::is_empty)
}

/// How many of the first rows could be a title: those that fill only their first cell, and
/// comments. If the table `has_header`, the first row of its width is that.
fn title_rows(rows: &[Record], width: usize, has_header: bool) -> usize {
    let is_title = |row: &&Record| {
        let alone = row[1..].iter().all(String::is_empty) && !is_number(&row[0]);
        let is_prose = row[0].starts_with('#') || row[0].contains(' ');
        match row.len() == width {
            true => width > 1 && alone && !has_header,
            false => width > 1 && (alone || is_prose),
        }
    };
    rows.iter().take_while(is_title).count()
}

/// A text with each run of digits as `0`, and each of letters as `a`.
fn form(text: &str) -> impl Iterator<Item = char> {
    let class = |c: char| match c {
        '0'..='9' => '0',
        _ if c.is_alphabetic() => 'a',
        _ => c,
    };
    let mut last = None;
    (text.chars().map(class)).filter(move |&class| last.replace(class) != Some(class))
}

fn is_number(cell: &str) -> bool {
    cell.ends_with(|c: char| c.is_ascii_digit()) && number::any_float(cell, Mark::Point).is_some()
}

/// The start of a text, fit for a one-line message.
pub(super) fn clip(text: &str) -> String {
    let mut clipped: String = text.chars().take(40).collect();
    if clipped.len() < text.len() {
        clipped.push('…');
    }
    clipped.replace(char::is_control, " ")
}
