//! Finds a table's header and dialect, then streams its rows.

use std::io::{BufReader, Cursor, Read};

use encoding_rs::UTF_8;
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::number::{DecimalMark, Reading, read_number};
use super::record::Record;
use crate::error::{Error, Phrase, Result, Setting, bail};
use crate::formats::syntax::text::TextEncoding;

const DELIMITERS: &[u8] = b",;\t|";
const MAX_ROWS_ABOVE_HEADER: usize = 100;
const BUFFER_BYTES: usize = 64 << 10;
const MISSING_VALUES: [&str; 6] = ["", "nan", "na", "n/a", "#n/a", "null"];

/// How a table is spelled.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Dialect {
    pub encoding: TextEncoding,
    pub delimiter: u8,
}

pub(crate) struct CsvReader<'a> {
    name: String,
    input: BufReader<Box<dyn Read + 'a>>,
    dialect: Dialect,
    above_header: Vec<Record>,
    header: Record,
    row: Record,
    /// As the user stated it, which settles every doubt.
    stated_mark: Option<DecimalMark>,
    /// As the first unambiguous number showed it.
    seen_mark: Option<DecimalMark>,
}

impl<'a> CsvReader<'a> {
    /// Reads up to the header: the first row that has all the `required` columns.
    pub fn open(input: impl Read + 'a, name: String, required: &[&str]) -> Result<Self> {
        // Enough to tell the encoding, and whatever has arrived with it, for the decimal mark.
        let mut start = Vec::new();
        let mut input = BufReader::with_capacity(BUFFER_BYTES, input);
        let read = input.by_ref().take(4).read_to_end(&mut start);
        read.map_err(|cause| Error::io(format!("cannot read {name}: {cause}")).caused_by(cause))?;
        start.extend(input.buffer());
        let input = input.into_inner();
        if start.starts_with(b"PK\x03\x04") || start.starts_with(b"\xd0\xcf\x11\xe0") {
            bail!("{name}: this is a workbook or an archive; save the table as CSV");
        }
        let encoding = TextEncoding::detect(&start).map_err(|error| error.at(&name))?;
        let input = Cursor::new(start.split_off(encoding.bom_len)).chain(input);
        let input: Box<dyn Read> = if encoding.encoding == UTF_8 {
            Box::new(input)
        } else {
            Box::new(DecodeReaderBytesBuilder::new().encoding(Some(encoding.encoding)).build(input))
        };
        let mut reader = Self {
            name,
            input: BufReader::with_capacity(BUFFER_BYTES, input),
            dialect: Dialect { encoding, delimiter: b',' },
            above_header: Vec::new(),
            header: Record::default(),
            row: Record::default(),
            stated_mark: None,
            seen_mark: None,
        };
        reader.find_header(required)?;
        Ok(reader)
    }

    fn find_header(&mut self, required: &[&str]) -> Result<()> {
        while self.above_header.len() <= MAX_ROWS_ABOVE_HEADER
            && self.row.read_next(&mut self.input, DELIMITERS).map_err(|e| self.locate(e))?
        {
            self.header = self.row.clone();
            for &delimiter in DELIMITERS {
                self.header.split(&[delimiter]);
                if required.iter().all(|name| self.columns_named(name).next().is_some()) {
                    self.dialect.delimiter = delimiter;
                    return Ok(());
                }
            }
            self.above_header.push(self.row.clone());
        }
        bail!(
            "{}: found no header; begin with a row that names the columns, such as {}",
            self.name,
            required.join(",")
        )
    }

    fn columns_named(&self, name: &str) -> impl Iterator<Item = usize> {
        // NumPy writes its header as a comment.
        (0..self.header.cell_count()).filter(move |&column| {
            let text = self.header.text(column);
            let text = if column == 0 { text.trim_start_matches(['#', ' ']) } else { &text };
            text.replace([' ', '-'], "_").eq_ignore_ascii_case(name)
        })
    }

    /// The column of this name, in any case, and with a space or a dash for an underscore.
    pub fn column(&self, name: &str) -> Result<Option<usize>> {
        let mut columns = self.columns_named(name);
        match (columns.next(), columns.next()) {
            (column, None) => Ok(column),
            _ => bail!(
                "{}:{}: two columns are named {name:?}; rename one",
                self.name,
                self.header.line
            ),
        }
    }

