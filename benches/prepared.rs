//! The time of a prepared point query on a warm database, and the memory that it leaves behind.
//!
//! Run it with `cargo bench --bench prepared`.

use std::hint::black_box;
use std::time::Instant;

use earlog::{Database, Goal, Result, Sources};

const PEOPLE: i64 = 1_000_000;
/// The keys that are asked for again and again.
const WARM: i64 = 10_000;
const QUERIES: i64 = 100_000;

/// Person `n` reports to person `n / 8`, so a chain of command is at most seven long.
const RULES: &str = "
    above(X, Y) :- boss(X, Y).
    above(X, Z) :- above(X, Y), boss(Y, Z).";

fn main() -> Result<()> {
    let folder = tempfile::tempdir().expect("a scratch folder");
    let stored = Database::create(folder.path().join("staff.db"))?;
    println!(
        "{:9} {:14} {:>10} {:>12}",
        "database", "goal", "µs a query", "kB gained"
    );
    for (place, mut database) in [("memory", Database::in_memory()), ("file", stored)] {
        database.insert("boss", (1..=PEOPLE).map(|n| (n, n / 8)))?;
        database.load(&Sources::new().text("rules", RULES))?;
        for goal in ["boss(X, Y)", "above(X, Y)"] {
            let mut prepared = database.prepare(Goal::new(goal).parameters(["X"]))?;
            let mut ask = |queries: i64| {
                (0..queries).try_for_each(|n| {
                    let answers = prepared.run([1 + n % WARM * 7919 % PEOPLE])?;
                    assert!(!black_box(answers).is_empty());
                    Ok::<(), earlog::Error>(())
                })
            };
            ask(2 * WARM)?;
            let (start, before) = (Instant::now(), resident_kilobytes());
            ask(QUERIES)?;
            let micros = start.elapsed().as_secs_f64() * 1e6 / QUERIES as f64;
            let gained = resident_kilobytes() - before;
            println!("{place:9} {goal:14} {micros:10.2} {gained:12}");
        }
    }
    Ok(())
}

fn resident_kilobytes() -> i64 {
    memory_stats::memory_stats().map_or(0, |memory| memory.physical_mem as i64 >> 10)
}
