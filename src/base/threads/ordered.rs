//! Pieces that are made on all threads, and taken in their order on one.

use std::collections::BTreeMap;

use parking_lot::{Condvar, Mutex, MutexGuard};

use super::Crew;

/// How many pieces each thread may be ahead.
const LEAD: usize = 2;

struct Line<T> {
    /// The number of pieces that have been begun, and of those that have been taken.
    begun: usize,
    taken: usize,
    /// No piece is begun from here on.
    end: usize,
    made: BTreeMap<usize, T>,
    spare: Vec<T>,
}

/// Ends the line when the taker leaves, and when a helper panics.
struct Leaving<'a, T>(&'a Mutex<Line<T>>, &'a Condvar, bool);

impl<T> Drop for Leaving<'_, T> {
    fn drop(&mut self) {
        if self.2 || std::thread::panicking() {
            self.0.lock().end = 0;
            self.1.notify_all();
        }
    }
}

impl Crew {
    /// `make` overwrites a piece, which may have been taken before, with the one that has a number.
    pub fn in_order<T: Default + Send, E>(
        &self,
        pieces: usize,
        make: impl Fn(usize, &mut T) + Sync,
        mut take: impl FnMut(&mut T) -> Result<(), E>,
    ) -> Result<(), E> {
        let lead = if pieces > 1 { LEAD * self.threads() } else { 1 };
        let line = Mutex::new(Line {
            begun: 0,
            taken: 0,
            end: pieces,
            made: BTreeMap::new(),
            spare: Vec::new(),
        });
        let changed = Condvar::new();
        // Makes a piece if one is due, and otherwise waits for a change.
        let advance = |line: &mut MutexGuard<Line<T>>| {
            if line.begun >= line.end.min(line.taken + lead) {
                return changed.wait(line);
            }
            let (number, mut piece) = (line.begun, line.spare.pop().unwrap_or_default());
            line.begun += 1;
            MutexGuard::unlocked(line, || make(number, &mut piece));
            line.made.insert(number, piece);
            changed.notify_all();
        };
        let help = || {
            let _leaving = Leaving(&line, &changed, false);
            let mut line = line.lock();
            while line.begun < line.end {
                advance(&mut line);
            }
        };
        let mut own = || {
            let _leaving = Leaving(&line, &changed, true);
            let mut line = line.lock();
            while let next = line.taken
                && next < line.end
            {
                let Some(mut piece) = line.made.remove(&next) else {
                    advance(&mut line);
                    continue;
                };
                MutexGuard::unlocked(&mut line, || take(&mut piece))?;
                line.taken += 1;
                line.spare.push(piece);
                changed.notify_all();
            }
            Ok(())
        };
        if lead == 1 {
            own()
        } else {
            self.run(&help, own)
        }
    }
}

#[test]
fn pieces_come_in_order_until_one_is_refused() {
    for threads in [1, 3] {
        let mut seen = Vec::new();
        let take = |piece: &mut usize| {
            seen.push(*piece);
            if *piece < 700 { Ok(()) } else { Err(*piece) }
        };
        let outcome =
            Crew::new(Some(threads)).in_order(1000, |number, piece| *piece = number, take);
        assert_eq!((outcome, seen), (Err(700), Vec::from_iter(0..=700)));
    }
}
