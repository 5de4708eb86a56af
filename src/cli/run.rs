//! `rigstitch run`: the daemon.

use std::path::PathBuf;

use super::common::Outcome;
use super::running::RunningArgs;
use crate::error::Result;
use crate::formats::RigFile;
use crate::pipeline::Setup;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    rig: RigArgs,
    #[command(flatten)]
    running: RunningArgs,
}

#[derive(Clone, clap::Args)]
pub struct RigArgs {
    /// The rig file
    rig: PathBuf,
    /// Use this calibration instead of the one that the rig file names
    #[arg(short, long, value_name = "FILE")]
    calibration: Option<PathBuf>,
}

impl RigArgs {
    pub fn load(&self) -> Result<Setup> {
        let mut rig = RigFile::load(&self.rig)?;
        rig.calibration = self.calibration.clone().unwrap_or(rig.calibration);
        Setup::of_rig(&rig)
    }
}

pub fn run(args: &Args, json: bool) -> Outcome {
    let rig = args.rig.clone();
    args.running.run_reloading(move || rig.load(), json)
}
