//! A table arranged around one carried column, with its secondary indexes.

use super::{Batch, Groups, Set};
use crate::base::term::Const;

/// The key is every column but the carried one, in order. With none carried, each set is `{0}`.
pub(crate) struct View {
    pub carried: Option<usize>,
    pub groups: Groups,
    chains: Vec<Chain>,
}

/// An index on part of a view's key. Its sets hold the numbers of the view's groups.
struct Chain {
    positions: Vec<usize>,
    groups: Groups,
    /// How many of the view's groups it has seen.
    seen: usize,
}

/// One hash table of a table: a view's own, or one of that view's chains.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct IndexId {
    pub view: usize,
    pub chain: Option<usize>,
}

impl View {
    pub(super) fn new(width: usize, carried: Option<usize>) -> View {
        View {
            carried,
            groups: Groups::new(width - usize::from(carried.is_some())),
            chains: Vec::new(),
        }
    }

    /// The chain on these positions of the key. It is filled by [`View::refresh`].
    pub fn chain(&mut self, positions: Vec<usize>) -> usize {
        let known = self
            .chains
            .iter()
            .position(|chain| chain.positions == positions);
        known.unwrap_or_else(|| {
            self.chains.push(Chain {
                groups: Groups::new(positions.len()),
                positions,
                seen: 0,
            });
            self.chains.len() - 1
        })
    }

    /// Brings a chain up to date. One that no step uses any more costs nothing.
    pub fn refresh(&mut self, chain: usize) {
        let chain = &mut self.chains[chain];
        let mut keys = Vec::new();
        while chain.seen < self.groups.len() {
            let (first, len) = (
                chain.seen,
                Groups::STRIDE.min(self.groups.len() - chain.seen),
            );
            keys.clear();
            for key in (first..first + len).map(|group| self.groups.key(group)) {
                keys.extend(chain.positions.iter().map(|&position| key[position]));
            }
            chain
                .groups
                .update(&keys, len, |row, set| set.insert((first + row) as u32));
            chain.seen += len;
        }
    }

    #[inline]
    pub fn index(&self, chain: Option<usize>) -> &Groups {
        chain.map_or(&self.groups, |chain| &self.chains[chain].groups)
    }

    pub(super) fn clear(&mut self) {
        self.groups.clear();
        for chain in &mut self.chains {
            chain.groups.clear();
            chain.seen = 0;
        }
    }
}

/// Hands over the tuples of a batch whose sets hold column `carried`, as flat rows and their count,
/// a few at a time.
pub(super) fn unfold<E>(
    batch: Batch<'_>,
    carried: Option<usize>,
    mut sink: impl FnMut(&[Const], usize) -> Result<(), E>,
) -> Result<(), E> {
    const ROWS: usize = 2048;
    let Some(carried) = carried else {
        return (0..batch.len).step_by(ROWS).try_for_each(|start| {
            let rows = batch.slice(start..batch.len.min(start + ROWS));
            sink(rows.keys, rows.len)
        });
    };
    let width = batch.width + 1;
    let mut cells = Vec::new();
    for (group, set) in batch.sets.iter().enumerate() {
        let (before, after) = batch.key(group).split_at(carried);
        set.each(|member| match (before, after) {
            (&[key], []) => cells.extend([key, Const::from_bits(member)]),
            ([], &[key]) => cells.extend([Const::from_bits(member), key]),
            _ => cells.extend(
                before
                    .iter()
                    .chain([&Const::from_bits(member)])
                    .chain(after),
            ),
        });
        if cells.len() >= ROWS * width || group + 1 == batch.len {
            sink(&cells, cells.len() / width)?;
            cells.clear();
        }
    }
    Ok(())
}

/// Adds the tuples of a batch that carries column `from` to groups that carry column `to`.
pub(super) fn regroup(batch: Batch<'_>, from: Option<usize>, into: &mut Groups, to: Option<usize>) {
    let width = batch.width + usize::from(from.is_some());
    let mut keys = Vec::new();
    let Ok(()) = unfold::<std::convert::Infallible>(batch, from, |cells, len| {
        let Some(to) = to else {
            into.update(cells, len, |_, set| set.insert(0));
            return Ok(());
        };
        keys.clear();
        if width == 2 {
            keys.extend(cells.chunks_exact(2).map(|row| row[1 - to]));
        } else {
            for row in cells.chunks_exact(width) {
                keys.extend(row[..to].iter().chain(&row[to + 1..]));
            }
        }
        into.update(&keys, len, |row, set| {
            set.insert(cells[row * width + to].bits())
        });
        Ok(())
    });
}

/// The number of values in a column of batches that carry column `carried`, or any number past `most`.
pub(crate) fn count_values<'a>(
    batches: impl IntoIterator<Item = Batch<'a>>,
    carried: Option<usize>,
    column: usize,
    most: u64,
) -> u64 {
    let position = column - usize::from(carried.is_some_and(|carried| carried < column));
    let mut values = Set::default();
    for batch in batches {
        for group in 0..batch.len {
            match carried == Some(column) {
                true => values.union(&batch.sets[group]),
                false => values.insert(batch.key(group)[position].bits()),
            }
            // A large set is not counted at once.
            if most < u64::MAX && values.len() > most {
                return u64::MAX;
            }
        }
    }
    values.len()
}
