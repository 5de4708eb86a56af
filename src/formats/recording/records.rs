//! Walks an MCAP file's records by their lengths, and loads only those that are wanted.
//!
//! The `mcap` crate's readers load every record, or need the index that a cut file lacks.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;

use bytes::Bytes;
use mcap::MAGIC;
use mcap::records::op;

use crate::error::{Error, Result, bail};

/// An opcode and a length.
const PREFIX_LEN: u64 = 9;
/// Enough for the fields before a chunk's records, or a message's data.
const PEEK_LEN: usize = 40;
const MAX_LOAD: u64 = 1 << 31;

/// Whether a regular file starts as MCAP does.
pub(crate) fn is_mcap(path: &Path) -> bool {
    let mut start = [0; MAGIC.len()];
    let read = || File::open(path)?.read_exact(&mut start);
    path.is_file() && { read }().is_ok() && start == MAGIC
}

#[derive(Clone, Copy, PartialEq, Eq)]
struct Extent {
    start: u64,
    end: u64,
    /// Zero for none.
    crc: u32,
}

#[derive(Clone, Copy)]
pub(super) struct Record {
    pub opcode: u8,
    /// The body's first bytes, not yet checked against the checksum.
    pub peek: [u8; PEEK_LEN],
    body: Extent,
    chunk: Option<Extent>,
}

pub(super) struct Records {
    file: File,
    len: u64,
    is_finished: bool,
    at: u64,
    chunk: Option<Extent>,
    loaded: Option<(Extent, Bytes)>,
}

impl Records {
    pub fn open(path: &Path) -> Result<Self> {
        let len = path.metadata().map_err(unreadable)?.len();
        let file = File::open(path).map_err(unreadable)?;
        let at = MAGIC.len() as u64;
        let mut records = Self { file, len, is_finished: false, at, chunk: None, loaded: None };
        if len < 2 * at || records.read(0, at)? != MAGIC {
            bail!("it is not a recording, or was cut before its first frame");
        }
        records.is_finished = records.read(len - at, len)? == MAGIC;
        Ok(records)
    }

    pub fn is_finished(&self) -> bool {
        self.is_finished
    }

    /// The next record, within a chunk or not; none at the end of the data or at the cut.
    pub fn next(&mut self) -> Result<Option<Record>> {
        loop {
            self.chunk.take_if(|chunk| chunk.end == self.at);
            let limit = self.chunk.map_or(self.len, |chunk| chunk.end);
            let start = self.at + PREFIX_LEN;
            let head = self.read(self.at, limit.min(start + PEEK_LEN as u64))?;
            let mut fields = Fields(&head);
            let (opcode, len) = (fields.array().map_or(0, |[opcode]| opcode), fields.u64());
            let end = len.map(|len| start.saturating_add(len));
            // A power cut can leave zeros where the last writes should be.
            let Some(end) = end.filter(|&end| end <= limit && opcode != 0) else {
                let is_cut = !self.is_finished && self.chunk.is_none();
                return if is_cut { Ok(None) } else { Err(damaged(self.at)) };
            };
            let mut peek = [0; PEEK_LEN];
            peek[..fields.0.len()].copy_from_slice(fields.0);
            let body = Extent { start, end, crc: 0 };
            match opcode {
                op::DATA_END => return Ok(None),
                op::CHUNK if self.chunk.is_none() => self.enter_chunk(body, &peek)?,
                _ => {
                    self.at = end;
                    return Ok(Some(Record { opcode, peek, body, chunk: self.chunk }));
                }
            }
        }
    }

    fn enter_chunk(&mut self, body: Extent, peek: &[u8]) -> Result<()> {
        // Past two times and a size.
        let mut fields = Fields(&peek[24..]);
        let (crc, compression_len) = (fields.u32().unwrap_or(0), fields.u32());
        let start = body.start + PEEK_LEN as u64;
        if matches!(compression_len, Some(3 | 4)) {
            bail!("it has been compressed, which rigstitch cannot read; use the original");
        } else if compression_len != Some(0) || body.end.checked_sub(start) != fields.u64() {
            return Err(damaged(self.at));
        }
        (self.at, self.chunk) = (start, Some(Extent { start, end: body.end, crc }));
        Ok(())
    }

    /// A record's body, once its chunk has passed its checksum.
    pub fn load(&mut self, record: &Record) -> Result<Bytes> {
        let whole = record.chunk.unwrap_or(record.body);
        if self.loaded.as_ref().is_none_or(|(loaded, _)| *loaded != whole) {
            self.loaded = None;
            let bytes = self.read(whole.start, whole.end)?;
            if whole.crc != 0 && crc32fast::hash(&bytes) != whole.crc {
                return Err(damaged(whole.start));
            }
            self.loaded = Some((whole, bytes));
        }
        self.read(record.body.start, record.body.end)
    }

    fn read(&mut self, start: u64, end: u64) -> Result<Bytes> {
        if let Some((loaded, bytes)) = &self.loaded
            && loaded.start <= start
            && end <= loaded.end
        {
            return Ok(bytes.slice((start - loaded.start) as usize..(end - loaded.start) as usize));
        }
        let (len, mut bytes) = (end - start, Vec::new());
        if len >= MAX_LOAD || bytes.try_reserve_exact(len as usize).is_err() {
            return Err(damaged(start));
        }
        self.file.seek(SeekFrom::Start(start)).map_err(unreadable)?;
        if (&self.file).take(len).read_to_end(&mut bytes).map_err(unreadable)? as u64 != len {
            bail!("it has shrunk while it was being read");
        }
        Ok(bytes.into())
    }
}

impl Record {
    pub fn damaged(&self) -> Error {
        damaged(self.body.start)
    }
}

fn damaged(offset: u64) -> Error {
    Error::invalid(format!("the recording is damaged near byte {offset}; copy it again"))
}

fn unreadable(cause: io::Error) -> Error {
    Error::io(format!("cannot read it: {cause}"))
}

/// A record's fields, in turn. Unlike the crate's parser, it allocates nothing for a stated length.
pub(super) struct Fields<'a>(pub &'a [u8]);

impl<'a> Fields<'a> {
    pub fn bytes(&mut self, len: u64) -> Option<&'a [u8]> {
        self.0.split_off(..usize::try_from(len).ok()?)
    }

    pub fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.bytes(N as u64)?.try_into().ok()
    }

    pub fn u16(&mut self) -> Option<u16> {
        self.array().map(u16::from_le_bytes)
    }

    pub fn u32(&mut self) -> Option<u32> {
        self.array().map(u32::from_le_bytes)
    }

    pub fn u64(&mut self) -> Option<u64> {
        self.array().map(u64::from_le_bytes)
    }

    pub fn counted(&mut self) -> Option<&'a [u8]> {
        let len = self.u32()?;
        self.bytes(len.into())
    }

    pub fn text(&mut self) -> Option<&'a str> {
        str::from_utf8(self.counted()?).ok()
    }
}