    /// Takes the decimal mark as stated, or looks for it in these columns of the rows that have
    /// already arrived.
    pub fn settle_decimal_mark(&mut self, stated: Option<DecimalMark>, columns: &[usize]) {
        self.stated_mark = stated;
        let arrived = self.input.buffer();
        let mut ahead = &arrived[..arrived.iter().rposition(is_line_end).unwrap_or(0)];
        let mut row = Record::default();
        while self.seen_mark.is_none()
            && row.read_next(&mut ahead, &[self.dialect.delimiter]) == Ok(true)
        {
            self.seen_mark =
                columns.iter().find_map(|&column| match read_number(&row.text(column))? {
                    Reading::Clear(_, mark) => mark,
                    Reading::Ambiguous { .. } => None,
                });
        }
    }

    pub fn decimal_mark(&self) -> DecimalMark {
        let usual =
            if self.dialect.delimiter == b';' { DecimalMark::Comma } else { DecimalMark::Point };
        self.stated_mark.or(self.seen_mark).unwrap_or(usual)
    }

    pub fn dialect(&self) -> Dialect {
        self.dialect
    }

    /// Titles, comments and blank rows.
    pub fn above_header(&self) -> &[Record] {
        &self.above_header
    }

    pub fn header(&self) -> &Record {
        &self.header
    }

    /// Whether the next row may have to be waited for.
    pub fn may_wait(&self) -> bool {
        !self.input.buffer().iter().any(is_line_end)
    }

    /// Moves on to the next row. False at the end.
    pub fn advance(&mut self) -> Result<bool> {
        let read = self.row.read_next(&mut self.input, &[self.dialect.delimiter]);
        let more = read.map_err(|error| self.locate(error))?;
        let (cells, columns) = (self.row.cell_count(), self.header.cell_count());
        if !self.row.is_blank_from(columns) && self.holds_data() {
            return Err(self.locate(Error::invalid(format!(
                "the row has {cells} cells, but the header has {columns}; put quotes around any \
                 cell that holds a {:?}",
                char::from(self.dialect.delimiter)
            ))));
        }
        Ok(more)
    }

    pub fn row(&self) -> &Record {
        &self.row
    }

    /// False for a blank row, and for a comment: a `#` row that does not fit the header.
    pub fn holds_data(&self) -> bool {
        let comment =
            self.row.bytes().starts_with(b"#") && self.row.cell_count() != self.header.cell_count();
        !comment && !self.row.is_blank_from(0)
    }

    /// The number in a cell of the current row; `None` if it is empty or says that it is missing.
    pub fn number(&mut self, column: usize) -> Result<Option<f64>> {
        let text = self.row.text(column);
        let (problem, remedies) = match read_number(&text) {
            Some(Reading::Clear(value, mark)) => {
                self.seen_mark = self.seen_mark.or(mark);
                return Ok(Some(value));
            }
            Some(Reading::Ambiguous { mark, fraction, .. }) if mark == self.decimal_mark() => {
                return Ok(Some(fraction));
            }
            Some(Reading::Ambiguous { thousands, .. }) if self.stated_mark.is_some() => {
                return Ok(Some(thousands));
            }
            Some(Reading::Ambiguous { fraction, thousands, .. }) => {
                let marks = ["point", "comma"].map(|mark| Setting::DecimalMark.set_to(mark));
                (format!("could be {fraction} or {thousands}"), Phrase::each("give", marks))
            }
            None if MISSING_VALUES.contains(&&*text.to_ascii_lowercase()) => return Ok(None),
            None => ("is not a finite number".to_owned(), Vec::new()),
        };
        let (name, shown) = (self.header.text(column), text.chars().take(40).collect::<String>());
        Err(self.locate(
            Error::invalid(format!("{name} is {shown:?}, which {problem}")).advise_all(remedies),
        ))
    }

    /// Puts the file and the current row's line in front of an error.
    pub fn locate(&self, error: Error) -> Error {
        error.on_line(self.name.as_ref(), self.row.line)
    }
}

fn is_line_end(byte: &u8) -> bool {
    matches!(byte, b'\n' | b'\r')
}
