//! `rigstitch demo`: a made-up rig over a made-up conveyor, through the real pipeline.

mod camera;
mod scene;

use std::ffi::OsString;
use std::path::Path;
use std::sync::Arc;

use super::common::Outcome;
use super::running::RunningArgs;
use crate::output::{OutputRequest, OutputTarget, check_output};
use crate::pipeline::{CameraSetup, Setup};
use camera::{DemoCamera, true_calibration};

const DEFAULT_FRAMES: u64 = 60;

#[derive(clap::Args)]
pub struct Args {
    /// Where the panorama goes: an image, numbered images, a video, or null
    #[arg(short, long, default_value = "rigstitch-demo.jpg")]
    output: OsString,
    #[command(flatten)]
    running: RunningArgs,
}

pub fn run(args: &Args, json: bool) -> Outcome {
    let output = OutputRequest::new(OutputTarget::parse(&args.output, Path::new(""))?);
    check_output(&output)?;
    let calibration = true_calibration()?;
    log::info!("rendering a conveyor belt through {} made-up lenses", calibration.cameras().len());
    let mut cameras = Vec::new();
    for (index, camera) in calibration.cameras().iter().enumerate() {
        let demo_camera = Arc::new(DemoCamera::new(&calibration, index));
        cameras.push(CameraSetup {
            name: camera.name().to_owned(),
            size: Some(camera.size()),
            live: false,
            looping: false,
            open: Arc::new(move || Ok(demo_camera.clone().into_source())),
        });
    }
    let (outputs, frames) = (vec![output], Some(DEFAULT_FRAMES));
    args.running.run(Setup { outputs, frames, ..Setup::new(calibration, cameras) }, json)
}
