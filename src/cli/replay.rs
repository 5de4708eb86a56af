//! `rigstitch replay`: a recording, or a file for each camera, through the pipeline.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::common::{Failure, Outcome};
use super::running::RunningArgs;
use crate::capture::{SourceAddress, SourceRequest, Span, WHOLE, recording_files};
use crate::error::Result;
use crate::frame::{Palette, Timestamp};
use crate::geometry::Calibration;
use crate::output::{OutputRequest, OutputTarget, check_output};
use crate::pipeline::{Pace, Setup, protect_source, replay_of_files, replay_of_recording};

const DEFAULT_CALIBRATION: &str = "calibration.toml";

#[derive(clap::Args)]
pub struct Args {
    /// A recording's files; or a video, Y4M file or folder for each camera, in the calibration's order
    #[arg(value_name = "INPUT", required = true)]
    inputs: Vec<PathBuf>,
    /// Where the panorama goes: a video, numbered images, - for Y4M, or null
    #[arg(short, long)]
    output: OsString,
    /// The calibration file [default: the recording's own, or else calibration.toml]
    #[arg(short, long, value_name = "FILE")]
    calibration: Option<PathBuf>,
    /// Play at the input's own pace, instead of as fast as possible
    #[arg(long, alias = "realtime")]
    real_time: bool,
    /// Start again at the end, until stopped
    #[arg(long = "loop")]
    looping: bool,
    /// Start this many seconds into the input
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    from: Option<Timestamp>,
    /// End this many seconds into the input
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    to: Option<Timestamp>,
    /// Pair a daemon's frames anew, instead of repeating its run with its drops
    #[arg(long)]
    pair_again: bool,
    /// The rate of videos and folders [default: a video's own, or 30]
    #[arg(long, value_parser = rate)]
    fps: Option<f64>,
    /// Show gray in a steady automatic range: gray, inferno, viridis or turbo
    #[arg(long, value_name = "NAME")]
    palette: Option<Palette>,
    #[command(flatten)]
    running: RunningArgs,
}

fn seconds(text: &str) -> Result<Timestamp, &'static str> {
    let duration = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    Ok(Timestamp::default() + duration.ok_or("give a number of seconds, such as 12.5")?)
}

fn rate(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|fps| (1e-5..=1e4).contains(fps)).ok_or("give 0.00001 to 10000")
}

pub fn run(args: &Args, json: bool) -> Outcome {
    let span = args.from.unwrap_or(WHOLE.start)..args.to.unwrap_or(WHOLE.end);
    if span.is_empty() {
        return Err(Failure::usage("--to must be later than --from"));
    }
    let written = Path::new(&args.output).canonicalize().ok().filter(|path| path.is_file());
    if written.is_some() && args.inputs.iter().any(|input| input.canonicalize().ok() == written) {
        return Err(Failure::usage("the output is one of the inputs; choose another name"));
    }
    let target = OutputTarget::parse(&args.output, Path::new(""))?;
    let output = OutputRequest { palette: args.palette, ..OutputRequest::new(target) };
    for source in args.inputs.iter().flat_map(|input| SourceAddress::from_path(input)) {
        protect_source(&source, &output.target).map_err(Failure::Usage)?;
    }
    let recordings: Vec<_> =
        args.inputs.iter().filter_map(|input| recording_files(input)).collect();
    let mut setup = match recordings.len() {
        0 => args.of_files(&span)?,
        count if count < args.inputs.len() => {
            return Err(Failure::usage("a recording holds all the cameras; give no other input"));
        }
        _ if args.fps.is_some() => {
            return Err(Failure::usage("a recording has its own times; leave out --fps"));
        }
        _ => {
            let choose = |own| args.calibration(own);
            replay_of_recording(&recordings.concat(), choose, &span, !args.pair_again)?
        }
    };
    check_output(&output)?;
    for take in &mut setup.later_takes {
        take.stitch = args.running.stitch.over(take.stitch.clone());
    }
    let pace = if args.real_time { Pace::RealTime } else { Pace::Unlimited };
    args.running.run(Setup { outputs: vec![output], pace, looping: args.looping, ..setup }, json)
}

impl Args {
    fn calibration(&self, own: Option<Calibration>) -> Result<Calibration> {
        match (&self.calibration, own) {
            (Some(path), _) => Calibration::load(path),
            (None, Some(own)) => Ok(own),
            (None, None) => Calibration::load(DEFAULT_CALIBRATION),
        }
    }

    fn of_files(&self, span: &Span) -> Result<Setup, Failure> {
        let calibration = self.calibration(None)?;
        let names: Vec<_> = calibration.cameras().iter().map(|camera| camera.name()).collect();
        if names.len() != self.inputs.len() {
            return Err(Failure::usage(format!(
                "the calibration has {} cameras, but {} inputs were given; give one each for \
                 {names:?} in that order, or a recording",
                names.len(),
                self.inputs.len()
            )));
        }
        let mut requests = Vec::new();
        for input in &self.inputs {
            let address = SourceAddress::from_path(input)?;
            if address.is_live() {
                let message = format!("{address} is not a file; for cameras use `rigstitch run`");
                return Err(Failure::usage(message));
            }
            requests.push(SourceRequest { fps: self.fps, ..SourceRequest::new(address) });
        }
        Ok(replay_of_files(requests, calibration, span)?)
    }
}
