//! The table that gives each ground term its id.

use std::hash::{BuildHasher, Hasher};
use std::sync::OnceLock;

use compact_str::CompactString;
use hashbrown::{HashTable, hash_table};
use parking_lot::{Mutex, MutexGuard};

use super::Const;
use super::ordinals::Ordinals;

/// What a [`Const`] stands for.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Value<'a> {
    Int(i64),
    Float(f64),
    Symbol(&'a str),
    /// A name, which is a symbol, and at least one argument.
    Compound(Const, &'a [Const]),
    /// A numbered variable. It lets an answer with variables be a row of ids like any other, and
    /// never enters a step.
    Var(u32),
}

enum Entry {
    Int(i64),
    Float(f64),
    /// Most symbols fit in the entry itself.
    Symbol(CompactString),
    Compound {
        name: Const,
        ground: bool,
        args: Box<[Const]>,
    },
    Var(u32),
}

/// Each id with 32 bits of its hash, so that growing and missing touch no entry.
type Ids = HashTable<(u32, Const)>;

const SHARDS: usize = 32;

/// A cache line of its own.
#[derive(Default)]
#[repr(align(64))]
struct Shard(Mutex<Ids>);

/// Interns values. Entries never move or go, so reading takes no lock, and any thread may intern.
pub(crate) struct Dictionary {
    entries: boxcar::Vec<Entry>,
    symbols: Mutex<Ids>,
    /// All else, by hash. Kernels compute such values on many threads, which would queue for one lock.
    others: [Shard; SHARDS],
    hasher: ahash::RandomState,
    pub(super) ordinals: Ordinals,
    /// See [`Dictionary::inline`].
    pub(super) is_narrow: OnceLock<bool>,
}

/// The right to intern symbols, held across many to pay for the lock once.
pub(crate) struct Interner<'a> {
    dictionary: &'a Dictionary,
    ids: MutexGuard<'a, Ids>,
}

/// The same for values of every kind. While it lives, nothing else can intern.
pub(crate) struct Exclusive<'a> {
    symbols: Interner<'a>,
    others: [MutexGuard<'a, Ids>; SHARDS],
}

impl Default for Dictionary {
    fn default() -> Dictionary {
        let dictionary = Dictionary {
            entries: boxcar::Vec::new(),
            symbols: Mutex::default(),
            others: Default::default(),
            hasher: ahash::RandomState::new(),
            ordinals: Ordinals::default(),
            is_narrow: OnceLock::new(),
        };
        let known = ["[]", "[|]", "$unsigned"].map(|name| dictionary.symbol(name));
        debug_assert_eq!(known, [Const::NIL, Const::CONS, Const::UNSIGNED]);
        dictionary
    }
}

