//! Tuples on their way: where each goes, and the form in which it does.

use serde::{Deserialize, Serialize};

use super::values::Values;
use crate::base::term::{Const, Rows};
use crate::engine::memory::table::{Batch, Set, Table};
use crate::program::{MAX_ARITY, MAX_LITERALS};

/// A parcel is sent once it has this many words.
const FULL: usize = 1 << 15;
/// No clause has more variables.
pub const MOST_COLUMNS: usize = MAX_ARITY * MAX_LITERALS;

/// Which workers have a tuple.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Placement {
    Everywhere,
    /// The one that the values of these columns pick, in whatever order they stand.
    By(Vec<usize>),
}

impl Placement {
    pub fn columns(&self) -> &[usize] {
        match self {
            Placement::Everywhere => &[],
            Placement::By(columns) => columns,
        }
    }
}

/// Keys, each with a set if a column is carried. A set is its lone members, and its blocks of neighbouring ones.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Parcel {
    carried: Option<usize>,
    len: usize,
    keys: Vec<u32>,
    /// How many members and blocks each set has.
    sizes: Vec<(u16, u16)>,
    members: Vec<u32>,
    blocks: Vec<(u32, u32)>,
}

/// The tuples of a parcel, in this process's ids.
pub struct Contents {
    pub carried: Option<usize>,
    pub len: usize,
    pub keys: Vec<Const>,
    pub sets: Vec<Set>,
}

impl Parcel {
    /// All of a few rows.
    pub fn of(rows: &Rows, link: usize, values: &mut Values) -> Parcel {
        let keys = rows.cells().iter().map(|&id| values.number(link, id));
        Parcel {
            len: rows.len(),
            keys: keys.collect(),
            ..Parcel::default()
        }
    }

    pub fn words(&self) -> usize {
        self.len + self.keys.len() + self.members.len() + 2 * self.blocks.len()
    }

    /// `None` unless it holds tuples of this width, and only values that are known.
    pub fn open(mut self, width: usize, link: usize, values: &Values) -> Option<Contents> {
        let (carried, len, has_sets) =
            (self.carried, self.len, usize::from(self.carried.is_some()));
        let is_sound = carried.is_none_or(|column| column < width)
            && len <= 1 << 24
            && self.keys.len() == len * (width - has_sets)
            && self.sizes.len() == len * has_sets
            && (self.blocks.iter()).all(|&(at, bits)| at < values.end(link) / 32 && bits != 0);
        is_sound.then_some(())?;
        for number in self.keys.iter_mut().chain(&mut self.members) {
            *number = values.id(link, *number)?.bits();
        }
        let (mut members, mut blocks) = (&self.members[..], &self.blocks[..]);
        let mut sets = Vec::with_capacity(self.sizes.len());
        for &(lone, dense) in &self.sizes {
            let own = members.split_off(..lone.into())?;
            sets.push(Set::of_all(own, blocks.split_off(..dense.into())?));
        }
        let keys = self.keys.into_iter().map(Const::from_bits).collect();
        (!sets.iter().any(Set::is_empty)).then_some(Contents {
            carried,
            len,
            keys,
            sets,
        })
    }

