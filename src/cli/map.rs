//! `rigstitch map`: a table of points and angles from one coordinate frame to another.

use std::f64::consts::PI;
use std::fs::File;
use std::io::{self, BufWriter, IsTerminal, Read, Write};
use std::path::{Path, PathBuf};

use super::common::{CalibrationArg, DecimalArg, Failure, Outcome, refuse_to_overwrite};
use crate::error::{Error, Result, bail};
use crate::formats::atomic::{AtomicFile, write_error};
use crate::formats::csv::{CsvReader, CsvWriter, DecimalMark, Record};
use crate::formats::text::{read_error, warn_of_code_page};
use crate::geometry::{Calibration, Space};

/// Nine decimals: a millionth of a pixel, even in millimetres under a microscope.
const STEPS_PER_UNIT: f64 = 1e9;

#[derive(clap::Args)]
pub struct Args {
    /// A CSV file with columns x, y and optionally angle (radians) [default: standard input]
    file: Option<PathBuf>,
    /// Where the points are: a camera's name, canvas or world [default: the camera column]
    #[arg(long, value_name = "SPACE")]
    from: Option<String>,
    /// Where to take them: a camera's name, canvas or world
    #[arg(long, value_name = "SPACE")]
    to: String,
    #[command(flatten)]
    calibration: CalibrationArg,
    /// The file to write [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    decimal: DecimalArg,
}

pub fn run(args: &Args, json: bool) -> Outcome {
    let calibration = Calibration::load(&args.calibration.path)?;
    let space =
        |flag, name| named_space(&calibration, name).map_err(|e| Failure::Usage(e.at(flag)));
    let to = space("--to", &args.to)?;
    let from = args.from.as_deref().map(|name| space("--from", name)).transpose()?;
    let mut mapping = Mapping::open(&calibration, &args.file, from, to, args.decimal.mark)?;

    match named_file(&args.output) {
        Some(path) => {
            refuse_to_overwrite(path, [&args.calibration.path].into_iter())?;
            let mut file = AtomicFile::create(path)?;
            mapping.write_all(json, &mut file).map_err(|stop| stop.into_error(path))?;
            file.commit()?;
        }
        None => match mapping.write_all(json, &mut io::stdout().lock()) {
            Err(Stop::Output(cause)) if cause.kind() == io::ErrorKind::BrokenPipe => {}
            result => result.map_err(|stop| stop.into_error(Path::new("standard output")))?,
        },
    }
    if let Some(Lost { count, first_line }) = mapping.lost {
        let (points, to) = (if count == 1 { "point has" } else { "points have" }, &args.to);
        log::warn!("{count} {points} no place in {to:?}: left empty, first on line {first_line}");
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
    let from = from.map(|name| named_space(calibration, name)).transpose();
    let from = from.map_err(|error| Failure::Usage(error.at("--from")))?;
    let mut mapping =
        Mapping::open(calibration, &Some(file.to_owned()), from, Space::Canvas, decimal)?;
    let mut points = Vec::new();
    while mapping.table.advance()? {
        if mapping.table.holds_data() {
            points.push(mapping.map_row()?);
        }
    }
    Ok((points, mapping.lost.map_or(0, |lost| lost.count)))
}

/// `None` for `-`, which stands for standard input or output.
fn named_file(path: &Option<PathBuf>) -> Option<&Path> {
    path.as_deref().filter(|path| *path != Path::new("-"))
}

fn open_table(file: &Option<PathBuf>) -> Result<CsvReader<'static>, Failure> {
    let (input, name): (Box<dyn Read>, _) = match named_file(file) {
        Some(path) => {
            let file = File::open(path).map_err(|cause| read_error(path, &cause))?;
            (Box::new(file), path.display().to_string())
        }
        None if file.is_none() && io::stdin().is_terminal() => {
            return Err(Failure::usage("name a CSV file, pipe one in, or give - to type one"));
        }
        None => (Box::new(io::stdin().lock()), "standard input".to_owned()),
    };
    Ok(CsvReader::open(input, name, &["x", "y"])?)
}

/// `camera:NAME` reaches a camera that is itself named canvas or world.
fn named_space(calibration: &Calibration, name: &str) -> Result<Space> {
    match name {
        "canvas" => Ok(Space::Canvas),
        "world" => Ok(Space::World),
        _ => {
            let index = calibration.camera_index(name).or_else(|error| {
                name.strip_prefix("camera:")
                    .map_or(Err(error), |name| calibration.camera_index(name))
            });
            index.map(Space::Camera)
        }
    }
}

const NUMBER_NAMES: [&str; 3] = ["x", "y", "angle"];
/// A row's, in that order.
pub(super) type Numbers = [Option<f64>; 3];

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
            log::warn!(
                "{name:?} is copied as it is; only a column named angle, in radians, is mapped"
            );
        }
        Ok(Self { numbers, camera: table.column("camera")? })
    }
}

/// The points that have no place in the target.
struct Lost {
    count: u64,
    first_line: u64,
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

struct Mapping<'a> {
    calibration: &'a Calibration,
    from: Option<Space>,
    to: Space,
    columns: Columns,
    table: CsvReader<'static>,
    lost: Option<Lost>,
}

impl<'a> Mapping<'a> {
    fn open(
        calibration: &'a Calibration,
        file: &Option<PathBuf>,
        from: Option<Space>,
        to: Space,
        decimal: Option<DecimalMark>,
    ) -> Result<Self, Failure> {
        calibration.transfer(from.unwrap_or(Space::Canvas), to)?;

        let mut table = open_table(file)?;
        let columns = Columns::of(&table)?;
        if from.is_none() && columns.camera.is_none() {
            return Err(Failure::usage("say where the points are, with --from or a camera column"));
        }
        if matches!(from, Some(Space::Camera(_))) && columns.camera.is_some() {
            log::warn!("--from holds for every row; leave it out to go by the camera column");
        }
        table.settle_decimal_mark(decimal, &columns.numbers);
        Ok(Self { calibration, from, to, columns, table, lost: None })
    }

