//! Tables in, answers out.
//!
//! Reading is a stream of blocks of whole lines, so that memory stays bounded. `decode` turns any
//! file into such blocks of UTF-8. `guess` works out how a table was saved, and the result is a
//! [`Layout`], which a caller who knows better may give instead. A [`Table`] then turns each block
//! into rows: through `plain`, which is fast and gives up on anything odd, or else through
//! `records`, which knows quotes and says exactly what is wrong.
//!
//! Writing never looks at a constant twice. The `domain` of the answers numbers their distinct
//! constants; `sort` ranks those and sorts packed ranks, and `write` spells each once.

mod column;
mod decode;
mod domain;
mod guess;
mod number;
mod oddities;
mod options;
mod plain;
mod records;
mod repeats;
mod reserve;
mod shelf;
mod sort;
mod survey;
mod table;
#[cfg(test)]
mod tests;
mod write;

pub(crate) use column::Column;
pub use decode::Encoding;
pub(crate) use decode::Input;
pub use options::{ColumnType, TableOptions};
pub(crate) use records::{Punctuation, cell_length};
pub(crate) use repeats::Repeats;
pub(crate) use reserve::Reserving;
pub(crate) use shelf::{Shelf, TableFile};
pub(crate) use sort::sort_rows;
pub(crate) use table::{Layout, Table};
pub use write::Format;
pub(crate) use write::Sheet;

use rayon::prelude::*;

use crate::base::threads::can_share;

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
