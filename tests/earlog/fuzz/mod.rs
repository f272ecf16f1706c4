//! A mutation fuzzer for each reader, and for stored rows.
//!
//! An input may be refused, but may not cause a panic, an abort or a hang, and two ways to one
//! answer must agree. Each test runs its rounds in a child process, which saves every input before
//! trying it. When the child dies or stalls, the test keeps that input and goes on after it.
//!
//! `EARLOG_FUZZ=600` runs for that many seconds from a random round, in place of a few fixed rounds.
//! `EARLOG_FUZZ_MS=1000` gives each call that many milliseconds, as a busy machine needs.

mod cells;
mod mutate;
mod tables;
mod targets;

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{Seek, Write};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, thread};

use fastrand::Rng;
use tempfile::TempDir;

/// Set in the child, to the rounds that it is to run: `FIRST END`.
const ROUNDS: &str = "EARLOG_FUZZ_ROUNDS";
/// A round that takes this long has ignored its time limits.
const STALL: Duration = Duration::from_secs(60);

/// Makes inputs and tries them, in the current folder.
trait Target {
    fn input(&self, random: &mut Rng) -> Vec<u8>;

    /// Panics at a fault. Otherwise says whether the input was accepted.
    fn accepts(&self, input: &[u8], random: &mut Rng) -> bool;
}

#[test]
fn prolog() {
    fuzz("prolog", 60, targets::Prolog::new);
}

#[test]
fn souffle() {
    fuzz("souffle", 80, targets::Souffle::new);
}

#[test]
fn grammars() {
    fuzz("grammars", 30, targets::Grammars::new);
}

#[test]
fn tables() {
    fuzz("tables", 60, tables::Texts::delimited);
}

#[test]
fn json() {
    fuzz("json", 120, tables::Texts::json);
}

#[test]
#[cfg(feature = "parquet")]
fn parquet() {
    fuzz("parquet", 300, tables::Parquet::new);
}

#[test]
fn updates() {
    fuzz("updates", 20, targets::Updates::new);
}

#[test]
fn stored_rows() {
    fuzz("stored_rows", 8, cells::StoredRows::new);
}

fn fuzz<T: Target>(name: &str, rounds: u64, target: fn() -> T) {
    if let Ok(rounds) = env::var(ROUNDS) {
        let (first, end) = rounds.split_once(' ').unwrap();
        return work(&target(), first.parse().unwrap(), end.parse().unwrap());
    }
    let (first, end, deadline) = match env::var("EARLOG_FUZZ") {
        Ok(seconds) => {
            let time = Duration::from_secs(seconds.parse().expect("a number of seconds"));
            (
                fastrand::u64(..1 << 48),
                u64::MAX,
                Some(Instant::now() + time),
            )
        }
        Err(_) => (0, rounds, None),
    };
    let (mut next, mut accepted, mut faults) = (first, 0, BTreeMap::new());
    while next < end && deadline.is_none_or(|deadline| Instant::now() < deadline) {
        let folder = TempDir::new().unwrap();
        let folder = folder.path();
        let fault = supervise(spawn(name, folder, next, end), folder, deadline);
        let said = String::from_utf8_lossy(&fs::read(folder.join("said")).unwrap()).into_owned();
        let Some((round, count)) = progress(folder) else {
            assert!(fault.is_none(), "the target did not start\n{said}");
            break;
        };
        (next, accepted) = (round + 1, accepted + count);
        if let Some(fault) = fault {
            let kept = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("{name}-{round}"));
            fs::copy(folder.join("input"), &kept).unwrap();
            let place = said
                .split_once("panicked at")
                .and_then(|(_, rest)| rest.lines().next());
            println!("{}: {fault}\n{said:.1500}", kept.display());
            *faults
                .entry(place.map_or(fault, str::to_owned))
                .or_insert(0) += 1;
        }
    }
    println!("{name}: {} inputs, {accepted} accepted", next - first);
    assert!(faults.is_empty(), "{faults:#?}");
}

/// Starts the test again, as the child. Its current folder lies inside `folder`, so that even the
/// path `..` stays there.
fn spawn(name: &str, folder: &Path, first: u64, end: u64) -> Child {
    fs::create_dir(folder.join("work")).unwrap();
    Command::new(env::current_exe().unwrap())
        .args(["--exact", &format!("fuzz::{name}"), "--nocapture"])
        .env(ROUNDS, format!("{first} {end}"))
        .current_dir(folder.join("work"))
        .stdin(Stdio::null())
        .stdout(Stdio::null())
        .stderr(File::create(folder.join("said")).unwrap())
        .spawn()
        .unwrap()
}

/// Waits for the child, and says what went wrong with it.
fn supervise(mut child: Child, folder: &Path, deadline: Option<Instant>) -> Option<String> {
    let (mut seen, mut since) = (None, Instant::now());
    loop {
        if let Some(status) = child.try_wait().unwrap() {
            return (!status.success()).then(|| status.to_string());
        }
        let now = progress(folder);
        if now != seen {
            (seen, since) = (now, Instant::now());
        }
        let stalled = since.elapsed() > STALL;
        if stalled || deadline.is_some_and(|deadline| Instant::now() > deadline) {
            child.kill().and_then(|()| child.wait()).unwrap();
            return stalled.then(|| "stalled".into());
        }
        thread::sleep(Duration::from_millis(50));
    }
}

/// The child's latest round, and how many inputs were accepted before it.
fn progress(folder: &Path) -> Option<(u64, u64)> {
    let text = fs::read_to_string(folder.join("progress")).ok()?;
    let (round, accepted) = text.split_once(' ')?;
    Some((round.parse().ok()?, accepted.trim().parse().ok()?))
}

fn work(target: &impl Target, first: u64, end: u64) {
    let (mut progress, mut accepted) = (File::create("../progress").unwrap(), 0);
    let mut saved = File::create("../input").unwrap();
    for round in first..end {
        let mut random = Rng::with_seed(round);
        let input = target.input(&mut random);
        let line = format!("{round} {accepted}\n");
        for (file, bytes) in [(&mut saved, &input[..]), (&mut progress, line.as_bytes())] {
            file.rewind().and_then(|()| file.write_all(bytes)).unwrap();
            file.set_len(bytes.len() as u64).unwrap();
        }
        accepted += u64::from(target.accepts(&input, &mut random));
    }
}
