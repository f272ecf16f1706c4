//! Helpers for work that takes less time than a thread takes to wake.
//!
//! A round of a real program is hundreds of pieces of work, each a fraction of a millisecond. So a helper,
//! which is a job in rayon's pool, stays awake for a while after each. And the caller never waits for one
//! that has not come: it does all the work itself.

#![allow(unsafe_code)]

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicPtr, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::can_share;

/// How long a helper looks out for more work.
const VIGIL: Duration = Duration::from_millis(1);

type Help<'a> = &'a (dyn Fn() + Sync);

pub(crate) struct Crew {
    /// The most threads that were asked for, and then the number that there are.
    wanted: Option<usize>,
    threads: OnceLock<usize>,
    board: Arc<Board>,
}

#[derive(Default)]
struct Board {
    /// Null, or the address of a [`Help`] that lives until this is null and nobody is `inside`.
    help: AtomicPtr<()>,
    inside: AtomicUsize,
    /// Counts the calls for help.
    calls: AtomicUsize,
    awake: AtomicUsize,
    /// Work that nobody waits for. A helper does it first.
    chores: Mutex<Vec<Box<dyn FnOnce() + Send>>>,
    panic: Mutex<Option<Box<dyn Any + Send>>>,
}

impl Crew {
    /// With `None`, as many threads as the pool has. None is started until there is work to share.
    pub fn new(threads: Option<usize>) -> Crew {
        Crew {
            wanted: threads,
            threads: OnceLock::new(),
            board: Arc::default(),
        }
    }

    /// The caller's included.
    pub fn threads(&self) -> usize {
        *self
            .threads
            .get_or_init(|| match self.wanted != Some(1) && can_share() {
                true => rayon::current_num_threads().min(self.wanted.unwrap_or(usize::MAX)),
                false => 1,
            })
    }

    /// Does `own`, while any helpers that come in time do `help`, perhaps more than once.
    pub fn run<T>(&self, help: Help<'_>, own: impl FnOnce() -> T) -> T {
        let (board, address) = (&self.board, std::ptr::from_ref(&help).cast_mut().cast());
        if (board
            .help
            .compare_exchange(std::ptr::null_mut(), address, SeqCst, SeqCst))
        .is_err()
        {
            // They are busy with another call.
            return own();
        }
        let closing = Closing(board);
        self.call();
        let result = own();
        drop(closing);
        board
            .panic
            .lock()
            .take()
            .map_or(result, |panic| resume_unwind(panic))
    }

    /// Has a helper do something soon, unless there is just one thread. No further thread competes with them
    /// for a core, which would hold up whoever waits for a helper.
    pub fn leave(&self, chore: impl FnOnce() + Send + 'static) {
        if self.threads() == 1 {
            return chore();
        }
        self.board.chores.lock().push(Box::new(chore));
        self.call();
    }

    /// For work that all threads share: no helper is then free to do what was left.
    pub fn do_chores(&self) {
        self.board.do_chores();
    }

    fn call(&self) {
        self.board.calls.fetch_add(1, SeqCst);
        for _ in self.board.awake.load(SeqCst) + 1..self.threads() {
            self.board.awake.fetch_add(1, SeqCst);
            let board = Arc::clone(&self.board);
            rayon::spawn(move || board.serve());
        }
    }

    /// Works on each item, in any order.
    pub fn each<T: Send>(&self, items: impl Iterator<Item = T> + Send, work: impl Fn(T) + Sync) {
        let is_one = items.size_hint().1.is_some_and(|most| most <= 1);
        let items = Mutex::new(items);
        let next = || items.lock().next();
        let all = || std::iter::from_fn(next).for_each(&work);
        if is_one { all() } else { self.run(&all, all) }
    }
}

/// Ends a call for help, even by a panic.
struct Closing<'a>(&'a Board);

impl Drop for Closing<'_> {
    fn drop(&mut self) {
        self.0.help.store(std::ptr::null_mut(), SeqCst);
        let mut rounds = 0;
        while self.0.inside.load(SeqCst) > 0 {
            pause(&mut rounds);
        }
    }
}

impl Board {
    fn do_chores(&self) {
        while let Some(chore) = { self.chores.lock().pop() } {
            chore();
        }
    }

    fn serve(&self) {
        let (mut seen, mut since, mut rounds) = (0, Instant::now(), 0);
        while since.elapsed() < VIGIL {
            let calls = self.calls.load(SeqCst);
            if std::mem::replace(&mut seen, calls) == calls {
                pause(&mut rounds);
                continue;
            }
            self.do_chores();
            self.inside.fetch_add(1, SeqCst);
            // SAFETY: whoever stored the address clears it and then waits until nobody is inside. This thread
            // was inside before it read the address.
            if let Some(help) = unsafe { self.help.load(SeqCst).cast::<Help<'_>>().as_ref() }
                && let Err(panic) = catch_unwind(AssertUnwindSafe(help))
            {
                *self.panic.lock() = Some(panic);
            }
            self.inside.fetch_sub(1, SeqCst);
            (since, rounds) = (Instant::now(), 0);
        }
        self.awake.fetch_sub(1, SeqCst);
    }
}

/// Spins at first, and then lets any other thread have the core.
fn pause(rounds: &mut u32) {
    *rounds = rounds.saturating_add(1);
    match *rounds < 256 {
        true => std::hint::spin_loop(),
        false => std::thread::yield_now(),
    }
}

#[test]
fn every_item_is_done_once_and_a_panic_reaches_the_caller() {
    let crew = Crew::new(None);
    for len in 0..200 {
        let mut items = vec![0; len];
        crew.each(items.iter_mut(), |item| *item += 1);
        assert_eq!(items, vec![1; len]);
    }
    let fails = AssertUnwindSafe(|| crew.each(0..1000, |item| assert!(item != 900)));
    assert!(catch_unwind(fails).is_err());
}
