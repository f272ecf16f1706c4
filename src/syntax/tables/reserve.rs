//! A file whose room on the disk is reserved ahead of the writing. A file system that would otherwise find
//! room page by page then takes a gigabyte in a third of the time.

use std::fs::File;
use std::io::{self, Write};

/// Smaller files gain nothing.
const LEAST: u64 = 1 << 20;
const MOST: u64 = 1 << 28;

pub(crate) struct Reserving {
    file: File,
    written: u64,
    /// The end of the room that was asked for.
    reserved: u64,
}

impl Reserving {
    /// The file must be empty.
    pub fn new(file: File) -> Reserving {
        Reserving {
            file,
            written: 0,
            reserved: LEAST,
        }
    }
}

impl Write for Reserving {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let end = self.written + bytes.len() as u64;
        if end > self.reserved {
            self.reserved = end + (3 * end).min(MOST);
            // It is only a hint: the write itself says if the disk is full.
            #[cfg(target_os = "linux")]
            let _ = rustix::fs::fallocate(
                &self.file,
                rustix::fs::FallocateFlags::KEEP_SIZE,
                self.written,
                self.reserved - self.written,
            );
        }
        self.file
            .write(bytes)
            .inspect(|&length| self.written += length as u64)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

impl Drop for Reserving {
    /// Gives back the room that was not needed.
    fn drop(&mut self) {
        if self.reserved > LEAST {
            _ = self.file.set_len(self.written);
        }
    }
}
