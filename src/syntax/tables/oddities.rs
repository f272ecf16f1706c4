//! What a pass over a table's rows shows that a reader might not expect.

use std::hash::{BuildHasher, Hash, Hasher};

use super::number::{self, Mark};
use super::options::{ColumnType, TableOptions};
use super::records::{Cell, Quotes};
use crate::base::term::Value;

/// Rows are compared by their hashes, up to this many.
const MOST_COMPARED: usize = 1 << 23;

#[derive(Default)]
pub(super) struct Oddities {
    hasher: ahash::RandomState,
    hashes: Vec<u64>,
    rows: u64,
    pub comments: u64,
    /// The rows that start with `#` and yet fit the table.
    marked: u64,
    has_long_quote: bool,
    has_escaped_quote: bool,
    ends_in_total: bool,
}

impl Oddities {
    /// Takes in each row below the first.
    pub fn see(&mut self, cells: &[Cell], options: &TableOptions) {
        self.ends_in_total = cells[0].text.eq_ignore_ascii_case("total");
        self.see_quotes(cells);
        self.count(cells, options);
    }

    pub fn see_quotes(&mut self, cells: &[Cell]) {
        for cell in cells.iter().filter(|cell| cell.quotes != Quotes::None) {
            self.has_long_quote |= cell.text.contains('\n');
            self.has_escaped_quote |= cell.quotes == Quotes::Escaped;
        }
    }

    /// Notes a fact, to see whether it repeats. `1.5` and `1.50` count as one value.
    pub fn count(&mut self, cells: &[Cell], options: &TableOptions) {
        self.rows += 1;
        self.marked += u64::from(cells[0].starts_comment());
        let mut hasher = self.hasher.build_hasher();
        let types = options
            .types
            .iter()
            .cycle()
            .chain(std::iter::repeat(&ColumnType::Auto));
        for (Cell { text, .. }, kind) in cells.iter().zip(types) {
            let float = || {
                number::decimal(text, Mark::Point).or_else(|| number::decimal(text, Mark::Comma))
            };
            let value = match kind {
                _ if options.nulls.iter().any(|null| null == text) => Some(Value::Symbol("null")),
                ColumnType::Auto => float().or_else(|| number::power(text)).map(Value::Float),
                ColumnType::Symbol => None,
                ColumnType::Int => number::any_integer(text).map(Value::Int),
                ColumnType::Float => number::any_float(text, Mark::Point).map(Value::Float),
            };
            match value {
                Some(Value::Int(n)) => n.hash(&mut hasher),
                Some(Value::Float(x)) => x.to_bits().hash(&mut hasher),
                Some(Value::Symbol(null)) => null.hash(&mut hasher),
                _ => text.hash(&mut hasher),
            }
        }
        self.hashes
            .extend((self.hashes.len() < MOST_COMPARED).then(|| hasher.finish()));
    }

    /// Most writers of text between tabs never quote, so there a quote may be a stray one.
    pub fn remarks(mut self, has_tabs: bool, keeps_repeats: bool) -> Vec<String> {
        let compared = self.hashes.len();
        self.hashes.sort_unstable();
        self.hashes.dedup();
        let counted = |n: u64, one: &str, many: &str| match n {
            0 => None,
            1 => Some(one.into()),
            _ => Some(format!("{n} {many}")),
        };
        let repeats = counted(
            (compared - self.hashes.len()) as u64,
            "a row that repeats another is merged with it (--row-numbers)",
            "rows that repeat others are merged with them (--row-numbers)",
        );
        let uncompared = format!(
            "rows that repeat are merged, and counted only among the first {MOST_COMPARED} (--row-numbers)"
        );
        let uncompared = (self.rows > compared as u64).then_some(uncompared);
        let said = |holds: bool, remark: &str| holds.then(|| remark.into());
        let remarks = [
            repeats.filter(|_| !keeps_repeats),
            uncompared.filter(|_| !keeps_repeats),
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
