//! Values between processes.
//!
//! What the coordinator had read when the run began is *shared*: it has the same id everywhere, so sets of it travel as
//! bitmaps. A value that is made later has an id of each process's own, since a kernel cannot wait for the network. Each
//! link defines it once, and then uses a number of that link's.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::protocol::FULL_FRAME;
use crate::base::term::{Const, Dictionary, Value};

/// A value whose parts are shared, or were defined before it.
#[derive(Clone, Serialize, Deserialize)]
pub enum Definition {
    Int(i64),
    Float(f64),
    Symbol(String),
    Compound(u32, Vec<u32>),
    Var(u32),
}

impl Definition {
    pub fn of(value: Value<'_>, number: impl Fn(Const) -> u32) -> Definition {
        match value {
            Value::Int(n) => Definition::Int(n),
            Value::Float(x) => Definition::Float(x),
            Value::Symbol(text) => Definition::Symbol(text.into()),
            Value::Compound(name, args) => {
                Definition::Compound(number(name), args.iter().map(|&it| number(it)).collect())
            }
            Value::Var(n) => Definition::Var(n),
        }
    }

    fn intern(&self, dictionary: &Dictionary, id: impl Fn(u32) -> Option<Const>) -> Option<Const> {
        Some(match self {
            Definition::Int(n) => dictionary.int(*n),
            Definition::Float(x) => dictionary.intern(Value::Float(*x)),
            Definition::Symbol(text) => dictionary.symbol(text),
            Definition::Compound(name, args) => {
                let args: Option<Vec<_>> = args.iter().map(|&it| id(it)).collect();
                dictionary.compound(id(*name)?, &args?)
            }
            Definition::Var(n) => dictionary.intern(Value::Var(*n)),
        })
    }

    /// Cuts many into runs that each fit a frame.
    pub fn in_frames(
        all: impl IntoIterator<Item = Definition>,
    ) -> impl Iterator<Item = Vec<Definition>> {
        let mut all = all.into_iter();
        std::iter::from_fn(move || {
            let (mut frame, mut bytes) = (Vec::new(), 0);
            while bytes < FULL_FRAME / 4
                && let Some(next) = all.next()
            {
                bytes += 16
                    + match &next {
                        Definition::Symbol(text) => text.len(),
                        Definition::Compound(_, args) => size_of_val(&args[..]),
                        _ => 0,
                    };
                frame.push(next);
            }
            (bytes > 0).then_some(frame)
        })
    }
}

/// The made values that have gone over one link.
#[derive(Default)]
struct Ledger {
    /// By the position after the shared ids. Zero for one that it has not defined.
    numbers: Vec<u32>,
    defined: u32,
    unsent: Vec<Definition>,
    received: Vec<Const>,
}

pub struct Values {
    pub dictionary: Arc<Dictionary>,
    /// The ids below this are shared.
    end: u32,
    /// Those of the made values, by position.
    hashes: Vec<u32>,
    ledgers: Vec<Ledger>,
    /// The link from a worker to itself, on which every id is shared.
    own: Option<usize>,
}

impl Values {
    /// All that the dictionary has is shared.
    pub fn new(dictionary: Arc<Dictionary>, links: usize, own: Option<usize>) -> Values {
        Values {
            end: Const::entry(dictionary.len() as u32).bits(),
            hashes: Vec::new(),
            ledgers: (0..links).map(|_| Ledger::default()).collect(),
            dictionary,
            own,
        }
    }

    /// The shared entries that not every dictionary starts with.
    pub fn shared(&self) -> impl Iterator<Item = Const> + use<> {
        (Const::UNSIGNED.bits() + 1..self.end).map(Const::from_bits)
    }

    /// Adds to those. `None` unless each gets the next id.
    pub fn share(&mut self, definitions: &[Definition]) -> Option<()> {
        for definition in definitions {
            let known = |number| (number < self.end).then_some(Const::from_bits(number));
            (definition.intern(&self.dictionary, known)?.bits() == self.end).then_some(())?;
            self.end += 1;
        }
        Some(())
    }

    pub fn is_shared(&self, id: Const) -> bool {
        id.bits() < self.end
    }

    /// The ids below this go over a link as they are.
    #[inline]
    pub fn end(&self, link: usize) -> u32 {
        match self.own == Some(link) {
            true => u32::MAX,
            false => self.end,
        }
    }

