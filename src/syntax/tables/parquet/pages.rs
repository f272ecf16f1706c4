//! The pages of one column of a row group, held to the limits on what they may unpack to.

use std::io::{BufRead, BufReader, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use bytes::Bytes;
use flate2::read::MultiGzDecoder;
use parquet::basic::{Compression, Encoding};
use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::reader::{ChunkReader, Length};
use parquet::file::serialized_reader::SerializedPageReader;

use super::thrift;
use crate::syntax::tables::Input;

/// The most bytes of a page or of the footer, and of the pages of one column that a few rows take.
pub(super) const LARGEST: usize = 256 << 20;
/// Old writers leave a dictionary's header, which is shorter than this, out of a column's size.
const HEADER: i64 = 100;
/// About what a member of a list takes in memory.
const MEMBER: usize = 8;

pub(super) fn fault<T>(message: impl Into<String>) -> Result<T> {
    Err(ParquetError::General(message.into()))
}

fn too_large<T>() -> Result<T> {
    fault(format!(
        "a page or a row unpacks to more than {} MB",
        LARGEST >> 20
    ))
}

pub(super) fn is_indexed(encoding: Encoding) -> bool {
    matches!(
        encoding,
        Encoding::PLAIN_DICTIONARY | Encoding::RLE_DICTIONARY
    )
}

pub(super) struct Source(pub Input);

impl Length for Source {
    fn len(&self) -> u64 {
        self.0.size()
    }
}

impl ChunkReader for Source {
    type T = BufReader<Box<dyn Read>>;

    /// It is asked only for the headers of pages.
    fn get_read(&self, start: u64) -> Result<Self::T> {
        let mut header = BufReader::with_capacity(512, self.0.bytes_from(start)?);
        match thrift::page_size(header.fill_buf()?) {
            Some(size) if size > LARGEST as i64 => too_large(),
            Some(_) => Ok(header),
            None => fault("the header of a page is cut off or ill-formed"),
        }
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes> {
        if start.saturating_add(length as u64) > self.len() {
            return fault("a page goes on beyond the end of the file");
        } else if length > LARGEST {
            return too_large();
        }
        let mut bytes = vec![0; length];
        self.0.bytes_from(start)?.read_exact(&mut bytes)?;
        Ok(bytes.into())
    }
}

pub(super) struct Pages {
    pages: SerializedPageReader<Source>,
    /// One that comes before those.
    pub first: Option<Page>,
    /// Whether all the others must index a dictionary.
    pub are_indexed: bool,
    /// The library would unpack gzip and Brotli to any size, so that is done here.
    own: Option<Compression>,
    is_repeated: bool,
    /// The bytes handed out since the reader last set this to 0.
    spent: Arc<AtomicUsize>,
}

impl Pages {
    pub fn new(
        source: &Arc<Source>,
        chunk: &ColumnChunkMetaData,
        rows: usize,
        spent: &Arc<AtomicUsize>,
    ) -> Result<Pages> {
        let start = chunk
            .dictionary_page_offset()
            .unwrap_or(chunk.data_page_offset());
        if start.min(chunk.data_page_offset()) < 0
            || chunk.compressed_size() < 0
            || chunk.file_path().is_some_and(|it| !it.is_empty())
        {
            return fault("its pages are not in this file");
        }
        let own = Some(chunk.compression());
        let own = own.filter(|it| matches!(it, Compression::GZIP(_) | Compression::BROTLI(_)));
        let is_repeated = chunk.column_descr().max_rep_level() > 0;
        // Only a list is read ahead of its last row.
        let spare = if is_repeated { 0 } else { HEADER };
        let chunk = (chunk.clone().into_builder())
            .set_compression(own.map_or(chunk.compression(), |_| Compression::UNCOMPRESSED))
            .set_dictionary_page_offset(chunk.dictionary_page_offset().filter(|&it| it > 0))
            .set_total_compressed_size(chunk.compressed_size().saturating_add(spare))
            .build()?;
        Ok(Pages {
            pages: SerializedPageReader::new(source.clone(), &chunk, rows, None)?,
            first: None,
            are_indexed: false,
            own,
            is_repeated,
            spent: spent.clone(),
        })
    }

    /// The `plain` bytes at the start are not compressed.
    fn unpack(&self, buffer: &mut Bytes, plain: usize) -> Result<()> {
        let (Some(codec), Some((levels, packed @ [_, ..]))) =
            (self.own, buffer.split_at_checked(plain))
        else {
            return Ok(());
        };
        let reader: Box<dyn Read> = match codec {
            Compression::GZIP(_) => Box::new(MultiGzDecoder::new(packed)),
            _ => Box::new(brotli_decompressor::Decompressor::new(packed, 1 << 16)),
        };
        let mut bytes = levels.to_vec();
        if reader.take(LARGEST as u64 + 1).read_to_end(&mut bytes)? > LARGEST {
            return too_large();
        }
        *buffer = bytes.into();
        Ok(())
    }
}

impl PageReader for Pages {
    fn get_next_page(&mut self) -> Result<Option<Page>> {
        if self.first.is_some() {
            return Ok(self.first.take());
        }
        let Some(mut page) = self.pages.get_next_page()? else {
            return Ok(None);
        };
        match &mut page {
            Page::DataPageV2 {
                is_compressed: false,
                ..
            } => {}
            Page::DataPageV2 {
                buf,
                def_levels_byte_len: def,
                rep_levels_byte_len: rep,
                ..
            } => self.unpack(buf, *def as usize + *rep as usize)?,
            Page::DataPage { buf, .. } | Page::DictionaryPage { buf, .. } => self.unpack(buf, 0)?,
        }
        let (bytes, values) = (page.buffer().len(), page.num_values() as usize);
        if self.are_indexed && !(page.is_data_page() && is_indexed(page.encoding())) {
            return fault("a page has another encoding than the footer states");
        } else if page.is_dictionary_page() {
            return match values <= bytes.max(2) {
                true => Ok(Some(page)),
                false => fault("a dictionary has fewer values than it states"),
            };
        }
        let cost = bytes + if self.is_repeated { values * MEMBER } else { 0 };
        match self.spent.fetch_add(cost, Relaxed) + cost > LARGEST {
            true => too_large(),
            false => Ok(Some(page)),
        }
    }

    fn peek_next_page(&mut self) -> Result<Option<PageMetadata>> {
        self.pages.peek_next_page()
    }

    fn skip_next_page(&mut self) -> Result<()> {
        self.pages.skip_next_page()
    }

    fn at_record_boundary(&mut self) -> Result<bool> {
        self.pages.at_record_boundary()
    }
}

impl Iterator for Pages {
    type Item = Result<Page>;

    fn next(&mut self) -> Option<Result<Page>> {
        self.get_next_page().transpose()
    }
}
