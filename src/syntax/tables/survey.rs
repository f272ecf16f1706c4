//! What a pass over a whole column shows about it.

use super::column::Column;
use super::guess::clip;
use super::number::{self, Glance, Mark};
use super::piece::rounded;
use super::records::{Cell, Quotes};
use crate::program::MISSING;

/// The kinds of cell that were seen in one column.
#[derive(Clone, Default)]
pub(super) struct Survey {
    /// Any cell that is quoted, or not empty.
    pub filled: bool,
    /// Spaces around a cell.
    pub padded: bool,
    /// A backslash that starts `\t`, `\n`, `\r` or `\\`.
    pub escapes: bool,
    /// Any other backslash.
    pub backslashes: bool,
    /// The first cell that nobody would take for a number.
    text: Option<String>,
    point: bool,
    comma: bool,
    /// A number in some other spelling.
    odd: bool,
    /// A decimal that cannot be a whole number in thousands.
    clear: bool,
    /// The first number that is no integer.
    example: Option<String>,
    has_integers: bool,
    /// The first of each: a missing value, a number like `1E5`, and one that a float cannot hold.
    missing: Option<&'static str>,
    power: Option<String>,
    rounded: Option<String>,
}

impl Survey {
    /// Whether a cell that looks so can show nothing new.
    #[inline(always)]
    fn has_seen(&self, glance: Glance) -> bool {
        match glance {
            Glance::Natural => self.has_integers,
            Glance::Short => self.point && self.clear,
            Glance::Text => self.text.is_some(),
            Glance::Unknown => self.text.is_some() && self.example.is_some(),
        }
    }

    #[inline(never)]
    fn see(&mut self, text: &str, is_quoted: bool) {
        let is_settled = self.text.is_some() && self.example.is_some();
        let is_number = !is_settled && self.see_number(text);
        if is_number {
            return;
        }
        if self.text.is_none()
            && let Some(&missing) = MISSING.iter().find(|&&missing| missing == text)
        {
            self.missing.get_or_insert(missing);
            return;
        }
        self.text.get_or_insert_with(|| clip(text));
        if text.bytes().any(|byte| byte == b'\\') && text != "\\N" {
            let is_path = matches!(text.as_bytes(), [_, b':', b'\\', next, ..] if *next != b'\\');
            // Text between tabs is quoted where it could be taken for a path.
            let escaped = (is_quoted || !is_path) && unescape(text).is_some();
            self.escapes |= escaped;
            self.backslashes |= !escaped;
        }
    }

    fn see_number(&mut self, text: &str) -> bool {
        if number::integer(text).is_some() {
            self.has_integers = true;
            return true;
        } else if number::power(text).is_some() {
            self.power.get_or_insert_with(|| clip(text));
            return true;
        }
        let floats = [Mark::Point, Mark::Comma].map(|mark| number::decimal(text, mark));
        let [point, comma] = floats.map(|float| float.is_some());
        if self.rounded.is_none()
            && floats[0]
                .or(floats[1])
                .is_some_and(|x| number::is_rounded(text, x))
        {
            self.rounded = Some(clip(text));
        }
        if !point && !comma && !number::looks_numeric(text) {
            return false;
        }
        self.point |= point && (!comma || text.contains('.'));
        self.comma |= comma && !point;
        self.odd |= !point && !comma;
        self.clear = self.clear || !number::is_coin_toss(text);
        self.example.get_or_insert_with(|| clip(text));
        true
    }

    /// Takes in what was seen of some later rows.
    pub fn append(&mut self, later: Survey) {
        self.filled |= later.filled;
        self.padded |= later.padded;
        self.escapes |= later.escapes;
        self.backslashes |= later.backslashes;
        self.point |= later.point;
        self.comma |= later.comma;
        self.odd |= later.odd;
        self.clear |= later.clear;
        self.has_integers |= later.has_integers;
        self.text = self.text.take().or(later.text);
        self.example = self.example.take().or(later.example);
        self.missing = self.missing.or(later.missing);
        self.power = self.power.take().or(later.power);
        self.rounded = self.rounded.take().or(later.rounded);
    }

    /// The column, read in a file whose decimals may have the `usual` mark.
    fn column(&self, usual: Mark, others_have_commas: bool) -> Column {
        match (self.point, self.comma) {
            _ if self.text.is_some() || self.odd || self.example.is_none() => Column::Mixed,
            (_, false) if self.clear || !others_have_commas => Column::Numeric(Mark::Point),
            (false, true) if usual == Mark::Comma => Column::Numeric(Mark::Comma),
            _ => Column::Mixed,
        }
    }

