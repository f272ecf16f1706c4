//! Some columns of a table, arranged around one that is carried or as flat rows, with their indexes.

use std::convert::Infallible;

use smallvec::{SmallVec, smallvec};

use super::groups::{Batch, Groups};
use super::lists::Lists;
use super::pool::Pool;
use crate::base::term::Const;
use crate::base::threads::Crew;

/// Fewer tuples than this are added to an index in less time than threads take to share the work.
pub(super) const WORTH_SHARING: usize = 512;

/// Threads fill a view side by side only if it has this many tuples, and sets of this size, which merge cheaply.
const LARGE_VIEW: u64 = 1 << 13;
const LARGE_SETS: u64 = 8;

pub(crate) struct View {
    /// The table's columns that it has, ascending.
    pub columns: Vec<usize>,
    /// A position among those. The key is all the others, in order.
    pub carried: Option<usize>,
    pub groups: Groups,
    pub(super) chains: Pool<Chain>,
}

/// An index on part of a view's key. Each of its keys has a list of the numbers of the view's groups, or rows.
#[derive(Default)]
pub(crate) struct Chain {
    positions: Vec<usize>,
    groups: Groups,
    lists: Lists,
    /// How many of the view's groups it has seen.
    seen: usize,
}

impl View {
    pub(super) fn new(columns: Vec<usize>, carried: Option<usize>) -> View {
        View {
            groups: Groups::for_table(columns.len(), carried),
            columns,
            carried,
            chains: Pool::default(),
        }
    }

    /// The table's column that it carries.
    pub fn carried_column(&self) -> Option<usize> {
        self.carried.map(|at| self.columns[at])
    }

    /// The table's columns that are its key.
    pub fn key(&self) -> impl Iterator<Item = usize> + Clone {
        let columns = self.columns.iter().copied();
        columns.filter(|&column| Some(column) != self.carried_column())
    }

    /// Whether it can find tuples by these columns of the table as it is.
    pub fn is_indexed_by(&self, columns: &[usize]) -> bool {
        let positions = self
            .key()
            .enumerate()
            .filter(|(_, it)| columns.contains(it));
        let positions: Vec<_> = positions.map(|(position, _)| position).collect();
        let has_chain = || {
            self.chains
                .position(|chain| chain.positions == positions)
                .is_some()
        };
        columns.iter().all(|column| self.columns.contains(column))
            && (positions.len() == self.key().count() || has_chain())
    }

    /// The chain on these positions of the key. It is filled by [`View::refresh`].
    pub fn chain(&mut self, positions: Vec<usize>) -> usize {
        let known = self.chains.position(|chain| chain.positions == positions);
        known.unwrap_or_else(|| {
            self.chains.add(Chain {
                groups: Groups::flat(positions.len()),
                positions,
                ..Chain::default()
            })
        })
    }

    /// A chain is brought up to date only for a step that is about to run. One that is far behind is handed
    /// out, so that several can be [refreshed](View::refresh) at once.
    #[inline]
    pub fn take_stale(&mut self, at: usize) -> Option<(usize, Chain)> {
        let lag = self.lag(&self.chains[at]);
        let empty = Chain {
            seen: usize::MAX,
            ..Chain::default()
        };
        let mut chain = (lag > 0).then(|| std::mem::replace(&mut self.chains[at], empty))?;
        if lag >= WORTH_SHARING {
            return Some((at, chain));
        }
        self.refresh(&mut chain);
        self.put_back(at, chain);
        None
    }

    pub fn put_back(&mut self, at: usize, chain: Chain) {
        self.chains[at] = chain;
    }

    /// How many groups it has not seen.
    pub fn lag(&self, chain: &Chain) -> usize {
        self.groups.len().saturating_sub(chain.seen)
    }

    pub fn refresh(&self, chain: &mut Chain) {
        let (width, mut lists) = (chain.positions.len(), [0; Groups::STRIDE]);
        let mut keys: SmallVec<[Const; 64]> =
            smallvec![Const::NIL; width * Groups::STRIDE.min(self.lag(chain))];
        while let len @ 1.. = Groups::STRIDE.min(self.lag(chain)) {
            let rows = self.groups.batch().slice(chain.seen..chain.seen + len);
            project(rows.keys, rows.width, &chain.positions, &mut keys);
            chain.groups.locate(&keys, &mut lists[..len]);
            chain.lists.extend(&lists[..len], chain.seen as u32);
            chain.seen += len;
        }
    }

    #[inline]
    pub fn lists(&self, chain: usize) -> &Lists {
        &self.chains[chain].lists
    }

    #[inline]
    pub fn index(&self, chain: Option<usize>) -> &Groups {
        chain.map_or(&self.groups, |chain| &self.chains[chain].groups)
    }

    /// Adds the tuples of a batch of the table, which carries column `from`.
    pub(super) fn add(&mut self, batch: Batch<'_>, from: Option<usize>) {
        let key: Vec<usize> = self.key().collect();
        let carried = self.carried_column();
        regroup(batch, from, &mut self.groups, &key, carried);
    }

