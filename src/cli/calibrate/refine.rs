//! `rigstitch calibrate --refine`: the flags, and the inputs in the calibration's order.

use std::path::{Path, PathBuf};

use super::inputs::{Inputs, is_calibration};
use super::masks::MaskArgs;
use crate::calibrate::matching::{CameraPictures, Mask};
use crate::calibrate::{Model, Refinement};
use crate::cli::common::Failure;
use crate::frame::Frame;
use crate::geometry::Calibration;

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
    pub fn split(&self, inputs: &[PathBuf]) -> Result<(Option<PathBuf>, Vec<PathBuf>), Failure> {
        let is_start = |path: &PathBuf| {
            let is_toml = path.extension().is_some_and(|it| it.eq_ignore_ascii_case("toml"));
            self.refine && is_toml && Calibration::load(path).is_ok()
        };
        let (mut named, others): (Vec<_>, Vec<_>) = inputs.iter().cloned().partition(is_start);
        named.extend(self.calibration.clone());
        if named.len() > 1 || others.is_empty() {
            return Err(Failure::usage(
                "--refine takes one calibration, and the cameras' pictures",
            ));
        }
        Ok((named.pop(), others))
    }

    /// The file to start from, if this is a refinement.
    pub fn start(&self, named: Option<PathBuf>, output: Option<&Path>) -> Option<PathBuf> {
        let output =
            output.filter(|path| path.is_file() && is_calibration(path)).map(Path::to_owned);
        self.refine.then(|| named.or(output).unwrap_or_else(|| "calibration.toml".into()))
    }

    /// A copy of the first frame set goes into `first_frames`.
    pub fn request<'a>(
        &self,
        calibration: &'a Calibration,
        inputs: Inputs,
        (moments, masks, model): (usize, &MaskArgs, Option<Model>),
        first_frames: Option<&mut Vec<Frame>>,
    ) -> Result<Refinement<'a>, Failure> {
        let index = |name: &String| {
            calibration.camera_index(name).map_err(|error| Failure::Usage(error.at("--moved")))
        };
        let moved = self.moved.iter().map(index).collect::<Result<_, _>>()?;
        let pictures = |inputs: Inputs, first_frames| -> Result<Vec<CameraPictures>, Failure> {
            let lenses = vec![None; calibration.cameras().len()];
            let (mut cameras, warnings) =
                inputs.arranged(calibration)?.cameras(moments, lenses, first_frames)?;
            warnings.iter().for_each(|warning| log::warn!("{warning}"));
            masks.narrow_matching(&mut cameras)?;
            for (input, camera) in cameras.iter_mut().zip(calibration.cameras()) {
                let mut sizes = input.pictures.moments.iter().map(|picture| picture.size());
                let first = sizes.next().unwrap_or_default();
                sizes.chain([first]).try_for_each(|size| {
                    camera.check_size(size).map_err(|error| error.for_camera(camera.name()))
                })?;
                input.pictures.mask = Mask::of_camera(input.pictures.mask.take(), camera);
            }
            Ok(cameras.into_iter().map(|camera| camera.pictures).collect())
        };
        let references = match &self.against[..] {
            [] => Vec::new(),
            paths => {
                Inputs::open(paths).and_then(|it| pictures(it, None)).map_err(|it| match it {
                    Failure::Usage(error) => Failure::Usage(error.at("--against")),
                    Failure::Failed(error) => Failure::Failed(error.at("--against")),
                })?
            }
        };
        let pictures = pictures(inputs, first_frames)?;
        Ok(Refinement { calibration, pictures, references, moved, model })
    }
}
