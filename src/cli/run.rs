//! `rigstitch run`: the daemon.

use std::path::PathBuf;

use super::common::Outcome;
use super::running::RunningArgs;
use crate::error::Result;
use crate::pipeline::RunConfig;
use crate::rig::{Rig, RigBuilder};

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
    pub fn load(&self) -> Result<RunConfig> {
        let rig =
            self.calibration.iter().fold(Rig::from_file(&self.rig), RigBuilder::calibration_file);
        let mut config = rig.config(None)?;
        if let Some(remedy) = &mut config.step_remedy {
            *remedy = "run `rigstitch sync --save` on the rig file".into();
        }
        Ok(config)
    }
}

pub fn run(args: &Args, json: bool) -> Outcome {
    let rig = args.rig.clone();
    args.running.run_reloading(move || rig.load(), json)
}
