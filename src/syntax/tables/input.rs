//! A file's bytes, from anywhere and any number of times. One that starts as gzip does is unpacked on the way.

use std::fs::File;
use std::io::{self, Cursor, Read, Seek, SeekFrom};
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use flate2::read::MultiGzDecoder;
use parking_lot::Mutex;

use crate::base::error::{Diagnostic, Error, Result};

/// How many bytes are looked at to tell what a file is.
const HEAD: u64 = 1024;
/// A pipe with more bytes than this is kept in a temporary file.
const MOST_IN_MEMORY: u64 = 1 << 24;

pub(super) const GZIP: &[u8] = b"\x1F\x8B";
/// About how many times longer a text is than its compressed form.
const GZIP_RATIO: u64 = 4;

/// A block gives a column's new symbols a long run of ids. A small one stays in the cache and needs
/// little fresh memory, and a large one can be shared among cores.
const BLOCKS: RangeInclusive<usize> = 1 << 18..=1 << 21;

/// A file that can be read from its start any number of times.
#[derive(Clone, Debug)]
pub(crate) struct Input {
    path: PathBuf,
    store: Store,
    is_compressed: bool,
    /// The first bytes, unpacked.
    head: Arc<[u8]>,
    size: u64,
}

/// Where the bytes are, as they came.
#[derive(Clone, Debug)]
enum Store {
    AtPath,
    Memory(Arc<[u8]>),
    Open(Arc<Mutex<File>>),
}

/// One of several readers of an open file.
struct Shared(Arc<Mutex<File>>, u64);

impl Read for Shared {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut file = self.0.lock();
        file.seek(SeekFrom::Start(self.1))?;
        file.read(buffer).inspect(|&length| self.1 += length as u64)
    }
}

impl Store {
    /// Takes in all of a stream, and counts its bytes.
    fn of(mut pipe: impl Read) -> io::Result<(Store, u64)> {
        let mut bytes = Vec::new();
        let size = pipe.by_ref().take(MOST_IN_MEMORY).read_to_end(&mut bytes)? as u64;
        if let Some(Ok(mut file)) = (size == MOST_IN_MEMORY).then(tempfile::tempfile) {
            let size = io::copy(&mut Cursor::new(bytes).chain(pipe), &mut file)?;
            return Ok((Store::Open(Arc::new(file.into())), size));
        }
        let more = (size == MOST_IN_MEMORY).then(|| pipe.read_to_end(&mut bytes));
        let size = size + more.transpose()?.unwrap_or(0) as u64;
        Ok((Store::Memory(bytes.into()), size))
    }
}

impl Input {
    /// `-` is standard input.
    pub fn open(path: &Path) -> Result<Input> {
        let find = || {
            if path == "-" {
                return Store::of(io::stdin());
            }
            let file = File::open(path)?;
            match file.metadata()? {
                about if about.is_file() && about.len() > HEAD => Ok((Store::AtPath, about.len())),
                _ => Store::of(file),
            }
        };
        let (store, size) = find().map_err(|source| failure(path, source))?;
        let mut input = Input {
            path: path.into(),
            store,
            is_compressed: false,
            head: Arc::default(),
            size,
        };
        input.read_head()?;
        if input.starts_with(GZIP) {
            input.is_compressed = true;
            input.size = match input.read_head()? {
                HEAD => HEAD.max(size.saturating_mul(GZIP_RATIO)),
                all => all,
            };
        }
        Ok(input)
    }

    fn read_head(&mut self) -> Result<u64> {
        let mut head = Vec::with_capacity(HEAD as usize);
        let read = self.reader()?.take(HEAD).read_to_end(&mut head);
        let length = read.map_err(|source| self.failure(source, 1, &head))?;
        self.head = head.into();
        Ok(length as u64)
    }

    pub(super) fn reader(&self) -> Result<Box<dyn Read>> {
        let raw = self
            .bytes_from(0)
            .map_err(|source| failure(&self.path, source))?;
        Ok(match self.is_compressed {
            true => Box::new(MultiGzDecoder::new(raw)),
            false => raw,
        })
    }

    /// They are not unpacked.
    pub(super) fn bytes_from(&self, start: u64) -> io::Result<Box<dyn Read>> {
        fn from(mut bytes: impl Read + Seek + 'static, start: u64) -> io::Result<Box<dyn Read>> {
            bytes.seek(SeekFrom::Start(start))?;
            Ok(Box::new(bytes))
        }
        match &self.store {
            Store::AtPath => from(File::open(&self.path)?, start),
            Store::Memory(bytes) => from(Cursor::new(Arc::clone(bytes)), start),
            Store::Open(file) => Ok(Box::new(Shared(Arc::clone(file), start))),
        }
    }

    /// The error in reading on, after some `text` that starts on a line.
    pub(super) fn failure(&self, source: io::Error, line: usize, text: &[u8]) -> Error {
        if !self.is_compressed || source.raw_os_error().is_some() {
            return failure(&self.path, source);
        }
        let (name, line) = (self.name(), line + memchr::memchr_iter(b'\n', text).count());
        let message = format!("{name}:{line}: the compressed data is cut off or damaged: {source}");
        Diagnostic::new(message).help("get the file again").into()
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn name(&self) -> String {
        self.path.display().to_string()
    }

    /// The number of bytes. For a long compressed file it is a guess.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// How many bytes to read at a time.
    pub(super) fn block(&self) -> usize {
        (self.size as usize / 8).clamp(*BLOCKS.start(), *BLOCKS.end())
    }

    pub(super) fn is_compressed(&self) -> bool {
        self.is_compressed
    }

    pub(super) fn head(&self) -> &[u8] {
        &self.head
    }

    pub fn starts_with(&self, magic: &[u8]) -> bool {
        self.head.starts_with(magic)
    }
}

fn failure(path: &Path, source: io::Error) -> Error {
    let path = path.into();
    Error::Io { path, source }
}
