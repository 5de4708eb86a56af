//! `rigstitch map`: a table of points and angles from one coordinate frame to another.

use std::io::{self, IsTerminal, Read};
use std::path::{Path, PathBuf};

use super::common::{CalibrationArg, DecimalArg, Outcome};
use crate::error::{Error, Result, Setting};
use crate::formats::overwriting::refuse_to_overwrite;
use crate::formats::syntax::csv::DecimalMark;
use crate::geometry::{Calibration, Space};
use crate::mapping::{self, Destination, TableFormat, TableMapping, named_space};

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

pub fn run(args: &Args, json: bool) -> Outcome {
    let calibration = Calibration::load(&args.calibration.path)?;
    let to = space(&calibration, &args.to, Setting::TargetSpace)?;
    let mut mapping = table_mapping(&calibration, args.from.as_deref(), to, args.decimal.mark)?;
    mapping.format = json.then_some(TableFormat::Json);
    if args.file.is_none() && io::stdin().is_terminal() {
        return Err(Error::usage("name a CSV file, pipe one in, or give - to type one"));
    }
    let (input, name) = open(args.file.as_deref())?;
    let mapped = match named_file(args.output.as_deref()) {
        Some(path) => {
            refuse_to_overwrite(path, [&args.calibration.path].into_iter())?;
            mapping.map(input, name, Destination::File(path))?
        }
        None => mapping.map(
            input,
            name,
            Destination::Stream(&mut io::stdout().lock(), "standard output"),
        )?,
    };
    if let Some(first) = mapped.first_lost {
        let (count, to) = (mapped.lost, &args.to);
        let points = if count == 1 { "point has" } else { "points have" };
        let unit = if mapped.is_of_lines { "on line" } else { "at point" };
        log::warn!("{count} {points} no place in {to:?}: left empty, first {unit} {first}");
    }
    Ok(())
}

pub(super) fn table_mapping<'a>(
    calibration: &'a Calibration,
    from: Option<&str>,
    to: Space,
    decimal: Option<DecimalMark>,
) -> Result<TableMapping<'a>> {
    let mut mapping = calibration.map_table(to);
    mapping.from = from.map(|name| space(calibration, name, Setting::SourceSpace)).transpose()?;
    mapping.decimal = decimal;
    Ok(mapping)
}

fn space(calibration: &Calibration, name: &str, flag: Setting) -> Result<Space> {
    named_space(calibration, name).map_err(|error| error.in_setting(flag).into_usage())
}

/// `None` for `-`, which stands for standard input or output.
fn named_file(path: Option<&Path>) -> Option<&Path> {
    path.filter(|path| *path != Path::new("-"))
}

/// A table, and its name.
pub(super) fn open(file: Option<&Path>) -> Result<(Box<dyn Read>, &Path)> {
    Ok(match named_file(file) {
        Some(path) => (Box::new(mapping::open(path)?), path),
        None => (Box::new(io::stdin().lock()), Path::new("standard input")),
    })
}
