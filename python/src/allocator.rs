//! The system's allocator, with huge pages for large blocks, as NumPy has them. Faulting in a table's small pages
//! takes longer than filling them.

#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};

const PAGE: usize = 1 << 12;
const HUGE_PAGE: usize = 1 << 21;

struct Advised;

#[global_allocator]
static ALLOCATOR: Advised = Advised;

/// # Safety
/// The block must be null, or one that the system's allocator has just given.
#[inline]
unsafe fn advised(block: *mut u8, size: usize) -> *mut u8 {
    if size >= HUGE_PAGE && !block.is_null() {
        // SAFETY: the advice changes no contents. It covers the whole mapping, since one that is split cannot be moved.
        unsafe {
            let (offset, size) = (block.addr() % PAGE, libc::malloc_usable_size(block.cast()));
            libc::madvise(
                block.wrapping_sub(offset).cast(),
                offset + size,
                libc::MADV_HUGEPAGE,
            );
        }
    }
    block
}

// SAFETY: every call is passed on to the system's allocator.
unsafe impl GlobalAlloc for Advised {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller promises the same.
        unsafe { advised(System.alloc(layout), layout.size()) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller promises the same.
        unsafe { advised(System.alloc_zeroed(layout), layout.size()) }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller promises the same.
        unsafe { advised(System.realloc(block, layout, size), size) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller promises the same.
        unsafe { System.dealloc(block, layout) }
    }
}
