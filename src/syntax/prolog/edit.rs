//! The lines of an update: `+ clause.` and `- clause.`

use std::sync::Arc;

use super::named::Names;
use super::parser::Parser;
use super::reader::{Extent, clause};
use crate::base::error::{Diagnostic, Error, MOST_FAULTS, Result};
use crate::base::source::Source;
use crate::base::term::Dictionary;
use crate::program::Clause;

pub(crate) enum Edit {
    Add(Clause),
    Remove(Clause),
}

/// Reads one edit from each line that is not blank or a comment. The full stop is optional.
pub(crate) fn read_edits(
    source: &Arc<Source>,
    dictionary: &Dictionary,
    names: Names,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Vec<Edit>> {
    let (mut edits, mut faults, mut end) = (Vec::new(), Vec::new(), 0);
    for line in source.text().split_inclusive('\n') {
        end += line.len();
        let line = line.trim_start();
        let start = end - line.len();
        let read = |warnings: &mut Vec<Diagnostic>| {
            let mut parser = Parser::within(source, start + 1..end, dictionary).with_names(names);
            parser.sole_statement()?;
            clause(parser.tree(), warnings)
        };
        let edit = match line.bytes().next() {
            Some(b'+') => read(warnings).map(Edit::Add),
            Some(b'-') => read(&mut Vec::new()).map(Edit::Remove),
            _ if Extent::of(line) == Extent::Blank => continue,
            _ => Err(
                Diagnostic::new("expected `+` or `-` at the start of the line")
                    .at(source.span(start..start + 1))
                    .help("write `+ clause.` to add or `- clause.` to remove, each on one line")
                    .into(),
            ),
        };
        match edit {
            Ok(edit) => edits.push(edit),
            Err(fault) if faults.len() < MOST_FAULTS => faults.push(*fault),
            Err(_) => break,
        }
    }
    if faults.is_empty() {
        Ok(edits)
    } else {
        Err(Error::Invalid(faults))
    }
}
