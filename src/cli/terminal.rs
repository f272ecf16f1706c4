//! The process's streams and signals: output, the progress line, and Ctrl-C.

use std::io::{self, IsTerminal, Write};
use std::sync::Once;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use earlog::Handle;
use indicatif::{HumanCount, ProgressBar};
use parking_lot::Mutex;

/// The exit status after Ctrl-C, as shells report it.
pub const INTERRUPTED: u8 = 130;

const TICK: Duration = Duration::from_millis(100);
/// How long work runs before its progress shows, and how long it has to heed Ctrl-C.
const PATIENCE: Duration = Duration::from_millis(500);

static STATE: Mutex<State> = Mutex::new(State {
    work: None,
    busy_since: None,
    line: None,
});
static CANCELLED: AtomicBool = AtomicBool::new(false);
static INTERACTIVE: AtomicBool = AtomicBool::new(false);
static TYPING: AtomicBool = AtomicBool::new(false);

struct State {
    work: Option<Handle>,
    busy_since: Option<Instant>,
    /// The progress line, while it is on the screen.
    line: Option<ProgressBar>,
}

/// Lets Ctrl-C cancel this work, and shows its progress if there is a terminal to show it on.
pub fn follow(work: Handle) {
    static START: Once = Once::new();
    STATE.lock().work = Some(work);
    START.call_once(|| {
        // Without the handler, Ctrl-C still ends the process, and no transaction is half done.
        _ = ctrlc::set_handler(interrupt);
        if is_watched() {
            _ = thread::Builder::new().spawn(show_progress);
        }
    });
}

/// From now on Ctrl-C stops only the work under way. Forgets any earlier one.
pub fn survive_interrupts() {
    INTERACTIVE.store(true, Relaxed);
    CANCELLED.store(false, Relaxed);
}

/// Shows no progress if standard input, which is about to be read, is the terminal.
pub fn make_way_for_typing() {
    TYPING.store(io::stdin().is_terminal(), Relaxed);
}

pub fn was_interrupted() -> bool {
    CANCELLED.load(Relaxed)
}

fn interrupt() {
    CANCELLED.store(true, Relaxed);
    // The signal may fall between two calls to the library, where a cancellation is lost.
    let start = Instant::now();
    while was_interrupted() && start.elapsed() < 2 * PATIENCE {
        STATE.lock().work.iter().for_each(Handle::cancel);
        thread::sleep(TICK / 10);
    }
    if !INTERACTIVE.load(Relaxed) {
        erase_progress();
        std::process::exit(INTERRUPTED.into());
    }
}

fn show_progress() {
    loop {
        thread::sleep(TICK);
        let mut state = STATE.lock();
        let Some(clauses) = state.work.as_ref().and_then(Handle::progress) else {
            state.erase();
            continue;
        };
        let elapsed = state.busy_since.get_or_insert_with(Instant::now).elapsed();
        if elapsed >= PATIENCE && !TYPING.load(Relaxed) {
            let line = state.line.get_or_insert_with(ProgressBar::new_spinner);
            line.set_message(format!("{} clauses, {elapsed:.1?}", HumanCount(clauses)));
            line.tick();
        }
    }
}

impl State {
    fn erase(&mut self) {
        self.busy_since = None;
        self.line.take().inspect(ProgressBar::finish_and_clear);
    }
}

pub fn erase_progress() {
    STATE.lock().erase();
}

/// Prints a line on standard error. If that is closed, nobody is left to tell.
pub fn say(line: impl std::fmt::Display) {
    let mut state = STATE.lock();
    state.erase();
    _ = io::stderr().write_all(format!("{line}\n").as_bytes());
}

/// Whether a person at a terminal sees standard error.
pub fn is_watched() -> bool {
    io::stderr().is_terminal()
}

/// Prints a line that is only for such a person.
pub fn remark(line: impl std::fmt::Display) {
    if is_watched() {
        say(line);
    }
}

/// Standard output, which writes each line at once: wrap it in a `BufWriter` for many short ones.
pub fn stdout() -> impl Write {
    Stdout(io::stdout().lock())
}

struct Stdout(io::StdoutLock<'static>);

impl Write for Stdout {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if was_interrupted() {
            return Err(io::Error::other("interrupted"));
        }
        erase_progress();
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

/// `1,234,567`.
pub fn grouped(n: u64) -> String {
    HumanCount(n).to_string()
}
