//! Function-free facts in Porter's form: a format vector and a table of tuples.

use std::fmt;
use std::sync::Arc;

use crate::base::error::Result;
use crate::base::term::{Const, Dictionary, Rows, Sink, Term, Value};

/// One position of a format vector.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Slot {
    /// The next constant of the tuple.
    Const,
    /// A variable, numbered from 0 in the order of first occurrence.
    Var(u32),
}

/// Where a clause has constants and how its variables repeat. It displays as `#-1-2-2-#-1`.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Format(pub Vec<Slot>);

impl Format {
    pub fn ground(arity: usize) -> Format {
        Format(vec![Slot::Const; arity])
    }

    /// The format of these arguments, unless one is a compound term with a variable in it.
    pub fn of<'a>(args: impl IntoIterator<Item = &'a Term>) -> Option<Format> {
        let mut numbers = ahash::AHashMap::new();
        let slots = args.into_iter().map(|arg| match arg {
            Term::Const(_) => Some(Slot::Const),
            Term::Var(var) => {
                let next = numbers.len() as u32;
                Some(Slot::Var(*numbers.entry(*var).or_insert(next)))
            }
            Term::Compound(..) => None,
        });
        slots.collect::<Option<_>>().map(Format)
    }

    /// The number of constants.
    pub fn width(&self) -> usize {
        self.0.iter().filter(|&&slot| slot == Slot::Const).count()
    }

    /// The arguments of the fact that has this tuple.
    pub fn args<T>(
        &self,
        tuple: impl IntoIterator<Item = T>,
        variable: impl Fn(u32) -> T,
    ) -> impl Iterator<Item = T> {
        let mut tuple = tuple.into_iter();
        self.0.iter().filter_map(move |slot| match *slot {
            Slot::Const => tuple.next(),
            Slot::Var(number) => Some(variable(number)),
        })
    }

    /// The same as a row, in which each variable is a [`Value::Var`].
    pub fn unit(&self, tuple: &[Const], dictionary: &Dictionary) -> impl Iterator<Item = Const> {
        self.args(tuple.iter().copied(), |number| {
            dictionary.intern(Value::Var(number))
        })
    }

    pub fn is_ground(&self) -> bool {
        self.0.iter().all(|&slot| slot == Slot::Const)
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (position, slot) in self.0.iter().enumerate() {
            f.write_str(if position == 0 { "" } else { "-" })?;
            match slot {
                Slot::Const => f.write_str("#")?,
                Slot::Var(n) => write!(f, "{}", n + 1)?,
            }
        }
        Ok(())
    }
}

/// The tuples of one predicate's facts of one format, wherever they are kept. Columns are those of
/// the tuple, so a variable of the format has none.
pub(crate) trait FactTable: Send + Sync {
    fn format(&self) -> &Format;

    /// About how many tuples there are. It must be cheap, and only guides choices.
    fn size(&self) -> u64;

    /// All the tuples, if they are in memory already. Such a table is never asked to look up.
    fn resident(&self) -> Option<&Rows> {
        None
    }

    /// Hands over every tuple, in batches of bounded size.
    fn scan(&self, sink: Sink) -> Result<()>;

    /// Hands over the tuples whose `columns` (ascending) equal one of `keys`, and perhaps others.
    fn look_up(&self, _columns: &[usize], _keys: &Rows, sink: Sink) -> Result<()> {
        self.scan(sink)
    }

    /// The same table for a [fork](Dictionary::fork) of its dictionary, unless it serves as it is.
    fn in_dictionary(&self, _fork: &Arc<Dictionary>) -> Option<Arc<dyn FactTable>> {
        None
    }

    /// True only if no tuple repeats.
    fn is_distinct(&self) -> bool {
        false
    }

    /// The table as one that can be read in part, if it still lies in a file.
    fn unread(&self) -> Option<&dyn Unread> {
        None
    }

    /// If nobody was told whether its rows repeat: its name, and the way to keep them apart.
    fn may_repeat_rows(&self) -> Option<(String, &'static str)> {
        None
    }

    /// Whether [`FactTable::look_up`] on these columns beats a scan.
    fn has_index(&self, _columns: &[usize]) -> bool {
        false
    }
}

/// Ground facts that wait to hear which of their columns matter.
pub(crate) trait Unread {
    /// The facts in memory, with at least the `needed` columns. If it `counts`, distinct facts stay distinct.
    fn narrow(&self, needed: &[bool], counts: bool) -> Result<Narrowed>;
}

#[derive(Clone)]
pub(crate) struct Narrowed {
    /// Those that it has, ascending.
    pub columns: Vec<usize>,
    /// Whether one more column follows them, which stands for all the others: it differs for any two facts.
    pub is_numbered: bool,
    pub facts: Arc<dyn FactTable>,
}

impl dyn FactTable {
    /// All the tuples at once.
    pub fn rows(&self) -> Result<Rows> {
        let mut rows = Rows::new(self.format().width());
        self.scan(&mut |batch| {
            rows.append(batch);
            Ok(())
        })?;
        Ok(rows)
    }
}

/// Facts held in memory.
#[derive(Clone, Debug)]
pub(crate) struct ResidentFacts {
    pub format: Format,
    pub rows: Rows,
}

impl ResidentFacts {
    pub fn ground(rows: Rows) -> Arc<ResidentFacts> {
        let format = Format::ground(rows.width());
        Arc::new(ResidentFacts { format, rows })
    }
}

impl AsRef<[Const]> for ResidentFacts {
    fn as_ref(&self) -> &[Const] {
        self.rows.cells()
    }
}

impl FactTable for ResidentFacts {
    fn format(&self) -> &Format {
        &self.format
    }

    fn size(&self) -> u64 {
        self.rows.len() as u64
    }

    fn resident(&self) -> Option<&Rows> {
        Some(&self.rows)
    }

    fn scan(&self, sink: Sink) -> Result<()> {
        sink(&self.rows)
    }
}
