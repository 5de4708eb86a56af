//! What the commands share.

use std::fmt::Display;
use std::io::{ErrorKind, Write};
use std::ops::RangeInclusive;
use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};

use crate::error::Error;
use crate::formats::syntax::csv::DecimalMark;
use crate::geometry::LensModel;
use crate::size::Size;
use crate::stitch::{Blend, Exposure, Interpolation, StitchOptions};

pub type Outcome = Result<(), Error>;

pub const DEFAULT_CALIBRATION: &str = "calibration.toml";

#[derive(clap::Args)]
pub struct CalibrationArg {
    /// The calibration file
    #[arg(short = 'c', long = "calibration", id = "calibration", value_name = "FILE")]
    #[arg(default_value = DEFAULT_CALIBRATION)]
    pub path: PathBuf,
}

#[derive(clap::Args)]
pub struct DecimalArg {
    /// The table's decimal mark, where its numbers do not show it
    #[arg(long = "decimal", value_name = "MARK")]
    #[arg(value_parser = PossibleValuesParser::new(["point", "comma"]).map(|mark| {
        if mark == "comma" { DecimalMark::Comma } else { DecimalMark::Point }
    }))]
    pub mark: Option<DecimalMark>,
}

#[derive(clap::Args)]
pub struct LensModelArg {
    /// The model of a lens whose file does not say it
    #[arg(long, value_name = "MODEL")]
    #[arg(value_parser = PossibleValuesParser::new(["pinhole", "fisheye"]).map(|model| {
        if model == "fisheye" { LensModel::Fisheye } else { LensModel::Pinhole }
    }))]
    pub lens_model: Option<LensModel>,
}

pub fn parse_size(text: &str) -> Result<Size, Error> {
    let sides = text.split_once(['x', 'X']).and_then(|(x, y)| x.parse().ok().zip(y.parse().ok()));
    let (width, height) = sides.ok_or_else(|| Error::invalid("write it as 1920x1080"))?;
    Size::new(width, height).checked()
}

pub fn number_in(text: &str, range: RangeInclusive<f64>) -> Result<f64, Error> {
    let number = text.parse().ok().filter(|number| range.contains(number));
    number.ok_or_else(|| Error::invalid(format!("give {} to {}", range.start(), range.end())))
}

/// Prints a line of results. A reader that has left, as `head` does, is no failure.
pub fn print_result(text: impl Display) -> Outcome {
    match writeln!(std::io::stdout(), "{text}") {
        Err(cause) if cause.kind() != ErrorKind::BrokenPipe => {
            Err(Error::io(format!("cannot write to standard output: {cause}")))
        }
        _ => Ok(()),
    }
}

/// The flags of every command that stitches.
#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Stitching")]
pub struct StitchArgs {
    /// Exposure compensation: none, offset, gain, gain-offset or blocks [default: gain]
    #[arg(long, value_name = "MODE")]
    exposure: Option<Exposure>,
    /// The camera whose exposure the others take
    #[arg(long, value_name = "CAM")]
    reference: Option<String>,
    /// Measure exposure on this many frame sets, and then hold it
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    freeze_after: Option<u64>,
    /// How overlaps are mixed: feather, seam, multiband, nearest, mean, min, max or overlay
    /// [default: feather]
    #[arg(long, value_name = "MODE")]
    blend: Option<Blend>,
    /// The feather's width in canvas pixels [default: the whole overlap]
    #[arg(long, value_name = "PX", value_parser = clap::value_parser!(u32).range(1..))]
    feather_px: Option<u32>,
    /// bilinear, or for stills the much slower bicubic [default: bilinear]
    #[arg(long, value_name = "MODE")]
    interpolation: Option<Interpolation>,
    /// Threads to stitch on; 0 is one for each core [default: 0]
    #[arg(long, value_name = "N")]
    #[arg(value_parser = clap::value_parser!(u16).range(..=StitchOptions::MAX_THREADS as i64))]
    threads: Option<u16>,
}

impl StitchArgs {
    /// `base` with the flags that were given.
    pub fn over(&self, base: StitchOptions) -> StitchOptions {
        let options = StitchOptions {
            exposure: self.exposure.unwrap_or(base.exposure),
            blend: self.blend.unwrap_or(base.blend),
            interpolation: self.interpolation.unwrap_or(base.interpolation),
            feather_px: self.feather_px.or(base.feather_px),
            reference: self.reference.clone().or(base.reference),
            freeze_after: self.freeze_after.or(base.freeze_after),
            threads: base.threads,
            ..base
        };
        options.threads(self.threads.map_or(base.threads, usize::from))
    }

    pub fn options(&self) -> StitchOptions {
        self.over(StitchOptions::default().threads(0))
    }
}