    /// What the user should be told of that reading.
    fn remark(&self, column: &Column, usual: Mark) -> Option<String> {
        let example = self.example.as_ref()?;
        let toss = format!("`{example}` could be a decimal or thousands");
        Some(match (column, &self.text) {
            (_, Some(text)) => format!("`{example}` is a symbol, since `{text}` is no number"),
            (Column::Mixed, _) if self.clear => format!("`{example}` and its like are symbols"),
            (Column::Mixed, _) => format!("{toss}, and is kept as a symbol"),
            _ if usual == Mark::Comma && !self.clear => format!("{toss}, and is read as a decimal"),
            (Column::Numeric(Mark::Comma), _) => "decimal commas".into(),
            _ => return None,
        })
    }

    /// What else of it the user might not expect, each with its option.
    fn doubts(&self, column: &Column) -> impl Iterator<Item = String> {
        let is_numeric = matches!(column, Column::Numeric(_));
        let are_numbers = self.text.is_none() && (is_numeric || self.has_integers);
        let missing = self.missing.filter(|_| are_numbers);
        let power = self
            .power
            .as_ref()
            .filter(|_| self.text.is_none() && self.example.is_none());
        let lossy = self.rounded.as_ref().filter(|_| is_numeric);
        // A code such as `007` is meant to be one, and a column with decimals has its own remark.
        let is_like_number = |it: &&String| {
            it.contains(char::is_numeric)
                && !it.contains(char::is_alphabetic)
                && !it.bytes().all(|b| b.is_ascii_digit())
        };
        let stray = self
            .text
            .as_ref()
            .filter(|_| self.has_integers && self.example.is_none() && !is_numeric);
        let doubts = [
            missing.map(|it| format!("`{it}` is a symbol among numbers (--null)")),
            (stray.filter(is_like_number))
                .map(|it| format!("`{it}` is a symbol among numbers (--types)")),
            power.map(|it| {
                format!("`{it}` could be a code or a number, and is kept as a symbol (--types)")
            }),
            lossy.map(|it| rounded(it)),
        ];
        doubts.into_iter().flatten()
    }
}

/// Shows each column's survey its cell, unless that was said to be a missing value. `plain` is the cells' block, unless
/// a backslash there could be an escape.
#[inline]
pub(super) fn see_row(
    surveys: &mut [Survey],
    cells: &[Cell],
    nulls: &[String],
    plain: Option<&str>,
) {
    for (survey, cell) in surveys.iter_mut().zip(cells) {
        let (text, is_quoted) = (&*cell.text, cell.quotes != Quotes::None);
        survey.padded |= cell.trimmed;
        survey.filled |= !text.is_empty() || is_quoted;
        let has_seen = plain.is_some_and(|block| {
            let is_bare = !(is_quoted || cell.trimmed);
            let bytes = if is_bare {
                &block.as_bytes()[cell.bytes.start..]
            } else {
                text.as_bytes()
            };
            survey.has_seen(number::glance(bytes, text.len()))
        });
        if !(has_seen || text.is_empty() || nulls.iter().any(|null| null == text)) {
            survey.see(text, is_quoted);
        }
    }
}

/// Decides the undecided columns by their surveys, and looks at those that follow an earlier table. Gives what the user should be told.
pub(super) fn decide(columns: &mut [Column], surveys: &[Survey], usual: Mark) -> Vec<String> {
    let commas = usual == Mark::Comma && surveys.iter().any(|s| s.comma && s.text.is_none());
    let mut remarks = Vec::new();
    for (at, (column, survey)) in std::iter::zip(columns, surveys).enumerate() {
        let guess = survey.column(usual, commas);
        let remark = match (&*column, &guess) {
            (Column::Undecided, _)
            | (Column::Mixed, Column::Mixed)
            | (Column::Numeric(_), Column::Numeric(_)) => {
                *column = guess;
                survey.remark(column, usual)
            }
            (Column::Mixed, _) => (survey.example.as_ref())
                .map(|it| format!("`{it}` is a symbol, since the column has held text before")),
            (Column::Numeric(_), _) => {
                if survey.comma && !survey.point && usual == Mark::Comma {
                    *column = Column::Numeric(usual);
                }
                (survey.text.as_ref()).map(|it| format!("`{it}` is a symbol among numbers"))
            }
            _ => continue,
        };
        let own = remark
            .map(|it| it + " (--types)")
            .into_iter()
            .chain(survey.doubts(column));
        remarks.extend(own.map(|remark| format!("column {}: {remark}", at + 1)));
    }
    remarks
}

/// The text that tab-separated output would have written so, if any.
pub(super) fn unescape(text: &str) -> Option<String> {
    let mut plain = String::with_capacity(text.len());
    let mut characters = text.chars();
    while let Some(c) = characters.next() {
        plain.push(match c {
            '\\' => match characters.next()? {
                't' => '\t',
                'n' => '\n',
                'r' => '\r',
                '\\' => '\\',
                _ => return None,
            },
            _ => c,
        });
    }
    Some(plain)
}
