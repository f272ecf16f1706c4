//! Ctrl-C while the main thread is in the library.
//!
//! Python only notes a signal, and acts on it when its main thread next runs. So for the length of a call a handler
//! stands in front of Python's, and cancels the work. A thread that watched instead would cost more than a quick goal.

#![allow(unsafe_code)]

#[cfg(not(unix))]
pub fn allow<T>(_: &earlog::Handle, work: impl FnOnce() -> T) -> T {
    work()
}

#[cfg(unix)]
pub use unix::allow;

#[cfg(unix)]
mod unix {
    use std::ffi::c_int;
    use std::ptr::{from_ref, null_mut};
    use std::sync::atomic::{AtomicPtr, AtomicUsize, Ordering::SeqCst};

    use earlog::Handle;

    /// Null, or the call under way, which lives until this is null and nobody is [`INSIDE`].
    static CALL: AtomicPtr<Handle> = AtomicPtr::new(null_mut());
    static INSIDE: AtomicUsize = AtomicUsize::new(0);

    extern "C" fn on_signal(signal: c_int) {
        // SAFETY: Python documents this as safe in a signal handler. It is what its own handler does.
        unsafe { pyo3::ffi::PyErr_SetInterruptEx(signal) };
        INSIDE.fetch_add(1, SeqCst);
        // SAFETY: see `CALL`. Cancelling only stores to an atomic.
        if let Some(handle) = unsafe { CALL.load(SeqCst).as_ref() } {
            handle.cancel();
        }
        INSIDE.fetch_sub(1, SeqCst);
    }

    /// Does some work that SIGINT cancels. Only the main thread may ask.
    pub fn allow<T>(handle: &Handle, work: impl FnOnce() -> T) -> T {
        // A function that a rule calls may use another database. The outer call is then the one to cancel.
        let address = from_ref(handle).cast_mut();
        if CALL
            .compare_exchange(null_mut(), address, SeqCst, SeqCst)
            .is_err()
        {
            return work();
        }
        // SAFETY: all zeros is a valid action: the default, with no flags and an empty mask.
        let mut ours: libc::sigaction = unsafe { std::mem::zeroed() };
        ours.sa_sigaction = on_signal as extern "C" fn(c_int) as usize;
        ours.sa_flags = libc::SA_RESTART;
        let former = Restore(exchange(&ours));
        if matches!(former.0.sa_sigaction, libc::SIG_DFL | libc::SIG_IGN) {
            drop(former);
        }
        work()
    }

    fn exchange(action: &libc::sigaction) -> libc::sigaction {
        let mut former = *action;
        // SAFETY: both are valid actions. One is ours, or else the system gave it.
        unsafe { libc::sigaction(libc::SIGINT, action, &mut former) };
        former
    }

    struct Restore(libc::sigaction);

    impl Drop for Restore {
        fn drop(&mut self) {
            exchange(&self.0);
            CALL.store(null_mut(), SeqCst);
            while INSIDE.load(SeqCst) > 0 {
                std::thread::yield_now();
            }
        }
    }
}
