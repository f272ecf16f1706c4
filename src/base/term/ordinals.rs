//! The numbers that `ord` gives: symbols in the order of first reading, and then all other values.
//!
//! Ids do not have that order, since a reader gives neighbouring ones to the symbols of one column.
//! Nothing is numbered until a number is asked for.

use std::sync::Weak;

use parking_lot::RwLock;

use super::{Const, Dictionary, Value};

/// The constants of a program or of a file, in the order of the text.
pub(crate) type Reading = Weak<dyn AsRef<[Const]> + Send + Sync>;

const NONE: u32 = u32::MAX;

#[derive(Default)]
pub(super) struct Ordinals(RwLock<Numbering>);

impl Clone for Ordinals {
    fn clone(&self) -> Ordinals {
        Ordinals(RwLock::new(self.0.read().clone()))
    }
}

#[derive(Clone, Default)]
struct Numbering {
    /// The readings that are still to be numbered, each with its turn.
    waiting: Vec<(usize, Reading)>,
    /// By [`Const::index`].
    numbers: Vec<u32>,
    /// The inverse.
    constants: Vec<Const>,
    /// Every entry before this one has a number.
    covered: usize,
    /// Whether the numbers are another process's, so that none may be added.
    is_borrowed: bool,
}

impl Numbering {
    fn number(&mut self, id: Const, index: usize) {
        self.numbers.resize(self.numbers.len().max(index + 1), NONE);
        if self.numbers[index] == NONE {
            self.numbers[index] = self.constants.len() as u32;
            self.constants.push(id);
        }
    }

    fn catch_up(&mut self, dictionary: &Dictionary) {
        let mut waiting = std::mem::take(&mut self.waiting);
        waiting.sort_by_key(|&(turn, _)| turn);
        let (mut parts, mut opened) = (Vec::new(), ahash::AHashSet::new());
        for reading in waiting.iter().filter_map(|(_, reading)| reading.upgrade()) {
            for &cell in (*reading).as_ref() {
                let mut next = Some(cell);
                while let Some(id) = next.take().or_else(|| parts.pop()) {
                    let is_new =
                        |&index: &usize| self.numbers.get(index).is_none_or(|&n| n == NONE);
                    match id
                        .index()
                        .filter(is_new)
                        .map(|index| (index, dictionary.value(id)))
                    {
                        Some((index, Value::Symbol(_))) => self.number(id, index),
                        Some((_, Value::Compound(_, args))) if opened.insert(id) => {
                            parts.extend(args.iter().rev());
                        }
                        _ => {}
                    }
                }
            }
        }
    }
}

impl Dictionary {
    /// Readings that wait together are numbered by their turns.
    pub fn note_reading(&self, turn: usize, reading: Reading) {
        let waiting = &mut self.ordinals.0.write().waiting;
        waiting.retain(|(_, reading)| reading.strong_count() > 0);
        waiting.push((turn, reading));
    }

    /// A number that only this constant has, and that it keeps. A small integer is its own.
    pub fn ord(&self, id: Const) -> i64 {
        let small = self.integer(id).filter(|&n| Const::small(n).is_some());
        small.unwrap_or_else(|| self.ordinal(id).into())
    }

    /// The number of an entry, even of one that [`Dictionary::ord`] has no use for.
    pub fn ordinal(&self, id: Const) -> u32 {
        let Some(index) = id.index() else { return 0 };
        if let Some(&number) = self.ordinals.0.read().numbers.get(index)
            && number != NONE
        {
            return number;
        }
        let mut numbering = self.ordinals.0.write();
        numbering.catch_up(self);
        if numbering.numbers.get(index).is_none_or(|&n| n == NONE) {
            for entry in numbering.covered..=index {
                numbering.number(Const::entry(entry as u32), entry);
            }
            numbering.covered = index + 1;
        }
        numbering.numbers[index]
    }

    /// Takes the numbers of the next entries from the process that read them. No others will have any.
    #[cfg(feature = "cluster")]
    pub fn borrow_ordinals(&self, numbers: &[u32]) -> Option<()> {
        let mut numbering = self.ordinals.0.write();
        numbering.is_borrowed = true;
        numbering.constants.resize(self.len(), Const::NIL);
        for &number in numbers {
            let id = Const::entry(numbering.numbers.len() as u32);
            (numbering.numbers.len() < self.len()).then_some(())?;
            *numbering.constants.get_mut(number as usize)? = id;
            numbering.numbers.push(number);
        }
        Some(())
    }

    /// Whether [`Dictionary::ord`] gives what any other process would.
    pub fn can_number(&self, id: Const) -> bool {
        let numbering = self.ordinals.0.read();
        let is_small = || self.integer(id).and_then(Const::small).is_some();
        !numbering.is_borrowed || id.index() < Some(numbering.numbers.len()) || is_small()
    }

    /// The inverse of [`Dictionary::ord`].
    pub fn with_ord(&self, number: i64) -> Option<Const> {
        if !self.ordinals.0.read().waiting.is_empty() {
            self.ordinals.0.write().catch_up(self);
        }
        let number = usize::try_from(number).ok()?;
        self.ordinals.0.read().constants.get(number).copied()
    }
}