impl Dictionary {
    #[inline]
    pub fn value(&self, id: Const) -> Value<'_> {
        let Some(index) = id.index() else {
            return Value::Int(i64::from(id.bits()) - Const::BIAS);
        };
        match &self.entries[index] {
            Entry::Int(n) => Value::Int(*n),
            Entry::Float(x) => Value::Float(*x),
            Entry::Symbol(text) => Value::Symbol(text),
            Entry::Compound { name, args, .. } => Value::Compound(*name, args),
            Entry::Var(n) => Value::Var(*n),
        }
    }

    #[inline]
    pub fn integer(&self, id: Const) -> Option<i64> {
        match self.value(id) {
            Value::Int(n) => Some(n),
            _ => None,
        }
    }

    /// The text of a symbol; empty for any other constant.
    pub fn text(&self, id: Const) -> &str {
        match self.value(id) {
            Value::Symbol(text) => text,
            _ => "",
        }
    }

    /// Whether no [`Value::Var`] occurs in the term.
    pub fn is_ground(&self, id: Const) -> bool {
        match id.index().map(|index| &self.entries[index]) {
            Some(Entry::Var(_)) => false,
            Some(Entry::Compound { ground, .. }) => *ground,
            _ => true,
        }
    }

    /// The number of entries.
    pub fn len(&self) -> usize {
        self.entries.count()
    }

    /// Another dictionary with the same ids so far. What is interned in one is not in the other.
    pub fn fork(&self) -> Dictionary {
        let fork = Dictionary {
            is_narrow: self.is_narrow.clone(),
            ordinals: self.ordinals.clone(),
            ..Dictionary::default()
        };
        (0..self.len() as u32).for_each(|index| _ = fork.intern(self.value(Const::entry(index))));
        fork
    }

    pub fn interner(&self) -> Interner<'_> {
        Interner {
            dictionary: self,
            ids: self.symbols.lock(),
        }
    }

    pub fn exclusive(&self) -> Exclusive<'_> {
        Exclusive {
            symbols: self.interner(),
            others: self.others.each_ref().map(|shard| shard.0.lock()),
        }
    }

    #[inline]
    pub fn intern(&self, value: Value<'_>) -> Const {
        let inline = match value {
            Value::Int(n) => self.small(n),
            _ => None,
        };
        inline.unwrap_or_else(|| {
            let hash = self.hash(value);
            let ids = match value {
                Value::Symbol(_) => &self.symbols,
                _ => &self.others[shard(hash)].0,
            };
            self.insert(&mut ids.lock(), hash, value)
        })
    }

    #[inline]
    pub fn int(&self, n: i64) -> Const {
        self.intern(Value::Int(n))
    }

    /// From 2^63 on it is the term `'$unsigned'(N - 2^64)`. Such terms follow all integers in the
    /// standard order, and each other by value, so they are sorted, compared and stored as they should be.
    #[inline]
    pub fn unsigned(&self, n: u64) -> Const {
        match n.cast_signed() {
            n @ 0.. => self.int(n),
            wrapped => self.compound(Const::UNSIGNED, &[self.int(wrapped)]),
        }
    }

    /// The low 64 bits of an integer, signed or unsigned.
    #[inline]
    pub fn word(&self, id: Const) -> Option<i64> {
        match self.value(id) {
            Value::Int(n) => Some(n),
            Value::Compound(Const::UNSIGNED, &[wrapped]) => {
                self.integer(wrapped).filter(|&n| n < 0)
            }
            _ => None,
        }
    }

    pub fn symbol(&self, text: &str) -> Const {
        self.intern(Value::Symbol(text))
    }

    /// `name(args...)`, or `name` alone if there are no arguments.
    pub fn compound(&self, name: Const, args: &[Const]) -> Const {
        match args {
            [] => name,
            _ => self.intern(Value::Compound(name, args)),
        }
    }

    #[inline(always)]
    fn is(&self, id: Const, value: Value<'_>) -> bool {
        match (id.index().map(|index| &self.entries[index]), value) {
            (Some(Entry::Symbol(known)), Value::Symbol(text)) => known == text,
            (Some(Entry::Float(known)), Value::Float(x)) => known.to_bits() == x.to_bits(),
            _ => self.value(id) == value,
        }
    }

    #[inline(always)]
    fn insert(&self, ids: &mut Ids, hash: u32, value: Value<'_>) -> Const {
        let same = |&(h, id): &(u32, Const)| h == hash && self.is(id, value);
        match ids.entry(spread(hash), same, |&(h, _)| spread(h)) {
            hash_table::Entry::Occupied(known) => known.get().1,
            hash_table::Entry::Vacant(place) => {
                let index = self.entries.push(match value {
                    Value::Int(n) => Entry::Int(n),
                    Value::Float(x) => Entry::Float(x),
                    Value::Symbol(text) => Entry::Symbol(text.into()),
                    Value::Var(n) => Entry::Var(n),
                    Value::Compound(name, args) => Entry::Compound {
                        name,
                        ground: args.iter().all(|&arg| self.is_ground(arg)),
                        args: args.into(),
                    },
                });
                // Four billion entries take over 150 GB: memory ends before the ids do.
                place.insert((hash, Const::entry(index as u32))).get().1
            }
        }
    }

    /// For [`Interner::find`] and [`Interner::insert`]. It needs no lock.
    #[inline(always)]
    pub fn hash(&self, value: Value<'_>) -> u32 {
        let mut hasher = self.hasher.build_hasher();
        match value {
            Value::Int(n) => hasher.write_i64(n),
            Value::Float(x) => hasher.write_u64(x.to_bits()),
            Value::Symbol(text) => hasher.write(text.as_bytes()),
            Value::Var(n) => hasher.write_u32(n),
            Value::Compound(name, args) => {
                hasher.write_u32(name.bits());
                args.iter().for_each(|arg| hasher.write_u32(arg.bits()));
            }
        }
        hasher.finish() as u32
    }
}