    pub fn into_rows(self, width: usize, link: usize, values: &Values) -> Option<Rows> {
        let Contents {
            carried,
            len,
            keys,
            sets,
        } = &self.open(width, link, values)?;
        let (key, mut rows) = (width - usize::from(carried.is_some()), Rows::new(width));
        let batch = Batch {
            len: *len,
            width: key,
            keys,
            sets,
        };
        let read = Table::read(batch, *carried, &mut |piece| {
            rows.append(piece);
            Ok(())
        });
        read.ok().map(|()| rows)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Dealing {
    ToAll,
    ByKey,
    /// The member has a say too, so sets are taken apart.
    ByMember,
}

/// The parcel that is being filled for a link.
#[derive(Default)]
struct Open {
    link: usize,
    parcel: Parcel,
    /// That of its last set so far, and a block of that which may get more members.
    size: (u16, u16),
    block: (u32, u32),
}

/// Sorts tuples into a parcel for each link.
pub struct Packer {
    open: Vec<Open>,
    dealing: Dealing,
    /// Those in a key that pick a link.
    positions: Vec<usize>,
    carried: Option<usize>,
    /// Those that are ready, each with its link.
    pub full: Vec<(usize, Parcel)>,
    pub keys: u64,
    pub tuples: u64,
}

impl Packer {
    pub fn new(
        links: impl IntoIterator<Item = usize>,
        placement: &Placement,
        carried: Option<usize>,
    ) -> Packer {
        let position = |&column: &usize| match carried {
            Some(carried) if column == carried => None,
            _ => Some(column - usize::from(carried.is_some_and(|it| it < column))),
        };
        let columns = placement.columns();
        let positions = Vec::from_iter(columns.iter().filter_map(position));
        Packer {
            open: links
                .into_iter()
                .map(|link| Open {
                    link,
                    ..Open::default()
                })
                .collect(),
            dealing: match placement {
                Placement::Everywhere => Dealing::ToAll,
                _ if positions.len() < columns.len() => Dealing::ByMember,
                _ => Dealing::ByKey,
            },
            positions,
            carried,
            full: Vec::new(),
            keys: 0,
            tuples: 0,
        }
    }

    /// Takes groups from this one on, until a parcel is full. Gives the next group.
    pub fn pack(&mut self, batch: Batch<'_>, mut next: usize, values: &mut Values) -> usize {
        let links = self.open.len();
        let pick = |hash: u32| ((u64::from(hash) * links as u64) >> 32) as usize;
        while next < batch.len && self.full.is_empty() {
            let (key, set) = (batch.key(next), batch.sets.get(next));
            next += 1;
            let hashes = self.positions.iter().map(|&at| values.hash(key[at]));
            let hash = hashes.fold(0, u32::wrapping_add);
            let chosen = match self.dealing {
                Dealing::ByKey => pick(hash)..pick(hash) + 1,
                _ => 0..links,
            };
            match set {
                None => self.tuples += chosen.len() as u64,
                Some(set) if self.dealing == Dealing::ByMember => set.each(|member| {
                    let to = pick(hash.wrapping_add(values.hash(Const::from_bits(member))));
                    let (number, bits) = &mut self.open[to].block;
                    let last = (std::mem::replace(number, member / 32), *bits);
                    *bits = if last.0 == member / 32 { last.1 } else { 0 } | 1 << (member % 32);
                    if last.0 != member / 32 && last.1 != 0 {
                        self.put(to, key, last, values);
                    }
                }),
                Some(set) => set.each_block(|number, bits| {
                    (chosen.clone()).for_each(|to| self.put(to, key, (number, bits), values))
                }),
            }
            for to in chosen {
                if let last @ (_, 1..) = std::mem::take(&mut self.open[to].block) {
                    self.put(to, key, last, values);
                }
                if set.is_none() || self.open[to].size != (0, 0) {
                    self.end_group(to, key, values);
                }
            }
        }
        next
    }

    /// Adds a block to the set that is being packed.
    #[inline(always)]
    fn put(
        &mut self,
        to: usize,
        key: &[Const],
        (number, mut bits): (u32, u32),
        values: &mut Values,
    ) {
        let Open {
            link, parcel, size, ..
        } = &mut self.open[to];
        if bits & (bits - 1) != 0 && number < values.end(*link) / 32 {
            self.tuples += u64::from(bits.count_ones());
            parcel.blocks.push((number, bits));
            (size.1, bits) = (size.1 + 1, 0);
        }
        while bits != 0 {
            let member = Const::from_bits(number * 32 + bits.trailing_zeros());
            parcel.members.push(values.number(*link, member));
            (size.0, bits) = (size.0 + 1, bits & (bits - 1));
            self.tuples += 1;
        }
        if usize::from(size.0 + size.1) >= FULL {
            self.end_group(to, key, values);
        }
    }

    #[inline]
    fn end_group(&mut self, to: usize, key: &[Const], values: &mut Values) {
        let Open {
            link, parcel, size, ..
        } = &mut self.open[to];
        parcel
            .sizes
            .extend(self.carried.map(|_| std::mem::take(size)));
        key.iter()
            .for_each(|&id| parcel.keys.push(values.number(*link, id)));
        parcel.len += 1;
        self.keys += 1;
        if parcel.words() >= FULL {
            self.close(to);
        }
    }

    #[cold]
    fn close(&mut self, to: usize) {
        let (Open { link, parcel, .. }, carried) = (&mut self.open[to], self.carried);
        if parcel.len > 0 {
            self.full.push((
                *link,
                Parcel {
                    carried,
                    ..std::mem::take(parcel)
                },
            ));
        }
    }

    /// Makes the last parcels ready too.
    pub fn finish(&mut self) {
        (0..self.open.len()).for_each(|to| self.close(to));
    }
}
