//! What a pass over a table's rows shows that a reader might not expect.

use super::records::{Cell, Quotes};

#[derive(Default)]
pub(super) struct Oddities {
    pub rows: u64,
    pub comments: u64,
    /// The rows that start with `#` and yet fit the table.
    marked: u64,
    has_long_quote: bool,
    has_escaped_quote: bool,
    ends_in_total: bool,
}

impl Oddities {
    /// Takes in each row below the first.
    #[inline]
    pub fn see(&mut self, cells: &[Cell]) {
        self.ends_in_total = cells[0].text.eq_ignore_ascii_case("total");
        self.see_quotes(cells);
        self.count(cells);
    }

    pub fn see_quotes(&mut self, cells: &[Cell]) {
        for cell in cells.iter().filter(|cell| cell.quotes != Quotes::None) {
            self.has_long_quote |= cell.text.contains('\n');
            self.has_escaped_quote |= cell.quotes == Quotes::Escaped;
        }
    }

    pub fn count(&mut self, cells: &[Cell]) {
        self.rows += 1;
        self.marked += u64::from(cells[0].starts_comment());
    }

    /// Takes in what was seen of some later rows.
    pub fn append(&mut self, later: Oddities) {
        self.rows += later.rows;
        self.comments += later.comments;
        self.marked += later.marked;
        self.has_long_quote |= later.has_long_quote;
        self.has_escaped_quote |= later.has_escaped_quote;
        if later.rows > 0 {
            self.ends_in_total = later.ends_in_total;
        }
    }

    /// Most writers of text between tabs never quote, so there a quote may be a stray one.
    pub fn remarks(self, has_tabs: bool) -> Vec<String> {
        let counted = |n: u64, one: &str, many: &str| match n {
            0 => None,
            1 => Some(one.into()),
            _ => Some(format!("{n} {many}")),
        };
        let said = |holds: bool, remark: &str| holds.then(|| remark.into());
        let remarks = [
            counted(
                self.comments,
                "a comment line skipped",
                "comment lines skipped",
            ),
            said(
                self.marked > 0 && 2 * self.marked < self.rows,
                "a row that starts with `#` fits the table, and is read as a fact",
            ),
            said(
                self.has_long_quote && has_tabs,
                "a quoted cell runs over several lines; a .facts file has no quotes",
            ),
            said(
                self.has_escaped_quote,
                "`\\\"` in a quoted cell read as a quote",
            ),
            said(
                self.ends_in_total,
                "the last row looks like a total, but is read as a fact",
            ),
        ];
        remarks.into_iter().flatten().collect()
    }
}
