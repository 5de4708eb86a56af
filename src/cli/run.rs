//! `rigstitch run`: the daemon.

use std::path::PathBuf;

use super::common::Outcome;
use super::running::RunningArgs;
use crate::formats::RigFile;
use crate::pipeline::Setup;

#[derive(clap::Args)]
pub struct Args {
    /// The rig file
    rig: PathBuf,
    /// Use this calibration instead of the one that the rig file names
    #[arg(short, long, value_name = "FILE")]
    calibration: Option<PathBuf>,
    #[command(flatten)]
    running: RunningArgs,
}

pub fn run(args: &Args, json: bool) -> Outcome {
    let mut rig = RigFile::load(&args.rig)?;
    rig.calibration = args.calibration.clone().unwrap_or(rig.calibration);
    args.running.run(Setup::of_rig(&rig)?, json)
}
