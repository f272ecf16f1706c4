//! What a transaction has changed, net of what it has undone.

use ahash::{AHashMap, AHashSet};

use super::constants::Cell;
use super::snapshot::Snapshot;
use crate::base::error::Result;
use crate::base::term::Rows;
use crate::program::Predicate;

/// The most facts that are followed one by one.
const MOST_FOLLOWED: usize = 1 << 20;

/// The difference between a database before and after a transaction. It is recorded only in a
/// database that began the transaction with something materialized.
#[derive(Debug, Default)]
pub(crate) struct Changes {
    /// The predicates of which only ground facts changed.
    pub facts: AHashMap<Predicate, Delta>,
    /// The predicates that changed in any other way: in their rules, their declaration, their facts
    /// with variables, in too many facts to list, or in whether they are materialized.
    pub redefined: AHashSet<Predicate>,
}

/// Ground facts that were not there before and are now, and the reverse.
#[derive(Clone, Debug)]
pub(crate) struct Delta {
    pub added: Rows,
    pub removed: Rows,
}

impl Delta {
    pub fn new(arity: usize) -> Delta {
        Delta {
            added: Rows::new(arity),
            removed: Rows::new(arity),
        }
    }
}

/// [`Changes`] as they are recorded.
#[derive(Default)]
pub(super) struct Journal {
    enabled: bool,
    followed: usize,
    /// Whether each changed fact is now present.
    facts: AHashMap<Predicate, AHashMap<Box<[Cell]>, bool>>,
    redefined: AHashSet<Predicate>,
}

impl Journal {
    pub fn new(enabled: bool) -> Journal {
        Journal {
            enabled,
            ..Journal::default()
        }
    }

    /// Whether each of this many more facts should be reported, if it changes. If not, a change to
    /// any of them should be reported by [`Journal::redefine`].
    pub fn follows(&self, predicate: Predicate, facts: u64) -> bool {
        let room = MOST_FOLLOWED.saturating_sub(self.followed) as u64;
        self.enabled && facts <= room && !self.redefined.contains(&predicate)
    }

    pub fn fact(&mut self, predicate: Predicate, row: &[Cell], present: bool) {
        let facts = self.facts.entry(predicate).or_default();
        // A second change to a fact undoes the first.
        if facts.remove(row).is_none() {
            facts.insert(row.into(), present);
            self.followed += 1;
        }
    }

    pub fn redefine(&mut self, predicate: Predicate) {
        if self.enabled {
            self.facts.remove(&predicate);
            self.redefined.insert(predicate);
        }
    }

    /// Notes that a predicate became materialized or ceased to be. If it is the first, it needs no
    /// record of other changes, since all its answers are still to be computed.
    pub fn relist(&mut self, predicate: Predicate) {
        self.redefined.insert(predicate);
    }

    /// Gives what has been recorded, and starts afresh.
    pub fn take(&mut self, snapshot: &Snapshot) -> Result<Changes> {
        let Journal {
            facts, redefined, ..
        } = std::mem::replace(self, Journal::new(self.enabled));
        let delta = |(predicate, facts): (Predicate, AHashMap<Box<[Cell]>, bool>)| {
            let rows = |present: bool| {
                let rows = facts.iter().filter(|fact| *fact.1 == present);
                let mut rows: Vec<_> = rows.map(|fact| &**fact.0).collect();
                rows.sort_unstable();
                let cells = match predicate.arity {
                    0 => vec![0; rows.len()],
                    _ => rows.concat(),
                };
                (snapshot.link())
                    .run(|connection| snapshot.rows(connection, predicate.arity, &cells))
            };
            let (added, removed) = (rows(true)?, rows(false)?);
            Ok((predicate, Delta { added, removed }))
        };
        let changed = facts.into_iter().filter(|(_, facts)| !facts.is_empty());
        let facts = changed.map(delta).collect::<Result<_>>()?;
        Ok(Changes { facts, redefined })
    }
}
