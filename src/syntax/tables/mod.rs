//! Tables in, answers out.
//!
//! Reading is a stream of blocks, so that memory stays bounded. Opening a `file` finds its columns, and `fit` matches
//! them with what is known of the predicate. A [`Table`] then has its format fill `piece`s, with all the columns or only
//! with some (`narrow`). The `shelf` offers tables to goals.
//!
//! | Format | Opened by | Read by |
//! |---|---|---|
//! | Text with separators | `guess`, unless a caller who knows better gives a [`Layout`] | `plain`, which is fast and gives up on anything odd, or else `delimited`, whose `records` know quotes |
//! | JSON | `json` | `json` |
//! | Parquet | `parquet` | `parquet` |
//!
//! `input` gives any file's bytes, and `decode` makes blocks of UTF-8 of them.
//!
//! Writing never looks at a constant twice. The `domain` of the answers numbers their distinct
//! constants; `sort` ranks those and sorts packed ranks, and `write` spells each once. A `spool` does so for more rows than memory holds.

mod aligned;
mod column;
mod decode;
mod delimited;
mod domain;
mod file;
mod fit;
mod guess;
mod input;
mod json;
mod narrow;
mod number;
mod oddities;
mod options;
#[cfg_attr(not(feature = "parquet"), path = "parquet/absent.rs")]
mod parquet;
mod piece;
mod plain;
mod records;
mod repeats;
mod reserve;
mod shelf;
mod sort;
mod spool;
mod survey;
mod table;
#[cfg(test)]
mod tests;
mod write;

pub(crate) use column::Column;
pub use decode::Encoding;
pub(crate) use delimited::Layout;
pub(crate) use file::{Kind, TableFile};
pub(crate) use input::Input;
pub use options::TableOptions;
pub(crate) use records::{Punctuation, cell_length};
pub(crate) use repeats::{Repeats, merged};
pub(crate) use reserve::Reserving;
pub(crate) use shelf::Shelf;
pub(crate) use sort::sort_rows;
pub(crate) use spool::Spool;
pub(crate) use table::Table;
pub use write::Format;
pub(crate) use write::Sheet;

use rayon::prelude::*;

use crate::base::control::Control;
use crate::base::threads::{Crew, can_share};

/// What may stop the reading, and whether it may use other threads.
#[derive(Clone, Copy)]
pub(crate) struct Pace<'a> {
    pub control: &'a Control,
    pub parallel: bool,
}

impl Pace<'_> {
    pub fn crew(self) -> Crew {
        Crew::new((!self.parallel).then_some(1))
    }
}

/// Maps the items in order, with the caller at work too. If it slept, two threads would often wake on one core.
fn share<T: Send, U: Send>(
    crew: &Crew,
    items: impl IntoIterator<Item = T>,
    work: impl Fn(T) -> U + Sync,
) -> Vec<U> {
    let mut places = Vec::from_iter(items.into_iter().map(|item| (Some(item), None)));
    crew.each(places.iter_mut(), |(item, result)| {
        *result = item.take().map(&work)
    });
    places.into_iter().filter_map(|place| place.1).collect()
}

/// Maps the items in order, on all cores if `parallel`. Otherwise it starts no thread pool.
fn map_all<T: Send, U: Send>(
    parallel: bool,
    items: impl IntoIterator<Item = T>,
    work: impl Fn(T) -> U + Sync + Send,
) -> Vec<U> {
    if parallel && can_share() {
        Vec::from_iter(items).into_par_iter().map(work).collect()
    } else {
        items.into_iter().map(work).collect()
    }
}
