//! How a table was saved: its separator, any title and header, and what its columns hold.
//!
//! The first rows decide the separator and the title. The header and the types depend on the whole
//! file, and take a pass over it. Each guess that could be wrong leaves a remark.

use std::ops::ControlFlow::{Break, Continue};

use super::Pace;
use super::column::Column;
use super::decode::Block;
use super::delimited::Layout;
use super::fit::Opening;
use super::number::{self, Mark};
use super::oddities::Oddities;
use super::piece::in_pieces;
use super::records::{Cell, Punctuation, Records, next_line};
use super::survey::{Survey, decide, see_row};
use super::table::{Body, Opened};
use crate::base::error::Result;
use crate::program::Heading;

/// The rows that decide the separator and the title.
const SAMPLE: usize = 64;

type Record = Vec<String>;

/// Opens a `.facts` file, which leaves nothing to guess.
pub(super) fn facts(opening: &mut Opening, pace: Pace) -> Result<Option<Opened>> {
    let options = opening.options;
    let punctuation = Punctuation::plain(&options.delimiter.unwrap_or('\t').to_string());
    let has_header = options.header == Some(true);
    let rows = if options.skip_bad_rows && !has_header {
        SAMPLE
    } else {
        1
    };
    let sample = Guesser { opening, pace }.sample(&punctuation, rows)?;
    let width = usual_width(&sample).0;
    let Some(first) = sample.iter().find(|row| row.len() == width) else {
        return Ok(None);
    };
    let fit = opening.fit(heading(first, has_header), false, Mark::Point)?;
    let body = Body::Delimited(Layout {
        skip: has_header.into(),
        encoding: options.encoding,
        nulls: fit.heading.nulls.clone(),
        skips_bad_rows: options.skip_bad_rows,
        ..Layout::new(punctuation, fit.columns.clone())
    });
    Ok(Some(Opened { body, fit, rows: 0 }))
}

/// Opens a table whose name suggests the `expected` separator.
pub(super) fn saved(opening: &mut Opening, expected: char, pace: Pace) -> Result<Option<Opened>> {
    Guesser { opening, pace }.saved(expected)
}

fn heading(first: &[String], is_header: bool) -> Heading {
    match is_header {
        true => Heading::with_names(first),
        false => Heading::unnamed(first.len()),
    }
}

struct Guesser<'a, 'o> {
    opening: &'a mut Opening<'o>,
    pace: Pace<'a>,
}

/// What some rows show.
struct Seen {
    surveys: Vec<Survey>,
    oddities: Oddities,
    /// The columns whose every cell has the form of the first row's.
    alike: Vec<usize>,
    /// A cell of the first row that appears again.
    recurring: Option<String>,
    first: Vec<Cell<'static>>,
}

impl Seen {
    fn append(&mut self, later: Seen) {
        (self.surveys.iter_mut().zip(later.surveys)).for_each(|(it, later)| it.append(later));
        self.oddities.append(later.oddities);
        self.alike.retain(|at| later.alike.contains(at));
        self.recurring = self.recurring.take().or(later.recurring);
        if !later.first.is_empty() {
            self.first = later.first;
        }
    }
}

impl Guesser<'_, '_> {
    fn saved(&mut self, expected: char) -> Result<Option<Opened>> {
        let options = self.opening.options;
        let (punctuation, sample) = self.punctuation(expected)?;
        let width = usual_width(&sample).0;
        let titles = self.titles(&sample, width);
        // A row of data that has another width is a bad row, and no measure for the others.
        let is_bad = |row: &&Record| {
            let is_data = options
                .header
                .map_or_else(|| row.iter().any(|it| is_number(it)), |it| !it);
            options.skip_bad_rows && row.len() != width && is_data
        };
        let bad = sample.iter().skip(titles).take_while(is_bad).count();
        let Some(first) = sample.get(titles + bad) else {
            return Ok(None);
        };
        let told = options.header.or((bad > 0).then_some(false));
        let (surveys, header, rows) = self.survey(&punctuation, titles + bad, first, told)?;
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
        let fit = (self.opening).fit(heading(&first[left..right], header), false, usual)?;
        columns[left..right].clone_from_slice(&fit.columns);
        self.opening
            .remarks
            .extend(decide(&mut columns, &surveys, usual));
        if surveys.iter().any(|survey| survey.padded) {
            self.remark("spaces around cells dropped (--verbatim)");
        }
        let has_escapes = punctuation.delimiter == "\t"
            && !self.opening.options.verbatim
            && surveys.iter().any(|survey| survey.escapes);
        let escapes = has_escapes && !surveys.iter().any(|survey| survey.backslashes);
        if escapes {
            self.remark("`\\t`, `\\n` and `\\\\` read as escapes (--verbatim)");
        } else if has_escapes {
            self.remark("`\\t`, `\\n` and `\\\\` kept as they are, since the file has other backslashes or a path");
        }
        let body = Body::Delimited(Layout {
            skip: titles + usize::from(header),
            escapes,
            comments: true,
            encoding: options.encoding,
            nulls: fit.heading.nulls.clone(),
            skips_bad_rows: options.skip_bad_rows,
            ..Layout::new(punctuation, columns)
        });
        Ok(Some(Opened { body, fit, rows }))
    }

