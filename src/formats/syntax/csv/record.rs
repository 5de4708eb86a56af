//! Rows and cells, as the bytes that the file holds.
//!
//! The csv crate would hand back cells without their quoting, and lets one stray quote swallow the
//! rest of the input in silence. Here a row can be written again exactly, and has a size limit.

use std::borrow::Cow;
use std::io::{self, BufRead};

use crate::error::{Error, Result, bail};
use crate::formats::syntax::text::decode_bytes;

const MAX_ROW_BYTES: usize = 1 << 20;

/// One row, which spans several lines where a quoted cell does.
#[derive(Clone, Default)]
pub(crate) struct Record {
    /// The line on which it starts, from 1.
    pub line: u64,
    /// `\n`, `\r\n`, `\r`, or nothing at the end of the input.
    pub ending: &'static str,
    bytes: Vec<u8>,
    delimiters_at: Vec<usize>,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    CellStart,
    Plain,
    Quoted,
    /// After a quote that either closes the cell or is the first of two.
    AfterQuote,
}

impl State {
    fn after(self, byte: u8, delimiters: &[u8]) -> Self {
        match (self, byte) {
            (Self::Quoted, b'"') => Self::AfterQuote,
            (Self::Quoted, _) | (Self::CellStart | Self::AfterQuote, b'"') => Self::Quoted,
            _ if delimiters.contains(&byte) => Self::CellStart,
            (Self::CellStart, b' ') => Self::CellStart,
            _ => Self::Plain,
        }
    }
}

impl Record {
    /// Reads the row after this one, ending cells at any of `delimiters`. False at the end.
    pub(super) fn read_next(
        &mut self,
        input: &mut impl BufRead,
        delimiters: &[u8],
    ) -> Result<bool> {
        self.line += 1 + self.bytes.iter().filter(|&&byte| byte == b'\n').count() as u64;
        self.bytes.clear();
        self.ending = "";
        let mut state = State::CellStart;
        while self.ending.is_empty() {
            let chunk = available(input)?;
            if chunk.is_empty() {
                break;
            }
            let end = chunk.iter().position(|&byte| {
                state = state.after(byte, delimiters);
                state != State::Quoted && matches!(byte, b'\n' | b'\r')
            });
            let len = end.unwrap_or(chunk.len());
            self.bytes.extend(&chunk[..len]);
            self.ending = end.map_or("", |end| if chunk[end] == b'\n' { "\n" } else { "\r" });
            input.consume(len + self.ending.len());
            if self.bytes.len() > MAX_ROW_BYTES {
                bail!("the row is longer than {} MiB; is a quote left open?", MAX_ROW_BYTES >> 20);
            }
        }
        if state == State::Quoted {
            bail!("a quote opens here and never closes; close it or remove it");
        }
        if self.ending == "\r" && available(input)?.starts_with(b"\n") {
            input.consume(1);
            self.ending = "\r\n";
        }
        self.split(delimiters);
        Ok(!self.bytes.is_empty() || !self.ending.is_empty())
    }

    pub(super) fn split(&mut self, delimiters: &[u8]) {
        self.delimiters_at.clear();
        let mut state = State::CellStart;
        for (at, &byte) in self.bytes.iter().enumerate() {
            state = state.after(byte, delimiters);
            if state == State::CellStart && byte != b' ' {
                self.delimiters_at.push(at);
            }
        }
    }

    /// The whole row but for its ending.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub fn cell_count(&self) -> usize {
        self.delimiters_at.len() + 1
    }

    /// A cell with its quotes and spaces; empty past the end of the row.
    pub fn raw_cell(&self, column: usize) -> &[u8] {
        if column >= self.cell_count() {
            return &[];
        }
        let start = column.checked_sub(1).map_or(0, |before| self.delimiters_at[before] + 1);
        &self.bytes[start..self.delimiters_at.get(column).copied().unwrap_or(self.bytes.len())]
    }

    /// A cell's text, without its quotes and the spaces around it.
    pub fn text(&self, column: usize) -> Cow<'_, str> {
        fn trim(text: &str) -> &str {
            text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}'))
        }
        let raw = self.raw_cell(column).trim_ascii();
        match (raw, decode_bytes(raw)) {
            ([b'"', inner @ .., b'"'], _) => {
                trim(&decode_bytes(inner)).replace("\"\"", "\"").into()
            }
            (_, Cow::Borrowed(text)) => trim(text).into(),
            (_, Cow::Owned(text)) => trim(&text).to_owned().into(),
        }
    }

    pub(super) fn is_blank_from(&self, column: usize) -> bool {
        (column..self.cell_count()).all(|column| self.text(column).is_empty())
    }
}

fn available(input: &mut impl BufRead) -> Result<&[u8]> {
    let unreadable = |cause| Error::io(format!("cannot read: {cause}")).caused_by(cause);
    loop {
        match input.fill_buf() {
            Ok([]) => return Ok(&[]),
            // The second call only hands out what the first has read.
            Ok(_) => return input.fill_buf().map_err(unreadable),
            Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
            Err(cause) => return Err(unreadable(cause)),
        }
    }
}