    /// The same for a whole table, which has about this many of the view's keys.
    pub(super) fn fill(&mut self, batch: Batch<'_>, from: Option<usize>, keys: usize, crew: &Crew) {
        let tuples = batch.tuples();
        let takes_sets_apart = self.carried.is_some() && self.carried_column() != from;
        let is_shared = takes_sets_apart && tuples >= LARGE_VIEW.max(LARGE_SETS * keys as u64);
        let threads = if is_shared { crew.threads() } else { 1 };
        let mut others =
            Vec::from_iter((1..threads).map(|_| View::new(self.columns.clone(), self.carried)));
        // Somewhat less, since room that is not needed is never given back.
        self.groups.reserve(keys - keys / 4);
        let views = [&mut *self].into_iter().chain(&mut others);
        crew.each(views.zip(batch.split(threads)), |(view, part)| {
            view.add(part, from)
        });
        for other in &mut others {
            let (keys, sets) = other.groups.split();
            self.groups.update(keys, sets.len(), |at, set| {
                set.union(&std::mem::take(&mut sets[at]))
            });
        }
    }

    /// Those of a chain alone, or else of all but the chains.
    pub(super) fn bytes_of(&self, chain: Option<usize>) -> usize {
        self.index(chain).rough_bytes() + chain.map_or(0, |chain| self.lists(chain).bytes())
    }

    pub(super) fn bytes(&self) -> usize {
        let chains = self
            .chains
            .iter()
            .map(|(_, chain)| chain.groups.bytes() + chain.lists.bytes());
        self.groups.bytes() + chains.sum::<usize>()
    }

    pub(super) fn clear(&mut self) {
        self.groups.clear();
        for chain in self.chains.iter_mut() {
            chain.groups.clear();
            (chain.lists, chain.seen) = Default::default();
        }
    }
}

/// Copies some columns of flat rows to the start of `into`, a column at a time.
#[inline]
pub(super) fn project(rows: &[Const], width: usize, columns: &[usize], into: &mut [Const]) {
    for (at, &column) in columns.iter().enumerate() {
        let pairs = into
            .chunks_exact_mut(columns.len())
            .zip(rows.chunks_exact(width));
        pairs.for_each(|(key, row)| key[at] = row[column]);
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
            _ => {
                before.iter().for_each(|&cell| cells.push(cell));
                cells.push(Const::from_bits(member));
                after.iter().for_each(|&cell| cells.push(cell));
            }
        });
        if cells.len() >= ROWS * width || group + 1 == batch.len {
            sink(&cells, cells.len() / width)?;
            cells.clear();
        }
    }
    Ok(())
}

/// Adds the tuples of a batch that carries column `from` to groups with these `key` columns, which
/// carry column `to`.
pub(super) fn regroup(
    batch: Batch<'_>,
    from: Option<usize>,
    into: &mut Groups,
    key: &[usize],
    to: Option<usize>,
) {
    let mut keys = Vec::new();
    if let Some(carried) = from.filter(|from| !key.contains(from)) {
        // The sets stay whole, or are left out.
        let position = |&column: &usize| column - usize::from(column > carried);
        let positions = SmallVec::<[usize; 8]>::from_iter(key.iter().map(position));
        for start in (0..batch.len).step_by(Groups::STRIDE) {
            let stride = batch.slice(start..batch.len.min(start + Groups::STRIDE));
            keys.resize(stride.len * key.len(), Const::NIL);
            project(stride.keys, stride.width, &positions, &mut keys);
            match &to {
                None => into.insert(&keys, stride.len),
                _ if to == from => {
                    into.update(&keys, stride.len, |at, set| set.union(&stride.sets[at]))
                }
                Some(to) => into.update(&keys, stride.len, |at, set| {
                    set.insert(stride.key(at)[position(to)].bits())
                }),
            }
        }
        return;
    }
    let width = batch.width + usize::from(from.is_some());
    let Ok(()) = unfold::<Infallible>(batch, from, |cells, len| {
        keys.resize(len * key.len(), Const::NIL);
        project(cells, width, key, &mut keys);
        match to {
            Some(to) => into.update(&keys, len, |row, set| {
                set.insert(cells[row * width + to].bits())
            }),
            None => into.insert(&keys, len),
        }
        Ok(())
    });
}

#[test]
fn threads_fill_a_view_as_one_does() {
    let mut random = fastrand::Rng::with_seed(5);
    let cells =
        Vec::from_iter((0..60_000).map(|_| Const::from_bits(random.u32(..300).pow(2) / 300)));
    let (rows, mut table) = (
        crate::base::term::Rows::from_cells(2, cells),
        View::new(vec![0, 1], Some(0)),
    );
    table.add(Batch::of(&rows), None);
    for (batch, from) in [(Batch::of(&rows), None), (table.groups.batch(), Some(0))] {
        let [alone, shared] = [Some(1), None].map(|threads| {
            let (mut view, mut all) = (View::new(vec![0, 1], Some(1)), Vec::new());
            view.fill(batch, from, 300, &Crew::new(threads));
            let Ok(()) = unfold::<Infallible>(view.groups.batch(), Some(1), |cells, _| {
                all.extend(cells.chunks(2).map(|row| (row[0].bits(), row[1].bits())));
                Ok(())
            });
            all.sort_unstable();
            all
        });
        assert!(alone == shared && alone.len() as u64 == table.groups.batch().tuples());
    }
}
