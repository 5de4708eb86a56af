//! `rigstitch calibrate --refine`: the flags, and the inputs in the calibration's order.

use std::path::{Path, PathBuf};

use super::flags::is_calibration;
use crate::calibrate::{Moments, Refinement};
use crate::error::{Error, Result};
use crate::formats::is_toml_path;
use crate::geometry::Calibration;
use crate::pipeline::Inputs;

/// What would lay out a new calibration.
const FRESH_FLAGS: &[&str] = &[
    "spline",
    "mask",
    "exclude",
    "lens",
    "no_distortion",
    "no_features",
    "reference",
    "origin",
    "distance",
    "points",
    "rectangle",
    "board",
    "projection",
    "scale",
    "size",
    "mm_per_px",
    "region",
    "crop",
    "no_level",
    "turn",
    "fov",
    "rectangle_size",
    "method",
    "grid",
    "positions",
    "units_per_px",
    "bound",
    "downscale",
    "metric",
    "catalogue",
];

#[derive(clap::Args)]
#[command(next_help_heading = "After a camera has moved")]
pub struct RefineArgs {
    /// Mend an existing calibration, keeping its canvas, its world and the unmoved cameras
    #[arg(long, conflicts_with_all = FRESH_FLAGS)]
    refine: bool,
    /// The calibration to start from [default: the rig file's, the output, or calibration.toml]
    #[arg(short, long, value_name = "FILE", requires = "refine")]
    calibration: Option<PathBuf>,
    /// A camera that has moved; may be repeated [default: found from the pictures]
    #[arg(long, value_name = "CAM", requires = "refine")]
    moved: Vec<String>,
    /// Align to pictures from when the calibration was right: one for each camera, or a recording
    #[arg(long, value_name = "INPUT", num_args = 1.., requires = "refine")]
    pub against: Vec<PathBuf>,
}

impl RefineArgs {
    /// The calibration that was named, by its flag or among the inputs, and the other inputs.
    pub fn split(&self, inputs: &[PathBuf]) -> Result<(Option<PathBuf>, Vec<PathBuf>)> {
        let is_start =
            |path: &PathBuf| self.refine && is_toml_path(path) && Calibration::load(path).is_ok();
        let (mut named, others): (Vec<_>, Vec<_>) = inputs.iter().cloned().partition(is_start);
        named.extend(self.calibration.clone());
        if named.len() > 1 || others.is_empty() {
            return Err(Error::usage("--refine takes one calibration, and the cameras' pictures"));
        }
        Ok((named.pop(), others))
    }

    /// The file to start from, if this is a refinement.
    pub fn start(&self, named: Option<PathBuf>, output: Option<&Path>) -> Option<PathBuf> {
        let output =
            output.filter(|path| path.is_file() && is_calibration(path)).map(Path::to_owned);
        self.refine.then(|| named.or(output).unwrap_or_else(|| "calibration.toml".into()))
    }

    /// `read` gives the moments of some inputs.
    pub fn request(
        &self,
        calibration: &Calibration,
        read: impl Fn(&Inputs) -> Result<Moments>,
    ) -> Result<Refinement> {
        let refinement = self.moved.iter().fold(Refinement::new(calibration), Refinement::moved);
        refinement.moved_cameras()?;
        if self.against.is_empty() {
            return Ok(refinement);
        }
        let earlier = Inputs::open(&self.against).and_then(|inputs| {
            read(&Inputs { step_remedy: None, ..inputs.arranged(calibration)? })
        });
        Ok(refinement.earlier_pictures(earlier.map_err(|error| error.at("--against"))?))
    }
}
