//! Room for recursion on input, whatever the size of the caller's stack.

/// Does one more level of a recursion, on a new stretch of stack if little is left.
#[inline]
pub(crate) fn deeper<T>(work: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(128 << 10, 1 << 20, work)
}
