//! Where the time and the memory of a run went, by the program's own rules and predicates.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;

use super::source::Span;

#[derive(Default)]
pub(crate) struct Profile {
    /// By place and predicate: the time, and the tuples made.
    rules: BTreeMap<(String, String), (Duration, u64)>,
    /// By predicate: its tuples, and the bytes of all its tables.
    tables: BTreeMap<String, (u64, u64)>,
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

    pub fn absorb(&mut self, other: Profile) {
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
        (tables.into_iter())
            .try_for_each(|(name, (tuples, bytes))| writeln!(f, "{tuples:>12} {bytes:>12}  {name}"))
    }
}