    /// The same in every process, for the same value.
    #[inline]
    pub fn hash(&mut self, id: Const) -> u32 {
        let Some(at) = id.bits().checked_sub(self.end) else {
            return scramble(id.bits());
        };
        if at as usize >= self.hashes.len() {
            self.hash_up_to(id);
        }
        self.hashes[at as usize]
    }

    /// The parts of a term have lower ids than it has.
    #[cold]
    fn hash_up_to(&mut self, last: Const) {
        let dictionary = Arc::clone(&self.dictionary);
        let mix = |hash: u32, word: u32| scramble(hash.rotate_left(5) ^ word);
        let wide = |kind, word: u64| mix(mix(kind, word as u32), (word >> 32) as u32);
        for id in self.end + self.hashes.len() as u32..=last.bits() {
            let hash = match dictionary.value(Const::from_bits(id)) {
                Value::Int(n) => wide(1, n as u64),
                Value::Float(x) => wide(2, x.to_bits()),
                Value::Var(n) => mix(3, n),
                Value::Symbol(text) => text.bytes().map(u32::from).fold(4, mix),
                Value::Compound(name, args) => [name]
                    .iter()
                    .chain(args)
                    .map(|&it| self.hash(it))
                    .fold(5, mix),
            };
            self.hashes.push(hash);
        }
    }

    /// What stands for a value on a link. [`Values::unsent`] must go over it first.
    #[inline]
    pub fn number(&mut self, link: usize, id: Const) -> u32 {
        if id.bits() < self.end(link) {
            return id.bits();
        }
        self.known(link, id)
            .unwrap_or_else(|| self.define(link, id))
    }

    #[inline]
    fn known(&self, link: usize, id: Const) -> Option<u32> {
        let Some(at) = id.bits().checked_sub(self.end) else {
            return Some(id.bits());
        };
        let number = self.ledgers[link].numbers.get(at as usize);
        number.copied().filter(|&it| it != 0)
    }

    /// Lists are deep, so it keeps a stack of its own.
    #[cold]
    fn define(&mut self, link: usize, whole: Const) -> u32 {
        let mut open = vec![whole];
        while let Some(&id) = open.last() {
            let (value, waiting) = (self.dictionary.value(id), open.len());
            if self.known(link, id).is_some() {
                open.pop();
                continue;
            } else if let Value::Compound(name, args) = value {
                let parts = [name].into_iter().chain(args.iter().copied());
                open.extend(parts.filter(|&it| self.known(link, it).is_none()));
            }
            if open.len() == waiting {
                let definition = Definition::of(value, |it| self.known(link, it).unwrap_or(0));
                let (ledger, at) = (&mut self.ledgers[link], (id.bits() - self.end) as usize);
                ledger.numbers.resize(ledger.numbers.len().max(at + 1), 0);
                ledger.numbers[at] = self.end + ledger.defined;
                ledger.defined += 1;
                ledger.unsent.push(definition);
            }
        }
        self.known(link, whole).unwrap_or(0)
    }

    pub fn unsent(&mut self, link: usize) -> impl Iterator<Item = Vec<Definition>> + use<> {
        Definition::in_frames(std::mem::take(&mut self.ledgers[link].unsent))
    }

    /// `None` if one has a part that was never defined.
    pub fn learn(&mut self, link: usize, definitions: &[Definition]) -> Option<()> {
        for definition in definitions {
            let id = definition.intern(&self.dictionary, |number| self.id(link, number))?;
            self.ledgers[link].received.push(id);
        }
        Some(())
    }

    /// The inverse of [`Values::number`], at the link's other end.
    #[inline]
    pub fn id(&self, link: usize, number: u32) -> Option<Const> {
        match number.checked_sub(self.end(link)) {
            None => Some(Const::from_bits(number)),
            Some(at) => self.ledgers[link].received.get(at as usize).copied(),
        }
    }
}

/// MurmurHash3's finalizer. It must be unlike the hash of the tables, or a shard would fill only a part of its slots.
#[inline]
fn scramble(mut word: u32) -> u32 {
    word = (word ^ word >> 16).wrapping_mul(0x85EB_CA6B);
    word = (word ^ word >> 13).wrapping_mul(0xC2B2_AE35);
    word ^ word >> 16
}
