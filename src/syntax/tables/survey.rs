//! What a pass over a whole column shows about it.

use super::column::Column;
use super::guess::clip;
use super::number::{self, Mark};
use super::records::Cell;

/// The kinds of cell that were seen in one column.
#[derive(Clone, Default)]
pub(super) struct Survey {
    /// Any cell that is not empty.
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
}

impl Survey {
    #[inline]
    pub fn see(&mut self, cell: &Cell) {
        self.padded |= cell.trimmed;
        self.see_text(&cell.text);
    }

    #[inline]
    pub fn see_text(&mut self, text: &str) {
        self.filled |= !text.is_empty();
        let is_settled = self.text.is_some() && self.example.is_some();
        if text.is_empty() || !is_settled && self.see_number(text) {
            return;
        }
        self.text.get_or_insert_with(|| clip(text));
        if text.as_bytes().contains(&b'\\') {
            let is_path = text.as_bytes().get(1..3) == Some(b":\\");
            let escaped = !is_path && unescape(text).is_some();
            self.escapes |= escaped;
            self.backslashes |= !escaped;
        }
    }

    fn see_number(&mut self, text: &str) -> bool {
        if number::integer(text).is_some() {
            return true;
        }
        let [point, comma] = [Mark::Point, Mark::Comma].map(|m| number::decimal(text, m).is_some());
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
}

/// Decides the undecided columns by their surveys. Gives what the user should be told.
pub(super) fn decide(columns: &mut [Column], surveys: &[Survey], usual: Mark) -> Vec<String> {
    let commas = usual == Mark::Comma && surveys.iter().any(|s| s.comma && s.text.is_none());
    let mut remarks = Vec::new();
    for (at, (column, survey)) in std::iter::zip(columns, surveys).enumerate() {
        if matches!(column, Column::Undecided) {
            *column = survey.column(usual, commas);
            let remark = survey.remark(column, usual);
            remarks.extend(remark.map(|remark| format!("column {}: {remark} (--types)", at + 1)));
        }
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