impl Interner<'_> {
    pub const BATCH: usize = 64;

    #[inline]
    pub fn intern(&mut self, value: Value<'_>) -> Const {
        match value {
            Value::Symbol(text) => self.insert(self.dictionary.hash(value), text),
            _ => self.dictionary.intern(value),
        }
    }

    /// Makes room for this many new symbols at once.
    pub fn reserve(&mut self, values: usize) {
        self.ids.reserve(values, |&(hash, _)| spread(hash));
    }

    /// Whether the dictionary is small enough to stay in the processor's cache.
    fn is_cached(&self) -> bool {
        self.ids.len() < 1 << 15
    }

    /// Brings into the cache what interning values with these hashes will read, up to
    /// [`Interner::BATCH`] of them. In these short loops the misses overlap; in interning each would
    /// wait for the last.
    pub fn warm(&self, hashes: impl Iterator<Item = u32>) {
        if self.is_cached() {
            return;
        }
        let mut ids = [Const::NIL; Interner::BATCH];
        for (id, hash) in ids.iter_mut().zip(hashes) {
            *id = self
                .ids
                .find(spread(hash), |&(h, _)| h == hash)
                .map_or(Const::NIL, |&(_, id)| id);
        }
        std::hint::black_box(
            ids.iter()
                .filter(|&&id| self.dictionary.is_ground(id))
                .count(),
        );
    }

    /// The id of a known symbol. Many threads may look at once.
    #[inline]
    pub fn find(&self, hash: u32, text: &str) -> Option<Const> {
        let value = Value::Symbol(text);
        let same = |&(h, id): &(u32, Const)| h == hash && self.dictionary.is(id, value);
        self.ids.find(spread(hash), same).map(|&(_, id)| id)
    }

    /// Interns a symbol, given its [`Dictionary::hash`].
    #[inline(always)]
    pub fn insert(&mut self, hash: u32, text: &str) -> Const {
        self.dictionary
            .insert(&mut self.ids, hash, Value::Symbol(text))
    }
}

impl Exclusive<'_> {
    #[inline]
    fn ids(&self, hash: u32, value: Value<'_>) -> &Ids {
        match value {
            Value::Symbol(_) => &self.symbols.ids,
            _ => &self.others[shard(hash)],
        }
    }

    #[inline(always)]
    pub fn hash(&self, value: Value<'_>) -> u32 {
        self.symbols.dictionary.hash(value)
    }

    /// The id of a value that has an entry. Many threads may look at once.
    #[inline(always)]
    pub fn find(&self, hash: u32, value: Value<'_>) -> Option<Const> {
        for &(h, id) in self.ids(hash, value).iter_hash(spread(hash)) {
            if h == hash && self.symbols.dictionary.is(id, value) {
                return Some(id);
            }
        }
        None
    }

    /// Brings into the cache what looking for some values will read first, so that the misses overlap.
    #[inline]
    pub fn warm<'v>(&self, values: impl Iterator<Item = (u32, Value<'v>)>) {
        let is_there = |&(hash, value): &(u32, Value)| {
            self.ids(hash, value)
                .find(spread(hash), |it| it.0 == hash)
                .is_some()
        };
        std::hint::black_box(values.filter(is_there).count());
    }

    /// Interns a value that is no small integer, given its [`Dictionary::hash`].
    #[inline(always)]
    pub fn insert(&mut self, hash: u32, value: Value<'_>) -> Const {
        let ids = match value {
            Value::Symbol(_) => &mut *self.symbols.ids,
            _ => &mut *self.others[shard(hash)],
        };
        self.symbols.dictionary.insert(ids, hash, value)
    }
}

/// Mixed again, or all the hashes in one shard would have some bits in common.
#[inline]
fn shard(hash: u32) -> usize {
    (hash.wrapping_mul(0x9E37_79B1) >> (32 - SHARDS.ilog2())) as usize
}

/// The table takes its buckets from the low bits of a hash, and its tags from the high ones.
#[inline]
fn spread(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

/// Identity, not arithmetic: floats are equal when their bits are.
impl PartialEq for Value<'_> {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        match (*self, *other) {
            (Value::Int(a), Value::Int(b)) => a == b,
            (Value::Float(a), Value::Float(b)) => a.to_bits() == b.to_bits(),
            (Value::Symbol(a), Value::Symbol(b)) => a == b,
            (Value::Compound(f, a), Value::Compound(g, b)) => f == g && a == b,
            (Value::Var(a), Value::Var(b)) => a == b,
            _ => false,
        }
    }
}
