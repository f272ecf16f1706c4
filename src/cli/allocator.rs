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

/// Left alone, glibc raises the size from which it maps a block to that of the largest one freed, and keeps
/// the holes of all below that.
pub fn set_up() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: this sets a number, before there is a second thread.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 1 << 20);
    }
}

/// Makes the same call on whichever allocator serves this size.
macro_rules! by_size {
    ($size:expr, $call:ident($($arg:expr),*)) => {
        // SAFETY: the caller's promises are passed on, to the allocator that made any block given.
        unsafe { if $size < LARGE { MiMalloc.$call($($arg),*) } else { System.$call($($arg),*) } }
    };
}

/// Memory that the system refuses is a limit like any other, and no reason to abort.
#[inline]
fn granted(block: *mut u8) -> *mut u8 {
    if block.is_null() {
        out_of_memory();
    }
    block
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
        granted(by_size!(layout.size(), alloc(layout)))
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        granted(by_size!(layout.size(), alloc_zeroed(layout)))
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        by_size!(layout.size(), dealloc(block, layout))
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        if (layout.size() < LARGE) == (size < LARGE) {
            return granted(by_size!(size, realloc(block, layout, size)));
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
