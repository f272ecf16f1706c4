//! What a pass over a whole column shows about it.

use super::column::Column;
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
    /// A cell that nobody would take for a number.
    text: bool,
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
        if text.is_empty() || !self.text && self.see_number(text) {
            return;
        }
        self.text = true;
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
        self.example.get_or_insert_with(|| text.to_owned());
        true
    }

    /// How to read the column, in a file whose decimals are likely to have the `usual` mark.
    pub fn column(&self, usual: Mark) -> Column {
        match (self.point, self.comma) {
            _ if self.text || self.odd || self.example.is_none() => Column::Mixed,
            (_, false) => Column::Numeric(Mark::Point),
            (false, true) if usual == Mark::Comma => Column::Numeric(Mark::Comma),
            _ => Column::Mixed,
        }
    }

    /// What the user should be told of that reading.
    pub fn remark(&self, usual: Mark) -> Option<String> {
        let example = self.example.as_ref().filter(|_| !self.text)?;
        let toss = format!("`{example}` could be a decimal or thousands");
        match self.column(usual) {
            Column::Mixed if self.clear => {
                Some(format!("`{example}` and its like kept as symbols"))
            }
            Column::Mixed => Some(format!("{toss}, so it is kept as a symbol")),
            _ if usual == Mark::Comma && !self.clear => Some(format!("{toss}; read as a decimal")),
            Column::Numeric(Mark::Comma) => Some("decimal commas".into()),
            _ => None,
        }
    }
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
