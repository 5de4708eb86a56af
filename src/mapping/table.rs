//! A whole table: recognising it, mapping it, and writing it again.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Cursor, Read, Write};
use std::path::Path;

use super::csv::CsvPoints;
use super::halt::Halt;
use super::held::HeldPoints;
use super::mapper::{Mapper, Numbers};
use crate::error::{Error, Result, Setting};
use crate::formats::atomic::{AtomicFile, write_error};
use crate::formats::overwriting::{FileKind, refuse_another_kind};
use crate::formats::points::table::{Original, PointFile, is_json};
use crate::formats::syntax::csv::{CsvReader, DecimalMark};
use crate::formats::syntax::numpy::is_npz;
use crate::formats::syntax::text::{
    MAX_BINARY_BYTES, MAX_JSON_POINTS_BYTES, decode_file, read_error, read_up_to,
};
use crate::geometry::{Calibration, Space};

const BUFFER_BYTES: usize = 64 << 10;

/// How a table of points is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TableFormat {
    /// In the dialect of the input, if that is CSV too.
    Csv,
    /// An array with an object for each point.
    Json,
    /// NumPy's archive, with an array for each column.
    Npz,
}

impl TableFormat {
    fn of_extension(path: &Path) -> Option<Self> {
        let extension = path.extension()?;
        let formats = [("csv", Self::Csv), ("json", Self::Json), ("npz", Self::Npz)];
        formats.into_iter().find(|(name, _)| extension.eq_ignore_ascii_case(name)).map(|it| it.1)
    }
}

/// Maps the columns `x`, `y` and `angle` (in radians) of a CSV, JSON or NPZ table, and keeps the
/// others as they are. For single points there is [`Calibration::transfer`].
#[derive(Clone, Copy)]
#[must_use]
pub struct TableMapping<'a> {
    calibration: &'a Calibration,
    pub(crate) from: Option<Space>,
    to: Space,
    pub(crate) format: Option<TableFormat>,
    pub(crate) decimal: Option<DecimalMark>,
}

/// What came of mapping a table.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct MappedTable {
    /// How many points have no place in the target. Their cells are left empty.
    pub lost: u64,
    /// The first of them: its line in a CSV table, or else its number from 1.
    pub first_lost: Option<u64>,
    pub(crate) is_of_lines: bool,
}

enum Points<'a> {
    Csv(Box<CsvPoints<'a>>),
    Held(HeldPoints),
}

/// Where a mapped table goes.
pub(crate) enum Destination<'a> {
    File(&'a Path),
    /// With its name. A reader that has left, as `head` does, is no failure.
    Stream(&'a mut dyn Write, &'a str),
}

impl Calibration {
    /// A way to take tables of points to `to`, each from the camera that its `camera` column names.
    pub fn map_table(&self, to: Space) -> TableMapping<'_> {
        TableMapping { calibration: self, from: None, to, format: None, decimal: None }
    }
}

