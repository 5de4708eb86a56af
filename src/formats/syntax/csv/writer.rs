//! Writes rows back in the dialect they came in, with some numbers changed.

use std::io::{self, Write};

use encoding_rs::{UTF_8, UTF_16LE};

use super::{DecimalMark, Dialect, Record};

/// A spreadsheet runs a cell that starts with one of these.
const FORMULA_STARTS: [char; 6] = ['=', '+', '-', '@', '\t', '\r'];

/// Text as a cell of a comma-separated file, behind an apostrophe if it could be a formula.
pub(crate) fn text_cell(text: &str) -> String {
    let is_formula = text.trim_start_matches(' ').starts_with(FORMULA_STARTS)
        && !text.parse().is_ok_and(f64::is_finite);
    let text = format!("{}{text}", if is_formula { "'" } else { "" });
    // Any delimiter, since a spreadsheet goes by its user's language.
    match text.contains([',', ';', '\t', '|', '"', '\n', '\r']) {
        true => format!("\"{}\"", text.replace('"', "\"\"")),
        false => text,
    }
}

/// Undoes the apostrophe of [`text_cell`].
pub(crate) fn without_formula_guard(text: &str) -> &str {
    text.strip_prefix('\'').filter(|rest| rest.starts_with(FORMULA_STARTS)).unwrap_or(text)
}

pub(crate) struct CsvWriter {
    dialect: Dialect,
    /// The row being built, in UTF-8 if the file is UTF-16.
    row: Vec<u8>,
}

impl CsvWriter {
    pub fn new(dialect: Dialect) -> Self {
        let mark = if dialect.encoding.bom_len > 0 { "\u{feff}" } else { "" };
        Self { dialect, row: mark.into() }
    }

    pub fn copy(&mut self, record: &Record, output: &mut impl Write) -> io::Result<()> {
        self.row.extend(record.bytes());
        self.end_row(record, output)
    }

    /// Writes the row with these columns replaced by numbers, or emptied.
    pub fn rewrite(
        &mut self,
        record: &Record,
        numbers: &[(usize, Option<f64>)],
        mark: DecimalMark,
        output: &mut impl Write,
    ) -> io::Result<()> {
        for column in 0..record.cell_count() {
            if column > 0 {
                self.row.push(self.dialect.delimiter);
            }
            match numbers.iter().find(|(changed, _)| *changed == column) {
                None => self.row.extend(record.raw_cell(column)),
                Some((_, None)) => {}
                Some((_, Some(number))) => self.push_number(*number, mark)?,
            }
        }
        self.end_row(record, output)
    }

    fn push_number(&mut self, number: f64, mark: DecimalMark) -> io::Result<()> {
        let mark = mark.char() as u8;
        let quote = (mark == self.dialect.delimiter).then_some(b'"');
        self.row.extend(quote);
        let start = self.row.len();
        write!(self.row, "{number}")?;
        if let Some(point) = self.row[start..].iter().position(|&byte| byte == b'.') {
            self.row[start + point] = mark;
            // With exactly three decimals, the next reader could take it for thousands.
            if self.row.len() - (start + point) == 4 {
                self.row.push(b'0');
            }
        }
        self.row.extend(quote);
        Ok(())
    }

    fn end_row(&mut self, record: &Record, output: &mut impl Write) -> io::Result<()> {
        self.row.extend(record.ending.as_bytes());
        let encoding = self.dialect.encoding.encoding;
        if encoding != UTF_8 {
            let to_bytes = if encoding == UTF_16LE { u16::to_le_bytes } else { u16::to_be_bytes };
            self.row =
                String::from_utf8_lossy(&self.row).encode_utf16().flat_map(to_bytes).collect();
        }
        let written = output.write_all(&self.row);
        self.row.clear();
        written
    }
}
