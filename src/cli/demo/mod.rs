//! `rigstitch demo`: a made-up rig over a made-up conveyor, calibrated and run through the real pipeline.

#[cfg(feature = "calibrate")]
mod calibrate;
pub(super) mod camera;
pub(super) mod scene;

use std::ffi::OsString;
use std::path::Path;
use std::sync::Arc;

use super::common::Outcome;
use super::running::RunningArgs;
use crate::output::{OutputRequest, OutputTarget, check_output};
use crate::pipeline::{CameraConfig, RunConfig};
use camera::{DemoCamera, true_calibration};

const DEFAULT_FRAMES: u64 = 60;
const DEFAULT_OUTPUT: &str = "rigstitch-demo.jpg";

#[derive(clap::Args)]
pub struct Args {
    /// Where the panorama goes: an image, numbered images, a video, or null
    /// [default: rigstitch-demo.jpg, or none with --listen]
    #[arg(short, long)]
    output: Option<OsString>,
    #[command(flatten)]
    running: RunningArgs,
}

pub fn run(args: &Args, json: bool) -> Outcome {
    let serving = args.running.listen.is_some();
    let mut outputs = Vec::new();
    if let Some(output) = args.output.clone().or((!serving).then(|| DEFAULT_OUTPUT.into())) {
        outputs.push(OutputRequest::new(OutputTarget::parse(&output, Path::new(""))?));
    }
    outputs.iter().try_for_each(check_output)?;
    let truth = true_calibration()?;
    let count = truth.cameras().len();
    let demo_cameras: Vec<_> =
        (0..count).map(|index| Arc::new(DemoCamera::new(&truth, index))).collect();
    #[cfg(feature = "calibrate")]
    let calibration = calibrate::calibrate_from_pictures(&truth, &demo_cameras)?;
    #[cfg(not(feature = "calibrate"))]
    let calibration = truth;
    let mut cameras = Vec::new();
    for (camera, demo_camera) in calibration.cameras().iter().zip(demo_cameras) {
        let open = Arc::new(move || Ok(demo_camera.clone().into_source()));
        cameras.push(CameraConfig::new(camera.name(), Some(camera.size()), open));
    }
    let frames = (!serving).then_some(DEFAULT_FRAMES);
    args.running.run(RunConfig { outputs, frames, ..RunConfig::new(calibration, cameras) }, json)
}