    fn write_all(&mut self, json: bool, output: &mut dyn Write) -> Result<(), Stop> {
        let output = &mut BufWriter::with_capacity(64 << 10, output);
        let mut answer =
            Answer::begin(json, &self.table, &self.columns, output).map_err(Stop::Output)?;
        let mut numbers = Vec::new();
        loop {
            if self.table.may_wait() {
                output.flush().map_err(Stop::Output)?;
            }
            if !self.table.advance().map_err(Stop::Input)? {
                return answer.end(output).and_then(|()| output.flush()).map_err(Stop::Output);
            }
            numbers.clear();
            if self.table.holds_data() {
                let mapped = self.map_row().map_err(Stop::Input)?;
                numbers.extend(self.columns.numbers.iter().copied().zip(mapped));
            }
            answer.row(&self.table, &numbers, output).map_err(Stop::Output)?;
        }
    }

    fn map_row(&mut self) -> Result<Numbers> {
        let mut given = [None; 3];
        for (value, &column) in given.iter_mut().zip(&self.columns.numbers) {
            *value = self.table.number(column)?;
        }
        let cells = self.table.row().cell_count();
        let point = match given {
            [Some(x), Some(y), _] => [x, y],
            [None, None, _] if self.columns.numbers[..2].iter().all(|&at| at >= cells) => {
                let message = "the row ends before x and y; check its delimiters, or remove it";
                return Err(self.table.locate(Error::invalid(message)));
            }
            [None, None, _] => return Ok([None; 3]),
            _ => return Err(self.table.locate(Error::invalid("give both x and y, or neither"))),
        };
        let transfer = self.row_space().and_then(|from| self.calibration.transfer(from, self.to));
        let transfer = transfer.map_err(|error| self.table.locate(error))?;
        let Some([x, y]) = transfer.point(point) else {
            self.lost.get_or_insert(Lost { count: 0, first_line: self.table.row().line }).count +=
                1;
            return Ok([None; 3]);
        };
        let angle = given[2].and_then(|angle| transfer.angle(point, angle));
        Ok([Some(rounded(x)), Some(rounded(y)), angle.map(|angle| rounded(angle).min(PI))])
    }

    fn row_space(&self) -> Result<Space> {
        if let Some(from) = self.from {
            return Ok(from);
        }
        let name =
            self.columns.camera.map(|column| self.table.row().text(column)).unwrap_or_default();
        if name.is_empty() {
            bail!("the camera cell is empty; fill it in, or use --from");
        }
        // Spreadsheets capitalise what is typed into them.
        let cameras = self.calibration.cameras();
        let mut alike =
            (0..cameras.len()).filter(|&at| cameras[at].name().eq_ignore_ascii_case(&name));
        match (alike.next(), alike.next()) {
            (Some(only), None) => Ok(Space::Camera(only)),
            _ => named_space(self.calibration, &name),
        }
    }
}

fn rounded(value: f64) -> f64 {
    // Adding zero turns -0 into 0. Large values have no such decimals, and could overflow.
    if value.abs() < 1e6 { (value * STEPS_PER_UNIT).round() / STEPS_PER_UNIT + 0.0 } else { value }
}

/// The mapped table, as it is written.
enum Answer {
    Csv(CsvWriter),
    /// An array with an object on each line.
    Json {
        keys: Vec<String>,
        empty: bool,
        warned_of_code_page: bool,
    },
}

impl Answer {
    fn begin(
        json: bool,
        table: &CsvReader,
        columns: &Columns,
        output: &mut impl Write,
    ) -> io::Result<Self> {
        if json {
            output.write_all(b"[")?;
            return Ok(Self::Json {
                keys: json_keys(table, columns),
                empty: true,
                warned_of_code_page: false,
            });
        }
        let mut writer = CsvWriter::new(table.dialect());
        for record in table.above_header().iter().chain([table.header()]) {
            writer.copy(record, output)?;
        }
        Ok(Self::Csv(writer))
    }

    /// `numbers` is empty for a row that holds no point.
    fn row(
        &mut self,
        table: &CsvReader,
        numbers: &[(usize, Option<f64>)],
        output: &mut impl Write,
    ) -> io::Result<()> {
        match self {
            Self::Csv(writer) => writer.rewrite(table.row(), numbers, table.decimal_mark(), output),
            Self::Json { .. } if numbers.is_empty() => Ok(()),
            Self::Json { keys, empty, warned_of_code_page } => {
                let is_utf8 = |row: &Record| std::str::from_utf8(row.bytes()).is_ok();
                if !(*warned_of_code_page || is_utf8(table.row()) && is_utf8(table.header())) {
                    warn_of_code_page("the table");
                    *warned_of_code_page = true;
                }
                let cells = keys.iter().enumerate().map(|(column, key)| {
                    let number = numbers.iter().find(|(changed, _)| *changed == column);
                    let value = number
                        .map_or_else(|| table.row().text(column).into(), |(_, n)| (*n).into());
                    (key.clone(), value)
                });
                let object = serde_json::Value::Object(cells.collect());
                writeln!(output, "{}{object}", if std::mem::take(empty) { "" } else { "," })
            }
        }
    }

    fn end(self, output: &mut impl Write) -> io::Result<()> {
        output.write_all(if matches!(self, Self::Json { .. }) { b"]\n" } else { b"" })
    }
}

/// The header's names, ours in lower case, and none empty or twice.
fn json_keys(table: &CsvReader, columns: &Columns) -> Vec<String> {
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
