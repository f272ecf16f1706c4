//! The process's allocator: mimalloc for the many small sets, and the system's for large arrays. That
//! grows one by moving its pages, and returns a freed one at once, so the peak is a quarter lower.

#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::io::{self, Write};
use std::process;

use mimalloc::MiMalloc;

use crate::report::STOPPED;

const LARGE: usize = 1 << 17;

pub struct BySize;

/// What the system's allocator is told, where it is glibc's.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod system {
    const PAGE: usize = 1 << 12;
    const HUGE_PAGE: usize = 1 << 21;

    /// Left alone, it raises the size from which it maps a block to that of the largest one freed, and keeps
    /// the holes of all below that. With that size fixed, it would give back the top of its heap after each
    /// batch of a table, and fault it in again for the next.
    pub fn set_up() {
        // SAFETY: this sets numbers, before there is a second thread.
        unsafe {
            libc::mallopt(libc::M_MMAP_THRESHOLD, 1 << 20);
            libc::mallopt(libc::M_TRIM_THRESHOLD, 1 << 23);
        }
    }

    /// Hash tables are probed at random, so they miss the TLB far less in huge pages.
    ///
    /// # Safety
    /// The block must be live, and come from [`BySize`](super::BySize) with this size.
    #[inline]
    pub unsafe fn advise(block: *mut u8, size: usize) {
        if size >= HUGE_PAGE {
            // SAFETY: so large a block is the system's, and the advice changes no contents. It covers the whole
            // mapping, since one that is split cannot be moved.
            unsafe {
                let (offset, size) = (block.addr() % PAGE, libc::malloc_usable_size(block.cast()));
                libc::madvise(
                    block.wrapping_sub(offset).cast(),
                    offset + size,
                    libc::MADV_HUGEPAGE,
                );
            }
        }
    }
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
mod system {
    pub fn set_up() {}
    pub unsafe fn advise(_: *mut u8, _: usize) {}
}

pub use system::set_up;

/// Makes the same call on whichever allocator serves this size.
macro_rules! by_size {
    ($size:expr, $call:ident($($arg:expr),*)) => {
        // SAFETY: the caller's promises are passed on, to the allocator that made any block given.
        unsafe { if $size < LARGE { MiMalloc.$call($($arg),*) } else { System.$call($($arg),*) } }
    };
}

/// The same for a call that gives a block. Memory that the system refuses is a limit like any other, and no
/// reason to abort.
macro_rules! granted {
    ($size:expr, $call:ident($($arg:expr),*)) => {{
        let block = by_size!($size, $call($($arg),*));
        if block.is_null() {
            out_of_memory();
        }
        // SAFETY: it has just been made with this size.
        unsafe { system::advise(block, $size) };
        block
    }};
}

/// Allocates nothing.
#[cold]
fn out_of_memory() -> ! {
    let message = "error: out of memory: --max-memory stops sooner, and says what grew most\n";
    _ = io::stderr().write_all(message.as_bytes());
    process::exit(STOPPED.into())
}

// SAFETY: both allocators are sound, and a block's size, which the caller must give back unchanged,
// tells which one made it.
unsafe impl GlobalAlloc for BySize {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        granted!(layout.size(), alloc(layout))
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        granted!(layout.size(), alloc_zeroed(layout))
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        by_size!(layout.size(), dealloc(block, layout))
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        if (layout.size() < LARGE) == (size < LARGE) {
            return granted!(size, realloc(block, layout, size));
        }
        // SAFETY: the caller promises that `size` is valid for this alignment, and that the block has
        // this layout. The new block is another, never null, and both hold the bytes that are copied.
        unsafe {
            let moved = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
            moved.copy_from_nonoverlapping(block, size.min(layout.size()));
            self.dealloc(block, layout);
            moved
        }
    }
}
