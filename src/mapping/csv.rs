//! Points of a CSV file, answered row by row.

use std::io::Write;

use serde_json::Value;

use super::halt::Halt;
use super::mapper::{Mapper, Numbers};
use crate::error::{Error, Result, log_warning};
use crate::formats::points::table::{MAX_CELLS, NUMBER_NAMES, PointTable, too_many_cells};
use crate::formats::syntax::csv::{CsvReader, CsvWriter, DecimalMark, Record};
use crate::formats::syntax::text::warn_of_code_page;

struct Columns {
    /// In the order of [`NUMBER_NAMES`]; the angle may be absent.
    numbers: Vec<usize>,
    camera: Option<usize>,
}

impl Columns {
    fn of(table: &CsvReader) -> Result<Self> {
        let numbers = NUMBER_NAMES.iter().filter_map(|name| table.column(name).transpose());
        let numbers: Vec<_> = numbers.collect::<Result<_>>()?;
        let mut names = (0..table.header().cell_count()).map(|column| table.header().text(column));
        if numbers.len() < 3
            && let Some(name) = names.find(|name| name.to_lowercase().starts_with("angle"))
        {
            log_warning!(
                Input,
                "{name:?} is copied as it is; only a column named angle, in radians, is mapped"
            );
        }
        Ok(Self { numbers, camera: table.column("camera")? })
    }
}

pub struct CsvPoints<'a> {
    columns: Columns,
    table: CsvReader<'a>,
    warned_of_code_page: bool,
}

impl<'a> CsvPoints<'a> {
    pub fn new(
        mut table: CsvReader<'a>,
        mapper: &Mapper,
        decimal: Option<DecimalMark>,
    ) -> Result<Self> {
        let columns = Columns::of(&table)?;
        mapper.check_source(columns.camera.is_some())?;
        table.settle_decimal_mark(decimal, &columns.numbers);
        Ok(Self { columns, table, warned_of_code_page: false })
    }

    /// Answers in the table's own dialect, or as a JSON array with an object on each line.
    pub fn stream(
        mut self,
        mapper: &mut Mapper,
        json: bool,
        output: &mut impl Write,
    ) -> Result<(), Halt> {
        let (keys, mut writer) = (self.keys(), CsvWriter::new(self.table.dialect()));
        match json {
            true => output.write_all(b"[")?,
            false => (self.table.above_header().iter().chain([self.table.header()]))
                .try_for_each(|record| writer.copy(record, output))?,
        }
        let (mut numbers, mut separator) = (Vec::new(), "");
        loop {
            if self.table.may_wait() {
                output.flush()?;
            }
            if !self.table.advance().map_err(Halt::Input)? {
                return Ok(output.write_all(if json { b"]\n" } else { b"" })?);
            }
            let mapped = self
                .table
                .holds_data()
                .then(|| self.map_row(mapper))
                .transpose()
                .map_err(Halt::Input)?;
            if !json {
                numbers.clear();
                numbers
                    .extend(self.columns.numbers.iter().copied().zip(mapped.into_iter().flatten()));
                writer.rewrite(self.table.row(), &numbers, self.table.decimal_mark(), output)?;
            } else if let Some(mapped) = mapped {
                let object = Value::Object(keys.iter().cloned().zip(self.values(mapped)).collect());
                writeln!(output, "{}{object}", std::mem::replace(&mut separator, ","))?;
            }
        }
    }

    pub fn collect(mut self, mapper: &mut Mapper) -> Result<PointTable> {
        let mut table =
            PointTable { columns: self.keys().into_iter().map(|key| (key, Vec::new())).collect() };
        while let Some(mapped) = self.next_point(mapper)? {
            if (table.len() + 1) * table.columns.len() > MAX_CELLS {
                return Err(self.table.locate(too_many_cells()));
            }
            table
                .columns
                .iter_mut()
                .zip(self.values(mapped))
                .for_each(|((_, cells), cell)| cells.push(cell));
        }
        Ok(table)
    }

    pub fn next_point(&mut self, mapper: &mut Mapper) -> Result<Option<Numbers>> {
        while self.table.advance()? {
            if self.table.holds_data() {
                return self.map_row(mapper).map(Some);
            }
        }
        Ok(None)
    }

    fn map_row(&mut self, mapper: &mut Mapper) -> Result<Numbers> {
        let mut given = [None; 3];
        for (value, &column) in given.iter_mut().zip(&self.columns.numbers) {
            *value = self.table.number(column)?;
        }
        let row = self.table.row();
        if self.columns.numbers[..2].iter().all(|&at| at >= row.cell_count()) {
            let message = "the row ends before x and y; check its delimiters, or remove it";
            return Err(self.table.locate(Error::invalid(message)));
        }
        let camera = || self.columns.camera.map(|column| row.text(column)).unwrap_or_default();
        mapper.map(given, camera, row.line).map_err(|error| self.table.locate(error))
    }

    /// The current row: our numbers, and text for the other columns.
    fn values(&mut self, mapped: Numbers) -> Vec<Value> {
        let (header, row) = (self.table.header(), self.table.row());
        let is_utf8 = |row: &Record| std::str::from_utf8(row.bytes()).is_ok();
        if !(self.warned_of_code_page || is_utf8(row) && is_utf8(header)) {
            warn_of_code_page("the table");
            self.warned_of_code_page = true;
        }
        let value = |column| match self.columns.numbers.iter().position(|&ours| ours == column) {
            Some(index) => mapped[index].into(),
            None => row.text(column).into(),
        };
        (0..header.cell_count()).map(value).collect()
    }

    /// The header's names, ours in lower case, and none empty or twice.
    fn keys(&self) -> Vec<String> {
        let Self { table, columns, .. } = self;
        let mut taken = std::collections::HashSet::new();
        let keys = (0..table.header().cell_count()).map(|column| {
            let mut key = match columns.numbers.iter().position(|&ours| ours == column) {
                Some(index) => NUMBER_NAMES[index].to_owned(),
                None if columns.camera == Some(column) => "camera".to_owned(),
                None => table.header().text(column).into_owned(),
            };
            while key.is_empty() || !taken.insert(key.clone()) {
                key += &format!("_{}", column + 1);
            }
            key
        });
        keys.collect()
    }
}
