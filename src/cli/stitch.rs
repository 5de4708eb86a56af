//! `rigstitch stitch`: one frame set from image files.

use std::path::PathBuf;

use rayon::prelude::*;

use super::common::{CalibrationArg, Failure, Outcome, StitchArgs, print_result};
use crate::error::Result;
use crate::formats::check_image_target;
use crate::frame::Frame;
use crate::geometry::{Calibration, Camera};
use crate::stitch::Stitcher;

#[derive(clap::Args)]
pub struct Args {
    /// One image for each camera, in the calibration's order
    #[arg(value_name = "IMAGE", required = true)]
    images: Vec<PathBuf>,
    /// The panorama: PNG, JPEG, TIFF or PNM
    #[arg(short, long, value_name = "IMAGE")]
    output: PathBuf,
    #[command(flatten)]
    calibration: CalibrationArg,
    #[command(flatten)]
    stitch: StitchArgs,
}

pub fn run(args: &Args, json: bool) -> Outcome {
    let calibration = Calibration::load(&args.calibration.path)?;
    let cameras = calibration.cameras();
    if args.images.len() != cameras.len() {
        let names: Vec<_> = cameras.iter().map(|camera| format!("{:?}", camera.name())).collect();
        return Err(Failure::usage(format!(
            "{} has {} cameras, but {} images were given; give one each for {}, in that order",
            args.calibration.path.display(),
            cameras.len(),
            args.images.len(),
            names.join(", ")
        )));
    }
    check_image_target(&args.output)?;
    let load = |(camera, path): (&Camera, &PathBuf)| {
        let checked = Frame::load(path).and_then(|frame| {
            camera.check_size(frame.spec().size()).map_err(|error| error.at(path.display()))?;
            Ok(frame)
        });
        checked.map_err(|error| error.for_camera(camera.name()))
    };
    // Collected in two steps, so that the error is always the first camera's.
    let frames: Vec<_> = cameras.par_iter().zip(&args.images).map(load).collect();
    let frames = frames.into_iter().collect::<Result<Vec<_>>>()?;
    let specs: Vec<_> = frames.iter().map(Frame::spec).collect();
    let panorama = Stitcher::new(&calibration, &specs, &args.stitch.options())?.stitch(&frames)?;
    panorama.save(&args.output)?;

    let spec = panorama.spec();
    if json {
        return print_result(serde_json::json!({
            "output": args.output.to_string_lossy(),
            "size": [spec.size().width, spec.size().height],
            "format": spec.format().name(),
        }));
    }
    log::info!("wrote {} ({spec})", args.output.display());
    Ok(())
}
