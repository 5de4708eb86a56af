//! An `.npz` file: a zip of arrays.

use std::fmt::Display;
use std::io::{self, Read, Write};

use flate2::Compression;
use flate2::read::DeflateDecoder;
use flate2::write::DeflateEncoder;
use rawzip::{CompressionMethod, ZipArchive, ZipArchiveWriter};

use crate::error::{Error, Result, bail};
use crate::formats::syntax::text::MAX_BINARY_BYTES;

const MAX_ARRAYS: usize = 4096;

pub(crate) fn is_npz(start: &[u8]) -> bool {
    start.starts_with(b"PK\x03\x04")
}

fn damaged(cause: impl Display) -> Error {
    Error::invalid(format!("the NPZ file is damaged or cut short ({cause}); copy or save it again"))
}

/// Each array's name, and its bytes as a `.npy` file.
pub(crate) fn read_npz(bytes: &[u8]) -> Result<Vec<(String, Vec<u8>)>> {
    let archive = ZipArchive::from_slice(bytes).map_err(damaged)?;
    let entries: Vec<_> =
        archive.entries().take(MAX_ARRAYS + 1).collect::<Result<_, _>>().map_err(damaged)?;
    let unpacked =
        entries.iter().map(|entry| entry.uncompressed_size_hint()).fold(0, u64::saturating_add);
    if entries.len() > MAX_ARRAYS || unpacked > MAX_BINARY_BYTES {
        bail!(
            "past the limit of {MAX_ARRAYS} arrays and {} MiB, unpacked, for an NPZ file",
            MAX_BINARY_BYTES >> 20
        );
    }
    let arrays = entries.iter().map(|entry| {
        let file_name = String::from_utf8_lossy(entry.file_path().as_ref()).into_owned();
        let Some(name) = file_name.strip_suffix(".npy") else {
            bail!("this is a workbook or an archive, not NumPy's NPZ; unpack it, or save a table as CSV");
        };
        let packed = archive.get_entry(entry.wayfinder()).map_err(damaged)?;
        let reader: Box<dyn Read> = match entry.compression_method() {
            CompressionMethod::STORE => Box::new(packed.data()),
            _ => Box::new(DeflateDecoder::new(packed.data())),
        };
        let promised = entry.uncompressed_size_hint();
        let mut array = Vec::with_capacity(promised as usize);
        packed.verifying_reader(reader.take(promised + 1)).read_to_end(&mut array).map_err(damaged)?;
        Ok((name.to_owned(), array))
    });
    arrays.collect()
}

pub(crate) struct NpzWriter<W: Write>(ZipArchiveWriter<W>);

impl<W: Write> NpzWriter<W> {
    pub fn new(output: W) -> Self {
        Self(ZipArchiveWriter::new(output))
    }

    /// Adds the `.npy` file that `write` writes.
    pub fn add(
        &mut self,
        name: &str,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> io::Result<()> {
        let file_name = format!("{name}.npy");
        let file =
            self.0.new_file(file_name.as_str()).compression_method(CompressionMethod::DEFLATE);
        let (mut entry, config) = file.start().map_err(io::Error::other)?;
        let mut array = config.wrap(DeflateEncoder::new(&mut entry, Compression::fast()));
        write(&mut array)?;
        let (encoder, descriptor) = array.finish().map_err(io::Error::other)?;
        encoder.finish()?;
        entry.finish(descriptor).map(drop).map_err(io::Error::other)
    }

    pub fn finish(self) -> io::Result<()> {
        self.0.finish().map(drop).map_err(io::Error::other)
    }
}
