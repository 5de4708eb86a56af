//! `rigstitch record`: the cameras' own frames and times, in one file.

use std::path::PathBuf;

use super::common::{Outcome, print_result};
use super::system::signals::stop_on_signal;
use crate::error::Error;
use crate::formats::RigFile;
use crate::formats::atomic::check_writable;
use crate::formats::recording::is_mcap;
use crate::pipeline::record;

#[derive(clap::Args)]
pub struct Args {
    /// The rig file
    rig: PathBuf,
    /// The recording, such as rig.mcap
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// Stop once each camera has this many frames
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    frames: Option<u64>,
    /// Attach this calibration instead of the one that the rig file names
    #[arg(short, long, value_name = "FILE")]
    calibration: Option<PathBuf>,
}

pub fn run(args: &Args, json: bool) -> Outcome {
    let mut rig = RigFile::load(&args.rig)?;
    if let Some(path) = &args.calibration {
        crate::Calibration::load(path)?;
        rig.calibration = path.clone();
    }
    let (to, shown) = (&args.output, args.output.display());
    let is_named = to.extension().is_some_and(|end| end.eq_ignore_ascii_case("mcap"));
    if !is_named && to.metadata().is_ok_and(|old| old.is_file() && old.len() > 0) && !is_mcap(to) {
        return Err(Error::usage(format!(
            "{shown} exists and is no recording; choose a name that ends in .mcap"
        )));
    }
    check_writable(to)?;
    let summary = record(&rig, to, args.frames, &stop_on_signal()?)?;
    let counts = summary.recording.unwrap_or_default();
    log::info!("{shown}: {} frames of {} cameras", counts.frames, summary.cameras.len());
    let behind: u64 = summary.cameras.iter().map(|camera| camera.counts.dropped.behind).sum();
    let dropped = counts.dropped_frames + behind;
    if dropped > 0 {
        log::warn!("{shown}: too slow for {dropped} more frames");
    }
    if !json {
        return Ok(());
    }
    print_result(serde_json::json!({
        "output": to.to_string_lossy(),
        "frames": counts.frames,
        "dropped": dropped,
    }))
}
