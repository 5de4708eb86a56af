//! What the commands that run a pipeline share: signals, the frame limit and the summary.

use super::common::{Outcome, StitchArgs, print_result};
use crate::error::{Error, Result};
use crate::output::OutputTarget;
use crate::pipeline::{Pipeline, Setup, Snapshot, Stop};

#[derive(clap::Args)]
pub struct RunningArgs {
    /// Stop once each output has this many panoramas
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    frames: Option<u64>,
    #[command(flatten)]
    stitch: StitchArgs,
}

impl RunningArgs {
    /// Runs `setup`, with the flags that were given, to its end.
    pub fn run(&self, mut setup: Setup, json: bool) -> Outcome {
        setup.stitch = self.stitch.over(setup.stitch);
        setup.frames = self.frames.or(setup.frames);
        let stdout_is_taken =
            setup.outputs.iter().any(|output| output.target == OutputTarget::Stdout);
        let summary = Pipeline::new(setup).run(&stop_on_signal()?)?;
        log_summary(&summary);
        if json && !stdout_is_taken { print_result(serde_json::json!(summary)) } else { Ok(()) }
    }
}

/// Ctrl-C and SIGTERM ask for an orderly stop, however often they come: wrappers such as
/// `timeout` and `sudo` deliver each twice.
pub(super) fn stop_on_signal() -> Result<Stop> {
    let stop = Stop::default();
    let on_signal = stop.clone();
    ctrlc::set_handler(move || on_signal.request())
        .map_err(|cause| Error::io(format!("cannot handle signals: {cause}")))?;
    Ok(stop)
}

fn log_summary(summary: &Snapshot) {
    log::info!("stitched {} panoramas", summary.stitch.frames);
    for camera in &summary.cameras {
        let (name, counts, dropped) = (&camera.name, &camera.counts, camera.counts.dropped);
        if dropped.behind + dropped.damaged + counts.missed > 0 {
            log::info!(
                "camera {name:?}: of {} frames, {} were dropped to keep up and {} were damaged; \
                 the driver lost {} more",
                counts.frames,
                dropped.behind,
                dropped.damaged,
                counts.missed
            );
        }
    }
    for output in &summary.outputs {
        match output.skipped {
            0 => log::info!("{}: {} frames", output.to, output.frames),
            skipped => {
                log::warn!("{}: {} frames; too slow for {skipped} more", output.to, output.frames)
            }
        }
    }
}
