//! Users' text, in whatever encoding their editor or spreadsheet saved it.

use std::borrow::Cow;
use std::fmt::Display;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::{Error, Result, bail, log_warning};

/// Several times a calibration with the most cameras allowed.
const MAX_TEXT_BYTES: u64 = 8 << 20;
pub(crate) const MAX_JSON_POINTS_BYTES: u64 = 64 << 20;
/// Of NumPy's files.
pub(crate) const MAX_BINARY_BYTES: u64 = 256 << 20;

/// How a file spells its characters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct TextEncoding {
    /// UTF-16 in either byte order, or UTF-8, which here stands for Windows-1252 too.
    pub encoding: &'static Encoding,
    pub bom_len: usize,
}

impl TextEncoding {
    /// Judges by a file's first four bytes.
    pub fn detect(start: &[u8]) -> Result<Self> {
        let (encoding, bom_len) = match start {
            [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
                bail!("the text is UTF-32; save it as UTF-8")
            }
            [1..=255, 0, ..] => (UTF_16LE, 0),
            [0, 1..=255, ..] => (UTF_16BE, 0),
            _ => Encoding::for_bom(start).unwrap_or((UTF_8, 0)),
        };
        Ok(Self { encoding, bom_len })
    }
}

/// Reads bytes as UTF-8 or, where they are not that, as Windows-1252.
pub(crate) fn decode_bytes(bytes: &[u8]) -> Cow<'_, str> {
    match std::str::from_utf8(bytes) {
        Ok(text) => text.into(),
        Err(_) => WINDOWS_1252.decode_without_bom_handling(bytes).0,
    }
}

/// Says that a code page was guessed, since no file states its own.
pub(crate) fn warn_of_code_page(place: impl Display) {
    log_warning!(
        Input,
        "{place} is not UTF-8, so it was read as Windows-1252; if its text comes out wrong, save it as UTF-8"
    );
}

pub(crate) fn read_error(path: &Path, cause: &io::Error) -> Error {
    Error::io(format!("cannot read {}: {cause}", path.display()))
        .naming_file(path)
        .caused_by_io(cause)
}

/// All of `input`, which is the file at `path`, unless that is more than `limit` bytes.
pub(crate) fn read_up_to(input: impl Read, limit: u64, path: &Path) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    // A pipe has no length, and shows it only by being read.
    let stated_len = path.metadata().map_or(0, |file| file.len());
    if stated_len <= limit {
        bytes.reserve_exact(stated_len as usize);
        input.take(limit + 1).read_to_end(&mut bytes).map_err(|cause| read_error(path, &cause))?;
    }
    if stated_len.max(bytes.len() as u64) > limit {
        bail!(
            "{}: past the limit of {} MiB for such a file; is it the right file?",
            path.display(),
            limit >> 20
        );
    }
    Ok(bytes)
}

/// A file's bytes. Its first eight tell `is_binary` which limit holds.
pub(crate) fn read_text_or_binary(
    path: &Path,
    is_binary: impl Fn(&[u8]) -> bool,
) -> Result<Vec<u8>> {
    let unreadable = |cause| read_error(path, &cause);
    let (mut file, mut start) = (File::open(path).map_err(unreadable)?, Vec::new());
    file.by_ref().take(8).read_to_end(&mut start).map_err(unreadable)?;
    let limit = if is_binary(&start) { MAX_BINARY_BYTES } else { MAX_TEXT_BYTES };
    read_up_to(start.chain(file), limit, path)
}

/// A whole text file, as [`decode_file`] gives it.
pub(crate) fn read_text(path: &Path) -> Result<String> {
    decode_file(&read_text_or_binary(path, |_| false)?, path).map_err(|error| error.in_file(path))
}

/// The text, with no byte-order mark and with `\n` for every line ending.
pub(crate) fn decode_file(bytes: &[u8], path: &Path) -> Result<String> {
    let TextEncoding { encoding, bom_len } = TextEncoding::detect(bytes)?;
    let body = &bytes[bom_len..];
    let text = if encoding == UTF_8 {
        decode_bytes(body)
    } else {
        encoding.decode_without_bom_handling(body).0
    };
    if text.contains('\0') {
        bail!("this is not a text file; is it the right file?");
    }
    if encoding == UTF_8 && matches!(text, Cow::Owned(_)) {
        warn_of_code_page(path.display());
    }
    // A file that passed twice through Windows has two marks, or CR CR LF.
    let text = text.trim_start_matches('\u{feff}').replace("\r\r\n", "\n");
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}
