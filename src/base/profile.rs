//! Where the time and the memory of a run went, by the program's own rules and predicates.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::source::Span;

#[derive(Default)]
pub(crate) struct Profile {
    /// By place and predicate: the time, and the tuples made.
    rules: BTreeMap<(String, String), (Duration, u64)>,
    /// By predicate: its tuples, and the bytes of all its tables.
    tables: BTreeMap<String, (u64, u64)>,
    /// By position and address.
    workers: BTreeMap<(usize, String), Load>,
}

/// What one worker has borne. All but the tuples are bytes.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Load {
    /// Those that its checks added, each counted where it is at home.
    pub tuples: u64,
    /// The most that it had resident.
    pub memory: u64,
    /// To and from the other workers.
    pub sent: u64,
    pub received: u64,
}

impl Profile {
    pub fn add_rule(&mut self, name: &str, place: Option<&Span>, elapsed: Duration, made: u64) {
        let place = place.map_or("-".into(), |span| {
            format!("{}:{}", span.file(), span.line())
        });
        self.add_cost((place, name.into()), (elapsed, made));
    }

    fn add_cost(&mut self, rule: (String, String), (elapsed, made): (Duration, u64)) {
        let cost = self.rules.entry(rule).or_default();
        *cost = (cost.0 + elapsed, cost.1 + made);
    }

    pub fn add_table(&mut self, name: &str, tuples: u64, bytes: u64) {
        let size = self.tables.entry(name.into()).or_default();
        *size = (size.0 + tuples, size.1 + bytes);
    }

    pub fn add_worker(&mut self, worker: (usize, String), load: Load) {
        let total = self.workers.entry(worker).or_default();
        total.tuples += load.tuples;
        total.memory = total.memory.max(load.memory);
        total.sent += load.sent;
        total.received += load.received;
    }

    pub fn absorb(&mut self, other: Profile) {
        (other.workers.into_iter()).for_each(|(worker, load)| self.add_worker(worker, load));
        (other.rules.into_iter()).for_each(|(rule, cost)| self.add_cost(rule, cost));
        (other.tables.iter())
            .for_each(|(name, &(tuples, bytes))| self.add_table(name, tuples, bytes));
    }
}

impl fmt::Display for Profile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut rules: Vec<_> = self.rules.iter().collect();
        rules.sort_by_key(|&(_, cost)| Reverse(*cost));
        writeln!(f, "{:>12} {:>12}  rule", "time", "tuples made")?;
        for ((place, name), (elapsed, made)) in rules {
            writeln!(
                f,
                "{:>9.3} ms {made:>12}  {place}  {name}",
                elapsed.as_secs_f64() * 1e3
            )?;
        }
        let mut tables: Vec<_> = self
            .tables
            .iter()
            .filter(|(_, size)| **size != (0, 0))
            .collect();
        tables.sort_by_key(|&(_, &(tuples, bytes))| Reverse((bytes, tuples)));
        writeln!(f, "{:>12} {:>12}  relation", "tuples", "bytes")?;
        for (name, (tuples, bytes)) in tables {
            writeln!(f, "{tuples:>12} {bytes:>12}  {name}")?;
        }
        if !self.workers.is_empty() {
            writeln!(
                f,
                "{:>12} {:>12} {:>12} {:>12}  worker",
                "tuples", "memory", "sent", "received"
            )?;
        }
        for ((_, address), load) in &self.workers {
            let Load {
                tuples,
                memory,
                sent,
                received,
            } = load;
            writeln!(
                f,
                "{tuples:>12} {memory:>12} {sent:>12} {received:>12}  {address}"
            )?;
        }
        Ok(())
    }
}
