//! Answers for people: in columns, under the variables' names.

use std::io::{self, BufWriter, Write};

use unicode_width::UnicodeWidthStr;

use super::Sheet;
use crate::base::term::{Const, Value};
use crate::program::NULL;
use crate::syntax::prolog::check_length;

/// A longer cell sticks out, and does not widen every other line.
const WIDEST: usize = 80;
const GAP: usize = 2;

impl Sheet<'_> {
    pub(super) fn write_aligned(&self, out: &mut dyn Write) -> io::Result<()> {
        let (mut out, mut text) = (BufWriter::with_capacity(1 << 16, out), String::new());
        // Each with whether it has only numbers, which stand at the right.
        let mut widths = Vec::from_iter(self.columns.iter().map(|name| (name.width(), true)));
        for row in self.rows.iter() {
            for (&id, (width, is_numeric)) in row.iter().zip(&mut widths) {
                check_length(self.show(id, &mut text))?;
                *width = text.width().min(WIDEST).max(*width);
                *is_numeric &= matches!(
                    self.dictionary.value(id),
                    Value::Int(_) | Value::Float(_) | Value::Symbol(NULL | "")
                );
            }
        }
        let mut line = String::new();
        let mut write_line = |cell: &dyn Fn(usize, &mut String)| {
            line.clear();
            for (at, &(width, is_numeric)) in widths.iter().enumerate() {
                cell(at, &mut text);
                let spare = width.saturating_sub(text.width());
                let before = if is_numeric { spare } else { 0 };
                line.extend(std::iter::repeat_n(' ', before));
                line.push_str(&text);
                line.extend(std::iter::repeat_n(' ', spare - before + GAP));
            }
            writeln!(out, "{}", line.trim_end())
        };
        write_line(&|at, text| text.clone_from(&self.columns[at]))?;
        write_line(&|at, text| *text = "─".repeat(widths[at].0))?;
        for row in self.rows.iter() {
            write_line(&|at, text| _ = self.show(row[at], text))?;
        }
        out.flush()
    }

    /// A symbol goes without quotes, unless it has what a terminal would hide or act on.
    fn show<'t>(&self, id: Const, text: &'t mut String) -> &'t str {
        text.clear();
        match self.dictionary.value(id) {
            Value::Symbol(own) if own.trim() == own && !own.contains(char::is_control) => {
                text.push_str(own)
            }
            _ => self.writer().constant(text, id),
        }
        text
    }
}