impl TableMapping<'_> {
    /// Takes all points to be in this space, so that the table needs no `camera` column.
    pub fn from(self, space: Space) -> Self {
        Self { from: Some(space), ..self }
    }

    /// Writes this format, in place of that of the output's extension or else of the input.
    pub fn format(self, format: TableFormat) -> Self {
        Self { format: Some(format), ..self }
    }

    /// Says whether the decimal mark is a comma, for a CSV table whose numbers do not show it.
    pub fn decimal_comma(self, is_comma: bool) -> Self {
        Self {
            decimal: Some(if is_comma { DecimalMark::Comma } else { DecimalMark::Point }),
            ..self
        }
    }

    /// Maps one file to another, or to itself. The output is written whole or not at all.
    ///
    /// # Errors
    /// If a row is not valid, with its line; if the calibration lacks a camera or millimetres that
    /// are needed; or if the output cannot be written, or is a file of another kind.
    pub fn file(&self, input: impl AsRef<Path>, output: impl AsRef<Path>) -> Result<MappedTable> {
        self.map(open(input.as_ref())?, input.as_ref(), Destination::File(output.as_ref()))
    }

    /// Maps a stream. CSV is answered row by row as it comes, and NPZ is answered in CSV unless
    /// [`Self::format`] says otherwise.
    ///
    /// # Errors
    /// As [`Self::file`].
    pub fn stream(&self, input: impl Read, mut output: impl Write) -> Result<MappedTable> {
        self.map(input, Path::new("the table"), Destination::Stream(&mut output, "the answer"))
    }

    /// `name` is the input's.
    pub(crate) fn map(
        &self,
        input: impl Read,
        name: &Path,
        to: Destination,
    ) -> Result<MappedTable> {
        let mut mapper = Mapper::new(self.calibration, self.from, self.to)?;
        let points = self.read(input, name, &mapper)?;
        let is_of_lines = matches!(points, Points::Csv(_));
        let failure = |halt, output: &Path| match halt {
            Halt::Input(error) => error,
            Halt::Output(cause) => write_error(output, &cause),
        };
        match to {
            Destination::File(path) => {
                let extension = path.extension().unwrap_or_default();
                if ["xlsx", "xls", "ods"].iter().any(|name| extension.eq_ignore_ascii_case(name)) {
                    let error =
                        Error::usage("map writes no workbooks").in_setting(Setting::OutputFile);
                    return Err(error.advise("name a .csv, .json or .npz file"));
                }
                refuse_another_kind(path, FileKind::Points)?;
                let mut file = AtomicFile::create(path)?;
                let usual = TableFormat::of_extension(path);
                self.answer(points, &mut mapper, usual, &mut file)
                    .map_err(|it| failure(it, path))?;
                file.commit()?;
            }
            Destination::Stream(output, name) => {
                // NPZ is no answer for a terminal or a pipe.
                let is_npz =
                    matches!(&points, Points::Held(it) if format_of(it) == TableFormat::Npz);
                match self.answer(points, &mut mapper, is_npz.then_some(TableFormat::Csv), output) {
                    Err(Halt::Output(cause)) if cause.kind() == io::ErrorKind::BrokenPipe => {}
                    outcome => outcome.map_err(|halt| failure(halt, Path::new(name)))?,
                }
            }
        }
        let (lost, first_lost) = mapper.lost.map_or((0, None), |it| (it.count, Some(it.first)));
        Ok(MappedTable { lost, first_lost, is_of_lines })
    }

    /// The x, y and angle of each point, and how many have no place in the target.
    pub(crate) fn numbers(&self, input: impl Read, name: &Path) -> Result<(Vec<Numbers>, u64)> {
        let mut mapper = Mapper::new(self.calibration, self.from, self.to)?;
        let numbers = match self.read(input, name, &mapper)? {
            Points::Csv(mut points) => {
                std::iter::from_fn(|| points.next_point(&mut mapper).transpose())
                    .collect::<Result<_>>()?
            }
            Points::Held(mut points) => points.map(&mut mapper)?,
        };
        Ok((numbers, mapper.lost.map_or(0, |lost| lost.count)))
    }

    /// In the format that was asked for, or else the `usual` one, or else its own.
    fn answer(
        &self,
        points: Points,
        mapper: &mut Mapper,
        usual: Option<TableFormat>,
        output: &mut dyn Write,
    ) -> Result<(), Halt> {
        let output = &mut BufWriter::with_capacity(BUFFER_BYTES, output);
        match (points, self.format.or(usual)) {
            (Points::Csv(points), Some(TableFormat::Npz)) => {
                points.collect(mapper).map_err(Halt::Input)?.write_npz(output)?
            }
            (Points::Csv(points), format) => {
                points.stream(mapper, format == Some(TableFormat::Json), output)?
            }
            (Points::Held(mut points), format) => {
                points.map(mapper).map_err(Halt::Input)?;
                let (own, file) = (format_of(&points), points.file);
                match format.unwrap_or(own) {
                    format if format == own && self.format != Some(TableFormat::Json) => {
                        file.write_in_kind(output)?
                    }
                    TableFormat::Csv => file.table.write_csv(output)?,
                    TableFormat::Json => file.table.write_json(output)?,
                    TableFormat::Npz => file.table.write_npz(output)?,
                }
            }
        }
        Ok(output.flush()?)
    }

    fn read<'r>(&self, input: impl Read + 'r, path: &Path, mapper: &Mapper) -> Result<Points<'r>> {
        // Only what has arrived is looked at, since a live pipe may send one row and wait.
        let (mut input, mut start) = (BufReader::with_capacity(BUFFER_BYTES, input), Vec::new());
        input.by_ref().take(4).read_to_end(&mut start).map_err(|cause| read_error(path, &cause))?;
        start.extend(input.buffer());
        let (is_npz, is_json) = (is_npz(&start), is_json(&String::from_utf8_lossy(&start)));
        let input = Cursor::new(start).chain(input.into_inner());
        let name = path.display().to_string();
        let held = if is_npz {
            PointFile::from_npz(&read_up_to(input, MAX_BINARY_BYTES, path)?)
        } else if is_json {
            decode_file(&read_up_to(input, MAX_JSON_POINTS_BYTES, path)?, path)
                .and_then(|text| PointFile::from_json(&text))
        } else {
            let table = CsvReader::open(input, name, &["x", "y"])?;
            return Ok(Points::Csv(Box::new(CsvPoints::new(table, mapper, self.decimal)?)));
        };
        Ok(Points::Held(HeldPoints::new(held.map_err(|error| error.in_file(path))?, name, mapper)?))
    }
}

fn format_of(points: &HeldPoints) -> TableFormat {
    match points.file.original {
        Original::Json(_) => TableFormat::Json,
        Original::Npz(_) => TableFormat::Npz,
    }
}

pub(crate) fn open(path: &Path) -> Result<File> {
    File::open(path).map_err(|cause| read_error(path, &cause))
}