    fn remark(&mut self, remark: impl Into<String>) {
        self.opening.remark(remark);
    }

    fn sample(&self, punctuation: &Punctuation, rows: usize) -> Result<Vec<Record>> {
        let mut sample = Vec::new();
        let mut blocks = self
            .opening
            .input
            .blocks(self.opening.options.encoding, 64 * rows)?;
        punctuation.each_record(
            &mut blocks,
            self.pace.control,
            self.opening.options.skip_bad_rows,
            |cells| {
                sample.push(cells.iter().map(|cell| cell.text.to_string()).collect());
                if sample.len() < rows {
                    Continue(())
                } else {
                    Break(())
                }
            },
        )?;
        Ok(sample)
    }

    /// The separator that cuts most of the first rows into equally many cells, and those rows.
    fn punctuation(&mut self, expected: char) -> Result<(Punctuation, Vec<Record>)> {
        let with = |delimiter: char| Punctuation {
            quotes: true,
            trim: !self.opening.options.verbatim,
            ..Punctuation::plain(&delimiter.to_string())
        };
        let mut delimiter = self.opening.options.delimiter.unwrap_or(expected);
        let mut sample = self.sample(&with(delimiter), SAMPLE);
        if self.opening.options.delimiter.is_none() {
            let mut best = sample.as_deref().map_or(0, agreement);
            for other in ['\t', ';', ',', '|'].into_iter().filter(|&c| c != expected) {
                let Ok(rows) = self.sample(&with(other), SAMPLE) else {
                    continue;
                };
                let score = agreement(&rows);
                let wins_tie = delimiter == ',' && (other == '\t' || commas_are_decimal(&rows));
                let is_split = match self.opening.options.header {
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
        if self.opening.options.delimiter.is_none() && delimiter != expected {
            let shown = delimiter.escape_default();
            self.remark(format!("cells are separated by `{shown}` (--delimiter)"));
        }
        Ok((punctuation, sample?))
    }

    /// How many rows stand above the table.
    fn titles(&mut self, sample: &[Record], width: usize) -> usize {
        // Excel's way to name the separator.
        let hint = usize::from(sample.first().is_some_and(|row| is_hint(row)));
        let is_told = self.opening.options.header == Some(true);
        let titles = hint + title_rows(&sample[hint..], width, is_told);
        let under_titles = sample.get(titles).filter(|_| titles > hint);
        let is_header = |row: &Record| {
            let recurs = |cell| sample[titles + 1..].iter().any(|row| row.contains(cell));
            !row.iter()
                .any(|cell| is_number(cell) || !cell.is_empty() && recurs(cell))
        };
        match (under_titles, self.opening.options.header) {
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

    /// Reads the rows below the titles. `first` is the next, and may be `named` in the others.
    fn see_all(
        &self,
        punctuation: &Punctuation,
        titles: usize,
        first: &Record,
        named: bool,
    ) -> Result<Seen> {
        let names: ahash::AHashSet<&str> = first.iter().map(String::as_str).collect();
        // By first byte, the lengths that names have.
        let mut lengths = [0u64; 256];
        for name in first.iter().filter(|name| named && !name.is_empty()) {
            lengths[usize::from(name.as_bytes()[0])] |= 1 << (name.len() % 64);
        }
        let recurs = |cell: &&Cell| {
            let may = |byte: u8| lengths[usize::from(byte)] >> (cell.text.len() % 64) & 1 == 1;
            cell.text.bytes().next().is_some_and(may) && names.contains(&*cell.text)
        };
        // A date, a time or a code at the head of a column of such is no name.
        let is_value = |&at: &usize| named && first[at].starts_with(|c: char| c.is_ascii_digit());
        let nothing = || Seen {
            surveys: vec![Survey::default(); first.len()],
            oddities: Oddities::default(),
            alike: (0..first.len()).filter(is_value).collect(),
            recurring: None,
            first: Vec::new(),
        };
        let Opening { input, options, .. } = *self.opening;
        let (nulls, skips) = (self.opening.nulls(first.len()), options.skip_bad_rows);
        let scan = |block: Block, from, above: &mut usize| {
            let (mut records, mut seen) = (Records::new(block, from, punctuation), nothing());
            let may_escape = punctuation.delimiter == "\t" && block.text[from..].contains('\\');
            let (mut cells, plain) = (Vec::new(), (!may_escape).then_some(block.text));
            while records.next_good(&mut cells, skips)? {
                let is_bad = || {
                    cells.len() < first.len() || cells[first.len()..].iter().any(Cell::is_filled)
                };
                if *above > 0 {
                    *above -= 1;
                    seen.oddities.see_quotes(&cells);
                    seen.first = cells.iter().map(Cell::to_owned).collect();
                } else if cells[0].starts_comment() && cells.len() != first.len() {
                    seen.oddities.comments += 1;
                } else if !(skips && is_bad()) {
                    see_row(&mut seen.surveys, &cells, &nulls, plain);
                    seen.oddities.see(&cells);
                    seen.alike.retain(|&at| {
                        let is_alike = |it: &Cell| form(&it.text).eq(form(&first[at]));
                        cells
                            .get(at)
                            .is_none_or(|it| it.text.is_empty() || is_alike(it))
                    });
                    if named && seen.recurring.is_none() {
                        seen.recurring = cells.iter().find(recurs).map(|cell| clip(&cell.text));
                    }
                }
            }
            Ok((seen, records.position()))
        };
        let (mut seen, mut above, crew) = (nothing(), titles + 1, self.pace.crew());
        let mut blocks = input.blocks(options.encoding, input.block())?;
        while let Some(block) = blocks.next()? {
            self.pace.control.poll()?;
            let between = self.pace.parallel.then_some(0);
            let (pieces, end) = in_pieces(&crew, block, &mut above, between, next_line, scan)?;
            pieces.into_iter().for_each(|piece| seen.append(piece));
            let rest = block.text.len() - end;
            blocks.put_back(rest);
        }
        Ok(seen)
    }

    /// Tells what each column holds, whether `first` is a header unless that is `told`, and how many rows there are.
    fn survey(
        &mut self,
        punctuation: &Punctuation,
        titles: usize,
        first: &Record,
        told: Option<bool>,
    ) -> Result<(Vec<Survey>, bool, u64)> {
        let told = told.or(self.opening.is_header(first).then_some(true));
        let mut header = told.or_else(|| first.iter().any(|cell| is_number(cell)).then_some(false));
        let Seen {
            mut surveys,
            mut oddities,
            alike,
            recurring,
            first: own,
        } = self.see_all(punctuation, titles, first, header.is_none())?;
        header = header.or(recurring.as_ref().map(|_| false));
        let alike = alike.into_iter().find(|&at| surveys[at].filled);
        match (header, recurring, alike) {
            _ if self.opening.options.header == Some(true) && first[0].starts_with("# ") => {
                let line = clip(&first[0]);
                self.remark(format!(
                    "`{line}` fits the table, and is read as its header (--header)"
                ));
            }
            _ if told.is_some() => {}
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
            see_row(&mut surveys, &own, &self.opening.nulls(first.len()), None);
            oddities.count(&own);
        }
        let has_tabs = punctuation.delimiter == "\t";
        let rows = oddities.rows;
        self.opening.remarks.extend(oddities.remarks(has_tabs));
        Ok((surveys, header.unwrap_or(true), rows))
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
