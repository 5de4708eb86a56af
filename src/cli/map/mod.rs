//! `rigstitch map`: a table of points and angles from one coordinate frame to another.

mod csv;
mod held;
mod mapper;

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Cursor, IsTerminal, Read, Write};
use std::path::{Path, PathBuf};

use super::common::{CalibrationArg, DecimalArg, Failure, Outcome};
use super::overwriting::{FileKind, refuse_another_kind, refuse_to_overwrite};
use crate::error::{Error, Result};
use crate::formats::atomic::{AtomicFile, write_error};
use crate::formats::csv::{CsvReader, DecimalMark};
use crate::formats::numpy::is_npz;
use crate::formats::point_table::{PointFile, is_json};
use crate::formats::text::{
    MAX_BINARY_BYTES, MAX_JSON_POINTS_BYTES, decode_file, read_error, read_up_to,
};
use crate::geometry::{Calibration, Space};
use csv::CsvPoints;
use held::HeldPoints;
pub(super) use mapper::Numbers;
use mapper::{Lost, Mapper, named_space};

#[derive(clap::Args)]
pub struct Args {
    /// A CSV, JSON or NPZ file with x, y and optionally angle (radians) [default: standard input]
    file: Option<PathBuf>,
    /// Where the points are: a camera's name, canvas or world [default: the camera column]
    #[arg(long, value_name = "SPACE")]
    from: Option<String>,
    /// Where to take them: a camera's name, canvas or world
    #[arg(long, value_name = "SPACE")]
    to: String,
    #[command(flatten)]
    calibration: CalibrationArg,
    /// The file to write, as its extension says [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    decimal: DecimalArg,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Csv,
    Json,
    Npz,
}

impl Kind {
    fn of_extension(path: &Path) -> Option<Self> {
        let extension = path.extension()?;
        let kinds = [("csv", Self::Csv), ("json", Self::Json), ("npz", Self::Npz)];
        kinds
            .into_iter()
            .find(|(name, _)| extension.eq_ignore_ascii_case(name))
            .map(|(_, kind)| kind)
    }
}

enum Input {
    Csv(Box<CsvPoints>),
    Held(HeldPoints),
}

enum Stop {
    Input(Error),
    Output(io::Error),
}

impl Stop {
    fn into_error(self, output: &Path) -> Error {
        match self {
            Self::Input(error) => error,
            Self::Output(cause) => write_error(output, &cause),
        }
    }
}

impl From<io::Error> for Stop {
    fn from(cause: io::Error) -> Self {
        Self::Output(cause)
    }
}

pub fn run(args: &Args, json: bool) -> Outcome {
    let calibration = Calibration::load(&args.calibration.path)?;
    let to =
        named_space(&calibration, &args.to).map_err(|error| Failure::Usage(error.at("--to")))?;
    let mut mapper = Mapper::new(&calibration, args.from.as_deref(), to)?;
    let input = open(&args.file, &mapper, args.decimal.mark)?;
    let unit = if matches!(input, Input::Csv(_)) { "on line" } else { "at point" };
    let target = named_file(&args.output);
    let extension = target.and_then(Path::extension).unwrap_or_default();
    if ["xlsx", "xls", "ods"].iter().any(|name| extension.eq_ignore_ascii_case(name)) {
        return Err(Failure::usage("-o: map writes no workbooks; name a .csv, .json or .npz file"));
    }
    let kind = if json { Some(Kind::Json) } else { target.and_then(Kind::of_extension) };
    let answer = |output: &mut dyn Write| -> Result<(), Stop> {
        let output = &mut BufWriter::with_capacity(64 << 10, output);
        match (input, kind) {
            (Input::Csv(points), Some(Kind::Npz)) => {
                points.collect(&mut mapper).map_err(Stop::Input)?.write_npz(output)?
            }
            (Input::Csv(points), _) => {
                points.stream(&mut mapper, kind == Some(Kind::Json), output)?
            }
            (Input::Held(mut points), _) => {
                points.map(&mut mapper).map_err(Stop::Input)?;
                // NPZ is no answer for a terminal or a pipe.
                let usual = if target.is_none() && points.kind() == Kind::Npz {
                    Kind::Csv
                } else {
                    points.kind()
                };
                match kind.unwrap_or(usual) {
                    kind if kind == points.kind() && !json => points.file.write_in_kind(output)?,
                    Kind::Csv => points.file.table.write_csv(output)?,
                    Kind::Json => points.file.table.write_json(output)?,
                    Kind::Npz => points.file.table.write_npz(output)?,
                }
            }
        }
        Ok(output.flush()?)
    };
    match target {
        Some(path) => {
            refuse_to_overwrite(path, [&args.calibration.path].into_iter())?;
            refuse_another_kind(path, FileKind::Points)?;
            let mut file = AtomicFile::create(path)?;
            answer(&mut file).map_err(|stop| stop.into_error(path))?;
            file.commit()?;
        }
        None => match answer(&mut io::stdout().lock()) {
            Err(Stop::Output(cause)) if cause.kind() == io::ErrorKind::BrokenPipe => {}
            result => result.map_err(|stop| stop.into_error(Path::new("standard output")))?,
        },
    }
    if let Some(Lost { count, first }) = mapper.lost {
        let (points, to) = (if count == 1 { "point has" } else { "points have" }, &args.to);
        log::warn!("{count} {points} no place in {to:?}: left empty, first {unit} {first}");
    }
    Ok(())
}

/// The x, y and angle on the canvas of each point of a table, and how many have no place there.
pub(super) fn points_on_canvas(
    calibration: &Calibration,
    file: &Path,
    from: Option<&str>,
    decimal: Option<DecimalMark>,
) -> Result<(Vec<Numbers>, u64), Failure> {
    let mut mapper = Mapper::new(calibration, from, Space::Canvas)?;
    let points = match open(&Some(file.to_owned()), &mapper, decimal)? {
        Input::Csv(mut points) => std::iter::from_fn(|| points.next_point(&mut mapper).transpose())
            .collect::<Result<_>>()?,
        Input::Held(mut points) => points.map(&mut mapper)?,
    };
    Ok((points, mapper.lost.map_or(0, |lost| lost.count)))
}

/// `None` for `-`, which stands for standard input or output.
fn named_file(path: &Option<PathBuf>) -> Option<&Path> {
    path.as_deref().filter(|path| *path != Path::new("-"))
}

fn open(
    file: &Option<PathBuf>,
    mapper: &Mapper,
    decimal: Option<DecimalMark>,
) -> Result<Input, Failure> {
    let (input, path): (Box<dyn Read>, _) = match named_file(file) {
        Some(path) => (Box::new(File::open(path).map_err(|cause| read_error(path, &cause))?), path),
        None if file.is_none() && io::stdin().is_terminal() => {
            return Err(Failure::usage("name a CSV file, pipe one in, or give - to type one"));
        }
        None => (Box::new(io::stdin().lock()), Path::new("standard input")),
    };
    // Only what has arrived is looked at, since a live pipe may send one row and wait.
    let (mut input, mut start) = (BufReader::with_capacity(64 << 10, input), Vec::new());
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
        return Ok(Input::Csv(Box::new(CsvPoints::new(table, mapper, decimal)?)));
    };
    Ok(Input::Held(HeldPoints::new(held.map_err(|error| error.at(&name))?, name, mapper)?))
}
