//! Counts the rows that repeat others. Facts are a set, so those are merged.

use std::hash::{BuildHasher, Hash, Hasher};

use crate::base::term::{Const, Dictionary, Value};

/// Rows are compared by the hashes of their values, so that they may come with different dictionaries.
pub(crate) struct Repeats {
    hasher: ahash::RandomState,
    hashes: Vec<u64>,
    most: usize,
    has_more: bool,
}

impl Repeats {
    /// The most rows that are compared in a table that is read with care.
    pub const MOST: usize = 1 << 23;

    pub fn among_first(most: usize) -> Repeats {
        Repeats {
            hasher: ahash::RandomState::new(),
            hashes: Vec::new(),
            most,
            has_more: false,
        }
    }

    /// Says whether it would look at more rows.
    pub fn see(&mut self, cells: &[Const], width: usize, dictionary: &Dictionary) -> bool {
        let (mut rows, mut parts) = (cells.chunks(width.max(1)), Vec::new());
        for row in rows.by_ref().take(self.most - self.hashes.len()) {
            let mut hasher = self.hasher.build_hasher();
            let mut cells = row.iter().copied();
            while let Some(cell) = parts.pop().or_else(|| cells.next()) {
                match dictionary.value(cell) {
                    Value::Int(n) => n.hash(&mut hasher),
                    Value::Float(x) => (x.to_bits(), 0u8).hash(&mut hasher),
                    Value::Symbol(text) => text.hash(&mut hasher),
                    Value::Compound(name, args) => {
                        (dictionary.text(name), args.len()).hash(&mut hasher);
                        parts.extend(args);
                    }
                    Value::Var(number) => number.hash(&mut hasher),
                }
            }
            self.hashes.push(hasher.finish());
        }
        self.has_more |= rows.next().is_some();
        !self.has_more
    }

    pub fn remark(mut self) -> Option<String> {
        let compared = self.hashes.len();
        self.hashes.sort_unstable();
        self.hashes.dedup();
        let remark = match compared - self.hashes.len() {
            0 if self.has_more && self.most == Repeats::MOST => {
                "rows that repeat are merged".into()
            }
            n => merged(n)?,
        };
        Some(match self.has_more {
            true => format!("{remark}, and only the first {compared} were compared"),
            false => remark,
        })
    }
}

pub(crate) fn merged(rows: usize) -> Option<String> {
    match rows {
        0 => None,
        1 => Some("a row that repeats another is merged with it".into()),
        n => Some(format!("{n} rows that repeat others are merged with them")),
    }
}
